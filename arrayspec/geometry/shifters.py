"""The states of a phase shifter, or of a surface's cell: ideal ones of so many bits, or a measured table."""

import functools
from dataclasses import dataclass

import numpy as np

from arrayspec.support.lazy import lazy
from arrayspec.support.ndarrays import Complexes, Floats, Ints

_HALF_UP = 1e-9  # of a step: halves go up, also when rounding errors have put them just below


@dataclass(frozen=True, eq=False)
class Shifter:
    """Its S states are in the order of their phases. All phases are in turns."""

    turns: Floats  # from 0 to below 1
    amplitudes: Floats
    codes: Ints
    is_ideal: bool  # the phases are even, from 0, and the amplitudes 1

    @lazy
    def factors(self) -> Complexes:
        return np.asarray(self.amplitudes * np.exp(2j * np.pi * self.turns))

    @lazy
    def _borders(self) -> Floats:
        """Halfway from each state to the next, beginning below the first."""
        around = np.concatenate([self.turns[-1:] - 1, self.turns, self.turns[:1] + 1])
        return (around[1:] + around[:-1]) / 2

    def _number(self, turns: Floats) -> Ints:
        """Of the nearest state, counted on through whole turns."""
        count = len(self.turns)
        if self.is_ideal:
            return np.floor(turns * count + 0.5 + _HALF_UP).astype(int)
        whole, part = np.divmod(turns + _HALF_UP / count, 1)
        return np.asarray(np.searchsorted(self._borders, part) - 1 + count * whole.astype(int))

    def nearest(self, turns: Floats) -> Ints:
        """The index of the state that is nearest in phase."""
        return self._number(turns) % len(self.turns)

    def rounded(self, turns: Floats, steps: Ints | int = 0) -> Floats:
        """The phase of the nearest state, or of one so many steps from it, on the same turn as the given one."""
        number = self._number(turns) + steps
        if self.is_ideal:
            return number / len(self.turns)
        whole, index = np.divmod(number, len(self.turns))
        return np.asarray(self.turns[index] + whole)


@functools.cache
def ideal_shifter(states: int) -> Shifter:
    return Shifter(np.arange(states) / states, np.ones(states), np.arange(states), True)


def measured_shifter(codes: Ints, phase_deg: Floats, amplitudes: Floats) -> Shifter:
    """Of states that have the same phase, only the strongest is kept."""
    turns = (phase_deg % 360).round(9) % 360 / 360
    by_strength = np.argsort(-amplitudes, kind="stable")
    kept = by_strength[np.unique(turns[by_strength], return_index=True)[1]]
    return Shifter(turns[kept], amplitudes[kept], codes[kept], False)

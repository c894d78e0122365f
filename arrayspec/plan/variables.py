"""Variables: the columns of the unit cube that a search moves in, and the values that they stand for.

    values = start + T u

u is a variable's part of a point, and the sparse matrix T holds the spans of the bounds and the ties between values.
"""

import numpy as np

from arrayspec.model.feed import Feed, feed_matrix
from arrayspec.spec.bounds import BoundsAndTies
from arrayspec.support.lazy import lazy
from arrayspec.support.ndarrays import Bools, Floats, Ints

_ROUNDING = 1e-12  # turns


class Variable:
    """A share is a coordinate of the unit cube. A discrete variable has `states` values in each column."""

    def __init__(self, name: str, bounds: BoundsAndTies, first: int, bits: int | None) -> None:
        self.name, self.bounds, self.size = name, bounds, bounds.size
        self.columns = slice(first, first + bounds.size)
        self.states = 2**bits if bits else 0
        moving = np.flatnonzero(bounds.span)
        self.leaders: Ints = moving[np.unique(bounds.source[moving], return_index=True)[1]]  # a value for each column
        self.periodic: Bools = (bounds.span[self.leaders] >= 360) & name.endswith("_deg")
        self.is_tied = bounds.size != len(bounds.span)  # some values share a column, or have none
        self._column_of_value = first + bounds.source if self.is_tied else self.columns

    @property
    def is_phase(self) -> bool:
        """The states of a phase are those of the total, steering included, so they lie anywhere in the cube."""
        return self.name == "phase_deg"

    @lazy
    def ties(self) -> Feed:
        """T [values, columns]."""
        return feed_matrix(self.bounds.source, self.bounds.span, max(self.size, 1))

    @lazy
    def members(self) -> Ints:
        """How many values each column moves."""
        return np.bincount(self.bounds.source[self.bounds.span != 0], minlength=self.size)

    @lazy
    def stride(self) -> Floats:
        """For each column of a discrete variable, the distance in the cube from one state to the next."""
        if self.is_phase:
            return 360 / self.states / self.bounds.span[self.leaders]
        return np.full(self.size, 1 / (self.states - 1))

    def values(self, points: Floats) -> Floats:
        shares = points[:, self._column_of_value] if self.size else np.zeros((len(points), len(self.bounds.span)))
        if self.states and not self.is_phase:
            shares = np.rint(shares * (self.states - 1)) / (self.states - 1)
        return self.bounds.start + self.bounds.span * shares

    def shares(self, values: Floats) -> Floats:
        """The columns that give these values, or the nearest that there are."""
        shares = (values[..., self.leaders] - self.bounds.start[self.leaders]) / self.bounds.span[self.leaders]
        return np.clip(np.where(self.periodic, shares % 1, shares), 0, 1)

    def stepped(self, shares: Floats, steps: Ints) -> Floats:
        """Columns moved by whole states."""
        shares = shares + steps * self.stride
        return np.where(self.periodic, shares % 1, np.clip(shares, 0, 1))


def rounded_phase(phase: Floats, steering: Floats, states: int) -> Floats:
    """The phases, on top of steering, whose totals are on the nearest of the shifters' states. All are in turns.

    The total is `phase - steering`. Halves go up, also when rounding errors have put them just below.
    """
    return np.floor((phase - steering) * states + 0.5 + 1e-9) / states + steering


def phase_in_bounds(
    phase: Floats, bounds: tuple[Floats, Floats], steering: Floats, states: int, scanned: bool
) -> Floats:
    """Quantised phases, moved to where their rounded values are within bounds; and rounded, unless `scanned`.

    With scan angles, the part of a phase that is less than a state still decides how the other beams are rounded.
    """
    low, high = bounds
    rounded = rounded_phase(phase, steering, states)
    # Bounds of a whole turn hold every state, a turn away if not here. Narrower ones hold the next state, or none.
    whole_turn = high - low >= 1
    step = np.where(whole_turn, 0.0 if scanned else 1.0, 1 / states)
    up = (rounded < low - _ROUNDING) & (rounded + step <= high + _ROUNDING)
    down = (rounded > high + _ROUNDING) & (rounded - step >= low - _ROUNDING)
    shift = np.where(up, step, np.where(down, -step, 0.0))
    return np.clip((phase if scanned else rounded) + shift, low, high)

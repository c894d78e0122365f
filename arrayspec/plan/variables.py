"""Variables: the columns of the unit cube that a search moves in, and the values that they stand for.

    values = start + T u

u is a variable's part of a point, and the sparse matrix T holds the spans of the bounds and the ties between values.
An amplitude in steps of dB has its shares even in dB instead.
"""

import numpy as np

from arrayspec.geometry.shifters import Shifter
from arrayspec.model.feed import Feed, feed_matrix
from arrayspec.spec.bounds import BoundsAndTies
from arrayspec.support.lazy import lazy
from arrayspec.support.ndarrays import Bools, Floats, Ints

_ROUNDING = 1e-12  # turns


class Variable:
    """A share is a coordinate of the unit cube. A discrete variable has `states` values in each column."""

    def __init__(
        self,
        name: str,
        bounds: BoundsAndTies,
        first: int,
        bits: int | None,
        step_db: float | None = None,
        measured: int = 0,
    ) -> None:
        """Its states are given by `bits`, by steps in dB down from the upper bounds, or as so many measured ones."""
        self.name, self.bounds, self.size = name, bounds, bounds.size
        self.bits, self.step_db, self.measured = bits, step_db, measured
        self.columns = slice(first, first + bounds.size)
        self.states = 2**bits if bits else max(int(self._depths.max()), 1) + 1 if step_db else measured
        moving = np.flatnonzero(bounds.span)
        self.leaders: Ints = moving[np.unique(bounds.source[moving], return_index=True)[1]]  # a value for each column
        self.periodic: Bools = (bounds.span[self.leaders] >= 360) & name.endswith("_deg")
        self.is_tied = bounds.size != len(bounds.span)  # some values share a column, or have none
        self._column_of_value = first + bounds.source if self.is_tied else self.columns

    def with_bounds(self, bounds: BoundsAndTies, first: int = 0) -> "Variable":
        """With the same kind of states."""
        return Variable(self.name, bounds, first, self.bits, self.step_db, self.measured)

    @lazy
    def _top(self) -> Floats:
        return self.bounds.start + self.bounds.span

    @lazy
    def _depths(self) -> Floats:
        """How many steps of `step_db` each value has below its upper bound."""
        assert self.step_db
        moves = self.bounds.span != 0
        ratio = np.where(moves, self._top, 1.0) / np.where(moves, self.bounds.start, 1.0)
        return np.asarray(np.rint(20 * np.log10(ratio) / self.step_db))

    def _of_shares(self, shares: Floats) -> Floats:
        """The values, from a share for each. One that has fewer steps than others stays at its lowest."""
        if not self.step_db:
            return self.bounds.start + self.bounds.span * shares
        steps = np.minimum((1 - shares) * (self.states - 1), self._depths)
        return np.asarray(self._top * 10 ** (-self.step_db * steps / 20))

    @lazy
    def levels(self) -> Floats:
        """Of a discrete amplitude: each value in each state [values, states], from the lowest up."""
        return self._of_shares(np.linspace(0, 1, self.states)[:, None]).T

    @property
    def is_phase(self) -> bool:
        """The states of a phase are those of the total, steering included, so they lie anywhere in the cube."""
        return self.name == "phase_deg"

    @lazy
    def ties(self) -> Feed:
        """T [values, columns]."""
        return feed_matrix(self.bounds.source, self.bounds.span, max(self.size, 1))

    @lazy
    def groups(self) -> Ints:
        """A number for each value, shared by those that are tied. A value that cannot move is tied to none."""
        return np.where(self.bounds.span != 0, self.bounds.source, -1 - np.arange(len(self.bounds.span)))

    @lazy
    def members(self) -> Ints:
        """How many values each column moves."""
        return np.bincount(self.bounds.source[self.bounds.span != 0], minlength=self.size)

    @lazy
    def stride(self) -> Floats:
        """For each column of a discrete variable, the distance in the cube from one state to the next.

        Between a shifter's measured states it is the mean.
        """
        if self.is_phase:
            return 360 / self.states / self.bounds.span[self.leaders]
        return np.full(self.size, 1 / (self.states - 1))

    def relaxed(self, shares: Floats) -> Floats:
        """The values for this variable's own shares, which need not be on its states."""
        return self._of_shares(shares[self.bounds.source] if self.size else np.zeros(1))

    def pulled(self, by_value: Floats, shares: Floats | None = None) -> Floats:
        """The adjoint of that: the gradient by the shares, from the one by the values.

        With steps in dB it depends on the `shares`. Without them it is that of the chord across the bounds.
        """
        slope = self.bounds.span
        if self.step_db and shares is not None and self.size:
            moves = ((1 - shares[self.bounds.source]) * (self.states - 1) <= self._depths) & (slope != 0)
            slope = moves * self.relaxed(shares) * (self.states - 1) * self.step_db * np.log(10) / 20
        return np.bincount(self.bounds.source, slope * by_value, self.size)

    def tied(self, groups: Ints) -> "Variable":
        """The same variable with one column for each group of values, whose bounds must be alike."""
        moving = self.bounds.span != 0
        labels, source = np.unique(groups[moving], return_inverse=True)
        sources = np.zeros(len(groups), int)
        sources[moving] = source
        return self.with_bounds(self.bounds._replace(source=sources, size=len(labels)))

    def within(self, used: Bools) -> "Variable":
        """The same variable for some of the elements. The others' values are 0."""
        if used.all():
            return self
        low, high, start, span = (side * used for side in self.bounds[:4])
        return self.with_bounds(self.bounds._replace(low=low, high=high, start=start, span=span)).tied(
            self.bounds.source
        )

    def held(self, point: Floats, free: Bools) -> "Variable":
        """The same variable with only its `free` columns. The other values stay as in the point."""
        if free.all():
            return self
        moves, values = free[self.bounds.source] & (self.bounds.span != 0), self.values(point[None])[0]
        low, high, start = (np.where(moves, side, values) for side in self.bounds[:3])
        bounds = self.bounds._replace(low=low, high=high, start=start, span=self.bounds.span * moves)
        return self.with_bounds(bounds).tied(self.bounds.source)

    def values(self, points: Floats) -> Floats:
        shares = points[:, self._column_of_value] if self.size else np.zeros((len(points), len(self.bounds.span)))
        if self.states and not self.is_phase:
            shares = np.rint(shares * (self.states - 1)) / (self.states - 1)
        return self._of_shares(shares)

    def shares(self, values: Floats) -> Floats:
        """The columns that give these values, or the nearest that there are. `values` rounds them to states."""
        if self.step_db:
            top, lowest = self._top[self.leaders], self.bounds.start[self.leaders]
            steps = 20 * np.log10(top / np.clip(values[..., self.leaders], lowest, top)) / self.step_db
            return np.asarray(np.clip(1 - steps / (self.states - 1), 0, 1))
        shares = (values[..., self.leaders] - self.bounds.start[self.leaders]) / self.bounds.span[self.leaders]
        return np.clip(np.where(self.periodic, shares % 1, shares), 0, 1)


def phase_in_bounds(
    phase: Floats, bounds: tuple[Floats, Floats], steering: Floats, shifter: Shifter, scanned: bool
) -> Floats:
    """Quantised phases, moved to where their rounded values are within bounds; and rounded, unless `scanned`.

    A shifter is set to `phase + steering`, in turns.
    With scan angles, the part of a phase that is less than a state still decides how the other beams are rounded.
    """
    low, high = bounds
    rounded, above, below = (shifter.rounded(phase + steering, steps) - steering for steps in (0, 1, -1))
    # Bounds of a whole turn hold every state, a turn away if not here. Narrower ones hold the next state, or none.
    whole_turn, turn = high - low >= 1, 0.0 if scanned else 1.0
    rise, fall = np.where(whole_turn, turn, above - rounded), np.where(whole_turn, turn, rounded - below)
    up = (rounded < low - _ROUNDING) & (rounded + rise <= high + _ROUNDING)
    down = (rounded > high + _ROUNDING) & (rounded - fall >= low - _ROUNDING)
    shift = np.where(up, rise, np.where(down, -fall, 0.0))
    return np.clip((phase if scanned else rounded) + shift, low, high)

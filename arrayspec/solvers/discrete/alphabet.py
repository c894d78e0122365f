"""The states of a discrete variable as a list of complex factors: bits, steps in dB, a switch or a measured table."""

import numpy as np

from arrayspec.plan.plan import Plan
from arrayspec.plan.variables import Variable
from arrayspec.support.ndarrays import Complexes, Floats, Ints

_ANY_STATE = 2**40  # the range of a phase that wraps


class Alphabet:
    """The variable gives element n the factor `start[n] + span[n] * factors[state of its column]`.

    A phase's states count on through whole turns, and its factors are relative to those that `point` has.
    """

    def __init__(self, plan: Plan, variable: Variable, point: Floats) -> None:
        self.variable, bounds, count = variable, variable.bounds, variable.states
        moves, self._shifter = bounds.span != 0, plan.conditions[0].shifter if variable.measured else None
        self._origin = point[variable.columns] * variable.is_phase  # the shares at the states `_first`
        self._first = np.zeros(variable.size, np.int64)
        self.factors: Complexes = np.linspace(0, 1, count) + 0j
        self.start, self.span = bounds.start + 0j, bounds.span + 0j
        if variable.is_phase:
            self.factors = np.exp(2j * np.pi * np.arange(count) / count)
            if self._shifter:
                design = plan.design(point[None])
                self._turns = (design.phase + plan.conditions[0].shifter_steering(design))[0, variable.leaders]
                self.factors, self._first = self._shifter.factors, self._shifter.nearest(self._turns)
            self.start, self.span = ~moves + 0j, moves / self.factors[self._first[bounds.source]]
        elif variable.step_db:
            self.factors = 10 ** (variable.step_db * (np.arange(count) + 1 - count) / 20) + 0j
            self.start, self.span = self.start * ~moves, bounds.high * moves + 0j

        lowest, highest = -np.floor(self._origin / variable.stride + 1e-9), (1 - self._origin) / variable.stride
        if variable is plan.amplitude:  # the limit on dynamic range is kept by leaving out the lowest states
            least = plan.least_amplitude(bounds.high.max())
            lowest = np.ceil(variable.shares(np.full(plan.count, least)) / variable.stride - 1e-3)
        ends = np.where(variable.periodic, [[-_ANY_STATE], [_ANY_STATE]], [lowest, np.floor(highest + 1e-9)])
        self.lowest, self.highest = ends.astype(np.int64) + self._first

    def states(self, points: Floats) -> Ints:
        """[..., columns], within their ranges."""
        variable, count = self.variable, self.variable.states
        moved = points[..., variable.columns] - self._origin
        states = self._first + np.rint(moved / variable.stride).astype(np.int64)
        if self._shifter:
            nearest = self._shifter.nearest(self._turns + moved / variable.stride / count)
            states += (nearest - states + count // 2) % count - count // 2
        return np.clip(states, self.lowest, self.highest)

    def shares(self, states: Ints) -> Floats:
        """The inverse."""
        variable, steps = self.variable, states - self._first
        if shifter := self._shifter:
            turns = shifter.rounded(self._turns, steps)
            steps = variable.states * (turns - shifter.rounded(self._turns))
        shares = self._origin + steps * variable.stride
        return np.where(variable.periodic, shares % 1, np.clip(shares, 0, 1))

"""Local descent in rounds: each lowers the merit at one p, and then updates the multipliers."""

import math
from typing import NamedTuple

import numpy as np

from arrayspec.pattern.accuracy import DENSE, FINE, SEARCH
from arrayspec.plan import evaluate
from arrayspec.solvers.archive import Found
from arrayspec.solvers.search import Search
from arrayspec.solvers.transform.merit import Merit
from arrayspec.solvers.transform.placement import Placement
from arrayspec.solvers.transform.quasi_newton import QuasiNewton
from arrayspec.solvers.transform.weights import Weights
from arrayspec.support.ndarrays import Complexes, Floats
from arrayspec.support.scores import INFEASIBLE

_POSITION_UNIT = 0.3  # wavelengths: a move that changes a far lobe as much as a radian of phase does
_STEP_NS, _UNKNOWN_NS, _MOVING_NS, _MOVING_ELEMENT_NS = 9e4, 60.0, 1.5e5, 250.0
# The merit's curvature by one position is about this times p / (N level)^2, and the springs are made as stiff.
_SPRINGS, _LEVEL_RANGE = 100.0, (1e-3, 0.3)
# Floors and limits can pull far harder. So the springs stiffen, by a factor in this range after each round, until they
# give by no more than so many wavelengths over p.
_STIFFENING, _MOST_STIFFENING, _GIVE, _FOR_COVERAGE = (0.7, 5.0), 1e4, 3.0, 30.0
_CORRECTIONS, _EXTRA_DB = 8, 0.002  # each correction that leaves a limit missed doubles what it stays inside by
_SCORING_SLOWDOWN = 3
_STEPS_OVER_SHOWING = 30  # in time


class Schedule(NamedTuple):
    first: float  # p
    last: float
    rounds: int
    steps: int  # in each round, at most


class State(NamedTuple):
    estimate: float
    positions: Floats
    weights: Complexes


class Descent:
    """The unknowns x are those of the weights, then those of the placement, if the elements move."""

    def __init__(self, search: Search, merit: Merit, weights: Weights, placement: Placement | None) -> None:
        self.search, self.merit, self.weights, self.placement = search, merit, weights, placement
        self.split, free = len(weights.low), np.full(placement.size if placement else 0, np.inf)
        self.low, self.high = np.append(weights.low, -free), np.append(weights.high, free)
        self.step_ns = merit.step_ns + _STEP_NS + _UNKNOWN_NS * len(self.low)
        self.step_ns += _MOVING_NS + _MOVING_ELEMENT_NS * search.plan.count if placement else 0
        self._steps = self._next_showing = 0
        self._stiffening = self._least_stiffening = _FOR_COVERAGE if search.plan.beam.coverage else 1.0

    def _array(self, x: Floats) -> tuple[Floats, Complexes]:
        placement, fixed = self.placement, self.search.plan.fixed.positions[0]
        positions = placement.positions(x[self.split :] * _POSITION_UNIT) if placement else fixed
        return positions, self.weights.weights(x[: self.split])

    def value_and_gradient(self, x: Floats) -> tuple[float, Floats]:
        self._steps += 1
        self.search.spend(1, self.step_ns)
        positions, weights = self._array(x)
        value, (by_weight, by_position) = self.merit(positions, weights)
        penalty, slope = self.weights.penalty(x[: self.split])
        value, gradient = value + penalty, self.weights.gradient(by_weight) + slope
        if not self.placement:
            return value, gradient
        penalty, forces = self.placement.penalty(positions)
        return value + penalty, np.append(gradient, self.placement.gradient(by_position + forces) * _POSITION_UNIT)

    def begin(self, positions: Floats, weights: Complexes) -> None:
        moves = self.placement.unknowns(positions) / _POSITION_UNIT if self.placement else np.zeros(0)
        self.x = np.append(self.weights.nearest(weights), moves)
        longest = self.placement.longest / _POSITION_UNIT if self.placement else self.weights.longest
        self._method = QuasiNewton(self.low, self.high, longest)
        self.merit.forget()
        if self.placement:
            self.placement.forget()

    def round(self, sharpness: float, steps: int, until: float = 1.0) -> None:
        """It also ends when the share `until` of the budget is spent."""
        search, last, (positions, weights) = self.search, self._steps + steps, self._array(self.x)
        self.merit.begin_round(sharpness, positions, weights)
        if self.placement:
            level = np.clip(10 ** (self.merit.estimate() / 20), *_LEVEL_RANGE)
            stiffness = _SPRINGS * self._stiffening * sharpness / (search.plan.count * level) ** 2
            self.placement.stiffen(stiffness, positions)
        if not search.halted:
            self.x = self._method.minimise(
                self.value_and_gradient,
                self.x,
                lambda: self._steps >= last or search.halted or search.budget.progress >= until,
            )
        positions, weights = self._array(self.x)
        self.merit.end_round(positions, weights)
        if self.placement:
            given = self.placement.excesses(positions).max() * sharpness / _GIVE
            stiffening = self._stiffening * np.clip(given, *_STIFFENING)
            self._stiffening = float(np.clip(stiffening, self._least_stiffening, _MOST_STIFFENING))

    def run(self, schedule: Schedule, until: float, showing: bool = False) -> State:
        """No round takes more than its part of the budget that is left before the share `until`."""
        for k, sharpness in enumerate(np.geomspace(schedule.first, schedule.last, schedule.rounds)):
            if showing:
                self.show_if_due()
            spent = self.search.budget.progress
            self.round(float(sharpness), schedule.steps, spent + (until - spent) / (schedule.rounds - k))
            if self.search.halted:
                self.show()
                break
        return self.state()

    def state(self) -> State:
        positions, weights = self._array(self.x)
        return State(self.merit.estimate(soft=True), positions, weights)

    def point(self) -> Floats:
        """The present design in the unit cube, repaired."""
        point = np.zeros(self.search.plan.size)
        self.weights.write(self.x[: self.split], point)
        if self.placement:
            self.placement.write(self.placement.repaired(self.x[self.split :] * _POSITION_UNIT), point)
        return point

    def show(self) -> None:
        """Offer the present design as it is, so that there is something to see, and to keep if the run is cut short."""
        self._next_showing = self._steps + int(_STEPS_OVER_SHOWING * self.search.effort_ns / self.step_ns)
        if self.search.budget.left or not self.search.budget.evaluations:
            point = self.point()[None]
            self.search.offer(point, evaluate.score(self.search.plan, point, SEARCH), self.search.effort_ns)

    def show_if_due(self) -> None:
        if self._steps >= self._next_showing:
            self.show()

    def settle(self, sharpness: float, steps: int, until: float) -> Found:
        """Offer the design. While the evaluator finds a limit missed, correct for that, and take another round."""
        search, plan, best = self.search, self.search.plan, Found(math.inf, self.x)
        for k in range(_CORRECTIONS):
            point = self.point()[None]
            design = plan.design(point)
            values = evaluate.measure(
                plan, design, plan.queries, DENSE if search.halted or not self.merit.limits else FINE
            )
            score = evaluate.judge(plan, design, values, 0.5)
            best = min(best, Found(float(score[0]), point[0]), key=lambda found: found.score)
            if search.budget.left:
                search.offer(point, score, _SCORING_SLOWDOWN * search.effort_ns, dense=not self.merit.limits)
            if score[0] < INFEASIBLE or search.halted or not self.merit.limits:
                break
            self.merit.correct(values, _EXTRA_DB * 2**k)
            spent = search.budget.progress
            self.round(sharpness, steps, spent + (until - spent) / 3)
        return best

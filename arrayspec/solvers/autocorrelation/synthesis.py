"""A design from linear statements that make sure of the spec, and a proof by branch and bound over the peak's place."""

import heapq
import itertools
import math

import numpy as np

from arrayspec.metrics.widths import Pointing
from arrayspec.pattern.accuracy import DENSE
from arrayspec.plan import evaluate
from arrayspec.search.state import Search
from arrayspec.solvers.autocorrelation import factors
from arrayspec.solvers.autocorrelation.limits import Limits
from arrayspec.solvers.autocorrelation.line import EvenLine
from arrayspec.solvers.autocorrelation.places import AnyOf, Places
from arrayspec.solvers.autocorrelation.program import PowerProgram, Solved
from arrayspec.solvers.convex.basis import Basis, Symmetries
from arrayspec.support.ndarrays import Complexes, Floats
from arrayspec.support.scores import INFEASIBLE

_MARGINS = (0.1, 0.5, 2.0, 8.0)  # tried in turn, until the limits hold when the weights are measured
_NUMERICAL_DB = 0.002  # taken off every bound
_NEAR_ENOUGH_DB = 0.02  # branching ends when the bound is this near to the design
_BRANCHING_SHARE = 0.75  # of the budget
_MOST_SLACK, _BISECTIONS = 64.0, 10  # in scales, for limits that cannot be met


class Synthesis:
    def __init__(self, search: Search, line: EvenLine) -> None:
        self.search, self.plan, self.line, self.limits = search, search.plan, line, Limits(line)
        self.cost = next((term for term in self.plan.costs if term.weight), None)
        self.program, self.places = PowerProgram(search, self.limits, self.cost), Places(self.limits)
        self._basis = Basis(self.plan, Symmetries.NONE)
        self._reached_db = math.inf  # by the best solution of a program for a design
        self.unproved = "the budget ended first; give a larger one"

    @property
    def _ran_out(self) -> bool:
        return self.search.halted or self.search.budget.progress > _BRANCHING_SHARE

    def _point(self, along_line: Complexes) -> Floats:
        return self._basis.point(self._basis.nearest(self.line.controls(along_line)))[None]

    def _offer(self, x: Floats) -> bool:
        """Return whether the design meets the limits."""
        point = self._point(factors.evenest_weights(self.line.autocorrelation(x), self.search.rng))
        score = evaluate.score(self.plan, point, DENSE)
        self.search.offer(point, score, self.search.effort_ns, dense=True)
        return bool(score[0] < INFEASIBLE)

    def _restricted(self, near: Floats | None, margins: float, slack: float = 0.0) -> Floats | None:
        inequalities = self.limits.constraints(margins, slack) + self.places.ensured(near, margins)
        return self.program.solve(inequalities, for_design=True).x

    def _design(self, near: Floats | None) -> None:
        """With its peak where that of another solution is."""
        for margins in _MARGINS:
            if (x := self._restricted(near, margins)) is None:
                return
            level_db = self.program.sign * 10 * math.log10(x @ self.limits.cost)
            if margins == _MARGINS[0]:
                if level_db >= self._reached_db:
                    return
                self._reached_db = level_db
            if self._offer(x) or self._left_out():
                return

    def _nearest_design(self) -> None:
        """For limits that cannot be met: let them all out by as few scales as will do."""
        low, high, best = 0.0, _MOST_SLACK, None
        for _ in range(_BISECTIONS):
            slack = math.sqrt(max(low, _MOST_SLACK * 1e-4) * high)
            x = self._restricted(best, 0, slack)
            low, high, best = (slack, high, best) if x is None else (low, slack, x)
        if best is not None:
            self._offer(best)

    def _left_out(self) -> list[str]:
        """The limits that the programs do not know."""
        terms = [t for t in self.limits.left_out if not (isinstance(t.kind, Pointing) and self.places.pointing_deg)]
        return [term.metric.name for term in terms] + ["amplitude"] * bool(self._basis.low.any())

    def _relaxed(self, choices: list[AnyOf]) -> Solved:
        inequalities = self.limits.constraints(0) + [each for choice in choices for each in choice.inequalities()]
        return self.program.solve(inequalities, enough_db=self._reached_db - _NEAR_ENOUGH_DB)

    def _branch(self, root: Solved, choices: list[AnyOf]) -> float:
        """The least cost of any case. The lowest is split, until its solution meets every choice and so is a design."""
        order = itertools.count()
        waiting = [(root.lower_db, next(order), root.x, choices)]
        while waiting:
            lower_db, _, x, choices = heapq.heappop(waiting)
            if x is None or lower_db > self._reached_db - _NEAR_ENOUGH_DB:
                return lower_db
            broken = next((k for k, choice in enumerate(choices) if not choice.holds(x)), None)
            if broken is None:
                self._design(x)
                return lower_db
            for case in choices[broken].cases():
                if self._ran_out:
                    return lower_db
                narrowed = [*choices[:broken], case, *choices[broken + 1 :]]
                found = self._relaxed(narrowed)
                if found.lower_db < math.inf:
                    heapq.heappush(waiting, (max(found.lower_db, lower_db), next(order), found.x, narrowed))
        return math.inf

    def run(self) -> None:
        search, choices = self.search, self.places.choices()
        root = self._relaxed(choices)
        if root.lower_db < math.inf:
            self._design(root.x if root.lower_db > -math.inf else None)
            search.check_proof()
        if search.done:
            return
        lower_db = self._branch(root, choices) if root.lower_db < math.inf else math.inf
        if lower_db == math.inf and not search.feasible:
            self._nearest_design()
            search.prove_impossible("no power pattern of this line meets them all.")
        elif math.isfinite(lower_db) and self.cost:
            (side,) = self.cost.sides()
            value = side.sign * (lower_db - _NUMERICAL_DB) + self.program.offset_db
            bound = self.cost.each({side.query: np.full((1, 1), value)})
            search.raise_bound(float(bound[0, 0]))
            search.check_proof()
        if names := self._left_out():
            self.unproved = f"the bound leaves out the limits on {' and '.join(dict.fromkeys(names))}; ease them"
        elif not self.plan.conditions[0].manifold.is_smooth:
            self.unproved = "with an element's table, the bound leaves out where the peak is"
        elif not self._ran_out:
            self.unproved = "the weights fall short of the power pattern that gives the bound"
        if lower_db == -math.inf and not search.halted:
            self.unproved = "the cost falls almost without end, or by superdirective weights; limit taper_loss_db"

"""Few changes from a start: choose some elements, hold all others, and let the optimizer solve for the chosen.

The elements are chosen greedily, as in orthogonal matching pursuit: the next is the one that would gain most on a
soft maximum of the linearised lobes, after those before it have been refitted. Then some are exchanged at random for
as long as that gains. While the choice is made, variables with states are continuous and few conditions count.
"""

import math
from collections import defaultdict
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize

from arrayspec.metrics.layout import Changes
from arrayspec.optimizers.base import Space
from arrayspec.pattern.accuracy import FINE, SEARCH
from arrayspec.plan import evaluate, start
from arrayspec.plan.conditions import Condition
from arrayspec.plan.linearise import Lineariser
from arrayspec.plan.plan import Plan
from arrayspec.robust.parts import Engine, allow_usual_work, leader, refine, search_of
from arrayspec.search import starts
from arrayspec.search.archive import Found, alike
from arrayspec.search.state import Search
from arrayspec.solvers.discrete import neighbours
from arrayspec.solvers.minimax import multistart, sizing
from arrayspec.support.ndarrays import Bools, Floats, Ints
from arrayspec.support.scores import INFEASIBLE

_SHARPNESS = (0.5, 3.0)  # of the soft maximum, for a scale; each choice draws one between these
_LIMIT_WEIGHT, _DAMPING, _REFITS = 3.0, 1.0, 15
_REACH, _PHASE_REACH = 0.4, 0.1  # in the unit cube: how far the linear model is believed
_GROWTH, _EXCHANGED = 1 / 3, 0.2  # shares of the chosen groups, in one step
_GROWN_IN_VAIN, _PATIENCE, _STEPS_IN_VAIN = 2, 150, 4  # after which growth, exchange and the last descent end
_NOISE, _SAME, _REFIT_NS = 0.7, 2e-3, 1e5  # in the logarithm of the gains of an exchange; in scales; of NumPy
_REFINING_STEPS, _EVALUATIONS, _LEAST_NS = 40, 30, 1.5e8  # for one choice: without states, and with them
_FEW_CONDITIONS = 6
_RELAXED, _STATES, _BEFORE_LAST, _LAST = 0.1, 0.06, 0.8, 0.7  # shares of what is left of the budget


class _Control(NamedTuple):
    """The columns that change the same elements."""

    elements: Ints
    columns: Ints


def _groups(plan: Plan) -> list[_Control]:
    """Those that change nothing but failed elements are left out."""
    feed = plan.conditions[0].senders[0].feed(plan.fixed.positions)
    works = np.ones(plan.count, bool) if feed is None else feed[0] != 0
    found, column = defaultdict(list), 0
    for variable in plan.all_variables:
        is_coordinate = variable is plan.geometry and variable.name in ("positions", "angles_deg")
        moves_all = plan.sizes or (variable is plan.geometry and (plan.rotational or not is_coordinate))
        for own in range(variable.size):
            values = np.flatnonzero(variable.groups == own) // (plan.layout.dimensions if is_coordinate else 1)
            elements = np.arange(plan.count) if moves_all else np.unique(values)
            found[tuple(elements[works[elements]].tolist())].append(column + own)
        column += variable.size
    return [_Control(np.array(elements), np.array(columns)) for elements, columns in found.items() if elements]


def _worst_conditions(plan: Plan, point: Floats) -> list[Condition]:
    """Of many, the few under which each side of each term is worst at a point; and one for each set of weights."""
    if len(plan.conditions) <= _FEW_CONDITIONS:
        return plan.conditions
    values, kept = evaluate.measure(plan, plan.design(point[None]), plan.queries, SEARCH), set(plan.weightings)
    sides = [side for term in plan.terms if term.kind.of_pattern for side in term.sides()]
    for side in sides:
        order = np.argsort(-side.excess(values)[:, 0])[: math.ceil(_FEW_CONDITIONS / len(sides))]
        kept |= {plan.under(side.query.mode)[k] for k in order}
    return [condition for condition in plan.conditions if condition in kept]


class _SoftModel:
    """The soft maximum of each side's linearised pieces, as a function of a step from one point."""

    def __init__(self, lineariser: Lineariser, point: Floats, sharpness: float) -> None:
        found = lineariser(point[None], FINE)
        present, self.sharpness = np.isfinite(found.pieces.values[0]), sharpness
        zeros = np.flatnonzero(lineariser.hinged)
        self.values = np.r_[found.pieces.values[0, present], np.zeros(len(zeros))]
        self.gradients = np.vstack([found.pieces.gradients[0, present], np.zeros((len(zeros), len(point)))])
        self.sides = np.r_[found.groups[present], zeros]
        self.weights = np.where(lineariser.hard, _LIMIT_WEIGHT, 1.0)
        reach = np.where(lineariser.plan.periodic, _PHASE_REACH, _REACH)
        low, high = lineariser.plan.box(point)
        self.low, self.high = np.clip(low - point, -reach, 0), np.clip(high - point, 0, reach)

    def _merit(self, values: Floats) -> tuple[float, Floats]:
        """And each piece's share of its gradient."""
        highest = np.full(len(self.weights), -1e30)
        np.maximum.at(highest, self.sides, values)
        shares = np.exp(self.sharpness * (values - highest[self.sides]))
        totals = np.bincount(self.sides, shares, len(highest))
        soft = self.weights[totals > 0] @ (highest[totals > 0] + np.log(totals[totals > 0]) / self.sharpness)
        return float(soft), shares * self.weights[self.sides] / totals[self.sides]

    def gains(self, step: Floats) -> Floats:
        """What each column would gain alone, by one step of Gauss and Newton."""
        shares = self._merit(self.values + self.gradients @ step)[1]
        slopes, bends = shares @ self.gradients, self.sharpness * shares @ self.gradients**2 + _DAMPING
        moves = np.clip(-slopes / bends, self.low, self.high)
        return np.asarray(-slopes * moves - bends * moves**2 / 2)

    def refitted(self, step: Floats, free: Bools) -> Floats:
        gradients, step = self.gradients[:, free], step.copy()

        def merit(own: Floats) -> tuple[float, Floats]:
            value, shares = self._merit(self.values + gradients @ own)
            return value + _DAMPING * float(own @ own) / 2, shares @ gradients + _DAMPING * own

        bounds = np.column_stack([self.low, self.high])[free]
        step[free] = minimize(
            merit, step[free], jac=True, method="L-BFGS-B", bounds=bounds, options={"maxiter": _REFITS}
        ).x
        return step


class _Choice(NamedTuple):
    groups: frozenset[int]
    relaxed: Found  # the best design with these, without states


class FewChanges:
    """Without `is_auto` the engine solves for every choice. Else the refinement does, where there are no states."""

    def __init__(self, search: Search, engine: Engine, is_auto: bool) -> None:
        allow_usual_work(search)
        self.search, self.engine, self.is_auto, whole = search, engine, is_auto, search.whole
        counting = whole.terms_of(Changes)
        self.plan = whole.with_terms(
            *([t for t in each if t not in counting] for each in (whole.costs, whole.constraints))
        )
        self.start, self.groups = start.point_of(whole, starts.given(whole)), _groups(whole)
        self.relaxed = self.plan.with_conditions(_worst_conditions(self.plan, self.start)).without_bits()
        self.is_relaxed = self.plan.states.any() or len(self.relaxed.conditions) < len(self.plan.conditions)
        self.origin = _carried(self.start, self.plan, self.relaxed)
        self.forced = self._changed(self.start)  # by the bounds
        self.most, self.has_price = whole.limits_on(Changes)[1], any(term.weight for term in counting)
        self.lineariser = Lineariser(self.relaxed, sizing.lobes_followed(self.relaxed))
        self.linearising_ns = sizing.linearising_ns(Search(self.relaxed, search.budget))
        self.tried: set[frozenset[int]] = set()

    def _changed(self, point: Floats) -> Bools:
        return np.asarray(start.changed(self.plan, self.plan.design(point[None]))[0])

    def _count(self, groups: frozenset[int]) -> int:
        changed = self.forced.copy()
        for k in groups:
            changed[self.groups[k].elements] = True
        return int(changed.sum())

    def _free(self, groups: frozenset[int]) -> Bools:
        free = np.zeros(self.plan.size, bool)
        for k in groups:
            free[self.groups[k].columns] = True
        return free

    def _refined(self, groups: frozenset[int], point: Floats) -> _Choice:
        free = self._free(groups)
        plan, point = self.relaxed.with_columns(self.origin, free), np.where(free, point, self.origin)
        inner = search_of(self.search, plan, _RELAXED, point[free], evaluations=_REFINING_STEPS)
        if multistart.accepts(plan):
            refine(inner)
        point[free] = leader(inner)
        return _Choice(groups, Found(inner.archive.score, point))

    def _grown(self, choice: _Choice, wanted: float, noise: float = 0.0) -> _Choice:
        """With more groups, up to so many elements. The same choice if none gains, or if that has been tried."""
        search, groups, step = self.search, choice.groups, np.zeros(self.plan.size)
        model = _SoftModel(self.lineariser, choice.relaxed.point, search.rng.uniform(*_SHARPNESS))
        search.spend(1, self.linearising_ns)
        while self._count(groups) < wanted and not search.halted:
            gains = model.gains(step)
            worth = np.array([gains[each.columns].sum() / len(each.elements) for each in self.groups])
            worth *= search.rng.lognormal(0, noise, len(worth))
            ranked = (groups | {k} for k in np.argsort(-worth).tolist() if worth[k] > 0 and k not in groups)
            allowed = (more for more in ranked if self._count(more) <= self.most)
            if not (more := next((each for each in allowed if each not in self.tried), None)):
                break
            groups, step = more, model.refitted(step, self._free(more))
            search.spend(0, _REFITS * (_REFIT_NS + model.gradients.size / 4))
        if groups == choice.groups:
            return choice
        self.tried.add(groups)
        return self._refined(groups, Space(self.plan.periodic).confine(choice.relaxed.point + step))

    def _solve(self, groups: frozenset[int], point: Floats, share: float, work_ns: float = math.inf) -> None:
        """Run the engine on these groups, from a point."""
        free = self._free(groups)
        plan = self.plan.with_columns(self.start, free)
        inner = search_of(self.search, plan, share, _carried(point, self.plan, plan), work_ns=work_ns)
        if plan.size and not inner.done:
            self.engine(inner)
        self.search.confirm(np.where(free, _carried(leader(inner), plan, self.plan), self.start))

    def _offer(self, choice: _Choice) -> None:
        point = np.where(self._free(choice.groups), _carried(choice.relaxed.point, self.relaxed, self.plan), self.start)
        if self.is_auto and not self.is_relaxed:
            self.search.confirm(point)
        else:
            self._solve(choice.groups, point, _STATES, max(_LEAST_NS, _EVALUATIONS * self.search.effort_ns))

    def _of_leader(self) -> frozenset[int]:
        changed = self._changed(leader(self.search))
        groups = frozenset(k for k, each in enumerate(self.groups) if changed[each.elements].all())
        return groups if self._count(groups) <= self.most else frozenset()

    def _grow(self) -> _Choice:
        """Ever more elements, for as long as they are allowed and pay. Return the choice that did best."""
        search, in_vain = self.search, 0
        best = choice = self._refined(self._of_leader(), _carried(leader(search), self.plan, self.relaxed))
        while not search.done and in_vain < _GROWN_IN_VAIN:
            count, before = self._count(choice.groups), search.archive.score
            if (more := self._grown(choice, min(count + max(1, int(_GROWTH * count)), self.most))) is choice:
                break
            choice, may_do = more, more.relaxed.score < INFEASIBLE and (self.has_price or not self.plan.costs)
            if may_do or not self.is_relaxed:
                self._offer(choice)
            in_vain = in_vain + 1 if self.has_price and search.feasible and search.archive.score >= before else 0
            best = best if in_vain else choice
        if self.is_relaxed and not (self.has_price and search.feasible):
            self._offer(best)
        return best

    def _without_some(self, choice: _Choice, count: int) -> _Choice:
        """The less a group has moved, the likelier it is to go."""
        moves = choice.relaxed.point - self.origin
        moves = np.abs(np.where(self.plan.periodic, (moves + 0.5) % 1 - 0.5, moves))
        groups = sorted(choice.groups)
        sizes = np.array([moves[self.groups[k].columns].sum() for k in groups])
        order = np.argsort(sizes * self.search.rng.exponential(size=len(groups)))
        kept = frozenset(groups[k] for k in order[count:])
        return _Choice(kept, Found(math.inf, np.where(self._free(kept), choice.relaxed.point, self.origin)))

    def _exchange(self, choice: _Choice) -> _Choice:
        """Where changes are all that costs, a choice gives up a group for good once so many meet the limits."""
        search, failures = self.search, 0
        only_price = self.has_price and not any(term.weight for term in self.plan.costs)
        while choice.groups and failures < _PATIENCE and not search.done:
            count, score = self._count(choice.groups), choice.relaxed.score
            if only_price and search.feasible and count >= self._changed(leader(search)).sum():
                fewer = self._without_some(choice, 1)
                other, score = self._refined(fewer.groups, fewer.relaxed.point), math.inf
            else:
                dropped = 1 + int(search.rng.integers(2 + int(_EXCHANGED * len(choice.groups))))
                other = self._grown(self._without_some(choice, dropped), count, _NOISE)
            is_better = other.relaxed.score < score and not alike(
                other.relaxed.score, score, _SAME * self.plan.cost_scale
            )
            meets = other.relaxed.score < INFEASIBLE
            if meets if only_price and search.feasible else is_better and (meets or not self.is_relaxed):
                self._offer(other)
            choice, failures = (other, 0) if is_better else (choice, failures + 1)
        return choice

    def run(self) -> None:
        search = self.search
        search.note("choice of the elements to change")
        if search.confirm(self.start).score < INFEASIBLE and not self.plan.costs:
            return
        with search.part(_BEFORE_LAST):
            choice = self._exchange(self._grow())
        if self.is_relaxed and not search.feasible:
            self._offer(choice)
        if not search.done:
            self._solve(self._of_leader(), leader(search), _LAST)
        if search.whole.states.any() and (best := search.archive.best()):  # switches have no gradient to be chosen by
            neighbours.descend(search, best, _STEPS_IN_VAIN)


def _carried(point: Floats, source: Plan, target: Plan) -> Floats:
    return target.point(source.values(point))

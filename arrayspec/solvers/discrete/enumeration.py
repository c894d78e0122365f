"""Enumeration of every design, where all variables are discrete and the designs are few enough. It proves the optimum.

A design is a number in a mixed radix, one digit for each column, or for each group of interchangeable elements.
"""

import math
from typing import NamedTuple

import numpy as np

from arrayspec.geometry.directions import along
from arrayspec.metrics.layout import Count
from arrayspec.model.feed import through
from arrayspec.pattern.accuracy import DENSE, FINE
from arrayspec.plan import evaluate
from arrayspec.plan.plan import Plan
from arrayspec.plan.variables import Variable
from arrayspec.solvers.search import Search
from arrayspec.solvers.solver import Solver
from arrayspec.support.lazy import lazy
from arrayspec.support.ndarrays import Floats, Ints
from arrayspec.support.scores import INFEASIBLE

_MOST_COLUMNS, _MOST_STATES = 200, 256
_FINE_SLOWDOWN, _DENSE_SLOWDOWN, _CUSP_SLOWDOWN = 3, 30, 600  # over the sampling of searches
_LONGEST_NS, _SHARE_OF_SECONDS, _SHARE_OF_EVALUATIONS = 15e9, 0.6, 0.9  # the rest is for the dense measurements
_LARGEST_BATCH = 20_000
_LOOSE = -3.0  # margins: the first pass lets through every design that may meet the limits
_DOUBT = 0.03  # scales; designs whose cost in the first pass is this close to the best are measured densely
_PROBES = 12  # random directions in which two elements must have one field to be interchangeable


class Digit(NamedTuple):
    """Columns that are set together."""

    columns: Ints
    options: Floats  # [options, columns]: the shares that they can take
    active: Ints  # [options]: how many elements those switch on


def _interchangeable(plan: Plan, on: Variable) -> list[Ints]:
    """Groups of on/off columns. On a cut, elements that project to the same place have the same effect."""
    if not plan.view.is_cut or len(plan.variables) > 1 or any(term.kind.beyond_region for term in plan.terms):
        return list(np.arange(on.size)[:, None])
    turns, amplitude = np.random.default_rng(0).random(_PROBES), plan.fixed.amplitude[0]
    zones = [query.zone for query in plan.queries if query.zone]
    effects = [np.ones((1, plan.count)), amplitude[None], amplitude[None] ** 2]
    for condition in plan.conditions:
        circles = [condition.view.planes[0], *(arcs.circle for zone in zones for arcs in zone.outline(condition.view))]
        directions = np.concatenate([*(along(c, turns) for c in circles), *(zone.points() for zone in zones)])
        effects.append(condition.model(plan.fixed).steering_matrix(directions).reshape(-1, plan.count) * amplitude)
    by_column = through(on.ties, np.vstack(effects)).T
    first = np.array([np.argmax(np.abs(by_column - row).max(1) < 1e-9) for row in by_column])
    return [np.flatnonzero(first == leader) for leader in np.unique(first)]


def _phase_options(plan: Plan, phase: Variable) -> list[Floats]:
    """For each element, the shares of those states of its phase shifter that are within its bounds."""
    steering = 360 * plan.design(np.zeros((1, plan.size))).positions[0] @ plan.view.beam
    step, options = 360 / phase.states, []
    for start, span, offset in zip(phase.bounds.start, phase.bounds.span, steering, strict=True):
        past_start = (offset - start + 1e-9) % step - 1e-9 + step * np.arange(phase.states)
        options.append(np.clip(past_start[past_start <= span + 1e-9] / span, 0, 1))
    return options


def _digits(plan: Plan) -> list[Digit]:
    digits = []
    for variable in plan.discrete:
        first = variable.columns.start
        if variable is plan.on:
            for group in _interchangeable(plan, variable):
                options = np.tri(len(group) + 1, len(group), -1)  # none, the first, the first two, ...
                digits.append(Digit(first + group, options, (options @ variable.members[group]).astype(int)))
            continue
        even = [np.linspace(0, 1, variable.states)] * variable.size
        for column, shares in enumerate(_phase_options(plan, variable) if variable.is_phase else even):
            digits.append(Digit(np.array([first + column]), shares[:, None], np.zeros(len(shares), int)))
    return digits


class Designs:
    """Every design whose number of elements is within the limits, in a fixed order."""

    def __init__(self, plan: Plan) -> None:
        self.size, self.digits = plan.size, _digits(plan)
        counted = list(plan.variables.values()) == [plan.on] and plan.fixed.amplitude.all()
        low, high = plan.limits_on(Count) if counted else (0, math.inf)
        # ways[k][n]: in how many ways the digits from k on complete a design in which n elements are on so far.
        count = np.arange(2 * plan.count + 1)
        self.ways = [((count >= low) & (count <= high)).astype(float)]
        for digit in self.digits[::-1]:
            self.ways.insert(0, np.sum([np.roll(self.ways[0], -active) for active in digit.active], 0))
        self.count = float(self.ways[0][0])

    def points(self, numbers: Ints) -> Floats:
        points, rest, active = np.zeros((len(numbers), self.size)), numbers.astype(float), np.zeros(len(numbers), int)
        for digit, ways in zip(self.digits, self.ways[1:], strict=True):
            each = ways[active[:, None] + digit.active]
            ends = each.cumsum(1)
            option = (rest[:, None] >= ends).sum(1)
            rest -= (ends - each)[np.arange(len(numbers)), option]
            active += digit.active[option]
            points[:, digit.columns] = digit.options[option]
        return points


class Enumeration(Solver):
    """Sample every design finely, with limits a little loose; then measure densely all that might be the best."""

    def __init__(self, search: Search) -> None:
        super().__init__(search)
        manifold = self.plan.conditions[0].manifold
        # Fine sampling can miss a dip that cusps or ripple make, and with it misjudge the best design.
        self._accuracy = FINE if manifold.is_smooth else DENSE
        self._slowdown = (
            _CUSP_SLOWDOWN if manifold.has_cusps else _FINE_SLOWDOWN if manifold.is_smooth else _DENSE_SLOWDOWN
        )

    @lazy
    def designs(self) -> Designs:
        return Designs(self.plan)

    @property
    def would_prove(self) -> bool:
        return bool(self.plan.states.all())

    def refusal(self) -> str | None:
        plan, budget = self.plan, self.search.budget
        if not plan.states.all():
            return "a variable is continuous"
        if plan.phase and (plan.spec.operating.scan_deg or plan.phase.is_tied):
            return "with scan angles or ties, it matters where between two states a phase lies"
        if plan.size > _MOST_COLUMNS or plan.states.max() > _MOST_STATES:
            return "there are too many designs to enumerate"
        time_ns = _LONGEST_NS if math.isinf(budget.most_seconds) else _SHARE_OF_SECONDS * 1e9 * budget.most_seconds
        most = min(_SHARE_OF_EVALUATIONS * budget.left, time_ns / (self._slowdown * self.search.effort_ns))
        return None if 0 < self.designs.count <= most else "there are too many designs to enumerate"

    def description(self, passed_over: str) -> str:
        return f"enumeration: the variables are discrete, and make only {self.designs.count:,.0f} distinct designs"

    def solve(self) -> None:
        search, total = self.search, int(self.designs.count)
        search.unproved = "the budget ended before all designs were measured"
        size, scores = min(search.batch(self._slowdown), _LARGEST_BATCH), np.empty(total)
        for first in range(0, total, size):
            if search.budget.halted:
                return
            points = self.designs.points(np.arange(first, min(first + size, total)))
            scores[first : first + size] = evaluate.score(self.plan, points, self._accuracy, _LOOSE)
            search.offer(points, scores[first : first + size], 0)
        best = self._best_of(scores, max(1, size // 300))
        if best is None:
            return
        if best >= INFEASIBLE:
            search.prove_impossible("no design meets them all. This one comes nearest.")
        else:
            search.bound, search.settled = search.bound if search.proves(best) else best, "optimal"

    def _best_of(self, claims: Floats, size: int) -> float | None:
        """The best dense score, from the best claim on until no other can beat it. None if the budget ends first."""
        search, plan, order, best = self.search, self.plan, np.argsort(claims, kind="stable"), math.inf
        doubt = _DOUBT * sum(abs(term.weight or 0) * term.scale for term in plan.costs)
        for first in range(0, len(order), size):
            claim = claims[order[first]]
            if claim > best + doubt or (claim >= INFEASIBLE and first) or search.proves(best):
                break
            numbers = order[first : first + size]
            if search.budget.halted or len(numbers) > search.budget.left:
                return None
            points = self.designs.points(numbers)
            dense = evaluate.score(plan, points, DENSE)
            search.offer(points, dense, 0, dense=True)
            best = min(best, float(dense.min()))
        return best

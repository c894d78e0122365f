"""Enumeration of every design, where all variables are discrete and the designs are few enough. It proves the optimum.

A design is a number in a mixed radix, one digit for each column, or for each group of interchangeable elements.
"""

import math
from typing import NamedTuple

import numpy as np

from arrayspec.geometry.directions import along
from arrayspec.model.feed import through
from arrayspec.operators.patches import fields
from arrayspec.pattern.accuracy import DENSE, FINE
from arrayspec.plan import evaluate
from arrayspec.plan.effort import effort_ns
from arrayspec.plan.plan import Plan
from arrayspec.plan.variables import Variable
from arrayspec.search.state import Search
from arrayspec.solvers.easier import has_one_setting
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
    if (
        not plan.view.is_cut
        or len(plan.variables) > 1
        or plan.blocks
        or any(term.kind.beyond_region for term in plan.terms)
    ):
        return list(np.arange(on.size)[:, None])
    turns, amplitude = np.random.default_rng(0).random(_PROBES), plan.conditions[0].amplitude(plan.fixed)[0]
    zones = [query.zone for query in plan.queries if query.zone]
    effects = [amplitude[None] != 0, amplitude[None], amplitude[None] ** 2]
    for condition in plan.conditions:
        circles = [condition.view.planes[0], *(arcs.circle for zone in zones for arcs in zone.outline(condition.view))]
        directions = np.concatenate([*(along(c, turns) for c in circles), *(zone.points() for zone in zones)])
        effects.append(fields(condition, plan.fixed, directions).reshape(-1, plan.count) * plan.fixed.amplitude)
    by_column = through(on.ties, np.vstack(effects)).T
    first = np.array([np.argmax(np.abs(by_column - row).max(1) < 1e-9) for row in by_column])
    return [np.flatnonzero(first == leader) for leader in np.unique(first)]


def _phase_options(plan: Plan, phase: Variable) -> list[Floats]:
    """For each element, the shares of those states of its phase shifter that are within its bounds."""
    condition, options = plan.conditions[0], []
    assert condition.shifter is not None
    steering = 360 * condition.shifter_steering(plan.design(np.zeros((1, plan.size))))[0]
    for start, span, offset in zip(phase.bounds.start, phase.bounds.span, steering, strict=True):
        past_start = np.sort((360 * condition.shifter.turns - offset - start + 1e-9) % 360 - 1e-9)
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
        counted = list(plan.variables.values()) == [plan.on] and plan.fixed.amplitude.all() and not plan.blocks
        low, high = plan.allowed[:2] if counted else (0, math.inf)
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


def solve(search: Search) -> bool:
    """Sample every design finely, with limits a little loose; then measure densely all that might be the best.

    Return False at once if the designs are too many for the budget.
    """
    plan, budget, manifold = search.whole, search.budget, search.whole.conditions[0].manifold
    if not plan.states.all() or plan.is_joint:
        return False
    search.unproved = "there are too many designs to enumerate"
    if plan.phase and not has_one_setting(plan):
        search.unproved = "with scan angles or ties, it matters where between two states a phase lies"
        return False
    if plan.phase and not all(map(len, _phase_options(plan, plan.phase))):
        search.unproved = "some shifter has no state within its bounds"
        return False
    if plan.size > _MOST_COLUMNS or plan.states.max() > _MOST_STATES:
        return False
    # Fine sampling can miss a dip that cusps or ripple make, and with it misjudge the best design.
    accuracy, slowdown = (FINE, _FINE_SLOWDOWN) if manifold.is_smooth else (DENSE, _DENSE_SLOWDOWN)
    slowdown, designs = _CUSP_SLOWDOWN if manifold.has_cusps else slowdown, Designs(plan)
    seconds = _SHARE_OF_SECONDS * (budget.last.seconds - search.meter.clock.seconds)
    time_ns = (
        1e9 * seconds
        if seconds < math.inf and budget.last.work_ns == math.inf
        else min(1.5 * budget.left_ns, _LONGEST_NS)
    )
    if not 0 < designs.count <= min(_SHARE_OF_EVALUATIONS * budget.left, time_ns / (slowdown * effort_ns(plan))):
        return False
    search.begin(f"enumeration of {designs.count:,.0f} distinct designs")
    search.unproved = "the budget ended before all designs were measured; give a larger one"
    search.wake_all()
    total, size = int(designs.count), min(search.batch(slowdown), _LARGEST_BATCH)
    scores = np.empty(total)
    for first in range(0, total, size):
        if budget.halted:
            return True
        points = designs.points(np.arange(first, min(first + size, total)))
        scores[first : first + size] = evaluate.score(plan, points, accuracy, _LOOSE)
        search.offer(points, scores[first : first + size], 0)
    best = _best_of(search, designs, scores, max(1, size // 300))
    if best is not None and best >= INFEASIBLE:
        search.prove_impossible("no design meets them all. This one comes nearest.")
    elif best is not None:
        search.bound, search.settled = search.bound if search.proves(best) else best, "optimal"
    return True


def _best_of(search: Search, designs: Designs, claims: Floats, size: int) -> float | None:
    """The best dense score, from the best claim on until no other can beat it. None if the budget ends first."""
    plan, order, best = search.plan, np.argsort(claims, kind="stable"), math.inf
    doubt = _DOUBT * sum(abs(term.weight or 0) * term.scale for term in plan.costs)
    for first in range(0, len(order), size):
        claim = claims[order[first]]
        if claim > best + doubt or (claim >= INFEASIBLE and first) or search.proves(best):
            break
        numbers = order[first : first + size]
        if search.budget.halted or len(numbers) > search.budget.left:
            return None
        points = designs.points(numbers)
        dense = evaluate.score(plan, points, DENSE)
        search.offer(points, dense, 0, dense=True)
        best = min(best, float(dense.min()))
    return best

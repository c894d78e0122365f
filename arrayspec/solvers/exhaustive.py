"""Enumeration of every design, where all variables are discrete and the designs are few enough."""

import math
from typing import NamedTuple

import numpy as np

from arrayspec.pattern.directions import along
from arrayspec.pattern.survey import DENSE, FINE
from arrayspec.plan import evaluate
from arrayspec.plan.plan import Plan
from arrayspec.solvers import levels
from arrayspec.solvers.masks import fields
from arrayspec.solvers.search import Search
from arrayspec.solvers.starts import members
from arrayspec.support.ndarrays import Floats, Ints
from arrayspec.support.scores import INFEASIBLE

_SLOWDOWN = 3  # of fine sampling
_DOUBT = 0.02  # of a cost from fine sampling; designs this close to the best are measured densely
_OF_THE_LAYOUT = ("directivity_dbi", "min_separation", "aperture")


class Digit(NamedTuple):
    """Columns that are set together, the values [options, columns] that they can take, and the elements then on."""

    columns: Ints
    options: Floats
    active: Ints


def _interchangeable(plan: Plan) -> list[Ints]:
    """Groups of on/off columns. On a cut, elements that project to the same place have the same effect."""
    on = plan.variables["on"]
    beside = any(
        q.metric in _OF_THE_LAYOUT or (q.zone and any(isinstance(at, tuple) for at in q.zone.at_deg))
        for q in plan.queries
    )
    if not plan.view.is_cut or len(plan.variables) > 1 or beside:
        return list(np.arange(on.free.size)[:, None])
    turns = np.random.default_rng(0).random(12)
    effect = np.concatenate([fields(c, plan.fixed, along(c.view.planes[0], turns)) for c in plan.conditions])
    amplitude = plan.fixed.amplitude[0]
    effect = np.vstack([effect * amplitude, np.ones(plan.count), amplitude, amplitude**2]).T
    effect = np.array([effect[on.free.source == column].sum(0) for column in range(on.free.size)])
    first = np.array([np.argmax(np.abs(effect - row).max(1) < 1e-9) for row in effect])
    return [np.flatnonzero(first == leader) for leader in np.unique(first)]


def _digits(plan: Plan) -> list[Digit]:
    digits = []
    for variable in levels.discrete(plan):
        first = variable.columns.start
        if variable.name == "on":
            for group in _interchangeable(plan):
                options = np.tri(len(group) + 1, len(group), -1)
                digits.append(Digit(first + group, options, (options @ members(variable)[group]).astype(int)))
            continue
        for column, (stride, periodic) in enumerate(zip(levels.stride(variable), variable.periodic, strict=True)):
            shares = (
                np.arange(variable.levels) * stride if periodic else np.linspace(0, 1, math.ceil(1 / stride - 1e-9) + 1)
            )
            digits.append(Digit(np.array([first + column]), shares[:, None], np.zeros(len(shares), int)))
    return digits


class Designs:
    """Every design whose number of elements is within the limits, in a fixed order."""

    def __init__(self, plan: Plan) -> None:
        self.size, self.digits = plan.size, _digits(plan)
        counted = plan.variables.keys() == {"on"} and plan.fixed.amplitude.all()
        low, high = plan.limit("active_elements") if counted else (0, math.inf)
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


def designs_for(search: Search) -> Designs | None:
    """None if enumeration is not complete for this plan, or would not fit in the budget."""
    plan, meter = search.plan, search.meter
    phase = plan.variables.get("phase_deg")
    # Scan angles and mirrored phases make it matter where within a step a phase lies.
    if not plan.levels.all() or (phase and (plan.spec.operating.scan_deg or phase.free.size < plan.count)):
        return None
    if plan.size > 200 or plan.levels.max() > 256:
        return None
    designs = Designs(plan)
    time_ns = min(meter.most_seconds * 0.6e9, 15e9 if math.isinf(meter.most_seconds) else math.inf)
    fits = 0 < designs.count <= min(0.9 * meter.left, time_ns / (_SLOWDOWN * search.effort_ns))
    return designs if fits else None


def solve(search: Search, designs: Designs) -> None:
    """Sample every design finely, with limits a little loose; then measure densely all that might be the best."""
    plan, size, total = search.plan, min(search.batch(_SLOWDOWN), 20_000), int(designs.count)
    scores = np.empty(total)
    for first in range(0, total, size):
        if search.meter.halted:
            return
        points = designs.points(np.arange(first, min(first + size, total)))
        scores[first : first + size] = evaluate.score(plan, points, FINE, -3)
        search.offer(points, scores[first : first + size], 0)
    order, best, size = np.argsort(scores, kind="stable"), math.inf, max(1, size // 300)
    for first in range(0, total, size):
        claim = scores[order[first]]
        if claim > best + _DOUBT * (1 + abs(best) / 20) or (claim >= INFEASIBLE and first) or search.proves(best):
            break
        if search.meter.halted:
            return
        points = designs.points(order[first : first + size][: search.meter.left])
        dense = evaluate.score(plan, points, DENSE)
        search.offer(points, dense, 0, dense=True)
        best = min(best, float(dense.min()))
    if best < INFEASIBLE:
        search.bound, search.settled = search.bound if search.proves(best) else best, "optimal"
    else:
        search.notes.append("The limits are proved impossible: no design meets them all. This one comes nearest.")
        search.bound, search.settled = None, "impossible"

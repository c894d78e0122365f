"""Minimax refinement: sequential quadratic programming on every lobe and limit at once, for many walkers in step.

The merit is an exact penalty function (see `plan.linear`). Each walker has its own BFGS matrix, trust box and penalty.
"""

import math
from collections.abc import Iterator

import numpy as np

from arrayspec.native.lanes import padded
from arrayspec.native.threads import spread
from arrayspec.optimizers.base import Space
from arrayspec.pattern.survey import FINE, Survey
from arrayspec.plan.linear import Linearised, Lineariser
from arrayspec.plan.plan import Plan
from arrayspec.solvers.kernels import step as kernels
from arrayspec.solvers.search import Found, Search
from arrayspec.support.ndarrays import Bools, Floats, Ints
from arrayspec.support.scores import INFEASIBLE

MOST_VARIABLES = 260  # past this, the quadratic programs cost more than they gain over `smooth`
_PATIENCE = 8  # steps over which a walker's gain is judged
_LONGEST = 300
_OF_ACTIVE = ("active_elements", "min_separation", "aperture", "dynamic_range_db")
_OVERHEAD_NS = 8e5  # of NumPy, for one step of any number of walkers under one condition


def lobes_followed(plan: Plan) -> int:
    """Enough for every lobe that can hold a minimax design in place, and some that may come to."""
    return max(8, min(int(1.3 * plan.size) + 10, 2_000_000 // plan.count)) * (1 if plan.view.is_cut else 2)


def slopes_ns(search: Search) -> float:
    """About how long one design takes to linearise."""
    plan = search.plan
    rows = (lobes_followed(plan) + 12) * len(plan.conditions) * plan.count
    differences = sum(term.metric.rows is None for term in plan.terms) * plan.size
    return (6 + 2 * differences) * search.effort_ns + rows * (40 + 0.05 * plan.size * (plan.geometry is not None)) + 5e4


def _step_ns(plan: Plan) -> float:
    width = padded(plan.size + len(plan.terms))
    return 0.9 * width**2 * (lobes_followed(plan) * len(plan.conditions) + width + 50)


def places(search: Search) -> int:
    """How many walkers to run in step: enough to hide NumPy's overhead, and few enough that each has time to finish."""
    each, meter = slopes_ns(search) + _step_ns(search.plan), search.meter
    steps = min(meter.left, min(meter.most_seconds * 1e9, meter.most_work_ns) / each) * search.until
    worthwhile = 1 + 8 * _OVERHEAD_NS * len(search.plan.conditions) // each
    affordable = steps // 600 + (steps > 150)
    return max(1, 2 * int(min(24, worthwhile, affordable)))


def box(plan: Plan, points: Floats) -> tuple[Floats, Floats]:
    """Where the points may go. Steps cannot see what switching an element on or off does, so that is ruled out here."""
    low = np.where(plan.levels > 0, points, np.where(plan.periodic, -np.inf, 0.0))
    high = np.where(plan.levels > 0, points, np.where(plan.periodic, np.inf, 1.0))
    variable = plan.variables.get("amplitude")
    if variable and not variable.levels and any(query.metric in _OF_ACTIVE for query in plan.queries):
        highest = variable.free.high.max()
        floor = variable.shares(np.full(plan.count, plan.least_amplitude(highest) or 1e-3 * highest))
        off = variable.values(points)[:, variable.leaders] == 0
        low[:, variable.columns], high[:, variable.columns] = np.where(off, 0.0, floor), np.where(off, 0.0, 1.0)
    return low, high


class Walkers:
    """A fixed number of places, each idle or holding one local search."""

    def __init__(self, search: Search, places: int) -> None:
        plan = search.plan
        self.search, self.space, self.linearise = search, Space(plan.periodic), Lineariser(plan, lobes_followed(plan))
        condition = plan.conditions[0]
        self._near = 1.2 / Survey(condition.arrays(plan.uniform), condition.setting, FINE).rate
        self.busy: Bools = np.zeros(places, bool)
        self.points, self.trials, self.low, self.high, self.best_points = np.zeros((5, places, plan.size))
        self.best_scores, self.radius, self.penalty, self.expected, self.age = np.zeros((5, places))
        self.heights = np.zeros((places, len(self.linearise.groups)))
        self.past = np.zeros((places, _PATIENCE))
        self.curvature = np.zeros((places, plan.size, padded(plan.size)))
        self.step = np.zeros((places, plan.size))
        blank = np.zeros((places, 0)), np.zeros((places, 0, plan.size)), np.zeros((places, 0, 3))
        self.rows = Linearised(np.empty(0), np.empty(0), *blank, np.zeros(0, int))  # at each walker's point
        self._rising: Bools = np.zeros(0, bool)  # the penalty, in the last step
        self.duals = np.zeros((places, 0))

    def begin(self, place: int, point: Floats) -> None:
        low, high = box(self.search.plan, point[None])
        self.low[place], self.high[place], self.trials[place] = low[0], high[0], np.clip(point, low[0], high[0])
        self.busy[place], self.age[place], self.radius[place], self.penalty[place] = True, 0, 0.1, 1.0
        self.best_scores[place], self.past[place], self.step[place] = np.inf, np.inf, 0.0
        self.curvature[place] = 30 * np.eye(*self.curvature.shape[1:])

    def _merit(self, heights: Floats, penalty: Floats) -> Floats:
        raised = np.where(self.linearise.hinged, np.maximum(heights, 0), heights)
        return (raised * np.where(self.linearise.hard, penalty[:, None], 1.0)).sum(1)

    def advance(self, rival: float = math.inf) -> Iterator[tuple[int, Found]]:
        """One step of each busy walker. Yields those that end, among them any too slow to reach the `rival` score."""
        at = np.flatnonzero(self.busy)[: self.search.meter.left]
        new = self.linearise(self.trials[at], FINE)
        self.search.offer(self.trials[at], new.scores, slopes_ns(self.search) + _step_ns(self.search.plan))
        self.search.spend(0, _OVERHEAD_NS * len(self.search.plan.conditions))
        better = at[new.scores < self.best_scores[at]]
        self.best_points[better] = self.trials[better]
        self.best_scores[at] = np.minimum(new.scores, self.best_scores[at])
        self._accept(at, new)
        self._propose(at)
        for place in at[self._ended(at, rival)]:
            self.busy[place] = False
            yield int(place), Found(float(self.best_scores[place]), self.best_points[place].copy())

    def _accept(self, at: Ints, new: Linearised) -> None:
        fresh, step = self.age[at] == 0, self.step[at]
        gain = self._merit(self.heights[at], self.penalty[at]) - self._merit(new.heights, self.penalty[at])
        quality = gain / np.maximum(self.expected[at], 1e-12)
        taken = fresh | (gain > 0)
        new = self._aligned(new)
        curvature, old = self.curvature[at], self.rows
        # A failed step still shows the curvature, unless it fell off a cliff, as when a first null vanishes.
        seen = step * (quality > -30)[:, None]
        scratch = np.empty((3, curvature.shape[2]))
        rows = old.groups, old.keys[at], old.slopes[at], new.groups, new.values, new.keys, new.slopes
        kernels.bend(curvature, seen, self.duals[at], *rows, self._near, scratch)
        self.curvature[at] = curvature
        length = np.abs(step).max(1)
        grown = np.where(
            quality > 0.5,
            np.maximum(self.radius[at], 2 * length),
            np.where(quality > 0.1, self.radius[at], 0.6 * length),
        )
        self.radius[at] = np.where(fresh, self.radius[at], np.minimum(np.where(taken, grown, 0.4 * length), 0.3))
        moved = at[taken]
        self.points[moved], self.heights[moved] = self.trials[moved], new.heights[taken]
        old.values[moved], old.slopes[moved], old.keys[moved] = new.values[taken], new.slopes[taken], new.keys[taken]
        self.age[at] += 1

    def _aligned(self, new: Linearised) -> Linearised:
        """New rows and kept rows with as many places for each group, since walkers keep rows from different batches."""
        count = len(self.linearise.groups)
        sizes = np.bincount(new.groups, minlength=count)
        have = np.bincount(self.rows.groups, minlength=count)
        wanted = np.maximum(have, sizes)
        if (wanted > have).any():
            ends = np.repeat(have.cumsum(), wanted - have)
            self.rows, self.duals = _widened(self.rows, ends, wanted), np.insert(self.duals, ends, 0.0, 1)
        return _widened(new, np.repeat(sizes.cumsum(), wanted - sizes), wanted) if (wanted > sizes).any() else new

    def _propose(self, at: Ints) -> None:
        linearise, rows, size = self.linearise, self.rows, self.space.size
        points, radius, heights = self.points[at], self.radius[at, None], self.heights[at]
        low, high = np.maximum(self.low[at] - points, -radius), np.minimum(self.high[at] - points, radius)
        weights = np.where(linearise.hard, self.penalty[at, None], 1.0)
        values, slopes, curvature = rows.values[at], rows.slopes[at], self.curvature[at]
        # A group without rows stays as it is.
        present = np.isfinite(values) @ (rows.groups[:, None] == np.arange(heights.shape[1]))
        floors = np.where(present, heights - 8, heights)
        floors = np.where(linearise.hinged, np.maximum(np.where(present, 0, heights), 0), floors)
        step, duals, predicted = np.empty((len(at), size)), np.empty(values.shape), np.empty(heights.shape)
        problem = curvature, values, slopes, rows.groups, weights, floors, low, high, step, duals, predicted
        width, most = padded(size + heights.shape[1]), sum(heights.shape[1:] + values.shape[1:])

        def solve(start: int, stop: int) -> None:
            work = np.zeros((kernels.WORK_ROWS, padded(most + 2 * size)))
            kernels.steps(
                start, stop, *problem, np.empty((most, width)), work, np.empty((2, width, width)), np.empty((4, width))
            )

        spread(solve, len(at), _step_ns(self.search.plan))
        trials = points + step
        trials = np.where(
            trials < self.low[at] + 1e-7, self.low[at], np.where(trials > self.high[at] - 1e-7, self.high[at], trials)
        )
        self.step[at], self.duals[at], self.trials[at] = step, duals, self.space.confine(trials)
        self._price(at, predicted)

    def _price(self, at: Ints, predicted: Floats) -> None:
        linearise, heights = self.linearise, self.heights[at]
        # A limit that the step means to miss needs a higher price. It rises slowly, so that early steps roam.
        missed = (predicted[:, linearise.hard] > 1e-6).any(1)
        before = self._merit(heights, self.penalty[at])
        self.expected[at] = before - self._merit(predicted, self.penalty[at])
        rise = np.where(missed, np.where(self.expected[at] < 0.02, 4.0, 1.15), 1.0)
        self.penalty[at] = np.minimum(self.penalty[at] * rise, 1e4)
        after = self._merit(heights, self.penalty[at])
        self.expected[at] = after - self._merit(predicted, self.penalty[at])
        self.past[at] += (after - before)[:, None]
        self._rising = missed & (self.penalty[at] < 1e4)

    def _ended(self, at: Ints, rival: float) -> Bools:
        merit, slot = self._merit(self.heights[at], self.penalty[at]), self.age[at].astype(int) % _PATIENCE
        gain = self.past[at, slot] - merit
        self.past[at, slot] = merit
        still = ((self.expected[at] < 2e-6) & ~self._rising) | (self.radius[at] < 1e-7) | (gain < 1e-4)
        behind = merit - rival / self.search.plan.cost_grain if rival < INFEASIBLE else -np.inf
        return still | (4 * gain < behind) | (self.age[at] >= _LONGEST)


def _widened(rows: Linearised, before: Ints, sizes: Ints) -> Linearised:
    values = np.insert(rows.values, before, np.nan, 1)
    slopes, keys = (np.ascontiguousarray(np.insert(part, before, 0.0, 1)) for part in (rows.slopes, rows.keys))
    return rows._replace(
        values=np.ascontiguousarray(values), slopes=slopes, keys=keys, groups=np.repeat(np.arange(len(sizes)), sizes)
    )

"""Minimax refinement: sequential quadratic programming on every lobe and limit at once, for many walkers in step.

This is Fletcher's Sl1QP method with a trust region (Nocedal and Wright, "Numerical Optimization", 18.5). A walker is
one local search, with its own Hessian, trust box and penalty. Each of its steps

1. linearises the merit of `plan.linearise` at the trial point,
2. moves there if the merit fell, and resizes the trust box by how well that fall was predicted,
3. updates the Hessian (`kernels.bfgs`), and
4. solves a quadratic program (`kernels.step`) for the next trial point.

Walkers go in step only so that NumPy's overhead is shared. Lengths are in the unit cube, and merits in scales.
"""

import math
from collections.abc import Iterator

import numpy as np

from arrayspec.metrics.jacobian import Jacobian
from arrayspec.native.lanes import padded
from arrayspec.native.threads import spread
from arrayspec.optimizers.base import Space
from arrayspec.pattern.accuracy import FINE
from arrayspec.plan.linearise import Linearised, Lineariser
from arrayspec.search.archive import Found
from arrayspec.search.state import Search
from arrayspec.solvers.minimax import sizing
from arrayspec.solvers.minimax.kernels import bfgs
from arrayspec.solvers.minimax.kernels import step as qp
from arrayspec.support.ndarrays import Bools, Floats, Ints
from arrayspec.support.scores import INFEASIBLE

_FIRST_RADIUS, _LARGEST_RADIUS, _SMALLEST_RADIUS = 0.1, 0.3, 1e-7
_FIRST_CURVATURE = 30.0  # so that a gradient of 3 dB over a whole range gives a step of the first radius
_GOOD, _POOR = 0.5, 0.1  # a step's quality: its gain over the predicted gain
_GROW, _SHRINK, _SHRINK_ON_FAILURE = 2.0, 0.6, 0.4  # the next radius over the step's length
_CLIFF = -30.0  # a step of less quality fell off a jump, as when a first null vanishes, and shows no curvature
_LOBE_REACH = 1.2  # over kR: a lobe that moves by less than half its width is the same lobe
_DEEPEST_FALL = 8.0  # that a cost's linear model is believed for
# The penalty on limits rises slowly while a walker makes progress, so that early steps roam, and fast once it stalls.
_PENALTY_RISE, _PENALTY_LEAP, _STALLED, _HIGHEST_PENALTY = 1.15, 4.0, 0.02, 1e4
_PATIENCE = 8  # steps over which a walker's gain is judged
_LEAST_GAIN, _LEAST_PREDICTED = 1e-4, 2e-6
_CATCH_UP = 4  # a walker is given up if so many times its recent gain would not reach the rival
_LONGEST = 300


class Walkers:
    """A fixed number of places, each idle or holding one walker. The first axis of every array is the place."""

    def __init__(self, search: Search, places: int) -> None:
        plan, size = search.plan, search.plan.size
        self.search, self.space = search, Space(plan.periodic)
        self.linearise = Lineariser(plan, sizing.lobes_followed(plan))
        self.busy: Bools = np.zeros(places, bool)
        self.points, self.trials, self.steps, self.low, self.high, self.best_points = np.zeros((6, places, size))
        self.best_scores, self.radius, self.penalty, self.predicted_gain = np.zeros((4, places))
        self.age = np.zeros(places, int)
        self.past_merits = np.zeros((places, _PATIENCE))
        self.hessians = np.zeros((places, size, padded(size)))
        # At each walker's point:
        self.heights = np.zeros((places, len(self.linearise.groups)))
        self.groups: Ints = np.zeros(0, int)
        self.duals = np.zeros((places, 0))
        self.pieces = Jacobian(
            self.duals, np.zeros((places, 0, size)), np.zeros((places, 0), int), np.zeros((places, 0, 3))
        )
        self._step_ns, self._linearising_ns = sizing.step_ns(plan), sizing.linearising_ns(search)

    def begin(self, place: int, point: Floats) -> None:
        self.low[place], self.high[place] = self.search.plan.box(point)
        self.trials[place] = np.clip(point, self.low[place], self.high[place])
        self.busy[place], self.age[place], self.radius[place], self.penalty[place] = True, 0, _FIRST_RADIUS, 1.0
        self.best_scores[place], self.past_merits[place], self.steps[place] = np.inf, np.inf, 0.0
        self.hessians[place] = _FIRST_CURVATURE * np.eye(*self.hessians.shape[1:])

    def advance(self, rival: float = math.inf) -> Iterator[tuple[int, Found]]:
        """One step of each busy walker. Yields those that end, among them any too slow to reach the `rival` score."""
        search = self.search
        at = np.flatnonzero(self.busy)[: search.budget.left]
        new = self.linearise(self.trials[at], FINE)
        search.offer(self.trials[at], new.scores, self._linearising_ns + self._step_ns)
        search.spend(0, sizing.OVERHEAD_NS * len(search.plan.conditions))
        better = at[new.scores < self.best_scores[at]]
        self.best_points[better] = self.trials[better]
        self.best_scores[at] = np.minimum(new.scores, self.best_scores[at])
        self._accept(at, new)
        rising = self._raise_penalty(at, self._propose(at))
        for place in at[self._ended(at, rival, rising)]:
            self.busy[place] = False
            yield int(place), Found(float(self.best_scores[place]), self.best_points[place].copy())

    def _weights(self, at: Ints) -> Floats:
        return np.where(self.linearise.hard, self.penalty[at, None], 1.0)

    def _merit(self, at: Ints, heights: Floats) -> Floats:
        return (np.where(self.linearise.hinged, np.maximum(heights, 0), heights) * self._weights(at)).sum(1)

    def _accept(self, at: Ints, new: Linearised) -> None:
        fresh, step = self.age[at] == 0, self.steps[at]
        gain = self._merit(at, self.heights[at]) - self._merit(at, new.heights)
        quality, taken = gain / np.maximum(self.predicted_gain[at], 1e-12), fresh | (gain > 0)

        pieces, hessians = self._aligned(new), self.hessians[at]
        before, reach = (
            Jacobian(*(part[at] for part in self.pieces)),
            _LOBE_REACH / self.search.plan.conditions[0].manifold.kr,
        )
        telling = np.where((quality > _CLIFF)[:, None], step, 0.0)  # a failed step still shows the curvature
        change = bfgs.Change(telling, self.duals[at], self.groups, before, pieces, reach)
        bfgs.update_hessians(hessians, change, np.empty((3, hessians.shape[2])))
        self.hessians[at] = hessians

        length, radius = np.abs(step).max(1), self.radius[at]
        radius = np.where(quality > _POOR, radius, _SHRINK * length)
        radius = np.where(quality > _GOOD, np.maximum(radius, _GROW * length), radius)
        radius = np.where(taken, radius, _SHRINK_ON_FAILURE * length)
        self.radius[at] = np.where(fresh, _FIRST_RADIUS, np.minimum(radius, _LARGEST_RADIUS))

        moved = at[taken]
        self.points[moved], self.heights[moved] = self.trials[moved], new.heights[taken]
        for kept, part in zip(self.pieces, pieces, strict=True):
            kept[moved] = part[taken]
        self.age[at] += 1

    def _aligned(self, new: Linearised) -> Jacobian:
        """The new pieces in the places of the kept ones. Their number varies, so either may need room added."""
        count = len(self.linearise.groups)
        kept, offered = np.bincount(self.groups, minlength=count), np.bincount(new.groups, minlength=count)
        sizes = np.maximum(kept, offered)
        if (sizes > kept).any():
            self.pieces = Jacobian(*(_widened(part, kept, sizes) for part in self.pieces))
            self.duals = np.nan_to_num(_widened(self.duals, kept, sizes))
            self.groups = np.repeat(np.arange(count), sizes)
        return Jacobian(*(_widened(part, offered, sizes) for part in new.pieces))

    def _propose(self, at: Ints) -> Floats:
        """Set the next trial points. Return the heights [P, G] that the linear model predicts there."""
        points, radius, heights, values = (
            self.points[at],
            self.radius[at, None],
            self.heights[at],
            self.pieces.values[at],
        )
        low, high = self.low[at], self.high[at]
        present = np.isfinite(values) @ (self.groups[:, None] == np.arange(heights.shape[1]))
        hinged = self.linearise.hinged
        floors = np.where(hinged, 0.0, heights - _DEEPEST_FALL)
        floors = np.where(present, floors, np.where(hinged, np.maximum(heights, 0), heights))  # no pieces, no change
        box = np.maximum(low - points, -radius), np.minimum(high - points, radius)
        gradients = self.pieces.gradients[at]
        programs = qp.Programs(self.hessians[at], values, gradients, self.groups, self._weights(at), floors, *box)
        found = qp.Steps(np.empty(points.shape), np.empty(heights.shape), np.empty(values.shape))

        def solve(start: int, stop: int) -> None:
            qp.solve_steps(start, stop, programs, qp.workspace(programs), found)

        spread(solve, len(at), self._step_ns)
        # An interior-point method stops just short of a bound, and an amplitude has to be able to reach zero.
        trials = points + found.step
        trials = np.where(
            trials < low + _SMALLEST_RADIUS, low, np.where(trials > high - _SMALLEST_RADIUS, high, trials)
        )
        self.steps[at], self.duals[at], self.trials[at] = found.step, found.duals, self.space.confine(trials)
        return found.heights

    def _raise_penalty(self, at: Ints, predicted: Floats) -> Bools:
        """A limit that the step means to miss needs a higher price. Return where that price is still rising."""
        missed = (predicted[:, self.linearise.hard] > 1e-6).any(1)
        before = self._merit(at, self.heights[at])
        rise = np.where(before - self._merit(at, predicted) < _STALLED, _PENALTY_LEAP, _PENALTY_RISE)
        self.penalty[at] = np.minimum(self.penalty[at] * np.where(missed, rise, 1.0), _HIGHEST_PENALTY)
        after = self._merit(at, self.heights[at])
        self.predicted_gain[at] = after - self._merit(at, predicted)
        self.past_merits[at] += (after - before)[:, None]
        return missed & (self.penalty[at] < _HIGHEST_PENALTY)

    def _ended(self, at: Ints, rival: float, rising: Bools) -> Bools:
        merit, slot = self._merit(at, self.heights[at]), self.age[at] % _PATIENCE
        gain = self.past_merits[at, slot] - merit
        self.past_merits[at, slot] = merit
        converged = (self.predicted_gain[at] < _LEAST_PREDICTED) & ~rising
        stuck = (self.radius[at] < _SMALLEST_RADIUS) | (gain < _LEAST_GAIN) | (self.age[at] >= _LONGEST)
        behind = merit - rival / self.search.plan.cost_scale if rival < INFEASIBLE else -np.inf
        return converged | stuck | (_CATCH_UP * gain < behind)


def _widened(part: Floats, sizes: Ints, wanted: Ints) -> Floats:
    """`part` [P, R, ...], whose groups have `sizes` places, with `wanted` places. New values are NaN, all else 0."""
    if np.array_equal(sizes, wanted):
        return np.ascontiguousarray(part)
    is_value = part.ndim == 2 and part.dtype == float
    wider = np.full((len(part), wanted.sum(), *part.shape[2:]), np.nan if is_value else 0, part.dtype)
    shifts = np.cumsum(wanted - sizes) - (wanted - sizes)
    wider[:, np.arange(sizes.sum()) + np.repeat(shifts, sizes)] = part
    return wider

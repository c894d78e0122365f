"""The weights of one partition, by the methods for fixed subarrays. What those prove holds for it alone."""

from collections.abc import Callable

import numpy as np

from arrayspec.plan.plan import Plan
from arrayspec.solvers.archive import Found
from arrayspec.solvers.discrete import neighbours
from arrayspec.solvers.gradient import multistart
from arrayspec.solvers.search import Improvement, Search
from arrayspec.solvers.subarrays import partitions
from arrayspec.spec.model import with_keys
from arrayspec.support.ndarrays import Floats

_PLAN_NS = 5e6  # to make a plan, and to measure its design densely
_NEIGHBOURS = 32  # that are scored with the weights as they are, of which the best few are then refined
_REFINED = 4


def solved(search: Search, point: Floats, until: float, method: Callable[[Search, Floats], object]) -> Found:
    """Run a method on the plan with the sizes of `point`, up to a share of the budget. It is given the weights."""
    plan, budget = search.plan, search.budget
    assert plan.sizes is not None
    spec = with_keys(plan.spec, "subarrays", count=None, sizes=plan.subarray_sizes(point[None])[0].tolist())
    fixed = Search(Plan(with_keys(spec, "variables", sizes=None)), budget, rng=search.rng)
    fixed.until = until
    if watch := search.watch:
        fixed.watch = lambda _: watch(search.outlook)
    of_weights = np.delete(np.arange(plan.size), plan.sizes.columns)
    if len(of_weights):
        method(fixed, point[of_weights])
    search.spend(0, _PLAN_NS)
    if (best := fixed.archive.best()) is None:
        scores = search.score(point[None])
        return Found(float(scores[0]) if len(scores) else np.inf, point)
    point = point.copy()
    point[of_weights] = best.point
    if search.archive.offer(point[None], np.array([best.score]), dense=True):
        search.history.append(Improvement(budget.evaluations, budget.clock.seconds, best.score))
        search.check_proof()
    return Found(best.score, point)


def _refine(fixed: Search, point: Floats) -> None:
    if fixed.plan.discrete and len(scores := fixed.score(point[None])):
        point = neighbours.descend(fixed, Found(float(scores[0]), point), 2).point
    if multistart.refusal(fixed.plan) is None:
        multistart.refine(fixed, [point])


def refined(search: Search, point: Floats) -> Found:
    """The same partition, with the best weights that are near its own."""
    return solved(search, point, search.until, _refine)


def descend(search: Search, best: Found, patience: int) -> Found:
    """Move to a neighbouring partition with its weights refined, until `patience` sets of them hold none better."""
    plan, failures = search.plan, 0
    seen = {plan.subarray_sizes(best.point[None])[0].tobytes()}
    while failures < patience and not search.halted:
        sizes = plan.subarray_sizes(best.point[None])[0]
        near = partitions.neighbours(plan, search.rng, sizes, _NEIGHBOURS, partitions.is_mirrored(plan))
        near = near[[row.tobytes() not in seen for row in near]]
        points, failures = partitions.with_sizes(plan, best.point, near), failures + 1
        for k in np.argsort(search.score(points))[:_REFINED]:
            seen.add(near[k].tobytes())
            if not search.halted and (found := refined(search, points[k])).score < best.score:
                best, failures = found, 0
                break
    return best

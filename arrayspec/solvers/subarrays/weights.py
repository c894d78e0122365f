"""The weights of one partition, by the methods for fixed subarrays. What those prove holds for it alone."""

from collections.abc import Callable

import numpy as np

from arrayspec.plan.plan import Plan
from arrayspec.search.archive import Found
from arrayspec.search.state import Search
from arrayspec.solvers import local
from arrayspec.solvers.subarrays import partitions
from arrayspec.spec.model import with_keys
from arrayspec.support.ndarrays import Floats

_PLAN_NS = 5e6  # to make a plan, and to measure its design densely
_NEIGHBOURS = 32  # that are scored with the weights as they are, of which the best few are then refined
_REFINED = 4


def solved(search: Search, point: Floats, share: float, method: Callable[[Search], object]) -> Found:
    """Run a method, with a share of the budget, on the plan with the sizes of `point`. It starts from its weights."""
    plan = search.whole
    assert plan.sizes is not None
    spec = with_keys(plan.spec, "subarrays", count=None, sizes=plan.subarray_sizes(point[None])[0].tolist())
    of_spec = Plan(with_keys(spec, "variables", sizes=None))
    variables = (
        v.with_bounds(of_spec.variables[v.name].bounds) for v in plan.variables.values() if v is not plan.sizes
    )
    fixed = search.inner(
        of_spec.with_variables(variables).with_terms(plan.costs, plan.constraints), search.budget.part(share)
    )
    fixed.goal, of_weights = search.goal, np.delete(np.arange(plan.size), plan.sizes.columns)
    if watch := search.watch:
        fixed.watch = lambda _: watch(search.outlook)
    search.spend(0, _PLAN_NS)
    fixed.wake_all()
    if len(of_weights) and len(fixed.score(point[None, of_weights])):
        method(fixed)
    if (best := fixed.archive.best()) is None:
        scores = search.score(point[None])
        return Found(float(scores[0]) if len(scores) else np.inf, point)
    point = point.copy()
    point[of_weights] = best.point
    search.keep(point[None], np.array([best.score]), dense=True)
    search.check_proof()
    return Found(best.score, point)


def refined(search: Search, point: Floats) -> Found:
    """The same partition, with the best weights that are near its own."""
    return solved(
        search, point, 1.0, lambda s: s.archive.leader and local.improved(s, s.archive.leader, local.Refiner(s), 2)
    )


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

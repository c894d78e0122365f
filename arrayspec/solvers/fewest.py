"""The number of elements as the cost: smaller arrays where positions are free, and a last polish for margin."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from arrayspec.metrics.layout import Count
from arrayspec.operators.patches import is_mask
from arrayspec.pattern.accuracy import DENSE
from arrayspec.plan import evaluate
from arrayspec.plan.demands import demands
from arrayspec.plan.linearise import MARGINS
from arrayspec.plan.plan import Plan
from arrayspec.plan.terms import Term
from arrayspec.search.state import Search
from arrayspec.spec.model import Spec, with_keys
from arrayspec.support.ndarrays import Floats

Solve = Callable[[Search], None]
_FIRST_STEP = 0.25  # of the count
_QUICK_SHARE, _THOROUGH_SHARES = (
    0.1,
    (0.4, 0.7),
)  # of the budget that is left: for a count, and for the next one


def is_only_cost(plan: Plan) -> bool:
    costs = [term for term in plan.costs if term.weight]
    return bool(plan.count_cost) and all(isinstance(term.kind, Count) for term in costs)


def main_masks(plan: Plan) -> list[Term]:
    """For each mode, the limit that its aperture is needed for: of its upper masks, that over the widest zone."""
    widths: dict[Term, int] = {}
    for demand in demands(plan):
        query, view = demand.side.query, demand.condition.view
        is_level = is_mask(demand) or (query.zone and demand.side.sign > 0 and demand.limit_db < 0)
        if is_level and demand.term.weight is None and demand.term.may_sleep and demand.form.is_exact:
            widths.setdefault(demand.term, len(query.zone.sample(view, 0.1)) if query.zone else 10**9)
    return list({term.mode: term for term in sorted(widths, key=widths.__getitem__)}.values())


def _for_margin(plan: Plan, limits: list[Term], masks: list[Term]) -> Plan:
    return plan.with_terms((replace(term, weight=1.0, low=-math.inf, high=math.inf) for term in masks), limits)


def can_shrink(plan: Plan) -> bool:
    """Whether any elements can stand for any others, so that fewer of them are simply a smaller array."""
    spec = plan.spec
    if not (plan.geometry and plan.geometry.name == "positions") or plan.rotational or spec.feed:
        return False
    axes = plan.layout.dimensions
    if any(mode.elements for mode in spec.modes.values()):
        return False
    for own in (spec, *spec._modes.values()):
        lists: list[object] = [own.subarrays, own.excitation.taper, own.excitation.codebook]
        lists += [isinstance(values, list) for values in (own.excitation.amplitude, own.excitation.phase_deg)]
        for name, variable in own.variables.given.items():
            pairs = np.size(getattr(variable, "bounds", None) or []) // 2
            lists.append(pairs > (axes if name == "positions" else 1))
        if any(lists):
            return False
    can_switch = bool(plan.switch) or plan.is_joint
    return can_switch and axes < 3 and getattr(spec.geometry, "normals", None) is None and spec._ports is None


def _with_elements(spec: Spec, count: int) -> Spec:
    smaller = with_keys(spec, "geometry", elements=count, positions=None)
    smaller = with_keys(smaller, "geometry", spacing=None) if spec.geometry.kind == "linear" else smaller
    smaller._modes = {name: _with_elements(own, count) for name, own in spec._modes.items()}
    return smaller


def _padded(plan: Plan, smaller: Plan, point: Floats) -> Floats:
    """The smaller array's elements take the middle places, which keeps mirrored pairs. The others are off."""
    before = (plan.count - smaller.count) // 2
    around, values = (before, plan.count - smaller.count - before), {}
    for name, own in smaller.values(point).items():
        is_switch = name.endswith(("amplitude", "on"))
        rows = np.pad(own.reshape(smaller.count, -1), (around, (0, 0)), "constant" if is_switch else "edge")
        values[name] = rows.ravel()
    return plan.point(values)


def try_count(search: Search, count: int, share: float, solve: Solve) -> None:
    """Solve the array of so many elements, all of them on. If the count is the cost, its masks stand in for that."""
    plan, goal = search.whole, -math.inf
    costs, limits = ([t for t in terms if t not in plan.counts] for terms in (plan.costs, plan.constraints))
    smaller = Plan(_with_elements(plan.spec, count)).with_terms(costs, limits)
    smaller = smaller.with_variables(
        v for name, v in smaller.variables.items() if name in plan.variables and name != "on"
    )
    if is_only_cost(plan) and len(masks := main_masks(plan)) == 1 and len(masks[0].sides()) == 1:
        smaller = _for_margin(smaller, [term for term in limits if term not in masks], masks)
        goal = masks[0].sides(2 * MARGINS)[0].limit
    inner = search.inner(smaller, search.budget.part(share), is_new=True)
    inner.goal = goal
    solve(inner)
    if best := inner.archive.best():
        search.follow_limits()
        search.confirm(_padded(plan, smaller, best.point))
        search.follow_limits()


def _count(search: Search) -> int:
    plan, leader = search.whole, search.archive.leader
    if leader is None or not search.feasible:
        return plan.count + 1
    return int(np.count_nonzero(plan.in_use("").amplitude(plan.design(leader.point[None]))))


def shrink(search: Search, solve: Solve) -> None:
    """Ever smaller arrays: in long steps and briefly at first, and then one by one with all the time that is left."""
    plan = search.whole
    stride = 2 if any(v.members.max(initial=0) > 1 for v in plan.all_variables) else 1  # in mirrored pairs
    most = int(min(plan.allowed.most, plan.count))
    if not plan.count_cost:
        try_count(search, most - (plan.count - most) % stride, 1.0, solve)
        return
    longest = max(1, int(_FIRST_STEP * plan.count / stride))
    step, shares = longest, list(_THOROUGH_SHARES)
    while shares and not search.done:
        before = min(_count(search), most + 1)
        count = before - step * stride
        count += (plan.count - count) % stride
        if count >= max(plan.allowed.fewest, 2):
            try_count(search, count, shares.pop(0) if step == 1 else _QUICK_SHARE, solve)
        elif step == 1:
            return
        if _count(search) < before:
            step, shares = min(step + 1, longest), list(_THOROUGH_SHARES)
        else:
            step = max(step // 2, 1)


def widen_margins(search: Search, solve: Solve) -> None:
    """With the best design's elements and no more, lower its masks. Of designs with one count, that is the best."""
    plan, best = search.whole, search.archive.best()
    if best is None or not search.feasible or not (masks := main_masks(plan)):
        return
    count = replace(plan.counts[0], weight=None, low=-math.inf, high=_count(search))
    widening = _for_margin(plan, [*plan.constraints, count], masks)
    inner = search.inner(widening, search.budget.part(1.0), is_new=True)
    inner.tempted = dict.fromkeys((term for term in plan.constraints if term not in masks), -math.inf)
    inner.persist(lambda _: inner.confirm(best.point))
    inner.persist(solve)
    if polished := inner.archive.best():
        search.archive.prefer(polished.point, float(evaluate.score(plan, polished.point[None], DENSE)[0]))

"""Of many conditions, as in a scan cone over a band, a search carries only those that bind.

This is an exchange method: solve under a few, measure the design under all, and add those under which it is worst.
Fewer conditions make an easier problem, so its bounds, and its proofs that limits cannot be met, hold for the whole.
"""

from collections.abc import Callable

import numpy as np

from arrayspec.pattern.accuracy import SEARCH
from arrayspec.plan import evaluate
from arrayspec.plan.conditions import Condition
from arrayspec.plan.plan import Plan
from arrayspec.search import starts
from arrayspec.search.state import Search
from arrayspec.solvers import easier
from arrayspec.support.ndarrays import Floats

_MANY = 24  # conditions more than there are sets of weights
_SHARES = (0.1, 0.15, 0.25, 0.35, 0.5, 1.0)  # of what is left of the budget, for each round
_ADDED = 3  # conditions, at most, for each term and round
_DECIMALS = 4  # to which the figures of mirror images agree


def _worse(search: Search, point: Floats, carried: set[Condition]) -> set[Condition]:
    """The conditions under which a term is worse than under any that is carried; the worst few for each term."""
    plan, found = search.whole, set[Condition]()
    values = evaluate.measure(plan, plan.design(point[None]), plan.queries, SEARCH)
    search.spend(0, search.effort_ns)
    for term in plan.terms:
        each, conditions = term.each(values, 1.0)[:, 0].round(_DECIMALS), plan.under(term.mode)
        known = each[[condition in carried for condition in conditions]].max()
        found |= {conditions[k] for k in np.unique(-each, return_index=True)[1][:_ADDED] if each[k] > known}
    return found


def are_many(plan: Plan) -> bool:
    return len(plan.conditions) > len(plan.weightings) + _MANY


def solve(search: Search, pipeline: Callable[[Search], None]) -> None:
    """States are searched for under all conditions, since those that suit a few do not suit the rest."""
    plan, leader = search.whole, search.archive.leader
    if not are_many(plan) or plan.states.any() or not plan.size:
        pipeline(search)
        return
    carried, point = set(plan.weightings), leader.point if leader and search.has_searched else starts.plain(plan)[-1]
    for share in _SHARES:
        carried |= _worse(search, point, carried)
        few = plan.with_conditions(condition for condition in plan.conditions if condition in carried)
        inner = easier.solve_inside(search, few, share, pipeline)
        search.unproved, leader = inner.unproved, inner.archive.leader
        if inner.impossible:
            search.settled, search.bound, search.impossible = inner.settled, None, inner.impossible
        elif inner.bound is not None:
            search.raise_bound(inner.bound)
            search.check_proof()
        if search.done or leader is None:
            return
        point = leader.point

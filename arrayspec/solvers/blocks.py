"""Plans with several blocks of weights: those of modes, or of a codebook's beams.

With the other blocks held, one block's problem is like any without modes, so every engine and every proof serves it.
Blocks that share nothing are solved side by side, and their bounds add up to one for the whole.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from arrayspec.pattern.accuracy import DENSE
from arrayspec.plan import evaluate
from arrayspec.plan.plan import Plan
from arrayspec.search import starts
from arrayspec.search.branches import in_branches
from arrayspec.search.hopping import SAME
from arrayspec.search.state import Search
from arrayspec.support.ndarrays import Floats, Ints
from arrayspec.support.scores import INFEASIBLE

Solve = Callable[[Search], None]
_FIRST_PASS, _WORST_OF = 0.75, 6  # of the budget; the rest goes to the worst one of so many parts
_TURN_SHARE = 0.5  # of the budget that is left, for one turn of all blocks


class _Part(NamedTuple):
    """What the search of some blocks has found."""

    free: set[int]
    columns: Ints
    shares: Floats
    score: float  # minus infinity once nothing is left to gain
    costs: frozenset[int]  # their numbers in the whole plan
    bound: float | None
    impossible: str
    unproved: str


def _joined(plan: Plan, free: set[int]) -> list[set[int]]:
    """The sets of these blocks that count together under some condition."""
    sets = {k: {k} for k in sorted(free)}
    for condition in plan.weightings:
        together = set().union(*(sets[k] for sender in condition.senders for k in sender.blocks if k in free))
        sets |= dict.fromkeys(together, together)
    return list({min(each): each for each in sets.values()}.values())


def independent(plan: Plan) -> list[set[int]]:
    """The sets of free blocks that share nothing. A term on the whole layout joins all."""
    if any(term.kind.of_layout and not term.mode for term in plan.terms):
        return [set(plan.free_blocks)]
    return _joined(plan, set(plan.free_blocks))


def _solve_part(search: Search, point: Floats, free: set[int], solve: Solve, goes_on: bool) -> _Part:
    plan, columns = search.whole.holding(point, free)
    inner = search.inner(plan, search.budget.part(1.0), is_new=True)
    if goes_on:
        inner.persist(lambda _: inner.score(point[None, columns]))
    solve(inner)
    best = inner.archive.best()
    costs = frozenset(k for k, term in enumerate(search.whole.costs) if term in plan.costs and term.weight)
    score, shares = best or (math.inf, point[columns])
    return _Part(
        free,
        columns,
        shares,
        -math.inf if inner.settled else score,
        costs,
        inner.bound,
        inner.impossible,
        inner.unproved,
    )


def _side_by_side(search: Search, point: Floats, sets: list[set[int]], solve: Solve, goes_on: bool) -> list[_Part]:
    """From a point; whose own values the searches know if they go on from it."""
    if len(sets) == 1:
        parts = [_solve_part(search, point, sets[0], solve, goes_on)]
    else:
        parts = in_branches(search, len(sets), lambda branch, k: _solve_part(branch, point, sets[k], solve, goes_on))
    point = point.copy()
    for part in parts:
        point[part.columns] = part.shares
    search.follow_limits()
    search.confirm(point)
    search.follow_limits()
    return parts


def _bound(plan: Plan, point: Floats, parts: list[_Part]) -> float | None:
    """Parts that have the same costs count with the worst, and others add up. What nothing changes counts as it is."""
    bounds = [(part.costs, part.bound) for part in parts]
    free = set(plan.free_blocks)
    if unmoved := [c for c in plan.conditions if not any(free & {*sender.blocks} for sender in c.senders)]:
        rest = plan.with_terms(plan.costs, []).with_conditions(unmoved)
        costs = frozenset(k for k, term in enumerate(plan.costs) if term in rest.costs and term.weight)
        values = evaluate.measure(rest, rest.design(point[None]), rest.queries, DENSE)
        bounds.append((costs, sum(float(term.each(values).max()) for term in rest.costs if term.weight)))
    sets = {costs for costs, _ in bounds if costs}
    known = [[bound for costs, bound in bounds if costs == each and bound is not None] for each in sets]
    are_disjoint = sum(map(len, sets)) == len(frozenset().union(*sets))
    return sum(map(max, known)) if are_disjoint and all(known) else None


def solve_apart(search: Search, sets: list[set[int]], solve: Solve) -> None:
    leader = search.archive.leader
    point = leader.point if leader else starts.given(search.whole)
    with search.part(_FIRST_PASS if len(sets) >= _WORST_OF else 1.0):
        parts = _side_by_side(search, point, sets, solve, search.has_searched)
    worst = sorted((part for part in parts if part.score > -math.inf), key=lambda part: -part.score)
    if (again := [part.free for part in worst[: len(sets) // _WORST_OF]]) and not search.halted:
        point = point.copy()
        for part in parts:
            point[part.columns] = part.shares
        parts += _side_by_side(search, point, again, solve, goes_on=True)
    search.unproved = next((part.unproved for part in parts if part.unproved and part.costs), "")
    if impossible := next((part.impossible for part in parts if part.impossible), ""):
        search.settled, search.bound, search.impossible = "impossible", None, impossible
    elif (bound := _bound(search.whole, point, parts)) is not None:
        search.raise_bound(bound)
        search.check_proof()
    else:
        search.unproved = search.unproved or "costs of the top level and of modes together are not convex"


def solve_in_turn(search: Search, solve: Solve) -> None:
    """The modes' and beams' own weights, and then what they share, for as long as that gains."""
    plan = search.whole
    own = _joined(plan, set(plan.free_blocks) - {0})
    # Where some still count together, as the factors of a product do, one of each set at a time.
    turns = [[{sorted(each)[k]} for each in own if k < len(each)] for k in range(max(map(len, own)))]
    turns += [[{0}]] * (0 in plan.free_blocks)
    before = np.inf
    while (best := search.archive.best()) and not search.done:
        if before - best.score < SAME * (plan.cost_scale if before < INFEASIBLE else INFEASIBLE):
            return
        before = best.score
        with search.part(_TURN_SHARE):
            for k, sets in enumerate(turns):
                with search.part(1 / (len(turns) - k)):
                    if (leader := search.archive.leader) and not search.halted:
                        _side_by_side(search, leader.point, sets, solve, goes_on=True)

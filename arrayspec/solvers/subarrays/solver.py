"""The stage of `auto` for free sizes. It proves nothing: a bound for one partition says nothing of another."""

from collections.abc import Callable

import numpy as np

from arrayspec.search import starts
from arrayspec.search.archive import Found, best_distinct, score_of
from arrayspec.search.branches import in_branches
from arrayspec.search.state import Search
from arrayspec.solvers.subarrays import lawson, partitions, weights

_FIRST_SHARE, _SEARCH_SHARE = 0.1, 0.9  # of the budget that is left: for even sizes, and for the search
_FINALISTS = 3
_MIRRORED_CHANCE, _ANEW_CHANCE = 0.3, 0.3  # that a walk keeps to mirrored sizes; or else that it begins at even ones
_BRANCHES = 2


def _explore(search: Search, first: Found, known: list[Found]) -> list[Found]:
    """One annealing after another. The designs that each hands on are refined with all terms in view."""
    plan, rng, elite = search.plan, search.rng, best_distinct(known, _FINALISTS)
    even, guided = plan.subarray_sizes(first.point[None])[0], lawson.applies(plan)
    while not search.done:
        search.meter.iterations += 1
        leader = elite[0]
        mirrored = partitions.is_mirrored(plan) or (
            rng.random() < _MIRRORED_CHANCE and np.array_equal(even, even[::-1])
        )
        sizes = even if mirrored or rng.random() < _ANEW_CHANCE else plan.subarray_sizes(leader.point[None])[0]
        walk = partitions.anneal_with_weights if guided else partitions.anneal
        found = [weights.refined(search, point) for point in walk(search, leader.point, sizes, mirrored)]
        best = min(found, key=score_of, default=leader)
        if not guided or best.score > leader.score + plan.cost_scale:  # the walk does not see what matters
            found.append(weights.descend(search, best if not guided else leader, 2))
        elite = best_distinct([*elite, *found], _FINALISTS)
    return elite


def solve(search: Search, in_full: Callable[[Search], None]) -> None:
    """`in_full` solves a plan of fixed sizes."""
    search.begin("simulated annealing of the subarrays' boundaries")
    search.unproved = "the subarrays' sizes are free, which is not a convex problem"
    search.wake_all()
    first, leader = weights.solved(search, starts.given(search.plan), _FIRST_SHARE, in_full), search.archive.leader
    known = [first, leader] if leader else [first]
    with search.part(_SEARCH_SHARE):
        elites = [] if search.done else in_branches(search, _BRANCHES, lambda branch, _: _explore(branch, first, known))
    finalists = best_distinct([*known, *(found for elite in elites for found in elite)], _FINALISTS)
    for k, found in enumerate(finalists):
        if not search.done:
            weights.solved(search, found.point, 1 / (len(finalists) - k), in_full)

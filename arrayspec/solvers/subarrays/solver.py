"""The method of `auto` for free sizes. It proves nothing: a bound for one partition says nothing of another."""

import numpy as np

from arrayspec.solvers import starts
from arrayspec.solvers.archive import Found, best_distinct, score_of
from arrayspec.solvers.branches import in_branches
from arrayspec.solvers.discrete.enumeration import Enumeration
from arrayspec.solvers.discrete.tabu_search import Thinning
from arrayspec.solvers.quantised import CONTINUOUS, QuantisedWeights
from arrayspec.solvers.search import Search
from arrayspec.solvers.solver import Solver, solve_by_first
from arrayspec.solvers.subarrays import lawson, partitions, weights
from arrayspec.support.ndarrays import Floats

_FOR_FIXED_SIZES = (Enumeration, QuantisedWeights, Thinning, *CONTINUOUS)
_FIRST_SHARE, _SEARCH_SHARE = 0.1, 0.9  # of the budget, by which the first partition, and the search, have ended
_FINALISTS = 3
_MIRRORED_CHANCE, _ANEW_CHANCE = 0.3, 0.3  # that a walk keeps to mirrored sizes; or else that it begins at even ones
_BRANCHES = 2


def _in_full(search: Search, point: Floats, until: float) -> Found:
    return weights.solved(search, point, until, lambda fixed, _: solve_by_first(fixed, _FOR_FIXED_SIZES))


def _explore(search: Search, first: Found) -> list[Found]:
    """One annealing after another. The designs that each hands on are refined with all terms in view."""
    plan, rng, elite = search.plan, search.rng, [first]
    even, guided = plan.subarray_sizes(first.point[None])[0], lawson.applies(plan)
    while not search.done:
        search.budget.iterations += 1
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


class FreeSizes(Solver):
    def refusal(self) -> str | None:
        return None if self.plan.sizes else "the subarrays' sizes are not free"

    def description(self, passed_over: str) -> str:
        return "simulated annealing of the subarrays' boundaries; the best partitions are then solved in full"

    def solve(self) -> None:
        search, plan = self.search, self.plan
        assert plan.sizes is not None
        search.unproved = "the subarrays' sizes are free, which is not a convex problem"
        subarrays = len(plan.sizes.bounds.span)
        start = starts.fresh(plan, search.rng)
        start[plan.sizes.columns] = plan.sizes.shares(np.full(subarrays, plan.count / subarrays))
        first = _in_full(search, start, _FIRST_SHARE)
        search.until = _SEARCH_SHARE
        elites = [] if search.done else in_branches(search, _BRANCHES, lambda branch, _: _explore(branch, first))
        search.until = 1.0
        finalists = best_distinct([first, *(found for elite in elites for found in elite)], _FINALISTS)
        for k, found in enumerate(finalists):
            if not search.done:
                spent = search.budget.progress
                _in_full(search, found.point, spent + (1 - spent) / (len(finalists) - k))

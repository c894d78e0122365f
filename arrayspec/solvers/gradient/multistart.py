"""Many local searches: from given designs, from random ones, and from hops away from the best so far."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from arrayspec.native.processes import workers_for
from arrayspec.pattern.accuracy import DENSE
from arrayspec.plan import evaluate
from arrayspec.plan.plan import Plan
from arrayspec.solvers import starts
from arrayspec.solvers.archive import Found, alike, best_distinct
from arrayspec.solvers.branches import in_branches
from arrayspec.solvers.gradient import sizing, sqp
from arrayspec.solvers.search import Search
from arrayspec.solvers.solver import Solver
from arrayspec.support.ndarrays import Floats

_MOST_MOVING_ELEMENTS, _MOST_DERIVATIVES = 3000, 8e6  # pairs and derivatives of positions must fit in memory
_ELITE = 12  # designs that hops start from
_RIVAL = 3  # a local search is given up when it cannot catch the design of this rank
_SAME = 0.003  # two local searches whose costs differ by fewer scales found the same design
_DENSE_SLOWDOWN = 20
_FRESH_CHANCE, _FRESH_CHANCE_IF_FEW, _FEW_WALKERS = 0.4, 0.2, 8  # of a random start, in place of a hop
# The search has converged when so many random starts have reached its best design; or fewer, if nearly all did.
_AGREEING, _AGREEING_IF_UNANIMOUS, _UNANIMOUS = 200, 24, 0.9
_STEPS_FOR_A_BRANCH = 1500  # a search with fewer than twice as many is not split: it needs them all to go deep
_STEPS_FOR_MORE_BRANCHES, _MOST_BRANCHES = 50_000, 16  # past two branches, each must have room for a whole search
_STARTS_FOR_A_BRANCH = 8


def refusal(plan: Plan) -> str | None:
    if plan.states.all():
        return "no variable is continuous"
    if plan.sizes:
        return "the subarrays' sizes are free"
    if plan.geometry and (plan.count > _MOST_MOVING_ELEMENTS or plan.count * plan.geometry.size > _MOST_DERIVATIVES):
        return "the array is too large for derivatives by position"
    return None


def _run(
    search: Search,
    take: Callable[[], Floats | None],
    ended: Callable[[int, Found], None],
    leaders: Callable[[], list[Found]],
    places: int,
) -> None:
    """Refine each start that `take` gives, until it gives none. `ended` learns the start's number and its outcome."""
    begun = 0
    if search.plan.size > sqp.MOST_VARIABLES:
        from arrayspec.solvers.gradient import lbfgs

        while not search.halted and (start := take()) is not None:
            ended(begun, _confirmed(search, lbfgs.descend(search, start)))
            begun += 1
        return
    walkers, numbers = sqp.Walkers(search, places), {}
    while not search.halted:
        for place in np.flatnonzero(~walkers.busy).tolist():
            if (start := take()) is not None:
                walkers.begin(place, start)
                numbers[place], begun = begun, begun + 1
        if not walkers.busy.any():
            return
        rival = leaders()[_RIVAL:]
        for place, found in walkers.advance(rival[0].score if rival else math.inf):
            ended(numbers[place], _confirmed(search, found))


def _confirmed(search: Search, found: Found) -> Found:
    """A new best design is measured densely at once, so that a wrong claim does not lead the search."""
    if found.score > search.archive.score + _SAME * search.plan.cost_scale or search.budget.halted:
        return found
    score = evaluate.score(search.plan, found.point[None], DENSE)
    search.offer(found.point[None], score, _DENSE_SLOWDOWN * search.effort_ns, dense=True)
    search.check_proof()
    return Found(float(score[0]), found.point)


def refine(search: Search, points: Sequence[Floats]) -> list[Found]:
    """Refine each of some designs, and no others."""
    waiting, outcomes = list(points[::-1]), []
    _run(
        search,
        lambda: waiting.pop() if waiting else None,
        lambda _, found: outcomes.append(found),
        lambda: best_distinct(outcomes, len(outcomes)),
        min(len(points), sizing.walkers(search)),
    )
    return outcomes


def refine_all(search: Search, points: Sequence[Floats]) -> None:
    """The same, in two branches if there are many."""
    if len(points) < 2 * _STARTS_FOR_A_BRANCH or sizing.affordable_steps(search) < 2 * _STEPS_FOR_A_BRANCH:
        refine(search, points)
    else:
        in_branches(search, 2, lambda branch, k: refine(branch, points[k::2]))


def _hop(search: Search, known: Found | None) -> None:
    """Basin hopping: each start is random, or a hop from one of the elite, the better the likelier."""
    plan, rng, elite = search.plan, search.rng, [known] if known else []
    places, same = sizing.walkers(search), _SAME * plan.cost_scale
    fresh_chance = _FRESH_CHANCE if places > _FEW_WALKERS else _FRESH_CHANCE_IF_FEW
    is_fresh: list[bool] = []
    fresh_scores: list[float] = []

    def take() -> Floats | None:
        if search.done:
            return None
        search.budget.iterations += 1
        is_fresh.append(not elite or rng.random() < fresh_chance)
        if is_fresh[-1]:
            return starts.fresh(plan, rng)
        return starts.hop(plan, rng, elite[int(len(elite) * rng.random() ** 2)].point)

    def ended(number: int, found: Found) -> None:
        elite[:] = best_distinct([*elite, found], _ELITE, same)
        if is_fresh[number]:
            fresh_scores.append(found.score)
            agreeing = sum(alike(score, elite[0].score, same) for score in fresh_scores)
            unanimous = agreeing >= _UNANIMOUS * len(fresh_scores) >= places
            if agreeing >= (_AGREEING_IF_UNANIMOUS if unanimous else _AGREEING):
                search.settled = search.settled or "converged"

    _run(search, take, ended, lambda: elite, places)


def _branch_count(search: Search) -> int:
    """From the budget alone, so that the design does not depend on the cores; unless it depends on the clock anyway."""
    steps, budget = sizing.affordable_steps(search), search.budget
    most = min(steps / _STEPS_FOR_A_BRANCH, (budget.most_iterations - budget.iterations) / _STARTS_FOR_A_BRANCH)
    if not budget.is_counted:
        return workers_for(int(most))
    if most < 2:
        return 1
    return 2 * int(
        np.clip(min(steps, most * _STEPS_FOR_A_BRANCH) / _STEPS_FOR_MORE_BRANCHES / 2, 1, _MOST_BRANCHES / 2)
    )


def explore(search: Search) -> None:
    known, count = search.archive.best(), _branch_count(search)
    if count == 1 or search.done:
        _hop(search, known)
    else:
        in_branches(search, count, lambda branch, _: _hop(branch, known))


class Refinement(Solver):
    def refusal(self) -> str | None:
        return refusal(self.plan)

    def description(self, passed_over: str) -> str:
        return f"minimax refinement from many starts: {passed_over}"

    def solve(self) -> None:
        explore(self.search)

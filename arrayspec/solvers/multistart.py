"""Many local searches: from given designs, from random ones, and from hops away from the best so far."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from arrayspec.pattern.survey import DENSE
from arrayspec.plan import evaluate
from arrayspec.plan.plan import Plan
from arrayspec.solvers import refine, smooth, starts
from arrayspec.solvers.search import Found, Search, alike, fittest
from arrayspec.support.ndarrays import Floats

_ELITE = 12
_RIVAL = 3  # a local search is given up when it cannot catch the design of this rank
_SAME = 0.003  # two local searches whose costs differ by fewer grains found the same design


def possible(plan: Plan) -> bool:
    """Whether there is something continuous to refine, and its derivatives fit in memory."""
    moves = plan.geometry is not None and (plan.count > 3000 or plan.count * plan.geometry.free.size > 8e6)
    return bool((plan.levels == 0).any()) and not moves


def _run(
    search: Search,
    take: Callable[[], Floats | None],
    ended: Callable[[int, Found], None],
    leaders: Callable[[], list[Found]],
    places: int,
) -> None:
    """Refine each start that `take` gives, until it gives none. `ended` learns the start's number and its outcome."""
    begun = 0
    if search.plan.size > refine.MOST_VARIABLES:
        while not search.halted and (start := take()) is not None:
            ended(begun, smooth.descend(search, start))
            begun += 1
        return
    walkers, numbers = refine.Walkers(search, places), {}
    while not search.halted:
        for place in np.flatnonzero(~walkers.busy).tolist():
            if (start := take()) is not None:
                walkers.begin(place, start)
                numbers[place], begun = begun, begun + 1
        if not walkers.busy.any():
            return
        rival = leaders()[_RIVAL:]
        for place, found in walkers.advance(rival[0].score if rival else math.inf):
            ended(numbers[place], found)


def _confirmed(search: Search, found: Found) -> Found:
    """A new best design is measured densely at once, so that a wrong claim does not lead the search."""
    if found.score > search.archive.score + _SAME * search.plan.cost_grain or search.meter.halted:
        return found
    score = evaluate.score(search.plan, found.point[None], DENSE)
    search.offer(found.point[None], score, 20 * search.effort_ns, dense=True)
    search.check_proof()
    return Found(float(score[0]), found.point)


def polish(search: Search, points: Sequence[Floats]) -> list[Found]:
    """Refine each of some designs, and no others."""
    waiting, outcomes = list(points[::-1]), []
    _run(
        search,
        lambda: waiting.pop() if waiting else None,
        lambda _, found: outcomes.append(_confirmed(search, found)),
        lambda: fittest(outcomes, len(outcomes)),
        min(len(points), refine.places(search)),
    )
    return outcomes


def explore(search: Search) -> None:
    plan, rng, meter = search.plan, search.rng, search.meter
    known = search.archive.best()
    elite = [known] if known else []
    is_fresh: list[bool] = []
    fresh_scores: list[float] = []
    places, same = refine.places(search), _SAME * plan.cost_grain

    def take() -> Floats | None:
        if search.done:
            return None
        meter.iterations += 1
        is_fresh.append(not elite or rng.random() < (0.4 if places > 8 else 0.2))
        if is_fresh[-1]:
            return starts.fresh(plan, rng)
        return starts.hop(plan, rng, elite[int(len(elite) * rng.random() ** 2)].point)

    def ended(number: int, found: Found) -> None:
        found = _confirmed(search, found)
        elite[:] = fittest([*elite, found], _ELITE, same)
        if is_fresh[number]:
            fresh_scores.append(found.score)
            agreeing = sum(alike(score, elite[0].score, same) for score in fresh_scores)
            if agreeing >= 200 or (agreeing >= 24 and agreeing >= 0.9 * len(fresh_scores) >= places):
                search.settled = search.settled or "converged"

    _run(search, take, ended, lambda: elite, places)

"""Many refinements: from given designs, from random ones, and from hops away from the best so far."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from arrayspec.plan.plan import Plan
from arrayspec.search import starts
from arrayspec.search.archive import Found, best_distinct
from arrayspec.search.hopping import SAME, Hopping
from arrayspec.search.state import Search
from arrayspec.solvers.minimax import sizing, sqp
from arrayspec.support.ndarrays import Floats

STAGE = "minimax refinement"
_MOST_VARIABLES = 260  # past this, the quadratic programs cost more than they gain over descent
_MOST_MOVING_ELEMENTS = 3000  # their pairs must fit in memory
_ELITE, _AGREEING = 12, (200, 24)
_RIVAL = 3  # a local search is given up when it cannot catch the design of this rank
_FRESH_CHANCE, _FRESH_CHANCE_IF_FEW, _FEW_WALKERS = 0.4, 0.2, 8  # of a random start, in place of a hop


def accepts(plan: Plan) -> bool:
    is_small = plan.size <= _MOST_VARIABLES and not (plan.geometry and plan.count > _MOST_MOVING_ELEMENTS)
    is_smooth = all(condition.has_chain_rule for condition in plan.conditions) and not (plan.geometry and plan.board)
    return is_small and is_smooth and not (plan.states.all() or plan.sizes)


def _run(
    search: Search,
    take: Callable[[], Floats | None],
    ended: Callable[[int, Found], None],
    leaders: Callable[[], list[Found]],
    places: int,
) -> None:
    """Refine each start that `take` gives, until it gives none. `ended` learns the start's number and its outcome.

    A new best design is measured densely at once, so that a wrong claim does not lead the search.
    """
    walkers, numbers, begun = sqp.Walkers(search, places), {}, 0
    while not search.halted:
        for place in np.flatnonzero(~walkers.busy).tolist():
            if (start := take()) is not None:
                walkers.begin(place, start)
                numbers[place], begun = begun, begun + 1
        if not walkers.busy.any():
            return
        rival = leaders()[_RIVAL:]
        for place, found in walkers.advance(rival[0].score if rival else math.inf):
            leads = found.score <= search.archive.score + SAME * search.plan.cost_scale and not search.halted
            ended(numbers[place], search.confirm(found.point) if leads else found)


def refine(search: Search, points: Sequence[Floats]) -> list[Found]:
    """Refine each of some designs, and no others."""
    waiting, outcomes = list(points[::-1]), list[Found]()
    _run(
        search,
        lambda: waiting.pop() if waiting else None,
        lambda _, found: outcomes.append(found),
        lambda: best_distinct(outcomes, len(outcomes)),
        min(len(points), sizing.walkers(search)),
    )
    return outcomes


def explore(search: Search, known: Sequence[Floats]) -> None:
    """Refine some known designs. Then each start is random, or a hop from one of the elite."""
    plan, rng, places = search.plan, search.rng, sizing.walkers(search)
    hopping, waiting, is_fresh = Hopping(_ELITE, plan.cost_scale, _AGREEING), list(known[::-1]), list[bool]()
    fresh_chance = _FRESH_CHANCE if places > _FEW_WALKERS else _FRESH_CHANCE_IF_FEW

    def take() -> Floats | None:
        if search.done or (len(hopping.fresh_scores) >= places and hopping.has_converged):
            return None
        search.meter.iterations += 1
        is_fresh.append(not waiting and (not hopping.elite or rng.random() < fresh_chance))
        if waiting:
            return waiting.pop()
        return starts.fresh(plan, rng) if is_fresh[-1] else starts.hop(plan, rng, hopping.pick(rng))

    _run(search, take, lambda number, found: hopping.ended(found, is_fresh[number]), lambda: hopping.elite, places)

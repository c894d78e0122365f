"""The search for thinned and quantised designs: rounds of tabu search, judged and finished by the full evaluator."""

import math

import numpy as np

from arrayspec.optimizers.base import Space
from arrayspec.solvers import levels, masks, multistart, starts, tabu
from arrayspec.solvers.search import Found, Search, fittest, score_of
from arrayspec.solvers.tabu import Round, Style
from arrayspec.support.ndarrays import Floats
from arrayspec.support.scores import INFEASIBLE

_ELITE = 40
_STALE = 60  # rounds without a better design, after which the search starts anew


def _start(search: Search, relaxed: Floats | None) -> Floats:
    """A random design; or a continuous one, with its free phase and scale set at random so that it rounds anew."""
    plan, rng = search.plan, search.rng
    if relaxed is None:
        return starts.fresh(plan, rng)
    point = relaxed.copy()
    if (phase := plan.variables.get("phase_deg")) and phase.levels:
        point[phase.columns] += levels.stride(phase) * (
            rng.random() - 0.5 + rng.normal(0, 0.15 * rng.random(), phase.free.size)
        )
    if (amplitude := plan.variables.get("amplitude")) and amplitude.levels:
        values = amplitude.free.start + amplitude.free.span * point[amplitude.columns][amplitude.free.source]
        point[amplitude.columns] = amplitude.shares(
            values / values.max() * amplitude.free.high.max() * rng.uniform(0.8, 1.1)
        )
    return Space(plan.periodic).confine(point)


def _best_of_each(search: Search, points: Floats) -> list[Found]:
    """For designs [C, K, D], the best of each row."""
    scores = np.full(points.shape[0] * points.shape[1], np.inf)
    found = search.score(points.reshape(len(scores), -1))
    scores[: len(found)] = found
    return [
        Found(float(row.min()), each[row.argmin()])
        for row, each in zip(scores.reshape(len(points), -1), points, strict=True)
    ]


def _restyled(search: Search, styles: list[tuple[float, Style]]) -> Style:
    """A variation on one of the best styles so far. Bold ones grow rare as the search goes on."""
    style = styles[int(len(styles) * search.rng.random() ** 2)][1]
    bold = search.rng.random() < max(0.1, 0.6 - search.meter.iterations / 50)
    spread = (0.04 if bold else 0.008) * (len(styles) > 1)
    null, mask, tenure = np.exp(search.rng.normal(0, spread, 3) * [1, 1, 6])
    width = min(style.null_width_deg * null, search.plan.limit("fnbw_deg")[1] * 1.03, 170)
    share = np.clip(style.mask_width_deg / style.null_width_deg * mask, 0.75, 1.35)
    return Style(float(width), float(width * share), float(np.clip(style.tenure * tenure, 0.1, 1)))


def _counts(search: Search) -> tuple[float, float]:
    """The numbers of elements to look among. Where fewer are wanted, that is fewer than the best design has."""
    plan, best = search.plan, search.archive.leader
    least, most = plan.limit("active_elements")
    costs = [term for term in plan.costs if term.query.metric == "active_elements" and masks.lowers(term)]
    if costs and best and best.score < INFEASIBLE and (len(plan.costs) == 1 or search.rng.random() < 0.5):
        most = max(least, min(most, int(np.count_nonzero(plan.design(best.point[None]).amplitude)) - 1))
    return least, most


def solve(search: Search, relaxed: Floats | None) -> None:
    """`relaxed` is a good design of the same plan without quantisation."""
    plan, rng, variables = search.plan, search.rng, levels.discrete(search.plan)
    tries = max(2, min(64, search.batch() // 2))
    natural = masks.first_null_width(plan, plan.uniform if relaxed is None else plan.design(relaxed[None]))
    limit = plan.limit("fnbw_deg")[1]
    width = natural if relaxed is not None else limit if limit < 2 * natural else 1.5 * natural
    styles, stale = [(math.inf, Style(width, 0.97 * width, 0.2))], 0
    elite: list[Found] = []
    while not search.done:
        search.meter.iterations += 1
        if not elite:
            elite = fittest(_best_of_each(search, np.array([[_start(search, relaxed)] for _ in range(tries)])), _ELITE)
        style = _restyled(search, styles)
        leader, walked, outcomes = elite[0], None, []
        if tabu.guided(plan) and not search.halted:
            variable = variables[search.meter.iterations % len(variables)]
            walked = Round(search, variable, np.array([e.point for e in elite]), style).walk(*_counts(search))
        if walked is not None:
            outcomes = _best_of_each(search, walked[:, : max(1, min(search.batch(), 64) // len(walked))])
            typical = sorted(map(score_of, outcomes))[len(outcomes) // 3]
            styles = sorted([*styles, (typical, style)])[:5]
        # Where the guide is of little use, as with limits that it knows nothing of, the full evaluator has to lead.
        found = min(outcomes, key=score_of, default=leader)
        if not outcomes or found.score > leader.score + plan.cost_grain or found.score >= INFEASIBLE:
            outcomes.append(levels.climb(search, elite[int(len(elite) * rng.random() ** 3)], 2))
        elif found.score < leader.score:
            outcomes.append(levels.climb(search, found, 1))
        found = min(outcomes, key=score_of)
        if multistart.possible(plan) and (found.score < leader.score or not stale):
            outcomes += multistart.polish(search, [min(found, leader, key=score_of).point])
        elite = fittest([*elite, *outcomes], _ELITE)
        stale = 0 if elite[0].score < leader.score else stale + 1
        if stale >= (_STALE if relaxed is None else 8):
            elite, stale = [], 0
        search.check_proof()

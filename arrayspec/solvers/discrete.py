"""The search for thinned and quantised designs: rounds of tabu search, judged and finished by the full evaluator."""

import math

import numpy as np

from arrayspec.arrays import Floats
from arrayspec.optimizers.base import INFEASIBLE, Space
from arrayspec.solvers import levels, masks, multistart, starts, tabu
from arrayspec.solvers.search import Found, Search
from arrayspec.solvers.tabu import Round, Style

_CHAINS = 4
import os

DEBUG = os.environ.get("DEBUG")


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


def _best(search: Search, points: Floats) -> Found:
    scores = search.score(points)
    return Found(float(scores.min()), points[scores.argmin()]) if len(scores) else Found(math.inf, points[0])


def _restyled(search: Search, style: Style, spread: float) -> Style:
    null, mask, tenure = np.exp(search.rng.normal(0, spread, 3) * [1, 1, 6])
    width = min(style.null_width_deg * null, search.plan.limit("fnbw_deg")[1] * 1.02, 170)
    share = np.clip(style.mask_width_deg / style.null_width_deg * mask, 0.75, 1.35)
    return Style(float(width), float(width * share), float(np.clip(style.tenure * tenure, 0.15, 2)))


def _counts(search: Search, best: Found) -> tuple[float, float]:
    """The numbers of elements to look among. Where fewer are wanted, that is fewer than the best design has."""
    plan = search.plan
    least, most = plan.limit("active_elements")
    costs = [term for term in plan.costs if term.query.metric == "active_elements" and masks.lowers(term)]
    if costs and best.score < INFEASIBLE and (len(plan.costs) == 1 or search.rng.random() < 0.5):
        most = max(least, min(most, np.count_nonzero(plan.design(best.point[None]).amplitude) - 1))
    return least, most


def solve(search: Search, relaxed: Floats | None) -> None:
    """`relaxed` is a good design of the same plan without quantisation."""
    plan, rng, variables = search.plan, search.rng, levels.discrete(search.plan)
    tries = max(2, min(64, search.batch() // 2))

    def begin() -> Found:
        return _best(search, np.array([_start(search, relaxed) for _ in range(tries)]))

    best = leader = begin()
    chains = np.tile(leader.point, (_CHAINS, 1))
    width = min(plan.limit("fnbw_deg")[1], 1.5 * masks.first_null_width(plan, plan.uniform))
    styles, stale = [(math.inf, Style(width, width, 0.5))], 0
    while not search.done:
        search.meter.iterations += 1
        found = leader
        style = _restyled(search, styles[int(len(styles) * rng.random() ** 2)][1], 0.04 if len(styles) > 1 else 0)
        walked = None
        if tabu.guided(plan):
            variable = variables[search.meter.iterations % len(variables)]
            walked = Round(search, variable, leader.point, style).walk(chains, *_counts(search, best))
        if walked:
            few = max(2, search.batch(0.5) // _CHAINS)
            outcomes = [_best(search, kept[:few]) for kept in walked[1]]
            order = np.argsort([outcome.score for outcome in outcomes])
            chains, found = walked[0], outcomes[order[0]]
            styles = sorted([*styles, (found.score, style)], key=lambda entry: entry[0])[:6]
            if DEBUG:
                print(
                    np.round(style, 3), np.round([min(o.score, 9) for o in outcomes], 2), round(search.meter.seconds, 1)
                )
            chains[order[-1]] = min(found, leader, key=lambda each: each.score).point
        if not walked or found.score < best.score + 0.3 or min(found.score, best.score) >= INFEASIBLE:
            found = levels.climb(search, found, 1 if walked else 3)
        if found.score < leader.score and multistart.possible(plan):
            found = min([found, *multistart.polish(search, [found.point])], key=lambda each: each.score)
        stale = 0 if found.score < leader.score else stale + 1
        leader = min(leader, found, key=lambda each: each.score)
        best = min(best, leader, key=lambda each: each.score)
        if stale >= (12 if walked else 1) and not search.done:
            leader, stale = begin(), 0
            chains[:] = leader.point
        search.check_proof()

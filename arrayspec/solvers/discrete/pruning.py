"""Fewer elements, where amplitudes are continuous.

A pull on the weak sites thins the array (see `descent.sparsity`). Then the weakest are switched off and the others
settled, for as long as that pays: many at a time at first, and half as many after each failure. Once one at a time
fails too, the one to drop is drawn by chance, and sometimes another is switched on in its place.
"""

from collections.abc import Callable

import numpy as np

from arrayspec.plan.plan import Plan
from arrayspec.search import starts
from arrayspec.search.archive import Found, score_of
from arrayspec.search.state import Search
from arrayspec.solvers import local
from arrayspec.solvers.fewest import is_only_cost
from arrayspec.support.ndarrays import Floats
from arrayspec.support.scores import INFEASIBLE

STAGE = "pruning"
_FIRST_SHARE = 0.08  # of the elements that are on
_PATIENCE, _PATIENCE_AFTER_PULL, _SWAP_CHANCE = 12, 2, 0.4  # failures in a row, one at a time
_NOISE = 0.4  # on the logarithm of the amplitudes, once the weakest has failed
_STEP_SHARE, _PULL_SHARE = 0.25, 0.6  # of the budget that is left: for settling one design, and for one pull
_ALL_BUT_OFF = 0.005  # of the largest amplitude
_HOP_CHANCE, _STALE_PULLS = 0.6, 30
_IN_REACH = 0.04  # of the best count: a pull that leaves more than this over it is not settled


def applies(search: Search) -> bool:
    """Whether fewer elements can be better: they are counted, or a bound on the amplitudes keeps the weak ones up."""
    plan = search.plan
    is_counted = bool(plan.count_cost or plan.allowed.most < plan.count)
    if plan.is_joint:
        return is_counted and plan.can_fade
    if not (plan.switch and plan.switch.size and plan.amplitude) or plan.amplitude.states:
        return False
    return is_counted or bool(plan.on or plan.least_amplitude(1.0))


def _amplitudes(plan: Plan, point: Floats) -> Floats:
    return np.asarray(plan.in_use("").amplitude(plan.design(point[None]))[0])


def _dropped(search: Search, point: Floats, batch: int, failures: int) -> Floats | None:
    plan, rng, amplitude = search.plan, search.rng, _amplitudes(search.plan, point)
    lit, switch = np.flatnonzero(amplitude), plan.switch
    weakest = lit[np.argsort(amplitude[lit] * np.exp(rng.normal(0, _NOISE if failures else 1e-6, len(lit))))]
    # Under a limit alone there is nothing to gain by dropping more than it asks for.
    wanted = batch if plan.count_cost or len(lit) <= plan.allowed.most else min(batch, len(lit) - plan.allowed.most)
    if not failures:
        wanted = max(wanted, int(np.sum(amplitude[lit] < _ALL_BUT_OFF * amplitude.max())) * (batch > 1))
    point = starts.switched_off(plan, point, np.isin(np.arange(plan.count), weakest[: int(wanted)]))
    if not (count := np.count_nonzero(_amplitudes(plan, point))):
        return None
    swaps = count < plan.allowed.fewest or (failures and not plan.count_cost and rng.random() < _SWAP_CHANCE)
    if switch and swaps and len(dark := np.flatnonzero(amplitude[switch.leaders] == 0)):
        shares = point[switch.columns]
        shares[rng.choice(dark)] = 1.0 if switch is plan.on else np.median(shares[shares > 0])
    return point


def _drop_weakest(search: Search, refine: Callable[[Floats], Found], best: Found, batch: int, patience: int) -> Found:
    failures = 0
    while failures < patience and not search.done:
        if (point := _dropped(search, best.point, batch, failures)) is None:
            break
        search.meter.iterations += 1
        with search.part(_STEP_SHARE):
            found = refine(point)
        if found.score < best.score:
            best, failures = found, 0
        elif batch > 1:
            batch //= 2
        else:
            failures += 1
    return best


def _pull_and_drop(search: Search, refine: local.Refiner, best: Found) -> None:
    from arrayspec.solvers.descent.sparsity import Sparsity

    plan, sparsity, stale, has_pulled = search.plan, Sparsity(search), 0, False
    settle = sparsity.settled if is_only_cost(plan) else refine
    while stale < _STALE_PULLS and not search.done:
        search.meter.iterations += 1
        with search.part(_PULL_SHARE):
            point = sparsity.thinned(best.point, has_pulled and search.rng.random() < _HOP_CHANCE)
        count, fewest = (np.count_nonzero(_amplitudes(plan, each)) for each in (point, best.point))
        stale += 1
        if plan.count_cost and best.score < INFEASIBLE and count > (1 + _IN_REACH) * fewest:
            continue
        with search.part(_STEP_SHARE):
            found = settle(point)
        if found.score < INFEASIBLE:
            found = _drop_weakest(search, settle, found, 1, _PATIENCE_AFTER_PULL)
        stale *= found.score >= best.score
        has_pulled |= found.score <= best.score
        best = min(found, best, key=score_of)


def prune(search: Search) -> None:
    if (best := search.archive.leader) is None:
        return
    search.begin(STAGE)
    plan, refine = search.plan, local.Refiner(search)
    if plan.can_fade and (plan.count_cost or plan.allowed.most < plan.count) and local.has_descent(plan):
        _pull_and_drop(search, refine, best)
    best = search.archive.leader or best
    batch = max(1, int(_FIRST_SHARE * np.count_nonzero(_amplitudes(plan, best.point))))
    _drop_weakest(search, refine, best, batch, _PATIENCE)

"""Partitions of a line, as the sizes of its subarrays: their neighbours, and simulated annealing among them."""

import math
from collections.abc import Iterator

import numpy as np

from arrayspec.plan.plan import Plan
from arrayspec.search.archive import Found, best_distinct
from arrayspec.search.state import Search
from arrayspec.solvers.subarrays.lawson import Lawson
from arrayspec.support.ndarrays import Complexes, Floats, Generator, Ints
from arrayspec.support.scores import INFEASIBLE

_ADJACENT_CHANCE, _SECOND_MOVE_CHANCE, _FURTHER_ELEMENT_CHANCE = 0.6, 0.3, 0.25
_TRIED_AT_ONCE = 12
_STEPS_PER_SUBARRAY = 25
_HOTTEST, _COLDEST = 0.4, 0.02  # dB of level, or scales of the cost
_KEPT = 3  # partitions that one annealing hands on


def is_mirrored(plan: Plan) -> bool:
    return plan.spec.variables.given["sizes"].symmetry == "mirror"


def with_sizes(plan: Plan, point: Floats, sizes: Ints) -> Floats:
    """Points [..., D] with the weights of `point` and these sizes [..., S]."""
    assert plan.sizes is not None
    points = np.tile(point, (*sizes.shape[:-1], 1))
    points[..., plan.sizes.columns] = plan.sizes.shares(sizes.astype(float))
    return points


def neighbours(plan: Plan, rng: Generator, sizes: Ints, count: int, mirrored: bool) -> Ints:
    """Up to `count` other partitions, in which one subarray has passed an element or a few to another; or two have."""
    assert plan.sizes is not None
    change, rows = np.zeros((4 * count, len(sizes)), int), np.arange(4 * count)
    for chance in (1, _SECOND_MOVE_CHANCE):
        giver, anyone = rng.integers(len(sizes), size=(2, len(rows)))
        beside = np.clip(giver + rng.choice([-1, 1], len(rows)), 0, len(sizes) - 1)
        passed = rng.geometric(1 - _FURTHER_ELEMENT_CHANCE, len(rows)) * (rng.random(len(rows)) < chance)
        change[rows, giver] -= passed
        change[rows, np.where(rng.random(len(rows)) < _ADJACENT_CHANCE, beside, anyone)] += passed
    moved, bounds = sizes + (change + change[:, ::-1] if mirrored else change), plan.sizes.bounds
    allowed = ((moved >= bounds.start) & (moved <= bounds.start + bounds.span)).all(1) & (moved != sizes).any(1)
    return np.array(list(dict.fromkeys(map(tuple, moved[allowed].tolist())))[:count], int).reshape(-1, len(sizes))


def _allowances(search: Search, steps: int) -> Iterator[float]:
    """By how much each step may be worse than the last (Metropolis). It cools sooner if the budget is about to end."""
    begun = min(search.budget.progress, 1 - 1e-9)
    for step in range(steps):
        if search.done:
            return
        share = max(step / steps, (search.budget.progress - begun) / (1 - begun))
        yield _HOTTEST * (_COLDEST / _HOTTEST) ** share * search.rng.exponential()


def _with_weights(plan: Plan, point: Floats, sizes: Ints, weights: Complexes) -> Floats:
    point = plan.with_weights(with_sizes(plan, point, sizes), weights)
    if plan.on:
        point[plan.on.columns] = 1
    return point


def anneal_with_weights(search: Search, leader: Floats, sizes: Ints, mirrored: bool) -> list[Floats]:
    """The best few designs on a walk from `sizes`, on which each partition gets its own minimax weights."""
    plan, lawson = search.plan, Lawson(search.plan, leader)
    level_db, emphasis, seen = math.inf, lawson.even, []
    for allowance in _allowances(search, _STEPS_PER_SUBARRAY * len(sizes)):
        tried = neighbours(plan, search.rng, sizes, min(_TRIED_AT_ONCE, search.budget.left), mirrored)
        if not len(tried):
            continue
        fit = lawson.fit(tried, emphasis, level_db + allowance)
        search.spend(len(tried), fit.work_ns)
        if np.isfinite(fit.level_db[k := fit.level_db.argmin()]):
            sizes, level_db, emphasis = tried[k], float(fit.level_db[k]), fit.emphasis[k]
            seen.append(Found(level_db, _with_weights(plan, leader, sizes, fit.weights[k])))
    assert plan.sizes is not None
    by_sizes = {found.point[plan.sizes.columns].tobytes(): found for found in best_distinct(seen, len(seen))[::-1]}
    return [found.point for found in best_distinct(by_sizes.values(), _KEPT)]


def anneal(search: Search, leader: Floats, sizes: Ints, mirrored: bool) -> list[Floats]:
    """The best design on such a walk on which the weights stay, and the full evaluator judges."""
    plan, score, seen = search.plan, math.inf, []
    for allowance in _allowances(search, _STEPS_PER_SUBARRAY * len(sizes)):
        tried = neighbours(plan, search.rng, sizes, _TRIED_AT_ONCE, mirrored)
        scores = search.score(points := with_sizes(plan, leader, tried))
        if len(scores) and scores.min() < score + allowance * (INFEASIBLE if score >= INFEASIBLE else plan.cost_scale):
            sizes, score = tried[scores.argmin()], float(scores.min())
            seen.append(Found(score, points[scores.argmin()]))
    return [found.point for found in best_distinct(seen, 1)]

"""The loop for a named optimizer: its restarts, and the polish that may follow."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from arrayspec.errors import ArrayspecError
from arrayspec.optimizers.base import OPTIMIZERS, Optimizer, Space
from arrayspec.solvers.search import Found, Search, score_of

_BEFORE_POLISH = 0.8  # the share of evaluations and seconds that the optimizer has if a polish follows


def _run(search: Search, optimizer: Optimizer, progress: Callable[[int], float], spent: Callable[[], bool]) -> Found:
    """`progress` gives the share of the run that is over after some generations, and `spent` ends it early."""
    while (share := progress(optimizer.generation)) < 1 and not (optimizer.generation and spent()):
        points = np.asarray(optimizer.ask(share), float)
        if points.ndim != 2 or points.shape[1] != search.plan.size or not len(points) or not np.isfinite(points.sum()):
            raise ArrayspecError(f"{type(optimizer).__name__} must ask for finite points [P, {search.plan.size}]")
        scores = search.score(points)
        search.meter.iterations += 1
        if len(scores) < len(points):
            if len(scores) and scores.min() < optimizer.best_score:
                return Found(float(scores.min()), points[scores.argmin()])
            break
        optimizer.tell(points, scores)
    return Found(optimizer.best_score, optimizer.best)


def runs(search: Search, options: Any) -> list[Found]:
    """The best design of each run. Each has all the iterations, and an even share of the evaluations or the time."""
    meter, kind, count = search.meter, OPTIMIZERS[options.name], options.restarts + 1
    iterations = kind.iterations if meter.unlimited else meter.most_iterations
    meter.most_iterations = iterations * count
    whole, share = meter.most_evaluations, _BEFORE_POLISH if options.polish else 1.0
    meter.most_evaluations = whole if math.isinf(whole) else max(1, int(whole * share))
    seconds, by_time = meter.most_seconds * share, math.isinf(min(iterations, whole))
    outcomes: list[Found] = []

    def spent() -> bool:
        return meter.halted or meter.seconds >= seconds

    def one(runs_left: int) -> Found:
        first, began = meter.evaluations, meter.seconds
        evaluations, time = (meter.most_evaluations - first) / runs_left, (seconds - began) / runs_left

        def progress(generation: int) -> float:
            if by_time:
                return (meter.seconds - began) / max(time, 1e-9) if generation else 0.0
            return max(generation / iterations, (meter.evaluations - first) / evaluations)

        return _run(search, kind(Space(search.plan.periodic), options, search.rng), progress, spent)

    while len(outcomes) < count and not (outcomes and spent()):
        outcomes.append(one(count - len(outcomes)))
    meter.most_evaluations = whole
    return outcomes


def evolve(search: Search) -> None:
    """Differential evolution with its default options, for as long as the search lasts."""
    kind = OPTIMIZERS["de"]
    optimizer = kind(Space(search.plan.periodic), kind.Options(), search.rng)
    _run(search, optimizer, lambda generation: min(search.meter.progress, 0.999), lambda: search.done)


def polish(search: Search, outcomes: list[Found]) -> None:
    from arrayspec.solvers import levels, multistart

    outcomes = sorted(outcomes, key=score_of)
    if levels.discrete(search.plan):
        outcomes = [levels.climb(search, found, 3) for found in outcomes]
    if multistart.possible(search.plan):
        # Swarms leave many values on their bounds, and an element of no amplitude has no slope by its position.
        loose = (search.plan.levels == 0) & ~search.plan.periodic
        pairs = ((found.point, np.where(loose, found.point.clip(0.1, 0.9), found.point)) for found in outcomes)
        multistart.polish(search, [point for pair in pairs for point in pair[: 1 + (pair[0] != pair[1]).any()]])

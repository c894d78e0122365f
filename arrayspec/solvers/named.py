"""The loop for a named optimizer, and its restarts."""

from typing import Any

import numpy as np

from arrayspec.errors import ArrayspecError
from arrayspec.optimizers.base import OPTIMIZERS, Optimizer, Space
from arrayspec.search.archive import Found
from arrayspec.search.branches import in_branches
from arrayspec.search.state import Search

_BEFORE_POLISH = 0.8  # the share of evaluations and seconds that the optimizer has if a polish follows


def _run(search: Search, optimizer: Optimizer) -> Found:
    """Ask, score and tell, at least once, until the budget is spent."""
    budget, size = search.budget, search.plan.size
    while optimizer.generation == 0 or not search.done:
        points = np.asarray(optimizer.ask(min(budget.progress, 1.0) if optimizer.generation else 0.0), float)
        if points.ndim != 2 or points.shape[1] != size or not len(points) or not np.isfinite(points.sum()):
            raise ArrayspecError(f"{type(optimizer).__name__} must ask for finite points [P, {size}]")
        scores = search.score(points)
        search.meter.iterations += 1
        if len(scores) < len(points):  # the budget ended within a generation, which the optimizer is not told of
            if len(scores) and scores.min() < optimizer.best_score:
                return Found(float(scores.min()), points[scores.argmin()])
            break
        optimizer.tell(points, scores)
    return Found(optimizer.best_score, optimizer.best)


def runs(search: Search, options: Any) -> list[Found]:
    """The best design of each run. Each has all the iterations, and an even share of the evaluations or the time.

    A design that the search has already is in each first population.
    """
    kind, given, known = OPTIMIZERS[options.name], search.budget, search.archive.leader
    space = Space(search.plan.periodic, known.point if known else None)
    count, done = options.restarts + 1, search.meter.iterations
    iterations = kind.iterations if given.unlimited else given.last.iterations - done
    with search.part(_BEFORE_POLISH if options.polish else 1.0):
        population = getattr(options, "population", None) or 1
        count = max(1, min(count, search.budget.left // population))  # no more runs than can score a population each
        search.budget = search.budget.until(iterations=done + count * iterations)
        # A user's own optimizer stays in the user's process, where it may keep records or hold resources.
        shipped = kind.__module__.startswith("arrayspec.")
        return in_branches(search, count, lambda branch, _: _run(branch, kind(space, options, branch.rng)), shipped)


def once(search: Search) -> None:
    """The spec's optimizer as one step of a longer search, to which its restarts add no iterations."""
    meter, before, options = search.meter, search.meter.iterations, search.plan.spec.optimizer
    count = len(runs(search, options.model_copy(update={"polish": False})))
    meter.iterations = before + (meter.iterations - before) // count


def evolve(search: Search) -> None:
    """Differential evolution with its default options: the last resort, which needs nothing but scores."""
    search.begin("differential evolution")
    kind = OPTIMIZERS["de"]
    _run(search, kind(Space(search.plan.periodic), kind.Options(), search.rng))

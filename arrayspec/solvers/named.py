"""The loop for a named optimizer, and its restarts."""

import math
from typing import Any

import numpy as np

from arrayspec.errors import ArrayspecError
from arrayspec.optimizers.base import OPTIMIZERS, Optimizer, Space
from arrayspec.solvers import starts
from arrayspec.solvers.archive import Found
from arrayspec.solvers.branches import in_branches
from arrayspec.solvers.search import Search
from arrayspec.solvers.solver import Solver

_BEFORE_POLISH = 0.8  # the share of evaluations and seconds that the optimizer has if a polish follows


def _run(search: Search, optimizer: Optimizer) -> Found:
    """Ask, score and tell, at least once, until the budget is spent."""
    budget, size = search.budget, search.plan.size
    while optimizer.generation == 0 or not search.done:
        points = np.asarray(optimizer.ask(min(budget.progress, 1.0) if optimizer.generation else 0.0), float)
        if points.ndim != 2 or points.shape[1] != size or not len(points) or not np.isfinite(points.sum()):
            raise ArrayspecError(f"{type(optimizer).__name__} must ask for finite points [P, {size}]")
        scores = search.score(points)
        budget.iterations += 1
        if len(scores) < len(points):  # the budget ended within a generation, which the optimizer is not told of
            if len(scores) and scores.min() < optimizer.best_score:
                return Found(float(scores.min()), points[scores.argmin()])
            break
        optimizer.tell(points, scores)
    return Found(optimizer.best_score, optimizer.best)


def runs(search: Search, options: Any) -> list[Found]:
    """The best design of each run. Each has all the iterations, and an even share of the evaluations or the time."""
    budget, kind, space = search.budget, OPTIMIZERS[options.name], Space(search.plan.periodic)
    search.until = _BEFORE_POLISH if options.polish else 1.0
    count = options.restarts + 1
    if math.isfinite(budget.most_evaluations):  # no more runs than can score a population each
        population = getattr(options, "population", None) or 1
        count = max(1, min(count, int(search.until * budget.most_evaluations) // population))
    budget.most_iterations = count * (kind.iterations if budget.unlimited else budget.most_iterations)
    # A user's own optimizer stays in the user's process, where it may keep records or hold resources.
    shipped = kind.__module__.startswith("arrayspec.")
    outcomes = in_branches(search, count, lambda branch, _: _run(branch, kind(space, options, branch.rng)), shipped)
    search.until = 1.0
    return outcomes


class Evolution(Solver):
    """Differential evolution with its default options: the last resort, which needs nothing but scores."""

    def refusal(self) -> str | None:
        return None

    def description(self, passed_over: str) -> str:
        return f"differential evolution: {passed_over}"

    def solve(self) -> None:
        search, kind = self.search, OPTIMIZERS["de"]
        search.score(starts.fresh(self.plan, search.rng)[None])
        _run(search, kind(Space(self.plan.periodic), kind.Options(), search.rng))

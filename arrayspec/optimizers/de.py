"""Differential evolution, in Storn and Price's usual forms. scipy's owns its loop, so it cannot ask and tell."""

from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from arrayspec import limits
from arrayspec.optimizers.base import Optimizer, Options
from arrayspec.support.ndarrays import Floats
from arrayspec.support.section import Folded, Share


class EvolutionOptions(Options):
    population: Annotated[int, Field(ge=4, le=limits.POPULATION)] = 50
    """Number of individuals."""
    strategy: Annotated[Literal["rand1bin", "best1bin"], Folded] = "best1bin"
    """Whether a mutant starts from a random individual or from the best."""
    mutation: Annotated[float, Field(gt=0, le=2)] = 0.5
    """Least weight F of the difference vector."""
    dither: Share = 0.4
    """F is raised by a random share of this for each mutant."""
    crossover: Share = 0.7
    """Chance CR that a coordinate comes from the mutant."""


class DifferentialEvolution(Optimizer):
    """Differential evolution: a base plus F times the difference of two individuals, crossed with the target."""

    Options = EvolutionOptions

    def propose(self, progress: float) -> Floats:
        options, rng, (count, size) = self.options, self.rng, self.points.shape
        # Three different shifts of one random order give each target three different others.
        order, shifts = rng.permutation(count), 1 + rng.permutation(count - 1)[:3, None]
        r1, r2, r3 = self.points[order[(np.argsort(order) + shifts) % count]]
        weight = options.mutation + options.dither * rng.random((count, 1))
        mutants = (self.best if options.strategy == "best1bin" else r3) + weight * self.space.offset(r1, r2)
        crossed = rng.random((count, size)) < options.crossover
        crossed[np.arange(count), rng.integers(size, size=count)] = True
        return np.where(crossed, mutants, self.points)

    def learn(self, points: Floats, scores: Floats) -> None:
        if self.generation:
            better = scores <= self.scores
            points, scores = np.where(better[:, None], points, self.points), np.minimum(scores, self.scores)
        self.points: Floats = points
        self.scores: Floats = scores

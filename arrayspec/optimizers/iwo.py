"""Invasive weed optimization, in Mehrabian and Lucas's usual form. Zare and Baghaiee compare with it."""

from typing import Annotated

import numpy as np
from pydantic import Field

from arrayspec.optimizers.base import Factor, Optimizer, Options, Population, fittest
from arrayspec.support.ndarrays import Floats
from arrayspec.support.scores import INFEASIBLE


class WeedOptions(Options):
    population: Population = 20
    """Number of plants that survive a generation."""
    seeds: Annotated[int, Field(ge=1, le=10)] = 5
    """Seeds of the best plant. The worst has none."""
    sigma: Factor = 0.2
    """Spread of the seeds at the start of a run, as a share of each variable's range."""
    final_sigma: Factor = 0.001
    """That spread at the end."""
    exponent: Factor = 3.0
    """How fast the spread falls."""


class InvasiveWeeds(Optimizer):
    """Invasive weeds: better plants scatter more seeds, ever less widely, and the best plants and seeds survive."""

    Options = WeedOptions

    def propose(self, progress: float) -> Floats:
        options = self.options
        # Costs and violations are not on one scale: once a plant is feasible, only feasible plants seed.
        scores = self.scores[self.scores < INFEASIBLE] if self.scores[0] < INFEASIBLE else self.scores
        fitness = (scores[-1] - scores) / (scores[-1] - scores[0]) if scores[-1] > scores[0] else np.ones(len(scores))
        parents = self.plants[: len(scores)].repeat((options.seeds * fitness).astype(int), 0)
        sigma = (1 - progress) ** options.exponent * (options.sigma - options.final_sigma) + options.final_sigma
        return np.asarray(parents + sigma * self.rng.standard_normal(parents.shape))

    def learn(self, points: Floats, scores: Floats) -> None:
        if self.generation:
            points, scores = np.vstack([self.plants, points]), np.append(self.scores, scores)
        order = fittest(scores, self.population)
        self.plants: Floats = points[order]
        self.scores: Floats = scores[order]

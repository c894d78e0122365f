"""Simulated annealing with the Metropolis rule. Ram et al. compare with it."""

from typing import Annotated

import numpy as np
from pydantic import Field

from arrayspec import limits
from arrayspec.optimizers.base import Optimizer, Options
from arrayspec.support.ndarrays import Floats
from arrayspec.support.scores import INFEASIBLE

Positive = Annotated[float, Field(gt=0, le=1e9)]


class AnnealingOptions(Options):
    population: Annotated[int, Field(ge=1, le=limits.POPULATION)] = 8
    """Number of independent chains."""
    temperature: Positive = 0.5
    """Temperature at the start of a run, in units of the cost."""
    final_temperature: Positive = 0.002
    """Temperature at the end; it falls geometrically."""
    step: Positive = 0.3
    """Standard deviation of a move at the start, as a share of each variable's range."""
    final_step: Positive = 0.02
    """That deviation at the end; it falls geometrically."""


class SimulatedAnnealing(Optimizer):
    """Simulated annealing: chains that accept a move uphill with probability exp(-rise / temperature)."""

    Options = AnnealingOptions
    iterations = 3000

    def propose(self, progress: float) -> Floats:
        options, (count, size) = self.options, self.points.shape
        self.temperature = options.temperature * (options.final_temperature / options.temperature) ** progress
        step = options.step * (options.final_step / options.step) ** progress
        moving = self.rng.random((count, size)) < 1 / size  # one coordinate, and on average one more
        moving[np.arange(count), self.rng.integers(size, size=count)] = True
        return np.asarray(self.points + moving * step * self.rng.standard_normal((count, size)))

    def learn(self, points: Floats, scores: Floats) -> None:
        if self.generation:
            # An infeasible chain anneals its violation; a feasible one never becomes infeasible again.
            rise = (scores - self.scores) / np.where(self.scores >= INFEASIBLE, INFEASIBLE, 1.0)
            accept = self.rng.random(len(scores)) < np.exp(-np.maximum(rise, 0) / self.temperature)
            points, scores = np.where(accept[:, None], points, self.points), np.where(accept, scores, self.scores)
        self.points: Floats = points
        self.scores: Floats = scores

"""CMA-ES, from the `cmaes` library."""

import math
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from arrayspec import limits
from arrayspec.optimizers.base import Optimizer, Options
from arrayspec.support.ndarrays import Floats

_FULL_COVARIANCE = 200  # variables; past that, the separable variant
# The library's full update holds an n x n matrix for each sample, at about 20 bytes a value with its copies.
_FULL_UPDATE_VALUES = 10_000_000


class AdaptationOptions(Options):
    population: Annotated[int, Field(ge=4, le=limits.POPULATION)] | None = None
    """Samples in a generation. By default twice 4 + 3 ln(variables). Past 1e7 / variables^2, C is diagonal."""
    sigma: Annotated[float, Field(gt=0, le=1)] = 0.25
    """First step size, as a share of each variable's range."""


class CovarianceAdaptation(Optimizer):
    """CMA-ES from the cmaes library, started anew whenever it has converged.

    The strategy itself is unbounded. Its samples are mirrored into the cube, or wrapped where periodic.
    """

    Options = AdaptationOptions
    iterations = 1000

    def default_population(self) -> int:
        return 2 * (4 + int(3 * math.log(self.space.size)))

    def start(self) -> Floats:
        import cmaes

        size = self.space.size
        is_full = size <= _FULL_COVARIANCE and self.population * size**2 <= _FULL_UPDATE_VALUES
        kind = cmaes.CMA if is_full else cmaes.SepCMA
        mean = self.rng.random(max(size, 2))  # older versions need two dimensions
        is_known = self.space.known is not None and not self.generation
        if is_known:
            mean[:size] = self.space.known
        seed = int(self.rng.integers(2**31))
        self.strategy: Any = kind(mean, self.options.sigma, seed=seed, population_size=self.population)
        points = self._sample()
        if is_known:  # that is the first point of the first `ask`
            self.samples[0] = mean
        return points

    def _sample(self) -> Floats:
        self.samples = np.array([self.strategy.ask() for _ in range(self.population)])
        free = self.samples[:, : self.space.size]
        return np.where(self.space.periodic, free % 1, 1 - np.abs(free % 2 - 1))

    def propose(self, progress: float) -> Floats:
        return self.start() if self.strategy.should_stop() else self._sample()

    def learn(self, points: Floats, scores: Floats) -> None:
        self.strategy.tell(list(zip(self.samples, scores.tolist(), strict=True)))

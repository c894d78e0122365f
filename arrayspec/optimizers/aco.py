"""Zare and Baghaiee, "Application of Ant Colony Optimization Algorithm to Pattern Synthesis of Uniform Circular Antenna
Array". Equation numbers are theirs."""

from arrayspec import limits
from arrayspec.optimizers.base import Optimizer, Options, Population
from arrayspec.support.ndarrays import Floats


class ColonyOptions(Options):
    population: Population | None = None
    """Number of ants. By default one for each variable, as in the paper, but from 10 to 1,000."""


class AntColony(Optimizer):
    """Continuous ant colony (Zare and Baghaiee): ants are drawn around the best point, with the colony's spread."""

    Options = ColonyOptions
    iterations = 3000

    def default_population(self) -> int:
        return min(max(self.space.size, 10), limits.POPULATION_VALUES // limits.VARIABLES)

    def propose(self, progress: float) -> Floats:
        return self.best + self.sigma * self.rng.standard_normal((self.population, self.space.size))  # (6)

    def learn(self, points: Floats, scores: Floats) -> None:
        self.sigma = self.space.offset(points, self.best).std(0, ddof=1)  # (7)

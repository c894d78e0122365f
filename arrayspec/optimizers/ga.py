"""A real-coded genetic algorithm. The papers compare with one but state none, so its operators are the usual ones."""

import numpy as np

from arrayspec.optimizers.base import Factor, Optimizer, Options, Population, fittest
from arrayspec.support.ndarrays import Floats
from arrayspec.support.section import Share


class GeneticOptions(Options):
    population: Population = 50
    """Number of individuals."""
    crossover: Share = 0.9
    """Chance that a child is a blend of two parents, not a copy of one."""
    blend: Factor = 0.5
    """How far a blended gene may lie beyond its parents', as a share of their distance."""
    mutation: Share | None = None
    """Chance that a gene is drawn anew. By default one over the number of variables."""
    elite: Share = 0.04
    """Share of the best parents that compete with the children for a place."""


class Genetic(Optimizer):
    """Genetic algorithm: binary tournaments, blend crossover (BLX), uniform mutation and elitism."""

    Options = GeneticOptions

    def propose(self, progress: float) -> Floats:
        options, rng, shape = self.options, self.rng, self.parents.shape
        # Parents are kept in order of fitness, so the lower of two random indices wins the tournament.
        mother, father = self.parents[rng.integers(self.population, size=(2, 2, self.population)).min(0)]
        share = (1 + 2 * options.blend) * rng.random(shape) - options.blend
        children = mother + (rng.random((shape[0], 1)) < options.crossover) * share * self.space.offset(father, mother)
        chance = 1 / shape[1] if options.mutation is None else options.mutation
        return np.where(rng.random(shape) < chance, rng.random(shape), children)

    def learn(self, points: Floats, scores: Floats) -> None:
        if self.generation:
            elite = int(np.ceil(self.options.elite * self.population))
            points, scores = np.vstack([self.parents[:elite], points]), np.append(self.scores[:elite], scores)
        order = fittest(scores, self.population)
        self.parents: Floats = points[order]
        self.scores: Floats = scores[order]

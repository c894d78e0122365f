"""Durmus, "Circular Antenna Array Synthesis Using Salp Swarm Optimization". Equation numbers are the paper's."""

import numpy as np

from arrayspec.optimizers.base import Factor, Optimizer, Options, Population
from arrayspec.support.ndarrays import Floats
from arrayspec.support.section import Share


class SalpOptions(Options):
    population: Population = 40
    """Number of salps."""
    leaders: Share = 0.0
    """Share of the chain that moves as a leader. The first salp always does, and in the paper it alone."""
    narrowing: Factor = 4.0
    """A leader's longest step is 2 exp(-(narrowing t)^2) of each range, when the share t of the run is over."""


class SalpSwarm(Optimizer):
    """Salp swarm (Durmus): a leader searches around the best point, and a chain follows it.

    The printed leader rule tests f3 >= 0, which always holds; it is read as f3 >= 0.5.
    """

    Options = SalpOptions
    iterations = 1000

    def propose(self, progress: float) -> Floats:
        chain, leaders = self.chain.copy(), max(1, round(self.options.leaders * self.population))
        f1 = 2 * np.exp(-((self.options.narrowing * progress) ** 2))  # (10)
        f2, f3 = self.rng.random((2, leaders, self.space.size))
        chain[:leaders] = self.best + np.where(f3 >= 0.5, f1, -f1) * f2  # (9), with l = 0 and u = 1
        if self.space.wraps:
            for j in range(leaders, self.population):
                chain[j] += self.space.offset(chain[j - 1], chain[j]) / 2  # (11)
        else:
            halving = 0.5  # the same recurrence, by doubling strides instead of one salp after another
            followers = chain[leaders - 1 :]
            followers[1:] /= 2
            for stride in 2 ** np.arange(min(len(followers).bit_length(), 6)):
                followers[stride:] += halving * followers[:-stride]
                halving *= halving
        return chain

    def learn(self, points: Floats, scores: Floats) -> None:
        self.chain = points

"""Particle swarm as in Bera, Mandal, Ghoshal and Kar, "Optimal design of concentric hexagonal array antenna using
Improved Particle Swarm Optimization technique". Equation numbers are theirs."""

from typing import Annotated, ClassVar

import numpy as np
from pydantic import Field

from arrayspec.optimizers.base import Factor, Optimizer, Options, Population
from arrayspec.support.ndarrays import Floats
from arrayspec.support.section import Share


class SwarmOptions(Options):
    population: Population = 50
    """Number of particles."""
    c1: Factor = 2.0
    """Pull towards a particle's own best point."""
    c2: Factor = 2.0
    """Pull towards the swarm's best point."""
    max_velocity: Annotated[float, Field(gt=0, le=1)] = 0.2
    """Longest step, as a share of each variable's range."""


class InertiaOptions(SwarmOptions):
    inertia: Share = 0.9
    """Weight of the last velocity at the start of a run."""
    final_inertia: Share = 0.4
    """That weight at the end; it falls linearly. Set both to 1 for the rule without inertia weight."""


class ParticleSwarm(Optimizer):
    """Particle swarm with an inertia weight and a global best."""

    Options: ClassVar[type[SwarmOptions]] = InertiaOptions
    iterations = 100

    def accelerate(self, own: Floats, shared: Floats, progress: float) -> Floats:
        """The new velocity, from the offsets to each particle's best point and to the swarm's."""
        options = self.options
        w = options.inertia + (options.final_inertia - options.inertia) * progress
        rand1, rand2 = self.rng.random((2, *own.shape))
        return w * self.velocity + options.c1 * rand1 * own + options.c2 * rand2 * shared  # (7)

    def propose(self, progress: float) -> Floats:
        own, shared = self.space.offset(self.own_best, self.points), self.space.offset(self.best, self.points)
        limit = self.options.max_velocity
        self.velocity: Floats = np.minimum(np.maximum(self.accelerate(own, shared, progress), -limit), limit)
        return self.points + self.velocity  # (8)

    def learn(self, points: Floats, scores: Floats) -> None:
        if self.generation == 0:
            self.own_best, self.own_scores, self.velocity = points.copy(), scores, np.zeros_like(points)
        better = np.flatnonzero(scores < self.own_scores)
        self.own_best[better] = points[better]
        self.points, self.own_scores = points, np.minimum(scores, self.own_scores)

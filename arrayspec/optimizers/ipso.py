"""Bera, Mandal, Ghoshal and Kar, "Optimal design of concentric hexagonal array antenna using Improved Particle Swarm
Optimization technique". Equation numbers are theirs."""

import numpy as np

from arrayspec.optimizers.pso import ParticleSwarm, SwarmOptions
from arrayspec.support.ndarrays import Floats
from arrayspec.support.section import Share


class ImprovedOptions(SwarmOptions):
    reversal: Share = 0.05
    """Chance that a velocity is reversed."""


class ImprovedSwarm(ParticleSwarm):
    """Improved particle swarm (Bera et al.): random inertia, linked pulls, and rare reversals."""

    Options = ImprovedOptions

    def accelerate(self, own: Floats, shared: Floats, progress: float) -> Floats:
        r1, r2, r3 = self.rng.random((3, *own.shape))
        sign = np.where(r3 <= self.options.reversal, -1.0, 1.0)  # (10)
        pull = self.options.c1 * r1 * own + self.options.c2 * (1 - r1) * shared
        return np.asarray(r2 * sign * self.velocity + (1 - r2) * pull)  # (9)

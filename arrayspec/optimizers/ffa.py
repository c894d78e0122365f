"""Ram, Mandal, Kar and Ghoshal, "Design of Non-uniform Circular Antenna Arrays Using Firefly Algorithm for Side Lobe
Level Reduction". Equation numbers are theirs."""

from typing import Annotated

import numpy as np
from pydantic import Field

from arrayspec.optimizers.base import Factor, Optimizer, Options, Population
from arrayspec.support.ndarrays import Floats
from arrayspec.support.section import Share


class FireflyOptions(Options):
    population: Population = 120
    """Number of fireflies."""
    alpha: Factor = 0.01
    """Size of the random step."""
    alpha_decay: Annotated[float, Field(gt=0, le=1)] = 1.0
    """Share of alpha that is left at the end of a run; it falls geometrically."""
    beta0: Share = 0.6
    """Attraction at distance zero."""
    gamma: Factor = 0.2
    """Absorption of light, for distances in the unit cube."""
    repulsion: bool = True
    """Dimmer fireflies repel, as printed; false gives Yang's form, in which they are ignored."""


class Firefly(Optimizer):
    """Firefly algorithm (Ram et al.): each firefly moves towards every brighter one.

    x_i += beta0 exp(-gamma r_ij^2) (x_j - x_i) + alpha (rand - 1/2) for each j in turn (8 to 10), with -beta0 if j is
    not brighter (step 4). The x_j are those that were scored, so that a generation is scored in one batch.
    """

    Options = FireflyOptions
    iterations = 100

    def propose(self, progress: float) -> Floats:
        from arrayspec.native.lanes import WIDTH, padded
        from arrayspec.native.threads import spread
        from arrayspec.optimizers.kernels.firefly import move

        options, (count, size) = self.options, self.swarm.shape
        alpha = options.alpha * options.alpha_decay**progress
        moved = np.resize(self.swarm, (padded(count) // WIDTH, WIDTH, size)).transpose(0, 2, 1).copy()
        keys, scratch = self.rng.integers(2**32, size=len(moved)), np.empty((len(moved), size * WIDTH))
        rule = self.space.periodic.astype(float), options.beta0, options.gamma, alpha, options.repulsion
        spread(move, len(moved), count * (60 + 6 * size), self.swarm, self.scores, *rule, keys, moved, scratch)
        points = moved.transpose(0, 2, 1).reshape(-1, size)[:count]
        if not options.repulsion:  # with no brighter one to follow, a firefly moves at random (rule 2)
            brightest = self.scores == self.scores.min()
            points[brightest] += alpha * (self.rng.random((brightest.sum(), size)) - 0.5)
        return points

    def learn(self, points: Floats, scores: Floats) -> None:
        self.swarm, self.scores = np.ascontiguousarray(points), np.ascontiguousarray(scores)

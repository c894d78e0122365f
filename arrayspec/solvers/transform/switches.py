"""Thinning as a continuous problem: each switch is an x from 0 to 1, which a rising penalty drives to either end.

    penalty = hardness * sum of x (1 - x) / N  +  stiffness * (by how much the sum of x misses the count)^2 / 2

With no hardness the optimum is an amplitude taper. As the hardness rises the switches settle a few at a time, and those
still free make up for them. This is graduated non-convexity (Blake and Zisserman, "Visual Reconstruction", 1987).
"""

import numpy as np

from arrayspec.metrics.layout import Count
from arrayspec.plan.plan import Plan
from arrayspec.solvers.transform.weights import Weights
from arrayspec.support.ndarrays import Complexes, Floats

_COUNT_STIFFNESS = 30.0  # over the number of switches
_UNSETTLED = 0.02  # from either end


class Switches(Weights):
    def __init__(self, plan: Plan) -> None:
        super().__init__(plan)
        assert plan.on is not None
        self.on, self.hardness = plan.on, 0.0
        self.members = plan.on.members.astype(float)
        always = np.count_nonzero(plan.on.bounds.start)
        self.fewest, self.most = np.clip(np.subtract(plan.limits_on(Count), always), 1, self.members.sum())

    def penalty(self, x: Floats) -> tuple[float, Floats]:
        count, stiffness, hardness = self.members @ x, _COUNT_STIFFNESS / len(x), self.hardness / len(x)
        excess = count - np.clip(count, self.fewest, self.most)
        value = hardness * (x @ (1 - x)) + stiffness * excess**2 / 2
        return float(value), hardness * (1 - 2 * x) + stiffness * excess * self.members

    def nearest(self, weights: Complexes) -> Floats:
        """The taper, scaled until it adds up to an allowed count."""
        x = super().nearest(weights)
        for _ in range(20):
            count = self.members @ x
            x = np.minimum(x * np.clip(count, self.fewest, self.most) / count, 1)
        return x

    def unsettled(self, x: Floats) -> float:
        """The share of the switches that are neither on nor off."""
        return float(np.mean(np.minimum(x, 1 - x) > _UNSETTLED))

    def rounded(self, x: Floats) -> Floats:
        """The highest are switched on, as many as come nearest to the sum of x within the limits on the count."""
        left, on = round(float(np.clip(self.members @ x, self.fewest, self.most))), np.zeros(len(x))
        order = np.argsort(-x, kind="stable")
        whole = int(np.searchsorted(self.members[order].cumsum(), left, "right"))
        on[order[:whole]] = 1
        left -= self.members @ on
        if left and (fitting := order[whole:][self.members[order[whole:]] == left]).size:
            on[fitting[0]] = 1
        return on

    def write(self, x: Floats, point: Floats) -> None:
        point[self.on.columns] = self.rounded(x)

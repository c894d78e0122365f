"""The levels that terms are made of, each as the logarithm of a power, with the way back to its gradient.

The soft maximum of L_m is ln(sum of exp(p L_m)) / p. It exceeds the maximum by at most ln(M) / p, and its gradient is
the mean of the gradients, weighted by exp(p L_m) (Boyd and Vandenberghe, "Convex Optimization", 3.1.5).
"""

import math
from abc import ABC, abstractmethod

import numpy as np

from arrayspec.solvers.transform.probes import Probe
from arrayspec.support.ndarrays import Complexes, Floats

_NEGLIGIBLE = -25.0  # the exponent of a share that is not worth pushing
_TINY = 1e-300


def soft_maximum(values: Floats, sharpness: float) -> tuple[float, float, Floats]:
    """The soft maximum, the true one, and each value's share."""
    highest = float(values.max())
    exponents = sharpness * (values - highest)
    shares = np.exp(np.maximum(exponents, _NEGLIGIBLE)) - math.exp(_NEGLIGIBLE)
    total = float(shares.sum())
    return highest + math.log(total) / sharpness, highest, shares / total


class LogPower(ABC):
    @abstractmethod
    def read(self, weights: Complexes, sharpness: float) -> tuple[float, float]:
        """The soft value and the true one."""

    @abstractmethod
    def push(self, factor: float, by_weight: Complexes) -> None:
        """Add `factor` times the gradient of the soft value: to the probes, or straight to `by_weight`."""


class Extreme(LogPower):
    """The highest (sense +1) or lowest (-1) power that some probes read."""

    def __init__(self, probes: list[Probe], sense: float = 1.0) -> None:
        self.probes, self.sense = probes, sense

    def read(self, weights: Complexes, sharpness: float) -> tuple[float, float]:
        readings = [probe.read(self.sense, sharpness) for probe in self.probes]
        fields, factors = readings[0] if len(readings) == 1 else map(np.concatenate, zip(*readings, strict=True))
        self._counts = [len(each) for _, each in readings]
        if not len(fields):  # nothing of the zone is in view
            self._gradient = fields
            return -self.sense * 100.0, -self.sense * 100.0
        power = (fields.real**2 + fields.imag**2).sum(1) + _TINY
        soft, true, shares = soft_maximum(self.sense * np.log(power * factors + _TINY), sharpness)
        self._gradient = fields * (2 * shares / power)[:, None]
        return self.sense * soft, self.sense * true

    def push(self, factor: float, by_weight: Complexes) -> None:
        first = 0
        for probe, count in zip(self.probes, self._counts, strict=True):
            probe.push(factor * self._gradient[first : first + count])
            first += count


class Quadrature(LogPower):
    """The sum of the powers that a probe reads, whose factors are those of a quadrature over the sphere."""

    def __init__(self, probe: Probe) -> None:
        self.probe = probe

    def read(self, weights: Complexes, sharpness: float) -> tuple[float, float]:
        fields, factors = self.probe.read(1.0, 1.0)
        total = float(factors @ (fields.real**2 + fields.imag**2).sum(1)) + _TINY
        self._gradient = fields * (2 * factors / total)[:, None]
        return math.log(total), math.log(total)

    def push(self, factor: float, by_weight: Complexes) -> None:
        self.probe.push(factor * self._gradient)


class Quadratic(LogPower):
    """c^H Q c, where Q is a Hermitian matrix, or a number."""

    def __init__(self, matrix: Complexes | float) -> None:
        self.matrix = matrix

    def read(self, weights: Complexes, sharpness: float) -> tuple[float, float]:
        product = np.dot(self.matrix, weights)
        total = max(float(np.vdot(weights, product).real), _TINY)
        self._gradient = 2 * product / total
        return math.log(total), math.log(total)

    def push(self, factor: float, by_weight: Complexes) -> None:
        by_weight += factor * self._gradient


class Strongest(LogPower):
    """The largest |c_n|^2."""

    def read(self, weights: Complexes, sharpness: float) -> tuple[float, float]:
        power = weights.real**2 + weights.imag**2 + _TINY
        soft, true, shares = soft_maximum(np.log(power), sharpness)
        self._gradient = weights * (2 * shares / power)
        return soft, true

    def push(self, factor: float, by_weight: Complexes) -> None:
        by_weight += factor * self._gradient

"""An evenly spaced line, and its power pattern as a linear function of x = (c_0, Re c_1 ..., Im c_1 ...)."""

from dataclasses import dataclass

import numpy as np

from arrayspec.model.array import ArrayModel
from arrayspec.model.feed import feed_matrix
from arrayspec.pattern.accuracy import DENSE
from arrayspec.plan.plan import Plan
from arrayspec.support.ndarrays import Complexes, Floats, Ints

_EVEN = 1e-9  # wavelengths


def even_order(positions: Floats) -> Ints | None:
    """The elements from one end to the other, if they are evenly spaced on a straight line."""
    order = np.argsort(positions[:, np.ptp(positions, axis=0).argmax()])
    steps = np.diff(positions[order], axis=0)
    return order if len(steps) and np.abs(steps - steps[0]).max() < _EVEN < np.abs(steps[0]).max() else None


@dataclass(frozen=True, eq=False)
class EvenLine:
    plan: Plan
    order: Ints

    @property
    def size(self) -> int:
        return 2 * len(self.order) - 1

    def _unfed(self, amplitude: Floats) -> ArrayModel:
        """The unknowns are of the weights as they are radiated."""
        condition = self.plan.conditions[0]
        return ArrayModel(condition.manifold, amplitude, 0 * amplitude, condition.steer)

    def controls(self, weights: Complexes) -> Complexes:
        """Those that give these weights, which are in the line's order."""
        condition, uniform, found = self.plan.conditions[0], self.plan.uniform, np.empty_like(weights)
        found[self.order] = weights
        return np.asarray(found / (condition.amplitude(uniform) * np.exp(2j * np.pi * condition.phase(uniform)))[0])

    def psi(self, directions: Floats) -> Floats:
        condition, (first, second) = self.plan.conditions[0], self.plan.uniform.positions[0, self.order[:2]]
        return np.asarray(2 * np.pi * (condition.frequency_ratio * directions - condition.steer) @ (second - first))

    def element_power(self, directions: Floats, polarization: str | None = None) -> Floats:
        """|g|^2."""
        model = self._unfed(np.eye(1, self.plan.count))
        return np.asarray((model.polarised(polarization) if polarization else model).power(directions)[0])

    def _rows(self, factors: Complexes) -> Floats:
        """For c_0 f_0 + 2 Re sum of c_k f_k."""
        return np.concatenate([factors[..., :1].real, 2 * factors[..., 1:].real, -2 * factors[..., 1:].imag], -1)

    def rows(self, psi: Floats) -> Floats:
        """[M, size], whose product with x is R(psi)."""
        return self._rows(np.exp(1j * np.outer(psi, np.arange(len(self.order)))))

    def power_rows(self, directions: Floats) -> Floats:
        """The same for |F|^2."""
        return self.element_power(directions)[:, None] * self.rows(self.psi(directions))

    def mean_power_row(self) -> Floats:
        """The same for the mean of |F|^2 over the sphere. The radiated-power matrix of such a line is Toeplitz."""
        count, model = self.plan.count, self._unfed(self.plan.uniform.amplitude)
        matrix = model.power_matrix(feed_matrix(np.arange(count), 1.0, count), DENSE.least_rings)
        return self._rows(matrix[self.order[0], self.order])

    def autocorrelation(self, x: Floats) -> Complexes:
        count = len(self.order)
        return np.asarray(x[:count] + 1j * np.append(0, x[count : self.size]))

    def array_power(self, x: Floats, phasors: Complexes) -> Floats:
        """R at many exp(j psi), by Horner's rule."""
        return np.asarray(2 * np.polyval(self.autocorrelation(x)[::-1], phasors).real - x[0])

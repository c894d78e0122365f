"""The weights as unknowns x of order 1: real and imaginary parts where nothing bounds them, else sizes and angles."""

import math

import numpy as np

from arrayspec.metrics.layout import AmplitudeRange
from arrayspec.plan.plan import Plan
from arrayspec.plan.variables import Variable
from arrayspec.support.ndarrays import Complexes, Floats, Ints

_FAINT = 1e-4  # of the largest amplitude: an element stays on, so that no figure of the active elements jumps


def _averaged(values: Floats, column: Ints, size: int) -> Floats:
    return np.bincount(column, values, size)[:size] / np.maximum(np.bincount(column, minlength=size)[:size], 1)


def _is_scale_free(variable: Variable) -> bool:
    """No level depends on the scale of the weights, so bounds from 0 to one value bind nothing."""
    return not variable.bounds.start.any() and not np.ptp(variable.bounds.span)


class Weights:
    """Amplitudes and phases, either or both of which may be fixed."""

    longest = 0.5

    def __init__(self, plan: Plan, orbits: Ints | None = None) -> None:
        """`orbits` numbers the elements that are to have one amplitude."""
        self.plan, self.amplitude, self.phase = plan, plan.amplitude or plan.on, plan.phase
        self._fixed_amplitude, self._fixed_angle = plan.fixed.amplitude[0], 2 * np.pi * plan.fixed.phase[0]
        self._fixed_phasors = np.exp(1j * self._fixed_angle)
        self.split = 0  # the amplitudes' unknowns come before this, and the phases' after
        low: list[Floats] = [np.zeros(0)]
        high: list[Floats] = [np.zeros(0)]
        if variable := self.amplitude:
            self.column = variable.bounds.source if orbits is None else orbits
            self.split = variable.size if orbits is None else int(orbits.max()) + 1
            factor = self._fixed_amplitude if variable is plan.on else 1.0
            self._start, self._span = variable.bounds.start * factor, variable.bounds.span * factor
            least = plan.least_amplitude(variable.bounds.high.max())
            self._scales = _is_scale_free(variable) and not least and variable is not plan.on
            low.append(
                _averaged(variable.shares(np.full(plan.count, least))[variable.bounds.source], self.column, self.split)
            )
            high.append(np.full(self.split, np.inf if self._scales else 1.0))
        if variable := self.phase:
            self._turn = np.radians(np.abs(variable.bounds.span[variable.leaders]))
            low.append(np.where(variable.periodic, -np.inf, 0.0))
            high.append(np.where(variable.periodic, np.inf, self._turn))
        self.low, self.high = np.concatenate(low), np.concatenate(high)

    def weights(self, x: Floats) -> Complexes:
        size, self._phasors = self._fixed_amplitude, self._fixed_phasors
        if self.amplitude:
            size = self._start + self._span * x[self.column]
        if self.phase:
            bounds = self.phase.bounds
            self._phasors = np.exp(1j * (np.radians(bounds.start) + (bounds.span != 0) * x[self.split + bounds.source]))
        self._weights = size * self._phasors
        return self._weights

    def gradient(self, by_weight: Complexes) -> Floats:
        """At the x whose weights were made last."""
        parts: list[np.ndarray] = [np.zeros(0)]
        if self.amplitude:
            parts.append(np.bincount(self.column, self._span * (by_weight.conj() * self._phasors).real, self.split))
        if self.phase:
            bounds, by_angle = self.phase.bounds, -(by_weight.conj() * self._weights).imag
            parts.append(np.bincount(bounds.source, by_angle * (bounds.span != 0), self.phase.size))
        return np.concatenate(parts)

    def penalty(self, x: Floats) -> tuple[float, Floats | float]:
        return 0.0, 0.0

    def nearest(self, weights: Complexes) -> Floats:
        """The x for about these weights, at any scale."""
        parts = [np.zeros(0)]
        if variable := self.amplitude:
            size = np.abs(weights) * (variable.bounds.high.max() / np.abs(weights).max())
            parts.append(_averaged(variable.shares(size)[variable.bounds.source], self.column, self.split))
        if self.phase:
            parts.append(self.phase.shares(np.degrees(np.angle(weights))) * self._turn)
        return np.clip(np.concatenate(parts), self.low, self.high)

    def write(self, x: Floats, point: Floats) -> None:
        """Into a point of the unit cube."""
        if variable := self.amplitude:
            shares = x[self.column][variable.leaders]
            shares = shares / max(shares.max(), 1e-300) if self._scales else shares
            by_active = variable is not self.plan.on and any(term.kind.by_active for term in self.plan.terms)
            point[variable.columns] = np.maximum(shares, _FAINT * by_active)
        if self.phase:
            shares = x[self.split :] / self._turn
            point[self.phase.columns] = np.where(self.phase.periodic, shares % 1, shares)


class ComplexWeights(Weights):
    """Real and imaginary parts, in which the field is linear and a weight can pass through zero."""

    @staticmethod
    def suit(plan: Plan) -> bool:
        amplitude, phase = plan.amplitude, plan.phase
        if not (amplitude and phase and _is_scale_free(amplitude) and phase.periodic.all() and phase.bounds.span.all()):
            return False
        return np.array_equal(amplitude.bounds.source, phase.bounds.source) and math.isinf(
            plan.limits_on(AmplitudeRange)[1]
        )

    def __init__(self, plan: Plan) -> None:
        super().__init__(plan)
        self.low, self.high = np.full(2 * self.split, -np.inf), np.full(2 * self.split, np.inf)

    def weights(self, x: Floats) -> Complexes:
        return (x[: self.split] + 1j * x[self.split :])[self.column]

    def gradient(self, by_weight: Complexes) -> Floats:
        return np.concatenate([np.bincount(self.column, part, self.split) for part in (by_weight.real, by_weight.imag)])

    def nearest(self, weights: Complexes) -> Floats:
        weights = weights / np.abs(weights).max()
        return np.concatenate([_averaged(part, self.column, self.split) for part in (weights.real, weights.imag)])

    def write(self, x: Floats, point: Floats) -> None:
        super().write(super().nearest(self.weights(x)) if x.any() else x, point)

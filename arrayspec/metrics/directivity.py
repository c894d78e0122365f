"""Directivity: D = |F(peak)|^2 / (w^H Q w), where w^H Q w is the mean of |F|^2 over the sphere.

To a solver a lower limit on it is an upper limit on a norm of the weights, relative to the peak: one second-order cone.
See Balanis, "Antenna Theory", 2.6.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from arrayspec.metrics.form import SUM, Form, Radiated, Setting, ratio
from arrayspec.metrics.jacobian import DB_PER_NEPER, ChainRule, Jacobian, labelled
from arrayspec.metrics.levels import magnitudes
from arrayspec.metrics.metric import Kind, Query
from arrayspec.support.ndarrays import Floats

if TYPE_CHECKING:
    from arrayspec.pattern.sampled import SampledPattern

_ISOTROPIC_RINGS = 16  # of the quadrature for the gradient, where no element pattern has an edge


class Directivity(Kind):
    beyond_region, by_radiated_power = True, True

    def measure(self, pattern: SampledPattern, query: Query) -> Floats:
        if not pattern.model.manifold.element.whole:
            return np.full(pattern.model.size, np.nan)
        return 10 * np.log10(pattern.peak / pattern.mean_power)

    def form(self, query: Query, setting: Setting) -> Form:
        return Form(ratio(setting.peak, Radiated(), below_by=SUM))

    def jacobian(self, pattern: SampledPattern, query: Query, chain: ChainRule) -> Jacobian:
        """d ln D / 2 = d|F| / |F| - d ln(rms field)."""
        peak, gradients = magnitudes(pattern, chain, pattern.peak_direction[:, None])
        gradients = gradients / peak[..., None] - radiated_gradient(pattern, chain)
        return labelled(10 * np.log10(peak**2 / pattern.mean_power[:, None]), DB_PER_NEPER * gradients)


def radiated_gradient(pattern: SampledPattern, chain: ChainRule) -> Floats:
    """The gradient [P, 1, D] of ln(rms field). Half of d mean = Re(sum of q_m conj(F_m) dF_m) is one adjoint."""
    model, mean = pattern.model.polarised("total"), pattern.mean_power[:, None]
    rings = _ISOTROPIC_RINGS if model.manifold.is_isotropic else pattern.accuracy.least_rings
    directions, weights = model.manifold.quadrature(rings)
    radiated = model.sum_sensitivity(directions, model.field(directions) * weights[:, None])
    return chain.apply(radiated, mean.shape) / mean[..., None]

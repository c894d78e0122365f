"""What a tracker asks of a difference beam besides a deep null: a steep slope there, and two lobes of one height."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, cast

import numpy as np

from arrayspec.metrics.form import Form, Setting, Tops, ratio, stand_in, towards
from arrayspec.metrics.jacobian import DB_PER_NEPER, ChainRule, Jacobian, labelled
from arrayspec.metrics.levels import LEAST_RATIO, in_db, magnitudes, ratios
from arrayspec.metrics.metric import Kind, Query
from arrayspec.pattern.beams import DIFFERENCE
from arrayspec.pattern.peaks import HIGHEST, LOWEST, Peaks
from arrayspec.support.ndarrays import Floats

if TYPE_CHECKING:
    from arrayspec.pattern.beam_patterns import DifferencePattern
    from arrayspec.pattern.sampled import SampledPattern

_STEP = 2e-3  # over kR, in radians
_ON_SLOPE = 0.3  # the same, for the form: far enough from the null that its depth does not matter


class SquintedNull(Kind):
    """The level where the steering phases put the null at each frequency, relative to the higher lobe."""

    beams = (DIFFERENCE,)

    def _null(self, pattern: SampledPattern) -> Peaks:
        model = pattern.model
        null = pattern.beam.null_direction(pattern.view, model.steer, model.manifold.frequency_ratio)
        return Peaks(model.power(null[None]), np.broadcast_to(null, (model.size, 1, 3)))

    def measure(self, pattern: SampledPattern, query: Query) -> Floats:
        return 10 * np.log10(np.maximum(self._null(pattern).power[:, 0] / pattern.peak, LEAST_RATIO))

    def form(self, query: Query, setting: Setting) -> Form:
        return Form(ratio(towards(setting.null), Tops()))

    def jacobian(self, pattern: SampledPattern, query: Query, chain: ChainRule) -> Jacobian:
        return in_db(ratios(pattern, chain, query, self._null(pattern), pattern.reference.directions), HIGHEST)


class NullSlope(Kind):
    """|dF / d angle| at the beam, over the higher lobe's field.

    Near a null the power is |F_0|^2 + |F'|^2 (angle - angle_0)^2, so half of its second derivative is |F'|^2.
    """

    beams = (DIFFERENCE,)

    def _stencil(self, pattern: SampledPattern) -> tuple[Floats, Floats]:
        """Three directions, and the weights that give |F'|^2 per square degree from the power in them."""
        step, way = _STEP / pattern.model.manifold.kr, cast("DifferencePattern", pattern).way
        angles = step * np.array([[-1], [0], [1]])
        return pattern.view.beam * np.cos(angles) + way * np.sin(angles), np.array([1, -2, 1]) / 2 / math.degrees(
            step
        ) ** 2

    def measure(self, pattern: SampledPattern, query: Query) -> Floats:
        directions, weights = self._stencil(pattern)
        return np.sqrt(np.maximum(pattern.model.power(directions) @ weights, 0) / pattern.peak)

    def form(self, query: Query, setting: Setting) -> Form:
        """The field a little way to each side, over that way."""
        angle, way = _ON_SLOPE / setting.kr, setting.beam.way(setting.view)
        beside = towards(setting.view.beam * math.cos(angle) + np.outer([-1, 1], way) * math.sin(angle))
        return stand_in(ratio(beside, Tops(), LOWEST), 0.0, 1 / math.degrees(angle), 20.0)

    def jacobian(self, pattern: SampledPattern, query: Query, chain: ChainRule) -> Jacobian:
        directions, weights = self._stencil(pattern)
        around = np.broadcast_to(directions, (pattern.model.size, 3, 3))
        size, gradients = magnitudes(pattern, chain, np.concatenate([around, pattern.peak_direction[:, None]], 1))
        of_slope = ((weights * size[:, :3])[:, None] @ gradients[:, :3]) / (size[:, :3] ** 2 @ weights)[:, None, None]
        values = self.measure(pattern, query)[:, None]
        return labelled(values, values[..., None] * (of_slope - gradients[:, 3:] / size[:, 3:, None]))


class LobeImbalance(Kind):
    """The higher lobe over the lower, in dB."""

    beams = (DIFFERENCE,)

    def measure(self, pattern: SampledPattern, query: Query) -> Floats:
        higher, lower = cast("DifferencePattern", pattern).lobes.power.T
        return 10 * np.log10(higher / lower)

    def form(self, query: Query, setting: Setting) -> Form:
        return Form(ratio(Tops(), Tops(), HIGHEST, LOWEST))

    def jacobian(self, pattern: SampledPattern, query: Query, chain: ChainRule) -> Jacobian:
        """Either lobe may become the higher, so there are two pieces."""
        lobes = cast("DifferencePattern", pattern).lobes
        size, gradients = magnitudes(pattern, chain, lobes.directions)
        values, by_log = DB_PER_NEPER * np.log(size), DB_PER_NEPER * gradients / size[..., None]
        return Jacobian(values - values[:, ::-1], by_log - by_log[:, ::-1], np.zeros(size.shape, int), lobes.directions)

"""Metrics of the elements alone: a count, distances, and the range of the amplitudes."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np

from arrayspec.metrics.form import SUM, Amplitudes, Form, Gaps, Power, Radii, Setting, Source, ratio
from arrayspec.metrics.jacobian import DB_PER_NEPER, ChainRule, Jacobian, labelled
from arrayspec.metrics.metric import Kind, Query
from arrayspec.model.sensitivity import Sensitivity
from arrayspec.pattern.peaks import HIGHEST, LOWEST
from arrayspec.support.ndarrays import Floats

if TYPE_CHECKING:
    from arrayspec.pattern.sampled import SampledPattern

_EXTREME_AMPLITUDES = 6  # so many of the largest and of the smallest are followed


def _length(reduction: float, source: Source, factor: float) -> Form:
    return Form((Power(1.0, reduction, source),), 20 * math.log10(factor), 20.0)


class Count(Kind):
    """The number of elements of non-zero amplitude. Discrete searches keep it by their moves."""

    of_pattern, of_layout, by_active = False, True, True

    def measure(self, pattern: SampledPattern, query: Query) -> Floats:
        return np.count_nonzero(pattern.model.amplitudes, 1).astype(float)

    def jacobian(self, pattern: SampledPattern, query: Query, chain: ChainRule) -> Jacobian:
        return chain.constant(pattern.model.size)


class Changes(Kind):
    """The number of elements that differ from the start. No pattern tells that, so the evaluator fills it in."""

    of_pattern, of_layout = False, True

    def measure(self, pattern: SampledPattern, query: Query) -> Floats:
        return np.zeros(pattern.model.size)


class Distance(Kind):
    """An extreme of |x_m - x_n| over the pairs of active elements. Each pair near that extreme is a piece."""

    of_pattern, of_layout, is_length, by_active, beyond_region = False, True, True, True, True

    def _pairs(self, pattern: SampledPattern, chain: ChainRule, sense: int, most: int) -> Jacobian:
        """The `most` farthest (+1) or nearest (-1) pairs, with d|x_m - x_n| = unit vector . (dx_m - dx_n)."""
        model = pattern.model
        if not chain.positions or model.count < 2:
            return chain.constant(model.size)
        positions, active = model.manifold.positions, model.amplitudes != 0
        first, second = np.triu_indices(model.count, 1)
        gaps = positions[:, first] - positions[:, second]
        lengths = np.where(active[:, first] & active[:, second], np.sqrt(np.einsum("prk,prk->pr", gaps, gaps)), np.nan)
        pairs = np.argpartition(-sense * lengths, min(most, len(first)) - 1, 1)[:, :most]
        batch = np.arange(model.size)[:, None]
        lengths, first, second = lengths[batch, pairs], first[pairs], second[pairs]
        units = gaps[batch, pairs] / np.fmax(lengths, 1e-12)[..., None]
        gradients = np.zeros((*pairs.shape, chain.size))
        for axis, moves in chain.positions.items():
            gradients[..., chain.position_columns] += units[..., axis, None] * (
                moves[batch, first] - moves[batch, second]
            )
        return labelled(lengths, gradients, pairs)


class Separation(Distance):
    def measure(self, pattern: SampledPattern, query: Query) -> Floats:
        return pattern.model.distance_range[:, 0]

    def form(self, query: Query, setting: Setting) -> Form:
        return _length(LOWEST, Gaps(), setting.wavelength)

    def jacobian(self, pattern: SampledPattern, query: Query, chain: ChainRule) -> Jacobian:
        """In a tight packing each element touches about one more neighbour than it has free coordinates."""
        return self._pairs(pattern, chain, -1, pattern.model.count * (1 + len(chain.positions)))


class Aperture(Distance):
    def measure(self, pattern: SampledPattern, query: Query) -> Floats:
        return pattern.model.distance_range[:, 1]

    def form(self, query: Query, setting: Setting) -> Form:
        return _length(HIGHEST, Gaps(), setting.wavelength)

    def jacobian(self, pattern: SampledPattern, query: Query, chain: ChainRule) -> Jacobian:
        """A line has two ends; in a plane, every element may be on the rim."""
        return self._pairs(pattern, chain, 1, 4 if len(chain.positions) == 1 else 2 * pattern.model.count)


class Radius(Kind):
    """The largest |x_n| of an active element. Each element is a piece."""

    of_pattern, of_layout, is_length, by_active, beyond_region = False, True, True, True, True

    def _radii(self, pattern: SampledPattern) -> Floats:
        return np.where(pattern.model.amplitudes != 0, np.linalg.norm(pattern.model.manifold.positions, axis=2), 0.0)

    def measure(self, pattern: SampledPattern, query: Query) -> Floats:
        return self._radii(pattern).max(1)

    def form(self, query: Query, setting: Setting) -> Form:
        return _length(HIGHEST, Radii(), setting.wavelength)

    def jacobian(self, pattern: SampledPattern, query: Query, chain: ChainRule) -> Jacobian:
        if not chain.positions:
            return chain.constant(pattern.model.size)
        radii = self._radii(pattern)
        outwards = pattern.model.manifold.positions / np.where(radii > 0, radii, np.inf)[..., None]
        gradients = np.zeros((*radii.shape, chain.size))
        for axis, moves in chain.positions.items():
            gradients[..., chain.position_columns] += outwards[..., axis, None] * moves
        return labelled(radii, gradients)


class Circumference(Kind):
    """2 pi times the elements' mean distance from the z axis, which differ where a ring is built with errors."""

    of_pattern, of_layout, is_length = False, True, True

    @property
    def needs(self) -> str:
        return "circular"

    def measure(self, pattern: SampledPattern, query: Query) -> Floats:
        return self._radii(pattern) @ np.full(pattern.model.count, 2 * np.pi / pattern.model.count)

    def form(self, query: Query, setting: Setting) -> Form:
        return _length(SUM, Radii(), 2 * math.pi * setting.wavelength)

    def jacobian(self, pattern: SampledPattern, query: Query, chain: ChainRule) -> Jacobian:
        model = pattern.model
        if not chain.positions:
            return chain.constant(model.size)
        outwards = model.manifold.positions / self._radii(pattern)[..., None] * (2 * np.pi / model.count)
        values = self.measure(pattern, query)[:, None]
        return labelled(values, chain.apply(Sensitivity(by_position=lambda k: outwards[:, None, :, k]), values.shape))

    def _radii(self, pattern: SampledPattern) -> Floats:
        squares = np.square(pattern.model.manifold.positions)
        return np.sqrt(squares[..., 0] + squares[..., 1])


class AmplitudeRange(Kind):
    """20 log10(largest / smallest non-zero amplitude). With all elements on, an upper limit is a pair of bounds."""

    of_pattern, by_active = False, True

    def measure(self, pattern: SampledPattern, query: Query) -> Floats:
        amplitude = pattern.model.amplitudes
        return 20 * np.log10(amplitude.max(1) / np.where(amplitude > 0, amplitude, np.inf).min(1))

    def form(self, query: Query, setting: Setting) -> Form:
        return Form(ratio(Amplitudes(), Amplitudes(), HIGHEST, LOWEST))

    def jacobian(self, pattern: SampledPattern, query: Query, chain: ChainRule) -> Jacobian:
        """The pieces are the ratios of each of the largest few amplitudes to each of the smallest few."""
        model = pattern.model
        if not chain.amplitude:
            return chain.constant(model.size)
        amplitude, few = np.where(model.amplitudes > 0, model.amplitudes, np.nan), min(model.count, _EXTREME_AMPLITUDES)
        high, low = np.argsort(-amplitude, 1)[:, :few].repeat(few, 1), np.tile(np.argsort(amplitude, 1)[:, :few], few)
        batch, piece = np.arange(model.size)[:, None], np.arange(few * few)
        by_amplitude = np.zeros((model.size, few * few, model.count))
        by_amplitude[batch, piece, high] += DB_PER_NEPER / amplitude[batch, high]
        by_amplitude[batch, piece, low] -= DB_PER_NEPER / amplitude[batch, low]
        values = DB_PER_NEPER * np.log(amplitude[batch, high] / amplitude[batch, low])
        return labelled(values, chain.apply(Sensitivity(by_amplitude), values.shape), high * model.count + low)

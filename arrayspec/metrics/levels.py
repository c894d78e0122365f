"""Levels: the field's magnitude in some directions over that in a reference direction.

    level = 20 log10(|F(r)| / |F(r_ref)|)

To a solver an upper limit on a level is an upper mask, which is convex in the weights. A lower limit is a lower mask,
which is not. The gradient of a peak's level is that of the pattern in the peak's present direction, since moving along
a peak changes nothing to first order (Danskin's theorem).
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from arrayspec.metrics.jacobian import DB_PER_NEPER, ChainRule, Jacobian
from arrayspec.metrics.metric import LOWEST_DB, Kind, Query
from arrayspec.pattern.peaks import HIGHEST, Peaks
from arrayspec.pattern.zones import Zone
from arrayspec.support.ndarrays import Floats

if TYPE_CHECKING:
    from arrayspec.pattern.sampled import SampledPattern

_TINY = 1e-300
_LEAST_RATIO = 10 ** (LOWEST_DB / 10)


@dataclass(frozen=True)
class Level(Kind):
    as_ratio: bool = False  # the value is the ratio of fields itself, not in dB

    def to_db(self, value: float) -> float:
        return 20 * math.log10(max(value, 1e-10)) if self.as_ratio else value

    def from_db(self, level_db: float) -> float:
        return 10 ** (level_db / 20) if self.as_ratio else level_db

    def _of_power(self, ratio: Floats) -> Floats:
        return np.sqrt(ratio) if self.as_ratio else 10 * np.log10(ratio)

    def _in_unit(self, ratios: Jacobian, sense: float) -> Jacobian:
        """Ratios are put on the tangent to the dB scale at the most extreme of them, so they stay nearly linear."""
        if self.as_ratio:
            return ratios
        extreme = np.maximum(sense * np.fmax.reduce(sense * ratios.values, 1, keepdims=True), 1e-15)
        values = DB_PER_NEPER * (np.log(extreme) + ratios.values / extreme - 1)
        return ratios._replace(values=values, gradients=ratios.gradients * (DB_PER_NEPER / extreme[..., None]))


@dataclass(frozen=True)
class SidelobeLevel(Level):
    """The region outside the main lobe, relative to the main lobe's peak. Both move with the design."""

    by_nulls = True

    def measure(self, pattern: SampledPattern, query: Query) -> Floats:
        return self._of_power(pattern.sidelobes.power[:, 0] / pattern.peak)

    def jacobian(self, pattern: SampledPattern, query: Query, chain: ChainRule) -> Jacobian:
        return self._in_unit(_ratios(pattern, chain, pattern.sidelobes, pattern.peak_direction, False), HIGHEST)


@dataclass(frozen=True)
class ZoneLevel(Level):
    """A zone, relative to the beam direction."""

    zone: Zone | None = None  # None where each term gives its own

    @property
    def needs(self) -> str:
        return "zone" if self.zone is None else ""

    @property
    def own_zone(self) -> Zone | None:
        return self.zone

    def measure(self, pattern: SampledPattern, query: Query) -> Floats:
        assert query.zone is not None
        power = pattern.extremes(query.zone, query.sense).power[:, 0]
        return self._of_power(np.clip(power / np.maximum(pattern.beam_power, _TINY), _LEAST_RATIO, 1 / _LEAST_RATIO))

    def jacobian(self, pattern: SampledPattern, query: Query, chain: ChainRule) -> Jacobian:
        assert query.zone is not None
        beam = np.broadcast_to(pattern.view.beam, (pattern.model.size, 3))
        may_be_null = query.sense == HIGHEST and not query.zone.follows_beam
        ratios = _ratios(pattern, chain, pattern.extremes(query.zone, query.sense), beam, may_be_null)
        return self._in_unit(ratios, query.sense)


def magnitudes(
    pattern: SampledPattern, chain: ChainRule, directions: Floats, rotation: complex = 1
) -> tuple[Floats, Floats]:
    """|F| [P, R] in directions [P, R, 3], and its gradients [P, R, D]."""
    magnitude, sensitivity = pattern.model.magnitude_sensitivity(directions, rotation)
    return magnitude, chain.apply(sensitivity, magnitude.shape)


def _ratios(pattern: SampledPattern, chain: ChainRule, peaks: Peaks, reference: Floats, near_null: bool) -> Jacobian:
    """q = |F| / |F_ref| at each peak, with dq = (d|F| - q d|F_ref|) / |F_ref|.

    Near a null, |F| is the tip of a cone, which one tangent plane describes badly. With `near_null` each peak gets
    four: for the parts of F in phase and in quadrature with its present value, with either sign.
    """
    present = np.isfinite(peaks.power)
    count = max(1, int(present.sum(1).max()))
    directions = peaks.directions[:, :count]
    magnitude, gradients = magnitudes(pattern, chain, np.concatenate([reference[:, None], directions], 1))
    unit = np.maximum(magnitude[:, :1], _TINY)
    ratio = magnitude[:, 1:] / unit
    in_phase = (gradients[:, 1:] - ratio[..., None] * gradients[:, :1]) / unit[..., None]
    ratio = np.where(present[:, :count], ratio, np.nan)
    if not near_null:
        return Jacobian(ratio, in_phase, np.zeros(ratio.shape, int), directions)
    in_quadrature = magnitudes(pattern, chain, directions, 1j)[1] / unit[..., None]
    return Jacobian(
        np.concatenate([ratio, -ratio, 0 * ratio, 0 * ratio], 1),
        np.concatenate([in_phase, -in_phase, in_quadrature, -in_quadrature], 1),
        np.broadcast_to(np.arange(4).repeat(count), (len(ratio), 4 * count)),
        np.tile(directions, (1, 4, 1)),
    )

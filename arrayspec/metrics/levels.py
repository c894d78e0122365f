"""Levels: the field's magnitude in some directions over that in a reference direction.

    level = 20 log10(|F(r)| / |F(r_ref)|)

To a solver an upper limit on a level is an upper mask, which is convex in the weights. A lower limit is a lower mask,
which is not. The gradient of a peak's level is that of the pattern in the peak's present direction, since moving along
a peak changes nothing to first order (Danskin's theorem).
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from arrayspec.metrics.form import Form, Over, Setting, Sidelobes, ratio
from arrayspec.metrics.jacobian import DB_PER_NEPER, ChainRule, Jacobian, labelled
from arrayspec.metrics.metric import LOWEST_DB, Kind, Query
from arrayspec.pattern.beams import DIFFERENCE, PENCIL, SHAPED
from arrayspec.pattern.peaks import HIGHEST, LOWEST, Peaks
from arrayspec.pattern.zones import WHOLE_REGION, Zone
from arrayspec.support.ndarrays import Floats

if TYPE_CHECKING:
    from arrayspec.pattern.sampled import SampledPattern

_TINY = 1e-300
_RIPPLE_EXTREMES = 24  # so many of the highest and of the lowest points of a coverage are followed
LEAST_RATIO = 10 ** (LOWEST_DB / 10)


@dataclass(frozen=True)
class Level(Kind):
    as_ratio: bool = False  # the value is the ratio of fields itself, not in dB

    def to_db(self, value: float) -> float:
        return Form((), 0.0, self._db_per_decade).to_db(value)

    @property
    def _db_per_decade(self) -> float | None:
        return 20.0 if self.as_ratio else None

    def _of_power(self, power: Floats) -> Floats:
        return np.sqrt(power) if self.as_ratio else 10 * np.log10(power)

    def _in_unit(self, found: Jacobian, sense: float) -> Jacobian:
        return found if self.as_ratio else in_db(found, sense)


def in_db(found: Jacobian, sense: float) -> Jacobian:
    """Ratios are put on the tangent to the dB scale at the most extreme of them, so they stay nearly linear."""
    extreme = np.maximum(sense * np.fmax.reduce(sense * found.values, 1, keepdims=True), 1e-15)
    values = DB_PER_NEPER * (np.log(extreme) + found.values / extreme - 1)
    return found._replace(values=values, gradients=found.gradients * (DB_PER_NEPER / extreme[..., None]))


@dataclass(frozen=True)
class SidelobeLevel(Level):
    """The region outside the main lobe, relative to the main lobe's peak. Both move with the design."""

    by_nulls, beams = True, (PENCIL, DIFFERENCE)

    def _lobes(self, pattern: SampledPattern, query: Query) -> Peaks:
        return pattern.sidelobes if query.zone is None else pattern.sidelobes_in(query.zone)

    def measure(self, pattern: SampledPattern, query: Query) -> Floats:
        return self._of_power(self._lobes(pattern, query).power[:, 0] / pattern.peak)

    def form(self, query: Query, setting: Setting) -> Form:
        return Form(ratio(Sidelobes(query.zone or WHOLE_REGION), setting.peak), 0.0, self._db_per_decade)

    def jacobian(self, pattern: SampledPattern, query: Query, chain: ChainRule) -> Jacobian:
        lobes, whole = self._lobes(pattern, query), query._replace(zone=None)
        return self._in_unit(ratios(pattern, chain, whole, lobes, pattern.peak_direction[:, None]), HIGHEST)


@dataclass(frozen=True)
class ZoneLevel(Level):
    """A zone, relative to the pattern's reference: the beam direction, or the peak of a shaped or difference beam."""

    zone: Zone | None = None  # None where each term gives its own

    @property
    def needs(self) -> str:
        return "zone" if self.zone is None else ""

    @property
    def own_zone(self) -> Zone | None:
        return self.zone or WHOLE_REGION

    def measure(self, pattern: SampledPattern, query: Query) -> Floats:
        assert query.zone is not None
        power = pattern.polarised(query.polarization).extremes(query.zone, query.sense).power[:, 0]
        reference = np.maximum(pattern.reference.power[:, 0], _TINY)
        return self._of_power(np.clip(power / reference, LEAST_RATIO, 1 / LEAST_RATIO))

    def form(self, query: Query, setting: Setting) -> Form:
        assert query.zone is not None
        over = Over(query.zone, query.polarization)
        return Form(ratio(over, setting.reference, query.sense), 0.0, self._db_per_decade)

    def jacobian(self, pattern: SampledPattern, query: Query, chain: ChainRule) -> Jacobian:
        assert query.zone is not None
        peaks = pattern.polarised(query.polarization).extremes(query.zone, query.sense)
        return self._in_unit(ratios(pattern, chain, query, peaks, pattern.reference.directions), query.sense)


@dataclass(frozen=True)
class NullDepth(ZoneLevel):
    beams = (DIFFERENCE,)


class Ripple(Kind):
    """The highest less the lowest level in the coverage, with its shape taken out: two masks at once."""

    beams = (SHAPED,)

    def _extremes(self, pattern: SampledPattern) -> list[Peaks]:
        assert pattern.beam.coverage is not None
        return [pattern.extremes(pattern.beam.coverage, sense) for sense in (HIGHEST, LOWEST)]

    def measure(self, pattern: SampledPattern, query: Query) -> Floats:
        high, low = (peaks.power[:, 0] for peaks in self._extremes(pattern))
        return 10 * np.log10(high / np.maximum(low, LEAST_RATIO * high))

    def form(self, query: Query, setting: Setting) -> Form:
        assert setting.beam.coverage is not None
        coverage = Over(setting.beam.coverage)
        return Form(ratio(coverage, coverage, HIGHEST, LOWEST))

    def jacobian(self, pattern: SampledPattern, query: Query, chain: ChainRule) -> Jacobian:
        """Each pair of a peak and a trough is a piece. Both are numbered in the order of their places."""
        sides = []
        for power, directions in self._extremes(pattern):
            count = int(np.clip(np.isfinite(power).sum(1).max(), 1, _RIPPLE_EXTREMES))
            places = np.where(np.isfinite(power), directions[..., 0] + np.pi * directions[..., 1], np.inf)
            order = np.argsort(places[:, :count], 1)
            size, gradients = magnitudes(pattern, chain, np.take_along_axis(directions, order[..., None], 1))
            sides += [10 * np.log10(np.take_along_axis(power, order, 1)), DB_PER_NEPER * gradients / size[..., None]]
        high, of_high, low, of_low = sides
        values = (high[:, :, None] - low[:, None]).reshape(len(high), -1)
        labels = (_RIPPLE_EXTREMES * np.arange(high.shape[1])[:, None] + np.arange(low.shape[1])).ravel()
        gradients = (of_high[:, :, None] - of_low[:, None]).reshape(*values.shape, -1)
        return labelled(values, gradients, np.broadcast_to(labels, values.shape))


class Reference(NamedTuple):
    magnitude: Floats  # [P, 1]
    gradients: Floats  # [P, 1, D]


def magnitudes(
    pattern: SampledPattern, chain: ChainRule, directions: Floats, rotation: complex = 1
) -> tuple[Floats, Floats]:
    """|F| [P, R] in directions [P, R, 3], and its gradients [P, R, D]."""
    magnitude, sensitivity = pattern.model.magnitude_sensitivity(directions, rotation)
    return magnitude, chain.apply(sensitivity, magnitude.shape)


def ratios(
    pattern: SampledPattern, chain: ChainRule, query: Query, peaks: Peaks, reference: Floats | Reference
) -> Jacobian:
    """q = |F| / (shape |F_ref|) at each peak, with dq = (d|F| / shape - q d|F_ref|) / |F_ref|.

    The reference may be given as directions [P, 1, 3]. Near a null, |F| is the tip of a cone, which one tangent plane
    describes badly. So where a null may be asked for, each peak gets four: for the parts of F in phase and in
    quadrature with its present value, with either sign.
    """
    present, source, zone = np.isfinite(peaks.power), pattern.polarised(query.polarization), query.zone
    count = max(1, int(present.sum(1).max()))
    directions = peaks.directions[:, :count]
    if source is pattern and not isinstance(reference, Reference):  # one call serves both
        both = magnitudes(pattern, chain, np.concatenate([reference, directions], 1))
        (unit, of_unit), (magnitude, gradients) = (part[:, :1] for part in both), (part[:, 1:] for part in both)
    else:
        unit, of_unit = reference if isinstance(reference, Reference) else magnitudes(pattern, chain, reference)
        magnitude, gradients = magnitudes(source, chain, directions)
    unit = np.maximum(unit, _TINY)
    scale = np.broadcast_to(1 / unit, magnitude.shape)
    if zone and any(part.curve for part in zone.parts):
        scale = scale * np.sqrt(peaks.power[:, :count]) / np.maximum(magnitude, _TINY)
    level = magnitude * scale
    in_phase = gradients * scale[..., None] - level[..., None] * (of_unit / unit[..., None])
    level = np.where(present[:, :count], level, np.nan)
    if zone is None or zone.follows_beam or query.sense == LOWEST:
        return Jacobian(level, in_phase, np.zeros(level.shape, int), directions)
    in_quadrature = magnitudes(source, chain, directions, 1j)[1] * scale[..., None]
    return Jacobian(
        np.concatenate([level, -level, 0 * level, 0 * level], 1),
        np.concatenate([in_phase, -in_phase, in_quadrature, -in_quadrature], 1),
        np.broadcast_to(np.arange(4).repeat(count), (len(level), 4 * count)),
        np.tile(directions, (1, 4, 1)),
    )

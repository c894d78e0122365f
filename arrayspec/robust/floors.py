"""What errors do to each term, as a formula that costs no more than one evaluation.

Errors add a random field whose rms, relative to the peak, is proportional to

    nu = ||w|| / |F(peak)|

(Gilbert and Morgan, "Optimum Design of Directive Antenna Arrays Subject to Random Variations", 1955). So a percentile
over the builds is about the faultless figure plus kappa nu: as fields for a level, and as it is for most other metrics.
The inverse of a directivity gains kappa nu^2. Each kappa is set from sampled builds of a design nearby.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from arrayspec.metrics.form import SUM, Amplitudes, Form, Setting, ratio
from arrayspec.metrics.jacobian import DB_PER_NEPER, ChainRule, Jacobian, labelled
from arrayspec.metrics.levels import Level, magnitudes
from arrayspec.metrics.metric import Kind, Metric, Query
from arrayspec.metrics.widths import HalfPowerWidth, NullWidth
from arrayspec.model.sensitivity import Sensitivity
from arrayspec.pattern.sampled import SampledPattern
from arrayspec.plan.terms import Side, Term
from arrayspec.support.ndarrays import Floats

_LEAST_LEFT = 0.1  # of a limit, as a field or a power: what is left to the design where the errors would take all


class WeightNorm(Kind):
    """nu in dB. An upper limit on it is a cone."""

    beyond_region = True

    def measure(self, pattern: SampledPattern, query: Query) -> Floats:
        return 10 * np.log10((pattern.model.amplitudes**2).sum(1) / pattern.peak)

    def form(self, query: Query, setting: Setting) -> Form:
        return Form(ratio(Amplitudes(), setting.peak, SUM))

    def jacobian(self, pattern: SampledPattern, query: Query, chain: ChainRule) -> Jacobian:
        amplitude = pattern.model.amplitudes[:, None]
        of_norm = chain.apply(Sensitivity(amplitude / (amplitude**2).sum(2, keepdims=True)), amplitude.shape[:2])
        peak, of_peak = magnitudes(pattern, chain, pattern.peak_direction[:, None])
        return labelled(self.measure(pattern, query)[:, None], DB_PER_NEPER * (of_norm - of_peak / peak[..., None]))


NORM = Query(Metric("weight_norm_db", "", WeightNorm(), absent=300.0, margin=1e-4, scale=0.3))


class Law(NamedTuple):
    """On the scale on which errors add to one side of a term: built = faultless + kappa nu^exponent."""

    sign: float
    db_per_decade: float  # of that scale; 0 if it is the metric's own
    exponent: float  # 0 where the norm is not followed
    kappa: float = 0.0

    @classmethod
    def of(cls, side: Side, is_realised: bool) -> Law:
        metric, kind = side.query.metric, side.query.metric.kind
        if not kind.of_pattern or isinstance(kind, NullWidth | HalfPowerWidth):
            return cls(side.sign, 0, 0)
        is_ceiling = side.sign > 0 and metric.in_db and (isinstance(kind, Level) or side.query.zone is not None)
        if is_ceiling:
            return cls(side.sign, 20, 1)
        return (
            cls(side.sign, 10, 2)
            if kind.by_radiated_power and side.sign < 0 and not is_realised
            else cls(side.sign, 0, 1)
        )

    def _scaled(self, value: Floats | float) -> Floats:
        badness = self.sign * np.asarray(value)
        return 10 ** np.minimum(badness / self.db_per_decade, 100) if self.db_per_decade else badness

    def _unscaled(self, scaled: Floats) -> Floats:
        return self.sign * (self.db_per_decade * np.log10(scaled) if self.db_per_decade else scaled)

    def _growth(self, norm_db: Floats | float) -> Floats:
        return np.asarray(10 ** (self.exponent * norm_db / 20))

    def fitted(self, values: Floats, norms_db: Floats, built: float) -> tuple[Law, float]:
        """With the kappa at which the worst of some conditions is `built`; and the norm under that condition."""
        kappas = (self._scaled(built) - self._scaled(values)) / self._growth(norms_db)
        return self._replace(kappa=max(float(kappas.min()), 0.0)), float(norms_db[kappas.argmin()])

    def built(self, value: Floats, norm_db: Floats) -> Floats:
        return self._unscaled(self._scaled(value) + self.kappa * self._growth(norm_db))

    def slopes(self, value: Floats, norm_db: Floats) -> tuple[Floats, Floats]:
        """Of `built`, by the value and by the norm in dB."""
        added = self.kappa * self._growth(norm_db)
        by_norm = self.sign * added * self.exponent / DB_PER_NEPER
        if not self.db_per_decade:
            return np.ones_like(value), by_norm
        total = self._scaled(value) + added
        return self._scaled(value) / total, by_norm * self.db_per_decade / math.log(10) / total

    def faultless(self, limit: float, norm_db: float) -> float:
        """The value that is built as `limit`."""
        left = self._scaled(limit) - self.kappa * self._growth(norm_db)
        return float(
            self._unscaled(np.maximum(left, _LEAST_LEFT * self._scaled(limit)) if self.db_per_decade else left)
        )


@dataclass(frozen=True)
class OfBuilds(Kind):
    """Another metric with its errors. It has no form, so it serves the refinement and whatever needs only scores."""

    inner: Metric

    def __post_init__(self) -> None:
        for trait in ("by_nulls", "by_active", "beyond_region", "by_radiated_power", "beams"):
            object.__setattr__(self, trait, getattr(self.inner.kind, trait))

    @property
    def has_jacobian(self) -> bool:
        return self.inner.kind.has_jacobian

    def in_place_of(self, term: Term) -> Term:
        return replace(term, highest=term.highest._replace(metric=replace(self.inner, kind=self)))


@dataclass(frozen=True)
class ByLaw(OfBuilds):
    law: Law

    def measure(self, pattern: SampledPattern, query: Query) -> Floats:
        value = self.inner.kind.measure(pattern, query._replace(metric=self.inner))
        return self.law.built(value, NORM.metric.kind.measure(pattern, NORM))

    def jacobian(self, pattern: SampledPattern, query: Query, chain: ChainRule) -> Jacobian:
        """The pieces lie on the law's tangent at the worst of them."""
        found = self.inner.kind.jacobian(pattern, query._replace(metric=self.inner), chain)
        norm = NORM.metric.kind.jacobian(pattern, NORM, chain)
        worst = query.worse * np.fmax.reduce(query.worse * found.values, 1, keepdims=True)
        by_value, by_norm = self.law.slopes(worst, norm.values)
        return found._replace(
            values=self.law.built(worst, norm.values) + by_value * (found.values - worst),
            gradients=by_value[..., None] * found.gradients + by_norm[..., None] * norm.gradients,
        )


class Margin(NamedTuple):
    """What the errors add to one side of a term."""

    term: Term
    side: Side
    law: Law
    norm_db: float  # of the design that it was fitted to
    share: float  # of the builds, that this side has to hold in
    built: float  # the figure that so many reach

    @property
    def limit(self) -> float:
        return self.term.high if self.side.sign > 0 else self.term.low

    def with_limit(self, limit: float) -> Term:
        """The term's one side."""
        if not self.term.limited:
            return self.term
        low, high = (-math.inf, max(limit, self.term.metric.least)) if self.side.sign > 0 else (limit, math.inf)
        return replace(self.term, low=low, high=high)

    def tightened(self, rise_db: float) -> Term:
        """An ordinary term, for designs whose norm is so much higher."""
        return (
            self.with_limit(self.law.faultless(self.limit, self.norm_db + rise_db)) if self.term.limited else self.term
        )

    def by_law(self) -> Term:
        """The term on the figure with its errors, for any norm."""
        if not self.law.exponent:
            return self.tightened(0.0)
        return ByLaw(self.term.metric, self.law).in_place_of(self.with_limit(self.limit))

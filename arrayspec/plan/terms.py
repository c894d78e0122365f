"""Costs and constraints."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from arrayspec.pattern.metrics import METRICS, Metric, Query
from arrayspec.support.lazy import lazy
from arrayspec.support.ndarrays import Floats

_ROUNDING = 1e-9  # of a limit: what the last digits of a design may exceed it by


@dataclass(frozen=True)
class Term:
    """Values come as [conditions, P], with NaN where the figure does not exist. The worst condition counts."""

    query: Query
    weight: float | None  # None for a constraint
    low: float
    high: float
    given: dict[str, Any]  # as in the spec
    _known: dict[float, tuple[float, float]] = field(default_factory=dict)  # limits, by caution

    @lazy
    def metric(self) -> Metric:
        return METRICS[self.query.metric]

    @lazy
    def limited(self) -> bool:
        return math.isfinite(self.low) or math.isfinite(self.high)

    @lazy
    def grain(self) -> float:
        """A change of the metric that matters about as much as 1 dB of sidelobe level."""
        limit = self.high if math.isfinite(self.high) else self.low
        return self.metric.grain or (
            0.03 * abs(limit) if self.limited and limit else 0.1 if self.metric.length else 1.0
        )

    def limits(self, caution: float) -> tuple[float, float]:
        """The limits, drawn in by `caution` times the metric's margin. With none, they allow for rounding."""
        if self.weight is not None:
            return self.low, self.high
        size = max(1.0, *(abs(limit) for limit in (self.low, self.high) if math.isfinite(limit)))
        inset = caution * self.metric.margin - _ROUNDING * size
        # An equality holds as well as it can be measured.
        if self.high - self.low < 4 * self.metric.margin + 1e-6 * size:
            inset = -max(self.metric.margin, 1e-6 * size) * (0.5 if caution > 0 else 1 - caution)
        return self.low + inset, self.high - inset

    def filled(self, values: Floats) -> Floats:
        return np.where(np.isfinite(values), values, self.metric.absent)

    def each(self, values: Floats, caution: float = 0.0) -> Floats:
        """For each condition: what a cost adds, or by how many grains a constraint is missed."""
        values = self.filled(values)
        if self.limited:
            low, high = self._known.get(caution) or self._known.setdefault(caution, self.limits(caution))
            over = values - high if high < math.inf else low - values
            if low > -math.inf and high < math.inf:
                over = np.maximum(over, low - values)
            values = np.maximum(over, 0.0)
        return values / self.grain if self.weight is None else values * self.weight

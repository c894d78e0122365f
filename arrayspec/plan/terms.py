"""Costs and constraints.

    a cost without limits adds    weight * value
    a cost with limits adds       weight * max(value - high, low - value, 0)
    a constraint is violated by   max(value - high, low - value, 0) / scale

Each is taken under its worst condition. In a zone, `high` and a positive weight act on the highest value, and `low` and
a negative weight on the lowest.
"""

import math
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from arrayspec.metrics.metric import Kind, Metric, Query
from arrayspec.metrics.widths import Pointing
from arrayspec.pattern.peaks import LOWEST
from arrayspec.support.lazy import lazy
from arrayspec.support.ndarrays import Floats

Values = dict[Query, Floats]  # each [conditions of its mode, P], with NaN where the figure does not exist

_ROUNDING = 1e-9  # of a limit: what the last digits of a design may exceed it by
_EQUALITY = 1e-6  # of a limit: how well an equality holds on a metric that has no margin
_SHARE_OF_LIMIT, _LENGTH_SCALE = 0.03, 0.1  # scales for metrics that have none of their own
_LOOSE = 0.01  # of a scale: the least that a negative margin loosens a limit by


class Side(NamedTuple):
    """`sign * (value - limit)` is to be low."""

    query: Query
    sign: float
    limit: float

    def excess(self, values: Values) -> Floats:
        found = filled(values, self.query)
        return found - self.limit if self.sign > 0 else self.limit - found


def filled(values: Values, query: Query) -> Floats:
    found = values[query]
    return np.where(np.isfinite(found), found, query.absent)


@dataclass(frozen=True, eq=False)
class Term:
    highest: Query
    weight: float | None  # None for a constraint
    low: float
    high: float
    given: dict[str, Any]  # as in the spec
    is_implied: bool = False  # a limit that the spec does not state
    _sides: dict[float, list[Side]] = field(default_factory=dict, init=False)  # by margins

    @lazy
    def lowest(self) -> Query:
        """The same as `highest`, unless the term is about the levels in a zone."""
        has_extremes = self.highest.zone and not self.kind.by_nulls
        return self.highest._replace(sense=LOWEST) if has_extremes else self.highest

    @property
    def metric(self) -> Metric:
        return self.highest.metric

    @property
    def mode(self) -> str:
        """The one that it belongs to; empty for the top level."""
        return self.highest.mode

    @property
    def kind(self) -> Kind:
        return self.highest.metric.kind

    @lazy
    def limited(self) -> bool:
        return math.isfinite(self.low) or math.isfinite(self.high)

    @property
    def may_sleep(self) -> bool:
        """Whether a search may leave this limit out until a design breaks it. Proofs need the one on pointing."""
        return self.kind.of_pattern and not (self.is_implied or isinstance(self.kind, Pointing))

    @property
    def wants_low(self) -> bool:
        """Whether a lower value can make a design better."""
        positive = self.weight is None or self.weight > 0
        return positive and (math.isfinite(self.high) or not self.limited)

    @property
    def wants_high(self) -> bool:
        if self.limited:
            return math.isfinite(self.low) and (self.weight is None or self.weight > 0)
        return self.weight is not None and self.weight < 0

    @lazy
    def scale(self) -> float:
        """A change of the metric that matters about as much as 1 dB of sidelobe level."""
        limit = self.high if math.isfinite(self.high) else self.low
        if self.metric.scale:
            return self.metric.scale
        if self.limited and limit:
            return _SHARE_OF_LIMIT * abs(limit)
        return _LENGTH_SCALE if self.metric.length else 1.0

    def limits(self, margins: float) -> tuple[float, float]:
        """A constraint's limits, drawn in by so many of the metric's margins. With none, they allow for rounding."""
        if self.weight is not None:
            return self.low, self.high
        margin = own = min(self.metric.margin, self.metric.margin_share * (abs(self.high) or math.inf))
        size = max(1.0, *(abs(limit) for limit in (self.low, self.high) if math.isfinite(limit)))
        if margins < 0 and self.kind.of_pattern:
            margin = max(margin, _LOOSE * self.scale)
        inset = margins * margin - _ROUNDING * size
        if self.high - self.low < 4 * own + _EQUALITY * size:  # it holds as well as it can be measured
            inset = -max(margin, _EQUALITY * size) * (0.5 if margins > 0 else 1 - margins)
        return self.low + inset, self.high - inset

    def sides(self, margins: float = 0.0) -> list[Side]:
        """One side for each limit; for a cost with none, the one that its weight presses on."""
        if margins not in self._sides:
            low, high = self.limits(margins)
            if self.limited:
                sides = [Side(self.highest, 1.0, high), Side(self.lowest, -1.0, low)]
            else:
                sides = [Side(self.lowest, -1.0, 0.0) if self.wants_high else Side(self.highest, 1.0, 0.0)]
            self._sides[margins] = [side for side in sides if math.isfinite(side.limit)]
        return self._sides[margins]

    def each(self, values: Values, margins: float = 0.0) -> Floats:
        """[conditions, P]: what a cost adds, or by how many scales a constraint is missed."""
        sides = self.sides(margins)
        if not self.limited:
            return filled(values, sides[0].query) * self.weight
        excess = np.maximum(sides[0].excess(values), 0.0)
        for side in sides[1:]:
            excess = np.maximum(excess, side.excess(values))
        return excess / self.scale if self.weight is None else excess * self.weight

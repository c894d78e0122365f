"""A result's pattern under one condition as all its figures show it: the scale of levels, and the masks on it."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from arrayspec.metrics.gain import Eirp, Gain
from arrayspec.metrics.levels import Level, Ripple, SidelobeLevel
from arrayspec.metrics.metric import Query
from arrayspec.pattern.beams import SHAPED
from arrayspec.pattern.peaks import HIGHEST, LOWEST
from arrayspec.pattern.sampled import SampledPattern
from arrayspec.pattern.view import View
from arrayspec.pattern.zones import WHOLE_REGION, Zone
from arrayspec.plan.plan import Plan
from arrayspec.plan.terms import Term
from arrayspec.plots.chart import BLACK, LEVEL, PURPLE, SKY, YELLOW, Range
from arrayspec.report.patterns import in_db, sampled
from arrayspec.result import CostRow, Result, TermRow, spec_of
from arrayspec.support.lazy import lazy
from arrayspec.support.ndarrays import Bools, Floats

_SHALLOWEST_DB, _DEEPEST_DB = 40, 120  # below the peak, for the bottom of a figure
_BELOW_MASKS_DB = 15
_COARSE_STEP = 0.05  # radians: finds the lowest level of a mask well enough to choose the bottom of a figure
_CLOSE_UP_LOBES, _WIDEST_CLOSE_UP = 8, 0.2  # lobes of width pi / kR on each side of the beam; and radians
CROSS_POLAR = {"theta": "phi", "phi": "theta", "x": "y", "y": "x", "rhcp": "lhcp", "lhcp": "rhcp"}


class Mask(NamedTuple):
    """A level, on the scale of the figures, that the pattern is to keep to in a zone."""

    zone: Zone
    sign: float  # +1 if the pattern is to stay below it, -1 if above
    offset_db: float  # to which the zone's shape is added
    is_limit: bool  # else it is the level that a cost has reached
    is_missed: bool
    polarization: str | None = None  # None for the pattern's own
    spares_main_lobe: bool = False

    @property
    def label(self) -> str:
        name = "Level reached" if not self.is_limit else "Upper mask" if self.sign > 0 else "Lower mask"
        return f"{name}, {self.polarization}" if self.polarization else name

    @property
    def colour(self) -> str:
        return YELLOW if not self.is_limit else PURPLE if self.polarization else BLACK if self.sign > 0 else SKY

    def at(self, view: View, directions: Floats) -> Floats:
        """Its level in directions [M, 3]; NaN outside its zone. Where two parts meet, the stricter counts."""
        shapes = [
            np.where(part.contains(view, directions), self.sign * part.shape_db(view, directions), np.nan)
            for part in self.zone.parts
        ]
        return self.offset_db + self.sign * np.fmin.reduce(shapes)

    def is_broken(self, level: Floats, limit: Floats) -> Bools:
        return self.is_missed & (self.sign * (level - limit) > 0)


class Shown:
    """Levels are relative to the peak, unless a mask is absolute: then they are gain or EIRP."""

    def __init__(self, result: Result, condition: int = 0, plan: Plan | None = None) -> None:
        self.result, self.condition, self.plan = result, condition, plan or Plan(spec_of(result, "design"))
        self.pattern = sampled(self.plan, condition=condition)
        self.view = self.pattern.view
        self.metrics = result.conditions[condition].metrics if condition < len(result.conditions) else result.metrics
        terms = (*self.plan.costs, *self.plan.constraints)
        absolute = (term.highest for term in terms if isinstance(term.kind, Gain | Eirp) and term.highest.zone)
        self._scale = next(absolute, None)
        self.peak_db = self._peak_db(self.pattern)

    @property
    def label(self) -> str:
        if self._scale is None:
            return LEVEL
        if isinstance(self._scale.metric.kind, Eirp):
            return "EIRP (dBW)"
        return "Realised gain (dBi)" if self.pattern.model.manifold.is_realised else "Gain (dBi)"

    def _peak_db(self, pattern: SampledPattern) -> float:
        return 0.0 if self._scale is None else -_zero_db(pattern, self._scale)

    def in_db(self, power: Floats) -> Floats:
        return in_db(self.pattern, power) + self.peak_db

    def level(self, directions: Floats, polarization: str | None = None) -> Floats:
        return self.in_db(self.pattern.polarised(polarization).model.power(directions)[0])

    def uniform_level(self, directions: Floats) -> Floats:
        return in_db(self._uniform, self._uniform.model.power(directions)[0]) + self._peak_db(self._uniform)

    @lazy
    def _uniform_plan(self) -> Plan:
        moves = bool(self.result.spec.get("variables"))  # else the design's own plan has the same positions
        return Plan(spec_of(self.result, "spec")) if moves and not self.plan.spec._ports else self.plan

    @lazy
    def _uniform(self) -> SampledPattern:
        return sampled(self._uniform_plan, self._uniform_plan.uniform, self.condition)

    @property
    def is_uniform(self) -> bool:
        return all(map(np.array_equal, self._uniform_plan.uniform[:3], self.plan.fixed[:3]))

    @property
    def close_up(self) -> float | None:
        """How far from the peak, in radians, a further view reaches where the lobes are too fine for the whole one."""
        reach = _CLOSE_UP_LOBES * np.pi / self.pattern.model.manifold.kr
        return reach if reach < _WIDEST_CLOSE_UP and self.pattern.beam.kind != SHAPED else None

    @lazy
    def other_polarisations(self) -> list[str]:
        """The cross-polar part, and those that masks are about. Of a total field that is a sum of vectors, both."""
        manifold = self.pattern.model.manifold
        names = [mask.polarization for mask in self.masks if mask.polarization]
        if manifold.polarization in CROSS_POLAR:
            names.insert(0, CROSS_POLAR[manifold.polarization])
        elif not names and not manifold.is_scalar:
            names = ["theta", "phi"]
        return list(dict.fromkeys(names))

    @lazy
    def masks(self) -> list[Mask]:
        plan, result = self.plan, self.result
        terms = *zip(plan.costs, result.costs, strict=False), *zip(plan.constraints, result.constraints, strict=False)
        found = (mask for term, row in terms if term.weight != 0 for mask in self._masks_of(term, row))
        return [mask for mask in found if math.isfinite(mask.offset_db)]

    def _masks_of(self, term: Term, row: TermRow) -> Iterator[Mask]:
        kind, coverage = term.kind, self.plan.beam.coverage
        missed = term.limited and (row.cost > 0 if isinstance(row, CostRow) else not getattr(row, "met", True))
        for query, sign, limit in term.sides():
            value = limit if term.limited else row.value
            if value is None:
                continue
            if isinstance(kind, Ripple) and coverage and sign > 0:
                # Ripple has no level of its own, so its band is drawn about the middle of the pattern's.
                extremes = [self.pattern.extremes(coverage, sense).power[0, 0] for sense in (HIGHEST, LOWEST)]
                high, low = self.in_db(np.array(extremes))
                middle = max((high + low) / 2, self.peak_db - value)
                yield from (Mask(coverage, side, middle + side * value / 2, term.limited, missed) for side in (1, -1))
            elif isinstance(kind, SidelobeLevel) and term.limited and sign > 0:
                yield Mask(WHOLE_REGION, sign, self.peak_db + kind.to_db(value), True, missed, spares_main_lobe=True)
            elif query.zone is not None and query.metric.needs == "zone":
                level = kind.to_db(value) if isinstance(kind, Level) else value
                level += self.peak_db + _zero_db(self.pattern, query)
                own = query.polarization == self.pattern.model.manifold.polarization
                yield Mask(query.zone, sign, level, term.limited, missed, None if own else query.polarization)

    @lazy
    def range_db(self) -> Range:
        """Deep enough to show the sidelobes and the nulls that were asked for."""
        lowest = [self.peak_db + (self.metrics.get("sll_db") or 0.0)]
        for mask in self.masks:
            lowest.append(np.fmin.reduce(mask.at(self.view, mask.zone.sample(self.view, _COARSE_STEP)), initial=np.inf))
        depth = np.clip(self.peak_db + _BELOW_MASKS_DB - min(lowest), _SHALLOWEST_DB, _DEEPEST_DB)
        top = self.peak_db
        if self.pattern.beam.kind == SHAPED:  # whose peak is that of its coverage, and may be outshone
            top = max(top, float(self.in_db(self.pattern.extremes(WHOLE_REGION).power[0, 0])))
        return 10.0 * math.floor((self.peak_db - depth) / 10 + 0.1), top


def _zero_db(pattern: SampledPattern, query: Query) -> float:
    """The level, relative to the pattern's peak, at which a query's metric is 0 dB, 0 dBi or 0 dBW."""
    kind = query.metric.kind
    if not isinstance(kind, Gain | Eirp):
        return float(in_db(pattern, pattern.reference.power[0, 0]))
    fed_dbw = kind.fed_dbw(pattern, query)[0] if isinstance(kind, Eirp) else 0.0
    return float(np.nan_to_num(in_db(pattern, pattern.isotropic_power[0]) - fed_dbw))

"""A result's pattern under one condition on the scale of its limits, and those limits as masks on it."""

import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from arrayspec.findings.patterns import in_db, sampled
from arrayspec.metrics.gain import Eirp, Gain
from arrayspec.metrics.levels import Level, Ripple, SidelobeLevel, ZoneLevel
from arrayspec.metrics.metric import Query
from arrayspec.pattern.peaks import HIGHEST, LOWEST, Peaks
from arrayspec.pattern.sampled import SampledPattern
from arrayspec.pattern.view import View
from arrayspec.pattern.zones import WHOLE_REGION, Zone
from arrayspec.plan.plan import Plan
from arrayspec.plan.terms import Term
from arrayspec.records import CostRow, TermRow
from arrayspec.result import Result, spec_of
from arrayspec.summary import terms as labels
from arrayspec.support.lazy import lazy
from arrayspec.support.ndarrays import Bools, Floats, Ints
from arrayspec.units import frequency_text

LEVEL = "Level (dB)"
_SAME_DB = 0.005
_MOST_LABELLED = 6  # terms with masks; more would crowd a legend
_MOST_TOPS = 300  # of a drawn pattern: so many of the highest are tested for being the main lobe's


class Mask(NamedTuple):
    """A level, on the scale of the figures, that the pattern is to keep to in a zone."""

    zone: Zone
    sign: float  # +1 if the pattern is to stay below it, -1 if above
    offset_db: float  # to which the zone's shape is added
    is_limit: bool  # else it is the level that a cost has reached
    is_missed: bool
    polarization: str | None = None  # None for the pattern's own
    spares_main_lobe: bool = False
    term: int = 0  # its number among the costs and then the constraints
    name: str = ""  # the term's label

    @property
    def label(self) -> str:
        kind = "Level reached" if not self.is_limit else "Upper mask" if self.sign > 0 else "Lower mask"
        return f"{kind}: {self.name}" if self.name else f"{kind}, {self.polarization}" if self.polarization else kind

    def at(self, view: View, directions: Floats) -> Floats:
        """Its level in directions [M, 3]; NaN outside its zone. Where two parts meet, the stricter counts."""
        shapes = [
            np.where(part.contains(view, directions), self.sign * part.shape_db(view, directions), np.nan)
            for part in self.zone.parts
        ]
        return self.offset_db + self.sign * np.fmin.reduce(shapes)

    def is_broken(self, level: Floats, limit: Floats) -> Bools:
        return self.is_missed & (self.sign * (level - limit) > 0)


def isolated_points(zone: Zone, view: View) -> Floats:
    """[M, 3]: those that stay where they are, and those that follow the beam, which are arcs of no length."""
    points = [zone.points()]
    for part in zone.parts:
        outline = part.outline(view)
        points.append(part.points())
        if part.interior(view) is None and all(np.ptp(arcs.spans, axis=1).max(initial=0) == 0 for arcs in outline):
            points += [arcs.at(arcs.spans[:, 0]) for arcs in outline]
    return np.concatenate(points)


def condition_label(plan: Plan, number: int) -> str:
    condition = plan.conditions[number]
    view, hertz = condition.view, condition.frequency_hz
    return f"({view.theta_deg:g}\u00b0, {view.phi_deg:g}\u00b0)" + (f" {frequency_text(hertz)}" if hertz else "")


def _tops(level: Floats) -> Ints:
    """For each sample of a curve or a map, the flat index of the top that the steepest way uphill leads to."""
    heights = np.pad(np.nan_to_num(level, nan=-np.inf), 1, constant_values=-np.inf)
    numbers = np.pad(np.arange(level.size).reshape(level.shape), 1)
    best, uphill = np.nan_to_num(level, nan=np.inf), np.arange(level.size).reshape(level.shape)
    for shift in itertools.product(range(3), repeat=level.ndim):
        window = tuple(slice(start, start + size) for start, size in zip(shift, level.shape, strict=True))
        uphill, best = np.where(heights[window] > best, numbers[window], uphill), np.maximum(heights[window], best)
    top = uphill.ravel()
    for _ in range(level.size.bit_length()):  # each round doubles the way that is gone
        top = top[top]
    return top


class Masked:
    """Levels are gain or EIRP if a mask is absolute; else as `level_db` if a term is on that; else from the peak."""

    def __init__(self, result: Result, condition: int = 0, plan: Plan | None = None) -> None:
        self.result, self.condition, self.plan = result, condition, plan or Plan(spec_of(result, "design"))
        self.pattern = sampled(self.plan, condition=condition)
        self.view = self.pattern.view
        self.terms = [*self.plan.costs, *self.plan.constraints]
        self._reading = self.plan.conditions[condition].reading
        in_zones = [self._reading(term.highest) for term in self.terms if term.highest.zone]
        scales = (
            query for kind in (Gain | Eirp, ZoneLevel) for query in in_zones if isinstance(query.metric.kind, kind)
        )
        self._scale = next(scales, None)
        self.peak_db = self.peak_db_of(self.pattern)

    @property
    def label(self) -> str:
        kind = self._scale.metric.kind if self._scale else None
        if isinstance(kind, Eirp):
            return "EIRP (dBW)"
        if isinstance(kind, Gain):
            return "Realised gain (dBi)" if self.pattern.model.manifold.is_realised else "Gain (dBi)"
        return LEVEL if abs(self.peak_db) < _SAME_DB else "Level over the beam's (dB)"

    def peak_db_of(self, pattern: SampledPattern) -> float:
        return 0.0 if self._scale is None else -_zero_db(pattern, self._scale)

    def in_db(self, power: Floats) -> Floats:
        return in_db(self.pattern, power) + self.peak_db

    def level(self, directions: Floats, polarization: str | None = None) -> Floats:
        return self.in_db(self.pattern.polarised(polarization).model.power(directions)[0])

    def on_main_lobe(self, directions: Floats, level: Floats) -> Bools:
        """Which samples [..., 3] of a curve or a map lie on the main lobe. A sample is where its top is."""
        top, flat = _tops(level), directions.reshape(-1, 3)
        tops = np.unique(top[np.isfinite(level.ravel())])
        tested = tops[np.argsort(-level.ravel()[tops])[:_MOST_TOPS]]
        is_main = self.pattern.on_main_lobe(Peaks(np.ones((1, len(tested))), flat[None, tested]))[0]
        return np.isin(top, tested[is_main]).reshape(level.shape)

    def worst_point(self, mask: Mask) -> Floats:
        """[3]: where the pattern is farthest beyond a mask, or nearest to it."""
        if not mask.spares_main_lobe:
            return self.pattern.polarised(mask.polarization).extremes(mask.zone, mask.sign).directions[0, 0]
        lobes = self.pattern.sidelobes if mask.zone == WHOLE_REGION else self.pattern.sidelobes_in(mask.zone)
        return lobes.directions[0, 0]

    @lazy
    def masks(self) -> list[Mask]:
        rows = enumerate(zip(self.terms, (*self.result.costs, *self.result.constraints), strict=False))
        found = [
            mask._replace(term=k, name=labels.label(term.given) + " (implied)" * getattr(row, "implied", False))
            for k, (term, row) in rows
            if term.weight != 0
            for mask in self._masks_of(term, row)
            if math.isfinite(mask.offset_db)
        ]
        return found if len({mask.term for mask in found}) <= _MOST_LABELLED else [m._replace(name="") for m in found]

    def _masks_of(self, term: Term, row: TermRow) -> Iterator[Mask]:
        kind, coverage = term.kind, self.plan.beam.coverage
        missed = term.limited and (row.cost > 0 if isinstance(row, CostRow) else not getattr(row, "met", True))
        for query, sign, limit in term.sides():
            query, value = self._reading(query), limit if term.limited else row.value
            if value is None:
                continue
            if isinstance(kind, Ripple) and coverage and sign > 0:
                # Ripple has no level of its own, so its band is drawn about the middle of the pattern's.
                extremes = [self.pattern.extremes(coverage, sense).power[0, 0] for sense in (HIGHEST, LOWEST)]
                high, low = self.in_db(np.array(extremes))
                middle = max((high + low) / 2, self.peak_db - value)
                yield from (Mask(coverage, side, middle + side * value / 2, term.limited, missed) for side in (1, -1))
            elif isinstance(kind, SidelobeLevel):
                if sign > 0 and (term.limited or query.zone):
                    level = self.peak_db + kind.to_db(value)
                    yield Mask(query.zone or WHOLE_REGION, sign, level, term.limited, missed, spares_main_lobe=True)
            elif query.zone is not None and (query.metric.needs == "zone" or term.limited):
                level = kind.to_db(value) if isinstance(kind, Level) else value
                level += self.peak_db + _zero_db(self.pattern, query)
                own = query.polarization == self.pattern.model.manifold.polarization
                yield Mask(query.zone, sign, level, term.limited, missed, None if own else query.polarization)


def _zero_db(pattern: SampledPattern, query: Query) -> float:
    """The level, relative to the pattern's peak, at which a query's metric is 0 dB, 0 dBi or 0 dBW."""
    kind = query.metric.kind
    if not isinstance(kind, Gain | Eirp):
        return float(in_db(pattern, pattern.reference.power[0, 0]))
    fed_dbw = kind.fed_dbw(pattern, query)[0] if isinstance(kind, Eirp) else 0.0
    return float(np.nan_to_num(in_db(pattern, pattern.isotropic_power[0]) - fed_dbw))

"""Each side of a term as a sum of levels, with signs; and which plans can be written so."""

import math
from typing import NamedTuple

import numpy as np

from arrayspec.geometry.directions import along
from arrayspec.metrics.difference import LobeImbalance
from arrayspec.metrics.directivity import Directivity
from arrayspec.metrics.gain import Eirp, Gain, TaperLoss
from arrayspec.metrics.layout import AmplitudeRange, Aperture, Count, Radius, Separation
from arrayspec.metrics.levels import Level, Ripple, SidelobeLevel, ZoneLevel
from arrayspec.metrics.widths import HalfPowerWidth, NullWidth, Pointing, ShoulderSlope
from arrayspec.model.feed import feed_matrix
from arrayspec.pattern.accuracy import FINE
from arrayspec.pattern.beams import DIFFERENCE, PENCIL
from arrayspec.pattern.zones import WHOLE_REGION, Band, Zone
from arrayspec.plan.conditions import Condition
from arrayspec.plan.plan import Plan
from arrayspec.plan.terms import Side, Term
from arrayspec.solvers import main_lobe
from arrayspec.solvers.transform.levels import Extreme, LogPower, Quadratic, Quadrature, Strongest
from arrayspec.solvers.transform.probes import Directions, Probe, Transform
from arrayspec.support.lazy import lazy
from arrayspec.support.ndarrays import Complexes, Floats

MOST_FOR_MATRIX = 1500  # elements, up to which the radiated power is taken from its matrix
_MOST_NODES = 5e5  # of a quadrature
_HALF_POWER_DB = 10 * math.log10(0.5)
# A first null is asked for as a level 26 dB under the sidelobes', just inside the limit on its width.
_NULL_FACTOR, WITHIN_NULL_WIDTH = 400.0, 0.99
_WITHIN_POINTING, _LOOSE_POINTING_DEG = 0.9, 10.0
_TWIN_LOBES = 2.0  # the lobes of a difference beam peak within so many of the uniform array's null angles

Levels = list[tuple[float, LogPower]]


class Quantity(NamedTuple):
    """In dB, `offset_db` plus the signed levels. It is to be low: for a limit, under 0."""

    levels: Levels
    offset_db: float


class _FirstNulls(Probe):
    """The main lobe's ends count for more as p rises. In full from the start, they would pin any lobe there."""

    def __init__(self, probe: Probe) -> None:
        self.probe = probe

    def read(self, sense: float, sharpness: float) -> tuple[Complexes, Floats]:
        fields, factors = self.probe.read(sense, sharpness)
        return fields, factors * np.clip((sharpness / 2) ** 4, 1, _NULL_FACTOR)

    def push(self, by_field: Complexes) -> None:
        self.probe.push(by_field)


def needs_quadrature(plan: Plan) -> bool:
    radiated = any(term.kind.by_radiated_power for term in plan.terms)
    return radiated and (plan.geometry is not None or plan.count > MOST_FOR_MATRIX)


def is_kept_elsewhere(term: Term) -> bool:
    """Whether the unknowns themselves keep a limit, or another term's quantity does, or it only guards one."""
    if term.weight is not None:
        return False
    only_lower = isinstance(term.kind, Separation | ShoulderSlope) and math.isinf(term.high)
    only_upper = isinstance(term.kind, Aperture | Radius | AmplitudeRange | NullWidth | LobeImbalance) and term.low <= 0
    return only_lower or only_upper or isinstance(term.kind, Count)


def _has_quantity(plan: Plan, term: Term) -> bool:
    if term.limited and (term.weight or 1) < 0:
        return False
    if isinstance(term.kind, HalfPowerWidth | Pointing):
        return term.weight is None and term.low <= 0
    if isinstance(term.kind, SidelobeLevel):
        return not term.wants_high and plan.beam.kind == PENCIL
    if isinstance(term.kind, TaperLoss):
        return plan.conditions[0].manifold.shares_element
    return isinstance(term.kind, ZoneLevel | Ripple | Gain | Eirp | Directivity)


def refusal(plan: Plan) -> str | None:
    for term in plan.terms:
        if not (is_kept_elsewhere(term) or _has_quantity(plan, term)):
            return f"this term on {term.metric.name} is no level"
    if all(map(is_kept_elsewhere, plan.terms)):
        return "no term is a level"
    if plan.terms_of(NullWidth) and not plan.terms_of(SidelobeLevel):
        return "the first nulls are limited, but the sidelobes are not"
    manifold = plan.conditions[0].manifold
    if needs_quadrature(plan) and 4 * manifold.kr**2 > _MOST_NODES:
        return "the radiated power of so large an array takes too long"
    return None


class Quantities:
    """Those under one condition. `width_deg` is the first-null width that is assumed, for sidelobes."""

    def __init__(self, plan: Plan, condition: Condition, transform: Transform, width_deg: float) -> None:
        self.plan, self.condition, self.transform, self.width_deg = plan, condition, transform, width_deg

    def _in(self, zone: Zone, sense: float = 1.0, polarization: str | None = None, is_level: bool = False) -> Extreme:
        wanted = (Directions(part, polarization=polarization, is_level=is_level or sense < 0) for part in zone.parts)
        return Extreme([self.transform.probe(each) for each in wanted], sense)

    def _at(self, directions: Floats, polarization: str | None = None) -> Extreme:
        return Extreme([self.transform.probe(Directions(listed=directions.reshape(-1, 3), polarization=polarization))])

    def _reference(self, polarization: str | None = None) -> Extreme:
        beam = self.plan.beam
        if beam.coverage:
            return self._in(beam.coverage.flattened(), 1.0, polarization, is_level=True)
        if beam.kind == DIFFERENCE:
            length = np.ptp(self.plan.uniform.positions[0] @ beam.across) * self.condition.frequency_ratio
            reach = math.degrees(
                _TWIN_LOBES / length / max(math.sqrt(1 - (self.condition.view.beam @ beam.across) ** 2), 0.1)
            )
            return self._in(Band(0, min(reach, 90)), 1.0, polarization, is_level=True)
        return self._at(self.condition.view.beam, polarization)

    @lazy
    def _power_matrix(self) -> Floats:
        count = self.plan.count
        return self.condition.model(self.plan.uniform).power_matrix(
            feed_matrix(np.arange(count), 1.0, count), FINE.least_rings
        )

    def _radiated(self) -> LogPower:
        if not needs_quadrature(self.plan):
            return Quadratic(self._power_matrix)
        directions, weights = self.condition.manifold.quadrature(FINE.least_rings)
        return Quadrature(self.transform.probe(Directions(listed=directions, factor=weights, polarization="total")))

    def _sidelobes(self) -> Extreme:
        lobe = main_lobe.MainLobe(self.plan, self.width_deg)
        probes = [self.transform.probe(Directions(WHOLE_REGION, lobe))]
        if self.plan.terms_of(NullWidth):
            probes.append(_FirstNulls(self.transform.probe(Directions(listed=lobe.border(self.condition)))))
        return Extreme(probes)

    def _levels(self, side: Side) -> tuple[Levels, float]:
        """The metric itself."""
        query, kind = side.query, side.query.metric.kind
        if isinstance(kind, Ripple):
            assert self.plan.beam.coverage is not None
            return [(sense, self._in(self.plan.beam.coverage, sense, is_level=True)) for sense in (1.0, -1.0)], 0.0
        if isinstance(kind, TaperLoss):
            element = self.condition.model(self.plan.uniform).steering_vectors(self.condition.view.beam[None])[
                0, 0, :, 0
            ]
            factor = self.plan.count * np.vdot(element, element).real
            return [(1.0, Quadratic(factor)), (-1.0, self._at(self.condition.view.beam))], 0.0
        if isinstance(kind, SidelobeLevel):
            return [(1.0, self._sidelobes()), (-1.0, self._reference())], 0.0
        top = (
            self._in(query.zone, query.sense, query.polarization) if query.zone else self._reference(query.polarization)
        )
        if isinstance(kind, ZoneLevel):
            return [(1.0, top), (-1.0, self._reference())], 0.0
        by_incident = self.condition.manifold.is_realised and not isinstance(kind, Directivity)
        levels: Levels = [(1.0, top), (-1.0, Quadratic(1.0) if by_incident else self._radiated())]
        if isinstance(kind, Eirp):
            return [*levels, (1.0, Quadratic(1.0)), (-1.0, Strongest())], 10 * math.log10(query.element_power_w)
        return levels, 0.0

    def of(self, term: Term, side: Side) -> Quantity | None:
        """A limit on a width, or on pointing, is one on the level in a few directions."""
        view, kind = self.condition.view, term.kind
        if isinstance(kind, HalfPowerWidth | Pointing) and (side.sign < 0 or side.limit >= 180):
            return None
        if isinstance(kind, HalfPowerWidth):
            return Quantity(
                [(1.0, self._at(main_lobe.ends(view, side.limit))), (-1.0, self._reference())], -_HALF_POWER_DB
            )
        if isinstance(kind, Pointing):
            if side.limit > _LOOSE_POINTING_DEG:
                return None
            # A lobe that is lower at 2 x than at the beam has its top within x.
            turns = 2 * _WITHIN_POINTING * side.limit / 360 / math.sqrt(len(view.planes)) * np.array([-1, 1])
            return Quantity(
                [(1.0, self._at(np.array([along(p, turns) for p in view.planes]))), (-1.0, self._reference())], 0.0
            )
        levels, offset_db = self._levels(side)
        limit = kind.to_db(side.limit) if isinstance(kind, Level) and term.limited else side.limit
        return Quantity([(side.sign * sign, level) for sign, level in levels], side.sign * (offset_db - limit))

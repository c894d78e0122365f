"""Which of a plan's terms the convex method can take. Each is an upper limit on a ratio of two convex functions.

    term                  what is held down          reference
    level, sidelobes      the field over a zone      the field at the beam; or at a difference beam's lobes
    gain over a zone      the field over a zone      a norm of the weights
    directivity, gain     a norm of the weights      the field at the peak, or at one point
    taper loss            the norm of the weights    the array factor at the beam

The limit is convex wherever the reference can be replaced by a linear function.
"""

import enum
import math
from typing import NamedTuple

from arrayspec.metrics.directivity import Directivity
from arrayspec.metrics.gain import Eirp, Gain, TaperLoss
from arrayspec.metrics.levels import Level, ZoneLevel
from arrayspec.pattern.zones import Zone
from arrayspec.plan.plan import Plan
from arrayspec.plan.terms import Term
from arrayspec.solvers.masks import Mask, has_mask, upper_masks, zone_masks

_MOST_NORMS = 12  # conditions; each has a cone as large as the program


class Against(enum.Enum):
    BEAM = enum.auto()
    PEAK = enum.auto()
    POINT = enum.auto()
    ARRAY_FACTOR = enum.auto()
    NORM = enum.auto()


class Ratio(NamedTuple):
    mask: Mask  # with an empty zone where a norm is held down
    against: Against

    @property
    def is_norm(self) -> bool:
        return self.against not in (Against.BEAM, Against.NORM)

    @property
    def by_radiation(self) -> bool:
        """Whether the norm in it is the rms field over the sphere, and not that of the weights."""
        kind = self.mask.term.kind
        return isinstance(kind, Directivity) or (
            isinstance(kind, Gain) and not self.mask.condition.manifold.is_realised
        )


def _norm_reference(term: Term) -> Against | None:
    zone = term.highest.zone
    if isinstance(term.kind, TaperLoss):
        return Against.ARRAY_FACTOR if term.wants_low else None
    if not (isinstance(term.kind, Directivity | Gain) and term.wants_high):
        return None
    if zone is None:
        return Against.PEAK
    return Against.POINT if len(zone.points()) == 1 else None


def _has_own_mask(term: Term) -> bool:
    """Gain in a zone, or a level in a polarisation of its own."""
    is_zonal = isinstance(term.kind, Gain | ZoneLevel) and term.highest.zone is not None
    return is_zonal and term.wants_low and not has_mask(term)


def is_floor(term: Term) -> bool:
    is_zonal = isinstance(term.kind, ZoneLevel | Gain | Eirp) and term.highest.zone is not None
    return is_zonal and term.wants_high and _norm_reference(term) is None


def has_convex_terms(plan: Plan) -> bool:
    has_norms = len(plan.conditions) <= _MOST_NORMS and any(map(_norm_reference, plan.terms))
    return has_norms or any(has_mask(term) or _has_own_mask(term) for term in plan.terms)


def convex_ratios(plan: Plan, width_deg: float, margins: float, norm_margins: float) -> list[Ratio]:
    """Sidelobes lie outside a main lobe this wide. Limits are drawn in by so many margins."""
    found = [Ratio(mask, Against.BEAM) for mask in upper_masks(plan, width_deg, margins)]
    for term in plan.terms:
        if _has_own_mask(term):
            against = Against.NORM if isinstance(term.kind, Gain) else Against.BEAM
            found += [Ratio(mask, against) for mask in zone_masks(plan, term, margins)]
        reference = _norm_reference(term)
        if reference and len(plan.conditions) <= _MOST_NORMS:
            low, high = term.limits(norm_margins)
            limit_db = (high if reference is Against.ARRAY_FACTOR else -low) if term.limited else -math.inf
            found += [Ratio(Mask(term, c, c.view, Zone(), limit_db), reference) for c in plan.conditions]
    return found


def value_at(ratio: Ratio, level_db: float) -> float:
    """The term's value when the ratio stands this high."""
    kind = ratio.mask.term.kind
    if isinstance(kind, Level):
        return kind.from_db(level_db)
    return -level_db if ratio.against in (Against.PEAK, Against.POINT) else level_db


def level_db_at(ratio: Ratio, cost: float) -> float:
    """How high a ratio stands when its term, which has one side, costs this much."""
    term = ratio.mask.term
    (side,) = term.sides()
    value = side.limit + side.sign * cost / abs(term.weight or 1.0)
    return term.kind.to_db(value) if isinstance(term.kind, Level) else side.sign * value

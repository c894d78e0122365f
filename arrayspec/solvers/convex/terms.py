"""Which demands the cone program takes. Each is an upper limit on a ratio of two convex functions of the weights.

    what is held down          reference                                     as in
    the field over a zone      the field at the beam, or at a lobe's top     levels, sidelobes
    the field over a zone      a norm of the weights                         gain over a zone
    a norm of the weights      the field at the peak, or at one point        directivity, gain
    a norm of the weights      the array factor at the beam                  taper loss

The limit is convex wherever the reference can be replaced by a linear function.
"""

import enum
from typing import NamedTuple

from arrayspec.metrics.form import SUM, Amplitudes, ArrayFactor, Over, Power, Radiated, Tops
from arrayspec.operators.lobes import MainLobe
from arrayspec.operators.patches import Patch, is_mask, patches
from arrayspec.pattern.peaks import HIGHEST, LOWEST
from arrayspec.pattern.zones import Zone
from arrayspec.plan.conditions import Condition
from arrayspec.plan.demands import Demand, demands
from arrayspec.plan.plan import Plan
from arrayspec.plan.terms import Term

_MOST_NORMS = 12  # conditions; each has a cone as large as the program


class Against(enum.Enum):
    BEAM = enum.auto()
    PEAK = enum.auto()
    POINT = enum.auto()
    ARRAY_FACTOR = enum.auto()
    NORM = enum.auto()


class Ratio(NamedTuple):
    demand: Demand
    patch: Patch  # the field that is held down; or where a norm is, the reference's
    against: Against

    @property
    def term(self) -> Term:
        return self.demand.term

    @property
    def condition(self) -> Condition:
        return self.demand.condition

    @property
    def is_cost(self) -> bool:
        """Whether its own level is to be lowered. A stand-in is held at its limit."""
        return self.term.weight is not None and self.demand.form.is_exact

    @property
    def is_norm(self) -> bool:
        return self.against not in (Against.BEAM, Against.NORM)

    @property
    def by_radiation(self) -> bool:
        """Whether the norm in it is the rms field over the sphere, and not that of the weights."""
        return any(power.source == Radiated() for power in self.demand.powers)

    def level_db_at(self, cost: float) -> float:
        """How high it stands when its term, which has one side, costs this much."""
        (side,) = self.term.sides()
        return self.demand.level_db(side.limit + side.sign * cost / abs(self.term.weight or 1.0))


def _is_norm(power: Power) -> bool:
    return power.reduction == SUM and isinstance(power.source, Radiated | Amplitudes)


def against(demand: Demand) -> Against | None:
    """None if the demand is not in the table above."""
    if is_mask(demand):
        return Against.BEAM
    if demand.as_ratio is None or not demand.form.is_exact or len(demand.condition.senders) > 1:
        return None
    above, below = demand.as_ratio
    if not _is_norm(above):
        return (
            Against.NORM if _is_norm(below) and above.reduction == HIGHEST and isinstance(above.source, Over) else None
        )
    if isinstance(below.source, Over):
        return Against.POINT if len(below.source.zone.points()) == 1 else None
    return {Tops: Against.PEAK, ArrayFactor: Against.ARRAY_FACTOR}.get(type(below.source))


def has_floor(plan: Plan) -> bool:
    """Whether the lowest field in more than one direction is to be raised."""
    others = (demand for demand in demands(plan) if demand.form.is_exact and against(demand) is None)
    return any(p.sign < 0 and p.reduction == LOWEST and isinstance(p.source, Over) for d in others for p in d.powers)


def convex_ratios(plan: Plan, width_deg: float, margins: float, norm_margins: float) -> list[Ratio]:
    """Sidelobes lie outside a main lobe this wide. Limits are drawn in by so many margins."""
    lobe, found = MainLobe.of_width(plan, width_deg), []
    for demand in demands(plan, margins):
        if (reference := against(demand)) in (Against.BEAM, Against.NORM) and reference and demand.as_ratio:
            found += [
                Ratio(demand, patch, reference) for patch in patches(demand.as_ratio[0].source, demand.condition, lobe)
            ]
    for demand in demands(plan, norm_margins) if len(plan.conditions) <= _MOST_NORMS else ():
        if (reference := against(demand)) not in (Against.BEAM, Against.NORM) and reference and demand.as_ratio:
            source, condition = demand.as_ratio[1].source, demand.condition
            is_field = reference is not Against.ARRAY_FACTOR
            patch = patches(source, condition, None)[0] if is_field else Patch(condition, condition.view, Zone())
            found.append(Ratio(demand, patch, reference))
    return found

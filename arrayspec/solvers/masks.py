"""A plan's terms as ceilings on the field in sets of directions, which are linear in the weights."""

import math
from typing import NamedTuple

import numpy as np

from arrayspec.arrays import Complexes, Floats
from arrayspec.pattern.directions import along, angles_deg
from arrayspec.pattern.metrics import Query
from arrayspec.pattern.survey import FINE, Survey
from arrayspec.pattern.view import View, Zone
from arrayspec.plan import evaluate
from arrayspec.plan.plan import Condition, Design, Plan
from arrayspec.plan.terms import Term

SIDELOBES = ("sll_db", "sll_ratio")
HALF_POWER_DB = -10 * math.log10(2)


class Mask(NamedTuple):
    term: Term
    condition: Condition
    view: View  # around which the zone lies
    zone: Zone
    limit_db: float  # relative to the beam; -inf for a cost that has no floor

    @property
    def is_cost(self) -> bool:
        return self.term.weight is not None and self.term.query.metric != "hpbw_deg"

    def directions(self, plan: Plan, step: float) -> Floats:
        """Directions over the zone, between which no element's phase changes by more than about `step` radians."""
        survey = Survey(self.condition.arrays(plan.uniform), self.condition.setting, FINE)
        return self.view.cover(self.zone, step / survey.rate, survey.flat)


def lowers(term: Term) -> bool:
    """Whether the term wants its metric low."""
    return (term.weight is None or term.weight > 0) and (math.isfinite(term.high) or not term.limited)


def centred(view: View, width_deg: float) -> View:
    """The view on the middle of a main lobe this wide. A flat array's lobe is symmetric in sin(theta), not in theta."""
    if view.region in ("azimuth", "sphere"):
        return view
    sine = math.sin(math.radians(view.theta_deg)) / max(math.cos(math.radians(width_deg / 2)), 1e-9)
    middle = math.degrees(math.asin(max(-1.0, min(1.0, sine))))
    return View(view.region, middle, view.phi_deg) if abs(middle) + width_deg / 2 < 90 else view


def ends(view: View, width_deg: float) -> Floats:
    """The directions [2 planes, 3] in which a main lobe this wide ends."""
    turns = np.array([-width_deg, width_deg]) / 720
    return np.concatenate(
        [along(centred(view, width_deg).planes[0], turns), *(along(p, turns) for p in view.planes[1:])]
    )


def flanks(plan: Plan, width_deg: float) -> list[tuple[Condition, Floats]]:
    """Where the field must have changed sign for the first nulls to be this close: under the condition that is hardest."""
    flat = plan.view.region in ("elevation", "hemisphere")
    chosen = []
    for k in range(2 * len(plan.view.planes)):
        pairs = [(condition, ends(condition.setting.view, width_deg)[k]) for condition in plan.conditions]
        reach = [c.scale * np.linalg.norm((at - c.setting.view.beam)[: 2 if flat else 3]) for c, at in pairs]
        chosen.append(pairs[int(np.argmin(reach))])
    return chosen


def ceilings(plan: Plan, width_deg: float, caution: float) -> list[Mask]:
    """The masks of all terms that have one, for a main lobe this wide."""
    masks = []
    for term in filter(lowers, plan.terms):
        name, high = term.query.metric, term.limits(caution)[1]
        limit = -math.inf if math.isinf(high) else 20 * math.log10(max(high, 1e-10)) if name == "sll_ratio" else high
        for condition in plan.conditions:
            view = condition.setting.view
            if term.query.zone is not None:
                masks.append(Mask(term, condition, view, term.query.zone, limit))
            elif name in SIDELOBES:
                masks.append(Mask(term, condition, centred(view, width_deg), Zone(outside_deg=width_deg / 2), limit))
            elif name == "hpbw_deg" and 0 < high < 180:
                points = tuple(zip(*(angles.tolist() for angles in angles_deg(ends(view, high))), strict=True))
                masks.append(Mask(term, condition, view, Zone(at_deg=points), HALF_POWER_DB))
    return masks


def uniform_width(plan: Plan) -> float:
    """The first-null width of the uniform array."""
    query = Query("fnbw_deg")
    return float(min(np.nan_to_num(evaluate.measure(plan, plan.uniform, [query], FINE)[query], nan=120).max(), 120))


def fields(condition: Condition, design: Design, directions: Floats) -> Complexes:
    """The fields [M, N] of one design's elements at unit amplitude, with phases as seen from the array's centre."""
    arrays = condition.arrays(design)
    centre = np.exp(-2j * np.pi * (arrays.scale * directions - arrays.steer) @ design.positions[0].mean(0))
    found = Survey(arrays, condition.setting, FINE).element_fields(directions)[0]
    found *= centre[:, None]
    return found

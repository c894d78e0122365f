"""A plan's terms as ceilings on the field in sets of directions, which are linear in the weights."""

import math
from typing import NamedTuple

import numpy as np

from arrayspec.pattern.directions import along, angles_deg
from arrayspec.pattern.metrics import Query
from arrayspec.pattern.survey import FINE, Survey
from arrayspec.pattern.view import View, Zone
from arrayspec.plan import evaluate
from arrayspec.plan.plan import Condition, Design, Plan
from arrayspec.plan.terms import Term
from arrayspec.support.ndarrays import Bools, Complexes, Floats, Ints

SIDELOBES = ("sll_db", "sll_ratio")
HALF_POWER_DB = -10 * math.log10(2)


def centred(view: View, width_deg: float) -> View:
    """The view on the middle of a main lobe this wide. A flat array's lobe is symmetric in sin(theta), not in theta,
    until it reaches the horizon and ends there."""
    if view.region in ("azimuth", "sphere"):
        return view
    sine = math.sin(math.radians(view.theta_deg)) / max(math.cos(math.radians(width_deg / 2)), 1e-9)
    middle = min(math.degrees(math.asin(min(1.0, abs(sine)))), 90 - width_deg / 2)
    endfire = middle + width_deg / 2 < abs(view.theta_deg) + 1
    return view if endfire else View(view.region, math.copysign(middle, sine), view.phi_deg)


def _ends(view: View, width_deg: float) -> Floats:
    """The directions [2 planes, 3] in which a main lobe this wide ends."""
    planes = centred(view, width_deg).planes[0], *view.planes[1:]
    return np.concatenate([along(plane, np.array([-width_deg, width_deg]) / 720) for plane in planes])


class MainLobe:
    """A guess at the main lobe under every condition, from its width under the one that makes it widest.

    It holds the directions in which the elements' phases have less than some rms spread. That follows the array's
    shape, and how scan angle and frequency stretch the beam.
    """

    def __init__(self, plan: Plan, width_deg: float) -> None:
        positions = plan.fixed.positions[0]
        self._moments = np.cov(positions.T, bias=True)
        self.spread = 1.0
        sizes = np.concatenate(
            [self._size(c, _ends(c.view, width_deg), c.scale * c.view.beam) for c in plan.conditions]
        )
        sizes = sizes.reshape(-1, 2).max(1)  # a line has no extent in one plane, and so no width there
        self.spread = float(min(sizes[sizes > 1e-6 * sizes.max()], default=1.0))

    def _size(self, condition: Condition, directions: Floats, steer: Floats) -> Floats:
        waves = condition.scale * directions - steer
        return np.sqrt(np.abs(((waves @ self._moments) * waves).sum(-1))) / self.spread

    def outside(self, condition: Condition, directions: Floats) -> Bools:
        return self._size(condition, directions, condition.steer) >= 1

    def border(self, condition: Condition, bearings: int = 4) -> Floats:
        """Where the lobe ends within the region: on a cut both ways, and else in even bearings from the beam."""
        view = condition.view
        angles = np.arange(2) * np.pi if view.is_cut else np.arange(bearings) * 2 * np.pi / bearings
        ways = np.outer(np.cos(angles), view.planes[0][2]) + np.outer(np.sin(angles), view.planes[-1][2]) * (
            not view.is_cut
        )

        def at(radians: Floats) -> Floats:
            return view.beam * np.cos(radians)[..., None] + ways * np.sin(radians)[..., None]

        ladder = np.geomspace(1e-6, np.pi, 400)
        beyond = self.outside(condition, at(ladder[:, None]))
        low, high = ladder[np.maximum(beyond.argmax(0) - 1, 0)], ladder[beyond.argmax(0)]
        for _ in range(20):
            past = self.outside(condition, at((low + high) / 2))
            low, high = np.where(past, low, (low + high) / 2), np.where(past, (low + high) / 2, high)
        found = at(high)[beyond.any(0) & ~beyond[0]]
        return found if view.region in ("azimuth", "sphere") else found[found[:, 2] >= 0]


class Mask(NamedTuple):
    term: Term
    condition: Condition
    view: View  # around which the zone lies
    zone: Zone
    limit_db: float  # relative to the beam; -inf for a cost that has no floor
    hole: MainLobe | None = None  # left out of the zone

    @property
    def is_cost(self) -> bool:
        return self.term.weight is not None and self.term.query.metric != "hpbw_deg"

    def keep(self, directions: Floats) -> Bools:
        return self.hole.outside(self.condition, directions) if self.hole else np.ones(len(directions), bool)

    def directions(self, plan: Plan, step: float) -> Floats:
        """Directions over the zone, between which no element's phase changes by more than about `step` radians."""
        survey = Survey(self.condition.arrays(plan.uniform), self.condition.setting, FINE)
        found = self.view.cover(self.zone, step / survey.rate, survey.flat)
        return np.concatenate([self.hole.border(self.condition, 48), found[self.keep(found)]]) if self.hole else found


def lowers(term: Term) -> bool:
    """Whether the term wants its metric low."""
    return (term.weight is None or term.weight > 0) and (math.isfinite(term.high) or not term.limited)


def flanks(plan: Plan, width_deg: float) -> list[tuple[Condition, Floats]]:
    """Where the field must have changed sign for the first nulls to be this close."""
    lobe = MainLobe(plan, width_deg)
    return [(condition, lobe.border(condition)) for condition in plan.conditions]


def ceilings(plan: Plan, width_deg: float, caution: float) -> list[Mask]:
    """The masks of all terms that have one, for a main lobe this wide."""
    masks, lobe = [], MainLobe(plan, width_deg)
    for term in filter(lowers, plan.terms):
        name, high = term.query.metric, term.limits(caution)[1]
        limit = -math.inf if math.isinf(high) else 20 * math.log10(max(high, 1e-10)) if name == "sll_ratio" else high
        for condition in plan.conditions:
            view = condition.view
            if term.query.zone is not None:
                masks.append(Mask(term, condition, view, term.query.zone, limit))
            elif name in SIDELOBES:
                masks.append(Mask(term, condition, view, Zone(outside_deg=0), limit, lobe))
            elif name == "hpbw_deg" and 0 < high < 180:
                points = tuple(zip(*(angles.tolist() for angles in angles_deg(_ends(view, high))), strict=True))
                masks.append(Mask(term, condition, view, Zone(at_deg=points), HALF_POWER_DB))
    return masks


def first_null_width(plan: Plan, design: Design) -> float:
    query = Query("fnbw_deg")
    return float(min(np.nan_to_num(evaluate.measure(plan, design, [query], FINE)[query], nan=120).max(), 120))


def distinct(powers: Floats) -> Ints:
    """The first of each set of directions that symmetry makes alike: those with one power under random weights."""
    return np.sort(np.unique(np.log(powers + 1e-30).round(9), return_index=True)[1])


def fields(condition: Condition, design: Design, directions: Floats) -> Complexes:
    """The fields [M, N] of one design's elements at unit amplitude, with phases as seen from the array's centre."""
    arrays = condition.arrays(design)
    centre = np.exp(-2j * np.pi * (arrays.scale * directions - arrays.steer) @ design.positions[0].mean(0))
    found = Survey(arrays, condition.setting, FINE).element_fields(directions)[0]
    found *= centre[:, None]
    return found

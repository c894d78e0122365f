"""A plan's terms as upper masks, |F(r)| <= limit * |F(beam)| over fixed sets of directions.

The field in a fixed direction is linear in the weights, which is what the convex and the tabu methods build on.
"""

import math
from typing import NamedTuple

import numpy as np

from arrayspec.geometry.directions import angles_deg
from arrayspec.metrics.levels import Level
from arrayspec.metrics.widths import HalfPowerWidth
from arrayspec.pattern.view import View
from arrayspec.pattern.zones import WHOLE_REGION, Points, Zone
from arrayspec.plan.conditions import Condition, Design
from arrayspec.plan.plan import Plan
from arrayspec.plan.terms import Term
from arrayspec.solvers.main_lobe import MainLobe, ends
from arrayspec.support.ndarrays import Bools, Complexes, Floats, Ints

HALF_POWER_DB = -10 * math.log10(2)
_BORDER_BEARINGS = 48


class Mask(NamedTuple):
    term: Term
    condition: Condition
    view: View  # around which the zone lies
    zone: Zone  # one part of the term's
    limit_db: float  # -inf for a cost that has no limit
    hole: MainLobe | None = None  # left out of the zone

    @property
    def is_cost(self) -> bool:
        """Whether the mask's own level is to be lowered. A cost on a width has a mask at its limit, which is fixed."""
        return self.term.weight is not None and not isinstance(self.term.kind, HalfPowerWidth)

    def shape(self, directions: Floats) -> Floats:
        """The factor on the field by which the mask follows its zone's shape."""
        return 10 ** (self.zone.shape_db(self.view, directions) / 20)

    def covers(self, directions: Floats) -> Bools:
        """Which directions of the zone are outside the hole."""
        return self.hole.excludes(self.condition, directions) if self.hole else np.ones(len(directions), bool)

    def sample(self, step: float) -> Floats:
        """Directions over the mask, between which no element's phase changes by more than about `step` radians."""
        manifold = self.condition.manifold
        found = self.zone.sample(self.view, step / manifold.kr, manifold.is_flat)
        if self.hole is None:
            return found
        return np.concatenate([self.hole.border(self.condition, _BORDER_BEARINGS), found[self.covers(found)]])


def has_mask(term: Term) -> bool:
    """Whether the term is an upper mask on the pattern's own polarisation, relative to the pattern's reference."""
    if isinstance(term.kind, HalfPowerWidth):
        return term.wants_low and 0 < term.high < 180
    return term.wants_low and isinstance(term.kind, Level) and term.highest.polarization is None


def zone_masks(plan: Plan, term: Term, margins: float) -> list[Mask]:
    """One for each condition and each part of the term's zone, which without one is the whole region."""
    high, zone = term.limits(margins)[1], term.highest.zone or WHOLE_REGION
    limit_db = term.kind.to_db(high) if isinstance(term.kind, Level) else high
    limit_db = limit_db if math.isfinite(high) else -math.inf
    return [Mask(term, c, c.view, part, limit_db) for c in plan.conditions for part in zone.parts]


def upper_masks(plan: Plan, width_deg: float, margins: float) -> list[Mask]:
    """The masks of all terms that have one, where sidelobes lie outside a main lobe this wide."""
    masks, lobe = [], MainLobe(plan, width_deg)
    for term in filter(has_mask, plan.terms):
        if isinstance(term.kind, Level):
            hole = None if term.highest.zone else lobe
            masks += [mask._replace(hole=hole) for mask in zone_masks(plan, term, margins)]
            continue
        for condition in plan.conditions:
            theta, phi = angles_deg(ends(condition.view, term.limits(margins)[1]))
            points = Points(tuple(zip(theta.tolist(), phi.tolist(), strict=True)))
            masks.append(Mask(term, condition, condition.view, points, HALF_POWER_DB))
    return masks


def beam_polarisation(condition: Condition, design: Design) -> Complexes:
    """The unit vector [K] of the field in the beam direction with all amplitudes 1. If K is 1, that is its phase."""
    each = condition.model(design).steering_matrix(condition.view.beam[None])[0]
    field = each.sum(1)
    if np.linalg.norm(field) <= 1e-9 * np.abs(each).sum():  # the elements cancel, so one of them has to decide
        field = each[:, np.linalg.norm(each, axis=0).argmax()] + 1e-300
    return field / np.linalg.norm(field) if np.linalg.norm(field) else np.eye(len(field), dtype=complex)[0]


def distinct(powers: Floats) -> Ints:
    """The first of each set of directions that symmetry makes alike: those with one power under random weights."""
    return np.sort(np.unique(np.log(powers + 1e-30).round(9), return_index=True)[1])

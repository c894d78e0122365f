"""Which of a plan's terms the convex program can take."""

import math

from arrayspec.metrics.directivity import Directivity
from arrayspec.pattern.zones import Zone
from arrayspec.plan.plan import Plan
from arrayspec.plan.terms import Term
from arrayspec.solvers.masks import Mask, has_mask, upper_masks

_MOST_NORMS = 12  # conditions; each has a cone as large as the program


def _norms(plan: Plan) -> list[Term]:
    if len(plan.conditions) > _MOST_NORMS:
        return []
    return [term for term in plan.terms_of(Directivity) if term.wants_high]


def has_convex_terms(plan: Plan) -> bool:
    return bool(_norms(plan)) or any(map(has_mask, plan.terms))


def convex_masks(plan: Plan, width_deg: float, margins: float) -> list[Mask]:
    """The upper masks; and for directivity, one on the field's rms over the sphere, whose level in dB is -D."""
    found = upper_masks(plan, width_deg, margins)
    for term in _norms(plan):
        limit_db = -term.limits(margins)[0] if term.limited else -math.inf
        found += [Mask(term, condition, condition.view, Zone(), limit_db) for condition in plan.conditions]
    return found

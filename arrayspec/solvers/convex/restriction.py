"""Designs, from a convex problem all of whose solutions meet the terms that it knows.

Limits have their margins. "The first null lies within x" is not convex, so it becomes "the field has changed sign at
x"; and "the peak lies within x" becomes "the field falls outwards at x". Where the spec leaves the first-null width
open, several are tried.
"""

import math

import numpy as np

from arrayspec.geometry.directions import along
from arrayspec.metrics.directivity import Directivity
from arrayspec.metrics.levels import SidelobeLevel
from arrayspec.metrics.widths import HalfPowerWidth, NullWidth, Pointing
from arrayspec.pattern.accuracy import DENSE
from arrayspec.plan import evaluate
from arrayspec.plan.conditions import Condition
from arrayspec.plan.linearise import MARGINS
from arrayspec.plan.plan import Plan
from arrayspec.solvers import main_lobe
from arrayspec.solvers.archive import Found, score_of
from arrayspec.solvers.convex.exchange import Exchange, MaskProblem
from arrayspec.solvers.convex.terms import convex_masks
from arrayspec.solvers.masks import beam_polarisation
from arrayspec.support.ndarrays import Floats

_MASK_MARGINS = 2  # one for the limit, and one for the exchange method's tolerance
_WIDTHS = (1.0, 1.15, 1.3, 1.5, 1.75, 2.1, 2.6)  # first-null widths to try, over the uniform array's
_CLOSING_IN = (1.07, 1.035, 1.017, 1.008)  # then the best so far, times and over each of these
_LOOSE_POINTING_DEG = 10.0  # a wider limit on pointing is left to the refinement
_WITHIN_POINTING = 0.95
_SLOPE_STEP, _SLOPE_SCALE = 1e-5, 1e3  # in turns; and what brings such a difference near to 1


def _in_phase(exchange: Exchange, condition: Condition, directions: Floats) -> Floats:
    """Rows [M, C] for the part of the field that has the phase and polarisation of the uniform array's beam."""
    return (beam_polarisation(condition, exchange.basis.design).conj() @ exchange.rows(condition, directions)).real


def _has_width(plan: Plan) -> bool:
    return any(term.wants_low for term in plan.terms_of(SidelobeLevel, NullWidth))


def _pointing_rows(exchange: Exchange, condition: Condition, limit_deg: float) -> list[Floats]:
    rows, planes = [], condition.view.planes
    turns = _WITHIN_POINTING * limit_deg / 360 / math.sqrt(len(planes))
    for plane in planes:
        for side in (-1, 1):
            inner, outer = _in_phase(exchange, condition, along(plane, side * np.array([turns, turns + _SLOPE_STEP])))
            rows.append((outer - inner) * _SLOPE_SCALE)
    return rows


def _problem(exchange: Exchange, width_deg: float) -> MaskProblem:
    plan = exchange.search.plan
    beams = {condition: _in_phase(exchange, condition, condition.view.beam[None])[0] for condition in plan.conditions}
    limits = [exchange.limit(mask, beams[mask.condition]) for mask in convex_masks(plan, width_deg, _MASK_MARGINS)]
    problem = MaskProblem(limits, beams[plan.conditions[0]], exchange.basis.restricted_bounds())
    if _has_width(plan):
        for condition, directions in main_lobe.flanks(plan, width_deg):
            problem.negative += list(_in_phase(exchange, condition, directions))
    pointing = plan.limits_on(Pointing)[1]
    if plan.phase and pointing < _LOOSE_POINTING_DEG:
        for condition in plan.conditions:
            problem.negative += _pointing_rows(exchange, condition, pointing)
    return problem


def designs(exchange: Exchange) -> list[Found]:
    """One for each first-null width that was tried, the best first."""
    search, plan = exchange.search, exchange.search.plan
    found: dict[float, Found] = {}

    def design(width_deg: float) -> None:
        outcome = None if found and search.done else exchange.solve(_problem(exchange, width_deg))
        if outcome:
            point = exchange.basis.point(outcome.z)[None]
            score = evaluate.score(plan, point, DENSE)
            search.archive.offer(point, score, dense=True)
            found[width_deg] = Found(float(score[0]), point[0])

    widths = plan.terms_of(NullWidth)
    widest = min([180.0, *(term.limits(MARGINS)[1] for term in widths if term.weight is None)])
    # With nothing but levels to lower, the widest main lobe that is allowed is the best.
    wants_narrow = bool(plan.terms_of(HalfPowerWidth, Directivity)) or any(term.weight for term in widths)
    if not _has_width(plan) or (widest < 180 and not wants_narrow):
        design(widest)
        return list(found.values())
    natural = main_lobe.first_null_width(plan, plan.uniform)
    for width in sorted({min(widest, natural * factor) for factor in _WIDTHS}):
        design(width)
    for step in _CLOSING_IN if found else ():
        best = min(found, key=lambda width: found[width].score)
        for width in sorted({best / step, min(best * step, widest)} - found.keys()):
            design(width)
    return sorted(found.values(), key=score_of)

"""Designs, from a convex problem all of whose solutions meet the terms that it knows.

Limits have their margins. "The first null lies within x" is not convex, so it becomes "the field has changed sign at
x"; and "the peak lies within x" becomes "the field falls outwards at x". Where the spec leaves the first-null width
open, several are tried. Each reference is replaced by its tangent at the last design, which is nowhere above it, so
each round's design meets the limits and is no worse than the last (Lipp and Boyd, "Variations and Extension of the
Convex-Concave Procedure", 2016).
"""

import functools
import math
from typing import cast

import numpy as np

from arrayspec.geometry.directions import along
from arrayspec.metrics.widths import NullWidth
from arrayspec.operators import lobes
from arrayspec.operators.patches import beam_polarisation
from arrayspec.pattern.accuracy import FINE
from arrayspec.pattern.beam_patterns import DifferencePattern
from arrayspec.pattern.beams import DIFFERENCE
from arrayspec.plan.conditions import Condition
from arrayspec.plan.linearise import MARGINS
from arrayspec.plan.plan import Plan
from arrayspec.search.archive import Found, score_of
from arrayspec.solvers.convex.exchange import Exchange, MaskProblem
from arrayspec.solvers.convex.rows import Rows, tangent
from arrayspec.solvers.convex.terms import Against, Ratio, convex_ratios
from arrayspec.support.ndarrays import Floats

_MASK_MARGINS = 2  # one for the limit, and one for the exchange method's tolerance
_NORM_MARGINS = 0.25  # a norm is exact, and a hundredth of a dB of directivity can be worth a tenth of sidelobe level
_WIDTHS = (1.0, 1.15, 1.3, 1.5, 1.75, 2.1, 2.6)  # first-null widths to try, over the uniform array's
_CLOSING_IN = (1.07, 1.035, 1.017, 1.008)  # then the best so far, times and over each of these
_LOOSE_POINTING_DEG = 10.0  # a wider limit on pointing is left to the refinement
_WITHIN_POINTING, _WITHIN_IMBALANCE = 0.985, 0.5  # shares of these limits
# Radians by which the field at the beam may turn in one round. Where all phases are free, turning one gains nothing.
_FREE_TURN, _BOUNDED_TURN = 1e-3, 0.1
_SLOPE_STEP, _SLOPE_SCALE = 1e-5, 1e3  # in turns; and what brings such a difference near to 1


class _Tangents:
    """Linear functions that stand for the references near the design z."""

    def __init__(self, rows: Rows, z: Floats) -> None:
        self.rows, self.z = rows, z
        self._tops: dict[Condition, Floats] = {}

    def at_tops(self, condition: Condition, polarization: str | None = None) -> list[Floats]:
        """At the main lobe's peak, or at both of a difference beam's."""
        if condition not in self._tops:
            pattern = condition.pattern(self.rows.basis.design_of(self.z), FINE)
            is_pair = condition.beam.kind == DIFFERENCE
            tops = cast(DifferencePattern, pattern).lobes.directions[0] if is_pair else pattern.peak_direction
            self._tops[condition] = np.where(np.isfinite(tops), tops, condition.view.beam)
        return [tangent(field, self.z) for field in self.rows.field(condition, self._tops[condition], polarization)]

    def reference(self, ratio: Ratio) -> Floats:
        """The mean of two lobes is no higher than the higher one, and favours neither."""
        mask = ratio.patch
        if ratio.against is Against.PEAK:
            return np.asarray(np.mean(self.at_tops(mask.condition, mask.polarization), 0))
        if ratio.against is Against.BEAM and mask.condition.beam.kind == DIFFERENCE:
            return np.asarray(np.mean(self.at_tops(mask.condition), 0))
        return tangent(self.rows.reference(ratio), self.z)

    def in_phase(self, condition: Condition, directions: Floats, with_direction: Floats) -> Floats:
        """Rows [M, C] for the part of the field that has the phase and polarisation of that in one direction."""
        fields = self.rows.field(condition, np.vstack([with_direction, directions]))
        unit = fields[0] @ self.z
        return np.asarray((unit.conj() @ fields[1:]).real / max(float(np.linalg.norm(unit)), 1e-300))

    def held_phase(self, condition: Condition, radians: float) -> list[Floats]:
        """Rows that keep the field at the beam within this of the phase that it has.

        The rows of `in_phase` hold only at that phase, and a program would turn the field to get round them.
        """
        (field,) = self.rows.field(condition, condition.view.beam[None])
        unit = field @ self.z
        row = unit.conj() @ field / max(float(np.linalg.norm(unit)), 1e-300)
        return [side * row.imag - radians * row.real for side in (-1, 1)]

    def pointing(self, condition: Condition, limit_deg: float) -> list[Floats]:
        found, planes = [], condition.view.planes
        turns = _WITHIN_POINTING * limit_deg / 360 / math.sqrt(len(planes))
        for plane in planes:
            for side in (-1, 1):
                edge = along(plane, side * np.array([turns, turns + _SLOPE_STEP]))
                inner, outer = self.in_phase(condition, edge, edge[0])
                found.append((outer - inner) * _SLOPE_SCALE / condition.manifold.largest_field)
        return found

    def balance(self, condition: Condition, limit_db: float) -> list[Floats]:
        (one, other), most = self.at_tops(condition), 10 ** (_WITHIN_IMBALANCE * limit_db / 20)
        return [one - most * other, other - most * one]


def _has_width(plan: Plan) -> bool:
    return any(term.wants_low for term in plan.terms if term.kind.by_nulls)


def tries_widths(plan: Plan) -> bool:
    """With nothing but levels to lower, the widest main lobe that is allowed is the best."""
    wants_narrow = any(term.metric.holds_beam and (term.weight or not term.kind.by_nulls) for term in plan.terms)
    return _has_width(plan) and (wants_narrow or plan.allowed.null_width_deg >= 180)


def _follow(rows: Rows, flanks: list[tuple[Condition, Floats]], problem: MaskProblem, z: Floats) -> None:
    plan, tangents = rows.basis.plan, _Tangents(rows, z)
    for limit in problem.limits:
        limit.reference = tangents.reference(limit.ratio)
    problem.beam = max(problem.limits, key=lambda limit: limit.is_cost).reference
    problem.negative = [row for c, directions in flanks for row in tangents.in_phase(c, directions, c.view.beam)]
    pointing, imbalance = plan.allowed.pointing_deg, plan.allowed.imbalance_db
    for condition in plan.conditions if plan.phase else ():
        if pointing < _LOOSE_POINTING_DEG:
            problem.negative += tangents.pointing(condition, pointing)
        if math.isfinite(imbalance):
            problem.negative += tangents.balance(condition, imbalance)
    if plan.phase and problem.negative and plan.beam.kind != DIFFERENCE:
        is_free = plan.phase.periodic.all() and not plan.phase.is_tied
        for k, condition in enumerate(plan.conditions):
            problem.negative += tangents.held_phase(condition, _FREE_TURN if is_free and k == 0 else _BOUNDED_TURN)


def _start(exchange: Exchange, ratios: list[Ratio]) -> Floats:
    """Weights matched to the elements' fields at the beam, or where gain is asked for; for a difference, uniform."""
    basis, condition = exchange.basis, exchange.search.plan.conditions[0]
    if condition.beam.kind == DIFFERENCE:
        return basis.nearest(np.ones(basis.plan.count, complex))
    at_point = [ratio for ratio in ratios if ratio.against is Against.POINT and ratio.is_cost]
    if at_point and basis.phase:
        fields = exchange.rows.reference(at_point[0])
        return tangent(fields, np.ones(basis.size)) / basis.lengths**2
    fields = exchange.rows.field(condition, condition.view.beam[None])[0]
    return np.asarray((beam_polarisation(condition, basis.design).conj() @ fields).real / basis.lengths**2)


def _solve(exchange: Exchange, width_deg: float) -> Floats | None:
    plan, bounds = exchange.search.plan, exchange.basis.restricted_bounds()
    ratios = convex_ratios(plan, width_deg, _MASK_MARGINS, _NORM_MARGINS)
    flanks = lobes.flanks(plan, width_deg) if _has_width(plan) and plan.beam.kind != DIFFERENCE else []
    z, follow = _start(exchange, ratios), functools.partial(_follow, exchange.rows, flanks)
    if not (z.any() and ratios):
        return None
    problem = MaskProblem([exchange.limit(ratio, z) for ratio in ratios], z, bounds, follow=follow)
    follow(problem, z)
    outcome = exchange.solve(problem, z)
    return outcome.z if outcome else None


def designs(exchange: Exchange) -> list[Found]:
    """One for each first-null width that was tried, the best first."""
    search, plan = exchange.search, exchange.search.plan
    found: dict[float, Found] = {}

    def design(width_deg: float) -> None:
        z = None if found and search.done else _solve(exchange, width_deg)
        if z is not None:
            found[width_deg] = search.confirm(exchange.basis.point(z))

    widest = min([180.0, *(term.limits(MARGINS)[1] for term in plan.terms_of(NullWidth) if term.weight is None)])
    if not tries_widths(plan):
        design(widest)
        return list(found.values())
    natural = lobes.first_null_width(plan, plan.uniform)
    for width in sorted({min(widest, natural * factor) for factor in _WIDTHS}):
        design(width)
    for step in _CLOSING_IN if found else ():
        best = min(found, key=lambda width: found[width].score)
        for width in sorted({best / step, min(best * step, widest)} - found.keys()):
            design(width)
    return sorted(found.values(), key=score_of)

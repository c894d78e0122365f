"""Convex design, and convex proof.

A design comes from a restriction of the spec's problem, in which limits have their margins and a first-null width is
enforced by a change of sign. A bound comes from a relaxation: only what every design that meets the spec satisfies.
"""

import math

import numpy as np

from arrayspec.pattern.directions import along
from arrayspec.pattern.element import ISOTROPIC, TABLE
from arrayspec.pattern.survey import DENSE
from arrayspec.pattern.view import Zone
from arrayspec.plan import evaluate
from arrayspec.plan.plan import Condition, Plan
from arrayspec.solvers import masks
from arrayspec.solvers.convex.basis import Basis
from arrayspec.solvers.convex.model import Model, Problem
from arrayspec.solvers.masks import SIDELOBES, Mask, fields
from arrayspec.solvers.search import Found, Search, score_of
from arrayspec.support.ndarrays import Complexes, Floats

_FIRST_ROUND_NS = 4e9  # without a limit on seconds
_LADDER = (1.0, 1.15, 1.3, 1.5, 1.75, 2.1, 2.6)  # first-null widths to try, over the uniform array's
_EXACT = 1e-10
_NUMERICAL_DB = 0.001  # taken off every bound


def basis_for(plan: Plan) -> Basis | None:
    """None unless amplitudes, and perhaps phases, are all that is free, and some term is a mask."""
    amplitude, others = plan.variables.get("amplitude"), plan.variables.keys() - {"amplitude", "phase_deg"}
    if not amplitude or not amplitude.free.size or others or plan.levels.any() or not _masks(plan, 10, 0):
        return None
    return Basis(plan)


def affordable(search: Search, basis: Basis) -> bool:
    """Whether the first of some ten rounds would end in good time."""
    conditions = len(search.plan.conditions)
    if conditions * basis.size**2 > 1e6:  # its matrices would take gigabytes
        return False
    first_ns = conditions * (10 * basis.size**3 + 60 * search.plan.count**2)
    seconds = search.meter.most_seconds
    return first_ns < (_FIRST_ROUND_NS if math.isinf(seconds) else seconds * 1e9 / 3)


def _masks(plan: Plan, width_deg: float, caution: float) -> list[Mask]:
    found = masks.ceilings(plan, width_deg, caution)
    for term in plan.terms:
        wants_more = math.isfinite(term.low) and (term.weight or 1) > 0 if term.limited else (term.weight or 0) < 0
        if term.query.metric == "directivity_dbi" and wants_more and len(plan.conditions) <= 12:
            limit = -term.limits(caution)[0] if term.limited else -math.inf
            found += [Mask(term, c, c.view, Zone(), limit) for c in plan.conditions]
    return found


def _aligned(model: Model, condition: Condition, directions: Floats) -> Floats:
    """Rows for the part of the field that is in phase with the uniform array's beam."""
    beam = fields(condition, model.basis.design, condition.view.beam[None]).sum()
    return (model.rows(condition, directions) * np.exp(-1j * np.angle(beam))).real


def _reference(model: Model, condition: Condition) -> Floats:
    return _aligned(model, condition, condition.view.beam[None])[0]


def _restriction(model: Model, width_deg: float) -> Problem:
    plan = model.search.plan
    ceilings = [model.ceiling(mask, _reference(model, mask.condition)) for mask in _masks(plan, width_deg, 2)]
    problem = Problem(ceilings, _reference(model, plan.conditions[0]), model.basis.bounds(restrict=True))
    if _has_width(plan):
        problem.negative += [row for c, at in masks.flanks(plan, width_deg) for row in _aligned(model, c, at)]
    pointing = plan.limit("pointing_error_deg")[1]
    for condition in plan.conditions if model.basis.phase and pointing < 10 else ():
        planes = condition.view.planes
        for plane in planes:
            for turn in np.array([-0.95, 0.95]) * pointing / 360 / math.sqrt(len(planes)):
                inner, outer = _aligned(model, condition, along(plane, turn + np.array([0, math.copysign(1e-5, turn)])))
                problem.negative.append((outer - inner) * 1e3)
    return problem


def _has_width(plan: Plan) -> bool:
    return any(term.query.metric in (*SIDELOBES, "fnbw_deg") and masks.lowers(term) for term in plan.terms)


def _relaxed(mask: Mask, basis: Basis, at_beam: Complexes, width_deg: float) -> Mask | None:
    """A mask that every design meets whose term holds, if there is one."""
    name, view, element = mask.term.query.metric, mask.condition.view, mask.condition.setting.element
    if name == "level_db":
        return mask
    # Sidelobes and directivity are relative to the peak, which is at most the sum of the amplitudes.
    if name == "hpbw_deg" or basis.phase or element.model == TABLE or not np.allclose(abs(at_beam), 1, 0, _EXACT):
        return None
    if name not in SIDELOBES:
        return mask
    if not view.is_cut or width_deg >= 180:
        return None
    # Only a pattern that is even in sin(theta) about the beam has half of its main lobe on each side.
    flat, in_phase = not np.ptp(basis.design.positions[..., 2]), np.allclose(at_beam, at_beam[0, 0], 0, _EXACT)
    middle = masks.centred(view, width_deg)
    visible = abs(middle.theta_deg) + width_deg / 2 < 90 - 1e-6
    even = view.region == "elevation" and flat and in_phase and visible and element.model == ISOTROPIC
    return mask._replace(view=middle if even else view, zone=Zone(outside_deg=width_deg / (1 + even)), hole=None)


def _relaxation(model: Model) -> Problem:
    """Levels are relative to the beam's field. With amplitudes alone, that is at most the sum of the fields' sizes."""
    plan, basis = model.search.plan, model.basis
    width = min(plan.limit("fnbw_deg")[1], 180)

    def at_beam(condition: Condition) -> tuple[Complexes, Complexes]:
        each = fields(condition, basis.design, condition.view.beam[None])
        return each, basis.rows(each if basis.phase else np.abs(each))[0]

    beam, ceilings = at_beam(plan.conditions[0])[1], []
    for mask in _masks(plan, width, 0):
        each, own = at_beam(mask.condition)
        share = (own @ beam.conj()) / (beam @ beam.conj())
        # One normalisation must serve all conditions.
        proportional = np.allclose(own, share * beam, 0, _EXACT * np.abs(own).max())
        if proportional and (valid := _relaxed(mask, basis, each, width)):
            ceilings.append(model.ceiling(valid, abs(share) * beam.real))
    return Problem(ceilings, beam.real, basis.bounds(restrict=False))


def _value(metric: str, ratio_db: float) -> float:
    """A metric's value when the field in its mask stands this high."""
    return {"sll_ratio": 10 ** (ratio_db / 20), "directivity_dbi": -ratio_db}.get(metric, ratio_db)


def _prove(model: Model) -> None:
    search, problem = model.search, _relaxation(model)
    costs = [term for term in search.plan.costs if term.weight]
    bounded = len(costs) == 1 and any(ceiling.mask.is_cost for ceiling in problem.ceilings)
    if not bounded:
        problem.ceilings = [ceiling for ceiling in problem.ceilings if not ceiling.mask.is_cost]
    outcome = model.solve(problem) if problem.ceilings and (bounded or not search.feasible) else None
    if outcome is None or outcome.lower < 2e-6:
        return
    level_db = 20 * math.log10(outcome.lower) - _NUMERICAL_DB
    if outcome.elastic and level_db > 0:
        limits = {(c.mask.term.query.metric, 20 * math.log10(c.limit)) for c in problem.ceilings if not c.mask.is_cost}
        reachable = ", ".join(f"{name} {_value(name, limit + level_db):.4g}" for name, limit in sorted(limits))
        missed = f"one is always missed by {level_db:.2f} dB or more"
        search.notes.append(f"The limits are proved impossible: {missed}. At best: {reachable}.")
        search.settled, search.bound = "impossible", None
    # A cost with two limits is not monotonic, and keeps the bound of zero that every excess has.
    elif not outcome.elastic and math.isinf(costs[0].high - costs[0].low):
        search.bound = float(costs[0].each(np.array(_value(costs[0].query.metric, level_db))))


def solve(search: Search, basis: Basis) -> list[Floats]:
    """Design and prove. Returns the designs, best first, for refinement."""
    plan, model = search.plan, Model(search, basis)
    found: dict[float, Found] = {}

    def design(width_deg: float) -> None:
        outcome = None if found and search.done else model.solve(_restriction(model, width_deg))
        if outcome:
            point = basis.point(outcome.z)
            found[width_deg] = Found(float(evaluate.score(plan, point[None], DENSE)[0]), point)
            search.archive.offer(point[None], np.array([found[width_deg].score]), dense=True)

    widest = min([180.0, *(t.limits(1.3)[1] for t in plan.constraints if t.query.metric == "fnbw_deg")])
    # With nothing but levels to lower, the widest main lobe that is allowed is the best.
    rivals = any(
        t.query.metric in ("hpbw_deg", "directivity_dbi") or (t.query.metric == "fnbw_deg" and t.weight)
        for t in plan.terms
    )
    if not _has_width(plan) or (widest < 180 and not rivals):
        design(widest)
    else:
        widths = sorted({min(widest, masks.first_null_width(plan, plan.uniform) * factor) for factor in _LADDER})
        for width in widths:
            design(width)
        for step in (1.07, 1.035, 1.017, 1.008) if found else ():
            best = min(found, key=lambda width: found[width].score)
            for width in {best / step, min(best * step, widest)} - found.keys():
                design(width)
    _prove(model)
    search.check_proof()
    return [each.point for each in sorted(found.values(), key=score_of)[:4]]

"""Proofs, from a convex problem that every design which meets the spec satisfies.

Its optimum is a lower bound on the spec's cost; and if even its limits cannot hold, neither can the spec's. Whatever is
not convex, such as a lower mask or a limit on pointing, is left out, which can only lower the bound.
"""

import math

import numpy as np

from arrayspec.metrics.directivity import Directivity
from arrayspec.metrics.levels import Level, SidelobeLevel, ZoneLevel
from arrayspec.metrics.widths import NullWidth
from arrayspec.model.element import TABLE
from arrayspec.model.feed import through
from arrayspec.pattern.zones import Band
from arrayspec.plan.conditions import Condition
from arrayspec.plan.terms import Term
from arrayspec.solvers import main_lobe
from arrayspec.solvers.convex.basis import Basis
from arrayspec.solvers.convex.exchange import Exchange, MaskProblem
from arrayspec.solvers.convex.terms import convex_masks
from arrayspec.solvers.masks import Mask
from arrayspec.support.ndarrays import Complexes

_EXACT = 1e-10
_NUMERICAL_DB = 0.001  # taken off every bound
_DEEPEST = 2e-6  # a field ratio this low is where the exchange method stops, and bounds nothing


def _at_beam(basis: Basis, condition: Condition) -> Complexes:
    """Each element's field [K, N] in the beam direction."""
    return condition.model(basis.design).steering_matrix(condition.view.beam[None])[0]


def _reference(basis: Basis, condition: Condition) -> Complexes | None:
    """A row whose product with z is the beam's field; with amplitudes alone, an upper limit on its size."""
    each = _at_beam(basis, condition)
    if basis.phase is None:
        return through(basis.feed, np.linalg.norm(each, axis=0))
    return through(basis.feed, each[0]) if len(each) == 1 else None  # the size of a vector is not linear


def _necessary(mask: Mask, basis: Basis, width_deg: float) -> Mask | None:
    """A mask that every design meets whose term holds, if there is one. `width_deg` limits the first-null width."""
    kind, view, manifold = mask.term.kind, mask.condition.view, mask.condition.manifold
    if isinstance(kind, ZoneLevel):
        return mask
    # Sidelobes and directivity are relative to the peak. That is at most the sum of the amplitudes, which is the
    # reference only if each element has its full field in the beam direction.
    each = _at_beam(basis, mask.condition)
    full = manifold.element.shape != TABLE and np.allclose(np.linalg.norm(each, axis=0), 1, 0, _EXACT)
    if basis.phase or not full:
        return None
    if isinstance(kind, Directivity):
        return mask
    in_phase = np.isclose(np.linalg.norm(each.sum(1)), each.shape[1], _EXACT, 0)
    if not (isinstance(kind, SidelobeLevel) and view.is_cut and in_phase and width_deg < 180):
        return None
    # The beam is then the main lobe's peak, so nothing farther from it than the lobe's whole width is part of that
    # lobe. Only a pattern that is even in sin(theta) about the beam has half of its main lobe on each side.
    middle = main_lobe.centred(view, width_deg)
    visible = abs(middle.theta_deg) + width_deg / 2 < 90 - 1e-6
    if view.region == "elevation" and manifold.is_flat and manifold.is_isotropic and visible:
        return mask._replace(view=middle, zone=Band(width_deg / 2), hole=None)
    return mask._replace(zone=Band(width_deg), hole=None)


def _problem(exchange: Exchange) -> MaskProblem | None:
    """One normalisation has to serve all conditions, so only those count whose reference is a multiple of the first."""
    plan, basis = exchange.search.plan, exchange.basis
    width, beam = min(plan.limits_on(NullWidth)[1], 180), _reference(basis, plan.conditions[0])
    if beam is None or not beam.any():
        return None
    limits = []
    for mask in convex_masks(plan, width, 0):
        own = _reference(basis, mask.condition)
        assert own is not None
        share = (own @ beam.conj()) / (beam @ beam.conj())
        proportional = np.allclose(own, share * beam, 0, _EXACT * np.abs(own).max())
        if proportional and (necessary := _necessary(mask, basis, width)):
            limits.append(exchange.limit(necessary, abs(share) * beam.real))
    return MaskProblem(limits, beam.real, basis.relaxed_bounds())


def _value(term: Term, level_db: float) -> float:
    """A term's value when the field in its mask stands this high."""
    return term.kind.from_db(level_db) if isinstance(term.kind, Level) else -level_db


def prove(exchange: Exchange) -> None:
    """Set the search's bound, or show its limits to be impossible, where that can be done."""
    search, problem = exchange.search, _problem(exchange)
    if problem is None:
        return
    costs = [term for term in search.plan.costs if term.weight]
    bounds_cost = len(costs) == 1 and any(limit.mask.is_cost for limit in problem.limits)
    if not bounds_cost:
        problem.limits = [limit for limit in problem.limits if not limit.mask.is_cost]
    if not problem.limits or (search.feasible and not bounds_cost):
        return
    outcome = exchange.solve(problem)
    if outcome is None or outcome.lower < _DEEPEST:
        return
    level_db = 20 * math.log10(outcome.lower) - _NUMERICAL_DB
    if outcome.elastic and level_db > 0:
        hard = [limit for limit in problem.limits if not limit.mask.is_cost]
        best = {(h.mask.term.metric.name, _value(h.mask.term, 20 * math.log10(h.level) + level_db)) for h in hard}
        reachable = ", ".join(f"{name} {value:.4g}" for name, value in sorted(best))
        search.prove_impossible(f"one is always missed by {level_db:.2f} dB or more. At best: {reachable}.")
    elif not outcome.elastic and len(costs[0].sides()) == 1:  # with two limits a cost is not monotonic in the level
        value = np.full((1, 1), _value(costs[0], level_db))
        search.bound = float(costs[0].each({costs[0].sides()[0].query: value})[0, 0])

"""What each limit costs: its Lagrange multiplier at the final design, whichever method found that.

At a local optimum, the gradients g_r of the pieces of `plan.linearise` and of the variables' bounds balance:

    sum of m_r g_r = 0,    m_r >= 0,    m_r slack_r = 0,    and the m_r of each cost add up to 1

The m_r of a limit then add up to the fall of the cost for each unit that it is eased (Boyd and Vandenberghe, "Convex
Optimization", 5.5.3 and 5.6.3). They are fitted by non-negative least squares. A poor fit means that the design is no
optimum, and then they mean nothing.
"""

import importlib
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from arrayspec.metrics.layout import Count
from arrayspec.pattern.accuracy import FINE, SEARCH
from arrayspec.plan import evaluate
from arrayspec.plan.linearise import Lineariser
from arrayspec.plan.plan import Plan
from arrayspec.plan.terms import Term
from arrayspec.search.state import Search
from arrayspec.solvers.minimax import sizing
from arrayspec.support.ndarrays import Floats, Ints

# In scales:
_SLACK = 0.5  # a limit that is this far off holds nothing back, and nor does a piece this far under its term's highest
_NUDGE = 0.002  # by which a limit is eased, to see whether another takes over from it
_MOST_GAP = 0.02  # that the fit may leave the cost to fall by, within its reach
_FLAT = 1e-4  # and a fall that is none

_MOST_UNBALANCED = 0.05  # of the costs' gradient
_REACH, _AT_BOUND = 0.01, 1e-3  # in the unit cube
_SUM_WEIGHT = 1e3  # of the equations that make the multipliers of a cost add up
_FIT_NS = 2.0  # for each entry of the matrix, times its shorter side
_DIGITS, _NOISE = 3, 1e-6


def is_smooth(plan: Plan) -> bool:
    """Whether the cost can follow a small change of a limit."""
    return not (plan.states.any() or plan.sizes or any(term.weight for term in plan.terms_of(Count)))


def linearising_ns(search: Search) -> float:
    """The refinement's estimate is for about two terms."""
    return sizing.linearising_ns(search) * max(len(search.whole.terms) / 2, 1)


def usual_ns(search: Search) -> float:
    """Unless it is symmetric, an optimum is held in place by about as many pieces as it has variables."""
    return linearising_ns(search) + _FIT_NS * search.whole.size**3


def prices(search: Search, point: Floats, allowed_ns: float) -> dict[Term, float]:
    """Those that are known, of a design that meets the limits."""
    plan = search.whole
    if not any(term.weight for term in plan.costs):
        return dict.fromkeys(plan.constraints, 0.0)
    values = evaluate.measure(plan, plan.design(point[None]), plan.queries, SEARCH)
    near = [t for t in plan.constraints if any(side.excess(values).max() > -_SLACK * t.scale for side in t.sides())]
    known = {term: 0.0 for term in plan.constraints if term not in near}
    if not near or not is_smooth(plan) or linearising_ns(search) > allowed_ns:
        return known
    search.meter.clock.pause(True)  # importing is part of starting up
    importlib.import_module("scipy.linalg")
    search.meter.clock.pause(False)
    balance = Balance(plan, point)
    fits = (allowed_ns - linearising_ns(search)) // balance.fit_ns
    if fits < 1 or (shared := balance.fit()) is None:
        return known
    for term in filter(balance.moves, near):
        fit: Multipliers | None = shared
        # Two limits that say the same share their multipliers, but nothing is gained by easing only one of them.
        if len(near) > 1 and balance.price(term, shared) and fits > len(near):
            fit = balance.fit(term)
        if fit is not None:
            known[term] = float(f"{balance.price(term, fit):.{_DIGITS}g}")
    return known


class Multipliers(NamedTuple):
    of_groups: Floats
    of_lower_bounds: Floats


class Balance:
    """The conditions above at one design."""

    def __init__(self, plan: Plan, point: Floats) -> None:
        linearise = Lineariser(plan, sizing.lobes_followed(plan))
        self.plan, self.point, self.groups, self.costs = plan, point, linearise.groups, np.flatnonzero(~linearise.hard)
        found = linearise(point[None], FINE)
        values, heights = found.pieces.values[0], found.heights[0]
        # A hinged cost has one more piece, which is zero. A limit's slack is counted from zero too.
        tops = np.where(linearise.hard, 0.0, np.where(linearise.hinged, np.maximum(heights, 0), heights))
        # A null may be far under its limit and still hold the design in place, so slack limits keep their pieces.
        kept = values > heights[found.groups] - _SLACK
        hinges = np.flatnonzero(linearise.hinged & ~linearise.hard)
        self.owners: Ints = np.concatenate([found.groups[kept], hinges])
        self.slacks = np.maximum(tops[self.owners] - np.append(values[kept], np.zeros(len(hinges))), 0)
        self.gradients = np.vstack([found.pieces.gradients[0, kept], np.zeros((len(hinges), plan.size))])
        self.low, high = plan.box(point)
        self.at_low, self.at_high = (np.flatnonzero(np.abs(point - bound) < _AT_BOUND) for bound in (self.low, high))
        unknowns = len(self.owners) + len(self.at_low) + len(self.at_high)
        self.fit_ns = 1 + _FIT_NS * unknowns * plan.size * min(unknowns, plan.size)

    def _groups_of(self, term: Term | None) -> list[int]:
        return [g for g, group in enumerate(self.groups) if group.term is term]

    def moves(self, term: Term) -> bool:
        """Whether small steps change it, as they do not a count."""
        return bool(self.gradients[np.isin(self.owners, self._groups_of(term))].any())

    def _bounds_fall(self, term: Term | None) -> Floats:
        """For each scale that a limit is eased. One on dynamic range is kept as a lower bound on the amplitudes."""
        plan = self.plan
        if term is None:
            return np.zeros(len(self.at_low))
        eased = replace(term, low=term.low - _NUDGE * term.scale, high=term.high + _NUDGE * term.scale)
        low = plan.with_terms(plan.costs, (eased if t is term else t for t in plan.constraints)).box(self.point)[0]
        return (self.low[self.at_low] - low[self.at_low]) / _NUDGE

    def fit(self, eased: Term | None = None) -> Multipliers | None:
        """With one limit eased by a nudge. None if the gradients do not balance."""
        from arrayspec.numerics.least_squares import non_negative

        pieces, bounds = len(self.owners), np.concatenate([self.at_low, self.at_high])
        matrix = np.zeros((self.plan.size + 1 + len(self.costs), pieces + len(bounds)))
        gradients, slacks, sums = matrix[: self.plan.size], matrix[self.plan.size], matrix[self.plan.size + 1 :]
        gradients[:, :pieces] = _REACH * self.gradients.T
        outwards = np.repeat([-_REACH, _REACH], [len(self.at_low), len(self.at_high)])
        gradients[bounds, pieces + np.arange(len(bounds))] = outwards
        slacks[:pieces] = self.slacks + _NUDGE * np.isin(self.owners, self._groups_of(eased))
        slacks[pieces : pieces + len(self.at_low)] = _NUDGE * self._bounds_fall(eased)
        sums[:, :pieces] = _SUM_WEIGHT * (self.owners == self.costs[:, None])
        wanted = np.append(np.zeros(self.plan.size + 1), np.full(len(self.costs), _SUM_WEIGHT))
        found = non_negative(matrix, wanted)
        gap = np.linalg.norm(matrix @ found - wanted)
        of_groups = np.bincount(self.owners, found[:pieces], len(self.groups))
        of_costs = np.flatnonzero(np.isin(self.owners, self.costs))
        pull, rest = np.linalg.norm(gradients[:, of_costs] @ found[of_costs]), np.linalg.norm(gradients @ found)
        nudged = _NUDGE * of_groups[self._groups_of(eased)].sum()
        if gap > _MOST_GAP + nudged or rest > max(_MOST_UNBALANCED * pull, _FLAT):
            return None
        return Multipliers(of_groups, found[pieces : pieces + len(self.at_low)])

    def price(self, term: Term, fit: Multipliers) -> float:
        """In the units of the cost and of the limit."""
        in_scales = fit.of_groups[self._groups_of(term)].sum() + fit.of_lower_bounds @ self._bounds_fall(term)
        return float(in_scales * self.plan.cost_scale / term.scale) if in_scales > _NOISE else 0.0

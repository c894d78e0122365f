"""Proofs: a lower bound on the cost, or that the limits are impossible.

One relaxation gives a bound outright, and often that is enough. If it is not, because a reference is not linear, the
question is turned round: can any design cost a little less than the best one? `peaks` or `cells` may show that none
can.
"""

import math

import numpy as np

from arrayspec.pattern.accuracy import DENSE
from arrayspec.pattern.beams import PENCIL
from arrayspec.plan import evaluate
from arrayspec.solvers.convex.cells import BROKEN, Cells
from arrayspec.solvers.convex.exchange import Exchange, MaskProblem, Outcome
from arrayspec.solvers.convex.peaks import Peak
from arrayspec.solvers.convex.relaxation import Ceiling, Relaxation
from arrayspec.solvers.convex.terms import Against
from arrayspec.support.lazy import lazy
from arrayspec.support.scores import INFEASIBLE

_NUMERICAL_DB = 0.001  # taken off every bound
_DEEPEST = 2e-6  # a field ratio this low is where the exchange method stops, and bounds nothing
_SHORT_OF_BEST = 0.048  # in dB, and so within what counts as optimal
_NEAR_LIMIT = 0.05  # of a term's scale
_WIDEST_POINTING_DEG = 10.0
_CELLS_SHARE = 0.5  # of the budget that is left
_MOST_UNFOLDED = 1500  # unknowns, past which the arguments about the peak take too long
_MOST_PEAK_TERMS = 3e10  # multiplications in the search for the best place of the peak


class Prover:
    def __init__(self, exchange: Exchange) -> None:
        self.exchange, self.search, self.plan = exchange, exchange.search, exchange.search.plan
        self.relaxation = Relaxation(exchange)
        self._pointing_deg = self.plan.allowed.pointing_deg
        self._tried = math.inf  # the best cost when a proof was last tried

    @property
    def _best(self) -> float | None:
        best = self.search.archive.best()
        return best.score if best and best.score < INFEASIBLE else None

    @lazy
    def _peak(self) -> Peak | None:
        ratio = self.relaxation.peak
        return Peak(self.relaxation, ratio) if ratio and self.relaxation.unfolded.basis.size <= _MOST_UNFOLDED else None

    @property
    def _is_pointed(self) -> bool:
        return self._pointing_deg < _WIDEST_POINTING_DEG and self._peak is not None

    @property
    def can_bound(self) -> bool:
        return (
            self.plan.beam.kind == PENCIL
            and self.relaxation.anchor is not None
            and bool(self.relaxation.anchor_rows.any())
        )

    def prove(self) -> None:
        """Do what can be done with the best design so far. A second call does more only if that is better."""
        best, search = self._best, self.search
        if search.halted or not self.can_bound:
            return
        if best is not None and best > self._tried - _NUMERICAL_DB:
            return
        is_first, self._tried = math.isinf(self._tried), math.inf if best is None else best
        self.exchange.broke_down = False
        if is_first or search.bound is None:
            self._bound_outright(best)
            search.check_proof()
        best, cost = self._best, self.relaxation.cost
        if best is None or cost is None or search.halted or not cost.term.metric.in_db:
            return
        short = best - _SHORT_OF_BEST * min(1.0, abs(cost.term.weight or 1.0))
        if self._excluded_by_peak(short) or self._excluded_by_cells(short):
            self.search.raise_bound(short)
            search.check_proof()

    def _bound_outright(self, best: float | None) -> None:
        relaxation, row = self.relaxation, self.relaxation.plain_row()
        if row is None:
            return
        peak = math.inf
        if self._is_pointed and self._peak and relaxation.peak:
            half = np.full(len(self.plan.view.planes), math.radians(self._pointing_deg))
            drop = self._peak.drop(0 * half, half) * relaxation.level(relaxation.peak, best)
            peak = 1 / (1 - drop) if drop < 1 else math.inf
        problem = relaxation.problem(self.exchange, Ceiling(row, 1.0, peak), best, by_sizes=not self.plan.phase)
        bounds_cost = any(limit.is_cost for limit in problem.limits)
        outcome = self.exchange.solve(problem) if bounds_cost or (problem.limits and best is None) else None
        if outcome is None or outcome.lower < _DEEPEST:
            return
        level_db = 20 * math.log10(outcome.lower) - _NUMERICAL_DB
        # Such allowances hold only for designs that meet the limits, and cost no more than the best.
        assumes = math.isfinite(peak) or any(limit.ratio.against is Against.NORM for limit in problem.limits)
        if outcome.elastic and level_db > 0 and not (assumes and best is not None):
            self.search.prove_impossible("no weights meet them all." if assumes else _shortfall(problem, level_db))
        elif not outcome.elastic and relaxation.cost:
            term, value = relaxation.cost.term, np.full((1, 1), relaxation.cost.demand.value(level_db))
            bound = float(term.each({term.sides()[0].query: value})[0, 0])
            self.search.raise_bound(min(bound, best) if assumes and best is not None else bound)

    def _excluded_by_peak(self, cost: float) -> bool:
        """With amplitudes alone: whether the designs that meet the other limits all have too little directivity."""
        relaxation, peak, ratio = self.relaxation, self._peak, self.relaxation.peak
        if self.plan.phase or peak is None or ratio is None or (row := relaxation.plain_row()) is None:
            return False
        directions = (
            (30 * peak.condition.manifold.kr) if self.plan.view.is_cut else (14 * peak.condition.manifold.kr) ** 2
        )
        if directions * len(peak.root) ** 2 > _MOST_PEAK_TERMS:
            return False
        problem = relaxation.capped(relaxation.problem(self.exchange, Ceiling(row, 1.0), cost, by_sizes=True), cost)
        norm = self.exchange.limit(ratio, row)
        norm.level_db, norm.is_cost = -math.inf, True
        problem.limits = [limit for limit in problem.limits if limit.term is not norm.term] + [norm]
        outcome: Outcome | None = self.exchange.solve(problem)
        if outcome is None or outcome.elastic:
            return outcome is not None and outcome.lower > BROKEN
        assert relaxation.anchor is not None
        best = relaxation.unfolded.basis.nearest(self.exchange.basis.feed @ outcome.z)
        most = peak.most_directivity(relaxation.sizes(relaxation.anchor), best, outcome.lower)
        return most * BROKEN * relaxation.level(ratio, cost) < 1

    def _excluded_by_cells(self, cost: float) -> bool:
        relaxation, is_pointed = self.relaxation, self._is_pointed
        assert relaxation.cost is not None
        if relaxation.unfolded.basis.size > _MOST_UNFOLDED or (
            relaxation.cost.against is Against.PEAK and not is_pointed
        ):
            return False
        cells = Cells(relaxation, self._peak if is_pointed else None, self._pointing_deg if is_pointed else 0.0)
        with self.search.part(_CELLS_SHARE):
            return cells.are_many and cells.exclude(cost)

    def _binding(self) -> list[str]:
        """The metrics whose limits hold the best design back, and which the relaxation had to leave out."""
        plan, best = self.plan, self.search.archive.best()
        known = {ratio.term for ratio in self.relaxation.ratios if len(ratio.term.sides()) == 1}
        terms = [term for term in plan.constraints if term not in known]
        if best is None or not terms:
            return []
        values = evaluate.measure(plan, plan.design(best.point[None]), plan.queries, DENSE)
        near = [t for t in terms if any(side.excess(values).max() > -_NEAR_LIMIT * t.scale for side in t.sides())]
        return list(dict.fromkeys(term.metric.name for term in near))

    def why_unproved(self) -> str:
        """Why there is no bound, or none near the best design; and after a semicolon, what the user could change."""
        costs, cost = [term for term in self.plan.costs if term.weight], self.relaxation.cost
        if self.plan.beam.kind != PENCIL:
            return "levels are relative to a lobe whose place is not known beforehand"
        if len(costs) > 1:
            return "a sum of several costs is not convex; keep one, and make the others constraints"
        if cost is None and costs and costs[0].kind.by_nulls:
            return "the main lobe's edge moves with the design; give the sidelobes as level_db with outside_deg"
        if cost is None:
            return "the cost is not convex in the weights"
        if self._best is None:
            return "the cone program found no design that meets the limits"
        if self.search.bound is not None and self.search.settled != "optimal" and (names := self._binding()):
            return f"the design is at its limit on {' and '.join(names)}, which the bound leaves out; ease that limit"
        if self.exchange.broke_down:
            return "rounding errors stopped the cone solver; limit taper_loss_db, or ease the deepest levels"
        if cost.against is Against.NORM:
            return "gain in a zone can be lowered by radiating elsewhere, which is not convex; use level_db"
        if cost.against is Against.PEAK:
            return "the peak's place is not known closely enough; give a tight limit on pointing_error_deg"
        if self.relaxation.anchor_rows.any() and self.relaxation.plain_row() is None:
            return "the polarisation at the beam is free; choose one in [pattern]"
        if self.search.bound is not None:
            return "the bound leaves out what is not convex, such as the place of the peak and the field's phase there"
        if self.search.budget.halted:
            return "the budget ended first; give a larger one"
        return "the level can be lowered almost without end; make it a constraint, or widen its zone"


def _shortfall(problem: MaskProblem, level_db: float) -> str:
    hard = [limit for limit in problem.limits if not limit.is_cost]
    if len({limit.term for limit in hard}) > 1:
        return "no weights meet them all."
    best = {(h.term.metric.name, h.ratio.demand.value(20 * math.log10(h.level) + level_db)) for h in hard}
    reachable = ", ".join(f"{name} {value:.4g}" for name, value in sorted(best))
    return f"one is always missed by {level_db:.2f} dB or more. At best: {reachable}."

"""Quantised weights: solve the continuous problem first, then search the states around its design."""

import numpy as np

from arrayspec.plan.evaluate import DEAD
from arrayspec.plan.plan import Plan
from arrayspec.solvers.autocorrelation.solver import Autocorrelation
from arrayspec.solvers.convex.solver import ConvexProgram
from arrayspec.solvers.discrete.tabu_search import search_states
from arrayspec.solvers.gradient.multistart import Refinement
from arrayspec.solvers.named import Evolution
from arrayspec.solvers.search import Search
from arrayspec.solvers.solver import Solver, solve_by_first
from arrayspec.solvers.transform.solver import SoftMinimax
from arrayspec.support.scores import INFEASIBLE

CONTINUOUS = (Autocorrelation, ConvexProgram, SoftMinimax, Refinement, Evolution)
_CONTINUOUS_SHARE = 0.35  # of the budget


class QuantisedWeights(Solver):
    def refusal(self) -> str | None:
        return None if any(variable is not self.plan.on for variable in self.plan.discrete) else "no weight has bits"

    def description(self, passed_over: str) -> str:
        return "tabu search on the quantised weights, starting from the best continuous ones"

    def solve(self) -> None:
        search = self.search
        relaxed = Search(Plan(self.plan.spec, quantised=False), search.budget, search.watch)
        relaxed.until = _CONTINUOUS_SHARE
        solve_by_first(relaxed, CONTINUOUS)
        search.unproved = "with scan angles or ties, rounded phases are not those of any continuous design"
        if self._is_relaxation():
            search.bound, search.impossible = relaxed.bound, relaxed.impossible
            search.unproved = relaxed.unproved if search.bound is None else "the bound is for weights without bits"
        found = relaxed.archive.best()
        if found:  # until a better one is scored, so that a search that is cut short here has this one to show
            search.archive.offer(found.point[None], np.array([INFEASIBLE * DEAD]))
        search_states(search, found.point if found else None)

    def _is_relaxation(self) -> bool:
        """Whether every quantised design is a continuous one too, so that what is proved of those holds for it.

        Rounding gives each scan angle, and each of a tied pair, phases that no continuous design has.
        """
        phase = self.plan.phase
        return not (phase and phase.states and (self.plan.spec.operating.scan_deg or phase.is_tied))

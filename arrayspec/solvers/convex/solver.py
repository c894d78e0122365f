"""The convex method: design from a restriction, prove from a relaxation, and refine whatever is left unproved."""

import math
from typing import TYPE_CHECKING

from arrayspec.solvers.convex.terms import has_convex_terms
from arrayspec.solvers.gradient import multistart
from arrayspec.solvers.solver import Solver
from arrayspec.support.lazy import lazy

if TYPE_CHECKING:
    from arrayspec.solvers.convex.basis import Basis

_MOST_ENTRIES = 1e6  # conditions times the square of the unknowns; past that the matrices take gigabytes
_FIRST_ROUND_NS = 4e9  # the most for the first of some ten rounds, without a limit on seconds
_FIRST_ROUND_SHARE = 1 / 3  # and with one
_REFINED_DESIGNS = 4


class ConvexProgram(Solver):
    """SciPy's linear algebra is imported only once this method has accepted a plan."""

    @lazy
    def basis(self) -> "Basis":
        from arrayspec.solvers.convex.basis import Basis

        assert self.plan.amplitude is not None
        return Basis(self.plan, self.plan.amplitude)

    def refusal(self) -> str | None:
        plan, seconds = self.plan, self.search.budget.most_seconds
        linear = plan.amplitude and plan.amplitude.size and not (plan.geometry or plan.on or plan.states.any())
        if not linear or not has_convex_terms(plan):
            return f"with free {' and '.join(plan.variables)}, these terms are not a convex problem"
        conditions, size = len(plan.conditions), self.basis.size
        first_ns = conditions * (10 * size**3 + 60 * plan.count**2)  # the factorisations, and the rows
        allowed_ns = _FIRST_ROUND_NS if math.isinf(seconds) else _FIRST_ROUND_SHARE * seconds * 1e9
        if conditions * size**2 > _MOST_ENTRIES or first_ns >= allowed_ns:
            return f"a convex program of {size:,} unknowns would take too long"
        return None

    def description(self, passed_over: str) -> str:
        return f"convex program: the geometry is fixed, so the field is linear in {self.basis.size} unknown weights"

    def solve(self) -> None:
        from arrayspec.solvers.convex import exchange, relaxation, restriction

        search, programs = self.search, exchange.Exchange(self.search, self.basis)
        designs = restriction.designs(programs)
        programs.broke_down = False
        relaxation.prove(programs)
        search.check_proof()
        if programs.broke_down and search.bound is None and not search.impossible:
            search.notes.append("There is no bound, because rounding errors stopped the cone solver.")
        if not search.done:
            search.method += "; then minimax refinement, since no bound proves its design"
            multistart.refine(search, [found.point for found in designs[:_REFINED_DESIGNS]])
            multistart.explore(search)

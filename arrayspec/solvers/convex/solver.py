"""The convex method: design from a restriction, prove from a relaxation, refine, and hand over what is unproved."""

import math
from typing import TYPE_CHECKING

from arrayspec.metrics.gain import Eirp
from arrayspec.pattern.beams import PENCIL, SHAPED
from arrayspec.plan.plan import Plan
from arrayspec.solvers.convex.terms import has_convex_terms, is_floor
from arrayspec.solvers.gradient import multistart, sqp
from arrayspec.solvers.search import Search
from arrayspec.solvers.solver import Solver
from arrayspec.support.lazy import lazy

if TYPE_CHECKING:
    from arrayspec.solvers.convex.basis import Basis

_MOST_ENTRIES = 1e6  # conditions times the square of the unknowns; past that the matrices take gigabytes
_CUBE_NS, _PAIR_NS = 100, 600  # all rounds take this for each cube of an unknown, and each pair of elements
_LONGEST_NS = 6e9  # past this the gradient methods have a design much sooner
_REFINED_DESIGNS, _REFINING_SHARE = 4, 0.6  # of the budget that is left; the methods after this one have the rest


def _is_linear(plan: Plan) -> bool:
    """Whether the field is linear in all that is free."""
    is_fixed = not (plan.geometry or plan.on or plan.sizes or plan.states.any())
    return bool(plan.amplitude and plan.amplitude.size and is_fixed)


def _needed_ns(plan: Plan, basis: "Basis") -> float:
    conditions = len(plan.conditions)
    if conditions * basis.size**2 > _MOST_ENTRIES:
        return math.inf
    return conditions * (_CUBE_NS * basis.size**3 + _PAIR_NS * plan.count**2)


def affordable_ns(search: Search) -> float:
    """The time that is left; or if the budget has no seconds, as long as a user will wait for a first design."""
    budget = search.budget
    return _LONGEST_NS if math.isinf(budget.last_second) else (budget.last_second - budget.clock.seconds) * 1e9


def bound_if_affordable(search: Search) -> None:
    """Try only the proof, for a search that has its design from another method and some of its budget left.

    It does nothing for a plan that has no convex relaxation, or one that would not end in the time that is left.
    """
    if not (_is_linear(search.plan) and has_convex_terms(search.plan)) or search.plan.beam.kind != PENCIL:
        return
    from arrayspec.solvers.convex import basis, exchange, proof

    unknowns = basis.Basis(search.plan)
    if _needed_ns(search.plan, unknowns) < affordable_ns(search):
        proof.Prover(exchange.Exchange(search, unknowns)).prove()


class ConvexProgram(Solver):
    """SciPy's linear algebra is imported only once this method has accepted a plan."""

    @property
    def hands_over(self) -> bool:
        return True

    @lazy
    def basis(self) -> "Basis":
        from arrayspec.solvers.convex.basis import Basis

        return Basis(self.plan)

    @property
    def would_prove(self) -> bool:
        return True

    def refusal(self) -> str | None:
        plan = self.plan
        if plan.sizes:
            return "the subarrays' sizes are free, which is not a convex problem"
        if not _is_linear(plan) or not has_convex_terms(plan):
            *others, last = plan.variables
            names = f"{', '.join(others)} and {last}" if others else last
            return f"with free {names}, these terms are not a convex problem"
        if any(isinstance(term.kind, Eirp) for term in plan.costs):
            return "EIRP is not convex in the weights"
        if plan.beam.kind == SHAPED:
            return "a shaped beam is not a convex problem"
        if any(map(is_floor, plan.terms)) and (plan.beam.kind != PENCIL or plan.size > sqp.MOST_VARIABLES):
            return "a floor under a zone is not convex"
        if _needed_ns(plan, self.basis) > min(_LONGEST_NS, affordable_ns(self.search)):
            return f"a convex program of {self.basis.size:,} unknowns would take too long"
        return None

    def description(self, passed_over: str) -> str:
        return f"convex program: the geometry is fixed, so the field is linear in {self.basis.size} unknown weights"

    def solve(self) -> None:
        from arrayspec.solvers.convex import exchange, proof, restriction

        search, programs = self.search, exchange.Exchange(self.search, self.basis)
        designs, prover = restriction.designs(programs), proof.Prover(programs)
        prover.prove()
        search.check_proof()
        if not search.done:
            until, spent = search.until, search.budget.progress
            search.until = spent + (until - spent) * _REFINING_SHARE
            multistart.refine(search, [found.point for found in designs[:_REFINED_DESIGNS]])
            search.until = until
            if not search.done:
                prover.prove()
            if search.done:
                search.method += "; then minimax refinement"
        search.unproved = prover.why_unproved()

"""The stage of the cone program: design from a restriction, prove from a relaxation, and refine what is unproved.

SciPy's linear algebra is imported only once a plan is accepted.
"""

import math

from arrayspec.pattern.beams import PENCIL, SHAPED
from arrayspec.plan.demands import demands
from arrayspec.plan.plan import Plan
from arrayspec.search.state import Search
from arrayspec.solvers.convex.terms import against, has_floor
from arrayspec.solvers.minimax import multistart

_MOST_ENTRIES = 1e6  # conditions times the square of the unknowns; past that the matrices take gigabytes
_CUBE_NS, _PAIR_NS = 100, 600  # all rounds take this for each cube of an unknown, and each pair of elements
_WIDTHS_TRIED = 12  # where the main lobe's width is open
_REFINED_DESIGNS, _REFINING_SHARE = 4, 0.6


def refusal(plan: Plan) -> str | None:
    """Why the plan is not a convex problem."""
    if not plan.is_linear:
        return "weights that multiply each other are not a convex problem; fix all but one set of them"
    is_linear = plan.amplitude and plan.amplitude.size and not (plan.geometry or plan.sizes or plan.states.any())
    if not is_linear or not any(map(against, demands(plan))):
        *others, last = plan.variables
        return f"with free {', '.join(others)}{' and ' * bool(others)}{last}, these terms are not a convex problem"
    if plan.beam.kind == SHAPED:
        return "a shaped beam is not a convex problem"
    if names := [
        d.term.metric.name for d in demands(plan) if d.term.weight and d.as_ratio is None and d.term.kind.of_pattern
    ]:
        return f"{names[0]} is not convex in the weights"
    if has_floor(plan) and (plan.beam.kind != PENCIL or not multistart.accepts(plan)):
        return "a floor under a zone is not convex"
    return None


def needed_ns(plan: Plan, designs: bool = True) -> float:
    """For the designs and the proof, or for the proof alone."""
    from arrayspec.solvers.convex import basis, restriction

    conditions, unknowns = len(plan.conditions), basis.Basis(plan).size
    if conditions * unknowns**2 > _MOST_ENTRIES:
        return math.inf
    programs = _WIDTHS_TRIED if designs and restriction.tries_widths(plan) else 1
    if programs > 1 and conditions > 1 and not plan.view.is_cut:  # nothing is proved there, and descent is far faster
        return math.inf
    return programs * conditions * (_CUBE_NS * unknowns**3 + _PAIR_NS * plan.count**2)


def solve(search: Search, designs: bool = True) -> None:
    """Without `designs`, only the proof is tried, for a search that has its design from another engine."""
    from arrayspec.solvers.convex import basis, exchange, proof, restriction

    programs = exchange.Exchange(search, basis.Basis(search.plan))
    prover = proof.Prover(programs)
    if designs or prover.can_bound:
        search.begin(f"cone program in {programs.basis.size} unknowns")
    found = restriction.designs(programs) if designs else []
    prover.prove()
    search.check_proof()
    if found and not search.done and multistart.accepts(search.plan):
        search.begin(multistart.STAGE)
        with search.part(_REFINING_SHARE):
            multistart.refine(search, [each.point for each in found[:_REFINED_DESIGNS]])
        prover.prove()
    search.unproved = prover.why_unproved()

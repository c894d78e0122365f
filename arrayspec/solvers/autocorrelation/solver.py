"""When the autocorrelation applies, and its stage. What its programs leave open is refined."""

from arrayspec.pattern.beams import DIFFERENCE, SHAPED
from arrayspec.plan.demands import demands
from arrayspec.plan.plan import Plan
from arrayspec.search.state import Search
from arrayspec.solvers.autocorrelation.limits import is_linear
from arrayspec.solvers.autocorrelation.line import EvenLine, even_order
from arrayspec.solvers.convex.terms import has_floor
from arrayspec.solvers.minimax import multistart

_CUBE_NS = 1500  # all programs together take about this for each cube of the number of elements


def accepts(plan: Plan) -> bool:
    """A floor under one beam on one cut of an even line, whose weights can take every value, with one linear cost."""
    amplitude, phase = plan.amplitude, plan.phase
    if not (amplitude and phase and plan.size == amplitude.size + phase.size == 2 * plan.count):
        return False
    if (
        plan.is_joint
        or plan.states.any()
        or not phase.periodic.all()
        or len(plan.conditions) > 1
        or not plan.view.is_cut
    ):
        return False
    if even_order(plan.fixed.positions[0]) is None or not plan.conditions[0].manifold.shares_element:
        return False
    if not plan.conditions[0].amplitude(plan.uniform).all():  # an element has failed
        return False
    if plan.beam.kind == DIFFERENCE or not (plan.beam.kind == SHAPED or has_floor(plan)):
        return False
    linear = [demand.term for demand in demands(plan) if is_linear(plan, demand)]
    costs = [term for term in plan.costs if term.weight]
    return bool(linear) and len(costs) <= 1 and all(len(term.sides()) == 1 and term in linear for term in costs)


def needed_ns(plan: Plan) -> float:
    return float(_CUBE_NS * plan.count**3)


def solve(search: Search) -> None:
    from arrayspec.solvers.autocorrelation.synthesis import Synthesis

    search.begin("linear programs in the autocorrelation")
    order = even_order(search.plan.fixed.positions[0])
    assert order is not None
    synthesis = Synthesis(search, EvenLine(search.plan, order))
    synthesis.run()
    search.unproved = synthesis.unproved
    if not search.done and multistart.accepts(search.plan) and (best := search.archive.best()):
        search.begin(multistart.STAGE)
        multistart.refine(search, [best.point])

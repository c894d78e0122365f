"""When the autocorrelation applies. What its programs leave open is refined, and then left to the methods after it."""

from arrayspec.pattern.beams import DIFFERENCE, SHAPED
from arrayspec.solvers.autocorrelation.limits import is_linear
from arrayspec.solvers.autocorrelation.line import Line, even_order
from arrayspec.solvers.convex.solver import affordable_ns
from arrayspec.solvers.convex.terms import is_floor
from arrayspec.solvers.gradient import multistart
from arrayspec.solvers.solver import Solver

_CUBE_NS = 1500  # all programs together take about this for each cube of the number of elements


class Autocorrelation(Solver):
    @property
    def hands_over(self) -> bool:
        return True

    def refusal(self) -> str | None:
        plan, costs = self.plan, [term for term in self.plan.costs if term.weight]
        amplitude, phase = plan.amplitude, plan.phase
        if plan.beam.kind == DIFFERENCE or not (plan.beam.kind == SHAPED or any(map(is_floor, plan.terms))):
            return "there is no floor under a single beam"
        if not (amplitude and phase and plan.size == amplitude.size + phase.size == 2 * plan.count):
            return "the unknowns are not each element's amplitude and phase"
        if plan.states.any() or not phase.periodic.all():
            return "the weights cannot take every value"
        if even_order(plan.fixed.positions[0]) is None or not plan.conditions[0].manifold.shares_element:
            return "the elements are not alike and evenly spaced on a line"
        if len(plan.conditions) > 1 or not plan.view.is_cut:
            return "there is more than one cut"
        if len(costs) > 1 or any(len(t.sides()) > 1 or not is_linear(plan, t, t.sides()[0]) for t in costs):
            return "the cost is not linear in the power pattern"
        if not any(is_linear(plan, term, side) for term in plan.terms for side in term.sides()):
            return "no term is linear in the power pattern"
        if _CUBE_NS * plan.count**3 > affordable_ns(self.search):
            return "the linear programs would take too long"
        return None

    def description(self, passed_over: str) -> str:
        return "linear program: on an even line, the power pattern is linear in the weights' autocorrelation"

    def solve(self) -> None:
        from arrayspec.solvers.autocorrelation.synthesis import Synthesis

        search, order = self.search, even_order(self.plan.fixed.positions[0])
        assert order is not None
        synthesis = Synthesis(search, Line(self.plan, order))
        synthesis.run()
        search.unproved = synthesis.unproved
        if not search.done and (best := search.archive.best()):
            multistart.refine(search, [best.point])

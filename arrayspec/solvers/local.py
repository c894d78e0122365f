"""The best design near a given one, by the engine that suits the plan: for `auto`, and for a polish."""

from typing import TYPE_CHECKING

import numpy as np

from arrayspec.metrics.layout import Count
from arrayspec.plan.demands import demand
from arrayspec.plan.plan import Plan
from arrayspec.search.archive import Found, score_of
from arrayspec.search.state import Search
from arrayspec.solvers.discrete import neighbours
from arrayspec.solvers.minimax import multistart, sizing
from arrayspec.support.ndarrays import Floats

if TYPE_CHECKING:
    from arrayspec.solvers.descent.descent import Descent

DESCENT = "descent on a soft maximum"
_QUICK_STEP_NS = 5e6  # a slower refinement is left to descent, unless it has the last word


def has_descent(plan: Plan) -> bool:
    """Whether all that the cost depends on has a form, or is a count."""
    costs = [term for term in plan.costs if term.weight and not isinstance(term.kind, Count)]
    return not plan.sizes and all(demand(plan, t, t.sides()[0], plan.deciding(t.highest)[0], 1.0) for t in costs)


class Refiner:
    """Moves the continuous variables. SciPy's transforms are imported only for a plan that needs them."""

    def __init__(self, search: Search) -> None:
        self.search, plan = search, search.plan
        is_quick = sizing.linearising_ns(search) + sizing.step_ns(plan) < _QUICK_STEP_NS
        self.by_minimax = multistart.accepts(plan) and (is_quick or not has_descent(plan))
        self.applies = self.by_minimax or (has_descent(plan) and not (plan.states.all() or plan.lattice_step))
        self._descent: Descent | None = None

    def __call__(self, point: Floats) -> Found:
        """Its score is infinite if the budget ends before it has one."""
        search, nothing = self.search, Found(np.inf, point)
        if not self.applies or search.halted:
            return nothing
        search.note(multistart.STAGE if self.by_minimax else DESCENT)
        if self.by_minimax:
            return min(multistart.refine(search, [point]), key=score_of, default=nothing)
        from arrayspec.placement import layouts
        from arrayspec.solvers.descent import descent, exploration

        self._descent = self._descent or descent.Descent(search, min(layouts.orders(search.plan)))
        return exploration.finish(self._descent, point)


def improved(search: Search, found: Found, refine: Refiner, patience: int) -> Found:
    """Step to better states, and then refine what is continuous."""
    if search.plan.discrete:
        found = neighbours.descend(search, found, patience)
    return min(found, refine(found.point), key=score_of)

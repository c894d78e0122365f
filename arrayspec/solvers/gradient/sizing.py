"""How much a refinement follows at once, where it may go, and about how long its steps take (see `plan.effort`)."""

import numpy as np

from arrayspec.native.lanes import padded
from arrayspec.plan.plan import Plan
from arrayspec.solvers.search import Search
from arrayspec.support.ndarrays import Floats

OVERHEAD_NS = 8e5  # of NumPy, for one step of any number of walkers under one condition
_MOST_WALKERS = 48
_STEPS_FOR_A_WALKER = 300  # that the budget must have room for
_MOST_ENTRIES = 2_000_000  # lobes times elements
_FAINT = 1e-3  # of the highest amplitude: the least for an element that is to stay on


def lobes_followed(plan: Plan) -> int:
    """A minimax design is held in place by one more lobe than it has variables. Some more may come to matter."""
    on_a_cut = max(8, min(int(1.3 * plan.size) + 10, _MOST_ENTRIES // plan.count))
    return on_a_cut if plan.view.is_cut else 2 * on_a_cut  # a flat array's lobes come in pairs


def linearising_ns(search: Search) -> float:
    """Fine sampling, two more scores for each finite difference, and the entries of the Jacobian."""
    plan = search.plan
    differences = plan.size * sum(not term.kind.has_jacobian for term in plan.terms)
    entries = (lobes_followed(plan) + 12) * len(plan.conditions) * plan.count
    entry_ns = 40 + (0.05 * plan.size if plan.geometry else 0)
    return (6 + 2 * differences) * search.effort_ns + entries * entry_ns + 5e4


def step_ns(plan: Plan) -> float:
    """Some ten iterations, each of which forms and factors the normal matrix."""
    width = padded(plan.size + len(plan.terms))
    return 0.9 * width**2 * (lobes_followed(plan) * len(plan.conditions) + width + 50)


def affordable_steps(search: Search) -> float:
    budget = search.budget
    nanoseconds = min(budget.most_seconds * 1e9, budget.most_work_ns)
    return min(budget.left, nanoseconds / (linearising_ns(search) + step_ns(search.plan))) * search.until


def walkers(search: Search) -> int:
    """How many to run in step: enough to hide NumPy's overhead, and few enough that each has time to finish.

    More than one come in pairs, so that two threads can share them.
    """
    steps, each = affordable_steps(search), linearising_ns(search) + step_ns(search.plan)
    if steps <= _STEPS_FOR_A_WALKER / 2:
        return 1
    worthwhile = 1 + 8 * OVERHEAD_NS * len(search.plan.conditions) // each
    return 2 * int(min(_MOST_WALKERS / 2, worthwhile, 1 + min(steps, 1e9) // (2 * _STEPS_FOR_A_WALKER)))


def box(plan: Plan, point: Floats) -> tuple[Floats, Floats]:
    """Where a local search from a point may go. Gradients cannot see an element switch on or off, so none may."""
    low = np.where(plan.states > 0, point, np.where(plan.periodic, -np.inf, 0.0))
    high = np.where(plan.states > 0, point, np.where(plan.periodic, np.inf, 1.0))
    variable = plan.amplitude
    if variable and not variable.states and any(term.kind.by_active for term in plan.terms):
        highest = variable.bounds.high.max()
        floor = variable.shares(np.full(plan.count, plan.least_amplitude(highest) or _FAINT * highest))
        off = variable.values(point[None])[0, variable.leaders] == 0
        low[variable.columns], high[variable.columns] = np.where(off, 0.0, floor), np.where(off, 0.0, 1.0)
    return low, high

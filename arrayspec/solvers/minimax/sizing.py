"""How much a refinement follows at once, where it may go, and about how long its steps take (see `plan.effort`)."""

from arrayspec.native.lanes import padded
from arrayspec.plan.conditions import Condition
from arrayspec.plan.plan import Plan
from arrayspec.search.state import Search

OVERHEAD_NS = 8e5  # of NumPy, for one step of any number of walkers under one condition
_MOST_WALKERS = 48
_STEPS_FOR_A_WALKER = 300  # that the budget must have room for
_MOST_ENTRIES = 2_000_000  # lobes times elements
_RADIATED_NS = 25.0  # for each element in each direction of the quadrature, whose steering vectors are made twice


def lobes_followed(plan: Plan) -> int:
    """A minimax design is held in place by one more lobe than it has variables. Some more may come to matter."""
    on_a_cut = max(8, min(int(1.3 * plan.size) + 10, _MOST_ENTRIES // plan.count))
    return on_a_cut if plan.view.is_cut else 2 * on_a_cut  # a flat array's lobes come in pairs


def looked_at(plan: Plan) -> list[Condition]:
    """The conditions that have terms on their pattern."""
    found = [c for c, asked in plan.own_schedule.items() if any(query.metric.kind.of_pattern for query, _ in asked)]
    return found or plan.conditions[:1]


def linearising_ns(search: Search) -> float:
    """Fine sampling, two more scores for each finite difference, and the entries of the Jacobian."""
    plan = search.plan
    differences = plan.size * sum(not term.kind.has_jacobian for term in plan.terms)
    entries = (lobes_followed(plan) + 12) * sum(c.manifold.positions.shape[1] for c in looked_at(plan))
    entry_ns = 40 + (0.05 * plan.size if plan.geometry else 0)
    radiated_ns = 0.0
    for condition in plan.conditions:
        terms = sum(term.kind.by_radiated_power for term in plan.terms)
        rings = max(16 if condition.manifold.is_isotropic else 32, 0.75 * condition.manifold.kr + 8)
        radiated_ns += terms * _RADIATED_NS * plan.count * 6 * rings**2
    return (6 + 2 * differences) * search.effort_ns + entries * entry_ns + radiated_ns + 5e4


def step_ns(plan: Plan) -> float:
    """Some ten iterations, each of which forms and factors the normal matrix."""
    width = padded(plan.size + len(plan.terms))
    return 0.9 * width**2 * (lobes_followed(plan) * len(looked_at(plan)) + width + 50)


def affordable_steps(search: Search) -> float:
    return search.budget.steps(linearising_ns(search) + step_ns(search.plan))


def walkers(search: Search) -> int:
    """How many to run in step: enough to hide NumPy's overhead, and few enough that each has time to finish.

    More than one come in pairs, so that two threads can share them.
    """
    steps, each = affordable_steps(search), linearising_ns(search) + step_ns(search.plan)
    if steps <= _STEPS_FOR_A_WALKER / 2:
        return 1
    worthwhile = 1 + 8 * OVERHEAD_NS * len(looked_at(search.plan)) // each
    return 2 * int(min(_MOST_WALKERS / 2, worthwhile, 1 + min(steps, 1e9) // (2 * _STEPS_FOR_A_WALKER)))

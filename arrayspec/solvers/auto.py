"""`auto`: the first method that accepts the plan, from those that prove the most to those that assume the least."""

from arrayspec.solvers.discrete.enumeration import Enumeration
from arrayspec.solvers.discrete.tabu_search import Thinning
from arrayspec.solvers.quantised import CONTINUOUS, QuantisedWeights
from arrayspec.solvers.search import Search
from arrayspec.solvers.solver import solve_by_first
from arrayspec.solvers.subarrays.solver import FreeSizes
from arrayspec.solvers.transform.solver import RelaxedThinning

METHODS = (FreeSizes, Enumeration, QuantisedWeights, RelaxedThinning, Thinning, *CONTINUOUS)

DEFAULT_WORK_NS = 10e9  # what one core of a present-day machine does in about ten seconds
_LEAST_EVALUATIONS = 1000  # that the default budget allows, however large the array


def default_work_ns(search: Search) -> float:
    return max(DEFAULT_WORK_NS, _LEAST_EVALUATIONS * search.effort_ns)


def solve(search: Search) -> None:
    if search.budget.unlimited:
        search.budget.most_work_ns = default_work_ns(search)
    solve_by_first(search, METHODS)

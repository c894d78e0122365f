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
_LARGE_WORK_NS = 60e9  # a large array has up to this much, for so many evaluations; and however large, for these:
_WANTED_EVALUATIONS, _LEAST_EVALUATIONS = 1000, 50


def default_work_ns(search: Search) -> float:
    wanted = min(_WANTED_EVALUATIONS * search.effort_ns, _LARGE_WORK_NS)
    return max(DEFAULT_WORK_NS, wanted, _LEAST_EVALUATIONS * search.effort_ns)


def solve(search: Search) -> None:
    if search.budget.unlimited:
        search.budget.most_work_ns = default_work_ns(search)
    solve_by_first(search, METHODS)

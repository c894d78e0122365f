"""The methods of `auto` for large arrays and for floors: which plans they take.

The rest of the package is imported only for a plan that needs it, since FINUFFT and SciPy take long to load.
"""

from collections.abc import Callable

from arrayspec.metrics.layout import Count, Distance
from arrayspec.native.processes import workers_for
from arrayspec.solvers.branches import in_branches
from arrayspec.solvers.discrete.tabu_search import search_states
from arrayspec.solvers.gradient import sqp
from arrayspec.solvers.search import Search
from arrayspec.solvers.solver import Solver
from arrayspec.solvers.transform.starts import floors

_MANY_MOVING = 48  # elements, from which the descent beats the exact refinement
_MANY_SWITCHES = 1500  # from which hardening beats tabu search
_MOST_FOR_TABU = 4000  # switches, up to which tabu search still gains on a hardened design
_HARDENING_SHARE = 0.5  # of the budget, where tabu search follows
_COUNTED_BRANCHES, _MOST_BRANCHES = 2, 16  # a counted run is split the same way on every machine


def _in_branches(search: Search, work: Callable[[Search, int, int], None]) -> None:
    count = _COUNTED_BRANCHES if search.budget.is_counted else workers_for(_MOST_BRANCHES)
    in_branches(search, count, lambda branch, k: work(branch, k, count))


class SoftMinimax(Solver):
    def refusal(self) -> str | None:
        plan = self.plan
        if plan.states.any() or plan.sizes or plan.terms_of(Count):
            return "elements are counted, or a variable is discrete"
        is_large = plan.size > sqp.MOST_VARIABLES or (plan.geometry and plan.count >= _MANY_MOVING)
        if not (is_large or floors(plan)):
            return "the array is small"
        from arrayspec.solvers.transform import styles

        return styles.refusal(plan)

    def description(self, passed_over: str) -> str:
        why = "a floor is not convex" if floors(self.plan) else "the array is large"
        return f"gradient descent on a soft maximum of the pattern: {why}"

    def solve(self) -> None:
        from arrayspec.solvers.transform import styles
        from arrayspec.solvers.transform.exploration import Exploration

        if styles.has_one_valley(self.plan):
            Exploration(self.search, 0, 1).run()
        else:
            _in_branches(self.search, lambda branch, k, count: Exploration(branch, k, count).run())


class RelaxedThinning(Solver):
    def refusal(self) -> str | None:
        plan = self.plan
        if not (plan.on and plan.on.size == plan.size >= _MANY_SWITCHES):
            return "the variables are not many switches alone"
        if plan.terms_of(Distance) or any(term.weight is not None for term in plan.terms_of(Count)):
            return "a distance is limited, or the number of elements is a cost"
        from arrayspec.solvers.transform import styles

        return styles.refusal(plan)

    def description(self, passed_over: str) -> str:
        finish = ", then tabu search" if self._ends_with_tabu else ""
        return f"gradient descent on switches that are slowly driven to on or off{finish}: the array is large"

    @property
    def _ends_with_tabu(self) -> bool:
        """Only tabu search mends a limit on the pattern that the last rounding has broken."""
        limits = [term for term in self.plan.terms if term.weight is None and not isinstance(term.kind, Count)]
        return self.plan.size <= _MOST_FOR_TABU or bool(limits)

    def solve(self) -> None:
        from arrayspec.solvers.transform.hardening import Hardening

        search = self.search
        search.until = _HARDENING_SHARE if self._ends_with_tabu else 1.0
        _in_branches(search, lambda branch, k, count: Hardening(branch, k, count).run())
        search.until = 1.0
        if self._ends_with_tabu:
            found = search.archive.best()
            search_states(search, found.point if found else None)

"""The methods of `auto` for large arrays and for floors: which plans they take.

The rest of the package is imported only for a plan that needs it, since FINUFFT and SciPy take long to load.
"""

from arrayspec.metrics.gain import Eirp
from arrayspec.metrics.layout import Count, Distance
from arrayspec.native.processes import workers_for
from arrayspec.pattern.beams import PENCIL
from arrayspec.plan.plan import Plan
from arrayspec.solvers.branches import in_branches
from arrayspec.solvers.convex.solver import bound_if_affordable
from arrayspec.solvers.discrete.tabu_search import search_states
from arrayspec.solvers.gradient import sqp
from arrayspec.solvers.search import Search
from arrayspec.solvers.solver import Solver
from arrayspec.solvers.transform.starts import floors

_LARGE_LAYOUT = 48  # moving elements, from which the descent beats the exact refinement
_MANY_MOVING, _MANY_WEIGHTS = 25, 60  # for a pencil beam it does so already from so many moving elements, or weights
_SHORT_LINE_SHARE = 0.4  # of the budget; on a short line either may win, so the refinement has the rest
_MANY_SWITCHES = 1500  # from which hardening beats tabu search
_MOST_FOR_TABU = 4000  # switches, up to which tabu search still gains on a hardened design
_HARDENING_SHARE = 0.5  # of the budget, where tabu search follows
_COUNTED_BRANCHES, _MOST_BRANCHES = 2, 16  # a counted run is split the same way on every machine


def _branch_count(search: Search) -> int:
    return _COUNTED_BRANCHES if search.budget.is_counted else workers_for(_MOST_BRANCHES)


def _reason(plan: Plan) -> str | None:
    """Why the descent suits a plan better than the exact refinement does, if it does."""
    if floors(plan):
        return "a floor is not convex"
    if plan.terms_of(Eirp):
        return "EIRP is not convex"
    if plan.size > sqp.MOST_VARIABLES or (plan.geometry and plan.count >= _LARGE_LAYOUT):
        return "the array is large"
    many = plan.count >= _MANY_MOVING if plan.geometry else plan.size >= _MANY_WEIGHTS
    return "there are many variables" if many and plan.beam.kind == PENCIL else None


class SoftMinimax(Solver):
    @property
    def hands_over(self) -> bool:
        plan = self.plan
        return bool(plan.geometry) and plan.view.is_cut and plan.count < _LARGE_LAYOUT and not floors(plan)

    def refusal(self) -> str | None:
        plan = self.plan
        if plan.states.any() or plan.sizes or plan.terms_of(Count):
            return "elements are counted, or a variable is discrete"
        if not _reason(plan):
            return "there are few enough variables to follow every lobe"
        from arrayspec.solvers.transform import styles

        return styles.refusal(plan)

    def description(self, passed_over: str) -> str:
        return f"gradient descent on a soft maximum of the pattern: {_reason(self.plan)}"

    def solve(self) -> None:
        from arrayspec.solvers.transform import styles
        from arrayspec.solvers.transform.exploration import Exploration

        search = self.search
        count = 1 if styles.has_one_valley(self.plan) else _branch_count(search)
        until = search.until
        search.until = until * _SHORT_LINE_SHARE if self.hands_over else until
        refined = any(in_branches(search, count, lambda branch, k: Exploration(branch, k, count).run()))
        search.until = until
        if refined and not self.hands_over:
            search.method += "; then minimax refinement"
        if search.settled == "converged" and search.bound is None:
            search.settled = ""
            bound_if_affordable(search)
            search.settled = search.settled or "converged"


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
        count = _branch_count(search)
        in_branches(search, count, lambda branch, k: Hardening(branch, k, count).run())
        search.until = 1.0
        if self._ends_with_tabu:
            found = search.archive.best()
            search_states(search, found.point if found else None)

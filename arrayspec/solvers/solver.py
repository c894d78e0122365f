"""What `auto` asks of a method: whether it accepts a plan, and to solve it."""

from abc import ABC, abstractmethod
from collections.abc import Sequence

from arrayspec.solvers.search import Search


class Solver(ABC):
    def __init__(self, search: Search) -> None:
        self.search, self.plan = search, search.plan

    @property
    def hands_over(self) -> bool:
        """Whether it may end before the search is done, and leave the rest to the methods after it."""
        return False

    @property
    def would_prove(self) -> bool:
        """Whether a proof would come from this method, so that its refusal says why there is none."""
        return False

    @abstractmethod
    def refusal(self) -> str | None:
        """Why this method does not suit the plan and its budget; None if it does."""

    @abstractmethod
    def description(self, passed_over: str) -> str:
        """The method and why it suits, for the user. `passed_over` is the refusal of the method before it."""

    @abstractmethod
    def solve(self) -> None:
        """Offer designs to the search until it is done."""


def solve_by_first(search: Search, kinds: Sequence[type[Solver]]) -> None:
    """Run the first of some methods that accepts the plan. The last accepts any."""
    passed_over, earlier = "", ""
    for kind in kinds:
        solver = kind(search)
        refusal = solver.refusal()
        if refusal is None:
            search.method = earlier + solver.description(passed_over)
            solver.solve()
            if search.done or not solver.hands_over:
                return
            earlier = f"{search.method}; then "
            continue
        passed_over = refusal
        if solver.would_prove and not earlier:
            search.unproved = refusal

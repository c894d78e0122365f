"""What the outer searches share: their budget, and the searches of other plans that they run inside it."""

from collections.abc import Callable

from arrayspec.plan.plan import Plan
from arrayspec.search import allowance
from arrayspec.search.state import Search
from arrayspec.solvers.minimax import multistart
from arrayspec.support.ndarrays import Floats

Engine = Callable[[Search], None]


def allow_usual_work(search: Search) -> None:
    """Without a budget there is nothing to take shares of. This is the most that `auto` takes alone."""
    if search.budget.unlimited:
        work_ns, seconds = allowance.most_work_ns(search), allowance.deadline(search.whole, allowance.SEARCH_SECONDS)
        search.restart(search.budget.until(work_ns=search.meter.work_ns + work_ns, seconds=seconds))


def search_of(outer: Search, plan: Plan, share: float, point: Floats, **most: float) -> Search:
    """A new search of another plan from a point. The watcher sees the outer one.

    It has a share of the budget, and at `most` so many `evaluations` or so much `work_ns`.
    """
    budget, now = outer.budget.part(share), outer.meter.reading
    ends = {key: min(getattr(budget.last, key), getattr(now, key) + amount) for key, amount in most.items()}
    inner = Search(plan, budget.until(**ends), lambda _: outer.spend(0))
    inner.stages, inner.rng = outer.stages, outer.rng
    inner.seed = [*outer.seed, int(outer.rng.integers(2**31))]
    inner.confirm(point)
    return inner


def refine(search: Search, *others: Floats) -> None:
    """The best design, and these others."""
    search.note(multistart.STAGE)
    multistart.refine(search, [leader(search), *others])


def leader(search: Search) -> Floats:
    best = search.archive.best()
    assert best is not None
    return best.point

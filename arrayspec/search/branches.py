"""Independent parts of one search, run side by side: restarts, or sets of local searches.

Each branch has random numbers, a share of the budget and an archive of its own, and they are joined in their order. So
under a counted budget the outcome does not depend on how many run at once.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Generic, TypeVar

import numpy as np

from arrayspec.native.processes import side_by_side, workers_for
from arrayspec.plan import evaluate
from arrayspec.search.archive import Found, score_of
from arrayspec.search.budget import Amounts, Meter, RunBudget
from arrayspec.search.state import Improvement, Outlook, Search

T = TypeVar("T")
_COUNTED_BRANCHES, _MOST_BRANCHES = 2, 16


@dataclass
class _Outcome(Generic[T]):
    found: T
    entries: list[tuple[Found, bool]]  # of its archive
    spent: Amounts
    settled: str
    history: list[Improvement]
    stages: list[str]
    tempted: list[float]  # for each constraint


def usual_count(search: Search) -> int:
    """A counted run is split the same way on every machine."""
    return _COUNTED_BRANCHES if search.budget.is_counted else workers_for(_MOST_BRANCHES)


class _Display:
    """What the watcher sees of the whole search, on the guess that the other workers keep pace with this process."""

    def __init__(self, search: Search, workers: int, waves: int) -> None:
        self.workers, self.waves, self.end = workers, waves, search.share_at_end()
        self.start = self.shown = search.outlook()
        self.finished_evaluations = 0  # of the branches that this process has run

    def update(self, own: Outlook, k: int) -> Outlook:
        """Take in how far branch k is."""
        start, done = self.start, (k // self.workers + own.share) / self.waves
        leaders = filter(None, (own.leader if own.plan is start.plan else None, self.shown.leader))
        evaluations = start.evaluations + self.workers * (self.finished_evaluations + own.evaluations)
        share = min(start.share + (self.end - start.share) * done, 1.0)
        self.shown = Outlook(start.plan, evaluations, share, min(leaders, key=score_of, default=None))
        return self.shown


def in_branches(search: Search, count: int, work: Callable[[Search, int], T], forked: bool = True) -> list[T]:
    """`work(branch, k)` for `count` branches, which share what is left of the budget, and know the best design so far.

    Branches after one that settles the search are dropped, as are those that the time has run out for.
    """
    workers = workers_for(count) if forked else 1
    if workers > 1 and not search.meter.evaluations:  # so that the kernels are compiled, or loaded, once for all
        evaluate.score(search.plan, np.full((1, search.plan.size), 0.5))
    meter, before, last = search.meter, search.meter.reading, search.budget.last
    waves, entropy = math.ceil(count / workers), int(search.rng.spawn(1)[0].integers(2**63))
    display, limits = _Display(search, workers, waves), search.whole.constraints

    def budget_of(k: int) -> RunBudget:
        """Each has a whole share of what is left of each count, and each wave of branches its share of the time."""
        counts = (
            end if math.isinf(end) else max(1, (int(end - spent) + count - 1 - k) // count)
            for spent, end in zip(before[:3], last[:3], strict=True)
        )
        seconds = before.seconds + (last.seconds - before.seconds) * (k // workers + 1) / waves
        return RunBudget(
            Meter(meter.stop, meter.clock), Amounts._make([*counts, seconds]), Amounts(0, 0, 0, meter.clock.seconds)
        )

    def run(k: int, here: bool) -> _Outcome[T] | None:
        budget = budget_of(k)
        if k and (budget.halted or k >= search.budget.left):
            return None
        branch = Search(search.whole, budget)
        branch.seed, branch.rng = [entropy, k], np.random.default_rng([entropy, k]) if k else search.rng
        branch.bound, branch.goal, branch.tempted = search.bound, search.goal, dict(search.tempted)
        branch.plain_score = search.plain_score
        _hand_over(search.archive.entries, branch)
        if here and (watch := search.watch):
            branch.watch = lambda own: watch(lambda: display.update(own(), k))
        found = work(branch, k)
        display.update(branch.outlook(), k)
        display.finished_evaluations += budget.meter.evaluations
        tempted = [branch.tempted.get(term, math.inf) for term in limits]
        spent = budget.meter.reading
        return _Outcome(found, branch.archive.entries, spent, branch.settled, branch.history, branch.stages, tempted)

    def waiting() -> None:
        if search.watch:
            search.watch(lambda: display.shown)

    outcomes: list[_Outcome[T]] = []
    for outcome in side_by_side(run, count, workers, meter.stop, waiting):
        if outcome is not None:
            outcomes.append(outcome)
            if outcome.settled:
                break
    _join(search, outcomes)
    return [outcome.found for outcome in outcomes]


def _hand_over(entries: list[tuple[Found, bool]], search: Search) -> None:
    for found, dense in entries:
        search.archive.offer(found.point[None], np.array([found.score]), dense)


def _join(search: Search, outcomes: list[_Outcome[T]]) -> None:
    """The history lists the branches one after another, as one core would run them; or else by the clock."""
    meter, first, in_order, entries = search.meter, search.meter.evaluations, search.budget.is_counted, []
    for outcome in outcomes:
        before = meter.evaluations if in_order else first
        entries += [entry._replace(evaluations=before + entry.evaluations) for entry in outcome.history]
        meter.evaluations += int(outcome.spent.evaluations)
        meter.iterations += int(outcome.spent.iterations)
        meter.work_ns += outcome.spent.work_ns
        for stage in outcome.stages:
            search.note(stage)
        _hand_over(outcome.entries, search)
        for term, score in zip(search.whole.constraints, outcome.tempted, strict=True):
            if score < search.tempted.get(term, math.inf):
                search.tempted[term] = score
    search.extend_history(entries if in_order else sorted(entries, key=lambda entry: entry.seconds))
    search.settled = outcomes[-1].settled

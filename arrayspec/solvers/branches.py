"""Independent parts of one search, run side by side: restarts, or sets of local searches.

Each branch has random numbers, a share of the budget and an archive of its own, and they are joined in their order. So
under a counted budget the outcome does not depend on how many run at once.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Generic, TypeVar

import numpy as np

from arrayspec.native.processes import side_by_side, workers_for
from arrayspec.plan import evaluate
from arrayspec.solvers.archive import Found, score_of
from arrayspec.solvers.budget import RunBudget
from arrayspec.solvers.search import Improvement, Outlook, Search

T = TypeVar("T")


@dataclass
class _Outcome(Generic[T]):
    found: T
    best: Found | None
    evaluations: int
    iterations: int
    work_ns: float
    settled: str
    history: list[Improvement] = field(default_factory=list)


def _part(most: float, spent: float, until: float, k: int, count: int) -> float:
    """Branch k's whole share of what is left of a count."""
    return most if math.isinf(most) else max(1, (int(most * until - spent) + count - 1 - k) // count)


class _Display:
    """What the watcher sees of the whole search, on the guess that the other workers keep pace with this process."""

    def __init__(self, search: Search, workers: int, waves: int) -> None:
        self.workers, self.waves, self.until = workers, waves, search.until
        self.before = replace(search.budget)
        self.start = self.shown = search.outlook()
        self.finished_evaluations = 0  # of the branches that this process has run

    def update(self, own: Outlook, k: int) -> Outlook:
        """Take in how far branch k is."""
        done = (k // self.workers + own.share) / self.waves
        share = max(self.start.share + (self.until - self.start.share) * done, self.before.time_share)
        leader = min(filter(None, (own.leader, self.shown.leader)), key=score_of, default=None)
        evaluations = self.before.evaluations + self.workers * (self.finished_evaluations + own.evaluations)
        self.shown = Outlook(own.plan, evaluations, min(share, 1.0), leader)
        return self.shown


def in_branches(search: Search, count: int, work: Callable[[Search, int], T], forked: bool = True) -> list[T]:
    """`work(branch, k)` for `count` branches, which share what is left of the budget up to `search.until`.

    Branches after one that proves its design optimal are dropped, as are those that the time has run out for.
    """
    workers = workers_for(count) if forked else 1
    if workers > 1 and search.batch() > 1:  # so that the kernels are compiled, or loaded, once for all
        evaluate.score(search.plan, np.full((1, search.plan.size), 0.5))
    before, until, began = replace(search.budget), search.until, search.budget.clock.seconds
    waves, seconds = math.ceil(count / workers), before.first_second + until * before.most_seconds - began
    entropy = int(search.rng.spawn(1)[0].integers(2**63))
    display = _Display(search, workers, waves)

    def budget_of(k: int) -> RunBudget:
        # Under a counted budget the clock is only a deadline. Else each wave of branches has its share of the time.
        last = began + seconds * (1 if before.is_counted else (k // workers + 1) / waves)
        return RunBudget(
            before.stop,
            _part(before.most_evaluations, before.evaluations, until, k, count),
            _part(before.most_iterations, before.iterations, 1.0, k, count),
            _part(before.most_work_ns, before.work_ns, until, k, count),
            min(before.clock.seconds, last - 1e-9),
            last,
            before.clock,
        )

    def run(k: int, here: bool) -> _Outcome[T] | None:
        budget = budget_of(k)
        if k and budget.halted:
            return None
        branch = Search(search.plan, budget, None, np.random.default_rng([entropy, k]) if k else search.rng)
        branch.bound = search.bound
        if here and (watch := search.watch):
            branch.watch = lambda own: watch(lambda: display.update(own(), k))
        found, best = work(branch, k), branch.archive.best()
        display.update(branch.outlook(), k)
        display.finished_evaluations += budget.evaluations
        return _Outcome(
            found, best, budget.evaluations, budget.iterations, budget.work_ns, branch.settled, branch.history
        )

    def waiting() -> None:
        if search.watch:
            search.watch(lambda: display.shown)

    outcomes: list[_Outcome[T]] = []
    for outcome in side_by_side(run, count, workers, before.stop, waiting):
        if outcome is not None:
            outcomes.append(outcome)
            if outcome.settled == "optimal":
                break
    _join(search, outcomes, in_order=before.is_counted)
    return [outcome.found for outcome in outcomes]


def _join(search: Search, outcomes: list[_Outcome[T]], in_order: bool) -> None:
    """The history lists the branches one after another, as one core would run them; or else by the clock."""
    budget, first, entries = search.budget, search.budget.evaluations, []
    for outcome in outcomes:
        for evaluations, seconds, score in outcome.history:
            counted = budget.evaluations + evaluations if in_order else first + evaluations
            entries.append(Improvement(counted, seconds, score))
        budget.evaluations += outcome.evaluations
        budget.iterations += outcome.iterations
        budget.work_ns += outcome.work_ns
        if outcome.best:
            search.archive.offer(outcome.best.point[None], np.array([outcome.best.score]), dense=True)
    for entry in entries if in_order else sorted(entries, key=lambda entry: entry.seconds):
        last = search.history[-1] if search.history else Improvement(0, 0.0, math.inf)
        if entry.score < last.score:
            search.history.append(
                Improvement(max(entry.evaluations, last.evaluations), max(entry.seconds, last.seconds), entry.score)
            )
    if outcomes[-1].settled == "optimal" or all(outcome.settled for outcome in outcomes):
        search.settled = outcomes[-1].settled

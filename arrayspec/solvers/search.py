"""The state that all methods share: the budget, the best design so far, and what is proved."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from arrayspec.pattern.accuracy import SEARCH, Accuracy
from arrayspec.plan import evaluate
from arrayspec.plan.effort import effort_ns
from arrayspec.plan.plan import Plan
from arrayspec.solvers.archive import Archive, Found
from arrayspec.solvers.budget import RunBudget
from arrayspec.support.ndarrays import Floats, Generator
from arrayspec.support.scores import INFEASIBLE

_BATCH_NS = 1e8  # between two looks at the clock
_OPTIMAL_DB = 0.05  # a cost in dB this near to its bound is optimal; any other has to equal it
_EQUAL = 1e-9
_BOUND_ROUNDING = 1e-4  # a cost this far below its bound has only changed in its last digits when measured again


class Improvement(NamedTuple):
    evaluations: int
    seconds: float
    score: float


class Outlook(NamedTuple):
    """What there is to show of a running search."""

    plan: Plan
    evaluations: int
    share: float  # of the budget
    leader: Found | None


Watch = Callable[[Callable[[], Outlook]], None]  # is called after each batch, and asks for the outlook if it wants one


class Search:
    def __init__(self, plan: Plan, budget: RunBudget, watch: Watch | None = None, rng: Generator | None = None) -> None:
        self.plan, self.budget, self.watch = plan, budget, watch
        self.rng = rng or np.random.default_rng(plan.spec.optimizer.seed)
        self.effort_ns = effort_ns(plan)
        self.archive = Archive(plan)
        self.history: list[Improvement] = []
        self.method = ""  # which one, and why
        self.settled = ""  # why the method stopped before its budget, if it did
        self.until = 1.0  # the share of the budget at which this search ends
        self.notes: list[str] = []
        self.impossible = ""  # the words of a proof that the limits cannot be met
        self.unproved = "this method proves nothing"  # why there is no bound, or none that the design reaches
        # Excesses over limits add up to no less than zero.
        only_excesses = all(term.limited and (term.weight or 0) >= 0 for term in plan.costs)
        self.bound: float | None = 0.0 if only_excesses else None

    @property
    def halted(self) -> bool:
        """Whether to break off. Iterations that have begun may finish when those of the budget are used up."""
        budget = self.budget
        spent = max(budget.evaluations / budget.most_evaluations, budget.work_ns / budget.most_work_ns)
        return bool(self.settled) or budget.halted or max(spent, budget.time_share) >= self.until

    @property
    def done(self) -> bool:
        """Whether to begin nothing new."""
        return self.halted or self.budget.progress >= self.until

    @property
    def feasible(self) -> bool:
        best = self.archive.best()
        return best is not None and best.score < INFEASIBLE

    def batch(self, slowdown: float = 1.0) -> int:
        """How many designs to take at once."""
        return max(1, int(_BATCH_NS / self.effort_ns / slowdown))

    def score(self, points: Floats, accuracy: Accuracy = SEARCH) -> Floats:
        """Score and count points. Fewer scores come back if the budget ends first."""
        parts, budget, size = [], self.budget, self.batch()
        for first in range(0, len(points), size):
            if budget.halted and budget.evaluations:
                break
            part = points[first : first + max(1, min(size, budget.left))]
            parts.append(evaluate.score(self.plan, part, accuracy))
            self.offer(part, parts[-1], self.effort_ns)
        return parts[0] if len(parts) == 1 else np.concatenate([np.empty(0), *parts])

    def offer(self, points: Floats, scores: Floats, each_ns: float, dense: bool = False) -> None:
        """Count points that were scored elsewhere, and keep the best."""
        self.budget.evaluations += len(points)
        if self.archive.offer(points, scores, dense):
            self.history.append(Improvement(self.budget.evaluations, self.budget.clock.seconds, self.archive.score))
        self.spend(0, len(points) * each_ns)

    def spend(self, evaluations: int, work_ns: float = 0.0) -> None:
        self.budget.evaluations += evaluations
        self.budget.work_ns += work_ns
        if self.watch:
            self.watch(self.outlook)

    def outlook(self) -> Outlook:
        share = min(1.0, max(self.budget.progress, self.budget.time_share))
        return Outlook(self.plan, self.budget.evaluations, share, self.archive.leader)

    def refutes(self, score: float) -> bool:
        """Whether a dense score shows the bound to be false."""
        return self.bound is not None and score < self.bound - _BOUND_ROUNDING * max(1.0, self.plan.cost_scale)

    def proves(self, score: float) -> bool:
        """Whether a dense score is as good as the bound."""
        return self.bound is not None and score <= self.bound + self._proof_gap and not self.refutes(score)

    @property
    def _proof_gap(self) -> float:
        costs = [term for term in self.plan.costs if term.weight]
        if not all(term.metric.in_db for term in costs):
            return _EQUAL * max(1.0, abs(self.bound or 0.0))
        return _OPTIMAL_DB * min([1.0, *(abs(term.weight or math.inf) for term in costs)])

    def raise_bound(self, bound: float) -> None:
        self.bound = bound if self.bound is None else max(self.bound, bound)

    def check_proof(self) -> None:
        within = self.bound is not None and self.archive.score <= self.bound + self._proof_gap
        if within and (best := self.archive.best()) and self.proves(best.score):
            self.settled = "optimal"

    def prove_impossible(self, words: str) -> None:
        self.settled, self.bound, self.impossible = "impossible", None, f"The limits are proved impossible: {words}"

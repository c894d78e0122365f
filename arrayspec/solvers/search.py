"""The state that all methods share: the best design so far, and how it came about."""

import math
import operator
from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from arrayspec.pattern.survey import DENSE
from arrayspec.plan import evaluate
from arrayspec.plan.plan import Plan
from arrayspec.solvers.meter import Meter
from arrayspec.support.ndarrays import Floats
from arrayspec.support.scores import INFEASIBLE

_BATCH_NS = 1e8  # between two looks at the clock
_PROOF_DB = 0.05
_ARCHIVE = 64


class Found(NamedTuple):
    score: float
    point: Floats


score_of: Callable[[Found], float] = operator.attrgetter("score")


def alike(a: float, b: float, within: float) -> bool:
    """Whether two searches have found the same design, or its mirror image."""
    return abs(a - b) < (1e-3 * INFEASIBLE if min(a, b) >= INFEASIBLE else within)


def fittest(found: Iterable[Found], count: int, within: float = 1e-7) -> list[Found]:
    """The best designs that are not alike, in order."""
    kept: list[Found] = []
    for each in sorted(found, key=score_of):
        kept += [each] * (not kept or not alike(kept[-1].score, each.score, within))
    return kept[:count]


class Archive:
    """Designs that were once the best. Searches sample coarsely and can be misled, so the last choice is dense."""

    def __init__(self, plan: Plan) -> None:
        self.plan = plan
        self.claims: list[Found] = []
        self._confirmed: Found | None = None

    @property
    def leader(self) -> Found | None:
        """The best design, confirmed or not."""
        return min(filter(None, (self._confirmed, *self.claims[-1:])), key=score_of, default=None)

    @property
    def score(self) -> float:
        leader = self.leader
        return leader.score if leader else math.inf

    def offer(self, points: Floats, scores: Floats, dense: bool = False) -> bool:
        k = scores.argmin()
        found, better = Found(float(scores[k]), points[k].copy()), bool(scores[k] < self.score)
        if dense and (self._confirmed is None or found.score < self._confirmed.score):
            self._confirmed = found
        elif better:
            if len(self.claims) >= _ARCHIVE:
                del self.claims[: _ARCHIVE // 2 : 2]
            self.claims.append(found)
        return better

    def best(self) -> Found | None:
        """The best design under dense measurement."""
        while self.claims and (self._confirmed is None or self.claims[-1].score < self._confirmed.score):
            claim = self.claims.pop()
            score = evaluate.score(self.plan, claim.point[None], DENSE)
            self.offer(claim.point[None], score, dense=True)
            if score[0] <= claim.score + 0.01 * (1 if claim.score < INFEASIBLE else INFEASIBLE):
                break
        self.claims.clear()
        return self._confirmed


class Search:
    def __init__(self, plan: Plan, meter: Meter, watch: Callable[["Search"], None] | None = None) -> None:
        """`watch` is called after each batch."""
        self.plan, self.meter, self._watch = plan, meter, watch
        self.rng = np.random.default_rng(plan.spec.optimizer.seed)
        self.effort_ns = evaluate.effort_ns(plan)
        self.archive = Archive(plan)
        self.history: list[tuple[int, float, float]] = []  # evaluations, seconds and score at each improvement
        self.method = ""  # which one, and why
        self.notes: list[str] = []
        self.bound: float | None = None
        self.settled = ""  # why the method stopped before its budget, if it did
        self.until = 1.0  # the share of the budget at which this search ends
        # Excesses over limits add up to no less than zero.
        if all(term.limited and (term.weight or 0) >= 0 for term in plan.costs):
            self.bound = 0.0

    @property
    def halted(self) -> bool:
        """Whether to break off. Iterations that have begun may finish when those of the budget are used up."""
        meter = self.meter
        spent = max(meter.evaluations / meter.most_evaluations, meter.work_ns / meter.most_work_ns)
        return bool(self.settled) or meter.halted or max(spent, meter.seconds / meter.most_seconds) >= self.until

    @property
    def done(self) -> bool:
        """Whether to begin nothing new."""
        return self.halted or self.meter.progress >= self.until

    @property
    def feasible(self) -> bool:
        best = self.archive.best()
        return best is not None and best.score < INFEASIBLE

    def batch(self, slowdown: float = 1.0) -> int:
        """How many designs to take at once."""
        return max(1, int(_BATCH_NS / self.effort_ns / slowdown))

    def score(self, points: Floats) -> Floats:
        """Score and count points. Fewer scores come back if the budget ends first."""
        parts, meter, size = [], self.meter, self.batch()
        for first in range(0, len(points), size):
            if meter.halted and meter.evaluations:
                break
            part = points[first : first + max(1, min(size, meter.left))]
            parts.append(evaluate.score(self.plan, part))
            self.offer(part, parts[-1], self.effort_ns)
        return parts[0] if len(parts) == 1 else np.concatenate([np.empty(0), *parts])

    def offer(self, points: Floats, scores: Floats, each_ns: float, dense: bool = False) -> None:
        """Count points that were scored elsewhere, and keep the best."""
        self.meter.evaluations += len(points)
        if self.archive.offer(points, scores, dense):
            self.history.append((self.meter.evaluations, self.meter.seconds, self.archive.score))
        self.spend(0, len(points) * each_ns)

    def spend(self, evaluations: int, work_ns: float = 0.0) -> None:
        self.meter.evaluations += evaluations
        self.meter.work_ns += work_ns
        if self._watch:
            self._watch(self)

    def proves(self, score: float) -> bool:
        """Whether a score is as good as the bound. For a cost in dB that is within 0.05 dB."""
        in_db = all(term.query.metric.endswith(("_db", "_dbi")) for term in self.plan.costs)
        weight = min((abs(term.weight) for term in self.plan.costs if term.weight), default=1.0)
        return self.bound is not None and score <= self.bound + (_PROOF_DB * min(weight, 1.0) if in_db else 1e-9)

    def check_proof(self) -> None:
        if self.proves(self.archive.score) and (best := self.archive.best()) and self.proves(best.score):
            self.settled = "optimal"

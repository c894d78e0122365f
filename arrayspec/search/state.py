"""The state that all engines share: the budget, the best design so far, the limits that bind, and what is proved."""

import contextlib
import math
import zlib
from collections import Counter
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from arrayspec.pattern.accuracy import DENSE, FINE, SEARCH, Accuracy
from arrayspec.plan import evaluate
from arrayspec.plan.effort import effort_ns
from arrayspec.plan.plan import Plan
from arrayspec.plan.terms import Term
from arrayspec.search.archive import Archive, Found
from arrayspec.search.budget import RunBudget
from arrayspec.support.ndarrays import Floats
from arrayspec.support.scores import INFEASIBLE

_BATCH_NS = 1e8  # between two looks at the clock
_OPTIMAL_DB = 0.05  # a cost in dB this near to its bound is optimal; any other has to equal it
_EQUAL = 1e-9
_BOUND_ROUNDING = 1e-4  # a cost this far below its bound has only changed in its last digits when measured again
_NEAR_LIMIT = 0.5  # scales: a limit that the best design is this near to does not fall asleep again
DENSE_SLOWDOWN = 8  # over the sampling of searches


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
    """Designs are ranked by the `whole` plan. Engines work on `plan`, which leaves out the limits that are asleep.

    A limit wakes when a design that would have been the best so far breaks it. It stays awake for as long as no design
    that keeps it is as good as that one. So a limit that never binds changes nothing in the search.
    """

    def __init__(self, plan: Plan, budget: RunBudget, watch: Watch | None = None) -> None:
        self.whole = self.plan = plan
        self.budget, self.meter, self.watch, self._all = budget, budget.meter, watch, budget
        self.seed = [plan.spec.optimizer.seed]
        self.rng = np.random.default_rng(self.seed[0])
        self.effort_ns = effort_ns(plan)
        self.archive = Archive(plan)
        self.history: list[Improvement] = []
        self.stages: list[str] = []  # those that have run
        self.tempted: dict[Term, float] = {}  # for a limit, the best score that a design which breaks it would have had
        self.tempting: Floats | None = None  # the last design that woke a limit; one that keeps it may be near
        self.woken = False  # whether a limit has woken since `plan` was made
        self.goal = -math.inf  # a score that is good enough
        self.plain_score = math.inf  # the best of the plain designs
        self.settled = ""  # why the search has ended before its budget, if it has
        self.impossible = ""  # the words of a proof that the limits cannot be met
        self.unproved = ""  # why there is no bound, or none that the design reaches
        # Excesses over limits add up to no less than zero.
        only_excesses = all(term.limited and (term.weight or 0) >= 0 for term in plan.costs)
        self.bound: float | None = 0.0 if only_excesses else None
        self._asleep = plan.with_terms([], [])
        self._runs: Counter[str] = Counter()  # of each stage

    @property
    def halted(self) -> bool:
        """Whether to break off."""
        return bool(self.settled) or self.woken or self.budget.halted

    @property
    def done(self) -> bool:
        """Whether to begin nothing new."""
        return self.halted or self.budget.progress >= 1

    @property
    def feasible(self) -> bool:
        return self.archive.score < INFEASIBLE

    @contextlib.contextmanager
    def part(self, share: float) -> Iterator[None]:
        """Within the block, the budget is this share of what is left."""
        outer, self.budget = self.budget, self.budget.part(share)
        try:
            yield
        finally:
            self.budget = outer

    def restart(self, budget: RunBudget) -> None:
        self.budget = self._all = budget

    def note(self, stage: str) -> None:
        if stage and stage not in self.stages:
            self.stages.append(stage)

    @property
    def has_searched(self) -> bool:
        """Whether the best design is from a search, and not just a plain one."""
        return self.archive.score < self.plain_score

    def is_new(self, plan: Plan) -> bool:
        """Whether this is the first time that the run asks for a problem with these variables and costs."""
        key = str([(name, v.states) for name, v in plan.variables.items()] + [id(term) for term in plan.costs])
        self._runs[key] += 1
        return self._runs[key] == 1

    def begin(self, stage: str) -> None:
        """Each stage has random numbers of its own, so that it runs alike whichever others came before it."""
        self._runs[stage] += 1
        self.rng = np.random.default_rng([*self.seed, zlib.crc32(stage.encode()), self._runs[stage]])
        self.note(stage)

    def inner(self, plan: Plan, budget: RunBudget, is_new: bool = False) -> "Search":
        """A search of another plan as a part of this one. It knows which limits have woken, and no design.

        A problem that `is_new` has scores of its own, even where its costs are these.
        """
        search = Search(plan, budget, self.watch)
        search.seed, search.rng, search.stages, search._runs = self.seed, self.rng, self.stages, self._runs
        search._all = self._all
        same_costs = plan.costs == self.whole.costs and not is_new
        is_easier = (
            len(plan.conditions) < len(self.whole.conditions) - 1 or plan.phase_states != self.whole.phase_states
        )
        if (watch := self.watch) and (is_new or is_easier):  # its designs are none of this plan's
            search.watch = lambda own: watch(lambda: own()._replace(plan=self.whole, leader=self.archive.leader))
        if is_new:
            search.seed, search._runs = [*self.seed, int(self.rng.integers(2**63))], Counter()
        search.tempted = {t: self.tempted[t] if same_costs else -math.inf for t in self.awake if t in self.tempted}
        search.plain_score = self.plain_score if same_costs else math.inf
        return search

    @property
    def awake(self) -> list[Term]:
        """Only the spec's own limits on the pattern ever sleep. Those on the layout are kept by the moves."""
        score, limits = self.archive.score if self.feasible else math.inf, self.whole.constraints
        return [term for term in limits if not term.may_sleep or self.tempted.get(term, math.inf) < score]

    def follow_limits(self) -> None:
        """Make `plan` that of the limits which are awake now."""
        whole, leader, awake = self.whole, self.archive.leader, self.awake
        drowsy = whole.with_terms(
            [], (term for term in self.tempted if term in whole.constraints and term not in awake)
        )
        if leader and drowsy.constraints:
            values = evaluate.measure(drowsy, whole.design(leader.point[None]), drowsy.queries, SEARCH)
            self.spend(0, self.effort_ns)
            for term in drowsy.constraints:
                del self.tempted[term]
                if any(side.excess(values).max() > -_NEAR_LIMIT * term.scale for side in term.sides()):
                    self.tempted[term] = -math.inf
        awake, self.woken = self.awake, False
        if awake != self.plan.constraints:
            self.plan = whole.with_terms(whole.costs, awake)
            self._asleep = whole.with_terms([], (term for term in whole.constraints if term not in awake))
            self.effort_ns = effort_ns(self.plan)

    def wake_all(self) -> None:
        self.tempted = dict.fromkeys(self.whole.constraints, -math.inf)
        self.follow_limits()

    def persist(self, engine: Callable[["Search"], object]) -> None:
        """Run an engine on the limits that are awake; and again, whenever it has broken off because one woke."""
        while True:
            self.follow_limits()
            if not self.done:
                engine(self)
            if not self.woken:
                return

    @property
    def accuracy(self) -> Accuracy:
        """For designs whose lobes are nearly of one height, of which a search favours those whose highest is missed.

        On a cut, where that costs little, they are sampled finely.
        """
        return FINE if self.plan.view.is_cut else SEARCH

    def batch(self, slowdown: float = 1.0) -> int:
        """How many designs to take at once."""
        return max(1, int(_BATCH_NS / self.effort_ns / slowdown))

    def score(self, points: Floats, accuracy: Accuracy = SEARCH) -> Floats:
        """Score and count points. Fewer scores come back if the budget ends first."""
        parts, budget, size = [], self.budget, self.batch()
        for first in range(0, len(points), size):
            if budget.halted and self.meter.evaluations:
                break
            part = points[first : first + max(1, min(size, budget.left))]
            parts.append(evaluate.score(self.plan, part, accuracy))
            self.offer(part, parts[-1], self.effort_ns)
        return parts[0] if len(parts) == 1 else np.concatenate([np.empty(0), *parts])

    def confirm(self, point: Floats) -> Found:
        """Measure a design densely. It has been counted already."""
        score = evaluate.score(self.plan, point[None], DENSE)
        self.keep(point[None], score, dense=True)
        self.spend(0, DENSE_SLOWDOWN * self.effort_ns)
        self.check_proof()
        return Found(float(score[0]), point)

    def offer(self, points: Floats, scores: Floats, each_ns: float, dense: bool = False) -> None:
        """Count points that were scored elsewhere, and keep the best."""
        self.meter.evaluations += len(points)
        self.keep(points, scores, dense)
        self.spend(0, len(points) * each_ns)

    def keep(self, points: Floats, scores: Floats, dense: bool = False) -> None:
        k = int(scores.argmin())
        points, scores = points[k : k + 1], scores[k : k + 1]
        if self._asleep.constraints and (scores[0] < self.archive.score or dense):
            scores = self._with_sleeping(points, scores, dense)
        if self.archive.offer(points, scores, dense):
            self.history.append(Improvement(self.meter.evaluations, self.meter.clock.seconds, self.archive.score))
            if self.archive.score <= self.goal:
                self.settled = self.settled or "reached"

    def extend_history(self, entries: list[Improvement]) -> None:
        """With those of another search that are improvements here too."""
        for evaluations, seconds, score in entries:
            last = self.history[-1] if self.history else Improvement(0, 0.0, math.inf)
            if score < last.score:
                self.history.append(Improvement(max(evaluations, last.evaluations), max(seconds, last.seconds), score))

    def _with_sleeping(self, point: Floats, score: Floats, dense: bool) -> Floats:
        """The score of a design on the whole plan. The limits that it breaks wake, if they keep it from leading."""
        plan, design = self._asleep, self.plan.design(point)
        values = evaluate.measure(plan, design, plan.queries, DENSE if dense else SEARCH)
        misses = {term: float(term.each(values, 0.0 if dense else 1.0).max()) for term in plan.constraints}
        for term in (term for term, miss in misses.items() if miss and score[0] < self.archive.score):
            self.tempted[term] = min(float(score[0]), self.tempted.get(term, math.inf))
            self.woken, self.tempting = True, point[0].copy()
        missed = sum(misses.values())
        return np.maximum(score, INFEASIBLE) + INFEASIBLE * missed if missed else score

    def spend(self, evaluations: int, work_ns: float = 0.0) -> None:
        self.meter.evaluations += evaluations
        self.meter.work_ns += work_ns
        if self.watch:
            self.watch(self.outlook)

    def outlook(self) -> Outlook:
        return Outlook(self.whole, self.meter.evaluations, min(1.0, self._all.progress), self.archive.leader)

    def share_at_end(self) -> float:
        """The share of the whole budget that will be spent when the present part is."""
        spans = zip(self.budget.last, self._all.first, self._all.last, strict=True)
        return max(((end - first) / (last - first) for end, first, last in spans if last < math.inf), default=1.0)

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

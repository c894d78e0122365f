"""Where the limits are not met: the smallest set of them that conflicts, and how far each has to be eased.

A set that conflicts must hold one of the limits that any design misses. So take the smallest set which does that for
all designs so far, and search for a design that meets it. Either there is one, which joins the others, or that set is
the answer (Ignatiev, Previti, Liffiton and Marques-Silva, "Smallest MUS Extraction with Minimal Hitting Set
Dualization", 2015). Only a limit of that set can be eased alone; to see how far, it is made the cost.

Implied limits hold in all of these trials.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

from arrayspec.metrics.layout import Count
from arrayspec.pattern.accuracy import DENSE
from arrayspec.plan import evaluate
from arrayspec.plan.linearise import MARGINS
from arrayspec.plan.plan import Plan
from arrayspec.plan.terms import Side, Term, Values
from arrayspec.search.budget import RunBudget
from arrayspec.search.state import DENSE_SLOWDOWN, Search
from arrayspec.support.ndarrays import Floats

Solve = Callable[[Search], None]

_FOR_A_SET = 0.3  # of what is left. Only the last set, which no design meets, takes all of that
_LEAST_EVALUATIONS = 10  # that a trial must have room for
_SETTING_UP_NS = 5e7  # of a trial, besides the work that its engines count
_MOST_SETS = 2000  # of one size that are kept in view
_ROOM, _STEPS_IN_A_SCALE = 0.003, 30  # scales over what was found, for the next search; and the least for rounding


class Easing(NamedTuple):
    enough: float | None
    is_proved: bool  # that no less would do; or with no value, that none would


class Seen(NamedTuple):
    point: Floats
    values: Values
    missed: list[Term]


def enough_for(term: Term, value: float) -> float:
    """A round limit which a design with this value meets, with the margins that a search keeps."""
    if isinstance(term.kind, Count):
        return value
    sign, digits = 1 if value > term.high else -1, -math.floor(math.log10(term.scale / _STEPS_IN_A_SCALE) + 1e-9)
    room = 2 * MARGINS * term.metric.margin + _ROOM * term.scale
    return max(round(sign * math.ceil((sign * value + room) * 10**digits) / 10**digits, digits), term.metric.least)


def smallest_hitting_set(sets: list[list[Term]]) -> list[Term]:
    """It has a member of each set. Where there are too many to compare, it is only a small one."""
    chosen: list[list[Term]] = [[]]
    sets = sorted(sets, key=len)
    while True:
        longer: dict[frozenset[Term], list[Term]] = {}
        for each in chosen:
            unhit = next((terms for terms in sets if set(each).isdisjoint(terms)), None)
            if unhit is None:
                return each
            if len(longer) < _MOST_SETS:
                longer |= {frozenset([*each, term]): [*each, term] for term in unhit}
        chosen = list(longer.values())


class Trials:
    """Searches under some of the limits. The run's own search gets each design that they find."""

    def __init__(self, search: Search, plan: Plan, budget: RunBudget, solve: Solve) -> None:
        """`plan` is that of the search, with implied limits that its best design meets."""
        self.search, self.plan, self.budget, self.solve = search, plan, budget, solve
        self.stated = [term for term in plan.constraints if not term.is_implied]
        self.implied = [term for term in plan.constraints if term.is_implied]
        self.seen: list[Seen] = []
        self.conflict: list[Term] = []
        self.is_proved = False
        self._least: dict[Term, bool] = {}  # for each limit that was made the cost: whether its trials ended in proofs

    @property
    def are_met(self) -> bool:
        return not all(each.missed for each in self.seen)

    def _has_room(self, share: float) -> bool:
        part = self.budget.part(share)
        return not part.halted and part.progress < 1 and part.steps(self.search.effort_ns) >= _LEAST_EVALUATIONS

    def _see(self, point: Floats) -> None:
        plan, search, design = self.plan, self.search, self.plan.design(point[None])
        values = evaluate.measure(plan, design, plan.queries, DENSE)
        search.keep(point[None], evaluate.judge(search.whole, design, values, 0.0), dense=True)
        search.spend(0, DENSE_SLOWDOWN * search.effort_ns)
        missed = [term for term in plan.constraints if term.each(values).any()]
        if not any(term.is_implied for term in missed):
            self.seen.append(Seen(point, values, missed))

    def _trial(self, costs: list[Term], limits: list[Term], share: float, goal: float = -math.inf) -> Search:
        """It starts from the designs so far. The user goes on seeing the run's own."""
        search, plan = self.search, self.plan.with_terms(costs, [*limits, *self.implied])
        trial = Search(plan, self.budget.part(share), lambda _: search.spend(0))
        trial.goal = goal
        for each in self.seen:
            point = each.point[None]
            trial.keep(point, evaluate.score(plan, point))
            trial.spend(0, trial.effort_ns)
        self.solve(trial)
        trial.spend(0, _SETTING_UP_NS)
        if (best := trial.archive.best()) and trial.feasible:
            self._see(best.point)
        return trial

    def run(self, point: Floats) -> None:
        self.search.wake_all()
        if not self._has_room(1.0):
            return
        self._see(point)
        while not self.conflict and not self.are_met and self._find_conflict():
            waiting = [term for term in self.conflict if term not in self._least]
            for k, term in enumerate(waiting):
                if not self.are_met:
                    self._lower(term, 1 / (len(waiting) - k))
            if self._is_met(self.conflict):  # those trials have found what the one for this set did not
                self.conflict, self.is_proved = [], False

    def _is_met(self, limits: list[Term]) -> bool:
        return any(set(limits).isdisjoint(each.missed) for each in self.seen)

    def _find_conflict(self) -> bool:
        """Return False if the budget ends first, or all limits are met."""
        while not self.are_met:
            hitting = smallest_hitting_set([each.missed for each in self.seen])
            limits = [term for term in self.stated if term in hitting]
            if limits == self.stated:
                self.conflict, self.is_proved = limits, bool(self.search.impossible)
                return True
            if not self._has_room(_FOR_A_SET):
                return False
            trial = self._trial([], limits, _FOR_A_SET)
            if self.budget.meter.stop.is_set():
                return False
            if not self._is_met(limits):
                self.conflict, self.is_proved = limits, bool(trial.impossible)
                return True
        return False

    def _lower(self, term: Term, share: float) -> None:
        """Of two sides, first the one that the run's own design is worse on."""
        others = [other for other in self.stated if other is not term]
        sides = sorted(term.sides(), key=lambda side: -side.excess(self.seen[0].values).max())
        are_ruled_out = True
        for k, side in enumerate(sides):
            if not self._has_room(share / (len(sides) - k)):
                return
            rest = replace(term, high=math.inf) if side.sign > 0 else replace(term, low=-math.inf)
            cost = replace(term, weight=side.sign, low=-math.inf, high=math.inf)
            goal = side.sign * side.limit - 2 * MARGINS * term.metric.margin
            trial = self._trial([cost], others + [rest] * rest.limited, share / (len(sides) - k), goal)
            if trial.feasible:
                self._least[term] = trial.proves(trial.archive.score)
                return
            are_ruled_out = are_ruled_out and bool(trial.impossible)
        self._least[term] = are_ruled_out

    def easing(self, term: Term) -> Easing:
        alone = [each.values for each in self.seen if each.missed == [term]]
        is_proved = self._least.get(term, False)
        if not alone:
            return Easing(None, is_proved or (self.is_proved and term not in self.conflict))
        values = min(alone, key=lambda values: term.each(values).max())
        worst = [side.sign * (side.sign * values[side.query]).max() for side in term.sides() if _misses(side, values)]
        if len(worst) > 1 or math.isnan(worst[0]):  # both sides would have to give, or the design lacks the figure
            return Easing(None, False)
        return Easing(enough_for(term, float(worst[0])), is_proved)


def _misses(side: Side, values: Values) -> bool:
    return bool(side.excess(values).max() > 0)

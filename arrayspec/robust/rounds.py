"""The search for a yield, in rounds. Each builds the last design many times, which scores it and sets a margin for
each side of each term. Then it looks for a better design under those margins, in one of three ways:

1. The optimizer solves an ordinary plan: the limits drawn in, and a cap on the norm of the weights (see `floors`).
2. The refinement follows the floors themselves, and so trades the norm against the rest.
3. Last, and if builds are cheap, it follows sampled percentiles (see `sampled`).

All designs get the same errors, so that they compare well. The verdict is from other builds, so the search aims a few
standard errors above the wanted yield. Nothing is proved: a bound on an ordinary plan is none on this problem.
"""

import math
from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from arrayspec.operators.patches import floors
from arrayspec.pattern.accuracy import DENSE, SEARCH
from arrayspec.plan import evaluate
from arrayspec.plan.plan import Plan
from arrayspec.plan.terms import Term, filled
from arrayspec.robust import verdict
from arrayspec.robust.builds import Builds, Measured, build_ns, is_for_builds, joined
from arrayspec.robust.floors import NORM, Law, Margin
from arrayspec.robust.parts import Engine, allow_usual_work, leader, refine, search_of
from arrayspec.robust.sampled import Percentile, Sample
from arrayspec.robust.verdict import percentile
from arrayspec.search import starts
from arrayspec.search.state import Search
from arrayspec.solvers.minimax import multistart
from arrayspec.support.ndarrays import Floats
from arrayspec.support.scores import INFEASIBLE, ranked_scores

_JUDGING, _FOLLOWING = 0x7EA1, 0x7EA2  # they set the search's builds apart from each other, and from the verdict's
_ACCEPTED, _AIMED, _AFTER_A_MISS = 2.5, 3.0, 0.5  # standard errors above the wanted yield
_MOST_OF_FAILURES = 0.75  # the share of the allowed failures that may be given up for that
_MOST_RISE = 2.0  # of a margin in one round, where there are states
_SLACK = 0.7  # of its even share of the failures: a side that has fewer does not bind
_BUILD_SHARE, _BUILD_NS = 0.03, 1e9  # of the budget, and at most, for the builds of one round
_FOR_AN_EVALUATION = 5  # builds in a round, for each evaluation of the budget; they are not counted as evaluations
_MOST_RESERVED = 0.15  # of the seconds, for the verdict

# Shares of what is left of the budget:
_FIRST, _EXPLORING, _SETTLING, _SAMPLING, _BEFORE_REFINING = 0.12, 0.5, 0.35, 0.55, 0.7
_EXPLORING_ROUNDS, _SETTLING_ROUNDS, _SAMPLING_ROUNDS, _SETTLED = 3, 8, 4, 0.01  # the last in scales of the cost

_STALLED, _NEARLY = 0.9, 0.5  # a round leaves this share of a violation; and one of so many scales may yet be mended

_FIRST_CAP_DB, _ROOM_DB = 3.0, 0.5  # over the least norm of the plain designs, and over that of the last design
_SPREAD_BEAM_DB = 12.0  # more at first, for a beam that has a zone to fill
_NEAR_LEAST_DB, _CAPS_TRIED, _CAP_FACTOR = 0.3, 4, 1.7
_SAMPLED_STEPS, _STEP_OVER_BUILDS = 40, 2  # that the budget must have room for; and the work of one
_BUILDS_FOR_A_VARIABLE, _FEWEST_SAMPLED, _MOST_SAMPLED = 20, 500, 5000


class _Judged(NamedTuple):
    point: Floats
    score: float
    margins: list[Margin]
    norms_db: Floats  # the highest in each mode


def _common_share(excess: Floats, aim: float) -> float:
    """The share of builds in which each binding side must hold, for all sides [S, P] to hold together in `aim`."""
    if not len(excess):
        return aim
    is_slack = (excess > 0).mean(1, keepdims=True) < _SLACK * (1 - aim) / len(excess)
    ranks = np.array([np.searchsorted(np.sort(row), row) + 1 for row in excess])
    needed = percentile(np.where(is_slack & (excess <= 0), 0, ranks).max(0), aim) / excess.shape[1]
    return needed if needed >= aim else 1 - (1 - aim) / len(excess)


def _halfway(used: Margin, fitted: Margin) -> Margin:
    """Designs with states differ much in how many lobes are near a limit, so their own margins would swing."""
    kappa = min(fitted.law.kappa, _MOST_RISE * used.law.kappa or math.inf)
    return fitted._replace(law=fitted.law._replace(kappa=(used.law.kappa + kappa) / 2))


def _modes(plan: Plan) -> list[str]:
    return list(dict.fromkeys(condition.mode for condition in plan.conditions))


def _by_mode(plan: Plan, values: Floats) -> Floats:
    """The highest of each mode's conditions, which are the first axis."""
    return np.array([values[[each.mode == mode for each in plan.conditions]].max(0) for mode in _modes(plan)])


def _is_pressed(term: Term) -> bool:
    """A cost that rewards an excess is left as it is."""
    return bool(term.weight) and not (term.limited and (term.weight or 0) < 0)


class Judge:
    """Scores designs by their builds, offers them to the search, and fits the margins."""

    def __init__(self, search: Search) -> None:
        self.search, self.plan = search, search.whole
        plan = self.plan
        self.wanted, self.errors = verdict.wanted_yield(plan) or 0.0, verdict.errors_of(plan)
        self.each_ns = build_ns(plan, self.errors, SEARCH)
        work_ns = min(
            _BUILD_NS, _BUILD_SHARE * search.budget.left_ns, _FOR_AN_EVALUATION * search.budget.left * self.each_ns
        )
        self.count = verdict.affordable(self.wanted, self.each_ns, work_ns)
        self.deviation = math.sqrt(self.wanted * (1 - self.wanted) * (1 / self.count + 1 / verdict.fresh_count(plan)))
        self.aimed = _AIMED
        self.faultless = plan.with_terms([], (term for term in plan.constraints if not is_for_builds(term)))
        self.limits = [(term, side) for term in verdict.counted(plan) for side in term.sides()]
        self.costs = [(term, side) for term in plan.costs if _is_pressed(term) for side in term.sides()]

    def _above(self, deviations: float) -> float:
        return self.wanted + deviations * min(self.deviation, _MOST_OF_FAILURES * (1 - self.wanted) / self.aimed)

    def _measure(self, point: Floats) -> Measured:
        plan, search, parts = self.plan, self.search, []
        builds = Builds(plan, point, self.errors, [_JUDGING, *search.seed])
        for batch in builds.batches(self.count):
            parts.append(builds.measure(batch, verdict.queries_of(plan), SEARCH))
            search.spend(0, len(batch.gain) * self.each_ns)
            if search.meter.stop.is_set():
                break
        return joined(parts)

    def __call__(self, point: Floats) -> _Judged:
        plan, measured = self.plan, self._measure(point)
        excess = np.array([side.excess(measured.values).max(0) / term.scale for term, side in self.limits])
        excess = np.where(measured.alive, excess.reshape(-1, len(measured.alive)), evaluate.DEAD)
        violation = percentile(excess.max(0, initial=0), self._above(_ACCEPTED))
        violation += max(evaluate.score(self.faultless, point[None], DENSE)[0] / INFEASIBLE - 1, 0)
        cost = sum(verdict.cost_at(term, measured, self.wanted) for term in plan.costs)
        score = ranked_scores(np.array([cost], float), np.array([violation]))
        self.search.keep(point[None], score, dense=True)
        self.search.check_proof()

        own = evaluate.measure(plan, plan.design(point[None]), [*verdict.queries_of(plan), NORM], DENSE)
        all_norms_db, common, margins = filled(own, NORM)[:, 0], _common_share(excess, self._above(self.aimed)), []
        for term, side in self.costs + self.limits:
            share = common if term.weight is None else self.wanted
            built = side.sign * percentile((side.sign * filled(measured.values, side.query)).max(0), share)
            law = Law.of(side, plan.under(term.mode)[0].manifold.is_realised)
            norms_db = all_norms_db[[term.mode in ("", condition.mode) for condition in plan.conditions]]
            margins.append(
                Margin(term, side, *law.fitted(filled(own, side.query)[:, 0], norms_db, built), share, built)
            )
        return _Judged(point, float(score[0]), margins, _by_mode(plan, all_norms_db))

    def plan_of(self, terms: Iterable[Term]) -> Plan:
        """With these terms in place of those that have margins."""
        terms = [*terms, *(term for term in self.plan.costs if not _is_pressed(term)), *self.faultless.constraints]
        return self.plan.with_terms((t for t in terms if t.weight is not None), (t for t in terms if t.weight is None))


class Rounds:
    """An `engine` that `takes_forms` gets ordinary plans, and any other the floors themselves."""

    def __init__(self, search: Search, engine: Engine, takes_forms: bool, refines: bool) -> None:
        allow_usual_work(search)
        seconds, verdict_ns = search.budget.last.seconds, verdict.work_ns(search.whole)
        search.restart(search.budget.until(seconds=seconds - min(verdict_ns / 1e9, _MOST_RESERVED * seconds)))
        self.search, self.plan, self.judge = search, search.whole, Judge(search)
        self.engine, self.takes_forms = engine, takes_forms
        self.refines = refines and multistart.accepts(self.plan)
        # A search of states is fastest on masks alone, so its cap is only to catch a norm that runs away.
        self.spare_db = _FIRST_CAP_DB if self.plan.states.all() else 0.0
        self.stalls = 0  # rounds that came no nearer to the limits
        self.plain = starts.plain(self.plan)
        norms_db = filled(evaluate.measure(self.plan, self.plan.design(self.plain), [NORM], SEARCH), NORM)
        self.least_db = _by_mode(self.plan, norms_db).min(1)

    def _capped(self, guide: Search, last: _Judged, caps_db: Floats, are_reached: bool, share: float = 1.0) -> Floats:
        """Solve the ordinary plan with a cap for each mode. Unless those `are_reached`, the norms are taken to stay."""
        caps_db = caps_db + self.spare_db * (not are_reached)
        rises = dict(zip(_modes(self.plan), (caps_db - last.norms_db) * are_reached, strict=True))
        terms = [margin.tightened(rises.get(margin.term.mode, max(rises.values()))) for margin in last.margins]
        for mode, cap_db in zip(_modes(self.plan), caps_db.tolist(), strict=True):
            terms.append(Term(NORM._replace(mode=mode), None, -math.inf, cap_db, {"metric": NORM.metric.name}))
        inner = search_of(guide, self.judge.plan_of(terms), share, leader(guide))
        if not inner.done:
            self.engine(inner)
        return leader(inner)

    def _first(self, last: _Judged) -> _Judged:
        """So far from the goal most floors but those under levels mislead, and none judges the outcome."""
        kept = [
            m if m.law.db_per_decade or not m.law.exponent else m._replace(law=m.law._replace(kappa=0.0))
            for m in last.margins
        ]
        last = last._replace(margins=kept)
        if not self.takes_forms:
            return self._by_floors(last, _FIRST, self._settle)
        room_db = _FIRST_CAP_DB + _SPREAD_BEAM_DB * bool(floors(self.plan))
        guide = search_of(self.search, self.judge.plan_of(m.by_law() for m in kept), _FIRST, last.point)
        return self.judge(self._capped(guide, last, np.maximum(last.norms_db, self.least_db + room_db), False))

    def _explore(self, guide: Search, last: _Judged) -> Floats:
        """Where no refinement trades the norm, its excess over the least is stepped by factors while that pays."""
        excess, factor = np.maximum(last.norms_db - self.least_db, 0), 1 / _CAP_FACTOR
        if self.refines or excess.max() < _NEAR_LEAST_DB + self.spare_db:
            return self._capped(guide, last, last.norms_db + _ROOM_DB, False)
        best = guide.confirm(self._capped(guide, last, last.norms_db, True, 1 / _CAPS_TRIED))
        for left in range(_CAPS_TRIED - 1, 0, -1):
            found = guide.confirm(self._capped(guide, last, self.least_db + excess * factor, True, 1 / left))
            if found.score < best.score:
                best, excess = found, excess * factor
            else:
                factor = 1 / factor if left == _CAPS_TRIED - 1 else factor**0.5
        return best.point

    def _settle(self, guide: Search, last: _Judged) -> Floats:
        """Limits that stay unmet may need a higher norm than has been tried."""
        room_db = (last.score >= INFEASIBLE) * _ROOM_DB + self.stalls * _FIRST_CAP_DB
        return self._capped(guide, last, last.norms_db + room_db, False)

    def _by_floors(self, last: _Judged, share: float, solve: Callable[[Search, _Judged], Floats] | None) -> _Judged:
        if self.search.done:
            return last
        guide = search_of(self.search, self.judge.plan_of(m.by_law() for m in last.margins), share, last.point)
        guide.confirm(leader(self.search))
        others = []
        with guide.part(_BEFORE_REFINING if self.refines else 1.0):
            if solve and self.takes_forms:
                found = guide.confirm(solve(guide, last))
                others = [found.point] * (found.score > guide.archive.score)
            elif solve:
                self.engine(guide)
        if self.refines and not guide.done:
            refine(guide, *others)
        new = self.judge(leader(guide))
        if self.refines or not self.plan.states.any():
            return new
        return new._replace(margins=list(map(_halfway, last.margins, new.margins)))

    def _sample(self) -> Sample | None:
        """As many builds as there is time to follow; None if they are too few to tell the variables' effects apart."""
        plan, judge = self.plan, self.judge
        affordable = _SAMPLING * self.search.budget.left_ns / (_SAMPLED_STEPS * _STEP_OVER_BUILDS * judge.each_ns)
        count = int(min(affordable, _MOST_SAMPLED, judge.count / 2))
        # A sample takes one design at a time, as differences do not; and real elements, as products have not.
        by_differences = (plan.geometry and plan.illumination) or not all(t.kind.has_jacobian for t in plan.terms)
        has_products = any(len(condition.senders) > 1 for condition in plan.conditions)
        if (
            not self.refines
            or by_differences
            or has_products
            or count < max(_FEWEST_SAMPLED, _BUILDS_FOR_A_VARIABLE * plan.size)
        ):
            return None
        builds = Builds(plan, self.plain[0], judge.errors, [_FOLLOWING, *self.search.seed])
        batch = next(builds.batches(count, at_once=True))
        return None if batch.own else Sample(batch)

    def _followed(self, margin: Margin, sample: Sample, point: Floats) -> Term:
        """The limit is shifted by what the sample and the judge's builds differ by at this design."""
        if not margin.law.exponent:
            return margin.tightened(0.0)
        kind, side = Percentile(margin.term.metric, sample, margin.side.sign, margin.share), margin.side
        query = side.query._replace(metric=kind.in_place_of(margin.term).metric)
        values = filled(evaluate.measure(self.plan, self.plan.design(point[None]), [query], SEARCH), query)
        shift = side.sign * float((side.sign * values).max()) - margin.built
        return kind.in_place_of(margin.with_limit(margin.limit + shift))

    def _by_sample(self, last: _Judged, sample: Sample) -> _Judged:
        plan = self.judge.plan_of(self._followed(margin, sample, last.point) for margin in last.margins)
        guide = search_of(self.search, plan, _SAMPLING, last.point, evaluations=3 * _SAMPLED_STEPS)
        guide.effort_ns = len(sample.batch.gain) * self.judge.each_ns * _STEP_OVER_BUILDS / 6  # see `linearising_ns`
        refine(guide)
        return self.judge(leader(guide))

    def _has_settled(self, before: _Judged, last: _Judged) -> bool:
        is_still = last.score < INFEASIBLE and abs(last.score - before.score) < _SETTLED * self.plan.cost_scale
        return is_still or self.search.done

    def run(self, start: Floats | None) -> None:
        search, plan = self.search, self.plan
        search.unproved = "a yield is sampled, and no proof covers that"
        search.note("margins from sampled builds")
        last = self.judge(self.plain[evaluate.score(plan, self.plain).argmin()] if start is None else start)
        last = self._first(last)
        is_convex = self.takes_forms and self.refines and starts.has_one_valley(plan)
        for _ in range(0 if is_convex else _EXPLORING_ROUNDS):
            before, last = last, self._by_floors(last, _EXPLORING, self._explore)
            if self.refines or np.abs(last.norms_db - before.norms_db).max() < _NEAR_LEAST_DB + _ROOM_DB:
                break
        for _ in range(_SETTLING_ROUNDS):
            needs_engine = not self.refines or self.stalls or (plan.states.any() and last.score >= INFEASIBLE)
            before, last = last, self._by_floors(last, _SETTLING, self._settle if needs_engine else None)
            if self._has_settled(before, last) or (search.feasible and self._sample()):
                break
            self.judge.aimed += _AFTER_A_MISS * (not search.feasible)
            self.stalls += not search.feasible and last.score - INFEASIBLE > _STALLED * (before.score - INFEASIBLE) > 0
        self.judge.aimed = _AIMED
        sample = self._sample() if search.archive.score < INFEASIBLE * (1 + _NEARLY) else None
        for _ in range(_SAMPLING_ROUNDS):
            if not sample or search.done:
                break
            search.note("refinement on sampled percentiles")
            before, last = last, self._by_sample(last, sample)
            if self._has_settled(before, last):
                break

"""An implied limit gives way where it cannot hold, so that it never makes a spec infeasible or wrecks its design."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from arrayspec.metrics.widths import Pointing
from arrayspec.pattern.accuracy import DENSE, SEARCH, Accuracy
from arrayspec.plan import evaluate
from arrayspec.plan.plan import Plan
from arrayspec.plan.terms import Term, filled
from arrayspec.search import starts
from arrayspec.search.budget import RunBudget
from arrayspec.search.state import Search
from arrayspec.support.ndarrays import Floats

_TRIAL_SHARE, _TRIAL_NS, _LEAST_TRIAL = 0.1, 1e9, 30  # fewer evaluations than the last show nothing
_ROOM_DEG, _ROOM_DB = 0.5, 1.0  # that a search has over what equal weights give


def _missed(plan: Plan, point: Floats, accuracy: Accuracy) -> dict[Term, float]:
    """The implied limits that a design misses, with its values."""
    implied = plan.with_terms([], (term for term in plan.constraints if term.is_implied))
    if not implied.constraints:
        return {}
    values = evaluate.measure(implied, plan.design(point[None]), implied.queries, accuracy)
    return {t: float(filled(values, t.highest).max()) for t in implied.constraints if t.each(values).any()}


def _eased(plan: Plan, limits: dict[Term, float]) -> Plan:
    def eased(term: Term) -> Term:
        high = math.ceil(100 * limits[term]) / 100
        return replace(term, high=high, given=term.given | {"max": high})

    return plan.with_terms(plan.costs, (eased(term) if term in limits else term for term in plan.constraints))


def _shares_weights(plan: Plan, mode: str) -> bool:
    return len(plan.under(mode)) > sum(condition.mode == mode for condition in plan.weightings)


def before_search(plan: Plan, budget: RunBudget, solve: Callable[[Search], None] | None) -> Plan:
    """Limits that equal weights miss, and that a brief search with `solve` cannot meet either, are eased to theirs.

    A beam that squints one way under one condition and another way under the next can be pointed only by giving up
    the aperture, so that is not tried.
    """
    point = plan.with_weights(starts.plain(plan)[0], np.ones(len(plan.sizes.bounds.span) if plan.sizes else plan.count))
    missed = _missed(plan, point, SEARCH)
    tried = [term for term in missed if not (isinstance(term.kind, Pointing) and _shares_weights(plan, term.mode))]
    if tried and solve and _TRIAL_SHARE * budget.left >= _LEAST_TRIAL:
        trial = Search(plan.with_terms([], tried), budget.part(_TRIAL_SHARE).until(work_ns=_TRIAL_NS))
        solve(trial)
        tried = tried if trial.feasible else []
    room = {term: _ROOM_DB if term.metric.in_db else _ROOM_DEG for term in missed if term not in tried}
    return _eased(plan, {term: missed[term] + room[term] for term in room}) if room else plan


def after_search(plan: Plan, point: Floats) -> Plan:
    """Those that the design which was found still misses are eased to what it has."""
    missed = _missed(plan, point, DENSE)
    return _eased(plan, missed) if missed else plan


def warnings(stated: Plan, eased: Plan) -> list[str]:
    return [
        f"Mode {one.mode}: "
        * bool(one.mode)
        + f"The implied limit on {one.metric.name} is eased from {one.high:g} to {other.high:g}, since the search "
        f"found no good design that meets it. To insist on a value, give a constraint on {one.metric.name}."
        for one, other in zip(stated.constraints, eased.constraints, strict=True)
        if one is not other
    ]

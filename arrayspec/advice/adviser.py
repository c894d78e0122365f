"""The advice on each limit of a run, within the run's budget.

There is none where a yield is wanted, since the limits are then on builds with errors, and not on the design itself.
"""

import math
from typing import Literal, NamedTuple

from arrayspec.advice import prices
from arrayspec.advice.conflicts import Solve, Trials, enough_for
from arrayspec.plan.plan import Plan
from arrayspec.plan.terms import Term
from arrayspec.records import ConstraintRow
from arrayspec.robust.verdict import wanted_yield
from arrayspec.search import allowance
from arrayspec.search.budget import USUAL_WORK_NS, RunBudget
from arrayspec.search.state import Search
from arrayspec.solvers import implied
from arrayspec.spec.start import counts_changes

Rows = dict[str, list[ConstraintRow]]  # by mode; those of the top level have no name

# The most work for each, as a share of the usual work, the search's, or the budget's seconds: whichever is most.
_FOR_PRICES, _FOR_TRIALS = 0.15, 0.5
_MOST_RESERVED = 0.05  # of the seconds, for the prices
_LEAST_RESERVED_NS = 1e7


class Advice(NamedTuple):
    """Keys of a row of a result's `constraints`."""

    price: float | None = None
    enough: float | None = None
    enough_proved: bool = False
    conflict: Literal["proved", "found"] | None = None


def _reserved_seconds(plan: Plan, budget: RunBudget) -> float:
    if not (plan.size and plan.costs and plan.constraints and prices.is_smooth(plan)) or wanted_yield(plan):
        return 0.0
    search, most_ns = Search(plan, budget), min(_MOST_RESERVED * 1e9 * budget.last.seconds, _FOR_PRICES * USUAL_WORK_NS)
    wanted_ns = _LEAST_RESERVED_NS + (len(plan.constraints) + 1) * prices.usual_ns(search)
    return min(wanted_ns, most_ns) / 1e9 if prices.linearising_ns(search) < most_ns else 0.0


def for_search(plan: Plan, budget: RunBudget) -> RunBudget:
    """The budget less the time for the prices, if that is little. They take no evaluations."""
    return budget.until(seconds=budget.last.seconds - _reserved_seconds(plan, budget))


def _work_ns(budget: RunBudget, share: float) -> float:
    given_ns = budget.whole_ns if budget.whole_ns < math.inf else 0.0
    return min(share * max(USUAL_WORK_NS, budget.meter.work_ns, given_ns), budget.left_ns)


def advise(search: Search, budget: RunBudget, solve: Solve | None) -> dict[Term, Advice]:
    """`budget` is that of the whole run. With `solve`, what is left of it goes to trials if the limits are not met.

    Should one of those meet them all, the search goes on from there.
    """
    best = search.archive.best()
    if best is None or not search.whole.constraints or budget.meter.stop.is_set() or wanted_yield(search.whole):
        return {}
    if counts_changes(search.whole.spec):  # neither a trial nor a price would hold the other elements
        return {}
    if not search.feasible and solve:
        rest = budget.until(work_ns=budget.meter.work_ns + _work_ns(budget, _FOR_TRIALS))
        if budget.unlimited:
            rest = rest.until(seconds=allowance.deadline(search.whole, allowance.ADVICE_SECONDS))
        trials = Trials(search, implied.after_search(search.whole, best.point), rest, solve)
        trials.run(best.point)
        if not trials.are_met:
            return _of_trials(trials)
        search.restart(for_search(search.whole, rest))
        if search.feasible and not search.done:
            solve(search)
    return _priced(search, budget) if search.feasible else {}


def _of_trials(trials: Trials) -> dict[Term, Advice]:
    if trials.is_proved and not trials.search.impossible:
        trials.search.prove_impossible("no design meets them all.")
    conflict: Literal["proved", "found"] = "proved" if trials.is_proved else "found"
    return {t: Advice(None, *trials.easing(t), conflict if t in trials.conflict else None) for t in trials.stated}


def _priced(search: Search, budget: RunBudget) -> dict[Term, Advice]:
    best, allowed_ns = search.archive.best(), _work_ns(budget, _FOR_PRICES)
    assert best is not None
    if budget.last.seconds < math.inf:
        allowed_ns = max(allowed_ns, 1e9 * _reserved_seconds(search.whole, budget))
    whole = Search(search.whole, budget)  # with no limit asleep
    return {term: Advice(price) for term, price in prices.prices(whole, best.point, allowed_ns).items()}


def advised(plan: Plan, rows: Rows, advice: dict[Term, Advice]) -> Rows:
    """The rows of a plan's constraints with their advice, and with what they show by themselves."""
    if wanted_yield(plan):
        return rows
    missed, found = sum(not row.met for own in rows.values() for row in own), Rows()
    for mode, own in rows.items():
        found[mode] = []
        for term, row in zip((term for term in plan.constraints if term.mode == mode), own, strict=True):
            each = advice.get(term, Advice(0.0 if row.met and not plan.size else None))
            if missed == 1 and not row.met and each.enough is None:
                each = each._replace(enough=_enough_for_row(term, row), enough_proved=False)
            found[mode].append(row.model_copy(update=each._asdict()))
    return found


def _enough_for_row(term: Term, row: ConstraintRow) -> float | None:
    """None if both sides of a zone's limit would have to give."""
    lowest, highest = (getattr(row, key, row.value) for key in ("lowest", "highest"))
    if row.value is None or lowest is None or highest is None or (lowest < term.low and highest > term.high):
        return None
    return enough_for(term, row.value)

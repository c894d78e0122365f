"""The easier problems inside a plan, and how a search solves one and takes over its designs."""

import itertools
import math
import operator
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from arrayspec.pattern.accuracy import SEARCH
from arrayspec.plan import evaluate
from arrayspec.plan.conditions import Condition
from arrayspec.plan.demands import demands
from arrayspec.plan.linearise import MARGINS
from arrayspec.plan.plan import Plan
from arrayspec.plan.terms import Side, Term
from arrayspec.plan.variables import Variable
from arrayspec.search.state import Search
from arrayspec.solvers.fewest import main_masks
from arrayspec.support.ndarrays import Floats

_NARROW_RANGE = 0.5  # amplitudes that cannot fall under this share gain little over equal ones
_INSIDE_DB = 0.1  # a search for no excess ends a little short of that
_FEW_STATES = 8  # amplitudes with more gain nearly all that continuous ones would


def _cannot_bind(plan: Plan, term: Term) -> bool:
    """With the elements in fixed places, switching some off only lowers a count or a size, and widens the least gap."""
    if term.kind.of_pattern or plan.geometry or term.mode or (plan.blocks and not term.kind.of_layout):
        return term in plan.counts and term.high >= plan.count and term.low <= 1
    all_on = plan.uniform
    if plan.is_tapered and not (term.kind.is_length or term in plan.counts):
        return False
    if plan.amplitude and not (term.kind.is_length or term in plan.counts):  # the widest range that the bounds allow
        bounds = plan.amplitude.bounds
        all_on = all_on._replace(
            amplitude=np.resize([bounds.high.max(), max(bounds.low.min(), 1e-30)], (1, plan.count))
        )
    elif not (term.kind.is_length or term in plan.counts):
        all_on = plan.fixed
    first = plan.with_conditions(plan.conditions[:1])
    values = evaluate.measure(first, all_on._replace(own=()), [term.highest], SEARCH)
    is_one_sided = math.isinf(term.high) if term.metric.worse < 0 else term.low <= (1 if term in plan.counts else 0)
    return is_one_sided and not term.each(values).any()


def _distinct(plan: Plan) -> list[Condition]:
    return list({(c.mode, c.view, c.frequency_hz): c for c in plan.conditions}.values())


def simplified(plan: Plan) -> Plan:
    """The same without limits that cannot bind, conditions that repeat, or switches that amplitudes of 0 replace."""
    limits = [term for term in plan.constraints if not _cannot_bind(plan, term)]
    plan = plan.with_terms(plan.costs, limits).with_conditions(_distinct(plan))
    amplitude, on = plan.amplitude, plan.on
    if on and not amplitude and plan.can_fade and not any(block.chain.spec.subarrays for block in plan.blocks):
        return plan.with_variables(v for v in plan.variables.values() if v is not on)
    if not (amplitude and on) or amplitude.bounds.low.any() or plan.sizes:
        return plan
    is_finer = len(set(zip(amplitude.groups, on.groups, strict=True))) > len(set(amplitude.groups))
    return plan if is_finer and on.size else plan.with_variables(v for v in plan.variables.values() if v is not on)


def _is_worth_holding(plan: Plan, variable: Variable) -> bool:
    if variable is plan.phase:
        is_convex = plan.amplitude and len(plan.variables) == 2 and not plan.discrete
        return not (is_convex or plan.beam.coverage)
    if variable is plan.amplitude:
        is_narrow = variable.bounds.low.min() >= _NARROW_RANGE * variable.bounds.high.max()
        return 0 < variable.states <= _FEW_STATES or is_narrow
    if variable is plan.on:
        working = int(np.count_nonzero(plan.in_use("").amplitude(plan.uniform)))
        return not plan.count_cost and plan.allowed.most >= working
    return variable is plan.geometry and plan.layout.given is not None


def restrictions(plan: Plan) -> list[Plan]:
    """Each holds one variable as the spec would have it without that: all on, no phases, or the layout given."""
    variables = [variable for variable in plan.variables.values() if variable.size]
    held = [variable for variable in variables if _is_worth_holding(plan, variable)]
    held = held if len(variables) > 1 or plan.is_joint else []
    return [
        plan.with_variables(other for other in plan.variables.values() if other is not variable) for variable in held
    ]


def has_one_setting(plan: Plan) -> bool:
    """Rounding gives each scan angle, each reloaded frequency and each of a tied pair phases of its own."""
    settings = {sender.shifter_steering(plan.fixed).round(9).tobytes() for sender in plan.senders}
    return len(settings) == 1 and not (plan.phase and plan.phase.is_tied)


def is_relaxed_by_dropping_bits(plan: Plan) -> bool:
    """Whether each design with states is also one without. A measured shifter changes the amplitudes too."""
    phase = plan.phase
    return not (plan.is_joint or (phase and phase.states and (phase.measured or not has_one_setting(plan))))


def pressing(search: Search) -> tuple[Plan, Side, float] | None:
    """The plan whose cost is the limit that the best design misses by most; that limit; and the cost that meets it."""
    plan, leader = search.whole, search.archive.leader
    limits = [d for d in demands(plan, 2 * MARGINS) if d.term.may_sleep and d.term.weight is None and d.form.is_exact]
    if leader is None or not limits:
        return None
    values = evaluate.measure(plan, plan.design(leader.point[None]), plan.queries, SEARCH)
    search.spend(0, search.effort_ns)
    term, side, *_ = max(limits, key=lambda demand: demand.side.excess(values).max() / demand.term.scale)
    if side.excess(values).max() <= 0:
        return None
    cost = replace(term, weight=side.sign, low=-math.inf, high=math.inf)
    others = [other for other in plan.constraints if other is not term or len(term.sides()) > 1]
    (exact,) = (each for each in term.sides() if each.sign == side.sign)
    return plan.with_terms([cost], others), exact, side.sign * side.limit


def excesses(search: Search) -> Plan | None:
    """Where several modes have an upper mask, the plan whose costs are the excesses over those.

    Lowered alone, each would take what the modes share from the others.
    """
    plan = search.whole
    masks = [term for term in main_masks(plan) if term in search.awake and len(term.sides()) == 1]
    if len(masks) < 2:
        return None
    costs = (replace(term, weight=1.0, high=term.high - _INSIDE_DB) for term in masks)
    return plan.with_terms(costs, (term for term in plan.constraints if term not in masks))


def solve_inside(
    search: Search,
    plan: Plan,
    share: float,
    solve: Callable[[Search], None],
    goal: float = -math.inf,
    start: Floats | None = None,
) -> Search:
    """Search another plan with a share of the budget, and keep what that gives here.

    It begins at `start`, or else at the best design so far.
    """
    whole, inner = search.whole, search.inner(plan, search.budget.part(share))
    inner.goal = search.goal if plan.costs == whole.costs else goal
    if start is not None:
        inner.plain_score = math.inf
        inner.persist(lambda _: inner.score(start[None]))
    else:
        _hand_over(search, inner)
        inner.plain_score = inner.plain_score if search.has_searched else inner.archive.score
    if not inner.done:
        solve(inner)
    if _hand_over(inner, search):
        search.extend_history(inner.history)
    if plan.costs == whole.costs:
        for term, score in inner.tempted.items():
            search.tempted[term] = min(score, search.tempted.get(term, math.inf))
    search.check_proof()
    return inner


def _hand_over(giver: Search, taker: Search) -> bool:
    """Return whether the scores carried over, since the designs and what judges them are the same."""
    source, target, entries = giver.whole, taker.whole, giver.archive.entries
    if not entries or (leader := giver.archive.leader) is None:
        return False
    points = np.array([target.point(source.values(found.point)) for found, _ in entries])
    designs = target.design(points), source.design(np.array([found.point for found, _ in entries]))
    parts = ([design.positions, *itertools.chain(*design.blocks)] for design in designs)
    is_same = all(np.allclose(one, other, 0, 1e-12) for one, other in zip(*parts, strict=True))
    states = ([condition.phase_states for condition in _distinct(plan)] for plan in (source, target))
    if is_same and source.costs == target.costs and operator.eq(*states):
        for point, (found, dense) in zip(points, entries, strict=True):
            taker.archive.offer(point[None], np.array([found.score]), dense)
        taker.settled = taker.settled or "reached" * (taker.archive.score <= taker.goal)
        return True
    point = target.point(source.values(leader.point))[None]
    taker.follow_limits()
    taker.keep(point, evaluate.score(taker.plan, point))
    taker.follow_limits()
    taker.spend(0, taker.effort_ns)
    return False

"""`auto`: a pipeline of stages. Each has a share of the budget, hands its designs on, and gives way when it stalls.

1. Simplify the plan, and try the plain designs.
2. Where a program or an enumeration can settle the problem quickly, let it.
3. If no design meets the limits yet, lower the one that is missed by most as if it were the cost; or the
   masks of several modes together.
4. Solve the easier problems inside this one. So one more variable cannot lose what the others give.
5. Search the whole: descend on what is continuous; or round, thin and search what is discrete, in turn with that.
   Modes and beams that share nothing are solved apart; others together, and then one block of weights at a time.

Every stage works on the limits that are awake (see `Search`), and chooses its engine by their forms.
"""

import functools
import math

from arrayspec.metrics.widths import NullWidth
from arrayspec.operators.patches import floors
from arrayspec.pattern.beams import PENCIL
from arrayspec.plan.demands import demands
from arrayspec.plan.plan import Plan
from arrayspec.search import allowance, starts
from arrayspec.search.branches import in_branches, usual_count
from arrayspec.search.budget import USUAL_WORK_NS
from arrayspec.search.state import DENSE_SLOWDOWN, Search
from arrayspec.solvers import binding, blocks, easier, fewest, local, named
from arrayspec.solvers.autocorrelation import solver as autocorrelation
from arrayspec.solvers.convex import solver as convex
from arrayspec.solvers.discrete import enumeration, pruning, states
from arrayspec.solvers.minimax import multistart, sizing
from arrayspec.solvers.subarrays import solver as subarrays
from arrayspec.spec.bounds import line_axis
from arrayspec.support.ndarrays import Floats
from arrayspec.support.scores import INFEASIBLE

_MOST_FOR_PARTS = 3  # times the usual work, for modes or beams that are solved apart
_ATTEMPTS, _LONGEST_PROGRAM_NS = 3, 60e9
_MOST_RESERVED = 0.15  # of the seconds, for measuring the best design densely

# Shares of what is left of the budget when a stage begins:
_PLAIN, _PROGRAMS, _QUICK_PROGRAMS = 0.05, 0.8, 0.4
_REACHING, _BEFORE_REACHING_AGAIN = 0.7, 0.85
_RESTRICTIONS, _BEFORE_RETURNING = 0.5, 0.6
_WITHOUT_BITS, _HARDENING, _BRIEF_HARDENING, _BEFORE_SETTLING, _STATES_BESIDE_CONTINUOUS = 0.35, 0.5, 0.15, 0.7, 0.4
_BEFORE_PRUNING, _PRUNING, _SHRINKING, _BEFORE_MARGINS = 0.2, 0.8, 0.9, 0.93
_JOINTLY, _JOINTLY_BEFORE_STATES, _ROUNDING_BLOCKS = 0.93, 0.45, 0.85
_BEFORE_LATTICE, _RELOCATING, _REWEIGHING = (0.75, 0.2), 0.6, 0.1  # the first for a fine step and a coarse one
_DESCENT, _DESCENT_IF_EITHER_WINS = 0.88, 0.4

_CUT_SHORT = 0.85  # of its share: a stage that ends later could have used more
_FAR_OFF = 2 * INFEASIBLE  # with limits missed by a scale, the rest of the budget is left for finding what to ease
_WORTH_FREEING = 0.1  # scales: unless the whole gains this over its best restriction, that one has the rest
_MANY_MOVING, _LARGE_LAYOUT, _MANY_WEIGHTS = 25, 48, 60  # from which descent beats the refinement, and on a cut does
_STEPS_FOR_A_BRANCH, _LEAST_STEPS, _SLOW_STEP_NS = 1500, 20, 4e6  # of the refinement
_SOME_SWITCHES, _MANY_SWITCHES, _MOST_FOR_TABU = 300, 1500, 4000  # hardening helps, wins, and is all that gains
_FEW_PHASES = 4  # states, up to which rounding leaves little of a continuous design
_SOME_ELEMENTS = 48  # from which it helps with anything else that is discrete


def solve(search: Search) -> None:
    """Without a budget, limits that the usual work has not met get as much again twice."""
    plan, given = easier.simplified(search.whole), search.budget
    work_ns, seconds = given.last.work_ns - search.meter.work_ns, given.last.seconds
    if given.unlimited:
        work_ns, seconds = allowance.work_ns(search), allowance.deadline(plan, allowance.SEARCH_SECONDS)
        work_ns *= min(len(blocks.independent(plan)), _MOST_FOR_PARTS) if plan.is_joint else 1
    seconds -= min(DENSE_SLOWDOWN * search.effort_ns / 1e9, _MOST_RESERVED * seconds)
    for _ in range(_ATTEMPTS if given.unlimited and allowance.is_medium(plan) else 1):
        search.restart(given.until(work_ns=search.meter.work_ns + work_ns, seconds=seconds))
        same = easier.solve_inside(search, plan, _BEFORE_MARGINS if fewest.is_only_cost(plan) else 1.0, _on_binding)
        if fewest.is_only_cost(plan) and not search.budget.halted:
            fewest.widen_margins(search, _improve_best)
        search.bound, search.settled, search.impossible = same.bound, same.settled, same.impossible
        search.unproved = same.unproved
        if search.feasible or search.settled or search.budget.progress < _CUT_SHORT * _BEFORE_REACHING_AGAIN:
            return


def _on_binding(search: Search) -> None:
    binding.solve(search, _pipeline)


def _pipeline(search: Search) -> None:
    plan, points = search.whole, starts.plain(search.whole)
    was_searched = search.has_searched
    if plan.geometry and plan.count >= _LARGE_LAYOUT and any(term.kind.by_nulls for term in plan.costs):
        # Such a layout keeps about the beam that it starts with, so it has to know how wide that may be.
        search.tempted |= {term: -math.inf for term in plan.constraints if isinstance(term.kind, NullWidth)}
    search.begin("plain designs")
    with search.part(_PLAIN):
        search.persist(lambda _: search.score(points))
    if not was_searched:
        search.plain_score = search.archive.score
    search.check_proof()
    if plan.is_joint and (len(sets := blocks.independent(plan)) > 1 or len(sets[0]) == 1):
        blocks.solve_apart(search, sets, _pipeline)
        return
    if not plan.size or enumeration.solve(search):
        return
    with search.part(_PROGRAMS):
        search.persist(_programs)
    # One limit is best met first. Several that pull against each other are left to the multipliers.
    has_cost, missed = any(term.weight for term in plan.costs), sum(term.may_sleep for term in search.awake)
    if fewest.is_only_cost(plan):
        _reach_limits(search, _BEFORE_PRUNING * (not plan.can_fade))
        _with_restrictions(search)
        return
    if not search.feasible:
        with search.part(_BEFORE_REACHING_AGAIN):
            if not has_cost and (together := easier.excesses(search)):
                easier.solve_inside(search, together, 1.0, _pipeline)
            elif missed == 1 or not has_cost:
                _reach_limits(search, 1.0 if missed == 1 else _REACHING)
            if not search.feasible:
                _with_restrictions(search)
                if search.feasible and search.budget.progress < _CUT_SHORT:
                    return
            if search.archive.score > _FAR_OFF and search.budget.progress >= _CUT_SHORT:
                return
        _reach_limits(search, 1.0)
    _with_restrictions(search)


def _programs(search: Search) -> None:
    """Those that would take long are left until descent has a design."""
    plan, quick_ns = search.plan, _QUICK_PROGRAMS * min(search.budget.left_ns, 1.5 * USUAL_WORK_NS) / _PROGRAMS
    if autocorrelation.accepts(plan) and autocorrelation.needed_ns(plan) < min(
        search.budget.left_ns, _LONGEST_PROGRAM_NS
    ):
        autocorrelation.solve(search)
    elif refusal := convex.refusal(plan):
        search.unproved = search.unproved or refusal
    elif convex.needed_ns(plan) < quick_ns:
        convex.solve(search)
    else:
        search.unproved = "the cone program would take too long; give more seconds, or fewer elements or conditions"


def _reach_limits(search: Search, share: float) -> None:
    """A level is easier to lower without end than to bring just under a limit. Its bound may rule the limit out."""
    if not share or search.feasible or search.done or search.goal > -math.inf or not (found := easier.pressing(search)):
        return
    plan, limit, goal = found
    inner = easier.solve_inside(search, plan, share, _pipeline, goal)
    if inner.impossible:
        search.settled, search.bound, search.impossible = inner.settled, None, inner.impossible
    elif inner.bound is not None and inner.bound > limit.sign * limit.limit and not search.feasible:
        reachable = f"{limit.query.metric.name} {limit.sign * inner.bound:.4g}"
        search.prove_impossible(f"no design meets them all. With the others met, at best: {reachable}.")


def _with_restrictions(search: Search) -> None:
    """If more freedom turns out to gain nothing, the rest of the budget goes to the restriction that did best."""
    plans, best = easier.restrictions(search.whole), None
    for k, plan in enumerate(plans):
        if not search.done and search.is_new(plan):
            before, each = search.archive.score, _RESTRICTIONS / len(plans)
            inner = easier.solve_inside(search, plan, each / (1 - k * each), _pipeline)
            if search.archive.score < before:
                best = None if inner.settled or inner.budget.progress < _CUT_SHORT else plan
    if best is None:
        _search_whole(search)
        return
    before = search.archive.score
    with search.part(_BEFORE_RETURNING):
        _search_whole(search)
    if search.archive.score < before - _WORTH_FREEING * search.whole.cost_scale:
        _search_whole(search)
    elif not search.done:
        easier.solve_inside(search, best, 1.0, _pipeline)


def _search_whole(search: Search) -> None:
    if search.done:
        return
    plan = search.whole
    if (plan.count_cost or plan.allowed.most < plan.count) and fewest.can_shrink(plan):
        with search.part(_SHRINKING):
            fewest.shrink(search, _pipeline)
    if plan.lattice_step:
        _on_lattice(search)
    elif search.whole.is_joint:
        _several_blocks(search)
    elif search.whole.sizes:
        subarrays.solve(search, _pipeline)
    elif search.whole.discrete:
        _discrete(search)
    elif pruning.applies(search):
        _prune_and_refine(search)
    else:
        _continuous(search)


def _relocated(search: Search) -> list[Floats]:
    from arrayspec.solvers.discrete import relocation

    if not (relocation.applies(search.plan) and (known := _known(search))):
        return []
    with search.part(_RELOCATING):
        return relocation.Relocation(search, known[0]).layouts()


def _on_lattice(search: Search) -> None:
    from arrayspec.solvers.discrete import lattice

    plan, known = search.whole, _known(search)
    relaxed = easier.solve_inside(search, lattice.relaxed(plan), _BEFORE_LATTICE[lattice.is_coarse(plan)], _pipeline)
    known = _known_in(plan, relaxed) + known

    def explore(branch: Search) -> None:
        lattice.Lattice(branch).explore(
            _relocated(branch) + known + _known(branch), lattice.reweighing(branch, _REWEIGHING, _reweigh)
        )

    search.begin("")
    in_branches(search, usual_count(search), lambda branch, _: branch.persist(explore))


def _reweigh(search: Search) -> None:
    (_pipeline if search.whole.states.any() else _improve_best)(search)


def _several_blocks(search: Search) -> None:
    """All move together, and are driven to their states together. Then one block is searched at a time."""
    plan = search.whole
    if any(variable.states and variable.name != "on" for variable in plan.all_variables):
        relaxed = easier.solve_inside(search, plan.without_bits(), _WITHOUT_BITS, _pipeline)
        # Rounded, its design may miss a limit at first, and must not lose to a poor one that meets them all.
        for point in _known_in(plan, relaxed):
            easier.solve_inside(search, plan, _ROUNDING_BLOCKS, functools.partial(_round_blocks, [point]), start=point)
    elif not plan.sizes:
        with search.part(_JOINTLY_BEFORE_STATES if plan.states.any() and not pruning.applies(search) else _JOINTLY):
            if pruning.applies(search):
                _prune_and_refine(search)
            elif plan.on:
                _harden_in_branches(search, 1.0, [])
            elif not plan.states.all():
                _continuous(search)
    blocks.solve_in_turn(search, _pipeline)
    if not plan.states.all() and not plan.sizes:
        _continuous(search)


def _round_blocks(continuous: list[Floats], search: Search) -> None:
    _harden_in_branches(search, _HARDENING * (not binding.are_many(search.whole)), continuous)
    blocks.solve_in_turn(search, _pipeline)


def _prune_and_refine(search: Search) -> None:
    """If the count is the only cost, nothing continuous can lower it."""
    only_count = fewest.is_only_cost(search.whole)
    if not (only_count and (search.feasible or search.whole.can_fade)):
        with search.part(_BEFORE_PRUNING):
            _continuous(search)
    _prune(search, 1.0 if only_count else _PRUNING)
    _continuous(search)


def _improve_best(search: Search) -> None:
    search.begin("")
    if not (refine := local.Refiner(search)).applies:
        _search_whole(search)
    for point in _known(search):
        refine(point)


def _known(search: Search) -> list[Floats]:
    return [leader.point] if (leader := search.archive.leader) else []


def _known_in(plan: Plan, relaxed: Search) -> list[Floats]:
    """The best design of an easier problem, as a point of this plan. It need not be on the plan's states."""
    return [plan.point(relaxed.whole.values(point)) for point in _known(relaxed)]


def _descent_share(search: Search) -> float:
    """The refinement follows every lobe, which is best where they are few. It has the last word wherever it can run."""
    plan = search.plan
    if not local.has_descent(plan):
        return 0.0
    if not multistart.accepts(plan):
        return 1.0
    if floors(plan) or any(demand.as_ratio is None and demand.term.kind.of_pattern for demand in demands(plan)):
        return _DESCENT
    virtual = max(condition.manifold.positions.shape[1] for condition in plan.weightings)
    if plan.geometry and (plan.count if plan.view.is_cut else virtual) >= _MANY_MOVING:
        is_long_line = plan.count >= _LARGE_LAYOUT and line_axis(plan.spec)
        return _DESCENT_IF_EITHER_WINS if plan.view.is_cut and not is_long_line else _DESCENT
    if not plan.geometry and plan.size >= _MANY_WEIGHTS:
        return _DESCENT
    return _DESCENT_IF_EITHER_WINS if sizing.linearising_ns(search) > _SLOW_STEP_NS else 0.0


def _continuous(search: Search) -> None:
    """Discrete variables stay as the best design has them, but for the switches that a hop of the refinement turns."""
    search.follow_limits()
    if search.done:
        return
    plan = search.plan
    is_alone = sizing.affordable_steps(search) < 2 * _STEPS_FOR_A_BRANCH
    if _descent_share(search):
        is_alone = starts.has_one_valley(plan) or search.budget.left < 2 * _STEPS_FOR_A_BRANCH
    count = 1 if is_alone else usual_count(search)
    search.begin("")
    if count == 1:
        search.persist(lambda _: _descend_and_refine(search, 0, 1))
    else:
        in_branches(search, count, lambda branch, k: branch.persist(lambda _: _descend_and_refine(branch, k, count)))
        search.check_proof()


def _descend_and_refine(search: Search, number: int, count: int) -> None:
    plan, share = search.plan, _descent_share(search)
    if share:
        from arrayspec.solvers.descent.exploration import Exploration

        search.note(local.DESCENT)
        known = _known(search) if search.has_searched and not number else []
        with search.part(share):
            Exploration(search, number, count).run(known if search.tempting is None else [search.tempting, *known])
        could_prove = count == 1 and not search.done and search.bound is None and plan.beam.kind == PENCIL
        room_ns = min(search.budget.left_ns, _LONGEST_PROGRAM_NS)
        if could_prove and not convex.refusal(plan) and convex.needed_ns(plan, designs=False) < room_ns:
            convex.solve(search, designs=False)
    if search.done:
        return
    if multistart.accepts(plan) and (not share or sizing.affordable_steps(search) >= _LEAST_STEPS):
        search.note(multistart.STAGE)
        if share and starts.has_one_valley(plan) and sizing.linearising_ns(search) > _SLOW_STEP_NS:
            multistart.refine(search, _known(search))
        else:
            multistart.explore(search, _known(search) + (_relocated(search) if plan.blocks and plan.geometry else []))
    elif not share:
        named.evolve(search)


def _prune(search: Search, share: float) -> None:
    with search.part(share):
        if not search.done:
            in_branches(search, usual_count(search), lambda branch, _: branch.persist(pruning.prune))


def _hardening_share(search: Search) -> float:
    plan = search.plan
    if not local.has_descent(plan) or binding.are_many(plan):
        return 0.0
    if list(plan.variables) != ["on"]:
        return (_BRIEF_HARDENING if plan.states.all() else _HARDENING) * (plan.count >= _SOME_ELEMENTS)
    if plan.allowed.separation or plan.size < (_SOME_SWITCHES if states.are_masks(plan) else _SOME_ELEMENTS):
        return 0.0
    if plan.size < _MANY_SWITCHES:
        return _BRIEF_HARDENING
    # Only the search of states mends a limit on the pattern that the last rounding has broken.
    return _HARDENING if plan.size <= _MOST_FOR_TABU or any(t.kind.of_pattern for t in plan.constraints) else 1.0


def _discrete(search: Search) -> None:
    plan, continuous = search.whole, list[Floats]()
    if any(variable is not plan.on for variable in plan.discrete):
        is_coarse = plan.phase and 0 < plan.phase.states <= _FEW_PHASES
        relaxed = easier.solve_inside(search, plan.without_bits(), _WITHOUT_BITS / (3 if is_coarse else 1), _on_binding)
        continuous = _known_in(plan, relaxed)
        search.unproved = "with scan angles, ties or measured states, no continuous design has the rounded weights"
        if easier.is_relaxed_by_dropping_bits(plan):
            search.impossible, search.unproved = relaxed.impossible, relaxed.unproved
            if relaxed.bound is not None:
                search.raise_bound(relaxed.bound)
                search.unproved = "the bound is for weights without bits"
                search.check_proof()
    search.follow_limits()
    _harden_in_branches(search, _hardening_share(search), continuous)
    if pruning.applies(search):
        _prune(search, _HARDENING * _PRUNING)
    with search.part(1.0 if plan.states.all() else _STATES_BESIDE_CONTINUOUS):
        search.persist(lambda _: states.search_states(search, continuous[0] if continuous else None))
    if not plan.states.all():
        _continuous(search)


def _harden_in_branches(search: Search, share: float, continuous: list[Floats]) -> None:
    if share and not search.done and local.has_descent(search.plan):
        search.begin("descent with the values driven to their states")
        with search.part(share):
            known = continuous or ([] if search.plan.states.all() else _known(search))
            in_branches(search, usual_count(search), lambda b, k: b.persist(lambda _: _harden(b, k, known)))


def _harden(search: Search, number: int, known: list[Floats]) -> None:
    from arrayspec.solvers.descent.hardening import Hardening

    refine = local.Refiner(search)
    with search.part(_BEFORE_SETTLING if refine.applies else 1.0):
        found = Hardening(search).run(number, known)
    for k, point in enumerate(found):
        with search.part(1 / (len(found) - k)):
            refine(point)

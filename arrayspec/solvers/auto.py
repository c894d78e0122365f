"""`auto`: read the plan's structure, and pick the method that suits it."""

import numpy as np

from arrayspec.plan.evaluate import DEAD
from arrayspec.plan.plan import Plan
from arrayspec.solvers import discrete, exhaustive, levels, multistart, named, starts
from arrayspec.solvers.convex import solve as convex
from arrayspec.solvers.search import Search
from arrayspec.support.scores import INFEASIBLE

DEFAULT_WORK_NS = 10e9  # what one core of a present-day machine does in about ten seconds
_RELAXED_SHARE = 0.35


def solve(search: Search) -> None:
    plan, meter = search.plan, search.meter
    if meter.unlimited:
        meter.most_work_ns = max(DEFAULT_WORK_NS, 1000 * search.effort_ns)
    quantised = any(variable.name != "on" for variable in levels.discrete(plan))
    if designs := exhaustive.designs_for(search):
        search.method = f"enumeration: the variables are discrete, and make only {designs.count:,.0f} distinct designs"
        exhaustive.solve(search, designs)
    elif quantised:
        _quantised(search)
    elif plan.levels.all():
        search.method = "tabu search: elements are on or off, in too many ways to enumerate"
        discrete.solve(search, None)
    elif (basis := convex.basis_for(plan)) and convex.affordable(search, basis):
        search.method = f"convex program: the geometry is fixed, so the field is linear in {basis.size} unknown weights"
        designs_found = convex.solve(search, basis)
        if not search.done:
            search.method += "; then minimax refinement, since no bound proves its design"
            multistart.polish(search, designs_found)
            multistart.explore(search)
    elif multistart.possible(plan):
        reason = f"with free {' and '.join(plan.variables)}, these terms are not a convex problem"
        reason = f"a convex program of {basis.size:,} unknowns would take too long" if basis else reason
        search.method = f"minimax refinement from many starts: {reason}"
        multistart.explore(search)
    else:
        search.method = "differential evolution: the array is too large for derivatives by position"
        search.score(starts.fresh(plan, search.rng)[None])
        named.evolve(search)


def _quantised(search: Search) -> None:
    plan = search.plan
    search.method = "tabu search on the quantised weights, starting from the best continuous ones"
    relaxed = Search(Plan(plan.spec, quantised=False), search.meter, lambda _: search.spend(0))
    relaxed.until = _RELAXED_SHARE
    solve(relaxed)
    found = relaxed.archive.best()
    # Rounding gives each scan angle, and each of a mirrored pair, phases that no continuous design ties that way.
    phases = plan.spec.variables.phase_deg
    if not (phases and plan.phase_levels and (plan.spec.operating.scan_deg or phases.symmetry == "mirror")):
        search.bound, search.notes = relaxed.bound, relaxed.notes
    if found:  # until a better one is scored, so that a search that is cut short here has this one to show
        search.archive.offer(found.point[None], np.array([INFEASIBLE * DEAD]))
    discrete.solve(search, found.point if found else None)

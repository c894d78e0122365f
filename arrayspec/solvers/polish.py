"""The local refinement that may follow a named optimizer. What it adds is reported apart."""

import numpy as np

from arrayspec.search.archive import Found, score_of
from arrayspec.search.branches import in_branches
from arrayspec.search.state import Search
from arrayspec.solvers.discrete import neighbours
from arrayspec.solvers.local import Refiner
from arrayspec.solvers.minimax import multistart, sizing
from arrayspec.solvers.subarrays import weights

_PATIENCE = 3  # sets of neighbours without a better design
_REWEIGHING = 0.5  # of the budget that is left, for the weights on one layout of a lattice
_OFF_BOUNDS = 0.1  # of a variable's range
_FOR_TWO_BRANCHES = 16, 3000  # starts and steps


def polish(search: Search, outcomes: list[Found]) -> None:
    plan = search.plan
    outcomes = sorted(outcomes, key=score_of)
    if plan.sizes:
        for found in outcomes:
            if not search.halted:
                weights.descend(search, min(found, weights.refined(search, found.point), key=score_of), _PATIENCE)
        return
    if plan.lattice_step:
        from arrayspec.solvers.discrete import lattice

        reweigh = lattice.reweighing(
            search, _REWEIGHING, lambda own: polish(own, [*filter(None, [own.archive.leader])])
        )
        for found in outcomes:
            reweigh(lattice.Lattice(search).descend(found))
        return
    if plan.states.any():
        outcomes = [neighbours.descend(search, found, _PATIENCE) for found in outcomes]
    # Swarms leave many values on their bounds, and an element of no amplitude has no gradient by its position. So each
    # design is also refined from a copy that is drawn off its bounds.
    bounded, points = (plan.states == 0) & ~plan.periodic, []
    for found in outcomes:
        drawn_in = np.where(bounded, found.point.clip(_OFF_BOUNDS, 1 - _OFF_BOUNDS), found.point)
        points += [found.point] if np.array_equal(drawn_in, found.point) else [found.point, drawn_in]
    if not multistart.accepts(plan):
        refine = Refiner(search)
        for point in points:
            refine(point)
    elif len(points) < _FOR_TWO_BRANCHES[0] or sizing.affordable_steps(search) < _FOR_TWO_BRANCHES[1]:
        multistart.refine(search, points)
    else:
        in_branches(search, 2, lambda branch, k: multistart.refine(branch, points[k::2]))

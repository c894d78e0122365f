"""The local refinement that may follow a named optimizer. What it adds is reported apart."""

import numpy as np

from arrayspec.solvers.archive import Found, score_of
from arrayspec.solvers.discrete import neighbours
from arrayspec.solvers.gradient import multistart
from arrayspec.solvers.search import Search
from arrayspec.solvers.subarrays import weights

_PATIENCE = 3  # sets of neighbours without a better design
_OFF_BOUNDS = 0.1  # of a variable's range


def polish(search: Search, outcomes: list[Found]) -> None:
    plan = search.plan
    outcomes = sorted(outcomes, key=score_of)
    if plan.sizes:
        for found in outcomes:
            if not search.halted:
                weights.descend(search, min(found, weights.refined(search, found.point), key=score_of), _PATIENCE)
        return
    if plan.discrete:
        outcomes = [neighbours.descend(search, found, _PATIENCE) for found in outcomes]
    if multistart.refusal(plan) is not None:
        return
    # Swarms leave many values on their bounds, and an element of no amplitude has no gradient by its position. So each
    # design is also refined from a copy that is drawn off its bounds.
    bounded, points = (plan.states == 0) & ~plan.periodic, []
    for found in outcomes:
        drawn_in = np.where(bounded, found.point.clip(_OFF_BOUNDS, 1 - _OFF_BOUNDS), found.point)
        points += [found.point] if np.array_equal(drawn_in, found.point) else [found.point, drawn_in]
    multistart.refine_all(search, points)

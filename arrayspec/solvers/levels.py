"""The levels of a quantised or on/off variable, and moves between them."""

import numpy as np

from arrayspec.plan.plan import Plan, Variable
from arrayspec.solvers.search import Found, Search
from arrayspec.solvers.starts import switch
from arrayspec.support.ndarrays import Floats, Ints


def discrete(plan: Plan) -> list[Variable]:
    return [variable for variable in plan.variables.values() if variable.levels and variable.free.size]


def stride(variable: Variable) -> Floats:
    """For each column, the distance in the unit cube from one level to the next."""
    if variable.name == "phase_deg":
        return 360 / variable.levels / variable.free.span[variable.leaders]
    return np.full(variable.free.size, 1 / (variable.levels - 1))


def moved(variable: Variable, shares: Floats, steps: Ints) -> Floats:
    shares = shares + steps * stride(variable)
    return np.where(variable.periodic, shares % 1, np.clip(shares, 0, 1))


def _neighbours(search: Search, point: Floats, count: int) -> Floats:
    """Designs one step away; and two, in opposite senses, which keep the number of elements or the mean phase."""
    plan, rng = search.plan, search.rng
    columns = np.flatnonzero(plan.levels)
    steps = np.zeros((count, plan.size))
    singles = rng.permutation(2 * len(columns))[: count // 2]
    steps[np.arange(len(singles)), columns[singles // 2]] = 1 - 2 * (singles % 2)
    on = switch(plan)
    for sense in (1, -1):
        able = columns[(point[columns] > 0.5) == (sense < 0)] if on and on.name == "on" else columns
        if len(able):
            steps[np.arange(len(singles), count), rng.choice(able, count - len(singles))] += sense
    points = np.tile(point, (count, 1))
    for variable in discrete(plan):
        points[:, variable.columns] = moved(variable, points[:, variable.columns], steps[:, variable.columns])
    return points[(np.abs(points - point) > 1e-9).any(1)]


def climb(search: Search, start: Found, patience: int = 1) -> Found:
    """Move to the best of some neighbours, scored in full, until `patience` sets of them hold none better."""
    best, failures = start, 0
    count = max(8, min(4 * int(np.count_nonzero(search.plan.levels)), search.batch(), 2_000_000 // search.plan.size))
    while failures < patience and not search.halted:
        points = _neighbours(search, best.point, count)
        scores = search.score(points)
        if len(scores) and scores.min() < best.score:
            best, failures = Found(float(scores.min()), points[scores.argmin()]), 0
        else:
            failures += 1
    return best

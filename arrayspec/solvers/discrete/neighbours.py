"""Descent through the neighbouring states of discrete variables, each scored in full. Slow, but it sees all terms."""

import numpy as np

from arrayspec.pattern.accuracy import SEARCH
from arrayspec.solvers.archive import Found
from arrayspec.solvers.search import Search
from arrayspec.support.ndarrays import Floats

_PER_COLUMN, _FEWEST, _MOST_VALUES = 4, 8, 2_000_000  # neighbours in one set; and those times the variables


def score_states(search: Search, points: Floats) -> Floats:
    """A long thinned line has many lobes of nearly one height, and a search favours designs whose highest is missed.

    So on a cut, where that costs little, every lobe that could be the highest is refined.
    """
    return search.score(points, SEARCH._replace(exhaustive=search.plan.view.is_cut))


def _neighbours(search: Search, point: Floats, count: int) -> Floats:
    """Designs one step away; and two, in opposite senses, which keep the number of elements or the mean phase."""
    plan, rng = search.plan, search.rng
    columns = np.flatnonzero(plan.states)
    steps = np.zeros((count, plan.size))
    singles = rng.permutation(2 * len(columns))[: count // 2]
    steps[np.arange(len(singles)), columns[singles // 2]] = np.where(singles % 2, -1, 1)
    for sense in (1, -1):
        able = columns[(point[columns] > 0.5) == (sense < 0)] if plan.on else columns
        if len(able):
            steps[np.arange(len(singles), count), rng.choice(able, count - len(singles))] += sense
    points = np.tile(point, (count, 1))
    for variable in plan.discrete:
        points[:, variable.columns] = variable.stepped(points[:, variable.columns], steps[:, variable.columns])
    return points[(np.abs(points - point) > 1e-9).any(1)]


def descend(search: Search, start: Found, patience: int) -> Found:
    """Move to the best of some neighbours, until `patience` sets of them hold none better."""
    best, failures, plan = start, 0, search.plan
    count = min(_PER_COLUMN * int(np.count_nonzero(plan.states)), search.batch(), _MOST_VALUES // plan.size)
    while failures < patience and not search.halted:
        points = _neighbours(search, best.point, max(count, _FEWEST))
        scores = score_states(search, points)
        if len(scores) and scores.min() < best.score:
            best, failures = Found(float(scores.min()), points[scores.argmin()]), 0
        else:
            failures += 1
    return best

"""Descent through the neighbouring states of discrete variables, each scored in full. Slow, but it sees all terms."""

import numpy as np

from arrayspec.search.archive import Found
from arrayspec.search.state import Search
from arrayspec.solvers.discrete.alphabet import Alphabet
from arrayspec.support.ndarrays import Floats

_PER_COLUMN, _FEWEST, _MOST_VALUES = 4, 8, 2_000_000  # neighbours in one set; and those times the variables


def _neighbours(search: Search, point: Floats, count: int) -> Floats:
    """Designs one step away; and two, in opposite senses, which keep the number of elements or the mean phase."""
    plan, rng = search.plan, search.rng
    columns = np.flatnonzero(plan.states)
    steps = np.zeros((count, plan.size), int)
    singles = rng.permutation(2 * len(columns))[: count // 2]
    steps[np.arange(len(singles)), columns[singles // 2]] = np.where(singles % 2, -1, 1)
    for sense in (1, -1):
        able = columns[(point[columns] > 0.5) == (sense < 0)] if plan.on else columns
        if len(able):
            steps[np.arange(len(singles), count), rng.choice(able, count - len(singles))] += sense
    points = np.tile(point, (count, 1))
    for part, own in (
        (plan.holding(point, [k]) for k in plan.free_blocks) if plan.is_joint else [(plan, np.arange(plan.size))]
    ):
        for variable in part.discrete:
            alphabet, moved = Alphabet(part, variable, point[own]), own[variable.columns]
            points[:, moved] = alphabet.shares(alphabet.states(point[own]) + steps[:, moved])
    return points[(np.abs(points - point) > 1e-9).any(1)]


def descend(search: Search, start: Found, patience: int) -> Found:
    """Move to the best of some neighbours, until `patience` sets of them hold none better."""
    best, failures, plan = start, 0, search.plan
    count = min(_PER_COLUMN * int(np.count_nonzero(plan.states)), search.batch(), _MOST_VALUES // plan.size)
    while failures < patience and not search.halted:
        points = _neighbours(search, best.point, max(count, _FEWEST))
        scores = search.score(points, search.accuracy)
        if len(scores) and scores.min() < best.score:
            best, failures = Found(float(scores.min()), points[scores.argmin()]), 0
        else:
            failures += 1
    return best

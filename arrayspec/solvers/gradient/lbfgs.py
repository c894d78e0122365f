"""Refinement for many variables: L-BFGS on a soft maximum of the lobes and limits, which is sharpened in stages.

Each group's max(v_r) in the merit of `plan.linearise` becomes ln(sum of exp(s v_r)) / s. That is smooth, and exceeds
the maximum by at most ln(R) / s (Boyd and Vandenberghe, "Convex Optimization", 3.1.5). Its gradient is the mean of the
pieces' gradients, weighted by exp(s v_r).
"""

import contextlib

import numpy as np
from scipy import optimize

from arrayspec.optimizers.base import Space
from arrayspec.pattern.accuracy import FINE
from arrayspec.plan.linearise import Linearised, Lineariser
from arrayspec.solvers.archive import Found, score_of
from arrayspec.solvers.gradient import sizing
from arrayspec.solvers.search import Search
from arrayspec.support.ndarrays import Floats

_SHARPNESS = (0.7, 2, 6, 20, 60, 200)  # s of each stage, per scale
_OPTIONS = {"maxfun": 120, "maxcor": 30, "maxls": 8}  # for each stage
_FIRST_PENALTY, _PENALTY_RISE = 2.0, 3.0  # it rises after each stage that ends outside a limit
_UNIT = 0.02  # of the cube. SciPy's first step has length 1, which in this unit does not leave the valley


class _Halt(Exception):
    """Leaves SciPy's loop."""


def _soft_merit(linearise: Lineariser, found: Linearised, sharpness: float, penalty: float) -> tuple[float, Floats]:
    values, total, shares = found.pieces.values[0], 0.0, np.zeros(len(found.groups))
    for g, group in enumerate(linearise.groups):
        own = (found.groups == g) & np.isfinite(values)
        weight = penalty if linearise.hard[g] else 1.0
        pieces = values[own] if own.any() else found.heights[:1, g]
        soft = np.logaddexp.reduce(sharpness * weight * (np.append(pieces, 0) if group.hinged else pieces)) / sharpness
        shares[own] = weight * np.exp(sharpness * (weight * values[own] - soft))
        total += soft
    return total, shares @ found.pieces.gradients[0]


def descend(search: Search, start: Floats) -> Found:
    plan = search.plan
    linearise, space = Lineariser(plan, sizing.lobes_followed(plan)), Space(plan.periodic)
    best, penalty, missed = Found(np.inf, start), _FIRST_PENALTY, False

    def merit(x: Floats, sharpness: float) -> tuple[float, Floats]:
        nonlocal best, missed
        if search.halted:
            raise _Halt
        points = space.confine(x[None] * _UNIT)
        found = linearise(points, FINE)
        search.offer(points, found.scores, sizing.linearising_ns(search))
        best = min(best, Found(float(found.scores[0]), points[0]), key=score_of)
        missed = bool((found.heights[0, linearise.hard] > 0).any())
        value, gradient = _soft_merit(linearise, found, sharpness, penalty)
        return value, gradient * _UNIT

    low, high = sizing.box(plan, start)
    x, bounds = np.clip(start, low, high) / _UNIT, optimize.Bounds(low / _UNIT, high / _UNIT)
    with contextlib.suppress(_Halt):
        for sharpness in _SHARPNESS:
            x = optimize.minimize(merit, x, (sharpness,), "L-BFGS-B", True, bounds=bounds, options=_OPTIONS).x
            if missed:
                penalty *= _PENALTY_RISE
    return best

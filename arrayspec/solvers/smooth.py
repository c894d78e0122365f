"""Refinement for many variables: L-BFGS on a soft maximum of the lobes and limits, which is sharpened in stages."""

import contextlib

import numpy as np
from scipy import optimize

from arrayspec.optimizers.base import Space
from arrayspec.pattern.survey import FINE
from arrayspec.plan.linear import Lineariser
from arrayspec.solvers.refine import box, lobes_followed, slopes_ns
from arrayspec.solvers.search import Found, Search, score_of
from arrayspec.support.ndarrays import Floats

_SHARPNESS = (0.7, 2, 6, 20, 60, 200)  # per grain
_STEPS = 120  # in each stage


class _Halt(Exception):
    """Leaves scipy's loop."""


def descend(search: Search, start: Floats) -> Found:
    plan = search.plan
    linearise, space = Lineariser(plan, lobes_followed(plan)), Space(plan.periodic)
    low, high = (side[0] for side in box(plan, start[None]))
    best, penalty = Found(np.inf, start), 2.0
    # scipy's first step has length 1, which in these units is short enough not to leave the valley.
    unit = 0.02

    def merit(x: Floats, sharpness: float) -> tuple[float, Floats]:
        nonlocal best
        if search.halted:
            raise _Halt
        points = space.confine(x[None] * unit)
        rows = linearise(points, FINE)
        search.offer(points, rows.scores, slopes_ns(search))
        best = min(best, Found(float(rows.scores[0]), points[0]), key=score_of)
        total, shares = 0.0, np.zeros(len(rows.groups))
        for g, group in enumerate(linearise.groups):
            mine = (rows.groups == g) & np.isfinite(rows.values[0])
            weight = penalty if linearise.hard[g] else 1.0
            values = np.concatenate(
                [rows.values[0, mine] if mine.any() else rows.heights[:1, g], np.zeros(int(group.hinged))]
            )
            soft = np.logaddexp.reduce(sharpness * weight * values) / sharpness
            shares[mine] = weight * np.exp(sharpness * (weight * rows.values[0, mine] - soft))
            total += soft
        return total, shares @ rows.slopes[0] * unit

    x, bounds = np.clip(start, low, high) / unit, optimize.Bounds(low / unit, high / unit)
    with contextlib.suppress(_Halt):
        for sharpness in _SHARPNESS:
            options = {"maxfun": _STEPS, "maxcor": 30, "maxls": 8}
            x = optimize.minimize(merit, x, (sharpness,), "L-BFGS-B", True, bounds=bounds, options=options).x
            missed = linearise(space.confine(x[None] * unit), FINE).heights[0, linearise.hard] > 0
            penalty *= 3 if missed.any() else 1
    return best

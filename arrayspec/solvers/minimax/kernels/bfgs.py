"""Powell's damped BFGS update of each walker's Hessian (Nocedal and Wright, "Numerical Optimization", procedure 18.2).

    y = sum over pieces r of  dual_r (gradient_r after the step s - gradient_r before it)
    B += y y^T / (s . y) - B s s^T B / (s^T B s)

Where s . y is under a fifth of s^T B s, y is first drawn towards B s, which keeps B positive definite.
"""

import math
from typing import NamedTuple

from arrayspec.metrics.jacobian import Jacobian
from arrayspec.native.jit import helper, kernel
from arrayspec.solvers.minimax.kernels.dense import add, dot
from arrayspec.support.ndarrays import Floats, Ints

_DAMPING = 0.2
_ACTIVE = 1e-5  # pieces with a smaller dual add nothing to y
_STIFFEST = 1e7  # an update that would add more curvature than this is taken for noise


class Change(NamedTuple):
    """The pieces before and after a step. Both have the same places for each group."""

    step: Floats  # [P, D]
    duals: Floats  # [P, R], of the pieces before
    groups: Ints  # [R]
    before: Jacobian
    after: Jacobian
    reach: float  # a lobe moves by less than this angle


@helper
def _same_piece(change: Change, p: int, r: int) -> int:
    """The piece after the step that piece r was before it: same group and label, and the nearest direction; or -1."""
    before, after = change.before, change.after
    match, least = -1, change.reach * change.reach
    for n in range(len(change.groups)):
        if change.groups[n] != change.groups[r] or after.labels[p, n] != before.labels[p, r]:
            continue
        distance = 0.0
        for k in range(3):
            gap = after.directions[p, n, k] - before.directions[p, r, k]
            distance += gap * gap
        if distance < least and not math.isnan(after.values[p, n]):
            match, least = n, distance
    return match


@kernel
def update_hessians(hessians: Floats, change: Change, scratch: Floats) -> None:
    """`hessians` is [P, D, D padded], and `scratch` [3, D padded]."""
    size, s, y, bs = change.step.shape[1], scratch[0], scratch[1], scratch[2]
    for p in range(len(hessians)):
        for i in range(len(s)):
            s[i], y[i], bs[i] = change.step[p, i] if i < size else 0.0, 0.0, 0.0
        for r in range(len(change.groups)):
            match = _same_piece(change, p, r) if change.duals[p, r] > _ACTIVE else -1
            if match >= 0:
                for i in range(size):
                    y[i] += change.duals[p, r] * (
                        change.after.gradients[p, match, i] - change.before.gradients[p, r, i]
                    )
        for i in range(size):
            bs[i] = dot(hessians[p, i], s, size)
        sbs, sy = dot(s, bs, size), dot(s, y, size)
        if sy < _DAMPING * sbs:
            share = (1 - _DAMPING) * sbs / (sbs - sy)
            for i in range(size):
                y[i] = share * y[i] + (1 - share) * bs[i]
            sy = _DAMPING * sbs
        if sbs > 1e-18 and dot(y, y, size) < _STIFFEST * sy:
            for i in range(size):
                add(hessians[p, i], y[i] / sy, y, size)
                add(hessians[p, i], -bs[i] / sbs, bs, size)

"""The step d of the minimax refinement: a small dense quadratic program, one for each walker.

    minimise    d^T B d / 2 + sum over groups g of weight_g t_g
    subject to  value_r + gradient_r . d <= t_g   for each piece r of each group g
                floor_g <= t_g,   low <= d <= high

With x = (d, t) that is: minimise x^T H x / 2 + c . x subject to A x + s = b, s >= 0. It is solved by Mehrotra's
predictor-corrector method (Nocedal and Wright, "Numerical Optimization", 16.6). With the duals z, the primal residual
p = A x + s - b and a target m for each product s z, one Newton step solves

    (H + A^T diag(z / s) A) dx = -(H x + c) - A^T ((m + z p) / s),    ds = -p - A dx,    dz = (m - z ds) / s - z

The predictor has m = 0, and how far it gets sets m for the corrector. The bounds on d are rows of A too, but are not
stored: the two for d_i follow the stored rows, the upper one first.
"""

import math
from typing import NamedTuple

import numpy as np

from arrayspec.native.jit import helper, kernel
from arrayspec.native.lanes import WIDTH, load, padded, splat, store
from arrayspec.solvers.minimax.kernels.dense import add, cholesky, cholesky_solve, dot
from arrayspec.support.ndarrays import Floats, Ints

_ITERATIONS = 40
_GAP = 2e-7  # in scales of the merit
_TO_BOUNDARY = 0.995
_FIRST_SLACK, _FIRST_PRODUCT = 0.3, 0.1  # how far inside the start lies: above each piece, and s z on the bounds
# Rows of `Workspace.by_row` and of `Workspace.by_unknown`.
LIMIT, SLACK, DUAL, RESIDUAL, D_SLACK, D_DUAL, TARGET = range(7)
X, COST, GRADIENT, D_X = range(4)


class Programs(NamedTuple):
    hessians: Floats  # B [P, D, D padded]
    values: Floats  # [P, R], NaN for a piece that is not there
    gradients: Floats  # [P, R, D]
    groups: Ints  # [R]
    weights: Floats  # [P, G]
    floors: Floats  # [P, G]
    low: Floats  # [P, D]
    high: Floats


class Steps(NamedTuple):
    step: Floats  # d [P, D]
    heights: Floats  # t [P, G]
    duals: Floats  # z of each piece [P, R]


class Workspace(NamedTuple):
    rows: Floats  # A, without the bounds on d: the floors, then the pieces that can matter
    pieces: Ints  # the piece that each of those rows is
    by_row: Floats
    by_unknown: Floats
    normal: Floats  # the matrix of the Newton step
    lower: Floats  # its Cholesky factor


def workspace(programs: Programs) -> Workspace:
    (_, pieces, size), groups = programs.gradients.shape, programs.weights.shape[1]
    width, rows = padded(size + groups), groups + pieces
    by_row, by_unknown = np.zeros((TARGET + 1, padded(rows + 2 * size))), np.empty((D_X + 1, width))
    return Workspace(
        np.empty((rows, width)), np.empty(rows, np.int64), by_row, by_unknown, *np.empty((2, width, width))
    )


@helper
def _bound(r: int, stored: int) -> tuple[int, int]:
    """Row r past the stored ones is sign * d_i <= limit. Return i and the sign."""
    return (r - stored) // 2, 1 - 2 * ((r - stored) % 2)


@helper
def _prepare_newton_step(hessian: Floats, work: Workspace, stored: int, size: int) -> float:
    """Fill the gradient, the residuals, and the normal matrix without the stored rows. Return the gap, s . z."""
    rows, v, u, normal, steps = work.rows, work.by_row, work.by_unknown, work.normal, len(hessian)
    for i in range(rows.shape[1]):
        u[GRADIENT, i] = u[COST, i]
    for i in range(size):
        for k in range(0, rows.shape[1], WIDTH):
            store(normal[i], k, load(hessian[i], k) if i < steps and k < hessian.shape[1] else splat(0.0))
        u[GRADIENT, i] += dot(normal[i], u[X], steps)
    gap = 0.0
    for r in range(stored + 2 * steps):
        gap += v[SLACK, r] * v[DUAL, r]
        if r < stored:
            v[RESIDUAL, r] = dot(rows[r], u[X], size) + v[SLACK, r] - v[LIMIT, r]
        else:
            i, sign = _bound(r, stored)
            v[RESIDUAL, r] = sign * u[X, i] + v[SLACK, r] - v[LIMIT, r]
            normal[i, i] += v[DUAL, r] / v[SLACK, r]
        v[TARGET, r] = 0.0
    return gap


@helper
def _add_stored_rows(work: Workspace, stored: int, size: int) -> None:
    """Add A^T diag(z / s) A to the lower triangle, two rows at a time so that the additions overlap."""
    rows, ratio = work.rows, work.by_row[D_DUAL]
    for r in range(stored):
        ratio[r] = work.by_row[DUAL, r] / work.by_row[SLACK, r]
    for i in range(size):
        for k in range(0, i + 1, WIDTH):
            first, second = load(work.normal[i], k), splat(0.0)
            for r in range(0, stored - 1, 2):
                first = first + ratio[r] * rows[r, i] * load(rows[r], k)
                second = second + ratio[r + 1] * rows[r + 1, i] * load(rows[r + 1], k)
            if stored % 2:
                first = first + ratio[stored - 1] * rows[stored - 1, i] * load(rows[stored - 1], k)
            store(work.normal[i], k, first + second)


@helper
def _newton_step(work: Workspace, stored: int, every: int, size: int) -> float:
    """Fill dx, ds and dz for the present targets. Return the share of them that keeps s and z positive."""
    rows, v, dx = work.rows, work.by_row, work.by_unknown[D_X]
    for i in range(len(dx)):
        dx[i] = -work.by_unknown[GRADIENT, i]
    for r in range(every):
        pull = (v[TARGET, r] + v[DUAL, r] * v[RESIDUAL, r]) / v[SLACK, r]
        if r < stored:
            add(dx, -pull, rows[r], size)
        else:
            i, sign = _bound(r, stored)
            dx[i] -= pull * sign
    cholesky_solve(work.normal, work.lower, size, dx)
    overshoot = 1.0
    for r in range(every):
        if r < stored:
            moved = dot(rows[r], dx, size)
        else:
            i, sign = _bound(r, stored)
            moved = sign * dx[i]
        d_slack = -v[RESIDUAL, r] - moved
        d_dual = (v[TARGET, r] - v[DUAL, r] * d_slack) / v[SLACK, r] - v[DUAL, r]
        v[D_SLACK, r], v[D_DUAL, r] = d_slack, d_dual
        overshoot = max(overshoot, -d_slack / v[SLACK, r], -d_dual / v[DUAL, r])
    return 1 / overshoot


@helper
def _interior_point(hessian: Floats, work: Workspace, stored: int, size: int) -> None:
    v, u, every = work.by_row, work.by_unknown, stored + 2 * len(hessian)
    for _ in range(_ITERATIONS):
        gap = _prepare_newton_step(hessian, work, stored, size)
        if not gap > _GAP:
            return
        _add_stored_rows(work, stored, size)
        cholesky(work.normal, work.lower, size)
        share = _newton_step(work, stored, every, size)
        centre = gap / every * max(1 - share, 0.01) * max(1 - share, 0.01)
        for r in range(every):
            v[TARGET, r] = centre - share * v[D_SLACK, r] * v[D_DUAL, r]
        share = _TO_BOUNDARY * _newton_step(work, stored, every, size)
        if not math.isfinite(share + u[D_X, 0]):
            return
        add(u[X], share, u[D_X], size)
        add(v[SLACK], share, v[D_SLACK], every)
        add(v[DUAL], share, v[D_DUAL], every)


@helper
def _store_rows(programs: Programs, p: int, work: Workspace, out: Steps) -> int:
    """Store the floors, and the pieces that can be the highest of their group within the bounds. Return the count."""
    values, gradients, low, high = programs.values[p], programs.gradients[p], programs.low[p], programs.high[p]
    size, groups, rows = len(low), programs.weights.shape[1], work.rows
    least_height, most_value = out.heights[p], out.duals[p]  # borrowed
    for g in range(groups):
        least_height[g] = programs.floors[p, g]
        for i in range(rows.shape[1]):
            rows[g, i] = -1.0 if i == size + g else 0.0
        work.by_row[LIMIT, g] = -programs.floors[p, g]
    for r in range(len(values)):
        least, most = values[r], values[r]
        for i in range(size):
            a, b = gradients[r, i] * low[i], gradients[r, i] * high[i]
            least, most = least + min(a, b), most + max(a, b)
        most_value[r] = most
        if least > least_height[programs.groups[r]]:
            least_height[programs.groups[r]] = least
    stored = groups
    for r in range(len(values)):
        if most_value[r] >= least_height[programs.groups[r]]:
            for i in range(rows.shape[1]):
                rows[stored, i] = gradients[r, i] if i < size else 0.0
            rows[stored, size + programs.groups[r]] = -1.0
            work.by_row[LIMIT, stored], work.pieces[stored] = -values[r], r
            stored += 1
    return stored


@helper
def _start(programs: Programs, p: int, work: Workspace, stored: int) -> None:
    """A start well inside: d near 0, each t above its pieces, and each group's weight shared among its duals."""
    low, high, v, u = programs.low[p], programs.high[p], work.by_row, work.by_unknown
    size, groups = len(low), programs.weights.shape[1]
    for i in range(u.shape[1]):
        u[X, i], u[COST, i] = (low[i] + high[i]) / 10 if i < size else 0.0, 0.0
    for r in range(stored):
        v[SLACK, r] = dot(work.rows[r], u[X], size) - v[LIMIT, r]  # for now the piece's value, as all t are 0
    for r in range(stored):
        g = r if r < groups else programs.groups[work.pieces[r]]
        u[X, size + g] = v[SLACK, r] + _FIRST_SLACK if r < groups else max(u[X, size + g], v[SLACK, r] + _FIRST_SLACK)
        u[COST, size + g] += 1  # for now the number of the group's rows
    for r in range(stored):
        g = r if r < groups else programs.groups[work.pieces[r]]
        v[SLACK, r], v[DUAL, r] = u[X, size + g] - v[SLACK, r], programs.weights[p, g] / u[COST, size + g]
    for g in range(groups):
        u[COST, size + g] = programs.weights[p, g]
    for i in range(size):
        r, room = stored + 2 * i, max(high[i] - low[i], 1e-9)
        v[LIMIT, r], v[LIMIT, r + 1] = low[i] + room, -low[i]
        v[SLACK, r], v[SLACK, r + 1] = max(high[i] - u[X, i], room / 10), max(u[X, i] - low[i], room / 10)
        v[DUAL, r], v[DUAL, r + 1] = _FIRST_PRODUCT / v[SLACK, r], _FIRST_PRODUCT / v[SLACK, r + 1]


@kernel
def solve_steps(start: int, stop: int, programs: Programs, work: Workspace, out: Steps) -> None:
    size, groups, x = out.step.shape[1], out.heights.shape[1], work.by_unknown[X]
    for p in range(start, stop):
        stored = _store_rows(programs, p, work, out)
        _start(programs, p, work, stored)
        _interior_point(programs.hessians[p], work, stored, size + groups)
        for i in range(size):
            out.step[p, i] = min(max(x[i], programs.low[p, i]), programs.high[p, i])
        for g in range(groups):
            out.heights[p, g] = x[size + g]
        for r in range(out.duals.shape[1]):
            out.duals[p, r] = 0.0
        for r in range(groups, stored):
            out.duals[p, work.pieces[r]] = work.by_row[DUAL, r]

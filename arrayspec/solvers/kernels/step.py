"""The step of the minimax refinement: a small dense quadratic program, one for each walker.

    minimise  d' B d / 2 + sum_g weight_g t_g    over  low <= d <= high,  value_r + slope_r . d <= t_group(r)

It is solved by Mehrotra's interior-point method. Libraries solve these too, but take longer to set one up than this
takes to finish it. Rows of matrices are padded to whole vectors.
"""

import math

from arrayspec.native.jit import helper, kernel
from arrayspec.native.lanes import WIDTH, load, splat, store, total
from arrayspec.support.ndarrays import Floats, Ints

SLACK, DUAL, RESIDUAL, D_SLACK, D_DUAL, LIMIT, TARGET, WORK_ROWS = range(8)


@helper
def _dot(a: Floats, b: Floats, count: int) -> float:
    summed = splat(0.0)
    for k in range(0, count, WIDTH):
        summed = summed + load(a, k) * load(b, k)
    return total(summed)


@helper
def _add(target: Floats, factor: float, source: Floats, count: int) -> None:
    for k in range(0, count, WIDTH):
        store(target, k, load(target, k) + factor * load(source, k))


@helper
def _factor(normal: Floats, lower: Floats, size: int) -> None:
    """Cholesky. The diagonal's inverse is left on that of `normal`, and zeros on that of `lower`."""
    for i in range(size):
        for k in range(0, lower.shape[1], WIDTH):
            store(lower[i], k, splat(0.0))
    for j in range(size):
        pivot = 1 / math.sqrt(max(normal[j, j] - _dot(lower[j], lower[j], j), 1e-14 * normal[j, j]))
        normal[j, j] = pivot
        for i in range(j + 1, size):
            lower[i, j] = (normal[i, j] - _dot(lower[i], lower[j], j)) * pivot


@helper
def _solve(normal: Floats, lower: Floats, size: int, x: Floats) -> None:
    for i in range(size):
        x[i] = (x[i] - _dot(lower[i], x, i)) * normal[i, i]
    for i in range(size - 1, -1, -1):
        x[i] *= normal[i, i]
        _add(x, -x[i], lower[i], i)


@helper
def _interior_point(
    curvature: Floats, rows: Floats, count: int, size: int, work: Floats, square: Floats, z: Floats
) -> None:
    """`rows[:count] . z <= LIMIT`, then z <= LIMIT and -z <= LIMIT for each step. z[1] holds the linear cost."""
    steps, width = len(curvature), rows.shape[1]
    every = count + 2 * steps
    normal, lower, x, gradient, change = square[0], square[1], z[0], z[2], z[3]
    for _ in range(40):
        gap = 0.0
        for i in range(width):
            gradient[i] = z[1, i]
        for i in range(size):
            for k in range(0, width, WIDTH):
                store(normal[i], k, load(curvature[i], k) if i < steps and k < curvature.shape[1] else splat(0.0))
            gradient[i] += _dot(normal[i], x, steps)
        for r in range(every):
            slack, dual = work[SLACK, r], work[DUAL, r]
            gap += slack * dual
            if r < count:
                work[RESIDUAL, r] = _dot(rows[r], x, size) + slack - work[LIMIT, r]
            else:
                i, sign = (r - count) // 2, 1 - 2 * ((r - count) % 2)
                work[RESIDUAL, r] = sign * x[i] + slack - work[LIMIT, r]
                normal[i, i] += dual / slack
            work[TARGET, r] = 0.0
        if not gap > 2e-7:
            return
        for r in range(count):
            work[D_DUAL, r] = work[DUAL, r] / work[SLACK, r]
        for i in range(size):
            for k in range(0, i + 1, WIDTH):
                first, second = load(normal[i], k), splat(0.0)
                for r in range(0, count - 1, 2):
                    first = first + work[D_DUAL, r] * rows[r, i] * load(rows[r], k)
                    second = second + work[D_DUAL, r + 1] * rows[r + 1, i] * load(rows[r + 1], k)
                if count % 2:
                    first = first + work[D_DUAL, count - 1] * rows[count - 1, i] * load(rows[count - 1], k)
                store(normal[i], k, first + second)
        _factor(normal, lower, size)
        reach = 1.0
        for corrector in range(2):
            for i in range(width):
                change[i] = -gradient[i]
            for r in range(every):
                pull = (work[TARGET, r] + work[DUAL, r] * work[RESIDUAL, r]) / work[SLACK, r]
                if r < count:
                    _add(change, -pull, rows[r], size)
                else:
                    change[(r - count) // 2] -= pull * (1 - 2 * ((r - count) % 2))
            _solve(normal, lower, size, change)
            worst = 1.0
            for r in range(every):
                moved = (
                    _dot(rows[r], change, size) if r < count else change[(r - count) // 2] * (1 - 2 * ((r - count) % 2))
                )
                d_slack = -work[RESIDUAL, r] - moved
                d_dual = (work[TARGET, r] - work[DUAL, r] * d_slack) / work[SLACK, r] - work[DUAL, r]
                work[D_SLACK, r], work[D_DUAL, r] = d_slack, d_dual
                worst = max(worst, -d_slack / work[SLACK, r], -d_dual / work[DUAL, r])
            reach = 1 / worst
            if not corrector:
                centre = gap / every * max(1 - reach, 0.01) ** 2
                for r in range(every):
                    work[TARGET, r] = centre - reach * work[D_SLACK, r] * work[D_DUAL, r]
        if not math.isfinite(reach + change[0]):
            return
        _add(x, 0.995 * reach, change, size)
        _add(work[SLACK], 0.995 * reach, work[D_SLACK], every)
        _add(work[DUAL], 0.995 * reach, work[D_DUAL], every)


@kernel
def steps(
    start: int,
    stop: int,
    curvature: Floats,
    values: Floats,
    slopes: Floats,
    groups: Ints,
    weights: Floats,
    floors: Floats,
    low: Floats,
    high: Floats,
    step: Floats,
    duals: Floats,
    heights: Floats,
    rows: Floats,
    work: Floats,
    square: Floats,
    z: Floats,
) -> None:
    """Fill `step` [P, D], `duals` [P, R] and the groups' predicted `heights` [P, G]. No t falls below its `floors`.

    Rows that cannot become the highest of their group within the box are left out. The last four are scratch.
    """
    size, count = step.shape[1], weights.shape[1]
    width = rows.shape[1]
    for p in range(start, stop):
        for g in range(count):
            heights[p, g] = floors[p, g]
        for r in range(values.shape[1]):
            least, most = values[p, r], values[p, r]
            for i in range(size):
                a, b = slopes[p, r, i] * low[p, i], slopes[p, r, i] * high[p, i]
                least, most = least + min(a, b), most + max(a, b)
            duals[p, r] = most
            if least > heights[p, groups[r]]:
                heights[p, groups[r]] = least
        for i in range(width):
            z[0, i], z[1, i] = (low[p, i] + high[p, i]) / 2 * 0.2 if i < size else 0.0, 0.0
        used = 0
        for r in range(-count, values.shape[1]):
            g = r + count if r < 0 else groups[r]
            if r < 0 or duals[p, r] >= heights[p, g]:
                for i in range(width):
                    rows[used, i] = slopes[p, r, i] if r >= 0 and i < size else 0.0
                work[LIMIT, used] = -floors[p, g] if r < 0 else -values[p, r]
                work[SLACK, used] = _dot(rows[used], z[0], size) - work[LIMIT, used]
                rows[used, size + g], work[TARGET, used] = -1.0, g
                z[0, size + g] = work[SLACK, used] if r < 0 else max(z[0, size + g], work[SLACK, used])
                z[1, size + g] += 1
                used += 1
            elif r >= 0:
                duals[p, r] = -math.inf
        for r in range(used):
            g = int(work[TARGET, r])
            work[SLACK, r], work[DUAL, r] = z[0, size + g] + 0.3 - work[SLACK, r], weights[p, g] / z[1, size + g]
        for g in range(count):
            z[0, size + g], z[1, size + g] = z[0, size + g] + 0.3, weights[p, g]
        for i in range(size):
            r, room = used + 2 * i, max(high[p, i] - low[p, i], 1e-9)
            work[LIMIT, r], work[LIMIT, r + 1] = low[p, i] + room, -low[p, i]
            work[SLACK, r], work[SLACK, r + 1] = (
                max(high[p, i] - z[0, i], room / 10),
                max(z[0, i] - low[p, i], room / 10),
            )
            work[DUAL, r], work[DUAL, r + 1] = 0.1 / work[SLACK, r], 0.1 / work[SLACK, r + 1]
        _interior_point(curvature[p], rows, used, size + count, work, square, z)
        for i in range(size):
            step[p, i] = min(max(z[0, i], low[p, i]), high[p, i])
        for g in range(count):
            heights[p, g] = z[0, size + g]
        used = count
        for r in range(values.shape[1]):
            kept = duals[p, r] > -math.inf
            duals[p, r] = work[DUAL, used] if kept else 0.0
            used += kept


@kernel
def bend(
    curvature: Floats,
    step: Floats,
    duals: Floats,
    groups: Ints,
    keys: Floats,
    slopes: Floats,
    new_groups: Ints,
    new_values: Floats,
    new_keys: Floats,
    new_slopes: Floats,
    near: float,
    work: Floats,
) -> None:
    """Powell's damped BFGS update for each walker. Rows are matched with new ones by group and nearest key."""
    size = step.shape[1]
    for p in range(len(step)):
        s, y, bs = work[0], work[1], work[2]
        for i in range(work.shape[1]):
            s[i], y[i], bs[i] = step[p, i] if i < size else 0.0, 0.0, 0.0
        for r in range(duals.shape[1]):
            match, least = -1, near * near
            for n in range(len(new_groups) if duals[p, r] > 1e-5 else 0):
                a, b, c = (
                    new_keys[p, n, 0] - keys[p, r, 0],
                    new_keys[p, n, 1] - keys[p, r, 1],
                    new_keys[p, n, 2] - keys[p, r, 2],
                )
                if new_groups[n] == groups[r] and a * a + b * b + c * c < least and not math.isnan(new_values[p, n]):
                    match, least = n, a * a + b * b + c * c
            for i in range(size if match >= 0 else 0):
                y[i] += duals[p, r] * (new_slopes[p, match, i] - slopes[p, r, i])
        for i in range(size):
            bs[i] = _dot(curvature[p, i], s, size)
        sbs, sy = _dot(s, bs, size), _dot(s, y, size)
        if sy < 0.2 * sbs:
            share = 0.8 * sbs / (sbs - sy)
            for i in range(size):
                y[i] = share * y[i] + (1 - share) * bs[i]
            sy = 0.2 * sbs
        for i in range(size if sbs > 1e-18 and _dot(y, y, size) < 1e7 * sy else 0):
            _add(curvature[p, i], y[i] / sy, y, size)
            _add(curvature[p, i], -bs[i] / sbs, bs, size)

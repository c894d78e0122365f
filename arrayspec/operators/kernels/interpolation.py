"""The array factor between the samples of an even grid, by Lagrange's formula on 8 x 8 of them.

The array factor is band-limited, so at 3.5 samples a lobe this is good to 0.004 dB. A grid is [rows, 2 columns], with
real and imaginary parts in turn; that of a line has one row. Places are [row, column], in steps.
"""

import math
from typing import NamedTuple

import numpy as np

from arrayspec.native.jit import ZERO, helper, kernel
from arrayspec.native.lanes import WIDTH, Lanes, fused, load, splat, store
from arrayspec.support.ndarrays import Complexes, Floats, Ints

BEFORE = WIDTH // 2 - 1  # samples that are used before the one at or below a place
# Row k holds the coefficients of t^k in the eight Lagrange polynomials.
LAGRANGE = np.ascontiguousarray(np.linalg.inv(np.vander(np.arange(WIDTH) - BEFORE, increasing=True)))
_NEWTON_STEPS = 2
_LEAST_CURVATURE = 0.15  # of the log power, per step squared; so that nothing moves along a level ridge


class Tracking(NamedTuple):
    cells: Ints  # [n, 2]: where to look
    slack: Floats  # [n]: how much lower than its top, as a factor on the power, the middle of each cell may be
    gains: Floats  # [rows, columns]: the factor on the power, from the element and the shape
    sense: float
    threshold: float  # tops at which sense * power is lower are left out


@helper
def _taps(lagrange: Floats, place: float) -> tuple[int, Lanes, Lanes, Lanes]:
    """The first sample, and the weights for the value and for its first and second derivatives."""
    below = math.floor(place)
    t, value, slope, half_bend = place - below, splat(0.0), splat(0.0), splat(0.0)
    for k in range(WIDTH - 1, -1, -1):
        half_bend, slope = fused(t, half_bend, slope), fused(t, slope, value)
        value = fused(t, value, load(lagrange, WIDTH * k))
    return below - BEFORE, value, slope, 2.0 * half_bend


@helper
def _down(grid: Floats, row: int, column: int, weights: Lanes) -> tuple[Lanes, Lanes]:
    """Eight complex columns, each summed over eight rows."""
    if len(grid) == 1:
        return load(grid, 2 * column), load(grid, 2 * column + WIDTH)
    left, right = splat(0.0), splat(0.0)
    for i in range(WIDTH):
        at = (row + i) * grid.shape[1] + 2 * column
        left, right = fused(weights[i], load(grid, at), left), fused(weights[i], load(grid, at + WIDTH), right)
    return left, right


@helper
def _across(columns: tuple[Lanes, Lanes], weights: Lanes) -> complex:
    left, right = columns
    real, imaginary = 0.0, 0.0
    for j in range(WIDTH // 2):
        real += weights[j] * left[2 * j] + weights[j + WIDTH // 2] * right[2 * j]
        imaginary += weights[j] * left[2 * j + 1] + weights[j + WIDTH // 2] * right[2 * j + 1]
    return complex(real, imaginary)


@kernel
def interpolate(lagrange: Floats, grid: Floats, places: Floats, out: Complexes) -> None:
    for m in range(len(places)):
        row, down, _, _ = _taps(lagrange, places[m, 0])
        column, across, _, _ = _taps(lagrange, places[m, 1])
        out[m] = _across(_down(grid, row, column, down), across)


@kernel
def scatter(lagrange: Floats, grid: Floats, places: Floats, values: Complexes, pair: Floats) -> None:
    """The adjoint of `interpolate`, added to the grid. `pair` is scratch for 16 numbers."""
    for m in range(len(places)):
        if values[m] == 0:
            continue
        row, down, _, _ = _taps(lagrange, places[m, 0])
        column, across, _, _ = _taps(lagrange, places[m, 1])
        for j in range(WIDTH):
            pair[2 * j], pair[2 * j + 1] = across[j] * values[m].real, across[j] * values[m].imag
        if len(grid) == 1:
            row, down = 0, splat(1.0)
        for i in range(min(WIDTH, len(grid))):
            at = (row + i) * grid.shape[1] + 2 * column
            store(grid, at, fused(down[i], load(pair, 0), load(grid, at)))
            store(grid, at + WIDTH, fused(down[i], load(pair, WIDTH), load(grid, at + WIDTH)))


@helper
def _within(step: float, offset: float) -> float:
    """A step from so far off a cell's middle, shortened to stay in the cell."""
    return min(max(step, -0.5 - offset), 0.5 - offset)


@helper
def _newton_step(lagrange: Floats, grid: Floats, tracking: Tracking, n: int, x: float, y: float) -> tuple[float, float]:
    """Towards the top, within cell n, of sense * ln(gain |F|^2), of which ln |F|^2 = 2 Re ln F."""
    row, wx, dx, ddx = _taps(lagrange, x)
    column, wy, dy, ddy = _taps(lagrange, y)
    level, sloping = _down(grid, row, column, wx), _down(grid, row, column, dx)
    inverse = 1 / (_across(level, wy) + 1e-150)
    fx, fy, twice = _across(sloping, wy) * inverse, _across(level, dy) * inverse, 2 * tracking.sense
    xx = twice * (_across(_down(grid, row, column, ddx), wy) * inverse - fx * fx).real
    yy = twice * (_across(level, ddy) * inverse - fy * fy).real
    xy = twice * (_across(sloping, dy) * inverse - fx * fy).real
    i, j, gains = tracking.cells[n, 0], tracking.cells[n, 1], tracking.gains
    gx = twice * (fx.real + (gains[i + 1, j] - gains[i - 1, j]) / (4 * gains[i, j]))
    gy = twice * (fy.real + (gains[i, j + 1] - gains[i, j - 1]) / (4 * gains[i, j]))
    # The Hessian is shifted until both of its curvatures are negative.
    shift = max((xx + yy) / 2 + math.sqrt((xx - yy) ** 2 / 4 + xy * xy) + _LEAST_CURVATURE, 0.0)
    xx, yy = xx - shift, yy - shift
    a = _within((xy * gy - yy * gx) / (xx * yy - xy * xy), x - i)
    b = _within(-(gy + xy * a) / yy, y - j)
    return _within(-(gx + xy * b) / xx, x - i), b


@kernel
def track_tops(lagrange: Floats, grid: Floats, tracking: Tracking, places: Floats, owners: Ints) -> int:
    """Fill the place of the highest point of each cell that matters, and its number. Return how many there are.

    Unlike a list of the lobes, these never appear or vanish as the design changes, so the merit has no steps.
    """
    found = ZERO
    for n in range(len(tracking.cells)):
        i, j = tracking.cells[n, 0], tracking.cells[n, 1]
        power = tracking.gains[i, j] * (grid[i, 2 * j] ** 2 + grid[i, 2 * j + 1] ** 2)
        if (power * tracking.slack[n] if tracking.sense > 0 else -power / tracking.slack[n]) < tracking.threshold:
            continue
        x, y = float(i), float(j)
        for _ in range(_NEWTON_STEPS):
            a, b = _newton_step(lagrange, grid, tracking, n, x, y)
            x, y = x + a, y + b
        if math.isfinite(x + y):
            places[found, 0], places[found, 1], owners[found] = x, y, n
            found += 1
    return found

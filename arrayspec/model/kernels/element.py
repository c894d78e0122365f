"""Element patterns in eight directions at once. The formulas are in `model.element`."""

import math

from arrayspec.model.element import COSINE, DIPOLE, TABLE, ElementPattern
from arrayspec.native.jit import helper
from arrayspec.native.lanes import WIDTH, Lanes, at_least, exp2, log2, put, root, sincos, splat
from arrayspec.support.ndarrays import Floats

_ON_EDGE = 1e-11  # a direction this near to the edge of a pattern is on it, whichever way rounding has put it


@helper
def _catmull_rom(a: float, b: float, c: float, d: float, t: float) -> float:
    """The cubic from b (t = 0) to c (t = 1). Its slope is continuous, so it makes no lobes of its own."""
    return b + t / 2 * (c - a + t * (2 * a - 5 * b + 4 * c - d + t * (3 * (b - c) + d - a)))


@helper
def _tabulated(pattern: ElementPattern, x: float, y: float, z: float) -> float:
    theta = math.atan2(math.sqrt(x * x + y * y), z)
    if not pattern.theta_min - 100 * _ON_EDGE <= theta <= pattern.theta_max + 100 * _ON_EDGE:
        return 0.0
    table = pattern.table
    row, column = theta / math.pi * (table.shape[0] - 4), math.atan2(y, x) / (2 * math.pi) * (table.shape[1] - 4)
    if column < 0:
        column += table.shape[1] - 4
    i, j = int(row), int(column)
    by_row = splat(0.0)
    for k in range(4):
        line = table[i + k]
        by_row = put(by_row, k, _catmull_rom(line[j], line[j + 1], line[j + 2], line[j + 3], column - j))
    return max(0.0, _catmull_rom(by_row[0], by_row[1], by_row[2], by_row[3], row - i))


@helper
def element_field(pattern: ElementPattern, frame: Floats, u: Lanes, v: Lanes, w: Lanes) -> Lanes:
    """The magnitude g(R r) of the field of an element with the frame R, in the directions r = (u, v, w)."""
    x = frame[0, 0] * u + frame[0, 1] * v + frame[0, 2] * w
    y = frame[1, 0] * u + frame[1, 1] * v + frame[1, 2] * w
    z = frame[2, 0] * u + frame[2, 1] * v + frame[2, 2] * w
    field = splat(1.0)
    if pattern.shape == COSINE:
        field = exp2(at_least(pattern.exponent / 2 * log2(at_least(z, 1e-300)), -400.0))
        behind = _ON_EDGE if pattern.exponent else -_ON_EDGE  # with exponent 0 the horizon itself is lit
        for k in range(WIDTH):
            if z[k] <= behind:
                field = put(field, k, 0.0)
    elif pattern.shape == DIPOLE:
        # cos(pi z / 2) = sin(pi / 2 (1 - z^2) / (1 + |z|)), which keeps its digits near the axis.
        sine_squared = x * x + y * y
        field = sincos(sine_squared / (4.0 + 4.0 * root(z * z)))[0] / root(at_least(sine_squared, 1e-22))
    elif pattern.shape == TABLE:
        for k in range(WIDTH):
            field = put(field, k, _tabulated(pattern, x[k], y[k], z[k]))
    return field

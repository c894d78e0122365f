"""Element patterns in eight directions at once. The formulas are in `model.element`."""

import math

from arrayspec.model.element import COSINE, DIPOLE, TABLE, ElementPattern
from arrayspec.model.kernels.vector import dipole_field, element_vector, in_own_axes, polarised_power
from arrayspec.model.vector import VectorPattern
from arrayspec.native.jit import helper
from arrayspec.native.lanes import WIDTH, Lanes, at_least, exp2, log2, put, root, splat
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
    return max(pattern.floor, _catmull_rom(by_row[0], by_row[1], by_row[2], by_row[3], row - i))


@helper
def element_field(pattern: ElementPattern, frame: Floats, u: Lanes, v: Lanes, w: Lanes) -> Lanes:
    """The magnitude g(R r) of the field of an element with the frame R, in the directions r = (u, v, w)."""
    return _magnitude(pattern, pattern.vector, frame, u, v, w)


@helper
def _magnitude(
    pattern: ElementPattern, vector: VectorPattern | None, frame: Floats, u: Lanes, v: Lanes, w: Lanes
) -> Lanes:
    """`vector` is an argument of its own, since only then does numba leave out the branch that its type rules out."""
    if vector is not None:
        return root(polarised_power(vector, element_vector(pattern, vector, frame, u, v, w), u, v, w))
    x, y, z = in_own_axes(frame, u, v, w)
    field = splat(1.0)
    if pattern.shape == COSINE:
        field = exp2(at_least(pattern.exponent / 2 * log2(at_least(z, 1e-300)), -400.0))
        behind = _ON_EDGE if pattern.exponent else -_ON_EDGE  # with exponent 0 the horizon itself is lit
        for k in range(WIDTH):
            if z[k] <= behind:
                field = put(field, k, 0.0)
    elif pattern.shape == DIPOLE:
        field = dipole_field(x, y, z)
    elif pattern.shape == TABLE:
        for k in range(WIDTH):
            field = put(field, k, _tabulated(pattern, x[k], y[k], z[k]))
    return field

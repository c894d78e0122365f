"""The array sum.

`pack` turns a batch of arrays into tables, one row an element. All other kernels read a `source`: one such table, the
element pattern, and the power under which the sum is rounding noise.
"""

import math

from arrayspec.native.jit import helper, kernel
from arrayspec.native.lanes import WIDTH, Lanes, at_least, exp2, fused, load, log2, put, root, sincos, splat, store
from arrayspec.pattern.element import COSINE, DIPOLE, ISOTROPIC, Element
from arrayspec.support.ndarrays import Complexes, Floats

X, Y, Z, PHASE, AMPLITUDE, REAL, IMAGINARY, AZIMUTH_COS, AZIMUTH_SIN, COLUMNS = range(10)
FLOOR = 1e-10  # of the sum of the amplitudes: -200 dB
Source = tuple[Floats, Element, float]


@kernel
def pack(
    positions: Floats,
    amplitude: Floats,
    phase: Floats,
    scale: float,
    steer: Floats,
    outward: bool,
    tables: Floats,
    floors: Floats,
) -> tuple[float, float]:
    """Fill `tables` and `floors`. Return the largest distance of an element from its array's centre, and z's range."""
    radius, height = 0.0, 0.0
    count = tables.shape[1]
    for p in range(len(tables)):
        at, table = positions[p if len(positions) > 1 else 0], tables[p]
        amplitudes, phases = amplitude[p if len(amplitude) > 1 else 0], phase[p if len(phase) > 1 else 0]
        x0, x1, y0, y1, z0, z1 = at[0, 0], at[0, 0], at[0, 1], at[0, 1], at[0, 2], at[0, 2]
        summed = 0.0
        for n in range(count):
            x, y, z = at[n, 0], at[n, 1], at[n, 2]
            x0, x1, y0, y1, z0, z1 = min(x0, x), max(x1, x), min(y0, y), max(y1, y), min(z0, z), max(z1, z)
            table[n, X], table[n, Y], table[n, Z] = scale * x, scale * y, scale * z
            table[n, PHASE] = phases[n] - x * steer[0] - y * steer[1] - z * steer[2]
            table[n, AMPLITUDE] = amplitudes[n]
            summed += abs(amplitudes[n])
            if outward:
                azimuth = math.atan2(y, x)
                table[n, AZIMUTH_COS], table[n, AZIMUTH_SIN] = math.cos(azimuth), math.sin(azimuth)
        for first in range(0, count, WIDTH):
            used, turns = min(WIDTH, count - first), splat(0.0)
            for k in range(used):
                turns = put(turns, k, table[first + k, PHASE])
            s, c = sincos(turns)
            for k in range(used):
                n = first + k
                table[n, REAL], table[n, IMAGINARY] = amplitudes[n] * c[k], amplitudes[n] * s[k]
                x, y, z = at[n, 0] - (x0 + x1) / 2, at[n, 1] - (y0 + y1) / 2, at[n, 2] - (z0 + z1) / 2
                radius = max(radius, x * x + y * y + z * z)
        floors[p] = FLOOR * FLOOR * summed * summed
        height = max(height, z1 - z0)
    return scale * math.sqrt(radius), scale * height


@helper
def _cubic(a: float, b: float, c: float, d: float, t: float) -> float:
    """Catmull-Rom between b and c. Its slope is continuous, so that interpolation makes no lobes of its own."""
    return b + t / 2 * (c - a + t * (2 * a - 5 * b + 4 * c - d + t * (3 * (b - c) + d - a)))


@helper
def _tabulated(element: Element, x: float, y: float, z: float) -> float:
    theta = math.atan2(math.sqrt(x * x + y * y), z)
    if theta < element.theta_min - 1e-9 or theta > element.theta_max + 1e-9:
        return 0.0
    table = element.table
    rows, columns = table.shape[0] - 4, table.shape[1] - 4
    row, column = theta / math.pi * rows, math.atan2(y, x) / (2 * math.pi) * columns
    if column < 0:
        column += columns
    i, j = int(row), int(column)
    levels = splat(0.0)
    for k in range(4):
        line = table[i + k]
        levels = put(levels, k, _cubic(line[j], line[j + 1], line[j + 2], line[j + 3], column - j))
    return max(0.0, _cubic(levels[0], levels[1], levels[2], levels[3], row - i))


@helper
def gain(element: Element, u: Lanes, v: Lanes, w: Lanes) -> Lanes:
    """The element's field, 1 at its peak."""
    frame = element.frame
    x = frame[0, 0] * u + frame[0, 1] * v + frame[0, 2] * w
    y = frame[1, 0] * u + frame[1, 1] * v + frame[1, 2] * w
    z = frame[2, 0] * u + frame[2, 1] * v + frame[2, 2] * w
    result = splat(1.0)
    if element.model == COSINE:
        result = exp2(at_least(element.exponent / 2 * log2(at_least(z, 1e-300)), -400.0))
        for k in range(WIDTH):
            if z[k] <= (1e-11 if element.exponent else -1e-11):
                result = put(result, k, 0.0)
    elif element.model == DIPOLE:
        across = x * x + y * y
        result = sincos(across / (4.0 + 4.0 * root(z * z)))[0] / root(at_least(across, 1e-22))
    elif element.model != ISOTROPIC:
        for k in range(WIDTH):
            result = put(result, k, _tabulated(element, x[k], y[k], z[k]))
    return result


@helper
def _turned_gain(element: Element, row: Floats, u: Lanes, v: Lanes, w: Lanes) -> Lanes:
    c, s = row[AZIMUTH_COS], row[AZIMUTH_SIN]
    return gain(element, c * u + s * v, c * v - s * u, w)


@helper
def _phasor(table: Floats, n: int, u: Lanes, v: Lanes, w: Lanes) -> tuple[Lanes, Lanes]:
    return sincos(fused(table[n, Z], w, fused(table[n, Y], v, fused(table[n, X], u, table[n, PHASE]))))


@helper
def power(source: Source, u: Lanes, v: Lanes, w: Lanes) -> Lanes:
    """The power pattern in eight directions."""
    table, element, floor = source
    real, imaginary = splat(0.0), splat(0.0)
    if element.outward:
        for n in range(len(table)):
            s, c = _phasor(table, n, u, v, w)
            level = table[n, AMPLITUDE] * _turned_gain(element, table[n], u, v, w)
            real, imaginary = real + level * c, imaginary + level * s
        return at_least(real * real + imaginary * imaginary, floor)
    for n in range(len(table)):
        s, c = _phasor(table, n, u, v, w)
        real, imaginary = fused(table[n, AMPLITUDE], c, real), fused(table[n, AMPLITUDE], s, imaginary)
    result = at_least(real * real + imaginary * imaginary, floor)
    if element.model == ISOTROPIC:
        return result
    level = gain(element, u, v, w)
    return result * level * level


@kernel
def power_at(
    start: int, stop: int, tables: Floats, element: Element, floors: Floats, directions: Floats, out: Floats
) -> None:
    """Power [P, M] in directions [P or 1, 3, M]. An item is one vector of one array."""
    count = out.shape[1]
    vectors = count // WIDTH
    for item in range(start, stop):
        p = item // vectors
        i = (item - p * vectors) * WIDTH
        at = directions[p if len(directions) > 1 else 0]
        source = tables[p], element, floors[p]
        store(out[p], i, power(source, load(at, i), load(at, count + i), load(at, 2 * count + i)))


@kernel
def element_fields(tables: Floats, element: Element, directions: Floats, out: Complexes) -> None:
    """The field [P, M, N] of each element, at unit amplitude, in directions [P or 1, 3, M]."""
    count = out.shape[1]
    for p in range(len(out)):
        at, table = directions[p if len(directions) > 1 else 0], tables[p]
        for i in range(0, count, WIDTH):
            u, v, w = load(at, i), load(at, count + i), load(at, 2 * count + i)
            level = gain(element, u, v, w)
            for n in range(len(table)):
                if element.outward:
                    level = _turned_gain(element, table[n], u, v, w)
                s, c = _phasor(table, n, u, v, w)
                s, c = level * s, level * c
                for k in range(WIDTH):
                    out[p, i + k, n] = complex(c[k], s[k])

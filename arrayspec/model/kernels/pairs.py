"""Sums and extremes over all pairs of elements."""

import math

from arrayspec.model.kernels.field import AMPLITUDE, IMAGINARY, REAL, X, Y, Z
from arrayspec.native.jit import kernel
from arrayspec.native.lanes import WIDTH, at_least, load, put, root, sincos, splat, total
from arrayspec.support.ndarrays import Floats

_LEAST_HALVED = 512  # elements from which each pair is taken once, not twice


@kernel
def distance_range(start: int, stop: int, elements: Floats, out: Floats) -> None:
    """The smallest and largest distance [P, 2] between elements of non-zero amplitude. With no pair: NaN and 0."""
    for p in range(start, stop):
        rows, least, most = elements[p], math.inf, 0.0
        for first in range(0, len(rows), WIDTH):
            # Eight elements against all before them. One that is off is at NaN, which `at_least` passes over.
            xs, ys, zs = splat(math.nan), splat(0.0), splat(0.0)
            nearest, farthest = splat(-math.inf), splat(0.0)  # minus the least square, and the greatest
            for n in range(min(first + WIDTH, len(rows)) - 1, -1, -1):
                if rows[n, AMPLITUDE] == 0:
                    continue
                x, y, z = xs - rows[n, X], ys - rows[n, Y], zs - rows[n, Z]
                square = x * x + y * y + z * z
                nearest, farthest = at_least(0.0 - square, nearest), at_least(square, farthest)
                if n >= first:
                    k = n - first
                    xs, ys, zs = put(xs, k, rows[n, X]), put(ys, k, rows[n, Y]), put(zs, k, rows[n, Z])
            for k in range(WIDTH):
                least, most = min(least, abs(nearest[k])), max(most, farthest[k])
        out[p, 0], out[p, 1] = math.sqrt(least) if least < math.inf else math.nan, math.sqrt(most)


@kernel
def isotropic_power(start: int, stop: int, columns: Floats, out: Floats) -> None:
    """Each element's share [P, N] of w^H Q w, with Q_mn = sin(k d_mn) / (k d_mn) for elements d_mn apart.

    `columns` [P, COLUMNS, N] is the transpose of the elements' rows, padded with zeros. An item is one element.
    Q is symmetric, so of a large array each vector of elements is paired with only the half that follows it, in a ring.
    """
    count = columns.shape[2]
    halved = count >= _LEAST_HALVED
    for item in range(start, stop):
        p = item // count
        table, m = columns[p], item - p * count
        summed = splat(0.0)
        first = m - m % WIDTH if halved else 0
        for ahead in range(0, count // 2 + 1 if halved else count, WIDTH):
            n = first + ahead if first + ahead < count else first + ahead - count
            times = 2.0 if halved and 0 < 2 * ahead < count else 1.0
            x = load(table, X * count + n) - table[X, m]
            y = load(table, Y * count + n) - table[Y, m]
            z = load(table, Z * count + n) - table[Z, m]
            distance = root(x * x + y * y + z * z + 1e-30)
            product = table[REAL, m] * load(table, REAL * count + n)
            product = product + table[IMAGINARY, m] * load(table, IMAGINARY * count + n)
            summed = summed + times * product * sincos(distance)[0] / distance
        out[p, m] = total(summed) / (2 * math.pi)

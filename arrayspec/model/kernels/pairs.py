"""Sums and extremes over all pairs of elements."""

import math

from arrayspec.model.kernels.field import AMPLITUDE, IMAGINARY, REAL, X, Y, Z
from arrayspec.native.jit import kernel
from arrayspec.native.lanes import WIDTH, load, root, sincos, splat, total
from arrayspec.support.ndarrays import Floats


@kernel
def distance_range(start: int, stop: int, elements: Floats, out: Floats) -> None:
    """The smallest and largest distance [P, 2] between elements of non-zero amplitude. With no pair: NaN and 0."""
    for p in range(start, stop):
        rows, least, most = elements[p], math.inf, 0.0
        for m in range(len(rows)):
            if rows[m, AMPLITUDE] == 0:
                continue
            for n in range(m):
                x, y, z = rows[m, X] - rows[n, X], rows[m, Y] - rows[n, Y], rows[m, Z] - rows[n, Z]
                square, active = x * x + y * y + z * z, rows[n, AMPLITUDE] != 0
                least, most = min(least, square if active else math.inf), max(most, square if active else 0.0)
        out[p, 0], out[p, 1] = math.sqrt(least) if least < math.inf else math.nan, math.sqrt(most)


@kernel
def isotropic_power(start: int, stop: int, columns: Floats, out: Floats) -> None:
    """Each element's share [P, N] of w^H Q w, with Q_mn = sin(k d_mn) / (k d_mn) for elements d_mn apart.

    `columns` [P, COLUMNS, N] is the transpose of the elements' rows, padded with zeros. An item is one element.
    """
    count = columns.shape[2]
    for item in range(start, stop):
        p = item // count
        table, m = columns[p], item - p * count
        summed = splat(0.0)
        for n in range(0, count, WIDTH):
            x = load(table, X * count + n) - table[X, m]
            y = load(table, Y * count + n) - table[Y, m]
            z = load(table, Z * count + n) - table[Z, m]
            distance = root(x * x + y * y + z * z + 1e-30)
            product = table[REAL, m] * load(table, REAL * count + n)
            product = product + table[IMAGINARY, m] * load(table, IMAGINARY * count + n)
            summed = summed + product * sincos(distance)[0] / distance
        out[p, m] = total(summed) / (2 * math.pi)

"""Sums and extremes over all pairs of elements."""

import math

from arrayspec.native.jit import kernel
from arrayspec.native.lanes import WIDTH, load, root, sincos, splat, total
from arrayspec.pattern.kernels.field import AMPLITUDE, IMAGINARY, REAL, X, Y, Z
from arrayspec.support.ndarrays import Floats


@kernel
def distances(start: int, stop: int, tables: Floats, out: Floats) -> None:
    """The smallest and largest distance [P, 2] between elements of non-zero amplitude."""
    for p in range(start, stop):
        table, least, most = tables[p], math.inf, 0.0
        for m in range(len(table)):
            for n in range(m if table[m, AMPLITUDE] != 0 else 0):
                x, y, z = table[m, X] - table[n, X], table[m, Y] - table[n, Y], table[m, Z] - table[n, Z]
                square, active = x * x + y * y + z * z, table[n, AMPLITUDE] != 0
                least, most = min(least, square if active else math.inf), max(most, square if active else 0.0)
        out[p, 0], out[p, 1] = math.sqrt(least) if least < math.inf else math.nan, math.sqrt(most)


@kernel
def mean_power(start: int, stop: int, tables: Floats, out: Floats) -> None:
    """Each element's share [P, N] of the power of isotropic elements averaged over the sphere.

    That average is the sum of conj(w_m) w_n sinc(2 r_mn). `tables` is transposed and padded: [P, columns, N].
    """
    count = tables.shape[2]
    for item in range(start, stop):
        p = item // count
        table, m = tables[p], item - p * count
        summed = splat(0.0)
        for n in range(0, count, WIDTH):
            x = load(table, X * count + n) - table[X, m]
            y = load(table, Y * count + n) - table[Y, m]
            z = load(table, Z * count + n) - table[Z, m]
            r = root(x * x + y * y + z * z + 1e-30)
            overlap = table[REAL, m] * load(table, REAL * count + n)
            overlap = overlap + table[IMAGINARY, m] * load(table, IMAGINARY * count + n)
            summed = summed + overlap * sincos(r)[0] / r
        out[p, m] = total(summed) / (2 * math.pi)

"""The power of flat arrays on an even grid of u = sin(theta) cos(phi) and v = sin(theta) sin(phi).

The phase factor separates, so the array factor is a matrix product. Elements with one x form a column, and are added
up before the product; on a lattice that leaves as many terms as the lattice has columns.

    AF(u, v) = sum over columns of  exp(j 2 pi x u) * (sum over the column's elements of  w_n exp(j 2 pi y_n v))
"""

from typing import NamedTuple

from arrayspec.model.element import ISOTROPIC
from arrayspec.model.kernels.element import element_field
from arrayspec.model.kernels.field import AMPLITUDE, PHASE, Array, Batch, X, Y, pick
from arrayspec.native.jit import helper, kernel
from arrayspec.native.lanes import WIDTH, Lanes, at_least, fused, load, root, sincos, splat, store
from arrayspec.support.ndarrays import Floats, Ints


class Factors(NamedTuple):
    """Scratch for the two factors, as real and imaginary parts. A strip of u is short enough for the cache."""

    by_u: Floats  # [columns, 2, values of u in a strip]
    by_v: Floats  # [columns, 2, 8 values of v]


@helper
def _fill_by_u(array: Array, column: Ints, u: Floats, by_u: Floats) -> None:
    strip, done = by_u.shape[2], -1
    for n in range(len(column)):
        if column[n] > done:  # columns are numbered in order of first appearance
            done = column[n]
            for i in range(0, len(u), WIDTH):
                sin, cos = sincos(array.elements[n, X] * load(u, i))
                store(by_u, 2 * strip * done + i, cos)
                store(by_u, 2 * strip * done + strip + i, sin)


@helper
def _fill_by_v(array: Array, column: Ints, v: Lanes, by_v: Floats) -> None:
    for g in range(2 * len(by_v)):
        store(by_v, g * WIDTH, splat(0.0))
    for n in range(len(column)):
        sin, cos = sincos(array.elements[n, PHASE] + array.elements[n, Y] * v)
        at = 2 * WIDTH * column[n]
        store(by_v, at, load(by_v, at) + array.elements[n, AMPLITUDE] * cos)
        store(by_v, at + WIDTH, load(by_v, at + WIDTH) + array.elements[n, AMPLITUDE] * sin)


@kernel
def power_on_grid(
    start: int, stop: int, batch: Batch, column: Ints, axis: Floats, factors: Factors, out: Floats
) -> None:
    """Fill `out` [P, u, v] within the unit disc, and two steps beyond it. An item is one strip of one array."""
    by_u, by_v = factors
    size, strip = len(axis), by_u.shape[2]
    strips = (size + strip - 1) // strip
    reach = 1 + 2 * (axis[1] - axis[0])
    for item in range(start, stop):
        p = item // strips
        array, first = pick(batch, p), (item - p * strips) * strip
        u = axis[first : first + strip]
        _fill_by_u(array, column, u, by_u)
        for j in range(0, size, WIDTH):
            v = load(axis, j)
            _fill_by_v(array, column, v, by_v)
            least_v = max(v[0], -v[WIDTH - 1], 0.0)
            for i in range(0, len(u), 2):  # two values of u at a time, so that each load serves twice
                real0, real1, imaginary0, imaginary1 = splat(0.0), splat(0.0), splat(0.0), splat(0.0)
                if min(u[i] * u[i], u[i + 1] * u[i + 1]) + least_v * least_v < reach * reach:
                    for g in range(len(by_v)):
                        c, s = load(by_v, 2 * WIDTH * g), load(by_v, 2 * WIDTH * g + WIDTH)
                        c0, s0, c1, s1 = by_u[g, 0, i], by_u[g, 1, i], by_u[g, 0, i + 1], by_u[g, 1, i + 1]
                        real0, imaginary0 = fused(c0, c, fused(-s0, s, real0)), fused(c0, s, fused(s0, c, imaginary0))
                        real1, imaginary1 = fused(c1, c, fused(-s1, s, real1)), fused(c1, s, fused(s1, c, imaginary1))
                for k in range(2):
                    real, imaginary = (real0, imaginary0) if k == 0 else (real1, imaginary1)
                    power = at_least(real * real + imaginary * imaginary, array.floor)
                    if array.pattern.shape != ISOTROPIC:
                        w = root(at_least(1.0 - u[i + k] * u[i + k] - v * v, 0.0))
                        field = element_field(array.pattern, array.frames[0], splat(u[i + k]), v, w)
                        power = power * field * field
                    store(out[p], (first + i + k) * size + j, power)

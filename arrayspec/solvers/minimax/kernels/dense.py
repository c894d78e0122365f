"""Small dense linear algebra. Rows are padded with zeros to whole vectors, so `count` is rounded up to one."""

import math

from arrayspec.native.jit import helper
from arrayspec.native.lanes import WIDTH, load, splat, store, total
from arrayspec.support.ndarrays import Floats

_LEAST_PIVOT = 1e-14  # of the diagonal, so that rounding cannot make the matrix indefinite


@helper
def dot(a: Floats, b: Floats, count: int) -> float:
    summed = splat(0.0)
    for k in range(0, count, WIDTH):
        summed = summed + load(a, k) * load(b, k)
    return total(summed)


@helper
def add(target: Floats, factor: float, source: Floats, count: int) -> None:
    for k in range(0, count, WIDTH):
        store(target, k, load(target, k) + factor * load(source, k))


@helper
def cholesky(matrix: Floats, lower: Floats, size: int) -> None:
    """matrix = L L^T. `lower` gets L without its diagonal, and the diagonal of `matrix` gets the inverse of that."""
    for i in range(size):
        for k in range(0, lower.shape[1], WIDTH):
            store(lower[i], k, splat(0.0))
    for j in range(size):
        inverse = 1 / math.sqrt(max(matrix[j, j] - dot(lower[j], lower[j], j), _LEAST_PIVOT * matrix[j, j]))
        matrix[j, j] = inverse
        for i in range(j + 1, size):
            lower[i, j] = (matrix[i, j] - dot(lower[i], lower[j], j)) * inverse


@helper
def cholesky_solve(matrix: Floats, lower: Floats, size: int, x: Floats) -> None:
    """Replace x by (L L^T)^-1 x."""
    for i in range(size):
        x[i] = (x[i] - dot(lower[i], x, i)) * matrix[i, i]
    for i in range(size - 1, -1, -1):
        x[i] *= matrix[i, i]
        add(x, -x[i], lower[i], i)

"""The array factor of one large array in many directions, by non-uniform fast Fourier transforms.

    AF(u, v, w) = sum over n of  c_n exp(j 2 pi (x_n u + y_n v + z_n w))

For N elements and M directions the sum takes N M steps, and a transform about N + M log M. On an even grid of u and v
it is of type 1, and in any other directions of type 3 (Barnett, Magland and af Klinteberg, "A parallel nonuniform fast
Fourier transform library based on an 'exponential of semicircle' kernel").

The transforms are in x and y alone. With w = middle + half t, where t runs from -1 to 1, the factor for the height is a
Chebyshev series in t, which is short if the array is nearly flat. Each of its terms is one transform:

    exp(j 2 pi z w) = exp(j 2 pi z middle) * sum over k of  e_k j^k J_k(2 pi z half) T_k(t),    e_0 = 1, else e_k = 2
"""

import functools
import math
from collections.abc import Callable

import numpy as np
from numpy.polynomial import chebyshev

from arrayspec.native.threads import spread
from arrayspec.support.ndarrays import Complexes, Floats

ERROR = 1e-8  # of the summed amplitudes: no field from here is wrong by more
_TOLERANCE = 1e-9  # that is asked of the transforms and of the series
_OVERSAMPLING = 1.25  # the least that reaches that tolerance, and so the smallest FFT
_KERNEL_CELLS = 16  # the width over which the transform then spreads a point
# Our own threads share out the work, because OpenMP's do not survive a fork.
_OPTIONS = {"eps": _TOLERANCE, "isign": 1, "nthreads": 1, "upsampfac": _OVERSAMPLING}
_TILE = 384  # a grid is made in squares of at most this side, which stay in the processor's cache
_CHUNK = 2**19  # directions in one transform of type 3
_MOST_CELLS = 6e6  # of its FFT, which then takes some 200 MB
_CALL_NS, _CELL_NS, _POINT_NS = 2e6, 25.0, 200.0  # the time of a transform, of a cell of its FFT, and of a point


@functools.cache
def available() -> bool:
    """Whether finufft is installed and loads. It has no wheel for some machines, and there every field is summed."""
    try:
        import finufft  # noqa: F401
    except (ImportError, OSError):
        return False
    return True


def on_grid_ns(positions: Floats, size: int) -> float:
    """About how long `power_on_grid` takes; infinite without finufft."""
    if not available():
        return math.inf
    tiles = math.ceil(size / _TILE)
    terms = _terms(np.ptp(positions[:, 2]), min(1.0, 3 / tiles))
    return terms * (_CALL_NS + _CELL_NS * (_OVERSAMPLING * size) ** 2 + _POINT_NS * len(positions) * tiles**2)


def power_on_grid(positions: Floats, weights: Complexes, axis: Floats, out: Floats) -> None:
    """Fill `out` [u, v] with |AF|^2 for z >= 0, within the unit disc and two steps beyond it, where w is taken as 0."""
    import finufft

    x, y, z = _centred(positions)
    size, step = len(axis), (axis[-1] - axis[0]) / (len(axis) - 1)
    side = 2 * math.ceil(size / math.ceil(size / _TILE) / 2)
    spans = [slice(first, first + side) for first in range(0, size, side)]
    tiles = [(rows, columns) for rows in spans for columns in spans]

    def fill(start: int, stop: int) -> None:
        plan = finufft.Plan(1, (side, side), **_OPTIONS)
        plan.setpts(*(2 * np.pi * (along * step - np.rint(along * step)) for along in (x, y)))
        for rows, columns in tiles[start:stop]:
            u, v = axis[rows], axis[columns]
            if math.hypot(np.abs(u).min(), np.abs(v).min()) > 1 + 2 * step:
                out[rows, columns] = 0.0
                continue
            # The transform's modes are numbered from the middle of the tile.
            shifted = weights * np.exp(2j * np.pi * (x * (u[0] + side / 2 * step) + y * (v[0] + side / 2 * step)))
            w = np.sqrt(np.maximum(1 - u[:, None] ** 2 - v**2, 0)) if z.any() else np.zeros(1)
            field = _with_heights(plan.execute, shifted, z, w, np.s_[: len(u), : len(v)])
            out[rows, columns] = field.real**2 + field.imag**2

    spread(fill, len(tiles), _CELL_NS * side**2)


def at_ns(positions: Floats, directions: Floats) -> float:
    """About how long `power_at` takes; infinite without finufft, or where it would need too much memory."""
    widths, ranges = np.ptp(positions, axis=0), [np.ptp(directions[:, k]) for k in range(3)]
    cells = math.prod(_OVERSAMPLING * (_OVERSAMPLING * widths[k] * ranges[k] + 2 * _KERNEL_CELLS) for k in range(2))
    if cells > _MOST_CELLS or not available():
        return math.inf
    each_chunk = _CALL_NS + _CELL_NS * cells + _POINT_NS * len(positions)
    chunks = math.ceil(len(directions) / _CHUNK)
    return _terms(widths[2], ranges[2]) * (chunks * each_chunk + _POINT_NS * len(directions))


def power_at(positions: Floats, weights: Complexes, directions: Floats) -> Floats:
    """|AF|^2 [M] in directions [M, 3]."""
    import finufft

    x, y, z = _centred(positions)
    out = np.empty(len(directions))
    length = math.ceil(len(out) / math.ceil(len(out) / _CHUNK))
    chunks = [slice(first, first + length) for first in range(0, len(out), length)]

    def fill(start: int, stop: int) -> None:
        for chunk in chunks[start:stop]:
            u, v, w = np.ascontiguousarray(directions[chunk].T)
            plan = finufft.Plan(3, 2, **_OPTIONS)
            plan.setpts(2 * np.pi * x, 2 * np.pi * y, s=u, t=v)
            field = _with_heights(plan.execute, weights, z, w, np.s_[:])
            out[chunk] = field.real**2 + field.imag**2

    spread(fill, len(chunks), _POINT_NS * length)
    return out


def _centred(positions: Floats) -> Floats:
    """x, y and z [3, N] from the middle of the bounding box. That shift changes only the phase of the field."""
    return np.ascontiguousarray((positions - (positions.min(0) + positions.max(0)) / 2).T)


def _terms(height: float, w_range: float) -> int:
    """The length of the series, from |J_k(a)| <= (a / 2)^k / k!, where a is the largest 2 pi z half."""
    half_argument = math.pi * height * w_range / 4
    if half_argument < _TOLERANCE:
        return 1
    terms = math.ceil(half_argument)
    while terms * math.log(half_argument) - math.lgamma(terms + 1) > math.log(_TOLERANCE / 4):
        terms += 1
    return terms


def _with_heights(
    transform: Callable[[Complexes], Complexes],
    weights: Complexes,
    z: Floats,
    w: Floats,
    used: tuple[slice, ...] | slice,
) -> Complexes:
    """The array factor, from a `transform` that knows only x and y, and of whose output a part is `used`."""
    middle, half = (w.max() + w.min()) / 2, np.ptp(w) / 2
    terms = _terms(np.ptp(z), 2 * half)
    if terms == 1:
        return transform(weights * np.exp(2j * np.pi * z * middle))[used]
    nodes = chebyshev.chebpts1(terms)  # interpolating there gives the coefficients without Bessel functions
    at_nodes = weights * np.exp(2j * np.pi * np.outer(middle + half * nodes, z))
    coefficients = np.linalg.inv(chebyshev.chebvander(nodes, terms - 1)) @ at_nodes
    t = (w - middle) / half
    field, previous, polynomial = transform(coefficients[0])[used], np.ones_like(t), t
    for row in coefficients[1:]:
        field += polynomial * transform(row)[used]
        previous, polynomial = polynomial, 2 * t * polynomial - previous
    return field

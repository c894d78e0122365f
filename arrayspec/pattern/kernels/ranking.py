"""Branch and bound over lobes, as the searches on arcs and on grids share it.

Each local maximum of the samples is a candidate, with an upper bound that its true height cannot exceed. Candidates
wait in a heap, and are refined from the highest upper bound down, until no upper bound is left above the lowest lobe
that is wanted. So no result depends on the length of a list. A height is the power, or in a search for troughs minus
the power.

A heap and a ranking both have rows of four numbers, of which the first is the one that they are ordered by.
"""

import math

from arrayspec.native.jit import helper
from arrayspec.support.ndarrays import Floats

HIGHER = 1 + 2e-6  # tops whose powers differ by less than this factor are equal
NOISE = 1e-10  # a relative change of power smaller than this is neither a rise nor a fall
_NEGLIGIBLE = 1e-4  # a lobe that can be higher by no more than this share, 0.0004 dB, is not refined
_DEEP_NULL = 1e6  # times the noise floor, or -140 dB: a search for troughs looks for nothing deeper


@helper
def vertex(a: float, b: float, c: float) -> tuple[float, float]:
    """Offset from b, in steps, and height of the vertex of the parabola through three even samples."""
    curvature = a - 2 * b + c
    if curvature == 0:
        return 0.0, b
    shift = (a - c) / (2 * curvature)
    return shift, b - shift * (a - c) / 4


@helper
def _set(rows: Floats, k: int, key: float, a: float, b: float, c: float) -> None:
    rows[k, 0], rows[k, 1], rows[k, 2], rows[k, 3] = key, a, b, c


@helper
def _copy(rows: Floats, source: int, target: int) -> None:
    _set(rows, target, rows[source, 0], rows[source, 1], rows[source, 2], rows[source, 3])


@helper
def push(heap: Floats, size: int, bound: float, a: float, b: float, c: float) -> int:
    """Add a row to a binary heap of `size` rows, and return the new size."""
    k = size
    while k > 0 and heap[(k - 1) // 2, 0] < bound:
        _copy(heap, (k - 1) // 2, k)
        k = (k - 1) // 2
    _set(heap, k, bound, a, b, c)
    return size + 1


@helper
def pop(heap: Floats, size: int) -> int:
    """Remove the first row, which is the highest, and return the new size."""
    last, k = size - 1, 0
    while 2 * k + 1 < last:
        child = 2 * k + 1
        if child + 1 < last and heap[child + 1, 0] > heap[child, 0]:
            child += 1
        if heap[child, 0] <= heap[last, 0]:
            break
        _copy(heap, child, k)
        k = child
    _copy(heap, last, k)
    return last


@helper
def clear(ranking: Floats) -> None:
    """An empty row has the height NaN."""
    for k in range(len(ranking)):
        ranking[k, 0], ranking[k, 1], ranking[k, 2], ranking[k, 3] = math.nan, 0.0, 0.0, 1.0


@helper
def insert(ranking: Floats, height: float, x: float, y: float, z: float) -> None:
    """Keep the highest rows, in falling order."""
    k = len(ranking) - 1
    if height <= ranking[k, 0] or math.isnan(height):
        return
    while k > 0 and not height <= ranking[k - 1, 0]:
        _copy(ranking, k - 1, k)
        k -= 1
    _set(ranking, k, height, x, y, z)


@helper
def to_beat(ranking: Floats, sense: float, floor: float) -> float:
    """The upper bound at or below which a candidate cannot change the ranking."""
    lowest = ranking[len(ranking) - 1, 0]
    if math.isnan(lowest):
        return -math.inf
    if sense < 0 and lowest > -_DEEP_NULL * floor:
        return math.inf
    return lowest * (1 + sense * _NEGLIGIBLE)

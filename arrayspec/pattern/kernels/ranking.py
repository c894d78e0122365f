"""Small tools shared by the searches for lobes."""

from arrayspec.native.jit import helper
from arrayspec.support.ndarrays import Floats

NOISE = 1e-10  # a relative change of power smaller than this is neither a rise nor a fall


@helper
def vertex(a: float, b: float, c: float) -> tuple[float, float]:
    """Offset from b, in steps, and height of the vertex of the parabola through three even samples."""
    bend = a - 2 * b + c
    if bend == 0:
        return 0.0, b
    shift = (a - c) / (2 * bend)
    return shift, b - shift * (a - c) / 4


@helper
def clear(ranked: Floats) -> None:
    for k in range(len(ranked)):
        ranked[k, 0], ranked[k, 1], ranked[k, 2], ranked[k, 3] = -1.0, 0.0, 0.0, 1.0


@helper
def insert(ranked: Floats, key: float, a: float, b: float, c: float) -> None:
    """Keep the rows with the highest keys, in falling order. A negative key marks an empty row."""
    k = len(ranked) - 1
    if not key > ranked[k, 0]:
        return
    while k > 0 and key > ranked[k - 1, 0]:
        for column in range(4):
            ranked[k, column] = ranked[k - 1, column]
        k -= 1
    ranked[k, 0], ranked[k, 1], ranked[k, 2], ranked[k, 3] = key, a, b, c

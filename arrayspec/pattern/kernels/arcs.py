"""The highest, or lowest, points of a pattern on arcs of a circle, by the branch and bound of `ranking`."""

import math
from typing import NamedTuple

from arrayspec.model.kernels.circle import on_circle, scan
from arrayspec.model.kernels.field import Array, Batch, pick
from arrayspec.native.jit import helper, kernel
from arrayspec.native.lanes import WIDTH, splat, store
from arrayspec.pattern.kernels.ranking import clear, insert, pop, push, to_beat, vertex
from arrayspec.support.ndarrays import Floats

LAST = WIDTH - 1
UNSAMPLED = -1.0
SPARE_CANDIDATES = 6  # for each span, besides one for every second sample: its two ends, and peaks just past them
_SHORTEST = 5e-6  # turns: an arc between a null and the horizon that is shorter than this holds no lobe
# A candidate is a window of angles. These flags say at which of its edges a summit is no peak, but only a slope.
_NOT_AT_LOW, _NOT_AT_HIGH = 1, 2

# After so many passes a window is all but level. A parabola that still rises this far above its samples straddles a
# step, such as the edge of an element pattern, and is not believed.
_PASSES_TO_LEVEL, _OVERSHOOT = 2, 1.001


class ArcSearch(NamedTuple):
    circle: Floats
    spans: Floats  # [A, 2], in turns
    sense: float  # +1 for peaks, -1 for troughs
    passes: int
    doubt: float  # a lobe may exceed its samples' parabola by this share of their second difference


@helper
def fill_samples(array: Array, circle: Floats, samples: Floats, first: int, last: int) -> None:
    """Compute those samples from `first` to `last`, on an endless circle, that are still UNSAMPLED."""
    count = len(samples)
    for i in range(first - first % WIDTH, last + 1, WIDTH):
        at = i % count
        if samples[at] < 0:
            store(samples, at, scan(array, circle, at / count, 1 / count))


@helper
def summit(array: Array, search: ArcSearch, low: float, high: float) -> tuple[float, float]:
    """Angle and height of the highest point of a window that holds at most one peak.

    Each pass scans eight angles, fits a parabola at the best, and narrows the window to one step around its vertex.
    """
    angle, height = low, 0.0
    for done in range(search.passes):
        step = (high - low) / LAST
        heights = search.sense * scan(array, search.circle, low, step)
        best = 0
        for k in range(1, WIDTH):
            if heights[k] > heights[best]:
                best = k
        angle, height = low + best * step, heights[best]
        middle = min(max(best, 1), LAST - 1)
        if height > 0 and min(heights[middle - 1], heights[middle + 1]) == 0:  # an element's edge, which is no parabola
            low, high = max(low, angle - step), min(high, angle + step)
            continue
        shift, top = vertex(heights[middle - 1], heights[middle], heights[middle + 1])
        at_step = done >= _PASSES_TO_LEVEL and top > _OVERSHOOT * height > 0
        if abs(shift) < 1 and top > height and not at_step:
            angle, height = low + (middle + shift) * step, top
        low, high = max(low, angle - step / 2), min(high, angle + step / 2)
    return angle, height


@helper
def _list_peaks(samples: Floats, search: ArcSearch, low: float, high: float, heap: Floats, size: int) -> int:
    """Add the samples' local maxima between two angles, each with its two neighbours as its window."""
    count, sense = len(samples), search.sense
    step = 1 / count
    first, last = math.floor(low * count), math.ceil(high * count)
    i = first % count
    a, b = sense * samples[i - 1], sense * samples[i]
    for k in range(first, last + 1):
        i = i + 1 if i + 1 < count else 0
        c = sense * samples[i]
        if (b >= a) & (b > c):  # however slightly: at endfire a lobe is level to the fourth order
            before, after = (k - 1) * step, (k + 1) * step
            flags = (_NOT_AT_LOW if before < low else 0) | (_NOT_AT_HIGH if after > high else 0)
            bound = vertex(a, b, c)[1] + search.doubt * (2 * b - a - c)
            size = push(heap, size, bound, max(low, before), min(high, after), float(flags))
        a, b = b, c
    return size


@helper
def _list_end(samples: Floats, sense: float, angle: float, heap: Floats, size: int) -> int:
    """Add the end of an arc. Unless a listed peak is beside it, it is no higher than the samples on either side."""
    i = math.floor(angle * len(samples)) % len(samples)
    return push(heap, size, max(sense * samples[i], sense * samples[i + 1 - len(samples)]), angle, angle, 0.0)


@helper
def peaks_on_arcs(
    array: Array, search: ArcSearch, samples: Floats, nulls: tuple[float, ...], heap: Floats, ranking: Floats
) -> None:
    """Rank the highest points of the spans, whose samples are known, that lie between two nulls.

    `nulls` holds the lower angle, the higher angle, and the power at each. For no such limit the angles are infinite.
    """
    low_null, high_null, low_power, high_power = nulls
    bounded, size, reach = math.isfinite(low_null), 0, 2 / len(samples)
    for span in search.spans:
        low, high = max(span[0], low_null), min(span[1], high_null)
        if high - low < (_SHORTEST if bounded else 0.0):
            continue
        size = _list_peaks(samples, search, low, high, heap, size)
        # Beside a shallow null there may be a lobe too small for the samples to show. It is hardly higher than the
        # null.
        if low == low_null:
            size = push(heap, size, 2 * low_power, low, min(high, low + reach), float(_NOT_AT_LOW | _NOT_AT_HIGH))
        else:
            size = _list_end(samples, search.sense, low, heap, size)
        if high == high_null:
            size = push(heap, size, 2 * high_power, max(low, high - reach), high, float(_NOT_AT_LOW | _NOT_AT_HIGH))
        else:
            size = _list_end(samples, search.sense, high, heap, size)
    clear(ranking)
    previous = math.inf
    while size and heap[0, 0] > to_beat(ranking, search.sense, array.floor):
        low, high, flags = heap[0, 1], heap[0, 2], int(heap[0, 3])
        size = pop(heap, size)
        angle, height = summit(array, search, low, high)
        edge = 1e-6 * (high - low)
        if (flags & _NOT_AT_LOW and angle <= low + edge) or (flags & _NOT_AT_HIGH and angle >= high - edge):
            continue
        if abs(angle - previous) <= edge or (bounded and height <= 4 * array.floor):
            continue
        u, v, w = on_circle(search.circle, splat(angle))
        insert(ranking, height, u[0], v[0], w[0])
        previous = angle


@kernel
def search_arcs(
    start: int, stop: int, batch: Batch, search: ArcSearch, samples: Floats, heap: Floats, rankings: Floats
) -> None:
    """Fill `rankings` [P, R, 4]. Those of `samples` [P, S] that are needed and still UNSAMPLED are computed first."""
    count = samples.shape[1]
    for p in range(start, stop):
        array = pick(batch, p)
        for span in search.spans:
            first, last = math.floor(span[0] * count) - 1, math.ceil(span[1] * count) + 1
            fill_samples(array, search.circle, samples[p], first, last)
        peaks_on_arcs(array, search, samples[p], (-math.inf, math.inf, 0.0, 0.0), heap, rankings[p])

"""Samples and peaks of the pattern along a circle of directions.

A circle is three vectors: the direction at angle t, in turns, is `circle[0] + circle[1] cos + circle[2] sin`.
Even samples bracket each peak; the sum itself, evaluated on ever smaller windows, then pins it down.
"""

import math

from arrayspec.native.jit import helper, kernel
from arrayspec.native.lanes import WIDTH, Lanes, at_least, fused, load, ramp, sincos, splat, store
from arrayspec.pattern.element import ISOTROPIC, Element
from arrayspec.pattern.kernels.field import IMAGINARY, REAL, Source, X, Y, Z, gain, power
from arrayspec.pattern.kernels.ranking import NOISE, clear, insert, vertex
from arrayspec.support.ndarrays import Floats

LAST = WIDTH - 1
_NOT_FIRST, _NOT_LAST = 1, 2  # where in its window a candidate may not end up


@helper
def _along(circle: Floats, turns: Lanes) -> tuple[Lanes, Lanes, Lanes]:
    s, c = sincos(turns)
    return (
        circle[0, 0] + circle[1, 0] * c + circle[2, 0] * s,
        circle[0, 1] + circle[1, 1] * c + circle[2, 1] * s,
        circle[0, 2] + circle[1, 2] * c + circle[2, 2] * s,
    )


@helper
def scan(source: Source, circle: Floats, first: float, step: float) -> Lanes:
    u, v, w = _along(circle, first + step * ramp())
    return power(source, u, v, w)


@helper
def sample_great_circle(source: Source, circle: Floats, steering: Floats, samples: Floats) -> None:
    """Fill all samples. Opposite directions have conjugate phase factors, so half the circle gives the whole.

    `steering` [vectors, N, 16] holds those factors, cosines then sines, where the geometry is fixed; else it is empty.
    """
    table, element, floor = source
    half = len(samples) // 2
    for i in range(0, half, WIDTH):
        if element.outward:
            store(samples, i, scan(source, circle, i / len(samples), 1 / len(samples)))
            store(samples, half + i, scan(source, circle, 0.5 + i / len(samples), 1 / len(samples)))
            continue
        u, v, w = _along(circle, (i + ramp()) * (1 / len(samples)))
        rc, rs, ic, js = splat(0.0), splat(0.0), splat(0.0), splat(0.0)
        for n in range(len(table)):
            if len(steering):
                at = 2 * (i * len(table) + n * WIDTH)
                c, s = load(steering, at), load(steering, at + WIDTH)
            else:
                s, c = sincos(fused(table[n, Z], w, fused(table[n, Y], v, table[n, X] * u)))
            real, imaginary = table[n, REAL], table[n, IMAGINARY]
            rc, rs, ic, js = fused(real, c, rc), fused(real, s, rs), fused(imaginary, c, ic), fused(imaginary, s, js)
        ahead = at_least((rc - js) * (rc - js) + (ic + rs) * (ic + rs), floor)
        behind = at_least((rc + js) * (rc + js) + (ic - rs) * (ic - rs), floor)
        if element.model != ISOTROPIC:
            front, back = gain(element, u, v, w), gain(element, 0.0 - u, 0.0 - v, 0.0 - w)
            ahead, behind = ahead * front * front, behind * back * back
        store(samples, i, ahead)
        store(samples, half + i, behind)


@helper
def summit(source: Source, circle: Floats, low: float, high: float, passes: int) -> tuple[float, float]:
    """Angle and power of the highest point of a window that holds at most one peak."""
    angle, level = low, 0.0
    for _ in range(passes):
        step = (high - low) / LAST
        values = scan(source, circle, low, step)
        best = 0
        for k in range(1, WIDTH):
            if values[k] > values[best]:
                best = k
        angle, level = low + best * step, values[best]
        middle = min(max(best, 1), LAST - 1)
        shift, top = vertex(values[middle - 1], values[middle], values[middle + 1])
        if abs(shift) < 1 and top > level:
            angle, level = low + (middle + shift) * step, top
        low, high = max(low, angle - step / 2), min(high, angle + step / 2)
    return angle, level


@helper
def _queue_arc(samples: Floats, low: float, high: float, low_null: float, high_null: float, queue: Floats) -> None:
    """Queue the peaks and ends of an arc. An end is a null if that null's power is given, and else an edge."""
    count = len(samples)
    step = 1 / count
    first, last = math.floor(low * count), math.ceil(high * count)
    i = first % count
    a, b = samples[i - 1], samples[i]
    for k in range(first, last + 1):
        i = i + 1 if i + 1 < count else 0
        c = samples[i]
        if (b >= a) & (b > c) & (b > (1 + NOISE) * min(a, c)):
            inside = _NOT_FIRST * (low_null >= 0 or (k - 1) * step > low)
            inside += _NOT_LAST * (high_null >= 0 or (k + 1) * step < high)
            insert(queue, vertex(a, b, c)[1], max(low, (k - 1) * step), min(high, (k + 1) * step), float(inside))
        a, b = b, c
    # Next to a null there may be a lobe too small for the samples to show; it is then hardly higher than the null.
    guess = 2 * low_null if low_null >= 0 else max(samples[first % count], samples[(first + 1) % count])
    insert(queue, guess, low, min(high, low + 2 * step), float(_NOT_LAST + _NOT_FIRST * (low_null >= 0)))
    guess = 2 * high_null if high_null >= 0 else max(samples[last % count], samples[(last - 1) % count])
    insert(queue, guess, max(low, high - 2 * step), high, float(_NOT_FIRST + _NOT_LAST * (high_null >= 0)))


@helper
def arc_peaks(
    source: Source,
    circle: Floats,
    samples: Floats,
    arcs: Floats,
    nulls: tuple[float, float, float, float],
    passes: int,
    queue: Floats,
    marks: Floats,
) -> None:
    """Fill `marks` with power and direction of the highest points of `arcs` that lie between two nulls.

    `nulls` holds the two angles and the two powers. For no such limit, the angles are infinite.
    """
    clear(queue)
    clear(marks)
    after, before, after_power, before_power = nulls
    for arc in range(len(arcs)):
        low, high = max(arcs[arc, 0], after), min(arcs[arc, 1], before)
        if high - low > 5e-6 or (high >= low and math.isinf(after)):
            low_null, high_null = after_power if low == after else -1.0, before_power if high == before else -1.0
            _queue_arc(samples, low, high, low_null, high_null, queue)
    previous = math.inf
    for k in range(len(queue)):
        guess, low, high, rule = queue[k, 0], queue[k, 1], queue[k, 2], int(queue[k, 3])
        if guess < 0 or guess * (1.0 if passes == 1 else 1.05) < marks[len(marks) - 1, 0]:
            break
        angle, level = summit(source, circle, low, high, passes)
        edge = 1e-6 * (high - low)
        stuck = (rule & _NOT_FIRST and angle < low + edge) or (rule & _NOT_LAST and angle > high - edge)
        if not stuck and level > 4 * source[2] * math.isfinite(after) and abs(angle - previous) > edge:
            u, v, w = _along(circle, splat(angle))
            insert(marks, level, u[0], v[0], w[0])
            previous = angle


@kernel
def zone_peaks(
    start: int,
    stop: int,
    tables: Floats,
    element: Element,
    floors: Floats,
    circle: Floats,
    samples: Floats,
    arcs: Floats,
    passes: int,
    queue: Floats,
    marks: Floats,
) -> None:
    """The highest points of arcs. Samples that are negative are computed first."""
    count = samples.shape[1]
    for p in range(start, stop):
        source = tables[p], element, floors[p]
        for i in range(0, count, WIDTH):
            if samples[p, i] < 0:
                store(samples[p], i, scan(source, circle, i / count, 1 / count))
        arc_peaks(source, circle, samples[p], arcs, (-math.inf, math.inf, -1.0, -1.0), passes, queue[p], marks[p])

"""The main lobe along a great circle whose angle 0 is the beam direction."""

import math

from arrayspec.native.jit import helper, kernel
from arrayspec.native.lanes import WIDTH, store
from arrayspec.pattern.element import Element
from arrayspec.pattern.kernels.circle import LAST, arc_peaks, sample_great_circle, scan, summit
from arrayspec.pattern.kernels.field import Source
from arrayspec.pattern.kernels.ranking import NOISE, clear, vertex
from arrayspec.support.ndarrays import Floats

# Columns of a lobe. Angles are in turns, NaN where there is no such point; a pair is (before, after) the top.
TOP, PEAK, NULLS, NULL_POWERS, HALVES, SHOULDERS, SHOULDER_SLOPES, COLUMNS = 0, 1, 2, 4, 6, 8, 10, 12


@helper
def _sample(source: Source, circle: Floats, samples: Floats, i: int) -> float:
    """Sample i, which is computed now if it is still negative."""
    count = len(samples)
    while i < 0:
        i += count
    while i >= count:
        i -= count
    if samples[i] < 0:
        first = i - i % WIDTH
        store(samples, first, scan(source, circle, first / count, 1 / count))
    return float(samples[i])


@helper
def _trough(source: Source, circle: Floats, near: float, far: float, passes: int) -> tuple[float, float]:
    """Angle and power of the first minimum on the way from `near` to `far`."""
    angle, level = near, 0.0
    for _ in range(passes):
        step = (far - near) / LAST
        values = scan(source, circle, near, step)
        k = 0
        while k < LAST and values[k] > 0 and values[k + 1] <= values[k]:
            k += 1
        middle = min(max(k, 1), LAST - 1)
        shift = vertex(values[middle - 1], values[middle], values[middle + 1])[0]
        level = values[k]
        angle = near + step * (k - 0.5 if level == 0 else middle + shift if abs(shift) < 1 else k)
        near, far = angle - 0.75 * step, angle + 0.75 * step
    return angle, level


@helper
def _rise(source: Source, circle: Floats, near: float, far: float) -> float:
    """An angle at which the pattern rises, on a stretch whose samples fall but nearly level out; else NaN."""
    for _ in range(6):
        step = (far - near) / LAST
        values = scan(source, circle, near, step)
        best = 0
        for k in range(1, LAST):
            if values[k + 1] - values[k] > values[best + 1] - values[best]:
                best = k
        if values[best + 1] > (1 + NOISE) * values[best]:
            return near + (best + 0.5) * step
        near, far = near + max(best - 1, 0) * step, near + min(best + 2, LAST) * step
    return math.nan


@helper
def _first_null(
    source: Source, circle: Floats, samples: Floats, top: int, side: int, passes: int
) -> tuple[float, float]:
    step = side / len(samples)
    here = _sample(source, circle, samples, top)
    lowest, older, old = 0, 0.0, 0.0
    for n in range(len(samples)):
        angle = (top * side + n) * step
        ahead = _sample(source, circle, samples, top + side * (n + 1))
        fall = here - ahead
        if 0 <= old <= min(older, fall) and old < 0.4 * max(older, fall) and n > 1:
            rise = _rise(source, circle, angle - 2 * step, angle + step)
            if not math.isnan(rise):
                return _trough(source, circle, rise - step, rise, passes + 2)
        if here == 0 or ahead > (1 + NOISE) * here:
            if n - lowest > 1:  # a null so flat that rounding hides its lowest point
                return angle - (n - lowest) / 2 * step, here
            return _trough(source, circle, angle - step, angle + step, passes + 1)
        if ahead < (1 - NOISE) * here:
            lowest = n + 1
        here, older, old = ahead, old, fall
    return math.nan, math.nan


@helper
def _half_power(
    source: Source, circle: Floats, samples: Floats, top: int, side: int, level: float, passes: int
) -> float:
    for n in range(1, len(samples)):
        if _sample(source, circle, samples, top + side * n) < level:
            near, step, part = (top + side * (n - 1)) / len(samples), side / len(samples), 0.0
            for _ in range(passes):
                step /= LAST
                values = scan(source, circle, near, step)
                k = 0
                while k < LAST - 1 and values[k + 1] >= level:
                    k += 1
                near, part = near + k * step, (values[k] - level) / (values[k] - values[k + 1])
            return near + min(max(part, 0.0), 1.0) * step
    return math.nan


@helper
def _shoulder(source: Source, circle: Floats, samples: Floats, top: int, side: int, null: float) -> tuple[float, float]:
    """Angle and outward slope, in ln(power) a turn, of the flattest inflection before the first sidelobe's peak."""
    step = side / len(samples)
    past = (null - top / len(samples)) / step
    here, older, old = _sample(source, circle, samples, top), -math.inf, -math.inf
    angle, slope = math.nan, math.inf
    for n in range(int(past) + 8 if past > 0 else 0):
        ahead = _sample(source, circle, samples, top + side * (n + 1))
        fall = here - ahead
        if old <= older and old < fall and here > 1e4 * source[2]:
            shift, least = vertex(older, old, fall)
            if abs(least) < abs(slope) * here:
                angle, slope = (top * side + n - 0.5 + shift) * step, -least / here
            if n > past:
                break
        here, older, old = ahead, old, fall
    if not abs(slope) < 0.1:
        return angle, slope * len(samples)
    values = scan(source, circle, angle - 0.7 * step, 0.2 * step)
    best = 1
    for k in range(2, LAST - 1):
        if values[k + 1] - values[k] > values[best + 1] - values[best]:
            best = k
    a, b, c = values[best] - values[best - 1], values[best + 1] - values[best], values[best + 2] - values[best + 1]
    shift, rise = vertex(a, b, c)
    if abs(shift) > 2:
        shift, rise = 0.0, b
    # A difference over one step lies a 24th of the second difference below the slope at its middle.
    return angle + 0.2 * step * (best + shift - 3), (rise - (a - 2 * b + c) / 24) / values[best] / abs(0.2 * step)


@helper
def _main_lobe(source: Source, circle: Floats, samples: Floats, passes: int, halves: bool, lobe: Floats) -> None:
    top = len(samples) * 0  # an integer, not the literal 0, for which the helpers would be compiled again
    for way in range(1, -2, -2):
        while _sample(source, circle, samples, top + way) > (1 + NOISE) * _sample(source, circle, samples, top):
            top += way
    peak = _sample(source, circle, samples, top)
    angle, level = summit(source, circle, (top - 1) / len(samples), (top + 1) / len(samples), passes)
    lobe[TOP], lobe[PEAK] = (angle, level) if level > (1 + NOISE) * peak else (top / len(samples), peak)
    for k in range(2):
        side = 2 * k - 1
        lobe[NULLS + k], lobe[NULL_POWERS + k] = _first_null(source, circle, samples, top, side, passes)
        lobe[SHOULDERS + k], lobe[SHOULDER_SLOPES + k] = _shoulder(source, circle, samples, top, side, lobe[NULLS + k])
        lobe[HALVES + k] = _half_power(source, circle, samples, top, side, lobe[PEAK] / 2, passes) if halves else 0.0


@kernel
def survey_circle(
    start: int,
    stop: int,
    tables: Floats,
    element: Element,
    floors: Floats,
    circle: Floats,
    steering: Floats,
    arcs: Floats,
    passes: int,
    halves: bool,
    samples: Floats,
    lobes: Floats,
    queue: Floats,
    marks: Floats,
) -> None:
    """The main lobe, and the sidelobes within `arcs`. With no arcs, only the samples near the beam are computed."""
    for p in range(start, stop):
        source, lobe = (tables[p], element, floors[p]), lobes[p]
        if len(arcs):
            sample_great_circle(source, circle, steering, samples[p])
        else:
            for i in range(samples.shape[1]):
                samples[p, i] = -1.0
        _main_lobe(source, circle, samples[p], passes, halves, lobe)
        nulls = lobe[NULLS + 1], lobe[NULLS] + 1, lobe[NULL_POWERS + 1], lobe[NULL_POWERS]
        if nulls[0] < nulls[1]:
            arc_peaks(source, circle, samples[p], arcs, nulls, passes, queue[p], marks[p])
        else:
            clear(marks[p])

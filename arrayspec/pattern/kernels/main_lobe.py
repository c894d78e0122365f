"""The main lobe along a great circle whose angle 0 is the beam direction.

1. Climb from the beam to a top. If that is below the horizon and has a mirror image above it, take the image.
2. Walk down both flanks to half power. A dip that stays above half power does not end the lobe, so if the walks pass
   higher tops, start again from the highest. Of equal ones, the nearest to the beam counts.
3. From the half-power points, walk on to the first minimum on each side: the first nulls.
4. All of the region outside the first nulls is sidelobes.
"""

import math
from typing import NamedTuple

from arrayspec.model.kernels.circle import on_circle, sample_great_circle, scan
from arrayspec.model.kernels.field import Array, Batch, pick
from arrayspec.native.jit import helper, kernel
from arrayspec.native.lanes import splat
from arrayspec.pattern.kernels.arcs import LAST, UNSAMPLED, ArcSearch, fill_samples, peaks_on_arcs, summit
from arrayspec.pattern.kernels.ranking import HIGHER, NOISE, clear, vertex
from arrayspec.support.ndarrays import Floats

# Columns of a lobe. Angles are in turns, NaN where there is no such point; a pair is (before, after) the top.
TOP, PEAK, NULLS, NULL_POWERS, HALF_POWER, SHOULDERS, SHOULDER_SLOPES, COLUMNS = 0, 1, 2, 4, 6, 8, 10, 12
_DB_PER_E = 10 / math.log(10)
_PAST_NULL = 1.7  # samples must reach this many times as far as the first nulls, which takes in the first sidelobes
_AT_BOTTOM = 0.005 / 360  # turns: a beam is at the bottom of a dip if the pattern is higher this far to both sides
_RIVAL = 0.95  # a second top is refined if its samples reach this share of the peak
_LEVELS_OUT = 0.4  # where the fall between two samples drops to this share of the one beside it, a dip may hide
_STEEP = 0.1  # a shoulder at which the power changes by more than this share in one step is not refined


class LobeSearch(NamedTuple):
    arcs: ArcSearch  # its spans are those in which sidelobes count; with none, only the main lobe is sampled
    phase_factors: Floats  # see `Manifold.phase_factors`
    reach: int  # samples on each side of the beam to begin with
    half_power: bool  # whether the half-power points are wanted
    sampled: bool  # the samples are given, but for those within `reach` that are UNSAMPLED


class Lobes(NamedTuple):
    samples: Floats  # [P, S]
    main: Floats  # [P, COLUMNS]
    sidelobes: Floats  # [P, R, 4]; see `ranking`


@helper
def _sample(samples: Floats, i: int) -> float:
    """Sample i of an endless circle. One that is still UNSAMPLED reads as a null, which ends every walk."""
    while i < 0:
        i += len(samples)
    while i >= len(samples):
        i -= len(samples)
    return max(samples[i], 0.0)


@helper
def _nearest_horizon(circle: Floats, angle: float) -> float:
    """The angle nearest to this one at which a great circle crosses z = 0. NaN for the horizon itself."""
    if abs(circle[1, 2]) + abs(circle[2, 2]) < 1e-9:
        return math.nan
    crossing = math.atan2(-circle[1, 2], circle[2, 2]) / (2 * math.pi)
    return crossing + math.floor(2 * (angle - crossing) + 0.5) / 2


@helper
def _snapped(array: Array, circle: Floats, angle: float, sense: float, reach: float) -> float:
    """The horizon in place of a peak (sense +1) or null (-1) within `reach` of it, if it is as extreme.

    At the horizon a flat array's pattern can be level to the fourth order, which hides where exactly it turns.
    """
    horizon = _nearest_horizon(circle, angle)
    if abs(horizon - angle) < reach:
        power = scan(array, circle, angle, horizon - angle)
        if sense * (power[1] - power[0]) >= -NOISE * power[0]:
            return horizon
    return angle


@helper
def _refined_top(array: Array, arcs: ArcSearch, samples: Floats, top: int) -> tuple[float, float]:
    """Angle and power of the top at a sample, or of its mirror image on the visible side."""
    count, circle = len(samples), arcs.circle
    angle, peak = summit(array, arcs, (top - 1) / count, (top + 1) / count)
    sampled = _sample(samples, top)
    if peak <= (1 + NOISE) * sampled:
        angle, peak = top / count, sampled
    if angle == 0:
        return angle, peak
    angle = _snapped(array, circle, angle, 1.0, 4 / count)
    if on_circle(circle, splat(angle))[2][0] < -1e-9:
        image = 2 * _nearest_horizon(circle, angle) - angle
        power = scan(array, circle, angle, image - angle)
        if abs(power[1] - power[0]) < 10 * NOISE * power[0]:
            angle = image
    return angle - math.floor(angle + 0.5), peak


@helper
def _walk_to_half_power(
    array: Array, arcs: ArcSearch, samples: Floats, top: int, side: int, peak: float
) -> tuple[int, int, float]:
    """The number of steps to the first sample under half power, or 0 if there is none.

    Also the highest top on the way, which may be `top` itself, and the power that another would have to exceed.
    """
    count, higher, highest = len(samples), top, peak * HIGHER
    a, b = peak, _sample(samples, top + side)
    for n in range(1, count):
        if b < peak / 2:
            return n, higher, highest
        c = _sample(samples, top + side * (n + 1))
        if b >= a and b > c and vertex(a, b, c)[1] > _RIVAL * highest:
            rival = summit(array, arcs, (top + side * n - 1) / count, (top + side * n + 1) / count)[1]
            if rival > highest:
                higher, highest = top + side * n, rival * HIGHER
        a, b = b, c
    return 0, higher, highest


@helper
def _trough(array: Array, circle: Floats, near: float, far: float, half: float, passes: int) -> tuple[float, float]:
    """Angle and power of the first minimum under `half` on the way from `near` to `far`."""
    angle, level, step = near, 0.0, 0.0
    for _ in range(passes):
        step = (far - near) / LAST
        power = scan(array, circle, near, step)
        k = 0
        while k < LAST and power[k] > 0 and (power[k + 1] <= power[k] or power[k] >= half):
            k += 1
        middle = min(max(k, 1), LAST - 1)
        shift = vertex(power[middle - 1], power[middle], power[middle + 1])[0]
        level = power[k]
        if level == 0:  # the edge of an element pattern
            angle = near + step * (k - 0.5)
        elif abs(shift) < 1:
            angle = near + step * (middle + shift)
        else:
            angle = near + step * k
        near, far = angle - 0.75 * step, angle + 0.75 * step
    if level == 0:  # just past the edge, so that none of the lobe is left outside its null
        angle += 0.5 * step
    return angle, level


@helper
def _hidden_rise(array: Array, circle: Floats, near: float, far: float) -> float:
    """An angle at which the pattern rises, on a stretch whose samples fall but nearly level out; else NaN."""
    for _ in range(6):
        step = (far - near) / LAST
        power = scan(array, circle, near, step)
        best = 0
        for k in range(1, LAST):
            if power[k + 1] - power[k] > power[best + 1] - power[best]:
                best = k
        if power[best + 1] > (1 + NOISE) * power[best]:
            return near + (best + 0.5) * step
        near, far = near + max(best - 1, 0) * step, near + min(best + 2, LAST) * step
    return math.nan


@helper
def _first_null(
    array: Array, arcs: ArcSearch, samples: Floats, first: int, side: int, half: float
) -> tuple[float, float]:
    """Angle and power of the first minimum under `half`, outwards from the sample `first`."""
    circle, step = arcs.circle, side / len(samples)
    here = _sample(samples, first)
    level_since, older_fall, old_fall = 0, 0.0, 0.0
    for n in range(len(samples)):
        angle = (first * side + n) * step
        ahead = _sample(samples, first + side * (n + 1))
        fall = here - ahead
        if n > 1 and 0 <= old_fall <= min(older_fall, fall) and old_fall < _LEVELS_OUT * max(older_fall, fall):
            rise = _hidden_rise(array, circle, angle - 2 * step, angle + step)
            if not math.isnan(rise):
                null, level = _trough(array, circle, rise - step, rise, math.inf, arcs.passes + 2)
                if level < half:
                    return null, level
        if here < half and (here == 0 or ahead > (1 + NOISE) * here):
            if n - level_since > 1:  # a null so flat that rounding hides its lowest point
                return angle - (n - level_since) / 2 * step, here
            return _trough(array, circle, angle - step, angle + step, half, arcs.passes + 1)
        if ahead < (1 - NOISE) * here:
            level_since = n + 1
        here, older_fall, old_fall = ahead, old_fall, fall
    return math.nan, math.nan


@helper
def _crossing(array: Array, arcs: ArcSearch, near: float, step: float, level: float) -> float:
    """The first angle, within one step from `near`, at which the power falls through a level."""
    part = 0.0
    for _ in range(arcs.passes):
        step /= LAST
        power = scan(array, arcs.circle, near, step)
        k = 0
        while k < LAST - 1 and power[k + 1] >= level:
            k += 1
        near += k * step
        part = (power[k] - level) / (power[k] - power[k + 1]) if power[k + 1] < level else 1.0
    return near + min(max(part, 0.0), 1.0) * step


@helper
def _shoulder(
    array: Array, circle: Floats, samples: Floats, first: int, side: int, null: float, half: float
) -> tuple[float, float]:
    """Angle and outward slope, in ln(power) a turn, of the flattest inflection under half power.

    An inflection here is a local maximum of the outward slope, which makes a new minimum when it passes zero. The
    first one past the null counts too, because that null vanishes when its slope falls to zero.
    """
    count, step = len(samples), side / len(samples)
    to_null = (null - first / count) / step
    here, older_fall, old_fall = _sample(samples, first), -math.inf, -math.inf
    angle, slope = math.nan, math.inf
    for n in range(count):
        ahead = _sample(samples, first + side * (n + 1))
        fall = here - ahead
        if old_fall <= older_fall and old_fall < fall and 1e4 * array.floor < here:
            shift, least_fall = vertex(older_fall, old_fall, fall)
            there = here + old_fall * (0.5 - shift)
            if there < half and abs(least_fall) < abs(slope) * there:
                angle, slope = (first * side + n - 0.5 + shift) * step, -least_fall / there
            if n > to_null:
                break
        if n > to_null + 2 and fall >= 0:
            break
        here, older_fall, old_fall = ahead, old_fall, fall
    if not abs(slope) < _STEEP:
        return angle, slope * count
    fine = 0.2 * step
    power = scan(array, circle, angle - 3.5 * fine, fine)
    best = 1
    for k in range(2, LAST - 1):
        if power[k + 1] - power[k] > power[best + 1] - power[best]:
            best = k
    a, b, c = power[best] - power[best - 1], power[best + 1] - power[best], power[best + 2] - power[best + 1]
    shift, rise = vertex(a, b, c)
    if abs(shift) > 2:
        shift, rise = 0.0, b
    # A difference over one step lies a 24th of the second difference below the slope at its middle.
    return angle + fine * (best + shift - 3), (rise - (a - 2 * b + c) / 24) / (power[best] + b / 2) / abs(fine)


@helper
def _climb(array: Array, circle: Floats, samples: Floats) -> int:
    """The top that is reached by going uphill from the beam; from the very bottom of a dip, the higher of two."""
    downhill = 0
    if min(_sample(samples, -1), _sample(samples, 1)) > _sample(samples, 0):
        step = min(_AT_BOTTOM, 1 / len(samples))
        near = scan(array, circle, -step, step)
        if min(near[0], near[2]) < (1 - NOISE) * near[1] < max(near[0], near[2]):
            downhill = 1 if near[2] < near[0] else -1
    top = 0
    for side in range(1, -2, -2):
        i = 0
        while side != downhill and _sample(samples, i + side) > _sample(samples, i):
            i += side
        if _sample(samples, i) > (1 + NOISE) * _sample(samples, top):
            top = i
    return top


@helper
def _nearest_top(array: Array, arcs: ArcSearch, samples: Floats, lobe: Floats, first: int, last: int) -> float:
    """Of the tops between two samples that are as high as the lobe's peak, the angle of that nearest to the beam."""
    nearest = float(lobe[TOP])
    for i in range(first, last):
        a, b, c = _sample(samples, i - 1), _sample(samples, i), _sample(samples, i + 1)
        if b >= a and b > c and vertex(a, b, c)[1] > _RIVAL * lobe[PEAK]:
            angle, peak = _refined_top(array, arcs, samples, i)
            if peak * HIGHER > lobe[PEAK] and abs(angle) < abs(nearest) - 1 / len(samples):
                nearest = angle
    return nearest


@helper
def _find_main_lobe(array: Array, search: LobeSearch, samples: Floats, lobe: Floats) -> None:
    arcs, circle, count = search.arcs, search.arcs.circle, len(samples)
    own_top = _climb(array, circle, samples)
    higher, settled = own_top, False
    while not settled:
        lobe[TOP], lobe[PEAK] = _refined_top(array, arcs, samples, higher)
        top = math.floor(lobe[TOP] * count + 0.5)
        higher, to_beat = top, lobe[PEAK] * HIGHER
        for k in range(2):  # the HALF_POWER columns hold numbers of steps for now
            lobe[HALF_POWER + k], rival, height = _walk_to_half_power(array, arcs, samples, top, 2 * k - 1, lobe[PEAK])
            if height > to_beat:
                higher, to_beat = rival, height
        settled = higher == top
    if abs(top - own_top) > 1:
        before, after = int(lobe[HALF_POWER]), int(lobe[HALF_POWER + 1])
        lobe[TOP] = _nearest_top(array, arcs, samples, lobe, top - before, top + (after if after else count))
        turns = math.ceil((top - before) / count - lobe[TOP])  # angles from the top must not go round the other way
        if (lobe[TOP] + turns) * count < top + after:
            lobe[TOP] += turns
    half = lobe[PEAK] / 2
    for k in range(2):
        side, steps = 2 * k - 1, int(lobe[HALF_POWER + k])
        for column in range(NULLS, COLUMNS, 2):
            lobe[column + k] = math.nan
        if steps == 0:
            continue
        first = top + side * max(steps - 3, 0)  # three samples early, so that falls can be compared from the start
        null, lobe[NULL_POWERS + k] = _first_null(array, arcs, samples, first, side, half)
        lobe[NULLS + k] = null = _snapped(array, circle, null, -1.0, 4 / count)
        if search.half_power:
            under = side * min(side * (top + side * steps) / count, side * null)
            lobe[HALF_POWER + k] = _crossing(array, arcs, under - side / count, side / count, half)
        shoulder, slope = _shoulder(array, circle, samples, first, side, null, half)
        lobe[SHOULDERS + k], lobe[SHOULDER_SLOPES + k] = shoulder, _DB_PER_E * slope * abs(shoulder - lobe[TOP])


@kernel
def search_lobes(start: int, stop: int, batch: Batch, search: LobeSearch, heap: Floats, out: Lobes) -> None:
    circle, count = search.arcs.circle, out.samples.shape[1]
    for p in range(start, stop):
        array, samples, lobe = pick(batch, p), out.samples[p], out.main[p]
        reach, at_once = search.reach, len(search.arcs.spans) > 0 and len(array.frames) == 1 and not search.sampled
        if at_once:
            sample_great_circle(array, circle, search.phase_factors, samples)
        elif not search.sampled:
            for i in range(count):
                samples[i] = UNSAMPLED
        while True:  # until the samples reach well past both nulls
            if not at_once:
                fill_samples(array, circle, samples, -reach, reach)
            _find_main_lobe(array, search, samples, lobe)
            if 2 * reach >= count or _PAST_NULL * count * max(-lobe[NULLS], lobe[NULLS + 1]) < reach:
                break
            reach *= 2
        # The sidelobes run from the null after the top, round the circle, to the null before it.
        nulls = lobe[NULLS + 1], lobe[NULLS] + 1, lobe[NULL_POWERS + 1], lobe[NULL_POWERS]
        if nulls[0] < nulls[1]:
            peaks_on_arcs(array, search.arcs, samples, nulls, heap, out.sidelobes[p])
        else:
            clear(out.sidelobes[p])

"""From a direction to the top of its lobe, in two dimensions.

The method is Newton's, in a trust region, on finite differences along theta (a) and phi (b). Along each principal axis
of the Hessian the step is slope / max(-curvature, |gradient| / radius), as Levenberg and Marquardt would damp it. So
nothing moves along a level ridge, and the climb ends at the ridge's nearest point. Where Newton's steps fail, as on the
edge of an element pattern, a compass search finishes (Kolda, Lewis and Torczon, "Optimization by Direct Search").
"""

import math
from typing import NamedTuple

from arrayspec.model.kernels.field import Array, power
from arrayspec.native.jit import helper
from arrayspec.native.lanes import WIDTH, Lanes, at_least, put, ramp, root, sincos, splat
from arrayspec.pattern.kernels.ranking import NOISE

# Lengths are in units of 1 / kR, in which a lobe is about pi wide.
_DIFFERENCE = 3e-4  # balances the truncation of second differences against the rounding of the sum
_RADIUS = 0.5  # too short to step into the next lobe
_COMPASS_FIRST, _COMPASS_LAST = 0.05, 1e-6
_STEPS_TO_A_PEAK = 8  # a climb that takes more is on a long ridge, and may then lengthen its steps
_LONGEST_STEP = 0.1  # radians
_MOST_STEPS = 2000
_NO_WALL = -1e300


class Climb(NamedTuple):
    sense: float  # +1 climbs the power, -1 descends it
    kr: float
    walled: bool  # the horizon is a wall
    tolerance: float  # the climb ends when it expects to gain less than this share
    cautious: bool  # steps are never lengthened, since a cusp can make a narrow dip anywhere


@helper
def _offset(x: float, y: float, z: float, a: Lanes, b: Lanes, lowest: float) -> tuple[Lanes, Lanes, Lanes]:
    """Directions a along theta and b along phi from (x, y, z), raised to `lowest` radians above the horizon."""
    across = math.sqrt(x * x + y * y)
    cos, sin = (x / across, y / across) if across > 1e-12 else (1.0, 0.0)
    u, v = x + a * z * cos - b * sin, y + a * z * sin + b * cos
    w = at_least(z - a * across, lowest * root(u * u + v * v + 1e-300))
    shrink = 1.0 / root(u * u + v * v + w * w)
    return u * shrink, v * shrink, w * shrink


@helper
def _quadratic(array: Array, sense: float, x: float, y: float, z: float, h: float) -> tuple[float, ...]:
    """The height, its slopes along a and b, and its second derivatives aa, bb and ab."""
    a = put(put(put(put(splat(0.0), 1, h), 2, -h), 5, h), 6, -h)
    b = put(put(put(put(splat(0.0), 3, h), 4, -h), 5, h), 6, -h)
    u, v, w = _offset(x, y, z, a, b, _NO_WALL)
    f = sense * power(array, u, v, w)
    aa, bb = (f[1] + f[2] - 2 * f[0]) / (h * h), (f[3] + f[4] - 2 * f[0]) / (h * h)
    ab = ((f[5] + f[6] - 2 * f[0]) / (h * h) - aa - bb) / 2
    return f[0], (f[1] - f[2]) / (2 * h), (f[3] - f[4]) / (2 * h), aa, bb, ab


@helper
def _step(model: tuple[float, ...], radius: float, at_wall: bool, least_gain: float) -> tuple[float, float, float]:
    """The step along a and b, and what the quadratic model gains by it."""
    _, ga, gb, aa, bb, ab = model
    turn = math.atan2(2 * ab, aa - bb) / 2  # to the principal axis of the higher curvature
    cos, sin = math.cos(turn), math.sin(turn)
    higher = cos * cos * aa + 2 * cos * sin * ab + sin * sin * bb
    damping = math.sqrt(ga * ga + gb * gb) / radius + 1e-300
    first = (cos * ga + sin * gb) / max(-higher, damping)
    second = (cos * gb - sin * ga) / max(higher - aa - bb, damping)
    if damping * radius * radius < least_gain < higher * radius * radius / 2:  # a saddle: leave it upwards
        first = -radius
    a, b = cos * first - sin * second, sin * first + cos * second
    if at_wall and a > 0:
        a, b = 0.0, gb / max(-bb, abs(gb) / radius + 1e-300)
        if abs(gb) * radius < least_gain < bb * radius * radius / 2:
            b = radius
    return a, b, ga * a + gb * b + (aa * a * a + bb * b * b) / 2 + ab * a * b


@helper
def _compass(array: Array, rules: Climb, height: float, x: float, y: float, z: float) -> tuple[float, ...]:
    """Move to the best of eight directions around, and shorten the step when none is better."""
    size = _COMPASS_FIRST / rules.kr
    sin, cos = sincos(ramp() * (1 / WIDTH))
    for _ in range(_MOST_STEPS):
        u, v, w = _offset(x, y, z, size * cos, size * sin, 0.0 if rules.walled else _NO_WALL)
        around, before = rules.sense * power(array, u, v, w), height
        for k in range(WIDTH):
            if around[k] > height + NOISE * abs(height):
                height, x, y, z = around[k], u[k], v[k], w[k]
        size = min(2 * size, _COMPASS_FIRST / rules.kr) if height > before else size / 4
        if size < _COMPASS_LAST / rules.kr:
            break
    return height, x, y, z


@helper
def climb(array: Array, rules: Climb, x: float, y: float, z: float) -> tuple[float, ...]:
    """Height and direction of the top above (x, y, z)."""
    h, radius = _DIFFERENCE / rules.kr, _RADIUS / rules.kr
    lowest = h if rules.walled else _NO_WALL  # so that the differences stay above the horizon
    model: tuple[float, ...] = (-math.inf, 0.0, 0.0, 0.0, 0.0, 0.0)
    failed, a, b = False, 0.0, 0.0
    for n in range(_MOST_STEPS):
        u, v, w = _offset(x, y, z, splat(a), splat(b), lowest)
        trial = _quadratic(array, rules.sense, u[0], v[0], w[0], h)
        failed = not trial[0] - model[0] > NOISE * abs(trial[0])
        if failed:
            radius = min(radius, math.sqrt(a * a + b * b)) / 4
        else:
            model, x, y, z = trial, u[0], v[0], w[0]
            if n >= _STEPS_TO_A_PEAK and not rules.cautious:
                radius = min(1.5 * radius, max(_LONGEST_STEP, _RADIUS / rules.kr))
        least_gain = rules.tolerance * abs(model[0]) + array.floor
        a, b, gain = _step(model, radius, z <= 1.001 * lowest, least_gain)
        if not gain > least_gain or radius < h:
            break
    height = model[0]
    if rules.walled and z < 2 * h:
        u, v, w = _offset(x, y, 0.0, splat(0.0), splat(0.0), 0.0)
        on_horizon = rules.sense * power(array, u, v, w)[0]
        if on_horizon >= height - NOISE * abs(height):
            height, x, y, z = on_horizon, u[0], v[0], 0.0
    if failed:
        return _compass(array, rules, height, x, y, z)
    return height, x, y, z

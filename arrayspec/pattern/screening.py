"""Tight upper bounds for thousands of lobes at once.

An optimised large array has thousands of lobes that a grid cannot tell apart, and climbing each on the array sum takes
seconds. Here all take the steps of `kernels.climb` together, so that one transform serves each step. This only says
which lobes cannot be the highest: those that can are still climbed on the sum, and so is any that does not settle here.
"""

import numpy as np

from arrayspec.geometry.directions import Interior
from arrayspec.model import nufft
from arrayspec.model.array import ArrayModel
from arrayspec.model.kernels.field import AMPLITUDE
from arrayspec.pattern.kernels.climb import Climb
from arrayspec.support.ndarrays import Floats

# Lengths are in units of 1 / kR, in which a lobe is about pi wide.
_DIFFERENCE = 0.02  # longer than a climb's, since a transform is less exact than the sum
_RADIUS = 0.5  # too short to step into the next lobe
_MOST_STEPS = 10
_SETTLED = 1e-7  # a lobe has settled when its next step would gain less than this share
_MARGIN = 1e-5  # the share by which its top may still be higher
# The points at which differences are taken, as steps along theta (a) and along phi (b).
_A, _B = np.array([[0, 1, -1, 0, 0, 1], [0, 0, 0, 1, -1, 1]], float)[..., None, None]


def tightened(model: ArrayModel, rules: Climb, candidates: Floats, zone: Interior) -> Floats:
    """Candidates [C, 4] of one array, as in `kernels.ranking`, with those that settle moved to their tops.

    Those that settle clearly outside the zone are left out.
    """
    candidates = candidates.copy()
    kept = np.ones(len(candidates), bool)
    error = nufft.ERROR * np.abs(model.batch.elements[..., AMPLITUDE]).sum()
    moving, at, before = np.arange(len(candidates)), candidates[:, 1:].copy(), np.full(len(candidates), -np.inf)
    for _ in range(_MOST_STEPS):
        if not len(moving):
            break
        along_a, along_b = _axes(model, rules, at)
        around = _on_sphere(rules, at + _DIFFERENCE * (_A * along_a + _B * along_b))
        heights = rules.sense * model.power(around.reshape(-1, 3)).reshape(len(_A), -1)
        height, size = heights[0], np.abs(heights[0])
        noise = error * (2 * np.sqrt(size) + error)
        a, b, gain = _step(heights, _SETTLED * size)
        rising = (height >= before - noise) & (size > 0)
        settled = rising & (gain < _SETTLED * size)
        candidates[moving[settled]] = np.column_stack([height + _MARGIN * size + noise, at])[settled]
        cosine, slack = at @ zone.axis, _RADIUS * np.linalg.norm(along_a, axis=1)
        kept[moving[settled & ((cosine < zone.least - slack) | (cosine > zone.most + slack))]] = False
        going = rising & ~settled
        at = _on_sphere(rules, at + a[:, None] * along_a + b[:, None] * along_b)[going]
        moving, before = moving[going], height[going]
    return candidates[kept]


def _axes(model: ArrayModel, rules: Climb, at: Floats) -> tuple[Floats, Floats]:
    """Steps [C, 3] along theta and along phi, in each of which no element's phase changes by more than a radian.

    Towards the horizon, a flat array's lobes grow longer in theta, until they span about 1 / sqrt(kR).
    """
    x, y, z = at.T
    phi, across = np.arctan2(y, x), np.hypot(x, y)
    cos, sin = np.cos(phi), np.sin(phi)
    manifold = model.manifold
    by_height = np.pi * np.ptp(manifold.positions[..., 2]) * manifold.frequency_ratio + manifold.element.kr
    rate = np.minimum(rules.kr * np.abs(z) + np.sqrt(rules.kr) + by_height, rules.kr)
    return np.column_stack([z * cos, z * sin, -across]) / rate[:, None], np.column_stack([-sin, cos, 0 * z]) / rules.kr


def _on_sphere(rules: Climb, points: Floats) -> Floats:
    """Where the horizon is a wall it is a mirror here, which makes a top that lies on it an ordinary one."""
    points /= np.sqrt(np.einsum("...k,...k", points, points))[..., None]
    if rules.walled:
        points[..., 2] = np.abs(points[..., 2])
    return points


def _step(heights: Floats, least_gain: Floats) -> tuple[Floats, Floats, Floats]:
    """Newton's step along a and b, damped on each principal axis as in `kernels.climb`, and what it should gain."""
    f, h = heights, _DIFFERENCE
    ga, gb = (f[1] - f[2]) / (2 * h), (f[3] - f[4]) / (2 * h)
    aa, bb = (f[1] + f[2] - 2 * f[0]) / h**2, (f[3] + f[4] - 2 * f[0]) / h**2
    ab = (f[5] - f[1] - f[3] + f[0]) / h**2
    turn = np.arctan2(2 * ab, aa - bb) / 2  # to the principal axis of the higher curvature
    cos, sin = np.cos(turn), np.sin(turn)
    higher = cos * cos * aa + 2 * cos * sin * ab + sin * sin * bb
    damping = np.hypot(ga, gb) / _RADIUS + 1e-300
    first = (cos * ga + sin * gb) / np.maximum(-higher, damping)
    second = (cos * gb - sin * ga) / np.maximum(higher - aa - bb, damping)
    on_saddle = (damping * _RADIUS**2 < least_gain) & (least_gain < higher * _RADIUS**2 / 2)
    first = np.where(on_saddle, -_RADIUS, first)
    a, b = cos * first - sin * second, sin * first + cos * second
    return a, b, ga * a + gb * b + (aa * a * a + bb * b * b) / 2 + ab * a * b

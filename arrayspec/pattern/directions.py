"""Directions, circles of directions, and quadrature over the sphere."""

import functools
import math

import numpy as np
from numpy.typing import ArrayLike

from arrayspec.support.ndarrays import Floats

UP = np.array([0.0, 0.0, 1.0])
HORIZON = np.array([[0.0, 0.0, 0.0], [1.0, 0.0, 0.0], [0.0, 1.0, 0.0]])


def direction(theta_deg: ArrayLike, phi_deg: ArrayLike) -> Floats:
    """Unit vectors [..., 3]."""
    theta, phi = np.broadcast_arrays(np.radians(theta_deg), np.radians(phi_deg))
    return np.stack([np.sin(theta) * np.cos(phi), np.sin(theta) * np.sin(phi), np.cos(theta)], -1)


def angles_deg(directions: Floats) -> tuple[Floats, Floats]:
    """Theta in [0, 180] and phi in [0, 360]."""
    x, y, z = np.moveaxis(directions, -1, 0)
    return np.degrees(np.arctan2(np.hypot(x, y), z)), np.degrees(np.arctan2(y, x)) % 360


def between_deg(a: Floats, b: Floats) -> Floats:
    """The angle between unit vectors, exact also where it is small."""
    return np.asarray(np.degrees(2 * np.arctan2(np.linalg.norm(a - b, axis=-1), np.linalg.norm(a + b, axis=-1))))


def along(circle: Floats, turns: ArrayLike) -> Floats:
    """Directions on a circle: its centre, and its radius vectors at 0 and at a quarter turn."""
    angle = 2 * np.pi * np.asarray(turns)[..., None]
    return np.asarray(circle[0] + circle[1] * np.cos(angle) + circle[2] * np.sin(angle))


def cone(theta_deg: float, phi_deg: float, angle_deg: float) -> Floats:
    """The circle of directions `angle_deg` away from an axis. It starts at its highest point."""
    axis, radius = direction(theta_deg, phi_deg), math.sin(math.radians(angle_deg))
    up = direction(theta_deg - math.copysign(90, theta_deg), phi_deg)
    return np.array([axis * math.cos(math.radians(angle_deg)), radius * up, radius * np.cross(axis, up)])


@functools.lru_cache(maxsize=8)
def quadrature(rings: int) -> tuple[Floats, Floats]:
    """Directions and weights that average over the sphere, with `rings` Gauss nodes in theta in each half.

    The halves are apart because element patterns often have an edge at the horizon.
    """
    nodes, weights = np.polynomial.legendre.leggauss(rings)
    theta = np.concatenate([45 * (nodes + 1), 90 + 45 * (nodes + 1)])
    count = 3 * rings
    shares = np.repeat(np.tile(weights, 2) * np.sin(np.radians(theta)), count)
    return direction(theta[:, None], (np.arange(count) + 0.5) * 360 / count).reshape(-1, 3), shares / shares.sum()

"""Directions as unit vectors, circles of directions, and quadrature over the sphere.

Theta is measured from +z, and phi from +x towards +y. A circle is an array [3, 3] of three vectors: its centre, and its
radius at angle 0 and at a quarter turn. Angles along a circle are in turns, where one turn is 360 degrees.
"""

import functools
import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from arrayspec.support.ndarrays import Floats

UP = np.array([0.0, 0.0, 1.0])
HORIZON = np.array([[0.0, 0.0, 0.0], [1.0, 0.0, 0.0], [0.0, 1.0, 0.0]])


class Interior(NamedTuple):
    """The directions r between two cones: least <= r . axis <= most."""

    axis: Floats
    least: float
    most: float


def direction(theta_deg: ArrayLike, phi_deg: ArrayLike) -> Floats:
    """Unit vectors [..., 3]."""
    theta, phi = np.broadcast_arrays(np.radians(theta_deg), np.radians(phi_deg))
    return np.stack([np.sin(theta) * np.cos(phi), np.sin(theta) * np.sin(phi), np.cos(theta)], -1)


def angles_deg(directions: Floats) -> tuple[Floats, Floats]:
    """Theta in [0, 180] and phi in [0, 360]."""
    x, y, z = np.moveaxis(directions, -1, 0)
    return np.degrees(np.arctan2(np.hypot(x, y), z)), np.degrees(np.arctan2(y, x)) % 360


def between_deg(a: Floats, b: Floats) -> Floats:
    """The angle between unit vectors, 2 atan(|a - b| / |a + b|), which is exact also where it is small."""
    return np.asarray(np.degrees(2 * np.arctan2(np.linalg.norm(a - b, axis=-1), np.linalg.norm(a + b, axis=-1))))


def polarisation_basis(directions: Floats) -> Floats:
    """The unit vectors along theta and along phi [..., 2, 3]."""
    theta, phi = angles_deg(directions)
    return np.stack([direction(theta + 90, phi), direction(90, phi + 90)], -2)


def along(circle: Floats, turns: ArrayLike) -> Floats:
    """Directions [..., 3] on a circle."""
    angle = 2 * np.pi * np.asarray(turns)[..., None]
    return np.asarray(circle[0] + circle[1] * np.cos(angle) + circle[2] * np.sin(angle))


def cone(theta_deg: float, phi_deg: float, angle_deg: float) -> Floats:
    """The circle of directions `angle_deg` away from an axis. It starts at its highest point."""
    axis, radius = direction(theta_deg, phi_deg), math.sin(math.radians(angle_deg))
    up = direction(theta_deg - math.copysign(90, theta_deg), phi_deg)
    return np.array([axis * math.cos(math.radians(angle_deg)), radius * up, radius * np.cross(axis, up)])


@functools.lru_cache(maxsize=8)
def quadrature(rings: int, azimuths: int, edges_deg: tuple[float, ...] = (0, 90, 180)) -> tuple[Floats, Floats]:
    """Directions [M, 3] and weights [M] whose weighted sum is (1 / 4 pi) times the integral over the sphere.

    The rule is Gauss-Legendre in theta, with `rings` nodes between each two of `edges_deg`, and the midpoint rule in
    phi. The integrand may jump at the edges, and is taken to be zero outside them.
    """
    nodes, weights = np.polynomial.legendre.leggauss(rings)
    starts, widths = np.array(edges_deg[:-1])[:, None], np.diff(edges_deg)[:, None]
    theta = (starts + widths * (nodes + 1) / 2).ravel()
    ring_weights = (np.radians(widths) * weights / 4).ravel() * np.sin(np.radians(theta))
    phi = (np.arange(azimuths) + 0.5) * 360 / azimuths
    return direction(theta[:, None], phi).reshape(-1, 3), np.repeat(ring_weights / azimuths, azimuths)

"""From the pairs of components that files hold to E_theta and E_phi.

ludwig3    E_x = E_theta cos(phi) - E_phi sin(phi) and E_y = E_theta sin(phi) + E_phi cos(phi)
circular   E_right = (E_1 + j E_2) / sqrt(2) and E_left = (E_1 - j E_2) / sqrt(2), of either of those linear pairs

Files say neither which linear pair that is, nor which way the unit vectors point at a negative theta. But a field is
smooth through the poles, so the reading that makes it smooth is taken.
"""

from collections.abc import Iterator

import numpy as np

from arrayspec.formats.gains import unit_vectors
from arrayspec.support.ndarrays import Bools, Complexes, Floats

_CLEARLY = 0.5  # a later reading must be this many times as rough as the first, or less
_SMOOTH = 0.02  # of the peak field: a reading that is no rougher needs no other
_BROKEN = 0.3  # and one whose vectors at the zenith differ by more is wrong


def _from_ludwig3(pair: Complexes, phi_deg: Floats) -> Complexes:
    cos, sin, (x, y) = np.cos(np.radians(phi_deg)), np.sin(np.radians(phi_deg)), pair.T
    return np.column_stack([x * cos + y * sin, y * cos - x * sin])


def _is_past_a_pole(theta_deg: Floats) -> Bools:
    return np.asarray((theta_deg % 360 > 180) | (theta_deg == -180))


def _readings(basis: str, theta_deg: Floats, phi_deg: Floats, pair: Complexes) -> Iterator[Complexes]:
    """The likeliest first."""
    if basis == "circular":
        right, left = pair.T
        pair = np.column_stack([right + left, -1j * (right - left)]) / np.sqrt(2)
    if basis != "ludwig3":
        yield pair
        yield np.where(_is_past_a_pole(theta_deg)[:, None], -pair, pair)
    if basis != "spherical":
        yield _from_ludwig3(pair, phi_deg)


def _roughness(theta_deg: Floats, phi_deg: Floats, components: Complexes) -> tuple[float, float]:
    """How much the vectors at the zenith differ, and their largest second difference where theta changes sign."""
    vectors = np.einsum("skx,sk->sx", unit_vectors(theta_deg, phi_deg), components)
    vectors /= np.linalg.norm(vectors, axis=1).max() or 1.0
    zenith = vectors[np.abs(theta_deg) < 1e-6]
    order = np.lexsort((theta_deg, phi_deg))
    phi, is_negative = phi_deg[order], _is_past_a_pole(theta_deg[order])
    crosses = (phi[2:] == phi[:-2]) & (is_negative[2:] != is_negative[:-2])
    spread, bends = zenith - zenith[:1], np.diff(vectors[order], 2, axis=0)[crosses]
    return float(np.linalg.norm(spread, axis=1).max(initial=0)), float(np.linalg.norm(bends, axis=1).max(initial=0))


def spherical(basis: str, theta_deg: Floats, phi_deg: Floats, pair: Complexes) -> Complexes | None:
    """E_theta and E_phi [sample, 2], along the unit vectors of each sample's angles as they are written.

    `pair` is theta and phi, x and y, or right and left. None if it cannot be that pair.
    """
    readings = list(_readings(basis, theta_deg, phi_deg, pair))
    roughness = np.array([_roughness(theta_deg, phi_deg, each) for each in readings])
    total = roughness.sum(1)
    best = int(total.argmin()) if total[0] > _SMOOTH and total.min() < _CLEARLY * total[0] else 0
    return readings[best] if basis == "spherical" or roughness[best, 0] < _BROKEN else None

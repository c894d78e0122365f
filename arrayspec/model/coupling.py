"""Mutual coupling of parallel half-wave dipoles, each fed from a source of resistance R.

The impedances Z are those of the induced-EMF method (Balanis, "Antenna Theory", chapter 8). For two dipoles whose
centres are d apart across their axis and h along it, in wavelengths:

    Z = 15 (exp(j k h) A_plus + exp(-j k h) A_minus),   A = 2 G(h) - G(h - 1/2) - G(h + 1/2)
    G(s) = Ci(x) - j Si(x),   x = k (sqrt(d^2 + s^2) +- s)

The field is taken on the wire's surface, so d^2 includes the squared radius, and the same formula gives the self
impedance, 73.1 + j 42.5 ohms. With Y = (Z + R)^-1, incident waves w give

    currents = 2 sqrt(120 R) Y w,   to the scale at which |F|^2 / |w|^2 is the realised gain
    S = 1 - 2 R Y
"""

import math

import numpy as np

from arrayspec.support.lazy import lazy
from arrayspec.support.ndarrays import Complexes, Floats, Ints

LENGTH, WIRE_RADIUS = 0.5, 1e-4  # wavelengths
_K = 2 * math.pi


def _integral(x: Floats) -> Complexes:
    from scipy.special import sici

    sine, cosine = sici(_K * x)
    return np.asarray(cosine - 1j * sine)


def _waves(across: Floats, along: Floats) -> tuple[Complexes, Complexes]:
    """15 exp(j k h) A_plus and 15 exp(-j k h) A_minus."""
    if not along.any():  # side by side, half of the integrals repeat
        long = np.hypot(across, LENGTH) + LENGTH
        both = 15 * (2 * _integral(across) - _integral(long) - _integral(across**2 / long))
        return both, both
    plus, minus = np.zeros((2, *along.shape), complex)
    for weight, s in ((2, along), (-1, along - LENGTH), (-1, along + LENGTH)):
        long = np.hypot(across, s) + np.abs(s)
        of_long, of_short = _integral(long), _integral(across**2 / long)  # the difference, without its cancellation
        plus += weight * np.where(s > 0, of_long, of_short)
        minus += weight * np.where(s > 0, of_short, of_long)
    phase = np.exp(1j * _K * along)
    return 15 * phase * plus, 15 * phase.conj() * minus


def _pairs(positions: Floats, axis: Floats) -> tuple[Ints, Ints, Floats, Floats, Floats]:
    """Each pair's two dipoles; and h, the vector across the axis, and d between them [P, pairs]."""
    first, second = np.triu_indices(positions.shape[1], 1)
    gaps = positions[:, first] - positions[:, second]
    along = gaps @ axis
    sideways = gaps - along[..., None] * axis
    return first, second, along, sideways, np.sqrt(np.einsum("prk,prk->pr", sideways, sideways) + WIRE_RADIUS**2)


_SELF_OHMS = complex(73.1296, 42.5445 - 60 * _K * WIRE_RADIUS)  # the formula above at h = 0 and d = the radius


class Coupling:
    """The network of P arrays of dipoles along `axis`, at positions [P, N, 3] in wavelengths."""

    def __init__(self, positions: Floats, axis: Floats, source_ohms: float) -> None:
        arrays, count, _ = positions.shape
        self.source_ohms, self.scale = source_ohms, 2 * math.sqrt(120 * source_ohms)
        self._positions, self._axis = positions, axis
        first, second, along, _, across = _pairs(positions, axis)  # not kept: they are as large as the matrices
        plus, minus = _waves(across, along)
        self.loaded: Complexes = np.full((arrays, count, count), _SELF_OHMS + source_ohms)  # Z + R
        self.loaded[:, first, second] = self.loaded[:, second, first] = plus + minus
        self._by_along = 1j * _K * (plus - minus) if along.any() else np.zeros(1, complex)  # dZ/dh

    @lazy
    def admittance(self) -> Complexes:
        """Y [P, N, N]."""
        return np.linalg.inv(self.loaded)

    @lazy
    def scattering(self) -> Complexes:
        return np.eye(self.loaded.shape[1]) - 2 * self.source_ohms * self.admittance

    def currents(self, waves: Complexes) -> Complexes:
        """For incident waves [P, N]."""
        if len(self.loaded) == 1:
            return self.scale * waves @ self.admittance[0]  # Y is symmetric
        return np.asarray(self.scale * np.linalg.solve(self.loaded, waves[..., None])[..., 0])

    @lazy
    def _gradient(self) -> tuple[Ints, Ints, Complexes]:
        """Each pair's two dipoles, and dZ [P, pairs, 3] by the position of the first. With r(s) = sqrt(d^2 + s^2):

        dZ/dd = 30 / d (2 exp(-j k r(h)) + exp(-j k r(h - 1/2)) + exp(-j k r(h + 1/2)))
        dZ/dh = 15 j k (exp(j k h) A_plus - exp(-j k h) A_minus)
        """
        first, second, along, sideways, across = _pairs(self._positions, self._axis)
        middle, low, high = (np.exp(-1j * _K * np.hypot(across, along + s)) for s in (0, -LENGTH, LENGTH))
        by_across = 30 * (2 * middle + low + high) / across**2
        return first, second, by_across[..., None] * sideways + self._by_along[..., None] * self._axis

    def change(self, left: Complexes, right: Complexes, axis: int) -> Complexes:
        """left^T dZ right [P, R, N], by each dipole's coordinate along an axis, for left [P, R, N] and right [P, N]."""
        first, second, gradient = self._gradient
        slopes = np.zeros_like(self.loaded)  # [n, m]: dZ_nm by the position of n
        slopes[:, first, second], slopes[:, second, first] = gradient[..., axis], -gradient[..., axis]
        return np.asarray(left * (slopes @ right[..., None]).mT + right[:, None] * (left @ slopes.mT))

"""The array manifold: all that the steering vectors a(r) depend on, which is everything but the weights.

This is the one place that says which fast path applies. Every cache is an attribute of the manifold whose positions it
was computed from, and a manifold never changes, so no cache can go stale.

    path                 applies when                      what it saves
    array factor         `shares_element`                  g is computed once for a direction, not for each element
    half a circle        `shares_element`                  opposite directions share their sines and cosines
    stored factors       `phase_factors` is not empty      no sines or cosines at all on a cut
    u-v grid             `separates`                       a 2-D grid is a matrix product
    lattice              `columns` are few                 that product has one term for each column
    closed-form power    `is_isotropic`                    no quadrature over the sphere
"""

import math
from dataclasses import dataclass, field, replace

import numpy as np

from arrayspec.geometry.directions import along, polarisation_basis, quadrature
from arrayspec.geometry.mounting import Mounting, turned_about_z
from arrayspec.model.element import COSINE, DIPOLE, ISOTROPIC, TABLE, ElementPattern
from arrayspec.model.kernels.field import extent
from arrayspec.native.lanes import WIDTH, padded
from arrayspec.support.lazy import lazy
from arrayspec.support.ndarrays import Floats, Ints

NOT_STORED = np.empty((0, 0, 0))
_MOST_STORED_BYTES = 2**23  # more phase factors than this leave the processor's cache, and are faster computed anew
_EXCESS_KR = 3.0  # the field's spherical modes fade over about this many orders past kR
_FLAT = 1e-9  # wavelengths
_CUSP_AZIMUTHS = 4  # quadrature nodes in phi are this much closer where each element has an edge of its own


@dataclass(eq=False)
class Manifold:
    positions: Floats  # [P, N, 3], in wavelengths at the design frequency
    element: ElementPattern = field(default_factory=ElementPattern)
    mounting: Mounting = field(default_factory=Mounting)
    frequency_ratio: float = 1.0  # this frequency over the design frequency
    frames: Floats = field(default_factory=lambda: NOT_STORED)  # [P or 1, N or 1, 3, 3]; by default the mounting's

    def __post_init__(self) -> None:
        if self.frames is NOT_STORED:
            self.frames = self.mounting.frames(self.positions)
        self._phase_factors: dict[tuple[bytes, int], Floats] = {}
        radius, height = extent(self.positions)
        # No element's phase changes by more than kR radians for a radian of angle, so kR sets every sampling step.
        self.kr = 2 * math.pi * radius * self.frequency_ratio + _EXCESS_KR + self.element.kr
        self.is_flat = height * self.frequency_ratio < _FLAT

    def displaced(self, shift: Floats) -> "Manifold":
        """With the elements moved by `shift` [P, N, 3], but not turned."""
        return replace(self, positions=self.positions + shift)

    def turned(self, radians: float) -> "Manifold":
        """With each element turned about z where it stands."""
        return replace(self, frames=turned_about_z(self.frames, radians))

    @property
    def is_isotropic(self) -> bool:
        return self.element.shape == ISOTROPIC

    @property
    def shares_element(self) -> bool:
        """Whether all elements face one way, so that the field is the element pattern times the array factor."""
        return self.frames.shape[1] == 1

    @property
    def separates(self) -> bool:
        """Whether the field is a sum of products of a function of u and a function of v."""
        return self.is_flat and self.shares_element

    @property
    def has_cusps(self) -> bool:
        """Whether the pattern has a cusp wherever one element's horizon lies, which no kR accounts for."""
        return self.element.shape == COSINE and not self.shares_element

    @property
    def is_smooth(self) -> bool:
        """Whether the pattern has no finer detail than kR says. A table may have ripple of any period."""
        return not self.has_cusps and self.element.shape != TABLE

    @property
    def is_scalar(self) -> bool:
        """Whether all elements have one polarisation in each direction, so that K is 1."""
        return self.shares_element or self.element.shape != DIPOLE

    def polarisations(self, directions: Floats) -> Floats:
        """The theta and phi parts [P, M, 2, N] of the unit field vector of each turned dipole."""
        parts = polarisation_basis(directions) @ self.frames[:, None, :, 2].mT
        return parts / np.maximum(np.linalg.norm(parts, axis=-2, keepdims=True), 1e-11)

    @lazy
    def columns(self) -> Ints:
        """For each element a number, in order of first appearance, shared by those with one x in every array."""
        x = self.positions[..., 0]
        _, first, column = np.unique(x[0], return_index=True, return_inverse=True)
        if not np.array_equal(x[:, first[column]], x):
            return np.arange(x.shape[1])
        return np.asarray(np.argsort(np.argsort(first))[column])

    def phase_factors(self, circle: Floats, samples: int) -> Floats:
        """exp(j 2 pi x . r) for half of the even samples on a great circle; NOT_STORED where that does not pay.

        The shape is [vectors of 8 directions, N, 8 cosines and then 8 sines].
        """
        batch, count, _ = self.positions.shape
        if batch > 1 or not self.shares_element or 8 * samples * count > _MOST_STORED_BYTES:
            return NOT_STORED
        key = circle.tobytes(), samples
        if key not in self._phase_factors:
            directions = along(circle, np.arange(samples // 2) / samples).reshape(-1, WIDTH, 3)
            phase = 2 * np.pi * self.frequency_ratio * np.einsum("nk,blk->bnl", self.positions[0], directions)
            self._phase_factors[key] = np.ascontiguousarray(np.concatenate([np.cos(phase), np.sin(phase)], -1))
        return self._phase_factors[key]

    def quadrature(self, least_rings: int) -> tuple[Floats, Floats]:
        """Directions [M, 3] and weights [M] that average the power over the sphere.

        The power has spherical modes up to the order 2 kR, which takes over 2 kR nodes in phi and kR in theta. One
        shared element is integrated in its own axes, so that no step of the rule straddles its edge.
        """
        rings = padded(max(least_rings, int(0.75 * self.kr) + 8))
        if not self.shares_element or len(self.frames) > 1:
            return quadrature(rings, 3 * rings * (_CUSP_AZIMUTHS if self.has_cusps and rings >= 64 else 1))
        directions, weights = quadrature(rings, 3 * rings, self.element.edges_deg)
        return directions @ self.frames[0, 0], weights

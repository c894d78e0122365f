"""The array manifold: all that the steering vectors a(r) depend on, which is everything but the weights.

This is the one place that says which fast path applies. Every cache is an attribute of the manifold whose positions it
was computed from, and a manifold never changes, so no cache can go stale.

    path                 applies when                      what it saves
    array factor         `has_array_factor`                g is computed once for a direction, not for each element
    half a circle        `has_array_factor`                opposite directions share their sines and cosines
    stored factors       `phase_factors` is not empty      no sines or cosines at all on a cut
    u-v grid             `separates`                       a 2-D grid is a matrix product
    lattice              `columns` are few                 that product has one term for each column
    closed-form power    `is_isotropic`                    no quadrature over the sphere
    scalar kernels       `pattern.vector` is None          no polarisation, and none of its code is compiled
"""

import copy
import math
from dataclasses import dataclass, field, replace

import numpy as np

from arrayspec.geometry.directions import along, quadrature
from arrayspec.geometry.mounting import Mounting, turned_about_z
from arrayspec.model.coupling import Coupling
from arrayspec.model.element import COSINE, DIPOLE, ISOTROPIC, TABLE, ElementPattern
from arrayspec.model.kernels.field import extent
from arrayspec.model.vector import POLARIZATIONS, VectorPattern
from arrayspec.native.lanes import WIDTH, padded
from arrayspec.support.lazy import lazy
from arrayspec.support.ndarrays import Complexes, Floats, Ints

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
    polarization: str = "total"  # the part of the field that counts
    plane_deg: float = 0.0  # the phi that the theta and phi polarisations have at the poles
    source_ohms: float | None = None  # of dipoles that couple
    given_scattering: Complexes | None = None  # S [N, N] of embedded elements
    has_positions: bool = True  # False for embedded elements whose positions are not known, and are given as zeros
    efficiency: float = 1.0  # gain over directivity, where the gain is not realised

    def __post_init__(self) -> None:
        is_embedded = self.element.is_embedded
        if self.frames is NOT_STORED and is_embedded:
            self.frames = np.tile(np.eye(3), (1, self.positions.shape[1], 1, 1))
        elif self.frames is NOT_STORED:
            self.frames = self.mounting.frames(self.positions)
        self._phase_factors: dict[tuple[bytes, int], Floats] = {}
        self._in_axes: dict[bytes, Manifold] = {}
        self.pattern = self._for_kernels()
        self.coupling = None
        if self.source_ohms is not None:
            self.coupling = Coupling(self.positions * self.frequency_ratio, self.frames[0, 0, 2], self.source_ohms)
        radius, height = extent(self.phase_centres)
        # No element's phase changes by more than kR radians for a radian of angle, so kR sets every sampling step.
        self.kr = 2 * math.pi * radius * self.frequency_ratio + _EXCESS_KR + self.element.kr
        if self.pattern.vector is not None and not (is_embedded or self.has_array_factor):
            self.kr += 2 * math.pi * float(np.linalg.norm(self.pattern.vector.centres))  # these turn with the elements
        self.is_flat = height * self.frequency_ratio < _FLAT and not is_embedded  # such patterns have a depth

    def _for_kernels(self) -> ElementPattern:
        """The element, as a vector only if it has to be. The total field of elements that are alike is a magnitude."""
        element = self.element
        is_total = self.polarization == "total"
        if is_total and (not self.has_polarisation or (self.has_array_factor and not element.is_embedded)):
            return element if element.vector is None else element._replace(vector=None)
        if not self.has_polarisation:
            raise ValueError("these elements have no polarisation")
        plane = math.radians(self.plane_deg)
        vector = (element.vector or VectorPattern())._replace(
            polarization=POLARIZATIONS.index(self.polarization), cos_plane=math.cos(plane), sin_plane=math.sin(plane)
        )
        return element._replace(vector=vector)

    def polarised(self, polarization: str) -> "Manifold":
        """The same elements, of whose field another part counts. It shares this one's caches."""
        other = copy.copy(self)
        other.polarization = polarization
        other.pattern = other._for_kernels()
        return other

    @property
    def phase_centres(self) -> Floats:
        """Where the elements radiate from [P, N, 3]. Embedded patterns tell that also where no positions are given."""
        vector = self.element.vector
        if vector is None or not vector.embedded:
            return self.positions
        return self.positions + vector.centres / self.frequency_ratio

    def displaced(self, shift: Floats) -> "Manifold":
        """With the elements moved by `shift` [P, N, 3], but not turned."""
        return replace(self, positions=self.positions + shift)

    def turned(self, radians: float) -> "Manifold":
        """With each element turned about z where it stands."""
        return replace(self, frames=turned_about_z(self.frames, radians))

    def in_axes(self, axes: Floats) -> "Manifold":
        """That of the currents, in other axes [3, 3]. It is for a scalar `pattern`, since polarisations do not turn."""
        if (key := axes.tobytes()) not in self._in_axes:
            positions, frames = self.positions @ axes.T, self.frames @ axes.T
            self._in_axes[key] = replace(self, positions=positions, frames=frames, source_ohms=None)
        return self._in_axes[key]

    @property
    def is_isotropic(self) -> bool:
        return self.element.shape == ISOTROPIC

    @property
    def has_polarisation(self) -> bool:
        return self.element.shape == DIPOLE or self.element.vector is not None

    @property
    def is_realised(self) -> bool:
        """Whether the weights are waves incident on ports, and the realised gain is |F|^2 / |w|^2."""
        return self.coupling is not None or self.element.is_embedded

    @property
    def has_array_factor(self) -> bool:
        """Whether all elements are alike and face one way: the field is g times the array factor of their currents."""
        return self.frames.shape[1] == 1

    @property
    def shares_element(self) -> bool:
        """Whether, further, the currents are the weights, so that the field is g times the weights' array factor."""
        return self.has_array_factor and not self.is_realised

    @property
    def separates(self) -> bool:
        """Whether the currents' array factor is a sum of products of a function of u and a function of v."""
        return self.is_flat and self.has_array_factor

    @property
    def has_cusps(self) -> bool:
        """Whether the pattern has a cusp wherever one element's horizon lies, which no kR accounts for."""
        return self.element.shape == COSINE and not self.has_array_factor

    @property
    def is_smooth(self) -> bool:
        """Whether the pattern has no finer detail than kR says. A shared table may have ripple of any period."""
        return self.element.is_embedded or (not self.has_cusps and self.element.shape != TABLE)

    @property
    def is_scalar(self) -> bool:
        """Whether one number describes the field in each direction, so that K is 1. Else K is 2: Ludwig's x and y."""
        return self.has_array_factor or self.pattern.vector is None or self.polarization != "total"

    @property
    def largest_field(self) -> float:
        """About the most that one element radiates at unit weight. It is 1 unless the gain is realised."""
        if self.coupling is not None:
            return self.coupling.scale * float(np.abs(self.coupling.admittance).sum(1).max())
        return self.element.vector.peak if self.element.vector is not None and self.element.is_embedded else 1.0

    @property
    def scattering(self) -> Complexes | None:
        """The ports' S matrix [P or 1, N, N], if it is known."""
        if self.coupling is not None:
            return self.coupling.scattering
        return None if self.given_scattering is None else self.given_scattering[None]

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
        if batch > 1 or not self.has_array_factor or 8 * samples * count > _MOST_STORED_BYTES:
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
        if not (self.has_array_factor or self.element.is_embedded) or len(self.frames) > 1:
            return quadrature(rings, 3 * rings * (_CUSP_AZIMUTHS if self.has_cusps and rings >= 64 else 1))
        directions, weights = quadrature(rings, 3 * rings, self.element.edges_deg)
        return directions @ self.frames[0, 0], weights

"""A batch of arrays with their weights: steering vectors, the field, its adjoint, and the radiated power."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from arrayspec.model import sampling
from arrayspec.model.feed import Feed, through
from arrayspec.model.kernels import field as sums
from arrayspec.model.kernels import pairs
from arrayspec.model.manifold import Manifold
from arrayspec.model.sampling import TERM_NS
from arrayspec.model.sensitivity import Sensitivity
from arrayspec.native.lanes import padded
from arrayspec.native.threads import spread
from arrayspec.support.lazy import lazy
from arrayspec.support.ndarrays import Complexes, Floats

_BLOCK_TERMS = 2**18  # steering vectors are made in blocks of this many entries, which stay in the processor's cache
_TURN = 1e-6  # radians: the step for the derivative by an outward element's azimuth
# The closed form for the radiated power is a sum of terms that cancel in a superdirective array, and is good to 2e-12
# of the squared sum of the amplitudes. Below this share of that square, the field itself is integrated.
_CANCELLED = 1e-7
_SUPERDIRECTIVE_RINGS = 64  # such a field has modes far past kR
_LEAST_RESOLVED = 30.0  # an rms field less than this many times the noise floor cannot be had to 0.01 dB


@dataclass(eq=False)
class ArrayModel:
    """The weights are w_n = amplitude_n exp(j 2 pi (phase_n - x_n . steer)), so the beam is steered along `steer`."""

    manifold: Manifold
    amplitude: Floats  # [P, N]
    phase: Floats  # [P, N], in turns
    steer: Floats = field(default_factory=lambda: np.zeros(3))

    def __post_init__(self) -> None:
        manifold = self.manifold
        self.size = max(len(manifold.positions), len(self.amplitude), len(self.phase))
        self.count: int = manifold.positions.shape[1]
        elements = np.empty((self.size, self.count, sums.COLUMNS))
        self.batch = sums.Batch(elements, manifold.frames, manifold.element, np.empty(self.size))
        sums.pack(manifold.positions, manifold.frequency_ratio, self.amplitude, self.phase, self.steer, self.batch)

    def with_errors(self, shift: Floats | None, phase: Floats) -> "ArrayModel":
        """With elements moved and phases changed. The steering phases stay those of the intended positions."""
        if shift is None:
            return replace(self, phase=self.phase + phase)
        return replace(self, manifold=self.manifold.displaced(shift), phase=self.phase + phase + shift @ self.steer)

    @property
    def amplitudes(self) -> Floats:
        """The amplitudes [P, N], also where all arrays share them."""
        return self.batch.elements[..., sums.AMPLITUDE]

    @property
    def total_phase(self) -> Floats:
        """The phases [P, N] of the weights in turns, steering included."""
        return self.batch.elements[..., sums.PHASE]

    def power(self, directions: Floats) -> Floats:
        """|F|^2 [P, M] in directions [M, 3] or [P, M, 3], summed over polarisations."""
        return sampling.power(self.manifold, self.batch, directions)

    def power_on_great_circle(self, circle: Floats, samples: int) -> Floats:
        """|F|^2 [P, S] at even angles, for elements that share one frame. S is a multiple of 16."""
        return sampling.power_on_great_circle(self.manifold, self.batch, circle, samples)

    def power_on_uv_grid(self, axis: Floats) -> Floats:
        """|F|^2 [P, u, v] with z >= 0, for an even axis of whole vectors. Values off the unit disc mean nothing."""
        return sampling.power_on_uv_grid(self.manifold, self.batch, axis)

    def steering_vectors(self, directions: Floats) -> Complexes:
        """a(r) [P, M, K, N] with the weights' phases folded in, so that F is their product with the amplitudes."""
        lanes = sampling.in_lanes(directions)
        out = np.empty((self.size, lanes.shape[2], self.count), complex)
        sums.steering_vectors(self.batch, lanes, out)
        scalar = out[:, : directions.shape[-2], None]
        return scalar if self.manifold.is_scalar else scalar * self.manifold.polarisations(directions)

    def steering_matrix(self, directions: Floats, feed: Feed | None = None) -> Complexes:
        """For one array, A T [M, K, C], whose product with the controls is the field; with no feed, A [M, K, N].

        Phases are referred to the array's centroid, which makes the field of a symmetric array real.
        """
        manifold, parts = self.manifold, []
        to_centroid = (manifold.frequency_ratio * directions - self.steer) @ manifold.positions[0].mean(0)
        for block in self._blocks(len(directions)):
            vectors = self.steering_vectors(directions[block])[0]
            vectors = vectors if feed is None else through(feed, vectors)
            parts.append(vectors * np.exp(-2j * np.pi * to_centroid[block])[:, None, None])
        return parts[0] if len(parts) == 1 else np.concatenate(parts)

    def field(self, directions: Floats) -> Complexes:
        """F [P, M, K] in directions [M, 3]."""
        blocks = self._blocks(len(directions))
        return np.concatenate([self._summed(self.steering_vectors(directions[block])) for block in blocks], 1)

    def adjoint(self, directions: Floats, values: Complexes) -> Complexes:
        """A^H y [P, J, N] for J sets of values y [P, J, M, K] in directions [M, 3]."""
        total = np.zeros((*values.shape[:2], self.count), complex)
        for block in self._blocks(len(directions)):
            vectors = self.steering_vectors(directions[block]).reshape(self.size, -1, self.count)
            total += values[:, :, block].reshape(*values.shape[:2], -1).conj() @ vectors
        return total.conj()

    def magnitude_sensitivity(self, directions: Floats, rotation: complex = 1) -> tuple[Floats, Sensitivity]:
        """|F| [P, R] in directions [P, R, 3], and its derivatives: d|F| = Re(e^H dF), with e = F / |F|.

        With a `rotation` of j they are those of the part of the field that is in quadrature with F.
        """
        vectors = self.steering_vectors(directions)
        fields = self._summed(vectors)
        magnitude = np.sqrt((fields.real**2 + fields.imag**2).sum(-1))
        unit = (fields.conj() * (rotation / np.maximum(magnitude, 1e-300))[..., None])[..., None]

        def projected(vectors: Complexes) -> Complexes:
            parts = vectors * unit
            return parts[:, :, 0] if self.manifold.is_scalar else parts.sum(2)

        shares = projected(vectors)
        by_phase = self._by_phase(shares)
        waves = self.manifold.frequency_ratio * directions - self.steer
        by_position = self._by_position(
            lambda axis: by_phase * waves[..., axis, None],
            lambda turned: projected(turned.steering_vectors(directions)) - shares,
        )
        return magnitude, Sensitivity(shares.real, by_phase, by_position)

    def sum_sensitivity(self, directions: Floats, values: Complexes) -> Sensitivity:
        """The derivatives [P, 1, N] of Re(y^H F), for values y [P, M, K] in directions [M, 3], by the adjoint."""
        waves = self.manifold.frequency_ratio * directions - self.steer
        factors = np.vstack([np.ones(len(directions)), waves.T])  # a position enters the phase times the wave vector
        shares = self.adjoint(directions, values[:, None] * factors[..., None]).conj()
        by_position = self._by_position(
            lambda axis: self._by_phase(shares[:, 1 + axis, None]),
            lambda turned: turned.adjoint(directions, values[:, None]).conj() - shares[:, :1],
        )
        return Sensitivity(shares[:, :1].real, self._by_phase(shares[:, :1]), by_position)

    def _summed(self, vectors: Complexes) -> Complexes:
        fields = vectors.reshape(self.size, -1, self.count) @ self.amplitudes[..., None].astype(complex)
        return fields.reshape(vectors.shape[:-1])

    def _by_phase(self, shares: Complexes) -> Floats:
        """d Re(A_n s_n) / d phase_n = Re(j 2 pi A_n s_n), for the elements' shares s [P, R, N] at unit amplitude."""
        return shares.imag * (-2 * np.pi * self.amplitudes[:, None])

    def _by_position(
        self, by_shift: Callable[[int], Floats], change_when: Callable[["ArrayModel"], Complexes]
    ) -> Callable[[int], Floats]:
        """An outward element that moves also turns. `change_when` gives the shares' change for a small turn."""
        if not self.manifold.mounting.outward:
            return by_shift
        by_azimuth: list[Floats] = []  # computed on first use

        def by_position(axis: int) -> Floats:
            if not by_azimuth:
                change = change_when(replace(self, manifold=self.manifold.turned(_TURN)))
                by_azimuth.append(change.real * self.amplitudes[:, None] / _TURN)
            turning = self.manifold.mounting.azimuth_gradient(self.manifold.positions)
            return by_shift(axis) + by_azimuth[0] * turning[:, None, :, axis]

        return by_position

    def mean_power(self, least_rings: int) -> Floats:
        """|F|^2 [P] averaged over the sphere, w^H Q w. NaN where the elements cancel to the noise floor."""
        if self.manifold.is_isotropic:
            columns = np.zeros((self.size, sums.COLUMNS, padded(self.count)))
            columns[..., : self.count] = self.batch.elements.mT
            shares = np.empty((self.size, columns.shape[2]))
            spread(pairs.isotropic_power, shares.size, 2 * self.count * TERM_NS, columns, shares)
            mean = shares.sum(1)
        else:
            mean = self._integrated_power(least_rings)
        cancelled = mean < self.batch.floors * (_CANCELLED / sums.NOISE_FLOOR**2)
        if cancelled.any():
            mean = np.where(cancelled, self._integrated_power(max(least_rings, _SUPERDIRECTIVE_RINGS)), mean)
            mean[mean < self.batch.floors * _LEAST_RESOLVED**2] = np.nan
        return mean

    def _integrated_power(self, least_rings: int) -> Floats:
        directions, weights = self.manifold.quadrature(least_rings)
        return np.asarray((self.power(directions) * weights).sum(1))

    def power_matrix(self, feed: Feed, least_rings: int) -> Complexes:
        """For one array, the radiated-power matrix T^H Q T [C, C], with Q the mean of conj(a) a^T over the sphere."""
        total = np.zeros((feed.shape[1],) * 2, complex)
        if self.manifold.is_isotropic:  # Q_mn = sin(k d_mn) / (k d_mn)
            from scipy.spatial.distance import cdist

            at = self.manifold.positions[0] * self.manifold.frequency_ratio
            weights = feed.multiply(np.exp(2j * np.pi * self.total_phase.T)).toarray()
            for block in self._blocks(self.count, 8):
                total += weights[block].conj().T @ (np.sinc(2 * cdist(at[block], at)) @ weights)
            return total
        directions, shares = self.manifold.quadrature(least_rings)
        for block in self._blocks(len(shares), 8):
            rows = self.steering_matrix(directions[block], feed) * np.sqrt(shares[block, None, None])
            rows = rows.reshape(-1, feed.shape[1])
            total += rows.conj().T @ rows
        return total

    @lazy
    def distance_range(self) -> Floats:
        """The smallest and largest distance [P, 2] between active elements, in wavelengths at the design frequency."""
        out = np.empty((self.size, 2))
        spread(pairs.distance_range, self.size, self.count**2, self.batch.elements, out)
        return out / self.manifold.frequency_ratio

    def _blocks(self, directions: int, larger: int = 1) -> Iterator[slice]:
        length = max(64, larger * _BLOCK_TERMS // (self.size * self.count))
        return (slice(first, first + length) for first in range(0, max(directions, 1), length))

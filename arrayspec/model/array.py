"""A batch of arrays with their weights: steering vectors, the field, its adjoint, and the radiated power."""

import copy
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
from arrayspec.support.ndarrays import Complexes, Floats, Ints

_BLOCK_TERMS = 2**18  # steering vectors are made in blocks of this many entries, which stay in the processor's cache
_TURN = 1e-6  # radians: the step for the derivative by an outward element's azimuth
# The closed form for the radiated power is a sum of terms that cancel in a superdirective array, and is good to 2e-12
# of the squared sum of the amplitudes. Below this share of that square, the field itself is integrated.
_CANCELLED = 1e-7
_SUPERDIRECTIVE_RINGS = 64  # such a field has modes far past kR
_LEAST_RESOLVED = 30.0  # an rms field less than this many times the noise floor cannot be had to 0.01 dB


def _complex_weights(batch: sums.Batch) -> Complexes:
    return batch.elements[..., sums.REAL] + 1j * batch.elements[..., sums.IMAGINARY]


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
        self._fed = self._packed(self.amplitude, self.phase, self.steer)
        self.batch = self._fed  # what radiates: the weights, or the currents that they drive in coupled dipoles
        if manifold.coupling is not None:
            currents = manifold.coupling.currents(self.weights)
            self.batch = self._packed(np.abs(currents), np.angle(currents) / (2 * np.pi), np.zeros(3))

    def _packed(self, amplitude: Floats, phase: Floats, steer: Floats) -> sums.Batch:
        manifold, elements = self.manifold, np.empty((self.size, self.count, sums.COLUMNS))
        floors = np.empty(self.size)
        sums.pack(manifold.positions, manifold.frequency_ratio, amplitude, phase, steer, elements, floors)
        return sums.Batch(elements, manifold.frames, manifold.pattern, floors)

    def polarised(self, polarization: str) -> "ArrayModel":
        """The same arrays, with the power, field and steering vectors of one polarisation, or of the "total"."""
        if polarization == self.manifold.polarization:
            return self
        other = copy.copy(self)
        other.manifold = self.manifold.polarised(polarization)
        other.batch = self.batch._replace(pattern=other.manifold.pattern)
        return other

    def in_axes(self, axes: Floats) -> "ArrayModel":
        """What radiates, in other axes [3, 3]."""
        return ArrayModel(self.manifold.in_axes(axes), *map(np.ascontiguousarray, self.radiating))

    def with_errors(self, shift: Floats | None, phase: Floats) -> "ArrayModel":
        """With elements moved and phases changed. The steering phases stay those of the intended positions."""
        if shift is None:
            return replace(self, phase=self.phase + phase)
        return replace(self, manifold=self.manifold.displaced(shift), phase=self.phase + phase + shift @ self.steer)

    @property
    def amplitudes(self) -> Floats:
        """The amplitudes [P, N], also where all arrays share them."""
        return self._fed.elements[..., sums.AMPLITUDE]

    @property
    def total_phase(self) -> Floats:
        """The phases [P, N] of the weights in turns, steering included."""
        return self._fed.elements[..., sums.PHASE]

    @property
    def weights(self) -> Complexes:
        """w [P, N], steering included."""
        return _complex_weights(self._fed)

    @property
    def radiating(self) -> tuple[Floats, Floats]:
        """The amplitudes and total phases [P, N] of what radiates: the weights, or the currents of coupled dipoles."""
        return self.batch.elements[..., sums.AMPLITUDE], self.batch.elements[..., sums.PHASE]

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
        manifold, lanes = self.manifold, sampling.in_lanes(directions)
        out = np.empty((self.size, lanes.shape[2], 1 if manifold.is_scalar else 2, self.count), complex)
        if manifold.has_array_factor or manifold.pattern.vector is None:
            sums.steering_vectors(self.batch, lanes, out.reshape(self.size, lanes.shape[2], self.count))
        else:
            sums.polarised_steering_vectors(self.batch, manifold.pattern.vector, lanes, out)
        vectors = out[:, : directions.shape[-2]]
        return vectors if manifold.coupling is None else (vectors[:, :, 0] @ self._port_to_current)[:, :, None]

    @lazy
    def _port_to_current(self) -> Complexes:
        """[P, N, N]: the currents for a unit wave at each port, with the phases of both taken as the kernels do."""
        coupling = self.manifold.coupling
        assert coupling is not None
        of_currents = np.exp(-2j * np.pi * self.batch.elements[..., sums.PHASE, None])
        return coupling.scale * of_currents * coupling.admittance * np.exp(2j * np.pi * self.total_phase[:, None])

    def steering_matrix(self, directions: Floats, feed: Feed | None = None) -> Complexes:
        """For one array, A T [M, K, C], whose product with the controls is the field; with no feed, A [M, K, N].

        Phases are referred to the array's centroid, which makes the field of a symmetric array real.
        """
        manifold, parts = self.manifold, []
        to_centroid = manifold.frequency_ratio * directions @ manifold.phase_centres[0].mean(0)
        to_centroid -= self.steer @ manifold.positions[0].mean(0)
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

        def by_shift(axis: int) -> Floats:
            if self.manifold.coupling is None:
                return by_phase * waves[..., axis, None]
            return self._by_shift(shares, shares * waves[..., axis, None], axis)

        by_position = self._by_position(
            by_shift, lambda turned: projected(turned.steering_vectors(directions)) - shares
        )
        return magnitude, Sensitivity(shares.real, by_phase, by_position)

    def sum_sensitivity(self, directions: Floats, values: Complexes) -> Sensitivity:
        """The derivatives [P, 1, N] of Re(y^H F), for values y [P, M, K] in directions [M, 3], by the adjoint."""
        waves = self.manifold.frequency_ratio * directions - self.steer
        factors = np.vstack([np.ones(len(directions)), waves.T])  # a position enters the phase times the wave vector
        shares = self.adjoint(directions, values[:, None] * factors[..., None]).conj()
        by_position = self._by_position(
            lambda axis: self._by_shift(shares[:, :1], shares[:, 1 + axis, None], axis),
            lambda turned: turned.adjoint(directions, values[:, None]).conj() - shares[:, :1],
        )
        return Sensitivity(shares[:, :1].real, self._by_phase(shares[:, :1]), by_position)

    def _summed(self, vectors: Complexes) -> Complexes:
        fields = vectors.reshape(self.size, -1, self.count) @ self.amplitudes[..., None].astype(complex)
        return fields.reshape(vectors.shape[:-1])

    def _by_phase(self, shares: Complexes) -> Floats:
        """d Re(A_n s_n) / d phase_n = Re(j 2 pi A_n s_n), for the elements' shares s [P, R, N] at unit amplitude."""
        return shares.imag * (-2 * np.pi * self.amplitudes[:, None])

    def _by_shift(self, shares: Complexes, times_wave: Complexes, axis: int) -> Floats:
        """The derivatives by a coordinate, from the shares, and the shares times that part of the wave vector.

        A coupled dipole that moves changes the phase of its own field a_n I_n, the steering phase of its port, and all
        currents: dF = j 2 pi (r a_n I_n - steer s_n A_n) dx - (Y a)^T dZ I.
        """
        coupling, ratio = self.manifold.coupling, self.manifold.frequency_ratio
        if coupling is None:
            return self._by_phase(times_wave)
        currents = _complex_weights(self.batch)
        to_admitted = np.exp(-2j * np.pi * self.total_phase[:, None]) / coupling.scale  # from shares to Y a
        own = ((times_wave + self.steer[axis] * shares) * to_admitted) @ coupling.loaded * currents[:, None]
        by_impedance = ratio * coupling.change(shares * to_admitted, currents, axis)
        return -2 * np.pi * own.imag - self.steer[axis] * self._by_phase(shares) - by_impedance.real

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

    @lazy
    def _reflected(self) -> Complexes:
        """S w [P, N]."""
        scattering = self.manifold.scattering
        if scattering is None:
            return np.full((self.size, self.count), np.nan, complex)
        return (scattering @ self.weights[..., None])[..., 0]

    @property
    def active_reflection(self) -> Floats:
        """|(S w)_n / w_n| [P, N]. NaN for a port that is off, and for all if S is not known."""
        return np.abs(self._reflected) / np.where(self.amplitudes > 0, self.amplitudes, np.nan)

    def reflection_sensitivity(self, ports: Ints) -> Sensitivity:
        """The derivatives of `active_reflection` at ports [P, R]. Where dipoles move, dS = 2 R Y dZ Y."""
        scattering, coupling, array = self.manifold.scattering, self.manifold.coupling, np.arange(self.size)[:, None]
        assert scattering is not None
        matrix = array if len(scattering) > 1 else 0
        amplitude = np.where(self.amplitudes > 0, self.amplitudes, np.nan)[array, ports]
        unit = (np.exp(-1j * np.angle(self._reflected[array, ports])) / amplitude)[..., None]
        shares = unit * scattering[matrix, ports] * np.exp(2j * np.pi * self.total_phase[:, None])
        by_amplitude, by_phase = shares.real.copy(), self._by_phase(shares)
        by_amplitude[array, np.arange(ports.shape[1]), ports] -= self.active_reflection[array, ports] / amplitude

        def by_position(axis: int) -> Floats:
            by_steering = -self.steer[axis] * by_phase
            if coupling is None:
                return by_steering
            change = coupling.change(unit * coupling.admittance[matrix, ports], _complex_weights(self.batch), axis)
            return by_steering + change.real * (
                2 * coupling.source_ohms * self.manifold.frequency_ratio / coupling.scale
            )

        return Sensitivity(by_amplitude, by_phase, by_position)

    def mean_power(self, least_rings: int) -> Floats:
        """The total |F|^2 [P] averaged over the sphere, w^H Q w. NaN where the elements cancel to the noise floor."""
        if self.manifold.is_isotropic:
            columns = np.zeros((self.size, sums.COLUMNS, padded(self.count)))
            columns[..., : self.count] = self.batch.elements.mT
            shares = np.empty((self.size, columns.shape[2]))
            spread(pairs.isotropic_power, shares.size, 2 * self.count * TERM_NS, columns, shares)
            mean = shares.sum(1)
        else:
            mean = self._integrated_power(least_rings)
        floors = self.batch.floors * (self.manifold.largest_field**2 if self.manifold.element.is_embedded else 1.0)
        cancelled = mean < floors * (_CANCELLED / sums.NOISE_FLOOR**2)
        if cancelled.any():
            mean = np.where(cancelled, self._integrated_power(max(least_rings, _SUPERDIRECTIVE_RINGS)), mean)
            mean[mean < floors * _LEAST_RESOLVED**2] = np.nan
        return mean

    def _integrated_power(self, least_rings: int) -> Floats:
        directions, weights = self.manifold.quadrature(least_rings)
        return np.asarray((self.polarised("total").power(directions) * weights).sum(1))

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
        whole = self.polarised("total")
        for block in self._blocks(len(shares), 8):
            rows = whole.steering_matrix(directions[block], feed) * np.sqrt(shares[block, None, None])
            rows = rows.reshape(-1, feed.shape[1])
            total += rows.conj().T @ rows
        return total

    @lazy
    def distance_range(self) -> Floats:
        """The smallest and largest distance [P, 2] between active elements, in wavelengths at the design frequency."""
        out = np.full((self.size, 2), np.nan)
        if not self.manifold.has_positions:
            return out
        spread(pairs.distance_range, self.size, self.count**2, self._fed.elements, out)
        return out / self.manifold.frequency_ratio

    def _blocks(self, directions: int, larger: int = 1) -> Iterator[slice]:
        length = max(64, larger * _BLOCK_TERMS // (self.size * self.count))
        return (slice(first, first + length) for first in range(0, max(directions, 1), length))

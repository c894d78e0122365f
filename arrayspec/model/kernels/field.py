"""The array sum, F(r) = sum over n of g(R_n r) A_n exp(j 2 pi (phase_n + x_n . r)), in eight directions at once.

Where all elements share one frame, g comes out of the sum, and the field is the element pattern times the array factor.
Elements that differ add as vectors if they have a polarisation, and else as numbers.
"""

import math
from typing import NamedTuple

from arrayspec.model.element import ISOTROPIC, ElementPattern
from arrayspec.model.kernels import vector as vectors
from arrayspec.model.kernels.element import element_field
from arrayspec.model.vector import VectorPattern
from arrayspec.native.jit import helper, kernel
from arrayspec.native.lanes import WIDTH, Lanes, at_least, fused, load, put, sincos, splat, store
from arrayspec.support.ndarrays import Complexes, Floats

# An element's row: its position in wavelengths, and its weight as phase (in turns) and amplitude, and as two parts.
X, Y, Z, PHASE, AMPLITUDE, REAL, IMAGINARY, COLUMNS = range(8)
NOISE_FLOOR = 1e-10  # of the summed amplitudes, or -200 dB: the polynomial sines are good to 2e-12


class Batch(NamedTuple):
    """P arrays, as kernels read them."""

    elements: Floats  # [P, N, COLUMNS]
    frames: Floats  # [P or 1, N or 1, 3, 3]
    pattern: ElementPattern
    floors: Floats  # [P]: the array factor's power is not resolved below this


class Array(NamedTuple):
    """One array of a batch."""

    elements: Floats
    frames: Floats
    pattern: ElementPattern
    floor: float


@helper
def pick(batch: Batch, p: int) -> Array:
    return Array(batch.elements[p], batch.frames[min(p, len(batch.frames) - 1)], batch.pattern, batch.floors[p])


@kernel
def extent(positions: Floats) -> tuple[float, float]:
    """Over a batch, the largest distance of an element from the centre of its array's bounding box; and z's range."""
    radius_squared, height = 0.0, 0.0
    for at in positions:
        x0, x1, y0, y1, z0, z1 = at[0, 0], at[0, 0], at[0, 1], at[0, 1], at[0, 2], at[0, 2]
        for n in range(len(at)):
            x, y, z = at[n, 0], at[n, 1], at[n, 2]
            x0, x1, y0, y1, z0, z1 = min(x0, x), max(x1, x), min(y0, y), max(y1, y), min(z0, z), max(z1, z)
        for n in range(len(at)):
            x, y, z = at[n, 0] - (x0 + x1) / 2, at[n, 1] - (y0 + y1) / 2, at[n, 2] - (z0 + z1) / 2
            radius_squared = max(radius_squared, x * x + y * y + z * z)
        height = max(height, z1 - z0)
    return math.sqrt(radius_squared), height


@kernel
def pack(
    positions: Floats,
    frequency_ratio: float,
    amplitude: Floats,
    phase: Floats,
    steer: Floats,
    elements: Floats,
    floors: Floats,
) -> None:
    """Fill the elements and floors of a batch. The steering phase, -position . steer, is added to `phase`."""
    count = elements.shape[1]
    for p in range(len(elements)):
        at, rows = positions[min(p, len(positions) - 1)], elements[p]
        amplitudes, phases = amplitude[min(p, len(amplitude) - 1)], phase[min(p, len(phase) - 1)]
        summed = 0.0
        for first in range(0, count, WIDTH):
            used, turns = min(WIDTH, count - first), splat(0.0)
            for n in range(first, first + used):
                x, y, z = at[n, 0], at[n, 1], at[n, 2]
                rows[n, X], rows[n, Y], rows[n, Z] = frequency_ratio * x, frequency_ratio * y, frequency_ratio * z
                rows[n, PHASE] = phases[n] - x * steer[0] - y * steer[1] - z * steer[2]
                turns = put(turns, n - first, rows[n, PHASE])
            sin, cos = sincos(turns)
            for n in range(first, first + used):
                rows[n, AMPLITUDE] = amplitudes[n]
                rows[n, REAL], rows[n, IMAGINARY] = amplitudes[n] * cos[n - first], amplitudes[n] * sin[n - first]
                summed += abs(amplitudes[n])
        floors[p] = (NOISE_FLOOR * summed) * (NOISE_FLOOR * summed)


@helper
def _phasor(elements: Floats, n: int, u: Lanes, v: Lanes, w: Lanes) -> tuple[Lanes, Lanes]:
    """Sine and cosine of element n's whole phase."""
    return sincos(fused(elements[n, Z], w, fused(elements[n, Y], v, fused(elements[n, X], u, elements[n, PHASE]))))


@helper
def _port_phasors(array: Array, vector: VectorPattern, first: int, x: float, y: float, z: float) -> tuple[Lanes, Lanes]:
    """Sine and cosine of the whole phase, at their phase centres, of eight embedded elements in one direction."""
    rows, centres, turns = array.elements, vector.centres, splat(0.0)
    for n in range(first, min(first + WIDTH, len(rows))):
        path = (rows[n, X] + centres[n, 0]) * x + (rows[n, Y] + centres[n, 1]) * y + (rows[n, Z] + centres[n, 2]) * z
        turns = put(turns, n - first, rows[n, PHASE] + path)
    return sincos(turns)


@helper
def _embedded_field(array: Array, vector: VectorPattern, u: Lanes, v: Lanes, w: Lanes) -> vectors.Vector:
    """One direction at a time, in which all ports share a cell of the table."""
    count, by_real, by_imaginary = len(array.elements), vectors.no_vector(), vectors.no_vector()
    for k in range(WIDTH):
        cell = vectors.cell_of(array.pattern, vector.nodes, u[k], v[k], w[k])
        real, imaginary = splat(0.0), splat(0.0)  # the nodes times these parts of their weights
        for first in range(0, count, WIDTH):
            sin, cos = _port_phasors(array, vector, first, u[k], v[k], w[k])
            for n in range(first, min(first + WIDTH, count)):
                node = array.elements[n, AMPLITUDE] * vectors.interpolated(vector.nodes, cell, n)
                real, imaginary = fused(cos[n - first], node, real), fused(sin[n - first], node, imaginary)
        by_real, by_imaginary = vectors.with_lane(by_real, k, real), vectors.with_lane(by_imaginary, k, imaginary)
    return vectors.add_scaled(by_real, by_imaginary, splat(0.0), splat(1.0))


@helper
def _power_of_unlike_elements(array: Array, vector: VectorPattern | None, u: Lanes, v: Lanes, w: Lanes) -> Lanes:
    if vector is not None:
        field = _embedded_field(array, vector, u, v, w) if vector.embedded else _turned_field(array, vector, u, v, w)
        return at_least(vectors.polarised_power(vector, field, u, v, w), array.floor * vector.peak * vector.peak)
    real, imaginary, summed = splat(0.0), splat(0.0), splat(0.0)
    for n in range(len(array.elements)):
        sin, cos = _phasor(array.elements, n, u, v, w)
        size = array.elements[n, AMPLITUDE] * element_field(array.pattern, array.frames[n], u, v, w)
        real, imaginary, summed = real + size * cos, imaginary + size * sin, summed + size
    return at_least(real * real + imaginary * imaginary, NOISE_FLOOR * NOISE_FLOOR * summed * summed)


@helper
def _turned_field(array: Array, vector: VectorPattern, u: Lanes, v: Lanes, w: Lanes) -> vectors.Vector:
    field = vectors.no_vector()
    for n in range(len(array.elements)):
        sin, cos = _phasor(array.elements, n, u, v, w)
        own = vectors.element_vector(array.pattern, vector, array.frames[n], u, v, w)
        field = vectors.add_scaled(field, own, array.elements[n, AMPLITUDE] * cos, array.elements[n, AMPLITUDE] * sin)
    return field


@helper
def power(array: Array, u: Lanes, v: Lanes, w: Lanes) -> Lanes:
    """|F|^2 in the directions (u, v, w)."""
    if len(array.frames) > 1:
        return _power_of_unlike_elements(array, array.pattern.vector, u, v, w)
    elements = array.elements
    real, imaginary = splat(0.0), splat(0.0)
    for n in range(len(elements)):
        sin, cos = _phasor(elements, n, u, v, w)
        real, imaginary = fused(elements[n, AMPLITUDE], cos, real), fused(elements[n, AMPLITUDE], sin, imaginary)
    array_factor = at_least(real * real + imaginary * imaginary, array.floor)
    if array.pattern.shape == ISOTROPIC:
        return array_factor
    field = element_field(array.pattern, array.frames[0], u, v, w)
    return array_factor * field * field


@kernel
def power_at(start: int, stop: int, batch: Batch, directions: Floats, out: Floats) -> None:
    """Power [P, M] in directions [P or 1, 3, M]. An item is eight directions of one array."""
    count = out.shape[1]
    vectors = count // WIDTH
    for item in range(start, stop):
        p = item // vectors
        i = (item - p * vectors) * WIDTH
        at = directions[min(p, len(directions) - 1)]
        store(out[p], i, power(pick(batch, p), load(at, i), load(at, count + i), load(at, 2 * count + i)))


@kernel
def steering_vectors(batch: Batch, directions: Floats, out: Complexes) -> None:
    """The terms [P, M, N] of the sum of scalar elements at unit amplitude, in directions [P or 1, 3, M]."""
    count = out.shape[1]
    for p in range(len(out)):
        array, at = pick(batch, p), directions[min(p, len(directions) - 1)]
        for i in range(0, count, WIDTH):
            u, v, w = load(at, i), load(at, count + i), load(at, 2 * count + i)
            field = splat(1.0)
            for n in range(len(array.elements)):
                if n < len(array.frames):
                    field = element_field(array.pattern, array.frames[n], u, v, w)
                sin, cos = _phasor(array.elements, n, u, v, w)
                sin, cos = field * sin, field * cos
                for k in range(WIDTH):
                    out[p, i + k, n] = complex(cos[k], sin[k])


@helper
def _store_components(out: Complexes, k: int, n: int, parts: tuple[Lanes, Lanes, Lanes, Lanes], lane: int) -> None:
    out[k, 0, n] = complex(parts[0][lane], parts[1][lane])
    if out.shape[1] > 1:
        out[k, 1, n] = complex(parts[2][lane], parts[3][lane])


@helper
def _embedded_terms(array: Array, vector: VectorPattern, u: Lanes, v: Lanes, w: Lanes, out: Complexes) -> None:
    """Here the lanes of a vector are eight ports in one direction."""
    sin_theta, cos_phi, sin_phi = vectors.azimuth(vector, u, v)
    for k in range(WIDTH):
        cell = vectors.cell_of(array.pattern, vector.nodes, u[k], v[k], w[k])
        angles = splat(sin_theta[k]), splat(cos_phi[k]), splat(sin_phi[k])
        for first in range(0, len(array.elements), WIDTH):
            ports, own = range(first, min(first + WIDTH, len(array.elements))), vectors.no_vector()
            for n in ports:
                own = vectors.with_lane(own, n - first, vectors.interpolated(vector.nodes, cell, n))
            sin, cos = _port_phasors(array, vector, first, u[k], v[k], w[k])
            own = vectors.add_scaled(vectors.no_vector(), own, cos, sin)
            parts = vectors.components(vector.polarization, own, angles, splat(w[k]))
            for n in ports:
                _store_components(out, k, n, parts, n - first)


@helper
def _turned_terms(array: Array, vector: VectorPattern, u: Lanes, v: Lanes, w: Lanes, out: Complexes) -> None:
    angles = vectors.azimuth(vector, u, v)
    for n in range(len(array.elements)):
        sin, cos = _phasor(array.elements, n, u, v, w)
        own = vectors.element_vector(array.pattern, vector, array.frames[n], u, v, w)
        parts = vectors.components(
            vector.polarization, vectors.add_scaled(vectors.no_vector(), own, cos, sin), angles, w
        )
        for k in range(WIDTH):
            _store_components(out, k, n, parts, k)


@kernel
def polarised_steering_vectors(batch: Batch, vector: VectorPattern, directions: Floats, out: Complexes) -> None:
    """The same [P, M, K, N] for elements that differ and add as vectors."""
    count = out.shape[1]
    for p in range(len(out)):
        array, at = pick(batch, p), directions[min(p, len(directions) - 1)]
        for i in range(0, count, WIDTH):
            u, v, w = load(at, i), load(at, count + i), load(at, 2 * count + i)
            if vector.embedded:
                _embedded_terms(array, vector, u, v, w, out[p, i : i + WIDTH])
            else:
                _turned_terms(array, vector, u, v, w, out[p, i : i + WIDTH])

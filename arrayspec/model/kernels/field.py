"""The array sum, F(r) = sum over n of g(R_n r) A_n exp(j 2 pi (phase_n + x_n . r)), in eight directions at once.

Where all elements share one frame, g comes out of the sum, and the field is the element pattern times the array factor.
"""

import math
from typing import NamedTuple

from arrayspec.model.element import DIPOLE, ISOTROPIC, ElementPattern
from arrayspec.model.kernels.element import element_field
from arrayspec.native.jit import helper, kernel
from arrayspec.native.lanes import WIDTH, Lanes, at_least, fused, load, put, root, sincos, splat, store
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
    positions: Floats, frequency_ratio: float, amplitude: Floats, phase: Floats, steer: Floats, out: Batch
) -> None:
    """Fill the elements and floors of a batch. The steering phase, -position . steer, is added to `phase`."""
    count = out.elements.shape[1]
    for p in range(len(out.elements)):
        at, rows = positions[min(p, len(positions) - 1)], out.elements[p]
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
        out.floors[p] = (NOISE_FLOOR * summed) * (NOISE_FLOOR * summed)


@helper
def _phasor(elements: Floats, n: int, u: Lanes, v: Lanes, w: Lanes) -> tuple[Lanes, Lanes]:
    """Sine and cosine of element n's whole phase."""
    return sincos(fused(elements[n, Z], w, fused(elements[n, Y], v, fused(elements[n, X], u, elements[n, PHASE]))))


@helper
def _power_of_turned_elements(array: Array, u: Lanes, v: Lanes, w: Lanes) -> Lanes:
    """Dipoles add as vectors: one along the axis d radiates along d - (d . r) r. Other patterns are scalar."""
    zero = splat(0.0)
    real_x, real_y, real_z, imaginary_x, imaginary_y, imaginary_z, summed = zero, zero, zero, zero, zero, zero, zero
    for n in range(len(array.elements)):
        frame = array.frames[n]
        sin, cos = _phasor(array.elements, n, u, v, w)
        x = array.elements[n, AMPLITUDE] * element_field(array.pattern, frame, u, v, w)
        summed = summed + x
        if array.pattern.shape == DIPOLE:
            along = frame[2, 0] * u + frame[2, 1] * v + frame[2, 2] * w
            dx, dy, dz = frame[2, 0] - along * u, frame[2, 1] - along * v, frame[2, 2] - along * w
            size = x / root(at_least(dx * dx + dy * dy + dz * dz, 1e-22))
            x, y, z = size * dx, size * dy, size * dz
            real_y, imaginary_y = real_y + y * cos, imaginary_y + y * sin
            real_z, imaginary_z = real_z + z * cos, imaginary_z + z * sin
        real_x, imaginary_x = real_x + x * cos, imaginary_x + x * sin
    real = real_x * real_x + real_y * real_y + real_z * real_z
    imaginary = imaginary_x * imaginary_x + imaginary_y * imaginary_y + imaginary_z * imaginary_z
    return at_least(real + imaginary, NOISE_FLOOR * NOISE_FLOOR * summed * summed)


@helper
def power(array: Array, u: Lanes, v: Lanes, w: Lanes) -> Lanes:
    """|F|^2 in the directions (u, v, w)."""
    if len(array.frames) > 1:
        return _power_of_turned_elements(array, u, v, w)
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
    """The terms [P, M, N] of the sum at unit amplitude, without polarisation, in directions [P or 1, 3, M]."""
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

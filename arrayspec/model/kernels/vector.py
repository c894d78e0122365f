"""Element fields as complex vectors, and their polarised parts. The formulas are in `model.vector`."""

import math
from typing import NamedTuple

from arrayspec.model.element import DIPOLE, ElementPattern
from arrayspec.model.vector import LHCP, LUDWIG_X, LUDWIG_Y, PHI, RHCP, SLANT45, SLANT135, THETA, VectorPattern
from arrayspec.native.jit import ZERO, helper
from arrayspec.native.lanes import WIDTH, Lanes, at_least, fused, load, put, root, sincos, splat
from arrayspec.support.ndarrays import Floats

_ON_EDGE = 1e-9  # radians: a direction this near to a pole, or to the edge of a table, is on it


class Vector(NamedTuple):
    """A complex vector in each of eight directions: its real parts, then its imaginary parts."""

    x: Lanes
    y: Lanes
    z: Lanes
    jx: Lanes
    jy: Lanes
    jz: Lanes


class TableCell(NamedTuple):
    """Where a direction lies in a table: the first of its 4 x 4 nodes, and their weights by row and by column."""

    first: int
    by_row: tuple[float, float, float, float]
    by_column: tuple[float, float, float, float]


@helper
def no_vector() -> Vector:
    zero = splat(0.0)
    return Vector(zero, zero, zero, zero, zero, zero)


@helper
def with_lane(e: Vector, k: int, node: Lanes) -> Vector:
    """`e` with the six numbers of a table's node in direction k."""
    x, y, z = put(e.x, k, node[0]), put(e.y, k, node[1]), put(e.z, k, node[2])
    return Vector(x, y, z, put(e.jx, k, node[3]), put(e.jy, k, node[4]), put(e.jz, k, node[5]))


@helper
def add_scaled(total: Vector, e: Vector, real: Lanes, imaginary: Lanes) -> Vector:
    """total + (real + j imaginary) e."""
    return Vector(
        total.x + real * e.x - imaginary * e.jx,
        total.y + real * e.y - imaginary * e.jy,
        total.z + real * e.z - imaginary * e.jz,
        total.jx + real * e.jx + imaginary * e.x,
        total.jy + real * e.jy + imaginary * e.y,
        total.jz + real * e.jz + imaginary * e.z,
    )


@helper
def _b_spline(t: float, scale: float) -> tuple[float, float, float, float]:
    """The weights of four even nodes at t from the second of them."""
    s, sixth = 1 - t, scale / 6
    return sixth * s * s * s, sixth * (4 + t * t * (3 * t - 6)), sixth * (4 + s * s * (3 * s - 6)), sixth * t * t * t


@helper
def cell_of(pattern: ElementPattern, nodes: Floats, x: float, y: float, z: float) -> TableCell:
    theta, phi = math.atan2(math.sqrt(x * x + y * y), z), math.atan2(y, x)
    if not pattern.theta_min - _ON_EDGE <= theta <= pattern.theta_max + _ON_EDGE:
        return TableCell(ZERO, _b_spline(0.0, 0.0), _b_spline(0.0, 0.0))
    rows, columns, ports, _ = nodes.shape
    row, column = theta / math.pi * (rows - 4), (phi / (2 * math.pi) + (1.0 if phi < 0 else 0.0)) * (columns - 4)
    i, j = int(row), int(column)
    return TableCell((i * columns + j) * ports * WIDTH, _b_spline(row - i, 1.0), _b_spline(column - j, 1.0))


@helper
def interpolated(nodes: Floats, cell: TableCell, port: int) -> Lanes:
    """One port's node in the cell's direction."""
    step = nodes.shape[2] * WIDTH
    a, b, c, d = cell.by_column
    node = splat(0.0)
    for k in range(4):
        at = cell.first + port * WIDTH + k * nodes.shape[1] * step
        row = fused(a, load(nodes, at), b * load(nodes, at + step))
        row = fused(c, load(nodes, at + 2 * step), fused(d, load(nodes, at + 3 * step), row))
        node = fused(cell.by_row[k], row, node)
    return node


@helper
def dipole_field(x: Lanes, y: Lanes, z: Lanes) -> Lanes:
    """cos(pi z / 2) / sin(theta), with cos(pi z / 2) = sin(pi / 2 (1 - z^2) / (1 + |z|)) for digits near the axis."""
    sine_squared = x * x + y * y
    return sincos(sine_squared / (4.0 + 4.0 * root(z * z)))[0] / root(at_least(sine_squared, 1e-22))


@helper
def in_own_axes(frame: Floats, u: Lanes, v: Lanes, w: Lanes) -> tuple[Lanes, Lanes, Lanes]:
    return (
        frame[0, 0] * u + frame[0, 1] * v + frame[0, 2] * w,
        frame[1, 0] * u + frame[1, 1] * v + frame[1, 2] * w,
        frame[2, 0] * u + frame[2, 1] * v + frame[2, 2] * w,
    )


@helper
def _in_array_axes(frame: Floats, x: Lanes, y: Lanes, z: Lanes) -> tuple[Lanes, Lanes, Lanes]:
    return (
        frame[0, 0] * x + frame[1, 0] * y + frame[2, 0] * z,
        frame[0, 1] * x + frame[1, 1] * y + frame[2, 1] * z,
        frame[0, 2] * x + frame[1, 2] * y + frame[2, 2] * z,
    )


@helper
def element_vector(
    pattern: ElementPattern, vector: VectorPattern, frame: Floats, u: Lanes, v: Lanes, w: Lanes
) -> Vector:
    """R^T e(R r): the field of a shared element with the frame R, in the array's axes."""
    x, y, z = in_own_axes(frame, u, v, w)
    own = no_vector()
    if pattern.shape == DIPOLE:  # along the part of its axis that is across r
        size = dipole_field(x, y, z) / root(at_least(x * x + y * y, 1e-22))
        own = Vector(0.0 - size * z * x, 0.0 - size * z * y, size * (x * x + y * y), own.jx, own.jy, own.jz)
    else:
        for k in range(WIDTH):
            own = with_lane(own, k, interpolated(vector.nodes, cell_of(pattern, vector.nodes, x[k], y[k], z[k]), ZERO))
        sin, cos = sincos(vector.centres[0, 0] * x + vector.centres[0, 1] * y + vector.centres[0, 2] * z)
        own = add_scaled(no_vector(), own, cos, sin)
    x, y, z = _in_array_axes(frame, own.x, own.y, own.z)
    jx, jy, jz = _in_array_axes(frame, own.jx, own.jy, own.jz)
    return Vector(x, y, z, jx, jy, jz)


@helper
def azimuth(vector: VectorPattern, u: Lanes, v: Lanes) -> tuple[Lanes, Lanes, Lanes]:
    """sin(theta), cos(phi) and sin(phi). Theta is negative behind the plane of the beam, as on an elevation cut."""
    sin_theta, cos_phi, sin_phi = splat(0.0), splat(vector.cos_plane), splat(vector.sin_plane)
    across = root(u * u + v * v)
    for k in range(WIDTH):
        if across[k] > _ON_EDGE:
            signed = math.copysign(across[k], u[k] * vector.cos_plane + v[k] * vector.sin_plane)
            sin_theta = put(sin_theta, k, signed)
            cos_phi, sin_phi = put(cos_phi, k, u[k] / signed), put(sin_phi, k, v[k] / signed)
    return sin_theta, cos_phi, sin_phi


@helper
def components(
    polarization: int, e: Vector, angles: tuple[Lanes, Lanes, Lanes], cos_theta: Lanes
) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    """The real and imaginary part of one polarisation, and zeros; for the total field, of Ludwig's x and y."""
    sin_theta, cos_phi, sin_phi = angles
    zero = splat(0.0)
    theta = cos_theta * (cos_phi * e.x + sin_phi * e.y) - sin_theta * e.z
    j_theta = cos_theta * (cos_phi * e.jx + sin_phi * e.jy) - sin_theta * e.jz
    phi, j_phi = cos_phi * e.y - sin_phi * e.x, cos_phi * e.jy - sin_phi * e.jx
    if polarization == THETA:
        return theta, j_theta, zero, zero
    if polarization == PHI:
        return phi, j_phi, zero, zero
    if polarization == SLANT45:
        return math.sqrt(0.5) * (phi + theta), math.sqrt(0.5) * (j_phi + j_theta), zero, zero
    if polarization == SLANT135:
        return math.sqrt(0.5) * (phi - theta), math.sqrt(0.5) * (j_phi - j_theta), zero, zero
    x, jx = cos_phi * theta - sin_phi * phi, cos_phi * j_theta - sin_phi * j_phi
    y, jy = sin_phi * theta + cos_phi * phi, sin_phi * j_theta + cos_phi * j_phi
    if polarization == LUDWIG_X:
        return x, jx, zero, zero
    if polarization == LUDWIG_Y:
        return y, jy, zero, zero
    if polarization == RHCP:
        return math.sqrt(0.5) * (x - jy), math.sqrt(0.5) * (jx + y), zero, zero
    if polarization == LHCP:
        return math.sqrt(0.5) * (x + jy), math.sqrt(0.5) * (jx - y), zero, zero
    return x, jx, y, jy


@helper
def polarised_power(vector: VectorPattern, e: Vector, u: Lanes, v: Lanes, w: Lanes) -> Lanes:
    a, ja, b, jb = components(vector.polarization, e, azimuth(vector, u, v), w)
    return a * a + ja * ja + b * b + jb * jb

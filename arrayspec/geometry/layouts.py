"""Element positions [P, N, 3] from a batch of P parameter rows.

These functions also run on complex input, which is how the solvers get their exact derivatives. So they take no
absolute values and make no comparisons of parameters.
"""

from collections.abc import Sequence

import numpy as np

from arrayspec.support.ndarrays import Floats


def _plane(x: Floats, y: Floats | float) -> Floats:
    positions = np.zeros((*x.shape, 3), x.dtype)
    positions[..., 0], positions[..., 1] = x, y
    return positions


def _polar(angles: Floats, a: Floats | float, b: Floats | float) -> Floats:
    """(a cos, b sin) from the tangent of the half angle: one slow function in place of two."""
    t = np.tan(angles / 2)
    twice = 2 / (1 + t * t)
    return _plane(a * (twice - 1), b * twice * t)


def listed(coordinates: Floats, dimensions: int) -> Floats:
    """From x, or x and y, or x, y and z of one element after another."""
    positions = np.zeros((len(coordinates), coordinates.shape[1] // dimensions, 3), coordinates.dtype)
    positions[..., :dimensions] = coordinates.reshape(len(coordinates), -1, dimensions)
    return positions


def line(gaps: Floats) -> Floats:
    """Along x, with the ends equally far from the origin."""
    x = np.concatenate([np.zeros((len(gaps), 1)), gaps.cumsum(1)], 1)
    return _plane(x - x[:, -1:] / 2, 0.0)


def laid_along(positions: Floats, axis: str) -> Floats:
    """A line along x, as one along the axis x, y or z."""
    return np.roll(positions, "xyz".index(axis), -1)


def laid_in(positions: Floats, plane: str) -> Floats:
    """A layout in x and y, as one in the plane xy, yz or xz."""
    return positions if plane == "xy" else np.ascontiguousarray(positions[..., [plane.find(axis) for axis in "xyz"]])


def grid(steps: Floats, rows: int, columns: int, staggered: bool) -> Floats:
    """Centred, with x running fastest. In a staggered grid every second row is half a step to the right."""
    row, column = np.divmod(np.arange(rows * columns), columns)
    x = column + staggered * (row % 2) / 2
    return _plane(steps[:, :1] * (x - x.mean()), steps[:, 1:] * (row - row.mean()))


def ellipse(angles_deg: Floats, a: float, b: float) -> Floats:
    """At (a cos t, b sin t)."""
    return _polar(angles_deg * (np.pi / 180), a, b)


def ring(arcs: Floats) -> Floats:
    """Element n is at the end of arc n, so the last one is on +x."""
    ends = arcs.cumsum(1)
    radius = ends[:, -1:] / (2 * np.pi)
    return _polar(ends / radius, radius, radius)


def cylinder(steps: Floats, rows: int, azimuths_deg: Floats, radius: float) -> Floats:
    """Rings about z, a step apart and centred, from the lowest up; the azimuth runs fastest."""
    positions = np.zeros((len(steps), rows, len(azimuths_deg), 3), steps.dtype)
    positions[...] = ellipse(azimuths_deg, radius, radius)
    positions[..., 2] = steps[..., None] * (np.arange(rows) - (rows - 1) / 2)[:, None]
    return positions.reshape(len(steps), -1, 3)


def circle_outline(count: int) -> Floats:
    """Even points on the unit circle, as x + jy, anticlockwise from +x."""
    return np.exp(2j * np.pi * np.arange(count) / count)


def hexagon_outline(count: int) -> Floats:
    """The six vertices, then the first point of each side, then the second."""
    vertices, along = circle_outline(6), np.arange(count // 6)[:, None] / (count // 6)
    return np.asarray(vertices + along * (np.roll(vertices, -1) - vertices)).ravel()


def concentric(radii: Floats, outlines: Sequence[Floats], center: bool) -> Floats:
    """Each outline scaled by its radius, after an element at the centre if there is one."""
    points = np.concatenate([np.zeros(int(center)), *outlines])
    scale = radii[:, np.repeat([0, *range(len(outlines))], [int(center), *map(len, outlines)])]
    return _plane(scale * points.real, scale * points.imag)

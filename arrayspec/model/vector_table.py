"""From samples of complex fields to the table that kernels interpolate.

A table holds x, y and z of the field, which unlike E_theta and E_phi are smooth at the poles. The phase of an element
at c turns as exp(j 2 pi c . r), faster than a grid may follow. So that factor is divided out before the table is
interpolated, by bicubic B-splines, and is put back exactly afterwards.
"""

import math

import numpy as np

from arrayspec.geometry.directions import direction
from arrayspec.model.vector import NODE, VectorPattern
from arrayspec.support.ndarrays import Complexes, Floats

_COARSEST_DEG, _MOST_ROWS = 5.0, 720
_UNSEEN = 1e-6  # a phase centre stays put along an axis that the samples say less than this about, as across a cut
_POLE_MISMATCH = 0.2  # of the peak field
_DETAIL = 1.5  # kR over the order that the fourth differences give, which understates weak ripple


def _phase_centre(directions: Floats, field: Complexes) -> Floats:
    """The c of which exp(j 2 pi c . r) best fits the steps of phase between neighbouring samples [theta, phi, 3]."""
    normal, right = np.zeros((3, 3)), np.zeros(3)
    for before, after in ((np.s_[:-1], np.s_[1:]), (np.s_[:, :-1], np.s_[:, 1:])):
        products = (field[before].conj() * field[after]).sum(-1).ravel()
        steps = (directions[after] - directions[before]).reshape(-1, 3)
        lengths = np.linalg.norm(steps, axis=1)
        is_near = lengths < math.radians(30)  # the two halves of a cut are no neighbours
        weighted = steps.T * (np.abs(products) * is_near)
        normal, right = normal + weighted @ steps, right + weighted @ np.angle(products) / (2 * np.pi)
    return np.asarray(np.linalg.lstsq(normal, right, _UNSEEN)[0])


def _coefficients(knots: Floats, values: Floats, at: Floats, periodic: bool) -> Floats:
    """B-spline coefficients at even angles for the cubic spline f through values [knots, ...]: f - h^2 f'' / 6."""
    from scipy.interpolate import CubicSpline

    if len(knots) == 1:
        return np.repeat(values, len(at), 0)
    if periodic:
        spline = CubicSpline([*knots, knots[0] + 360], np.concatenate([values, values[:1]]), 0, "periodic")
    else:
        spline = CubicSpline(knots, values)
    return np.asarray(spline(at) - (at[1] - at[0]) ** 2 / 6 * spline(at, 2))


def _has_smooth_poles(theta_deg: Floats, phi_deg: Floats, fields: Complexes) -> bool:
    """Whether each pole has one vector, as every real field has. A made-up one, such as E_theta = 1, may not."""
    for row in np.flatnonzero(np.abs(theta_deg - 90) == 90):
        along_theta, along_phi = direction(theta_deg[row] + 90, phi_deg), direction(90, phi_deg + 90)
        vectors = fields[:, row, :, :1] * along_theta + fields[:, row, :, 1:] * along_phi
        if np.abs(vectors - vectors[:, :1]).max() > _POLE_MISMATCH * np.abs(fields).max():
            return False
    return True


def _splines(theta_deg: Floats, phi_deg: Floats, past_poles: bool) -> tuple[Floats, Floats]:
    """The matrices that give the nodes from the samples: [2, rows + 4, theta] and [2, columns + 4, phi].

    Past a pole, a meridian goes on as the one at phi + 180. The second of each pair is that part.
    """
    rows, columns = grid_size(theta_deg, phi_deg)
    theta, phi = np.arange(-1, rows + 3) * 180 / rows, np.arange(-1, columns + 3) * 360 / columns
    count = len(theta_deg)
    knots, sample = [theta_deg], [np.arange(count)]
    if past_poles and theta_deg[0] == 0:
        knots.insert(0, -theta_deg[:0:-1])
        sample.insert(0, count + np.arange(count)[:0:-1])
    if past_poles and theta_deg[-1] == 180:
        knots.append(360 - theta_deg[-2::-1])
        sample.append(count + np.arange(count)[-2::-1])
    by_theta = _coefficients(np.concatenate(knots), np.eye(2 * count)[np.concatenate(sample)], theta, False)
    by_phi = [_coefficients(phi_deg, np.eye(len(phi_deg)), phi + turn, True) for turn in (0, 180)]
    return np.array(np.split(by_theta, 2, 1)), np.array(by_phi)


def grid_size(theta_deg: Floats, phi_deg: Floats) -> tuple[int, int]:
    """The rows and columns of the even grid that is as fine as the samples are."""
    rows, half = (round(180 / np.diff(axis).min(initial=_COARSEST_DEG)) for axis in (theta_deg, phi_deg))
    return min(rows, _MOST_ROWS), 2 * min(half, _MOST_ROWS // 2)


def tabulated(theta_deg: Floats, phi_deg: Floats, fields: Complexes, origins: Floats) -> VectorPattern:
    """From E_theta and E_phi [ports, theta, phi, 2], with phases that refer to `origins` [ports, 3].

    Those are in wavelengths from each element's position.
    """
    rows, columns = grid_size(theta_deg, phi_deg)
    by_theta, by_phi = _splines(theta_deg, phi_deg, _has_smooth_poles(theta_deg, phi_deg, fields))
    theta, phi = np.meshgrid(theta_deg, phi_deg, indexing="ij")
    directions, along_theta, along_phi = direction(theta, phi), direction(theta + 90, phi), direction(90, phi + 90)
    nodes, centres = np.zeros((rows + 4, columns + 4, len(fields), NODE)), np.empty((len(fields), 3))
    energy, differences, peak = 0.0, np.zeros(2), 0.0
    for n, own in enumerate(fields):
        field = own[..., :1] * along_theta + own[..., 1:] * along_phi
        field *= np.exp(2j * np.pi * directions @ origins[n])[..., None]
        centres[n] = _phase_centre(directions, field)
        field *= np.exp(-2j * np.pi * directions @ centres[n])[..., None]
        parts = np.concatenate([field.real, field.imag], -1).transpose(2, 0, 1)
        nodes[:, :, n, :6] = (by_theta[:, None] @ parts @ by_phi[:, None].mT).sum(0).transpose(1, 2, 0)
        power = (parts**2).sum(0)
        energy, peak = energy + power.sum(), max(peak, power.max())
        differences += [(np.diff(parts, 4, axis) ** 2).sum() for axis in (1, 2)]
    # A wave of the order m has fourth differences of (m h)^4 times its size, at steps of h radians.
    roughness = np.sqrt(differences / energy)
    steps = np.radians([np.median(np.diff(axis)) if len(axis) > 1 else 360 for axis in (theta_deg, phi_deg)])
    kr = _DETAIL * float((roughness**0.25 / steps).max())
    return VectorPattern(nodes, centres, False, kr, float(roughness.max()), math.sqrt(peak))

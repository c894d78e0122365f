"""Coupled dipoles and turned elements in plain NumPy, for `brute_force` to measure. Imports nothing of arrayspec."""

import numpy as np
from brute_force import unit
from made_up_sets import power_of, sphere

WIRE_RADIUS = 1e-4  # wavelengths


def impedances(positions, axis=(0, 0, 1)):
    """Of parallel half-wave dipoles: the field of one, integrated against the current of another (Balanis, 8.6).

    The field comes from the two ends, each as exp(-j k r) / r. With z = d sinh(t), dz / r is dt, so wires may touch.
    """
    nodes, weights = np.polynomial.legendre.leggauss(200)
    gaps, total = positions[:, None] - positions, 0
    across = np.hypot(np.linalg.norm(np.cross(gaps, axis), axis=-1), WIRE_RADIUS)[..., None]
    for end in (-0.25, 0.25):
        middle = (gaps @ axis)[..., None] + end
        first, last = np.arcsinh((middle - 0.25) / across), np.arcsinh((middle + 0.25) / across)
        t = first + (last - first) * (nodes + 1) / 2
        current = np.cos(2 * np.pi * (across * np.sinh(t) - middle))
        total += 30j * (np.exp(-2j * np.pi * across * np.cosh(t)) * current * (last - first) / 2) @ weights
    return total


def driven(positions, waves, ohms, axis=(0, 0, 1)):
    """The currents, and each port's active reflection. A wave w is a source of 2 w sqrt(R) volts, and gives |w|^2."""
    volts = 2 * np.sqrt(ohms) * waves
    currents = np.linalg.solve(impedances(positions, axis) + ohms * np.eye(len(waves)), volts)
    on = waves != 0
    ports = (volts - ohms * currents)[on] / currents[on]
    return currents, np.abs((ports - ohms) / (ports + ohms))


def dipole_field(directions, positions, currents, moments, half_wave=True):
    """E [..., 3] of dipoles along `moments` [N, 3]. Those of short dipoles may be complex."""
    cos = directions @ moments.T
    terms = currents * np.exp(2j * np.pi * directions @ positions.T)
    if half_wave:
        terms = terms * np.cos(np.pi / 2 * cos) / np.maximum(1 - cos**2, 1e-12)
    return terms @ moments - (terms * cos).sum(-1)[..., None] * directions


class VectorAntenna:
    """What `brute_force.Pattern` needs of an antenna, for a function `field` from directions to E [..., 3]."""

    def __init__(self, field, weights, polarization):
        self.field, self.weights, self.polarization, self.element = field, weights, polarization, {}

    def power(self, directions):
        x, y, z = np.moveaxis(directions, -1, 0)
        theta, phi = np.degrees([np.arctan2(np.hypot(x, y), z), np.arctan2(y, x)])
        return power_of(self.field(directions), theta, phi, self.polarization)

    def in_phase(self, directions):
        return np.abs(self.weights).sum()

    def mean_power(self):
        theta, phi, shares = sphere()
        return power_of(self.field(unit(theta, phi)), theta, phi) @ shares

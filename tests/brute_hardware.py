"""Coupled dipoles and turned elements in plain NumPy, for `brute_force` to measure. Imports nothing of arrayspec."""

import numpy as np
from brute_force import unit
from made_up_sets import power_of, sphere


def impedances(positions, axis=(0, 0, 1)):
    """Of parallel half-wave dipoles: the field of one, integrated against the current of another (Balanis, 8.6)."""
    nodes, weights = np.polynomial.legendre.leggauss(200)
    gaps = positions[:, None] - positions + np.eye(len(positions))[..., None]
    across, along = np.linalg.norm(np.cross(gaps, axis), axis=-1)[..., None], (gaps @ axis)[..., None] + nodes / 4
    field = sum(np.exp(-2j * np.pi * r) / r for r in (np.hypot(across, along + end) for end in (-0.25, 0.25)))
    mutual = 30j * (field * np.cos(np.pi * nodes / 2)) @ weights / 4
    return np.where(np.eye(len(positions)), 73.13 + 42.51j, mutual)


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

    def mean_power(self):
        theta, phi, shares = sphere()
        return power_of(self.field(unit(theta, phi)), theta, phi) @ shares

"""The matrices that take the controls z to fields and to norms."""

import numpy as np

from arrayspec.model.feed import Feed, through
from arrayspec.operators.patches import fields
from arrayspec.pattern.accuracy import DENSE, FINE
from arrayspec.plan.conditions import Condition
from arrayspec.solvers.convex.basis import Basis
from arrayspec.solvers.convex.terms import Against, Ratio
from arrayspec.support.ndarrays import Complexes, Floats

_MOST_DENSE_ELEMENTS = 256  # past this the radiated power of a smooth pattern is integrated on fewer directions


def stacked(rows: Complexes) -> Floats:
    """Complex rows [..., K, C] as real ones [..., 2 K, C], which give the same norm."""
    return np.concatenate([rows.real, rows.imag], -2)


def tangent(rows: Complexes, z: Floats) -> Floats:
    """The linear function that equals |rows @ x| at x = z, and is nowhere above it."""
    real = stacked(rows)
    field = real @ z
    if np.linalg.norm(field) <= 1e-9 * np.linalg.norm(real) * np.linalg.norm(z):  # at a null, any direction serves
        return np.asarray(real[np.linalg.norm(real, axis=1).argmax()])
    return np.asarray(field @ real / np.linalg.norm(field))


class Rows:
    def __init__(self, basis: Basis) -> None:
        self.basis = basis
        self._radiation: dict[Condition, Floats] = {}

    def field(self, condition: Condition, directions: Floats, polarization: str | None = None) -> Complexes:
        """The field [M, K, C] of each control."""
        return fields(condition, self.basis.design, directions, self.basis.feed, polarization)

    def radiated(self, condition: Condition) -> Feed:
        """From the controls to the weights [N, C], with the feed's amplitudes."""
        return condition.transmitted(self.basis.design, self.basis.feed)

    def norm(self, ratio: Ratio) -> Floats:
        """R [C, C] with orthogonal rows, such that |R z| is the norm that a ratio holds down or is relative to."""
        condition, basis = ratio.condition, self.basis
        if not ratio.by_radiation:
            return np.diag(np.sqrt((abs(self.radiated(condition)) ** 2).sum(0)))
        if condition not in self._radiation:
            accuracy = FINE if basis.plan.count > _MOST_DENSE_ELEMENTS and condition.manifold.is_smooth else DENSE
            power = condition.model(basis.design).power_matrix(self.radiated(condition), accuracy.least_rings)
            values, vectors = np.linalg.eigh(power.real)
            self._radiation[condition] = np.sqrt(np.maximum(values, 0))[:, None] * vectors.T
        return self._radiation[condition]

    def reference(self, ratio: Ratio) -> Complexes:
        """B [K, C], such that |B z| is a ratio's reference. A peak is taken to be at the beam."""
        condition = ratio.condition
        beam = condition.view.beam
        if ratio.against is Against.NORM:
            return self.norm(ratio).astype(complex)
        if ratio.against is Against.ARRAY_FACTOR:
            path = condition.frequency_ratio * self.basis.design.positions @ beam
            turns = condition.model(self.basis.design).total_phase + path
            return through(self.radiated(condition), np.exp(2j * np.pi * turns))
        if ratio.against is Against.BEAM:
            return self.field(condition, beam[None])[0]
        return self.field(condition, ratio.patch.sample(1.0), ratio.patch.polarization)[0]

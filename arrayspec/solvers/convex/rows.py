"""The matrices that take the controls z to fields and to norms."""

import math

import numpy as np

from arrayspec.metrics.gain import TaperLoss
from arrayspec.model.array import ArrayModel
from arrayspec.model.feed import through
from arrayspec.pattern.accuracy import DENSE, FINE
from arrayspec.plan.conditions import Condition
from arrayspec.solvers.convex.basis import Basis
from arrayspec.solvers.convex.terms import Against, Ratio
from arrayspec.support.ndarrays import Complexes, Floats

_MOST_DENSE_ELEMENTS = 256  # past this the radiated power of a smooth pattern is integrated on fewer directions


def polarised(model: ArrayModel, name: str | None) -> ArrayModel:
    return model.polarised(name) if name else model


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
        return polarised(condition.model(self.basis.design), polarization).steering_matrix(directions, self.basis.feed)

    def norm(self, ratio: Ratio) -> Floats:
        """R [C, C] with orthogonal rows, such that |R z| is the norm that a ratio holds down or is relative to."""
        condition, basis = ratio.mask.condition, self.basis
        if not ratio.by_radiation:
            count = basis.plan.count if isinstance(ratio.mask.term.kind, TaperLoss) else 1
            return np.diag(math.sqrt(count) * basis.lengths)
        if condition not in self._radiation:
            accuracy = FINE if basis.plan.count > _MOST_DENSE_ELEMENTS and condition.manifold.is_smooth else DENSE
            power = condition.model(basis.design).power_matrix(basis.feed, accuracy.least_rings)
            values, vectors = np.linalg.eigh(power.real)
            self._radiation[condition] = np.sqrt(np.maximum(values, 0))[:, None] * vectors.T
        return self._radiation[condition]

    def reference(self, ratio: Ratio) -> Complexes:
        """B [K, C], such that |B z| is a ratio's reference. A peak is taken to be at the beam."""
        term, condition = ratio.mask.term, ratio.mask.condition
        beam = condition.view.beam
        if ratio.against is Against.NORM:
            return self.norm(ratio).astype(complex)
        if ratio.against is Against.ARRAY_FACTOR:
            path = condition.frequency_ratio * self.basis.design.positions @ beam
            return through(
                self.basis.feed, np.exp(2j * np.pi * (condition.model(self.basis.design).total_phase + path))
            )
        if ratio.against is Against.BEAM:
            return self.field(condition, beam[None])[0]
        zone = term.highest.zone
        return self.field(condition, zone.points() if zone else beam[None], term.highest.polarization)[0]

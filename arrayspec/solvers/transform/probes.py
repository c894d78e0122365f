"""Probes: the field over a set of directions, and the way back from it to the weights and positions.

A gradient by a complex number z is written as one too, g = d/dRe(z) + j d/dIm(z), so that a change is Re(conj(g) dz).
The weights c are those on top of the steering phase.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from arrayspec.pattern.zones import Zone
from arrayspec.plan.conditions import Condition
from arrayspec.plan.plan import Plan
from arrayspec.solvers.main_lobe import MainLobe
from arrayspec.support.ndarrays import Bools, Complexes, Floats

_NONE = np.empty((0, 3))
_BORDER_BEARINGS = 256
CUT_STEP, BORDER_STEP, AREA_STEP = 0.13, 0.13, 0.5  # see `pattern.accuracy`; a lobe's top is missed by 0.02 dB on a cut
MOST_MATRIX_ENTRIES = 4e7
_MOST_DOUBLE, _BLOCK = 4e6, 2**20  # entries: a larger matrix is kept in single precision, and is made in blocks
_ENTRY_NS = 1.5


@dataclass(frozen=True)
class Directions:
    """What is to be probed: a part of a zone, which may have the main lobe cut out; or listed directions."""

    zone: Zone = field(default_factory=Zone)
    hole: MainLobe | None = None
    listed: Floats = field(default_factory=lambda: _NONE)
    factor: Floats | float = 1.0  # on the power
    polarization: str | None = None
    is_level: bool = False  # the pattern is nearly level in it, as in a coverage, so it has no lobes to track

    def contains(self, condition: Condition, directions: Floats) -> Bools:
        inside = self.zone.contains(condition.view, directions)
        return inside & self.hole.excludes(condition, directions) if self.hole else inside

    def border(self, condition: Condition, step: float) -> Floats:
        """All but the zone's interior, `step` radians apart."""
        view, zone = condition.view, self.zone
        if zone.interior(view) is None:
            found = zone.sample(view, step, condition.manifold.is_flat)
        else:
            spans = [(arcs, low, high) for arcs in zone.outline(view) for low, high in arcs.spans]
            found = np.concatenate(
                [_NONE, *(a.at(np.linspace(low, high, 2 + int(a.length(low, high) / step))) for a, low, high in spans)]
            )
        if self.hole:
            found = np.concatenate(
                [found[self.hole.excludes(condition, found)], self.hole.border(condition, _BORDER_BEARINGS)]
            )
        return np.concatenate([self.listed, found])

    def factors(self, condition: Condition, directions: Floats) -> Floats:
        return self.factor * 10 ** (-self.zone.shape_db(condition.view, directions) / 10)


class Gradient(NamedTuple):
    by_weight: Complexes  # [N]
    by_position: Floats  # [N, 3]


class Probe(ABC):
    @abstractmethod
    def read(self, sense: float, sharpness: float) -> tuple[Complexes, Floats]:
        """Fields [M, K], and the factors [M] on their power. The samples may depend on what is looked for."""

    @abstractmethod
    def push(self, by_field: Complexes) -> None:
        """Add a gradient by the fields that were read last."""


class Transform(ABC):
    """The field under one condition. Probes are added first; each step then sets the array, reads, pushes and pulls."""

    step_ns: float

    @abstractmethod
    def probe(self, wanted: Directions) -> Probe: ...

    def prepare(self) -> None:  # noqa: B027
        """After the last probe is added."""

    @abstractmethod
    def set(self, positions: Floats, weights: Complexes) -> None: ...

    @abstractmethod
    def pull(self) -> Gradient: ...


class MatrixTransform(Transform):
    """Stored steering vectors, for any elements in fixed places."""

    def __init__(self, plan: Plan, condition: Condition) -> None:
        self.condition, self.model, self.step_ns = condition, condition.model(plan.uniform), 0.0
        self.weights = self.by_weight = np.zeros(plan.count, complex)

    def probe(self, wanted: Directions) -> Probe:
        condition, manifold = self.condition, self.model.manifold
        directions = wanted.border(condition, (CUT_STEP if condition.view.is_cut else BORDER_STEP) / manifold.kr)
        if wanted.zone.interior(condition.view) is not None:
            inner = wanted.zone.sample(condition.view, AREA_STEP / manifold.kr, manifold.is_flat)
            directions = np.concatenate([directions, inner[wanted.contains(condition, inner)]])
        model = self.model.polarised(wanted.polarization) if wanted.polarization else self.model
        entries = len(directions) * len(self.weights)
        shape = len(directions), *model.steering_matrix(condition.view.beam[None]).shape[1:]
        rows = np.empty(shape, np.complex128 if entries <= _MOST_DOUBLE else np.complex64)
        for block in np.array_split(np.arange(len(directions)), 1 + entries // _BLOCK):
            rows[block] = model.steering_matrix(directions[block])
        self.step_ns += _ENTRY_NS * rows.size
        return _MatrixProbe(self, rows, wanted.factors(condition, directions))

    def set(self, positions: Floats, weights: Complexes) -> None:
        self.weights, self.by_weight = weights, np.zeros_like(weights)

    def pull(self) -> Gradient:
        return Gradient(self.by_weight, np.zeros((len(self.weights), 3)))


@dataclass
class _MatrixProbe(Probe):
    transform: MatrixTransform
    rows: Complexes  # [M, K, N]
    factors: Floats

    def read(self, sense: float, sharpness: float) -> tuple[Complexes, Floats]:
        fields = self.rows.reshape(-1, self.rows.shape[2]) @ self.transform.weights.astype(self.rows.dtype)
        return fields.reshape(self.rows.shape[:2]).astype(complex, copy=False), self.factors

    def push(self, by_field: Complexes) -> None:
        pushed = by_field.ravel().conj().astype(self.rows.dtype, copy=False)
        self.transform.by_weight += (pushed @ self.rows.reshape(-1, self.rows.shape[2])).conj()

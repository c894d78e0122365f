"""Operators: from an array to the samples of a source, and by the adjoint from a gradient by those back to the array.

A gradient by a complex number z is written as one too, g = d/dRe(z) + j d/dIm(z), so that a change is Re(conj(g) dz).
Weights are those on top of the steering phase, and lengths are in wavelengths.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable
from dataclasses import replace
from typing import Any, NamedTuple, TypeVar

import numpy as np

from arrayspec.model.array import ArrayModel
from arrayspec.model.sensitivity import Sensitivity
from arrayspec.operators.patches import Patch
from arrayspec.plan.conditions import Condition, Design, Product
from arrayspec.support.ndarrays import Complexes, Floats, Ints

T = TypeVar("T")
CALL_NS = 3e4  # of NumPy, for one operator and its adjoint
_MOST_DOUBLE, _BLOCK = 1e6, 2**20  # entries: a larger matrix is kept in single precision, and is made in blocks
_STORED_NS, _SUMMED_NS, _MODEL_NS = 1.0, 12.0, 3e5  # for one entry of steering vectors; and to set up a moved array
_PHASOR_NS = 25.0  # for one entry that is computed anew
_WORST_PORTS = 64


class Trial:
    """One array, with weights [blocks, N], on its way through the merit. The adjoints add up in it."""

    def __init__(self, positions: Floats, weights: Complexes, wants_gradient: bool = True) -> None:
        self.positions, self.weights, self.wants_gradient = positions, weights, wants_gradient
        self.by_position, self.by_weight = np.zeros_like(positions), np.zeros_like(weights)
        self.last_adjoints: list[Callable[[], None]] = []  # of what several operators share
        self._kept: dict[Hashable, Any] = {}

    def once(self, key: Hashable, make: Callable[[], T]) -> T:
        if key not in self._kept:
            self._kept[key] = make()
        return self._kept[key]


class Reading(NamedTuple):
    samples: Complexes  # [M, K]
    factors: Floats  # [M], on their power
    adjoint: Callable[[Complexes], None]  # takes the gradient by the samples


class Operator(ABC):
    step_ns: float = CALL_NS

    @abstractmethod
    def apply(self, trial: Trial, sense: float, sharpness: float) -> Reading:
        """The samples may depend on whether their highest or lowest is wanted, and how sharply."""


class Drive:
    """The weights as the hardware sets them under one condition: fed, rounded, steered by subarray, or half reversed.

    The factors that this adds are taken from one design, and held for a round. Where elements move under such steering,
    what is held is their whole phase.
    """

    def __init__(self, condition: Condition, moves: bool) -> None:
        self.condition, self.moves = condition, moves

    def follow(self, design: Design, rounds: bool) -> None:
        condition = self.condition if rounds else replace(self.condition, phase_states=0)
        design = condition.controls(design)
        transmission, self._origin = condition.transmission(design), design.positions[0]
        self.added = np.exp(2j * np.pi * (condition.phase(design) - design.phase)[0])
        self.added *= 1.0 if transmission is None else transmission[0]
        self._is_held = self.moves and bool(condition.phase_states or design.centres is not None)

    def _factors(self, trial: Trial) -> Complexes:
        if not self._is_held:
            return self.added
        return self.added * np.exp(2j * np.pi * (trial.positions - self._origin) @ self.condition.steer)

    def _blocks(self, trial: Trial, but: int | None = None) -> Complexes:
        """The product of the weights that count under this condition, times the factors."""
        product = self._factors(trial)
        for k in self.condition.blocks:
            product = product if k == but else product * trial.weights[k]
        return product

    def weights(self, trial: Trial) -> Complexes:
        return trial.once(self, lambda: self._blocks(trial))

    def currents(self, weights: Complexes, back: bool = False) -> Complexes:
        """Those of coupled dipoles in fixed places, on top of the steering phase; or the adjoint of that."""
        if (coupling := self.condition.manifold.coupling) is None or self.moves:
            return weights
        steering = np.exp(-2j * np.pi * self.condition.manifold.positions[0] @ self.condition.steer)
        if back:
            return (coupling.currents((weights * steering).conj()[None])[0] * steering).conj()
        return coupling.currents((weights * steering)[None])[0] * steering.conj()

    def adjoint(self, trial: Trial, by_weight: Complexes) -> None:
        for k in self.condition.blocks:
            trial.by_weight[k] += by_weight * self._blocks(trial, but=k).conj()
        if self._is_held:
            by_turn = -2 * np.pi * (by_weight.conj() * self.weights(trial)).imag
            trial.by_position += np.outer(by_turn, self.condition.steer)

    def model(self, trial: Trial) -> ArrayModel:
        def make() -> ArrayModel:
            manifolds, weights = self.condition.manifolds, self.weights(trial)[None]
            manifold = (
                trial.once(manifolds, lambda: manifolds.make(trial.positions[None])) if self.moves else manifolds.own
            )
            return ArrayModel(manifold, np.abs(weights), np.angle(weights) / (2 * np.pi), self.condition.steer)

        return trial.once((self, ArrayModel), make)

    def adjoint_of_model(self, trial: Trial, found: Sensitivity, factors: Floats) -> None:
        """Add up the model's derivatives [1, R, N], each times its factor."""
        assert found.by_amplitude is not None and found.by_phase is not None and found.by_position is not None
        weights = self.weights(trial)
        by_angle = factors @ found.by_phase[0] / (2 * np.pi * np.maximum(np.abs(weights), 1e-300))
        self.adjoint(trial, (factors @ found.by_amplitude[0] + 1j * by_angle) * np.exp(1j * np.angle(weights)))
        for axis in range(3 * self.moves):
            trial.by_position[:, axis] += factors @ found.by_position(axis)[0]


class ProductDrive(Drive):
    """Its weights are those of all pairs of the factors' elements. Fields are worked out for each factor."""

    def __init__(self, condition: Product, moves: bool) -> None:
        super().__init__(condition, moves)
        self.factors, self.virtual = [Drive(factor, moves) for factor in condition.factors], condition.virtual

    def follow(self, design: Design, rounds: bool) -> None:
        for factor in self.factors:
            factor.follow(design, rounds)

    def _of_pairs(self, trial: Trial) -> list[Complexes]:
        return [factor.weights(trial)[owners] for factor, owners in zip(self.factors, self.virtual.owners, strict=True)]

    def weights(self, trial: Trial) -> Complexes:
        return np.multiply(*self._of_pairs(trial))

    def adjoint(self, trial: Trial, by_weight: Complexes) -> None:
        for factor, owners, other in zip(self.factors, self.virtual.owners, self._of_pairs(trial)[::-1], strict=True):
            by_own = np.zeros(len(trial.positions), complex)
            np.add.at(by_own, owners, by_weight * other.conj())
            factor.adjoint(trial, by_own)

    def model(self, trial: Trial) -> ArrayModel:
        one, other = (factor.model(trial) for factor in self.factors)
        return trial.once((self, ArrayModel), lambda: self.virtual.of(one, other, self.condition.manifolds.at))


class Summed(Operator):
    """The field of any array in some directions, from its steering vectors. Those of a fixed array may be stored."""

    def __init__(self, drive: Drive, patch: Patch, directions: Floats, factors: Floats, count: int) -> None:
        self.drive, self.patch, self.directions, self.factors = drive, patch, directions, factors
        self.entries = len(directions) * count
        self.rows: Complexes | None = None  # [M, K, N]

    @property
    def step_ns(self) -> float:  # type: ignore[override]
        if self.rows is not None:
            return CALL_NS + _STORED_NS * self.rows.size
        return _MODEL_NS + _SUMMED_NS * self.entries

    def store(self) -> None:
        condition = self.drive.condition
        count = condition.manifold.positions.shape[1]
        plain = ArrayModel(condition.manifold, np.ones((1, count)), np.zeros((1, count)), condition.steer)
        kind = np.complex128 if self.entries <= _MOST_DOUBLE else np.complex64
        blocks = np.array_split(self.directions, 1 + self.entries // _BLOCK)
        self.rows = np.concatenate([self.patch.polarised(plain).steering_matrix(at).astype(kind) for at in blocks])

    def apply(self, trial: Trial, sense: float, sharpness: float) -> Reading:
        drive, rows = self.drive, self.rows
        if rows is not None:
            flat = rows.reshape(-1, rows.shape[2])
            fields = (
                (flat @ drive.weights(trial).astype(rows.dtype)).reshape(rows.shape[:2]).astype(complex, copy=False)
            )
            return Reading(
                fields,
                self.factors,
                lambda by: drive.adjoint(trial, (by.ravel().conj().astype(rows.dtype) @ flat).conj()),
            )
        model = self.patch.polarised(drive.model(trial))

        def adjoint(by_field: Complexes) -> None:
            used = by_field.any(1)
            drive.adjoint_of_model(
                trial, model.sum_sensitivity(self.directions[used], by_field[None, used]), np.ones(1)
            )

        if not trial.wants_gradient:
            return Reading(np.sqrt(model.power(self.directions)).T, self.factors, adjoint)
        return Reading(model.field(self.directions)[0], self.factors, adjoint)


class Phasors(Operator):
    """The array factor in a few directions: the sum over n of c_n exp(j 2 pi x_n . k), with k = r f / f_0 - steer."""

    def __init__(self, drive: Drive, directions: Floats, factors: Floats, of_currents: bool = False) -> None:
        self.drive, self.directions, self.factors, self._of_currents = drive, directions, factors, of_currents
        self.waves = drive.condition.frequency_ratio * directions - drive.condition.steer
        self._rows: Complexes | None = None
        entries = len(directions) * drive.condition.manifold.positions.shape[1]
        self.step_ns = CALL_NS + entries * (_PHASOR_NS if drive.moves else _STORED_NS)

    def apply(self, trial: Trial, sense: float, sharpness: float) -> Reading:
        drive = self.drive
        if drive.moves or self._rows is None:
            self._rows = np.exp(2j * np.pi * (self.waves @ trial.positions.T))
        rows, weights = self._rows, drive.currents(drive.weights(trial)) if self._of_currents else drive.weights(trial)

        def adjoint(by_field: Complexes) -> None:
            by_weight = (by_field[:, 0].conj() @ rows).conj()
            drive.adjoint(trial, drive.currents(by_weight, back=True) if self._of_currents else by_weight)
            if drive.moves:
                trial.by_position -= 2 * np.pi * ((by_field.conj() * self.waves).T @ rows * weights).imag.T

        return Reading((rows @ weights)[:, None], self.factors, adjoint)


class Multiplied(Operator):
    """The product of two array factors, so that a step costs as the real elements do."""

    def __init__(self, drive: ProductDrive, directions: Floats, factors: Floats, of_currents: bool = True) -> None:
        self.drive, self.directions, self.factors = drive, directions, factors
        self._parts = [Phasors(factor, directions, factors, of_currents) for factor in drive.factors]
        self.step_ns = sum(part.step_ns for part in self._parts)

    def apply(self, trial: Trial, sense: float, sharpness: float) -> Reading:
        one, other = (part.apply(trial, sense, sharpness) for part in self._parts)

        def adjoint(by_field: Complexes) -> None:
            one.adjoint(by_field * other.samples.conj())
            other.adjoint(by_field * one.samples.conj())

        return Reading(one.samples * other.samples, self.factors, adjoint)


class RadiatedPower(Operator):
    """The one sample sqrt(w^H Q w), for elements that stay where they are."""

    def __init__(self, drive: Drive) -> None:
        condition = drive.condition
        self.drive, self.matrix = drive, condition.manifolds.power_matrix
        self.steering = np.exp(-2j * np.pi * condition.manifold.positions[0] @ condition.steer)
        self.step_ns = CALL_NS + _STORED_NS * self.matrix.size

    def apply(self, trial: Trial, sense: float, sharpness: float) -> Reading:
        weights = self.drive.weights(trial) * self.steering
        product = self.matrix @ weights
        rms = np.sqrt(max(np.vdot(weights, product).real, 1e-300))
        by_weight = product * self.steering.conj() / rms
        return Reading(np.full((1, 1), rms), np.ones(1), lambda by: self.drive.adjoint(trial, by[0, 0] * by_weight))


class Reflected(Operator):
    """The active reflection of the worst ports."""

    def __init__(self, drive: Drive, count: int) -> None:
        self.drive, self.step_ns = drive, _MODEL_NS + 5 * _SUMMED_NS * count * min(count, _WORST_PORTS)

    def apply(self, trial: Trial, sense: float, sharpness: float) -> Reading:
        model = self.drive.model(trial)
        reflection = model.active_reflection[0]
        ports = np.argsort(-reflection)[: min(_WORST_PORTS, int(np.isfinite(reflection).sum()))]

        def adjoint(by_size: Complexes) -> None:
            self.drive.adjoint_of_model(trial, model.reflection_sensitivity(ports[None]), by_size[:, 0].real)

        return Reading(reflection[ports, None], np.ones(len(ports)), adjoint)


class OwnWeights(Operator):
    def __init__(self, drive: Drive) -> None:
        self.drive = drive

    def apply(self, trial: Trial, sense: float, sharpness: float) -> Reading:
        weights = self.drive.weights(trial)
        lit = np.flatnonzero(weights)

        def adjoint(by_lit: Complexes) -> None:
            by_weight = np.zeros_like(weights)
            by_weight[lit] = by_lit[:, 0]
            self.drive.adjoint(trial, by_weight)

        return Reading(weights[lit, None], np.ones(len(lit)), adjoint)


class Offsets(Operator):
    """The vectors from some elements to others, or from the origin to some elements.

    Each is given by a row of real elements whose places add: one, or for a virtual element two.
    """

    def __init__(self, ends: Ints, starts: Ints | None = None) -> None:
        self.ends, self.starts = ends, starts

    def apply(self, trial: Trial, sense: float, sharpness: float) -> Reading:
        offsets = (trial.positions[self.ends] - (0 if self.starts is None else trial.positions[self.starts])).sum(1)

        def adjoint(by_offset: Complexes) -> None:
            np.add.at(trial.by_position, self.ends, by_offset.real[:, None])
            if self.starts is not None:
                np.subtract.at(trial.by_position, self.starts, by_offset.real[:, None])

        return Reading(offsets, np.ones(len(offsets)), adjoint)

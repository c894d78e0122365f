"""Builds: copies of a design with random errors, and their figures. This is the one place where errors enter.

An element's weight, which with coupling or embedded patterns is the wave incident on its port, is multiplied by

    10^((a_n + A_s) / 20) exp(j (p_n + P_s)),   or by 0 if the element is dead,

with a and p drawn for each element, and A and P for each subarray. One build serves all conditions and modes,
and so both factors of a product. A mode's own subarrays are further controls, with errors of their own.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from arrayspec.metrics.metric import Query
from arrayspec.model.array import ArrayModel
from arrayspec.model.feed import feed_matrix
from arrayspec.model.manifold import Manifold
from arrayspec.pattern.accuracy import DENSE, FINE, Accuracy
from arrayspec.plan import evaluate
from arrayspec.plan.effort import effort_ns
from arrayspec.plan.plan import Plan
from arrayspec.plan.terms import Term, Values
from arrayspec.spec.errors import Errors
from arrayspec.support.ndarrays import Bools, Complexes, Floats, Generator, Ints

_BATCH_NS, _LARGEST_BATCH = 1e7, 500  # under one condition, at the accuracy of searches
_DENSE_SLOWDOWN = 8
_MOVED_SLOWDOWN, _MOVED_OFF_GRID_SLOWDOWN = 2, 12  # with position errors: on a cut, and where no u-v grid serves then
_MOST_IN_MATRIX = 1024  # elements
_CANCELLED = 1e-6  # of the largest that w^H Q w can be: under this, rounding would show
_NEPERS_PER_DB = math.log(10) / 20


class _Radiation:
    """The matrix Q of each manifold. Builds that share their positions share it, and the mean power is w^H Q w."""

    def __init__(self) -> None:
        self._matrices: dict[tuple[Manifold, int], Complexes] = {}

    def mean_power(self, model: ArrayModel, least_rings: int) -> Floats | None:
        manifold, count = model.manifold, model.count
        if (manifold, least_rings) not in self._matrices:
            unit = ArrayModel(manifold, np.ones((1, count)), np.zeros((1, count)))
            each = feed_matrix(np.arange(count), 1.0, count)
            self._matrices[manifold, least_rings] = unit.power_matrix(each, least_rings)
        matrix, weights = self._matrices[manifold, least_rings], model.weights
        mean = (weights.conj() * (weights @ matrix.T)).real.sum(1)
        most = matrix.diagonal().real.max() * model.amplitudes.sum(1) ** 2
        return mean if (mean >= _CANCELLED * most).all() and most.all() else None


@dataclass(eq=False)
class _InPlace(ArrayModel):
    """Builds whose elements have not moved."""

    radiation: _Radiation | None = None

    def mean_power(self, least_rings: int) -> Floats:
        mean = self.radiation.mean_power(self, least_rings) if self.radiation else None
        return super().mean_power(least_rings) if mean is None else mean


class Draw(NamedTuple):
    """The errors of P builds."""

    gain: Floats  # [P, N]
    phase: Floats  # [P, N], in turns
    shift: Floats | None  # [P, N, 3], in wavelengths
    radiation: _Radiation | None
    own: dict[str, tuple[Floats, Floats]]  # more gains and phases, for each mode that has subarrays of its own

    def of(self, builds: Ints) -> "Draw":
        shift = None if self.shift is None else self.shift[builds]
        own = {mode: (gain[builds], phase[builds]) for mode, (gain, phase) in self.own.items()}
        return Draw(self.gain[builds], self.phase[builds], shift, self.radiation, own)

    def built(self, model: ArrayModel, mode: str = "") -> ArrayModel:
        gain, phase = self.own.get(mode, (1.0, 0.0))
        in_place = _InPlace(
            model.manifold, model.amplitude * self.gain * gain, model.phase, model.steer, self.radiation
        )
        return in_place.with_errors(self.shift, self.phase + phase)


class Measured(NamedTuple):
    values: Values
    alive: Bools  # [P]: whether anything radiates

    def meets(self, term: Term) -> Bools:
        return self.alive & (term.each(self.values).max(0) == 0)

    def meets_all(self, terms: Sequence[Term]) -> Bools:
        return np.all([self.alive, *map(self.meets, terms)], 0)


def joined(parts: Sequence[Measured]) -> Measured:
    values = {query: np.concatenate([part.values[query] for part in parts], 1) for query in parts[0].values}
    return Measured(values, np.concatenate([part.alive for part in parts]))


def is_for_builds(term: Term) -> bool:
    """The other limits hold for the faultless design alone."""
    return not (term.is_implied or term.given.get("faultless"))


def _shares_matrix(plan: Plan, errors: Errors) -> bool:
    return plan.count <= _MOST_IN_MATRIX and not (errors.position or plan.geometry)


def build_ns(plan: Plan, errors: Errors, accuracy: Accuracy) -> float:
    """About how long one build takes to measure."""
    if _shares_matrix(plan, errors):
        plan = plan.with_terms([], (term for term in plan.terms if not term.kind.by_radiated_power))
    moved = _MOVED_SLOWDOWN if plan.view.is_cut else _MOVED_OFF_GRID_SLOWDOWN
    return effort_ns(plan) * (moved if errors.position else 1) * (_DENSE_SLOWDOWN if accuracy is DENSE else 1)


class Builds:
    """Those of one design. A seed gives the same errors to every design, however the builds are batched."""

    def __init__(self, plan: Plan, point: Floats, errors: Errors, seed: int | Sequence[int]) -> None:
        self.plan, self.errors, self.seed = plan, errors, seed
        self.design = plan.design(point[None])
        indices = {"": plan.subarray_index(point)} | {b.mode: b.chain.subarray_index() for b in plan.blocks if b.mode}
        has_errors = errors.subarray_amplitude_db or errors.subarray_phase_deg
        self._subarrays = {mode: index for mode, index in indices.items() if index is not None and has_errors}

    def _of_subarrays(self, index: Ints, count: int, amplitudes: Generator, phases: Generator) -> tuple[Floats, Floats]:
        shape, errors = (count, index.max() + 1), self.errors
        gain_db = amplitudes.normal(0, errors.subarray_amplitude_db, shape)
        return 10 ** (gain_db[:, index] / 20), phases.normal(0, errors.subarray_phase_deg / 360, shape)[:, index]

    def batches(self, count: int, at_once: bool = False) -> Iterator[Draw]:
        plan, errors, rng = self.plan, self.errors, np.random.default_rng(self.seed)
        amplitudes, phases, positions, failures = rng.spawn(4)
        streams = {mode: rng.spawn(2) for mode in self._subarrays}
        each_ns = effort_ns(plan) / len(plan.conditions) + plan.count**2
        size = count if at_once else int(np.clip(_BATCH_NS / each_ns, 2, _LARGEST_BATCH))
        radiation = _Radiation() if _shares_matrix(plan, errors) and 4 * count >= plan.count else None
        for first in range(0, count, size):
            shape = min(size, count - first), plan.count
            own = {mode: self._of_subarrays(index, shape[0], *streams[mode]) for mode, index in self._subarrays.items()}
            gain, phase = own.pop("", (1.0, 0.0))
            gain = gain * 10 ** (amplitudes.normal(0, errors.amplitude_db, shape) / 20)
            gain = gain * (failures.random(shape) >= errors.failure_rate)
            phase = phase + phases.normal(0, errors.phase_deg / 360, shape)
            shift = positions.normal(0, errors.position / plan.wavelength, (*shape, 3)) if errors.position else None
            yield Draw(gain, phase, shift, radiation, own)

    def measure(self, batch: Draw, queries: Sequence[Query], accuracy: Accuracy) -> Measured:
        design = self.design._replace(amplitude=np.repeat(self.design.amplitude, len(batch.gain), 0))
        senders = (sender for condition in self.plan.weightings for sender in condition.senders)
        alive = np.all([(sender.amplitude(self.design) * batch.gain).any(1) for sender in senders], 0)
        return Measured(evaluate.measure(self.plan, design, queries, accuracy, batch.built), alive)

    def floor_db(self, mode: str = "") -> float:
        """The mean power that the errors scatter, relative to the peak and towards it; under the worst condition.

        It is the sum of var(e_n) |c_n|^2 over |sum of c_n|^2, for each element's share c_n of the field, and its
        random factor e_n over that factor's mean. Subarrays add a sum of the same kind. See Mailloux, "Phased Array
        Antenna Handbook", chapter 7. A product has no floor of its own: each factor's is shaped by the other.
        """
        errors, floors = self.errors, []
        shared = _variance(errors.subarray_amplitude_db, errors.subarray_phase_deg)
        for condition in (each for each in self.plan.under(mode) if len(each.senders) == 1):
            model = (pattern := condition.pattern(self.design, FINE)).model
            moved_deg = 360 * errors.position / self.plan.wavelength * condition.frequency_ratio
            own = 1 + _variance(errors.amplitude_db, math.hypot(errors.phase_deg, moved_deg))
            shares = model.steering_vectors(pattern.peak_direction)[0, 0] * model.amplitudes[0]
            scattered = (own / max(1 - errors.failure_rate, 1e-30) - 1) * (1 + shared) * (np.abs(shares) ** 2).sum()
            for index in (index for name, index in self._subarrays.items() if name in ("", condition.mode)):
                sums = np.zeros((index.max() + 1, len(shares)), complex)
                np.add.at(sums, index, shares.T)
                scattered += shared * (np.abs(sums) ** 2).sum()
            floors.append(scattered / pattern.peak[0])
        with np.errstate(all="ignore"):
            return float(10 * np.log10(max(floors, default=0.0)))


def _variance(amplitude_db: float, phase_deg: float) -> float:
    """Of a factor with these normal errors, over the square of its mean."""
    return math.expm1((_NEPERS_PER_DB * amplitude_db) ** 2 + math.radians(phase_deg) ** 2)

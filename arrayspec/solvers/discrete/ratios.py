"""A plan's demands as one table, for annealing.

Each row a_m gives a power |a_m w|^2 that is quadratic in the weights: the pattern in one direction, one element's own
power, or one row of R, where R^H R is the radiated-power matrix. A group of rows is one power of a form.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from arrayspec.metrics.form import SUM, Amplitudes, ArrayFactor, Power, Radiated, Source, Tops
from arrayspec.operators import lobes
from arrayspec.operators.patches import is_field, is_mask, patches
from arrayspec.pattern.peaks import LOWEST
from arrayspec.plan.conditions import Condition, Design
from arrayspec.plan.demands import Demand, demands
from arrayspec.plan.plan import Plan
from arrayspec.solvers.discrete.kernels.anneal import Groups, Sides
from arrayspec.support.ndarrays import Complexes, Floats

_CUT_STEP, _GRID_STEP = 0.3, 0.8  # between samples; see `pattern.accuracy`
_MOST_ENTRIES = 1e7  # samples times elements
_MOST_RADIATING = 600  # elements, up to which R is worth its cubic cost
_PENALTY = 3.0  # scales of cost for each scale by which a constraint is missed
_ENTRY_NS, _FACTOR_NS = 25, 3  # to make one entry of the table; and R, for each cube of the number of elements


def _has_rows(power: Power) -> bool:
    of_weights = isinstance(power.source, Radiated | ArrayFactor | Amplitudes) and power.reduction != LOWEST
    return of_weights or is_field(power.source)


def seen(plan: Plan, margins: float = 0.0) -> list[Demand]:
    """The full evaluator sees to the others."""
    found = (demand for demand in demands(plan, margins) if demand.form.is_exact or is_mask(demand))
    return [d for d in found if all(map(_has_rows, d.powers)) and len(d.condition.senders) == 1]


def are_affordable(plan: Plan) -> bool:
    step, found = _CUT_STEP if plan.view.is_cut else _GRID_STEP, seen(plan)
    samples = sum((math.pi * c.manifold.kr / step) ** (1 if plan.view.is_cut else 2) for c in plan.conditions) / math.pi
    radiates = any(power.source == Radiated() for demand in found for power in demand.powers)
    return bool(found) and samples * plan.count < _MOST_ENTRIES and not (radiates and plan.count > _MOST_RADIATING)


class _Block(NamedTuple):
    first: int  # row
    weights: Floats  # of its rows' powers: the inverse of the shape


class Ratios:
    """The table for weights w that multiply the phases of `design`. Sidelobes lie outside a main lobe this wide."""

    def __init__(self, plan: Plan, design: Design, main_lobe_deg: float, margin: float) -> None:
        """Constraints are drawn in by `margin` scales, for what lies between the samples."""
        self._plan, self._design, self.work_ns = plan, design, 0.0
        self._lobe = lobes.MainLobe.of_width(plan, main_lobe_deg, design.positions[0] if plan.geometry else None)
        self._blocks: list[Complexes] = []  # each [rows, polarisations, N]
        self._made: dict[tuple[Source, bool, Condition | None], _Block] = {}
        groups: dict[tuple[int, float], int] = {}  # the number of each, by its first row and its reduction
        sides: list[tuple[Demand, dict[int, float]]] = []  # with the exponent of each group
        for demand in seen(plan):
            blocks = [self._block(power, demand.condition) for power in demand.powers]
            if all(len(block.weights) for block in blocks):
                sides.append((demand, {}))
                for power, block in zip(demand.powers, blocks, strict=True):
                    number = groups.setdefault((block.first, power.reduction), len(groups))
                    sides[-1][1][number] = sides[-1][1].get(number, 0.0) + power.sign
        terms = list({demand.term: demand for demand, _ in sides}.values())
        self.sides = Sides(
            exponents=np.array([[each.get(g, 0.0) for g in range(len(groups))] for _, each in sides]).reshape(
                len(sides), len(groups)
            ),
            offsets=np.array([margin * _scale_db(d) * (d.term.weight is None) - d.zero_db for d, _ in sides], float),
            ends=np.cumsum([sum(demand.term is each.term for demand, _ in sides) for each in terms], dtype=np.int64),
            slopes=np.array([self._slope(demand) for demand in terms], float),
            is_limited=np.array([demand.term.limited for demand in terms], bool),
            is_constraint=np.array([demand.term.weight is None for demand in terms], bool),
            per_element=_PENALTY * plan.cost_scale,
        )
        by_first = {block.first: block.weights for block in self._made.values() if len(block.weights)}
        weights = [by_first[first] for first, _ in groups]
        self.groups = Groups(
            firsts=np.array([first for first, _ in groups], np.int64),
            bounds=np.cumsum([0, *map(len, weights)]),
            weights=np.concatenate([np.zeros(0), *weights]).astype(np.float32),
            reductions=np.array([reduction for _, reduction in groups], np.int64),
        )
        self.table = self._joined()
        self.work_ns += _ENTRY_NS * self.table.size / 2

    def _slope(self, demand: Demand) -> float:
        """What 1 dB adds to the score."""
        term = demand.term
        return (_PENALTY * self._plan.cost_scale if term.weight is None else abs(term.weight) * term.scale) / _scale_db(
            demand
        )

    def _joined(self) -> Floats:
        """[N, parts, M]: the real and imaginary parts of each polarisation."""
        most = max(block.shape[1] for block in self._blocks)
        rows = np.concatenate([np.pad(b, ((0, 0), (0, most - b.shape[1]), (0, 0))) for b in self._blocks])
        return np.ascontiguousarray(np.stack([rows.real, rows.imag], 2).reshape(len(rows), 2 * most, -1).T, np.float32)

    def _block(self, power: Power, condition: Condition) -> _Block:
        """Powers of one source share its rows. The kernel's sum has no weights, so those of a mean are in its rows."""
        source, is_mean = power.source, power.reduction == SUM and is_field(power.source)
        key = source, is_mean, None if isinstance(source, Amplitudes) and not self._plan.has_feed else condition
        if key not in self._made:
            rows, weights = self._rows(source, condition)
            if (transmission := condition.transmission(self._design)) is not None:
                rows = rows * transmission
            self._made[key] = _Block(sum(map(len, self._blocks)), weights)
            self._blocks.append(rows * np.sqrt(weights / len(weights))[:, None, None] if is_mean else rows)
        return self._made[key]

    def _rows(self, source: Source, condition: Condition) -> tuple[Complexes, Floats]:
        """The main lobe's tops are taken to stay where they are."""
        plan, model = self._plan, condition.model(self._design)
        phasors = np.exp(2j * np.pi * model.total_phase[0])
        if isinstance(source, Amplitudes):
            return np.eye(plan.count, dtype=complex)[:, None], np.ones(plan.count)
        if isinstance(source, ArrayFactor):
            path = condition.frequency_ratio * self._design.positions[0] @ condition.view.beam
            return (phasors * np.exp(2j * np.pi * path))[None, None], np.ones(1)
        if isinstance(source, Radiated):
            manifolds = (
                replace(condition.manifolds, positions=self._design.positions) if plan.geometry else condition.manifolds
            )
            values, vectors = np.linalg.eigh(manifolds.power_matrix)
            self.work_ns += _FACTOR_NS * plan.count**3
            return ((vectors.conj() * np.sqrt(np.maximum(values, 0))).T * phasors)[:, None], np.ones(plan.count)
        found = patches(
            source, condition, self._lobe, lobes.tops(condition, model) if isinstance(source, Tops) else None
        )
        samples = [patch.sample(_CUT_STEP if plan.view.is_cut else _GRID_STEP, model.manifold.kr) for patch in found]
        weights = np.concatenate([patch.shape(at) ** -2.0 for patch, at in zip(found, samples, strict=True)])
        if not len(weights):
            return np.zeros((0, 1, plan.count), complex), weights
        return found[0].polarised(model).steering_matrix(np.concatenate(samples)), weights


def _scale_db(demand: Demand) -> float:
    """A metric that is not in dB has a scale of about 1 dB, by the choice of that scale."""
    return demand.term.scale if demand.form.db_per_decade is None else 1.0

"""One smooth number for a design: its soft costs, and an augmented Lagrangian for its limits.

    merit = sum over costs of weight * soft value  +  sum over limits of max(0, mu + rho e)^2 / (2 rho)

e is a limit's excess in dB. Between two rounds mu becomes max(0, mu + rho e), which drives e to 0 without a steep
penalty (Nocedal and Wright, "Numerical Optimization", 17.3). Each round shifts e by the present gap between the soft
and the true value, so that it is the true one that meets the limit.
"""

import math
from dataclasses import dataclass

import numpy as np

from arrayspec.metrics.levels import Level, SidelobeLevel
from arrayspec.metrics.widths import Pointing
from arrayspec.plan.linearise import MARGINS
from arrayspec.plan.plan import Plan
from arrayspec.plan.terms import Side, Term, Values
from arrayspec.solvers.transform.grid import Frame, GridTransform
from arrayspec.solvers.transform.levels import soft_maximum
from arrayspec.solvers.transform.probes import Gradient, MatrixTransform, Transform
from arrayspec.solvers.transform.quantities import Quantities, Quantity, is_kept_elsewhere
from arrayspec.support.ndarrays import Complexes, Floats

_DB = 10 / math.log(10)  # for a factor of e in power
_STIFFNESS = 0.25  # rho over p, for a scale of 1 dB
_STIFFENING, _MOST_STIFFENING, _SLOW = 2.0, 100.0, 0.6  # rho rises where a round leaves over this share of an excess
_HIGHEST_MULTIPLIER, _SHARPEST = 300.0, 30.0
_POINTING_SCALE_DB = 0.1
_LEVEL_NS = 3e4


@dataclass
class Group:
    """One side of a term, under all conditions."""

    term: Term
    side: Side
    quantities: list[Quantity]
    weight: float | None  # None for a limit
    scale_db: float
    multiplier: float = 0.0
    stiffening: float = 1.0
    sharpness: float = 1.0
    stiffness: float = 1.0
    gap: float = 0.0  # the true value less the soft one, at the start of the round
    bias: float = 0.0  # the evaluator's value less the true one of the samples
    soft: float = 0.0
    true: float = 0.0
    last_excess: float = math.inf

    def read(self, weights: Complexes) -> None:
        values = np.array([[quantity.offset_db] * 2 for quantity in self.quantities])
        for row, quantity in zip(values, self.quantities, strict=True):
            for sign, level in quantity.levels:
                row += np.multiply(sign * _DB, level.read(weights, self.sharpness))
        self.soft, self.true, self._shares = values[0, 0], values[:, 1].max(), np.ones(1)
        if len(values) > 1:
            self.soft, _, self._shares = soft_maximum(values[:, 0], self.sharpness / _DB)

    def merit(self) -> tuple[float, float]:
        """What it adds, and the slope of that."""
        if self.weight is None:
            force = max(0.0, self.multiplier + self.stiffness * (self.soft + self.gap + self.bias))
            return force**2 / (2 * self.stiffness), force
        if not self.term.limited:
            return self.weight * self.soft, self.weight
        steepness, excess = self.sharpness / _DB, self.soft + self.gap
        hinge = float(np.logaddexp(0, steepness * excess))
        return self.weight * hinge / steepness, self.weight * math.exp(steepness * excess - hinge)

    def push(self, slope: float, by_weight: Complexes) -> None:
        for share, quantity in zip(self._shares, self.quantities, strict=True):
            for sign, level in quantity.levels if slope * share else ():
                level.push(slope * share * sign * _DB, by_weight)


class Merit:
    def __init__(self, plan: Plan, frame: Frame | None, width_deg: float) -> None:
        """With a `frame`, the field comes from a grid; else from stored steering vectors."""
        self.transforms: list[Transform] = [
            GridTransform(plan, condition, frame) if frame else MatrixTransform(plan, condition)
            for condition in plan.conditions
        ]
        makers = [Quantities(plan, c, t, width_deg) for c, t in zip(plan.conditions, self.transforms, strict=True)]
        self._repeats = 2 * math.pi / frame.wedge if frame else 1.0
        self.groups: list[Group] = []
        for term in (term for term in plan.terms if not is_kept_elsewhere(term)):
            in_db = term.metric.in_db
            scale_db = term.scale if in_db else _POINTING_SCALE_DB if isinstance(term.kind, Pointing) else 1.0
            weight = None if term.weight is None else abs(term.weight) * term.scale / scale_db / plan.cost_scale
            for side in term.sides(MARGINS):
                if quantities := [found for maker in makers if (found := maker.of(term, side))]:
                    self.groups.append(Group(term, side, quantities, weight, scale_db))
        for transform in self.transforms:
            transform.prepare()
        levels = sum(len(quantity.levels) for group in self.groups for quantity in group.quantities)
        self.step_ns = _LEVEL_NS * levels + sum(transform.step_ns for transform in self.transforms)
        self.limits = [group for group in self.groups if group.weight is None]

    def read(self, positions: Floats, weights: Complexes) -> None:
        for transform in self.transforms:
            transform.set(positions, weights)
        for group in self.groups:
            group.read(weights)

    def __call__(self, positions: Floats, weights: Complexes) -> tuple[float, Gradient]:
        for transform in self.transforms:
            transform.set(positions, weights)
        total, by_weight, by_position = 0.0, np.zeros_like(weights), np.zeros_like(positions)
        for group in self.groups:
            group.read(weights)
            value, slope = group.merit()
            total += value
            group.push(slope, by_weight)
        for transform in self.transforms:
            pulled = transform.pull()
            by_weight, by_position = by_weight + pulled.by_weight, by_position + pulled.by_position
        return total, Gradient(by_weight, by_position)

    def forget(self) -> None:
        for group in self.groups:
            group.multiplier, group.stiffening, group.bias, group.last_excess = 0.0, 1.0, 0.0, math.inf

    def begin_round(self, sharpness: float, positions: Floats, weights: Complexes) -> None:
        """A limit that costs much for each dB has to be seen that much more sharply."""
        for group in self.groups:
            group.sharpness = sharpness * max(1 / group.scale_db, min(group.multiplier, _SHARPEST))
            group.stiffness = _STIFFNESS * sharpness / group.scale_db * group.stiffening
        self.read(positions, weights)
        for group in self.groups:
            group.gap = group.true - group.soft

    def end_round(self, positions: Floats, weights: Complexes) -> None:
        self.read(positions, weights)
        for group in self.limits:
            group.multiplier = min(group.merit()[1], _HIGHEST_MULTIPLIER)
            excess = group.soft + group.gap + group.bias
            if excess > max(_SLOW * group.last_excess, 0.01 * group.scale_db):
                group.stiffening = min(group.stiffening * _STIFFENING, _MOST_STIFFENING)
            group.last_excess = max(excess, 0.0)

    def estimate(self, soft: bool = False) -> float:
        """The cost of what was read last, in scales, with each limit's excess at about its price.

        The `soft` cost tells better what a finish will reach. It is that of the whole pattern, not of a wedge.
        """
        total = 0.0
        for group in self.groups:
            if group.weight is None:
                total += group.multiplier * group.true + max(group.true, 0) / group.scale_db * _STIFFNESS
                continue
            value = group.soft + _DB * math.log(self._repeats) / group.sharpness if soft else group.true
            total += group.weight * (max(value, 0) if group.term.limited else value)
        return total

    def misjudged(self, values: Values) -> float:
        """By how many scales the evaluator finds the sidelobes of what was read last higher than the samples do."""
        groups = (group for group in self.groups if isinstance(group.term.kind, SidelobeLevel))
        return sum((g.weight or 1) * max(float(g.side.excess(values).max()) - g.true, 0) for g in groups)

    def correct(self, values: Values, extra_db: float) -> None:
        """Learn from the evaluator's values of what was read last by how much the samples misjudge each limit."""
        for group in self.limits:
            kind, excess = group.term.kind, float(group.side.excess(values).max())
            if group.term.metric.in_db:
                group.bias = excess - group.true + extra_db * group.scale_db
            elif excess > 0 and not isinstance(kind, Level):
                group.bias += (excess / group.term.scale + extra_db) * group.scale_db
            else:
                group.bias += extra_db * (excess > 0)

"""A plan near given points, to first order, in the form that a minimax method takes.

Each side of each term is a group of smooth pieces, and counts with the highest of them:

    merit(x + d) = sum over groups g of  weight_g * max over its pieces r of (value_r + gradient_r . d)

A group that stands for a limit is hinged: it also has a piece that is always zero. Values are divided by the terms'
scales, so that 1 is worth about 1 dB of sidelobe level in each. With large enough weights on the constraints this is an
exact penalty function (Nocedal and Wright, "Numerical Optimization", 17.2).
"""

import math
from typing import NamedTuple

import numpy as np

from arrayspec.metrics.jacobian import ChainRule, Jacobian, Link, labelled
from arrayspec.metrics.metric import Query
from arrayspec.pattern.accuracy import Accuracy
from arrayspec.plan import evaluate
from arrayspec.plan.plan import Plan
from arrayspec.plan.terms import Side, Term
from arrayspec.plan.variables import Variable
from arrayspec.support.ndarrays import Bools, Floats, Ints

_DIFFERENCE = 1e-5  # the step in the unit cube, for metrics that have no Jacobian of their own
_COMPLEX_STEP = 1e-30
# Scores keep one margin from each limit. The merit keeps a little more, so that a search that ends on its limit ends
# inside it: this many margins, and for metrics that have none, this share of a scale.
MARGINS, _INSET = 1.3, 2e-5


class Group(NamedTuple):
    term: Term
    side: Side
    factor: float  # from the metric's unit to the merit's
    hinged: bool


class Linearised(NamedTuple):
    scores: Floats  # [P]
    heights: Floats  # [P, G]: each group's true value, not yet raised to zero
    pieces: Jacobian  # of all groups, one group after another
    groups: Ints  # [R]: the group of each piece


class Lineariser:
    def __init__(self, plan: Plan, keep: int) -> None:
        """`keep` is the number of lobes that each term follows."""
        self.plan, self.keep = plan, keep
        self.groups = [group for term in plan.terms for group in _groups(term, plan.cost_scale)]
        self.hard: Bools = np.array([group.term.weight is None for group in self.groups], bool)
        self.hinged: Bools = np.array([group.hinged for group in self.groups], bool)
        self._constant_moves: dict[int, Floats] | None = None  # where positions are linear in their variable
        one, other = map(self._moves, np.random.default_rng(0).random((2, 1, plan.size)))
        if one.keys() == other.keys() and all(np.allclose(one[axis], other[axis], 1e-12, 0) for axis in one):
            self._constant_moves = one

    def _moves(self, points: Floats) -> dict[int, Floats]:
        """For each axis that moves, the derivatives [P, N, columns] of the positions.

        They come from complex steps, f'(x) = Im f(x + j h) / h, which have no rounding error (Squire and Trapp, 1998).
        """
        plan, variable = self.plan, self.plan.geometry
        if variable is None or not variable.size:
            return {}
        if self._constant_moves is not None:
            return {axis: np.broadcast_to(a, (len(points), *a.shape[1:])) for axis, a in self._constant_moves.items()}
        bounds = variable.bounds
        follows = bounds.source == np.arange(variable.size)[:, None]  # [shares, values]; symmetry ties some values
        steps = np.where(follows, 1j * _COMPLEX_STEP * bounds.span, 0)
        moved = plan.layout.place((variable.values(points)[:, None] + steps).reshape(-1, len(bounds.span)))
        moves = moved.imag.reshape(len(points), variable.size, -1, 3) / (_COMPLEX_STEP * plan.wavelength)
        return {axis: moves[..., axis].mT for axis in range(3) if moves[..., axis].any()}

    def _chain_rule(self, points: Floats) -> ChainRule:
        plan = self.plan
        on = plan.on.values(points) if plan.on else 1.0
        columns = plan.geometry.columns if plan.geometry else slice(0)
        return ChainRule(plan.size, _link(plan.amplitude, on), _link(plan.phase, 1 / 360), columns, self._moves(points))

    def _differences(self, points: Floats, query: Query, accuracy: Accuracy) -> list[Jacobian]:
        """One piece for each condition, by forward differences in one batch, so that all share their sampling."""
        plan = self.plan
        steps = np.zeros((plan.size + 1, plan.size))  # none, then one along each share that is not quantised
        steps[1:] = np.diag(np.where(plan.states == 0, _DIFFERENCE, 0.0))
        stepped = points[:, None] + steps
        found = evaluate.measure(plan, plan.design(stepped.reshape(-1, plan.size)), [query], accuracy)[query]
        by_condition = found.reshape(len(found), len(points), 1, -1) / evaluate.unit_of(plan, query)
        return [labelled(f[..., 0], (f[..., 1:] - f[..., :1]) / _DIFFERENCE) for f in by_condition]

    def __call__(self, points: Floats, accuracy: Accuracy) -> Linearised:
        plan, design, chain = self.plan, self.plan.design(points), self._chain_rule(points)
        values = {query: np.empty((len(plan.conditions), design.size)) for query in plan.queries}
        jacobians: dict[Query, list[Jacobian]] = {query: [] for query in plan.queries}
        parts, groups = [], []
        with np.errstate(all="ignore"):
            for k, pattern in enumerate(evaluate.patterns(plan, design, plan.queries, accuracy, self.keep)):
                evaluate.record(plan, pattern, k, values)
                for query, found in jacobians.items():
                    kind = query.metric.kind
                    if kind.has_jacobian and (kind.of_pattern or k == 0):
                        found.append(kind.jacobian(pattern, query, chain))
            for query, found in jacobians.items():
                if not query.metric.kind.has_jacobian:
                    found += self._differences(points, query, accuracy)
            for g, group in enumerate(self.groups):
                for k, jacobian in enumerate(jacobians[group.side.query]):
                    parts.append(self._in_merit(group, jacobian, k))
                    groups += [g] * jacobian.values.shape[1]
            pieces = Jacobian(*(np.concatenate(part, 1) for part in zip(*parts, strict=True)))
            unusable = ~np.isfinite(pieces.values + pieces.gradients @ np.ones(plan.size))
        pieces.values[unusable], pieces.gradients[unusable] = np.nan, 0.0
        heights = np.stack([group.side.excess(values).max(0) * group.factor for group in self.groups], 1)
        return Linearised(evaluate.judge(plan, design, values, 1.0), heights, pieces, np.array(groups))

    def _in_merit(self, group: Group, jacobian: Jacobian, condition: int) -> Jacobian:
        """To raise the highest of some pieces, or to lower the lowest, only that piece counts."""
        query, sign, limit = group.side
        unit = evaluate.unit_of(self.plan, query)
        values = sign * group.factor * (unit * jacobian.values - limit)
        if sign != query.worse and values.shape[1] > 1:
            values = np.where(values == np.fmin.reduce(values, 1, keepdims=True), values, np.nan)
        labels = jacobian.labels * len(self.plan.conditions) + condition
        return Jacobian(values, jacobian.gradients * (sign * group.factor * unit), labels, jacobian.directions)


def _groups(term: Term, cost_scale: float) -> list[Group]:
    factor = 1 / term.scale if term.weight is None else abs(term.weight) / cost_scale
    if not term.limited:
        return [Group(term, term.sides()[0], factor, False)]
    if term.weight is not None and term.weight < 0:  # a reward for excess has no zero to run into
        return [Group(term, side._replace(sign=-side.sign), factor, False) for side in term.sides()]
    low, high = term.limits(MARGINS)
    inset = min(_INSET * term.scale, (high - low) / 4) if term.weight is None else 0.0
    sides = (side._replace(limit=side.limit - math.copysign(inset, side.sign)) for side in term.sides(MARGINS))
    return [Group(term, side, factor, True) for side in sides]


def _link(variable: Variable | None, factor: Floats | float) -> Link | None:
    if variable is None or variable.states or not variable.size:
        return None
    if variable.is_tied:
        return Link(variable.columns, np.atleast_2d(factor), variable.ties)
    return Link(variable.columns, np.atleast_2d(factor * variable.bounds.span), None)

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

from arrayspec.metrics.jacobian import Jacobian, labelled
from arrayspec.metrics.metric import Query
from arrayspec.pattern.accuracy import Accuracy
from arrayspec.plan import evaluate
from arrayspec.plan.plan import Plan
from arrayspec.plan.terms import Side, Term
from arrayspec.support.ndarrays import Bools, Floats, Ints

_DIFFERENCE = 1e-5  # the step in the unit cube, for metrics that have no Jacobian of their own
# Scores keep one margin from each limit. The merit keeps a little more, so that a search that ends on its limit ends
# inside it: this many margins, and for metrics that have none, this share of a scale.
MARGINS, _INSET = 1.3, 2e-5


class Pieces(NamedTuple):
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
        self._by_differences = {query for query in plan.queries if not self._has_jacobian(query)}
        self.hard: Bools = np.array([group.term.weight is None for group in self.groups], bool)
        self.hinged: Bools = np.array([group.hinged for group in self.groups], bool)

    def _has_jacobian(self, query: Query) -> bool:
        """An element that moves under a horn changes its factor, which the metrics' own derivatives leave out."""
        feed = self.plan.illumination
        moves_under_horn = self.plan.geometry is not None and feed is not None and feed.horn is not None
        is_chained = all(condition.has_chain_rule for condition in self.plan.deciding(query))
        return query.metric.kind.has_jacobian and is_chained and (query.metric.kind.is_length or not moves_under_horn)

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
        plan, design, rules = self.plan, self.plan.design(points), self.plan.chain_rules(points)
        values, schedule = evaluate.no_values(plan, design, plan.queries), plan.own_schedule
        jacobians: dict[Query, list[Jacobian]] = {query: [] for query in plan.queries}
        parts, groups = [], []
        with np.errstate(all="ignore"):
            for condition, pattern in evaluate.patterns(design, schedule, accuracy, self.keep):
                evaluate.record(plan, condition, pattern, schedule, values)
                asked = [query for query, _ in schedule[condition] if query not in self._by_differences]
                chain = condition.chain_rule(design, rules) if asked else rules[0]
                for query in asked:
                    jacobians[query].append(query.metric.kind.jacobian(pattern, condition.reading(query), chain))
            for query, found in jacobians.items():
                if query in self._by_differences:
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

    def _in_merit(self, group: Pieces, jacobian: Jacobian, condition: int) -> Jacobian:
        """To raise the highest of some pieces, or to lower the lowest, only that piece counts."""
        query, sign, limit = group.side
        unit = evaluate.unit_of(self.plan, query)
        values = sign * group.factor * (unit * jacobian.values - limit)
        if sign != query.worse and values.shape[1] > 1:
            values = np.where(values == np.fmin.reduce(values, 1, keepdims=True), values, np.nan)
        labels = jacobian.labels * len(self.plan.conditions) + condition
        return Jacobian(values, jacobian.gradients * (sign * group.factor * unit), labels, jacobian.directions)


def _groups(term: Term, cost_scale: float) -> list[Pieces]:
    factor = 1 / term.scale if term.weight is None else abs(term.weight) / cost_scale
    if not term.limited:
        return [Pieces(term, term.sides()[0], factor, False)]
    if term.weight is not None and term.weight < 0:  # a reward for excess has no zero to run into
        return [Pieces(term, side._replace(sign=-side.sign), factor, False) for side in term.sides()]
    low, high = term.limits(MARGINS)
    inset = min(_INSET * term.scale, (high - low) / 4) if term.weight is None else 0.0
    sides = (side._replace(limit=side.limit - math.copysign(inset, side.sign)) for side in term.sides(MARGINS))
    return [Pieces(term, side, factor, True) for side in sides]

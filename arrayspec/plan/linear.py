"""A plan near given points, as straight lines.

Each cost, and each side of each limit, is a group of rows. A group counts with its highest row, so that
`merit = sum of weight * max(rows)`, where the groups of limits also have a row that is always zero.
"""

import math
from typing import NamedTuple

import numpy as np

from arrayspec.pattern.metrics import METRICS, Query
from arrayspec.pattern.slopes import Rows, Tangent, Weights
from arrayspec.pattern.survey import Accuracy, Survey
from arrayspec.plan.evaluate import combine, judge, measure
from arrayspec.plan.plan import Plan, Variable
from arrayspec.plan.terms import Term
from arrayspec.support.ndarrays import Bools, Floats, Ints

_STEP = 1e-5  # for metrics that have no analytic slopes


class Group(NamedTuple):
    term: Term
    side: float  # +1 where the value is to go down, -1 where up
    limit: float
    factor: float  # from the metric's unit to the merit's
    hinged: bool


class Linearised(NamedTuple):
    scores: Floats  # [P]
    heights: Floats  # [P, G]; each group's true value, not yet raised to zero
    values: Floats  # [P, R], NaN for a row that is not there
    slopes: Floats  # [P, R, D]
    keys: Floats  # [P, R, 3]
    groups: Ints  # [R]


class Lineariser:
    def __init__(self, plan: Plan, keep: int) -> None:
        """`keep` is the number of lobes that each term follows."""
        self.plan, self.keep = plan, keep
        self.groups = [group for term in plan.terms for group in _groups(term, plan.cost_grain)]
        self.hard: Bools = np.array([group.term.weight is None for group in self.groups], bool)
        self.hinged: Bools = np.array([group.hinged for group in self.groups], bool)
        self._jacobian: dict[int, Floats] | None = None
        if plan.geometry and plan.geometry.free.size:
            first, second = map(self._positions, np.random.default_rng(0).random((2, 1, plan.size)))
            if first.keys() == second.keys() and all(
                np.allclose(first[axis], second[axis], 1e-12, 0) for axis in first
            ):
                self._jacobian = first

    def _positions(self, points: Floats) -> dict[int, Floats]:
        """For each axis that moves, the slopes [P, N, columns] of the positions, by complex steps."""
        plan, variable = self.plan, self.plan.geometry
        if variable is None or not variable.free.size:
            return {}
        if self._jacobian is not None:
            return {axis: np.broadcast_to(a, (len(points), *a.shape[1:])) for axis, a in self._jacobian.items()}
        free = variable.free
        steps = 1e-30j * free.span * (free.source == np.arange(free.size)[:, None])
        moved = plan.layout.place((variable.values(points)[:, None] + steps).reshape(-1, len(free.span)))
        slopes = moved.imag.reshape(len(points), free.size, -1, 3) * (1e30 / plan.wavelength)
        return {axis: slopes[..., axis].mT for axis in range(3) if slopes[..., axis].any()}

    def _tangent(self, points: Floats) -> Tangent:
        variables = self.plan.variables
        on = variables["on"].values(points) if "on" in variables else np.ones((1, 1))
        amplitude, phase = _weights(variables.get("amplitude"), on), _weights(variables.get("phase_deg"), 1 / 360)
        columns = self.plan.geometry.columns if self.plan.geometry else slice(0)
        return Tangent(self.plan.size, amplitude, phase, columns, self._positions(points))

    def _differences(self, points: Floats, query: Query, accuracy: Accuracy) -> list[Rows]:
        """A row for each condition by forward differences, all from one batch so that they share their samples."""
        plan = self.plan
        stepped = points[:, None] + _STEP * np.eye(plan.size + 1, plan.size, -1) * (plan.levels == 0)
        found = measure(plan, plan.design(stepped.reshape(-1, plan.size)), [query], accuracy)[query]
        keys = np.zeros((len(points), 1, 3))
        return [
            Rows(f[..., 0], (f[..., 1:] - f[..., :1]) / _STEP, keys)
            for f in found.reshape(len(found), len(points), 1, -1)
        ]

    def __call__(self, points: Floats, accuracy: Accuracy) -> Linearised:
        plan, design, tangent = self.plan, self.plan.design(points), self._tangent(points)
        rows: dict[Query, list[Rows]] = {query: [] for query in plan.queries}

        def seen(survey: Survey, query: Query) -> None:
            if make := METRICS[query.metric].rows:
                rows[query].append(make(survey, tangent, query))

        values = measure(plan, design, plan.queries, accuracy, keep=self.keep, seen=seen)
        with np.errstate(all="ignore"):
            rows = {query: found or self._differences(points, query, accuracy) for query, found in rows.items()}
            parts = [
                (g, _oriented(group, part, 1e3 * k))
                for g, group in enumerate(self.groups)
                for k, part in enumerate(rows[group.term.query])
            ]
        heights = [(g.side * (g.term.filled(values[g.term.query]) - g.limit)).max(0) * g.factor for g in self.groups]
        levels, slopes, keys = (np.concatenate(part, 1) for part in zip(*(part for _, part in parts), strict=True))
        usable = np.isfinite(levels) & np.isfinite(slopes).all(2)
        slopes[~usable] = 0
        return Linearised(
            combine(*judge(plan, design, values, 1.0)),
            np.stack(heights, 1),
            np.where(usable, levels, np.nan),
            slopes,
            keys,
            np.concatenate([np.full(part.values.shape[1], g) for g, part in parts]),
        )


def _groups(term: Term, unit: float) -> list[Group]:
    """The merit counts costs in `unit`, and limits in their own grains."""
    factor = 1 / term.grain if term.weight is None else abs(term.weight) / unit
    if not term.limited:
        return [Group(term, math.copysign(1, term.weight or 1), 0.0, factor, False)]
    # A little more than the margin of scores, so that a search that ends on its limit ends inside it.
    low, high = term.limits(1.3)
    inset = min(2e-5 * term.grain, (high - low) / 4) * (term.weight is None)
    turn = math.copysign(1, term.weight or 1)  # a reward for excess has no floor to run into
    sides = ((1.0, high - inset), (-1.0, low + inset))
    return [Group(term, side * turn, limit, factor, turn > 0) for side, limit in sides if math.isfinite(limit)]


def _oriented(group: Group, rows: Rows, tag: float) -> Rows:
    """Rows in the merit's unit. Against the grain of a metric that is the worst of its rows, only that one counts."""
    values = group.side * group.factor * (rows.values - group.limit)
    if group.side != group.term.metric.worse and values.shape[1] > 1:
        values = np.where(values == np.fmin.reduce(values, 1, keepdims=True), values, np.nan)
    return Rows(values, rows.slopes * (group.side * group.factor), rows.keys + tag)


def _weights(variable: Variable | None, scale: Floats | float) -> Weights | None:
    if variable is None or variable.levels or not variable.free.size:
        return None
    free = variable.free
    if free.size == len(free.span):
        return Weights(variable.columns, np.atleast_2d(scale * free.span), None)
    last = np.zeros(free.size, int)
    np.maximum.at(last, free.source[free.span != 0], np.flatnonzero(free.span))
    alone = np.isin(np.arange(len(free.span)), last[last == variable.leaders])
    return Weights(variable.columns, np.atleast_2d(scale * free.span / (1 + alone)), (variable.leaders, last))

"""The metrics of a fixed design, measured densely, and what they make of its costs and constraints."""

from typing import Any

import numpy as np

from arrayspec import result
from arrayspec.metrics.catalogue import METRICS, standard_metrics
from arrayspec.metrics.layout import Count
from arrayspec.metrics.metric import Query
from arrayspec.pattern.accuracy import DENSE
from arrayspec.pattern.peaks import HIGHEST
from arrayspec.plan import evaluate
from arrayspec.plan.conditions import Condition, Design
from arrayspec.plan.plan import Plan
from arrayspec.plan.terms import Term, Values, filled
from arrayspec.support.ndarrays import Floats


def reported(plan: Plan) -> list[Query]:
    """The standard metrics that apply to this layout, then those that the spec names."""
    usual = [Query(METRICS[name]) for name in standard_metrics(plan.spec.geometry.kind)]
    named = [query for term in (*plan.costs, *plan.constraints) for query in (term.highest, term.lowest)]
    return list(dict.fromkeys([*usual, *named]))


def worst(values: Values) -> dict[str, Floats]:
    """Each metric's worst value [P] over conditions and zones; NaN if that is one that does not exist."""
    found = {}
    for metric in dict.fromkeys(query.metric for query in values):
        own = [rows for query, rows in values.items() if query.metric is metric and query.sense == HIGHEST]
        if own:
            rows = np.concatenate(own)
            row = (metric.worse * np.where(np.isfinite(rows), rows, metric.absent)).argmax(0)
            found[metric.name] = rows[row, np.arange(rows.shape[1])]
    return found


def plain(value: float) -> float | None:
    return float(value) + 0.0 if np.isfinite(value) else None


def metrics(values: Values) -> result.Metrics:
    found = {name: plain(each[0]) for name, each in worst(values).items()}
    return {name: int(value or 0) if isinstance(METRICS[name].kind, Count) else value for name, value in found.items()}


def phases_deg(condition: Condition, design: Design) -> Floats:
    """Each element's whole phase, steering included, from 0 to 360."""
    return (360 * condition.model(design).total_phase[0] % 360).round(10) % 360


class Measurement:
    def __init__(self, plan: Plan, design: Design) -> None:
        self.plan, self.design = plan, design
        self.values = evaluate.measure(plan, design, reported(plan), DENSE)
        self.metrics = metrics(self.values)
        self.costs = [result.CostRow(**self._row(term), cost=self._worst(term) + 0.0) for term in plan.costs]
        self.constraints = [result.ConstraintRow(**self._row(t), met=self._worst(t) == 0) for t in plan.constraints]
        self.cost = float(sum(term.cost for term in self.costs))
        self.feasible = all(term.met for term in self.constraints)

    def _worst(self, term: Term) -> float:
        return float(term.each(self.values).max())

    def _row(self, term: Term) -> dict[str, Any]:
        """The term's own keys, and the value on the side and under the condition that are worst for it."""
        sides = term.sides()
        excess = np.array([side.excess(self.values)[:, 0] for side in sides])
        rewards_excess = term.limited and (term.weight or 1) < 0
        side, condition = np.unravel_index(excess.argmin() if rewards_excess else excess.argmax(), excess.shape)
        row = term.given | {"value": plain(self.values[sides[side].query][condition, 0])}
        if term.highest.zone:
            for key, query in (("lowest", term.lowest), ("highest", term.highest)):
                row[key] = plain(self.values[query][(query.sense * filled(self.values, query)[:, 0]).argmax(), 0])
        return row

    def conditions(self) -> list[result.ConditionRow]:
        return [
            result.ConditionRow(
                theta_deg=condition.view.theta_deg,
                phi_deg=condition.view.phi_deg,
                frequency_hz=condition.frequency_hz,
                metrics=metrics({query: rows[k : k + 1] for query, rows in self.values.items()}),
            )
            for k, condition in enumerate(self.plan.conditions)
        ]

    def elements(self) -> list[result.ElementRow]:
        phases = phases_deg(self.plan.conditions[0], self.design)
        rows = np.column_stack([self.design.positions[0], self.design.amplitude[0], phases]) + 0.0
        return [result.ElementRow(x=x, y=y, z=z, amplitude=a, phase_deg=p) for x, y, z, a, p in rows.tolist()]

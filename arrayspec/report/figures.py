"""The dense figures of a fixed design."""

import numpy as np

from arrayspec import result
from arrayspec.pattern.metrics import METRICS, Query, standard_metrics
from arrayspec.pattern.survey import DENSE
from arrayspec.plan import evaluate
from arrayspec.plan.evaluate import Values
from arrayspec.plan.plan import Condition, Design, Plan
from arrayspec.plan.terms import Term
from arrayspec.support.ndarrays import Floats


def reported(plan: Plan) -> list[Query]:
    """The standard metrics that apply to this layout, then those that the spec names."""
    usual = map(Query, standard_metrics(plan.spec.geometry.kind))
    return list(dict.fromkeys([*usual, *(term.query for term in (*plan.costs, *plan.constraints))]))


def worst(values: Values) -> dict[str, Floats]:
    """Each metric's worst value [P] over conditions and zones; NaN if that is one that does not exist."""
    found = {}
    for name in dict.fromkeys(query.metric for query in values):
        metric, rows = METRICS[name], np.concatenate([rows for query, rows in values.items() if query.metric == name])
        row = (metric.worse * np.where(np.isfinite(rows), rows, metric.absent)).argmax(0)
        found[name] = rows[row, np.arange(rows.shape[1])]
    return found


def plain(value: float) -> float | None:
    return float(value) + 0.0 if np.isfinite(value) else None


def metrics(values: Values) -> result.Metrics:
    found = {name: plain(each[0]) for name, each in worst(values).items()}
    return {name: int(value or 0) if name == "active_elements" else value for name, value in found.items()}


def phases_deg(condition: Condition, design: Design) -> Floats:
    """Each element's whole phase, steering included, from 0 to 360."""
    arrays = condition.arrays(design)
    return (360 * (arrays.phase[0] - arrays.positions[0] @ arrays.steer) % 360).round(10) % 360


class Figures:
    def __init__(self, plan: Plan, design: Design) -> None:
        self.plan, self.design = plan, design
        self.values = evaluate.measure(plan, design, reported(plan), DENSE)
        self.metrics = metrics(self.values)
        self.costs = [result.CostRow(**t.given, value=self._value(t), cost=self._worst(t) + 0.0) for t in plan.costs]
        self.constraints = [
            result.ConstraintRow(**term.given, value=self._value(term), met=self._worst(term) == 0)
            for term in plan.constraints
        ]
        self.cost = float(sum(term.cost for term in self.costs))
        self.feasible = all(term.met for term in self.constraints)

    def _worst(self, term: Term) -> float:
        return float(term.each(self.values[term.query]).max())

    def _value(self, term: Term) -> float | None:
        values = self.values[term.query][:, 0]
        filled = term.filled(values)
        badness = np.maximum(filled - term.high, term.low - filled) if term.limited else filled
        return plain(values[np.argmax(badness * (term.weight or 1))])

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

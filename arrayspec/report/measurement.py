"""The metrics of a fixed design, measured densely, and what they make of its costs and constraints."""

from typing import Any

import numpy as np

from arrayspec import result
from arrayspec.metrics.catalogue import ACTIVE_REFLECTION, GAIN, METRICS, standard_metrics
from arrayspec.metrics.layout import Count
from arrayspec.metrics.metric import Query
from arrayspec.pattern.accuracy import DENSE
from arrayspec.plan import evaluate
from arrayspec.plan.conditions import Condition, Design
from arrayspec.plan.plan import Plan
from arrayspec.plan.terms import Term, Values, filled
from arrayspec.support.ndarrays import Floats


def shown(plan: Plan, standard: bool = True) -> list[Query]:
    """What stands in a result's `metrics`: the standard ones that apply, then those that the spec names.

    A gain is shown at the peak if any term takes it there. Else it is the lowest under a floor, or else the highest.
    """
    terms = [term for term in (*plan.costs, *plan.constraints) if standard or term.weight != 0]
    named = [term.lowest if term.metric.worse < 0 and term.wants_high else term.highest for term in terms]
    usual = [METRICS[name] for name in standard_metrics(plan.spec.geometry.kind, plan.beam.kind)]
    manifold = plan.conditions[0].manifold
    if manifold.is_realised and all(query.metric is not GAIN for query in named):
        usual.append(GAIN)
    if manifold.scattering is not None:
        usual.append(ACTIVE_REFLECTION)
    queries = dict.fromkeys([*(Query(metric, metric.kind.own_zone) for metric in usual if standard), *named])

    def rank(query: Query) -> tuple[bool, float]:
        return query.zone is not None, query.sense

    return [q for q in queries if rank(q) == min(rank(other) for other in queries if other.metric is q.metric)]


def reported(plan: Plan) -> list[Query]:
    """All that a result needs measured."""
    named = [query for term in (*plan.costs, *plan.constraints) for query in (term.highest, term.lowest)]
    return list(dict.fromkeys([*shown(plan), *named]))


def worst(values: Values) -> dict[str, Floats]:
    """Each metric's worst value [P] over conditions and zones; NaN if that is one that does not exist."""
    found = {}
    for metric, query in {query.metric: query for query in values}.items():
        rows = np.concatenate([rows for other, rows in values.items() if other.metric is metric])
        row = (query.worse * np.where(np.isfinite(rows), rows, query.absent)).argmax(0)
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
        self._shown = {query: self.values[query] for query in shown(plan)}
        self.metrics = metrics(self._shown)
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
                metrics=metrics({query: rows[k : k + 1] for query, rows in self._shown.items()}),
            )
            for k, condition in enumerate(self.plan.conditions)
        ]

    def elements(self) -> list[result.ElementRow]:
        phases = phases_deg(self.plan.conditions[0], self.design)
        rows = np.column_stack([self.design.positions[0], self.design.amplitude[0], phases]) + 0.0
        return [result.ElementRow(x=x, y=y, z=z, amplitude=a, phase_deg=p) for x, y, z, a, p in rows.tolist()]

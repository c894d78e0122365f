"""The metrics of a fixed design, measured densely, and what they make of its costs and constraints."""

from typing import Any

import numpy as np

from arrayspec import records
from arrayspec.metrics.catalogue import ACTIVE_REFLECTION, CHANGED_ELEMENTS, GAIN, METRICS, standard_metrics
from arrayspec.metrics.gain import Eirp, Gain
from arrayspec.metrics.layout import Changes, Count
from arrayspec.metrics.metric import Query
from arrayspec.pattern.accuracy import DENSE, SEARCH
from arrayspec.plan import evaluate
from arrayspec.plan.conditions import Condition, Design
from arrayspec.plan.plan import Plan
from arrayspec.plan.terms import Term, Values, filled
from arrayspec.spec.model import Spec
from arrayspec.support.ndarrays import Floats


def shown(plan: Plan, standard: bool = True) -> list[Query]:
    """What stands in a result's `metrics`: the standard ones that apply, then those that the spec names.

    A gain is shown at the peak if any term takes it there. Else it is the lowest under a floor, or else the highest.
    """
    terms = [term for term in (*plan.costs, *plan.constraints) if standard or term.weight != 0]
    named = [term.lowest if term.metric.worse < 0 and term.wants_high else term.highest for term in terms]
    usual = [METRICS[name] for name in standard_metrics(plan.spec.geometry.kind, plan.beam.kind)]
    manifold = plan.conditions[0].manifold
    if (manifold.is_realised or plan.spec.element.gain_dbi is not None) and all(
        query.metric is not GAIN for query in named
    ):
        usual.append(GAIN)
    if manifold.scattering is not None:
        usual.append(ACTIVE_REFLECTION)
    if plan.spec.start and plan.spec.start.positions and {*plan.spec.modes} <= {c.mode for c in plan.conditions}:
        usual.append(CHANGED_ELEMENTS)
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


def metrics(values: Values) -> records.Metrics:
    found = {name: plain(each[0]) for name, each in worst(values).items()}
    return {
        name: int(value or 0) if isinstance(METRICS[name].kind, Count | Changes) else value
        for name, value in found.items()
    }


def phases_deg(condition: Condition, design: Design) -> Floats:
    """Each element's whole phase, steering included, from 0 to 360."""
    return (360 * condition.model(design).total_phase[0] % 360).round(10) % 360


def _at_peak(term: Term) -> Query | None:
    """The array's own gain or EIRP, where a term takes that in a zone or in another polarisation."""
    if not isinstance(term.kind, Gain | Eirp):
        return None
    peak = term.highest._replace(zone=None, polarization=None)
    return None if peak == term.highest else peak


def with_terms_of(plan: Plan, mode: str) -> Plan:
    return plan.with_terms(*([term for term in terms if term.mode == mode] for terms in (plan.costs, plan.constraints)))


def in_progress(plan: Plan, design: Design) -> records.Metrics:
    """The figures of the terms as a search samples them, those of costs first. A mode's have the keys "mode.metric"."""
    if plan.spec.modes:  # there is room for few
        plan = plan.with_terms(plan.costs, [term for term in plan.constraints if not term.is_implied])
    owners = dict.fromkeys(term.mode for term in (*plan.costs, *plan.constraints))
    queries = {owner: shown(with_terms_of(plan, owner), standard=False) for owner in owners}
    values = evaluate.measure(plan, design, [query for own in queries.values() for query in own], SEARCH)
    found = {owner: metrics({query: values[query] for query in own}) for owner, own in queries.items()}
    return {f"{owner}.{name}".lstrip("."): value for owner, own in found.items() for name, value in own.items()}


def beam_spec(plan: Plan) -> Spec:
    """The spec that has the beam and the elements of a plan's first condition: that of its mode, if it has one."""
    return plan.spec._modes.get(plan.conditions[0].mode, plan.spec)


def _element_rows(positions: Floats, amplitude: Floats, phase_deg: Floats) -> list[records.ElementRow]:
    rows = np.column_stack([positions, amplitude, phase_deg]) + 0.0
    return [records.ElementRow(x=x, y=y, z=z, amplitude=a, phase_deg=p) for x, y, z, a, p in rows.tolist()]


class Measurement:
    """With modes, the rows are those of the top level's terms. Each of `modes` has all the terms that hold in it."""

    def __init__(self, plan: Plan, design: Design, values: Values | None = None, of_mode: bool = False) -> None:
        """The `values` are measured here, unless they are given."""
        self.whole, self.design = plan, design
        names = () if of_mode else plan.spec.modes
        self.modes = {name: Measurement(plan.only(name), design, of_mode=True) for name in names}
        self.plan = plan = with_terms_of(plan, "") if self.modes else plan
        peaks = filter(None, map(_at_peak, (*plan.costs, *plan.constraints)))
        self.values = values or self._measure(list(dict.fromkeys([*reported(plan), *peaks])))
        self._shown = {query: self.values[query] for query in shown(plan) if query in self.values}
        self.metrics = metrics(self._shown)
        self.costs = [records.CostRow(**self._row(term), cost=self._worst(term) + 0.0) for term in plan.costs]
        self.constraints = [records.ConstraintRow(**self._row(t), met=self._worst(t) == 0) for t in plan.constraints]
        own = [each.own(name) for name, each in self.modes.items()]
        self.cost: float = float(sum(term.cost for term in self.costs) + sum(each.cost for each in own))
        self.feasible: bool = all(term.met for term in self.constraints) and all(each.feasible for each in own)

    def _measure(self, queries: list[Query]) -> Values:
        """What the modes have measured is not measured again."""
        modes = [self.modes[name].values for name in dict.fromkeys(c.mode for c in self.plan.conditions if self.modes)]
        known = [q for q in queries if modes and not q.metric.kind.of_layout and all(q in each for each in modes)]
        values = evaluate.measure(self.plan, self.design, [query for query in queries if query not in known], DENSE)
        return values | {query: np.concatenate([each[query] for each in modes]) for query in known}

    def of_mode(self, name: str) -> "Measurement":
        """What a result says of one mode."""
        return self.modes[name].own(name)

    def own(self, mode: str) -> "Measurement":
        """That of a mode, without the rows of the top level's terms."""
        found = Measurement(with_terms_of(self.plan, mode), self.design, self.values, of_mode=True)
        found._shown, found.metrics = self._shown, self.metrics
        return found

    def under(self, condition: Condition) -> "Measurement":
        k = self.plan.conditions.index(condition)
        values = {query: rows[k : k + 1] for query, rows in self.values.items()}
        return Measurement(self.plan.with_conditions([condition]), self.design, values, of_mode=True)

    def _worst(self, term: Term) -> float:
        return float(term.each(self.values).max())

    def by_condition(self, term: Term) -> tuple[Floats, Floats]:
        """Under each condition: the value on the side that is worst for the term, and how bad that is."""
        sides, conditions = term.sides(), np.arange(len(self.plan.conditions))
        rewards_excess = term.limited and (term.weight or 1) < 0
        badness = np.array([side.excess(self.values)[:, 0] for side in sides]) * (-1 if rewards_excess else 1)
        values = np.array([self.values[side.query][:, 0] for side in sides])
        return values[badness.argmax(0), conditions], badness.max(0)

    def _row(self, term: Term) -> dict[str, Any]:
        """The term's own keys, and its value under the condition that is worst for it."""
        values, badness = self.by_condition(term)
        row = term.given | {"value": plain(values[badness.argmax()])}
        if self.modes and not term.kind.of_layout:
            row["mode"] = self.plan.conditions[badness.argmax()].mode
        if peak := _at_peak(term):
            row["peak"] = plain(worst({peak: self.values[peak]})[term.metric.name][0])
        if term.lowest != term.highest:
            for key, query in (("lowest", term.lowest), ("highest", term.highest)):
                row[key] = plain(self.values[query][(query.sense * filled(self.values, query)[:, 0]).argmax(), 0])
        return row

    def conditions(self) -> list[records.ConditionRow]:
        costs = [self.by_condition(term)[0] for term in self.plan.costs]
        constraints = [self.by_condition(term)[0] for term in self.plan.constraints]
        met = [term.each(self.values)[:, 0] == 0 for term in self.plan.constraints]
        return [
            records.ConditionRow(
                theta_deg=condition.view.theta_deg,
                phi_deg=condition.view.phi_deg,
                frequency_hz=condition.frequency_hz,
                metrics=metrics({query: rows[k : k + 1] for query, rows in self._shown.items()}),
                costs=[plain(values[k]) for values in costs],
                constraints=[plain(values[k]) for values in constraints],
                met=[bool(each[k]) for each in met],
                **self._more_of(condition),
            )
            for k, condition in enumerate(self.plan.conditions)
        ]

    def _more_of(self, condition: Condition) -> dict[str, Any]:
        """Among all modes, its mode; in a codebook, its weights."""
        if self.modes:
            return {"mode": condition.mode}
        if len(self.plan.weightings) == 1 or len(condition.senders) > 1:
            return {}
        amplitude, phase_deg = condition.amplitude(self.design)[0], phases_deg(condition, self.design)
        return {"amplitude": (amplitude + 0.0).tolist(), "phase_deg": (phase_deg + 0.0).tolist()}

    def elements(self) -> list[records.ElementRow]:
        """What is radiated under the first condition. With modes, what they share: the weights without steering."""
        first, design = self.plan.conditions[0], self.design
        if self.modes:
            feed = first.feed(design.positions)
            amplitude = design.amplitude * (1.0 if feed is None else np.abs(feed))
            amplitude = amplitude * (self.plan.in_use("").amplitude(design) != 0)
            return _element_rows(design.positions[0], amplitude[0], (360 * design.phase[0] % 360).round(10) % 360)
        positions, amplitude = first.model(design).manifold.positions[0], first.amplitude(design)[0]
        kept = amplitude != 0 if len(first.senders) > 1 else slice(None)
        return _element_rows(positions[kept], amplitude[kept], phases_deg(first, design)[kept])

"""The batch evaluator: from designs to the values of metrics, and from those to scores."""

from collections.abc import Iterator, Sequence

import numpy as np

from arrayspec.metrics.layout import Changes
from arrayspec.metrics.metric import Query
from arrayspec.metrics.widths import HalfPowerWidth
from arrayspec.pattern.accuracy import DENSE, SEARCH, Accuracy
from arrayspec.pattern.sampled import SampledPattern
from arrayspec.plan import start
from arrayspec.plan.conditions import AsBuilt, Condition, Design
from arrayspec.plan.plan import Plan, Schedule
from arrayspec.plan.terms import Values
from arrayspec.support.ndarrays import Floats
from arrayspec.support.scores import ranked_scores

DEAD = 1e6  # the violation of a design in which some mode radiates nothing
_IMPLIED_WEIGHT = 0.01  # of designs that miss a limit, those that keep the spec's own come first


def patterns(
    design: Design, schedule: Schedule, accuracy: Accuracy, keep: int = 1, as_built: AsBuilt | None = None
) -> Iterator[tuple[Condition, SampledPattern]]:
    """One condition after another, because the samples of many may not fit in memory together."""
    for condition, asked in schedule.items():
        half_power = any(isinstance(query.metric.kind, HalfPowerWidth) for query, _ in asked)
        yield condition, condition.sampled(condition.model(design, as_built), accuracy, keep, half_power)


def unit_of(plan: Plan, query: Query) -> float:
    """What takes a metric from the unit in which it is measured to the one in which it is reported."""
    return plan.wavelength if query.metric.kind.is_length else 1.0


def no_values(plan: Plan, design: Design, queries: Sequence[Query]) -> Values:
    return {query: np.empty((len(plan.under(query.mode)), design.size)) for query in queries}


def record(plan: Plan, condition: Condition, pattern: SampledPattern, schedule: Schedule, values: Values) -> None:
    """Fill in the values that the pattern under one condition gives."""
    for query, rows in schedule[condition]:
        kind = query.metric.kind
        if condition.beam.kind not in kind.beams:
            values[query][rows] = np.nan
        elif kind.is_length:
            values[query][rows] = kind.measure(pattern, query) * plan.wavelength
        else:
            values[query][rows] = kind.measure(pattern, condition.reading(query))


def measure(
    plan: Plan, design: Design, queries: Sequence[Query], accuracy: Accuracy, as_built: AsBuilt | None = None
) -> Values:
    values = no_values(plan, design, queries)
    schedule = plan.own_schedule if queries is plan.queries else plan.schedule(values)
    with np.errstate(all="ignore"):
        for condition, pattern in patterns(design, schedule, accuracy, as_built=as_built):
            record(plan, condition, pattern, schedule, values)
    for query in values if plan.spec.start else ():
        if isinstance(query.metric.kind, Changes):
            values[query][:] = start.changed(plan, design).sum(1)
    return values


def judge(plan: Plan, design: Design, values: Values, margins: float) -> Floats:
    """Scores [P], with the limits drawn in by so many margins."""
    cost = np.zeros(design.size)
    violation = cost + sum(DEAD * ~condition.radiates(design) for condition in plan.weightings)
    for term in plan.terms:
        each = term.each(values, margins)
        worst = each[0] if len(each) == 1 else each.max(0)
        if term.weight is None:
            violation += worst * (_IMPLIED_WEIGHT if term.is_implied else 1.0)
        else:
            cost += worst
    return ranked_scores(cost, violation)


def score(plan: Plan, points: Floats, accuracy: Accuracy = SEARCH, margins: float | None = None) -> Floats:
    """Scores [P] of points of the unit cube. By default, all but dense scores keep one margin from the limits."""
    if margins is None:
        margins = 0.0 if accuracy is DENSE else 1.0
    design = plan.design(points)
    return judge(plan, design, measure(plan, design, plan.queries, accuracy), margins)

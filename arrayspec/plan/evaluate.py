"""The batch evaluator: from designs to the values of metrics, and from those to scores."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from arrayspec.metrics.metric import Query
from arrayspec.metrics.widths import HalfPowerWidth
from arrayspec.model.array import ArrayModel
from arrayspec.pattern.accuracy import DENSE, SEARCH, Accuracy
from arrayspec.pattern.sampled import SampledPattern
from arrayspec.plan.conditions import Design
from arrayspec.plan.plan import Plan
from arrayspec.plan.terms import Values
from arrayspec.support.ndarrays import Floats
from arrayspec.support.scores import ranked_scores

DEAD = 1e6  # the violation of a design in which nothing radiates


def patterns(
    plan: Plan,
    design: Design,
    queries: Sequence[Query],
    accuracy: Accuracy,
    keep: int = 1,
    as_built: Callable[[ArrayModel], ArrayModel] | None = None,
) -> Iterator[SampledPattern]:
    """One condition after another, because the samples of many may not fit in memory together."""
    half_power = any(isinstance(query.metric.kind, HalfPowerWidth) for query in queries)
    for condition in plan.conditions:
        model = condition.model(design)
        yield condition.sampled(as_built(model) if as_built else model, accuracy, keep, half_power)


def unit_of(plan: Plan, query: Query) -> float:
    """What takes a metric from the unit in which it is measured to the one in which it is reported."""
    return plan.wavelength if query.metric.kind.is_length else 1.0


def record(plan: Plan, pattern: SampledPattern, k: int, values: Values) -> None:
    """Fill row k of each query's values from the pattern under condition k."""
    for query, found in values.items():
        kind = query.metric.kind
        if plan.beam.kind not in kind.beams:
            found[k] = np.nan
        elif k and not kind.of_pattern:
            found[k] = found[0]
        elif kind.is_length:
            found[k] = kind.measure(pattern, query) * plan.wavelength
        else:
            found[k] = kind.measure(pattern, query)


def measure(
    plan: Plan,
    design: Design,
    queries: Sequence[Query],
    accuracy: Accuracy,
    as_built: Callable[[ArrayModel], ArrayModel] | None = None,
) -> Values:
    """`as_built` adds errors to the arrays."""
    values = {query: np.empty((len(plan.conditions), design.size)) for query in queries}
    with np.errstate(all="ignore"):
        for k, pattern in enumerate(patterns(plan, design, queries, accuracy, as_built=as_built)):
            record(plan, pattern, k, values)
    return values


def judge(plan: Plan, design: Design, values: Values, margins: float) -> Floats:
    """Scores [P], with the limits drawn in by so many margins."""
    cost = np.zeros(design.size)
    violation = np.where(design.amplitude @ plan.uniform.amplitude[0] == 0, DEAD, cost)
    for term in plan.terms:
        each = term.each(values, margins)
        worst = each[0] if len(each) == 1 else each.max(0)
        if term.weight is None:
            violation += worst
        else:
            cost += worst
    return ranked_scores(cost, violation)


def score(plan: Plan, points: Floats, accuracy: Accuracy = SEARCH, margins: float | None = None) -> Floats:
    """Scores [P] of points of the unit cube. By default, all but dense scores keep one margin from the limits."""
    if margins is None:
        margins = 0.0 if accuracy is DENSE else 1.0
    design = plan.design(points)
    return judge(plan, design, measure(plan, design, plan.queries, accuracy), margins)

"""The batch evaluator."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from arrayspec.pattern.element import ISOTROPIC
from arrayspec.pattern.metrics import METRICS, Query
from arrayspec.pattern.survey import DENSE, SEARCH, Accuracy, Arrays, Survey
from arrayspec.plan.plan import Design, Plan
from arrayspec.spec.checks import extent
from arrayspec.support.ndarrays import Floats
from arrayspec.support.scores import INFEASIBLE

Values = dict[Query, Floats]  # each [conditions, P]
_HALF_POWER = Query("hpbw_deg")
DEAD = 1e6  # the violation of a design in which nothing radiates


def measure(
    plan: Plan,
    design: Design,
    queries: Sequence[Query],
    accuracy: Accuracy,
    built: Callable[[Arrays], Arrays] | None = None,
    keep: int = 1,
    seen: Callable[[Survey, Query], None] | None = None,
) -> Values:
    """Conditions are surveyed one at a time, because the samples of many may not fit in memory together.

    `built` adds errors to the arrays. `seen` is shown each survey that a query is measured on, with `keep` lobes.
    """
    size = max(map(len, design))
    values = {query: np.empty((len(plan.conditions), size)) for query in queries}
    with np.errstate(all="ignore"):
        for k, condition in enumerate(plan.conditions):
            arrays = built(condition.arrays(design)) if built else condition.arrays(design)
            survey = Survey(arrays, condition.setting, accuracy, keep, halves=_HALF_POWER in values)
            for query, found in values.items():
                metric = METRICS[query.metric]
                if k and not metric.of_pattern:
                    found[k] = found[0]
                    continue
                found[k] = metric.measure(survey, query)
                if seen:
                    seen(survey, query)
    return values


def judge(plan: Plan, design: Design, values: Values, caution: float) -> tuple[Floats, Floats]:
    """The cost [P] and the violation [P], which is zero where all constraints hold."""
    cost = np.zeros(max(map(len, design)))
    violation = cost + DEAD * (np.einsum("pn->p", design.amplitude) == 0)
    for term in plan.terms:
        each = term.each(values[term.query], caution)
        total = violation if term.weight is None else cost
        total += each[0] if len(each) == 1 else each.max(0)
    return cost, violation


def combine(cost: Floats, violation: Floats) -> Floats:
    return np.where(violation > 0, INFEASIBLE * (1 + violation), cost)


def score(plan: Plan, points: Floats, accuracy: Accuracy = SEARCH, caution: float | None = None) -> Floats:
    """Scores [P] of points of the unit cube. All but dense scores keep a margin to the limits, by default."""
    design = plan.design(points)
    caution = float(accuracy is not DENSE) if caution is None else caution
    return combine(*judge(plan, design, measure(plan, design, plan.queries, accuracy), caution))


def effort_ns(plan: Plan) -> float:
    """About how long one design takes to score. It sizes batches and default budgets, and so depends on no clock."""
    count, total = plan.count, 0.0
    names = {query.metric for query in plan.queries}
    for condition in plan.conditions:
        element = condition.setting.element
        rate = 0.75 * math.pi * extent(plan.spec) / plan.wavelength * condition.scale + 3 + element.rate
        term = count * (15.0 if element.outward else 0.9) + (3 if element.model == ISOTROPIC else 15)
        total += (math.pi * rate / SEARCH.cut_step + 130 * len(plan.queries) ** 0.5) * term + 800
        if plan.view.region == "hemisphere" and plan.layout.dimensions < 3 and not element.outward:
            side, columns = 2 * rate / SEARCH.sky_step + 8, len(np.unique(plan.uniform.positions[0, :, 0]))
            total += side**2 * (0.3 * columns + 5) + (2 * side + 1000) * term
        elif not plan.view.is_cut:
            total += (4 + 4 * (plan.view.region == "sphere")) * max(2.3 * rate, min(105, 5 * rate)) ** 2 * term
        if "directivity_dbi" in names:
            total += 2 * count**2 if element.model == ISOTROPIC else 6 * max(32, 0.75 * rate) ** 2 * term
    return total + count**2 * bool(names & {"min_separation", "aperture"})

"""Which charts a result has."""

import numpy as np

from arrayspec.pattern.accuracy import FINE
from arrayspec.plan import evaluate
from arrayspec.plots import cuts, layouts, maps
from arrayspec.plots.chart import BLUE, GREY, ORANGE, Chart, Line, Panel
from arrayspec.plots.shown import Shown
from arrayspec.plots.studies import evaluations_panel
from arrayspec.result import Result


def _convergence(result: Result) -> Chart:
    run, marks = result.run, []
    counts, _, costs = np.array(run.history).reshape(-1, 3).T
    if run.history:
        steps = np.repeat([*counts, run.evaluations], 2)[1:-1]
        marks.append(Line(np.maximum(steps, 1), np.repeat(costs, 2), "Best design that meets the constraints"))
    marks.append(Line([max(run.evaluations, 1)], [result.cost], "Result, measured densely", BLUE, 0, marker="dot"))
    first, last = counts[0] if run.history else 1, run.evaluations
    if len(run.stages) > 1:
        heights = [min([result.cost, *costs]), max([result.cost, *costs])]
        marks.append(Line([run.stages[0].evaluations] * 2, heights, "Polish begins", GREY, dash="dotted"))
    if result.bound is not None:
        marks.append(Line([0.5, 20 * last], [result.bound] * 2, "Proved bound", ORANGE, dash="dashed"))
    panel: Panel = evaluations_panel(marks, first, last, "" if run.history else "No design met the constraints")
    return Chart(result.name, "convergence", [panel])


def _worst_condition(shown: Shown) -> int:
    """That under which the masks are broken most; 0 if none is."""
    plan = shown.plan
    terms = [term for term in plan.constraints if term.kind.of_pattern]
    if not terms or not any(mask.is_missed for mask in shown.masks):
        return 0
    values = evaluate.measure(plan, plan.fixed, list({side.query for term in terms for side in term.sides()}), FINE)
    return int(np.sum([term.each(values)[:, 0] for term in terms], 0).round(3).argmax())


def charts(shown: Shown) -> dict[str, Chart]:
    """By the names of their files."""
    found = {"pattern": cuts.pattern(shown), "polar": cuts.polar(shown), "layout": layouts.layout(shown)}
    if shown.result.run.evaluations:
        found["convergence"] = _convergence(shown.result)
    if not shown.view.is_cut:
        found["uv"] = maps.uv_map(shown)
    if len(shown.plan.conditions) > 1:
        found["conditions"] = cuts.conditions(shown)
        if worst := _worst_condition(shown):
            found["missed"] = cuts.pattern(Shown(shown.result, worst, shown.plan))
    if shown.pattern.model.manifold.scattering is not None:
        found["reflection"] = layouts.reflection(shown)
    return found

"""Which charts a result has."""

from dataclasses import replace

import numpy as np

from arrayspec.plots import conditions, cuts, layouts, maps, together
from arrayspec.plots.chart import BLUE, GREY, ORANGE, Chart, Trace
from arrayspec.plots.shown import Shown
from arrayspec.plots.studies import evaluations_panel
from arrayspec.result import Result
from arrayspec.summary.modes import missed_first

MOST_MODES = 12
_SEE_MISSED = "A limit is missed: the figure of missed limits shows where"


def _convergence(result: Result) -> Chart:
    run, marks = result.run, []
    counts, _, costs = np.array(run.history).reshape(-1, 3).T
    if run.history:
        steps = np.repeat([*counts, run.evaluations], 2)[1:-1]
        marks.append(Trace(np.maximum(steps, 1), np.repeat(costs, 2), "Best design that meets the constraints"))
    marks.append(Trace([max(run.evaluations, 1)], [result.cost], "Result, measured densely", BLUE, 0, marker="dot"))
    first, last = counts[0] if run.history else 1, run.evaluations
    if len(run.stages) > 1:
        heights = [min([result.cost, *costs]), max([result.cost, *costs])]
        marks.append(Trace([run.stages[0].evaluations] * 2, heights, "Polish begins", GREY, dash="dotted"))
    if result.bound is not None:
        marks.append(Trace([0.5, 20 * last], [result.bound] * 2, "Proved bound", ORANGE, dash="dashed"))
    title = "The result does not meet the constraints" * (result.status == "infeasible")
    return Chart(result.name, "convergence", [evaluations_panel(marks, first, last, title)])


def of_beam(shown: Shown) -> dict[str, Chart]:
    """Of a result without modes, or of one mode."""
    found = {"pattern": cuts.pattern(shown), "polar": cuts.polar(shown), "layout": layouts.layout(shown)}
    if not shown.view.is_cut:
        found["uv"] = maps.uv_map(shown)
    if len(shown.plan.conditions) > 1:
        found["conditions"] = conditions.conditions(shown)
    if shown.spec.operating.scan_cone_deg and not shown.view.is_cut and (scan := conditions.over_scan(shown)):
        found["scan"] = scan
    if len({condition.view for condition in shown.plan.weightings}) > 1:
        found["beams"] = together.beams(shown)
    found |= conditions.missed(shown)
    if "missed" in found:  # the usual cuts, under the first condition, may all look well
        first, *others = found["pattern"].panels
        found["pattern"] = replace(found["pattern"], panels=[replace(first, title=_SEE_MISSED), *others])
    if shown.pattern.model.manifold.scattering is not None:
        found["reflection"] = layouts.reflection(shown)
    return found


def drawn_modes(result: Result) -> list[str]:
    """Those that have figures of their own."""
    return list(filter(missed_first(result)[:MOST_MODES].__contains__, result.modes))


def charts(shown: Shown) -> dict[str, Chart]:
    """By the names of their files. Those of one mode are named as "sum.pattern"."""
    result = shown.result
    if result.modes:
        modes = {name: shown.of_mode(name) for name in result.modes}
        found = {"pattern": together.modes(result.name, modes), "layout": layouts.of_modes(shown, modes)}
        for mode in drawn_modes(result):
            found |= {f"{mode}.{name}": chart for name, chart in of_beam(modes[mode]).items() if name != "polar"}
    else:
        found = of_beam(shown)
    return found | ({"convergence": _convergence(result)} if result.run.evaluations else {})

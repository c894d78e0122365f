"""The charts of studies, from the content of their JSON files."""

import itertools
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from arrayspec.plots.chart import BLACK, BLUE, COLOURS, GREY, LEVEL, ORANGE, SKY, Band, Chart, Line, Mark, Panel
from arrayspec.summary.blocks import metric_label

Study = dict[str, Any]
_NOTED = 25  # points of a sweep, at most, whose values are written beside them
_HALF_BOX = 0.22


def evaluations_panel(marks: Sequence[Mark], first: float, last: float, title: str = "") -> Panel:
    """Cost against evaluations, over at least one decade."""
    last = max(last, 10)
    span = 0.9 * min(max(first, 1), last / 10), 1.15 * last
    return Panel(marks, "Evaluations", "Cost", span, kind="log", title=title)


def _convergence(study: Study) -> Chart:
    counts, marks = np.array(study["convergence_evaluations"]), list[Mark]()
    feasible = np.zeros(len(counts), bool)
    for entry, colour in zip(study["summary"], itertools.cycle(COLOURS)):
        low, middle, high = (np.array(entry["convergence"][key], float) for key in ("p25", "p50", "p75"))
        marks += [Band(counts, low, high, colour=colour), Line(counts, middle, entry["optimizer"], colour)]
        feasible |= np.isfinite(middle)
    panel = evaluations_panel(marks, counts[feasible.argmax()], counts[-1])
    return Chart(study["name"], "median and quartiles of the best feasible cost", [panel])


def _box(x: int, costs: Sequence[float]) -> Iterator[Line]:
    """The quartiles and the median, and each run."""
    low, median, high = np.percentile(costs, (25, 50, 75))
    yield Line(x + _HALF_BOX * np.array([-1, 1, 1, -1, -1]), [low, low, high, high, low], colour=BLACK, width=0.8)
    yield Line([x - _HALF_BOX, x + _HALF_BOX], [median] * 2, "Median", ORANGE, 1.8)
    yield Line(x + _HALF_BOX * np.linspace(-0.6, 0.6, len(costs)), costs, "Run", width=0, marker="dot", size=3)


def _boxes(study: Study) -> Chart:
    marks, names = list[Mark](), []
    for x, entry in enumerate(study["summary"], 1):
        own = (run for run in study["runs"] if run["optimizer"] == entry["optimizer"])
        costs = [run["cost"] for run in own if run["status"] != "infeasible"]
        marks += _box(x, costs) if costs else []
        names.append(f"{entry['optimizer']} {len(costs)}/{entry['runs']}")
    panel = Panel(marks, "Optimizer, and its feasible runs", "Cost", (0.5, len(names) + 0.5), x_names=names)
    return Chart(study["name"], f"final cost after {study['evaluations']:,} evaluations", [panel])


def _trade_off(study: Study) -> Chart:
    runs, names = study["runs"], study["trade_off"]
    x, y = (np.array([run["trade_off"].get(names[axis]) for run in runs], float) for axis in "xy")
    front = np.array([run["non_dominated"] for run in runs])
    failed = np.array([run["status"] == "infeasible" for run in runs])
    notes = np.array([", ".join(map(str, run["values"].values()))[:24] for run in runs])

    def points(chosen: Any, label: str, colour: str, marker: Any, width: float = 0) -> list[Line]:
        order = [k for k in np.argsort(x) if chosen[k] and np.isfinite(x[k] + y[k])]
        beside = notes[order].tolist() if len(runs) <= _NOTED else ()
        return [Line(x[order], y[order], label, colour, width, marker=marker, size=6, notes=beside)] if order else []

    marks = [
        *points(front, "Non-dominated", BLUE, "dot", 1.3 if len(runs[0]["trade_off"]) <= 2 else 0),
        *points(~front & ~failed, "Dominated", GREY, "ring"),
        *points(failed, "Infeasible", ORANGE, "cross"),
    ]
    x_label, y_label = (metric_label(names[axis], names["unit"]) for axis in "xy")
    title = f"Labels: {', '.join(study['vary'])}"[:90]
    return Chart(study["name"], "trade-off", [Panel(marks, x_label, y_label, title=title)])


def _envelope(study: Study) -> Chart:
    curves = study["envelope"]
    angles = curves["angle_deg"]
    marks: list[Mark] = [
        Band(angles, curves["p5_db"], curves["p95_db"], "5% to 95%", SKY, 0.4),
        Line(angles, curves["max_db"], "Highest", ORANGE, 0.8),
        Line(angles, curves["mean_db"], "Mean power", BLACK, 0.8, "dashed"),
        Line(angles, curves["nominal_db"], "Design", BLUE),
    ]
    levels = max(-120, min(-40, np.median(curves["mean_db"]) - 20)), max(curves["max_db"]) + 2
    label = curves.get("label") or f"{curves['along'].title()} (deg)"
    panel = Panel(marks, label, LEVEL, (angles[0], angles[-1]), levels, "angle")
    return Chart(study["name"], f"{study['trials']:,} builds with errors", [panel])


_CHARTS: dict[str, dict[str, Callable[[Study], Chart]]] = {
    "compare": {"compare_convergence": _convergence, "compare_boxes": _boxes},
    "sweep": {"sweep": _trade_off},
    "tolerance": {"tolerance": _envelope},
}


def names(kind: str) -> list[str]:
    return list(_CHARTS[kind])


def charts(kind: str, study: Study) -> dict[str, Chart]:
    """By the names of their files."""
    return {name: make(study) for name, make in _CHARTS[kind].items()}

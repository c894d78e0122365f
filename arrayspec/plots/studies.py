"""The charts of studies, from the content of their JSON files."""

import itertools
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from arrayspec.findings.masks import LEVEL
from arrayspec.plots.chart import (
    BLACK,
    BLUE,
    COLOURS,
    GREEN,
    GREY,
    MASK_COLOURS,
    ORANGE,
    SKY,
    Chart,
    Mark,
    Panel,
    Shading,
    Trace,
)
from arrayspec.summary.studies import aim
from arrayspec.summary.terms import metric_label, written
from arrayspec.support.ndarrays import Floats

Study = dict[str, Any]
_NOTED = 25  # points of a sweep, at most, whose values are written beside them
_COINCIDENT = 0.04  # of each axis: points that are no farther apart share a note
_LONGEST_NOTE = 24
_DIGITS = 3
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
        marks += [Shading(counts, low, high, colour=colour), Trace(counts, middle, entry["optimizer"], colour)]
        feasible |= np.isfinite(middle)
    panel = evaluations_panel(marks, counts[feasible.argmax()], counts[-1])
    return Chart(study["name"], "median and quartiles of the best feasible cost", [panel])


def _box(x: int, costs: Sequence[float]) -> Iterator[Trace]:
    """The quartiles and the median, and each run."""
    low, median, high = np.percentile(costs, (25, 50, 75))
    yield Trace(x + _HALF_BOX * np.array([-1, 1, 1, -1, -1]), [low, low, high, high, low], colour=BLACK, width=0.8)
    yield Trace([x - _HALF_BOX, x + _HALF_BOX], [median] * 2, "Median", ORANGE, 1.8)
    yield Trace(x + _HALF_BOX * np.linspace(-0.6, 0.6, len(costs)), costs, "Run", width=0, marker="dot", size=3)


def _boxes(study: Study) -> Chart:
    marks, names = list[Mark](), []
    for x, entry in enumerate(study["summary"], 1):
        own = (run for run in study["runs"] if run["optimizer"] == entry["optimizer"])
        costs = [run["cost"] for run in own if run["status"] != "infeasible"]
        marks += _box(x, costs) if costs else []
        names.append(f"{entry['optimizer']} {len(costs)}/{entry['runs']}")
    panel = Panel(marks, "Optimizer, and its feasible runs", "Cost", (0.5, len(names) + 0.5), x_names=names)
    return Chart(study["name"], f"final cost after {study['evaluations']:,} evaluations", [panel])


def _axis_label(study: Study, key: str) -> str:
    metric, label = aim(study, key)
    with_unit = metric_label(metric, study["trade_off"]["unit"])
    return with_unit if label == metric else label if label.startswith(metric) else f"{label}: {with_unit}"


def _notes(points: Floats, texts: Sequence[str]) -> list[str]:
    """Of points [M, 2] that coincide, the first has the texts of all, and the others none."""
    drawn = np.flatnonzero(np.isfinite(points).all(1))[: _NOTED + 1]
    near = _COINCIDENT * np.ptp(points[drawn], axis=0) if len(drawn) else 0
    groups: dict[int, list[str]] = {}
    for k in drawn:
        first = next((j for j in groups if (np.abs(points[j] - points[k]) <= near).all()), int(k))
        groups.setdefault(first, []).append(texts[k][:_LONGEST_NOTE])
    shown = {k: own if len(own) <= 3 else [*own[:2], f"{len(own) - 2} more"] for k, own in groups.items()}
    return [" | ".join(shown.get(k, ())) for k in range(len(texts))]


def _trade_off(study: Study) -> Chart:
    runs, names = study["runs"], study["trade_off"]
    x, y = (np.array([run["trade_off"].get(names[axis]) for run in runs], float) for axis in "xy")
    x, y = x.round(_DIGITS), y.round(_DIGITS)  # else an axis may span nothing but rounding
    front = np.array([run["non_dominated"] for run in runs])
    failed = np.array([run["status"] == "infeasible" for run in runs])
    notes = _notes(np.column_stack([x, y]), [", ".join(map(written, run["values"].values())) for run in runs])

    def points(chosen: Any, label: str, colour: str, marker: Any, width: float = 0) -> list[Trace]:
        order = [k for k in np.argsort(x) if chosen[k] and np.isfinite(x[k] + y[k])]
        beside = [notes[k] for k in order] if len(runs) <= _NOTED else ()
        return [Trace(x[order], y[order], label, colour, width, marker=marker, size=6, notes=beside)] if order else []

    marks = [
        *points(front, "Non-dominated", BLUE, "dot", 1.3 if len(runs[0]["trade_off"]) <= 2 else 0),
        *points(~front & ~failed, "Dominated", GREY, "ring"),
        *points(failed, "Infeasible", ORANGE, "cross"),
    ]
    x_label, y_label = (_axis_label(study, names[axis]) for axis in "xy")
    title = f"Labels: {', '.join(study['vary'])}"[:90]
    return Chart(study["name"], "trade-off", [Panel(marks, x_label, y_label, title=title)])


def _envelope(study: Study) -> Chart:
    envelope = study["envelope"]
    angles, peak = envelope["angle_deg"], envelope["peak_db"]
    low, high, highest, mean, design = (
        np.add(envelope[f"{name}_db"], peak) for name in ("p5", "p95", "max", "mean", "nominal")
    )
    marks: list[Mark] = [
        Shading(angles, low, high, "5% to 95%", SKY, 0.4),
        Trace(angles, highest, "Highest", ORANGE, 0.8),
        Trace(angles, mean, "Mean power", GREEN, 0.8, "dashed"),
        Trace(angles, design, "Design", BLUE),
    ]
    floor = max(peak - 120, min(peak - 40, np.median(mean) - 20))
    for mask, colour in zip(envelope["masks"], itertools.cycle(MASK_COLOURS)):
        limit = np.array(mask["level_db"], float)
        marks.append(
            Trace(mask["angle_deg"], limit, mask["label"], colour, 0 if mask["marker"] else 1.3, marker=mask["marker"])
        )
        floor = np.fmin.reduce(limit - 10, initial=floor)
    label = envelope["label"] or f"{envelope['along'].title()} (deg)"
    title = f"Beam at {envelope['condition']}" * bool(envelope["condition"])
    title += f": the first of {envelope['conditions']} conditions, all of which count in the yield" * (
        envelope["conditions"] > 1
    )
    levels = floor, highest.max() + 2
    panel = Panel(marks, label, envelope["level_label"] or LEVEL, (angles[0], angles[-1]), levels, "angle", title)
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

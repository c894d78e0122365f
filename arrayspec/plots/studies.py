"""The figures of studies, drawn from the content of their JSON files."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from arrayspec.metrics.catalogue import METRICS
from arrayspec.plots import style

Study = dict[str, Any]


def convergence(study: Study) -> Figure:
    made = style.figure(f"{study['name']}: median and quartiles of the best feasible cost", 4.4)
    axes, counts = made.add_subplot(), study["convergence_evaluations"]
    for entry in study["summary"]:
        low, middle, high = (np.array(entry["convergence"][key], float) for key in ("p25", "p50", "p75"))
        (line,) = axes.plot(counts, middle, label=entry["optimizer"])
        axes.fill_between(counts, low, high, color=line.get_color(), alpha=0.15, linewidth=0)
    shown = [
        count
        for entry in study["summary"]
        for count, cost in zip(counts, entry["convergence"]["p50"], strict=True)
        if cost is not None
    ]
    style.evaluations_axis(axes, min(shown, default=1), max(counts[-1], 10))
    axes.set_ylabel("Cost")
    style.legend_below(made, 6)
    return made


def boxes(study: Study) -> Figure:
    made = style.figure(f"{study['name']}: final cost of feasible runs, {study['evaluations']:,} evaluations each", 4.0)
    axes, names = made.add_subplot(), [entry["optimizer"] for entry in study["summary"]]
    costs = [
        [r["cost"] for r in study["runs"] if r["optimizer"] == name and r["status"] != "infeasible"] for name in names
    ]
    axes.boxplot(costs, medianprops={"color": style.ORANGE}, showfliers=False)
    for k, values in enumerate(costs, 1):
        axes.plot(k + np.linspace(-0.12, 0.12, len(values)), values, ".", color=style.BLUE, alpha=0.5)
    labels = [
        f"{entry['optimizer']}\n{len(values)}/{entry['runs']}"
        for entry, values in zip(study["summary"], costs, strict=True)
    ]
    axes.set_xticks(range(1, len(names) + 1), labels)
    axes.set(ylabel="Cost", xlabel="Optimizer, and its feasible runs")
    return made


def trade_off(study: Study) -> Figure:
    made, names = style.figure(f"{study['name']}: trade-off", 4.4), study["trade_off"]
    axes = made.add_subplot()
    x, y = (np.array([run["trade_off"].get(names[axis]) for run in study["runs"]], float) for axis in "xy")
    front = np.array([run["non_dominated"] for run in study["runs"]])
    failed = np.array([run["status"] == "infeasible" for run in study["runs"]])
    order = np.argsort(x[front])
    line = "-" if len(study["runs"][0]["trade_off"]) <= 2 else "none"
    axes.plot(x[front][order], y[front][order], marker="o", linestyle=line, color=style.BLUE, label="Non-dominated")
    for chosen, marker, colour, label in (
        (~front & ~failed, "o", style.GREY, "Dominated"),
        (failed, "x", style.ORANGE, "Infeasible"),
    ):
        if chosen.any():
            axes.plot(x[chosen], y[chosen], marker, color=colour, markerfacecolor="none", label=label)
    for run, at in zip(study["runs"] if len(x) <= 25 else [], zip(x, y, strict=True), strict=False):
        text = ", ".join(map(str, run["values"].values()))[:24]
        axes.annotate(text, at, (5, 5), textcoords="offset points", fontsize=7)
    x_label, y_label = (
        f"{n} ({names['unit']})" if n in METRICS and METRICS[n].length else n for n in (names["x"], names["y"])
    )
    axes.set(xlabel=x_label, ylabel=y_label, xmargin=0.08, ymargin=0.08)
    axes.set_title(f"Labels: {', '.join(study['vary'])}"[:100], fontsize=9)
    style.legend_below(made)
    return made


def envelope(study: Study) -> Figure:
    made, curves = style.figure(f"{study['name']}: {study['trials']:,} builds with errors"), study["envelope"]
    axes, angles = made.add_subplot(), curves["angle_deg"]
    axes.fill_between(
        angles, curves["p5_db"], curves["p95_db"], color=style.SKY, alpha=0.4, linewidth=0, label="5% to 95%"
    )
    axes.plot(angles, curves["max_db"], color=style.ORANGE, linewidth=0.8, label="Highest")
    axes.plot(angles, curves["mean_db"], color="black", linewidth=0.8, linestyle="--", label="Mean power")
    axes.plot(angles, curves["nominal_db"], color=style.BLUE, label="Design")
    floor = max(-120, min(-40, np.median(curves["mean_db"]) - 20))
    axes.set(xlim=(angles[0], angles[-1]), ylim=(floor, max(curves["max_db"]) + 2))
    axes.set(xlabel=f"{curves['along'].title()} (deg)", ylabel=style.LEVEL)
    style.legend_below(made)
    return made

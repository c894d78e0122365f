"""The figures of one result."""

from collections.abc import Callable
from functools import partial

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Circle

from arrayspec.native.lanes import padded
from arrayspec.plan.plan import Plan
from arrayspec.plots import cuts, style
from arrayspec.report.patterns import in_db, sampled
from arrayspec.result import Result, spec_of


def _layout(result: Result, plan: Plan) -> Figure:
    (positions,), (amplitude,), (phase,) = plan.fixed
    x, y, z = positions.T * plan.wavelength
    unit = plan.spec.geometry.unit.replace("wavelength", "wavelengths")
    on, phased = amplitude > 0, bool(phase.any())
    if not np.ptp(y) and not np.ptp(z):
        made = style.figure(f"{result.name}: layout", 4.6 if phased else 3.2)
        rows = [("Amplitude", amplitude), *[("Phase on top of steering (deg)", 360 * phase)] * phased]
        for k, (label, values) in enumerate(rows):
            axes, size = made.add_subplot(len(rows), 1, k + 1), 6 if len(x) < 70 else 2.5
            axes.vlines(x[on], 0, values[on], color=style.BLUE, linewidth=size / 5)
            axes.plot(x[on], values[on], "o", color=style.BLUE, markersize=size)
            axes.plot(x[~on], 0 * x[~on], "x", color=style.GREY, markersize=size, label=None if on.all() else "Off")
            axes.set(xlabel=f"x ({unit})", ylabel=label)
    else:
        panels = [("y", y, "Amplitude", amplitude)]
        if np.ptp(z):
            panels.append(("z", z, "Amplitude", amplitude))
        if phased:
            panels.append(("y", y, "Phase on top of steering (deg)", 360 * phase))
        made = style.figure(f"{result.name}: layout", 4.8 if len(panels) == 1 else 4.0, 1.2 + 4.4 * len(panels))
        for k, (name, up, label, values) in enumerate(panels):
            axes, size = made.add_subplot(1, len(panels), k + 1), min(110, 18_000 / len(x))
            look = {"cmap": "Blues", "vmin": 0} if label == "Amplitude" else {"cmap": "coolwarm"}
            dots = axes.scatter(
                x[on], up[on], size, values[on], edgecolors="black", linewidths=0.4 * (size > 8), **look
            )
            axes.scatter(
                x[~on], up[~on], size / 3, style.GREY, marker="x", linewidths=0.5, label=None if on.all() else "Off"
            )
            for n in range(len(x) if len(x) <= 40 else 0):
                axes.annotate(str(n + 1), (x[n], up[n]), (5, 5), textcoords="offset points", fontsize=7)
            axes.set_aspect("equal", "datalim")
            axes.set(xlabel=f"x ({unit})", ylabel=f"{name} ({unit})", xmargin=0.08, ymargin=0.08)
            made.colorbar(dots, label=label)
    style.legend_below(made)
    return made


def _map(result: Result, plan: Plan) -> Figure:
    found, sides = sampled(plan), (1, -1) if plan.view.region == "sphere" else (1,)
    axis = np.linspace(-1, 1, padded(int(np.clip(6 * found.model.manifold.kr, 400, 1200))))
    u, v = np.meshgrid(axis, axis, indexing="ij")
    inside = u**2 + v**2 <= 1
    made = style.figure(f"{result.name}: pattern over the {plan.view.region}", 4.8, 1.4 + 4.4 * len(sides))
    for k, side in enumerate(sides):
        if side > 0:
            power = found.model.power_on_uv_grid(axis)[0]
        else:
            power = np.zeros(u.shape)
            power[inside] = found.model.power(np.stack([u, v, side * np.sqrt(np.abs(1 - u**2 - v**2))], -1)[inside])[0]
        axes = made.add_subplot(1, len(sides), k + 1)
        level = np.where(inside, in_db(found, power), np.nan).T
        image = axes.imshow(level, "magma", vmin=cuts.floor_db(result), vmax=0, origin="lower", extent=(-1, 1, -1, 1))
        axes.add_patch(Circle((0, 0), 1, fill=False, linewidth=0.8))
        power, (x, y, z) = found.sidelobes.power[0, 0], found.sidelobes.directions[0, 0]
        if power > 0 and z * side >= 0:
            label = f"Highest sidelobe, {float(in_db(found, power)):.2f} dB"
            axes.plot(
                x,
                y,
                "o",
                color=style.SKY,
                markerfacecolor="none",
                markeredgewidth=1.5,
                markersize=9,
                label=label,
                clip_on=False,
            )
        axes.set(xlabel="u = sin(theta) cos(phi)", ylabel="v = sin(theta) sin(phi)")
        axes.set_title(("z > 0" if side > 0 else "z < 0") if len(sides) > 1 else "", fontsize=10)
        axes.set(xticks=np.linspace(-1, 1, 5), yticks=np.linspace(-1, 1, 5))
        axes.grid(False)
    made.colorbar(image, label=style.LEVEL)
    style.legend_below(made)
    return made


def _convergence(result: Result) -> Figure:
    made, run = style.figure(f"{result.name}: convergence", 3.6), result.run
    axes = made.add_subplot()
    if run.history:
        evaluations, _, costs = np.array(run.history).T
        axes.step(
            [*evaluations, run.evaluations],
            [*costs, costs[-1]],
            where="post",
            label="Best design that meets the constraints",
        )
    else:
        axes.text(0.5, 0.5, "No design met the constraints", ha="center", transform=axes.transAxes)
    axes.plot(max(run.evaluations, 1), result.cost, "o", color=style.BLUE, label="Result, measured densely")
    if len(run.stages) > 1:
        axes.axvline(run.stages[0].evaluations, color=style.GREY, linestyle=":", label="Polish begins")
    if result.bound is not None:
        axes.axhline(result.bound, color=style.ORANGE, linestyle="--", label="Proved bound")
    style.evaluations_axis(axes, run.history[0][0] if run.history else 1, max(run.evaluations, 10))
    axes.set_ylabel("Cost")
    style.legend_below(made, 2)
    return made


def drawings(result: Result) -> dict[str, Callable[[], Figure]]:
    plan, original = Plan(spec_of(result, "design")), Plan(spec_of(result, "spec"))
    found: dict[str, Callable[[], Figure]] = {
        "pattern": partial(cuts.pattern, result, plan, original),
        "polar": partial(cuts.polar, result, plan, original),
        "layout": partial(_layout, result, plan),
    }
    if result.run.evaluations:
        found["convergence"] = partial(_convergence, result)
    if not plan.view.is_cut:
        found["uv"] = partial(_map, result, plan)
    if len(plan.conditions) > 1:
        found["conditions"] = partial(cuts.conditions, result, plan)
    return found

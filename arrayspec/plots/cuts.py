"""The pattern along cuts."""

import math
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from arrayspec.geometry.directions import along, between_deg
from arrayspec.pattern.sampled import SampledPattern
from arrayspec.pattern.view import View
from arrayspec.pattern.zones import Zone
from arrayspec.plan.plan import Plan
from arrayspec.plots import style
from arrayspec.report.patterns import cut_turns, in_db, sampled
from arrayspec.result import Result
from arrayspec.support.ndarrays import Floats
from arrayspec.units import frequency_text

_LISTED = 11  # conditions that a legend can hold


def floor_db(result: Result) -> float:
    """Deep enough to show the sidelobes and the nulls that were asked for."""
    levels = [term.value for term in (*result.costs, *result.constraints) if term.metric == "level_db"]
    lowest = min(level or 0.0 for level in (result.metrics.get("sll_db"), *levels))
    return max(-120, min(-40, 10 * math.floor(lowest / 10 - 1.5)))


def _curve(found: SampledPattern, plane: int = 0) -> tuple[Floats, Floats]:
    """Angles along the plane, and levels."""
    turns = cut_turns(found, plane)
    level = in_db(found, found.model.power(along(found.view.planes[plane], turns))[0])
    return (0 if plane else found.view.origin_deg) + 360 * turns, level


def _angle_label(plan: Plan, plane: int = 0) -> str:
    if plane:
        return "Angle from the beam, across that plane (deg)"
    return "Phi (deg)" if plan.view.region == "azimuth" else f"Theta in the plane phi = {plan.view.phi_deg:g} (deg)"


def _mark_widths(axes: Any, found: SampledPattern, plane: int) -> None:
    origin = 0 if plane else found.view.origin_deg
    for half_power, name, colour in ((True, "HPBW", style.GREEN), (False, "FNBW", style.PINK)):
        cut = found.cuts[plane]
        low, high = origin + 360 * (cut.half_power if half_power else cut.nulls)[0]
        label = f"{name} {high - low:.2f}\u00b0" + ("" if found.view.is_cut else " across" if plane else " in plane")
        if np.isfinite(high - low) and half_power:
            axes.plot([low, high], [-3.0103] * 2, color=colour, marker="|", label=label)
        elif np.isfinite(high - low):
            axes.axvspan(low, high, color=colour, alpha=0.13, linewidth=0, label=label)


def _mark_zone(axes: Any, view: View, zone: Zone, level: float, marker: str, **look: Any) -> None:
    """The part of a zone that lies on the cut."""
    plane, left, points = view.planes[0], axes.get_xlim()[0], zone.points()
    turns = np.arctan2(points @ plane[2], points @ plane[1]) / (2 * np.pi)
    angles = view.origin_deg + 360 * turns[between_deg(points, along(plane, turns)) < 1e-6]
    if len(angles):
        axes.plot(left + (angles - left) % 360, np.full(len(angles), level), marker, markersize=5, **look)
    for arcs in zone.outline(view) if view.is_cut else ():
        for span in arcs.spans:
            for turn in (-1, 0, 1):
                axes.plot(view.origin_deg + 360 * (span + turn), [level] * 2, linewidth=1.6, **look)


def _mark_zones(axes: Any, plan: Plan, found: SampledPattern, result: Result) -> None:
    """The limits of each level, or the level that a cost has reached."""
    beam_db = in_db(found, found.beam_power)[0]
    for term, outcome in zip((*plan.costs, *plan.constraints), (*result.costs, *result.constraints), strict=False):
        for query, sign, limit in term.sides():
            level = limit if term.limited else outcome.value
            if query.zone is None or level is None:
                continue
            look = {"color": style.YELLOW, "label": "Level reached"}
            if term.limited:
                look = (
                    {"color": "black", "label": "Upper mask"}
                    if sign > 0
                    else {"color": style.SKY, "label": "Lower mask"}
                )
            level = max(level + beam_db, axes.get_ylim()[0] + 1)
            _mark_zone(axes, plan.view, query.zone, level, "v" if sign > 0 else "^", **look)


def pattern(result: Result, plan: Plan, uniform: Plan) -> Figure:
    found, planes = sampled(plan), range(len(plan.view.planes))
    made = style.figure(f"{result.name}: pattern", 1.6 + 2.7 * len(planes))
    for plane in planes:
        axes = made.add_subplot(len(planes), 1, plane + 1)
        angles, level = _curve(found, plane)
        axes.plot(
            *_curve(sampled(uniform, uniform.uniform), plane), color=style.GREY, linewidth=0.8, label="Uniform array"
        )
        axes.plot(angles, level, color=style.BLUE, label="Design")
        axes.set(xlim=angles[[0, -1]], ylim=(floor_db(result), max(level.max(), 0) + 2))
        axes.set(xlabel=_angle_label(plan, plane), ylabel=style.LEVEL)
        axes.locator_params(axis="x", steps=[1, 1.5, 3, 6, 10], nbins=12)
        sll = (result.conditions[0].metrics if result.conditions else result.metrics).get("sll_db")
        if sll is not None:
            where = "" if plan.view.is_cut else f" over the {plan.view.region}"
            axes.axhline(sll, color=style.ORANGE, linestyle="--", linewidth=1, label=f"SLL {sll:.2f} dB{where}")
        _mark_widths(axes, found, plane)
        if plane == 0:
            _mark_zones(axes, plan, found, result)
    style.legend_below(made, 3 if len(planes) > 1 or any(q.zone for q in plan.queries) else 5)
    return made


def polar(result: Result, plan: Plan, uniform: Plan) -> Figure:
    whole, floor = plan.view.region in ("azimuth", "sphere"), floor_db(result)
    made = style.figure(f"{result.name}: pattern (dB)", 5.4 if whole else 4.0, 5.6)
    axes: Any = made.add_subplot(projection="polar")
    curves = (
        (sampled(uniform, uniform.uniform), style.GREY, 0.8, "Uniform array"),
        (sampled(plan), style.BLUE, 1.3, "Design"),
    )
    for found, colour, width, label in curves:
        angles, level = _curve(found)
        axes.plot(np.radians(angles), np.maximum(level, floor), color=colour, linewidth=width, label=label)
    axes.set(
        ylim=(floor, max(level.max(), 0)),
        yticks=np.arange(0, floor, -10 if floor >= -60 else -20),
        xlabel=_angle_label(plan),
    )
    if plan.view.region != "azimuth":
        axes.set(theta_zero_location="N", theta_direction=-1)
    if not whole:
        axes.set(thetamin=-90, thetamax=90, xticks=np.radians(np.arange(-90, 91, 30)))
        made.set_layout_engine("none")
        axes.set_position((0.08, -0.08, 0.84, 1.14))
        axes.xaxis.set_label_coords(0.5, 0.185)
    made.legend(loc="outside lower center" if whole else "lower center", ncols=2)
    return made


def conditions(result: Result, plan: Plan) -> Figure:
    made = style.figure(f"{result.name}: each condition, in the plane of its beam", 5.0)
    axes = made.add_subplot()
    levels = [condition.metrics.get("sll_db") for condition in result.conditions]
    named = np.argsort([-(level or -300) for level in levels], kind="stable")[:_LISTED]
    for k, (condition, level) in enumerate(zip(plan.conditions, levels, strict=False)):
        view, hertz = condition.view, condition.frequency_hz
        label = f"({view.theta_deg:g}\u00b0, {view.phi_deg:g}\u00b0)" + (f" {frequency_text(hertz)}" if hertz else "")
        label += "" if level is None else f": {level:.1f} dB"
        look: Any = {"label": label, "linewidth": 1} if k in named else {"color": "0.85", "linewidth": 0.5, "zorder": 1}
        angles, curve = _curve(sampled(plan, condition=k))
        if view.region == "azimuth":
            left = plan.view.origin_deg - 180
            order = np.argsort((angles - left) % 360)
            angles, curve = left + (angles[order] - left) % 360, curve[order]
        axes.plot(angles, curve, **look)
    axes.set(
        ylim=(floor_db(result), 2),
        xlabel="Phi (deg)" if plan.view.region == "azimuth" else "Theta (deg)",
        ylabel=style.LEVEL,
    )
    axes.margins(x=0)
    style.legend_below(made, 3)
    return made

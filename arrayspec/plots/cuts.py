"""The pattern along cuts, with its masks."""

from collections.abc import Iterator
from typing import Literal

import numpy as np

from arrayspec.geometry.directions import along, between_deg
from arrayspec.pattern.sampled import SampledPattern
from arrayspec.plots.chart import (
    BLUE,
    COLOURS,
    GREEN,
    GREY,
    LEVEL,
    ORANGE,
    PALE,
    PINK,
    RED,
    Band,
    Chart,
    Line,
    Mark,
    Panel,
)
from arrayspec.plots.shown import Mask, Shown
from arrayspec.report.patterns import cut_turns, in_db, sampled
from arrayspec.support.ndarrays import Floats
from arrayspec.units import frequency_text

_HALF_POWER_DB = -3.0103
_HEADROOM_DB = 2.0
_ON_CUT_DEG = 1e-6


class Cut:
    """One of the view's planes, sampled at every lobe and at the ends of every mask."""

    def __init__(self, shown: Shown, plane: int) -> None:
        self.shown, self.plane, self.circle = shown, plane, shown.view.planes[plane]
        self.origin_deg = 0.0 if plane else shown.view.origin_deg
        even = cut_turns(shown.pattern, plane)
        self._first = even[0]
        zones = [mask.zone for mask in shown.masks]
        ends = [arcs.spans.ravel() for zone in zones for arcs in zone.outline(shown.view)] if shown.view.is_cut else []
        marked = self._wrapped(np.concatenate([[], *ends, *(self._turns_of(zone.points()) for zone in zones)]))
        self._turns = np.union1d(even, marked[marked <= even[-1]])
        self.angles, self.directions = self.origin_deg + 360 * self._turns, along(self.circle, self._turns)
        self.level = shown.level(self.directions)
        self.x_range = self.angles[0], self.angles[-1]
        self.floor = shown.range_db[0]

    def _wrapped(self, turns: Floats) -> Floats:
        return self._first + (turns - self._first) % 1

    def _turns_of(self, points: Floats) -> Floats:
        """Of those that lie on the cut."""
        turns = np.arctan2(points @ self.circle[2], points @ self.circle[1]) / (2 * np.pi)
        return turns[between_deg(points, along(self.circle, turns)) < _ON_CUT_DEG]

    @property
    def label(self) -> str:
        view = self.shown.view
        if self.plane:
            return "Angle from the beam, across that plane (deg)"
        return "Phi (deg)" if view.region == "azimuth" else f"Theta in the plane phi = {view.phi_deg:g} (deg)"

    def curves(self) -> list[Line]:
        uniform = self.shown.uniform_level(self.directions)
        return [Line(self.angles, uniform, "Uniform array", GREY, 0.8), Line(self.angles, self.level, "Design", BLUE)]

    def mask(self, mask: Mask) -> Iterator[Mark]:
        """A mask that lies below the figure is drawn along its bottom."""
        limit = mask.at(self.shown.view, self.directions)
        if np.isnan(limit).all():
            return
        drawn = np.maximum(limit, self.floor + 0.5)
        broken = mask.is_broken(self.level, limit)
        if len(mask.zone.points()):
            inside = np.isfinite(limit)
            marker: Literal["down", "up"] = "down" if mask.sign > 0 else "up"
            yield Line(self.angles[inside], drawn[inside], mask.label, mask.colour, 0, marker=marker)
            if broken.any():
                yield Line(self.angles[broken], self.level[broken], "Breaks a mask", RED, 0, marker="dot")
            return
        if broken.any():
            # One sample more on each side gives the narrowest breach a width.
            near = np.convolve(broken, np.ones(3), "same") > 0
            edge = np.where(near, np.where(broken, self.level, limit), np.nan)
            yield Band(self.angles, np.where(near, limit, np.nan), edge, "Breaks a mask", RED, 0.55)
        yield Line(self.angles, drawn, mask.label, mask.colour, 1.5)

    def lobes(self) -> Iterator[Mark]:
        shown, cut = self.shown, self.shown.pattern.cuts[self.plane]
        result, view, (floor, peak) = shown.result, shown.view, shown.range_db
        sll = (result.conditions[0].metrics if result.conditions else result.metrics).get("sll_db")
        if sll is not None:
            where = "" if view.is_cut else f" over the {view.region}"
            yield Line(self.x_range, [peak + sll] * 2, f"SLL {sll:.2f} dB{where}", ORANGE, 1.0, "dashed")
        where = "" if view.is_cut else " across" if self.plane else " in plane"
        ends = self.origin_deg + 360 * cut.half_power[0]
        if np.isfinite(ends).all():
            label = f"HPBW {ends[1] - ends[0]:.2f}\u00b0{where}"
            yield Line(ends, [peak + _HALF_POWER_DB] * 2, label, GREEN, marker="dot", size=3)
        ends = self.origin_deg + 360 * cut.nulls[0]
        if np.isfinite(ends).all():
            yield Band(ends, floor, peak, f"FNBW {ends[1] - ends[0]:.2f}\u00b0{where}", PINK, 0.13)

    def panel(self) -> Panel:
        masks = [mark for mask in self.shown.masks for mark in self.mask(mask)]
        top = max(self.level.max(), self.shown.peak_db) + _HEADROOM_DB
        marks = [*self.curves(), *self.lobes(), *masks]
        return Panel(marks, self.label, self.shown.label, self.x_range, (self.floor, top), "angle")


def pattern(shown: Shown) -> Chart:
    return Chart(shown.result.name, "pattern", [Cut(shown, plane).panel() for plane in range(len(shown.view.planes))])


def polar(shown: Shown) -> Chart:
    cut = Cut(shown, 0)
    marks = [Line(c.x, np.maximum(c.y, cut.floor), c.label, c.colour, c.width) for c in cut.curves()]
    kind: Literal["polar_phi", "polar_theta"] = "polar_phi" if shown.view.region == "azimuth" else "polar_theta"
    levels, angles = (cut.floor, max(cut.level.max(), shown.peak_db)), tuple(np.round(cut.x_range, 6))
    unit = shown.label.split()[-1]
    return Chart(
        shown.result.name, f"polar pattern {unit}", [Panel(marks, cut.label, shown.label, angles, levels, kind)]
    )


def _own_cut(pattern: SampledPattern, left_deg: float) -> tuple[Floats, Floats]:
    """Angles and levels in the plane of a condition's beam. Those of an azimuth cut begin at `left_deg`."""
    view, turns = pattern.view, cut_turns(pattern)
    if view.region == "azimuth":
        turns = turns + view.turns(left_deg + 180)
    return view.origin_deg + 360 * turns, in_db(pattern, pattern.model.power(along(view.planes[0], turns))[0])


def conditions(shown: Shown) -> Chart:
    """The conditions with the highest sidelobes are named, as many as there are colours."""
    plan, levels = shown.plan, [condition.metrics.get("sll_db") for condition in shown.result.conditions]
    named = sorted(np.argsort([np.inf if level is None else -level for level in levels], kind="stable")[: len(COLOURS)])
    lines = []
    for k, (condition, level) in enumerate(zip(plan.conditions, levels, strict=False)):
        view, hertz = condition.view, condition.frequency_hz
        label = f"({view.theta_deg:g}\u00b0, {view.phi_deg:g}\u00b0)" + (f" {frequency_text(hertz)}" if hertz else "")
        label += "" if level is None else f": {level:.1f} dB"
        curve = _own_cut(sampled(plan, condition=k), plan.view.origin_deg - 180)
        lines.append(Line(*curve, label, COLOURS[named.index(k)], 1.0) if k in named else Line(*curve, "", PALE, 0.5))
    lines.sort(key=lambda line: bool(line.label))
    angles = np.concatenate([np.zeros(0), *(line.x for line in lines)])
    x_range = (angles.min(), angles.max()) if lines else None
    x_label = "Phi (deg)" if plan.view.region == "azimuth" else "Theta (deg)"
    panel = Panel(lines, x_label, LEVEL, x_range, (shown.range_db[0] - shown.peak_db, _HEADROOM_DB), "angle")
    return Chart(shown.result.name, "each condition, in the plane of its beam", [panel])

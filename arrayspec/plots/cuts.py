"""The pattern along cuts, with its masks."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Literal

import numpy as np

from arrayspec.geometry.directions import along, between_deg
from arrayspec.pattern.beam_patterns import DifferencePattern
from arrayspec.pattern.beams import PENCIL, SHAPED
from arrayspec.pattern.zones import Zone
from arrayspec.plots import chart
from arrayspec.plots.chart import BLUE, COLOURS, GREEN, GREY, ORANGE, PINK, RED, Band, Chart, Line, Mark, Panel
from arrayspec.plots.shown import CROSS_POLAR, Mask, Shown
from arrayspec.report.patterns import in_db, planes, sampled
from arrayspec.support.ndarrays import Bools, Floats
from arrayspec.units import frequency_text

_HALF_POWER_DB = -3.0103
_HEADROOM_DB = 3.0
_ON_CUT_DEG = 1e-6
_BESIDE = 1e-7  # turns: a sample so near to each side of a mask's end makes its steps upright
_BROKEN = "Breaks a mask"
_NOT_CO_POLAR = (PINK, GREEN, ORANGE, *COLOURS[4:])


class Cut:
    """One plane, sampled at every lobe and at the ends of every mask."""

    def __init__(self, shown: Shown, number: int) -> None:
        self.shown, self.number, self.plane = shown, number, planes(shown.pattern)[number]
        even, view = self.plane.turns, shown.view
        zones = [mask.zone for mask in shown.masks] + list(filter(None, [shown.plan.beam.coverage]))
        arcs = [each for zone in zones for each in zone.outline(view)] if view.is_cut else []
        ends = np.concatenate([[], *(self._turns_of(each.at(each.spans.ravel())) for each in arcs)])
        points = [self._turns_of(part.points()) for zone in zones for part in zone.parts]
        marked = even[0] + (np.concatenate([ends - _BESIDE, ends, ends + _BESIDE, *points]) - even[0]) % 1
        self.plane = self.plane._replace(turns=np.union1d(even, marked[marked <= even[-1]]))
        self.angles, self.directions = self.plane.angles_deg, self.plane.directions
        self.level = shown.level(self.directions)
        self.x_range = self.angles[0], self.angles[-1]
        self.floor, self.top = shown.range_db[0], max(self.level.max(), shown.range_db[1])

    def _turns_of(self, points: Floats) -> Floats:
        """Of those that lie on the cut."""
        circle = self.plane.circle
        turns = np.arctan2(points @ circle[2], points @ circle[1]) / (2 * np.pi)
        return turns[between_deg(points, along(circle, turns)) < _ON_CUT_DEG]

    def curves(self) -> list[Line]:
        """A shaped beam is not set beside the uniform array's, which is a pencil beam."""
        shown, lines = self.shown, []
        if shown.plan.beam.kind != SHAPED and not shown.is_uniform:
            lines.append(Line(self.angles, shown.uniform_level(self.directions), "Uniform array", GREY, 0.8))
        own = shown.pattern.model.manifold.polarization
        for name, colour in zip(shown.other_polarisations, _NOT_CO_POLAR, strict=False):
            label = f"Cross-polar, {name}" if name == CROSS_POLAR.get(own) else f"Polarisation {name}"
            lines.append(Line(self.angles, shown.level(self.directions, name), label, colour))
        label = "Design" if own == "total" else f"Co-polar, {own}"
        return [*lines, Line(self.angles, self.level, label, BLUE)]

    def _in_main_lobe(self) -> Bools:
        """Between the first minima beyond the top, or beyond the two tops of a difference beam."""
        pattern, turns = self.shown.pattern, self.plane.turns
        if not isinstance(pattern, DifferencePattern):
            low, high = pattern.cuts[self.number].nulls[0]
            return ~((turns < low) | (turns > high))
        tops = (self.directions @ pattern.lobes.directions[0].T).argmax(0)
        dips = (np.diff(self.level, prepend=np.inf) < 0) & (np.diff(self.level, append=np.inf) >= 0)
        ends = np.flatnonzero(dips & (self.level < self.level[tops].min() + _HALF_POWER_DB))
        first, last = ends[ends < tops.min()].max(initial=0), ends[ends > tops.max()].min(initial=len(turns) - 1)
        return (turns >= turns[first]) & (turns <= turns[last])

    def mask(self, mask: Mask, less: Floats | float = 0.0) -> Iterator[Mark]:
        """With `less` taken off every level. A mask that lies below the figure is drawn along its bottom."""
        limit = mask.at(self.shown.view, self.directions)
        if mask.spares_main_lobe:
            limit[self._in_main_lobe()] = np.nan
        drawn, limit = np.maximum(limit, self.floor + 0.5) - less, limit - less
        if np.isnan(limit).all():
            return
        level = (self.shown.level(self.directions, mask.polarization) if mask.polarization else self.level) - less
        broken = mask.is_broken(level, limit)
        if len(mask.zone.points()):
            inside = np.isfinite(limit)
            marker: Literal["down", "up"] = "down" if mask.sign > 0 else "up"
            yield Line(self.angles[inside], drawn[inside], mask.label, mask.colour, 0, marker=marker)
            if broken.any():
                yield Line(self.angles[broken], level[broken], _BROKEN, RED, 0, marker="dot")
            return
        if broken.any():
            # One sample more on each side gives the narrowest breach a width.
            near = np.convolve(broken, np.ones(3), "same") > 0
            edge = np.where(near, np.where(broken, level, limit), np.nan)
            yield Band(self.angles, np.where(near, limit, np.nan), edge, _BROKEN, RED, 0.55)
        yield Line(self.angles, drawn, mask.label, mask.colour, 1.3)

    def lobes(self) -> Iterator[Mark]:
        shown, view, peak = self.shown, self.shown.view, self.shown.peak_db
        if (coverage := shown.plan.beam.coverage) is not None:
            inside = np.where(coverage.contains(view, self.directions), self.floor, np.nan)
            yield Band(self.angles, inside, self.top + _HEADROOM_DB, "Coverage", GREEN, 0.1)
        if (sll := shown.metrics.get("sll_db")) is not None:
            where = "" if view.is_cut else f" over the {view.region}"
            yield Line(self.x_range, [peak + sll] * 2, f"SLL {sll:.2f} dB{where}", ORANGE, 1.0, "dashed")
        if shown.plan.beam.kind != PENCIL:
            return
        cut, where = shown.pattern.cuts[self.number], "" if view.is_cut else " across" if self.number else " in plane"
        ends = self.plane.origin_deg + 360 * cut.half_power[0]
        if np.isfinite(ends).all():
            label = f"HPBW {ends[1] - ends[0]:.2f}\u00b0{where}"
            yield Line(ends, [peak + _HALF_POWER_DB] * 2, label, GREEN, marker="dot", size=3)
        ends = self.plane.origin_deg + 360 * cut.nulls[0]
        if np.isfinite(ends).all():
            yield Band(ends, self.floor, peak, f"FNBW {ends[1] - ends[0]:.2f}\u00b0{where}", PINK, 0.13)

    def panel(self) -> Panel:
        masks = [mark for mask in self.shown.masks for mark in self.mask(mask)]
        marks, levels = [*self.curves(), *self.lobes(), *masks], (self.floor, self.top + _HEADROOM_DB)
        return Panel(marks, self.plane.label, self.shown.label, self.x_range, levels, "angle")

    def near_beam(self, whole: Panel) -> Iterator[Panel]:
        """The same panel about a beam that is too narrow to be seen in it."""
        if reach := self.shown.close_up:
            circle, peak = self.plane.circle, self.shown.pattern.peak_direction[0]
            middle = self.plane.origin_deg + np.degrees(np.arctan2(peak @ circle[2], peak @ circle[1]))
            low, high = np.clip(middle + np.degrees([-reach, reach]), *self.x_range)
            yield replace(whole, x_range=(low, high), title="Near the beam")

    def ripple(self, coverage: Zone) -> Iterator[Panel]:
        """The coverage alone, with its shape taken off, since its ripple is too fine to see beside the sidelobes."""
        shape = Mask(coverage, 1, 0.0, False, False).at(self.shown.view, self.directions)
        inside = self.angles[np.isfinite(shape)]
        if len(inside) and inside[0] < inside[-1] and not len(coverage.points()):
            masks = [mark for mask in self.shown.masks if mask.zone == coverage for mark in self.mask(mask, shape)]
            label = self.shown.label.replace(" (", " less shape (") if np.nanmax(np.abs(shape)) else self.shown.label
            marks = [Line(self.angles, self.level - shape), *masks]
            yield Panel(marks, self.plane.label, label, (inside[0], inside[-1]), None, "angle", "In the coverage")


def condition_label(shown: Shown, number: int) -> str:
    condition = shown.plan.conditions[number]
    view, hertz = condition.view, condition.frequency_hz
    return f"({view.theta_deg:g}\u00b0, {view.phi_deg:g}\u00b0)" + (f" {frequency_text(hertz)}" if hertz else "")


def pattern(shown: Shown) -> Chart:
    cuts = [Cut(shown, number) for number in range(len(planes(shown.pattern)))]
    panels = [cut.panel() for cut in cuts]
    panels += cuts[0].near_beam(panels[0])
    if shown.view.is_cut and shown.plan.beam.coverage:
        panels += cuts[0].ripple(shown.plan.beam.coverage)
    which = f", beam at {condition_label(shown, shown.condition)}" if len(shown.plan.conditions) > 1 else ""
    return Chart(shown.result.name, f"pattern{which}", panels)


def polar(shown: Shown) -> Chart:
    cut = Cut(shown, 0)
    marks = [Line(c.x, np.maximum(c.y, cut.floor), c.label, c.colour, c.width) for c in cut.curves()]
    kind: Literal["polar_phi", "polar_theta"] = "polar_phi" if shown.view.region == "azimuth" else "polar_theta"
    panel = Panel(marks, cut.plane.label, shown.label, tuple(np.round(cut.x_range, 6)), (cut.floor, cut.top), kind)
    return Chart(shown.result.name, f"polar pattern {shown.label.split()[-1]}", [panel])


def _own_cut(shown: Shown, number: int) -> tuple[Floats, Floats]:
    """Angles and levels in the plane of a condition's beam. All azimuth cuts begin at the same angle."""
    pattern = sampled(shown.plan, condition=number)
    plane = planes(pattern)[0]
    if plane.along == "phi":
        plane = plane._replace(turns=plane.turns + pattern.view.turns(shown.view.origin_deg))
    offset = pattern.view.theta_deg if plane.along == "angle" else 0.0
    return offset + plane.angles_deg, in_db(pattern, pattern.model.power(plane.directions)[0])


def conditions(shown: Shown) -> Chart:
    """The conditions with the highest sidelobes, or the most ripple, are named, as many as there are colours."""
    metric, word = ("ripple_db", "ripple ") if shown.plan.beam.kind == SHAPED else ("sll_db", "")
    levels = [row.metrics.get(metric) for row in shown.result.conditions[: len(shown.plan.conditions)]]
    named = sorted(np.argsort([np.inf if level is None else -level for level in levels], kind="stable")[: len(COLOURS)])
    lines = []
    for k, level in enumerate(levels):
        label = condition_label(shown, k) + ("" if level is None else f": {word}{level:.1f} dB")
        look = (label, COLOURS[named.index(k)], 1.0) if k in named else ("", chart.PALE, 0.5)
        angles, level_db = _own_cut(shown, k)
        lines.append(Line(angles, level_db, *look))
    lines.sort(key=lambda line: bool(line.label))
    angles = np.concatenate([np.zeros(0), *(line.x for line in lines)])
    x_range = (angles.min(), angles.max()) if lines else None
    x_label = "Phi (deg)" if shown.view.region == "azimuth" else "Theta (deg)"
    if not shown.view.is_cut and shown.plan.beam.axis:
        x_label = "The beam's theta, plus the angle from it across the null (deg)"
    floor, top = np.subtract(shown.range_db, shown.peak_db)
    panel = Panel(lines, x_label, chart.LEVEL, x_range, (floor, top + _HEADROOM_DB), "angle")
    return Chart(shown.result.name, "each condition, in the plane of its beam", [panel])

"""The pattern along cuts, with its masks."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Literal

import numpy as np

from arrayspec.findings.cuts import MaskedCut, planes
from arrayspec.findings.masks import Mask, isolated_points
from arrayspec.findings.patterns import Plane
from arrayspec.pattern.beams import PENCIL, SHAPED
from arrayspec.pattern.zones import Zone
from arrayspec.plots.chart import BLUE, COLOURS, GREEN, GREY, ORANGE, PINK, RED, Chart, Mark, Panel, Shading, Trace
from arrayspec.plots.shown import CROSS_POLAR, Shown
from arrayspec.support.ndarrays import Floats

_HALF_POWER_DB = -3.0103
HEADROOM_DB = 3.0
_BROKEN = "Breaks a mask"
_NOT_CO_POLAR = (PINK, GREEN, ORANGE, *COLOURS[4:])


class DrawnCut(MaskedCut):
    def __init__(self, shown: Shown, plane: Plane, points: Floats | None = None) -> None:
        super().__init__(shown, plane, points)
        self.shown, self.x_range = shown, (self.angles[0], self.angles[-1])
        self.floor, self.top = shown.cut_range_db[0], max(self.level.max(), shown.cut_range_db[1])

    def curves(self) -> list[Trace]:
        """A shaped beam is not set beside the uniform array's, which is a pencil beam."""
        shown, lines = self.shown, []
        if shown.plan.beam.kind != SHAPED and not shown.is_uniform:
            lines.append(Trace(self.angles, shown.uniform_level(self.directions), "Uniform array", GREY, 0.8))
        own = shown.pattern.model.manifold.polarization
        for name, colour in zip(shown.other_polarisations, _NOT_CO_POLAR, strict=False):
            label = f"Cross-polar, {name}" if name == CROSS_POLAR.get(own) else f"Polarisation {name}"
            lines.append(Trace(self.angles, shown.level(self.directions, name), label, colour))
        label = "Design" if own == "total" else f"Co-polar, {own}"
        return [*lines, Trace(self.angles, self.level, label, BLUE)]

    def masks(self) -> list[Mark]:
        return [mark for mask in self.shown.masks for mark in self.mask(mask)]

    def mask(self, mask: Mask, less: Floats | float = 0.0) -> Iterator[Mark]:
        """With `less` taken off every level. What a cost has reached may lie below the figure, and then says so."""
        limit, colour = self.limit(mask), self.shown.colour(mask)
        label = mask.label + " (below the axis)" * bool((limit < self.floor).any())
        drawn, limit = np.maximum(limit, self.floor) - less, limit - less
        if np.isnan(limit).all():
            return
        level = (self.shown.level(self.directions, mask.polarization) if mask.polarization else self.level) - less
        broken = mask.is_broken(level, limit)
        if self.is_at_points(mask):
            inside = np.isfinite(limit)
            marker: Literal["down", "up"] = "down" if mask.sign > 0 else "up"
            yield Trace(self.angles[inside], drawn[inside], label, colour, 0, marker=marker)
            if broken.any():
                yield Trace(self.angles[broken], level[broken], _BROKEN, RED, 0, marker="dot")
            return
        if broken.any():
            # One sample more on each side gives the narrowest breach a width.
            near = np.convolve(broken, np.ones(3), "same") > 0
            edge = np.where(near, np.where(broken, level, limit), np.nan)
            yield Shading(self.angles, np.where(near, limit, np.nan), edge, _BROKEN, RED, 0.55)
        yield Trace(self.angles, drawn, label, colour, 1.3)

    def lobes(self) -> Iterator[Mark]:
        shown, view, peak = self.shown, self.shown.view, self.shown.peak_db
        if (coverage := shown.plan.beam.coverage) is not None:
            inside = np.where(coverage.contains(view, self.directions), self.floor, np.nan)
            yield Shading(self.angles, inside, self.top + HEADROOM_DB, "Coverage", GREEN, 0.1)
        if (sll := shown.metrics.get("sll_db")) is not None:
            where = "" if view.is_cut else f" over the {view.name}"
            yield Trace(
                self.x_range, [peak + sll] * 2, f"SLL {shown.figure('sll_db', sll)} dB{where}", ORANGE, 1.0, "dashed"
            )
        number = next((k for k, circle in enumerate(view.planes) if circle is self.plane.circle), None)
        if shown.plan.beam.kind != PENCIL or number is None:
            return
        cut, where = shown.pattern.cuts[number], "" if view.is_cut else " across" if number else " in plane"
        ends = self.plane.origin_deg + 360 * cut.half_power[0]
        if np.isfinite(ends).all():
            label = f"HPBW {shown.figure('hpbw_deg', ends[1] - ends[0])}\u00b0{where}"
            yield Trace(ends, [peak + _HALF_POWER_DB] * 2, label, GREEN, marker="dot", size=3)
        ends = self.plane.origin_deg + 360 * cut.nulls[0]
        if np.isfinite(ends).all():
            yield Shading(
                ends, self.floor, peak, f"FNBW {shown.figure('fnbw_deg', ends[1] - ends[0])}\u00b0{where}", PINK, 0.13
            )

    def panel(self) -> Panel:
        marks, levels = [*self.curves(), *self.lobes(), *self.masks()], (self.floor, self.top + HEADROOM_DB)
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
        if len(inside) and inside[0] < inside[-1] and not len(isolated_points(coverage, self.shown.view)):
            masks = [mark for mask in self.shown.masks if mask.zone == coverage for mark in self.mask(mask, shape)]
            label = self.shown.label.replace(" (", " less shape (") if np.nanmax(np.abs(shape)) else self.shown.label
            marks = [Trace(self.angles, self.level - shape), *masks]
            yield Panel(marks, self.plane.label, label, (inside[0], inside[-1]), None, "angle", "In the coverage")


def pattern(shown: Shown) -> Chart:
    cuts = [DrawnCut(shown, plane) for plane in planes(shown.pattern)]
    panels = [cut.panel() for cut in cuts]
    panels += cuts[0].near_beam(panels[0])
    if shown.view.is_cut and shown.plan.beam.coverage:
        panels += cuts[0].ripple(shown.plan.beam.coverage)
    return Chart(shown.result.name, f"pattern{shown.which_beam}", panels)


def polar(shown: Shown) -> Chart:
    cut, floor = DrawnCut(shown, planes(shown.pattern)[0]), shown.range_db[0]
    marks = [Trace(c.x, np.maximum(c.y, floor), c.label, c.colour, c.width) for c in cut.curves()]
    kind: Literal["polar_phi", "polar_theta"] = "polar_phi" if shown.view.region == "azimuth" else "polar_theta"
    panel = Panel(marks, cut.plane.label, shown.label, tuple(np.round(cut.x_range, 6)), (floor, cut.top), kind)
    return Chart(shown.result.name, f"polar pattern {shown.label.split()[-1]}", [panel])

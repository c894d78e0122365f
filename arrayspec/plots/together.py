"""Several beams in one figure: the modes of a design, or the beams of a codebook."""

from collections.abc import Iterator, Mapping

import numpy as np

from arrayspec.findings.cuts import planes
from arrayspec.findings.patterns import Plane
from arrayspec.plots import maps
from arrayspec.plots.chart import BLACK, COLOURS, GREY, Chart, Mark, Panel, Trace
from arrayspec.plots.cuts import HEADROOM_DB, DrawnCut
from arrayspec.plots.shown import Shown
from arrayspec.support.ndarrays import Floats

_MOST_PLANES = 3
_MOST_WITH_MASKS = 6  # modes
_MOST_IN_LEGEND = len(COLOURS)
_IN_PLANE = 1e-6


def _normal(plane: Plane) -> Floats:
    return np.cross(plane.circle[1], plane.circle[2])


def _distinct_planes(modes: Mapping[str, Shown]) -> list[Plane]:
    """Each with the samples of the mode that needs most."""
    found: list[Plane] = []
    for plane in (plane for shown in modes.values() for plane in planes(shown.pattern)):
        same = [k for k, other in enumerate(found) if abs(_normal(plane) @ _normal(other)) > 1 - _IN_PLANE]
        if not same:
            found.append(plane)
        elif len(plane.turns) > len((known := found[same[0]]).turns):
            found[same[0]] = known._replace(turns=np.linspace(known.turns[0], known.turns[-1], len(plane.turns)))
    return found


def _crosses(shown: Shown, plane: Plane) -> bool:
    is_own = any(abs(_normal(plane) @ _normal(own)) > 1 - _IN_PLANE for own in planes(shown.pattern, 3))
    return is_own or (not shown.view.is_cut and abs(float(shown.view.beam @ _normal(plane))) < _IN_PLANE)


def _in_plane(modes: Mapping[str, Shown], plane: Plane, floor: float) -> Iterator[Mark]:
    """A difference beam is left out of the plane of its null."""
    for k, (name, shown) in enumerate(modes.items()):
        if not _crosses(shown, plane) or (cut := DrawnCut(shown, plane)).level.max() - shown.peak_db < floor:
            continue
        colour, label = COLOURS[k % len(COLOURS)], name * (len(modes) <= _MOST_IN_LEGEND)
        yield Trace(cut.angles, cut.level - shown.peak_db, label, colour, 1.1)
        for mask in shown.masks if len(modes) <= _MOST_WITH_MASKS else ():
            limit = cut.limit(mask) - shown.peak_db
            if not mask.polarization and np.isfinite(limit).any():
                marker = ("down" if mask.sign > 0 else "up") if cut.is_at_points(mask) else ""
                yield Trace(cut.angles, limit, "", colour, 0.9 * (not marker), "dashed", marker)  # type: ignore[arg-type]
                yield Trace([np.nan], [np.nan], "Masks, and levels reached", GREY, 0.9, "dashed")


def modes(name: str, shown: Mapping[str, Shown]) -> Chart:
    """Each under its first condition, in every plane that one of them is cut in."""
    floor = min(each.cut_range_db[0] - each.peak_db for each in shown.values())
    top = max(each.cut_range_db[1] - each.peak_db for each in shown.values()) + HEADROOM_DB
    panels = []
    for plane in _distinct_planes(shown)[:_MOST_PLANES]:
        marks, span = list(_in_plane(shown, plane, floor)), (plane.angles_deg[0], plane.angles_deg[-1])
        panels.append(Panel(marks, plane.label, "Level from its peak (dB)", span, (floor, top), "angle"))
    return Chart(name, "the modes together", panels)


def _levels(shown: Shown, directions: Floats, as_gain: bool) -> Iterator[Floats]:
    """Of each beam of a codebook at the design frequency, one after another."""
    for k, condition in enumerate(shown.plan.conditions):
        if condition.frequency_ratio == 1:
            pattern = shown.under(k).pattern
            unit = pattern.isotropic_power[0] if as_gain else pattern.peak[0]
            yield 10 * np.log10(np.maximum(pattern.model.power(directions)[0] / unit, 1e-30))


def beams(shown: Shown) -> Chart:
    """How a codebook covers its range of scans. An element file that lacks some directions gives no gain."""
    as_gain = bool(np.isfinite(shown.pattern.isotropic_power[0]))
    label, plane = "Gain (dBi)" if as_gain else "Level from its peak (dB)", planes(shown.pattern)[0]
    aims = np.array([condition.view.beam for condition in shown.plan.conditions if condition.frequency_ratio == 1])
    title = f"the {len(aims)} beams of the codebook"
    if np.abs(aims @ _normal(plane)).max() > _IN_PLANE:
        panel = maps.of_best_beam(shown, lambda directions: _levels(shown, directions, as_gain), aims, label)
        return Chart(shown.result.name, title, [panel])
    levels = np.array(list(_levels(shown, plane.directions, as_gain)))
    marks = [Trace(plane.angles_deg, level, "", COLOURS[k % 6], 0.7) for k, level in enumerate(levels)]
    marks.append(Trace(plane.angles_deg, levels.max(0), "Best beam", BLACK, 1.3))
    span, top = (plane.angles_deg[0], plane.angles_deg[-1]), levels.max()
    floor = top + shown.range_db[0] - shown.peak_db
    return Chart(
        shown.result.name, title, [Panel(marks, plane.label, label, span, (floor, top + HEADROOM_DB), "angle")]
    )

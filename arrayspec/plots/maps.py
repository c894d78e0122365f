"""The pattern over all directions: the u-v map, and the surface that a report lets its reader turn."""

from collections.abc import Iterator

import numpy as np

from arrayspec.geometry.directions import along, angles_deg, direction
from arrayspec.native.lanes import padded
from arrayspec.pattern.view import View
from arrayspec.pattern.zones import WHOLE_REGION, Zone
from arrayspec.plots.chart import BLACK, GREEN, GREY, HEAT, SKY, YELLOW, Chart, Image, Line, Mark, Panel, Scale, Surface
from arrayspec.plots.shown import Mask, Shown
from arrayspec.report.patterns import in_db
from arrayspec.support.ndarrays import Floats, Ints

_PIXELS_PER_KR, _FEWEST_PIXELS, _MOST_PIXELS = 6, 400, 1200  # along each side of a map
_CLOSE_UP_PIXELS = 160
_EDGE = 1.04  # of a map's axes, so that marks on the horizon are whole
_OUTLINE_POINTS = 361
_ON_HORIZON = 1e-7
_BROKEN_COLOUR = "#00e5ff"  # red is among the map's own colours
_SURFACE_POINTS = 20_000
_LINE_MERIDIANS = 48  # round a line of elements, about which its array factor does not change
_STEPS_PER_LOBE = 4  # that a surface needs, to show a lobe of width pi / kR


def _outline(view: View, zone: Zone, side: int, label: str, colour: str) -> Iterator[Line]:
    """Of the part of a zone on one side. In a 2-D region the horizon is left out."""
    points = np.concatenate([part.points() for part in zone.parts])
    points = points[side * points[:, 2] > -_ON_HORIZON]
    if len(points):
        yield Line(points[:, 0], points[:, 1], label, colour, 0, marker="cross", size=7)
    spans = (arcs.at(np.linspace(a, b, _OUTLINE_POINTS)) for arcs in zone.outline(view) for a, b in arcs.spans)
    gap = np.full((1, 3), np.nan)
    border = np.concatenate([gap, *(np.vstack([span, gap]) for span in spans if np.ptp(span, axis=0).max() > 1e-9)])
    border[side * border[:, 2] < (-_ON_HORIZON if view.is_cut else _ON_HORIZON)] = np.nan
    if np.isfinite(border).any():
        yield Line(border[:, 0], border[:, 1], label, colour, 1.3)


def _zones(shown: Shown, masks: list[Mask], side: int) -> Iterator[Line]:
    coverage = shown.plan.beam.coverage
    for mask in masks:
        if mask.zone != coverage and mask.zone != WHOLE_REGION:
            label = "Zone of a cost" if not mask.is_limit else f"Zone of {mask.label.lower()}"
            colour = YELLOW if not mask.is_limit else SKY if mask.sign > 0 else GREY  # black would not be seen
            yield from _outline(shown.view, mask.zone, side, label, colour)
    if coverage:
        yield from _outline(shown.view, coverage, side, "Coverage", GREEN)


def _side(shown: Shown, side: int, polarization: str | None, title: str, reach: float | None = None) -> Panel:
    """The half of the sphere where z has this sign; or of that, the square within `reach` of the peak."""
    pattern, model = shown.pattern, shown.pattern.polarised(polarization).model
    pixels = int(np.clip(_PIXELS_PER_KR * model.manifold.kr, _FEWEST_PIXELS, _MOST_PIXELS))
    axis = np.linspace(-reach, reach, _CLOSE_UP_PIXELS) if reach else np.linspace(-1, 1, padded(pixels))
    axes = np.add.outer(pattern.peak_direction[0, :2] if reach else np.zeros(2), axis)
    u, v = np.meshgrid(*axes)
    inside = u**2 + v**2 <= 1
    directions = np.stack([u, v, side * np.sqrt(np.abs(1 - u**2 - v**2))], -1)[inside]
    power = model.power(directions)[0] if side < 0 or reach else model.power_on_uv_grid(axis)[0].T[inside]
    level = np.full(u.shape, np.nan)
    level[inside] = shown.in_db(power)
    marks: list[Mark] = [Image(axes[0], axes[1], level, Scale(shown.label, HEAT, *shown.range_db))]
    masks = [mask for mask in shown.masks if mask.polarization == polarization and not mask.spares_main_lobe]
    broken = np.zeros(u.shape, bool)
    for mask in masks:
        if mask.is_missed and not shown.view.is_cut:
            broken[inside] |= mask.is_broken(level[inside], mask.at(shown.view, directions))
    if broken.any():
        marks.append(Image(axes[0], axes[1], np.where(broken, 1.0, np.nan), _BROKEN_COLOUR, "Breaks a mask"))
    horizon = direction(90, np.linspace(0, 360, _OUTLINE_POINTS))
    marks += [Line(horizon[:, 0], horizon[:, 1], colour=BLACK, width=0.8), *_zones(shown, masks, side)]
    power, (x, y, z) = pattern.sidelobes.power[0, 0], pattern.sidelobes.directions[0, 0]
    if power > 0 and z * side > -_ON_HORIZON and polarization is None:
        label = f"Highest sidelobe{' on the cut' * shown.view.is_cut}, {float(in_db(pattern, power)):.2f} dB"
        marks.append(Line([x], [y], label, SKY, width=0, marker="ring", size=9))
    labels = "u = sin(theta) cos(phi)", "v = sin(theta) sin(phi)"
    u_range, v_range = ((each[0], each[-1]) if reach else (-_EDGE, _EDGE) for each in axes)
    return Panel(marks, *labels, u_range, v_range, "equal", title)


def uv_map(shown: Shown) -> Chart:
    """With further maps for the first other polarisation that has a mask, and of a narrow beam."""
    whole = shown.view.region == "sphere" or shown.view.upright
    sides = {1: "z > 0", -1: "z < 0"} if whole else {1: ""}
    other = [mask.polarization for mask in shown.masks if mask.polarization][:1]
    own = shown.pattern.model.manifold.polarization
    panels = [
        _side(shown, side, name, ", ".join(filter(None, [f"Polarisation {name or own}" if other else "", half])))
        for name in (None, *other)
        for side, half in sides.items()
    ]
    if shown.close_up and not shown.view.is_cut:
        side = 1 if shown.pattern.peak_direction[0, 2] >= 0 else -1
        panels.append(_side(shown, side, None, "Near the beam", shown.close_up))
    return Chart(shown.result.name, f"pattern over the {'sphere' if whole else 'hemisphere'}", panels)


def _triangles(rings: int, meridians: int) -> Ints:
    corner = np.arange(rings * meridians).reshape(rings, meridians)
    beside = np.roll(corner, -1, 1)
    halves = [corner[:-1], corner[1:], beside[1:]], [corner[:-1], beside[1:], beside[:-1]]
    return np.concatenate([np.stack(half, -1).reshape(-1, 3) for half in halves])


def _rings(shown: Shown) -> tuple[Floats, Floats, int]:
    """A pole, the angles of rings about it, and a number of meridians, which spend the points where they are needed."""
    positions, kr = shown.plan.fixed.positions[0], shown.pattern.model.manifold.kr
    _, sizes, axes = np.linalg.svd(positions - positions.mean(0), full_matrices=False)
    if len(sizes) > 1 and sizes[1] < 1e-6 * sizes[0]:
        pole, meridians = axes[0], _LINE_MERIDIANS
        even = np.linspace(0, np.pi, _SURFACE_POINTS // meridians)
        beam = np.arccos(np.clip(shown.pattern.peak_direction[0] @ pole, -1, 1))
        near = beam + np.linspace(-5, 5, 41) / kr
        return pole, np.union1d(even, np.clip(near, 0, np.pi)), meridians
    # The rings are closest at the beam, so that even the narrowest main lobe has its shape.
    meridians = 8 * int(_SURFACE_POINTS**0.5 / 8)
    share = np.linspace(0, 1, _SURFACE_POINTS // meridians)
    first = min(1.0, len(share) / (2 * _STEPS_PER_LOBE * kr))
    return shown.pattern.peak_direction[0], np.pi * (first * share + (1 - first) * share**2), meridians


def surface(shown: Shown) -> Chart:
    pole, rings, meridians = _rings(shown)
    theta, phi = angles_deg(pole)
    equator = np.array([np.zeros(3), direction(theta + 90, phi), direction(90, phi + 90)])
    around = along(equator, np.arange(meridians) / meridians)
    directions = (np.cos(rings)[:, None, None] * pole + np.sin(rings)[:, None, None] * around).reshape(-1, 3)
    triangles = _triangles(len(rings), meridians)
    if shown.view.ends_at_horizon:
        triangles = triangles[(directions[triangles, 2] > -1e-9).all(1)]
    level, (floor, top) = shown.level(directions), shown.range_db
    mark = Surface(directions, level, triangles, Scale(shown.label, HEAT, floor, max(top, level[triangles].max())))
    coarse = np.diff(rings).max() * shown.pattern.model.manifold.kr > 2 * np.pi / _STEPS_PER_LOBE
    note = "Drag to turn." + " The sidelobes are finer than this mesh: read them off the cuts." * bool(coarse)
    return Chart(shown.result.name, "pattern in 3-D", [Panel([mark], "x", "y", kind="space", title=note, z_label="z")])

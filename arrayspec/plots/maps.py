"""The pattern over all directions: its maps, and the surface that a report lets its reader turn."""

import functools
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from arrayspec.findings.masks import Mask, isolated_points
from arrayspec.findings.patterns import in_db
from arrayspec.geometry.directions import along, angles_deg, direction
from arrayspec.native.lanes import padded
from arrayspec.pattern.zones import WHOLE_REGION, Zone
from arrayspec.plots.chart import (
    BLACK,
    GREEN,
    GREY,
    HEAT,
    RED,
    SKY,
    YELLOW,
    Chart,
    Image,
    Mark,
    Panel,
    Scale,
    Surface,
    Trace,
)
from arrayspec.plots.shown import Shown
from arrayspec.support.ndarrays import Bools, Floats, Ints

_PIXELS_PER_KR, _FEWEST_PIXELS, _MOST_PIXELS = 6, 400, 1200  # along each side of a map
_CLOSE_UP_PIXELS = 160
_BEST_BEAM_PIXELS, _BEST_BEAM_DB = 200, 15.0  # of the map of a codebook, which shows main lobes; and its range
_FEWEST_ROWS, _MOST_ROWS = 360, 720  # of a map over azimuth and elevation
_LOW_BEAM = 0.7  # of z: a beam that is no higher is too near the rim of the u-v map
_ZONE_COLOURS = (SKY, YELLOW, GREY, "#a6d854", "#e78ac3", "#bebada")  # the dark ones of the cuts would not be seen
_EDGE = 1.04  # of a map's axes, so that marks on the horizon are whole
_OUTLINE_POINTS = 361
_ON_HORIZON = 1e-7
_UV_LABELS = "u = sin(theta) cos(phi)", "v = sin(theta) sin(phi)"
_ANGLE_LABELS = "Azimuth, phi (deg)", "Elevation, 90 - theta (deg)"
_BROKEN_COLOUR = "#00e5ff"  # red is among the map's own colours
_SURFACE_POINTS = 20_000
_LINE_MERIDIANS = 48  # round a line of elements, about which its array factor does not change
_STEPS_PER_LOBE = 4  # that a surface needs, to show a lobe of width pi / kR


@dataclass(frozen=True)
class _UvMap:
    """The half of the sphere where z has this sign; or of that, the square within `reach` of the peak."""

    shown: Shown
    side: int = 1
    reach: float | None = None

    def samples(self, polarization: str | None) -> tuple[Floats, Floats, Floats, Floats]:
        """The two axes, the directions [v, u, 3], and the level there, which is NaN beyond the horizon."""
        pattern, reach = self.shown.pattern, self.reach
        model = pattern.polarised(polarization).model
        pixels = int(np.clip(_PIXELS_PER_KR * model.manifold.kr, _FEWEST_PIXELS, _MOST_PIXELS))
        axis = np.linspace(-reach, reach, _CLOSE_UP_PIXELS) if reach else np.linspace(-1, 1, padded(pixels))
        axes = np.add.outer(pattern.peak_direction[0, :2] if reach else np.zeros(2), axis)
        u, v = np.meshgrid(*axes)
        inside = u**2 + v**2 <= 1
        directions = np.stack([u, v, self.side * np.sqrt(np.abs(1 - u**2 - v**2))], -1)
        on_grid = self.side > 0 and not reach
        power = model.power_on_uv_grid(axis)[0].T[inside] if on_grid else model.power(directions[inside])[0]
        level = np.full(u.shape, np.nan)
        level[inside] = self.shown.in_db(power)
        return axes[0], axes[1], directions, level

    def place(self, directions: Floats, on_horizon: bool = True) -> Floats:
        """[2, M] of directions [M, 3]; NaN for those that the map does not show."""
        is_seen = self.side * directions[:, 2] > (-_ON_HORIZON if on_horizon else _ON_HORIZON)
        return np.where(is_seen, directions[:, :2].T, np.nan)

    def panel(self, marks: list[Mark], image: Image) -> Panel:
        horizon = direction(90, np.linspace(0, 360, _OUTLINE_POINTS))
        u_range, v_range = ((each[0], each[-1]) if self.reach else (-_EDGE, _EDGE) for each in (image.u, image.v))
        return Panel(
            [*marks, Trace(horizon[:, 0], horizon[:, 1], colour=BLACK, width=0.8)],
            *_UV_LABELS,
            u_range,
            v_range,
            "equal",
        )


@dataclass(frozen=True)
class _AngleMap:
    """Azimuth and elevation, about the front or else the first beam; or the square within `reach` of the peak."""

    shown: Shown
    reach: float | None = None

    def samples(self, polarization: str | None) -> tuple[Floats, Floats, Floats, Floats]:
        if self.reach:
            offsets = np.degrees(np.linspace(-self.reach, self.reach, _CLOSE_UP_PIXELS))
            azimuth, elevation = self.place(self.shown.pattern.peak_direction) + offsets
        else:
            rows = int(np.clip(_PIXELS_PER_KR * self.shown.pattern.model.manifold.kr, _FEWEST_ROWS, _MOST_ROWS))
            halves = 1 if self.shown.view.front else 2
            azimuth = self._middle_deg + np.linspace(-90 * halves, 90 * halves, halves * rows + 1)
            elevation = np.linspace(-90, 90, rows + 1)
        directions = direction(90 - elevation[:, None], azimuth)
        level = self.shown.level(directions.reshape(-1, 3), polarization).reshape(directions.shape[:2])
        return azimuth, elevation, directions, level

    @property
    def _middle_deg(self) -> float:
        view = self.shown.plan.view
        return 90.0 * (view.front == "y") if view.front else view.polar_deg[1]

    def place(self, directions: Floats, on_horizon: bool = True) -> Floats:
        theta, phi = angles_deg(directions)
        return np.array([self._middle_deg + (phi - self._middle_deg + 180) % 360 - 180, 90 - theta])

    def panel(self, marks: list[Mark], image: Image) -> Panel:
        x_range, y_range = ((each[0], each[-1]) for each in (image.u, image.v))
        return Panel(marks, *_ANGLE_LABELS, x_range, y_range, "angle")


_Map = _UvMap | _AngleMap


def _outline(frame: _Map, zone: Zone, label: str, colour: str) -> Iterator[Trace]:
    """In a 2-D region, the horizon of a u-v map is left out."""
    view = frame.shown.view
    points = frame.place(isolated_points(zone, view))
    if np.isfinite(points).any():
        yield Trace(points[0], points[1], label, colour, 0, marker="cross", size=7)
    spans = (arcs.at(np.linspace(a, b, _OUTLINE_POINTS)) for arcs in zone.outline(view) for a, b in arcs.spans)
    gap = np.full((1, 3), np.nan)
    border = np.concatenate([gap, *(np.vstack([span, gap]) for span in spans if np.ptp(span, axis=0).max() > 1e-9)])
    x, y = frame.place(border, on_horizon=view.is_cut)
    x[np.abs(np.diff(x, prepend=0)) > 180] = np.nan  # where an azimuth passes the edge of its map
    if np.isfinite(x).any():
        yield Trace(x, y, label, colour, 1.3)


def _zones(frame: _Map, masks: list[Mask]) -> Iterator[Trace]:
    coverage = frame.shown.plan.beam.coverage
    labels = list(dict.fromkeys(mask.label for mask in frame.shown.masks))
    for mask in masks:
        if mask.zone not in (coverage, WHOLE_REGION):
            colour = _ZONE_COLOURS[labels.index(mask.label) % len(_ZONE_COLOURS)]
            yield from _outline(frame, mask.zone, f"Zone of {mask.name or mask.label.lower()}", colour)
    if coverage:
        yield from _outline(frame, coverage, "Coverage", GREEN)


def _broken(shown: Shown, masks: list[Mask], directions: Floats, level: Floats) -> Bools:
    broken, seen = np.zeros(level.shape, bool), np.isfinite(level)
    for mask in masks:
        if mask.is_missed and not shown.view.is_cut:
            beyond = np.zeros(level.shape, bool)
            beyond[seen] = mask.is_broken(level[seen], mask.at(shown.view, directions[seen]))
            broken |= beyond & ~shown.on_main_lobe(directions, level) if mask.spares_main_lobe else beyond
    return broken


def _ring(frame: _Map, point: Floats, label: str, colour: str) -> list[Trace]:
    x, y = frame.place(point[None])
    return [Trace(x, y, label, colour, width=0, marker="ring", size=9)] if np.isfinite(x[0]) else []


def _panel(frame: _Map, polarization: str | None, breach: tuple[Mask, Floats] | None = None) -> Panel:
    """With all masks and the highest sidelobe; or with one term's masks and their worst point."""
    shown, (u, v, directions, level) = frame.shown, frame.samples(polarization)
    image = Image(u, v, level, Scale(shown.label, HEAT, *shown.range_db))
    masks = [m for m in shown.masks if m.polarization == polarization and (not breach or m.term == breach[0].term)]
    marks: list[Mark] = [image]
    if (broken := _broken(shown, masks, directions, level)).any():
        marks.append(Image(u, v, np.where(broken, 1.0, np.nan), _BROKEN_COLOUR, "Breaks a mask"))
    marks += _zones(frame, masks)
    power, place = (part[0, 0] for part in shown.pattern.sidelobes)
    if breach:
        marks += _ring(frame, breach[1], "Worst point", RED)
    elif power > 0 and polarization is None:
        sll = shown.figure("sll_db", float(in_db(shown.pattern, power)))
        marks += _ring(frame, place, f"Highest sidelobe{' on the cut' * shown.view.is_cut}, {sll} dB", SKY)
    return frame.panel(marks, image)


def _looks_sideways(shown: Shown) -> bool:
    return bool(shown.view.front) or (not shown.view.ends_at_horizon and abs(shown.plan.view.beam[2]) < _LOW_BEAM)


def _about(shown: Shown, point: Floats, reach: float | None = None) -> _Map:
    """The map that shows a direction."""
    return (
        _AngleMap(shown, reach)
        if _looks_sideways(shown)
        else _UvMap(shown, -1 if point[2] < -_ON_HORIZON else 1, reach)
    )


def places(shown: Shown, directions: Floats) -> tuple[Floats, tuple[str, str]]:
    """Where directions [M, 3] near the beam are on its map [M, 2], and the labels of that map's axes."""
    if _looks_sideways(shown):
        return _AngleMap(shown).place(directions).T, _ANGLE_LABELS
    return directions[:, :2], _UV_LABELS


def of_best_beam(shown: Shown, levels: Callable[[Floats], Iterator[Floats]], aims: Floats, label: str) -> Panel:
    """In each direction, the highest of the levels of several beams, which are steered to `aims` [B, 3]."""
    frame = _about(shown, aims[0])
    u, v, directions, first = frame.samples(None)
    step = max(1, len(v) // _BEST_BEAM_PIXELS)
    u, v, directions, best = u[::step], v[::step], directions[::step, ::step], first[::step, ::step].copy()
    seen = np.isfinite(best)
    best[seen] = functools.reduce(np.maximum, levels(directions[seen]))
    top, (x, y) = float(np.nanmax(best)), frame.place(aims)
    image = Image(u, v, best, Scale(f"{label} of the best beam", HEAT, top - _BEST_BEAM_DB, top))
    return frame.panel([image, Trace(x, y, "Beam direction", BLACK, 0, marker="cross", size=3)], image)


def of_breach(shown: Shown, mask: Mask, point: Floats) -> Panel:
    return _panel(_about(shown, point), mask.polarization, (mask, point))


def uv_map(shown: Shown) -> Chart:
    """With further maps for the first other polarisation that has a mask, and of a narrow beam."""
    frames: dict[str, _Map] = {"": _UvMap(shown)}
    if not shown.view.ends_at_horizon:
        frames = (
            {"": _AngleMap(shown)} if _looks_sideways(shown) else {"z > 0": _UvMap(shown), "z < 0": _UvMap(shown, -1)}
        )
    other = [mask.polarization for mask in shown.masks if mask.polarization][:1]
    own = shown.pattern.model.manifold.polarization
    panels = [
        replace(_panel(frame, name), title=", ".join(filter(None, [f"Polarisation {name or own}" * len(other), half])))
        for name in (None, *other)
        for half, frame in frames.items()
    ]
    if shown.close_up and not shown.view.is_cut:
        near = _about(shown, shown.pattern.peak_direction[0], shown.close_up)
        panels.append(replace(_panel(near, None), title="Near the beam"))
    region = "sphere" if shown.view.zenith is None else "hemisphere"
    return Chart(shown.result.name, f"pattern over the {region}{shown.which_beam}", panels)


def _triangles(rings: int, meridians: int) -> Ints:
    corner = np.arange(rings * meridians).reshape(rings, meridians)
    beside = np.roll(corner, -1, 1)
    halves = [corner[:-1], corner[1:], beside[1:]], [corner[:-1], beside[1:], beside[:-1]]
    return np.concatenate([np.stack(half, -1).reshape(-1, 3) for half in halves])


def _rings(shown: Shown) -> tuple[Floats, Floats, int]:
    """A pole, the angles of rings about it, and a number of meridians, which spend the points where they are needed."""
    positions, kr = shown.pattern.model.manifold.positions[0], shown.pattern.model.manifold.kr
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
    if shown.view.zenith is not None:
        triangles = triangles[(directions[triangles] @ shown.view.zenith > -1e-9).all(1)]
    level, (floor, top) = shown.level(directions), shown.range_db
    mark = Surface(directions, level, triangles, Scale(shown.label, HEAT, floor, max(top, level[triangles].max())))
    coarse = np.diff(rings).max() * shown.pattern.model.manifold.kr > 2 * np.pi / _STEPS_PER_LOBE
    note = "Drag to turn." + " The sidelobes are finer than this mesh: read them off the cuts." * bool(coarse)
    return Chart(shown.result.name, "pattern in 3-D", [Panel([mark], "x", "y", kind="space", title=note, z_label="z")])

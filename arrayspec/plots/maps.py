"""The pattern over all directions: the u-v map, and the surface that a report lets its reader turn."""

import numpy as np

from arrayspec.geometry.directions import along, angles_deg, direction
from arrayspec.native.lanes import padded
from arrayspec.plots.chart import BLACK, HEAT, SKY, Chart, Image, Line, Mark, Panel, Scale, Surface
from arrayspec.plots.shown import Shown
from arrayspec.report.patterns import in_db
from arrayspec.support.ndarrays import Floats, Ints

_PIXELS_PER_KR, _FEWEST_PIXELS, _MOST_PIXELS = 6, 400, 1200  # along each side of a map
_EDGE = 1.04  # of a map's axes, so that marks on the horizon are whole
_OUTLINE_POINTS = 361
_SURFACE_POINTS = 20_000
_LINE_MERIDIANS = 48  # round a line of elements, about which its array factor does not change
_STEPS_PER_LOBE = 4  # that a surface needs, to show a lobe of width pi / kR


def _side(shown: Shown, side: int) -> Panel:
    """The half of the sphere where z has this sign."""
    pattern = shown.pattern
    pixels = int(np.clip(_PIXELS_PER_KR * pattern.model.manifold.kr, _FEWEST_PIXELS, _MOST_PIXELS))
    axis = np.linspace(-1, 1, padded(pixels))
    u, v = np.meshgrid(axis, axis)
    inside = u**2 + v**2 <= 1
    directions = np.stack([u, v, side * np.sqrt(np.abs(1 - u**2 - v**2))], -1)[inside]
    level = np.full(u.shape, np.nan)
    if side > 0:
        level[inside] = in_db(pattern, pattern.model.power_on_uv_grid(axis)[0].T[inside]) + shown.peak_db
    else:
        level[inside] = shown.level(directions)
    horizon = direction(90, np.linspace(0, 360, _OUTLINE_POINTS))
    marks: list[Mark] = [
        Image(axis, level, Scale(shown.label, HEAT, *shown.range_db)),
        Line(horizon[:, 0], horizon[:, 1], colour=BLACK, width=0.8),
    ]
    power, (x, y, z) = pattern.sidelobes.power[0, 0], pattern.sidelobes.directions[0, 0]
    if power > 0 and z * side >= 0:
        label = f"Highest sidelobe, {float(in_db(pattern, power)):.2f} dB"
        marks.append(Line([x], [y], label, SKY, width=0, marker="ring", size=9))
    title = ("z > 0" if side > 0 else "z < 0") if shown.view.region == "sphere" else ""
    labels = "u = sin(theta) cos(phi)", "v = sin(theta) sin(phi)"
    return Panel(marks, *labels, (-_EDGE, _EDGE), (-_EDGE, _EDGE), "equal", title)


def uv_map(shown: Shown) -> Chart:
    region = "hemisphere" if shown.view.is_cut else shown.view.region
    sides = (1, -1) if region == "sphere" else (1,)
    return Chart(shown.result.name, f"pattern over the {region}", [_side(shown, side) for side in sides])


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

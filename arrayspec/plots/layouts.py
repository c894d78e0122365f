"""Where the elements are, their weights and subarrays, and what their ports reflect."""

from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from arrayspec.findings.masks import condition_label
from arrayspec.metrics.reflection import ActiveReflection
from arrayspec.pattern.areas import Circle, Polygon
from arrayspec.plan.conditions import Product
from arrayspec.plots.chart import (
    BLACK,
    BLUE,
    BLUES,
    COLOURS,
    CYCLIC,
    GREY,
    ORANGE,
    RED,
    Chart,
    Dots,
    Mark,
    Panel,
    Scale,
    Shading,
    Trace,
    with_gaps,
)
from arrayspec.plots.shown import Shown
from arrayspec.spec.board import figure
from arrayspec.spec.bounds import subarray_index
from arrayspec.support.ndarrays import Bools, Floats, Ints

_THIN = 1e-6  # of the array's size: a layout no thicker along an axis is drawn without it
_LARGEST_DOT, _DOTS_ACROSS = 10.5, 240.0  # points: of one element, and of the root of their number side by side
_NEIGHBOURS = 9  # an element and those round it
_LEAST_REFLECTION = 1e-5
_SAME_PLACE = 6  # decimals of a wavelength
_MOST_VIRTUAL = 2  # arrays beside the physical one
_OUTLINE_POINTS, _LINE_POINTS = 181, 2001  # of a circle on a board, and of a line across one
_LONGEST_LABEL = 40  # characters


class _Elements(NamedTuple):
    at: Floats  # [N, 1 to 3]: the coordinates that differ
    labels: list[str]  # of those
    on: Bools


def _stems(elements: _Elements, scale: Scale, values: Floats) -> Panel:
    x, on, size = elements.at[:, 0], elements.on, 6.0 if len(values) < 70 else 2.5
    marks = [
        Trace(with_gaps(x[on], x[on]), with_gaps(0, values[on]), width=size / 5),
        Trace(x[on], values[on], width=0, marker="dot", size=size),
    ]
    if not on.all():
        marks.append(Trace(x[~on], 0 * x[~on], "Off", GREY, width=0, marker="cross", size=size))
    return Panel(marks, elements.labels[0], scale.label)


def _dot_size(elements: _Elements) -> float:
    return min(_LARGEST_DOT, _DOTS_ACROSS / len(elements.on) ** 0.5) * (0.8 if len(elements.labels) == 3 else 1)


def _seen(elements: _Elements, marks: list[Mark], title: str = "") -> Panel:
    x_label, y_label, *z_label = elements.labels
    return Panel(marks, x_label, y_label, kind="space" if z_label else "equal", title=title, z_label="".join(z_label))


def _dots(elements: _Elements, scale: Scale, values: Floats) -> Panel:
    at, on, size = elements.at, elements.on, _dot_size(elements)
    marks: list[Mark] = [Dots(at[on], np.flatnonzero(on) + 1, values[on], scale, size)]
    if not on.all():
        marks.append(Dots(at[~on], np.flatnonzero(~on) + 1, values[~on], GREY, size / 3, "Off"))
    return _seen(elements, marks)


def _elements(shown: Shown, positions: Floats, on: Bools) -> _Elements:
    """From positions in wavelengths."""
    positions = positions * shown.plan.wavelength
    sizes, unit = np.ptp(positions, axis=0), shown.plan.spec.geometry.unit.replace("wavelength", "wavelengths")
    axes = np.flatnonzero(sizes > _THIN * sizes.max())
    if not len(axes):  # one element, or embedded patterns with no positions
        return _Elements(np.arange(1.0, len(on) + 1)[:, None], ["Element"], on)
    return _Elements(positions[:, axes], [f"{'xyz'[axis]} ({unit})" for axis in axes], on)


def _subarray_bands(elements: _Elements, index: Ints, top: float) -> Shading:
    """Along a line, every second subarray is shaded."""
    order = np.argsort(elements.at[:, 0], kind="stable")
    x = elements.at[order, 0]
    edges = np.concatenate([x[:1] - (x[1] - x[0]) / 2, (x[1:] + x[:-1]) / 2, x[-1:] + (x[-1] - x[-2]) / 2])
    starts = edges[np.flatnonzero(np.diff(index[order], prepend=-1, append=-1))]
    return Shading(with_gaps(starts[:-1:2], starts[1::2]), 0, top, "Every second subarray", GREY, 0.25)


def _subarray_dots(elements: _Elements, index: Ints) -> Panel:
    """Each subarray takes the first colour that none of its neighbours has."""
    from scipy.spatial import KDTree

    near = index[KDTree(elements.at).query(elements.at, min(_NEIGHBOURS, len(index)))[1]]
    colour = np.full(index.max() + 1, -1)
    for number in np.unique(index):
        colour[number] = np.argmin(np.isin(np.arange(len(COLOURS)), colour[near[index == number]]))
    chosen = [colour[index] == k for k in np.unique(colour[index])]
    marks: list[Mark] = [
        Dots(elements.at[own], np.flatnonzero(own) + 1, index[own] * 1.0, COLOURS[k], _dot_size(elements))
        for k, own in enumerate(chosen)
    ]
    return _seen(elements, marks, f"{len(np.unique(index))} subarrays")


def _phases_deg(shown: Shown) -> tuple[str, Floats]:
    """With a label. Under a horn most of a cell's phase is steering, so its state says more than what is left."""
    plan, design = shown.plan, shown.plan.fixed
    condition = plan.conditions[shown.condition]
    if condition.shifter and plan.illumination and plan.illumination.horn is not None:
        return "Shifter's phase (deg)", 360 * condition.shifter.rounded(
            design.phase + condition.shifter_steering(design)
        )[0]
    phase = condition.controls(design).phase + plan.beam.added_phase(design.positions)
    return "Phase less steering (deg)", 360 * phase[0]


def _weights(elements: _Elements, amplitude: tuple[str, Floats], phase: tuple[str, Floats]) -> list[Panel]:
    """Each with its label."""
    draw, phase_deg = _stems if len(elements.labels) == 1 else _dots, phase[1] * elements.on
    panels = [draw(elements, Scale(amplitude[0], BLUES, 0, amplitude[1].max()), amplitude[1])]
    if phase_deg.any():
        phase_deg = 180 - (180 - phase_deg) % 360
        widest = max(np.abs(phase_deg).max(), 1.0)
        # Phases that stay within a quarter turn cannot wrap, and take the colours' middle part over their own range.
        colours, widest = (CYCLIC[1:-1], widest) if widest < 90 else (CYCLIC, 180)
        panels.append(draw(elements, Scale(phase[0], colours, -widest, widest), phase_deg))
    return panels


def _with_subarrays(panels: list[Panel], elements: _Elements, index: Ints | None, top: float) -> list[Panel]:
    if index is None or len(index) == 1:
        return panels
    if len(elements.labels) > 1:
        return [*panels, _subarray_dots(elements, index)]
    return [replace(panels[0], marks=[_subarray_bands(elements, index, top), *panels[0].marks]), *panels[1:]]


def _outline(area: Circle | Polygon) -> tuple[Floats, Floats]:
    if isinstance(area, Polygon):
        corners = np.array([*area.corners, area.corners[0]], float)
        return corners[:, 0], corners[:, 1]
    turn = np.linspace(0, 2 * np.pi, _OUTLINE_POINTS)
    return area.u + area.radius * np.cos(turn), area.v + area.radius * np.sin(turn)


def _on_board(shown: Shown, elements: _Elements, panels: list[Panel]) -> list[Panel]:
    """With the outline that free positions stay inside, and the areas that they keep out of."""
    keys = shown.whole.stated_plan.spec.variables.positions
    if keys is None or not (keys.inside or keys.outside):
        return panels
    inside, outside = (
        [figure(each) for each in areas or ()] for areas in (keys.inside and [keys.inside], keys.outside)
    )
    axes, first = [label[0] for label in elements.labels], panels[0]
    if axes == ["x", "y"]:
        marks: list[Mark] = [Trace(*_outline(area), "Board", BLACK, 1.0) for area in inside]
        marks += [Trace(*_outline(area), "Keep-out area", RED, 1.0, "dashed") for area in outside]
        return [replace(panel, marks=[*panel.marks, *marks]) for panel in panels]
    if axes not in (["x"], ["y"]):
        return panels
    places = np.repeat(shown.plan.fixed.positions[0, :1, :2] * shown.plan.wavelength, _LINE_POINTS, 0)
    along = places[:, "xy".index(axes[0])]
    along[:] = np.linspace(elements.at.min(), elements.at.max(), _LINE_POINTS)
    depths = [*(area.depth(*places.T) for area in outside), *(-area.depth(*places.T) for area in inside)]
    if not (barred := np.max(depths, axis=0) > 0).any():
        return panels
    low, high = first.y_range or (0.0, max(np.nanmax(mark.y) for mark in first.marks if isinstance(mark, Trace)))
    band = Shading(np.where(barred, along, np.nan), low, high, "Keep-out area", RED)
    return [replace(first, marks=[band, *first.marks]), *panels[1:]]


def _virtual(shown: Shown) -> Panel:
    """A product's elements. Those in one place are one, with the sum of their weights."""
    model = shown.pattern.model
    on = model.amplitudes[0] > 0
    places, label = np.unique(model.manifold.positions[0, on].round(_SAME_PLACE) + 0.0, return_inverse=True, axis=0)
    weights = np.zeros(len(places), complex)
    np.add.at(weights, label.ravel(), (model.amplitudes * np.exp(2j * np.pi * model.total_phase))[0, on])
    elements, size = _elements(shown, places, np.ones(len(places), bool)), np.abs(weights)
    (panel,) = _weights(elements, ("Virtual amplitude", size), ("", np.zeros(len(size))))
    return replace(panel, title=f"{shown.mode}: virtual elements in {len(places):,} places")


def layout(shown: Shown) -> Chart:
    """Of a result without modes, or of one mode. A codebook has the weights of its first beam."""
    plan, amplitude = shown.plan, shown.pattern.model.amplitudes[0]
    title = "layout" + shown.which_beam * (len(plan.weightings) > 1)
    if isinstance(plan.conditions[0], Product):
        return Chart(shown.result.name, title, [_virtual(shown)])
    elements, label = _elements(shown, plan.fixed.positions[0], amplitude > 0), "Amplitude"
    panels = _weights(elements, (label + ", with the feed" * bool(plan.illumination), amplitude), _phases_deg(shown))
    index = subarray_index(shown.spec if shown.spec.subarrays else plan.spec)
    panels = _with_subarrays(panels, elements, index, amplitude.max())
    return Chart(shown.result.name, title, _on_board(shown, elements, panels))


def _rows_of_use(elements: _Elements, used: dict[str, Bools]) -> Panel:
    """Along a line, a row for each mode."""
    x, size = elements.at[:, 0], 7.0 if len(elements.on) < 70 else 2.5
    marks = [
        Trace(x[own], np.full(own.sum(), len(used) - k), "", COLOURS[k % len(COLOURS)], 0, marker="dot", size=size)
        for k, own in enumerate(used.values())
    ]
    return Panel(marks, elements.labels[0], y_range=(0.4, len(used) + 0.6), y_names=list(used)[::-1])


def _dots_of_use(elements: _Elements, used: dict[str, Bools]) -> Panel:
    """A colour for each set of modes that some element serves; of too many sets, for the number of modes."""
    table, size = np.array(list(used.values())).T, _dot_size(elements)
    sets = [row for row in np.unique(table, axis=0)[::-1] if row.any()]
    if len(sets) > len(COLOURS):
        return _dots(elements, Scale("Modes that use it", BLUES, 0, len(used)), table.sum(1) * 1.0)
    marks: list[Mark] = []
    for row, colour in (*zip(sets, COLOURS, strict=False), (np.zeros(len(used), bool), GREY)):
        own, names = (table == row).all(1), [name for name, uses in zip(used, row, strict=True) if uses]
        label = "All modes" if row.all() and len(row) > 2 else ", ".join(names) or "Off"
        label = label if len(label) <= _LONGEST_LABEL else f"{names[0]} and {len(names) - 1} more"
        look = colour, size if row.any() else size / 3, label
        marks += [Dots(elements.at[own], np.flatnonzero(own) + 1, table[own].sum(1) * 1.0, *look)] * bool(own.any())
    return _seen(elements, marks)


def of_modes(shown: Shown, modes: Mapping[str, Shown]) -> Chart:
    """Which modes use which elements, the weights that all share, and the virtual arrays of factors that differ."""
    plan, design = shown.plan, shown.plan.fixed
    factors = {name: plan.spec.modes[name].product for name in modes}
    used = {name: plan.in_use(name).amplitude(design)[0] > 0 for name in modes if not factors[name]}
    elements = _elements(shown, design.positions[0], np.any(list(used.values()), axis=0))
    amplitude, index = np.abs(shown.result.weights), plan.subarray_index()
    panels, differ = [], any((own != elements.on).any() for own in used.values())
    if differ:
        draw = _rows_of_use if len(elements.labels) == 1 else _dots_of_use
        panels.append(replace(draw(elements, used), title="The elements of each mode"))
    if not differ or np.ptp(amplitude[elements.on]) or design.phase.any() or index is not None:
        label = "Shared amplitude" + ", with the feed" * bool(plan.illumination)
        shared = _weights(elements, (label, amplitude), ("Shared phase (deg)", 360 * design.phase[0]))
        panels += _with_subarrays(shared, elements, index, amplitude.max())
    virtual = [modes[name] for name, pair in factors.items() if pair and (used[pair[0]] != used[pair[1]]).any()]
    # A virtual array on a line has other axes than a layout in a plane, and is then only in its own mode's figure.
    fitting = (panel for panel in map(_virtual, virtual[:_MOST_VIRTUAL]) if panel.is_square == panels[0].is_square)
    return Chart(shown.result.name, "layout", [*_on_board(shown, elements, panels), *fitting])


def reflection(shown: Shown) -> Chart:
    """Ports that are off have none."""
    plan, ports = shown.plan, np.arange(1, shown.plan.count + 1)
    ratios = np.array([condition.model(plan.fixed).active_reflection[0] for condition in plan.conditions])
    levels, size = 20 * np.log10(np.maximum(ratios, _LEAST_REFLECTION)), 5.0 if plan.count < 70 else 2.5
    marks = [Trace(ports, levels[0], f"Beam at {condition_label(plan, 0)}", BLUE, 0.6, marker="dot", size=size)]
    if len(levels) > 1:
        label = f"Worst of {len(levels)} conditions"
        marks.append(Trace(ports, np.fmax.reduce(levels), label, ORANGE, 0.6, marker="ring", size=size))
    if np.isfinite(limit := plan.limits_on(ActiveReflection, shown.mode)[1]):
        marks.append(Trace([0.5, plan.count + 0.5], [limit] * 2, "Limit", BLACK))
    panel = Panel(marks, "Port", "Active reflection (dB)", (0.5, plan.count + 0.5), kind="count")
    return Chart(shown.result.name, "active reflection", [panel])

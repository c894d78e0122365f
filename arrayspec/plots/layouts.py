"""Where the elements are, their weights and subarrays, and what their ports reflect."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from arrayspec.metrics.reflection import ActiveReflection
from arrayspec.plots.chart import (
    BLACK,
    BLUE,
    BLUES,
    COLOURS,
    DIVERGING,
    GREY,
    ORANGE,
    Band,
    Chart,
    Dots,
    Line,
    Mark,
    Panel,
    Scale,
    with_gaps,
)
from arrayspec.plots.cuts import condition_label
from arrayspec.plots.shown import Shown
from arrayspec.support.ndarrays import Bools, Floats, Ints

_THIN = 1e-6  # of the array's size: a layout no thicker along an axis is drawn without it
_LARGEST_DOT, _DOTS_ACROSS = 10.5, 240.0  # points: of one element, and of the root of their number side by side
_NEIGHBOURS = 9  # an element and those round it
_LEAST_REFLECTION = 1e-5


class _Elements(NamedTuple):
    at: Floats  # [N, 1 to 3]: the coordinates that differ
    labels: list[str]  # of those
    on: Bools


def _stems(elements: _Elements, scale: Scale, values: Floats) -> Panel:
    x, on, size = elements.at[:, 0], elements.on, 6.0 if len(values) < 70 else 2.5
    marks = [
        Line(with_gaps(x[on], x[on]), with_gaps(0, values[on]), width=size / 5),
        Line(x[on], values[on], width=0, marker="dot", size=size),
    ]
    if not on.all():
        marks.append(Line(x[~on], 0 * x[~on], "Off", GREY, width=0, marker="cross", size=size))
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


def _elements(shown: Shown) -> _Elements:
    positions, on = shown.plan.fixed.positions[0] * shown.plan.wavelength, shown.plan.fixed.amplitude[0] > 0
    sizes, unit = np.ptp(positions, axis=0), shown.plan.spec.geometry.unit.replace("wavelength", "wavelengths")
    axes = np.flatnonzero(sizes > _THIN * sizes.max())
    if not len(axes):  # one element, or embedded patterns with no positions
        return _Elements(np.arange(1.0, len(on) + 1)[:, None], ["Element"], on)
    return _Elements(positions[:, axes], [f"{'xyz'[axis]} ({unit})" for axis in axes], on)


def _subarray_bands(elements: _Elements, index: Ints, top: float) -> Band:
    """Along a line, every second subarray is shaded."""
    order = np.argsort(elements.at[:, 0], kind="stable")
    x = elements.at[order, 0]
    edges = np.concatenate([x[:1] - (x[1] - x[0]) / 2, (x[1:] + x[:-1]) / 2, x[-1:] + (x[-1] - x[-2]) / 2])
    starts = edges[np.flatnonzero(np.diff(index[order], prepend=-1, append=-1))]
    return Band(with_gaps(starts[:-1:2], starts[1::2]), 0, top, "Every second subarray", GREY, 0.25)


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


def layout(shown: Shown) -> Chart:
    elements, design, index = _elements(shown), shown.plan.fixed, shown.plan.subarray_index()
    amplitude, phase_deg = design.amplitude[0], 360 * (design.phase + shown.plan.beam.added_phase(design.positions))[0]
    is_line = len(elements.labels) == 1
    draw = _stems if is_line else _dots
    panels = [draw(elements, Scale("Amplitude", BLUES, 0, amplitude.max()), amplitude)]
    if phase_deg.any():
        phase_deg = 180 - (180 - phase_deg) % 360
        widest = max(np.abs(phase_deg).max(), 1.0)
        panels.append(draw(elements, Scale("Phase less steering (deg)", DIVERGING, -widest, widest), phase_deg))
    if index is not None and len(index) > 1 and is_line:
        panels[0] = replace(panels[0], marks=[_subarray_bands(elements, index, amplitude.max()), *panels[0].marks])
    elif index is not None and len(index) > 1:
        panels.append(_subarray_dots(elements, index))
    return Chart(shown.result.name, "layout", panels)


def reflection(shown: Shown) -> Chart:
    """Ports that are off have none."""
    plan, ports = shown.plan, np.arange(1, shown.plan.count + 1)
    ratios = np.array([condition.model(plan.fixed).active_reflection[0] for condition in plan.conditions])
    levels, size = 20 * np.log10(np.maximum(ratios, _LEAST_REFLECTION)), 5.0 if plan.count < 70 else 2.5
    marks = [Line(ports, levels[0], f"Beam at {condition_label(shown, 0)}", BLUE, 0.6, marker="dot", size=size)]
    if len(levels) > 1:
        label = f"Worst of {len(levels)} conditions"
        marks.append(Line(ports, np.fmax.reduce(levels), label, ORANGE, 0.6, marker="ring", size=size))
    if np.isfinite(limit := plan.limits_on(ActiveReflection)[1]):
        marks.append(Line([0.5, plan.count + 0.5], [limit] * 2, "Limit", BLACK))
    panel = Panel(marks, "Port", "Active reflection (dB)", (0.5, plan.count + 0.5), kind="count")
    return Chart(shown.result.name, "active reflection", [panel])

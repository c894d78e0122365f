"""Where the elements are, and their weights."""

from typing import NamedTuple

import numpy as np

from arrayspec.plots.chart import BLUES, DIVERGING, GREY, Chart, Dots, Line, Mark, Panel, Scale, with_gaps
from arrayspec.plots.shown import Shown
from arrayspec.support.ndarrays import Bools, Floats

_THIN = 1e-6  # of the array's size: a layout no thicker along an axis is drawn without it
_LARGEST_DOT, _DOTS_ACROSS = 10.5, 135.0  # points: of one element, and of the root of their number side by side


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


def layout(shown: Shown) -> Chart:
    elements, amplitude, phase_deg = _elements(shown), shown.plan.fixed.amplitude[0], 360 * shown.plan.fixed.phase[0]
    draw = _stems if len(elements.labels) == 1 else _dots
    panels = [draw(elements, Scale("Amplitude", BLUES, 0, amplitude.max()), amplitude)]
    if phase_deg.any():
        phase_deg = 180 - (180 - phase_deg) % 360
        widest = max(np.abs(phase_deg).max(), 1.0)
        panels.append(draw(elements, Scale("Phase less steering (deg)", DIVERGING, -widest, widest), phase_deg))
    return Chart(shown.result.name, "layout", panels)

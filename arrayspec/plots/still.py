"""Charts as matplotlib figures. They are made without pyplot, so no display and no global state is involved.

Margins are fixed, in inches: a layout engine would draw each figure twice to find them.
"""

import contextlib
import io
import math
import textwrap
import warnings
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import matplotlib
import numpy as np
from matplotlib.colors import LinearSegmentedColormap, ListedColormap
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, MaxNLocator, NullLocator

from arrayspec.formats.text import one_line
from arrayspec.plots.chart import Chart, Dots, Image, Panel, Scale, Shading, Trace, cube

DPI = 200
_SETTINGS: Any = {
    "font.size": 10,
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "axes.titlesize": 9,
    "axes.titley": 1.0,  # else each title's place is searched for
    "legend.frameon": False,
    "legend.fontsize": 9,
    "text.parse_math": False,  # users' text stays text
    "text.usetex": False,
    "pdf.fonttype": 42,
    "svg.hashsalt": "arrayspec",
}
_MARKERS = {"": "", "dot": "o", "ring": "o", "cross": "x", "down": "v", "up": "^"}
_NUMBERED = 40  # elements, at most, whose numbers are written beside them
_BAR_TICKS, _NARROWEST_BAR = 10, 1e-4
_NAME_LETTERS = 11  # that fit left of a panel
# Inches: the margins of a panel, and the parts of a figure.
_LEFT, _RIGHT, _BELOW, _ABOVE, _COLOUR_BAR = 0.85, 0.25, 0.58, 0.2, 0.8
_WIDE, _SQUARE, _TITLE, _LEGEND_ROW, _LEGEND_KEY, _LETTER = 5.9, 3.7, 0.3, 0.2, 0.6, 0.07


class _Figure(Figure):
    def _repr_png_(self) -> bytes:
        """A notebook shows it even where pyplot has not been imported."""
        return saved(self, "png", 100)


@contextlib.contextmanager
def _style() -> Iterator[None]:
    with matplotlib.rc_context(_SETTINGS), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        yield


def _colouring(scale: Scale) -> dict[str, Any]:
    return {"cmap": LinearSegmentedColormap.from_list("", list(scale.colours)), "vmin": scale.low, "vmax": scale.high}


def _line(axes: Any, line: Trace) -> None:
    x = np.radians(line.x) if axes.name == "polar" else line.x
    axes.plot(
        x,
        line.y,
        label=one_line(line.label),
        color=line.colour,
        linewidth=line.width,
        linestyle=line.dash if line.width else "none",
        marker=_MARKERS[line.marker],
        markersize=line.size,
        markerfacecolor="none" if line.marker == "ring" else line.colour,
    )
    for note, *at in zip(line.notes, np.ravel(x), np.ravel(line.y), strict=False):
        side = "right" if at[0] > np.mean(axes.dataLim.intervalx) else "left"  # so that it stays within the figure
        axes.annotate(one_line(note), at, (0, 6), textcoords="offset points", fontsize=7, ha=side)


def _dots(axes: Any, dots: Dots, numbered: bool) -> Any:
    look: dict[str, Any] = {"color": dots.colours}
    if isinstance(dots.colours, Scale):
        look = {"c": dots.values, **_colouring(dots.colours)}
    if dots.at.shape[1] == 3:
        look["depthshade"] = False  # it would change the colours that the scale is read by
    elif numbered:
        for number, at in zip(dots.numbers, dots.at, strict=True):
            axes.annotate(str(number), at, (5, 5), textcoords="offset points", fontsize=7)
    edge = 0.4 if dots.size > 3 else 0.0
    return axes.scatter(*dots.at.T, s=dots.size**2, edgecolors="black", linewidths=edge, label=dots.label, **look)


def _image(axes: Any, image: Image) -> Any:
    half = (image.u[1] - image.u[0]) / 2
    extent = image.u[0] - half, image.u[-1] + half, image.v[0] - half, image.v[-1] + half
    if isinstance(image.colours, Scale):
        look = _colouring(image.colours)
    else:
        look = {"cmap": ListedColormap([image.colours]), "interpolation": "nearest"}
        axes.fill([], [], color=image.colours, label=image.label)  # an image has no entry in a legend
    return axes.imshow(image.values, origin="lower", aspect="auto", extent=extent, **look)


def _polar_frame(axes: Any, panel: Panel) -> None:
    assert panel.x_range and panel.y_range
    (first, last), (floor, top) = panel.x_range, panel.y_range
    step = 10 if top - floor <= 62 else 20
    axes.set(ylim=(floor, top), yticks=np.arange(step * math.floor(top / step + 0.01), floor, -step))
    if panel.kind == "polar_theta":
        axes.set(theta_zero_location="N", theta_direction=-1)
    if last - first < 359:
        axes.set(thetamin=first, thetamax=last, xticks=np.radians(np.arange(first, last + 1, 30)))
    elif panel.kind == "polar_theta":  # theta is signed
        axes.set_thetagrids(range(0, 360, 45), [f"{180 - (180 - a) % 360}\u00b0" for a in range(0, 360, 45)])


def _frame(axes: Any, panel: Panel) -> None:
    room = int(1.25 * axes.get_position().width * axes.figure.get_figwidth() / _LETTER)
    axes.set_title(textwrap.fill(one_line(panel.title), room, max_lines=2, placeholder="..."))
    if panel.kind == "space":
        box = cube(panel)
        axes.set(xlim=box[0], ylim=box[1], zlim=box[2], xlabel=panel.x_label, ylabel=panel.y_label)
        axes.set_zlabel(panel.z_label)
        axes.set_box_aspect(np.ptp(box, axis=1), zoom=0.92)
        axes.locator_params(nbins=4)
        axes.view_init(22, 30)
        return
    axes.grid(not any(isinstance(mark, Image) for mark in panel.marks))
    axes.tick_params(grid_alpha=0.3)
    if axes.name == "polar":
        _polar_frame(axes, panel)
        return
    if panel.kind == "log" and panel.x_range:
        axes.set_xscale("log")
        few_decades = panel.x_range[1] < 250 * panel.x_range[0]
        axes.xaxis.set(major_locator=LogLocator(subs=(1, 2, 5) if few_decades else (1,)), minor_locator=NullLocator())
        axes.xaxis.set_major_formatter("{x:,.0f}")
    elif panel.kind == "angle":
        axes.locator_params(axis="x", steps=[1, 1.5, 3, 6, 10], nbins=12)
    elif panel.kind == "count":
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    elif panel.kind == "equal":
        axes.set_aspect("equal", "box" if panel.x_range else "datalim")
        axes.locator_params(nbins=6)
    if panel.x_names:
        axes.set_xticks(range(1, len(panel.x_names) + 1), list(map(one_line, panel.x_names)))
    if panel.y_names:
        names = [name if len(name) <= _NAME_LETTERS else f"{name[:4]}...{name[-4:]}" for name in panel.y_names]
        axes.set_yticks(range(1, len(names) + 1), names, fontsize=min(9, 150 / len(names)))
    axes.margins(0.08 if panel.kind == "equal" else 0.06)
    axes.set(xlabel=one_line(panel.x_label), ylabel=one_line(panel.y_label))
    if panel.x_range:
        axes.set_xlim(panel.x_range)
    if panel.y_range:
        axes.set_ylim(panel.y_range)


def _draw(made: Figure, panel: Panel, left: float, bottom: float, width: float, height: float) -> None:
    """The axes fill this box, in inches."""
    inches = np.tile(made.get_size_inches(), 2)
    box = np.array([left, bottom, width, height])
    if panel.kind.startswith("polar"):
        made.text((left + width / 2) / inches[0], (bottom - 0.47) / inches[1], panel.x_label, ha="center")
        if width > height:  # matplotlib centres half a disc in a square
            box = np.array([left, bottom - width / 4, width, width])
    elif panel.kind == "space":
        box += [-0.4, -0.2, 0.2, 0.2]
    projection = {"polar_phi": "polar", "polar_theta": "polar", "space": "3d"}.get(panel.kind)
    axes = made.add_axes(tuple(box / inches), projection=projection)
    numbered = sum(len(mark.at) for mark in panel.marks if isinstance(mark, Dots)) <= _NUMBERED
    for mark in panel.marks:
        if isinstance(mark, Trace):
            _line(axes, mark)
        elif isinstance(mark, Shading):
            look = {"color": mark.colour, "alpha": mark.opacity, "linewidth": 0, "label": mark.label}
            axes.fill_between(mark.x, mark.low, mark.high, **look)  # type: ignore[arg-type]
        elif isinstance(mark, Dots | Image):
            drawn = _dots(axes, mark, numbered) if isinstance(mark, Dots) else _image(axes, mark)
            if isinstance(mark.colours, Scale):
                bar = made.add_axes(tuple(np.array([left + width + 0.15, bottom, 0.15, height]) / inches))
                made.colorbar(drawn, bar, label=mark.colours.label)
    _frame(axes, panel)


def _size(panel: Panel, count: int) -> tuple[float, float]:
    """Of the axes, in inches."""
    if panel.kind == "polar_theta" and panel.x_range and np.allclose(panel.x_range, (-90, 90)):
        return 4.8, 2.5
    if panel.is_square:
        return _SQUARE, _SQUARE
    return _WIDE, 3.0 if count == 1 else 2.0


def _right(panel: Panel, across: bool) -> float:
    """The margin, in inches. The numbers on a colour bar are the longer, the narrower its range is."""
    if panel.scale is None:
        return _LEFT if across else _RIGHT
    decimals = math.ceil(math.log10(_BAR_TICKS / max(panel.scale.high - panel.scale.low, _NARROWEST_BAR)))
    return _COLOUR_BAR + _RIGHT + _LETTER * (decimals + 1 if decimals > 0 else 0)


def figure(chart: Chart) -> Figure:
    panels, across = chart.panels, chart.panels[0].is_square
    width, height = _size(panels[0], len(panels))
    widths = [_LEFT + width + _right(panel, across) for panel in panels]
    above = _ABOVE + 0.2 * (panels[0].kind.startswith("polar") or any(p.title for p in panels))
    row = _BELOW + height + above
    whole_width = sum(widths) if across else max(widths)
    labels = list(dict.fromkeys(filter(None, (getattr(mark, "label", "") for p in panels for mark in p.marks))))
    column = _LEGEND_KEY + _LETTER * max(map(len, labels), default=0)
    legend_rows = math.ceil(len(labels) / max(1, int(whole_width / column)))
    legend = 0.1 + _LEGEND_ROW * legend_rows if labels else 0.0
    whole_height = _TITLE + row * (1 if across else len(panels)) + legend
    with _style():
        made = _Figure((whole_width, whole_height))
        room = max(12, int(whole_width / 0.09) - len(chart.title))
        name = chart.name if len(chart.name) <= room else chart.name[: room - 3] + "..."
        made.suptitle(one_line(f"{name}: {chart.title}"), fontsize=11, y=1 - 0.1 / whole_height)
        for k, panel in enumerate(panels):
            left, bottom = (sum(widths[:k]), 0.0) if across else (0.0, row * (len(panels) - 1 - k))
            _draw(made, panel, left + _LEFT, legend + bottom + _BELOW, width, height)
        keys = {text: key for axes in made.axes for key, text in zip(*axes.get_legend_handles_labels(), strict=True)}
        if keys:
            made.legend(keys.values(), keys.keys(), loc="lower center", ncols=math.ceil(len(labels) / legend_rows))
    return made


def saved(made: Figure, form: str, dpi: float = DPI) -> bytes:
    """A file's content. It holds no date, so an unchanged result gives an unchanged file."""
    data = io.BytesIO()
    undated = {"svg": {"Date": None}, "pdf": {"CreationDate": None}}.get(form)
    with _style():
        made.savefig(data, format=form, dpi=dpi, metadata=undated)
    return data.getvalue()


def files(charts: Mapping[str, Chart], forms: Sequence[str]) -> dict[str, bytes]:
    """Names and contents."""
    figures = ((name, figure(chart)) for name, chart in charts.items())
    return {f"{name}.{form}": saved(made, form) for name, made in figures for form in forms}

"""Panels as the JSON that plotly.js draws. Arrays go as binary, and are thinned to what a page can hold."""

import base64
import html
import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from arrayspec.formats.text import one_line
from arrayspec.geometry.directions import angles_deg
from arrayspec.plots.chart import Dots, Image, Panel, Scale, Shading, Surface, Trace, cube
from arrayspec.support.ndarrays import Floats, Ints

Json = dict[str, Any]

_PANEL_POINTS, _FEWEST_POINTS = 40_000, 100  # of all the curves in a panel, and of any one
_IMAGE_SIDE = 400
_MOST_COUNTED = 16  # ticks, at every whole number
_STEPS_PER_DB = 128  # of a map; a power of two leaves the last bits of a float zero, so the page packs well
_PIXELS_PER_POINT = 1.3
_DASHES = {"solid": "solid", "dashed": "dash", "dotted": "dot"}
_SYMBOLS = {"dot": "circle", "ring": "circle-open", "cross": "x", "down": "triangle-down", "up": "triangle-up"}
_GRID = "#e6e6e6"


def _text(text: str) -> str:
    """plotly reads tags in a label, and fields such as %{x} in some. It shows entities as the characters they are."""
    return html.escape(one_line(text), quote=False).replace("%", "&#37;").replace("$", "&#36;")


def _packed(values: ArrayLike, kind: str = "f4") -> Json:
    array = np.atleast_1d(np.asarray(values, f"<{kind}"))
    shape = ",".join(map(str, array.shape))
    return {"dtype": kind, "bdata": base64.b64encode(array.tobytes()).decode(), "shape": shape}


def _kept(y: Floats, most: int) -> Ints:
    """About `most` points of a curve: the highest and lowest of each stretch, so that no lobe or null is lost."""
    if len(y) <= most:
        return np.arange(len(y))
    length = math.ceil(2 * len(y) / most)
    stretches = np.pad(y, (0, -len(y) % length), "edge").reshape(-1, length)
    starts, gaps = length * np.arange(len(stretches)), np.isnan(stretches)
    highest, lowest = np.where(gaps, -np.inf, stretches).argmax(1), np.where(gaps, np.inf, stretches).argmin(1)
    edges = np.flatnonzero(np.diff(np.isnan(y)))
    return np.unique(np.concatenate([starts + highest, starts + lowest, edges, edges + 1, [0, len(y) - 1]]))


def _colouring(scale: Scale, prefix: str) -> Json:
    stops = np.linspace(0, 1, len(scale.colours)).tolist()
    return {
        "colorscale": [list(stop) for stop in zip(stops, scale.colours, strict=True)],
        f"{prefix}min": float(scale.low),
        f"{prefix}max": float(scale.high),
        "colorbar": {"title": {"text": _text(scale.label), "side": "right"}, "thickness": 12, "len": 0.85},
    }


def _line(line: Trace, polar: bool, most: int) -> Json:
    x, y = np.atleast_1d(np.asarray(line.x, float)), np.atleast_1d(np.asarray(line.y, float))
    if not line.marker:
        kept = _kept(y, most)
        x, y = x[kept], y[kept]
    modes = {"lines": line.width, "markers": line.marker, "text": line.notes}
    trace: Json = {
        "mode": "+".join(mode for mode, used in modes.items() if used),
        "line": {"color": line.colour, "width": _PIXELS_PER_POINT * line.width, "dash": _DASHES[line.dash]},
    }
    if line.marker:
        trace["marker"] = {"symbol": _SYMBOLS[line.marker], "size": _PIXELS_PER_POINT * line.size, "color": line.colour}
    if line.notes:
        trace |= {"text": list(map(_text, line.notes)), "textposition": "top center", "cliponaxis": False}
    if polar:
        hover = "%{theta:.2f}: %{r:.2f}"
        return trace | {"type": "scatterpolar", "theta": _packed(x), "r": _packed(y), "hovertemplate": hover}
    return trace | {"type": "scatter", "x": _packed(x), "y": _packed(y)}


def _band(band: Shading, most: int) -> Json:
    """One closed outline for each stretch between gaps."""
    x, low, high = (np.asarray(part, float) for part in np.broadcast_arrays(band.x, band.low, band.high))
    kept = np.union1d(_kept(low, most // 4), _kept(high, most // 4))
    points = np.column_stack([x, low, high])[kept]
    outlines = []
    for stretch in np.split(points, np.flatnonzero(np.diff(np.isnan(points).any(1))) + 1):
        if np.isfinite(stretch).all():
            outlines += [stretch[:, :2], stretch[::-1, ::2], np.full((1, 2), np.nan)]
    x, y = np.concatenate([np.empty((0, 2)), *outlines]).T
    fill = {"fill": "toself", "fillcolor": f"{band.colour}{round(255 * band.opacity):02x}"}
    return {"type": "scatter", "mode": "none", "x": _packed(x), "y": _packed(y), "hoverinfo": "skip", **fill}


def _dots(dots: Dots) -> Json:
    in_space = dots.at.shape[1] == 3
    marker: Json = {"size": dots.size * (0.7 if in_space else 1.2), "color": dots.colours}
    if dots.size > 3:
        marker["line"] = {"color": "black", "width": 0.5}
    hover = dots.noun + " %{customdata[0]:d}<br>at %{x:.4~g}, %{y:.4~g}" + (", %{z:.4~g}" if in_space else "")
    if isinstance(dots.colours, Scale):
        marker |= {"color": _packed(dots.values), **_colouring(dots.colours, "c")}
        hover += f"<br>{_text(dots.colours.label)}: %{{customdata[1]:.4~g}}"
    return {
        "type": "scatter3d" if in_space else "scatter",
        "mode": "markers",
        **{axis: _packed(values) for axis, values in zip("xyz", dots.at.T, strict=False)},
        "marker": marker,
        "customdata": _packed(np.column_stack([dots.numbers, dots.values])),
        "hovertemplate": hover + "<extra></extra>",
    }


def _image(image: Image) -> Json:
    """Each cell of a thinned image has the highest of the values that it stands for."""
    block, step = math.ceil(len(image.v) / _IMAGE_SIDE), float(image.u[1] - image.u[0])
    rows, columns = (np.arange(0, size, block) for size in image.values.shape)
    values = np.fmax.reduceat(np.fmax.reduceat(image.values, rows, 0), columns, 1)
    values = np.round(values * _STEPS_PER_DB) / _STEPS_PER_DB
    x0, y0 = (float(axis[0]) + step * (block - 1) / 2 for axis in (image.u, image.v))
    trace = {"type": "heatmap", "z": _packed(values), "x0": x0, "y0": y0, "dx": step * block, "dy": step * block}
    if not isinstance(image.colours, Scale):
        return trace | {"colorscale": [[0, image.colours], [1, image.colours]], "showscale": False, "hoverinfo": "skip"}
    hover = "at %{x:.4~r}, %{y:.4~r}: %{z:.2f}<extra></extra>"
    return trace | _colouring(image.colours, "z") | {"hovertemplate": hover, "hoverongaps": False}


def _surface(surface: Surface) -> Json:
    scale = surface.colours
    points = surface.directions * np.maximum(surface.values - scale.low, 0)[:, None] / (scale.high - scale.low)
    return {
        "type": "mesh3d",
        **{axis: _packed(values) for axis, values in zip("xyz", points.T, strict=True)},
        **{corner: _packed(values, "u2") for corner, values in zip("ijk", surface.triangles.T, strict=True)},
        "intensity": _packed(surface.values),
        **_colouring(scale, "c"),
        "customdata": _packed(np.column_stack(angles_deg(surface.directions))),
        "hovertemplate": "theta %{customdata[0]:.1f}, phi %{customdata[1]:.1f}: %{intensity:.2f}<extra></extra>",
        "lighting": {"ambient": 0.85, "diffuse": 0.35, "specular": 0},
    }


def _traces(panel: Panel) -> Iterator[Json]:
    points = sum(np.size(mark.x) for mark in panel.marks if isinstance(mark, Trace | Shading))
    listed = {""}
    for mark in panel.marks:
        if isinstance(mark, Trace | Shading):
            most = max(_FEWEST_POINTS, _PANEL_POINTS * np.size(mark.x) // max(points, 1))
            trace = _line(mark, panel.kind.startswith("polar"), most) if isinstance(mark, Trace) else _band(mark, most)
        else:
            trace = (
                _dots(mark) if isinstance(mark, Dots) else _image(mark) if isinstance(mark, Image) else _surface(mark)
            )
        label = _text(getattr(mark, "label", ""))
        yield trace | {"name": label, "legendgroup": label, "showlegend": label not in listed}
        listed.add(label)


def _axis(label: str, span: tuple[float, float] | None) -> Json:
    axis = {
        "title": {"text": _text(label), "standoff": 8, "font": {"size": 12}},
        "gridcolor": _GRID,
        "zeroline": False,
        "automargin": True,
    }
    axis |= {"showline": True, "mirror": True, "linecolor": "#888", "hoverformat": ".5~r"}
    return axis | ({"range": list(map(float, span))} if span else {})


def _polar(panel: Panel) -> Json:
    assert panel.x_range and panel.y_range
    (first, last), around = map(float, panel.x_range), {"gridcolor": _GRID, "dtick": 30}
    polar: Json = {"radialaxis": {"range": list(map(float, panel.y_range)), "gridcolor": _GRID, "nticks": 6}}
    if panel.kind == "polar_theta":
        around |= {"rotation": 90, "direction": "clockwise"}
        if last - first < 359:
            polar["sector"] = [90 - last, 90 - first]
            polar["radialaxis"]["angle"] = 90 - last
    return {"polar": polar | {"angularaxis": around}, "margin": {"l": 40, "r": 40, "t": 55, "b": 40}}


def _space(panel: Panel) -> Json:
    labels, mark = (panel.x_label, panel.y_label, panel.z_label), panel.marks[0]
    if is_pattern := isinstance(mark, Surface):
        box = np.array([[-1, 1], [-1, 1], [mark.directions[mark.triangles, 2].min(), 1]])
    else:
        box = cube(panel)
    sides = np.ptp(box, axis=1) / np.ptp(box, axis=1).max()
    scene: Json = {
        f"{axis}axis": {"title": {"text": _text(label)}, "range": span.tolist(), "showticklabels": not is_pattern}
        for axis, label, span in zip("xyz", labels, box, strict=True)
    }
    scene |= {"aspectmode": "manual", "aspectratio": dict(zip("xyz", sides.tolist(), strict=True))}
    eye = {"x": 1.3, "y": 1.0, "z": 0.6} if is_pattern else {"x": 1.7, "y": 1.2, "z": 0.8}
    return {"scene": scene | {"camera": {"eye": eye}}, "margin": {"l": 0, "r": 0, "t": 30, "b": 0}}


def _plane(panel: Panel) -> Json:
    x, y = _axis(panel.x_label, panel.x_range), _axis(panel.y_label, panel.y_range)
    if panel.kind == "log" and panel.x_range:
        x |= {"type": "log", "range": np.log10(panel.x_range).tolist(), "dtick": 1, "tickformat": ",d"}
    if panel.kind == "equal":
        y["scaleanchor"] = "x"
        if panel.x_range:
            x, y = (axis | {"constrain": "domain", "showgrid": False} for axis in (x, y))
    if panel.kind == "count" and panel.x_range and panel.x_range[1] < _MOST_COUNTED:
        x["dtick"] = 1
    if panel.x_names:
        x |= {"tickvals": list(range(1, len(panel.x_names) + 1)), "ticktext": list(map(_text, panel.x_names))}
    if panel.y_names:
        y |= {"tickvals": list(range(1, len(panel.y_names) + 1)), "ticktext": list(map(_text, panel.y_names))}
    return {"xaxis": x, "yaxis": y, "margin": {"l": 50, "r": 10, "t": 30, "b": 45}}


def figure(panel: Panel) -> Json:
    polar = panel.kind.startswith("polar")
    frame = _polar(panel) if polar else _space(panel) if panel.kind == "space" else _plane(panel)
    traces = list(_traces(panel))
    layout = {
        "font": {"family": "system-ui, sans-serif", "size": 12, "color": "#222"},
        "showlegend": any(trace["showlegend"] for trace in traces),
        "legend": {"orientation": "h", "yref": "container", "y": 0, "yanchor": "bottom", "tracegroupgap": 0},
        "hoverlabel": {"namelength": -1},
    }
    return {"data": traces, "layout": layout | frame}

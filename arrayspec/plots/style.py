"""What all figures share. They are made without pyplot, so no display and no global state is involved."""

import io
import warnings
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import matplotlib
from matplotlib.figure import Figure
from matplotlib.rcsetup import cycler
from matplotlib.ticker import LogLocator, NullFormatter

from arrayspec.formats.text import one_line

# Okabe and Ito's colours, which readers with colour-blindness can tell apart.
BLUE, ORANGE, GREEN, PINK, SKY, YELLOW = COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#56B4E9", "#E69F00")
GREY = "#8c8c8c"
LEVEL = "Level (dB)"
_SETTINGS: Any = {
    "font.size": 10,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "grid.alpha": 0.3,
    "axes.prop_cycle": cycler(color=[*COLOURS, "black", GREY, "#7B3294", "#8C510A", "#B2182B"]),
    "lines.linewidth": 1.3,
    "legend.frameon": False,
    "legend.fontsize": 9,
    "text.parse_math": False,  # users' text stays text
    "text.usetex": False,
    "pdf.fonttype": 42,
    "svg.hashsalt": "arrayspec",
}


def figure(title: str, height: float = 4.2, width: float = 7.0) -> Figure:
    made = Figure((width, height), layout="constrained")
    made.suptitle(one_line(title if len(title) <= 90 else title[:87] + "..."), fontsize=11)
    return made


def legend_below(made: Figure, columns: int = 4) -> None:
    entries = {
        label: handle for axes in made.axes for handle, label in zip(*axes.get_legend_handles_labels(), strict=True)
    }
    if entries:
        made.legend(entries.values(), entries.keys(), loc="outside lower center", ncols=columns)


def evaluations_axis(axes: Any, first: float, last: float) -> None:
    axes.set(xlim=(0.9 * min(max(first, 1), last / 10), 1.15 * last), xlabel="Evaluations")
    axes.set_xscale("log")
    few_decades = last < 200 * max(first, 1)
    axes.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if few_decades else (1,)))
    axes.xaxis.set_major_formatter("{x:,.0f}")
    axes.xaxis.set_minor_formatter(NullFormatter())


def render(drawings: Mapping[str, Callable[[], Figure]], forms: Iterable[str]) -> dict[str, bytes]:
    """File names and contents. They hold no date, so an unchanged result gives unchanged files."""
    files = {}
    with matplotlib.rc_context(_SETTINGS), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        for name, draw in drawings.items():
            made = draw()
            for form in forms:
                data = io.BytesIO()
                undated = {"svg": {"Date": None}, "pdf": {"CreationDate": None}}.get(form)
                made.savefig(data, format=form, dpi=200, metadata=undated)
                files[f"{name}.{form}"] = data.getvalue()
    return files

"""What a figure shows, apart from the library that draws it. NaN makes a gap in a line or a band."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from arrayspec.support.ndarrays import Floats, Ints

# Okabe and Ito's colours, which readers with colour-blindness can tell apart.
BLUE, ORANGE, GREEN, PINK, SKY, YELLOW = "#0072B2", "#D55E00", "#009E73", "#CC79A7", "#56B4E9", "#E69F00"
BLACK, GREY, PALE, RED, PURPLE = "#000000", "#8c8c8c", "#d9d9d9", "#E0162B", "#7B3294"
COLOURS = (BLUE, ORANGE, GREEN, PINK, SKY, YELLOW, BLACK, GREY, PURPLE, "#8C510A", "#B2182B")
MASK_COLOURS = (BLACK, PURPLE, YELLOW, "#8C510A", SKY, "#555555")

Range = tuple[float, float]


@dataclass(frozen=True)
class Scale:
    """Values as colours, evenly spaced from `low` to `high`."""

    label: str
    colours: Sequence[str]
    low: float
    high: float


HEAT = ("#000004", "#1c1044", "#4f127b", "#812581", "#b5367a", "#e55064", "#fb8761", "#fec287", "#fcfdbf")
BLUES = ("#f7fbff", "#c6dbef", "#6baed6", "#2171b5", "#08306b")
CYCLIC = ("#301437", "#5e43a5", "#7ca1c2", "#e2d9e2", "#c5866b", "#8d2b50", "#301437")  # ends as it begins


@dataclass(frozen=True)
class Trace:
    x: ArrayLike
    y: ArrayLike
    label: str = ""
    colour: str = BLUE
    width: float = 1.3  # in points; 0 for markers alone
    dash: Literal["solid", "dashed", "dotted"] = "solid"
    marker: Literal["", "dot", "ring", "cross", "down", "up"] = ""
    size: float = 5.0  # of the markers
    notes: Sequence[str] = ()  # written beside the points


@dataclass(frozen=True)
class Shading:
    x: ArrayLike
    low: ArrayLike
    high: ArrayLike
    label: str = ""
    colour: str = BLUE
    opacity: float = 0.15


@dataclass(frozen=True)
class Dots:
    """Elements, in the colour of a value on a scale; or else all in one colour."""

    at: Floats  # [N, 2], or [N, 3] in a panel of space
    numbers: Ints  # of the elements, from 1
    values: Floats
    colours: Scale | str
    size: float
    label: str = ""
    noun: str = "element"  # what a dot stands for


@dataclass(frozen=True)
class Image:
    """Values over u and v, or two angles, on a scale; or else one colour wherever there is a value."""

    u: Floats  # evenly spaced
    v: Floats  # with the same step
    values: Floats  # [v, u]
    colours: Scale | str
    label: str = ""


@dataclass(frozen=True)
class Surface:
    """A pattern in space, whose radius grows with the level from the scale's low end. Only a report draws it."""

    directions: Floats  # [M, 3]
    values: Floats
    triangles: Ints  # [T, 3]
    colours: Scale


Mark = Trace | Shading | Dots | Image | Surface


@dataclass(frozen=True)
class Panel:
    """One set of axes. In the polar kinds x is the angle in degrees, and y the radius."""

    marks: Sequence[Mark]
    x_label: str = ""
    y_label: str = ""
    x_range: Range | None = None
    y_range: Range | None = None
    # "angle", "count" and "log" say how x is ticked; "equal" has one scale for x and y.
    kind: Literal["plain", "angle", "count", "log", "equal", "polar_phi", "polar_theta", "space"] = "plain"
    title: str = ""
    z_label: str = ""
    x_names: Sequence[str] = ()  # in place of the numbers 1, 2, ...
    y_names: Sequence[str] = ()

    @property
    def scale(self) -> Scale | None:
        found = (getattr(mark, "colours", None) for mark in self.marks)
        return next((colours for colours in found if isinstance(colours, Scale)), None)

    @property
    def is_square(self) -> bool:
        """Such panels stand side by side, and the others one above the other."""
        return self.kind in ("equal", "polar_phi", "polar_theta", "space")


@dataclass(frozen=True)
class Chart:
    name: str  # of the result or study
    title: str
    panels: Sequence[Panel]


def with_gaps(*columns: ArrayLike) -> Floats:
    """One coordinate of many short lines as that of one line: a point from each column, then a gap."""
    return np.stack(np.broadcast_arrays(*columns, np.nan), -1).ravel()


def cube(panel: Panel) -> Floats:
    """The ranges [3, 2] of a box that holds a panel's dots, with no side much shorter than the longest."""
    at = np.concatenate([mark.at for mark in panel.marks if isinstance(mark, Dots)])
    middle, size = (at.min(0) + at.max(0)) / 2, np.ptp(at, axis=0)
    return middle[:, None] + np.outer(np.maximum(size, 0.4 * size.max()), [-0.55, 0.55])

"""The keys that state a zone and its shape, in a cost, a constraint or a coverage."""

import itertools
import math
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import AfterValidator, Discriminator, Field, Tag, model_validator

from arrayspec.spec.fields import Angle, Number, OneOr, Pair, Problem, Ranges, Several, holds_lists
from arrayspec.support.section import Folded, Section

_PLACES = (
    "at_deg",
    "between_deg",
    "outside_deg",
    "inside_deg",
    "azimuth_deg",
    "elevation_deg",
    "inside_uv",
    "outside_uv",
)
ZONE_KEYS = (*_PLACES, "from_beam")
_MOST_CORNERS = 500
_ROUNDING = 1e-9

Decibels = Annotated[float, Field(ge=-300, le=300)]
FromBeam = Annotated[float, Field(ge=0, le=180)]


def _circle(values: list[float]) -> list[float]:
    if len(values) != 3:
        raise ValueError(
            f"has {len(values)} number(s); give a circle, as its centre and radius, or a polygon's corners"
        )
    if values[2] <= 0:
        raise ValueError("the circle's radius, its third number, must be above 0")
    return values


def _crossing(corners: list[list[float]]) -> tuple[int, int] | None:
    """The first two sides that cross or touch, other than neighbours at their common corner."""
    first = np.array([complex(*corner) for corner in corners])
    way = np.roll(first, -1) - first
    # Each side's ends [side seen from, side, end], in axes in which the side seen from runs from 0 to 1.
    ends = (np.stack([first, first + way], -1) - first[:, None, None]) / way[:, None, None]
    straddles = ends.imag.prod(-1) <= _ROUNDING**2
    in_line = np.abs(ends.imag).max(-1) <= _ROUNDING
    overlap = np.minimum(ends.real.max(-1), 1) - np.maximum(ends.real.min(-1), 0)
    apart = np.abs(np.subtract.outer(*[np.arange(len(first))] * 2))
    neighbours = (apart == 1) | (apart == len(first) - 1)
    meet = np.where(
        in_line, overlap > np.where(neighbours, _ROUNDING, -_ROUNDING), straddles & straddles.T & ~neighbours
    )
    found = np.argwhere(np.triu(meet, 1))
    return (int(found[0, 0]), int(found[0, 1])) if len(found) else None


def _polygon(given: list[list[float]]) -> list[list[float]]:
    corners = [corner for corner, following in zip(given, [*given[1:], given[0]], strict=True) if corner != following]
    if len(corners) < 3:
        raise ValueError("a polygon needs at least three different corners")
    if sides := _crossing(corners):
        one, other = (f"[{corners[k][0]:g}, {corners[k][1]:g}]" for k in sides)
        raise ValueError(f"the polygon crosses itself: its sides from {one} and from {other} meet")
    return corners


def _off_map(figure: list[Any], from_beam: bool) -> str | None:
    """u and v lie within the unit circle, so their offsets lie within 2 of the beam."""
    is_circle, reach = not isinstance(figure[0], list), 2 if from_beam else 1
    for u, v in [figure[:2]] if is_circle else figure:
        if math.hypot(u, v) > reach + _ROUNDING:
            place = "the circle's centre" if is_circle else f"the corner [{u:g}, {v:g}]"
            beyond = "more than 2 from the beam" if from_beam else "outside the unit circle"
            return f"{place} lies {beyond}; u and v are direction cosines, not degrees"
    return None


def _lines(points: list[list[float]]) -> list[list[float]]:
    for (before, _), (angle, _) in itertools.pairwise(points):
        if angle < before:
            raise ValueError(f"its angles must rise, but {angle:g} follows {before:g}")
    if any(abs(level) > 300 for _, level in points):
        raise ValueError("its levels must lie within 300 dB of 0")
    if points[0][0] == points[-1][0]:
        raise ValueError("needs points at two different angles")
    return points


class Envelope(Section):
    """A curve of `at_1_deg + per_decade * log10(angle)`."""

    at_1_deg: Decibels
    """The curve at 1 degree, in dB."""
    per_decade: Annotated[float, Field(ge=-100, le=100)]
    """Its change for each factor of 10 in the angle."""


def _form_of_shape(value: Any) -> str:
    return "#many" if isinstance(value, list) else "#table" if isinstance(value, dict | Envelope) else "#one"


Figure = Annotated[
    Annotated[list[Number], AfterValidator(_circle), Tag("#one")]
    | Annotated[list[Pair[Number]], Field(max_length=_MOST_CORNERS), AfterValidator(_polygon), Tag("#many")],
    Discriminator(holds_lists),
]
Shape = Annotated[
    Annotated[Literal["flat", "cosecant"], Folded, Tag("#one")]
    | Annotated[list[Pair[Number]], Field(min_length=2, max_length=_MOST_CORNERS), AfterValidator(_lines), Tag("#many")]
    | Annotated[Envelope, Tag("#table")],
    Discriminator(_form_of_shape),
]


class ZoneKeys(Section):
    """A set of directions, and a curve that limits in it follow. Several keys give their intersection."""

    at_deg: OneOr[Angle, Several[OneOr[Angle, Pair[Angle]]]] | None = None
    """An angle along the cut, or a list of them or of `[theta, phi]` pairs."""
    between_deg: Ranges | None = None
    """A range of angles along the cut, or a list of ranges; in a 2-D region, of theta."""
    outside_deg: FromBeam | None = None
    """All of the region that is farther than this from the beam."""
    inside_deg: FromBeam | None = None
    """All that is nearer than this to the beam."""
    azimuth_deg: Ranges | None = None
    """A range of phi, such as `[-60, 60]`, or a list of ranges."""
    elevation_deg: Ranges | None = None
    """A range of 90 less theta, or a list of ranges."""
    inside_uv: Figure | None = None
    """The inside of a circle `[u, v, radius]` or of a polygon `[[u, v], ...]`, with z >= 0."""
    outside_uv: Figure | None = None
    """The outside of such a circle or polygon, with z >= 0."""
    from_beam: bool | None = None
    """Whether the angles, or u and v, are offsets from the beam, so that the zone follows each scan."""
    shape: Shape | None = None
    """A curve in dB that is subtracted first: `"cosecant"`, `[[deg, dB], ...]` or `{ at_1_deg, per_decade }`."""

    @property
    def zone_keys(self) -> list[str]:
        """Those given that say where the zone is."""
        return [key for key in _PLACES if getattr(self, key) is not None]

    @model_validator(mode="after")
    def _is_a_zone(self) -> Self:
        given = self.zone_keys
        if self.from_beam and not given:
            raise Problem("from_beam", "needs a zone whose angles are to be offsets, such as between_deg")
        for key in ("inside_uv", "outside_uv"):
            if key in given and (fault := _off_map(getattr(self, key), bool(self.from_beam))):
                raise Problem(key, fault)
        if self.inside_deg is not None and self.inside_deg < (self.outside_deg or 0):
            raise Problem(
                "inside_deg", f"{self.inside_deg:g} is below outside_deg, {self.outside_deg:g}, so nothing is left"
            )
        if self.shape not in (None, "flat") and (not given or "at_deg" in given):
            raise Problem("shape", "needs a zone with an angle, such as between_deg or outside_deg, and no at_deg")
        return self

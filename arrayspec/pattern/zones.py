"""Zones: the sets of directions that a term is about. Each can test, sample and outline itself.

The extremes of a pattern over a zone lie at its isolated `points`, on its `outline`, or at a peak or trough in its
`interior`. Those three are all that a measurement or a solver asks of a zone. One of several ranges, or with
a shape that has corners, is a `Union`, whose `parts` are taken one by one.
"""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from arrayspec.geometry.directions import UP, along, between_deg, cone, direction
from arrayspec.pattern.shapes import Curve
from arrayspec.pattern.view import View
from arrayspec.support.lazy import lazy
from arrayspec.support.ndarrays import Bools, Floats

_NONE = np.empty((0, 3))
_ON_BORDER_DEG = 1e-6


class Arcs(NamedTuple):
    circle: Floats
    spans: Floats  # [A, 2]: from and to, in turns

    def at(self, turns: Floats) -> Floats:
        return along(self.circle, turns)

    def length(self, low: float, high: float) -> float:
        """Of a span, in radians."""
        return float((high - low) * 2 * np.pi * np.linalg.norm(self.circle[1]))


class Interior(NamedTuple):
    """The directions r with least <= r . axis <= most."""

    axis: Floats
    least: float
    most: float


class Zone:
    """An empty zone, and the base of all others. `view` is that of the condition under which the zone is used."""

    curve: Curve | None = None  # the shape

    @property
    def parts(self) -> tuple["Zone", ...]:
        return (self,)

    @property
    def is_plain(self) -> bool:
        """Whether it has no shape, and only circles for borders."""
        return self.curve is None

    def angle_deg(self, view: View, directions: Floats) -> Floats:
        """The angle that a shape goes by, for directions [..., 3]."""
        return between_deg(directions, view.beam)

    def shape_db(self, view: View, directions: Floats) -> Floats:
        return self.curve.db(self.angle_deg(view, directions)) if self.curve else np.zeros(directions.shape[:-1])

    def part(self, low_deg: float, high_deg: float, curve: Curve) -> "Zone | None":
        """What lies in a range of `angle_deg`, with a shape. None if that is no more than one of the zone's ends."""
        raise NotImplementedError

    def flattened(self) -> "Zone":
        """The same directions with no shape."""
        return replace(self, curve=None) if self.curve else self  # type: ignore[type-var]

    @property
    def follows_beam(self) -> bool:
        return False

    def points(self) -> Floats:
        """Isolated directions [M, 3]."""
        return _NONE

    def outline(self, view: View) -> list[Arcs]:
        """On a cut the zone itself, and in a 2-D region its border."""
        return []

    def interior(self, view: View) -> Interior | None:
        return None

    def contains(self, view: View, directions: Floats) -> Bools:
        """Which of some directions [M, 3] in the view's region lie in the zone."""
        inside: Bools = np.asarray((between_deg(directions[:, None], self.points()) <= _ON_BORDER_DEG).any(1))
        for circle, spans in self.outline(view) if view.is_cut else ():
            turns = np.arctan2(directions @ circle[2], directions @ circle[1]) / (2 * np.pi)
            on_circle = between_deg(directions, along(circle, turns)) <= _ON_BORDER_DEG
            for low, high in spans + np.array([-_ON_BORDER_DEG, _ON_BORDER_DEG]) / 360:
                inside |= on_circle & ((turns - low) % 1 <= high - low)
        if (interior := self.interior(view)) is not None:
            cosine = directions @ interior.axis
            inside |= (cosine >= interior.least) & (cosine <= interior.most)
        return inside

    def sample(self, view: View, step: float, flat: bool = False) -> Floats:
        """Directions [M, 3] about `step` radians apart that cover the zone and its border.

        For a `flat` array they are that far apart in sin(theta), in which its lobes are evenly wide. They have the
        symmetry of a square, so that a solver can leave out those that symmetry makes alike.
        """
        parts = [self.points()]
        for arcs in self.outline(view):
            evenly_in_sine = flat and view.region == "elevation" and view.ends_at_horizon
            parts += [_sample_arc(arcs, low, high, step, evenly_in_sine) for low, high in arcs.spans]
        if self.interior(view) is not None:
            region = _sample_region(view, step, flat)
            parts.append(region[self.contains(view, region)])
        return np.concatenate(parts)

    def is_kept_by(self, view: View, reflection: Floats) -> bool:
        """Whether a reflection [3, 3] that keeps z is known to map the zone onto itself."""
        return False


@dataclass(frozen=True)
class Points(Zone):
    angles_deg: tuple[tuple[float, float], ...]  # theta and phi of each

    @lazy
    def _directions(self) -> Floats:
        return direction(*np.transpose(self.angles_deg))

    def points(self) -> Floats:
        return self._directions


@dataclass(frozen=True)
class CutRange(Zone):
    """Angles along the cut of `home`. The range stays there when the beam is scanned into another plane."""

    home: View
    low_deg: float
    high_deg: float
    curve: Curve | None = None

    def angle_deg(self, view: View, directions: Floats) -> Floats:
        _, beam, tangent = self.home.planes[0]
        angle = self.home.origin_deg + np.degrees(np.arctan2(directions @ tangent, directions @ beam))
        return angle - 360 * np.rint((angle - (self.low_deg + self.high_deg) / 2) / 360.000001)

    def part(self, low_deg: float, high_deg: float, curve: Curve) -> Zone | None:
        common = _common((self.low_deg, self.high_deg), low_deg, high_deg)
        return common and CutRange(self.home, *common, curve)

    def outline(self, view: View) -> list[Arcs]:
        same_cut = view.region == "azimuth" or view.phi_deg == self.home.phi_deg
        anchor = view if same_cut else self.home  # a view's own plane has been sampled already
        return [Arcs(anchor.planes[0], np.array([[anchor.turns(self.low_deg), anchor.turns(self.high_deg)]]))]


@dataclass(frozen=True)
class Band(Zone):
    """The part of the region from `near_deg` to `far_deg` away from the beam; or, in a 2-D region, from +z."""

    near_deg: float = 0.0
    far_deg: float = 180.0
    about_beam: bool = True
    curve: Curve | None = None

    def angle_deg(self, view: View, directions: Floats) -> Floats:
        return between_deg(directions, direction(*self._axis_deg(view)))

    def part(self, low_deg: float, high_deg: float, curve: Curve) -> Zone | None:
        common = _common((self.near_deg, self.far_deg), low_deg, high_deg)
        return common and Band(*common, self.about_beam, curve)

    @property
    def follows_beam(self) -> bool:
        return self.about_beam

    def _axis_deg(self, view: View) -> tuple[float, float]:
        return (view.theta_deg, view.phi_deg) if self.about_beam else (0.0, 0.0)

    def outline(self, view: View) -> list[Arcs]:
        if view.is_cut:
            (first, last), near, far = view.extent, self.near_deg / 360, self.far_deg / 360
            spans = np.array([[max(first, -far), -near], [near, min(last, far)]])
            borders = [Arcs(view.planes[0], spans[spans[:, 1] >= spans[:, 0]])]
        else:
            borders = [_visible(view, cone(*self._axis_deg(view), angle)) for angle in (self.near_deg, self.far_deg)]
        return [border for border in borders if len(border.spans)]

    def interior(self, view: View) -> Interior | None:
        if view.is_cut:
            return None
        least, most = (math.cos(math.radians(angle)) for angle in (self.far_deg, self.near_deg))
        return Interior(direction(*self._axis_deg(view)), least - 1e-12, most + 1e-12)

    def is_kept_by(self, view: View, reflection: Floats) -> bool:
        axis = direction(*self._axis_deg(view))
        return not view.is_cut and np.allclose(reflection @ axis, axis, 0, 1e-10)


WHOLE_REGION = Band()


@dataclass(frozen=True)
class AtBeam(Zone):
    """The beam direction alone, as an arc of no length, since it moves with the scan."""

    def outline(self, view: View) -> list[Arcs]:
        return [Arcs(view.planes[0], np.zeros((1, 2)))]

    def contains(self, view: View, directions: Floats) -> Bools:
        return between_deg(directions, view.beam) <= _ON_BORDER_DEG

    def is_kept_by(self, view: View, reflection: Floats) -> bool:
        return np.allclose(reflection @ view.beam, view.beam, 0, 1e-10)


@dataclass(frozen=True)
class Union(Zone):
    members: tuple[Zone, ...]

    @property
    def parts(self) -> tuple[Zone, ...]:
        return self.members

    @property
    def follows_beam(self) -> bool:
        return any(part.follows_beam for part in self.members)

    def flattened(self) -> Zone:
        return Union(tuple(part.flattened() for part in self.members))

    def outline(self, view: View) -> list[Arcs]:
        return [arcs for part in self.members for arcs in part.outline(view)]

    def contains(self, view: View, directions: Floats) -> Bools:
        return np.asarray(np.any([part.contains(view, directions) for part in self.members], 0))

    def sample(self, view: View, step: float, flat: bool = False) -> Floats:
        return np.concatenate([_NONE, *(part.sample(view, step, flat) for part in self.members)])

    def is_kept_by(self, view: View, reflection: Floats) -> bool:
        return all(part.is_kept_by(view, reflection) for part in self.members)


def _common(own: tuple[float, float], low: float, high: float) -> tuple[float, float] | None:
    first, last = max(own[0], low), min(own[1], high)
    return (first, last) if first < last or (first, last) == own else None


def _visible(view: View, circle: Floats) -> Arcs:
    """The part in the region of a circle that starts at its highest point."""
    centre, swing = circle[0, 2], circle[1, 2]
    if not view.ends_at_horizon or centre - swing > -1e-12:
        return Arcs(circle, np.array([[0.0, 1.0]]))
    if centre + swing < -1e-12:
        return Arcs(circle, np.empty((0, 2)))
    half = math.acos(min(1.0, -centre / swing)) / (2 * math.pi)
    return Arcs(circle, np.array([[-half, half]]))


def _sample_arc(arcs: Arcs, low: float, high: float, step: float, evenly_in_sine: bool) -> Floats:
    if not evenly_in_sine:
        return arcs.at(np.linspace(low, high, 9 + 8 * int(arcs.length(low, high) / step / 8)))
    circle = arcs.circle
    zenith = math.atan2(circle[2, 2], circle[1, 2]) / (2 * np.pi)
    first, last = np.sin(2 * np.pi * (np.array([low, high]) - zenith))
    return along(circle, zenith + np.arcsin(np.linspace(first, last, 2 + int((last - first) / step))) / (2 * np.pi))


def _sample_region(view: View, step: float, flat: bool) -> Floats:
    """Rings of constant theta, each with a multiple of eight directions."""
    if flat and view.ends_at_horizon:
        rings = np.degrees(np.arcsin(np.linspace(0, 1, 2 + int(1 / step))))
    else:
        top = 90.0 if view.ends_at_horizon else 180.0
        rings = np.linspace(0, top, 2 + int(math.radians(top) / step))
    counts = 8 + 8 * (2 * np.pi * np.sin(np.radians(rings)) / step / 8).astype(int)
    return np.concatenate(
        [UP[None], *(direction(theta, np.arange(n) * 360 / n) for theta, n in zip(rings, counts, strict=True))]
    )

"""Bounds: what one key of a zone says of a direction. A zone is the directions that all of its bounds hold.

A bound that is `from_beam` has its angles as offsets from the beam's, so it moves with each scan.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from arrayspec.geometry.directions import UP, Interior, along, angles_deg, between_deg, cone, direction
from arrayspec.pattern.view import View
from arrayspec.support.ndarrays import Bools, Floats

ON_BORDER_DEG = 1e-6
WHOLE_TURN = np.array([[0.0, 1.0]])
_ROUNDING = 1e-12  # of a cosine
_PROBES, _BISECTIONS = 2048, 40  # along a border, to find a crossing that has no formula


class Arcs(NamedTuple):
    circle: Floats
    spans: Floats  # [A, 2]: from and to, in turns

    def at(self, turns: Floats) -> Floats:
        return along(self.circle, turns)

    def length(self, low: float, high: float) -> float:
        """Of a span, in radians."""
        return float((high - low) * 2 * np.pi * np.linalg.norm(self.circle[1]))

    def crossings(self, planes: Floats) -> Floats | None:
        """The turns at which the circle meets planes [W, 4], r . n = d: where a cos t + b sin t = d - centre . n."""
        centre, a, b = self.circle @ planes[:, :3].T
        size, wanted = np.hypot(a, b), planes[:, 3] - centre
        meets = (np.abs(wanted) <= size + _ROUNDING) & (size > _ROUNDING)
        middle, half = np.arctan2(b, a)[meets], np.arccos(np.clip(wanted[meets] / size[meets], -1, 1))
        return np.concatenate([middle - half, middle + half]) / (2 * np.pi)


class Bound:
    from_beam: bool

    def holds(self, view: View, directions: Floats) -> Bools:
        """For directions [M, 3]. The border belongs to it."""
        raise NotImplementedError

    def planes(self, view: View) -> Floats | None:
        """Planes [W, 4], r . n = d, in which all of its border lies. None if that is not flat."""
        raise NotImplementedError

    def borders(self, view: View) -> list[Arcs]:
        """In a 2-D region."""
        raise NotImplementedError

    def on_cut(self, view: View) -> Arcs:
        """Arcs of the cut among which is all that it holds."""
        return Arcs(view.planes[0], np.array([view.extent]))


@dataclass(frozen=True)
class Range(Bound):
    """A range of some angle, which a shape can go by."""

    low_deg: float
    high_deg: float
    from_beam: bool = False

    def angle_deg(self, view: View, directions: Floats) -> Floats:
        raise NotImplementedError

    def within(self, low_deg: float, high_deg: float) -> Self | None:
        """None if no more than one of its ends is left."""
        first, last = max(self.low_deg, low_deg), min(self.high_deg, high_deg)
        is_left = first < last or (first, last) == (self.low_deg, self.high_deg)
        return replace(self, low_deg=first, high_deg=last) if is_left else None

    def _unwrapped(self, angle_deg: Floats) -> Floats:
        """An angle round a circle, by whole turns as near to the range as it comes."""
        return angle_deg - 360 * np.rint((angle_deg - (self.low_deg + self.high_deg) / 2) / 360.000001)

    def _has(self, angle_deg: Floats) -> Bools:
        return (angle_deg >= self.low_deg - ON_BORDER_DEG) & (angle_deg <= self.high_deg + ON_BORDER_DEG)


class BetweenCones(Range):
    def _cones(self, view: View) -> tuple[tuple[float, float], float, float]:
        """Theta and phi of their axis, and the nearer and the farther angle from it."""
        raise NotImplementedError

    def interior(self, view: View) -> Interior:
        axis, near, far = self._cones(view)
        least, most = (math.cos(math.radians(min(max(angle, 0), 180))) for angle in (far, near))
        slack = _ROUNDING if far >= 0 and near <= 180 else -1.0  # an offset can take all of it past a pole
        return Interior(direction(*axis), least - slack, most + slack)

    def holds(self, view: View, directions: Floats) -> Bools:
        axis, least, most = self.interior(view)
        cosine = directions @ axis
        return (cosine >= least) & (cosine <= most)

    def planes(self, view: View) -> Floats:
        axis, *angles = self._cones(view)
        return np.array([[*direction(*axis), math.cos(math.radians(angle))] for angle in angles])

    def borders(self, view: View) -> list[Arcs]:
        axis, near, far = self._cones(view)
        angles = (max(near, 0), min(far, 180)) if far >= 0 and near <= 180 else ()
        return [_visible(view, cone(*axis, angle)) for angle in angles]


@dataclass(frozen=True)
class OffBeam(BetweenCones):
    """Of the angle from the beam. It is not `from_beam` where it only lends that angle to the shape of a fixed area."""

    def angle_deg(self, view: View, directions: Floats) -> Floats:
        return between_deg(directions, view.beam)

    def _cones(self, view: View) -> tuple[tuple[float, float], float, float]:
        return (view.theta_deg, view.phi_deg), self.low_deg, self.high_deg

    def on_cut(self, view: View) -> Arcs:
        (first, last), near, far = view.extent, self.low_deg / 360, self.high_deg / 360
        return Arcs(view.planes[0], np.array([[max(first, -far), -near], [near, min(last, far)]]))


@dataclass(frozen=True)
class Theta(BetweenCones):
    def angle_deg(self, view: View, directions: Floats) -> Floats:
        return between_deg(directions, UP) - self.from_beam * view.polar_deg[0]

    def _cones(self, view: View) -> tuple[tuple[float, float], float, float]:
        origin = self.from_beam * view.polar_deg[0]
        return (0.0, 0.0), origin + self.low_deg, origin + self.high_deg


@dataclass(frozen=True)
class OffFront(BetweenCones):
    """Of the angle from the view's `front`."""

    def _cones(self, view: View) -> tuple[tuple[float, float], float, float]:
        return (90.0, 90.0 * (view.front == "y")), self.low_deg, self.high_deg


@dataclass(frozen=True)
class Elevation(BetweenCones):
    """Of 90 degrees less theta."""

    def _origin_deg(self, view: View) -> float:
        return view.polar_deg[0] if self.from_beam else 90.0

    def angle_deg(self, view: View, directions: Floats) -> Floats:
        return self._origin_deg(view) - between_deg(directions, UP)

    def _cones(self, view: View) -> tuple[tuple[float, float], float, float]:
        return (0.0, 0.0), self._origin_deg(view) - self.high_deg, self._origin_deg(view) - self.low_deg


@dataclass(frozen=True)
class Azimuth(Range):
    """Of phi. The poles lie at every azimuth."""

    def _ends_deg(self, view: View) -> Floats:
        return np.array([self.low_deg, self.high_deg]) + self.from_beam * view.polar_deg[1]

    def _offset_deg(self, view: View, directions: Floats) -> Floats:
        return self._unwrapped(angles_deg(directions)[1] - self.from_beam * view.polar_deg[1])

    def angle_deg(self, view: View, directions: Floats) -> Floats:
        return np.clip(self._offset_deg(view, directions), self.low_deg, self.high_deg)

    def holds(self, view: View, directions: Floats) -> Bools:
        at_pole = np.hypot(directions[..., 0], directions[..., 1]) < _ROUNDING
        return self._has(self._offset_deg(view, directions)) | at_pole

    def planes(self, view: View) -> Floats:
        normals = [*direction(90, self._ends_deg(view) + 90), direction(90, view.phi_deg)]  # the last, for the poles
        return np.column_stack([normals, np.zeros(3)])

    def borders(self, view: View) -> list[Arcs]:
        """Two meridians. They stop just short of the poles, where they would lose their azimuth."""
        short = ON_BORDER_DEG / 360
        spans = np.array([[short, 0.25 if view.ends_at_horizon else 0.5 - short]])
        return [Arcs(np.array([np.zeros(3), UP, way]), spans) for way in direction(90, self._ends_deg(view))]


@dataclass(frozen=True)
class AlongCut(Range):
    """Of the angle along the cut of `home`, where it stays when the beam is scanned into another plane.

    `from_beam`, it lies along each beam's own cut, and ends with that.
    """

    home: View | None = None

    def _anchor(self, view: View) -> View:
        return view if self.home is None or view.shares_cut(self.home) else self.home

    def angle_deg(self, view: View, directions: Floats) -> Floats:
        anchor = self._anchor(view)
        _, beam, tangent = anchor.planes[0]
        off_beam = np.degrees(np.arctan2(directions @ tangent, directions @ beam))
        return self._unwrapped(off_beam + (0.0 if self.from_beam else anchor.origin_deg))

    def holds(self, view: View, directions: Floats) -> Bools:
        _, beam, tangent = self._anchor(view).planes[0]
        on_cut = np.abs(directions @ np.cross(beam, tangent)) <= math.radians(ON_BORDER_DEG)
        return on_cut & self._has(self.angle_deg(view, directions))

    def planes(self, view: View) -> Floats:
        circle, spans = self.on_cut(view)
        return np.column_stack([along(circle, spans[0] + 0.25), np.zeros(2)])

    def on_cut(self, view: View) -> Arcs:
        anchor = self._anchor(view)
        low, high = (end / 360 if self.from_beam else anchor.turns(end) for end in (self.low_deg, self.high_deg))
        if self.from_beam and view.region != "azimuth":
            low, high = max(low, view.extent[0]), min(high, view.extent[1])
        return Arcs(anchor.planes[0], np.array([[low, high]]))


def _visible(view: View, circle: Floats) -> Arcs:
    """The part in the region of a circle that starts at its highest point."""
    centre, swing = circle[0, 2], circle[1, 2]
    if not view.ends_at_horizon or centre - swing > -_ROUNDING:
        return Arcs(circle, WHOLE_TURN)
    if centre + swing < -_ROUNDING:
        return Arcs(circle, np.empty((0, 2)))
    half = math.acos(min(1.0, -centre / swing)) / (2 * math.pi)
    return Arcs(circle, np.array([[-half, half]]))


def all_hold(bounds: Sequence[Bound], view: View, directions: Floats) -> Bools:
    inside = np.ones(len(directions), bool)
    for bound in bounds:
        inside &= bound.holds(view, directions)
    return inside


def clipped(arcs: Arcs, bounds: Sequence[Bound], view: View) -> Arcs:
    """The stretches of some arcs that all bounds hold, also those that are a single direction.

    The arcs are divided wherever they may cross a border. Each division, and the middle of each piece, is then tested.
    """
    crossings = np.concatenate([[], *(_crossings(arcs, bound, view) for bound in bounds)])
    kept: list[list[float]] = []
    for low, high in arcs.spans[arcs.spans[:, 1] >= arcs.spans[:, 0]]:
        inner = low + (crossings - low) % 1
        ends = np.unique([low, *inner[inner < high], high])
        places = np.interp(np.arange(2 * len(ends) - 1) / 2, np.arange(len(ends)), ends)
        held = all_hold(bounds, view, arcs.at(places))
        runs = np.flatnonzero(np.diff(held, prepend=False, append=False)).reshape(-1, 2)
        kept += [[ends[first // 2], ends[stop // 2]] for first, stop in runs]
    return arcs._replace(spans=np.reshape(kept, (-1, 2)))


def _crossings(arcs: Arcs, bound: Bound, view: View) -> Floats:
    """In turns: by formula where both are flat, else by bisection."""
    planes = bound.planes(view)
    if planes is not None and (found := arcs.crossings(planes)) is not None:
        return found
    turns = np.linspace(arcs.spans.min(initial=0), arcs.spans.max(initial=0), _PROBES)
    held = bound.holds(view, arcs.at(turns))
    change = np.flatnonzero(held[1:] != held[:-1])
    good, bad = turns[change + held[change + 1]], turns[change + held[change]]
    for _ in range(_BISECTIONS if len(change) else 0):
        middle = (good + bad) / 2
        inside = bound.holds(view, arcs.at(middle))
        good, bad = np.where(inside, middle, good), np.where(inside, bad, middle)
    return good

"""Zones: the sets of directions that a term is about. Each can test, sample and outline itself.

The extremes of a pattern over a zone lie at its isolated `points`, on its `outline`, or at a peak or trough in its
`interior`. Those three are all that a measurement or a solver asks of a zone. A zone is the `Intersection` of its keys'
`bounds`. One of several ranges, or with a shape that has corners, is a `Union`, whose `parts` are taken one by one.
"""

import functools
import math
from dataclasses import dataclass, replace

import numpy as np

from arrayspec.geometry.directions import HORIZON, UP, Interior, along, between_deg, direction
from arrayspec.pattern.bounds import (
    ON_BORDER_DEG,
    WHOLE_TURN,
    AlongCut,
    Arcs,
    BetweenCones,
    Bound,
    OffBeam,
    OffFront,
    Range,
    all_hold,
    clipped,
)
from arrayspec.pattern.shapes import Curve
from arrayspec.pattern.view import View
from arrayspec.support.lazy import lazy
from arrayspec.support.ndarrays import Bools, Floats

_NONE = np.empty((0, 3))
EVERYWHERE = OffBeam(0.0, 180.0)
IN_FRONT = OffFront(0.0, 90.0)


class Zone:
    """An empty zone, and the base of all others. `view` is that of the condition under which the zone is used."""

    curve: Curve | None = None  # the shape

    @property
    def parts(self) -> tuple["Zone", ...]:
        return (self,)

    @property
    def is_plain(self) -> bool:
        """Whether it has no shape, and is all of its `interior`, or only arcs."""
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
        """Whether any of it moves when the beam is scanned."""
        return False

    def points(self) -> Floats:
        """Isolated directions [M, 3] that stay where they are."""
        return _NONE

    def outline(self, view: View) -> list[Arcs]:
        """On a cut the zone itself, and in a 2-D region its border."""
        return []

    def interior(self, view: View) -> Interior | None:
        """Two cones between which it lies, if it has an area."""
        return None

    def contains(self, view: View, directions: Floats) -> Bools:
        """Which of some directions [M, 3] in the view's region lie in the zone."""
        return _is_among(directions, self.points())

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
class MovingPoints(Zone):
    """Points that move with the scan, or that bounds which do so keep or leave out. Each is an arc of no length."""

    angles_deg: tuple[tuple[float, float], ...]
    from_beam: bool
    within: tuple[tuple[Bound, ...], ...]  # a point counts if all the bounds of any one of these hold it

    @property
    def follows_beam(self) -> bool:
        return True

    def kept_deg(self, view: View) -> Floats:
        """Theta and phi [M, 2] of those that count."""
        angles = np.array(self.angles_deg)
        if self.from_beam:
            angles += (view.theta_deg, view.phi_deg) if view.is_cut else view.polar_deg
            low, high = (0, 180) if view.upright else (-90, 90) if view.ends_at_horizon else (-np.inf, np.inf)
            angles = angles[(angles[:, 0] >= low - ON_BORDER_DEG) & (angles[:, 0] <= high + ON_BORDER_DEG)]
        region = (IN_FRONT,) if view.front and self.from_beam else ()
        return angles[np.any([all_hold(bounds + region, view, direction(*angles.T)) for bounds in self.within], 0)]

    def outline(self, view: View) -> list[Arcs]:
        return [Arcs(View("elevation", *angles).planes[0], np.zeros((1, 2))) for angles in self.kept_deg(view)]

    def contains(self, view: View, directions: Floats) -> Bools:
        return _is_among(directions, direction(*self.kept_deg(view).T))

    def sample(self, view: View, step: float, flat: bool = False) -> Floats:
        return direction(*self.kept_deg(view).T)


@dataclass(frozen=True)
class Intersection(Zone):
    """The part of the region that all bounds hold. A shape goes by the angle of the first."""

    first: Range
    others: tuple[Bound, ...] = ()
    on_cut: bool = False  # it is for use on a cut, where any zone is arcs
    curve: Curve | None = None

    @property
    def bounds(self) -> tuple[Bound, ...]:
        return self.first, *self.others

    def bounds_in(self, view: View) -> tuple[Bound, ...]:
        """With that of the region, where the samples of the sphere reach beyond it."""
        return (*self.bounds, IN_FRONT) if view.front else self.bounds

    @property
    def is_plain(self) -> bool:
        return self.curve is None and (self.on_cut or (not self.others and isinstance(self.first, BetweenCones)))

    @property
    def follows_beam(self) -> bool:
        return any(bound.from_beam for bound in self.bounds)

    def angle_deg(self, view: View, directions: Floats) -> Floats:
        return self.first.angle_deg(view, directions)

    def part(self, low_deg: float, high_deg: float, curve: Curve) -> Zone | None:
        first = self.first.within(low_deg, high_deg)
        return None if first is None else Intersection(first, self.others, self.on_cut, curve)

    def outline(self, view: View) -> list[Arcs]:
        return _outline(self, view)

    def interior(self, view: View) -> Interior | None:
        cones = (bound for bound in self.bounds if isinstance(bound, BetweenCones))
        return None if view.is_cut else next(cones, EVERYWHERE).interior(view)

    def contains(self, view: View, directions: Floats) -> Bools:
        if not view.is_cut:
            return all_hold(self.bounds_in(view), view, directions)
        inside = np.zeros(len(directions), bool)
        for circle, spans in self.outline(view):
            turns = np.arctan2(directions @ circle[2], directions @ circle[1]) / (2 * np.pi)
            on_circle = between_deg(directions, along(circle, turns)) <= ON_BORDER_DEG
            for low, high in spans + np.array([-ON_BORDER_DEG, ON_BORDER_DEG]) / 360:
                inside |= on_circle & ((turns - low) % 1 <= high - low)
        return inside

    def is_kept_by(self, view: View, reflection: Floats) -> bool:
        axes = [bound.interior(view).axis for bound in self.bounds_in(view) if isinstance(bound, BetweenCones)]
        only_cones = not view.is_cut and len(axes) == len(self.bounds_in(view))
        return only_cones and np.allclose(axes @ reflection.T, axes, 0, 1e-10)


@functools.lru_cache(maxsize=4096)
def _outline(zone: Intersection, view: View) -> list[Arcs]:
    """Of each bound's borders, and of the horizon, the stretches that the other bounds hold."""
    bounds = zone.bounds_in(view)
    if view.is_cut:  # a range along the cut says in which plane the zone lies
        carrier = next((bound for bound in bounds if isinstance(bound, AlongCut)), zone.first)
        found = [clipped(carrier.on_cut(view), bounds, view)]
    else:
        found = [
            clipped(arcs, bounds[:k] + bounds[k + 1 :], view)
            for k, bound in enumerate(bounds)
            for arcs in bound.borders(view)
        ]
        if view.ends_at_horizon and not zone.flattened().is_plain:
            found.append(clipped(Arcs(HORIZON, WHOLE_TURN), bounds, view))
    return [arcs for arcs in found if len(arcs.spans)]


class Band(Intersection):
    """The part of the region from `near_deg` to `far_deg` away from the beam."""

    def __init__(self, near_deg: float = 0.0, far_deg: float = 180.0) -> None:
        super().__init__(OffBeam(near_deg, far_deg, from_beam=True))


WHOLE_REGION = Band()


@dataclass(frozen=True)
class AtBeam(Zone):
    """The beam direction alone, as an arc of no length, since it moves with the scan."""

    def outline(self, view: View) -> list[Arcs]:
        return [Arcs(view.planes[0], np.zeros((1, 2)))]

    def contains(self, view: View, directions: Floats) -> Bools:
        return between_deg(directions, view.beam) <= ON_BORDER_DEG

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


def _is_among(directions: Floats, points: Floats) -> Bools:
    return np.asarray((between_deg(directions[:, None], points) <= ON_BORDER_DEG).any(1))


def _sample_arc(arcs: Arcs, low: float, high: float, step: float, evenly_in_sine: bool) -> Floats:
    if not evenly_in_sine:
        return arcs.at(np.linspace(low, high, 9 + 8 * int(arcs.length(low, high) / step / 8)))
    circle = arcs.circle
    zenith = math.atan2(circle[2, 2], circle[1, 2]) / (2 * np.pi)
    first, last = np.sin(2 * np.pi * (np.array([low, high]) - zenith))
    return along(circle, zenith + np.arcsin(np.linspace(first, last, 2 + int((last - first) / step))) / (2 * np.pi))


def _sample_region(view: View, step: float, flat: bool) -> Floats:
    """Rings of constant theta, each with a multiple of eight directions."""
    if view.front:
        return _sample_region(view.laid_down, step, flat) @ view.axes
    if flat and view.ends_at_horizon:
        rings = np.degrees(np.arcsin(np.linspace(0, 1, 2 + int(1 / step))))
    else:
        top = 90.0 if view.ends_at_horizon else 180.0
        rings = np.linspace(0, top, 2 + int(math.radians(top) / step))
    counts = 8 + 8 * (2 * np.pi * np.sin(np.radians(rings)) / step / 8).astype(int)
    return np.concatenate(
        [UP[None], *(direction(theta, np.arange(n) * 360 / n) for theta, n in zip(rings, counts, strict=True))]
    )

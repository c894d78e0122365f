"""Zones that are drawn on the u-v map: the inside or the outside of a circle or a polygon, with z >= 0."""

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from arrayspec.geometry.directions import HORIZON, UP, along
from arrayspec.pattern.shapes import Curve
from arrayspec.pattern.view import View
from arrayspec.pattern.zones import WHOLE_REGION, Arcs, Band, Interior, Zone
from arrayspec.support.ndarrays import Bools, Floats

_ON_EDGE = 1e-9
_PROBES, _BISECTIONS = 2048, 40  # along a border, to find where another one crosses it


def lifted(uv: Floats) -> Floats:
    """The directions [..., 3] above points [..., 2 or more] of the map; beyond the unit circle, on the horizon."""
    flat = uv[..., :2] / np.maximum(np.hypot(uv[..., :1], uv[..., 1:2]), 1)
    return np.concatenate([flat, np.sqrt(np.maximum(1 - (flat**2).sum(-1, keepdims=True), 0))], -1)


class LiftedArcs(Arcs):
    """Arcs of a circle on the map, which on the sphere is no circle."""

    def at(self, turns: Floats) -> Floats:
        return lifted(along(self.circle, turns))


@dataclass(frozen=True)
class Circle:
    u: float
    v: float
    radius: float

    def depth(self, u: Floats, v: Floats) -> Floats:
        """The distance from the edge, positive inside."""
        return self.radius - np.hypot(u - self.u, v - self.v)

    def edges(self) -> list[Arcs]:
        circle = self.radius * HORIZON + np.outer([1, 0, 0], [self.u, self.v, 0])
        edge = LiftedArcs(circle, np.array([[0.0, 1.0]]))
        return [_clipped(edge, lambda turns: np.linalg.norm(along(circle, turns), axis=-1) <= 1 + _ON_EDGE)]


@dataclass(frozen=True)
class Polygon:
    corners: tuple[tuple[float, float], ...]

    def _sides(self) -> list[tuple[Floats, Floats]]:
        corners = np.array(self.corners)
        return list(zip(corners, np.roll(corners, -1, 0), strict=True))

    def depth(self, u: Floats, v: Floats) -> Floats:
        """A point is inside if a ray from it along +u crosses an odd number of sides."""
        inside, distance = np.zeros(u.shape, bool), np.full(u.shape, np.inf)
        for (u0, v0), (u1, v1) in self._sides():
            du, dv = u1 - u0, v1 - v0
            if dv:
                inside ^= ((v0 > v) != (v1 > v)) & (u < u0 + (v - v0) * du / dv)
            share = np.clip(((u - u0) * du + (v - v0) * dv) / (du * du + dv * dv), 0, 1)
            distance = np.minimum(distance, np.hypot(u - u0 - share * du, v - v0 - share * dv))
        return np.where(inside, distance, -distance)

    def edges(self) -> list[Arcs]:
        """A straight line on the map is an upright plane, which cuts the sphere in a circle."""
        found = []
        for first, last in self._sides():
            way = (last - first) / np.linalg.norm(last - first)
            foot = first - (first @ way) * way
            radius = math.sqrt(max(1 - foot @ foot, _ON_EDGE**2))
            circle = np.array([[*foot, 0.0], radius * UP, [*(radius * way), 0.0]])
            found.append(
                Arcs(circle, np.arcsin(np.clip([[first @ way, last @ way]], -radius, radius) / radius) / math.tau)
            )
        return found


@dataclass(frozen=True)
class Area(Zone):
    figure: Circle | Polygon
    inside: bool
    band: Band = WHOLE_REGION  # the part of it that lies so far from the beam
    curve: Curve | None = None

    @property
    def is_plain(self) -> bool:
        return False

    def angle_deg(self, view: View, directions: Floats) -> Floats:
        return self.band.angle_deg(view, directions)

    def part(self, low_deg: float, high_deg: float, curve: Curve) -> Zone | None:
        return replace(self, band=Band(max(low_deg, 0), min(high_deg, 180)), curve=curve) if high_deg > 0 else None

    def interior(self, view: View) -> Interior | None:
        return self.band.interior(view)

    def contains(self, view: View, directions: Floats) -> Bools:
        u, v, z = directions.T
        depth = self.figure.depth(u, v) * (1 if self.inside else -1)
        return (depth >= -_ON_EDGE) & (z >= -_ON_EDGE) & self.band.contains(view, directions)

    def outline(self, view: View) -> list[Arcs]:
        return _outline(self, view)


@functools.lru_cache(maxsize=256)
def _outline(area: Area, view: View) -> list[Arcs]:
    """Of the figure's edges, the horizon and the band's borders, the stretches that lie in the area."""
    borders = [*area.figure.edges(), Arcs(HORIZON, np.array([[0.0, 1.0]]))]
    borders += [] if area.band == WHOLE_REGION else area.band.outline(view)
    kept = [_clipped(arcs, functools.partial(_holds, area, view, arcs)) for arcs in borders]
    return [arcs for arcs in kept if len(arcs.spans)]


def _holds(area: Area, view: View, arcs: Arcs, turns: Floats) -> Bools:
    return area.contains(view, arcs.at(turns))


def _clipped(arcs: Arcs, holds: Callable[[Floats], Bools]) -> Arcs:
    """The stretches of some arcs along which a test holds. Their ends are found by bisection."""
    ends: list[float] = []
    for low, high in arcs.spans:
        turns = np.linspace(low, high, _PROBES)
        held = holds(turns)
        change = np.flatnonzero(held[1:] != held[:-1])
        good, bad = turns[change + held[change + 1]], turns[change + held[change]]
        for _ in range(_BISECTIONS if len(change) else 0):
            middle = (good + bad) / 2
            inside = holds(middle)
            good, bad = np.where(inside, middle, good), np.where(inside, bad, middle)
        ends += [*[low] * int(held[0]), *good, *[high] * int(held[-1])]
    return arcs._replace(spans=np.reshape(ends, (-1, 2)))

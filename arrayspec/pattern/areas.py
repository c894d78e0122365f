"""Bounds that are drawn on the u-v map: the inside or the outside of a circle or a polygon, with z >= 0."""

import math
from dataclasses import dataclass

import numpy as np

from arrayspec.geometry.directions import HORIZON, UP, along
from arrayspec.pattern.bounds import WHOLE_TURN, Arcs, Bound, clipped
from arrayspec.pattern.view import View
from arrayspec.support.ndarrays import Bools, Floats

_ON_EDGE = 1e-9


def lifted(uv: Floats) -> Floats:
    """The directions [..., 3] above points [..., 2 or more] of the map; beyond the unit circle, on the horizon."""
    flat = uv[..., :2] / np.maximum(np.hypot(uv[..., :1], uv[..., 1:2]), 1)
    return np.concatenate([flat, np.sqrt(np.maximum(1 - (flat**2).sum(-1, keepdims=True), 0))], -1)


class LiftedArcs(Arcs):
    """Arcs of a circle on the map, which on the sphere is no circle."""

    def at(self, turns: Floats) -> Floats:
        return lifted(along(self.circle, turns))

    def crossings(self, planes: Floats) -> None:
        return None


@dataclass(frozen=True)
class Circle:
    u: float
    v: float
    radius: float

    def depth(self, u: Floats, v: Floats) -> Floats:
        """The distance from the edge, positive inside."""
        return self.radius - np.hypot(u - self.u, v - self.v)

    def edges(self, shift: Floats) -> list[Arcs]:
        """The arc within the unit circle: by the law of cosines, where |centre + radius|^2 <= 1."""
        u, v = shift + np.array([self.u, self.v])
        circle, away = self.radius * HORIZON + np.outer([1, 0, 0], [u, v, 0]), math.hypot(u, v)
        if away + self.radius <= 1 + _ON_EDGE:
            return [LiftedArcs(circle, WHOLE_TURN)]
        if abs(away - self.radius) >= 1:
            return []
        half = math.acos((away**2 + self.radius**2 - 1) / (2 * away * self.radius))
        return [LiftedArcs(circle, (math.atan2(-v, -u) + np.array([[-half, half]])) / math.tau)]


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

    def edges(self, shift: Floats) -> list[Arcs]:
        """A straight line on the map is an upright plane, which cuts the sphere in a circle."""
        found = []
        for first, last in np.array(self._sides()) + shift:
            way = (last - first) / np.linalg.norm(last - first)
            foot, ends = first - (first @ way) * way, np.array([[first @ way, last @ way]])
            radius = math.sqrt(max(1 - foot @ foot, _ON_EDGE**2))
            if foot @ foot <= 1 + _ON_EDGE and ends[0, 0] <= radius and ends[0, 1] >= -radius:
                circle = np.array([[*foot, 0.0], radius * UP, [*(radius * way), 0.0]])
                found.append(Arcs(circle, np.arcsin(np.clip(ends / radius, -1, 1)) / math.tau))
        return found


@dataclass(frozen=True)
class Area(Bound):
    figure: Circle | Polygon
    inside: bool
    from_beam: bool = False

    def _shift(self, view: View) -> Floats:
        return view.beam[:2] * self.from_beam

    def holds(self, view: View, directions: Floats) -> Bools:
        depth = self.figure.depth(*(directions[:, :2] - self._shift(view)).T) * (1 if self.inside else -1)
        return (depth >= -_ON_EDGE) & (directions[:, 2] >= -_ON_EDGE)

    def planes(self, view: View) -> Floats | None:
        if isinstance(self.figure, Circle):
            return None
        sides = [arcs.circle for arcs in self.figure.edges(self._shift(view))]
        normals = [np.cross(UP, way / np.linalg.norm(way)) for _, _, way in sides]
        return np.array([[*UP, 0.0], *([*n, n @ side[0]] for n, side in zip(normals, sides, strict=True))])

    def borders(self, view: View) -> list[Arcs]:
        """Over the sphere, the horizon is one of them."""
        horizon = [] if view.ends_at_horizon else [clipped(Arcs(HORIZON, WHOLE_TURN), [self], view)]
        return self.figure.edges(self._shift(view)) + horizon

"""What is looked at: a beam direction, the region in which sidelobes count, and zones within it."""

import math
from dataclasses import dataclass

import numpy as np

from arrayspec.pattern.directions import UP, along, between_deg, cone, direction
from arrayspec.support.lazy import lazy
from arrayspec.support.ndarrays import Bools, Floats

CUTS = ("azimuth", "elevation")


@dataclass(frozen=True)
class Zone:
    """Exactly one of: points, as angles along the cut or (theta, phi); a range; all beyond an angle from the beam."""

    at_deg: tuple[float | tuple[float, float], ...] = ()
    between_deg: tuple[float, float] | None = None
    outside_deg: float | None = None


@dataclass(frozen=True)
class View:
    """A beam and its region. On an elevation cut theta is signed, and phi is the plane of the cut."""

    region: str
    theta_deg: float
    phi_deg: float

    @property
    def is_cut(self) -> bool:
        return self.region in CUTS

    @lazy
    def beam(self) -> Floats:
        return direction(self.theta_deg, self.phi_deg)

    @lazy
    def planes(self) -> tuple[Floats, ...]:
        """The great circles on which widths are measured, each starting at the beam. A cut has only itself."""
        tangents = direction(self.theta_deg + 90, self.phi_deg), direction(90, self.phi_deg + 90)
        chosen = {"elevation": tangents[:1], "azimuth": tangents[1:]}.get(self.region, tangents)
        return tuple(np.array([np.zeros(3), self.beam, tangent]) for tangent in chosen)

    @property
    def origin_deg(self) -> float:
        """The beam's angle along the first plane."""
        return self.phi_deg if self.region == "azimuth" else self.theta_deg

    @lazy
    def extent(self) -> tuple[float, float]:
        """The ends of a cut, in turns from the beam."""
        return (-0.5, 0.5) if self.region == "azimuth" else (self.turns(-90), self.turns(90))

    @lazy
    def sidelobe_arcs(self) -> Floats:
        """The cut, unrolled so that it covers the way from the main lobe round to the main lobe again."""
        return np.array([[-2.0, 3.0]]) if self.region == "azimuth" else np.add.outer([-1.0, 0.0, 1.0], self.extent)

    def turns(self, angle_deg: float) -> float:
        return (angle_deg - self.origin_deg) / 360

    def points(self, zone: Zone) -> Floats:
        found = [
            direction(*at) if isinstance(at, tuple) else along(self.planes[0], self.turns(at)) for at in zone.at_deg
        ]
        return np.reshape(found, (-1, 3))

    def band(self, zone: Zone) -> tuple[float, float, float, float]:
        """A zone of a 2-D region as theta and phi of an axis, and the least and greatest angle from it."""
        if zone.between_deg:
            return 0.0, 0.0, *zone.between_deg
        return self.theta_deg, self.phi_deg, zone.outside_deg or 0.0, 180.0

    def arcs(self, zone: Zone) -> list[tuple[Floats, Floats]]:
        """Circles, each with arcs [A, 2] in turns: the zone itself on a cut, and its border in a 2-D region."""
        if not self.is_cut:
            theta, phi, *angles = self.band(zone)
            borders = [self._visible(cone(theta, phi, angle)) for angle in angles]
            return [(circle, arcs) for circle, arcs in borders if len(arcs)]
        if zone.between_deg:
            arcs = [[self.turns(angle) for angle in zone.between_deg]]
        else:
            near = (zone.outside_deg or 0.0) / 360
            arcs = [[self.extent[0], -near], [near, self.extent[1]]]
        kept = [arc for arc in arcs if arc[1] >= arc[0]]
        return [(self.planes[0], np.array(kept))] if kept else []

    def _visible(self, circle: Floats) -> tuple[Floats, Floats]:
        centre, swing = circle[0, 2], circle[1, 2]
        if self.region == "sphere" or centre - swing > -1e-12:
            return circle, np.array([[0.0, 1.0]])
        if centre + swing < 0:
            return circle, np.empty((0, 2))
        half = math.acos(-centre / swing) / (2 * math.pi)
        return circle, np.array([[-half, half]])

    def holds(self, zone: Zone, directions: Floats) -> Bools:
        """Which directions of a 2-D region lie in a zone that is not a set of points."""
        theta, phi, low, high = self.band(zone)
        away = between_deg(directions, direction(theta, phi))
        return (away >= low) & (away <= high)

    def cover(self, zone: Zone, step: float, flat: bool = False) -> Floats:
        """Directions about `step` radians apart that cover a zone, its border included, with the symmetry of a square.

        For a `flat` array they are that far apart in sin(theta).
        """
        if zone.at_deg:
            return self.points(zone)
        parts = [np.empty((0, 3))]
        for circle, arcs in self.arcs(zone):
            length = 2 * np.pi * np.linalg.norm(circle[1]) / step
            for a, b in arcs:
                turns = np.linspace(a, b, 9 + 8 * int((b - a) * length / 8))
                if flat and self.region == "elevation":
                    low, high = np.sin(np.radians(self.theta_deg + 360 * np.array([a, b])))
                    turns = np.arcsin(np.linspace(low, high, 2 + int((high - low) / step))) / (2 * np.pi) + self.turns(
                        0
                    )
                parts.append(along(circle, turns))
        if not self.is_cut:
            top = 180.0 if self.region == "sphere" else 90.0
            rings = np.linspace(0, top, 2 + int(math.radians(top) / step))
            if flat and self.region == "hemisphere":
                rings = np.degrees(np.arcsin(np.linspace(0, 1, 2 + int(1 / step))))
            counts = 8 + 8 * (2 * np.pi * np.sin(np.radians(rings)) / step / 8).astype(int)
            sky = np.concatenate(
                [UP[None], *(direction(t, np.arange(n) * 360 / n) for t, n in zip(rings, counts, strict=True))]
            )
            parts.append(sky[self.holds(zone, sky)])
        return np.concatenate(parts)

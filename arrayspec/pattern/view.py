"""What is looked at: a beam direction, and the region in which sidelobes count."""

from dataclasses import dataclass

import numpy as np

from arrayspec.geometry.directions import angles_deg, direction
from arrayspec.support.lazy import lazy
from arrayspec.support.ndarrays import Floats

CUTS = ("azimuth", "elevation")


@dataclass(frozen=True)
class View:
    """A beam and its region. On an elevation cut theta is signed, and phi is the plane of the cut."""

    region: str
    theta_deg: float
    phi_deg: float
    upright: bool = False  # the elevation cut of a line along z, which runs from theta 0 to 180
    front: str | None = None  # of the region "sphere", only the half that this axis points to counts

    @property
    def is_cut(self) -> bool:
        return self.region in CUTS

    @property
    def ends_at_horizon(self) -> bool:
        return self.region in ("elevation", "hemisphere") and not self.upright

    @property
    def name(self) -> str:
        """Of the region, as the spec has it."""
        return "hemisphere" if self.front else self.region

    @lazy
    def zenith(self) -> Floats | None:
        """The middle of a region that is half of the sphere, or a cut through such a half."""
        return np.eye(3)["xyz".index(self.front or "z")] if self.front or self.ends_at_horizon else None

    @lazy
    def axes(self) -> Floats:
        """[3, 3]: those of u and v on the map of a hemisphere, and its zenith."""
        return np.roll(np.eye(3), 2 - "xyz".index(self.front or "z"), 0)

    @lazy
    def laid_down(self) -> "View":
        """A view that has a `front`, in its own `axes`."""
        theta, phi = angles_deg(self.axes @ self.beam)
        return View("hemisphere", float(theta), float(phi))

    @lazy
    def beam(self) -> Floats:
        return direction(self.theta_deg, self.phi_deg)

    @property
    def polar_deg(self) -> tuple[float, float]:
        """The beam's theta, from 0 to 180, and its phi."""
        return abs(self.theta_deg), self.phi_deg + 180 * (self.theta_deg < 0)

    def shares_cut(self, other: "View") -> bool:
        return self.region == "azimuth" or self.phi_deg == other.phi_deg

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

    def turns(self, angle_deg: float) -> float:
        """An angle along the first plane, in turns from the beam."""
        return (angle_deg - self.origin_deg) / 360

    def words_for(self, place: Floats) -> str:
        """A direction as a user would give it."""
        theta, phi = angles_deg(place)
        _, beam, tangent = self.planes[0]
        if not self.is_cut or abs(place @ np.cross(beam, tangent)) > 1e-6:
            return f"theta {theta:.2f}, phi {phi % 359.995:.2f}"
        angle = self.origin_deg + np.degrees(np.arctan2(place @ tangent, place @ beam))
        return f"{'phi' if self.region == 'azimuth' else 'theta'} {round(angle, 2) + 0.0:.2f}"

    @property
    def range_deg(self) -> tuple[int, int]:
        """The angles that may be given along a cut; in a 2-D region, those of theta."""
        ranges = {"elevation": (-90, 90), "azimuth": (-720, 720), "hemisphere": (0, 90), "sphere": (0, 180)}
        return (0, 180) if self.upright else ranges[self.region]

    @lazy
    def extent(self) -> tuple[float, float]:
        """The ends of a cut, in turns from the beam."""
        low, high = self.range_deg
        return (-0.5, 0.5) if self.region == "azimuth" else (self.turns(low), self.turns(high))

    @lazy
    def unrolled(self) -> Floats:
        """The cut as spans [A, 2] of turns, repeated so that it covers the way from any lobe round to it again."""
        return np.array([[-2.0, 3.0]]) if self.region == "azimuth" else np.add.outer([-1.0, 0.0, 1.0], self.extent)

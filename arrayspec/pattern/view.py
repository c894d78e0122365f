"""What is looked at: a beam direction, and the region in which sidelobes count."""

from dataclasses import dataclass

import numpy as np

from arrayspec.geometry.directions import direction
from arrayspec.support.lazy import lazy
from arrayspec.support.ndarrays import Floats

CUTS = ("azimuth", "elevation")


@dataclass(frozen=True)
class View:
    """A beam and its region. On an elevation cut theta is signed, and phi is the plane of the cut."""

    region: str
    theta_deg: float
    phi_deg: float

    @property
    def is_cut(self) -> bool:
        return self.region in CUTS

    @property
    def ends_at_horizon(self) -> bool:
        return self.region in ("elevation", "hemisphere")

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

    def turns(self, angle_deg: float) -> float:
        """An angle along the first plane, in turns from the beam."""
        return (angle_deg - self.origin_deg) / 360

    @lazy
    def extent(self) -> tuple[float, float]:
        """The ends of a cut, in turns from the beam."""
        return (-0.5, 0.5) if self.region == "azimuth" else (self.turns(-90), self.turns(90))

    @lazy
    def unrolled(self) -> Floats:
        """The cut as spans [A, 2] of turns, repeated so that it covers the way from any lobe round to it again."""
        return np.array([[-2.0, 3.0]]) if self.region == "azimuth" else np.add.outer([-1.0, 0.0, 1.0], self.extent)

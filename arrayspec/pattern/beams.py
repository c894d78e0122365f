"""The three kinds of beam, as a spec states them. `beam_patterns` measures each."""

import math
from dataclasses import dataclass

import numpy as np

from arrayspec.pattern.view import View
from arrayspec.pattern.zones import Zone
from arrayspec.support.ndarrays import Floats

PENCIL, SHAPED, DIFFERENCE = ALL_BEAMS = ("pencil", "shaped", "difference")
_AT_CENTRE = 1e-9  # wavelengths


@dataclass(frozen=True)
class Beam:
    coverage: Zone | None = None
    axis: str | None = None  # across which a difference beam has its null

    @property
    def kind(self) -> str:
        return SHAPED if self.coverage else DIFFERENCE if self.axis else PENCIL

    @property
    def across(self) -> Floats:
        """The unit vector along `axis`."""
        return np.eye(3)["xyz".index(self.axis or "x")]

    def way(self, view: View) -> Floats:
        """The unit vector, at right angles to the beam, along which a difference beam's two lobes lie."""
        way = view.planes[0][2] if view.is_cut else self.across - (self.across @ view.beam) * view.beam
        return way / np.linalg.norm(way)

    def null_direction(self, view: View, steer: Floats, frequency_ratio: float) -> Floats:
        """Where the steering phases, -position . steer, put a difference beam's null at this frequency.

        The elements' phases do not change along the axis where r . across = steer . across / frequency_ratio. That is
        a cone, and this is its direction on the `way` from the beam; or the nearest, if it has squinted out of view.
        """
        way, across = self.way(view), self.across
        here, slope, wanted = view.beam @ across, way @ across, steer @ across / frequency_ratio
        if wanted == here:
            return view.beam
        # At an angle t from the beam, r . across = reach sin(t + start), where t runs the way in which that rises.
        reach, start = math.hypot(here, slope), math.atan2(here, abs(slope))
        angle = math.asin(min(max(wanted / reach, -1.0), 1.0)) - start
        return view.beam * math.cos(angle) + math.copysign(1.0, slope) * way * math.sin(angle)

    def added_phase(self, positions: Floats) -> Floats | float:
        """In turns, for positions [..., N, 3]: half a turn on the negative side of a difference beam's array."""
        if self.axis is None:
            return 0.0
        along = positions @ self.across
        middle = (along.min(-1, keepdims=True) + along.max(-1, keepdims=True)) / 2
        return 0.5 * (along < middle - _AT_CENTRE)

"""The three kinds of beam, as a spec states them. `beam_patterns` measures each."""

from dataclasses import dataclass

import numpy as np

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

    def added_phase(self, positions: Floats) -> Floats | float:
        """In turns, for positions [..., N, 3]: half a turn on the negative side of a difference beam's array."""
        if self.axis is None:
            return 0.0
        along = positions @ self.across
        middle = (along.min(-1, keepdims=True) + along.max(-1, keepdims=True)) / 2
        return 0.5 * (along < middle - _AT_CENTRE)

"""The sampled patterns of shaped and difference beams, whose peaks and references are not those of a pencil beam."""

import math
from dataclasses import replace

import numpy as np

from arrayspec.geometry.directions import UP, angles_deg
from arrayspec.pattern.beams import DIFFERENCE, PENCIL, SHAPED
from arrayspec.pattern.peaks import HIGHEST, Peaks, merged
from arrayspec.pattern.sampled import SampledPattern
from arrayspec.pattern.view import View
from arrayspec.support.lazy import lazy
from arrayspec.support.ndarrays import Floats

_ON_FLANK = 0.3  # over the array's length, in sine space; the lobes of a uniform array peak at 0.74
_FARTHEST_START = 0.5  # radians from the beam
_SPARE_LOBES, _MOST_LOBES = 3, 4096
_SAME_TOP = 0.5  # over kR


class _WithReference(SampledPattern):
    """A pattern whose peak is its reference."""

    @property
    def peak(self) -> Floats:
        return self.reference.power[:, 0]

    @property
    def peak_direction(self) -> Floats:
        return self.reference.directions[:, 0]


class ShapedPattern(_WithReference):
    """Levels are relative to the highest in the coverage. There is no main lobe, so there are no sidelobes."""

    @lazy
    def reference(self) -> Peaks:
        assert self.beam.coverage is not None
        power, directions = self.extremes(self.beam.coverage.flattened())
        return Peaks(power[:, :1], directions[:, :1])

    @property
    def sidelobes(self) -> Peaks:
        return Peaks(np.full((self.model.size, 1), np.nan), np.broadcast_to(UP, (self.model.size, 1, 3)))


class DifferencePattern(_WithReference):
    """Each of the two lobes is found as a pencil beam's main lobe is, from a direction on its inner flank."""

    @lazy
    def way(self) -> Floats:
        """The unit vector, at right angles to the beam, along which the two lobes lie."""
        beam, across = self.view.beam, self.beam.across
        way = self.view.planes[0][2] if self.view.is_cut else across - (across @ beam) * beam
        return way / np.linalg.norm(way)

    def _flank(self, side: int) -> View:
        """The null lies where the elements' phases do not change along the axis, so it squints with frequency."""
        view, across, manifold = self.view, self.beam.across, self.model.manifold
        length = max(np.ptp(manifold.positions @ across, axis=1).max() * manifold.frequency_ratio, 1.0)
        squint = (self.model.steer / manifold.frequency_ratio - view.beam) @ across
        angle = np.clip((squint + side * _ON_FLANK / length) / (self.way @ across), -_FARTHEST_START, _FARTHEST_START)
        if view.region == "azimuth":
            return replace(view, phi_deg=view.phi_deg + math.degrees(angle))
        theta, phi = view.theta_deg + math.degrees(angle), view.phi_deg
        if not view.is_cut:
            theta, phi = map(float, angles_deg(view.beam * math.cos(angle) + self.way * math.sin(angle)))
        return replace(view, theta_deg=min(max(theta, -90), 90) if view.ends_at_horizon else theta, phi_deg=phi)

    def _halves(self, keep: int) -> list[SampledPattern]:
        return [self.as_pencil(self._flank(side), keep) for side in (-1, 1)]

    @lazy
    def _pair(self) -> list[SampledPattern]:
        return self._halves(self.keep + _SPARE_LOBES)

    @lazy
    def lobes(self) -> Peaks:
        """The tops of the two lobes, the higher first."""
        return merged([Peaks(half.peak[:, None], half.peak_direction[:, None]) for half in self._pair], HIGHEST, 2)

    @lazy
    def reference(self) -> Peaks:
        return Peaks(self.lobes.power[:, :1], self.lobes.directions[:, :1])

    @lazy
    def sidelobes(self) -> Peaks:
        """The tops that are sidelobes of both lobes. Only one above half of a lobe's power can be part of that lobe."""
        one, other = self._pair
        while True:
            power, directions = one.sidelobes
            doubtful = int((power >= other.peak[:, None] / 2).sum(1).max())
            gaps = np.linalg.norm(directions[:, :doubtful, None] - other.sidelobes.directions[:, None], axis=-1)
            listed = ((gaps < _SAME_TOP / self.model.manifold.kr) & np.isfinite(other.sidelobes.power[:, None])).any(2)
            kept = power.copy()
            kept[:, :doubtful][~listed & (power[:, :doubtful] >= other.peak[:, None] / 2)] = np.nan
            crowded_out = np.isfinite(power[:, -1]) & np.isnan(kept).all(1)
            if not crowded_out.any() or one.keep >= _MOST_LOBES:
                return merged([Peaks(kept, directions)], HIGHEST, self.keep)
            one, other = self._halves(4 * one.keep)


PATTERNS = {PENCIL: SampledPattern, SHAPED: ShapedPattern, DIFFERENCE: DifferencePattern}

"""The sampled patterns of shaped and difference beams, whose peaks and references are not those of a pencil beam."""

import math
from dataclasses import replace

import numpy as np

from arrayspec.geometry.directions import UP, along, angles_deg, between_deg
from arrayspec.pattern import cuts
from arrayspec.pattern.beams import DIFFERENCE, PENCIL, SHAPED
from arrayspec.pattern.bounds import Arcs
from arrayspec.pattern.peaks import HIGHEST, Peaks, merged
from arrayspec.pattern.sampled import MOST_LOBES, NO_SPANS, SampledPattern
from arrayspec.pattern.view import View
from arrayspec.pattern.zones import Band, Zone
from arrayspec.support.lazy import lazy
from arrayspec.support.ndarrays import Bools, Floats

_ON_FLANK = 0.3  # over the array's length, in sine space; the lobes of a uniform array peak at 0.74
_FARTHEST_START = 0.5  # radians from the beam
_SPARE_LOBES = 3
_SAME_TOP = 0.5  # over kR
_ABOVE = 1.01  # a top that is no higher than a lobe by this factor may be the same one
_THIN = 0.25  # wavelengths: an array that is no thicker along x, y or z is flat
_NEAR_ENDFIRE = 0.95  # of the direction cosine across the axis; beyond it, the line on the map is too short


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

    def _find_sidelobes_in(self, zone: Zone, known: Peaks) -> Peaks:
        return known


class DifferencePattern(_WithReference):
    """The two lobes are the tops on either side of the null, on the line that runs through it along the axis.

    Each is found on that line as a pencil beam's main lobe is on a cut, from a direction on its inner flank.
    """

    @lazy
    def way(self) -> Floats:
        """The unit vector, at right angles to the beam, along which the two lobes lie."""
        return self.beam.way(self.view)

    @lazy
    def null_direction(self) -> Floats:
        """[3]: where the steering phases put the null at this frequency."""
        return self.beam.null_direction(self.view, self.model.steer, self.model.manifold.frequency_ratio)

    @lazy
    def _line(self) -> Floats:
        """The line along the axis, as a circle that starts at the null.

        A flat array's lobes lie side by side on its map of direction cosines, so there it is the straight line on that
        map, which squints across the axis too. Else it is the cut, or the great circle.
        """
        view, across, manifold = self.view, self.beam.across, self.model.manifold
        null, centre = self.null_direction, np.zeros(3)
        wide = (np.ptp(manifold.positions, axis=1).max(0) > _THIN) & (across == 0)
        aim = self.model.steer / manifold.frequency_ratio
        sideways, rest = aim * wide, aim * ~wide * (1 - across)
        if view.is_cut or wide.sum() != 1 or np.linalg.norm(sideways) > _NEAR_ENDFIRE or not rest.any():
            return np.array([centre, null, np.cross(np.cross(view.beam, self.way), null)])
        radius, normal = math.sqrt(1 - sideways @ sideways), rest / np.linalg.norm(rest)
        turn = math.asin(np.clip(aim @ across / radius, -1, 1))
        cos, sin = radius * math.cos(turn), radius * math.sin(turn)
        return np.array([sideways, cos * normal + sin * across, cos * across - sin * normal])

    def _flank_turns(self, side: int) -> float:
        across, manifold = self.beam.across, self.model.manifold
        length = max(np.ptp(manifold.positions @ across, axis=1).max() * manifold.frequency_ratio, 1.0)
        slope = max(abs(self._line[2] @ across), 1e-9)
        return float(side * min(_ON_FLANK / length / slope, _FARTHEST_START) / (2 * np.pi))

    def _flank(self, side: int) -> View:
        view, place = self.view, along(self._line, self._flank_turns(side))
        theta, phi = map(float, angles_deg(place))
        if view.is_cut:
            angle = view.origin_deg + math.degrees(math.atan2(place @ self.way, place @ view.beam))
            theta, phi = (view.theta_deg, angle) if view.region == "azimuth" else (angle, view.phi_deg)
        return replace(view, theta_deg=min(max(theta, -90), 90) if view.ends_at_horizon else theta, phi_deg=phi)

    def _top_on_line(self, side: int) -> Peaks:
        centre, turns = self._line[0], self._flank_turns(side)
        circle = np.array([centre, *(along(self._line, [turns, turns + 0.25]) - centre)])
        cut = cuts.find_lobes(self.model, Arcs(circle, NO_SPANS), self.accuracy, 1, half_power=False)
        return Peaks(cut.peak[:, None], along(circle, cut.top)[:, None])

    def _halves(self, keep: int) -> list[SampledPattern]:
        return [self.as_pencil(self._flank(side), keep) for side in (-1, 1)]

    @lazy
    def _pair(self) -> list[SampledPattern]:
        return self._halves(self.keep + _SPARE_LOBES)

    @lazy
    def lobes(self) -> Peaks:
        """The tops of the two lobes, the higher first."""
        return merged(self._summits if self.view.is_cut else [self._top_on_line(side) for side in (-1, 1)], HIGHEST, 2)

    @property
    def _summits(self) -> list[Peaks]:
        """The highest point of all that is joined to each lobe, on the line or off it."""
        return [Peaks(half.peak[:, None], half.peak_direction[:, None]) for half in self._pair]

    @lazy
    def _strays(self) -> list[Peaks]:
        """What is joined to the lobes and yet a sidelobe: a ring round the null, and a summit far off the line.

        A ring may have no top across the axis, but shows on the cone where the null should run. A summit a little off
        the line is only the lobe itself, which the element's pattern draws aside.
        """
        if self.view.is_cut:
            return []
        theta, phi = map(float, angles_deg(self.beam.across))
        angle, axis = (
            float(between_deg(self._line[:2].sum(0), self.beam.across)),
            replace(self.view, theta_deg=theta, phi_deg=phi),
        )
        borders = Band(angle, angle).outline(axis)[:1]
        on_cone = [cuts.extremes_on_arcs(self.model, arcs, HIGHEST, self.accuracy, 1) for arcs in borders]
        peak = self.peak[:, None]
        rings = [top.where(top.power >= peak / 2) for top in on_cone]
        is_ring = np.any([np.isfinite(ring.power) for ring in rings], 0)
        return rings + [top.where(top.power > np.where(is_ring, _ABOVE, 2) * peak) for top in self._summits]

    def on_main_lobe(self, points: Peaks) -> Bools:
        one, other = self._pair
        return one.on_main_lobe(points) | other.on_main_lobe(points)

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
            if not crowded_out.any() or one.keep >= MOST_LOBES:
                return merged([Peaks(kept, directions), *self._strays], HIGHEST, self.keep)
            one, other = self._halves(4 * one.keep)


PATTERNS = {PENCIL: SampledPattern, SHAPED: ShapedPattern, DIFFERENCE: DifferencePattern}

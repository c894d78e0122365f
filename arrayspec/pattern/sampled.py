"""The sampled pattern of a batch of arrays under one condition. Each feature is found once, when first asked for."""

import numpy as np

from arrayspec.geometry.directions import UP, along
from arrayspec.model.array import ArrayModel
from arrayspec.pattern import cuts, region, zoom
from arrayspec.pattern.accuracy import Accuracy
from arrayspec.pattern.beams import Beam
from arrayspec.pattern.bounds import Arcs
from arrayspec.pattern.peaks import HIGHEST, Peaks, merged
from arrayspec.pattern.view import View
from arrayspec.pattern.zones import IN_FRONT, WHOLE_REGION, Zone
from arrayspec.support.lazy import lazy
from arrayspec.support.ndarrays import Bools, Floats

NO_SPANS = np.empty((0, 2))
MOST_LOBES = 4096
_SPARE_TOPS = 8  # of a zone, beyond those wanted: so many may lie on the main lobe
_SAME_LEVEL = 1.001  # powers within this factor may be one top, found twice
_BESIDE_NULL = 5e-6  # turns: as in `kernels.arcs`, so short a stretch beyond a null holds no lobe
_PENCIL = Beam()


class SampledPattern:
    """That of a pencil beam. `beam_patterns` has the other kinds."""

    def __init__(
        self,
        model: ArrayModel,
        view: View,
        accuracy: Accuracy,
        keep: int = 1,
        half_power: bool = True,
        beam: Beam = _PENCIL,
    ) -> None:
        """`keep` is the number of peaks wanted of each search. Without `half_power` those points are skipped."""
        self.model, self.view, self.accuracy, self.keep, self._half_power = model, view, accuracy, keep, half_power
        self.beam = beam
        self._extremes: dict[tuple[Zone, float], Peaks] = {}
        self._sidelobes_in: dict[Zone, Peaks] = {}
        self._polarised: dict[str, SampledPattern] = {}

    def polarised(self, name: str | None) -> "SampledPattern":
        """The pattern in another polarisation; with None, this one."""
        if name is not None and name not in self._polarised:
            self._polarised[name] = SampledPattern(self.model.polarised(name), self.view, self.accuracy, self.keep)
        return self if name is None else self._polarised[name]

    def as_pencil(self, view: View, keep: int) -> "SampledPattern":
        """The same pattern, with the lobe in another direction of its region taken for the main lobe."""
        other = SampledPattern(self.model, view, self.accuracy, keep, half_power=False)
        if not view.is_cut:
            other._region = self._region
        return other

    @lazy
    def cuts(self) -> list[cuts.Cut]:
        """The main lobe in each plane of the view; on a cut, its sidelobes too."""
        spans = self.view.unrolled if self.view.is_cut else NO_SPANS
        return [
            cuts.find_lobes(self.model, Arcs(plane, spans), self.accuracy, self.keep, self._half_power)
            for plane in self.view.planes
        ]

    @lazy
    def _region(self) -> region.Region:
        return region.Region(self.model, self.view, self.accuracy)

    @lazy
    def _lobes(self) -> tuple[Peaks, Peaks]:
        return self._region.lobes(self.view.beam, self.keep)

    @property
    def peak(self) -> Floats:
        """Power [P] at the top of the main lobe."""
        return self.cuts[0].peak if self.view.is_cut else self._lobes[0].power[:, 0]

    @property
    def peak_direction(self) -> Floats:
        return along(self.view.planes[0], self.cuts[0].top) if self.view.is_cut else self._lobes[0].directions[:, 0]

    @property
    def sidelobes(self) -> Peaks:
        return self._sidelobes_in_front if self.view.front and self._region.reaches_behind else self._sampled_sidelobes

    @property
    def _sampled_sidelobes(self) -> Peaks:
        return self.cuts[0].sidelobes if self.view.is_cut else self._lobes[1]

    @lazy
    def _sidelobes_in_front(self) -> Peaks:
        """Where the whole sphere is sampled, its highest sidelobes will do, unless some are behind."""
        power, directions = found = self._sampled_sidelobes
        is_behind = np.isfinite(power) & ~IN_FRONT.holds(self.view, directions)
        return self._find_sidelobes_in(WHOLE_REGION, found) if is_behind.any() else found

    def sidelobes_in(self, zone: Zone) -> Peaks:
        """The highest sidelobes in a zone, whose shape is ignored. One that the border cuts counts at the border."""
        if zone not in self._sidelobes_in:
            self._sidelobes_in[zone] = self._find_sidelobes_in(zone.flattened(), self.sidelobes)
        return self._sidelobes_in[zone]

    def _find_sidelobes_in(self, zone: Zone, known: Peaks) -> Peaks:
        keep = self.keep + _SPARE_TOPS
        while True:
            tops = self._find_extremes(zone, HIGHEST, keep, sure=keep)
            found = tops.where(~self.on_main_lobe(tops) & (tops.power > 4 * self.model.batch.floors[:, None]))
            crowded_out = np.isfinite(tops.power[:, keep - 1 :]).any(1) & np.isnan(found.power).all(1)
            if not crowded_out.any() or keep >= MOST_LOBES:
                break
            keep *= 4
        # The search for all sidelobes also finds those that are no top of the samples, as beside a shallow null.
        power, directions = known
        inside = zone.contains(self.view, directions.reshape(-1, 3)).reshape(power.shape)
        missed = inside & ~(power <= _SAME_LEVEL * np.fmax.reduce(found.power, 1, keepdims=True))
        return merged([found, known.where(missed)], HIGHEST, self.keep)

    def on_main_lobe(self, points: Peaks) -> Bools:
        """Which points [P, R] of the region lie on the main lobe, down to where it ends."""
        if not self.view.is_cut:
            return self._region.on_main_lobe(self._lobes[0], points)
        (_, beam, tangent), (low, high) = self.view.planes[0], self.cuts[0].nulls.T[..., None]
        turns = np.arctan2(points.directions @ tangent, points.directions @ beam) / (2 * np.pi)
        return np.asarray(~((turns - low + _BESIDE_NULL) % 1 > high - low + 2 * _BESIDE_NULL))

    @lazy
    def beam_power(self) -> Floats:
        """Power [P] in the beam direction."""
        return self.model.power(self.view.beam[None])[:, 0]

    @lazy
    def reference(self) -> Peaks:
        """The power [P, 1] and the direction that levels are relative to."""
        return Peaks(self.beam_power[:, None], np.broadcast_to(self.view.beam, (self.model.size, 1, 3)))

    @property
    def isotropic_power(self) -> Floats:
        """Power [P] at which the gain is 0 dBi."""
        manifold = self.model.manifold
        if manifold.is_realised:
            return np.asarray((self.model.amplitudes**2).sum(1))
        return self.mean_power / manifold.efficiency if manifold.element.whole else np.full(self.model.size, np.nan)

    @lazy
    def mean_power(self) -> Floats:
        """Power [P] averaged over the sphere."""
        return self.model.mean_power(self.accuracy.least_rings)

    def extremes(self, zone: Zone, sense: float = HIGHEST) -> Peaks:
        """The highest or lowest points of a zone, and all of its isolated points. Its shape is divided out."""
        if (zone, sense) not in self._extremes:
            self._extremes[zone, sense] = self._find_extremes(zone, sense, self.keep)
        return self._extremes[zone, sense]

    def _find_extremes(self, zone: Zone, sense: float, keep: int, sure: int = 1) -> Peaks:
        model, points = self.model, zone.points()
        found = [peaks for part in zone.parts for peaks in self._search(part, sense, keep, sure)]
        if len(points):
            found.insert(0, Peaks(model.power(points), np.broadcast_to(points, (model.size, *points.shape))))
        if not found:  # under this condition, nothing of the zone is in the region
            return Peaks(np.full((model.size, 1), np.nan), np.broadcast_to(UP, (model.size, 1, 3)))
        return merged(found, sense, max(keep, len(points)))

    def _search(self, part: Zone, sense: float, keep: int, sure: int) -> list[Peaks]:
        model, view, interior, found = self.model, self.view, part.interior(self.view), []
        if not part.is_plain or (interior is not None and self._region.reaches_behind):
            search = zoom.ZoneSearch(model, view, part, sense, self.accuracy, keep, sure)
            return zoom.on_outline(search) + ([] if interior is None else [zoom.in_interior(search, self._region)])
        for arcs in part.outline(view):
            is_sampled = view.is_cut and np.array_equal(arcs.circle, view.planes[0])
            samples = self.cuts[0].found.samples if is_sampled else None
            found.append(cuts.extremes_on_arcs(model, arcs, sense, self.accuracy, keep, samples))
        if interior is not None:
            found.append(self._region.extremes_within(interior, sense, keep))
        return found

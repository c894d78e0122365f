"""The pattern of a batch of arrays under one condition. Each feature is found once, when first asked for."""

import functools
import math
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from arrayspec.native.lanes import WIDTH, padded
from arrayspec.native.threads import spread
from arrayspec.pattern.directions import HORIZON, along, direction, quadrature
from arrayspec.pattern.element import ISOTROPIC, Element
from arrayspec.pattern.kernels import circle as circle_kernels
from arrayspec.pattern.kernels import field as sums
from arrayspec.pattern.kernels import lobe, pairs, sky
from arrayspec.pattern.view import View, Zone
from arrayspec.support.lazy import lazy
from arrayspec.support.ndarrays import Complexes, Floats, Ints

_TERM_NS = 0.8  # the time of one element in one direction, for deciding when threads pay
_STEERING_BYTES = 2**23  # a larger steering matrix leaves the cache and is slower than computing it
_NO_STEERING, _NO_ARCS = np.empty((0, 0, 0)), np.empty((0, 2))
_EVERYWHERE = np.array([0.0, 0.0, 1.0, -2.0, 2.0])


class Accuracy(NamedTuple):
    """Steps are the largest change of an element's phase, in radians, from one sample to the next."""

    cut_step: float
    sky_step: float
    least_samples: int  # on a whole circle
    passes: int  # of refinement for each peak, null and crossing
    spare: int  # candidates kept beyond the peaks that are asked for


SEARCH = Accuracy(0.7, 0.7, 64, 1, 6)
FINE = Accuracy(0.2, 0.45, 256, 3, 16)
DENSE = Accuracy(0.04, 0.3, 3600, 4, 96)


class Arrays(NamedTuple):
    """P arrays of N elements; a part that all share may have length 1.

    Element n radiates amplitude * exp(j 2 pi (phase + position . (scale * direction - steer))).
    """

    positions: Floats  # [P, N, 3], in wavelengths at the design frequency
    amplitude: Floats  # [P, N]
    phase: Floats  # [P, N], in turns
    steer: Floats = np.zeros(3)
    scale: float = 1.0  # this frequency over the design frequency

    @property
    def size(self) -> int:
        return max(len(self.positions), len(self.amplitude), len(self.phase))


@dataclass(frozen=True)
class Setting:
    """What stays the same from one batch to the next."""

    view: View
    element: Element = Element()  # noqa: RUF009
    wavelength: float = 1.0  # at the design frequency, in the unit in which lengths are reported
    fixed: bool = False  # the positions too
    tables: dict[int, Floats] = field(default_factory=dict, compare=False)  # steering matrices by sample count


class Circle(NamedTuple):
    samples: Floats
    lobe: Floats
    sidelobes: Floats


class Survey:
    """A mark is a row of power and direction. Marks come as [P, K, 4], highest first; unused ones have power -1."""

    def __init__(
        self, arrays: Arrays, setting: Setting, accuracy: Accuracy, keep: int = 1, halves: bool = True
    ) -> None:
        """`keep` is the number of marks wanted. Without `halves` the half-power points are skipped."""
        self.arrays, self.setting, self.accuracy, self.keep, self._halves = arrays, setting, accuracy, keep, halves
        self.view, self.element = setting.view, setting.element
        self.size, self.count = arrays.size, arrays.positions.shape[1]
        self.tables, self.floors = np.empty((self.size, self.count, sums.COLUMNS)), np.empty(self.size)
        radius, height = sums.pack(
            *arrays[:3], arrays.scale, arrays.steer, self.element.outward, self.tables, self.floors
        )
        self.flat = height < 1e-9
        self.rate = 2 * math.pi * radius + 3 + self.element.rate  # of the fastest phase, in radians a radian
        self._source = self.tables, self.element, self.floors
        self._zones: dict[Zone, Floats] = {}

    def power(self, directions: Floats) -> Floats:
        """Power [P, M] in directions [M, 3] or [P, M, 3]."""
        lanes = _in_lanes(directions)
        out = np.empty((self.size, lanes.shape[2]))
        spread(sums.power_at, out.size // WIDTH, WIDTH * self.count * _TERM_NS, *self._source, lanes, out)
        return out[:, : directions.shape[-2]]

    def element_fields(self, directions: Floats, turn: float = 0.0) -> Complexes:
        """Fields [P, M, N] of the elements at unit amplitude, outward ones turned by a further `turn` radians."""
        lanes, tables = _in_lanes(directions), self.tables
        if turn:
            tables = tables.copy()
            azimuth = np.arctan2(tables[..., sums.Y], tables[..., sums.X]) + turn
            tables[..., sums.AZIMUTH_COS], tables[..., sums.AZIMUTH_SIN] = np.cos(azimuth), np.sin(azimuth)
        out = np.empty((self.size, lanes.shape[2], self.count), complex)
        sums.element_fields(tables, self.element, lanes, out)
        return out[:, : directions.shape[-2]]

    @lazy
    def circle_samples(self) -> int:
        # Very long arrays get no more than the samples that refinement needs; their lobes are many and all alike.
        step = self.accuracy.cut_step if self.rate * self.count < 1e7 else max(self.accuracy.cut_step, FINE.cut_step)
        return padded(max(self.accuracy.least_samples, int(2 * math.pi * self.rate / step)), 2 * WIDTH)

    @lazy
    def circles(self) -> list[Circle]:
        """The main lobe in each plane of the view; on a cut, its sidelobes too."""
        arcs = self.view.sidelobe_arcs if self.view.is_cut else _NO_ARCS
        return [self._survey_circle(plane, arcs, self.circle_samples) for plane in self.view.planes]

    def _survey_circle(self, circle: Floats, arcs: Floats, count: int) -> Circle:
        queue, marks = self._room()
        found = Circle(np.empty((self.size, count)), np.empty((self.size, lobe.COLUMNS)), marks)
        steering = self._steering(count) if self.view.is_cut else _NO_STEERING
        time = ((count / 2 if len(arcs) else 0) + 80) * self.count * _TERM_NS + 2 * count
        options = circle, steering, arcs, self.accuracy.passes, self._halves
        spread(lobe.survey_circle, self.size, time, *self._source, *options, found.samples, found.lobe, queue, marks)
        return found

    def _steering(self, count: int) -> Floats:
        if not self.setting.fixed or self.size == 1 or 8 * count * self.count > _STEERING_BYTES:
            return _NO_STEERING
        if count not in self.setting.tables:
            directions = along(self.view.planes[0], np.arange(count // 2) / count).reshape(-1, WIDTH, 3)
            phase = 2 * np.pi * np.einsum("nk,blk->bnl", self.tables[0, :, :3], directions)
            self.setting.tables[count] = np.ascontiguousarray(np.concatenate([np.cos(phase), np.sin(phase)], -1))
        return self.setting.tables[count]

    def _room(self) -> tuple[Floats, Floats]:
        return np.empty((self.size, self.keep + self.accuracy.spare, 4)), np.empty((self.size, self.keep, 4))

    @lazy
    def _grid(self) -> tuple[Floats, Floats, Floats, Floats]:
        """Power on a grid over the region, the grid's axes, and power on the horizon where the grid is over u and v."""
        step = min(self.accuracy.sky_step / self.rate, 10 * math.pi / self.accuracy.least_samples)
        if self.flat and self.view.region == "hemisphere" and not self.element.outward:
            size = padded(2 * math.ceil(1 / step) + 4)
            axis = (np.arange(size) - size // 2) / (size // 2 - 2)
            rim = self._survey_circle(HORIZON, np.array([[1.0, 0.0]]), padded(int(2 * math.pi / step), 2 * WIDTH))
            return self.power_uv(axis), axis, axis, rim.samples
        theta, phi, directions = _polar_grid(
            self.view.region, padded(math.ceil(math.pi / 2 / max(step, min(0.015, 0.3 / self.rate))))
        )
        return self.power(directions).reshape(self.size, len(theta), len(phi)), theta, phi, np.empty((self.size, 0))

    def power_uv(self, axis: Floats) -> Floats:
        """Power [P, u, v] of flat arrays on an even grid of whole vectors. Values off the unit disc mean nothing."""
        column = _columns(self.arrays.positions[..., 0])
        columns, size = int(column.max()) + 1, len(axis)
        band = min(padded(max(48, 2**15 // columns)), size if self.size > 1 else padded(size // 2))
        grid = np.empty((self.size, size, size))

        def sample(start: int, stop: int) -> None:
            scratch = np.empty((columns, 2, band)), np.empty((columns, 2, WIDTH))
            sky.sample_flat(start, stop, *self._source, column, axis, *scratch, grid)

        spread(sample, self.size * -(-size // band), size * _TERM_NS * (self.count + band * (1 + columns / 5)))
        return grid

    def _sky_peaks(self, band: Floats, sidelobes: bool) -> tuple[Floats, Floats]:
        main, (queue, marks) = np.empty((self.size, 4)), self._room()
        options = self.view.beam, band, sidelobes, self.view.region == "hemisphere", self.rate, self.accuracy.passes
        time = 2 * self._grid[0][0].size + 100 * self.count * _TERM_NS * (self.keep + 2)
        spread(sky.sky_peaks, self.size, time, *self._source, *self._grid, *options, main, queue, marks)
        return main, marks

    @lazy
    def _sky(self) -> tuple[Floats, Floats]:
        return self._sky_peaks(_EVERYWHERE, True)

    @property
    def peak(self) -> Floats:
        """Power [P] at the top of the main lobe."""
        return self.circles[0].lobe[:, lobe.PEAK] if self.view.is_cut else self._sky[0][:, 0]

    @property
    def tops(self) -> list[Floats]:
        """For each plane, where the main lobe is highest [P], in turns from the beam."""
        return [circle.lobe[:, lobe.TOP] for circle in self.circles]

    @lazy
    def peak_direction(self) -> Floats:
        return along(self.view.planes[0], self.tops[0]) if self.view.is_cut else self._sky[0][:, 1:]

    @lazy
    def beam_power(self) -> Floats:
        return self.power(self.view.beam[None])[:, 0]

    @property
    def sidelobes(self) -> Floats:
        return self.circles[0].sidelobes if self.view.is_cut else self._sky[1]

    def edges(self, half_power: bool) -> list[Floats]:
        """For each plane, the first nulls or half-power points [P, 2], in turns from the beam; NaN where none is."""
        first = lobe.HALVES if half_power else lobe.NULLS
        return [circle.lobe[:, first : first + 2] for circle in self.circles]

    @lazy
    def shoulders(self) -> tuple[Floats, Floats]:
        """Angles [P, 2 planes] of the main lobe's flattest inflections; their slopes in dB per ln(angle from top)."""
        lobes = np.concatenate([circle.lobe[:, None] for circle in self.circles], 1)
        angles, slopes = (lobes[..., first : first + 2] for first in (lobe.SHOULDERS, lobe.SHOULDER_SLOPES))
        slopes = slopes * np.abs(angles - lobes[..., lobe.TOP, None]) * (10 / math.log(10))
        return angles.reshape(self.size, -1), slopes.reshape(self.size, -1)

    def marks(self, zone: Zone) -> Floats:
        """The highest points of a zone. Those of a zone of points keep their order."""
        if zone not in self._zones:
            self._zones[zone] = self._point_marks(zone) if zone.at_deg else self._area_marks(zone)
        return self._zones[zone]

    def _point_marks(self, zone: Zone) -> Floats:
        points = self.view.points(zone)
        return np.concatenate([self.power(points)[..., None], np.broadcast_to(points, (self.size, *points.shape))], -1)

    def _area_marks(self, zone: Zone) -> Floats:
        parts = [np.tile([-1.0, 0, 0, 1], (self.size, 1, 1))]
        if not self.view.is_cut:
            theta, phi, low, high = self.view.band(zone)
            band = np.array([*direction(theta, phi), *np.cos(np.radians([high, low]))]) + [0, 0, 0, -1e-12, 1e-12]  # noqa: RUF005
            parts.append(self._sky_peaks(band, False)[1])
        for circle, arcs in self.view.arcs(zone):
            count = padded(2 + int(self.circle_samples * np.linalg.norm(circle[1])), 2 * WIDTH)
            samples = self.circles[0].samples if self.view.is_cut else np.full((self.size, count), -1.0)
            queue, marks = self._room()
            options = circle, samples, arcs, self.accuracy.passes
            spread(circle_kernels.zone_peaks, self.size, count * self.count / 4, *self._source, *options, queue, marks)
            parts.append(marks)
        marks = np.concatenate(parts, 1)
        return np.take_along_axis(marks, np.argsort(-marks[..., :1], 1, kind="stable")[:, : self.keep], 1)

    @lazy
    def quadrature(self) -> tuple[Floats, Floats]:
        """Directions and weights that average this pattern over the sphere."""
        least = 96 if self.accuracy is DENSE else 16 if self.element.model == ISOTROPIC else 32
        return quadrature(padded(max(least, int(0.75 * self.rate) + 8)))

    @lazy
    def mean_power(self) -> Floats:
        """Power [P] averaged over the sphere."""
        if self.element.model != ISOTROPIC:
            directions, weights = self.quadrature
            return np.asarray((self.power(directions) * weights).sum(1))
        tables = np.zeros((self.size, sums.COLUMNS, padded(self.count)))
        tables[..., : self.count] = self.tables.transpose(0, 2, 1)
        shares = np.empty((self.size, tables.shape[2]))
        spread(pairs.mean_power, shares.size, 2 * self.count * _TERM_NS, tables, shares)
        return np.asarray(shares.sum(1))

    @property
    def amplitude(self) -> Floats:
        return self.tables[..., sums.AMPLITUDE]

    @lazy
    def distances(self) -> Floats:
        """The smallest and largest distance [P, 2] between active elements, in the reported unit."""
        out = np.empty((self.size, 2))
        spread(pairs.distances, self.size, self.count**2, self.tables, out)
        return out * (self.setting.wavelength / self.arrays.scale)


def _in_lanes(directions: Floats) -> Floats:
    """Directions [..., M, 3] as kernels take them: [P or 1, 3, M padded]."""
    count = directions.shape[-2]
    lanes = np.zeros((len(directions) if directions.ndim == 3 else 1, 3, padded(count)))
    lanes[..., :count] = np.swapaxes(directions, -1, -2)
    return lanes


def _columns(x: Floats) -> Ints:
    """Number the elements by their x [P, N], in order of first appearance. Equal x in every array is one column."""
    _, first, column = np.unique(x[0], return_index=True, return_inverse=True)
    if not np.array_equal(x[:, first[column]], x):
        return np.arange(x.shape[1])
    return np.asarray(np.argsort(np.argsort(first))[column])


@functools.lru_cache(maxsize=4)
def _polar_grid(region: str, rings: int) -> tuple[Floats, Floats, Floats]:
    """Theta, phi and the directions of a grid that stays half a step clear of the poles and ends on the horizon."""
    step = np.pi / 2 / (rings - 0.5)
    theta = (np.arange(rings if region == "hemisphere" else 2 * rings - 1) + 0.5) * step
    phi = np.arange(4 * rings) * np.pi / 2 / rings
    return theta, phi, direction(np.degrees(theta)[:, None], np.degrees(phi)).reshape(-1, 3)

"""The array factor of a flat or straight array on an even grid, by a non-uniform FFT, and probes that read it.

    AF(k) = sum over n of c_n exp(j 2 pi x_n . k),     k = r f / f_0 - steer

The grid spans the k that the probes need, and no more. The transform is FINUFFT's (Barnett, Magland and af Klinteberg,
"A Parallel Nonuniform Fast Fourier Transform Library Based on an Exponential of Semicircle Kernel", 2019). Its type 1
gives the grid, and its type 2 is the adjoint. The gradient by x_n is Re(j 2 pi c_n conj(adjoint of k y)).
"""

import math
from typing import NamedTuple

import finufft
import numpy as np
from scipy import fft, ndimage

from arrayspec.geometry.directions import HORIZON, along
from arrayspec.model.array import ArrayModel
from arrayspec.pattern.areas import lifted
from arrayspec.plan.conditions import Condition
from arrayspec.plan.plan import Plan
from arrayspec.solvers.transform.kernels.interpolation import (
    BEFORE,
    LAGRANGE,
    Tracking,
    interpolate,
    scatter,
    track_tops,
)
from arrayspec.solvers.transform.probes import BORDER_STEP, Directions, Gradient, Probe, Transform
from arrayspec.support.ndarrays import Bools, Complexes, Floats

_SAMPLES_A_LOBE, _LONGEST_STEP = 3.5, 0.04  # a lobe is 1 / (the array's extent) wide in k
_MARGIN = BEFORE + 5  # steps round what is needed: for interpolation, at a top that has moved off its cell
_NUFFT = {"eps": 1e-6, "upsampfac": 1.25, "nthreads": 1}
TRACKED_FROM = 20.0  # the p from which a lobe's top counts for so much that it has to be found between the samples
_NARROW_LOBES = 4  # steps from a zone's border
_FINE_AREA, _MOST_FINE = 4, 12_000  # a small level zone is sampled so many times as finely, up to so many samples
_SLACK, _NARROW_SLACK = 1.8, 6.0  # a lobe's top over its nearest sample, in power
_NEGLIGIBLE = 5.0  # over p: a top whose log power is so far under the highest sample's counts for next to nothing
_CELL_NS, _ELEMENT_NS, _READ_NS, _PLACE_NS, _CALL_NS = 22.0, 90.0, 25.0, 70.0, 4e4


class Frame(NamedTuple):
    """Where the elements may be, in wavelengths."""

    axes: Floats  # [1 or 2, 3]: along a line, or x and y
    centre: Floats  # [3]
    extent: Floats  # along each axis
    wedge: float = 2 * math.pi  # the pattern repeats itself outside the azimuths from 0 to this


class GridTransform(Transform):
    def __init__(self, plan: Plan, condition: Condition, frame: Frame) -> None:
        self.condition, self.frame, self.moves = condition, frame, plan.geometry is not None
        self.frees_weights = bool(plan.amplitude or plan.phase or plan.on)
        self.steps = 1 / np.maximum(_SAMPLES_A_LOBE * frame.extent, 1 / _LONGEST_STEP)
        self.probes: list[GridProbe] = []
        self.fixed_positions = plan.uniform.positions[0]
        # The phases that the hardware adds besides steering: of quantisation, of subarrays, of a difference beam.
        self.added = condition.model(plan.uniform).total_phase[0] + self.fixed_positions @ condition.steer
        self.element = ArrayModel(condition.manifold_of(np.zeros((1, 1, 3))), np.ones((1, 1)), np.zeros((1, 1)))

    def waves(self, directions: Floats) -> Floats:
        """k [M, axes], in steps."""
        return (self.condition.frequency_ratio * directions - self.condition.steer) @ self.frame.axes.T / self.steps

    def in_wedge(self, waves: Floats, margin: float) -> Bools:
        """Which k lie in the part that symmetry leaves, or within so many steps of it."""
        wedge = self.frame.wedge
        if wedge > math.pi:
            return np.ones(waves.shape[:-1], bool)
        if waves.shape[-1] == 1:
            return np.asarray(waves[..., 0] >= -margin)
        u, v = np.moveaxis(waves * (self.steps / self.steps.max()), -1, 0)
        return np.asarray((v >= -margin) & (u * math.sin(wedge) - v * math.cos(wedge) >= -margin))

    def places(self, waves: Floats) -> Floats:
        """[M, 2] on the grid."""
        return np.ascontiguousarray(np.pad(waves - self.first, ((0, 0), (2 - waves.shape[1], 0))))

    def directions(self, places: Floats) -> tuple[Floats, Bools]:
        """For a flat array: those at places [..., 2], and which of them are above the horizon."""
        uv = ((places + self.first) * self.steps + self.condition.steer[:2]) / self.condition.frequency_ratio
        return lifted(uv), np.hypot(uv[..., 0], uv[..., 1]) <= 1

    def probe(self, wanted: Directions) -> Probe:
        self.probes.append(GridProbe(self, wanted))
        return self.probes[-1]

    def prepare(self) -> None:
        needed = np.concatenate([probe.span for probe in self.probes])
        self.first = np.floor(needed.min(0)) - _MARGIN
        sizes = [2 * fft.next_fast_len(int(n) // 2 + 1) for n in np.ceil(needed.max(0)) + _MARGIN - self.first]
        self._middle = (self.first + np.array(sizes) // 2) * self.steps
        waves = np.meshgrid(
            *((f + np.arange(n)) * s for f, n, s in zip(self.first, sizes, self.steps, strict=True)), indexing="ij"
        )
        self._factors = np.array([np.ones(sizes)] * self.frees_weights + list(waves) * self.moves)
        self._forward = finufft.Plan(1, tuple(sizes), isign=1, **_NUFFT)
        self._backward = finufft.Plan(2, tuple(sizes), len(self._factors), isign=-1, **_NUFFT)
        self.field, self.by_field = np.zeros((2, *[1] * (2 - len(sizes)), *sizes), complex)
        self.field_parts, self.by_field_parts = self.field.view(float), self.by_field.view(float)
        self._place(self.fixed_positions)
        transforms = 1 + len(self._factors)
        self.step_ns = transforms * (_CALL_NS + _CELL_NS * self.field.size + _ELEMENT_NS * len(self.added))
        for probe in self.probes:
            probe.prepare()
            self.step_ns += _CALL_NS + _READ_NS * len(probe.cells) + _PLACE_NS * len(probe.places)

    def _place(self, positions: Floats) -> None:
        along_axes = self.frame.axes @ (positions - self.frame.centre).T
        angles = 2 * np.pi * self.steps[:, None] * along_axes
        self._forward.setpts(*angles)
        self._backward.setpts(*angles)
        added = self.condition.beam.added_phase(positions) if self.moves else self.added
        self._phasors = np.exp(2j * np.pi * (added + self._middle @ along_axes))

    def set(self, positions: Floats, weights: Complexes) -> None:
        if self.moves:
            self._place(positions)
        self._weights = weights
        self._forward.execute(weights * self._phasors, self.field.reshape(self._factors.shape[1:]))
        self.by_field[:] = 0

    def pull(self) -> Gradient:
        adjoints = self._backward.execute(self._factors * self.by_field.reshape(self._factors.shape[1:]))
        adjoints = adjoints.reshape(len(self._factors), -1) * self._phasors.conj()
        by_weight = adjoints[0] if self.frees_weights else np.zeros_like(self._weights)
        by_axis = -2 * np.pi * (self._weights * adjoints[int(self.frees_weights) :].conj()).imag
        return Gradient(by_weight, by_axis.T @ self.frame.axes[: len(by_axis)])


class GridProbe(Probe):
    """Borders and cuts are interpolated. An interior is the grid's own cells; and once p is high, the lobes' tops."""

    def __init__(self, transform: GridTransform, wanted: Directions) -> None:
        self.transform, self.wanted, self._pair = transform, wanted, np.empty(16)
        condition, view = transform.condition, transform.condition.view
        kr = (
            math.pi * transform.frame.extent.max() * condition.frequency_ratio
            + 3
            + transform.element.manifold.element.kr
        )
        border, self._has_cells = wanted.border(condition, BORDER_STEP / kr), wanted.zone.interior(view) is not None
        inner = np.empty((0, 3))
        if self._has_cells:
            horizon = along(HORIZON, np.arange(0, 1, BORDER_STEP / kr / (2 * math.pi)))
            border = np.concatenate([border, horizon[wanted.contains(condition, horizon)]])
            inner = wanted.zone.sample(view, max(0.02, 2 * transform.steps.min()), flat=True)
        border = border[transform.in_wedge(transform.waves(border), 1e-6)]
        self._border, waves = border, transform.waves(np.concatenate([border, inner]))
        self.span = waves[transform.in_wedge(waves, 1.0)]
        if self._has_cells and len(self.span):  # `inner` is coarse
            self.span = np.concatenate([self.span, np.zeros((int(transform.frame.wedge <= math.pi), 2))])

    def _factors(self, directions: Floats) -> Floats:
        element, wanted = self.transform.element, self.wanted
        factors = wanted.factors(self.transform.condition, directions)
        if element.manifold.is_isotropic:
            return factors
        return (
            factors * (element.polarised(wanted.polarization) if wanted.polarization else element).power(directions)[0]
        )

    def _holds(self, places: Floats) -> Bools:
        directions, visible = self.transform.directions(places)
        return visible & self.wanted.contains(self.transform.condition, directions)

    def prepare(self) -> None:
        transform = self.transform
        self.places, self.cells = transform.places(transform.waves(self._border)), np.zeros(0, int)
        self.factors, self._cell_factors, self._tracking = self._factors(self._border), np.zeros(0), None
        if not self._has_cells:
            return
        shape = transform.field.shape
        cells = np.indices(shape).reshape(2, -1).T
        usable = transform.in_wedge(cells + transform.first, 0.5)
        usable &= ((cells >= _MARGIN - 2) & (cells < np.array(shape) - _MARGIN + 2)).all(1)
        inside = self._holds(cells).reshape(shape)
        near = ndimage.binary_dilation(inside, np.ones((3, 3))).ravel() & usable
        if self.wanted.is_level and near.sum() * _FINE_AREA**2 <= _MOST_FINE:
            fine = (cells[near, None] + np.indices((_FINE_AREA,) * 2).reshape(2, -1).T / _FINE_AREA).reshape(-1, 2)
            fine = fine[self._holds(fine)]
            self.places = np.concatenate([self.places, fine])
            self.factors = np.concatenate([self.factors, self._factors(transform.directions(fine)[0])])
            return
        directions, visible = transform.directions(cells)
        gains = np.maximum(self._factors(directions), 1e-12)
        self.cells = np.flatnonzero(inside.ravel() & usable)
        self._cell_factors = gains[self.cells]
        beside = ndimage.binary_dilation(~inside & visible.reshape(shape), iterations=_NARROW_LOBES).ravel()
        self._tracking = Tracking(
            cells[near], np.where(beside[near], _NARROW_SLACK, _SLACK), gains.reshape(shape), 1.0, 0.0
        )
        self._at_border = ndimage.binary_dilation(~inside, np.ones((3, 3))).ravel()[near]
        self._tops, self._owners = np.empty((near.sum(), 2)), np.empty(near.sum(), int)
        self._is_uniform = not np.ptp(gains)

    def _tracked(self, sense: float, sharpness: float, cells: Complexes) -> tuple[Floats, Floats]:
        """The places of the tops in the zone, and their factors."""
        assert self._tracking is not None
        extreme = (sense * self._cell_factors * (cells.real**2 + cells.imag**2)).max(initial=-np.inf)
        tracking = self._tracking._replace(sense=sense, threshold=extreme * math.exp(-sense * _NEGLIGIBLE / sharpness))
        count = track_tops(LAGRANGE, self.transform.field_parts, tracking, self._tops, self._owners)
        tops, doubtful = self._tops[:count], self._at_border[self._owners[:count]]
        kept = ~doubtful
        kept[doubtful] = self._holds(tops[doubtful])
        tops = tops[kept]
        if self._is_uniform:
            return tops, np.full(len(tops), tracking.gains[0, 0])
        return tops, self._factors(self.transform.directions(tops)[0])

    def read(self, sense: float, sharpness: float) -> tuple[Complexes, Floats]:
        transform = self.transform
        self._places, factors, self._cells = self.places, self.factors, self.cells
        cells = transform.field.take(self.cells)
        if self._tracking is not None and sharpness >= TRACKED_FROM:
            tops, of_tops = self._tracked(sense, sharpness, cells)
            self._places, factors = np.concatenate([self.places, tops]), np.concatenate([factors, of_tops])
            self._cells, cells = self.cells[:0], cells[:0]
        fields = np.empty(len(self._places) + len(cells), complex)
        interpolate(LAGRANGE, transform.field_parts, self._places, fields)
        if len(cells):
            fields[len(self._places) :], factors = cells, np.concatenate([factors, self._cell_factors])
        return fields[:, None], factors

    def push(self, by_field: Complexes) -> None:
        scatter(LAGRANGE, self.transform.by_field_parts, self._places, by_field[:, 0], self._pair)
        self.transform.by_field.ravel()[self._cells] += by_field[len(self._places) :, 0]

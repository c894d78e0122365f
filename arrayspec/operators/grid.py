"""The array factor of a flat or straight array on an even grid, and the operators that read it.

    AF(k) = sum over n of c_n exp(j 2 pi x_n . k),     k = r f / f_0 - steer

The grid spans the k that are needed, and no more. Conditions that set the same weights c share it. On a lattice it is
two small matrix products. Else it is FINUFFT's transform of type 1, whose adjoint is that of type 2 (Barnett, Magland
and af Klinteberg, "A Parallel Nonuniform Fast Fourier Transform Library Based on an Exponential of Semicircle Kernel",
2019). The gradient by x_n is Re(j 2 pi c_n conj(adjoint of k y)).
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import fft, ndimage

from arrayspec.geometry.directions import HORIZON, along
from arrayspec.model import nufft
from arrayspec.operators.fields import CALL_NS, Drive, Operator, ProductDrive, Reading, Trial
from arrayspec.operators.kernels.interpolation import BEFORE, LAGRANGE, Tracking, interpolate, scatter, track_tops
from arrayspec.operators.lobes import MainLobe
from arrayspec.operators.patches import Patch
from arrayspec.pattern.areas import lifted
from arrayspec.plan.conditions import Condition
from arrayspec.support.ndarrays import Bools, Complexes, Floats

_SAMPLES_A_LOBE, _LONGEST_STEP = 3.5, 0.04  # a lobe is 1 / (the array's extent) wide in k
_MARGIN = BEFORE + 5  # steps round what is needed: for interpolation, at a top that has moved off its cell
_NUFFT = {"eps": 1e-6, "upsampfac": 1.25, "nthreads": 1}
_FAINT = 1e-9  # a factor on the power under which a direction is left out
_FEW_MOVING = 24  # elements, up to which matrix products beat the transform although they are made anew each step
_SAME_PLACE = 9  # decimals of a wavelength
TRACKED_FROM = 20.0  # the p from which a lobe's top counts for so much that it has to be found between the samples
_NARROW_LOBES = 4  # steps from a zone's border
_FINE_AREA, _MOST_FINE = 4, 12_000  # a small level zone is sampled so many times as finely, up to so many samples
_SLACK, _NARROW_SLACK = 1.8, 6.0  # a lobe's top over its nearest sample, in power
_NEGLIGIBLE = 5.0  # over p: a top whose log power is so far under the highest sample's counts for next to nothing
_MOST_BEND = 0.008  # nepers a step squared, at which a slope is wrong by 0.004 dB
_SKIRT = (0.04, 0.12, 0.25, 0.4, 0.6, 0.85, 1.15)  # steps inside the horizon
_CELL_NS, _ELEMENT_NS, _PRODUCT_NS, _READ_NS, _PLACE_NS = 22.0, 90.0, 0.25, 30.0, 70.0


class Frame(NamedTuple):
    """Where the elements may be, in wavelengths."""

    axes: Floats  # [2, 3]: those of u and v; or for a line, nothing and its direction
    centre: Floats  # [3]
    extent: Floats  # [2]
    wedge: float  # the pattern repeats itself outside the azimuths from 0 to this

    @property
    def is_line(self) -> bool:
        return not self.axes[0].any()


class _Products:
    """AF = E_u C E_v^T, where C holds the weights by their places on a lattice; without one, it is diagonal."""

    def __init__(self, angles: Floats, sizes: list[int], may_be_lattice: bool = True) -> None:
        found = [np.unique(each.round(_SAME_PLACE), True, True) for each in angles] if may_be_lattice else []
        self.is_lattice = may_be_lattice and len(found[0][0]) * len(found[1][0]) <= 4 * angles.shape[1]
        self.sites = tuple(inverse for _, _, inverse in found)
        places = [each[first] for each, (_, first, _) in zip(angles, found, strict=True)] if self.is_lattice else angles
        self.u, self.v = (np.exp(1j * np.outer(np.arange(n) - n // 2, at)) for n, at in zip(sizes, places, strict=True))
        self.step_ns = _PRODUCT_NS * (self.u.size * self.v.shape[1] * self.is_lattice + self.v.size * len(self.u))

    def apply(self, weights: Complexes) -> Complexes:
        if not self.is_lattice:
            return (self.u * weights) @ self.v.T
        lattice = np.zeros((self.u.shape[1], self.v.shape[1]), complex)
        np.add.at(lattice, self.sites, weights)
        return self.u @ lattice @ self.v.T

    def adjoint(self, grids: Complexes) -> Complexes:
        half = grids.conj() @ self.v
        return ((self.u.T @ half)[:, *self.sites] if self.is_lattice else (self.u * half).sum(1)).conj()


class _Transform:
    def __init__(self, sizes: list[int], adjoints: int, count: int) -> None:
        import finufft

        self.sizes, self._shape = sizes, tuple(size for size in sizes if size > 1)
        self._forward = finufft.Plan(1, self._shape, isign=1, **_NUFFT)
        self._backward = finufft.Plan(2, self._shape, adjoints, isign=-1, **_NUFFT)
        self.step_ns = _transform_ns(sizes, count)

    def place(self, angles: Floats) -> None:
        for plan in (self._forward, self._backward):
            plan.setpts(*angles[-len(self._shape) :])

    def apply(self, weights: Complexes) -> Complexes:
        return self._forward.execute(weights).reshape(self.sizes)

    def adjoint(self, grids: Complexes) -> Complexes:
        return self._backward.execute(grids.reshape(-1, *self._shape)).reshape(len(grids), -1)


def _transform_ns(sizes: list[int], count: int) -> float:
    return CALL_NS + _CELL_NS * math.prod(sizes) + _ELEMENT_NS * count


class FactorGrid:
    def __init__(self, frame: Frame, drive: Drive, needed: list[tuple[Condition, Floats]], frees_weights: bool) -> None:
        """It will be read near these directions, under these conditions."""
        self.frame, self.drive, self.frees_weights = frame, drive, frees_weights
        self.steps = 1 / np.maximum(_SAMPLES_A_LOBE * frame.extent, 1 / _LONGEST_STEP)
        waves = np.concatenate([self.waves(condition, directions) for condition, directions in needed])
        waves = np.concatenate([waves[self.in_wedge(waves, 1.0)], np.zeros((1, 2))])
        self.first = np.floor(waves.min(0)) - _MARGIN
        sizes = [2 * fft.next_fast_len(int(n) // 2 + 1) for n in np.ceil(waves.max(0)) + _MARGIN - self.first]
        if frame.is_line:
            self.first[0], sizes[0] = 0, 1
        self.sizes, self._middle = sizes, (self.first + np.array(sizes) // 2) * self.steps
        k = (np.indices(sizes).T + self.first).T * self.steps[:, None, None]
        self._factors = np.array([np.ones(sizes)] * frees_weights + list(k[frame.is_line :]) * drive.moves)
        positions = drive.condition.manifold.positions[0]
        self._sums: _Products | _Transform | None = None
        if not drive.moves or not nufft.available() or len(positions) <= _FEW_MOVING:
            self._sums = self._products(positions)
        if self._sums is None:
            self._sums = _Transform(sizes, len(self._factors), len(positions))
        self._place(positions)
        self.step_ns = (1 + len(self._factors)) * self._sums.step_ns + CALL_NS

    def _products(self, positions: Floats) -> _Products | None:
        """None if the transform is faster."""
        count, columns = len(positions), len(np.unique((positions @ self.frame.axes[1]).round(_SAME_PLACE)))
        if nufft.available() and _PRODUCT_NS * columns * math.prod(self.sizes) > _transform_ns(self.sizes, count):
            return None
        return _Products(
            2 * np.pi * self.steps[:, None] * (self.frame.axes @ (positions - self.frame.centre).T), self.sizes
        )

    def _place(self, positions: Floats) -> None:
        along_axes = self.frame.axes @ (positions - self.frame.centre).T
        self._phasors = np.exp(2j * np.pi * (self._middle @ along_axes))
        if isinstance(self._sums, _Transform):
            self._sums.place(2 * np.pi * self.steps[:, None] * along_axes)
        elif self.drive.moves:
            self._sums = _Products(2 * np.pi * self.steps[:, None] * along_axes, self.sizes, may_be_lattice=False)

    def waves(self, condition: Condition, directions: Floats) -> Floats:
        """k [M, 2], in steps."""
        return (condition.frequency_ratio * directions - condition.steer) @ self.frame.axes.T / self.steps

    def in_wedge(self, waves: Floats, margin: float) -> Bools:
        """Which k lie in the part that symmetry leaves, or within so many steps of it."""
        wedge = self.frame.wedge
        if wedge > math.pi:
            return np.ones(waves.shape[:-1], bool)
        u, v = np.moveaxis(waves * (1 if self.frame.is_line else self.steps / self.steps.max()), -1, 0)
        return np.asarray((v >= -margin) & (u * math.sin(wedge) - v * math.cos(wedge) >= -margin))

    def directions(self, condition: Condition, places: Floats) -> tuple[Floats, Bools]:
        """For a flat array: those at places [..., 2], and which of them are above the horizon."""
        uv = ((places + self.first) * self.steps + self.frame.axes @ condition.steer) / condition.frequency_ratio
        return lifted(uv) @ condition.view.axes, np.hypot(uv[..., 0], uv[..., 1]) <= 1

    def of(self, trial: Trial) -> tuple[Complexes, Complexes]:
        """The array factor, and the grid in which the gradient by it adds up."""
        return trial.once(self, lambda: self._apply(trial))

    def _apply(self, trial: Trial) -> tuple[Complexes, Complexes]:
        if self.drive.moves:
            self._place(trial.positions)
        sums, weights = self._sums, self.drive.currents(self.drive.weights(trial))
        assert sums is not None
        by_field = np.zeros(self.sizes, complex)

        def adjoint() -> None:
            pulled = sums.adjoint(self._factors * by_field) * self._phasors.conj()
            if self.frees_weights:
                self.drive.adjoint(trial, self.drive.currents(pulled[0], back=True))
            if self.drive.moves:
                by_axis = -2 * np.pi * (weights * pulled[int(self.frees_weights) :].conj()).imag
                trial.by_position += by_axis.T @ self.frame.axes[self.frame.is_line :]

        trial.last_adjoints.append(adjoint)
        return sums.apply(weights * self._phasors), by_field


class ProductGrid(FactorGrid):
    """The product of two array factors on the same grid, whose steps suit the virtual array."""

    def __init__(
        self, frame: Frame, drive: ProductDrive, needed: list[tuple[Condition, Floats]], frees_weights: bool
    ) -> None:
        self._grids = [FactorGrid(frame, factor, needed, frees_weights) for factor in drive.factors]
        vars(self).update(vars(self._grids[0]), drive=drive, step_ns=sum(grid.step_ns for grid in self._grids))

    def _apply(self, trial: Trial) -> tuple[Complexes, Complexes]:
        by_field = np.zeros(self.sizes, complex)

        def adjoint() -> None:
            by_one[...] += by_field * other.conj()
            by_other[...] += by_field * one.conj()

        trial.last_adjoints.append(adjoint)  # before those of the factors
        (one, by_one), (other, by_other) = (grid.of(trial) for grid in self._grids)
        return one * other, by_field


def element_factors(patch: Patch, directions: Floats) -> Floats:
    """What takes the array factor's power to the pattern's, with the zone's shape divided out."""
    element, factors = patch.condition.manifolds.element, patch.shape(directions) ** -2.0
    return factors if element.manifold.is_isotropic else factors * patch.polarised(element).power(directions)[0]


def _read(grid: FactorGrid, trial: Trial, places: Floats, factors: Floats) -> Reading:
    (field, by_field), samples = grid.of(trial), np.empty((len(places), 1), complex)
    interpolate(LAGRANGE, field.view(float), places, samples.reshape(-1))
    return Reading(
        samples, factors, lambda by: scatter(LAGRANGE, by_field.view(float), places, by.ravel(), np.empty(16))
    )


class Interpolated(Operator):
    """The grid in given directions."""

    def __init__(self, grid: FactorGrid, condition: Condition, directions: Floats, factors: Floats) -> None:
        waves = grid.waves(condition, directions)
        kept = grid.in_wedge(waves, 1e-6) & (factors > _FAINT)
        self.grid, self.directions, self.factors = grid, directions[kept], factors[kept]
        self.places = np.ascontiguousarray(waves[kept] - grid.first)
        self.step_ns = CALL_NS + _PLACE_NS * len(self.places)

    def apply(self, trial: Trial, sense: float, sharpness: float) -> Reading:
        return _read(self.grid, trial, self.places, self.factors)


class GridCells(Operator):
    """The inside of a zone: the grid's own cells, and once p is high, the lobes' tops."""

    def __init__(self, grid: FactorGrid, patch: Patch) -> None:
        self.grid, self.patch = grid, patch
        self._places = np.indices(grid.sizes).reshape(2, -1).T
        self._directions, self._visible = grid.directions(patch.condition, self._places)
        self._usable = grid.in_wedge(self._places + grid.first, 0.5)
        self._usable &= ((self._places >= _MARGIN - 2) & (self._places < np.array(grid.sizes) - _MARGIN + 2)).all(1)
        self._in_zone = self._visible & patch.contains(self._directions)
        self._gains = np.maximum(element_factors(patch, self._directions), 1e-12)
        self._is_uniform = not np.ptp(self._gains)
        # Between the cells the factors are taken from their slopes, except at a border or where they bend too much.
        logarithms = np.log(self._gains).reshape(grid.sizes)
        self._slopes = np.moveaxis(np.gradient(logarithms), 0, -1).reshape(-1, 2)
        self._is_curved = np.abs(ndimage.laplace(logarithms)).ravel() > _MOST_BEND
        self.cut_out(None)

    def cut_out(self, hole: MainLobe | None) -> None:
        self.patch, shape = self.patch._replace(hole=hole), self.grid.sizes
        inside = (self._in_zone & self.patch.clears_hole(self._directions)).reshape(shape)
        near = ndimage.maximum_filter(inside, 3).ravel() & self._usable
        beside = ndimage.maximum_filter(~inside & self._visible.reshape(shape), 2 * _NARROW_LOBES - 1).ravel()
        self.cells = np.flatnonzero(inside.ravel() & self._usable)
        self._factors = self._gains[self.cells]
        slack = np.where(beside[near], _NARROW_SLACK, _SLACK)
        self._tracking = Tracking(self._places[near], slack, self._gains.reshape(shape), 1.0, 0.0)
        self._is_doubtful = (ndimage.maximum_filter(~inside, 3).ravel() | self._is_curved)[near]
        self._near_gains, self._near_slopes = self._gains[near], self._slopes[near]
        self.step_ns = 3 * CALL_NS + _READ_NS * len(self.cells)

    def finely(self) -> Floats | None:
        """Directions for a zone in which the pattern is level, and so has no lobes to track; None if it is large."""
        cells = self._tracking.cells
        if len(cells) * _FINE_AREA**2 > _MOST_FINE:
            return None
        fine = (cells[:, None] + np.indices((_FINE_AREA,) * 2).reshape(2, -1).T / _FINE_AREA).reshape(-1, 2)
        directions, visible = self.grid.directions(self.patch.condition, fine)
        return np.asarray(directions[visible & self.patch.contains(directions)])

    def apply(self, trial: Trial, sense: float, sharpness: float) -> Reading:
        field, by_field = self.grid.of(trial)
        samples = field.take(self.cells)
        if sense and sharpness >= TRACKED_FROM:
            return _read(self.grid, trial, *self._tops(field, samples, sense, sharpness))

        def adjoint(by_sample: Complexes) -> None:
            by_field.ravel()[self.cells] += by_sample[:, 0]

        return Reading(samples[:, None], self._factors, adjoint)

    def _tops(self, field: Complexes, samples: Complexes, sense: float, sharpness: float) -> tuple[Floats, Floats]:
        """The places of the tops in the zone, and their factors."""
        extreme = (sense * self._factors * (samples.real**2 + samples.imag**2)).max(initial=-np.inf)
        tracking = self._tracking._replace(sense=sense, threshold=extreme * math.exp(-sense * _NEGLIGIBLE / sharpness))
        tops, owners = np.empty((len(tracking.cells), 2)), np.empty(len(tracking.cells), int)
        count = track_tops(LAGRANGE, field.view(float), tracking, tops, owners)
        tops, owners = tops[:count], owners[:count]
        factors = self._near_gains[owners]
        if not self._is_uniform:
            factors *= np.exp(np.einsum("mk,mk->m", tops - tracking.cells[owners], self._near_slopes[owners]))
        if len(doubtful := np.flatnonzero(self._is_doubtful[owners])):
            directions, visible = self.grid.directions(self.patch.condition, tops[doubtful])
            exact = factors[doubtful] if self._is_uniform else element_factors(self.patch, directions)
            factors[doubtful] = exact * (visible & self.patch.contains(directions))
        return tops, factors


def horizon(patch: Patch, step: float, grid: FactorGrid | None = None) -> Floats:
    """The part of the horizon that lies in a zone, `step` radians apart.

    With a grid, rings just inside it in its place. There an element's pattern falls too fast for the cells to follow.
    """
    directions = along(HORIZON, np.arange(0, 1, step / (2 * math.pi)))
    if grid is not None:
        radii = 1 - np.array(_SKIRT) * grid.steps.max() / patch.condition.frequency_ratio
        directions = lifted(radii[:, None, None] * directions).reshape(-1, 3)
    directions = directions @ patch.view.axes
    return np.asarray(directions[patch.contains(directions)])

"""Lobes over a 2-D region: the grid that samples it, and the call of the kernel that searches the grid."""

import functools
import math

import numpy as np

from arrayspec.geometry.directions import HORIZON, UP, Interior, direction
from arrayspec.model.array import ArrayModel
from arrayspec.model.manifold import Manifold
from arrayspec.model.sampling import TERM_NS, upward
from arrayspec.native.lanes import WIDTH, padded
from arrayspec.native.threads import spread
from arrayspec.pattern import screening
from arrayspec.pattern.accuracy import DENSE, SEARCH, Accuracy, is_nearly_flat
from arrayspec.pattern.kernels import grid as kernels
from arrayspec.pattern.kernels.climb import Climb
from arrayspec.pattern.kernels.grid import Grid
from arrayspec.pattern.kernels.ranking import HIGHER
from arrayspec.pattern.peaks import HIGHEST, Peaks, from_ranking
from arrayspec.pattern.view import View
from arrayspec.support.lazy import lazy
from arrayspec.support.ndarrays import Bools, Floats

_FINEST_POLAR_STEP = 0.015  # radians; a polar grid is finer only where kR asks for it
_FINEST_ROUGH_STEP = 0.008  # the same for a dense grid of a pattern with cusps or ripple
_ROUGH_TERMS, _TURNED_TERM = 5e7, 10  # the most terms of the sum that are spent on that; and the weight of a turned one
_RING_HEIGHTS = (0.0, 0.25, 0.5, 1.0, 1.5)  # times the root of the u-v step, which is about the z of its last sample
_UNEVEN_RING_HEIGHTS = (2.0, 2.4, 2.75, 3.05, 3.3, 3.55, 3.8, 4.0)  # further rings, where the array is only nearly flat
_DOUBT, _SEARCH_DOUBT, _ROUGH_DOUBT = 0.3, 0.02, 1.0  # of the second differences; see `GridSearch`
_CUSP_KR = 30.0  # dense climbs among cusps take steps as short as for this kR, so that none jumps a narrow dip
_HEAP_ROWS = 4096
_CLIMB_TERMS = 100  # directions that one climb takes
_EVERYWHERE = Interior(UP, -2.0, 2.0)
_FROM_GRID = np.empty((0, 4))  # in place of candidates

_LARGE_KR = 100.0  # from here a nearly flat array gets a u-v grid, and a polar grid's directions are too many to keep
_SPARE_WIDTH = 1.2  # so that an array that was accepted as nearly flat still is so with errors in its positions
_FINEST_UV_STEP = 1e-3  # a u-v grid is finer than this only where even the step of SEARCH asks for it
_HUGE_KR = DENSE.grid_step / _FINEST_UV_STEP  # from here that coarsens the grid
_PATCH_REACH, _PATCH_STEP = 24.0, 0.15  # over kR: round the beam, where lobes are narrowest, it then gets a finer patch
_BLOCK = 2**19  # directions of a large polar grid that are held at one time
_SCREENED_COUNT, _SCREENED_TERMS = 256, 1e6  # lobes are screened beyond this N and this N (kR)^2
_FIRST_CLIMBS = 32  # besides those for the lobes that are kept; they show how high a rival must be
_LISTED_ROWS = 2**16


class Region:
    """The samples of a 2-D region, and the searches of them.

    Kernels know only the hemisphere about z. So an upright array is laid down for them, and what they find is turned
    back. One polarisation's field cannot be turned so, and is sampled over the whole sphere.
    """

    def __init__(self, model: ArrayModel, view: View, accuracy: Accuracy) -> None:
        self.reaches_behind = bool(view.front) and model.manifold.pattern.vector is not None
        is_laid_down = view.front and not self.reaches_behind
        self._model, self.view = (model.in_axes(view.axes), view.laid_down) if is_laid_down else (model, view)
        self.axes, self._accuracy = view.axes if is_laid_down else np.eye(3), accuracy

    @lazy
    def grid(self) -> Grid:
        """Of its own `view`, in its `axes`."""
        return _sample(self._model, self.view, self._accuracy)

    def lobes(self, beam: Floats, keep: int) -> tuple[Peaks, Peaks]:
        """The top of the main lobe, and the `keep` highest sidelobes."""
        main, found = self._search(self.axes @ beam, keep, None, HIGHEST)
        return from_ranking(main[:, None], HIGHEST).turned(self.axes), found

    def extremes_within(self, zone: Interior, sense: float, keep: int) -> Peaks:
        """The `keep` highest peaks or lowest troughs inside a zone."""
        return self._search(self.view.beam, keep, zone._replace(axis=self.axes @ zone.axis), sense)[1]

    def on_main_lobe(self, main: Peaks, points: Peaks) -> Bools:
        """Which points [P, R] lie on the main lobe or its flanks: the way uphill from them leads to it."""
        tops, found = np.column_stack([main.power, main.directions[:, 0] @ self.axes.T]), np.isfinite(points.power)
        rules, marked = self._rules(HIGHEST), np.empty(self.grid.power.shape[1:], bool)
        at = np.ascontiguousarray(points.directions @ self.axes.T)
        kernels.mark_on_main_lobe(self._model.batch, self.grid, rules, tops, at, marked, found)
        return found

    def _rules(self, sense: float) -> Climb:
        manifold, accuracy = self._model.manifold, self._accuracy
        cautious = bool(accuracy is DENSE and manifold.has_cusps)
        kr = max(manifold.kr, _CUSP_KR) if cautious else manifold.kr
        return Climb(sense, kr, self.view.ends_at_horizon, 1e-10 if accuracy.exhaustive else 1e-7, cautious)

    def _search(self, beam: Floats, keep: int, zone: Interior | None, sense: float) -> tuple[Floats, Peaks]:
        model, accuracy, rules = self._model, self._accuracy, self._rules(sense)
        doubt = _DOUBT if model.manifold.is_smooth else _ROUGH_DOUBT
        doubt = doubt if accuracy.exhaustive else _SEARCH_DOUBT
        # Short steps keep to the way straight uphill, which decides the main lobe of a beam that lies far down.
        from_beam = rules._replace(kr=max(rules.kr, _CUSP_KR), cautious=True) if accuracy is DENSE else rules
        search = kernels.GridSearch(rules, from_beam, zone or _EVERYWHERE, beam, zone is None, doubt, _FROM_GRID)
        main, rankings = (_screen_and_climb if _is_screened(model) else _climb)(model, self.grid, search, keep)
        return main, from_ranking(rankings, sense).turned(self.axes)


def _sample(model: ArrayModel, view: View, accuracy: Accuracy) -> Grid:
    """A grid of u and v where the array is flat, or large and nearly flat; and else one of theta and phi."""
    manifold = model.manifold
    step = min(accuracy.grid_step / manifold.kr, 10 * math.pi / accuracy.least_samples)
    rough = accuracy is DENSE and not manifold.is_smooth
    terms = model.count * (1 if manifold.shares_element else _TURNED_TERM)
    rough_step = max(_FINEST_ROUGH_STEP, math.pi * math.sqrt(2 * terms / _ROUGH_TERMS))
    if rough and rough_step < accuracy.grid_step / manifold.kr:  # u and v would blur what lies near the horizon
        return _polar_grid(model, view, min(rough_step, _FINEST_POLAR_STEP))
    if view.ends_at_horizon and (manifold.separates or _is_large_and_nearly_flat(manifold)):
        # An element pattern or a height changes fast in u and v near the horizon, so a skirt of rings samples it there.
        rings: tuple[float, ...] = _RING_HEIGHTS[:1]
        if not manifold.is_flat:
            rings = _RING_HEIGHTS + _UNEVEN_RING_HEIGHTS
        elif accuracy is DENSE and not manifold.is_isotropic:
            rings = _RING_HEIGHTS
        return _uv_grid(model, step, rings)
    return _polar_grid(model, view, max(step, min(_FINEST_POLAR_STEP, DENSE.grid_step / manifold.kr)))


def _is_large_and_nearly_flat(manifold: Manifold) -> bool:
    if manifold.kr < _LARGE_KR or not manifold.has_array_factor:
        return False
    *widths, height = np.ptp(manifold.positions, axis=1).max(0) * manifold.frequency_ratio
    return is_nearly_flat(_SPARE_WIDTH * max(widths), height)


def _uv_grid(model: ArrayModel, step: float, rings: tuple[float, ...]) -> Grid:
    if _is_screened(model):
        step = max(step, min(_FINEST_UV_STEP, SEARCH.grid_step / model.manifold.kr))
    size = padded(2 * math.ceil(1 / step) + 4)
    axis = (np.arange(size) - size // 2) / (size // 2 - 2)
    heights = math.sqrt(step) * np.array(rings)
    count = padded(int(2 * math.pi / step), 2 * WIDTH)
    ring_power = model.power_on_great_circle(HORIZON, count)[:, None]
    if len(rings) > 1:
        skirt = direction(np.degrees(np.arccos(heights[1:]))[:, None], np.arange(count) * 360 / count)
        ring_power = np.concatenate([ring_power, model.power(skirt.reshape(-1, 3)).reshape(model.size, -1, count)], 1)
    return Grid(model.power_on_uv_grid(axis), axis, axis, False, ring_power, heights)


def _polar_grid(model: ArrayModel, view: View, step: float) -> Grid:
    shape = view.ends_at_horizon, padded(math.ceil(math.pi / 2 / step))
    theta, phi = _polar_axes(*shape)
    if model.manifold.kr < _LARGE_KR:
        power = model.power(_polar_directions(*shape)).reshape(model.size, len(theta), len(phi))
    else:
        power, rows = np.empty((model.size, len(theta), len(phi))), _BLOCK // len(phi)
        for first in range(0, len(theta), rows):
            directions = direction(np.degrees(theta[first : first + rows, None]), np.degrees(phi)).reshape(-1, 3)
            power[:, first : first + rows] = model.power(directions).reshape(model.size, -1, len(phi))
    return Grid(power, theta, phi, True, np.empty((model.size, 0, 0)), np.empty(0))


def _polar_axes(hemisphere: bool, rings: int) -> tuple[Floats, Floats]:
    """Theta and phi of a grid that stays half a step clear of the poles, with a ring on the horizon."""
    step = np.pi / 2 / (rings - 0.5)
    return (np.arange(rings if hemisphere else 2 * rings - 1) + 0.5) * step, np.arange(4 * rings) * np.pi / 2 / rings


@functools.lru_cache(maxsize=4)
def _polar_directions(hemisphere: bool, rings: int) -> Floats:
    theta, phi = _polar_axes(hemisphere, rings)
    return direction(np.degrees(theta)[:, None], np.degrees(phi)).reshape(-1, 3)


def _climb(model: ArrayModel, grid: Grid, search: kernels.GridSearch, keep: int) -> tuple[Floats, Floats]:
    """The main lobes [P, 4] and the rankings [P, R, 4]."""
    main, rankings = np.empty((model.size, 4)), np.empty((model.size, keep, 4))
    rows = _HEAP_ROWS + _twice_a_line(grid) + len(search.candidates)

    def work(start: int, stop: int) -> None:
        scratch = kernels.Scratch(np.empty((rows, 4)), np.empty(grid.power.shape[1:], bool))
        kernels.search_grid(start, stop, model.batch, grid, search, scratch, main, rankings)

    spread(work, model.size, 2 * grid.power[0].size + _CLIMB_TERMS * model.count * TERM_NS * (keep + 2))
    return main, rankings


def _twice_a_line(grid: Grid) -> int:
    return 2 * max(len(grid.columns), int(grid.ring_power.shape[2]))


def _is_screened(model: ArrayModel) -> bool:
    """Whether this is a single array with so many lobes that they are first narrowed down all together."""
    terms = model.count * model.manifold.kr**2
    large = (model.count > _SCREENED_COUNT and terms > _SCREENED_TERMS) or model.manifold.kr > _HUGE_KR
    return large and model.size == 1 and model.manifold.has_array_factor


def _screen_and_climb(model: ArrayModel, grid: Grid, search: kernels.GridSearch, keep: int) -> tuple[Floats, Floats]:
    """Climb the likeliest few candidates. If others could still be higher, tighten their bounds and go on with them."""
    candidates = _listed(grid, search)
    if not grid.polar and model.manifold.kr > _HUGE_KR:
        candidates = np.concatenate([candidates, _listed(_patch(model, search.beam), search)])
    few = _FIRST_CLIMBS + keep
    if len(candidates) <= few:
        return _climb(model, grid, search._replace(candidates=candidates), keep)
    order = np.argpartition(-candidates[:, 0], few)
    first, others = candidates[order[:few]], order[few:]
    main, rankings = _climb(model, grid, search._replace(candidates=first), keep)
    least = kernels.least_bound(rankings[0], search.rules.sense, model.batch.floors[0])
    if search.sidelobes:  # the main lobe may have another top
        least = min(least, main[0, 0] / HIGHER)
    rivals = candidates[others[candidates[others, 0] > least]]
    if not len(rivals):
        return main, rankings
    rivals = screening.tightened(model, search.rules, rivals, search.zone)
    return _climb(model, grid, search._replace(candidates=np.concatenate([first, rivals])), keep)


def _listed(grid: Grid, search: kernels.GridSearch) -> Floats:
    """All candidates [C, 4] of a single array's grid."""
    heap, line, parts = np.empty((_LISTED_ROWS + _twice_a_line(grid), 4)), 0, []
    while line < len(grid.rows) + len(grid.ring_heights):
        size, line = kernels.list_candidates(grid, search, line, heap)
        parts.append(heap[:size].copy())
    return np.concatenate(parts)


def _patch(model: ArrayModel, beam: Floats) -> Grid:
    """A fine grid of u and v round the beam."""
    offsets = np.arange(-_PATCH_REACH, _PATCH_REACH, _PATCH_STEP) / model.manifold.kr
    rows, columns = beam[0] + offsets, beam[1] + offsets
    power = model.power(upward(rows, columns)).reshape(1, len(rows), len(columns))
    return Grid(np.ascontiguousarray(power), rows, columns, False, np.empty((1, 0, 0)), np.empty(0))

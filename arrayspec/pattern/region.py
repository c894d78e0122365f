"""Lobes over a 2-D region: the grid that samples it, and the call of the kernel that searches the grid."""

import functools
import math

import numpy as np

from arrayspec.geometry.directions import HORIZON, UP, direction
from arrayspec.model.array import ArrayModel
from arrayspec.model.sampling import TERM_NS
from arrayspec.native.lanes import WIDTH, padded
from arrayspec.native.threads import spread
from arrayspec.pattern.accuracy import DENSE, Accuracy
from arrayspec.pattern.kernels import grid as kernels
from arrayspec.pattern.kernels.climb import Climb
from arrayspec.pattern.kernels.grid import Grid
from arrayspec.pattern.peaks import HIGHEST, Peaks, from_ranking
from arrayspec.pattern.view import View
from arrayspec.pattern.zones import Interior
from arrayspec.support.ndarrays import Floats

_FINEST_POLAR_STEP = 0.015  # radians; a polar grid is finer only where kR asks for it
_FINEST_ROUGH_STEP = 0.008  # the same for a dense grid of a pattern with cusps or ripple
_ROUGH_TERMS, _TURNED_TERM = 5e7, 10  # the most terms of the sum that are spent on that; and the weight of a turned one
_RING_HEIGHTS = (0.0, 0.25, 0.5, 1.0, 1.5)  # times the root of the u-v step, which is about the z of its last sample
_DOUBT, _SEARCH_DOUBT, _ROUGH_DOUBT = 0.3, 0.02, 1.0  # of the second differences; see `GridSearch`
_HEAP_ROWS = 4096
_CLIMB_TERMS = 100  # directions that one climb takes
_EVERYWHERE = Interior(UP, -2.0, 2.0)


def sample_region(model: ArrayModel, view: View, accuracy: Accuracy) -> Grid:
    """A grid of u and v where the field separates in them, and else one of theta and phi."""
    manifold = model.manifold
    step = min(accuracy.grid_step / manifold.kr, 10 * math.pi / accuracy.least_samples)
    rough = accuracy is DENSE and not manifold.is_smooth
    terms = model.count * (1 if manifold.shares_element else _TURNED_TERM)
    rough_step = max(_FINEST_ROUGH_STEP, math.pi * math.sqrt(2 * terms / _ROUGH_TERMS))
    if rough and rough_step < accuracy.grid_step / manifold.kr:  # u and v would blur what lies near the horizon
        return _polar_grid(model, view, min(rough_step, _FINEST_POLAR_STEP))
    if manifold.separates and view.ends_at_horizon:
        return _uv_grid(model, step, with_skirt=accuracy is DENSE and not manifold.is_isotropic)
    return _polar_grid(model, view, max(step, min(_FINEST_POLAR_STEP, DENSE.grid_step / manifold.kr)))


def _uv_grid(model: ArrayModel, step: float, with_skirt: bool) -> Grid:
    """An element pattern changes fast in u and v near the horizon, so there a skirt of rings samples it as well."""
    size = padded(2 * math.ceil(1 / step) + 4)
    axis = (np.arange(size) - size // 2) / (size // 2 - 2)
    heights = math.sqrt(step) * np.array(_RING_HEIGHTS if with_skirt else _RING_HEIGHTS[:1])
    count = padded(int(2 * math.pi / step), 2 * WIDTH)
    ring_power = model.power_on_great_circle(HORIZON, count)[:, None]
    if with_skirt:
        skirt = direction(np.degrees(np.arccos(heights[1:]))[:, None], np.arange(count) * 360 / count)
        ring_power = np.concatenate([ring_power, model.power(skirt.reshape(-1, 3)).reshape(model.size, -1, count)], 1)
    return Grid(model.power_on_uv_grid(axis), axis, axis, False, ring_power, heights)


def _polar_grid(model: ArrayModel, view: View, step: float) -> Grid:
    theta, phi, directions = _polar_directions(view.ends_at_horizon, padded(math.ceil(math.pi / 2 / step)))
    power = model.power(directions).reshape(model.size, len(theta), len(phi))
    return Grid(power, theta, phi, True, np.empty((model.size, 0, 0)), np.empty(0))


@functools.lru_cache(maxsize=4)
def _polar_directions(hemisphere: bool, rings: int) -> tuple[Floats, Floats, Floats]:
    """Theta, phi and the directions of a grid that stays half a step clear of the poles, with a ring on the horizon."""
    step = np.pi / 2 / (rings - 0.5)
    theta = (np.arange(rings if hemisphere else 2 * rings - 1) + 0.5) * step
    phi = np.arange(4 * rings) * np.pi / 2 / rings
    return theta, phi, direction(np.degrees(theta)[:, None], np.degrees(phi)).reshape(-1, 3)


def find_lobes(model: ArrayModel, grid: Grid, view: View, accuracy: Accuracy, keep: int) -> tuple[Peaks, Peaks]:
    """The top of the main lobe, and the `keep` highest sidelobes."""
    main, found = _search(model, grid, view, accuracy, keep, None, HIGHEST)
    return from_ranking(main[:, None], HIGHEST), found


def extremes_within(
    model: ArrayModel, grid: Grid, view: View, accuracy: Accuracy, keep: int, zone: Interior, sense: float
) -> Peaks:
    """The `keep` highest peaks or lowest troughs inside a zone."""
    return _search(model, grid, view, accuracy, keep, zone, sense)[1]


def _search(
    model: ArrayModel, grid: Grid, view: View, accuracy: Accuracy, keep: int, zone: Interior | None, sense: float
) -> tuple[Floats, Peaks]:
    rules = Climb(sense, model.manifold.kr, view.ends_at_horizon, 1e-10 if accuracy.exhaustive else 1e-7)
    doubt = _DOUBT if model.manifold.is_smooth else _ROUGH_DOUBT
    doubt = doubt if accuracy.exhaustive else _SEARCH_DOUBT
    search = kernels.GridSearch(rules, zone or _EVERYWHERE, view.beam, zone is None, doubt)
    main, rankings = np.empty((model.size, 4)), np.empty((model.size, keep, 4))
    rows = _HEAP_ROWS + 2 * max(len(grid.columns), grid.ring_power.shape[2])

    def work(start: int, stop: int) -> None:
        scratch = kernels.Scratch(np.empty((rows, 4)), np.empty(grid.power.shape[1:], bool))
        kernels.search_grid(start, stop, model.batch, grid, search, scratch, main, rankings)

    spread(work, model.size, 2 * grid.power[0].size + _CLIMB_TERMS * model.count * TERM_NS * (keep + 2))
    return main, from_ranking(rankings, sense)

"""Extremes in zones that have a shape, or a border that is no circle. `kernels` search the plain ones.

What is searched is the height, sense * |F|^2 / shape, whose peaks are not those of the pattern. The zone's outline and
its interior are sampled. Each local maximum of the samples that could be the highest is then pinned down on the array
sum: fit a quadratic to 3 or 3 x 3 points around it, go to its top, and zoom in.
"""

import functools
import itertools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from arrayspec.geometry.directions import UP, direction
from arrayspec.model.array import ArrayModel
from arrayspec.pattern.accuracy import Accuracy
from arrayspec.pattern.areas import LiftedArcs, lifted
from arrayspec.pattern.cuts import samples_on_circle
from arrayspec.pattern.peaks import Peaks, merged
from arrayspec.pattern.region import Region
from arrayspec.pattern.view import View
from arrayspec.pattern.zones import Zone
from arrayspec.support.ndarrays import Bools, Floats, Ints

_ZOOM = 3.0  # of the window, after each pass that has its top within it
_LONGEST_MOVE = 1.5  # steps of the window
_PASSES, _EXHAUSTIVE_PASSES = 2, 7
_DOUBT = 0.5  # a top exceeds the nearest sample by no more than this share of the samples' second differences
_SPARE = 4  # candidates that are refined beyond those wanted, since some turn out to lie outside the zone
_DEEP_NULL = 1e-14  # of the highest sample: a search for troughs looks for nothing deeper


class ZoneSearch(NamedTuple):
    model: ArrayModel
    view: View
    zone: Zone
    sense: float
    accuracy: Accuracy
    keep: int
    sure: int = 1  # so many of the most extreme are sure to be found, where the accuracy is exhaustive

    def heights(self, directions: Floats) -> Floats:
        """[P, M] for directions [M, 3] or [P, M, 3]."""
        return self.sense * self.model.power(directions) * 10 ** (-self.zone.shape_db(self.view, directions) / 10)

    def ranked(self, heights: Floats, directions: Floats, found: Bools) -> Peaks:
        peaks = Peaks(np.where(found, self.sense * heights, np.nan), np.where(found[..., None], directions, UP))
        return merged([peaks], self.sense, self.keep)


def _candidates(search: ZoneSearch, heights: Floats, bounds: Floats, inside: Bools | bool) -> tuple[Ints, Bools]:
    """The samples [P, R] to refine, and which of them are tops. `bounds` [P, M] is -inf where there is none."""
    count = search.keep + _SPARE
    if search.accuracy.exhaustive:
        reached = np.where(inside, heights, -np.inf).max(1, keepdims=True)
        if search.sure > 1:
            tops = np.where(inside & np.isfinite(bounds), heights, -np.inf)
            reached = np.sort(tops, 1)[:, -search.sure :][:, :1]
        at_null = np.abs(reached) < _DEEP_NULL * np.abs(heights).max(1, keepdims=True)
        count += int(((bounds > reached) & ~at_null).sum(1).max())
    count = max(1, min(count, int(np.isfinite(bounds).sum(1).max())))
    chosen = np.argpartition(-bounds, count - 1, 1)[:, :count]
    return chosen, np.isfinite(np.take_along_axis(bounds, chosen, 1))


def _newton_move(heights: Floats, dimensions: int) -> Floats:
    """The move [P, R, d], in steps, to the top of the quadratic through heights [P, R, 3^d].

    As in `kernels.climb`, it is slope / max(-curvature, |gradient| / longest move) along each principal axis.
    """
    if dimensions == 1:
        before, here, after = np.moveaxis(heights, -1, 0)
        gradient, hessian = ((after - before) / 2)[..., None], (before + after - 2 * here)[..., None, None]
    else:
        f = np.moveaxis(heights, -1, 0).reshape(3, 3, *heights.shape[:-1])
        gradient = np.stack([f[2, 1] - f[0, 1], f[1, 2] - f[1, 0]], -1) / 2
        aa, bb = f[0, 1] + f[2, 1] - 2 * f[1, 1], f[1, 0] + f[1, 2] - 2 * f[1, 1]
        ab = (f[0, 0] + f[2, 2] - f[0, 2] - f[2, 0]) / 4
        hessian = np.stack([aa, ab, ab, bb], -1).reshape(*aa.shape, 2, 2)
    curvatures, axes = np.linalg.eigh(np.nan_to_num(hessian))
    damping = np.linalg.norm(gradient, axis=-1, keepdims=True) / _LONGEST_MOVE + 1e-300
    along_axes = (gradient[..., None, :] @ axes)[..., 0, :] / np.maximum(-curvatures, damping)
    return np.nan_to_num(axes @ along_axes[..., None])[..., 0]


def _refine(
    search: ZoneSearch, place: Callable[[Floats], Floats], start: Floats, step: Floats, limits: tuple[Floats, Floats]
) -> tuple[Floats, Floats]:
    """The heights [P, R] and directions of the tops above coordinates [P, R, d], which stay within `limits`.

    `place` takes coordinates [P, R, S, d] to directions.
    """
    batch, count, dimensions = start.shape
    window = np.array(list(itertools.product((-1, 0, 1), repeat=dimensions)))
    low, high = (limit[..., None, :] for limit in limits)
    centre, best, best_height = start, start, np.full((batch, count), -np.inf)
    for _ in range(_EXHAUSTIVE_PASSES if search.accuracy.exhaustive else _PASSES):
        points = centre[:, :, None] + window * step[..., None, :]
        heights = search.heights(place(points).reshape(batch, -1, 3)).reshape(batch, count, -1)
        misled = heights[..., len(window) // 2] < best_height
        allowed = np.where(((points >= low) & (points <= high)).all(-1), heights, -np.inf)
        top = np.take_along_axis(points, allowed.argmax(-1)[..., None, None], 2)[:, :, 0]
        best = np.where((allowed.max(-1) > best_height)[..., None], top, best)
        best_height = np.maximum(best_height, allowed.max(-1))
        move = np.where(misled[..., None], 0.0, _newton_move(heights, dimensions))
        centre = np.where(misled[..., None], best, np.clip(centre + move * step, *limits))
        step = np.where(np.linalg.norm(move, axis=-1, keepdims=True) < 1, step / _ZOOM, step)
    return best_height, place(best[:, :, None])[:, :, 0]


def on_outline(search: ZoneSearch) -> list[Peaks]:
    """All spans of the outline are laid end to end, so that a polygon costs no more calls than a circle."""
    spans = [(arcs, span) for arcs in search.zone.outline(search.view) for span in arcs.spans]
    if not spans:
        return []
    circles, ends = np.array([arcs.circle for arcs, _ in spans]), np.array([span for _, span in spans])
    is_lifted = np.array([isinstance(arcs, LiftedArcs) for arcs, _ in spans])
    whole = samples_on_circle(search.model, search.accuracy)
    counts = np.array([5 + int(whole * arcs.length(*span) / (2 * np.pi)) for arcs, span in spans])
    owner = np.repeat(np.arange(len(spans)), counts)
    turns = np.concatenate([np.linspace(low, high, count) for (low, high), count in zip(ends, counts, strict=True)])

    def place(span: Ints, turns: Floats) -> Floats:
        centre, first, second = np.moveaxis(circles[span], -2, 0)
        points = centre + first * np.cos(2 * np.pi * turns) + second * np.sin(2 * np.pi * turns)
        return np.where(is_lifted[span][..., None], lifted(points), points) if is_lifted.any() else points

    heights = search.heights(place(owner, turns[:, None]))
    is_first, is_last = np.diff(owner, prepend=-1) > 0, np.diff(owner, append=len(spans)) > 0
    before, after = np.roll(heights, 1, 1), np.roll(heights, -1, 1)
    before, after = np.where(is_first, after, before), np.where(is_last, before, after)
    is_top = (heights >= before) & ((heights > after) | is_last)
    bounds = np.where(is_top, heights + _DOUBT * (2 * heights - before - after), -np.inf)
    chosen, found = _candidates(search, heights, bounds, True)
    span = owner[chosen]
    step = (np.diff(ends)[:, 0] / (counts - 1))[span][..., None]
    limits = ends[span, :1], ends[span, 1:]
    tops = _refine(search, lambda turns: place(span[..., None], turns), turns[chosen][..., None], step, limits)
    return [search.ranked(*tops, found)]


class _Chart(NamedTuple):
    """What the coordinates of a grid are: theta and phi, or else u and v."""

    view: View
    polar: bool
    is_half: bool  # of the sphere; it is then in the view's own axes

    def directions(self, points: Floats) -> Floats:
        """For coordinates [..., 2]."""
        if not self.polar:
            return lifted(points) @ self.view.axes
        theta, phi = np.moveaxis(np.degrees(points), -1, 0)
        return direction(np.minimum(theta, 90), phi) @ self.view.axes if self.is_half else direction(theta, phi)

    def coordinates(self, directions: Floats) -> Floats:
        x, y, z = self.view.axes @ directions.T if self.is_half else directions.T
        return np.stack([np.arctan2(np.hypot(x, y), z), np.arctan2(y, x) % (2 * np.pi)] if self.polar else [x, y], -1)


def _neighbours(values: Floats, polar: bool) -> list[Floats]:
    """The 3 x 3 shifted copies of a grid [..., rows, columns]. Its edges are repeated, but phi goes round."""
    none, (rows, columns) = [(0, 0)] * (values.ndim - 2), values.shape[-2:]
    wide = np.pad(np.pad(values, [*none, (1, 1), (0, 0)], "edge"), [*none, (0, 0), (1, 1)], "wrap" if polar else "edge")
    return [wide[..., i : i + rows, j : j + columns] for i in range(3) for j in range(3)]


@functools.lru_cache(maxsize=8)
def _zone_on_grid(zone: Zone, chart: _Chart, rows: bytes, columns: bytes) -> tuple[Floats, Bools, Bools]:
    """For each sample: one over the shape, or NaN off the sphere; whether it is in the zone; and whether near it."""
    points = np.stack(np.meshgrid(np.frombuffer(rows), np.frombuffer(columns), indexing="ij"), -1)
    view, polar, directions = chart.view, chart.polar, chart.directions(points)
    on_sphere = polar | (np.hypot(points[..., 0], points[..., 1]) <= 1)
    inside = on_sphere & zone.contains(view, directions.reshape(-1, 3)).reshape(points.shape[:2])
    weights = np.where(on_sphere, 10 ** (-zone.shape_db(view, directions) / 10), np.nan)
    # A zone narrower than a step may hold no sample, so those beside its outline are near it too.
    touched, steps = inside.copy(), points[1, 1] - points[0, 0]
    for arcs in zone.outline(view):
        for low, high in arcs.spans:
            at = chart.coordinates(arcs.at(np.linspace(low, high, 2 + int(arcs.length(low, high) / steps.min()))))
            cells = np.clip(np.rint((at - points[0, 0]) / steps), 0, np.array(inside.shape) - 1).astype(int)
            touched[cells[:, 0], cells[:, 1]] = True
    return weights, inside, on_sphere & functools.reduce(np.logical_or, _neighbours(touched, polar))


def in_interior(search: ZoneSearch, region: Region) -> Peaks:
    view, batch, grid = search.view, search.model.size, region.grid
    chart = _Chart(view, grid.polar, region.view.ends_at_horizon)
    weights, inside, near = _zone_on_grid(search.zone, chart, grid.rows.tobytes(), grid.columns.tobytes())
    heights = search.sense * grid.power * weights
    around = _neighbours(heights, grid.polar)
    is_top = near & (heights >= functools.reduce(np.fmax, around))
    bounds = np.full(heights.shape, -np.inf)
    beside = np.array([around[k][is_top] for k in (1, 3, 5, 7)])
    bounds[is_top] = heights[is_top] + _DOUBT * np.nansum(heights[is_top] - beside, 0)
    chosen, found = _candidates(
        search, np.nan_to_num(heights).reshape(batch, -1), bounds.reshape(batch, -1), inside.ravel()
    )
    row, column = np.divmod(chosen, len(grid.columns))
    step = np.array([grid.rows[1] - grid.rows[0], grid.columns[1] - grid.columns[0]])
    start, anywhere = np.stack([grid.rows[row], grid.columns[column]], -1), np.full(2, np.inf)
    tops, directions = _refine(search, chart.directions, start, step, (-anywhere, anywhere))
    found &= search.zone.contains(view, directions.reshape(-1, 3)).reshape(found.shape)
    return search.ranked(tops, directions, found)

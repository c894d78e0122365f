"""Analytic derivatives of the metrics.

Most metrics are the worst of several smooth pieces, such as the levels of single lobes, and each piece is a row. A
peak's level has the derivative of the pattern in the peak's direction, since moving along a peak changes nothing to
first order. The angle of a null or a half-power point moves as the implicit function theorem says.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from arrayspec.pattern.directions import along
from arrayspec.support.ndarrays import Floats, Ints

if TYPE_CHECKING:
    from arrayspec.pattern.survey import Survey

DB = 20 / np.log(10)  # dB for a relative change of field


class Rows(NamedTuple):
    values: Floats  # [P, R], NaN for a row that is not there
    slopes: Floats  # [P, R, D]
    keys: Floats  # [P, R, 3]; the same piece has a nearby key after a small step


class Weights(NamedTuple):
    """Element n's amplitude or phase is `scale[:, n]` times one of the `columns`: the nth, or as `tie` says."""

    columns: slice
    scale: Floats
    tie: tuple[Ints, Ints] | None  # two elements for each column; a lone one is there twice, at half its scale


class Tangent(NamedTuple):
    """How the elements of P arrays move with D variables."""

    size: int
    amplitude: Weights | None
    phase: Weights | None
    columns: slice  # of the variables that move positions
    positions: dict[int, Floats]  # for each axis that moves, [P, N, columns]

    def chain(
        self, amplitude: Floats | None, phase: Floats | None, along_axis: Callable[[int], Floats] | None
    ) -> Floats:
        """Slopes [P, R, D] from slopes [P, R, N] by amplitude, by phase and by each coordinate."""
        moves = [along_axis(axis) @ jacobian for axis, jacobian in self.positions.items()] if along_axis else []
        shape = next(part for part in (amplitude, phase, *moves) if part is not None).shape[:2]
        result = np.zeros((*shape, self.size))
        for weights, slope in ((self.amplitude, amplitude), (self.phase, phase)):
            if weights is not None and slope is not None:
                slope = slope * weights.scale[:, None]
                tie = weights.tie
                result[..., weights.columns] = slope if tie is None else slope[..., tie[0]] + slope[..., tie[1]]
        if moves:
            result[..., self.columns] = sum(moves[1:], moves[0])
        return result


RowMaker = Callable[["Survey", Tangent, Any], Rows]


def _field(survey: Survey, tangent: Tangent, directions: Floats, twist: complex = 1) -> tuple[Floats, Floats]:
    """|F| in directions [P, R, 3], and the slopes of F's part along its own phase, turned by `twist`."""
    fields, amplitude = survey.element_fields(directions), survey.amplitude[:, None]
    total = (fields @ amplitude.mT.astype(complex))[..., 0]
    size = np.abs(total)
    against = (total.conj() * twist / np.maximum(size, 1e-300))[..., None]
    parts = fields * against
    by_phase = parts.imag * (-2 * np.pi * amplitude)
    wave = survey.arrays.scale * directions - survey.arrays.steer
    by_turn = None
    if survey.element.outward and tangent.positions:
        by_turn = ((survey.element_fields(directions, 1e-6) - fields) * against).real * amplitude / 1e-6
        x, y, _ = np.moveaxis(survey.arrays.positions[:, None], -1, 0)
        turning = np.array([-y, x, 0 * x]) / np.maximum(x * x + y * y, 1e-12)

    def along_axis(axis: int) -> Floats:
        slope = by_phase * wave[..., axis, None]
        return np.asarray(slope if by_turn is None else slope + by_turn * turning[axis])

    return size, tangent.chain(parts.real, by_phase, along_axis)


def _single(values: Floats, slopes: Floats) -> Rows:
    """Rows that always come in the same order."""
    return Rows(values, slopes, np.broadcast_to(10.0 * np.arange(values.shape[1])[:, None], (*values.shape, 3)))


def _ratios(survey: Survey, tangent: Tangent, marks: Floats, reference: Floats, deep: bool = False) -> Rows:
    """Fields at marks over the field in a reference direction.

    Near zero, |F| is the tip of a cone, which one tangent plane describes badly. So `deep` adds three more.
    """
    marks = marks[:, : max(1, int((marks[..., 0] >= 0).sum(1).max()))]
    keys = marks[..., 1:]
    size, slopes = _field(survey, tangent, np.concatenate([reference[:, None], keys], 1))
    unit = np.maximum(size[:, :1], 1e-300)
    ratio = np.where(marks[..., 0] >= 0, size[:, 1:] / unit, np.nan)
    direct = (slopes[:, 1:] - size[:, 1:, None] / unit[..., None] * slopes[:, :1]) / unit[..., None]
    if not deep:
        return Rows(ratio, direct, keys)
    across = _field(survey, tangent, keys, 1j)[1] / unit[..., None]
    parts = [
        (ratio, direct, keys),
        (-ratio, -direct, keys + 10),
        (0 * ratio, across, keys + 20),
        (0 * ratio, -across, keys + 30),
    ]
    return Rows(*(np.concatenate(part, 1) for part in zip(*parts, strict=True)))


def _in_db(rows: Rows) -> Rows:
    """Ratios on the tangent to the dB scale at the highest of them, where they stay as nearly linear as fields are."""
    top = np.maximum(np.fmax.reduce(rows.values, 1, keepdims=True), 1e-15)
    return Rows(DB * (np.log(top) + rows.values / top - 1), rows.slopes * (DB / top[..., None]), rows.keys)


def sidelobe_ratios(survey: Survey, tangent: Tangent, query: Any) -> Rows:
    return _ratios(survey, tangent, survey.sidelobes, survey.peak_direction)


def sidelobes(survey: Survey, tangent: Tangent, query: Any) -> Rows:
    return _in_db(sidelobe_ratios(survey, tangent, query))


def zone_levels(survey: Survey, tangent: Tangent, query: Any) -> Rows:
    beam = np.broadcast_to(survey.view.beam, (survey.size, 3))
    return _in_db(_ratios(survey, tangent, survey.marks(query.zone), beam, deep=query.zone.outside_deg is None))


def _around(survey: Survey, tangent: Tangent, points: Floats, ways: Floats) -> tuple[Floats, Floats, float]:
    """|F| [P, 3, R] and its slopes just before, at and just after points [P, R, 3]; and that small step in radians."""
    step = 2e-3 / survey.rate
    near = np.concatenate(
        [points * np.cos(step) + side * np.sin(step) * ways if side else points for side in (-1, 0, 1)], 1
    )
    size, slopes = _field(survey, tangent, near)
    return size.reshape(survey.size, 3, -1), slopes.reshape(survey.size, 3, -1, tangent.size), step


def _drift_deg(survey: Survey, tangent: Tangent, points: Floats, ways: Floats) -> Floats:
    """How minima or maxima of the power at `points` move along `ways`."""
    size, slopes, step = _around(survey, tangent, points, ways)
    power, slopes = size**2, 2 * size[..., None] * slopes
    bend = power[:, 0] - 2 * power[:, 1] + power[:, 2]
    return np.asarray(np.degrees(step / 2 * (slopes[:, 0] - slopes[:, 2]) / bend[..., None]))


def _edges(survey: Survey, half_power: bool) -> tuple[Floats, Floats, Floats]:
    """Widths [P, planes], and the directions and tangents [P, 2 planes, 3] of their ends."""
    pairs = list(zip(survey.view.planes, survey.edges(half_power), strict=True))
    points, ways = (
        np.concatenate([along(plane, np.nan_to_num(edges) + shift) for plane, edges in pairs], 1) for shift in (0, 0.25)
    )
    return np.concatenate([360 * np.diff(edges) for _, edges in pairs], 1), points, ways


def null_width(survey: Survey, tangent: Tangent, query: Any) -> Rows:
    widths, points, ways = _edges(survey, False)
    drift = _drift_deg(survey, tangent, points, ways)
    return _single(widths, drift[:, 1::2] - drift[:, ::2])


def half_power_width(survey: Survey, tangent: Tangent, query: Any) -> Rows:
    widths, points, ways = _edges(survey, True)
    size, slopes, step = _around(survey, tangent, points, ways)
    tops = np.concatenate(
        [along(plane, tops[:, None]) for plane, tops in zip(survey.view.planes, survey.tops, strict=True)], 1
    )
    peak = np.repeat(_field(survey, tangent, tops)[1], 2, 1)
    drift = np.degrees((peak / np.sqrt(2) - slopes[:, 1]) * (2 * step / (size[:, 2] - size[:, 0]))[..., None])
    return _single(widths, drift[:, 1::2] - drift[:, ::2])


def shoulders(survey: Survey, tangent: Tangent, query: Any) -> Rows:
    """An inflection is where the slope peaks, so its slope changes as that of a fixed direction does."""
    angles, values = survey.shoulders
    pairs = list(zip(survey.view.planes, np.split(np.nan_to_num(angles), len(survey.view.planes), 1), strict=True))
    points, ways = (np.concatenate([along(plane, turns + shift) for plane, turns in pairs], 1) for shift in (0, 0.25))
    size, slopes, step = _around(survey, tangent, points, ways)
    relative = slopes / size[..., None]
    reach = 2 * np.pi * (angles - np.repeat(np.stack(survey.tops, 1), 2, 1)) * np.sign(values)
    return _single(np.abs(values), (relative[:, 2] - relative[:, 0]) * (DB * reach / (2 * step))[..., None])


def pointing(survey: Survey, tangent: Tangent, query: Any) -> Rows:
    """The error's length as the largest of its projections on directions spread around the present one."""
    beam, peak = survey.view.beam, survey.peak_direction
    axes = np.array([plane[2] for plane in survey.view.planes])
    offset = peak @ axes.T
    length = np.linalg.norm(offset, axis=1)
    ways = (
        axes - offset[..., None] * peak[:, None]
        if len(axes) > 1
        else (np.outer(peak @ beam, axes) - offset * beam)[:, None]
    )
    drift = _drift_deg(survey, tangent, np.repeat(peak[:, None], len(axes), 1), ways)
    spread = np.arange(2) * np.pi if len(axes) == 1 else np.arange(8) * np.pi / 4
    bearing = np.arctan2(offset[:, -1] * (len(axes) - 1), offset[:, 0])[:, None] + spread
    units = np.stack([np.cos(bearing), np.sin(bearing), 0 * bearing], -1)
    return Rows(
        np.degrees(np.arctan2(length, peak @ beam))[:, None] * np.cos(spread), units[..., : len(axes)] @ drift, units
    )


def directivity(survey: Survey, tangent: Tangent, query: Any) -> Rows:
    directions, weights = survey.quadrature
    radiated = np.zeros((survey.size, 1, tangent.size))
    block = max(64, 2**20 // (survey.size * survey.count))
    for first in range(0, len(weights), block):
        part = directions[first : first + block]
        size, slopes = _field(survey, tangent, np.broadcast_to(part, (survey.size, *part.shape)))
        radiated += (size * weights[first : first + block])[:, None] @ slopes
    size, slopes = _field(survey, tangent, survey.peak_direction[:, None])
    mean = survey.mean_power[:, None]
    return _single(10 * np.log10(size**2 / mean), DB * (slopes / size[..., None] - radiated / mean[..., None]))


def constant(survey: Survey, tangent: Tangent, query: Any) -> Rows:
    """No rows: small steps do not change the metric."""
    return _single(np.full((survey.size, 1), np.nan), np.zeros((survey.size, 1, tangent.size)))


def _pairs(survey: Survey, tangent: Tangent, sign: int, most: int) -> Rows:
    """The distances of the `most` nearest (+1) or farthest (-1) pairs of active elements."""
    if not tangent.positions or survey.count < 2:
        return constant(survey, tangent, None)
    at, active = survey.arrays.positions * survey.setting.wavelength, survey.amplitude != 0
    first, second = np.triu_indices(survey.count, 1)
    gaps = at[:, first] - at[:, second]
    lengths = np.where(active[:, first] & active[:, second], np.sqrt(np.einsum("prk,prk->pr", gaps, gaps)), np.nan)
    chosen = np.argpartition(sign * lengths, min(most, len(first)) - 1, 1)[:, :most]
    batch = np.arange(survey.size)[:, None]
    lengths, first, second = lengths[batch, chosen], first[chosen], second[chosen]
    units = gaps[batch, chosen] * (survey.setting.wavelength / np.fmax(lengths, 1e-12))[..., None]
    slopes = np.zeros((*chosen.shape, tangent.size))
    for axis, jacobian in tangent.positions.items():
        slopes[..., tangent.columns] += units[..., axis, None] * (jacobian[batch, first] - jacobian[batch, second])
    return Rows(lengths, slopes, np.stack([first, second, 0.0 * first], -1))


def nearest_pairs(survey: Survey, tangent: Tangent, query: Any) -> Rows:
    return _pairs(survey, tangent, 1, survey.count * (1 + len(tangent.positions)))


def farthest_pairs(survey: Survey, tangent: Tangent, query: Any) -> Rows:
    return _pairs(survey, tangent, -1, 4 if len(tangent.positions) == 1 else 2 * survey.count)


def circumference(survey: Survey, tangent: Tangent, query: Any) -> Rows:
    if not tangent.positions:
        return constant(survey, tangent, None)
    at, turn = survey.arrays.positions[:, None], 2 * np.pi * survey.setting.wavelength
    radii = np.linalg.norm(at, axis=-1)
    return _single(
        turn * radii[..., -1], tangent.chain(None, None, lambda axis: at[..., axis] / radii * turn / survey.count)
    )


def dynamic_range(survey: Survey, tangent: Tangent, query: Any) -> Rows:
    """Ratios of each of the largest few amplitudes to each of the smallest few."""
    if tangent.amplitude is None:
        return constant(survey, tangent, None)
    amplitude, few = np.where(survey.amplitude > 0, survey.amplitude, np.nan), min(survey.count, 6)
    high, low = np.argsort(-amplitude, 1)[:, :few].repeat(few, 1), np.tile(np.argsort(amplitude, 1)[:, :few], few)
    batch, row = np.arange(survey.size)[:, None], np.arange(few * few)
    slopes = np.zeros((survey.size, few * few, survey.count))
    slopes[batch, row, high] += DB / amplitude[batch, high]
    slopes[batch, row, low] -= DB / amplitude[batch, low]
    values = DB * np.log(amplitude[batch, high] / amplitude[batch, low])
    return Rows(values, tangent.chain(slopes, None, None), np.stack([high, low, 0.0 * low], -1))

"""Patterns as a range measures them: with a few empty readings, at a turntable's own angles, or on one side only.

Such samples lie along lines: great circles through the poles, or rings of one theta. Each line is interpolated to even
angles by Akima's cubics, which unlike a spline do not ring where noisy samples are close together.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from arrayspec.errors import ArrayspecError
from arrayspec.formats.gains import Gains, NotAGrid, from_samples
from arrayspec.support.ndarrays import Bools, Complexes, Floats

_JITTER_DEG = 0.3  # angles that are closer than this to each other may be one setting of a positioner
_SAME_ANGLE = 0.2  # of the usual step along a line: closer samples are averaged
_MISMATCH = 0.1  # of the peak power: by no more may they differ from their mean
_WIDEST_GAP_DEG = 90.001  # that is interpolated in a single cut
_MOST_STEPS = 3.5  # the same among several lines, in usual steps
_NOTABLE_STEPS = 2.5  # a wider gap in a single cut gets a warning
_AT_POLE_DEG = 2.0  # a meridian with no samples farther than this from a pole was not measured
_STEPS_DEG = (5.0, 2.0, 1.0, 0.5, 0.25, 0.125)
_MOST_SAMPLES = 4_000_000


class Readings(NamedTuple):
    theta_deg: Floats
    phi_deg: Floats
    values: Complexes  # [sample, 1 or 3]: the field's magnitude, and E_theta and E_phi if they are known

    def table(self, name: str, frequency_hz: float | None) -> Gains:
        field = self.values[:, 1:] if self.values.shape[1] > 1 else None
        return from_samples(name, frequency_hz, self.theta_deg, self.phi_deg, self.values[:, 0].real ** 2, field)


class CutLine(NamedTuple):
    """A line's values at even angles from -180 to 180 degrees."""

    values: Complexes
    inside: Bools  # between samples
    near: Bools  # that, or within a step of one; among several lines, half a step


def _interpolated(angles: Floats, values: Complexes, at: Floats) -> Complexes:
    from scipy.interpolate import Akima1DInterpolator

    parts = np.ascontiguousarray(values, complex).view(float)
    found = Akima1DInterpolator(angles, parts, method="makima")(at.clip(angles[0], angles[-1]))
    result = np.ascontiguousarray(found).view(complex)
    result[:, 0] = result[:, 0].real.clip(0)
    return result


def _snapped(angles: Floats) -> Floats:
    """Angles that scatter about a few settings, as those settings; any others as they are."""
    distinct, index = np.unique(angles, return_inverse=True)
    clusters = np.split(distinct, np.flatnonzero(np.diff(distinct) > _JITTER_DEG) + 1)
    middles, width = np.array([np.median(each) for each in clusters]), max(np.ptp(each) for each in clusters)
    if width > min(4 * _JITTER_DEG, np.diff(middles).min(initial=360) / 2):
        return angles
    rounded = np.round(2 * middles) / 2
    middles = np.where(np.abs(rounded - middles) <= width, rounded, middles)
    return np.repeat(middles, list(map(len, clusters)))[index]


def _without_gaps(samples: Readings) -> Readings:
    """On an even grid, empty readings are interpolated along theta, or else along phi. Others are left out."""
    values = samples.values.copy()
    for along, across in ((samples.theta_deg, samples.phi_deg), (samples.phi_deg, samples.theta_deg)):
        empty = np.isnan(values).any(1)
        for setting in np.unique(across[empty]):
            known, wanted = (across == setting) & ~empty, (across == setting) & empty
            angles, first = np.unique(along[known], return_index=True)
            if len(angles) > 2:
                wanted &= (along >= angles[0]) & (along <= angles[-1])
                values[wanted] = _interpolated(angles, values[known][first], along[wanted])
    kept = ~np.isnan(values).any(1)
    return Readings(samples.theta_deg[kept], samples.phi_deg[kept], values[kept])


def _usual_step(angles: Floats) -> float:
    """The gap that a direction is most likely to lie in, leaving aside the side that was not measured."""
    gaps = np.sort(np.diff(np.unique(angles)))[:-1]
    return float(gaps[np.searchsorted(np.cumsum(gaps), gaps.sum() / 2)])


def _line(name: str, angles: Floats, values: Complexes, at: Floats, alone: bool, warnings: list[str]) -> CutLine:
    step = _usual_step(angles)
    close = _SAME_ANGLE * min(step, 1.0)
    angles = (angles + 180 + close) % 360 - 180 - close  # so that -180 and 180 are neighbours
    order = np.argsort(angles)
    angles, values = angles[order], values[order]
    starts = np.flatnonzero(np.diff(np.floor(angles / close / 2 + 0.5), prepend=np.inf))
    counts, power = np.diff(starts, append=len(angles)), values[:, 0].real ** 2
    angles, values = np.add.reduceat(angles, starts) / counts, np.add.reduceat(values, starts) / counts[:, None]
    if np.abs(np.repeat(values[:, 0].real ** 2, counts) - power).max() > _MISMATCH * power.max():
        raise ArrayspecError(f"{name}: one direction is listed twice with different gains; keep one pattern in a file")
    around = np.concatenate([angles - 360, angles, angles + 360])
    after = np.searchsorted(around, at)
    gaps, distance = around[after] - around[after - 1], np.minimum(at - around[after - 1], around[after] - at)
    inside = (gaps < min(_WIDEST_GAP_DEG, np.inf if alone else _MOST_STEPS * step)) | (distance < close)
    bridged = np.where(inside & (distance >= close), gaps, 0)
    if bridged.max() > (_NOTABLE_STEPS if alone else 1.5) * step:
        start = (around[after[bridged.argmax()] - 1] + 180) % 360 - 180
        warnings.append(f"A gap of {bridged.max():.3g} degrees, from {start:.4g}, is interpolated.")
    near = inside | (distance < (1.1 if alone else 0.5) * step)
    return CutLine(_interpolated(around, np.tile(values, (3, 1)), at), inside, near)


def _mirrored(line: CutLine, at: Floats, angle: str, warnings: list[str]) -> CutLine:
    """Where only one side was measured, the other is its mirror image, scaled to join what there is of it."""
    lacking = ~line.near & line.inside[::-1]
    if not lacking.any() or not line.near[len(at) // 2]:
        return line
    warnings.append(
        f"The cut has nothing from {angle} {at[lacking][0]:g} to {at[lacking][-1]:g}, so the other side is mirrored."
    )
    both = np.flatnonzero(line.inside & line.inside[::-1] & (at * at[lacking][0] >= 0) & (np.abs(at) < 180))
    edge = both[np.abs(at[both]).argmax()] if len(both) else len(at) // 2
    scale = (line.values[edge, 0].real + 1e-30) / (line.values[::-1][edge, 0].real + 1e-30)
    taken = ~line.inside & line.inside[::-1]
    values = np.where(taken[:, None], scale * line.values[::-1], line.values)
    return CutLine(values, line.inside | taken, line.near | line.near[::-1])


def _meridians(phi_deg: float, at: Floats, line: CutLine) -> Iterator[tuple[float, Floats, CutLine]]:
    """The halves of a great circle that were measured, each from the zenith down."""
    for half in (np.s_[len(at) // 2 :], np.s_[len(at) // 2 :: -1]):
        if line.inside[half][np.abs(np.abs(at[half]) - 90) < 90 - _AT_POLE_DEG].any():
            yield phi_deg, at[half], CutLine(*(each[half] for each in line))


def _shared_range(at: Floats, lines: list[CutLine]) -> Bools | None:
    """The angles that all lines cover, and a pole or the horizon that they all but reach. None if they differ."""
    inside, near = np.any([line.inside for line in lines], 0), np.all([line.near for line in lines], 0)
    return None if (inside & ~near).any() else np.asarray(inside | (near & (at % 90 == 0)))


def _resampled(name: str, samples: Readings, mirror: bool, warnings: list[str]) -> Readings | None:
    """On an even grid; None if the samples do not lie along lines that all cover one range."""
    theta, phi = _snapped(samples.theta_deg), _snapped(samples.phi_deg)
    in_rings = len(np.unique(theta)) < len(np.unique(phi))
    angles, settings, values = samples.phi_deg, theta, samples.values.copy()
    if not in_rings:  # a great circle has a signed theta, and its unit vectors go on through the poles
        sign = np.where(phi % 360 < 180, 1, -1)
        angles, settings = sign * samples.theta_deg, (phi % 180).round(4)
        values[:, 1:] *= sign[:, None]
    members = [settings == each for each in np.unique(settings)] if len(np.unique(settings)) <= 720 else []
    if not members or min(len(np.unique(angles[each])) for each in members) < 3:
        return None
    alone = len(members) == 1
    # A single cut can afford a grid that is finer than its samples; many lines get one that is as fine.
    wanted = np.median(np.diff(np.unique(angles))) / 2 if alone else 1.1 * min(_usual_step(angles[k]) for k in members)
    step = next((step for step in _STEPS_DEG if step <= wanted), _STEPS_DEG[-1])
    at = np.linspace(-180, 180, round(360 / step) + 1)
    if len(at) * len(members) > _MOST_SAMPLES:
        return None
    lines = [_line(name, angles[each], values[each], at, alone, warnings) for each in members]
    if alone and mirror:
        lines = [_mirrored(lines[0], at, "phi" if in_rings else "theta", warnings)]
    fixed = [float(settings[each][0]) for each in members]
    if in_rings:
        arcs = [(setting, at, line) for setting, line in zip(fixed, lines, strict=True)]
    else:
        arcs = [arc for setting, line in zip(fixed, lines, strict=True) for arc in _meridians(setting, at, line)]
    kept = _shared_range(np.abs(arcs[0][1]), [line for _, _, line in arcs]) if arcs else None
    if kept is None:
        return None
    along = np.concatenate([arc_at[kept] for _, arc_at, _ in arcs])
    across = np.repeat([setting for setting, _, _ in arcs], kept.sum())
    values = np.concatenate([line.values[kept] for _, _, line in arcs])
    return Readings(across, along, values) if in_rings else Readings(along, across, values)


def _is_unfinished_cut(table: Gains, mirror: bool) -> bool:
    """Whether a single cut makes a grid as it is, and yet lacks a side or an end, or has samples all but on another."""
    theta, phi = table.theta_deg, table.phi_deg
    if len(theta) == 1:
        gaps = np.diff(phi, append=phi[0] + 360)
        return bool(gaps.min() < _SAME_ANGLE * np.median(gaps) or (mirror and gaps.max() > _WIDEST_GAP_DEG))
    return len(np.unique((phi % 180).round(4))) == 1 and bool(theta[0] or theta[-1] % 90 or (mirror and len(phi) == 1))


def gridded(name: str, frequency_hz: float | None, samples: Readings, mirror: bool, warnings: list[str]) -> Gains:
    """The table of samples that may be NaN. With `mirror`, a single cut that lacks one side is taken as symmetric."""
    samples = _without_gaps(samples)
    if not len(samples.values):
        raise ArrayspecError(f"{name}: has no reading at one of its frequencies")
    try:
        table = samples.table(name, frequency_hz)
    except NotAGrid:
        even = _resampled(name, samples, mirror, warnings)
        if even is None:
            raise
        return even.table(name, frequency_hz)
    even = _resampled(name, samples, mirror, warnings) if _is_unfinished_cut(table, mirror) else None
    return table if even is None else even.table(name, frequency_hz)

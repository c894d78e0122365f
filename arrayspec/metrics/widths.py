"""The main lobe's widths, its pointing, and the slope of its shoulders.

Each is an angle t at which some condition G(t, x) = 0 holds, so by the implicit function theorem it moves with the
variables x as dt/dx = -(dG/dx) / (dG/dt). For a null or a peak, G is the slope of the power by t; for a half-power
point, G = |F(t)| - |F(top)| / sqrt(2). Derivatives by t are central differences.

Their forms are stand-ins: a limit on an angle is one on the level at that angle.
"""

from __future__ import annotations

import math
from dataclasses import replace
from functools import reduce
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from arrayspec.geometry.directions import along, between_deg
from arrayspec.metrics.form import AT_BEAM, Form, Setting, Sidelobes, Tops, ratio, stand_in, towards
from arrayspec.metrics.jacobian import DB_PER_NEPER, ChainRule, Jacobian, labelled
from arrayspec.metrics.levels import magnitudes
from arrayspec.metrics.metric import Kind, Query
from arrayspec.pattern.beams import PENCIL
from arrayspec.pattern.view import View
from arrayspec.support.ndarrays import Floats

if TYPE_CHECKING:
    from arrayspec.pattern.sampled import SampledPattern

_DIFFERENCE = 2e-3  # over kR: the step in t
_BEARINGS = 8  # directions on which a pointing error in two dimensions is projected
_HALF_POWER_DB = 10 * math.log10(0.5)
# A first null is asked for as a level this far under the sidelobes, just inside the limit on its width.
_NULL_DB, _WITHIN_NULL_WIDTH, _NULL_DB_PER_DECADE = -26.0, 0.99, 770.0
# As a cost, that width goes by the level on the flanks. These are the figures of sin(x) / x at 0.7 of its first null.
_ON_FLANK, _FLANK_DB, _FLANK_DB_PER_DECADE = 0.7, -8.7, 52.0
_WITHIN_POINTING, _POINTING_RANGE_DEG = 0.9, (0.01, 10.0)
_RMS_RADIUS = 0.45  # of a lightly tapered aperture along one axis, over its radius


def centred(view: View, width_deg: float) -> View:
    """The view on the middle of a main lobe this wide.

    A flat array's lobe is symmetric in sin(theta), not in theta: its ends at middle +- width / 2 have the mean sine
    sin(middle) cos(width / 2), which is that of the beam. This holds until the lobe reaches the horizon.
    """
    if not view.ends_at_horizon:
        return view
    sine = math.sin(math.radians(view.theta_deg)) / max(math.cos(math.radians(width_deg / 2)), 1e-9)
    middle = min(math.degrees(math.asin(min(1.0, abs(sine)))), 90 - width_deg / 2)
    endfire = middle + width_deg / 2 < abs(view.theta_deg) + 1
    return view if endfire else replace(view, theta_deg=math.copysign(middle, sine))


def lobe_ends(view: View, width_deg: float) -> Floats:
    """The directions [2 planes, 3] in which a main lobe this wide ends."""
    planes = centred(view, width_deg).planes[0], *view.planes[1:]
    return np.concatenate([along(plane, np.array([-width_deg, width_deg]) / 720) for plane in planes])


class _Stencil(NamedTuple):
    """|F| just before, at, and just after R points."""

    magnitude: Floats  # [P, 3, R]
    gradients: Floats  # [P, 3, R, D]
    step: float  # radians

    def drift_deg(self) -> Floats:
        """How minima or maxima of the power at the points move [P, R, D]."""
        power, gradients = self.magnitude**2, 2 * self.magnitude[..., None] * self.gradients
        curvature = power[:, 0] - 2 * power[:, 1] + power[:, 2]
        return np.degrees(self.step / 2 * (gradients[:, 0] - gradients[:, 2]) / curvature[..., None])


def _stencil(pattern: SampledPattern, chain: ChainRule, points: Floats, tangents: Floats) -> _Stencil:
    step, batch = _DIFFERENCE / pattern.model.manifold.kr, pattern.model.size
    middle, aside = points * math.cos(step), tangents * math.sin(step)
    magnitude, gradients = magnitudes(pattern, chain, np.concatenate([middle - aside, points, middle + aside], 1))
    return _Stencil(magnitude.reshape(batch, 3, -1), gradients.reshape(batch, 3, -1, chain.size), step)


def _stencil_on_planes(pattern: SampledPattern, chain: ChainRule, pairs: list[Floats]) -> _Stencil:
    """At a pair of angles [P, 2] in each plane of the view."""
    parts = [
        along(plane, np.where(np.isnan(turns), 0, turns) + np.array([0, 0.25])[:, None, None])
        for plane, turns in zip(pattern.view.planes, pairs, strict=True)
    ]
    return _stencil(pattern, chain, *np.concatenate(parts, 2))


def _widths_deg(pairs: list[Floats]) -> list[Floats]:
    """[P] for each plane."""
    return [360 * (pair[:, 1] - pair[:, 0]) for pair in pairs]


class OfMainLobe(Kind):
    beams = (PENCIL,)


class NullWidth(OfMainLobe):
    """Between the first minima, in the plane where that is wider. An upper limit on it is not convex."""

    by_nulls = True

    def measure(self, pattern: SampledPattern, query: Query) -> Floats:
        return reduce(np.maximum, _widths_deg([cut.nulls for cut in pattern.cuts]))

    def form(self, query: Query, setting: Setting) -> Form | None:
        view, width = setting.view, setting.near
        if not 0 < width < 180:
            return None
        if setting.is_ceiling:
            ends = towards(lobe_ends(view, _WITHIN_NULL_WIDTH * width))
            return stand_in(ratio(ends, Sidelobes()), _NULL_DB, width, _NULL_DB_PER_DECADE)
        flanks = towards(lobe_ends(view, _ON_FLANK * width))
        return stand_in(ratio(flanks, Tops()), _FLANK_DB, width, _FLANK_DB_PER_DECADE)

    def jacobian(self, pattern: SampledPattern, query: Query, chain: ChainRule) -> Jacobian:
        pairs = [cut.nulls for cut in pattern.cuts]
        drift = _stencil_on_planes(pattern, chain, pairs).drift_deg()
        return labelled(np.stack(_widths_deg(pairs), 1), drift[:, 1::2] - drift[:, ::2])


class HalfPowerWidth(OfMainLobe):
    """Between the half-power points. An upper limit on it holds if the level at that width is under half power."""

    def measure(self, pattern: SampledPattern, query: Query) -> Floats:
        return reduce(np.maximum, _widths_deg([cut.half_power for cut in pattern.cuts]))

    def form(self, query: Query, setting: Setting) -> Form | None:
        """A lobe of width h has about the level -3 (x / h)^2 dB at the width x."""
        if not 0 < setting.near < 180:
            return None
        ends = towards(lobe_ends(setting.view, setting.near))
        return stand_in(ratio(ends, AT_BEAM), _HALF_POWER_DB, setting.near, -2 * _HALF_POWER_DB * math.log(10))

    def jacobian(self, pattern: SampledPattern, query: Query, chain: ChainRule) -> Jacobian:
        pairs = [cut.half_power for cut in pattern.cuts]
        magnitude, gradients, step = _stencil_on_planes(pattern, chain, pairs)
        tops = [along(plane, cut.top) for plane, cut in zip(pattern.view.planes, pattern.cuts, strict=True)]
        of_peak = magnitudes(pattern, chain, np.stack(tops, 1))[1].repeat(2, 1)
        slope = (magnitude[:, 2] - magnitude[:, 0]) / (2 * step)
        drift = np.degrees((of_peak / np.sqrt(2) - gradients[:, 1]) / slope[..., None])
        return labelled(np.stack(_widths_deg(pairs), 1), drift[:, 1::2] - drift[:, ::2])


class ShoulderSlope(OfMainLobe):
    """|d(level in dB) / d ln(angle from the top)| at the flattest inflection of the flanks."""

    def measure(self, pattern: SampledPattern, query: Query) -> Floats:
        sides = [slopes for cut in pattern.cuts for slopes in np.abs(cut.shoulder_slopes).T]
        return reduce(np.fmin, sides)

    def jacobian(self, pattern: SampledPattern, query: Query, chain: ChainRule) -> Jacobian:
        """The slope peaks at an inflection, so to first order it changes as that in a fixed direction does."""
        slopes = np.hstack([cut.shoulder_slopes for cut in pattern.cuts])
        magnitude, gradients, step = _stencil_on_planes(pattern, chain, [cut.shoulders for cut in pattern.cuts])
        relative = gradients / magnitude[..., None]
        from_top = 2 * np.pi * np.hstack([cut.shoulders - cut.top[:, None] for cut in pattern.cuts])
        factor = DB_PER_NEPER * from_top * np.sign(slopes) / (2 * step)
        return labelled(np.abs(slopes), (relative[:, 2] - relative[:, 0]) * factor[..., None])


class Pointing(OfMainLobe):
    """The angle from the beam direction to the main lobe's peak."""

    def measure(self, pattern: SampledPattern, query: Query) -> Floats:
        return between_deg(pattern.peak_direction, pattern.view.beam)

    def form(self, query: Query, setting: Setting) -> Form | None:
        """A lobe that is lower at 2 x than at the beam has its top within x.

        With its top at p, that level is 4 x (p - x) (k sigma)^2 in nepers of power, for an aperture of rms size sigma.
        """
        planes, (least, most) = setting.view.planes, _POINTING_RANGE_DEG
        if setting.near > most:
            return None
        near = max(setting.near, least)
        x = math.radians(_WITHIN_POINTING * near / math.sqrt(len(planes)))
        beside = towards(np.array([along(plane, np.array([-x, x]) / math.pi) for plane in planes]))
        return stand_in(ratio(beside, AT_BEAM), 0.0, near, 40 * (x * _RMS_RADIUS * setting.kr) ** 2)

    def jacobian(self, pattern: SampledPattern, query: Query, chain: ChainRule) -> Jacobian:
        """A length is not smooth at zero, so the pieces are its projections on bearings around the present one."""
        beam, peak = pattern.view.beam, pattern.peak_direction
        axes = np.array([plane[2] for plane in pattern.view.planes])
        offset = peak @ axes.T  # [P, planes]
        if pattern.view.is_cut:
            tangents = (np.outer(peak @ beam, axes) - offset * beam)[:, None]
            turns = np.array([0, np.pi])
            bearings = np.where(offset < 0, np.pi, 0) + turns
        else:
            tangents = axes - offset[..., None] * peak[:, None]
            turns = np.arange(_BEARINGS) * 2 * np.pi / _BEARINGS
            bearings = np.arctan2(offset[:, 1:], offset[:, :1]) + turns
        drift = _stencil(pattern, chain, peak[:, None].repeat(len(axes), 1), tangents).drift_deg()
        units = np.stack([np.cos(bearings), np.sin(bearings), np.zeros_like(bearings)], -1)
        values = self.measure(pattern, query)[:, None] * np.cos(turns)
        return Jacobian(values, units[..., : len(axes)] @ drift, np.zeros(values.shape, int), units)

"""Patterns of a result, as arrays."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from arrayspec.errors import ArrayspecError
from arrayspec.geometry.directions import along, angles_deg, between_deg, direction
from arrayspec.metrics.metric import LOWEST_DB
from arrayspec.pattern.accuracy import FINE
from arrayspec.pattern.beam_patterns import DifferencePattern
from arrayspec.pattern.sampled import SampledPattern
from arrayspec.pattern.view import View
from arrayspec.plan.conditions import Design
from arrayspec.plan.plan import Plan
from arrayspec.result import Result, spec_of
from arrayspec.summary.modes import mode_named
from arrayspec.support.ndarrays import Floats

_POINTS_PER_KR, _FEWEST_POINTS = 120, 1440  # on a whole circle of a drawn curve
_COVERAGE_STEP, _AT_BEAM_DEG = 0.02, 0.5  # radians between the samples that give a coverage's middle; and its accuracy


def sampled(plan: Plan, design: Design | None = None, condition: int = 0) -> SampledPattern:
    return plan.conditions[condition].pattern(design or plan.fixed, FINE)


def in_db(pattern: SampledPattern, power: Floats) -> Floats:
    """Power relative to the main lobe's peak."""
    return 10 * np.log10(np.maximum(power / max(pattern.peak[0], 1e-300), 10 ** (LOWEST_DB / 10)))


class Plane(NamedTuple):
    """A cut to draw: the visible part of a great circle, in enough samples to show every lobe."""

    circle: Floats
    turns: Floats
    origin_deg: float  # the angle that stands for the start of the circle
    along: str  # "theta", "phi", or "angle" from that start
    label: str

    @property
    def angles_deg(self) -> Floats:
        return self.origin_deg + 360 * self.turns

    @property
    def directions(self) -> Floats:
        return along(self.circle, self.turns)


def _through_coverage(pattern: SampledPattern) -> View:
    """The view through the middle of a coverage; or if that is neither in it nor at the beam, through its peak."""
    view, coverage = pattern.view, pattern.beam.coverage
    assert coverage is not None
    middle = np.concatenate([coverage.sample(view, _COVERAGE_STEP), pattern.peak_direction]).mean(0)
    middle /= max(float(np.linalg.norm(middle)), 1e-12)
    if between_deg(middle, view.beam) < _AT_BEAM_DEG:
        return view
    theta, phi = angles_deg(middle if coverage.contains(view, middle[None])[0] else pattern.peak_direction[0])
    return replace(view, theta_deg=round(float(theta), 1), phi_deg=round(float(phi), 1) % 360)


def visible_turns(view: View, circle: Floats) -> tuple[float, float]:
    """The part of a great circle that lies in a 2-D region."""
    heights = np.zeros(2) if view.zenith is None else circle[1:] @ view.zenith
    if np.hypot(*heights) < 1e-9:
        return -0.5, 0.5
    middle = float(np.arctan2(heights[1], heights[0])) / (2 * np.pi)
    return middle - 0.25, middle + 0.25


def planes(pattern: SampledPattern, most: int = 20_001) -> list[Plane]:
    """The view's own planes; but in a 2-D region, those that cross a coverage or both lobes of a difference beam."""
    view = _through_coverage(pattern) if pattern.beam.coverage and not pattern.view.is_cut else pattern.view

    def turns(circle: Floats) -> Floats:
        low, high = view.extent if view.is_cut else visible_turns(view, circle)
        if view.ends_at_horizon and high - low == 1:  # it runs along the horizon
            low, high = -0.25, 0.25
        count = int(np.clip(_POINTS_PER_KR * pattern.model.manifold.kr * (high - low), _FEWEST_POINTS, most - 1))
        return np.linspace(low, high, count // 2 * 2 + 1)

    if view.region == "azimuth":
        return [Plane(view.planes[0], turns(view.planes[0]), view.origin_deg, "phi", "Phi (deg)")]
    label = f"Theta in the plane phi = {view.phi_deg:g} (deg)"
    first = Plane(view.planes[0], turns(view.planes[0]), view.origin_deg, "theta", label)
    if view.is_cut:
        return [first]
    if not isinstance(pattern, DifferencePattern):
        start = "the beam" if view is pattern.view else f"theta = {view.theta_deg:g}"
        return [
            first,
            Plane(view.planes[1], turns(view.planes[1]), 0, "angle", f"Angle from {start}, across that plane (deg)"),
        ]
    if np.allclose(abs(pattern.way @ first.circle[2]), 1):
        return [first]
    circle, label = (
        np.array([np.zeros(3), view.beam, pattern.way]),
        f"Angle from the beam, towards +{pattern.beam.axis} (deg)",
    )
    return [Plane(circle, turns(circle), 0, "angle", label)]


def pattern_db(
    result: Result, theta_deg: ArrayLike, phi_deg: ArrayLike, condition: int = 0, mode: str | None = None
) -> Floats:
    """The pattern in dB relative to the main lobe's peak, in the shape to which the angles broadcast.

    `condition` counts along `result.conditions`, or with a `mode` along that mode's.
    """
    plan, directions = Plan(spec_of(result, "design")), direction(theta_deg, phi_deg)
    plan = plan if mode is None else plan.only(mode_named(result, mode))
    if not 0 <= condition < len(plan.conditions) or not np.isfinite(directions).all():
        raise ArrayspecError(f"angles must be finite, and condition from 0 to {len(plan.conditions) - 1}")
    pattern = sampled(plan, condition=condition)
    return in_db(pattern, pattern.model.power(directions.reshape(-1, 3))[0]).reshape(directions.shape[:-1])

"""Patterns of a result, as arrays."""

import numpy as np
from numpy.typing import ArrayLike

from arrayspec.errors import ArrayspecError
from arrayspec.geometry.directions import direction
from arrayspec.metrics.metric import LOWEST_DB
from arrayspec.pattern.accuracy import FINE
from arrayspec.pattern.sampled import SampledPattern
from arrayspec.plan.conditions import Design
from arrayspec.plan.plan import Plan
from arrayspec.result import Result, spec_of
from arrayspec.support.ndarrays import Floats

_POINTS_PER_KR, _FEWEST_POINTS = 120, 1440  # on a whole circle of a drawn curve


def sampled(plan: Plan, design: Design | None = None, condition: int = 0) -> SampledPattern:
    return plan.conditions[condition].pattern(design or plan.fixed, FINE)


def in_db(pattern: SampledPattern, power: Floats) -> Floats:
    """Power relative to the main lobe's peak."""
    return 10 * np.log10(np.maximum(power / max(pattern.peak[0], 1e-300), 10 ** (LOWEST_DB / 10)))


def cut_turns(pattern: SampledPattern, plane: int = 0, most: int = 20_001) -> Floats:
    """Angles from the beam, in turns, that show every lobe along the visible part of one of the view's planes."""
    view = pattern.view
    if not view.ends_at_horizon:
        low, high = -0.5, 0.5
    else:
        low, high = (-0.25, 0.25) if plane else view.extent
    count = int(np.clip(_POINTS_PER_KR * pattern.model.manifold.kr * (high - low), _FEWEST_POINTS, most - 1))
    return np.linspace(low, high, count // 2 * 2 + 1)


def pattern_db(result: Result, theta_deg: ArrayLike, phi_deg: ArrayLike, condition: int = 0) -> Floats:
    """The pattern in dB relative to the main lobe's peak, in the shape to which the angles broadcast.

    `condition` counts along `result.conditions`.
    """
    plan, directions = Plan(spec_of(result, "design")), direction(theta_deg, phi_deg)
    if not 0 <= condition < len(plan.conditions) or not np.isfinite(directions).all():
        raise ArrayspecError(f"angles must be finite, and condition from 0 to {len(plan.conditions) - 1}")
    pattern = sampled(plan, condition=condition)
    return in_db(pattern, pattern.model.power(directions.reshape(-1, 3))[0]).reshape(directions.shape[:-1])

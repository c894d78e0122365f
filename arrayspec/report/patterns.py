"""Patterns of a result, as arrays."""

import numpy as np
from numpy.typing import ArrayLike

from arrayspec.errors import ArrayspecError
from arrayspec.pattern.directions import direction
from arrayspec.pattern.metrics import LOWEST_DB
from arrayspec.pattern.survey import FINE, Survey
from arrayspec.pattern.view import View
from arrayspec.plan.plan import Design, Plan
from arrayspec.result import Result, spec_of
from arrayspec.support.ndarrays import Floats


def survey(plan: Plan, design: Design | None = None, condition: int = 0) -> Survey:
    chosen = plan.conditions[condition]
    return Survey(chosen.arrays(design or plan.fixed), chosen.setting, FINE)


def in_db(found: Survey, power: Floats) -> Floats:
    """Power relative to the main lobe's peak."""
    return 10 * np.log10(np.maximum(power / max(found.peak[0], 1e-300), 10 ** (LOWEST_DB / 10)))


def cut_turns(found: Survey, plane: int = 0, most: int = 20_001) -> Floats:
    """Angles from the beam, in turns, that show every lobe along the visible part of one of the view's planes."""
    view: View = found.view
    low, high = (-0.5, 0.5) if view.region in ("azimuth", "sphere") else (-0.25, 0.25) if plane else view.extent
    return np.linspace(low, high, int(np.clip(120 * found.rate * (high - low), 1440, most - 1)) // 2 * 2 + 1)


def pattern_db(result: Result, theta_deg: ArrayLike, phi_deg: ArrayLike, condition: int = 0) -> Floats:
    """The pattern in dB relative to the main lobe's peak, in the shape to which the angles broadcast.

    `condition` counts along `result.conditions`.
    """
    plan, directions = Plan(spec_of(result, "design")), direction(theta_deg, phi_deg)
    if not 0 <= condition < len(plan.conditions) or not np.isfinite(directions).all():
        raise ArrayspecError(f"angles must be finite, and condition from 0 to {len(plan.conditions) - 1}")
    found = survey(plan, condition=condition)
    return in_db(found, found.power(directions.reshape(-1, 3))[0]).reshape(directions.shape[:-1])

"""Which placement a plan has, which symmetries are worth trying, and how wide its layouts should start."""

import math

import numpy as np

from arrayspec.metrics.form import Sidelobes
from arrayspec.metrics.widths import lobe_ends
from arrayspec.operators import symmetry
from arrayspec.operators.patches import floors, is_mask, patches
from arrayspec.placement.line import OnLine
from arrayspec.placement.plane import InPlane
from arrayspec.placement.springs import Parametric, Placement, has_subsets
from arrayspec.plan.demands import demands
from arrayspec.plan.plan import Plan
from arrayspec.spec.bounds import line_axis

# A tapered aperture's main lobe ends at about this over its extent, in u; and its widths are in about this ratio.
_EXTENT_TIMES_EDGE, _NULLS_OVER_HALF_POWER = 1.65, 2.6
_FREE_SPACING = 0.8  # wavelengths for each element, where nothing limits the main lobe
_EDGE_STEP, _LEAST_PROJECTION = 0.05, 0.3  # radians; and the share of its extent that an array shows to a low beam


def placement_for(plan: Plan, order: int) -> Placement | None:
    if not (plan.geometry and plan.geometry.size):
        return None
    if has_subsets(plan) or (line_axis(plan.spec) and plan.board and plan.board.areas):
        return Parametric(plan, order)
    if line_axis(plan.spec):
        return OnLine(plan, order)
    return (InPlane if plan.geometry.name == "positions" and plan.layout.dimensions == 2 else Parametric)(plan, order)


def orders(plan: Plan) -> list[int]:
    """The rotational symmetries to try for free positions, the likeliest first. On a line, 2 is a mirror."""
    variable = plan.geometry
    if variable is None or (placement := placement_for(plan, 1)) is None or isinstance(placement, Parametric):
        return [1]
    if plan.rotational:
        return [plan.rotational.order]
    if variable.bounds.span.min() < 0 or variable.members.max() > 1:
        return [2]
    low, high = (side.reshape(-1, plan.layout.dimensions) for side in (variable.bounds.low, variable.bounds.high))
    are_alike = symmetry.has_equal_weights(plan) and not (np.ptp(low, axis=0).any() or np.ptp(high, axis=0).any())
    return placement.orders() if are_alike else [1]


def useful_extent(plan: Plan) -> float:
    """In wavelengths. A layout that is wider than its main lobe needs is only sparser, and has higher sidelobes."""
    across = plan.count if line_axis(plan.spec) else math.sqrt(plan.count)  # elements
    if zones := floors(plan):  # as wide as leaves the zones no grating lobe
        filled = np.concatenate([part.sample(plan.view, _EDGE_STEP) for zone in zones for part in zone.parts])
        return float(across / (1 + np.hypot(*filled[:, :2].T).max(initial=0)))
    view, widths = plan.view, (plan.allowed.null_width_deg, _NULLS_OVER_HALF_POWER * plan.allowed.half_power_deg)
    edges = [lobe_ends(view, width) for width in widths if width < 180]
    first = next(condition for condition in plan.conditions if condition.view == view)
    masks = [d.as_ratio[0].source for d in demands(plan) if d.condition.view == view and is_mask(d) and d.as_ratio]
    for source in (source for source in masks if not isinstance(source, Sidelobes)):
        edges += [patch.border(_EDGE_STEP, 1.0) for patch in patches(source, first, None) if patch.is_extended]
    if not edges:
        return _FREE_SPACING * across if any(isinstance(source, Sidelobes) for source in masks) else math.inf
    nearest = np.linalg.norm(np.concatenate(edges) - view.beam, axis=1).min(initial=2.0)
    along_array = max(abs(view.beam[2]), _LEAST_PROJECTION) * min(c.frequency_ratio for c in plan.conditions)
    return float(_EXTENT_TIMES_EDGE / max(nearest * along_array, 1e-9))

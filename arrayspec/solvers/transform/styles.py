"""A style is what a start assumes: its taper, its symmetry, and where its main lobe ends. Each has its own descent."""

import math
from typing import NamedTuple

import numpy as np

from arrayspec.metrics.layout import Count
from arrayspec.metrics.levels import SidelobeLevel, ZoneLevel
from arrayspec.metrics.widths import HalfPowerWidth, NullWidth
from arrayspec.plan.conditions import Design
from arrayspec.plan.plan import Plan
from arrayspec.solvers import main_lobe
from arrayspec.solvers.search import Search
from arrayspec.solvers.transform import quantities, starts, symmetry
from arrayspec.solvers.transform.descent import Descent
from arrayspec.solvers.transform.line import Line
from arrayspec.solvers.transform.merit import Merit
from arrayspec.solvers.transform.placement import Placement, Taper
from arrayspec.solvers.transform.plane import Plane
from arrayspec.solvers.transform.probes import AREA_STEP, CUT_STEP, MOST_MATRIX_ENTRIES, Directions
from arrayspec.solvers.transform.switches import Switches
from arrayspec.solvers.transform.weights import ComplexWeights, Weights
from arrayspec.spec.bounds import line_axis
from arrayspec.support.ndarrays import Complexes, Floats, Generator

_MATRIX_UP_TO = 6e4  # entries; on a cut, a matrix product of no more is faster than a transform
# A tapered aperture's main lobe ends at about this over its extent, in u; and its widths are in about this ratio.
_EXTENT_TIMES_EDGE, _NULLS_OVER_HALF_POWER = 1.65, 2.6
_FREE_SPACING = 0.8  # wavelengths for each element, where nothing limits the main lobe
_EDGE_STEP, _LEAST_PROJECTION = 0.05, 0.3  # radians; and the share of its extent that an array shows to a low beam
_KEPT = 4  # descents, each with its grids


class Style(NamedTuple):
    taper: Taper
    order: int = 1
    width_deg: float = 0.0  # between the first nulls, if a term is on the sidelobes


def guesses_width(plan: Plan) -> bool:
    return bool(plan.terms_of(SidelobeLevel)) and math.isinf(plan.limits_on(NullWidth)[1])


def has_one_valley(plan: Plan) -> bool:
    """Whether the field is linear in the unknowns and nothing has to be filled, so that one start is as good as any."""
    is_linear = plan.amplitude and not (plan.geometry or plan.on or plan.terms_of(Count))
    return bool(is_linear) and not starts.floors(plan) and not guesses_width(plan)


def uses_grid(plan: Plan) -> bool:
    entries = plan.count * math.pi * plan.conditions[0].manifold.kr / CUT_STEP
    return symmetry.has_grid(plan) and not (plan.view.is_cut and not plan.geometry and entries <= _MATRIX_UP_TO)


def has_placement(plan: Plan) -> bool:
    """Whether the elements move along a line, or freely in a plane."""
    if plan.geometry is None:
        return False
    return bool(line_axis(plan.spec)) or (plan.geometry.name == "positions" and plan.layout.dimensions == 2)


def write_layout(plan: Plan, taper: Taper, rng: Generator, point: Floats) -> None:
    """Put a layout that keeps the limits on separation and size into a point of the unit cube."""
    orders = symmetry.orders(plan)
    placement = (Line if line_axis(plan.spec) else Plane)(plan, min(orders), symmetry.WHOLE)
    placement.write(placement.start(taper._replace(across=useful_extent(plan)), rng), point)


def refusal(plan: Plan) -> str | None:
    """Why the plan has no descent."""
    if plan.geometry:
        if not has_placement(plan) or (line_axis(plan.spec) and not plan.view.is_cut):
            return "the elements move, but not freely in a plane, nor along a line that is seen on a cut"
        if not symmetry.has_grid(plan) or plan.phase_states or plan.fixed.centres is not None:
            return "the elements move, and their field is no plain array factor"
    kr = plan.conditions[0].manifold.kr
    samples = 2 * math.pi * kr / CUT_STEP if plan.view.is_cut else 4 * math.pi * (kr / AREA_STEP) ** 2
    samples /= 2 if plan.view.ends_at_horizon else 1
    if not symmetry.has_grid(plan) and samples * plan.count * len(plan.conditions) > MOST_MATRIX_ENTRIES:
        return "the steering vectors of so large an array do not fit in memory"
    return quantities.refusal(plan)


def width_deg(plan: Plan, positions: Floats, weights: Complexes) -> float:
    """The limit on the first nulls; with none, the width that a start has."""
    if guesses_width(plan):
        design = Design(positions[None], np.abs(weights)[None], np.angle(weights)[None] / (2 * np.pi))
        return main_lobe.first_null_width(plan, design)
    limit = plan.limits_on(NullWidth)[1]
    return quantities.WITHIN_NULL_WIDTH * limit if math.isfinite(limit) else 0.0


def useful_extent(plan: Plan) -> float:
    """In wavelengths. A layout that is wider than its main lobe needs is only sparser, and has higher sidelobes."""
    if starts.floors(plan):
        return math.inf
    widths = [plan.limits_on(NullWidth)[1], _NULLS_OVER_HALF_POWER * plan.limits_on(HalfPowerWidth)[1]]
    condition, view = plan.conditions[0], plan.view
    edges = [main_lobe.ends(view, width) for width in widths if width < 180]
    for term in plan.terms_of(ZoneLevel):
        if term.wants_low and (zone := term.highest.zone) and zone.outline(view):
            edges += [Directions(part).border(condition, _EDGE_STEP) for part in zone.parts]
    if not edges:
        filled = plan.count if line_axis(plan.spec) else math.sqrt(plan.count)
        return _FREE_SPACING * filled if plan.terms_of(SidelobeLevel) else math.inf
    nearest = np.linalg.norm(np.concatenate(edges) - view.beam, axis=1).min(initial=2.0)
    along_array = max(abs(view.beam[2]), _LEAST_PROJECTION) * min(c.frequency_ratio for c in plan.conditions)
    return float(_EXTENT_TIMES_EDGE / max(nearest * along_array, 1e-9))


class Descents:
    """Those of one search, by style."""

    def __init__(self, search: Search) -> None:
        self.search, self.plan = search, search.plan
        self._made: dict[tuple[int, float], Descent] = {}

    def placement(self, order: int) -> Placement | None:
        if self.plan.geometry is None:
            return None
        return (Line if line_axis(self.plan.spec) else Plane)(self.plan, order, symmetry.wedge(self.plan, order))

    def of(self, style: Style) -> Descent:
        key = style.order, style.width_deg
        self._made[key] = self._made.pop(key) if key in self._made else self._new(*key)  # the latest is last
        if len(self._made) > _KEPT:
            del self._made[next(iter(self._made))]
        return self._made[key]

    def _new(self, order: int, width_deg: float) -> Descent:
        plan, placement, orbits = self.plan, self.placement(order), None
        frame = placement.frame if placement else None
        if frame is None and uses_grid(plan):
            mirrors = symmetry.amplitude_orbits(plan) if has_one_valley(plan) else None
            orbits, wedge = mirrors or (None, symmetry.wedge(plan, 1))
            frame = symmetry.fixed_frame(plan, wedge)
        weights = Switches(plan) if plan.on else ComplexWeights(plan) if ComplexWeights.suit(plan) else None
        return Descent(self.search, Merit(plan, frame, width_deg), weights or Weights(plan, orbits), placement)

    def affordable_steps(self, descent: Descent) -> float:
        budget = self.search.budget
        return float(np.min([budget.left, min(budget.most_seconds * 1e9, budget.most_work_ns) / descent.step_ns]))

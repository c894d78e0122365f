"""About how long one design takes to score, from sizes alone.

It sizes batches and default budgets. Since it reads no clock, a seed gives the same design on a fast machine and on a
slow one. The times were measured on one core of the machine of docs/benchmarks.md; only their ratios matter much.
"""

import math

import numpy as np

from arrayspec.metrics.layout import Distance
from arrayspec.metrics.metric import Query
from arrayspec.pattern.accuracy import SEARCH
from arrayspec.pattern.beams import DIFFERENCE
from arrayspec.plan.conditions import Condition
from arrayspec.plan.plan import Plan
from arrayspec.spec.size import extent

_TERM_NS, _TURNED_TERM_NS = 0.9, 15.0  # one element in one direction
_DIRECTION_NS, _PATTERNED_DIRECTION_NS = 3.0, 15.0  # besides its terms
_COLUMN_NS, _CELL_NS = 0.3, 5.0  # on a u-v grid: one column of the lattice in one cell, and the search of that cell
_DESIGN_NS = 800.0
_IMPEDANCE_NS = 250.0  # of one pair of dipoles
_LOBE_DIRECTIONS, _CLIMB_DIRECTIONS = 130, 1000  # for pinning down the lobes of a cut, and of a 2-D region
_USUAL_SIZE = 0.75  # of the most that a layout's bounds allow


def effort_ns(plan: Plan) -> float:
    across = (
        extent(plan.spec) / plan.wavelength if plan.geometry else np.linalg.norm(np.ptp(plan.fixed.positions[0], 0))
    )
    radius = _USUAL_SIZE * float(across) / 2
    pairs = plan.count**2 if plan.terms_of(Distance) else 0
    schedule = plan.own_schedule.items()
    looked_at = {c: [query for query, _ in asked] for c, asked in schedule} if plan.blocks else {}
    each = looked_at or dict.fromkeys(plan.conditions, plan.queries)
    return pairs + sum(_under(plan, condition, queries, radius) for condition, queries in each.items())


def _under(plan: Plan, condition: Condition, queries: list[Query], radius: float) -> float:
    if plan.blocks and not any(query.metric.kind.of_pattern for query in queries):
        return _DESIGN_NS
    manifold, view, radius = condition.manifold, condition.view, radius * len(condition.senders)
    count = manifold.positions.shape[1]
    kr = 2 * math.pi * radius * condition.frequency_ratio + 3 + manifold.element.kr
    direction_ns = count * (_TERM_NS if manifold.has_array_factor else _TURNED_TERM_NS)
    direction_ns += _DIRECTION_NS if manifold.is_isotropic else _PATTERNED_DIRECTION_NS
    directions = math.pi * kr / SEARCH.cut_step + _LOBE_DIRECTIONS * math.sqrt(len(queries))
    total = _DESIGN_NS
    if manifold.coupling is not None:
        total += count**2 * (_IMPEDANCE_NS + count if plan.geometry else 2)
    zones = [query.zone or condition.beam.coverage for query in queries]
    zoomed = sum(not part.is_plain for zone in zones if zone for part in zone.parts)
    directions *= 1 + zoomed + 2 * (condition.beam.kind == DIFFERENCE)
    is_half = view.ends_at_horizon or (view.front and manifold.pattern.vector is None)
    if is_half and not view.is_cut and (view.front or plan.layout.dimensions < 3) and manifold.has_array_factor:
        side, columns = 2 * kr / SEARCH.grid_step + 8, len(np.unique(manifold.positions[0] @ view.axes[0]))
        total += side**2 * (_COLUMN_NS * columns + _CELL_NS)
        directions += 2 * side + _CLIMB_DIRECTIONS
    elif not view.is_cut:
        rings = max(2.3 * kr, min(105, 5 * kr))  # in a hemisphere, as `pattern.region` spaces them
        directions += (4 if is_half else 8) * rings**2
    radiated = any(query.metric.kind.by_radiated_power for query in queries)
    if radiated and manifold.is_isotropic:
        total += 2 * count**2
    elif radiated:
        directions += 6 * max(SEARCH.least_rings, 0.75 * kr) ** 2
    return total + directions * direction_ns

"""The symmetries of a problem, which make its unknowns fewer and its pattern quicker to sample.

If a convex problem has a symmetry, the mean of an optimum and its image is an optimum too, so nothing is lost by asking
for a symmetric design. Real weights give |AF(-k)| = |AF(k)|, and a layout that a turn keeps has a pattern that the turn
keeps. Where the zones and the element have the symmetry too, only a wedge of the pattern has to be sampled.
"""

import math

import numpy as np

from arrayspec.geometry.symmetry import partners
from arrayspec.model.element import COSINE, ISOTROPIC
from arrayspec.pattern.view import View
from arrayspec.pattern.zones import Zone
from arrayspec.plan.conditions import Condition
from arrayspec.plan.plan import Plan
from arrayspec.support.ndarrays import Floats, Ints

WHOLE = 2 * math.pi
MIRRORS = np.diag([-1.0, 1, 1]), np.diag([1.0, -1, 1]), np.eye(3)[[1, 0, 2]], np.diag([1.0, 1, -1])
_PROBING_STEP, _PROBES = 0.1, 16  # radians between the directions in which a zone is tested; and random directions
_EXACT = 1e-10


def _turn(view: View, radians: float) -> Floats:
    """About the zenith."""
    cos, sin = math.cos(radians), math.sin(radians)
    return view.axes.T @ np.array([[cos, -sin, 0], [sin, cos, 0], [0, 0, 1]]) @ view.axes


def _probes() -> Floats:
    directions = np.random.default_rng(0).standard_normal((_PROBES, 3))
    return np.asarray(directions / np.linalg.norm(directions, axis=1, keepdims=True))


def _keeps_zone(view: View, zone: Zone, matrix: Floats) -> bool:
    for part in zone.parts if any(part.curve for part in zone.parts) else (zone,):
        directions = part.sample(view, _PROBING_STEP)
        images = directions @ matrix.T
        if not part.contains(view, images).all():
            return False
        if not np.allclose(part.shape_db(view, images), part.shape_db(view, directions), 0, 1e-6):
            return False
    return True


def _keeps_terms(plan: Plan, matrix: Floats) -> bool:
    """Whether a rotation or reflection keeps the beams, the region and each zone."""
    if any(query.polarization for query in plan.queries):
        return False
    zones = {condition.reading(query).zone for condition in plan.weightings for query in plan.queries}
    zones |= {condition.beam.coverage for condition in plan.weightings}
    for view in dict.fromkeys(condition.view for condition in plan.conditions):
        normal = np.cross(*view.planes[0][1:])
        if not np.allclose(matrix @ view.beam, view.beam, 0, _EXACT) or (view.ends_at_horizon and matrix[2, 2] < 0):
            return False
        if view.is_cut and not math.isclose(abs(normal @ matrix @ normal), 1):
            return False
        if not all(_keeps_zone(view, zone, matrix) for zone in zones if zone):
            return False
    return True


def twins(plan: Plan, matrix: Floats) -> Ints | None:
    """The element that a reflection takes each to, if it keeps the layout, the amplitudes' bounds and the subarrays."""
    twin, variable, index = partners(plan.fixed.positions[0], matrix, _EXACT), plan.amplitude, plan.subarray_index()
    if twin is None or variable is None:
        return None
    if any((side != side[twin]).any() for side in (variable.bounds.start, variable.bounds.span)):
        return None
    if index is not None and len(set(zip(index, index[twin], strict=True))) != index.max() + 1:
        return None
    return twin


def is_fed_evenly(plan: Plan, condition: Condition) -> bool:
    """Whether the feed gives all elements the same factor."""
    factors = condition.feed(plan.fixed.positions)
    return factors is None or (not plan.geometry and np.allclose(factors, factors[0, 0], _EXACT, 0))


def mirror_twins(plan: Plan, mirror: Floats) -> Ints | None:
    """The same, if swapping the twins' weights mirrors the pattern, and no term tells the two patterns apart.

    Elements with a polarisation are left out, since a mirror may change the sign of their field.
    """
    manifold, twin = plan.conditions[0].manifold, twins(plan, mirror)
    if twin is None or manifold.element.shape not in (ISOTROPIC, COSINE) or not _keeps_terms(plan, mirror):
        return None
    (amplitude, turns), directions = np.random.default_rng(0).random((2, plan.count)), _probes()
    both = plan.fixed._replace(amplitude=np.array([amplitude, amplitude[twin]]))
    both = both._replace(phase=np.array([turns, turns[twin]])) if plan.phase and plan.has_feed else both
    for condition in plan.conditions:
        power = condition.model(both).power(np.array([directions, directions @ mirror.T]))
        if not np.allclose(power[0], power[1], 1e-7, 1e-12):
            return None
    return twin


def wedge(plan: Plan, order: int, axis: Floats | None) -> float:
    """The azimuths that have to be sampled of an array factor, for a layout with rotational symmetry of this order.

    An odd order is worth the most: with real weights the pattern then repeats twice as often as the layout does. For
    a line along an `axis`, half a turn is one side of the beam.
    """
    if (
        plan.phase
        or plan.fixed.phase.any()
        or plan.has_feed
        or plan.beam.axis
        or plan.conditions[0].manifold.is_realised
    ):
        return WHOLE

    def keeps(matrix: Floats) -> bool:
        elements, at = [condition.manifolds.element for condition in plan.conditions], _probes()
        return _keeps_terms(plan, matrix) and all(np.allclose(e.power(at @ matrix.T), e.power(at)) for e in elements)

    if axis is not None:
        return math.pi if keeps(np.eye(3) - 2 * np.outer(axis, axis)) else WHOLE
    repeats = (math.lcm(2, order) if has_equal_weights(plan) else 2, 2)
    return next((WHOLE / n for n in repeats if keeps(_turn(plan.view, WHOLE / n))), WHOLE)


def has_equal_weights(plan: Plan) -> bool:
    is_free = plan.amplitude or plan.on or plan.phase
    return not (is_free or plan.has_feed or plan.fixed.phase.any() or np.ptp(plan.fixed.amplitude))

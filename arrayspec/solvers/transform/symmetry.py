"""Which transform a plan can use, and the symmetries that make it smaller.

Real weights give |AF(-k)| = |AF(k)|. A layout that a turn by 360 / n degrees keeps has a pattern that the turn keeps.
Where the zones and the element have the symmetry too, only a wedge of the pattern has to be sampled. An odd n is worth
the most: with real weights, the pattern then repeats 2 n times, and the layout only n times.
"""

import math

import numpy as np

from arrayspec.geometry.symmetry import orbits, partners
from arrayspec.model.array import ArrayModel
from arrayspec.pattern.zones import Zone
from arrayspec.plan.conditions import Condition
from arrayspec.plan.plan import Plan
from arrayspec.solvers.transform.grid import Frame
from arrayspec.solvers.transform.plane import ROW_PITCH, Plane
from arrayspec.solvers.transform.quantities import needs_quadrature
from arrayspec.spec.bounds import line_axis
from arrayspec.support.ndarrays import Floats, Ints

WHOLE = 2 * math.pi
_ODD_ORDERS, _FEWEST_LEADERS = (5, 3, 7, 9), 16  # rotations worth trying, the likeliest first
_SYMMETRY_PAYS_FROM = 150  # elements
_ROUND_PACKING = 0.9  # of a hexagonal one: a layout that turns into itself must fit in a disc within the bounds
_PROBING_STEP = 0.1  # radians between the directions in which a symmetry is tested
_STRAIGHT = 1e-9  # wavelengths
_FLIP_X, _FLIP_Y, _SWAP = np.diag([-1.0, 1, 1]), np.diag([1.0, -1, 1]), np.eye(3)[[1, 0, 2]]


def _turn(radians: float) -> Floats:
    cos, sin = math.cos(radians), math.sin(radians)
    return np.array([[cos, -sin, 0], [sin, cos, 0], [0, 0, 1]])


def _keeps_zone(condition: Condition, zone: Zone, matrix: Floats) -> bool:
    view = condition.view
    for part in zone.parts if any(part.curve for part in zone.parts) else (zone,):
        directions = part.sample(view, _PROBING_STEP)
        images = directions @ matrix.T
        if not part.contains(view, images).all():
            return False
        if not np.allclose(part.shape_db(view, images), part.shape_db(view, directions), 0, 1e-6):
            return False
    return True


def keeps_problem(plan: Plan, matrix: Floats) -> bool:
    """Whether a rotation or reflection keeps the beams, the region, each zone and the element's pattern."""
    if plan.beam.axis or plan.fixed.centres is not None or any(query.polarization for query in plan.queries):
        return False
    zones = [zone for zone in (plan.beam.coverage, *(query.zone for query in plan.queries)) if zone]
    directions = np.random.default_rng(0).standard_normal((32, 3))
    directions /= np.linalg.norm(directions, axis=1, keepdims=True)
    for condition in plan.conditions:
        view = condition.view
        element = ArrayModel(condition.manifold_of(np.zeros((1, 1, 3))), np.ones((1, 1)), np.zeros((1, 1)))
        normal = np.cross(*view.planes[0][1:])
        if not np.allclose(matrix @ view.beam, view.beam, 0, 1e-12):
            return False
        if view.is_cut and not math.isclose(abs(normal @ matrix @ normal), 1):
            return False
        if not np.allclose(element.power(directions @ matrix.T), element.power(directions), 1e-6):
            return False
        if not all(_keeps_zone(condition, zone, matrix) for zone in zones):
            return False
    return True


def _has_real_weights(plan: Plan) -> bool:
    return not (plan.phase or plan.fixed.phase.any())


def _has_equal_weights(plan: Plan) -> bool:
    return _has_real_weights(plan) and not (plan.amplitude or plan.on or np.ptp(plan.fixed.amplitude))


def _line(plan: Plan) -> Floats | None:
    """The direction along which all elements lie, and will stay, if the region is a cut."""
    if not plan.view.is_cut:
        return None
    if plan.geometry:
        axis = line_axis(plan.spec)
        return None if axis is None else np.eye(3)["xyz".index(axis)]
    centred = plan.fixed.positions[0] - plan.fixed.positions[0].mean(0)
    _, sizes, axes = np.linalg.svd(centred, full_matrices=False)
    return axes[0] if sizes[1:].sum() < _STRAIGHT else None


def has_grid(plan: Plan) -> bool:
    """Whether the field is an element's pattern times an array factor of one or two coordinates."""
    manifold = plan.conditions[0].manifold
    if not manifold.shares_element:
        return False
    return _line(plan) is not None or (manifold.is_flat and plan.view.region != "sphere")


def wedge(plan: Plan, order: int) -> float:
    """The azimuths that have to be sampled, for a layout with rotational symmetry of this order."""
    if needs_quadrature(plan) or not _has_real_weights(plan):
        return WHOLE
    if (axis := _line(plan)) is not None:
        return math.pi if keeps_problem(plan, np.eye(3) - 2 * np.outer(axis, axis)) else WHOLE
    for repeats in (math.lcm(2, order) if _has_equal_weights(plan) else 2, 2):
        if keeps_problem(plan, _turn(WHOLE / repeats)):
            return WHOLE / repeats
    return WHOLE


def fixed_frame(plan: Plan, wedge: float) -> Frame:
    positions, line = plan.fixed.positions[0], _line(plan)
    axes = np.eye(3)[:2] if line is None else line[None]
    along = positions @ axes.T
    return Frame(axes, (along.min(0) + along.max(0)) / 2 @ axes, np.ptp(along, axis=0), wedge)


def amplitude_orbits(plan: Plan) -> tuple[Ints, float] | None:
    """For a flat array with free amplitudes alone: the elements that mirrors make alike, and the wedge that is left.

    If the problem is convex, the mean of an optimum and its mirror image is one too, so nothing is lost.
    """
    variable, positions = plan.amplitude, plan.fixed.positions[0]
    if not variable or variable.is_tied or plan.view.is_cut or wedge(plan, 1) == WHOLE:
        return None
    found: list[Ints] = []
    for mirror in (_FLIP_X, _FLIP_Y, _SWAP):
        partner = partners(positions, mirror, 1e-9)
        if partner is None or not keeps_problem(plan, mirror):
            break
        if not all(np.array_equal(side[partner], side) for side in (variable.bounds.low, variable.bounds.high)):
            break
        found.append(partner)
    return (orbits(plan.count, found), WHOLE / 2 ** len(found)) if len(found) > 1 else None


def orders(plan: Plan) -> list[int]:
    """The rotational symmetries to try for free positions, the likeliest first. On a line, 2 is a mirror."""
    variable = plan.geometry
    if variable is None:
        return [1]
    if plan.rotational:
        return [plan.rotational.order]
    if variable.is_tied:
        return [2]
    low, high = (side.reshape(-1, plan.layout.dimensions) for side in (variable.bounds.low, variable.bounds.high))
    if np.ptp(low, axis=0).any() or np.ptp(high, axis=0).any() or not _has_equal_weights(plan):
        return [1]
    if line_axis(plan.spec):
        return [1, 2]
    plane = Plane(plan, 1, WHOLE)
    if plane.is_crowded:
        return [1]
    has_room = plan.count * ROW_PITCH * plane.apart**2 < _ROUND_PACKING * math.pi * plane.half_sides.min() ** 2
    odd = [n for n in _ODD_ORDERS if has_room and plan.count % n <= 1 and plan.count // n >= _FEWEST_LEADERS]
    return [*odd, 1] if plan.count >= _SYMMETRY_PAYS_FROM else [1, *odd]

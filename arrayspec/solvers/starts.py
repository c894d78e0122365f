"""Where local searches begin: new random designs, and hops away from good ones.

Hopping from the best designs so far is basin hopping (Wales and Doye, 1997). The hops that work for arrays keep most
of the layout, and move or switch one or two elements. The numbers here were tuned on tests/benchmarks/records.py.
"""

import math

import numpy as np

from arrayspec.metrics.layout import Count, Distance
from arrayspec.optimizers.base import Space
from arrayspec.plan.plan import Plan
from arrayspec.plan.variables import Variable
from arrayspec.solvers.transform.starts import weights as filling_weights
from arrayspec.support.ndarrays import Floats, Generator, Ints

_DEEPEST_TAPER = 3.0  # nepers at the edge, or 26 dB
_RANDOM_UP_TO = 24  # elements; larger arrays start ever nearer to a smooth taper, since random weights form no beam
_PHASE_SPREAD_DEG = (3.0, 45.0)
_FILL = (0.9, 1.3)  # elements that start on, over the number that the taper as a density would give
_SWITCH_CHANCE, _SWITCH_CHANCE_WITH_GEOMETRY, _MOVE_CHANCE = 0.9, 0.5, 0.75  # of each sort of hop, in turn
_SHAKE_DECADES = (-1.7, -0.6)  # the other hops add noise of 2% to 25% of each range
_WEAKEST = 0.05  # of the largest amplitude: elements below this are about equally likely to be picked as weak


def switch(plan: Plan) -> Variable | None:
    """The variable that switches an element off when its column is 0, if the plan cares which are on."""
    if plan.on:
        return plan.on
    can_be_zero = plan.amplitude is not None and not plan.amplitude.bounds.low.any()
    return plan.amplitude if can_be_zero and plan.terms_of(Count) else None


def _taper(plan: Plan, rng: Generator, variable: Variable) -> Floats:
    """For each column, a Gaussian of the distance from the array's centre, of random depth."""
    positions = plan.uniform.positions[0]
    radii = np.linalg.norm(positions - positions.mean(0), axis=1)
    return np.exp(-rng.uniform(0, _DEEPEST_TAPER) * (radii[variable.leaders] / max(radii.max(), 1e-9)) ** 2)


def fresh(plan: Plan, rng: Generator) -> Floats:
    """A random design that already forms a beam: large arrays start tapered, and phases near the steering ones."""
    point, noise = rng.random(plan.size), rng.random() * min(1.0, _RANDOM_UP_TO / plan.count)
    if plan.geometry and plan.count > _RANDOM_UP_TO and plan.terms_of(Distance):  # random places would collide
        from arrayspec.solvers.transform import placement, styles

        if styles.has_placement(plan):
            styles.write_layout(plan, placement.Taper(rng.uniform(0, _DEEPEST_TAPER), rng.random()), rng, point)
    if amplitude := plan.amplitude:
        point[amplitude.columns] = (1 - noise) * _taper(plan, rng, amplitude) + noise * point[amplitude.columns]
    if phase := plan.phase:
        point[phase.columns] = phase.shares(np.asarray(rng.normal(0, rng.uniform(*_PHASE_SPREAD_DEG), plan.count)))
    if plan.phase and plan.beam.coverage and not plan.sizes:  # no taper fills a coverage
        weights = filling_weights(plan, plan.design(point[None]).positions[0], 0.0, rng)
        point[plan.phase.columns] = plan.phase.shares(np.degrees(np.angle(weights)))
        if amplitude:
            sizes = np.abs(weights) * amplitude.bounds.high.max() / np.abs(weights).max()
            point[amplitude.columns] = amplitude.shares(sizes)
    if on := switch(plan):  # a density taper: elements are drawn with the taper as their chance
        chance = _taper(plan, rng, on)
        wanted = np.clip(rng.uniform(*_FILL) * (chance * on.members).sum(), *plan.limits_on(Count))
        order = np.argsort(rng.random(len(chance)) / chance)
        kept = max(1, int(np.searchsorted(on.members[order].cumsum(), math.ceil(wanted), "right")))
        point[on.columns][order[kept:]] = 0
        if on is plan.on:
            point[on.columns][order[:kept]] = 1
    return point


def _weak(plan: Plan, rng: Generator, point: Floats, among: Ints) -> int:
    """The place in `among` of one of these elements; the lower its amplitude, the likelier."""
    amplitude = plan.design(point[None]).amplitude[0, among]
    return int(np.argmin((amplitude + _WEAKEST * amplitude.max()) * rng.exponential(size=len(among))))


def _place_anew(plan: Plan, rng: Generator, point: Floats, geometry: Variable) -> None:
    """One element's coordinates, or one value of a layout that has none for each element, are drawn again."""
    owners = geometry.leaders // plan.layout.dimensions
    per_element = geometry.name in ("angles_deg", "positions")
    column = _weak(plan, rng, point, owners) if per_element else rng.integers(geometry.size)
    chosen = np.flatnonzero(owners == owners[column])
    point[geometry.columns][chosen] = rng.random(len(chosen))


def _move_between_gaps(plan: Plan, rng: Generator, point: Floats, geometry: Variable) -> None:
    """An element leaves its place, so that two gaps become one, and splits another gap. Its weight goes with it."""
    size, first = geometry.size, 1 if plan.spec.geometry.kind == "linear" else 0  # the element that ends the first gap
    values = geometry.values(point[None])[0]
    gaps = list(values[geometry.leaders])
    source = _weak(plan, rng, point, np.arange(size - 1) + first)
    gaps[source : source + 2] = [gaps[source] + gaps[source + 1]]
    target = int(rng.choice(size - 1, p=(np.array(gaps) + 1e-9) / (sum(gaps) + 1e-9 * (size - 1))))
    share = rng.uniform(0.3, 0.7)
    gaps[target : target + 1] = [gaps[target] * share, gaps[target] * (1 - share)]
    values[geometry.leaders] = gaps
    point[geometry.columns] = geometry.shares(values)
    for variable in plan.variables.values():
        if variable is not geometry and variable.size >= size - 1 + first:
            own = list(point[variable.columns])
            own.insert(target + first, own.pop(source + first))
            point[variable.columns] = own


def _switch_elements(plan: Plan, rng: Generator, point: Floats, on: Variable) -> None:
    """Switch a weak element off, another on, or both, as the limits on their number allow."""
    own = point[on.columns]
    lit = own > (0.5 if on is plan.on else 0)
    (low, high), count, group = plan.limits_on(Count), on.members[lit].sum(), on.members.max()
    moves = ["swap"]
    if count - group >= low:
        moves.append("remove")
    if count + group <= high:
        moves.append("add")
    if count > high:
        move = "remove"
    elif count < low:
        move = "add"
    else:
        move = moves[rng.integers(len(moves))]
    if move != "add" and lit.sum() > 1:
        own[np.flatnonzero(lit)[_weak(plan, rng, point, on.leaders[lit])]] = 0
    if move != "remove" and not lit.all():
        own[rng.choice(np.flatnonzero(~lit))] = 1 if on is plan.on else 0.5


def hop(plan: Plan, rng: Generator, point: Floats) -> Floats:
    """A design that shares most of its structure with `point`, but lies in another valley."""
    point, on, geometry = point.copy(), switch(plan), plan.geometry
    if on and on.size and rng.random() < (_SWITCH_CHANCE_WITH_GEOMETRY if geometry else _SWITCH_CHANCE):
        for _ in range(rng.integers(1, 3)):
            _switch_elements(plan, rng, point, on)
    elif geometry and geometry.size and rng.random() < _MOVE_CHANCE:
        move = _move_between_gaps if geometry.name == "spacing" and geometry.size >= 3 else _place_anew
        for _ in range(rng.integers(1, 3)):
            move(plan, rng, point, geometry)
    else:
        moving = plan.states == 0
        if on:
            moving = moving & (point > 0)
        point += np.where(moving, rng.normal(0, 10 ** rng.uniform(*_SHAKE_DECADES), plan.size), 0.0)
    return Space(plan.periodic).confine(point)

"""Where local searches begin: new random designs, and hops away from good ones."""

import math

import numpy as np

from arrayspec.optimizers.base import Space
from arrayspec.plan.plan import Plan, Variable
from arrayspec.support.ndarrays import Floats, Generator, Ints


def switch(plan: Plan) -> Variable | None:
    """The variable that switches an element off when its column is 0, if the plan cares which are on."""
    if "on" in plan.variables:
        return plan.variables["on"]
    amplitude = plan.variables.get("amplitude")
    counted = any(term.query.metric == "active_elements" for term in plan.terms)
    return amplitude if amplitude and counted and not amplitude.free.low.any() else None


def members(variable: Variable) -> Ints:
    """How many values each column moves."""
    return np.bincount(variable.free.source[variable.free.span != 0], minlength=variable.free.size)


def _taper(plan: Plan, rng: Generator, variable: Variable) -> Floats:
    """For each column, a share that falls from 1 at the array's centre, by a random amount."""
    positions = plan.uniform.positions[0]
    radii = np.linalg.norm(positions - positions.mean(0), axis=1)
    return np.exp(-rng.uniform(0, 3) * (radii[variable.leaders] / max(radii.max(), 1e-9)) ** 2)


def fresh(plan: Plan, rng: Generator) -> Floats:
    """A random design that already forms a beam: large arrays start tapered, and phases near the steering ones."""
    point, noise = rng.random(plan.size), rng.random() * min(1.0, 24 / plan.count)
    if amplitude := plan.variables.get("amplitude"):
        columns = amplitude.columns
        point[columns] = (1 - noise) * _taper(plan, rng, amplitude) + noise * point[columns]
    if phase := plan.variables.get("phase_deg"):
        point[phase.columns] = phase.shares(np.asarray(rng.normal(0, rng.uniform(3, 45), plan.count)))
    if on := switch(plan):
        low, high = plan.limit("active_elements")
        chance = _taper(plan, rng, on)
        wanted = np.clip(rng.uniform(0.9, 1.3) * (chance * members(on)).sum(), low, high)
        order = np.argsort(rng.random(len(chance)) / chance)
        kept = max(1, int(np.searchsorted(members(on)[order].cumsum(), math.ceil(wanted), "right")))
        point[on.columns][order[kept:]] = 0
        if on.name == "on":
            point[on.columns][order[:kept]] = 1
    return point


def _weak(plan: Plan, rng: Generator, point: Floats, among: Ints) -> int:
    """One of some elements; the lower its amplitude, the likelier."""
    amplitude = plan.design(point[None]).amplitude[0, among]
    return int(np.argmin((amplitude + 0.05 * amplitude.max()) * rng.exponential(size=len(among))))


def _move_element(plan: Plan, rng: Generator, point: Floats, geometry: Variable) -> None:
    size, axes = geometry.free.size, plan.layout.dimensions
    if geometry.name != "spacing" or size < 3:
        per_element = geometry.name in ("angles_deg", "positions")
        owners = geometry.leaders // axes
        column = _weak(plan, rng, point, owners) if per_element else rng.integers(size)
        chosen = np.flatnonzero(owners == owners[column])
        point[geometry.columns][chosen] = rng.random(len(chosen))
        return
    # An element leaves its place, so that two gaps become one, and splits another gap. Its weight goes with it.
    first = int(plan.spec.geometry.kind == "linear")  # the element at the end of the first gap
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
        if variable is not geometry and variable.free.size >= size - 1 + first:
            own = point[variable.columns]
            own[:] = np.insert(np.delete(own, source + first), target + first, own[source + first])


def _switch_elements(plan: Plan, rng: Generator, point: Floats, on: Variable) -> None:
    own = point[on.columns]
    lit = own > (0.5 if on.name == "on" else 0)
    low, high = plan.limit("active_elements")
    count, sizes = members(on)[lit].sum(), members(on).max()
    moves = [(1, 1), *[(1, 0)] * bool(count - sizes >= low), *[(0, 1)] * bool(count + sizes <= high)]
    remove, add = (1, 0) if count > high else (0, 1) if count < low else moves[rng.integers(len(moves))]
    if remove and lit.sum() > 1:
        own[np.flatnonzero(lit)[_weak(plan, rng, point, on.leaders[lit])]] = 0
    if add and not lit.all():
        own[rng.choice(np.flatnonzero(~lit))] = 1 if on.name == "on" else 0.5


def hop(plan: Plan, rng: Generator, point: Floats) -> Floats:
    """A design that shares most of its structure with `point`, but lies in another valley."""
    point, on, geometry = point.copy(), switch(plan), plan.geometry
    if on and rng.random() < (0.5 if geometry else 0.9):
        for _ in range(rng.integers(1, 3)):
            _switch_elements(plan, rng, point, on)
    elif geometry and geometry.free.size and rng.random() < 0.75:
        for _ in range(rng.integers(1, 3)):
            _move_element(plan, rng, point, geometry)
    else:
        moving = (plan.levels == 0) & ((point > 0) | (on is None))
        point += moving * rng.normal(0, 10 ** rng.uniform(-1.7, -0.6), plan.size)
    return Space(plan.periodic).confine(point)

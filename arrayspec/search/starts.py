"""Where searches begin: the plain designs, new random ones, and hops away from good ones.

A shaped beam starts from the adjoint of a wanted field, w = A^H y with y(r) = shape(r) exp(j psi(r)). A mask does not
say what the phase psi should be, and that choice is what makes a floor hard. The slope of psi at r is the place in the
aperture that r is fed from (the principle of stationary phase). So a constant psi gives a real pattern from the middle
of the array, and a quadratic one spreads the coverage over the whole array, as equal amplitudes need.

The hops that work for arrays keep most of the layout, and move or switch one or two elements. The numbers here were
tuned on tests/benchmarks.
"""

import math
from collections.abc import Callable

import numpy as np

from arrayspec.operators.patches import floors
from arrayspec.optimizers.base import Space
from arrayspec.plan.plan import Plan
from arrayspec.plan.variables import Variable
from arrayspec.support.ndarrays import Bools, Complexes, Floats, Generator, Ints

_TAYLOR_SHAPES = (3.0, 1.5, 5.0)  # pi B of Taylor's one-parameter taper, which on a line gives -24, -16 and -37 dB
_DISCS = (0.8, 0.9, 0.65)  # shares of the elements that are on
_DEEPEST_TAPER = 3.0  # nepers at the edge, or 26 dB
_RANDOM_UP_TO = 24  # elements; larger arrays start ever nearer to a smooth taper, since random weights form no beam
_PHASE_SPREAD_DEG = (3.0, 45.0)
_FILL = (0.9, 1.3)  # elements that start on, over the number that the taper as a density would give
_STEP, _MOST_ENTRIES = 1.5, 4e6  # over kR, between wanted directions; and those times the elements
_REAL_CHANCE = 0.25  # of a constant psi, where amplitudes are free
_SPREAD, _SPREAD_IF_EQUAL = (0.0, 1.0), (0.6, 1.1)  # the share of the aperture that a quadratic psi spans
_OFFSET = 0.15  # of the aperture, rms: a linear term, which feeds the coverage from off the middle
_FILL_DECADES = (-1.5, 0.0)  # the weights for floors beside a pencil beam, over those for the beam
_NOISE_DECADES = (-2.0, -0.7)  # it breaks the symmetries that a gradient would keep
_SWITCH_CHANCE, _SWITCH_CHANCE_WITH_GEOMETRY, _MOVE_CHANCE = 0.9, 0.5, 0.75  # of each sort of hop, in turn
_SHAKE_DECADES = (-1.7, -0.6)  # the other hops add noise of 2% to 25% of each range
_WEAKEST = 0.05  # of the largest amplitude: elements below this are about equally likely to be picked as weak


def has_one_valley(plan: Plan) -> bool:
    """Whether the field is linear in the unknowns and nothing has to be filled, so that one start is as good as any."""
    return bool(plan.amplitude) and plan.is_linear and not (plan.geometry or plan.discrete or floors(plan))


def _by_control(plan: Plan, point: Floats, values: Complexes) -> Complexes:
    """From the elements' values; where the subarrays' sizes are free, each subarray has the mean of its own."""
    if not plan.sizes or (index := plan.subarray_index(point)) is None:
        return values
    return (np.bincount(index, values.real) + 1j * np.bincount(index, values.imag)) / np.bincount(index)


def _offsets(plan: Plan, point: Floats) -> Floats:
    """Each element's place [N, 3] from the middle of the array, over the array's half sides."""
    positions = plan.design(point[None]).positions[0]
    centred = positions - positions.mean(0)
    return np.asarray(centred / np.maximum(np.abs(centred).max(0), 1e-6))


def _radii(plan: Plan, point: Floats) -> Floats:
    radii = np.linalg.norm(_offsets(plan, point), axis=1)
    return np.asarray(radii / max(radii.max(), 1e-9))


def _unfed(plan: Plan, point: Floats, taper: Floats) -> Floats:
    """The controls that come nearest to a radiated taper. Without free amplitudes, they only lower the feed's."""
    if not plan.is_tapered:
        return taper
    fed = plan.conditions[0].amplitude(plan.design(point[None])._replace(amplitude=plan.uniform.amplitude))[0]
    unfed = np.minimum(taper * fed.max() / np.maximum(fed, 1e-9), 1 / _WEAKEST if plan.amplitude else 1.0)
    return np.where(fed > 0, unfed, taper)


def given(plan: Plan) -> Floats:
    """The design that the spec has without its variables, or the nearest."""
    point = plan.given()
    if sizes := plan.sizes:
        subarrays = len(sizes.bounds.span)
        point[sizes.columns] = sizes.shares(np.full(subarrays, plan.count / subarrays))
    return plan.with_weights(
        point, _by_control(plan, point, plan.fixed.amplitude[0] * np.exp(2j * np.pi * plan.fixed.phase[0]))
    )


def _lay_out(plan: Plan, point: Floats, depth: float, rng: Generator) -> None:
    """Put a layout that keeps the limits on separation and size into a point."""
    from arrayspec.placement import layouts
    from arrayspec.placement import springs as placement

    if found := layouts.placement_for(plan, min(layouts.orders(plan))):
        found.write(found.start(placement.Density(depth, rng.random(), layouts.useful_extent(plan)), rng), point)


def _needs_room(plan: Plan) -> bool:
    """Whether random places would collide."""
    return bool(plan.geometry) and plan.count > _RANDOM_UP_TO and any(term.kind.is_length for term in plan.terms)


def _keep_on(plan: Plan, point: Floats, order: Ints, wanted: float) -> Floats:
    """With the first of the switch's columns on, as many as come nearest to a number within the limits."""
    switch, point = plan.switch, point.copy()
    assert switch is not None
    count = math.ceil(np.clip(wanted, plan.allowed.fewest, plan.allowed.most))
    kept = max(1, int(np.searchsorted(switch.members[order].cumsum(), count, "right")))
    point[switch.columns][order[kept:]] = 0
    if switch is plan.on:
        point[switch.columns][order[:kept]] = 1
    return point


def by_block(plan: Plan, point: Floats, make: Callable[[Plan, Floats], Floats]) -> Floats:
    """With other values for the blocks after the first. `make` is given the plan of each alone, and its point."""
    point = point.copy()
    for k in filter(None, plan.free_blocks):
        part, columns = plan.holding(point, [k])
        point[columns] = make(part, point[columns])
    return point


def _in_any_mode(plan: Plan, rng: Generator) -> Plan:
    """Shared weights start as one of the modes would have them."""
    modes = sorted({sender.mode for sender in plan.senders})
    return plan.only(modes[rng.integers(len(modes))]) if len(modes) > 1 else plan


def plain(plan: Plan) -> Floats:
    """What an engineer would try first: the design as given, Taylor's tapers, and filled discs."""
    points = _plain(plan)
    if plan.is_joint:
        return np.vstack([points, by_block(plan, points[0], lambda part, _: _plain(part)[:2][-1])])
    return points


def _plain(plan: Plan) -> Floats:
    point = given(plan)
    if _needs_room(plan) and (plan.layout.given is None or plan.rotational):
        _lay_out(plan, point, _DEEPEST_TAPER / 2, np.random.default_rng(0))
    points, radii = [point], _radii(plan, point)
    rise = np.sqrt(1 - radii**2)
    slope = np.abs(_offsets(plan, point) @ plan.beam.across) + 1e-3 if plan.beam.axis else 1.0
    for shape in _TAYLOR_SHAPES if plan.amplitude else ():
        taper = _by_control(plan, point, _unfed(plan, point, slope * np.i0(shape * rise) / np.i0(shape)) + 0j)
        points.append(plan.with_weights(point, taper))
    if not (switch := plan.switch) or not switch.size:
        return np.array(points)
    order = np.argsort(_by_control(plan, point, radii + 0j).real[switch.leaders].round(9), kind="stable")
    discs = [_keep_on(plan, each, order, share * plan.count) for share in (1, *_DISCS) for each in points[:2]]
    return np.array(list({each.tobytes(): each for each in [*discs, *points[2:]]}.values()))


def _filling(plan: Plan, positions: Floats, real_chance: float, rng: Generator) -> Complexes:
    condition = plan.conditions[0]
    model = condition.model(plan.uniform._replace(positions=positions[None]))
    parts, view = [part for zone in floors(plan) for part in zone.parts], condition.view
    sampled = [part.sample(view, _STEP / model.manifold.kr, model.manifold.is_flat) for part in parts]
    shape_db = np.concatenate([part.shape_db(view, each) for part, each in zip(parts, sampled, strict=True)])
    kept = rng.permutation(len(shape_db))[: int(_MOST_ENTRIES / plan.count)]
    if not len(kept):
        return np.ones(plan.count, complex)
    directions, shape_db = np.concatenate(sampled)[kept], shape_db[kept]

    offsets, aperture = directions - directions.mean(0), np.ptp(model.manifold.phase_centres[0], axis=0)
    spread = rng.uniform(*(_SPREAD if plan.amplitude else _SPREAD_IF_EQUAL)) * rng.choice([-1, 1], 3)
    curvature = spread * aperture / np.maximum(np.ptp(directions, axis=0), 1e-3)
    turns = offsets**2 @ curvature / 2 + offsets @ (rng.normal(0, _OFFSET, 3) * aperture * bool(plan.amplitude))
    if not plan.phase or (plan.amplitude and rng.random() < real_chance):
        turns = np.zeros(len(kept))
    rows = model.steering_matrix(directions)
    strongest = np.linalg.norm(rows, axis=(0, 2)).argmax()  # of the polarisations
    return np.asarray((10 ** (shape_db / 20) * np.exp(2j * np.pi * turns)) @ rows[:, strongest].conj())


def weights(plan: Plan, point: Floats, depth: float, rng: Generator, real_chance: float = _REAL_CHANCE) -> Complexes:
    """For the layout of a point: the taper exp(-depth r^2), and what fills the floors.

    Where only phases are free, they are +-acos of the taper, so that their mean is the taper.
    """
    offsets = _offsets(plan, point)
    found = _unfed(plan, point, np.exp(-depth * (offsets**2).sum(1))) + 0j
    if plan.beam.axis:
        found *= np.abs(offsets @ plan.beam.across) + 1e-3
    if plan.phase and not plan.amplitude:
        found = np.exp(1j * np.arccos(found.real / found.real.max()) * rng.choice([-1, 1], len(found)))
    if not floors(plan):
        return found
    filling = _filling(plan, plan.design(point[None]).positions[0], real_chance, rng)
    filling = filling * np.linalg.norm(found) / max(np.linalg.norm(filling), 1e-300)
    found = filling if plan.beam.coverage else found + filling * 10 ** rng.uniform(*_FILL_DECADES)
    return shaken(found, 10 ** rng.uniform(*_NOISE_DECADES), rng)


def weights_of(plan: Plan, point: Floats) -> Complexes:
    design = plan.design(point[None])
    return design.amplitude[0] * np.exp(2j * np.pi * design.phase[0])


def with_continuous(plan: Plan, point: Floats, weights: Complexes) -> Floats:
    """The point with these weights, as far as its continuous variables go. What a count keeps off stays off."""
    stays = (plan.states > 0) | (np.equal(*plan.box(point)) & bool(plan.counts))
    return np.where(stays, point, plan.with_weights(point, weights))


def weighted(plan: Plan, point: Floats, depth: float, rng: Generator, real_chance: float = _REAL_CHANCE) -> Floats:
    """The point with new continuous weights in every block."""

    def anew(part: Plan, own: Floats) -> Floats:
        return with_continuous(part, own, weights(_in_any_mode(part, rng), own, depth, rng, real_chance))

    return by_block(plan, anew(plan, point), anew)


def stirred(plan: Plan, point: Floats, share: float, rng: Generator) -> Floats:
    """The point with noise on the continuous weights of every block."""

    def noisy(part: Plan, own: Floats) -> Floats:
        return with_continuous(part, own, shaken(weights_of(part, own), share, rng))

    return by_block(plan, noisy(plan, point), noisy)


def shaken(weights: Complexes, share: float, rng: Generator) -> Complexes:
    """With complex noise of this share of the weights' rms."""
    noise = rng.standard_normal((len(weights), 2)) @ [1, 1j]
    return np.asarray(weights + share * np.sqrt(np.mean(np.abs(weights) ** 2) / 2) * noise)


def fresh(plan: Plan, rng: Generator) -> Floats:
    """A random design that already forms a beam: large arrays start tapered, and phases near the steering ones."""
    point, noise = rng.random(plan.size), rng.random() * min(1.0, _RANDOM_UP_TO / plan.count)
    if _needs_room(plan):
        _lay_out(plan, point, rng.uniform(0, _DEEPEST_TAPER), rng)
    uniform = plan.uniform.positions[0] - plan.uniform.positions[0].mean(0)
    radii = _by_control(
        plan, point, np.linalg.norm(uniform, axis=1) / max(np.linalg.norm(uniform, axis=1).max(), 1e-9) + 0j
    ).real
    if amplitude := plan.amplitude:
        taper = np.exp(-rng.uniform(0, _DEEPEST_TAPER) * radii[amplitude.leaders] ** 2)
        point[amplitude.columns] = (1 - noise) * taper + noise * point[amplitude.columns]
    if phase := plan.phase:
        point[phase.columns] = phase.shares(np.asarray(rng.normal(0, rng.uniform(*_PHASE_SPREAD_DEG), plan.count)))
    if plan.phase and (mode := _in_any_mode(plan, rng)).beam.coverage:  # no taper fills a coverage
        point = plan.with_weights(point, _by_control(plan, point, weights(mode, point, 0.0, rng)))
    if (switch := plan.switch) and (plan.on or plan.counts):
        # A density taper: elements are drawn with the taper as their chance.
        chance = np.exp(-rng.uniform(0, _DEEPEST_TAPER) * radii[switch.leaders] ** 2)
        wanted = rng.uniform(*_FILL) * (chance * switch.members).sum()
        point = _keep_on(plan, point, np.argsort(rng.random(len(chance)) / chance), wanted)
    return by_block(plan, point, lambda part, _: fresh(part, rng)) if plan.is_joint else point


def switched_off(plan: Plan, point: Floats, sites: Bools) -> Floats:
    """With these elements off, and those that are tied to them: by the shared switch, or else in every block."""
    point = point.copy()
    for switch, first in [(plan.switch, 0)] if plan.switch else [(b.chain.amplitude, b.first) for b in plan.blocks]:
        if switch:
            point[first:][switch.columns][switch.bounds.source[sites & (switch.bounds.span != 0)]] = 0
    return point


def _weak(plan: Plan, rng: Generator, point: Floats, among: Ints) -> int:
    """The place in `among` of one of these elements; the lower its amplitude, the likelier."""
    design = plan.design(point[None])
    amplitude = (plan.in_use("").amplitude(design) if plan.blocks else design.amplitude)[0, among]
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
    (low, high), count, group = plan.allowed[:2], on.members[lit].sum(), on.members.max()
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
    point, on, geometry = point.copy(), plan.switch, plan.geometry
    on = on if plan.on or plan.counts else None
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

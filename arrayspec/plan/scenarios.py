"""From a spec to its conditions, mode by mode, and to the blocks of weights that feed them."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from arrayspec.geometry import subarrays
from arrayspec.model.product import VirtualArray, virtual_element
from arrayspec.pattern.peaks import LOWEST
from arrayspec.plan.chain import Block, Chain
from arrayspec.plan.conditions import Condition, Manifolds, Product
from arrayspec.spec import elements, meaning, modes
from arrayspec.spec.bounds import subarray_index
from arrayspec.spec.feed import illumination
from arrayspec.spec.model import Spec
from arrayspec.spec.modes import BeamKey
from arrayspec.support.ndarrays import Floats


def _codebook(spec: Spec, mode: str, chain: Chain) -> Iterator[Block]:
    """`chain` is that of the weights which serve all beams. An entry's values give way to a variable, as those do."""
    free = {name: getattr(variable, "per", None) for name, variable in spec.variables.given.items()}
    for per in ("scan", "condition"):
        if names := [name for name in free if free[name] == per]:
            each = chain.for_codebook(names)
            beams = {
                BeamKey(v.theta_deg, v.phi_deg, hz if per == "condition" else None): v for v, hz in modes.beams_of(spec)
            }
            yield from (Block(each.looking(view), mode, key) for key, view in beams.items())
    plain = chain.for_codebook([])
    for entry in spec.excitation.codebook or ():
        amplitude = np.array(entry.amplitude or 1.0) if "amplitude" not in free else 1.0
        phase = np.array(entry.phase_deg or 0.0) / 360 if "phase_deg" not in free else 0.0
        held = plain.uniform._replace(amplitude=plain.uniform.amplitude * amplitude, phase=plain.uniform.phase + phase)
        yield Block(plain.held_at(held), mode, BeamKey.of(entry))


def blocks_of(spec: Spec, top: Chain) -> list[Block]:
    """The top level's codebook; then each mode's own weights, and its codebook."""
    blocks = list(_codebook(spec, "", top))
    for name, own in spec._modes.items():
        if not spec.modes[name].product:
            chain = Chain(own, meaning.for_all_beams(own, modes.WEIGHTS)).using(modes.used(spec, name))
            blocks += [Block(chain, name), *_codebook(own, name, chain)]
    return blocks


def _of_one_beam(spec: Spec, manifolds: dict[float | None, Manifolds]) -> Iterator[Condition]:
    """Each beam direction at each frequency."""
    frequencies, shifter, beam = meaning.frequencies(spec), meaning.shifter(spec), meaning.beam(spec)
    feeds = {hz: illumination(spec, hz) for hz in frequencies}
    for view in meaning.views(spec):
        for hertz in frequencies:
            steered_hz = spec.frequency_hz if spec.operating.steering == "phase" else hertz
            yield Condition(
                view,
                hertz,
                meaning.frequency_ratio(spec, hertz),
                view.beam * meaning.frequency_ratio(spec, steered_hz),
                len(shifter.codes) if shifter else 0,
                manifolds[hertz],
                beam,
                illumination=feeds[hertz],
                steered_for=feeds[steered_hz],
                is_reloaded=spec.operating.steering == "reload",
                design_illumination=feeds[spec.frequency_hz],
                measured=None if shifter is None or shifter.is_ideal else shifter,
            )


def _as_in_mode(spec: Spec, name: str) -> dict[str, object]:
    """What a mode adds to its conditions: its name, and its own reading of the top level's terms."""
    own, first = spec._modes[name], next(iter(spec._modes.values()))
    pairs = [(meaning.query(keys, first), meaning.query(keys, own)) for keys in (*spec.cost, *spec.constraint)]
    pairs += [(one._replace(sense=LOWEST), other._replace(sense=LOWEST)) for one, other in pairs]
    return {"mode": name, "readings": {(one.metric.name, *one[1:]): other for one, other in pairs if one != other}}


def _steered(condition: Condition, spec: Spec, own: Spec, positions: Floats) -> Condition:
    """A mode's own subarrays may set its steering phases; else the top level's may."""
    if meaning.steers_by_subarray(own) and (index := subarray_index(own)) is not None:
        return replace(condition, centres=subarrays.centres(positions, index[None]))
    index = None if spec.variables.sizes else subarray_index(spec)
    feeds = {key: getattr(condition, key) for key in ("illumination", "steered_for", "design_illumination")}
    return replace(condition, **{key: feed and replace(feed, subarrays=index) for key, feed in feeds.items()})


def _products(spec: Spec, name: str, known: list[Condition], positions: Floats) -> Iterator[Condition]:
    names, own = spec.modes[name].product or [], spec._modes[name]
    first, second = (np.flatnonzero(modes.radiating(spec, factor)) for factor in names)
    virtual, factors = VirtualArray((first, second), positions), [[c for c in known if c.mode == n] for n in names]
    manifolds = {
        one.frequency_hz: Manifolds(virtual_element(one.manifolds.element, other.manifolds.element), virtual.positions)
        for one, other in {pair[0].frequency_hz: pair for pair in zip(*factors, strict=True)}.values()
    }
    for plain, one, other in zip(_of_one_beam(own, manifolds), *factors, strict=True):
        keys = plain.view, plain.frequency_hz, plain.frequency_ratio, one.steer, 0, plain.manifolds, plain.beam
        yield replace(Product(*keys, factors=(one, other), virtual=virtual), **_as_in_mode(spec, name))  # type: ignore[arg-type]


def conditions_of(spec: Spec, blocks: list[Block], positions: Floats) -> list[Condition]:
    """Mode by mode, with the products last. Modes with the same elements share their manifolds, and so their caches."""
    found: list[Condition] = []
    shared: dict[str, dict[float | None, Manifolds]] = {}
    for name, own in spec._modes.items() if spec.modes else [("", spec)]:
        if name and spec.modes[name].product:
            continue
        manifolds = shared.setdefault(repr((own.element, own.pattern.polarization, own.beam.phi_deg)), {})
        for hertz in set(meaning.frequencies(own)) - manifolds.keys():
            manifolds[hertz] = Manifolds(elements.manifold_maker(own, hertz), positions)
        keys = _as_in_mode(spec, name) if name else {}
        for condition in _of_one_beam(own, manifolds):
            feeding = (k for k, block in enumerate(blocks, 1) if block.feeds(name, condition))
            condition = replace(condition, blocks=(0, *feeding), **keys)  # type: ignore[arg-type]
            found.append(_steered(condition, spec, own, positions) if name else condition)
    for name in (name for name, mode in spec.modes.items() if mode.product):
        found += list(_products(spec, name, found, positions))
    return found


def moved(conditions: Iterable[Condition], positions: Floats) -> list[Condition]:
    """The same for a plan whose own positions are these."""
    manifolds: dict[Manifolds, Manifolds] = {}
    virtual: dict[VirtualArray, VirtualArray] = {}

    def at(condition: Condition, places: Floats) -> Manifolds:
        return manifolds.setdefault(condition.manifolds, replace(condition.manifolds, positions=places))

    found: list[Condition] = []
    for condition in conditions:
        condition = condition.with_senders(lambda sender: replace(sender, manifolds=at(sender, positions)))
        if isinstance(condition, Product):
            array = virtual.setdefault(condition.virtual, replace(condition.virtual, layout=positions))
            condition = replace(condition, virtual=array, manifolds=at(condition, array.positions))
        found.append(condition)
    return found

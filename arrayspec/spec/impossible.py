"""Limits that plainly cannot hold, found before any search. A fixed design is measured instead."""

import itertools
import math
from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from arrayspec.metrics.catalogue import METRICS
from arrayspec.metrics.metric import Query
from arrayspec.spec import meaning
from arrayspec.spec.bounds import bounds_and_ties, even_positions, line_axis
from arrayspec.spec.feed import lit
from arrayspec.spec.fields import Problem
from arrayspec.spec.model import Spec, layout_of, wavelength_of
from arrayspec.spec.size import extent

_SLACK = 1 + 1e-9
_ROUNDING_DEG, _ROUNDING_DB = 1e-9, 1e-6
_MASK_STEP = 0.03  # radians


def _least_active(spec: Spec, asked: float) -> int:
    """How many elements radiate in any design that has `asked` active ones at least."""
    if spec.variables.on is not None:
        return max(1, math.ceil(asked))
    lowest = bounds_and_ties(spec, "amplitude").low if spec.variables.amplitude else meaning.fixed_amplitude(spec)
    if spec.feed is not None:  # with free sizes the bounds are those of subarrays
        lowest = lowest.min() * lit(spec) if spec.variables.sizes else lowest * lit(spec)
    return max(1, math.ceil(asked), int(np.count_nonzero(lowest)))


def _widest_gap(count: int, area: float, perimeter: float) -> float:
    """The d at which Oler's inequality, N <= 2 A / (sqrt(3) d^2) + P / (2 d) + 1, just holds for a convex figure."""
    return (perimeter / 2 + math.sqrt(perimeter**2 / 4 + 8 * area * (count - 1) / math.sqrt(3))) / (2 * (count - 1))


def _least_radius(count: int, apart: float, on_line: bool) -> float:
    return apart * ((count - 1) / 2 if on_line else 1 / _widest_gap(count, math.pi, 2 * math.pi))


def _ranges(spec: Spec, asked: dict[str, float]) -> Iterator[tuple[str, float, float, str]]:
    """A metric, the least and most that it can be, and why."""
    count, layout = len(even_positions(spec)), layout_of(spec)
    working = count - len(set(spec.feed.failed or [])) if spec.feed else count
    active, apart = min(count, _least_active(spec, asked["active_elements"])), asked["min_separation"]
    yield "active_elements", _least_active(spec, 0), working, f"{working} elements, with these variables,"
    for name, metric in METRICS.items():
        if metric.least == 0:
            yield name, 0, math.inf, "no figure of this kind is negative, so it"
    crowd = f"{active} elements at least {apart:g} apart"
    if spec.geometry.kind == "linear":
        yield "aperture", (active - 1) * apart, math.inf, crowd
        yield "min_separation", 0, extent(spec) / (active - 1) if active > 1 else math.inf, f"{active} elements here"
    elif active > 1:  # discs or balls of half that distance must fit in one a little larger than the aperture
        yield "aperture", apart * max(1, active ** (1 / max(2, layout.dimensions)) - 1), math.inf, crowd
    if active > 1 and apart and layout.dimensions < 3 and (line_axis(spec) or not np.ptp(even_positions(spec)[:, 2])):
        yield "radius", _least_radius(active, apart, line_axis(spec) is not None), math.inf, crowd
    if active > 1 and layout.dimensions == 2 and spec.variables.positions:
        free = bounds_and_ties(spec, "positions")
        width, height = free.high.reshape(-1, 2).max(0) - free.low.reshape(-1, 2).min(0)
        yield (
            "min_separation",
            0,
            _widest_gap(active, width * height, 2 * (width + height)),
            f"{active} elements in these bounds",
        )
    if spec.geometry.kind == "circular" and active > 1:
        yield "circumference", math.pi * apart / math.sin(math.pi / active), math.inf, crowd
    if layout.key == "spacing" and spec.variables.spacing and spec.geometry.kind != "rectangular":
        free = bounds_and_ties(spec, "spacing")
        least = free.start.sum() if spec.geometry.kind == "circular" or active == count else 0.0
        name = "circumference" if spec.geometry.kind == "circular" else "aperture"
        yield name, least, (free.start + free.span).sum(), f"{layout.size} spacings within their bounds"


def limits(spec: Spec) -> Iterator[Problem]:
    """Those of the pattern are checked in each mode. The layout's are, if no mode can leave elements out."""
    if not spec.modes:
        yield from of_pattern(spec)
    modes = spec.modes.values()
    leaves_out = any(m.elements or m.variables.amplitude or m.variables.on or m.excitation.amplitude for m in modes)
    if not spec.variables.given or leaves_out:
        return
    lowest: dict[Query, float] = defaultdict(lambda: -math.inf)
    for term in spec.constraint:
        query = meaning.query(term, spec)
        lowest[query] = max(lowest[query], -math.inf if term.min is None else term.min)
    asked = {name: max(0.0, lowest[Query(METRICS[name])]) for name in ("active_elements", "min_separation")}
    ranges = list(_ranges(spec, asked))
    for k, term in enumerate(spec.constraint):
        other = lowest[meaning.query(term, spec)]
        if term.max is not None and term.max < other:
            yield Problem(("constraint", k, "max"), f"{term.max:g} cannot hold: another constraint has min = {other:g}")
        for name, least, most, why in ranges:
            if name == term.metric and term.max is not None and term.max * _SLACK < least:
                yield Problem(("constraint", k, "max"), f"{term.max:g} cannot hold: {why} cannot give under {least:g}")
                break
            if name == term.metric and term.min is not None and term.min > most * _SLACK:
                yield Problem(("constraint", k, "min"), f"{term.min:g} cannot hold: {why} cannot give over {most:g}")
                break


def of_pattern(spec: Spec) -> Iterator[Problem]:
    yield from _crossed_masks(spec)
    yield from _phase_states(spec)


def _crossed_masks(spec: Spec) -> Iterator[Problem]:
    """A floor that lies above a ceiling of the same metric anywhere, which not even a fixed design can be meant for."""
    view = meaning.views(spec)[0]
    masks = [(k, term, meaning.query(term, spec)) for k, term in enumerate(spec.constraint)]
    masks = [mask for mask in masks if mask[2].zone]
    for (k, floor, low), (j, ceiling, high) in itertools.permutations(masks, 2):
        if floor.min is None or ceiling.max is None or low._replace(zone=None) != high._replace(zone=None):
            continue
        assert low.zone and high.zone
        for under, over in itertools.product(low.zone.parts, high.zone.parts):
            at = np.concatenate([under.sample(view, _MASK_STEP), over.sample(view, _MASK_STEP)])
            at = at[under.contains(view, at) & over.contains(view, at)]
            excess = floor.min + under.shape_db(view, at) - ceiling.max - over.shape_db(view, at)
            if excess.max(initial=0) > _ROUNDING_DB:
                where = f"{view.words_for(at[excess.argmax()])} this floor is {excess.max():.3g} dB above the ceiling"
                yield Problem(("constraint", k, "min"), f"{floor.min:g} cannot hold: at {where} of constraint.{j}")
                return


def _phase_states(spec: Spec) -> Iterator[Problem]:
    """Each element's bounds must hold a state of its phase shifter. The states are those of the total phase.

    With scan angles the bounds apply to the phase before it is rounded, so any will do.
    """
    if spec.variables.phase_deg is None or spec.operating.scans or not (bits := meaning.bits(spec, "phase_deg")):
        return
    if spec.subarrays or spec.feed:  # an element whose bounds hold no state takes the nearest one
        return
    step, bounds, beam = 360 / 2**bits, bounds_and_ties(spec, "phase_deg"), meaning.views(spec)[0].beam
    layout = layout_of(spec)
    positions = even_positions(spec)[None]
    if layout.key in spec.variables.given:  # some layouts that the search can make stand for all
        free = bounds_and_ties(spec, layout.key)
        shares = np.random.default_rng(0).random((3, max(free.size, 1)))[:, free.source]
        positions = layout.place(free.start + free.span * shares)
    steering = 360 * (positions @ beam) / wavelength_of(spec)
    past_low = (steering[0] - bounds.low + _ROUNDING_DEG) % step - _ROUNDING_DEG  # to the first state from there on
    needed = np.where(np.ptp(steering, axis=0) > _ROUNDING_DEG, step, past_low)
    if len(short := np.flatnonzero(bounds.high - bounds.low < needed - _ROUNDING_DEG)):
        yield Problem(
            "variables.phase_deg.bounds",
            f"leave element {short[0] + 1} no {bits}-bit phase: its total, steering included, must be a multiple of "
            f"{step:g} degrees. Bounds at least {step:g} wide always hold one",
        )

"""The start of a plan: the point nearest to it, and the elements in which a design differs from it."""

import numpy as np

from arrayspec.plan.chain import Chain
from arrayspec.plan.conditions import Condition, Design
from arrayspec.plan.plan import Plan
from arrayspec.spec.modes import BeamKey
from arrayspec.spec.start import counts_changes
from arrayspec.spec.start_keys import StartWeights
from arrayspec.support.ndarrays import Bools, Floats

_SAME = 1e-7  # of the largest amplitude, of a turn, or of a wavelength


def _beam(entry: StartWeights) -> BeamKey | None:
    return None if entry.theta_deg is None else BeamKey(entry.theta_deg, entry.phi_deg or 0.0, entry.frequency_hz)


def _product(entries: list[StartWeights], count: int) -> tuple[Floats, Floats]:
    """The amplitudes, and the phases in turns."""
    amplitude = np.reshape([entry.amplitude for entry in entries], (-1, count)).prod(0)
    return amplitude, np.reshape([entry.phase_deg for entry in entries], (-1, count)).sum(0) / 360


def _under(plan: Plan, condition: Condition) -> tuple[Floats, Floats]:
    """The start's controls under one condition."""
    assert plan.spec.start is not None
    entries = (entry for entry in plan.spec.start.weights if entry.mode in (None, condition.mode))
    view, hertz = condition.view, condition.frequency_hz
    return _product([e for e in entries if not (beam := _beam(e)) or beam.serves(view, hertz)], plan.count)


def _real(plan: Plan) -> list[Condition]:
    return [condition for condition in plan.conditions if len(condition.senders) == 1]


def _nearest_turn(chain: Chain, name: str, angles_deg: Floats) -> Floats:
    """The same angles, as near as they get to a variable's bounds."""
    if name not in chain.variables or not name.endswith("_deg"):
        return angles_deg
    middle = (chain.variables[name].bounds.low + chain.variables[name].bounds.high) / 2
    return np.asarray(angles_deg - 360 * np.rint((angles_deg - middle) / 360))


def _with_controls(chain: Chain, point: Floats, amplitude: Floats, turns: Floats, may_scale: bool) -> Floats:
    if chain.sizes and (index := chain.subarray_index(point)) is not None:
        amplitude, turns = (values[np.unique(index, return_index=True)[1]] for values in (amplitude, turns))
    if chain.amplitude and may_scale and amplitude.any():
        low, high = chain.amplitude.bounds[:2]
        is_outside = (amplitude > high * (1 + _SAME)) | ((amplitude > 0) & (amplitude < low * (1 - _SAME)))
        over = (amplitude[high > 0] / high[high > 0]).max()
        amplitude = amplitude / over if is_outside.any() and over else amplitude
    values = {"amplitude": amplitude, "on": 1.0 * (amplitude != 0)}
    return chain.point(values | {"phase_deg": _nearest_turn(chain, "phase_deg", 360 * turns)}, point)


def point_of(plan: Plan, given: Floats) -> Floats:
    """What the start does not say is as `given`. Amplitudes that are out of bounds are scaled, unless changes count."""
    start, may_scale = plan.spec.start, not counts_changes(plan.spec)
    assert start is not None
    values = {}
    if plan.geometry and start.layout:
        values[plan.layout.key] = _nearest_turn(plan, plan.layout.key, np.array(start.layout))
    if plan.sizes and len(start.sizes or ()) == len(plan.sizes.bounds.span):
        values["sizes"] = np.array(start.sizes, float)
    shared = [entry for entry in start.weights if not (entry.mode or _beam(entry))]
    point = _with_controls(plan, plan.point(values, given), *_product(shared, plan.count), may_scale)
    for block in plan.blocks:
        own = [entry for entry in start.weights if (entry.mode or "", _beam(entry)) == (block.mode, block.beam)]
        point[block.columns] = _with_controls(block.chain, point[block.columns], *_product(own, plan.count), may_scale)
    # The start may part its weights otherwise, as when it has no codebook. Then each block makes up for the others.
    for k, block in enumerate(plan.blocks, 1):
        if block.chain.size and (condition := next((c for c in _real(plan) if k in c.blocks), None)):
            design, (amplitude, turns) = plan.design(point[None]), _under(plan, condition)
            others = [design.blocks[j] for j in condition.blocks if j != k]
            sizes = np.prod([each[0] for each, _ in others], 0)
            amplitude = np.divide(amplitude, sizes, out=design.blocks[k][0][0].copy(), where=sizes != 0)
            turns = turns - sum(each[0] for _, each in others)
            point[block.columns] = _with_controls(block.chain, point[block.columns], amplitude, turns, may_scale)
    return point


def changed(plan: Plan, design: Design) -> Bools:
    """[P, N]: the elements that radiate otherwise than in the start under some condition, or from another place.

    The start is taken with the plan's own feed and rounding, so an element that has failed is no change.
    """
    start = plan.spec.start
    assert start is not None and start.positions is not None
    moved = (np.abs(design.positions - np.array(start.positions) / plan.wavelength) > _SAME).any(2)
    found = np.zeros((design.size, plan.count), bool)
    for condition in _real(plan):
        now, (amplitude, turns) = condition.controls(design), _under(plan, condition)
        before = now._replace(amplitude=amplitude[None], phase=turns[None])
        new, old = condition.amplitude(now), condition.amplitude(before)
        turned = np.abs((condition.phase(now) - condition.phase(before) + 0.5) % 1 - 0.5) > _SAME
        found |= (np.abs(new - old) > _SAME * old.max()) | ((turned | moved) & (new != 0))
    return found

"""The values that a point of a plan gives to the keys of its spec."""

from typing import Any

import numpy as np

from arrayspec.plan.chain import Block, Chain
from arrayspec.plan.conditions import Design
from arrayspec.plan.plan import Plan
from arrayspec.spec import meaning
from arrayspec.support.ndarrays import Floats


def _geometry(plan: Plan, point: Floats, geometry: dict[str, Any]) -> None:
    variable, layout = plan.geometry, plan.layout
    if variable is None:
        return
    values, low = variable.values(point[None])[0], variable.bounds.low
    if layout.key == "angles_deg":
        values = np.where(values > variable.bounds.high + 1e-9, low + (values - low) % 360, values)
        values = np.where(np.abs(values) > 720, values % 360, values)
    if plan.rotational or plan.board:
        values = plan.positions(point[None])[0][:, plan.board.axes if plan.board else [0, 1]].ravel()
    if layout.key == "positions":
        geometry.pop("spacing", None)
    one_step = plan.spec.geometry.kind == "rectangular" and len(values) == 1
    geometry[layout.key] = (
        values[0] if one_step else values.reshape(-1, layout.dimensions) if layout.dimensions > 1 else values
    )


def _amplitude(chain: Chain, point: Floats, design: Design, may_scale: bool) -> Floats:
    variable, amplitude = chain.amplitude, design.amplitude[0]
    high = variable.bounds.high[chain.subarray_index(point) if chain.sizes else slice(None)] if variable else None
    working = amplitude if chain.illumination is None else amplitude * chain.illumination.given
    if not working.any():  # only a hopeless search ends here, and a spec must radiate
        return chain.fixed.amplitude[0] if high is None else high
    if may_scale and variable and high is not None and (_step_db(chain) or not variable.states):
        # No figure depends on the scale, so all of the range is used.
        return np.asarray(np.minimum(amplitude / (amplitude / np.where(high > 0, high, 1)).max(), high))
    return amplitude


def _step_db(chain: Chain) -> float | None:
    """Steps in dB stay on their states when they are scaled to one upper bound."""
    variable = chain.amplitude
    return variable.step_db if variable and not np.ptp(variable.bounds.high[variable.bounds.high > 0]) else None


def _excitation(chain: Chain, point: Floats, design: Design, may_scale: bool, excitation: dict[str, Any]) -> None:
    """Of the top level or of one mode. What a codebook's variables replace is dropped."""
    taper, free = meaning.taper_weights(chain.spec), chain.spec.variables
    # A taper's negative weights add to the phases that are given, so such a taper cannot stand beside phases found.
    signed = bool(free.given) and taper is not None and taper.min() < 0
    if free.amplitude or free.on or signed:
        for key in ("taper", "amplitude", *["step_db"] * bool(free.amplitude)):
            excitation.pop(key, None)
    if chain.amplitude or chain.on or signed:
        excitation["amplitude"] = _amplitude(chain, point, design, may_scale)
        excitation |= {"step_db": _step_db(chain)} if _step_db(chain) else {}
    if chain.phase or signed:
        excitation["phase_deg"] = 360 * design.phase[0] + 0.0
    elif free.phase_deg:
        excitation.pop("phase_deg", None)
    if rows := meaning.state_rows(chain.spec):
        excitation["phase_states"] = rows
    elif chain.shifter:
        excitation["phase_bits"] = len(chain.shifter.codes).bit_length() - 1
    excitation.pop("codebook", None)


def _entry(block: Block, point: Floats, design: Design, may_scale: bool) -> dict[str, Any]:
    chain, keys = block.chain, block.beam._asdict() if block.beam else {}
    if chain.amplitude or not np.array_equal(design.amplitude, chain.uniform.amplitude):
        keys["amplitude"] = _amplitude(chain, point, design, may_scale)
    if chain.phase or design.phase.any():
        keys["phase_deg"] = 360 * design.phase[0] + 0.0
    return {key: value for key, value in keys.items() if value is not None}


def write_values(plan: Plan, point: Floats, data: dict[str, Any]) -> None:
    design, may_scale = plan.design(point[None]), plan.spec.start is None  # or every element would differ from it
    _geometry(plan, point, data["geometry"])
    _excitation(plan, point, design, may_scale, data["excitation"])
    if plan.sizes:
        data["subarrays"]["sizes"] = plan.subarray_sizes(point[None])[0].tolist()
        del data["subarrays"]["count"]
    for block, (amplitude, phase) in zip(plan.blocks, design.own, strict=True):
        excitation = (data["modes"][block.mode] if block.mode else data)["excitation"]
        keys = point[block.columns], design._replace(amplitude=amplitude, phase=phase), may_scale
        if block.beam is None:
            _excitation(block.chain, *keys, excitation)
        else:
            excitation |= {"step_db": _step_db(block.chain)} if _step_db(block.chain) else {}
            excitation.setdefault("codebook", []).append(_entry(block, *keys))

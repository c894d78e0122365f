"""The values that a point of a plan gives to the keys of its spec."""

from typing import Any

import numpy as np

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
    if plan.rotational:
        values = layout.place(values[None])[0, :, :2].ravel()
    if layout.key == "positions":
        geometry.pop("spacing", None)
    one_step = plan.spec.geometry.kind == "rectangular" and len(values) == 1
    geometry[layout.key] = (
        values[0] if one_step else values.reshape(-1, layout.dimensions) if layout.dimensions > 1 else values
    )


def _excitation(plan: Plan, point: Floats, excitation: dict[str, Any]) -> None:
    design, taper = plan.design(point[None]), meaning.taper_weights(plan.spec)
    # A taper's negative weights add to the phases that are given, so such a taper cannot stand beside phases found.
    signed = plan.size > 0 and taper is not None and taper.min() < 0
    if plan.amplitude or plan.on or signed:
        amplitude = design.amplitude[0]
        by_element = plan.subarray_index(point) if plan.sizes else slice(None)
        if not amplitude.any():  # only an interrupted or hopeless search ends here, and a spec must radiate
            amplitude = plan.amplitude.bounds.high[by_element] if plan.amplitude else plan.fixed.amplitude[0]
        elif (
            plan.amplitude and not plan.amplitude.states
        ):  # no figure depends on the scale, so all of the range is used
            high = plan.amplitude.bounds.high[by_element]
            amplitude = np.minimum(amplitude / (amplitude / np.where(high > 0, high, 1)).max(), high)
        excitation.pop("taper", None)
        excitation["amplitude"] = amplitude
    if plan.phase or signed:
        excitation["phase_deg"] = 360 * design.phase[0] + 0.0
    if plan.phase_states:
        excitation["phase_bits"] = plan.phase_states.bit_length() - 1


def write_values(plan: Plan, point: Floats, data: dict[str, Any]) -> None:
    _geometry(plan, point, data["geometry"])
    _excitation(plan, point, data["excitation"])
    if plan.sizes:
        data["subarrays"]["sizes"] = plan.subarray_sizes(point[None])[0].tolist()
        del data["subarrays"]["count"]

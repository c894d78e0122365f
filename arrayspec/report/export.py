"""A result in the forms that other programs read."""

from collections.abc import Callable

import numpy as np

from arrayspec.errors import ArrayspecError
from arrayspec.formats import exports, nec
from arrayspec.plan.plan import Plan
from arrayspec.report.figures import phases_deg
from arrayspec.result import Result, spec_of
from arrayspec.units import SPEED_OF_LIGHT

WRITERS: dict[str, Callable[[exports.Built], str]] = {
    "csv": exports.csv,
    "nec": nec.nec,
    "hfss": exports.hfss,
    "cst": exports.cst,
}


def export(result: Result, form: str, frequency_hz: float | None = None) -> tuple[str, list[str]]:
    """The file's text, and what its user should know. `frequency_hz` is for designs that have none."""
    plan, notes = Plan(spec_of(result, "design")), []
    spec = plan.spec
    if frequency_hz and spec.frequency_hz not in (None, frequency_hz):
        raise ArrayspecError(
            f"the design is for {spec.frequency_hz:g} Hz; --frequency-hz is for designs that have no frequency"
        )
    hertz = spec.frequency_hz or frequency_hz
    if hertz is None and form != "csv":
        notes.append(
            "The design has no frequency, so a wavelength is 1 m (299.79 MHz). Pass --frequency-hz for another."
        )
    if spec.element.facing == "outward" and form in ("hfss", "csv"):
        notes.append("This format cannot turn elements; in the design each faces away from the z axis.")
    table = np.array([[e.x, e.y, e.z, e.amplitude, e.phase_deg] for e in result.elements])
    if len(table) != plan.count or not table[:, 3].any():
        raise ArrayspecError("the result's elements do not match its design")
    phases = {"phase_deg": table[:, 4]}
    for condition in plan.conditions[1:]:
        if condition.frequency_ratio == 1:
            view = condition.view
            phases[f"phase_deg at theta {view.theta_deg:g} phi {view.phi_deg:g}"] = phases_deg(condition, plan.fixed)
    unit = "m" if frequency_hz and spec.geometry.unit == "wavelength" else spec.geometry.unit
    outward = spec.element.facing == "outward"
    built = exports.Built(
        result.name,
        table[:, :3],
        table[:, 3],
        phases,
        hertz or SPEED_OF_LIGHT,
        unit,
        plan.view,
        outward,
        spec.element.axis,
    )
    return WRITERS[form](built), notes

"""A result in the forms that other programs read, and what each of them leaves out."""

from collections.abc import Callable, Iterator

import numpy as np

from arrayspec.errors import ArrayspecError
from arrayspec.formats import exports, nec
from arrayspec.model import coupling
from arrayspec.plan.plan import Plan
from arrayspec.report.measurement import phases_deg
from arrayspec.result import Result, spec_of
from arrayspec.spec import elements, meaning
from arrayspec.spec.model import Spec
from arrayspec.support.ndarrays import Floats
from arrayspec.units import SPEED_OF_LIGHT

WRITERS: dict[str, Callable[[exports.Built], str]] = {
    "csv": exports.csv,
    "nec": nec.nec,
    "nec-ports": nec.nec_ports,
    "hfss": exports.hfss,
    "cst": exports.cst,
}


def _own_axes(spec: Spec, positions: Floats) -> Floats:
    """Each element's axes [N, 3, 3], as columns. A cosine element looks along its z, and a dipole lies along it."""
    return np.broadcast_to(elements.mounting(spec).frames(positions[None])[0].mT, (len(positions), 3, 3))


def _nec_notes(form: str, spec: Spec, built: exports.Built) -> Iterator[str]:
    element, each_port = spec.element, form == "nec-ports"
    length = nec.wire(built, each_port).length
    wires = f"dipoles {length:.3g} wavelengths long"
    if element.model != "dipole":
        kind = "the element file's pattern" if element.file else f"the {element.model} element"
        kind = "the embedded patterns" if spec._ports else kind
        yield f"The deck has {wires} in place of {kind}, so NEC's pattern will differ from the design's."
    elif not element.coupling and not each_port:
        yield f"The deck has {wires}, and couples them, which the design does not."
    elif element.coupling and length < coupling.LENGTH:
        yield f"The deck has {wires}, shorter than the design's, which would touch."
    if off := np.count_nonzero(~nec.present(built, each_port)):
        yield f"The deck leaves out the {off} switched-off element(s)."
    if each_port:
        yield 'Run it in NEC-2, and name the output as the file of a geometry with kind = "embedded".'


def _element_notes(form: str, spec: Spec, built: exports.Built) -> Iterator[str]:
    element = spec.element
    if form.startswith("nec"):
        yield from _nec_notes(form, spec, built)
        return
    if not elements.has_positions(spec):
        yield "The set has no positions, so all are written as 0. The rows are its ports, in order."
    if (element.coupling or spec._ports) and form != "csv":
        yield (
            "The weights are waves incident on the ports, and allow for coupling. Apply them as the sources of the "
            "whole array, with the amplitude squared where a power is asked for; not as an array factor."
        )
    if np.allclose(built.axes, np.eye(3)):
        return
    if form == "cst":
        own = "lie along z" if element.model == "dipole" else f"look along {element.boresight or 'z'}"
        yield (
            f"The element's model should {own}. It is turned by Gamma about z, then Theta about y, then Phi about z; "
            "that order is not confirmed, so check it in CST."
        )
    elif getattr(spec.geometry, "normals", None):
        yield "This format cannot turn elements; in the design each is turned to its normal."
    elif element.facing == "outward":
        yield "This format cannot turn elements; in the design each faces away from the z axis."
    elif element.model == "dipole":
        yield f"This format cannot turn elements; in the design each dipole lies along {element.axis}."
    else:
        yield f"This format cannot turn elements; in the design each faces along {element.facing}."


def _operating_notes(form: str, spec: Spec) -> Iterator[str]:
    if form == "nec-ports":
        return
    if spec.frequency_hz and spec.operating.frequencies_hz:
        delays = "; true time delay needs other phases at the others" if spec.operating.steering == "delay" else ""
        yield f"The export is for the design frequency alone{delays}."
    if spec.operating.scan_deg and form != "csv":
        yield "The phases are the beam's alone. The csv format has those of the further scan angles."


def export(result: Result, form: str, frequency_hz: float | None = None) -> tuple[str, list[str]]:
    """The file's text, and what its user should know. `frequency_hz` is for designs that have none."""
    plan, notes = Plan(spec_of(result, "design")), []
    spec = plan.spec
    if frequency_hz and spec.frequency_hz not in (None, frequency_hz):
        raise ArrayspecError(
            f"the design is for {spec.frequency_hz:g} Hz; --frequency-hz is for designs that have no frequency"
        )
    if form.startswith("nec") and not elements.has_positions(spec):
        raise ArrayspecError("the embedded set has no positions, so no deck of wires can stand in for it")
    hertz = spec.frequency_hz or frequency_hz
    if hertz is None and form != "csv":
        notes.append(
            "The design has no frequency, so a wavelength is 1 m (299.79 MHz). Pass --frequency-hz for another."
        )
    table = np.array([[e.x, e.y, e.z, e.amplitude, e.phase_deg] for e in result.elements])
    if len(table) != plan.count or not table[:, 3].any():
        raise ArrayspecError("the result's elements do not match its design")
    phases = {"phase_deg": table[:, 4]}
    for condition in plan.conditions[1:]:
        if condition.frequency_ratio == 1:
            view = condition.view
            phases[f"phase_deg at theta {view.theta_deg:g} phi {view.phi_deg:g}"] = phases_deg(condition, plan.fixed)
    built = exports.Built(
        name=result.name,
        positions=table[:, :3],
        amplitude=table[:, 3],
        phases_deg=phases,
        frequency_hz=hertz or SPEED_OF_LIGHT,
        other_frequencies_hz=tuple(each for each in meaning.frequencies(spec)[1:] if each),
        unit="m" if frequency_hz and spec.geometry.unit == "wavelength" else spec.geometry.unit,
        view=plan.view,
        axes=_own_axes(spec, table[:, :3]),
        is_dipole=spec.element.model == "dipole",
        source_ohms=spec.element.source_ohms,
    )
    return WRITERS[form](built), [*notes, *_element_notes(form, spec, built), *_operating_notes(form, spec)]

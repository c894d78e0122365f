"""A result in the forms that other programs read, and what each of them leaves out."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from arrayspec.errors import ArrayspecError
from arrayspec.findings.codes import beam_table
from arrayspec.findings.measurement import beam_spec, phases_deg
from arrayspec.formats import exports, nec
from arrayspec.model import coupling
from arrayspec.plan.conditions import Product
from arrayspec.plan.plan import Plan
from arrayspec.records import ElementRow
from arrayspec.result import Result, spec_of
from arrayspec.spec import elements, meaning
from arrayspec.spec.model import Spec, wave_speed
from arrayspec.summary.modes import mode_named
from arrayspec.support.ndarrays import Floats
from arrayspec.units import SPEED_OF_LIGHT, frequency_text

WRITERS: dict[str, Callable[[exports.Exported], str]] = {
    "csv": exports.csv,
    "nec": nec.nec,
    "nec-ports": nec.nec_ports,
    "hfss": exports.hfss,
    "cst": exports.cst,
}
FORMATS = (*WRITERS, "codes")


def _own_axes(spec: Spec, positions: Floats) -> Floats:
    """Each element's axes [N, 3, 3], as columns. A cosine element looks along its z, and a dipole lies along it."""
    return np.broadcast_to(elements.mounting(spec).frames(positions[None])[0].mT, (len(positions), 3, 3))


def _nec_notes(form: str, spec: Spec, built: exports.Exported) -> Iterator[str]:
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


def _element_notes(form: str, spec: Spec, built: exports.Exported) -> Iterator[str]:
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
        own = "lie along z" if element.model == "dipole" else f"look along {elements.boresight(spec)}"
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


def _operating_notes(form: str, plan: Plan) -> Iterator[str]:
    if form == "nec-ports":
        return
    spec, is_codebook = beam_spec(plan), len(plan.weightings) > 1
    if is_codebook and form != "csv":
        yield "The weights are those of the codebook's first beam. The csv and codes formats have all its beams."
        return
    if spec.frequency_hz and spec.operating.frequencies_hz and not any(c.frequency_ratio != 1 for c in plan.weightings):
        others = {"delay": "true time delay needs other phases at the others", "reload": "the others have other phases"}
        delays = f"; {others[spec.operating.steering]}" if spec.operating.steering in others else ""
        yield f"The export is for the design frequency alone{delays}."
    if spec.operating.scans and form != "csv":
        yield "The phases are the beam's alone. The csv format has those of the further scan angles."
    if spec.operating.scans and not is_codebook and (shifter := meaning.shifter(spec)) and np.ptp(shifter.amplitudes):
        yield "The amplitudes are the beam's alone; at other scan angles the shifters' states have other losses."
    if spec.feed is not None:
        yield "The weights are what is radiated, with the feed in them."


def _columns(plan: Plan, rows: Sequence[ElementRow], suffix: str) -> dict[str, Floats]:
    """The beam's weights, and the phases of each scan angle. A beam of a codebook also has its amplitudes."""
    amplitude, phase_deg = np.array([[row.amplitude, row.phase_deg] for row in rows]).T
    columns = {f"amplitude{suffix}": amplitude, f"phase_deg{suffix}": phase_deg}
    if isinstance(plan.conditions[0], Product):
        return columns
    for condition in plan.conditions[1:]:
        view, has_own = condition.view, condition in plan.weightings
        where = f"{suffix} at theta {view.theta_deg:g} phi {view.phi_deg:g}"
        where += f" and {condition.frequency_hz:.12g} Hz" if condition.frequency_ratio != 1 else ""
        if has_own:
            columns[f"amplitude{where}"] = condition.amplitude(plan.fixed)[0]
        if has_own or condition.frequency_ratio == 1:
            columns[f"phase_deg{where}"] = phases_deg(condition, plan.fixed)
    return columns


def _exported_modes(spec: Spec, form: str, mode: str) -> list[str]:
    real = [name for name, each in spec.modes.items() if not each.product]
    if mode and mode not in real and form != "csv":
        factors = " and ".join(dict.fromkeys(spec.modes[mode].product or ()))
        raise ArrayspecError(f"'{mode}' is a product, which has no weights to set; export {factors}")
    if not mode and len(real) > 1 and form not in ("csv", "codes"):
        raise ArrayspecError(f"the {form} format holds one beam; choose it with --mode. Allowed: {', '.join(real)}")
    return [mode] if mode else real or [""]


def export(
    result: Result, form: str, frequency_hz: float | None = None, mode: str | None = None
) -> tuple[str, list[str]]:
    """The file's text, and what its user should know. `frequency_hz` is for designs that have none."""
    mode, whole = "" if mode is None else mode_named(result, mode), Plan(spec_of(result, "design"))
    plans = {name: whole.only(name) for name in _exported_modes(whole.spec, form, mode)}
    if form == "codes":
        return beam_table(spec_of(result, "spec"), plans)
    (first, plan), notes = next(iter(plans.items())), []
    spec, rows = beam_spec(plan), {name: (result.modes[name] if name else result).elements for name in plans}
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
    to_radio = SPEED_OF_LIGHT / wave_speed(spec)
    if hertz and to_radio != 1 and form != "csv":
        notes.append(
            f"This format is for radio waves. The lengths are the design's, and the frequency is "
            f"{frequency_text(hertz * to_radio)}, where a radio wave is as long as the design's wave."
        )
    table = np.array([[e.x, e.y, e.z, e.amplitude, e.phase_deg] for e in rows[first]])
    is_virtual = isinstance(plan.conditions[0], Product)
    if not (is_virtual or all(len(each) == plan.count for each in rows.values())) or not table[:, 3].any():
        raise ArrayspecError("the result's elements do not match its design")
    columns: dict[str, Floats] = {}
    for name, each in plans.items():
        columns |= _columns(each, rows[name], f" of {name}" * (len(plans) > 1))
        notes += _operating_notes(form, each)
    notes += ["These are the virtual elements under the first condition."] * is_virtual
    built = exports.Exported(
        name=result.name,
        positions=table[:, :3],
        amplitude=table[:, 3],
        phase_deg=table[:, 4],
        columns=columns,
        frequency_hz=hertz * to_radio if hertz else SPEED_OF_LIGHT,
        other_frequencies_hz=tuple(each * to_radio for each in meaning.frequencies(spec)[1:] if each),
        unit="m" if frequency_hz and spec.geometry.unit == "wavelength" else spec.geometry.unit,
        view=plan.view,
        axes=_own_axes(spec, table[:, :3]),
        is_dipole=spec.element.model == "dipole",
        source_ohms=spec.element.source_ohms,
    )
    return WRITERS[form](built), list(dict.fromkeys([*notes, *_element_notes(form, spec, built)]))

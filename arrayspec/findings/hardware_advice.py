"""Warnings about what the model of the elements leaves out."""

from collections.abc import Iterator

import numpy as np

from arrayspec.findings.measurement import Measurement, beam_spec
from arrayspec.model.coupling import LENGTH, WIRE_RADIUS
from arrayspec.plan.plan import Plan
from arrayspec.spec import elements, meaning
from arrayspec.spec.model import wave_speed
from arrayspec.units import frequency_text

_CLOSE = 0.25  # wavelengths
_CLOSE_FOR_THIN_WIRES = 0.05
_TINY = 0.1  # wavelengths across
_OFF_BAND = 0.1
_OFF_RESONANCE = 0.01  # of the frequency; it changes a thin dipole's reactance by over ten ohms
_ROUGH = 0.5  # see `VectorPattern.roughness`; interpolation is then good to about -50 dB at best
_CROSS_POLAR = 0.1  # of the total power


def _off_band(plan: Plan) -> Iterator[str]:
    spec = beam_spec(plan)
    for hertz in meaning.frequencies(spec) if spec._gains else ():
        tabulated = elements.gains_at(spec, hertz).frequency_hz
        if hertz and tabulated and abs(tabulated / hertz - 1) > _OFF_BAND:
            yield f"The element pattern for {frequency_text(tabulated)} stands in for {frequency_text(hertz)}."
    if spec.element.coupling and any(abs(c.frequency_ratio - 1) > _OFF_RESONANCE for c in plan.conditions):
        yield (
            "The dipoles are taken to be half a wavelength long at each frequency. Wires of one length are matched "
            "otherwise off the design frequency, which changes gain and reflection. An embedded set holds that."
        )


def _tiny(measured: Measurement) -> Iterator[str]:
    """Such an array has no beam. As a rule a unit is wrong, or the waves are sound."""
    spec, across = measured.plan.spec, float(np.linalg.norm(np.ptp(measured.design.positions[0], axis=0)))
    if not 0 < across < _TINY:
        return
    start, unit = f"The array is only {across:.2g} wavelengths across", spec.geometry.unit
    if spec.frequency_hz is None or unit == "wavelength":
        yield f"{start}. If its lengths are not in wavelengths, set geometry.unit and frequency_hz."
    else:
        yield (
            f"{start}: {across * measured.plan.wavelength:.3g} {unit} at {frequency_text(spec.frequency_hz)} and "
            f"{wave_speed(spec):,.10g} m/s. Check geometry.unit and frequency_hz, and for sound set wave_speed_m_s."
        )


def _too_close(measured: Measurement) -> Iterator[str]:
    plan, gap, unit = measured.plan, measured.metrics["min_separation"], measured.plan.spec.geometry.unit
    is_coupled = all(sender.manifold.coupling for each in plan.conditions for sender in each.senders)
    least = _CLOSE_FOR_THIN_WIRES if is_coupled else _CLOSE
    if gap is not None and gap / plan.wavelength < least - 1e-6 and plan.spec._ports is None:
        physical = "" if unit == "wavelength" else f" ({gap:.3g} {unit})"
        why = (
            "the wires' thickness and feeds, which are not modelled, will matter"
            if is_coupled
            else "coupling, which this spec leaves out, will change the pattern"
        )
        yield (
            f"Two elements are only {gap / plan.wavelength:.3g} wavelengths{physical} apart: too close to build, or so "
            f"close that {why}. Constrain min_separation."
        )


def _overlapping_wires(measured: Measurement) -> Iterator[str]:
    """Dipoles that are switched off are still there."""
    if not beam_spec(measured.plan).element.coupling:
        return
    positions, axis = measured.design.positions[0], measured.plan.conditions[0].manifold.frames[0, 0, 2]
    first, second = np.triu_indices(len(positions), 1)
    gaps = positions[first] - positions[second]
    along, across = np.abs(gaps @ axis), np.linalg.norm(np.cross(gaps, axis), axis=1)
    if (touching := (along < LENGTH + 1e-9) & (across < 4 * WIRE_RADIUS)).any():
        pair = int(touching.argmax())
        yield (
            f"The half-wave dipoles {first[pair] + 1} and {second[pair] + 1} touch or overlap, but are modelled as "
            "insulated from each other. Space them by over half a wavelength along element.axis."
        )


def _embedded(plan: Plan) -> Iterator[str]:
    if plan.spec._ports is None:
        return
    name, vectors = plan.spec._ports.request.files[0].name, [c.manifold.element.vector for c in plan.conditions]
    if max(vector.roughness for vector in vectors if vector) > _ROUGH:
        yield (
            f"{name}: The patterns change so fast between their samples that deep sidelobes and nulls are uncertain "
            "there. Export a finer grid."
        )
    scans, phase = beam_spec(plan).operating.scans, plan.conditions[0].controls(plan.fixed).phase
    is_steered = scans or plan.view.theta_deg
    if is_steered and not elements.has_positions(plan.spec) and not np.ptp(phase):
        yield "The set has no positions, so no steering phase is added. Give geometry.positions, or free phase_deg."
    elif scans and not elements.has_positions(plan.spec) and len(plan.weightings) == 1:
        yield "The set has no positions, so all scan angles have the same phases. Give geometry.positions."


def _polarisation(measured: Measurement) -> Iterator[str]:
    plan, name = measured.plan, beam_spec(measured.plan).pattern.polarization
    if name == "total":
        return
    if name in ("theta", "phi", "slant45", "slant135") and not plan.view.is_cut and abs(plan.view.beam[2]) > 1 - 1e-9:
        yield f"The {name} polarisation turns about the beam, which is on the z axis. Use x or y there."
    if plan.beam.coverage or plan.beam.axis:
        return
    model, beam = plan.conditions[0].model(measured.design), plan.view.beam[None]
    share = model.power(beam)[0, 0] / model.polarised("total").power(beam)[0, 0]
    if share < _CROSS_POLAR:
        yield (
            f"Towards the beam the {name} polarisation is {-10 * np.log10(max(share, 1e-30)):.0f} dB below the total "
            "field, and levels are relative to it. Check pattern.polarization."
        )


def of_layout(measured: Measurement) -> Iterator[str]:
    """Of the physical elements that any mode uses."""
    tiny = list(_tiny(measured))
    yield from tiny
    if not tiny or measured.plan.spec.geometry.unit == "wavelength":
        yield from _too_close(measured)


def of_elements(measured: Measurement) -> Iterator[str]:
    """Of one mode."""
    yield from _overlapping_wires(measured)
    yield from _off_band(measured.plan)
    yield from _embedded(measured.plan)
    yield from _polarisation(measured)

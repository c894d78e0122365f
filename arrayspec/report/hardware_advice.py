"""Warnings about what the model of the elements leaves out."""

from collections.abc import Iterator

import numpy as np

from arrayspec.model.coupling import LENGTH, WIRE_RADIUS
from arrayspec.plan.plan import Plan
from arrayspec.report.measurement import Measurement
from arrayspec.spec import elements, meaning
from arrayspec.units import frequency_text

_CLOSE = 0.25  # wavelengths
_CLOSE_FOR_THIN_WIRES = 0.05
_OFF_BAND = 0.1
_OFF_RESONANCE = 0.01  # of the frequency; it changes a thin dipole's reactance by over ten ohms
_ROUGH = 0.5  # see `VectorPattern.roughness`; interpolation is then good to about -50 dB at best
_CROSS_POLAR = 0.1  # of the total power


def _off_band(plan: Plan) -> Iterator[str]:
    for hertz in meaning.frequencies(plan.spec) if plan.spec._gains else ():
        tabulated = elements.gains_at(plan.spec, hertz).frequency_hz
        if hertz and tabulated and abs(tabulated / hertz - 1) > _OFF_BAND:
            yield f"The element pattern for {frequency_text(tabulated)} stands in for {frequency_text(hertz)}."
    if plan.spec.element.coupling and any(abs(c.frequency_ratio - 1) > _OFF_RESONANCE for c in plan.conditions):
        yield (
            "The dipoles are taken to be half a wavelength long at each frequency. Wires of one length are matched "
            "otherwise off the design frequency, which changes gain and reflection. An embedded set holds that."
        )


def _too_close(measured: Measurement) -> Iterator[str]:
    plan, gap, unit = measured.plan, measured.metrics["min_separation"], measured.plan.spec.geometry.unit
    is_coupled = plan.spec.element.coupling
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
    if not measured.plan.spec.element.coupling:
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
    is_steered = plan.spec.operating.scan_deg or plan.view.theta_deg
    if is_steered and not elements.has_positions(plan.spec) and not np.ptp(plan.fixed.phase):
        yield "The set has no positions, so no steering phase is added. Give geometry.positions, or free phase_deg."
    elif plan.spec.operating.scan_deg and not elements.has_positions(plan.spec):
        yield "The set has no positions, so all scan angles have the same phases. Give geometry.positions."


def _polarisation(measured: Measurement) -> Iterator[str]:
    plan, name = measured.plan, measured.plan.spec.pattern.polarization
    if name == "total":
        return
    if name in ("theta", "phi") and not plan.view.is_cut and abs(plan.view.beam[2]) > 1 - 1e-9:
        yield f"The {name} polarisation turns about the beam, which is on the z axis. Use x or y there."
    if plan.spec.beam.coverage or plan.spec.beam.difference:
        return
    model, beam = plan.conditions[0].model(measured.design), plan.view.beam[None]
    share = model.power(beam)[0, 0] / model.polarised("total").power(beam)[0, 0]
    if share < _CROSS_POLAR:
        yield (
            f"Towards the beam the {name} polarisation is {-10 * np.log10(max(share, 1e-30)):.0f} dB below the total "
            "field, and levels are relative to it. Check pattern.polarization."
        )


def warnings(measured: Measurement) -> Iterator[str]:
    yield from _too_close(measured)
    yield from _overlapping_wires(measured)
    yield from _off_band(measured.plan)
    yield from _embedded(measured.plan)
    yield from _polarisation(measured)

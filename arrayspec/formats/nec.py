"""NEC-2 decks of centre-fed dipoles: one that drives them with a design's weights, and one that drives each in turn."""

from typing import NamedTuple

import numpy as np

from arrayspec import limits
from arrayspec.errors import ArrayspecError
from arrayspec.formats.exports import Exported
from arrayspec.geometry.directions import UP, direction
from arrayspec.model import coupling
from arrayspec.support.ndarrays import Bools, Floats
from arrayspec.units import wavelength

_SHORTEST = 0.05  # wavelengths
_USUAL_OHMS = 50.0
_STEPS_DEG = (1, 2, 3, 5, 10)  # of an embedded set's grid
_MOST_PHASE_STEP = 2.0  # radians between two of its samples, of the wave from the farthest element
_ROW_BYTES = 122  # of a pattern in NEC's output


class Wire(NamedTuple):
    length: float  # in wavelengths
    radius: float
    segments: int
    fill: float  # the most of the distance to its neighbour in line that it may take


_RESONANT = Wire(0.47, 0.001, 11, 0.94)
_HALF_WAVE = Wire(coupling.LENGTH, coupling.WIRE_RADIUS, 21, 0.99)


def _axes(built: Exported) -> Floats:
    """The dipoles' own; or else one across the cut, along which a dipole radiates evenly."""
    if built.is_dipole:
        return built.axes[:, :, 2]
    across = UP if built.view.region == "azimuth" else direction(90, built.view.phi_deg + 90)
    return np.tile(across, (len(built.amplitude), 1))


def present(built: Exported, each_port: bool) -> Bools:
    """Which elements have a wire. A coupled dipole that is switched off is still there, and ends in its resistor."""
    return (built.amplitude > 0) | each_port | (built.source_ohms is not None)


def wire(built: Exported, each_port: bool) -> Wire:
    """That of the coupling model, or else one near resonance. It is shortened where it would touch the next."""
    from scipy.spatial import KDTree

    usual, on = _RESONANT if built.source_ohms is None else _HALF_WAVE, present(built, each_port)
    positions, axes = built.positions[on], _axes(built)[on]
    first, second = KDTree(positions).query_pairs(usual.length / usual.fill, output_type="ndarray").T
    gaps = positions[first] - positions[second]
    parallel = np.abs((axes[first] * axes[second]).sum(1)) > 1 - 1e-9
    in_line = ~parallel | (np.linalg.norm(np.cross(gaps, axes[first]), axis=1) < 4 * usual.radius)
    gap = float(np.linalg.norm(gaps[in_line], axis=1).min(initial=1))
    if usual.fill * gap < _SHORTEST:
        raise ArrayspecError(f"two elements are {gap:.2g} wavelengths apart, too close for separate wires in NEC")
    return usual._replace(length=min(usual.length, usual.fill * gap))


def _structure(built: Exported, each_port: bool, ohms: float | None) -> list[str]:
    """Wires are written in wavelengths and scaled, which keeps cards short at any frequency."""
    on, (length, radius, segments, _) = present(built, each_port), wire(built, each_port)
    centres, half, feed = built.positions[on], _axes(built)[on] * length / 2, segments // 2 + 1
    ends = np.column_stack([centres - half, centres + half]).round(4)
    return [
        "CE",
        *(f"GW {n} {segments} {' '.join(f'{x + 0.0:.4f}' for x in row)} {radius}" for n, row in enumerate(ends, 1)),
        f"GS 0 0 {wavelength('m', built.frequency_hz):.9g}",
        "GE 0",
        *(f"LD 4 {n} {feed} {feed} {ohms:.9g} 0" for n in range(1, len(ends) + 1) if ohms),
    ]


def _frequency(hertz: float) -> str:
    return f"FR 0 1 0 0 {hertz / 1e6:.10g} 0"


def _patterns(built: Exported) -> list[str]:
    """A fine cut that passes through the beam; for a 2-D region, a grid over it as well."""
    view, across = built.view, np.linalg.norm(np.ptp(built.positions, axis=0))
    step = next((step for step in (0.25, 0.1, 0.05, 0.02) if step * across < 5), 0.01)
    if view.region == "azimuth":
        return [f"RP 0 1 {round(360 / step)} 1000 90 {view.phi_deg % step:.6g} 0 {step}"]
    top = 180 if view.region == "sphere" else 90
    first = -top + (view.theta_deg + top) % step
    cut = f"RP 0 {int((top - first) / step + 1 + 1e-6)} 1 1000 {first:.8g} {view.phi_deg:.8g} {step} 0"
    return [cut] if view.is_cut else [cut, f"RP 0 {top + 1} 180 1000 0 0 1 2"]


def nec(built: Exported) -> str:
    """Each source's voltage is its weight; behind a resistor, that is proportional to the incident wave."""
    on, feed = present(built, False), wire(built, False).segments // 2 + 1
    volts = (built.amplitude / built.amplitude.max() * np.exp(1j * np.radians(built.phase_deg)))[on]
    # NEC reads a source of 0 volts as 1 volt.
    sources = [(n, v if abs(v) >= 1e-12 else 1e-12) for n, v in enumerate(volts, 1) if v]
    cards = [
        f"CM {built.title}",
        f"CM Dipoles driven by voltages behind {built.source_ohms:g} ohms."
        if built.source_ohms
        else "CM Dipoles driven by voltages: coupling makes the currents differ from them.",
        *_structure(built, False, built.source_ohms),
        _frequency(built.frequency_hz),
        *(f"EX 0 {n} {feed} 0 {v.real:.6e} {v.imag:.6e}" for n, v in sources),
        *_patterns(built),
        "EN",
    ]
    return "\n".join([*cards, ""])


def _step_deg(built: Exported) -> int:
    """Fine enough for the ripple that the farthest elements cause, if the output then stays within the limit."""
    frequencies = (built.frequency_hz, *built.other_frequencies_hz)
    across = 2 * np.pi * np.linalg.norm(np.ptp(built.positions, axis=0)) * max(frequencies) / built.frequency_hz
    wanted = max((step for step in _STEPS_DEG[:-1] if np.radians(step) * across <= _MOST_PHASE_STEP), default=1)
    runs = len(built.positions) * len(frequencies)
    currents = len(built.positions) * _HALF_WAVE.segments
    fits = (s for s in _STEPS_DEG if runs * ((180 / s + 1) * 360 / s + currents) * _ROW_BYTES < limits.SET_FILE_BYTES)
    return max(wanted, next(fits, _STEPS_DEG[-1]))


def nec_ports(built: Exported) -> str:
    """A run for each port at each frequency, with all ports terminated. NEC's output is an embedded set."""
    step, feed = _step_deg(built), wire(built, True).segments // 2 + 1
    cards = [f"CM {built.title}", "CM Each port is driven in turn, while resistors end all of them."]
    cards += _structure(built, True, built.source_ohms or _USUAL_OHMS)
    for hertz in (built.frequency_hz, *built.other_frequencies_hz):
        cards.append(_frequency(hertz))
        for n in range(1, len(built.positions) + 1):
            cards += [f"EX 0 {n} {feed} 0 1 0", f"RP 0 {180 // step + 1} {360 // step} 1000 0 0 {step} {step}"]
    return "\n".join([*cards, "EN", ""])

"""A NEC-2 deck: one centre-fed dipole for each active element, driven by a voltage equal to its weight."""

import numpy as np

from arrayspec.errors import ArrayspecError
from arrayspec.formats.exports import Built
from arrayspec.geometry.directions import UP, direction
from arrayspec.support.ndarrays import Floats
from arrayspec.units import wavelength

_LENGTH, _RADIUS, _SEGMENTS = 0.47, 0.001, 11  # in wavelengths: a thin dipole near resonance
_SHORTEST = 0.05


def _axes(built: Built) -> Floats:
    """The spec's dipole axis; or else one across the cut, along which a dipole radiates evenly."""
    if built.dipole_axis is None:
        across = UP if built.view.region == "azimuth" else direction(90, built.view.phi_deg + 90)
        return np.tile(across, (len(built.amplitude), 1))
    return direction(0 if built.dipole_axis == "z" else 90, built.turn_deg + 90 * (built.dipole_axis == "y"))


def _length(positions: Floats, axes: Floats) -> float:
    """Dipoles are shortened where they would otherwise touch end to end."""
    from scipy.spatial import KDTree

    first, second = KDTree(positions).query_pairs(_LENGTH / 0.94, output_type="ndarray").T
    gaps = positions[first] - positions[second]
    parallel = np.abs((axes[first] * axes[second]).sum(1)) > 1 - 1e-9
    in_line = ~parallel | (np.linalg.norm(np.cross(gaps, axes[first]), axis=1) < 4 * _RADIUS)
    length = min(_LENGTH, 0.94 * np.linalg.norm(gaps[in_line], axis=1).min(initial=1))
    if length < _SHORTEST:
        raise ArrayspecError(
            f"two elements are {length / 0.94:.2g} wavelengths apart, too close for separate wires in NEC"
        )
    return float(length)


def wire_length(built: Built) -> float:
    """In wavelengths."""
    on = built.amplitude > 0
    return _length(built.positions[on], _axes(built)[on])


def _patterns(built: Built) -> list[str]:
    """A fine cut that passes through the beam; for a 2-D region, a grid over it as well."""
    view, across = built.view, np.linalg.norm(np.ptp(built.positions, axis=0))
    step = next((step for step in (0.25, 0.1, 0.05, 0.02) if step * across < 5), 0.01)
    if view.region == "azimuth":
        return [f"RP 0 1 {round(360 / step)} 1000 90 {view.phi_deg % step:.6g} 0 {step}"]
    top = 180 if view.region == "sphere" else 90
    first = -top + (view.theta_deg + top) % step
    cut = f"RP 0 {int((top - first) / step + 1 + 1e-6)} 1 1000 {first:.8g} {view.phi_deg:.8g} {step} 0"
    return [cut] if view.is_cut else [cut, f"RP 0 {top + 1} 180 1000 0 0 1 2"]


def nec(built: Built) -> str:
    on = built.amplitude > 0  # NEC reads a source of 0 volts as 1 volt, so switched-off elements are left out
    axes, centres = _axes(built)[on], built.positions[on]
    half = axes * wire_length(built) / 2
    volts = (built.amplitude / built.amplitude.max() * np.exp(1j * np.radians(built.phase_deg)))[on]
    volts = np.where(np.abs(volts) < 1e-12, 1e-12, volts)
    # Wires are written in wavelengths and scaled, which keeps cards short at any frequency.
    wires = np.column_stack([centres - half, centres + half])
    cards = [
        f"CM {built.title}",
        "CM Dipoles driven by voltages: coupling makes the currents differ from them.",
        "CE",
        *(
            f"GW {n} {_SEGMENTS} {' '.join(f'{x + 0.0:.4f}' for x in wire.round(4))} {_RADIUS}"
            for n, wire in enumerate(wires, 1)
        ),
        f"GS 0 0 {wavelength('m', built.frequency_hz):.9g}",
        "GE 0",
        f"FR 0 1 0 0 {built.frequency_hz / 1e6:.10g} 0",
        *(f"EX 0 {n} {_SEGMENTS // 2 + 1} 0 {v.real:.6e} {v.imag:.6e}" for n, v in enumerate(volts, 1)),
        *_patterns(built),
        "EN",
    ]
    return "\n".join([*cards, ""])

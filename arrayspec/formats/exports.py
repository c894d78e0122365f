"""A design as other programs take it: a plain table, and the array files of HFSS and CST."""

from typing import NamedTuple

import numpy as np

from arrayspec.formats.table import write_table
from arrayspec.formats.text import one_line
from arrayspec.pattern.view import View
from arrayspec.support.ndarrays import Floats
from arrayspec.units import wavelength


class Exported(NamedTuple):
    """Phases follow exp(+j omega t), as in HFSS, CST and NEC: a positive phase leads."""

    name: str
    positions: Floats  # [N, 3], in wavelengths
    amplitude: Floats
    phase_deg: Floats
    columns: dict[str, Floats]  # of a CSV file, by heading: the amplitudes and phases of all beams
    frequency_hz: float  # of a radio wave that is as long as the design's
    other_frequencies_hz: tuple[float, ...]
    unit: str
    view: View
    axes: Floats  # [N, 3, 3]; the columns are each element's own x, y and z. A dipole lies along its z.
    is_dipole: bool
    source_ohms: float | None  # of coupled dipoles

    @property
    def metres(self) -> Floats:
        return self.positions * wavelength("m", self.frequency_hz)

    @property
    def title(self) -> str:
        return one_line(self.name).encode("ascii", "replace").decode()[:60]


def _numbers(*columns: Floats) -> list[list[float]]:
    return [[float(f"{value:.12g}") + 0.0 for value in row] for row in np.column_stack(columns).round(14).tolist()]


def csv(built: Exported) -> str:
    header = ["element", *(f"{axis}_{built.unit}" for axis in "xyz"), *built.columns]
    rows = _numbers(built.positions * wavelength(built.unit, built.frequency_hz), *built.columns.values())
    return write_table(header, ([n, *row] for n, row in enumerate(rows, 1)))


def hfss(built: Exported) -> str:
    """A custom array, as HFSS's help describes it: the count, then rows of x, y, z, amplitude and phase.

    A bare length would be taken in the model's unit, so each has a suffix. A bare phase is in radians.
    """
    rows = _numbers(
        built.positions * wavelength("mm", built.frequency_hz), built.amplitude, np.radians(built.phase_deg)
    )
    head = [f"! {built.title} at {built.frequency_hz:.12g} Hz", "! x y z, amplitude, phase in radians"]
    lines = (f"{x}mm {y}mm {z}mm {amplitude} {phase}" for x, y, z, amplitude, phase in rows)
    return "\n".join([*head, str(len(rows)), *lines, ""])


def euler_deg(rotation: Floats) -> Floats:
    """Phi, theta and gamma of a rotation Rz(phi) Ry(theta) Rz(gamma), which takes +z to the direction (theta, phi)."""
    theta = np.arccos(np.clip(rotation[2, 2], -1, 1))
    if abs(rotation[2, 2]) > 1 - 1e-14:  # phi and gamma turn about one axis, so phi takes it all
        phi, gamma = np.arctan2(-rotation[0, 1], rotation[1, 1]), 0.0
    else:
        phi, gamma = np.arctan2(rotation[1, 2], rotation[0, 2]), np.arctan2(rotation[2, 1], -rotation[2, 0])
    return np.degrees([phi, theta, gamma]).round(10) % 360


def cst(built: Exported) -> str:
    """An array table, as several public programs write it. That its angles are `euler_deg`'s is not confirmed."""
    rows = _numbers(built.metres, built.amplitude, built.phase_deg, np.array([euler_deg(axes) for axes in built.axes]))
    head = [
        "# unit: meters",
        f"# design frequency: {built.frequency_hz:.0f} Hz",
        "# Element\tX\tY\tZ\tMagnitude\tPhase\tPhi\tTheta\tGamma",
    ]
    return "\n".join([*head, *("\t".join(map(str, [n, *row])) for n, row in enumerate(rows, 1)), ""])

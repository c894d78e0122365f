"""A design as other programs take it: a plain table, and the array files of HFSS and CST."""

from typing import NamedTuple

import numpy as np

from arrayspec.formats.table import write_table
from arrayspec.formats.text import one_line
from arrayspec.pattern.view import View
from arrayspec.support.ndarrays import Floats
from arrayspec.units import wavelength


class Built(NamedTuple):
    """Phases follow exp(+j omega t), as in HFSS, CST and NEC: a positive phase leads."""

    name: str
    positions: Floats  # [N, 3], in wavelengths
    amplitude: Floats
    phases_deg: dict[str, Floats]  # the beam's first, then each scan angle's, under a column heading
    frequency_hz: float
    unit: str
    view: View
    outward: bool
    dipole_axis: str | None

    @property
    def metres(self) -> Floats:
        return self.positions * wavelength("m", self.frequency_hz)

    @property
    def phase_deg(self) -> Floats:
        return next(iter(self.phases_deg.values()))

    @property
    def turn_deg(self) -> Floats:
        """How far each element is turned about z."""
        return np.degrees(np.arctan2(self.positions[:, 1], self.positions[:, 0])) % 360 * self.outward

    @property
    def title(self) -> str:
        return one_line(self.name).encode("ascii", "replace").decode()[:60]


def _numbers(*columns: Floats) -> list[list[float]]:
    return [[float(f"{value:.12g}") + 0.0 for value in row] for row in np.column_stack(columns).round(14).tolist()]


def csv(built: Built) -> str:
    header = ["element", *(f"{axis}_{built.unit}" for axis in "xyz"), "amplitude", *built.phases_deg]
    rows = _numbers(
        built.positions * wavelength(built.unit, built.frequency_hz), built.amplitude, *built.phases_deg.values()
    )
    return write_table(header, ([n, *row] for n, row in enumerate(rows, 1)))


def hfss(built: Built) -> str:
    """Bare numbers are metres and radians."""
    rows = _numbers(built.metres, built.amplitude, np.radians(built.phase_deg))
    head = [f"! {built.title} at {built.frequency_hz:.12g} Hz", "! x y z in metres, amplitude, phase in radians"]
    return "\n".join([*head, str(len(rows)), *(" ".join(map(str, row)) for row in rows), ""])


def cst(built: Built) -> str:
    zero = np.zeros(len(built.amplitude))
    rows = _numbers(built.metres, built.amplitude, built.phase_deg, built.turn_deg, zero, zero)
    head = [
        "# unit: meters",
        f"# design frequency: {built.frequency_hz:.0f} Hz",
        "# Element\tX\tY\tZ\tMagnitude\tPhase\tPhi\tTheta\tGamma",
    ]
    return "\n".join([*head, *("\t".join(map(str, [n, *row])) for n, row in enumerate(rows, 1)), ""])

"""Amplitudes and phases from a table, a row for each element."""

import re
from typing import NamedTuple

import numpy as np

from arrayspec.errors import ArrayspecError
from arrayspec.formats.headings import DEGREES, Heading
from arrayspec.formats.table import Chosen, Table, read_table
from arrayspec.support.ndarrays import Floats

_HINT = "name the columns with excitation.file_columns, as in { amplitude = 4, phase = 5 }"
_NAMES = {"amplitude": {"amplitude", "amp", "ampl", "magnitude", "mag", "weight"}, "phase": {"phase"}}
_LIKE_A_WEIGHT = re.compile(r"\b(amp|mag|weight|phase|power|taper|excit|atten|apod|real\b|imag)")
_SCAN_PHASE = "phase_deg at theta"
_EXPORT_HEADER = re.compile(r"element,x_(\w+),y_\1,z_\1,amplitude,phase_deg")
_LARGEST_DB = 180.0


class Weights(NamedTuple):
    amplitude: Floats | None
    phase_deg: Floats | None
    is_export: bool  # the table has the header of arrayspec's own CSV export, whose phases include steering
    how: str  # they were read
    warnings: list[str]


def weight_columns(table: Table) -> list[int]:
    """The columns whose headings suggest a weight, but for an export's phases at further scan angles."""
    return [
        k
        for k, each in enumerate(table.headings)
        if _LIKE_A_WEIGHT.search(each.name) and not each.text.startswith(_SCAN_PHASE)
    ]


def _is_header(headings: list[Heading]) -> bool:
    return any(each.name in names for each in headings for names in _NAMES.values())


def _amplitude(values: Floats, unit: str, name: str) -> tuple[Floats, str]:
    if unit == "db":
        if values.max() > _LARGEST_DB:
            raise ArrayspecError(f"{name}: an amplitude of {values.max():g} dB is over the limit of {_LARGEST_DB:g}")
        return 10 ** (values / 20), "in dB"
    if unit not in ("", "linear", "v"):
        raise ArrayspecError(f"{name}: the amplitude has the unknown unit '{unit}'; set excitation.amplitude_unit")
    if values.min() < 0:
        raise ArrayspecError(
            f'{name}: an amplitude is negative. If they are in dB, set excitation.amplitude_unit = "db"; '
            "give a change of sign as a phase of 180 degrees"
        )
    return values, "linear"


def _phase(values: Floats, unit: str, name: str) -> tuple[Floats, str]:
    if not unit and 0 < np.abs(values).max() < 2 * np.pi + 0.01:
        raise ArrayspecError(f"{name}: the phases may be degrees or radians; set excitation.phase_unit")
    unit = unit or "deg"
    if unit not in DEGREES:
        raise ArrayspecError(f"{name}: the phase has the unknown unit '{unit}'; set excitation.phase_unit")
    return values * DEGREES[unit], f"in {unit}"


def read_weights(text: str, name: str, chosen: Chosen, amplitude_unit: str | None, phase_unit: str | None) -> Weights:
    """The units, where given, hold in place of the header's."""
    table = read_table(text, name, _is_header, chosen, _HINT)
    found = table.choose(chosen) if chosen else {key: table.find(names) for key, names in _NAMES.items()}
    columns = {key: column for key, column in found.items() if column is not None}
    if not columns:
        raise table.ambiguous("no column is headed amplitude or phase_deg")
    values, sources = table.values(columns), []
    for key, convert, unit in (("amplitude", _amplitude, amplitude_unit), ("phase", _phase, phase_unit)):
        if key in columns:
            values[key], scale = convert(values[key], unit or table.unit(columns[key]), name)
            sources.append(f"{key} from {table.label(columns[key])}, {scale}")
    warnings = table.warnings
    unread = [table.label(k) for k in weight_columns(table) if k not in columns.values()]
    if unread and not chosen:
        warnings.append(f"Not read: {', '.join(unread)}. To choose columns, set excitation.file_columns.")
    is_export = _EXPORT_HEADER.fullmatch(",".join(each.text.lower() for each in table.headings[:6])) is not None
    how = f"{len(table.body):,} weights, {'; '.join(sources)}"
    return Weights(values.get("amplitude"), values.get("phase"), is_export, how, warnings)

"""The measured states of a phase shifter: a table of code, phase and optionally amplitude."""

from typing import NamedTuple

import numpy as np

from arrayspec.errors import ArrayspecError
from arrayspec.formats.headings import Heading
from arrayspec.formats.table import read_table
from arrayspec.formats.weights import Keys, polar_values, weight_candidates

_CODE = {"code", "state"}
_HINT = "head the columns code, phase_deg and optionally amplitude or amplitude_db"
_KEYS = Keys(_HINT, "head it amplitude (linear) or amplitude_db", "head them phase_deg or phase_rad", _HINT, _HINT)


class States(NamedTuple):
    rows: list[list[float]]  # code, phase in degrees and amplitude
    how: str  # they were read
    warnings: list[str]


def _is_header(headings: list[Heading]) -> bool:
    return any(each.name in _CODE for each in headings) or bool(weight_candidates(headings))


def read_states(text: str, name: str) -> States:
    table = read_table(text, name, _is_header, {}, _HINT)
    code = table.find(_CODE)
    found = {key: table.find(names) for key, names in weight_candidates(table.headings).items()}
    columns = {key: column for key, column in found.items() if column is not None}
    if code is None or not columns.keys() & {"phase", "real"}:
        raise table.ambiguous(f"no column is headed {'code' if code is None else 'phase'}")
    codes, warnings = table.values({"code": code})["code"], table.warnings
    amplitude, phase_deg, _, how = polar_values(table, columns, None, None, _KEYS, warnings)
    amplitude = np.ones(len(codes)) if amplitude is None else amplitude
    first_line: dict[float, int] = {}
    for row, number, size in zip(table.body, codes, amplitude, strict=True):
        if number < 0 or number % 1:
            raise ArrayspecError(f"{name}:{row.line}: the code {number:g} is not a whole number from 0")
        if first_line.setdefault(number, row.line) != row.line:
            raise ArrayspecError(f"{name}:{row.line}: the code {number:g} is repeated from line {first_line[number]}")
        if size == 0:
            raise ArrayspecError(f"{name}:{row.line}: a state's amplitude must be above 0")
    if left := [table.label(k) for k in table.numeric if k not in (code, *columns.values())]:
        warnings.append(f"Not read: {', '.join(left)}.")
    assert phase_deg is not None
    return States(np.column_stack([codes, phase_deg, amplitude]).tolist(), f"{len(codes)} states, {how}", warnings)

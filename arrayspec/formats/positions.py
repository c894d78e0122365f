"""Element positions from a CSV table."""

import numpy as np

from arrayspec import units
from arrayspec.errors import ArrayspecError
from arrayspec.formats.table import read_table
from arrayspec.support.ndarrays import Floats

_NAMES = {form.format(axis): axis for axis in "xyz" for form in ("{}", "{} pos", "{}_pos", "pos_{}", "{} position")}
_SPELLINGS = {
    "wavelength": ("wavelengths", "lambda", "wl", "\u03bb"),
    "m": ("meter", "meters", "metre", "metres"),
    "cm": ("centimeters", "centimetres"),
    "mm": ("millimeters", "millimetres"),
}
_UNITS = {spelling: unit for unit, others in _SPELLINGS.items() for spelling in (unit, *others)}


def read_positions(text: str, name: str, unit: str, frequency_hz: float | None) -> Floats:
    """Positions [N, 2 or 3] in `unit`. A unit in the header is converted from; without one, `unit` is taken."""
    table = read_table(text, name, _NAMES, "xyz", 2)
    stated = {column.unit for column in table.values()} - {""}
    if stated and not all(column.unit for column in table.values()):
        raise ArrayspecError(f"{name}: the header gives a unit for some of x, y and z; give it for all or none")
    columns = []
    for axis in sorted(table):
        values, given = table[axis]
        given = _UNITS.get(given or unit, given)
        if given not in _SPELLINGS:
            raise ArrayspecError(
                f"{name}: column {axis} has the unknown unit '{given}'; allowed: {', '.join(_SPELLINGS)}"
            )
        if given != unit and frequency_hz is None:
            raise ArrayspecError(f"{name}: column {axis} is in {given} and geometry.unit is {unit}; set frequency_hz")
        scale = 1.0 if given == unit else units.wavelength(unit, frequency_hz) / units.wavelength(given, frequency_hz)
        columns.append(values * scale)
    return np.stack(columns, 1)

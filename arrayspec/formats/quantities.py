"""The units that tables state: their spellings, and the sizes of those that measure one thing."""

import math
import re

from arrayspec.units import METRES

_SPELLINGS = {
    "wavelength": ("wavelengths", "lambda", "wl", "\u03bb"),
    "m": ("meter", "meters", "metre", "metres", "masl", "mamsl", "magl", "maod"),
    "cm": ("centimeter", "centimeters", "centimetre", "centimetres"),
    "mm": ("millimeter", "millimeters", "millimetre", "millimetres"),
    "deg": ("deg.", "degree", "degrees", "\u00b0", "\u00ba"),
    "rad": ("radian", "radians"),
    "db": ("dbi", "dbd", "dbic", "dbc", "dbr", "dbfs", "dbv", "dbuv", "db\u00b5v"),
    "linear": ("lin",),
    "w": ("watt", "watts"),
    "v": ("volt", "volts"),
    "uw": ("\u00b5w", "\u03bcw"),
    "uv": ("\u00b5v", "\u03bcv"),
}
DEGREES = {"deg": 1.0, "rad": 180 / math.pi}
HERTZ = {"hz": 1.0, "khz": 1e3, "mhz": 1e6, "ghz": 1e9}
WATTS = {"kw": 1e3, "w": 1.0, "mw": 1e-3, "uw": 1e-6, "nw": 1e-9}
VOLTS = {"kv": 1e3, "v": 1.0, "mv": 1e-3, "uv": 1e-6, "nv": 1e-9, "pv": 1e-12, "fv": 1e-15}
DB_WATTS = {"dbw": 1.0, "dbm": 1e-3}  # the power at 0 dB
_CONVERTIBLE = (DEGREES, HERTZ, WATTS, VOLTS, METRES)
# Not converted, but known to be units, so that they are refused and never passed over.
_OTHERS = ("km", "um", "\u00b5m", "nm", "ft", "feet", "in", "inch", "inches", "mil", "mils", "%")
# Each spelling of a unit, and its usual one.
UNITS = {spelling: unit for unit, others in _SPELLINGS.items() for spelling in (unit, *others)}
UNITS |= {unit: unit for unit in (*HERTZ, *WATTS, *VOLTS, *DB_WATTS, *_OTHERS)}

# What a length or a level is counted from. It shifts all values alike, which changes no figure.
DATUM = re.compile(
    r"[ _,;(]+(?:a\.? ?[sg]\.? ?l\.?|a\.?m\.?s\.?l\.?|msl|aod|ahd|hae|ellipsoid\w*|enu"
    r"|nn|nhn|\u00fc\.? ?(?:nn|nhn|m)\.?"
    r"|(?:wgs|navd|ngvd|egm|itrf|etrs|nad)[ _-]?\d*|(?:above|from|re|rel\.?|relative|wrt|w\.r\.t\.?)[ _][^()\[\]]+)\)?"
)


def _without_datum(text: str) -> str:
    first = re.match(r"[^ _,;(]*", text)
    assert first
    is_counted = UNITS.get(first[0]) in (*METRES, "wavelength", "db", *_OTHERS)
    return first[0] if is_counted and DATUM.fullmatch(text, first.end()) else text


def unit_of(cell: str) -> str:
    """The unit that a cell states; empty for a dash or empty brackets."""
    unit = _without_datum(cell.lower().strip("()[] -"))
    return UNITS.get(unit, unit)


def ratio(unit: str, to: str) -> float | None:
    """How many of `to` make one `unit`; None if they measure different things."""
    if unit == to:
        return 1.0
    return next((sizes[unit] / sizes[to] for sizes in _CONVERTIBLE if unit in sizes and to in sizes), None)

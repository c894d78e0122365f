"""The headings of a table's columns: their names and units, and how a line is parted into them."""

import math
import re
from typing import NamedTuple

from arrayspec.formats.cells import SPACES, Row, split

_SPELLINGS = {
    "wavelength": ("wavelengths", "lambda", "wl", "\u03bb"),
    "m": ("meter", "meters", "metre", "metres"),
    "cm": ("centimeter", "centimeters", "centimetre", "centimetres"),
    "mm": ("millimeter", "millimeters", "millimetre", "millimetres"),
    "deg": ("deg.", "degree", "degrees", "\u00b0"),
    "rad": ("radian", "radians"),
    "db": ("dbi", "dbd", "dbic"),
    "linear": ("lin",),
}
DEGREES = {"deg": 1.0, "rad": 180 / math.pi}
HERTZ = {"hz": 1.0, "khz": 1e3, "mhz": 1e6, "ghz": 1e9}
# Not converted, but known to be units, so that they are refused and never passed over.
_OTHERS = ("km", "um", "\u00b5m", "nm", "ft", "feet", "in", "inch", "inches", "mil", "mils", "dbm", "w", "v", "%")
# Each spelling of a unit, and its usual one.
UNITS = {spelling: unit for unit, others in _SPELLINGS.items() for spelling in (unit, *others)}
UNITS |= {unit: unit for unit in (*HERTZ, *_OTHERS)}

_BRACKETED = re.compile(r"(.*?) ?[(\[] ?([^()\[\]]*?) ?[)\]]")
_SUFFIXED = re.compile(r"(.*?)(?: in | ?[/_, ] ?)([^ /_,]+)")
_LONGEST = 80
_SECOND_WORDS = {"no", "no.", "nr", "nr.", "number", "#", "id", "name", "index", "pos", "position", *UNITS}


class Heading(NamedTuple):
    text: str  # as written
    name: str  # in lower case and without the unit; words are parted by single spaces
    unit: str  # in its usual spelling if it has one; empty if there is none


def heading(text: str) -> Heading:
    """The unit may be written as in `x (mm)`, `x [mm]`, `x_mm`, `x/mm` or `x in mm`."""
    name, unit = " ".join(text.lower().split()), ""
    if len(name) < _LONGEST:
        bracketed, suffixed = _BRACKETED.fullmatch(name), _SUFFIXED.fullmatch(name)
        if bracketed:
            name, unit = bracketed.groups()
        elif suffixed and suffixed[2] in UNITS:
            name, unit = suffixed.groups()
    return Heading(text, " ".join(re.split(r"[ _-]+", name)).strip(), unit_of(unit))


def unit_of(cell: str) -> str:
    """The unit that a cell states; empty for a dash or empty brackets."""
    unit = cell.lower().strip("()[] -")
    return UNITS.get(unit, unit)


def uncommented(row: Row) -> str:
    """A comment's text. In `#,x,y` the mark is itself a heading, and an empty one is left in its place."""
    return row.text.lstrip().lstrip("#%!/").lstrip(" ") if row.is_comment else row.text


def partings(row: Row, delimiter: str) -> list[list[str]]:
    """The ways in which a line may be parted into headings, the likeliest first."""
    text = uncommented(row)
    words = split(text, SPACES)
    at_wide_gaps = [cell.strip("'\"") for cell in re.split(r"\s{2,}|\t", text.strip())]
    paired: list[str] = []
    for word in words:
        if paired and word.lower() in _SECOND_WORDS:
            paired[-1] += f" {word}"
        else:
            paired.append(word)
    return [split(text, delimiter), split(text, ","), words, at_wide_gaps, paired, split(row.text, delimiter)]

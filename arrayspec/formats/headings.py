"""The headings of a table's columns: their names and units, and how a line is parted into them."""

import re
from typing import NamedTuple

from arrayspec.formats.cells import SPACES, Row, split
from arrayspec.formats.quantities import DATUM, DEGREES, UNITS, unit_of

_BRACKETED = re.compile(r"(.*?) ?[(\[] ?([^()\[\]]*?) ?[)\]]")
_SUFFIXED = re.compile(r"(.*?)(?: in | ?[/_, ] ?)([^ /_,]+)")
_WITH_DATUM = re.compile(f"(.+?){DATUM.pattern}")
_OF_W = re.compile(r"((?i:re|im|real|imag|abs|mag|arg|phase))\(w\)")  # of the weight w
_LONGEST = 80
_SECOND_WORDS = {"no", "no.", "nr", "nr.", "number", "#", "id", "name", "index", "pos", "position", *UNITS}


class Heading(NamedTuple):
    text: str  # as written
    name: str  # in lower case and without the unit; words are parted by single spaces
    unit: str  # in its usual spelling if it has one; empty if there is none


def heading(text: str) -> Heading:
    """The unit may be written as in `x (mm)`, `x [mm]`, `x_mm`, `x/mm` or `x in mm`, and a datum may follow it."""
    name, unit = " ".join(text.lower().split()), ""
    if function := _OF_W.fullmatch(text.strip()):
        return Heading(text, function[1].lower(), "(w)" if function[1].lower() == "mag" else "")  # which may be watts
    if len(name) < _LONGEST:
        undated = _WITH_DATUM.fullmatch(name)
        if undated and (plain := heading(undated[1])).unit in UNITS and plain.unit not in DEGREES:
            return plain._replace(text=text)
        bracketed, suffixed = _BRACKETED.fullmatch(name), _SUFFIXED.fullmatch(name)
        if bracketed:
            name, unit = bracketed.groups()
        elif suffixed and suffixed[2] in UNITS:
            name, unit = suffixed.groups()
    return Heading(text, " ".join(re.split(r"[ _-]+", name)).strip(), unit_of(unit))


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

"""From text to rows of cells, whatever separates them, and from a cell to a number."""

import csv
import math
import re
from typing import NamedTuple

from arrayspec.errors import ArrayspecError
from arrayspec.formats.quantities import UNITS, unit_of

SPACES = " "  # as a delimiter: any run of white space
_DELIMITERS = (";", "\t", "|", ",", SPACES)  # of those that fit equally well, the first is taken
_LONGEST_LINE = 100_000  # HFSS's reports have a long heading for each phi
_SAMPLE_LINES = 20
_NUMBER = re.compile(r"[+-]?(\d+(?:[.,]\d*)?|[.,]\d+)([eE][+-]?\d+)?", re.ASCII)
_FORMULA = re.compile(r"=[^=]")
_WORD = re.compile(r'"[^"]*"|\S+(?:\s{0,20}[(\[][^)\]]{0,40}[)\]])?')  # quoted, or with a unit in brackets after it
# Typographic minus signs, spaces and marks, and the full-width brackets of East Asian keyboards.
_CLEAN = str.maketrans("\u2212\u2013\u00a0\u202f\uff08\uff09\uff3b\uff3d", "--  ()[]", "\u200b\ufeff")


class Row(NamedTuple):
    line: int
    text: str
    cells: list[str]

    @property
    def is_comment(self) -> bool:
        """A row of numbers that starts with a spreadsheet's error, such as #N/A, is not one: it must not be dropped."""
        first = self.cells[0]
        if not first.startswith("#"):
            return first.startswith(("//", "%", "!"))
        is_error = len(first) > 2 and re.fullmatch(r"#+|#[A-Z][^\sa-z]*", first)
        return not (is_error and any(map(is_number, self.cells[1:])))

    @property
    def is_rule(self) -> bool:
        """A line of dashes, as under a header, or Markdown's fence around a table."""
        is_dashes = "---" in self.text.replace("=", "-") and not self.text.strip("-=+|:;, \t")
        return is_dashes or self.text.startswith("```")

    @property
    def numbers(self) -> tuple[bool, ...]:
        """For each cell, whether it stands for a number."""
        return tuple(map(is_value, self.cells))


def is_number(cell: str) -> bool:
    return _NUMBER.fullmatch(cell) is not None


def with_unit(cell: str) -> tuple[str, str]:
    """The numeral and the unit of a cell such as `-31.3deg` or `0.5 W`. Any other cell has no unit."""
    if not cell[-1:].isdigit() and (numeral := _NUMBER.match(cell)):
        rest = cell[numeral.end() :].strip()
        if rest[:1] not in "-([" and (unit := unit_of(rest)) in UNITS:
            return numeral[0], unit
    return cell, ""


def is_value(cell: str) -> bool:
    """Whether a cell stands for a number. A formula does, so that it is refused and never passed over."""
    return is_number(cell) or bool(with_unit(cell)[1] or _FORMULA.match(cell))


def number(cell: str, place: str) -> float:
    if _FORMULA.match(cell):
        raise ArrayspecError(
            f"{place}: the formula {cell[:40]!r} was never computed; recalculate the sheet in a spreadsheet and save it"
        )
    value = float(cell.replace(",", ".")) if is_number(cell) else math.nan
    if not abs(value) < 1e30:
        raise ArrayspecError(f"{place}: expected a finite number, found {repr(cell[:40]) if cell else 'an empty cell'}")
    return value


def _units_joined(words: list[str]) -> list[str]:
    """A unit belongs to the number before it; but one word such as V or in may be a note."""
    units = [k for k in range(1, len(words)) if words[k].lower() in UNITS and is_number(words[k - 1])]
    if len(units) == 1 and (len(words[units[0]]) == 1 or words[units[0]] == "in"):
        return words
    for k in reversed(units):
        words[k - 1 : k + 1] = [f"{words[k - 1]} {words[k]}"]
    return words


def split(line: str, delimiter: str) -> list[str]:
    if delimiter == SPACES:
        cells = _units_joined(_WORD.findall(line))
    elif '"' in line:
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    else:
        cells = line.split(delimiter)
    cells = [cell.strip(" \t'\"") for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _delimiter(lines: list[str]) -> str:
    def fit(delimiter: str) -> tuple[int, int]:
        """The lines that it parts into several numbers, and those that it parts into a number and something else."""
        rows = [split(line, delimiter) for line in lines]
        counts = [sum(map(is_value, cells)) for cells in rows if len(cells) > 1]
        return sum(count > 1 for count in counts), sum(count > 0 for count in counts)

    if 2 * fit(";")[1] > len(lines):
        return ";"  # it is never an accident, whereas spaces and commas may be inside the cells
    best = max(_DELIMITERS, key=fit)
    if best == "," and fit(SPACES)[0] == fit(",")[0] and all(re.search(r"\d +[-+\d]", line) for line in lines[-2:]):
        return SPACES  # with decimal commas
    return best


def read_rows(text: str, name: str) -> tuple[list[Row], str]:
    """The rows that are not empty, and their delimiter: whatever separates the numbers in the last ones."""
    lines = [(n, line) for n, line in enumerate(text.translate(_CLEAN).split("\n"), 1) if line.strip(' \t,;|"')]
    for n, line in lines:
        if len(line) > _LONGEST_LINE:
            raise ArrayspecError(f"{name}:{n}: the line is too long for a row of a table")
    delimiter = _delimiter([line for _, line in lines if not line.lstrip().startswith("#")][-_SAMPLE_LINES:])
    rows = (Row(n, line, split(line, delimiter)) for n, line in lines)
    return [row for row in rows if row.cells and not row.is_rule], delimiter

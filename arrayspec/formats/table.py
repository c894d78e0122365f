"""Tables of numbers: read as people and spreadsheets save them, and written so that spreadsheets run nothing."""

import csv
import io
import math
import re
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from arrayspec.errors import ArrayspecError
from arrayspec.formats.text import one_line
from arrayspec.support.ndarrays import Floats

_NUMBER = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)([eE][+-]?\d+)?", re.ASCII)
_UNIT = re.compile(r"(.*?)\s*(?:[(\[]\s*(.*?)\s*[)\]]|(?:\s+in\s+|\s*[/_, ]\s*)([^\s/_,]+))")
_CLEAN = str.maketrans({"\u2212": "-", "\u2013": "-", "\u00a0": " ", "\u202f": " ", "\u200b": "", "\ufeff": ""})
Row = tuple[int, list[str]]  # a line number and its cells


class Column(NamedTuple):
    values: Floats
    unit: str  # from the header, in lower case; empty if there is none


def number(cell: str, place: str) -> float:
    value = float(cell.replace(",", ".")) if _NUMBER.fullmatch(cell) else math.nan
    if not abs(value) < 1e30:
        raise ArrayspecError(f"{place}: expected a finite number, found {repr(cell[:40]) if cell else 'an empty cell'}")
    return value


def _is_comment(cells: list[str]) -> bool:
    """A row of numbers that starts with a spreadsheet's error, such as #N/A, is not one: it must not be dropped."""
    broken = re.fullmatch(r"#+|#[^\sa-z]*[A-Z][^\sa-z]*", cells[0]) and any(map(_NUMBER.fullmatch, cells[1:]))
    return cells[0].startswith("#") and not (broken and len(cells[0]) > 2)


def _split(line: str, delimiter: str) -> list[str]:
    if delimiter == " ":
        cells = re.findall(r"\S+(?:\s*[(\[][^)\]]{0,20}[)\]])?", line)
    else:
        cells = (
            next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
            if '"' in line
            else line.split(delimiter)
        )
    cells = [cell.strip(" \t'\"") for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _rows(text: str, name: str) -> list[Row]:
    """The rows that are not empty, split at whatever separates the numbers in the last ones."""
    lines = [(n, line) for n, line in enumerate(text.translate(_CLEAN).split("\n"), 1) if line.strip(' \t,;|"')]
    for n, line in lines:
        if len(line) > 10_000:
            raise ArrayspecError(f"{name}:{n}: the line is too long for a row of a table")
    tail = [line for _, line in lines if not line.lstrip().startswith("#")][-20:]

    def fit(delimiter: str) -> int:
        counts = (sum(bool(_NUMBER.fullmatch(cell)) for cell in _split(line, delimiter)) for line in tail)
        return sum(count > 1 for count in counts)

    delimiter = max(";\t|, ", key=fit)
    if delimiter == "," and fit(" ") == fit(",") and all(re.search(r"\d +[-+\d]", line) for line in tail[-2:]):
        delimiter = " "  # decimal commas between spaces
    return [(n, _split(line, delimiter)) for n, line in lines]


def _heading(cell: str, names: Mapping[str, str]) -> tuple[str, str] | None:
    cell = " ".join(cell.lower().lstrip("# ").split())
    if cell in names:
        return names[cell], ""
    match = _UNIT.fullmatch(cell) if len(cell) < 60 else None
    return (names[match[1]], match[2] or match[3] or "") if match and match[1] in names else None


def read_table(text: str, name: str, names: Mapping[str, str], order: Sequence[str], least: int) -> dict[str, Column]:
    """The columns that `names` knows, by their proper names. The first `least` of `order` must be there.

    Without a header, the columns are those of `order`. Titles above the table and lines that start with # are skipped.
    """
    rows = _rows(text, name)
    columns: dict[str, tuple[int, str]] = {}
    for start, (line, cells) in enumerate(rows):
        found = [(heading, k) for k, cell in enumerate(cells) if (heading := _heading(cell, names))]
        if {key for (key, _), _ in found} >= set(order[:least]):
            columns, width, start = {key: (k, unit) for (key, unit), k in found}, len(cells), start + 1
            if len(columns) < len(found):
                raise ArrayspecError(f"{name}:{line}: the header names a column twice")
            break
        if not _is_comment(cells) and 2 * sum(bool(_NUMBER.fullmatch(cell)) for cell in cells) >= max(len(cells), 2):
            above = rows[start - 1][1] if start else []
            headed = len(above) > 1 and len(above) >= len(cells) and not above[0].startswith("#")
            if headed or not least <= len(cells) <= len(order):
                wanted = ", ".join(order[:least]) + "".join(f"[, {key}]" for key in order[least:])
                seen = f"the header {', '.join(above)[:80]!r}" if headed else f"{len(cells)} columns and no header"
                raise ArrayspecError(f"{name}:{line - headed}: expected the columns {wanted}, found {seen}")
            columns, width = {key: (k, "") for k, key in enumerate(order[: len(cells)])}, len(cells)
            break
    body = [(line, cells) for line, cells in rows[start:] if not _is_comment(cells)] if columns else []
    if not body:
        raise ArrayspecError(f"{name}: holds no table of numbers with the columns {', '.join(order[:least])}")
    for line, cells in body:
        if len(cells) > width:
            hint = "with decimal commas, separate the columns by semicolons"
            raise ArrayspecError(f"{name}:{line}: {len(cells)} cells in a table of {width} columns; {hint}")
        cells += [""] * (width - len(cells))
    _check_decimals(body, [k for k, _ in columns.values()], name)
    return {
        key: Column(np.array([number(cells[k], f"{name}:{line}: column {key}") for line, cells in body]), unit)
        for key, (k, unit) in columns.items()
    }


def _check_decimals(body: list[Row], used: list[int], name: str) -> None:
    comma, point = (next(((n, cells[k]) for n, cells in body for k in used if mark in cells[k]), None) for mark in ",.")
    if comma and point:
        raise ArrayspecError(
            f"{name}:{comma[0]}: '{comma[1][:40]}' has a comma, but '{point[1][:40]}' on line {point[0]} has a point; "
            "use one decimal mark and no thousands separator"
        )


def write_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    def cell(value: object) -> object:
        if not isinstance(value, str):
            return value
        return "'" * value.lstrip().startswith(("=", "+", "-", "@")) + one_line(value)

    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows([cell(value) for value in row] for row in [header, *rows])
    return text.getvalue()

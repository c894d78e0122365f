"""Tables of numbers: read as people and spreadsheets save them, and written so that spreadsheets run nothing.

From the top a table has titles and comments, a header (which may be a comment), a row of units, and the body. Only the
body must be there. No column is guessed: what could be read in two ways is refused, with the key that settles it.
"""

import csv
import io
import math
import re
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from arrayspec.errors import ArrayspecError
from arrayspec.formats.cells import SPACES, Row, is_number, is_value, number, read_rows, split, with_unit
from arrayspec.formats.headings import Heading, heading, partings, uncommented
from arrayspec.formats.quantities import UNITS, ratio, unit_of
from arrayspec.formats.text import one_line
from arrayspec.support.ndarrays import Floats

Chosen = Mapping[str, str | int]  # for each quantity, the heading of its column or that column's number from 1
IsHeader = Callable[[list[Heading]], bool]

_SAMPLE_ROWS = 20
_MOST_TITLES = 1000
_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2},\d{3}")
_NO_READING = re.compile(r"|-{1,3}|[+-]?nan|#?n/?a|#[A-Z/0]+[!?]|null|none|\?", re.I)
_WORD = re.compile(r"(?!nan$|inf$)[^\W\d_]{2}.*", re.I)
_SUMMARY = re.compile(r"(grand |sub ?)?(totals?|totale|sums?|summe|somme|suma|gesamt|mean|average|avg|min|max|count):?")
# Words that show a comment or title to be about the columns.
_COLUMN_WORDS = {"x", "y", "z", "east", "north", "lat", "lon", "latitude", "longitude", "id", "index", "r", "rho"}
_COLUMN_WORDS |= {"radius", "angle", "theta", "phi", "az", "el", "azimuth", "elevation", "gain", "amp", "amplitude"}
_COLUMN_WORDS |= {"weight", "phase"}


@dataclass(frozen=True)
class Table:
    name: str
    hint: str  # the end of a message about columns: the key that names them
    titles: list[Row]
    headings: list[Heading]  # empty if there is no header
    body: list[Row]  # all equally wide
    summaries: list[Row]  # rows labelled as totals or the like, which are not part of the body

    @property
    def width(self) -> int:
        return len(self.body[0].cells)

    def label(self, column: int) -> str:
        text = self.headings[column].text if self.headings else ""
        return f"'{text[:60]}'" if text else f"column {column + 1}"

    @property
    def numeric(self) -> list[int]:
        """The columns that hold numbers."""
        return [k for k in range(self.width) if any(is_value(row.cells[k]) for row in self.body)]

    def words(self, column: int) -> str:
        return self.headings[column].name if self.headings else ""

    def unit(self, column: int) -> str:
        """That of the heading, or else the first that a cell has."""
        if self.headings and self.headings[column].unit:
            return self.headings[column].unit
        worded = (row.cells[column] for row in self.body if not row.cells[column][-1:].isdigit())
        return next((unit for cell in worded if (unit := with_unit(cell)[1])), "")

    def counts_rows(self, column: int) -> bool:
        """Whether a column is whole numbers that rise by one."""
        cells = [row.cells[column] for row in self.body]
        return all(map(is_number, cells)) and all(
            float(cell.replace(",", ".")) == float(cells[0].replace(",", ".")) // 1 + k for k, cell in enumerate(cells)
        )

    def ambiguous(self, what: str) -> ArrayspecError:
        return ArrayspecError(f"{self.name}: {what}; {self.hint}")

    def find(self, names: Iterable[str]) -> int | None:
        """The column that has one of these names."""
        known = set(names)
        found = [k for k, each in enumerate(self.headings) if each.name in known]
        if len(found) > 1:
            raise self.ambiguous(f"the header names a column twice, as {' and '.join(map(self.label, found[:2]))}")
        return found[0] if found else None

    def choose(self, chosen: Chosen) -> dict[str, int]:
        columns = {}
        for quantity, wanted in chosen.items():
            found = [wanted - 1] if isinstance(wanted, int) else _called(wanted, self.headings)
            if len(found) != 1 or found[0] >= self.width:
                there = ", ".join(map(self.label, range(min(self.width, 20))))
                raise ArrayspecError(f"{self.name}: no single column is {wanted!r}, for {quantity}; it has {there}")
            columns[quantity] = found[0]
        if len(set(columns.values())) < len(columns):
            raise ArrayspecError(f"{self.name}: file_columns names one column for two quantities")
        return columns

    def in_order(self, order: Sequence[str], least: int) -> dict[str, int]:
        """Without a header, the columns of numbers are those of `order`, unless something speaks against that."""
        numeric = self.numeric
        wanted = ", ".join(order[:least]) + "".join(f"[, {key}]" for key in order[least:])
        if self.titles:
            above = self.titles[-1]
            words = re.findall(r"[a-z]+", above.text.lower())
            named = [word for word in words if word in _COLUMN_WORDS]
            is_header = not above.is_comment and len(above.cells) >= max(self.width, 2)
            names_columns = len(named) > 1 or len(words) == self.width
            if is_header or (names_columns and named != list(order[: len(named)])):
                raise self.ambiguous(f"expected the columns {wanted}, found the header {above.text.strip()[:80]!r}")
        if not least <= len(numeric) <= len(order):
            raise self.ambiguous(f"expected the columns {wanted}, found {len(numeric)} columns and no header")
        return dict(zip(order, numeric, strict=False))

    def values(self, columns: Mapping[str, int], gaps: bool = False) -> dict[str, Floats]:
        """Each column in its `unit`. With `gaps`, a cell that says that there is no reading is NaN."""
        self._check_decimals(list(columns.values()))
        return {key: self._column(k, key, gaps) for key, k in columns.items()}

    def _column(self, column: int, key: str, gaps: bool) -> Floats:
        unit, values = self.unit(column), []
        bare_unit = self.headings[column].unit if self.headings else ""
        for row in self.body:
            cell, place = row.cells[column], f"{self.name}:{row.line}: column {key}"
            if gaps and _NO_READING.fullmatch(cell):
                values.append(math.nan)
                continue
            numeral, own = with_unit(cell)
            value, size = number(numeral, place), ratio(own or bare_unit, unit)
            if size is None and (value or own):
                raise ArrayspecError(f"{place}: {cell[:40]!r} is not in {unit}, as the rest of the column is")
            values.append(value * (size or 1.0))
        return np.array(values)

    def _check_decimals(self, used: list[int]) -> None:
        cells = [(row.line, with_unit(row.cells[k])[0]) for row in self.body for k in used]
        comma, point = (next(((line, cell) for line, cell in cells if mark in cell), None) for mark in ",.")
        if comma and comma == point:
            raise ArrayspecError(f"{self.name}:{comma[0]}: write '{comma[1][:40]}' with no thousands separator")
        if comma and point:
            raise ArrayspecError(
                f"{self.name}:{comma[0]}: '{comma[1][:40]}' has a comma, but '{point[1][:40]}' on line {point[0]} has "
                "a point; use one decimal mark and no thousands separator"
            )
        with_comma = [cell for _, cell in cells if "," in cell]
        if comma and len(with_comma) < len(cells) and all(map(_THOUSANDS.fullmatch, with_comma)):
            raise ArrayspecError(
                f"{self.name}:{comma[0]}: the comma in '{comma[1]}' may part thousands or decimals; "
                "use a decimal point and no thousands separator"
            )

    def refuse_sums(self, values: Floats) -> None:
        """Refuse a last row that holds the sums of `values` [row, column] under no label that says so."""
        above, last = values[:-1], values[-1]
        if not np.allclose(above.sum(0), last, rtol=1e-5, atol=1e-9 * np.abs(values).max()):
            return
        # In a short list (0, 1, 2, 3) or at the centre of a layout, an element is such a sum by chance.
        unlikely = np.any((np.count_nonzero(above, axis=0) > 3) & (np.abs(last) > 1e-3 * np.abs(values).max()))
        nameless = len(above) > 1 and not self.body[-1].cells[0] and all(row.cells[0] for row in self.body[:-1])
        if unlikely or nameless:
            raise ArrayspecError(
                f"{self.name}:{self.body[-1].line}: the row {self.body[-1].text.strip()[:60]!r} is the sum of those "
                "above it; delete it or label it Total, or move it up if it is an element"
            )

    @property
    def warnings(self) -> list[str]:
        return [
            f"Line {row.line}, {row.text.strip()[:60]!r}, sums up others and is left out." for row in self.summaries
        ]


def _called(wanted: str, headings: list[Heading]) -> list[int]:
    """The columns with this heading, in any case; or else those that have it but for their unit."""
    text = " ".join(wanted.lower().split()).strip("'\"")
    exact = [k for k, each in enumerate(headings) if " ".join(each.text.lower().split()) == text]
    return exact or [k for k, each in enumerate(headings) if each.name == re.sub(r"[_-]", " ", text)]


def read_table(text: str, name: str, is_header: IsHeader, chosen: Chosen, hint: str, gaps: bool = False) -> Table:
    """`is_header` knows the reader's own headings. Where columns are `chosen`, the header is the line with those.

    With `gaps` the rows are readings, of which a few may be missing, and one may lack its last cell between spaces.
    """
    rows, delimiter = read_rows(text, name)
    first = _first_of_body(rows, name)
    widths = {len(rows[first].cells), max(len(row.cells) for row in rows[first:] if not row.is_comment)}
    named = [wanted for wanted in chosen.values() if isinstance(wanted, str)]

    def fits(headings: list[Heading]) -> bool:
        if named:
            return all(_called(wanted, headings) for wanted in named)
        if chosen:
            return len(headings) in widths and not any(is_value(each.text) for each in headings)
        return is_header(headings)

    headings: list[Heading] = []
    probe, width = min((k - 1 for k in chosen.values() if isinstance(k, int)), default=0), len(rows[first].cells)
    may_be_log = not named and any(rows[first].numbers[probe : probe + 1])
    labels = (k for k in reversed(range(first)) if may_be_log and _is_label(rows[k], probe, width, gaps))
    preamble = next(labels, -1) + 1
    for place in reversed(range(min(first, _MOST_TITLES))):
        if place + 1 < first and not rows[place + 1].is_comment and sum(rows[place + 1].numbers) > 1:
            widths.add(len(rows[place + 1].cells))  # a row of the body with, say, a note that the last ones lack
        if not _units(rows[place], delimiter) and (headings := _header(rows[place], delimiter, widths, fits)):
            break
        if chosen and place < preamble:
            break  # the columns are numbered, so no line of the preamble need be their header
        if not chosen and not rows[place].is_comment and fits(list(map(heading, rows[place].cells))):
            raise ArrayspecError(
                f"{name}:{rows[place].line}: the header has {len(rows[place].cells)} headings, but the rows have "
                f"{max(widths)} cells; {hint}"
            )
    if headings:
        titles, below = rows[:place], rows[place + 1 :]
        if units := _units(below[0], delimiter):
            headings, below = _with_units(headings, units, f"{name}:{below[0].line}"), below[1:]
    else:
        start = _end_of_titles(rows, preamble, first)
        titles, below = rows[:start], rows[start:]
    body, summaries = [], []
    for row in below:
        if _is_summary(row):
            summaries.append(row)
        elif not row.is_comment:
            body.append(row)
    while gaps and body and not any(body[-1].numbers) and _is_label(body[-1], 0, width, gaps):
        body.pop()  # a log's last lines
    if not body:
        raise ArrayspecError(f"{name}: holds no table of numbers")
    body = _evened(body, len(headings) or width, delimiter == SPACES and not gaps, name)
    return Table(name, hint, titles, headings, body, summaries)


def _has_units(row: Row) -> bool:
    return any(with_unit(cell)[1] for cell in row.cells)


def _first_of_body(rows: list[Row], name: str) -> int:
    """The first row that has numbers where most of the last rows have them."""
    shapes = Counter(row.numbers for row in rows[-_SAMPLE_ROWS:] if not row.is_comment and any(row.numbers))
    if not shapes:
        shapes = Counter(row.numbers for row in rows if not row.is_comment and any(row.numbers))
    if not shapes:
        raise ArrayspecError(f"{name}: holds no table of numbers")
    usual = max(shapes, key=lambda shape: (shapes[shape], sum(shape)))
    alike = [k for k, row in enumerate(rows) if not row.is_comment and row.numbers == usual]
    if any(_has_units(rows[k]) for k in alike[-_SAMPLE_ROWS:]):
        return alike[0]
    return next(k for k in alike if not _has_units(rows[k]))  # and not a line such as `Span 2GHz 3GHz`


def _is_label(row: Row, column: int, width: int, gaps: bool) -> bool:
    """Whether a line is of an instrument's log, as `Points: 180` is, and has a word where the body has a number.

    One that is as wide as the body may be a damaged row instead, which only a table with `gaps` can do without.
    """
    cells = [cell for cell in row.cells if cell]
    if row.is_comment or all(unit_of(word) in ("", *UNITS) for word in re.split(r"[ ;,\t|]", row.text)):
        return False
    may_be_data = len(row.cells) == width and any(row.numbers) and not gaps
    return cells[0].endswith(":") or (not may_be_data and any(map(_WORD.fullmatch, cells[column : column + 1])))


def _end_of_titles(rows: list[Row], preamble: int, first: int) -> int:
    """Without a header, a row that is half numbers is data, however damaged; but a count of the rows may come first."""
    count = [str(sum(not row.is_comment for row in rows[first:]))]
    for k, row in enumerate(rows[preamble:first], preamble):
        if not row.is_comment and row.cells != count and 2 * sum(row.numbers) >= len(row.cells):
            return k
    return first


def _header(row: Row, delimiter: str, widths: set[int], fits: IsHeader) -> list[Heading]:
    """The row's headings if it is the header and they can be matched to the columns; else none."""
    cells = split(uncommented(row), delimiter)
    is_parted = delimiter != SPACES and len(cells) > 1 and len(cells) in widths  # its spaces are then within headings
    for each in [cells] if is_parted else partings(row, delimiter):
        if len(each) in widths and fits(headings := list(map(heading, each))):
            return headings
    # A delimiter says which heading is whose even if the last columns are empty, unless it is repeated to align them.
    if delimiter != SPACES and all(cells[1:]) and fits(headings := list(map(heading, cells))):
        return headings
    return []


def _units(row: Row, delimiter: str) -> list[str]:
    """The units in a row of units; none for any other row."""
    cells = uncommented(row).split() if delimiter == SPACES else split(uncommented(row), delimiter)
    units = [unit_of(cell) for cell in cells]
    known = [unit in UNITS for unit in units if unit]
    labelled = len(known) > 1 and all(known[1:]) and units[0] in ("unit", "units", "unit:", "units:")
    is_bracketed = all(cell in ("", "-") or cell[0] + cell[-1] in ("()", "[]") for cell in cells)
    if (known and all(known)) or labelled or (is_bracketed and not row.is_comment):
        return units
    return []


def _with_units(headings: list[Heading], units: list[str], place: str) -> list[Heading]:
    if len(units) < len(headings) and len(set(units)) == 1:
        units = units[:1] * len(headings)  # between spaces, a column with no unit leaves no trace
    if len(units) > len(headings):
        raise ArrayspecError(f"{place}: {len(units)} units under {len(headings)} headings")
    merged = list(headings)
    for k, unit in enumerate(units):
        if unit and headings[k].unit not in ("", unit):
            raise ArrayspecError(f"{place}: the unit '{unit}' is under the heading '{headings[k].text[:60]}'")
        merged[k] = headings[k]._replace(unit=unit or headings[k].unit)
    return merged


def _is_summary(row: Row) -> bool:
    label = next((cell for cell in row.cells if cell), "")
    return _SUMMARY.fullmatch(label.lower()) is not None


def _evened(body: list[Row], width: int, is_spaced: bool, name: str) -> list[Row]:
    """Rows with their empty last cells put back. Between spaces any cell may be the empty one, so only a note may."""
    for row in body:
        if len(row.cells) > width:
            may_be_decimals = re.search(r"\d,\d", row.text) and "." not in row.text
            hint = "; with decimal commas, separate the columns by semicolons" if may_be_decimals else ""
            raise ArrayspecError(f"{name}:{row.line}: {len(row.cells)} cells in a table of {width} columns{hint}")
    shortest = min(body, key=lambda row: len(row.cells))
    if is_spaced and any(is_value(cell) for row in body for cell in row.cells[len(shortest.cells) :]):
        raise ArrayspecError(f"{name}:{shortest.line}: {len(shortest.cells)} cells in a table of {width} columns")
    return [row._replace(cells=row.cells + [""] * (width - len(row.cells))) for row in body]


def write_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    def cell(value: object) -> object:
        if not isinstance(value, str):
            return value
        is_formula = value.lstrip().startswith(("=", "+", "-", "@"))
        return f"'{one_line(value)}" if is_formula else one_line(value)

    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows([cell(value) for value in row] for row in [header, *rows])
    return text.getvalue()

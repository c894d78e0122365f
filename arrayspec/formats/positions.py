"""Element positions from a table, or from Acoular's list of microphones."""

import re
from typing import NamedTuple

import numpy as np

from arrayspec import units
from arrayspec.errors import ArrayspecError
from arrayspec.formats import xml_text
from arrayspec.formats.cells import Row, number
from arrayspec.formats.headings import Heading, heading
from arrayspec.formats.quantities import UNITS
from arrayspec.formats.table import Chosen, Table, read_table
from arrayspec.formats.weights import weight_columns
from arrayspec.support.ndarrays import Floats

_HINT = "name the columns with geometry.file_columns, as in { x = 2, y = 3 }"
_LENGTHS = ("wavelength", *units.METRES)
_FORMS = ("{}", "{} pos", "{}pos", "pos {}", "{} position", "position {}", "{} coord", "{} coordinate", "{} location")
# The names of x, y and z in each convention. The first that a header has is taken, so N beside x and y is a number.
_CONVENTIONS = (
    {axis: {form.format(axis) for form in _FORMS} for axis in "xyz"},
    {"x": {"east", "easting", "e"}, "y": {"north", "northing", "n"}, "z": {"up", "u", "height", "z"}},
)
_HEIGHT = re.compile(r"(z|up|h|height|alt|altitude|elev|elevation)\b")
_UNIT_IN_TITLE = re.compile(r"(?:\bin |\bunits? ?[:=]? ?|[(\[])(\w+)")


class PositionTable(NamedTuple):
    values: Floats  # [N, 2 or 3], in the spec's unit
    how: str  # they were read
    warnings: list[str]
    weights: list[str]  # the labels of further columns that look like weights
    columns: list[int]  # that were read


def _convention(headings: list[Heading]) -> dict[str, set[str]]:
    names = {each.name for each in headings}
    return next((axes for axes in _CONVENTIONS if names & axes["x"] and names & axes["y"]), {})


def _columns(table: Table, chosen: Chosen) -> dict[str, int]:
    if chosen:
        return table.choose(chosen)
    if table.headings:
        found = {axis: table.find(names) for axis, names in _convention(table.headings).items()}
        return {axis: column for axis, column in found.items() if column is not None}
    columns = table.in_order("xyz", 2)
    if _starts_with_ids(np.column_stack(list(table.values(columns).values()))):
        raise table.ambiguous(f"there is no header, and {table.label(columns['x'])} may be x or number the elements")
    return columns


def _starts_with_ids(values: Floats) -> bool:
    """Whether the first column may as well be a numbering, with the others alone placing each element."""
    first, others = values[:, 0], values[:, 1:]
    if len(first) < 2 or np.any(first % 1) or first.min() < 0:
        return False
    if len(np.unique(first)) < len(first) or len(np.unique(others, axis=0)) < len(first):
        return False
    counts_up = np.median(np.diff(np.sort(first))) == 1
    alone_is_whole = len(first) > 3 and others.shape[1] == 2 and np.any(others % 1)
    return bool(counts_up or alone_is_whole)


def _is_from_hfss(table: Table) -> bool:
    """HFSS's list of exported elements is in metres, whatever the model's unit, and does not say so."""
    return [each.name for each in table.headings] == ["source name", "file name", "x", "y", "z"]


def _units(table: Table, columns: dict[str, int], unit: str) -> dict[str, str]:
    """Each column's unit: the header's, or else the spec's."""
    stated = {axis: table.unit(column) for axis, column in columns.items()}
    for axis, given in stated.items():
        if given and given not in _LENGTHS:
            allowed = ", ".join(_LENGTHS)
            raise ArrayspecError(f"{table.name}: column {axis} has the unknown unit '{given}'; allowed: {allowed}")
    if all(stated.values()):
        return stated
    if any(stated.values()):
        raise ArrayspecError(f"{table.name}: the header gives a unit for some of x, y and z; give it for all or none")
    if _is_from_hfss(table):
        return dict.fromkeys(columns, "m")
    for row in table.titles:
        said = [UNITS[word] for word in _UNIT_IN_TITLE.findall(row.text.lower()) if UNITS.get(word) in _LENGTHS]
        if said and unit not in said:
            raise ArrayspecError(
                f"{table.name}:{row.line}: this line speaks of {said[0]}, but geometry.unit is {unit}; "
                "set geometry.unit, or give the unit in the header"
            )
    return dict.fromkeys(columns, unit)


def _acoular(text: str, name: str) -> Table:
    """A `<pos x="0.1" y="0.2" z="0"/>` for each microphone, in metres."""
    rows = []
    for n, point in enumerate(xml_text.parse(text, name).iter("pos"), 1):
        cells = [point.get(axis, "0" if axis == "z" else "").strip() for axis in "xyz"]
        rows.append(Row(n, "", [repr(number(cell, f"{name}: microphone {n}")) for cell in cells]))
    if not rows:
        raise ArrayspecError(f"{name}: is XML, but has no <pos> elements as Acoular's list of microphones does")
    return Table(name, _HINT, [], [heading(f"{axis} (m)") for axis in "xyz"], rows, [])


def read_positions(
    text: str, name: str, chosen: Chosen, unit: str, frequency_hz: float | None, speed_m_s: float
) -> PositionTable:
    """A unit in the header is converted from; without one, `unit` is taken."""
    is_xml = xml_text.recognises(text)
    table = (
        _acoular(text, name) if is_xml else read_table(text, name, lambda each: bool(_convention(each)), chosen, _HINT)
    )
    columns = _columns(table, chosen)
    values, given = table.values(columns), _units(table, columns, unit)
    if not is_xml:
        table.refuse_sums(np.column_stack(list(values.values())))
    for axis in columns:
        if given[axis] == unit:
            continue
        if frequency_hz is None:
            raise ArrayspecError(
                f"{name}: column {axis} is in {given[axis]} and geometry.unit is {unit}; set frequency_hz"
            )
        values[axis] *= units.wavelength(unit, frequency_hz, speed_m_s) / units.wavelength(
            given[axis], frequency_hz, speed_m_s
        )
    sources = ", ".join(f"{axis} from {table.label(column)}" for axis, column in columns.items())
    origin = "the header" if table.unit(columns["x"]) or _is_from_hfss(table) else "geometry.unit"
    if is_xml:
        sources, origin = "from Acoular's XML", "the format"
    how = f"{len(table.body):,} positions, {sources}; unit {', '.join(dict.fromkeys(given.values()))}, from {origin}"
    unread = [k for k in range(len(table.headings)) if k not in columns.values()]
    warnings = table.warnings
    heights = [table.label(k) for k in unread if _HEIGHT.match(table.headings[k].name)]
    if heights and "z" not in columns and not chosen:
        warnings.append(f"The column {heights[0]} is not read. If it is z, name it in geometry.file_columns.")
    weights = [table.label(k) for k in weight_columns(table) if k in unread]
    return PositionTable(
        np.column_stack([values[axis] for axis in sorted(values)]), how, warnings, weights, list(columns.values())
    )

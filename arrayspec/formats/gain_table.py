"""An element pattern as a table: a plain one, a range's log, or a report that HFSS exported.

Its angles are theta and phi, or azimuth and elevation, which are phi and 90 degrees less theta. Without dB( ), a
quantity of HFSS is linear: a power ratio, or for rETotal a field.
"""

import re
from typing import NamedTuple

import numpy as np

from arrayspec.errors import ArrayspecError
from arrayspec.formats import measured, report_columns
from arrayspec.formats.cells import number
from arrayspec.formats.gains import PatternFile
from arrayspec.formats.headings import Heading, heading
from arrayspec.formats.quantities import DB_WATTS, DEGREES, HERTZ, VOLTS, WATTS
from arrayspec.formats.report_columns import Group, parts
from arrayspec.formats.table import Chosen, Table, read_table
from arrayspec.support.ndarrays import Bools, Floats

_HINT = "name the columns with element.file_columns, as in { theta = 1, phi = 2, gain = 3 }"
_VARIABLES = {"theta": {"theta", "\u03b8"}, "phi": {"phi", "\u03c6"}, "frequency": {"frequency", "freq"}}
# Those that serve where theta or phi is lacking. An `angle` runs along a single cut.
_VARIABLES |= {
    "elevation": {"elevation", "el", "elev", "elevation angle"},
    "azimuth": {"azimuth", "az", "azim", "azi", "azimuth angle"},
    "angle": {"angle", "ang", "position", "deg", "degrees"},
}
_STANDS_FOR = {"elevation": "theta", "azimuth": "phi"}
_PLAIN_GAINS = {"gain", "total gain", "gain total", "realized gain", "realised gain", "directivity", "level"}
_READINGS = {"amplitude", "amp", "magnitude", "mag", "power", "s21", "signal", "rssi"}  # where there is no gain
_HFSS_QUANTITY = re.compile(
    r"(?:(?P<function>\w+)\()?(?P<quantity>realizedgain|gain|dir|re)(?P<part>total|theta|phi|[lr]hcp|l3[xy])\)?"
    r"(?:_\d+)?(?: ?\[(?P<unit>[^\]]*)\])?"
)
_SAID_AS = {"db": "in dB", "linear": "as a power ratio", "field": "as a field"}
_MOST_FREQUENCIES = 1000
_MOST_WARNINGS = 10
_MOST_EMPTY = 0.1  # of the readings
_LEAST_BARE_HZ = 1e5  # smaller frequencies with no unit are more likely MHz or GHz


class TableOptions(NamedTuple):
    """What a spec may say about a table."""

    columns: Chosen
    gain_unit: str | None
    cut_deg: dict[str, float]  # theta or phi, where the table is one cut and has no column for it
    both_sides: bool = True  # whether an elevation cut is needed on both sides of the z axis


def _is_gain(each: Heading) -> bool:
    hfss = _HFSS_QUANTITY.fullmatch(parts(each)[0])
    return each.name in _PLAIN_GAINS or each.name == "gaintotal" or (hfss is not None and hfss["part"] == "total")


def _gain_columns(headings: list[Heading]) -> list[int]:
    gains = [k for k, each in enumerate(headings) if _is_gain(each)]
    return gains or [k for k, each in enumerate(headings) if each.name in _READINGS]


def _is_header(headings: list[Heading]) -> bool:
    has_angle = any(each.name in names for each in headings for key, names in _VARIABLES.items() if key != "frequency")
    return has_angle and bool(_gain_columns(headings) or report_columns.groups(headings))


def _variables(table: Table, named: dict[str, int], gains: list[int], cut_deg: dict[str, float]) -> dict[str, int]:
    """The columns of the angles and the frequency. Those that are not `named` are found by their headings."""
    columns = dict(named)
    for key, names in _VARIABLES.items():
        known = {_STANDS_FOR.get(each, each) for each in columns}
        is_needed = not known & {"theta", "phi"} if key == "angle" else _STANDS_FOR.get(key, key) not in known
        if key in _STANDS_FOR and _STANDS_FOR[key] in cut_deg and known & {"theta", "phi"}:
            is_needed = False  # a positioner's other axis, which the spec overrules
        found = table.find(names) if is_needed else None
        if found is not None and found not in (*columns.values(), *gains):
            columns[key] = found
    # A turntable calls its angle azimuth, whichever cut of the antenna it takes.
    if "phi" in cut_deg and not columns.keys() & {"theta", "elevation"} and "azimuth" in columns.keys() - named.keys():
        columns["angle"] = columns.pop("azimuth")
    if "angle" in columns:
        if len(cut_deg) != 1:
            raise ArrayspecError(
                f"{table.name}: is one cut, along {table.label(columns['angle'])}; set element.cut_phi_deg if that "
                "angle is theta, or element.cut_theta_deg if it is phi"
            )
        columns["theta" if "phi" in cut_deg else "phi"] = columns.pop("angle")
    return columns


def _columns(table: Table, options: TableOptions) -> tuple[dict[str, int], list[int], list[Group]]:
    """The columns of the variables, those of gain, and those of complex fields."""
    groups = [] if options.columns else report_columns.groups(table.headings)
    if options.columns or not table.headings:
        order = ("angle", "gain") if len(table.numeric) == 2 else ("theta", "phi", "gain")
        named = table.choose(options.columns) if options.columns else table.in_order(order, len(order))
        gains = [named.pop("gain")]
    else:
        named, gains = {}, _gain_columns(table.headings)
    if groups and not len(groups) == len(gains) == 1:
        gains = []
    firsts = gains or [report_columns.columns_of(group)[0] for group in groups]
    if len(firsts) > 1:
        # Several columns are one pattern only if they differ in direction or frequency, and in nothing else.
        settings = [parts(table.headings[k])[1] for k in firsts]
        swept = {tuple(each.pop(key, None) for key in ("theta", "phi", "freq")) for each in settings}
        quantities = {re.sub(r"_\d+", "", parts(table.headings[k])[0]) for k in gains}
        if len(swept) < len(firsts) or len(quantities) > 1 or any(each != settings[0] for each in settings):
            raise table.ambiguous(f"has several gains, such as {table.label(firsts[0])} and {table.label(firsts[-1])}")
    return _variables(table, named, gains, options.cut_deg), gains, groups


def _stated_unit(each: Heading) -> str:
    """One of db, linear and field; empty if the heading states none; or else the heading's unknown word."""
    quantity = parts(each)[0]
    hfss = _HFSS_QUANTITY.fullmatch(quantity)
    if hfss is None:
        return "db" if quantity.startswith("db(") else each.unit
    is_field, function = hfss["quantity"] == "re", hfss["function"]
    decibels = "db20" if is_field else "db10"
    if function in ("db", decibels, f"{decibels}normalize"):
        return "db"
    if function not in (None, "mag", "abs", "normalize"):
        return function
    unit = heading(quantity).unit if hfss["unit"] else ""
    if "db" in (unit, each.unit):
        return "db"
    return "field" if is_field else "linear"


def _gain_unit(table: Table, column: int, gain: Floats, given: str | None) -> str:
    unit = given or (_stated_unit(table.headings[column]) if table.headings else "") or table.unit(column)
    unit = "db" if unit in DB_WATTS else "field" if unit in VOLTS else "linear" if unit in WATTS else unit
    mend = 'set element.gain_unit to "db", "linear" (power) or "field"'
    if not unit and gain.min() >= 0 and np.ptp(gain) > 0:
        raise ArrayspecError(
            f"{table.name}: {table.label(column)} has no unit and no negative value, so it may be linear or in dB; "
            f"{mend}"
        )
    if unit == "linear" and not given and table.unit(column) == unit and table.words(column) in _READINGS - {"power"}:
        raise ArrayspecError(f"{table.name}: {table.label(column)} may be a field or a power; {mend}")
    unit = unit or "db"  # only decibels can be negative
    if unit not in _SAID_AS:
        raise ArrayspecError(f"{table.name}: {table.label(column)} has the unknown unit '{unit}'; {mend}")
    if unit != "db" and gain.min() < 0:
        raise ArrayspecError(f"{table.name}: {table.label(column)} is linear, but holds {gain.min():g}; {mend}")
    return unit


def _scale(key: str, unit: str, name: str) -> float:
    sizes = HERTZ if key == "frequency" else DEGREES
    if unit and unit not in sizes:
        raise ArrayspecError(f"{name}: {key} has the unknown unit '{unit}'; allowed: {', '.join(sizes)}")
    return sizes.get(unit, 1.0)


def _settings(table: Table, column: int) -> dict[str, float]:
    """The angles in degrees and the frequency in Hz that a column's heading fixes."""
    written = parts(table.headings[column])[1] if table.headings else {}
    fixed = {}
    for key in ("theta", "phi", "frequency"):
        for text in (written[word] for word in _VARIABLES[key] & written.keys()):
            digits = text.rstrip("abcdefghijklmnopqrstuvwxyz")
            value = number(digits.strip(), f"{table.name}: {key} in {table.label(column)}")
            fixed[key] = value * _scale(key, text[len(digits) :], table.name)
    return fixed


def _places(table: Table, columns: dict[str, int], firsts: list[int], cut_deg: dict[str, float]) -> dict[str, Floats]:
    """Theta, phi and, if there is one, the frequency [column, row] of the readings in the columns `firsts`."""
    variables = {k: v * _scale(k, table.unit(columns[k]), table.name) for k, v in table.values(columns).items()}
    if "azimuth" in variables:
        variables["phi"] = variables.pop("azimuth")
    if "elevation" in variables:
        elevation = variables.pop("elevation")
        if elevation.min() > -1 and 91 < elevation.max() < 181:
            raise table.ambiguous(f"{table.label(columns['elevation'])} runs to {elevation.max():g}, as theta would")
        variables["theta"] = 90 - elevation
    blocks = []
    for column in firsts:
        block = _settings(table, column) | variables
        for angle in ("theta", "phi"):
            if angle in block and angle in cut_deg:
                raise ArrayspecError(f"{table.name}: gives {angle} itself, so element.cut_{angle}_deg does not apply")
            if not block.keys() & {"theta", "phi"}:
                raise table.ambiguous("no column is headed theta or phi")
            if angle not in block and angle not in cut_deg:
                raise ArrayspecError(f"{table.name}: has no {angle}; if it is one cut, set element.cut_{angle}_deg")
        blocks.append({key: np.broadcast_to(value, len(table.body)) for key, value in (cut_deg | block).items()})
    if any(block.keys() != blocks[0].keys() for block in blocks):
        raise table.ambiguous("only some columns of gain state a frequency")
    return {key: np.array([block[key] for block in blocks], float) for key in blocks[0]}


def _magnitudes(table: Table, gains: list[int], given_unit: str | None) -> tuple[Floats, str]:
    """Of the field [column, row], and the unit that they were read in."""
    gain = np.array([table.values({"gain": column}, gaps=True)["gain"] for column in gains])
    if np.isnan(gain).all():
        raise table.ambiguous(f"{table.label(gains[0])} holds no readings")
    unit = _gain_unit(table, gains[0], gain[~np.isnan(gain)], given_unit)
    if unit == "db":
        return 10 ** ((gain - np.nanmax(gain)) / 20), unit
    return gain if unit == "field" else np.sqrt(gain), unit


def _empty_readings(table: Table, is_empty: Bools) -> list[str]:
    """`is_empty` is [column, row]."""
    if not is_empty.any():
        return []
    count, line = int(is_empty.sum()), table.body[int(is_empty.any(0).argmax())].line
    if count > max(1, _MOST_EMPTY * is_empty.size):
        raise ArrayspecError(f"{table.name}:{line}: {count} of {is_empty.size} readings are empty; too many to fill in")
    return [f"{count} empty reading(s), from line {line} on, are interpolated."]


def _frequencies(table: Table, columns: dict[str, int], hertz: Floats) -> list[float]:
    distinct: list[float] = np.unique(hertz).tolist()
    if distinct[0] <= 0 or len(distinct) > _MOST_FREQUENCIES:
        raise ArrayspecError(
            f"{table.name}: frequencies must be positive, and at most {_MOST_FREQUENCIES} different ones"
        )
    is_bare = "frequency" in columns and not table.unit(columns["frequency"])
    if is_bare and len(distinct) > 1 and distinct[-1] < _LEAST_BARE_HZ:
        raise ArrayspecError(f"{table.name}: the frequencies have no unit; head their column as in 'frequency (MHz)'")
    return distinct


def read(text: str, name: str, options: TableOptions) -> PatternFile:
    table = read_table(text, name, _is_header, options.columns, _HINT, gaps=True)
    columns, gains, groups = _columns(table, options)
    firsts = gains or [report_columns.columns_of(group)[0] for group in groups]
    places = _places(table, columns, firsts, options.cut_deg)
    theta, phi = places["theta"], places["phi"]
    if not table.headings and not options.columns and np.ptp(theta) > 180 >= np.ptp(phi) > 90 and theta.min() >= 0:
        raise table.ambiguous("there is no header, and the first column, which runs past 180, may be theta or phi")
    fields = np.array([report_columns.field(table, group, theta[k], phi[k]) for k, group in enumerate(groups)])
    how = f"a table, {', '.join(f'{key} from {table.label(column)}' for key, column in columns.items())}"
    if gains:
        magnitude, unit = _magnitudes(table, gains, options.gain_unit)
        more = f" and {len(gains) - 1} more" if len(gains) > 1 else ""
        how += f", gain from {table.label(gains[0])}{more} {_SAID_AS[unit]}"
    else:
        magnitude = np.linalg.norm(fields, axis=-1)
        how += f", components {' and '.join(groups[0])}"
    values = np.dstack([magnitude, fields] if groups else [magnitude]).astype(complex)
    warnings = table.warnings + _empty_readings(table, np.isnan(values).any(-1))
    looks_along_x = bool(columns.keys() & _STANDS_FOR.keys()) and not columns.keys() & {"theta", "phi"}
    mirror = "elevation" not in columns and (options.both_sides or np.ptp(theta) < 1)
    hertz, tables = places.get("frequency"), []
    for each in [None] if hertz is None else _frequencies(table, columns, hertz):
        rows = np.full(theta.shape, True) if hertz is None else hertz == each
        tables.append(
            measured.gridded(name, each, measured.Readings(theta[rows], phi[rows], values[rows]), mirror, warnings)
        )
    how += ", with the field's polarisation" if any(each.field is not None for each in tables) else ""
    how += "; azimuth runs from +x towards +y" if looks_along_x else ""
    return PatternFile(tables, how, "x" if looks_along_x else "z", list(dict.fromkeys(warnings))[:_MOST_WARNINGS])

"""An element pattern as a table of theta, phi and gain: a plain one, or a report that HFSS exported.

HFSS heads a report either with a column for each variable, or with a column of gain for each value of all but one:

    "Freq [GHz]","Phi [deg]","Theta [deg]","dB(GainTotal) []"
    "Theta [deg]","dB(GainTotal) [] - Freq='2.4GHz' Phi='0deg'","dB(GainTotal) [] - Freq='2.4GHz' Phi='90deg'"

Without dB( ) its quantity is linear: a power ratio, or for rETotal a field.
"""

import re
from typing import NamedTuple

import numpy as np

from arrayspec.errors import ArrayspecError
from arrayspec.formats.cells import number
from arrayspec.formats.fields import from_parts
from arrayspec.formats.gains import FIELD_COLUMNS, PatternFile, from_samples
from arrayspec.formats.headings import DEGREES, HERTZ, Heading, heading
from arrayspec.formats.table import Chosen, Table, read_table
from arrayspec.support.ndarrays import Complexes, Floats

_HINT = "name the columns with element.file_columns, as in { theta = 1, phi = 2, gain = 3 }"
_VARIABLES = {"theta": {"theta", "\u03b8"}, "phi": {"phi", "\u03c6"}, "frequency": {"frequency", "freq"}}
_SCALES = {"theta": DEGREES, "phi": DEGREES, "frequency": HERTZ}
_PLAIN_GAINS = {"gain", "total gain", "gain total", "realized gain", "realised gain", "directivity", "level"}
_HFSS_QUANTITY = re.compile(
    r"(?:(?P<function>\w+)\()?(?P<quantity>realizedgain|gain|dir|re)(?P<part>total|theta|phi|[lr]hcp|l3[xy])\)?"
    r"(?:_\d+)?(?: ?\[(?P<unit>[^\]]*)\])?"
)
_HFSS_SETTING = re.compile(r"([\w$]{1,60})='([^']*)")
_SAID_AS = {"db": "in dB", "linear": "as a power ratio", "field": "as a field"}
_MOST_FREQUENCIES = 1000
_LEAST_BARE_HZ = 1e5  # smaller frequencies with no unit are more likely MHz or GHz


class Options(NamedTuple):
    """What a spec may say about a table."""

    columns: Chosen
    gain_unit: str | None
    cut_deg: dict[str, float]  # theta or phi, where the table is one cut and has no column for it


def _parts(each: Heading) -> tuple[str, dict[str, str]]:
    """A heading's quantity, and the values of variables that HFSS writes after it."""
    quantity, _, settings = each.text.lower().partition(" - ")
    return quantity.strip(), dict(_HFSS_SETTING.findall(settings))


def _is_gain(each: Heading) -> bool:
    hfss = _HFSS_QUANTITY.fullmatch(_parts(each)[0])
    return each.name in _PLAIN_GAINS or each.name == "gaintotal" or (hfss is not None and hfss["part"] == "total")


def _is_header(headings: list[Heading]) -> bool:
    angles = _VARIABLES["theta"] | _VARIABLES["phi"]
    return any(each.name in angles for each in headings) and any(map(_is_gain, headings))


def _columns(table: Table, chosen: Chosen) -> tuple[dict[str, int], list[int]]:
    """The columns of the variables, and those of gain."""
    if chosen or not table.headings:
        columns = table.choose(chosen) if chosen else table.in_order(("theta", "phi", "gain"), 3)
        gains = [columns.pop("gain")]
    else:
        columns, gains = {}, [k for k, each in enumerate(table.headings) if _is_gain(each)]
    for key, names in _VARIABLES.items():
        found = None if key in columns else table.find(names)
        if found is not None and found not in (*columns.values(), *gains):
            columns[key] = found
    if len(gains) > 1:
        # Several columns are one pattern only if they differ in direction or frequency, and in nothing else.
        settings = [_parts(table.headings[k])[1] for k in gains]
        swept = {tuple(each.pop(key, None) for key in ("theta", "phi", "freq")) for each in settings}
        quantities = {re.sub(r"_\d+", "", _parts(table.headings[k])[0]) for k in gains}
        if len(swept) < len(gains) or len(quantities) > 1 or any(each != settings[0] for each in settings):
            raise table.ambiguous(f"has several gains, such as {table.label(gains[0])} and {table.label(gains[-1])}")
    return columns, gains


def _stated_unit(each: Heading) -> str:
    """One of db, linear and field; empty if the heading states none; or else the heading's unknown word."""
    quantity = _parts(each)[0]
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
    unit = given or (_stated_unit(table.headings[column]) if table.headings else "")
    mend = 'set element.gain_unit to "db", "linear" (power) or "field"'
    if not unit and gain.min() >= 0 and np.ptp(gain) > 0:
        raise ArrayspecError(
            f"{table.name}: {table.label(column)} has no unit and no negative value, so it may be linear or in dB; "
            f"{mend}"
        )
    unit = unit or "db"  # only decibels can be negative
    if unit not in _SAID_AS:
        raise ArrayspecError(f"{table.name}: {table.label(column)} has the unknown unit '{unit}'; {mend}")
    if unit != "db" and gain.min() < 0:
        raise ArrayspecError(f"{table.name}: {table.label(column)} is linear, but holds {gain.min():g}; {mend}")
    return unit


def _scale(key: str, unit: str, name: str) -> float:
    if unit and unit not in _SCALES[key]:
        raise ArrayspecError(f"{name}: {key} has the unknown unit '{unit}'; allowed: {', '.join(_SCALES[key])}")
    return _SCALES[key].get(unit, 1.0)


def _settings(table: Table, column: int) -> dict[str, float]:
    """The angles in degrees and the frequency in Hz that a column's heading fixes."""
    written = _parts(table.headings[column])[1] if table.headings else {}
    fixed = {}
    for key, names in _VARIABLES.items():
        for text in (written[word] for word in names & written.keys()):
            digits = text.rstrip("abcdefghijklmnopqrstuvwxyz")
            value = number(digits.strip(), f"{table.name}: {key} in {table.label(column)}")
            fixed[key] = value * _scale(key, text[len(digits) :], table.name)
    return fixed


def _samples(table: Table, columns: dict[str, int], gains: list[int], cut_deg: dict[str, float]) -> dict[str, Floats]:
    """Theta, phi, gain and, if there is one, the frequency of every sample."""
    variables = {k: v * _scale(k, table.unit(columns[k]), table.name) for k, v in table.values(columns).items()}
    blocks = []
    for column in gains:
        block = _settings(table, column) | variables | table.values({"gain": column})
        for angle in ("theta", "phi"):
            if angle in block and angle in cut_deg:
                raise ArrayspecError(f"{table.name}: gives {angle} itself, so element.cut_{angle}_deg does not apply")
            if angle not in block and angle not in cut_deg:
                raise ArrayspecError(f"{table.name}: has no {angle}; if it is one cut, set element.cut_{angle}_deg")
        blocks.append({key: np.broadcast_to(value, len(table.body)) for key, value in (cut_deg | block).items()})
    if any(block.keys() != blocks[0].keys() for block in blocks):
        raise table.ambiguous("only some columns of gain state a frequency")
    return {key: np.concatenate([block[key] for block in blocks]) for key in blocks[0]}


def _components(table: Table) -> Complexes | None:
    """E_theta and E_phi, from the four columns in which a result's element.csv has them."""
    found = {name: table.find({heading(name).name}) for name in FIELD_COLUMNS}
    columns = {name: column for name, column in found.items() if column is not None}
    if len(columns) < len(found):
        return None
    return from_parts(np.column_stack(list(table.values(columns).values())))


def read(text: str, name: str, options: Options) -> PatternFile:
    table = read_table(text, name, _is_header, options.columns, _HINT)
    columns, gains = _columns(table, options.columns)
    samples = _samples(table, columns, gains, options.cut_deg)
    theta, phi, gain = samples["theta"], samples["phi"], samples["gain"]
    if not table.headings and not options.columns and np.ptp(theta) > 180 >= np.ptp(phi) > 90 and theta.min() >= 0:
        raise table.ambiguous("there is no header, and the first column, which runs past 180, may be theta or phi")
    unit = _gain_unit(table, gains[0], gain, options.gain_unit)
    if unit == "db":
        power = 10 ** ((gain - gain.max()) / 10)
    elif unit == "field":
        power = gain**2
    else:
        power = gain
    sources = [f"{key} from {table.label(column)}" for key, column in (columns | {"gain": gains[0]}).items()]
    more = f" and {len(gains) - 1} more" if len(gains) > 1 else ""
    how = f"a table, {', '.join(sources)}{more} {_SAID_AS[unit]}"
    field = _components(table) if len(gains) == 1 and not options.columns else None
    how += "" if field is None else ", with the field's polarisation"
    if "frequency" not in samples:
        return PatternFile([from_samples(name, None, theta, phi, power, field)], how, warnings=table.warnings)
    hertz, distinct = samples["frequency"], np.unique(samples["frequency"]).tolist()
    if distinct[0] <= 0 or len(distinct) > _MOST_FREQUENCIES:
        raise ArrayspecError(f"{name}: frequencies must be positive, and at most {_MOST_FREQUENCIES} different ones")
    is_bare = "frequency" in columns and not table.unit(columns["frequency"])
    if is_bare and len(distinct) > 1 and distinct[-1] < _LEAST_BARE_HZ:
        raise ArrayspecError(f"{name}: the frequencies have no unit; head their column as in 'frequency (MHz)'")
    tables = []
    for each in distinct:
        rows = hertz == each
        tables.append(
            from_samples(name, each, theta[rows], phi[rows], power[rows], None if field is None else field[rows])
        )
    return PatternFile(tables, how, warnings=table.warnings)

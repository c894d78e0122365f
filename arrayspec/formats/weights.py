"""Amplitudes and phases from a table, a row for each element."""

import re
from collections.abc import Collection, Iterator
from typing import NamedTuple

import numpy as np

from arrayspec.errors import ArrayspecError
from arrayspec.formats.headings import Heading
from arrayspec.formats.quantities import DB_WATTS, DEGREES, HERTZ, VOLTS, WATTS, ratio
from arrayspec.formats.table import Chosen, Table, read_table
from arrayspec.support.ndarrays import Floats

_AMPLITUDE = {"amplitude", "amp", "ampl", "magnitude", "mag", "weight"}
_PHASE, _FREQUENCY = {"phase"}, {"frequency", "freq"}
# Headings that serve where none of those is there.
_OTHER_PHASE = re.compile(r"phase (shift|offset|setting|correction|cal)|(\w+ )?phase|ph|phs|arg")
_ATTENUATION = re.compile(r"\b(att|attn|atten|attenuation|attenuator|dsa|loss)\b")
_POWER = re.compile(r"\b(power|pwr)\b")
_GAIN = re.compile(r"\b(gain|level|s21)\b")
_FIELD = re.compile(r"\b(amplitude|magnitude|abs|voltage|current|taper)\b")
_NOT_A_VALUE = re.compile(r"\b(code|word|bits?|index|step|state|reg|register|err|error|std|sigma|tol|tolerance)\b")
_PARTS = {
    "real": re.compile(r"(\w+ )?(real|re)( \w+)?|i|in ?phase|(weight|w) i"),
    "imag": re.compile(r"(\w+ )?(imag|imaginary|im)( \w+)?|q|quadrature|(weight|w) q"),
}
_LIKE_A_WEIGHT = re.compile(r"\b(amp|mag|weight|phase|power|taper|excit|atten|apod|real\b|imag|gain\b)")
_OF_OTHER_BEAMS = ("phase_deg at theta", "amplitude at theta")
_EXPORT_HEADER = re.compile(r"element,x_(\w+),y_\1,z_\1,amplitude,phase_deg")
_LARGEST_DB = 180.0
_LARGEST_BARE = 2.0  # a gain or a power with no unit may well be in dB if it is larger
_SAID_AS = {"linear": "linear", "db": "in dB", "attenuation_db": "an attenuation in dB", "power": "a power"}


class Keys(NamedTuple):
    """The ends of messages, which say how a doubt is settled."""

    columns: str
    amplitude_unit: str
    phase_unit: str
    in_db: str
    signed: str


def _keys_of(section: str) -> Keys:
    return Keys(
        f"name the columns with {section}.file_columns, as in {{ amplitude = 4, phase = 5 }} "
        "or { real = 2, imag = 3 }",
        f'set {section}.amplitude_unit to "linear" (volts), "power", "db" or "attenuation_db"',
        f"set {section}.phase_unit",
        f'set {section}.amplitude_unit = "db"',
        f"give a change of sign as a phase of 180 degrees, or name the column as real in {section}.file_columns",
    )


class WeightTable(NamedTuple):
    amplitude: Floats | None
    phase_deg: Floats | None
    frequency_hz: Floats | None  # of each row, in a feed's table that has such a column
    strongest_w: float | None  # the highest power, where the table gives powers with a unit
    is_export: bool  # the table has the header of arrayspec's own CSV export, whose phases include steering
    how: str  # they were read
    warnings: list[str]


def weight_columns(table: Table) -> list[int]:
    """The columns whose headings suggest a weight, but for an export's phases at further scan angles."""
    return [
        k
        for k, each in enumerate(table.headings)
        if _LIKE_A_WEIGHT.search(each.name) and not each.text.startswith(_OF_OTHER_BEAMS)
    ]


def weight_candidates(headings: list[Heading]) -> dict[str, set[str]]:
    """For each quantity that the header has, the names that may hold it."""
    names = {each.name for each in headings if not _NOT_A_VALUE.search(each.name)}
    phase = names & _PHASE or set(filter(_OTHER_PHASE.fullmatch, names - {"in phase"}))
    parts = {key: set(filter(form.fullmatch, names)) for key, form in _PARTS.items()}
    if all(parts.values()) and not (names & _AMPLITUDE and phase):
        return parts
    sizes = {name for name in names - phase for form in (_ATTENUATION, _POWER, _GAIN, _FIELD) if form.search(name)}
    sizes = sizes or names & {each.name for each in headings if each.unit in (*WATTS, *DB_WATTS)}
    return {key: found for key, found in (("amplitude", names & _AMPLITUDE or sizes), ("phase", phase)) if found}


def _columns(table: Table, chosen: Chosen) -> dict[str, int]:
    if chosen:
        return table.choose(chosen)
    found = {key: table.find(names) for key, names in weight_candidates(table.headings).items()}
    if not found:
        raise table.ambiguous("no column is headed amplitude, gain, attenuation, power, phase, or real and imag")
    return {key: column for key, column in found.items() if column is not None}


def _stated_scale(table: Table, column: int, values: Floats, keys: Keys, warnings: list[str]) -> str:
    """The `amplitude_unit` that a column's heading and unit amount to."""
    unit, label, words = table.unit(column), table.label(column), table.words(column)
    if _ATTENUATION.search(words):
        if unit not in ("", "db"):
            raise ArrayspecError(f"{table.name}: {label} is an attenuation that is not in dB; {keys.amplitude_unit}")
        if not unit:
            warnings.append(f"{label} has no unit, and is taken to be in dB.")
        return "db"
    if unit in ("db", *DB_WATTS):
        return "db"
    if unit not in ("", "linear", "%", "a", "ma", "v/v", *VOLTS, *WATTS):
        raise ArrayspecError(f"{table.name}: {label} has the unknown unit '{unit}'; {keys.amplitude_unit}")
    may_be_db = not unit and values.min() >= 0 and values.max() > _LARGEST_BARE and np.ptp(values) > 0
    if unit in WATTS or _POWER.search(words):
        if may_be_db:
            warnings.append(f'{label} has no unit, and is taken as a power. If it is in dB, set amplitude_unit = "db".')
        return "power"
    if may_be_db and _GAIN.search(words):
        raise ArrayspecError(f"{table.name}: {label} has no unit, and may be linear or in dB; {keys.amplitude_unit}")
    return "linear"


def _amplitude(
    table: Table, column: int, values: Floats, given: str | None, keys: Keys, warnings: list[str]
) -> tuple[Floats, str]:
    """Amplitudes of the field, and the scale that they were read on."""
    scale, label = given or _stated_scale(table, column, values, keys, warnings), table.label(column)
    if scale == "db" and _ATTENUATION.search(table.words(column)):
        if values.max() > 0:
            scale = "attenuation_db"
        elif values.any() and not given:  # no attenuator amplifies
            warnings.append(f"{label} has no positive value, so {values.min():g} is taken as a loss of that many dB.")
    if scale in ("db", "attenuation_db"):
        level = values if scale == "db" else -values
        if level.max() > _LARGEST_DB:
            raise ArrayspecError(f"{table.name}: a gain of {level.max():g} dB is over the limit of {_LARGEST_DB:g}")
        return 10 ** (level / 20), scale
    if values.min() < 0:
        mend = "; ".join(dict.fromkeys([keys.in_db, keys.signed]))
        raise ArrayspecError(f"{table.name}: an amplitude is negative. If they are in dB, {mend}")
    return np.sqrt(values) if scale == "power" else values, scale


def _phase(values: Floats, unit: str, name: str, keys: Keys) -> tuple[Floats, str]:
    if not unit and 0 < np.abs(values).max() < 2 * np.pi + 0.01:
        raise ArrayspecError(f"{name}: the phases may be degrees or radians; {keys.phase_unit}")
    unit = unit or "deg"
    if unit not in DEGREES:
        raise ArrayspecError(f"{name}: the phase has the unknown unit '{unit}'; {keys.phase_unit}")
    return values * DEGREES[unit], unit


def _from_parts(table: Table, columns: dict[str, int], values: dict[str, Floats]) -> tuple[Floats, Floats]:
    units = [table.unit(column) for column in columns.values()]
    size = ratio(units[-1], units[0])
    if size is None or units[0] in ("db", *DB_WATTS, *WATTS, *DEGREES):
        raise table.ambiguous(f"real and imaginary parts cannot be in {' and '.join(map(repr, dict.fromkeys(units)))}")
    weights = values["real"] + 1j * size * values.get("imag", 0.0)
    return np.abs(weights), np.degrees(np.angle(weights))


def _unread(table: Table, used: Collection[int], is_chosen: bool, section: str) -> Iterator[str]:
    """Every column of numbers is used or named. One that counts the rows says only what their order does."""
    left = [k for k in table.numeric if k not in used]
    counting = next((k for k in left if table.counts_rows(k)), None)
    if counting in weight_columns(table):
        counting = None
    if labels := [table.label(k) for k in left if k != counting]:
        choose = "" if is_chosen else f" To choose columns, set {section}.file_columns."
        yield f"Not read: {', '.join(labels)}. The rows are taken in the order of the elements.{choose}"


def polar_values(
    table: Table,
    columns: dict[str, int],
    amplitude_unit: str | None,
    phase_unit: str | None,
    keys: Keys,
    warnings: list[str],
) -> tuple[Floats | None, Floats | None, float | None, str]:
    """The amplitudes, the phases in degrees, the highest power in watts, and how they were read."""
    values = table.values(columns)
    sources = {key: f"{key} from {table.label(column)}" for key, column in columns.items()}
    amplitude = phase_deg = strongest_w = None
    if "real" in columns:
        if amplitude_unit not in (None, "linear") or phase_unit:
            raise ArrayspecError(
                f"{table.name}: has real and imaginary parts, so amplitude_unit and phase_unit do not apply"
            )
        amplitude, phase_deg = _from_parts(table, columns, values)
    if "amplitude" in columns:
        amplitude, scale = _amplitude(table, columns["amplitude"], values["amplitude"], amplitude_unit, keys, warnings)
        sources["amplitude"] += f", {_SAID_AS[scale]}"
        if watts := {"power": WATTS, "db": DB_WATTS}.get(scale, {}).get(table.unit(columns["amplitude"])):
            strongest_w = watts * float(amplitude.max()) ** 2
    if "phase" in columns:
        phase_deg, unit = _phase(values["phase"], phase_unit or table.unit(columns["phase"]), table.name, keys)
        sources["phase"] += f", in {unit}"
    return amplitude, phase_deg, strongest_w, "; ".join(sources.values())


def _hertz(table: Table, column: int) -> Floats:
    values, unit = table.values({"frequency": column})["frequency"], table.unit(column)
    if unit not in HERTZ:
        raise ArrayspecError(f"{table.name}: the frequencies need a unit; head their column as in 'frequency (MHz)'")
    return values * HERTZ[unit]


def read_weights(
    text: str,
    name: str,
    chosen: Chosen,
    amplitude_unit: str | None,
    phase_unit: str | None,
    taken: Collection[int],
    section: str = "excitation",
) -> WeightTable:
    """The units, where given, hold in place of the header's. The columns `taken` were read as positions."""
    keys = _keys_of(section)
    table = read_table(text, name, lambda headings: bool(weight_candidates(headings)), chosen, keys.columns)
    columns, warnings = _columns(table, chosen), table.warnings
    frequency = table.find(_FREQUENCY) if section == "feed" else None
    amplitude, phase_deg, strongest_w, how = polar_values(table, columns, amplitude_unit, phase_unit, keys, warnings)
    is_export = _EXPORT_HEADER.fullmatch(",".join(each.text.lower() for each in table.headings[:6])) is not None
    used = {
        k for k, each in enumerate(table.headings) if is_export and (k < 4 or each.text.startswith(_OF_OTHER_BEAMS))
    }
    hertz = None
    if frequency is not None:
        hertz, how = _hertz(table, frequency), f"{how}; frequency from {table.label(frequency)}"
        used.add(frequency)
    warnings += _unread(table, {*columns.values(), *taken, *used}, bool(chosen), section)
    return WeightTable(
        amplitude, phase_deg, hertz, strongest_w, is_export, f"{len(table.body):,} weights, {how}", warnings
    )

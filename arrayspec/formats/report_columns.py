"""The headings of HFSS's reports, and the complex components that a table may hold.

A report has either a column for each variable, or a column of a quantity for each value of all variables but one:

    "Freq [GHz]","Phi [deg]","Theta [deg]","dB(GainTotal) []"
    "Theta [deg]","re(rETheta) [mV] - Freq='2.4GHz' Phi='0deg'","re(rETheta) [mV] - Freq='2.4GHz' Phi='90deg'"
"""

import re

import numpy as np

from arrayspec.formats import components
from arrayspec.formats.fields import from_polar
from arrayspec.formats.gains import unit_vectors
from arrayspec.formats.headings import Heading
from arrayspec.formats.quantities import DEGREES, VOLTS, unit_of
from arrayspec.formats.table import Table
from arrayspec.support.ndarrays import Complexes, Floats

_SETTING = re.compile(r"([\w$]{1,60})='([^']*)")
_FUNCTIONS = {"re": "re", "real": "re", "im": "im", "imag": "im", "mag": "mag", "abs": "mag", "db": "db", "db20": "db"}
_FUNCTIONS |= dict.fromkeys(("phase", "ang_deg", "cang_deg", "ang_rad", "cang_rad"), "phase")
_FUNCTION, _PART = f"(?P<function>{'|'.join(_FUNCTIONS)})", r"r?e[_ ]?(?P<part>theta|phi|[lr]hcp|l3[xy]|[xyz])"
_UNIT = r"(?:_\d+)?(?: ?[(\[](?P<unit>[^\])]*)[\])])?"
_COMPONENT = (re.compile(rf"{_FUNCTION}[(_ ]{_PART}\)?{_UNIT}"), re.compile(f"{_PART}[_ ]{_FUNCTION}{_UNIT}"))
_BASES = {
    ("theta", "phi"): "spherical",
    ("l3x", "l3y"): "ludwig3",
    ("rhcp", "lhcp"): "circular",
    ("x", "y", "z"): "cartesian",
}
_FORMS = (("re", "im"), ("mag", "phase"), ("db", "phase"))
_LARGEST_DB = 600.0
Group = dict[str, dict[str, int]]  # for each component of one basis, the columns of its two numbers, by their function


def parts(each: Heading) -> tuple[str, dict[str, str]]:
    """A heading's quantity, and the values of variables that HFSS writes after it."""
    quantity, _, settings = each.text.lower().partition(" - ")
    return quantity.strip(), dict(_SETTING.findall(settings))


def _component(each: Heading) -> re.Match[str] | None:
    return next((match for form in _COMPONENT if (match := form.fullmatch(parts(each)[0]))), None)


def groups(headings: list[Heading]) -> list[Group]:
    """The columns of a whole complex field, for each value of the variables in the headings; or none."""
    by_setting: dict[frozenset[tuple[str, str]], Group] = {}
    for k, each in enumerate(headings):
        if match := _component(each):
            columns = by_setting.setdefault(frozenset(parts(each)[1].items()), {}).setdefault(match["part"], {})
            if columns.setdefault(_FUNCTIONS[match["function"]], k) != k and "ang" not in match["function"]:
                return []  # two fields that nothing tells apart
    found = []
    for group in by_setting.values():
        whole = {
            part: {function: columns[function] for function in form}
            for part, columns in group.items()
            for form in reversed(_FORMS)
            if columns.keys() >= set(form)
        }
        basis = next((basis for basis in _BASES if whole.keys() >= set(basis)), None)
        if basis is None:
            return []
        found.append({part: whole[part] for part in basis})
    return found


def columns_of(group: Group) -> list[int]:
    return [column for columns in group.values() for column in columns.values()]


def _values(table: Table, column: int, function: str) -> Floats:
    """In volts, degrees or dB. HFSS gives each column the prefix that suits it."""
    match = _component(table.headings[column])
    assert match
    unit = unit_of(match["unit"] or "").removesuffix("/m").removesuffix("_per_meter")
    sizes = {"phase": DEGREES, "db": {"db": 1.0}}.get(function, VOLTS)
    if unit and unit not in sizes:
        raise table.ambiguous(f"{table.label(column)} has the unknown unit '{unit}'")
    usual = DEGREES["rad"] if match["function"].endswith("rad") else 1.0
    return table.values({table.label(column): column}, gaps=True)[table.label(column)] * sizes.get(unit, usual)


def field(table: Table, group: Group, theta_deg: Floats, phi_deg: Floats) -> Complexes:
    """E_theta and E_phi [row, 2]; NaN in a row that lacks a reading."""
    found = []
    for columns in group.values():
        values = {function: _values(table, column, function) for function, column in columns.items()}
        if "re" in values:
            found.append(values["re"] + 1j * values["im"])
        else:
            size = values["mag"] if "mag" in values else 10 ** (np.minimum(values["db"], _LARGEST_DB) / 20)
            found.append(from_polar(size, values["phase"]))
    given, basis = np.column_stack(found), _BASES[tuple(group)]
    if basis == "cartesian":
        return np.einsum("skx,sx->sk", unit_vectors(theta_deg, phi_deg), given)
    is_read, result = np.isfinite(given).all(1), np.full(given.shape, np.nan, complex)
    if is_read.any():
        turned = components.spherical(basis, theta_deg[is_read], phi_deg[is_read], given[is_read])
        if turned is None:
            raise table.ambiguous(f"the components {' and '.join(group)} give no single field at theta 0")
        result[is_read] = turned
    return result

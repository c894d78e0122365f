"""CST's text export of a far field: a header, a row of dashes, and a row for each direction.

    Theta [deg.]  Phi [deg.]  Abs(Dir.)[dBi]  Abs(Theta)[dBi]  Phase(Theta)[deg.]  Abs(Phi)[dBi]  Phase(Phi)[deg.]  ...

Headings are padded with spaces inside their brackets. The third names the quantity, which the components share: E and H
are fields, and the others are powers. An empty unit is linear. The components may be another orthogonal pair: Left and
Right, or Ludwig's third. The layout is that of exported files; OSKAR's leave the total at zero.
"""

import re

import numpy as np

from arrayspec.errors import ArrayspecError
from arrayspec.formats.components import spherical
from arrayspec.formats.fields import Fields, from_polar, total_power
from arrayspec.formats.gains import PatternFile, from_samples
from arrayspec.formats.lines import Lines
from arrayspec.support.ndarrays import Floats

_HEADER = re.compile(r"^[ \t#\"]*(theta|phi) *\[deg[^\n]{0,60}?abs\( *(dir\.?|gain|grlz|[ehpv]) *\).*$", re.I | re.M)
_HEADING = re.compile(r"([a-z][a-z.]{0,20}(?:\([^)]*\))?)(?:\[([^\]]*)\])?")
_FIELDS, _POWERS = ("abs(e)", "abs(h)", "abs(v)"), ("abs(dir.)", "abs(dir)", "abs(gain)", "abs(grlz)", "abs(p)")
_BASES = {
    ("abs(theta)", "abs(phi)"): "spherical",
    ("abs(right)", "abs(left)"): "circular",
    ("abs(horiz)", "abs(verti)"): "ludwig3",
    ("abs(cross)", "abs(copol)"): "ludwig3",
}
_LARGEST_DB = 600.0
_MISMATCH = 0.1  # of the peak power, between the total and the sum of its components


def recognises(text: str) -> bool:
    return _HEADER.search(text) is not None


def _magnitude(values: Floats, unit: str, is_field: bool, name: str) -> Floats:
    """A column as the magnitude of a field."""
    if unit.startswith("db"):
        return 10 ** (np.minimum(values, _LARGEST_DB) / 20)
    if values.min() < 0:
        raise ArrayspecError(f"{name}: a column whose heading does not say dB holds {values.min():g}")
    return values if is_field else np.sqrt(values)


def read(text: str, name: str) -> PatternFile:
    header = _HEADER.search(text)
    assert header
    packed = re.sub(r"(?<=[(\[]) +| +(?=[)\]\[])", "", " ".join(header[0].lower().split()))
    headings = _HEADING.findall(packed)
    names, units = [each for each, _ in headings], [unit for _, unit in headings]
    above = "\n" * text.count("\n", 0, header.end())  # keeps the lines' numbers
    lines = Lines(above + re.sub(r"(?m)^[ \t]*-{3,}[-,; \t]*$", "", text[header.end() :]), name, "#")
    if sorted(names[:2]) != ["phi", "theta"] or len(names) < 3 or names[2] not in _FIELDS + _POWERS:
        raise ArrayspecError(f"{name}: CST's header should start with Theta, Phi and a total such as Abs(Dir.)")
    if f"{names[2]}[" not in packed:
        raise ArrayspecError(f"{name}: the third heading has no unit; add [dBi], or [ ] if it is linear")
    if not len(lines):
        raise ArrayspecError(f"{name}: holds no rows under its header")
    rows = lines.block(len(lines), len(names), "a value for each heading")
    theta, phi, is_field = rows[:, names.index("theta")], rows[:, names.index("phi")], names[2] in _FIELDS
    total = _magnitude(rows[:, 2], units[2], is_field, name)
    kind = f"CST's text export of {names[2].title()} {'in dB' if units[2].startswith('db') else 'on a linear scale'}"
    parts = [k for k in range(3, len(names) - 1) if "abs" in names[k] and "phase" in names[k + 1]]
    if len(parts) != 2 or not rows[:, parts].any():
        return PatternFile([from_samples(name, None, theta, phi, total**2)], kind)
    components = np.column_stack(
        [from_polar(_magnitude(rows[:, k], units[k], is_field, name), rows[:, k + 1]) for k in parts]
    )
    power = (np.abs(components) ** 2).sum(1)
    if rows[:, 2].any() and np.abs(power - total**2).max() > _MISMATCH * power.max():
        raise ArrayspecError(
            f"{name}: the two components do not add up to the total; to read one column alone, set element.file_columns"
        )
    pair = [names[k][:9].rstrip(".)") + ")" for k in parts]  # CST cuts the names to five letters
    order = np.s_[:] if tuple(pair) in _BASES else np.s_[::-1]
    basis = _BASES.get(tuple(pair[order]))
    turned = spherical(basis, theta, phi, components[:, order]) if basis else None
    found = total_power(
        name, kind, [Fields(None, theta, phi, components if turned is None else turned, turned is not None)]
    )
    if "abs(copol)" in pair and found.tables[0].field is not None:
        return found._replace(how=f"{found.how}, Copol along y as is CST's default")
    return found

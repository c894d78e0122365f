"""FEKO far fields (.ffe): a block for each request and frequency. `##` starts the file's header and `**` a comment.

    #Configuration Name: Port1
    #Frequency: 1.0E+09
    #Coordinate System: Spherical
    #Origin: (0.1, 0, 0)
    #No. of Theta Samples: 37
    #No. of Phi Samples: 73
    #Result Type: Gain
    #  "Theta"  "Phi"  "Re(Etheta)"  "Im(Etheta)"  "Re(Ephi)"  "Im(Ephi)"  "Gain(Theta)"  "Gain(Phi)"  "Gain(Total)"

The keys are those of FEKO's help. The origin, in metres, is that of the phases, and U-Vector and V-Vector are any
points on the x and y axes from there. A gain is 2 pi |r E|^2 / (376.73 P), which gives the power P that it refers to.
"""

import re
from typing import NamedTuple

import numpy as np

from arrayspec.errors import ArrayspecError
from arrayspec.formats.cells import number
from arrayspec.formats.fields import FREE_SPACE_OHMS, Fields, from_parts, total_power
from arrayspec.formats.gains import PatternFile
from arrayspec.formats.lines import Lines
from arrayspec.formats.port import Port
from arrayspec.geometry.directions import direction
from arrayspec.support.ndarrays import Complexes, Floats
from arrayspec.units import wavelength

_COLUMNS = ("theta", "phi", "re(etheta)", "im(etheta)", "re(ephi)", "im(ephi)")
_GLOBAL_AXES = {"u-vector": [1, 0, 0], "v-vector": [0, 1, 0]}
_POWERS = {
    "realizedgain": "incident_w",
    "realisedgain": "incident_w",
    "gain": "accepted_w",
    "directivity": "radiated_w",
}
_STRONG = 0.01  # of the peak power: weaker samples have too few digits to tell the power
_MOST_SPREAD_DB = 0.5  # of the power that the samples tell; with more, the gains are not those of the field


class FieldBlock(NamedTuple):
    configuration: str
    origin_m: Floats
    fields: Fields


def recognises(text: str) -> bool:
    return re.search(r"^(##File Type:|#No\. of Theta Samples:)", text, re.I | re.M) is not None


def _point(keys: dict[str, str], key: str, lines: Lines) -> Floats:
    words = re.findall(r"[^\s,;()]+", keys[key])
    if len(words) != 3:
        raise lines.error(f"expected the {key} as (x, y, z)")
    return np.array([number(word, f"{lines.name}: {key}") for word in words])


def _check_kind(keys: dict[str, str], lines: Lines) -> None:
    if not keys.get("file type", "far").startswith("far"):
        raise lines.error(f"the file type is '{keys['file type'][:40]}', not a far field")
    if keys.get("coordinate system", "spherical") != "spherical":
        raise lines.error("the coordinate system is not spherical; export the far field over theta and phi")
    if re.search("rcs|radar", keys.get("result type", "")) or "incident wave direction" in keys:
        raise lines.error("holds a radar cross section or a scattered field, not an antenna's pattern")
    if "characteristic mode index" in keys:
        raise lines.error("holds the field of a characteristic mode, not an antenna's pattern")
    for key, axis in _GLOBAL_AXES.items():
        point = _point(keys, key, lines) if key in keys else np.array(axis)
        if not point.any() or not np.allclose(point / np.abs(point).max(), axis, atol=1e-6):
            raise lines.error("the request's axes are rotated; use global axes and turn it with element.facing")


def _powers(columns: dict[str, Floats], components: Complexes, efficiency: float) -> dict[str, float]:
    """The powers that the columns of gain give, by their names in `Fields`."""
    squares, found = (np.abs(components) ** 2).sum(1), {}
    strong = squares > _STRONG * squares.max()
    for quantity, name in _POWERS.items():
        if f"{quantity}(total)" in columns and strong.any():
            dbw = 10 * np.log10(2 * np.pi * squares[strong] / FREE_SPACE_OHMS) - columns[f"{quantity}(total)"][strong]
            if np.ptp(dbw) < _MOST_SPREAD_DB and abs(dbw[0]) < 600:
                found[name] = float(10 ** (dbw.mean() / 10))
    if "radiated_w" in found and efficiency > 0:
        found.setdefault("accepted_w", found["radiated_w"] / efficiency)
    return found


def _block(lines: Lines, configuration: str) -> FieldBlock:
    """`configuration` is that of the block before."""
    keys: dict[str, str] = {}
    headings: list[str] = []
    while lines.peek().startswith("#"):
        text = lines.text("").lstrip("#").lower()
        key, colon, value = text.partition(":")
        if colon:
            keys[key.strip()] = value.strip()
        elif not headings:
            headings = re.findall(r"[^\s\"',;]+", re.sub(r"(?<=reali[sz]ed) ", "", text))
    _check_kind(keys, lines)
    if not set(_COLUMNS) <= set(headings):
        raise lines.error("expected a header with Theta, Phi, and the real and imaginary parts of Etheta and Ephi")

    def stated(key: str) -> float:
        if key.lower() not in keys:
            raise lines.error(f"the block has no line '#{key}:'")
        value = number(keys[key.lower()], f"{lines.name}: {key}")
        if value <= 0:
            raise lines.error(f"{key} is not positive")
        return value

    frequency_hz = stated("Frequency")
    count = lines.count(stated("No. of Theta Samples") * stated("No. of Phi Samples"), "the number of samples")
    columns = dict(zip(headings, lines.block(count, len(headings), "a value for each heading").T, strict=True))
    if not lines.peek().startswith("#"):
        lines.finish()
    components = from_parts(np.column_stack([columns[key] for key in _COLUMNS[2:]]))
    powers = _powers(columns, components, number(keys.get("efficiency", "0"), f"{lines.name}: Efficiency"))
    fields = Fields(frequency_hz, columns["theta"], columns["phi"], components, True, **powers)
    origin_m = _point(keys, "origin", lines) if "origin" in keys else np.zeros(3)
    return FieldBlock(keys.get("configuration name", configuration), origin_m, fields)


def _about(origin_m: Floats, block: FieldBlock) -> Fields:
    """The block's fields with phases about another origin."""
    fields = block.fields
    turns = (
        direction(fields.theta_deg, fields.phi_deg) @ (block.origin_m - origin_m) / wavelength("m", fields.frequency_hz)
    )
    return fields._replace(components=fields.components * np.exp(2j * np.pi * turns)[:, None])


def ports(text: str, name: str, port_name: str | None = None) -> list[Port]:
    """One for each configuration; but configurations that differ only in their frequencies are one port."""
    lines = Lines(text, name, "**")
    found = [_block(lines, "")]
    while len(lines):
        found.append(_block(lines, found[-1].configuration))
    groups: dict[str, list[FieldBlock]] = {}
    for block in found:
        groups.setdefault(block.configuration, []).append(block)
    pairs = {(block.configuration, block.fields.frequency_hz) for block in found}
    if len(pairs) == len({hertz for _, hertz in pairs}):
        groups = {"": found}
    return [
        Port(
            name if len(groups) == 1 else f"{name}, {configuration[:60]}",
            port_name if len(groups) == 1 else None,
            [_about(blocks[0].origin_m, block) for block in blocks],
            "FEKO",
            origin_m=blocks[0].origin_m,
        )
        for configuration, blocks in groups.items()
    ]


def read(text: str, name: str) -> PatternFile:
    found = ports(text, name)
    if len(found) > 1:
        raise ArrayspecError(
            f"{name}: has {len(found)} configurations at one frequency. Export one; or if each drives one port of the "
            'array, name the file as geometry.file with kind = "embedded"'
        )
    return total_power(name, "a FEKO far field", found[0].blocks)

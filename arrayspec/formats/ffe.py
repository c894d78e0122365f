"""FEKO far fields (.ffe): a block for each request and frequency. `##` starts the file's header and `**` a comment.

    #Frequency: 1.0E+09
    #Coordinate System: Spherical
    #No. of Theta Samples: 37
    #No. of Phi Samples: 73
    #Result Type: Gain
    #  "Theta"  "Phi"  "Re(Etheta)"  "Im(Etheta)"  "Re(Ephi)"  "Im(Ephi)"  "Gain(Theta)"  "Gain(Phi)"  "Gain(Total)"

The layout is that which several public programs read and write.
"""

import re

import numpy as np

from arrayspec.formats.cells import number
from arrayspec.formats.fields import Fields, from_parts, total_power
from arrayspec.formats.gains import PatternFile
from arrayspec.formats.lines import Lines

_COLUMNS = ("theta", "phi", "re(etheta)", "im(etheta)", "re(ephi)", "im(ephi)")
_GLOBAL_AXES = {"u-vector": [1, 0, 0], "v-vector": [0, 1, 0]}


def recognises(text: str) -> bool:
    return re.search(r"^(##File Type:|#No\. of Theta Samples:)", text, re.I | re.M) is not None


def _check_kind(keys: dict[str, str], lines: Lines) -> None:
    if keys.get("coordinate system", "spherical") != "spherical":
        raise lines.error("the coordinate system is not spherical; export the far field over theta and phi")
    if re.search("rcs|radar", keys.get("result type", "")):
        raise lines.error("holds a radar cross section, not an antenna's pattern")
    for key, axis in _GLOBAL_AXES.items():
        if key in keys:
            vector = [number(word, f"{lines.name}: {key}") for word in re.findall(r"[^\s,;()]+", keys[key])]
            if len(vector) != 3 or not np.allclose(vector, axis):
                raise lines.error("the request's axes are rotated; use global axes and turn it with element.facing")


def _block(lines: Lines) -> Fields:
    keys: dict[str, str] = {}
    headings: list[str] = []
    while lines.peek().startswith("#"):
        text = lines.text("").lstrip("#").lower()
        key, colon, value = text.partition(":")
        if colon:
            keys[key.strip()] = value.strip()
        elif not headings:
            headings = re.findall(r"[^\s\"',;]+", text)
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
    rows = lines.block(count, len(headings), "a value for each heading")[:, [headings.index(key) for key in _COLUMNS]]
    if not lines.peek().startswith("#"):
        lines.finish()
    return Fields(frequency_hz, rows[:, 0], rows[:, 1], from_parts(rows[:, 2:]))


def blocks(text: str, name: str) -> list[Fields]:
    lines = Lines(text, name, "**")
    found = [_block(lines)]
    while len(lines):
        found.append(_block(lines))
    return found


def read(text: str, name: str) -> PatternFile:
    return total_power(name, "a FEKO far field", blocks(text, name))

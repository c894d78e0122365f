"""CST far-field sources (.ffs), as its help describes them. Comments start with `//`.

the version; `Farfield`; the number of frequencies; the position; the z axis; the x axis
for each frequency, four lines: radiated, accepted and stimulated power in W, and the frequency in Hz
for each frequency: the counts of phi and theta, then rows of phi, theta, and Re and Im of E_theta and E_phi

The position is the origin of the phases. A power that is not known is -1. The field may have any scale.
"""

import re

import numpy as np

from arrayspec.formats.fields import Fields, from_parts, total_power
from arrayspec.formats.gains import PatternFile
from arrayspec.formats.lines import Lines
from arrayspec.support.ndarrays import Floats

_HEAD = 4000  # characters that hold the first lines


def recognises(text: str) -> bool:
    """By CST's first comment, or by a version with the data type after it."""
    bare = re.sub(r"//.*", "", text[:_HEAD])
    return "CST Farfield Source File" in text[:_HEAD] or re.match(r"\s*[\d.]+\s+farfield\s", bare, re.I) is not None


def blocks(text: str, name: str) -> tuple[Floats, list[Fields]]:
    """The position in metres, and the fields."""
    lines = Lines(text, name, "//")
    lines.numbers(1, "the version")
    if not lines.text("the data type").lower().startswith("farfield"):
        raise lines.error("the data type is not 'Farfield'; export the source without multipole coefficients")
    count = lines.count(lines.numbers(1, "the number of frequencies")[0], "the number of frequencies")
    position = np.array(lines.numbers(3, "the position"))
    if not np.allclose([lines.numbers(3, "the z axis"), lines.numbers(3, "the x axis")], [[0, 0, 1], [1, 0, 0]]):
        raise lines.error("the source's axes are rotated; export it in global axes and turn it with element.facing")
    stated = []
    for _ in range(count):
        stated.append([lines.numbers(1, "three powers and a frequency")[0] for _ in range(4)])
        if stated[-1][3] <= 0:
            raise lines.error("the frequency is not positive")
    found = []
    for *powers, frequency in stated:
        radiated_w, accepted_w, stimulated_w = (watts if watts > 0 else None for watts in powers)
        phis, thetas = (lines.count(value, "a sample count") for value in lines.numbers(2, "the phi and theta counts"))
        rows = lines.block(phis * thetas, 6, "phi, theta and the two complex fields")
        found.append(
            Fields(
                frequency, rows[:, 1], rows[:, 0], from_parts(rows[:, 2:]), True, stimulated_w, accepted_w, radiated_w
            )
        )
    lines.finish()
    return position, found


def read(text: str, name: str) -> PatternFile:
    return total_power(name, "a CST far-field source", blocks(text, name)[1])

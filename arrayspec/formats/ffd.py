"""HFSS far-field data (.ffd), as its help describes it.

theta's start, stop and count
phi's start, stop and count
Frequencies n                   optional; then each block starts with a line `Frequency <Hz>`
rows of Re(E_theta), Im(E_theta), Re(E_phi), Im(E_phi); phi runs fastest
"""

import re

import numpy as np

from arrayspec.formats.cells import is_number
from arrayspec.formats.fields import Fields, from_parts, total_power
from arrayspec.formats.gains import PatternFile
from arrayspec.formats.lines import Lines

_HEAD = 4000  # characters that hold the first lines


def recognises(text: str) -> bool:
    """Two lines of three numbers, and then a frequency or four numbers."""
    lines = Lines(text[:_HEAD], "", "!")
    if len(lines) < 3:
        return False
    theta, phi, third = (re.findall(r"[^\s,;]+", lines.text("")) for _ in range(3))
    starts_block = third[0].lower() in ("frequency", "frequencies") or len(third) == 4
    return len(theta) == len(phi) == 3 and all(map(is_number, theta + phi)) and starts_block


def blocks(text: str, name: str) -> list[Fields]:
    lines = Lines(text, name, "!")
    axes = []
    for angle in ("theta", "phi"):
        first, last, count = lines.numbers(3, f"{angle}'s start, stop and count")
        axes.append(np.linspace(first, last, lines.count(count, f"the {angle} count")))
    frequencies = 1
    if lines.peek() == "frequencies":
        frequencies = lines.count(
            lines.numbers(1, "the number of frequencies", "frequencies")[0], "the number of frequencies"
        )
    found = []
    for _ in range(frequencies):
        frequency = lines.numbers(1, "the frequency in Hz", "frequency")[0] if lines.peek() == "frequency" else None
        if (frequency is None and frequencies > 1) or (frequency is not None and frequency <= 0):
            raise lines.error("expected a line 'Frequency' with a positive number of Hz before each block")
        rows = lines.block(len(axes[0]) * len(axes[1]), 4, "the two complex fields")
        theta, phi = np.meshgrid(*axes, indexing="ij")
        found.append(Fields(frequency, theta.ravel(), phi.ravel(), from_parts(rows)))
    lines.finish()
    return found


def read(text: str, name: str) -> PatternFile:
    return total_power(name, "HFSS far-field data", blocks(text, name))

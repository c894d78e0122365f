"""The output of NEC-2, as nec2c and the Fortran program print it.

    DATA CARD No: 3 RP 0 19 37 ...      the card that asked for the pattern: its counts of theta and phi
    FREQUENCY : 3.0000E+01 MHz
    ---------- RADIATION PATTERNS -----------
    three lines of headings, then rows of: theta, phi, three gains, axial ratio, tilt, sense (a word, or nothing),
    and the magnitude and phase of E_theta and of E_phi

The gains are printed to 0.01 dB only, so the fields are read.
"""

import re

import numpy as np

from arrayspec.errors import ArrayspecError
from arrayspec.formats.cells import number
from arrayspec.formats.fields import Fields, from_polar, total_power
from arrayspec.formats.gains import PatternFile

_TITLE = re.compile(r"- ?RADIATION PATTERNS ?-")
_FREQUENCY = re.compile(r"\s*FREQUENCY ?[:=] *(\S+) +MHZ", re.I)
_CARD = re.compile(r"CARD NO[.:] *\d+ +RP +\d+ +\d+ +(\d{1,9}) ", re.I)
_ROW = re.compile(r"\s*-?\d*\.\d+[\s-]")
_COLUMNS = 11  # without the sense
_HEADING_LINES = 12  # at most, between the title and the first row


def recognises(text: str) -> bool:
    return "NUMERICAL ELECTROMAGNETICS CODE" in text or _TITLE.search(text) is not None


def _row(line: str, place: str) -> list[float]:
    spaced = re.sub(r"(?<=\d)-", " -", line)  # Fortran's fixed widths let negative numbers run together
    words = [word for word in spaced.split() if word not in ("LINEAR", "RIGHT", "LEFT")]
    if len(words) != _COLUMNS:
        raise ArrayspecError(f"{place}: expected {_COLUMNS} numbers in a row of the pattern, found {len(words)}")
    return [number(word, place) for word in words]


def _block(lines: list[str], title: int, name: str, frequency_hz: float | None, phis: int) -> Fields:
    """The pattern under the line `title`, which should have `phis` values of phi; 0 if that is not known."""
    end = next((k for k in range(title, min(title + _HEADING_LINES, len(lines))) if _ROW.match(lines[k])), len(lines))
    found = []
    while end < len(lines) and _ROW.match(lines[end]):
        found.append(_row(lines[end], f"{name}:{end + 1}"))
        end += 1
    rows = np.array(found).reshape(-1, _COLUMNS)
    goes_on = any(_ROW.match(line) for line in lines[end + 1 : end + 2])
    if not found or goes_on or len(np.unique(rows[:, 1])) < phis:
        raise ArrayspecError(f"{name}:{end}: the pattern that starts on line {title + 1} breaks off here")
    return Fields(frequency_hz, rows[:, 0], rows[:, 1], from_polar(rows[:, [7, 9]], rows[:, [8, 10]]))


def read(text: str, name: str) -> PatternFile:
    lines, blocks = text.split("\n"), []
    frequency_hz, phis = None, 0
    for k, line in enumerate(lines):
        if match := _FREQUENCY.match(line):
            frequency_hz = 1e6 * number(match[1], f"{name}:{k + 1}: the frequency")
            if frequency_hz <= 0:
                raise ArrayspecError(f"{name}:{k + 1}: the frequency is not positive")
        elif match := _CARD.search(line):
            phis = int(match[1])
        elif _TITLE.search(line):
            blocks.append(_block(lines, k, name, frequency_hz, phis))
    if not blocks:
        raise ArrayspecError(f"{name}: this output of NEC has no RADIATION PATTERNS; run the deck with an RP card")
    return total_power(name, "NEC-2 output", blocks)

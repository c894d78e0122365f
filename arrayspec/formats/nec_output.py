"""The output of NEC-2, as nec2c and the Fortran program print it.

    DATA CARD No: 3 RP 0 19 37 ...      the card that asked for the pattern: its counts of theta and phi
    FREQUENCY : 3.0000E+01 MHz
    ---------- RADIATION PATTERNS -----------
    three lines of headings, then rows of: theta, phi, three gains, axial ratio, tilt, sense (a word, or nothing),
    and the magnitude and phase of E_theta and of E_phi

The gains are printed to 0.01 dB only, so the fields are read.
"""

import contextlib
import re

import numpy as np

from arrayspec.errors import ArrayspecError
from arrayspec.formats.cells import number
from arrayspec.formats.fields import Fields, from_polar, total_power
from arrayspec.formats.gains import PatternFile
from arrayspec.support.ndarrays import Floats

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


def _rows(lines: list[str], first: int, end: int, name: str) -> Floats:
    """All at once if they are plain; else by the line, which names the line of a fault."""
    with contextlib.suppress(ValueError):
        plain = [line.replace("LINEAR", "").replace("RIGHT", "").replace("LEFT", "") for line in lines[first:end]]
        rows = np.loadtxt(plain, comments=None, ndmin=2)
        if rows.shape[1] == _COLUMNS and np.abs(rows).max() < 1e30:
            return rows
    return np.array([_row(lines[k], f"{name}:{k + 1}") for k in range(first, end)])


def _block(lines: list[str], title: int, name: str, frequency_hz: float | None) -> Fields:
    """The pattern under the line `title`. The last RP card before it says how many values of phi it should have."""
    first = next((k for k in range(title, min(title + _HEADING_LINES, len(lines))) if _ROW.match(lines[k])), len(lines))
    end = next((k for k in range(first, len(lines)) if not _ROW.match(lines[k])), len(lines))
    cards = (_CARD.search(lines[k]) for k in range(title, -1, -1) if "RP" in lines[k])
    phis = next((int(card[1]) for card in cards if card), 0)
    rows = _rows(lines, first, end, name) if end > first else np.empty((0, _COLUMNS))
    goes_on = any(_ROW.match(line) for line in lines[end + 1 : end + 2])
    if not len(rows) or goes_on or len(np.unique(rows[:, 1])) < phis:
        raise ArrayspecError(f"{name}:{end}: the pattern that starts on line {title + 1} breaks off here")
    return Fields(frequency_hz, rows[:, 0], rows[:, 1], from_polar(rows[:, [7, 9]], rows[:, [8, 10]]))


def frequency_hz(line: str, place: str) -> float | None:
    """The frequency, if the line states one."""
    match = _FREQUENCY.match(line)
    hertz = 1e6 * number(match[1], f"{place}: the frequency") if match else None
    if hertz is not None and hertz <= 0:
        raise ArrayspecError(f"{place}: the frequency is not positive")
    return hertz


def blocks(lines: list[str], name: str, start: int, stop: int) -> list[Fields]:
    """The patterns whose titles are within a range of the lines."""
    found, hertz = [], None
    for k in range(start, stop):
        if "RADIATION" in lines[k] and _TITLE.search(lines[k]):
            found.append(_block(lines, k, name, hertz))
        elif _FREQUENCY.match(lines[k]):
            hertz = frequency_hz(lines[k], f"{name}:{k + 1}")
    return found


def read(text: str, name: str) -> PatternFile:
    lines = text.split("\n")
    if re.search(r"^ *PLANE WAVE +-? *THETA", text, re.M):
        raise ArrayspecError(
            f"{name}: is excited by a plane wave, so it holds a scattered field, not an antenna's pattern"
        )
    found = blocks(lines, name, 0, len(lines))
    if not found:
        raise ArrayspecError(f"{name}: this output of NEC has no RADIATION PATTERNS; run the deck with an RP card")
    return total_power(name, "NEC-2 output", found)

"""An embedded set from NEC-2's output: runs that each drive one segment, while a resistor ends every port.

A source of V volts behind R ohms sends a wave of |V|^2 / (8 R) watts. If it drives the current I_m through the resistor
of port m, then S_mn = delta_mn - 2 sqrt(R_m R_n) I_m / V. The resistors are read from the LD cards as NEC echoes them.
A group of such cards replaces all loads before it.
"""

import math
import re
from collections.abc import Iterator
from itertools import takewhile

import numpy as np

from arrayspec.errors import ArrayspecError
from arrayspec.formats import nec_output
from arrayspec.formats.cells import number
from arrayspec.formats.port import Port
from arrayspec.support.ndarrays import Floats
from arrayspec.units import wavelength

_SOURCES, _CURRENTS = "ANTENNA INPUT PARAMETERS", "CURRENTS AND LOCATION"
_LOAD = re.compile(r"CARD NO[.:] *\d+ +LD +(-?\d) +(\d{1,9}) +(\d{1,9}) +(\d{1,9}) +(\S+) +(\S+) +(\S+)", re.I)
# The cards that end a group of LD cards: all others but those that only control the printing.
_OTHER_CARD = re.compile(r"CARD NO[.:] *\d+ +(?!LD|PT|PQ|PL)[A-Z]{2}", re.I)
_ROW = re.compile(r"\s*\d+ +\d+[ -]")
_SERIES, _IMPEDANCE, _NO_LOADS = 0, 4, -1  # types of an LD card
_HEADING_LINES = 8
_SAME_CURRENT = 0.01
Loads = dict[tuple[int, int], float]  # ohms, by a tag and the number of a segment among those with that tag


def _table(lines: list[str], title: int, columns: int, name: str) -> Floats:
    first = next((k for k in range(title, min(title + _HEADING_LINES, len(lines))) if _ROW.match(lines[k])), title)
    rows = [re.sub(r"(?<=\d)-", " -", line).split() for line in takewhile(_ROW.match, lines[first:])]
    if not rows or any(len(row) != columns for row in rows):
        raise ArrayspecError(f"{name}:{title + 1}: expected rows of {columns} numbers under this title")
    return np.array([[number(cell, f"{name}:{first + k + 1}") for cell in row] for k, row in enumerate(rows)])


def _resistors(loads: Loads, currents: Floats) -> Iterator[tuple[int, float]]:
    """The row of each loaded segment in the table of currents, and its resistance. Tag 0 counts over all segments."""
    for (tag, place), ohms in loads.items():
        rows = np.flatnonzero(currents[:, 1] == tag) if tag else np.arange(len(currents))
        if 1 <= place <= len(rows):
            yield int(rows[place - 1]), ohms


def _run(lines: list[str], start: int, stop: int, name: str, hertz: float, loads: Loads) -> Port:
    sources = _table(lines, start, 11, name)
    volts, segment = complex(*sources[0, 2:4]), int(sources[0, 1])
    if len(sources) > 1 or not volts:
        raise ArrayspecError(
            f"{name}:{start + 1}: drives {len(sources)} sources at once; a set needs a run of its own for each port"
        )
    title = next((k for k in range(start, stop) if _CURRENTS in lines[k]), None)
    currents = np.empty((0, 10)) if title is None else _table(lines, title, 10, name)
    if not 1 <= segment <= len(currents) or not np.array_equal(currents[:, 0], np.arange(1, len(currents) + 1)):
        raise ArrayspecError(f"{name}:{start + 1}: this run does not list every segment's current; remove any PT card")
    ohms: dict[int, float] = {}
    for row, resistance in _resistors(loads, currents):
        ohms[row] = ohms.get(row, 0.0) + resistance
    own, fed = ohms.get(segment - 1), complex(*sources[0, 4:6])
    if own and abs(complex(*currents[segment - 1, 6:8]) - fed) > _SAME_CURRENT * abs(fed):
        raise ArrayspecError(
            f"{name}:{start + 1}: a network or a line takes current from the source on segment {segment}, so the "
            "resistor there is not the source's; put the source and its resistor on a segment of their own"
        )
    incident_w = abs(volts) ** 2 / (8 * own) if own else None
    blocks = [
        block._replace(frequency_hz=hertz, components=block.components * abs(volts) / volts, incident_w=incident_w)
        for block in nec_output.blocks(lines, name, start, stop)
    ]
    waves = {
        f"segment {row + 1}": (row == segment - 1) - 2 * math.sqrt(each * own) * complex(*currents[row, 6:8]) / volts
        for row, each in ohms.items()
        if own
    }
    resistors = {f"segment {row + 1}": each for row, each in ohms.items()}
    position_m = currents[segment - 1, 2:5] * wavelength("m", hertz)
    return Port(
        f"{name}, segment {segment}",
        f"segment {segment}",
        blocks,
        "NEC-2",
        position_m,
        waves_out={hertz: waves},
        resistors=resistors,
    )


def _note_load(card: re.Match[str], loads: Loads, place: str) -> None:
    """Only a plain resistor on one segment can end a port."""
    kind, tag, first, last = map(int, card.groups()[:4])
    ohms, *reactive = (number(cell, place) for cell in card.groups()[4:])
    if kind == _NO_LOADS:
        loads.clear()
    elif kind in (_SERIES, _IMPEDANCE) and first and last in (0, first) and ohms > 0 and not any(reactive):
        loads[tag, first] = loads.get((tag, first), 0.0) + ohms


def read(text: str, name: str) -> list[Port]:
    """The ports in the order of their first runs. Further runs of a port are its further frequencies."""
    lines = text.split("\n")
    if re.search(r"^ *RANGE ?[:=]", text, re.M):
        raise ArrayspecError(f"{name}: its fields are at a finite range; leave the RP card's distance at 0")
    starts = [k for k, line in enumerate(lines) if _SOURCES in line]
    loads: Loads = {}
    ports: dict[str | None, Port] = {}
    hertz, seen, in_group = None, 0, False
    for start, stop in zip(starts, [*starts[1:], len(lines)], strict=False):
        for k in range(seen, start):
            if "CARD" in lines[k] and (card := _LOAD.search(lines[k])):
                if not in_group:
                    loads, in_group = {}, True
                _note_load(card, loads, f"{name}:{k + 1}")
            elif "CARD" in lines[k] and _OTHER_CARD.search(lines[k]):
                in_group = False
            elif "STRUCTURE SPECIFICATION" in lines[k]:  # the next structure, after an NX card
                loads = {}
            elif "FREQUENCY" in lines[k]:
                hertz = nec_output.frequency_hz(lines[k], f"{name}:{k + 1}") or hertz
        if hertz is None:
            raise ArrayspecError(f"{name}:{start + 1}: no frequency is stated before this run")
        run, seen = _run(lines, start, stop, name, hertz, loads), start
        if earlier := ports.get(run.name):
            waves_out = (earlier.waves_out or {}) | (run.waves_out or {})
            run = earlier._replace(blocks=earlier.blocks + run.blocks, waves_out=waves_out)
        ports[run.name] = run
    if not ports or not all(port.blocks for port in ports.values()):
        raise ArrayspecError(f"{name}: a set needs an EX card and then an RP card for each port")
    return list(ports.values())

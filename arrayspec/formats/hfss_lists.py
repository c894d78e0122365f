"""The two files in which HFSS and PyAEDT list the patterns of an embedded set.

eep.txt                         a header, then rows of: source, the pattern file's stem, and x, y and z in metres
pyaedt_antenna_metadata.json    element_pattern.<port> with file_name, location in metres and incident_power in W for
                                each frequency in Hz; and touchstone_file
"""

import json
import re
from typing import Any, NamedTuple

import numpy as np

from arrayspec.errors import ArrayspecError
from arrayspec.formats.cells import number
from arrayspec.support.ndarrays import Floats


class Entry(NamedTuple):
    name: str
    file: str  # relative to the list
    position_m: Floats
    incident_w: dict[float, float]  # by frequency


class PortList(NamedTuple):
    entries: list[Entry]
    touchstone: str | None = None


def recognises(text: str) -> bool:
    return re.match(r"\s*(\{|source\s*name\s+file\s*name)", text, re.I) is not None


def _from_table(text: str, name: str) -> PortList:
    entries = []
    for line, row in [(n, row) for n, row in enumerate(text.split("\n"), 1) if row.strip()][1:]:
        cells = row.strip().rsplit(None, 4)
        if len(cells) < 5:
            raise ArrayspecError(f"{name}:{line}: expected a source, a file, and x, y and z")
        source, stem, *place = cells
        position = np.array([number(cell, f"{name}:{line}") for cell in place])
        entries.append(Entry(source, stem if stem.lower().endswith(".ffd") else f"{stem}.ffd", position, {}))
    return PortList(entries)


def _entry(port: str, keys: Any, name: str) -> Entry:
    place = f"{name}: element_pattern.{port}"
    keys = keys if isinstance(keys, dict) else {}
    file, location, powers = keys.get("file_name"), keys.get("location"), keys.get("incident_power") or {}
    if not (isinstance(file, str) and isinstance(location, list) and len(location) == 3 and isinstance(powers, dict)):
        raise ArrayspecError(
            f"{place} needs a file_name, a location of three numbers, and any incident_power as a table"
        )
    incident_w = {
        number(hertz, f"{place}.incident_power"): number(str(watts), f"{place}.incident_power")
        for hertz, watts in powers.items()
        if watts is not None
    }
    return Entry(port, file, np.array([number(str(value), f"{place}.location") for value in location]), incident_w)


def _from_metadata(text: str, name: str) -> PortList:
    try:
        data = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise ArrayspecError(f"{name}: is not valid JSON: {error}") from None
    if not isinstance(data.get("element_pattern"), dict):
        raise ArrayspecError(f"{name}: has no element_pattern, so it is not PyAEDT's antenna metadata")
    entries = [_entry(port, keys, name) for port, keys in data["element_pattern"].items()]
    touchstone = data.get("touchstone_file")
    return PortList(entries, touchstone if touchstone and isinstance(touchstone, str) else None)


def read(text: str, name: str) -> PortList:
    found = _from_metadata(text, name) if text.lstrip().startswith("{") else _from_table(text, name)
    if not found.entries:
        raise ArrayspecError(f"{name}: lists no port")
    return found

"""The files in which HFSS and PyAEDT list the patterns of an embedded set.

eep.txt                         a header, then rows of: source, the pattern file's stem, and x, y and z in metres
pyaedt_antenna_metadata.json    element_pattern.<port> with file_name, location in metres and incident_power in W for
                                each frequency in Hz; and touchstone_file
metadata.xml                    the same: a Source for each port, with Filename, ReferenceLocation and PowerInfo
"""

import json
import re
from typing import Any, NamedTuple

import numpy as np

from arrayspec.errors import ArrayspecError
from arrayspec.formats import xml_text
from arrayspec.formats.cells import number, with_unit
from arrayspec.formats.quantities import HERTZ, WATTS
from arrayspec.support.ndarrays import Floats
from arrayspec.units import METRES


class Entry(NamedTuple):
    name: str
    file: str  # relative to the list
    position_m: Floats
    incident_w: dict[float, float]  # by frequency
    accepted_w: dict[float, float]


class PortList(NamedTuple):
    entries: list[Entry]
    touchstone: str | None = None


def recognises(text: str) -> bool:
    return xml_text.recognises(text) or re.match(r"\s*(\{|source\s*name\s+file\s*name)", text, re.I) is not None


def _from_table(text: str, name: str) -> PortList:
    entries = []
    for line, row in [(n, row) for n, row in enumerate(text.split("\n"), 1) if row.strip()][1:]:
        cells = row.strip().rsplit(None, 4)
        if len(cells) < 5:
            raise ArrayspecError(f"{name}:{line}: expected a source, a file, and x, y and z")
        source, stem, *place = cells
        position = np.array([number(cell, f"{name}:{line}") for cell in place])
        entries.append(Entry(source, stem if stem.lower().endswith(".ffd") else f"{stem}.ffd", position, {}, {}))
    return PortList(entries)


def _measure(text: str, sizes: dict[str, float], place: str) -> float:
    """In SI units, which a bare number has."""
    numeral, unit = with_unit(text.strip())
    return number(numeral, place) * sizes[unit] if unit in sizes else number(text.strip(), place)


def _by_frequency(powers: dict[Any, Any], place: str) -> dict[float, float]:
    return {
        _measure(hertz, HERTZ, f"{place}: a frequency"): _measure(str(watts), WATTS, f"{place}: a power")
        for hertz, watts in powers.items()
        if watts is not None
    }


def _entry(port: str, keys: Any, name: str) -> Entry:
    place = f"{name}: element_pattern.{port}"
    keys = keys if isinstance(keys, dict) else {}
    file, location, powers = keys.get("file_name"), keys.get("location"), keys.get("incident_power") or {}
    if not (isinstance(file, str) and isinstance(location, list) and len(location) == 3 and isinstance(powers, dict)):
        raise ArrayspecError(
            f"{place} needs a file_name, a location of three numbers, and any incident_power as a table"
        )
    position = np.array([_measure(str(value), METRES, f"{place}.location") for value in location])
    accepted = keys["accepted_power"] if isinstance(keys.get("accepted_power"), dict) else {}
    return Entry(port, file, position, _by_frequency(powers, place), _by_frequency(accepted, place))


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


def _from_xml(text: str, name: str) -> PortList:
    root, entries = xml_text.parse(text, name), []
    for source in root.iter("Source"):
        port, file = source.get("name", ""), source.findtext("Filename", "").strip()
        place, location = f"{name}: the source '{port[:60]}'", source.findtext("ReferenceLocation", "").split(",")
        if not file or len(location) != 3:
            raise ArrayspecError(f"{place} needs a Filename, and a ReferenceLocation of three numbers")
        incident_w, accepted_w = (
            _by_frequency({power.get("Freq", ""): power.findtext(tag) for power in source.iter("Power")}, place)
            for tag in ("IncidentPower", "AcceptedPower")
        )
        position = np.array([_measure(value, METRES, f"{place}: ReferenceLocation") for value in location])
        entries.append(Entry(port, file, position, incident_w, accepted_w))
    return PortList(entries, root.findtext(".//TouchstoneInfo/Filename", "").strip() or None)


def read(text: str, name: str) -> PortList:
    found = {"{": _from_metadata, "<": _from_xml}.get(text.lstrip()[0], _from_table)(text, name)
    if not found.entries:
        raise ArrayspecError(f"{name}: lists no port")
    return found

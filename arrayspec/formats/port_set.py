"""An embedded set: the far field of each port while all others are terminated, and the ports' S matrix.

Files hold r E in peak volts, for some incident power P. Times sqrt(2 pi / (376.73 P)), the squared magnitude of that
is the realised gain. Each port's file is reduced to the frequencies wanted before the next one is read.
"""

import functools
import hashlib
import math
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

import numpy as np

from arrayspec import limits
from arrayspec.errors import ArrayspecError
from arrayspec.formats import ffd, ffe, ffs, hfss_lists, nec_output, nec_ports, touchstone
from arrayspec.formats.fields import FREE_SPACE_OHMS, ONLY_THE_LARGEST, Fields, joined_or_largest
from arrayspec.formats.gains import Gains
from arrayspec.formats.port import Port
from arrayspec.formats.text import read_bytes, read_text
from arrayspec.model.vector_table import grid_size
from arrayspec.support.ndarrays import Complexes, Floats
from arrayspec.units import SAME_FREQUENCY, frequency_text

_USUAL_OHMS = 50.0
_SAME_POWER = 1.15  # by up to this ratio CST's own fields differ from the radiated power that it states
_OTHER_SCALE = 1.5  # and past this one they are not in volts
_SAME_ACCEPTED = 0.1  # of the incident power
_USUAL_W = 1.0  # HFSS's default
_POSITION_DECIMALS = 12  # of a metre; past them, HFSS's coordinates of elements in one plane differ


class Request(NamedTuple):
    """All that decides what is read."""

    files: tuple[Path, ...]
    touchstone: Path | None
    incident_w: float | None
    port_ohms: float | None
    frequencies_hz: tuple[float, ...]


@dataclass(eq=False)
class PortSet:
    request: Request
    hashes: dict[Path, str] = field(default_factory=dict)  # SHA-256 of every file that was read
    ports: list[Port] = field(default_factory=list)  # without their fields
    grid: Gains = field(init=False)  # the directions that all ports share
    fields: dict[float, Complexes] = field(default_factory=dict)  # E_theta and E_phi [N, theta, phi, 2], by frequency
    scattering: dict[float, Complexes] = field(default_factory=dict)  # [N, N], by frequency
    network: str | None = None  # the file that gave S
    ohms: str = ""  # the impedances that S refers to, in words
    accepted: dict[tuple[int, float], float] = field(default_factory=dict)  # of the power, by port and frequency
    warnings: list[str] = field(default_factory=list)

    @property
    def positions_m(self) -> Floats | None:
        found = [port.position_m for port in self.ports if port.position_m is not None]
        return np.round(found, _POSITION_DECIMALS) + 0.0 if len(found) == len(self.ports) else None

    def text(self, path: Path) -> str:
        self.hashes[path] = sha256(path)
        return read_text(path, limits.SET_FILE_BYTES)


@functools.lru_cache(maxsize=4096)
def _sha256(path: Path, stamp: tuple[int, ...]) -> str:
    return hashlib.sha256(read_bytes(path, limits.SET_FILE_BYTES)).hexdigest()


def sha256(path: Path) -> str:
    """A file is hashed again only if its size or its times have changed."""
    try:
        status = path.stat()
    except (OSError, ValueError):
        return _sha256.__wrapped__(path, ())  # for its message
    return _sha256(path, (status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns))


def _same(a: float, b: float) -> bool:
    return abs(a - b) <= SAME_FREQUENCY * b


def _pattern_ports(text: str, path: Path) -> list[Port]:
    """CST names a port's file with its number in brackets."""
    label, suffix = str(path), path.suffix.lower()
    numbered = re.search(r"\[(\d+)\]$", path.stem)
    name = str(int(numbered[1])) if numbered else None
    if ffs.recognises(text) or suffix == ".ffs":
        origin_m, blocks = ffs.blocks(text, label)
        return [Port(label, name, blocks, "CST", origin_m=origin_m)]
    if ffd.recognises(text) or suffix == ".ffd":
        return [Port(label, name, ffd.blocks(text, label), "HFSS")]
    if nec_output.recognises(text):
        return nec_ports.read(text, label)
    if ffe.recognises(text):
        return ffe.ports(text, label, name)
    raise ArrayspecError(
        f"{label}: holds no complex fields in both polarisations. A set is HFSS's eep.txt or XML index, "
        "pyaedt_antenna_metadata.json, or .ffs, .ffd or .ffe files, or the output of NEC-2"
    )


def _stated(powers: dict[float, float], frequency_hz: float | None) -> float | None:
    found = {watts for hertz, watts in powers.items() if _same(hertz, frequency_hz or hertz) and watts > 0}
    return found.pop() if len(found) == 1 else None


def _listed_ports(found: PortSet, listed: hfss_lists.PortList, path: Path) -> Iterator[Port]:
    files = [path.parent / entry.file.replace("\\", "/") for entry in listed.entries]
    for entry, file in zip(listed.entries, files, strict=True):
        if files.count(file) > 1:
            raise ArrayspecError(f"{path}: lists {entry.file} for more than one port")
        try:
            sha256(file)
        except ArrayspecError as error:
            raise ArrayspecError(f"{error}; {path.name} lists it for the port '{entry.name}'") from None
    for entry, file in zip(listed.entries, files, strict=True):
        blocks = []
        for block in ffd.blocks(found.text(file), str(file)):
            incident_w, accepted_w = (
                _stated(each, block.frequency_hz) for each in (entry.incident_w, entry.accepted_w)
            )
            blocks.append(block._replace(incident_w=incident_w, accepted_w=accepted_w))
        yield Port(str(file), entry.name, blocks, "HFSS", entry.position_m)


def _frequencies(port: Port) -> list[float]:
    return sorted({block.frequency_hz for block in port.blocks if block.frequency_hz})


def _listing(frequencies: list[float]) -> str:
    if len(frequencies) > 8:
        return (
            f"{len(frequencies)} frequencies from {frequency_text(frequencies[0])} to {frequency_text(frequencies[-1])}"
        )
    return ", ".join(map(frequency_text, frequencies)) or "no frequency"


def _blocks_at(port: Port, hertz: float, wanted: int) -> list[Fields]:
    """A file that states no frequency serves the only one that is wanted."""
    known = _frequencies(port)
    if not known and wanted == 1:
        return port.blocks
    nearest = min(known, key=lambda each: abs(each - hertz), default=0.0)
    if not _same(nearest, hertz):
        raise ArrayspecError(f"{port.label}: has no pattern at {frequency_text(hertz)}; it states {_listing(known)}")
    return [block for block in port.blocks if block.frequency_hz == nearest]


def _incident_w(found: PortSet, port: Port, block: Fields) -> float:
    given, stated, file = found.request.incident_w, block.incident_w, found.request.files[0].name
    if stated:
        if given is not None and not math.isclose(given, stated, rel_tol=1e-3):
            found.warnings.append(f"{file}: geometry.incident_w is not used, because the set states its own power.")
        return stated
    if given is None and port.program == "NEC-2":
        raise ArrayspecError(
            f"{port.label}: has no resistor, so the incident power is not known. Load each port with its source's "
            "resistance, as in 'LD 4 tag segment segment 50 0', or set geometry.incident_w"
        )
    if given is None and (instead := block.accepted_w or block.radiated_w):
        kind, lacks = ("accepted", "mismatch") if block.accepted_w else ("radiated", "mismatch and losses")
        found.warnings.append(
            f"{file}: The incident power is not stated, so each port's {kind} power is taken, and gains leave out "
            f"{lacks}. Export the realised gain, or set geometry.incident_w."
        )
        return instead
    if given is None:
        found.warnings.append(
            f"{file}: The incident power is not stated, so {_USUAL_W:g} W is taken for each port. Realised gain "
            "depends on it; set geometry.incident_w."
        )
    return given or _USUAL_W


def _grid_text(table: Gains) -> str:
    axes = (("theta", table.theta_deg), ("phi", table.phi_deg))
    return " and ".join(f"{len(axis)} values of {name} from {axis[0]:g} to {axis[-1]:g}" for name, axis in axes)


def _scale_to_stated(found: PortSet, table: Gains, peak: float, radiated_w: float) -> float:
    """The factor that makes a field radiate the power that its file states; 1 if it does, or if that cannot be told."""
    integrated_w = 2 * math.pi * peak**2 / FREE_SPACE_OHMS * float((table.shares * 10 ** (table.gain_db / 10)).sum())
    ratio, file = radiated_w / integrated_w if table.whole else 1.0, found.request.files[0].name
    if 1 / _SAME_POWER < ratio < _SAME_POWER:
        return 1.0
    if 1 / _OTHER_SCALE < ratio < _OTHER_SCALE:
        found.warnings.append(
            f"{file}: The fields, which are taken to be in volts, differ from the radiated power that is stated by "
            f"over {_SAME_POWER - 1:.0%}. Gains are as uncertain; export a finer grid over the whole sphere."
        )
        return 1.0
    if table.theta_deg[-1] < 180 and ratio > 1:
        found.warnings.append(
            f"{file}: The patterns end at theta {table.theta_deg[-1]:g}, and hold less than the radiated power that is "
            "stated. Gains are right only if the fields are in volts; export the whole sphere to be sure."
        )
        return 1.0
    found.warnings.append(f"{file}: The fields are scaled to the radiated power that is stated.")
    return math.sqrt(ratio)


def _realised(found: PortSet, port: Port, blocks: list[Fields], is_first: bool) -> Complexes:
    table, used = joined_or_largest(port.label, blocks)
    if len(used) < len(blocks):
        found.warnings.append(f"{found.request.files[0].name}: {ONLY_THE_LARGEST}")
    if table.field is None:
        raise ArrayspecError(f"{port.label}: one direction is listed twice with different phases or polarisations")
    if is_first:
        found.grid = table._replace(field=None)
    for ours, theirs in ((table.theta_deg, found.grid.theta_deg), (table.phi_deg, found.grid.phi_deg)):
        if ours.shape != theirs.shape or np.abs(ours - theirs).max() > 1e-3:
            first = found.ports[0].label if found.ports else "its first frequency"
            raise ArrayspecError(
                f"{port.label}: its grid has {_grid_text(table)}, but that of {first} has {_grid_text(found.grid)}"
            )
    peak = max(np.linalg.norm(block.components, axis=1).max() for block in used)
    if port.program == "CST" and used[0].radiated_w:
        peak *= _scale_to_stated(found, table, peak, used[0].radiated_w)
    scale = peak * math.sqrt(2 * math.pi / (FREE_SPACE_OHMS * _incident_w(found, port, used[0])))
    if not 1e-9 < scale < 1e6:
        raise ArrayspecError(
            f"{port.label}: its gain would be {20 * math.log10(scale):.0f} dBi; check the incident power"
        )
    return np.asarray(table.field * scale, np.complex64)


def _add_ports(found: PortSet, ports: Iterable[Port]) -> None:
    wanted = found.request.frequencies_hz
    fields: dict[float, list[Complexes]] = {hertz: [] for hertz in wanted}
    shared: list[float] = []
    for port in ports:
        own = _frequencies(port)
        if not wanted:
            raise ArrayspecError(f"{port.label}: states {_listing(own)}; set frequency_hz at the top of the spec")
        if not found.ports:
            shared = own
        elif len(own) != len(shared) or not all(map(_same, own, shared)):
            raise ArrayspecError(f"{port.label}: states {_listing(own)}, but {found.ports[0].label} {_listing(shared)}")
        elif port.program != found.ports[0].program:
            raise ArrayspecError(f"{port.label}: is from {port.program}, unlike {found.ports[0].label}")
        for hertz in wanted:
            is_first = not found.ports and hertz == wanted[0]
            blocks = _blocks_at(port, hertz, len(wanted))
            fields[hertz].append(_realised(found, port, blocks, is_first))
            if blocks[0].incident_w and blocks[0].accepted_w:
                found.accepted[len(found.ports), hertz] = blocks[0].accepted_w / blocks[0].incident_w
        found.ports.append(port._replace(blocks=[]))
        rows, columns = grid_size(found.grid.theta_deg, found.grid.phi_deg)
        if rows * columns * len(found.ports) * len(wanted) > limits.SET_SAMPLES:
            raise ArrayspecError(
                f"{port.label}: with this port the set passes the limit of {limits.SET_SAMPLES:,} ports times "
                "directions times frequencies; export a coarser grid, or ask for fewer frequencies"
            )
    found.fields = {hertz: np.array(fields.pop(hertz)) for hertz in wanted}


def _ohms_text(ohms: Floats | Complexes) -> str:
    low, high = f"{ohms.real.min():.4g}", f"{ohms.real.max():.4g}"
    return f"{low} ohms" if low == high else f"{low} to {high} ohms"


def _port_ohms(found: PortSet) -> Floats | None:
    """The resistances that fed and ended the ports when the patterns were made, if they are known."""
    own = [(port.resistors or {}).get(port.name or "") or found.request.port_ohms for port in found.ports]
    return np.array(own, float) if all(own) else None


def _reference_warnings(found: PortSet, reference: Complexes) -> Iterator[str]:
    """A file may be normalised to any impedance. A port accepts all but its own reflection, or but all that leaves."""
    mend = "Set geometry.port_ohms to the ports' impedance in the patterns."
    for (port, hertz), accepted in found.accepted.items():
        leaving = np.abs(found.scattering[hertz][:, port]) ** 2
        if not 1 - leaving.sum() - _SAME_ACCEPTED < accepted < 1 - leaving[port] + _SAME_ACCEPTED:
            yield (
                f"At {frequency_text(hertz)} port {port + 1} reflects {leaving[port]:.0%} at {found.ohms}, but its "
                f"pattern's file says that it accepts {accepted:.0%}. {mend}"
            )
            return
    if not np.allclose(reference, _USUAL_OHMS):
        yield f"Its reference impedance, {found.ohms}, is taken to be the ports'. {mend}"


def _add_touchstone(found: PortSet, path: Path) -> None:
    network = touchstone.read(found.text(path), str(path))
    names = [None if port.waves_out is not None else port.name for port in found.ports]
    order, warnings = touchstone.port_order(network, names)
    nearest = int(np.abs(network.frequencies_hz - found.request.frequencies_hz[0]).argmin())
    reference, own = network.reference_ohms[nearest], _port_ohms(found)
    found.ohms = _ohms_text(reference)
    if own is not None and not np.allclose(own, reference[order], rtol=1e-6):
        network, found.ohms = network.renormalised(own[np.argsort(order)]), f"{_ohms_text(own)}, from {found.ohms}"
    found.scattering = {hertz: network.at(hertz)[np.ix_(order, order)] for hertz in found.fields}
    found.network = path.name
    if own is None and not network.is_own_reference:
        warnings += _reference_warnings(found, reference)
    found.warnings += [f"{path.name}: {text}" for text in warnings]


def _add_nec_scattering(found: PortSet) -> None:
    """If a resistor ends every port in every run."""
    for hertz in found.fields:
        runs = [port.waves_out or {hertz: {}} for port in found.ports]
        columns = [run[min(run, key=lambda each: abs(each - hertz))] for run in runs]
        if any(port.name not in column for port in found.ports for column in columns):
            found.scattering = {}
            return
        found.scattering[hertz] = np.array([[column[port.name or ""] for column in columns] for port in found.ports])
    found.network, own = found.request.files[0].name, _port_ohms(found)
    found.ohms = "" if own is None else _ohms_text(own)


def _read(request: Request) -> PortSet:
    found, (first, *others), network = PortSet(request), request.files, request.touchstone
    text = found.text(first)
    if hfss_lists.recognises(text) and not others:
        listed = hfss_lists.read(text, str(first))
        _add_ports(found, _listed_ports(found, listed, first))
        if network is None and listed.touchstone:
            network = first.parent / re.split(r"[\\/]", listed.touchstone)[-1]
            if not network.name or not network.is_file():
                found.warnings.append(f"{first.name}: Its Touchstone file, {network.name}, is not beside it.")
                network = None
    else:
        texts = ((text if path is first else found.text(path), path) for path in request.files)
        _add_ports(found, (port for each in texts for port in _pattern_ports(*each)))
    if any(port.resistors != found.ports[0].resistors for port in found.ports):
        found.warnings.append(
            f"{first.name}: The runs have different resistors, so their patterns do not add up to the array's. "
            "A group of LD cards replaces all before it; load every port in each group."
        )
    if network is not None:
        _add_touchstone(found, network)
    elif found.ports[0].program == "NEC-2":
        _add_nec_scattering(found)
    found.warnings = list(dict.fromkeys(found.warnings))
    return found


_last: list[PortSet] = []  # a sweep validates its spec once for each point


def read(request: Request) -> PortSet:
    for found in _last:
        if found.request == request and all(sha256(path) == known for path, known in found.hashes.items()):
            return found
    _last.clear()
    found = _read(request)
    _last.append(found)
    return found

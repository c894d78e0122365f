"""`kind = "embedded"`: from the geometry's keys to the set, and from the set to the model's elements."""

import functools
import glob
import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from arrayspec import units
from arrayspec.errors import ArrayspecError
from arrayspec.formats import port_set
from arrayspec.formats.gains import above_ground
from arrayspec.formats.port_set import PortSet, Request
from arrayspec.formats.text import one_line
from arrayspec.geometry.directions import direction
from arrayspec.model import element, vector_table
from arrayspec.spec import meaning
from arrayspec.spec.fields import Problem
from arrayspec.spec.geometry import Embedded
from arrayspec.spec.model import FileRead, Spec, wavelength_of, with_keys
from arrayspec.spec.phase_origin import placing
from arrayspec.support.ndarrays import Complexes, Floats

_MOST_RADIATED = 1.05  # of the incident power; solvers and the quadrature are good to a few percent
_MOST_EXCESS = 0.1  # the same for reflected and radiated power together, under the worst weights


def _absolute(folder: Path, name: str) -> Path:
    """Specs travel, so a backslash may part folders. A link keeps its own name, which may hold its port's number."""
    path = folder / name.replace("\\", "/")
    return path if path.is_absolute() and ".." not in path.parts else path.parent.resolve() / path.name


def _numerical(path: str) -> list[tuple[int, str]]:
    return [(int(part), "") if k % 2 else (0, part) for k, part in enumerate(re.split(r"([0-9]{1,18})", path))]


def _matches(pattern: Path) -> list[Path]:
    """In numerical order. A few numbers left out of a sequence are ports that are missing."""
    pieces = str(pattern).split("*")
    found = sorted(glob.glob("*".join(map(glob.escape, pieces))), key=_numerical)  # noqa: PTH207
    if not found:
        raise ArrayspecError(f"{pattern}: no file has such a name")
    stars = [name.removeprefix(pieces[0]).removesuffix(pieces[-1]) for name in found]
    if all(re.fullmatch("[0-9]{1,6}", star) for star in stars):
        numbers = set(map(int, stars))
        missing = [n for n in range(1, max(numbers)) if n not in numbers]
        if 0 < len(missing) <= len(numbers):
            name = Path(f"{pieces[0]}{missing[0]}{pieces[-1]}")
            raise ArrayspecError(f"{name}: this port's file is missing. If there is no such port, give files as a list")
    return list(map(Path, found))


def _request(spec: Spec, given: Embedded, folder: Path) -> Request:
    names = given.files if isinstance(given.files, list) else [given.files or given.file or ""]
    files = [_absolute(folder, name) for name in names]
    if isinstance(given.files, str) and "*" in given.files:
        files = _matches(files[0])
    if len(set(files)) < len(files):
        raise ArrayspecError(f"{max(files, key=files.count)}: is listed twice")
    frequencies = tuple(hertz for hertz in meaning.frequencies(spec) if hertz) if spec.frequency_hz else ()
    touchstone = _absolute(folder, given.touchstone) if given.touchstone else None
    return Request(tuple(files), touchstone, given.incident_w, given.port_ohms, frequencies)


def _overlap(found: PortSet, hertz: float, origins: Floats) -> Complexes:
    """Q [N, N] of the radiated power w^H Q w, for origins in wavelengths. A sample stands for its patch."""
    total = np.zeros((len(origins),) * 2, complex)
    for row, shares in enumerate(found.grid.shares):
        phases = np.exp(2j * np.pi * origins @ direction(found.grid.theta_deg[row], found.grid.phi_deg).T)
        fields = (found.fields[hertz][:, row] * (phases * np.sqrt(shares))[..., None]).reshape(len(origins), -1)
        total += fields.conj() @ fields.T
    return total


def _power_warnings(found: PortSet, origins: Floats, design_hz: float) -> Iterator[str]:
    """A passive array radiates and reflects no more than it is fed: 1 - S^H S - Q has no negative eigenvalue."""
    for hertz in found.fields if found.grid.whole else ():
        placed, at = origins * hertz / design_hz, units.frequency_text(hertz)
        overlap = _overlap(found, hertz, placed)
        radiated, step = overlap.diagonal().real, np.radians(np.diff(found.grid.theta_deg).max())
        if radiated.max() > _MOST_RADIATED:
            name = Path(found.ports[int(radiated.argmax())].label).name
            yield (
                f"{name}: At {at} it radiates {radiated.max():.2f} times the power that it is fed, so gains from this "
                "set are wrong. Check the incident power, and how the file was exported."
            )
        elif hertz in found.scattering and step * np.linalg.norm(np.ptp(placed, axis=0)) < 0.5:  # else Q aliases
            scattering = found.scattering[hertz]
            most = np.linalg.eigvalsh(scattering.conj().T @ scattering + overlap)[-1]
            if most > 1 + _MOST_EXCESS:
                yield (
                    f"{found.network}: At {at} its S matrix does not fit the patterns: some weights would radiate and "
                    f"reflect {most:.2f} times the power fed. Check the order of the ports, phase_origin and port_ohms."
                )


def _how(found: PortSet, phases: str) -> str:
    first, grid = found.request.files[0].name, found.grid
    named = first if len(found.request.files) == 1 else f"{first} to {found.request.files[-1].name}"
    return (
        f"{named}: {len(found.ports)} ports from {found.ports[0].program}, {len(grid.theta_deg)} x {len(grid.phi_deg)} "
        f"directions; {phases}; " + (f"S from {found.network} at {found.ohms}" if found.network else "no S matrix")
    )


def read(spec: Spec, given: Embedded, folder: Path) -> Spec:
    """The spec with its set, and with absolute paths. A set that it already holds is not read again."""
    try:
        request = _request(spec, given, folder)
        is_held = spec._ports is not None and spec._ports.request == request
        found = spec._ports if spec._ports is not None and is_held else port_set.read(request)
    except (ArrayspecError, OSError, ValueError) as error:
        is_network = given.touchstone and str(error).partition(": ")[0].endswith(Path(given.touchstone).name)
        raise Problem(
            ("geometry", "touchstone" if is_network else "file" if given.file else "files"), str(error)
        ) from None
    doubts: list[str] = []
    positions, origins, phases = placing(spec, given, found, doubts)
    warnings = [*found.warnings, *(f"{request.files[0].name}: {text}" for text in doubts)]
    named = {"file": str(request.files[0])} if given.file else {"files": list(map(str, request.files))}
    spec = with_keys(spec, "geometry", **named, touchstone=request.touchstone and str(request.touchstone))
    assert isinstance(spec.geometry, Embedded) and spec.frequency_hz
    spec.geometry.attach(
        np.zeros((len(found.ports), 3)) if positions is None else positions, positions is not None, origins
    )
    spec._ports = found
    if not is_held:
        warnings += _power_warnings(found, origins / wavelength_of(spec), spec.frequency_hz)
        reading = FileRead(one_line(_how(found, phases)), list(map(one_line, warnings)))
        spec._inputs, spec._readings = [*spec._inputs, *found.hashes], [*spec._readings, reading]
    return spec


@functools.lru_cache(maxsize=1)
def _elements(found: PortSet, offsets: bytes, design_hz: float) -> dict[float, element.ElementPattern]:
    """A solve makes several plans of one set."""
    made = {}
    for hertz, fields in found.fields.items():
        theta, rows = above_ground(found.grid.theta_deg, 20 * np.log10(np.abs(fields).max((0, 2, 3)) + 1e-30))
        origins = np.frombuffer(offsets).reshape(-1, 3) * (hertz / design_hz)
        table = vector_table.tabulated(theta, found.grid.phi_deg, fields[:, rows], origins)
        made[hertz] = element.embedded(table, theta, found.grid.whole)
    return made


def element_at(spec: Spec, frequency_hz: float | None) -> element.ElementPattern:
    given = spec.geometry
    assert isinstance(given, Embedded) and spec._ports and spec.frequency_hz and frequency_hz
    offsets = (given.origins - given.places) / wavelength_of(spec)
    return _elements(spec._ports, offsets.tobytes(), spec.frequency_hz)[frequency_hz]

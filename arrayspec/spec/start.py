"""`optimizer.start`: reading a result or a design, and fitting it to the spec's array."""

import json
import os
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from arrayspec import limits
from arrayspec.errors import ArrayspecError
from arrayspec.formats.text import one_line, read_text
from arrayspec.metrics.catalogue import METRICS
from arrayspec.metrics.layout import Changes
from arrayspec.spec import meaning, modes
from arrayspec.spec.bounds import along_line, even_positions, even_values, rotational
from arrayspec.spec.fields import Key, Problem, Problems
from arrayspec.spec.geometry import Rectangular
from arrayspec.spec.model import FileRead, Spec, as_data, layout_of, wavelength_of, with_keys
from arrayspec.spec.source import SpecSource, from_data, from_file, refuse_newer
from arrayspec.spec.start_keys import Start, StartWeights
from arrayspec.support.ndarrays import Floats
from arrayspec.support.registry import fold

_KEY = "optimizer.start"
_NO_CONTROLS = ("element", "cost", "constraint", "errors", "start", "optimizer", "budget")


def _source(path: Path) -> SpecSource:
    if path.suffix.lower() == ".toml":
        return from_file(path)
    try:
        data = json.loads(read_text(path, limits.FILE_BYTES))
    except (ValueError, RecursionError):
        data = None
    if not isinstance(data, dict) or not isinstance(data.get("design"), dict):
        raise ArrayspecError(f"{path}: is neither a result.json of solve or evaluate, nor a .toml file")
    refuse_newer(data, str(path))
    return from_data(data["design"], f"{path}: design")


def _controls(table: Any) -> Any:
    """Of the top level or of a mode: all but what the controls do not depend on, and which may need other files."""
    if not isinstance(table, dict):
        return table
    kept = {key: value for key, value in table.items() if key not in _NO_CONTROLS}
    if isinstance(kept.get("pattern"), dict):
        kept["pattern"] = {key: value for key, value in kept["pattern"].items() if key != "polarization"}
    if isinstance(kept.get("modes"), dict):
        kept["modes"] = {name: _controls(mode) for name, mode in kept["modes"].items()}
    return kept


def _design(spec: Spec, path: Path, validate: Callable[[SpecSource], Spec]) -> Spec:
    """If both are of embedded sets, the start is taken to be of the spec's own."""
    source = _source(path)
    data, geometry = _controls(source.data), source.data.get("geometry")
    if spec._ports and isinstance(geometry, dict) and fold(geometry.get("kind")) == "embedded":
        data["geometry"] = as_data(spec)["geometry"]
    tables = [data, *(data["modes"].values() if isinstance(data.get("modes"), dict) else ())]
    if any(isinstance(table, dict) and table.get("variables") for table in tables):
        raise ArrayspecError(f"{path}: has [variables], so it is no design; name its result or design.toml")
    start = validate(replace(source, data=data))
    named, own = ([name for name, mode in each.modes.items() if not mode.product] for each in (start, spec))
    if named and not set(named) & set(own):
        raise ArrayspecError(f"{path}: has the modes {', '.join(named)}, and this spec has none of them")
    return start


def _grid(spec: Spec) -> tuple[int, int] | None:
    geometry = spec.geometry
    return (geometry.rows, geometry.columns) if isinstance(geometry, Rectangular) and not geometry.radius else None


def _stretched(before: int, after: int) -> Floats:
    """[after, before]: straight lines between the values along an aperture, each at the middle of its cell."""
    new, old = ((np.arange(count) + 0.5) / count for count in (after, before))
    return np.stack([np.interp(new, old, column) for column in np.eye(before)], 1)


def _resizing(spec: Spec, start: Spec, path: Path) -> Callable[[Floats], Floats] | None:
    """What takes a value for each element of the start to one for each of the spec's; None if they are the same."""
    before, after = len(even_positions(start)), len(even_positions(spec))
    old, new = _grid(start), _grid(spec)
    if old and new and old != new:
        rows, columns = map(_stretched, old, new)
        return lambda values: np.ravel(rows @ values.reshape(old) @ columns.T)
    if before == after:
        return None
    if start.geometry.kind == spec.geometry.kind == "linear":
        order = np.argsort(along_line(start))
        return lambda values: (_stretched(before, after) @ values[order])[along_line(spec)]
    if start.geometry.kind == spec.geometry.kind == "circular":
        wanted, known = (np.arctan2(*even_positions(each)[:, 1::-1].T) for each in (spec, start))
        return lambda values: np.interp(wanted, known, values, period=2 * np.pi)
    raise ArrayspecError(
        f"{path}: has {before} elements in a {start.geometry.kind} layout, and this spec has {after} in a "
        f"{spec.geometry.kind} one. Only a line, a whole grid or a ring can be adapted to another of its kind"
    )


def _weights(start: Spec, resized: Callable[[Floats], Floats] | None) -> Iterator[StartWeights]:
    count = len(even_positions(start))
    for name, own in {"": start, **start._modes}.items():
        if name and start.modes[name].product:
            continue
        blocks: list[tuple[dict[str, Any], Floats, Floats]] = [
            ({}, meaning.fixed_amplitude(own) * modes.used(start, name), meaning.fixed_phase_deg(own))
        ]
        for entry in own.excitation.codebook or ():
            amplitude, phase_deg = (
                np.broadcast_to(each, count) for each in (entry.amplitude or 1.0, entry.phase_deg or 0.0)
            )
            blocks.append((modes.BeamKey.of(entry)._asdict(), amplitude, phase_deg))
        for beam, amplitude, phase_deg in blocks:
            if resized:
                phasors = amplitude * np.exp(1j * np.radians(phase_deg))
                amplitude, phase_deg = resized(amplitude), np.degrees(np.angle(resized(phasors)))
            yield StartWeights(mode=name or None, **beam, amplitude=amplitude.tolist(), phase_deg=phase_deg.tolist())


def _scale(spec: Spec, start: Spec) -> float:
    """From the start's lengths to the spec's. Hardware keeps its size, unless either is given in wavelengths."""
    unit = spec.geometry.unit
    is_physical = "wavelength" not in (unit, start.geometry.unit)
    return (wavelength_of(start, unit) if is_physical else wavelength_of(spec)) / wavelength_of(start)


def _layout(spec: Spec, start: Spec, positions: Floats) -> Floats | None:
    """The values of the spec's variable that put the elements where the start has them; None if none are known to."""
    own, other = layout_of(spec), layout_of(start)
    axis = "xyz".index(getattr(spec.geometry, "axis", "x"))
    if turned := rotational(spec):
        return turned.values(positions[:, :2])
    if own.key == "positions":
        return positions[:, axis] if own.dimensions == 1 else positions[:, : own.dimensions].ravel()
    if own.key == "angles_deg" and other.key != own.key:
        return np.asarray(np.degrees(np.arctan2(positions[:, 1], positions[:, 0])))
    if spec.geometry.kind == "linear":
        return np.abs(np.diff(positions[:, axis]))
    if spec.geometry.kind == "circular" and other.key != own.key:  # the arc that ends at each element
        turns = np.arctan2(positions[:, 1], positions[:, 0])
        return np.asarray((turns - np.roll(turns, 1)) % (2 * np.pi) * np.linalg.norm(positions, axis=1).mean())
    if start.geometry.kind != spec.geometry.kind or other.key != own.key or other.size not in (1, own.size):
        return None
    return np.broadcast_to(even_values(start) * (1.0 if own.key == "angles_deg" else _scale(spec, start)), own.size)


def read(spec: Spec, folder: Path, validate: Callable[[SpecSource], Spec]) -> Spec:
    """The file is not among the spec's inputs, so a run may write over the result that it began at."""
    if spec.optimizer.start is None:
        return spec
    path = folder / spec.optimizer.start.replace("\\", "/")
    path = path / "result.json" if os.path.isdir(path) else path  # noqa: PTH112
    try:
        start = _design(spec, path, validate)
        resized = _resizing(spec, start, path)
    except ArrayspecError as error:
        raise Problem(_KEY, str(error).splitlines()[0]) from None
    positions, sizes = even_positions(start) * _scale(spec, start), start.subarrays.sizes if start.subarrays else None
    layout = _layout(spec, start, positions) if spec.variables.of_geometry and not resized else None
    keys = Start(
        positions=None if resized else positions.tolist(),
        layout=None if layout is None or not len(layout) else layout.tolist(),
        sizes=sizes if spec.variables.sizes and not resized else None,
        weights=list(_weights(start, resized)),
    )
    how = f"the start, of {len(positions)} elements" + ", with its weights stretched over this array" * bool(resized)
    spec._readings = [*spec._readings, FileRead(one_line(f"{path.name}: {how}"), [])]
    return with_keys(spec.model_copy(update={"start": keys}), "optimizer", start=None)


def _counting(keys: Any) -> Iterator[tuple[str, int, str]]:
    """The keys of the terms that count changes, of the top level or of a mode."""
    for table in ("cost", "constraint"):
        terms = enumerate(getattr(keys, table))
        yield from ((table, k, "metric") for k, term in terms if isinstance(METRICS[term.metric].kind, Changes))


def counts_changes(spec: Spec) -> bool:
    return any(_counting(spec))


def check(spec: Spec) -> Problems:
    start, count = spec.start, len(even_positions(spec))
    for name, mode in spec.modes.items():
        for key in _counting(mode):
            yield Problem(
                ("modes", name, *key), "counts the changes of the whole array, so it belongs at the top level"
            )
    for key in _counting(spec) if start is None or start.positions is None else ():
        cure = (
            "with the same elements; this one has other sizes"
            if start
            else "to count from: give optimizer.start or --start"
        )
        yield Problem(key, f"needs a start {cure}")
    if start is None:
        return
    lists: dict[Key, Any] = {("positions",): start.positions}
    lists |= {
        ("weights", k, key): getattr(each, key)
        for k, each in enumerate(start.weights)
        for key in ("amplitude", "phase_deg")
    }
    for place, values in lists.items():
        if values is not None and len(values) != count:
            yield Problem(
                ("start", *place), f"has {len(values)} values, but the array has {count} elements; give {_KEY} again"
            )
            return
    if start.layout and spec.variables.of_geometry and len(start.layout) != layout_of(spec).size:
        yield Problem("start.layout", f"does not fit [variables.{layout_of(spec).key}]; give {_KEY} again")

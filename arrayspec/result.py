"""The result of `solve` and `evaluate`, and reading it back."""

import functools
import json
import os
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any, Literal

import numpy as np
from pydantic import ValidationError

from arrayspec import limits
from arrayspec.errors import ArrayspecError
from arrayspec.formats.gains import Gains
from arrayspec.formats.json_text import json_text
from arrayspec.formats.port_set import sha256
from arrayspec.formats.text import one_line, read_text
from arrayspec.records import ElementTable, ModeRecord, ResultRecord, SetFile
from arrayspec.records import Metrics as Metrics
from arrayspec.records import Run as Run
from arrayspec.records import Stage as Stage
from arrayspec.spec.elements import gains_at
from arrayspec.spec.load import Contents, validate
from arrayspec.spec.model import Spec
from arrayspec.spec.modes import beams_of
from arrayspec.spec.source import from_data, refuse_newer
from arrayspec.summary import blocks, results
from arrayspec.support.registry import fold

RESULT_FILE = "result.json"
ELEMENT_FILE = "element.csv"  # beside design.toml, which names it
_SET_KEYS = ("file", "files", "touchstone")  # of an embedded geometry


class Result(ResultRecord):
    """A design and its figures. Each attribute is the key of that name in result.json."""

    def _repr_html_(self) -> str:
        return str(blocks.as_html(results.summary(self)))

    def _repr_mimebundle_(self, include: object = None, exclude: object = None) -> dict[str, str]:
        """With a short plain text, since a notebook would else store every element in its file."""
        return {"text/plain": "\n".join(map(one_line, results.in_brief(self))), "text/html": self._repr_html_()}

    def to_json(self) -> str:
        """The text of result.json."""
        return json_text(self.model_dump())


def element_file(mode: str) -> str:
    """The name under which design.toml has the element file of the top level, or of a mode."""
    return f"element_{mode}.csv" if mode else ELEMENT_FILE


def element_tables(spec: Spec) -> list[ElementTable]:
    """Fields take four times the room of gains, so they are kept only at the frequencies that the spec uses."""
    used = [gains_at(spec, hertz) for _, hertz in beams_of(spec)] if spec._gains else []
    tables = []
    for table in spec._gains:
        field = None
        if table.field is not None and any(table is each for each in used):
            field = np.ascontiguousarray(table.field).view(float).reshape(len(table.theta_deg), -1).tolist()
        grid = {key: getattr(table, key).tolist() for key in ("theta_deg", "phi_deg", "gain_db")}
        tables.append(ElementTable(frequency_hz=table.frequency_hz, field=field, **grid))
    return tables


def gains_of(result: ResultRecord | ModeRecord) -> list[Gains]:
    tables = []
    for table in result.element_tables:
        theta, phi, gain = map(np.array, (table.theta_deg, table.phi_deg, table.gain_db))
        field = None if table.field is None else np.array(table.field).view(complex).reshape(*gain.shape, 2)
        tables.append(Gains(table.frequency_hz, theta, phi, gain, field))
    return tables


def set_files(spec: Spec) -> list[SetFile]:
    hashes = spec._ports.hashes if spec._ports else {}
    return [SetFile(path=str(path), sha256=known) for path, known in hashes.items()]


def _check_set(result: Result, geometry: dict[str, Any]) -> None:
    """Nothing is parsed until every file is known to be as it was."""
    listed = {file.path for file in result.set_files}
    if any(path not in listed for path in _set_paths(geometry)):
        raise ArrayspecError(one_line(f"the result '{result.name}' names a file whose hash it does not hold"))
    for file in result.set_files:
        try:
            fault = "" if sha256(Path(file.path)) == file.sha256 else f"{file.path}: has changed since it was read"
        except ArrayspecError as error:
            fault = str(error)
        if fault:
            mend = "restore it, or evaluate design.toml on the set as it is now"
            raise ArrayspecError(one_line(f"{fault}. The result '{result.name}' needs it; {mend}"))


def _set_paths(geometry: dict[str, Any]) -> list[str]:
    named = (geometry[key] for key in _SET_KEYS if key in geometry)
    return [str(path) for each in named for path in (each if isinstance(each, list) else [each])]


def with_set_paths(spec: dict[str, Any], changed: Callable[[str], str]) -> dict[str, Any]:
    """A spec's data, with other paths for the files of its embedded set."""
    geometry = spec.get("geometry")
    if not isinstance(geometry, dict) or geometry.get("kind") != "embedded":
        return spec
    named = {key: geometry[key] for key in _SET_KEYS if key in geometry}
    paths = {
        key: [changed(str(p)) for p in each] if isinstance(each, list) else changed(str(each))
        for key, each in named.items()
    }
    return spec | {"geometry": geometry | paths}


def _following_set(result: Result, place: Path) -> Result:
    """A result that was moved together with its set, as in another checkout, finds it under the folder they share."""
    if not result.set_files or os.path.exists(result.set_files[0].path):  # noqa: PTH110
        return result
    parts = re.split(r"[\\/]", result.set_files[0].path)
    for kept in range(len(parts) - 1, 0, -1):
        for root in place.resolve().parents:
            if os.path.isfile(root.joinpath(*parts[-kept:])):  # noqa: PTH113
                return _moved(result, parts[:-kept], root)
    return result


def _moved(result: Result, old_root: list[str], root: Path) -> Result:
    def changed(path: str) -> str:
        parts = re.split(r"[\\/]", path)
        return str(root.joinpath(*parts[len(old_root) :])) if parts[: len(old_root)] == old_root else path

    files = [SetFile(path=changed(file.path), sha256=file.sha256) for file in result.set_files]
    parts = {part: with_set_paths(getattr(result, part), changed) for part in ("spec", "design")}
    return result.model_copy(update={"set_files": files, **parts})


def _names_file(data: Any, has_set: bool, has_element: bool) -> bool:
    """Whether the top level's or a mode's keys would have a file read, other than those that the result holds."""

    def at(*path: str) -> Any:
        return functools.reduce(lambda node, key: node.get(key) if isinstance(node, dict) else None, path, data)

    tables = ["excitation", "feed", *["geometry"] * (not has_set), *["element"] * (not has_element)]
    states = at("excitation", "phase_states"), at("variables", "phase_deg", "states")
    return any(at(table, "file") is not None for table in tables) or any(isinstance(each, str) for each in states)


def _matching(result: Result, spec: Spec) -> Spec:
    if spec.modes.keys() != result.modes.keys():
        raise ArrayspecError(one_line(f"the modes of the result '{result.name}' are not those of its design"))
    return spec


def spec_of(result: Result, part: Literal["spec", "design"]) -> Spec:
    """The problem that was solved, or the design as a spec. No file is read but those of an embedded set."""
    label = f"{part} of the result '{result.name}'"
    data = from_data(getattr(result, part), label).data
    geometry = data.get("geometry")
    has_set = isinstance(geometry, dict) and fold(geometry.get("kind")) == "embedded"
    if has_set:
        _check_set(result, data["geometry"])
    parts = [(data, bool(result.element_tables))]
    for name, mode in modes.items() if isinstance(modes := data.get("modes"), dict) else ():
        parts.append((mode, name in result.modes and bool(result.modes[name].element_tables)))
    if any(_names_file(keys, has_set, has_element) for keys, has_element in parts):
        raise ArrayspecError(one_line(f"the {label} names a file whose content the result does not hold"))
    # How the design was found does not matter here, and its optimizer may be one that only another process knew.
    kept = {key: value for key, value in data.items() if key != "optimizer"}
    contents = Contents(gains_of(result), mode_gains={name: gains_of(mode) for name, mode in result.modes.items()})
    try:
        return _matching(result, validate(from_data(kept, label), contents, solved=True))
    except ArrayspecError as error:
        if not has_set or "geometry.phase_origin: is missing" not in str(error):
            raise
    # A result of 1.1 took HFSS's patterns to be about each element without saying so.
    kept["geometry"] = kept["geometry"] | {"phase_origin": "element"}
    return validate(from_data(kept, label), contents, solved=True)


def result_file(path: str | os.PathLike[str]) -> Path:
    """The path itself, or the result.json in it if it is a folder."""
    return Path(path, RESULT_FILE) if os.path.isdir(path) else Path(path)  # noqa: PTH112


def load_result(path: str | os.PathLike[str]) -> Result:
    """Read a result.json, or the one in a folder. Raises ArrayspecError if it is not a whole result."""
    path = result_file(path)
    try:
        data = json.loads(read_text(path, limits.FILE_BYTES))
    except (ValueError, RecursionError) as error:
        raise ArrayspecError(f"{path}: is not a result.json: {error}") from None
    data = data if isinstance(data, dict) else {}
    refuse_newer(data, str(path))
    if "elements" not in data:
        raise ArrayspecError(f"{path}: is not a result of solve or evaluate: it has no elements")
    try:
        return _following_set(Result.model_validate(data), path)
    except ValidationError as error:
        lines = (f"{path}: {'.'.join(map(str, item['loc']))}: {item['msg']}" for item in error.errors()[:10])
        raise ArrayspecError("\n".join(map(one_line, lines))) from None

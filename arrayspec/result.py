"""The result of `solve` and `evaluate`, as it stands in result.json."""

import json
import os
import re
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, ValidationError, model_validator

from arrayspec import limits
from arrayspec.errors import ArrayspecError
from arrayspec.formats.gains import Gains
from arrayspec.formats.json_text import json_text
from arrayspec.formats.port_set import sha256
from arrayspec.formats.text import one_line, read_text
from arrayspec.result_view import ResultView
from arrayspec.spec.elements import gains_at
from arrayspec.spec.load import refuse_newer, validate
from arrayspec.spec.meaning import frequencies
from arrayspec.spec.model import FORMAT, Spec
from arrayspec.spec.source import from_data
from arrayspec.support.registry import fold

RESULT_FILE = "result.json"
ELEMENT_FILE = "element.csv"  # beside design.toml, which names it
_SET_KEYS = ("file", "files", "touchstone")  # of an embedded geometry
Metrics = dict[str, float | int | None]
Bounded = Annotated[float, Field(ge=-1e12, le=1e12)]


class Record(BaseModel):
    model_config = ConfigDict(extra="allow", frozen=True, allow_inf_nan=False, defer_build=True)


class ElementRow(Record):
    """In wavelengths. The phase includes steering."""

    x: Bounded
    y: Bounded
    z: Bounded
    amplitude: Annotated[float, Field(ge=0, le=1e12)]
    phase_deg: Bounded


class TermRow(Record):
    """A cost or constraint with its own keys, and its metric's value under the condition that is worst for it."""

    metric: str
    value: float | None


class CostRow(TermRow):
    cost: float


class ConstraintRow(TermRow):
    met: bool


class ConditionRow(Record):
    theta_deg: float
    phi_deg: float
    frequency_hz: float | None
    metrics: Metrics


class Stage(Record):
    """The best design at the end of a named optimizer's own search, or of the polish after it."""

    name: str
    evaluations: int
    cost: float
    feasible: bool
    metrics: Metrics


class Run(Record):
    optimizer: str
    seed: int
    evaluations: int
    seconds: float
    stopped: str
    method: str = ""
    stages: list[Stage] = []
    history: list[tuple[int, float, float]] = []  # evaluations, seconds and cost of ever better feasible designs


class ElementTable(Record):
    """The content of `element.file`, so that a result needs no other file."""

    frequency_hz: float | None
    theta_deg: Annotated[list[Annotated[float, Field(ge=0, le=180)]], Field(min_length=1)]
    phi_deg: Annotated[list[Annotated[float, Field(ge=0, lt=360)]], Field(min_length=1)]
    gain_db: list[list[Bounded]]
    field: list[list[Bounded]] | None = None  # for each theta and then each phi: Re and Im of E_theta and of E_phi

    @model_validator(mode="after")
    def _is_grid(self) -> "ElementTable":
        rising = all(np.diff(axis).min(initial=1) > 0 for axis in (self.theta_deg, self.phi_deg))
        if not rising or [len(row) for row in self.gain_db] != [len(self.phi_deg)] * len(self.theta_deg):
            raise ValueError("is not a grid of theta and phi")
        if self.field is not None and [len(row) for row in self.field] != [4 * len(self.phi_deg)] * len(self.theta_deg):
            raise ValueError("has a field that does not fit its grid")
        if self.field is not None and not any(map(any, self.field)):
            raise ValueError("has a field that is all zero")
        return self


class SetFile(Record):
    """A file of an embedded set. A set is too large to be part of a result, which therefore needs these files."""

    path: str
    sha256: str


class Result(Record, ResultView):
    """A design and its figures. Each attribute is the key of that name in result.json."""

    format: int = FORMAT
    name: str
    status: Literal["optimal", "feasible", "infeasible"]
    metrics: Metrics
    constraints: list[ConstraintRow] = []
    costs: list[CostRow] = []
    cost: float
    bound: float | None = None
    unproved: str = ""  # why there is no bound, or why the cost is not near it
    warnings: list[str] = []
    files_read: list[str] = []
    uniform: Metrics = {}
    conditions: list[ConditionRow] = []
    elements: Annotated[list[ElementRow], Field(min_length=1)]
    run: Run
    spec: dict[str, Any]
    design: dict[str, Any]
    element_tables: list[ElementTable] = []
    set_files: list[SetFile] = []

    def to_json(self) -> str:
        """The text of result.json."""
        return json_text(self.model_dump())


def element_tables(spec: Spec) -> list[ElementTable]:
    """Fields take four times the room of gains, so they are kept only at the frequencies that the spec uses."""
    used = [gains_at(spec, hertz) for hertz in frequencies(spec)] if spec._gains else []
    tables = []
    for table in spec._gains:
        field = None
        if table.field is not None and any(table is each for each in used):
            field = np.ascontiguousarray(table.field).view(float).reshape(len(table.theta_deg), -1).tolist()
        grid = {key: getattr(table, key).tolist() for key in ("theta_deg", "phi_deg", "gain_db")}
        tables.append(ElementTable(frequency_hz=table.frequency_hz, field=field, **grid))
    return tables


def gains_of(result: Result) -> list[Gains]:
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


def spec_of(result: Result, part: Literal["spec", "design"]) -> Spec:
    """The problem that was solved, or the design as a spec. No file is read but those of an embedded set."""
    label = f"{part} of the result '{result.name}'"
    data = from_data(getattr(result, part), label).data
    geometry = data.get("geometry")
    has_set = isinstance(geometry, dict) and fold(geometry.get("kind")) == "embedded"
    if has_set:
        _check_set(result, data["geometry"])
    for table, is_held in (("geometry", has_set), ("excitation", False), ("element", bool(result.element_tables))):
        if isinstance(data.get(table), dict) and "file" in data[table] and not is_held:
            raise ArrayspecError(one_line(f"the {label} names a file whose content the result does not hold"))
    # How the design was found does not matter here, and its optimizer may be one that only another process knew.
    kept = {key: value for key, value in data.items() if key != "optimizer"}
    return validate(from_data(kept, label), gains_of(result), solved=True)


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

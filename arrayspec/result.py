"""The result of `solve` and `evaluate`, as it stands in result.json."""

import json
import os
from pathlib import Path
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, ValidationError, model_validator

from arrayspec import limits
from arrayspec.errors import ArrayspecError
from arrayspec.formats.gains import Gains
from arrayspec.formats.json_text import json_text
from arrayspec.formats.text import one_line, read_text
from arrayspec.result_view import ResultView
from arrayspec.spec.load import refuse_newer, validate
from arrayspec.spec.model import FORMAT, Spec
from arrayspec.spec.source import from_data

RESULT_FILE = "result.json"
ELEMENT_FILE = "element.csv"  # beside design.toml, which names it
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

    @model_validator(mode="after")
    def _is_grid(self) -> "ElementTable":
        rising = all(np.diff(axis).min(initial=1) > 0 for axis in (self.theta_deg, self.phi_deg))
        if not rising or [len(row) for row in self.gain_db] != [len(self.phi_deg)] * len(self.theta_deg):
            raise ValueError("is not a grid of theta and phi")
        return self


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
    warnings: list[str] = []
    files_read: list[str] = []
    uniform: Metrics = {}
    conditions: list[ConditionRow] = []
    elements: Annotated[list[ElementRow], Field(min_length=1)]
    run: Run
    spec: dict[str, Any]
    design: dict[str, Any]
    element_tables: list[ElementTable] = []

    def to_json(self) -> str:
        """The text of result.json."""
        return json_text(self.model_dump())


def gains_of(result: Result) -> list[Gains]:
    return [Gains(t.frequency_hz, *map(np.array, (t.theta_deg, t.phi_deg, t.gain_db))) for t in result.element_tables]


def spec_of(result: Result, part: Literal["spec", "design"]) -> Spec:
    """The problem that was solved, or the design as a spec. A result is complete: no file that it names is read."""
    label = f"{part} of the result '{result.name}'"
    data = from_data(getattr(result, part), label).data
    for table in ("geometry", "excitation") if result.element_tables else ("geometry", "excitation", "element"):
        if isinstance(data.get(table), dict) and "file" in data[table]:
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
        return Result.model_validate(data)
    except ValidationError as error:
        lines = (f"{path}: {'.'.join(map(str, item['loc']))}: {item['msg']}" for item in error.errors()[:10])
        raise ArrayspecError("\n".join(map(one_line, lines))) from None

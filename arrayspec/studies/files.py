"""Reading compare.json, sweep.json and tolerance.json back, with the checks that a file from outside needs."""

import json
from pathlib import Path
from typing import Annotated, Any, Literal, NamedTuple

from pydantic import Field, ValidationError, model_validator

from arrayspec import limits
from arrayspec.errors import ArrayspecError
from arrayspec.formats.text import one_line, read_text
from arrayspec.records import Bounded, Metrics, Record
from arrayspec.result import RESULT_FILE
from arrayspec.spec.source import refuse_newer

_SOME = Field(min_length=1)
_Count = Annotated[int, Field(ge=1, le=2**63)]
_Share = Annotated[float, Field(ge=0, le=1)]
_Cost = Annotated[float, Field(ge=-1e30, le=1e30)]
_Figures = dict[str, _Cost | None]


class _Term(Record):
    metric: str


class _Study(Record):
    name: str
    spec: dict[str, Any] = Field(default={})  # of a sweep, that of its first point


class _Run(Record):
    optimizer: str
    seed: int
    status: Literal["optimal", "feasible", "infeasible"]
    cost: _Cost
    metrics: Metrics
    missed: dict[str, _Term] = Field(default={})
    result: Annotated[str, Field(pattern=r"^runs/\w+\.json$")]


class _Quartiles(Record):
    p25: list[_Cost | None]
    p50: list[_Cost | None]
    p75: list[_Cost | None]


class _Optimizer(Record):
    optimizer: str
    runs: _Count
    feasible_share: _Share
    best: _Cost | None
    median: _Cost | None
    spread: _Cost | None
    p_value: _Share | None
    median_before_polish: _Cost | None = None
    convergence: _Quartiles


class _Compare(_Study):
    evaluations: _Count
    leader: str | None
    summary: Annotated[list[_Optimizer], _SOME]
    convergence_evaluations: Annotated[list[_Count], _SOME]
    runs: Annotated[list[_Run], _SOME]

    @model_validator(mode="after")
    def _curves_match(self) -> "_Compare":
        curves = [curve for c in (entry.convergence for entry in self.summary) for curve in (c.p25, c.p50, c.p75)]
        if any(len(curve) != len(self.convergence_evaluations) for curve in curves):
            raise ValueError("a convergence curve is not as long as convergence_evaluations")
        return self


class _Point(_Run):
    values: dict[str, Any]
    trade_off: _Figures
    non_dominated: bool


class _Axes(Record):
    x: str
    y: str
    unit: str


class _Aim(Record):
    metric: str
    label: str


class _Sweep(_Study):
    vary: Annotated[list[str], _SOME]
    trade_off: _Axes
    aims: dict[str, _Aim] = Field(default={})
    runs: Annotated[list[_Point], _SOME]

    @model_validator(mode="after")
    def _points_match(self) -> "_Sweep":
        if any(set(run.values) != set(self.vary) for run in self.runs):
            raise ValueError("a run's values are not those of the keys in vary")
        return self


class _Errors(Record):
    amplitude_db: float
    phase_deg: float
    position: float
    failure_rate: _Share
    subarray_amplitude_db: float = 0.0
    subarray_phase_deg: float = 0.0


class _Limit(_Term):
    share_met: _Share


class _Mask(Record):
    label: str
    marker: Literal["", "down", "up"]
    angle_deg: Annotated[list[Bounded], _SOME]
    level_db: list[Bounded | None]

    @model_validator(mode="after")
    def _is_a_curve(self) -> "_Mask":
        if len(self.level_db) != len(self.angle_deg):
            raise ValueError("level_db is not as long as angle_deg")
        return self


class _Envelope(Record):
    along: str
    label: str = ""
    condition: str = ""
    conditions: _Count = 1
    level_label: str = ""
    peak_db: Bounded = 0.0
    masks: list[_Mask] = Field(default=[])
    angle_deg: Annotated[list[Bounded], Field(min_length=2)]
    nominal_db: list[Bounded]
    mean_db: list[Bounded]
    p5_db: list[Bounded]
    p95_db: list[Bounded]
    max_db: list[Bounded]

    @model_validator(mode="after")
    def _curves_match(self) -> "_Envelope":
        curves = self.nominal_db, self.mean_db, self.p5_db, self.p95_db, self.max_db
        if any(len(curve) != len(self.angle_deg) for curve in curves):
            raise ValueError("a curve is not as long as angle_deg")
        return self


class _Tolerance(_Study):
    trials: _Count
    errors: _Errors
    unit: str
    share: _Share = Field(alias="yield")
    interval: Annotated[list[_Share], Field(min_length=2, max_length=2)] | None = None
    floor_db: float | None = None
    constraints: list[_Limit]
    metrics: Annotated[dict[str, _Figures], _SOME]
    modes: dict[str, Annotated[dict[str, _Figures], _SOME]] = Field(default={})
    envelope: _Envelope


# Each kind of study, its model, and keys that no other file has.
_KINDS: dict[str, tuple[type[Record], set[str]]] = {
    "compare": (_Compare, {"leader", "summary"}),
    "sweep": (_Sweep, {"vary", "trade_off"}),
    "tolerance": (_Tolerance, {"trials", "envelope"}),
}


class Study(NamedTuple):
    kind: str
    content: dict[str, Any]


def _files_in(folder: Path) -> list[Path]:
    return [file for name in (RESULT_FILE, *(f"{kind}.json" for kind in _KINDS)) if (file := folder / name).exists()]


def file_in(path: Path) -> Path:
    """The path itself; or if it is a folder, its result.json, or else the one study in it."""
    if not path.is_dir():
        return path
    first, *others = _files_in(path) or [path / RESULT_FILE]
    if others and first.name != RESULT_FILE:
        raise ArrayspecError(f"{path}: holds {' and '.join(file.name for file in (first, *others))}; name one of them")
    return first


def passed_over(path: Path) -> list[str]:
    """A note on which file `file_in` takes, if it has a choice."""
    first, *others = (_files_in(path) if path.is_dir() else []) or [path]
    names = " and ".join(file.name for file in others)
    return [f"took {first}. The folder also holds {names}; name a study's file to take that."] * bool(others)


def as_study(data: Any, label: str) -> Study | None:
    """None if the data is of something else, such as a result."""
    if not isinstance(data, dict) or "elements" in data:
        return None
    refuse_newer(data, label)
    for kind, (model, keys) in _KINDS.items():
        if keys & data.keys():
            try:
                return Study(kind, model.model_validate(data).model_dump(by_alias=True))
            except ValidationError as error:
                faults = (
                    ": ".join(filter(None, [".".join(map(str, e["loc"])), e["msg"]])) for e in error.errors()[:10]
                )
                lines = (f"{label}: is a damaged {kind}.json: {fault}" for fault in faults)
                raise ArrayspecError("\n".join(map(one_line, lines))) from None
    return None


def load_study(path: Path) -> Study | None:
    """None if the file is JSON of something else, such as a result."""
    try:
        data = json.loads(read_text(path, limits.FILE_BYTES))
    except (ValueError, RecursionError) as error:
        raise ArrayspecError(f"{path}: is not the JSON file of a result or a study: {error}") from None
    return as_study(data, str(path))

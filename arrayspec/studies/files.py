"""Reading compare.json, sweep.json and tolerance.json back, with the checks that a file from outside needs."""

import json
from pathlib import Path
from typing import Annotated, Any, Literal, NamedTuple

from pydantic import Field, ValidationError, model_validator

from arrayspec import limits
from arrayspec.errors import ArrayspecError
from arrayspec.formats.text import one_line, read_text
from arrayspec.result import RESULT_FILE, Bounded, Metrics, Record
from arrayspec.spec.load import refuse_newer

_SOME = Field(min_length=1)
_Count = Annotated[int, Field(ge=1, le=2**63)]
_Share = Annotated[float, Field(ge=0, le=1)]
_Cost = Annotated[float, Field(ge=-1e30, le=1e30)]
_Figures = dict[str, _Cost | None]


class _Run(Record):
    optimizer: str
    seed: int
    status: Literal["optimal", "feasible", "infeasible"]
    cost: _Cost
    metrics: Metrics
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


class _Compare(Record):
    name: str
    evaluations: _Count
    leader: str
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


class _Sweep(Record):
    name: str
    vary: Annotated[list[str], _SOME]
    trade_off: _Axes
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


class _Limit(Record):
    metric: str
    share_met: _Share


class _Envelope(Record):
    along: str
    label: str = ""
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


class _Tolerance(Record):
    name: str
    trials: _Count
    errors: _Errors
    unit: str
    share: _Share = Field(alias="yield")
    constraints: list[_Limit]
    metrics: Annotated[dict[str, _Figures], _SOME]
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


def file_in(path: Path) -> Path:
    """The path itself; or if it is a folder, its result.json, or else the one study in it."""
    if not path.is_dir():
        return path
    studies = [file for kind in _KINDS if (file := path / f"{kind}.json").exists()]
    if (path / RESULT_FILE).exists() or not studies:
        return path / RESULT_FILE
    if len(studies) > 1:
        raise ArrayspecError(f"{path}: holds {' and '.join(file.name for file in studies)}; name one of them")
    return studies[0]


def load_study(path: Path) -> Study | None:
    """None if the file is JSON of something else, such as a result."""
    try:
        data = json.loads(read_text(path, limits.FILE_BYTES))
    except (ValueError, RecursionError) as error:
        raise ArrayspecError(f"{path}: is not the JSON file of a result or a study: {error}") from None
    if not isinstance(data, dict) or "elements" in data:
        return None
    refuse_newer(data, str(path))
    for kind, (model, keys) in _KINDS.items():
        if keys & data.keys():
            try:
                return Study(kind, model.model_validate(data).model_dump(by_alias=True))
            except ValidationError as error:
                faults = (
                    ": ".join(filter(None, [".".join(map(str, e["loc"])), e["msg"]])) for e in error.errors()[:10]
                )
                lines = (f"{path}: is a damaged {kind}.json: {fault}" for fault in faults)
                raise ArrayspecError("\n".join(map(one_line, lines))) from None
    return None

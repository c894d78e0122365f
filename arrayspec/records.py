"""The parts of result.json, as models."""

from typing import TYPE_CHECKING, Annotated, Any, Literal, Self

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, create_model, model_validator

from arrayspec.spec.model import FORMAT
from arrayspec.support.ndarrays import Complexes, Floats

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
    implied: bool = False  # the limit is not the spec's, but keeps the beam the kind that was asked for
    price: float | None = None  # the fall of the cost for each unit that the limit is eased
    enough: float | None = None  # easing this limit alone to this value lets all hold
    enough_proved: bool = False  # no less would do; or with no value, none would
    conflict: Literal["proved", "found"] | None = None  # for each limit of the smallest set that cannot hold


class BuiltRow(Record):
    """A cost or constraint with its own keys, and its metric at the percentile that is the wanted yield."""

    metric: str
    value: float | None  # of the faultless design
    percentile: float | None


_YIELD: dict[str, Any] = {"yield": (float, ...)}


class YieldRecord(create_model("WithYield", __base__=Record, **_YIELD)):  # type: ignore[misc]
    """What fresh builds make of a design that has to reach a yield."""

    interval: tuple[float, float]  # of the yield, at 95%
    wanted: float
    builds: int
    floor_db: float | None
    costs: list[BuiltRow]
    constraints: list[BuiltRow]  # each also has its `share_met`. Those of all modes are here, with their `mode`

    @property
    def share(self) -> float:
        """The key `yield`, which Python does not allow as the name of an attribute."""
        return float(getattr(self, "yield"))


class ConditionRow(Record):
    theta_deg: float
    phi_deg: float
    frequency_hz: float | None
    metrics: Metrics
    costs: list[float | None] = []  # the value of each under this condition
    constraints: list[float | None] = []
    met: list[bool] = []  # for each constraint


class WithElements:
    """The rows of `elements`, as arrays."""

    if TYPE_CHECKING:
        elements: list[ElementRow]

    @property
    def positions(self) -> Floats:
        """[N, 3], in wavelengths."""
        return np.array([[element.x, element.y, element.z] for element in self.elements])

    @property
    def weights(self) -> Complexes:
        """[N], complex, with the steering phase. A result with modes has the shared ones here, without it."""
        amplitude, phase_deg = np.array([[element.amplitude, element.phase_deg] for element in self.elements]).T
        return amplitude * np.exp(1j * np.radians(phase_deg))


class ModeRecord(WithElements, Record):
    """One mode, with its own terms. Its elements are all N, with 0 for those it does not use; or the virtual ones."""

    metrics: Metrics
    constraints: list[ConstraintRow] = []
    costs: list[CostRow] = []
    uniform: Metrics = {}
    conditions: list[ConditionRow] = []
    elements: Annotated[list[ElementRow], Field(min_length=1)]
    element_tables: list["ElementTable"] = []  # if it has an element file of its own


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


class ResultRecord(WithElements, Record):
    """The whole file."""

    format: int = FORMAT
    name: str
    status: Literal["optimal", "feasible", "infeasible"]
    metrics: Metrics
    constraints: list[ConstraintRow] = []
    costs: list[CostRow] = []
    cost: float
    bound: float | None = None
    unproved: str = ""  # why there is no bound, or why the cost is not near it
    errors: YieldRecord | None = None
    warnings: list[str] = []
    files_read: list[str] = []
    uniform: Metrics = {}
    conditions: list[ConditionRow] = []
    elements: Annotated[list[ElementRow], Field(min_length=1)]
    modes: dict[str, ModeRecord] = {}
    run: Run
    spec: dict[str, Any]
    design: dict[str, Any]
    element_tables: list[ElementTable] = []
    set_files: list[SetFile] = []

    @model_validator(mode="after")
    def _marking_implied(self) -> Self:
        """The rows after those of the spec's own constraints. Results of release 1.1 have them, but unmarked."""
        modes = self.spec.get("modes")
        parts = [(row.constraints, modes.get(name)) for name, row in self.modes.items() if isinstance(modes, dict)]
        for rows, keys in [(self.constraints, self.spec), *parts]:
            own = keys.get("constraint") if isinstance(keys, dict) else None
            for k in range(len(own) if isinstance(own, list) else 0, len(rows)):
                rows[k] = rows[k].model_copy(update={"implied": True})
        return self

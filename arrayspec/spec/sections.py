"""The tables of a spec other than `[geometry]` and `[optimizer]`, with the checks that need no other table."""

from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from arrayspec.geometry.tapers import TAPERS
from arrayspec.metrics.catalogue import METRICS
from arrayspec.spec.columns import WeightColumns, need_file
from arrayspec.spec.fields import (
    Angle,
    Bits,
    Count,
    Hertz,
    NonNegative,
    Number,
    OneOr,
    Pair,
    Problem,
    Range,
    Ranges,
    Several,
    Theta,
    only,
)
from arrayspec.support.section import Folded, Section

ZONE_KEYS = ("at_deg", "between_deg", "outside_deg")


def named_in(registry: Any) -> tuple[Any, ...]:
    """Annotations for a name that must be in a registry. The schema lists what is there when it is asked for."""

    def known(name: str) -> str:
        registry.find(name)
        return name

    return Folded, AfterValidator(known), Field(json_schema_extra=lambda schema: schema.update(enum=list(registry)))


class Beam(Section):
    """Where the array is steered."""

    theta_deg: Theta | None = None
    """From +z. By default 90 where the region is `azimuth`, else 0."""
    phi_deg: Angle = 0.0
    """From +x towards +y."""


class Taper(Section):
    """A classical taper. On a grid, the product of one along x and one along y."""

    kind: Annotated[str, *named_in(TAPERS)]
    """The taper."""
    sll_db: Annotated[float, Field(ge=-200, le=200)] | None = None
    """For `chebyshev` and `taylor`: the design level, with either sign."""
    nbar: Annotated[int, Field(ge=1, le=100)] | None = None
    """For `taylor`: the number of nearly equal sidelobes. By default 4."""
    beta: Annotated[float, Field(ge=0, le=100)] | None = None
    """For `kaiser`: its shape."""

    @property
    def parameters(self) -> list[float]:
        return [getattr(self, key) or (4 if key == "nbar" else 0.0) for key in TAPERS[self.kind][1]]

    @model_validator(mode="after")
    def _complete(self) -> Self:
        keys = TAPERS[self.kind][1]
        only(self, ("sll_db", "nbar", "beta"), keys, f"the {self.kind} taper")
        for key in keys:
            if key != "nbar" and getattr(self, key) is None:
                raise Problem(key, f"is missing; the {self.kind} taper needs it")
        if self.sll_db == 0:
            raise Problem("sll_db", "must not be 0")
        return self


class Excitation(Section):
    """Weights that are not variable."""

    amplitude: OneOr[NonNegative, Several[NonNegative]] | None = None
    """One for all, or one for each element; of the field, not the power. By default 1."""
    phase_deg: OneOr[Number, Several[Number]] | None = None
    """One for all, or one for each element, on top of the steering phase. By default 0."""
    taper: Taper | None = None
    """A classical taper in place of `amplitude`, for `linear` and `rectangular` layouts."""
    phase_bits: Bits | None = None
    """Round each element's total phase to a multiple of 360 / 2^n, for the beam and for each scan angle."""
    file: str | None = None
    """A table of `amplitude`, `phase_deg` or both, relative to the spec, with a row for each element."""
    file_columns: WeightColumns | None = None
    """Where the header does not say: `{ amplitude = 4, phase = "arg" }`, by number from 1 or by heading."""
    sheet: str | None = None
    """The sheet, where `file` is a workbook with several."""
    amplitude_unit: Annotated[Literal["linear", "db"], Folded] | None = None
    """Of the file's amplitudes, in place of the header's."""
    phase_unit: Annotated[Literal["deg", "rad"], Folded] | None = None
    """Of the file's phases, in place of the header's."""
    includes_steering: bool | None = None
    """Whether the file's phases include the steering phase. By default only those of arrayspec's CSV export do."""

    reading_keys: ClassVar[tuple[str, ...]] = (
        "file_columns",
        "sheet",
        "amplitude_unit",
        "phase_unit",
        "includes_steering",
    )

    @model_validator(mode="after")
    def _radiates(self) -> Self:
        need_file(self, self.reading_keys)
        if self.amplitude is not None and self.taper is not None:
            raise Problem("taper", "cannot be given together with amplitude")
        if self.amplitude == 0 or (isinstance(self.amplitude, list) and not any(self.amplitude)):
            raise Problem("amplitude", "is all zero; at least one element must radiate")
        return self


class Subarrays(Section):
    """Groups of elements that share one amplitude, one phase and one switch."""

    size: OneOr[Count, Pair[Count]] | None = None
    """Elements in each subarray; on a grid `[columns, rows]`, or one number for both."""
    sizes: Several[Count] | None = None
    """The size of each subarray along a line."""
    index: Several[Annotated[int, Field(ge=0, le=10**9)]] | None = None
    """For each element, the number of its subarray."""
    count: Count | None = None
    """The number of subarrays along a line, whose sizes `[variables.sizes]` frees."""
    steering: Annotated[Literal["element", "subarray"], Folded] = "element"
    """Whether each element has a steering phase of its own, or that of its subarray's centre."""


class Operating(Section):
    """Further conditions. Every beam is taken at every frequency, and the worst case counts."""

    scan_deg: list[Pair[Angle]] = Field(default=[])
    """Further beam directions, each `[theta, phi]`."""
    frequencies_hz: list[Hertz] = Field(default=[])
    """Further frequencies."""
    steering: Annotated[Literal["phase", "delay"], Folded] = "phase"
    """`phase` keeps the steering phases of `frequency_hz`, so the beam squints. `delay` is true time delay."""


class Switch(Section):
    """Thinning: each element is on or off."""

    symmetry: Annotated[Literal["none", "mirror"], Folded] = "none"
    """`mirror` ties the values that mirror each other through the centre."""


class Free(Switch):
    """A variable of the geometry."""

    bounds: Ranges | None = None
    """One `[low, high]`, or one for each value; for positions also one for each axis. Angles default to a full turn."""


class Weight(Free):
    """A variable of the excitation."""

    bounds: Ranges | None = None
    """One `[low, high]`, or one for each element. By default `[0, 1]` for amplitudes and `[-180, 180]` for phases."""
    bits: Bits | None = None
    """2^n even amplitudes across the bounds, or total phases that are multiples of 360 / 2^n."""


class Variables(Section):
    """What may vary. Each table is named after the key that it frees."""

    amplitude: Weight | None = None
    """Each element's amplitude."""
    phase_deg: Weight | None = None
    """Each element's phase, on top of the steering phase."""
    on: Switch | None = None
    """Which elements are switched on."""
    spacing: Free | None = None
    """The gaps of a line, the arcs of a ring, or the steps of a grid."""
    angles_deg: Free | None = None
    """The angles on a ring or an ellipse."""
    positions: Free | None = None
    """The coordinates of a `linear` or `custom` layout."""
    radii: Free | None = None
    """The radii of concentric rings or hexagons."""

    @property
    def given(self) -> dict[str, Switch]:
        return {name: variable for name, variable in self if variable is not None}

    @property
    def of_geometry(self) -> list[str]:
        return [name for name, variable in self.given.items() if type(variable) is Free]


class TermKeys(Section):
    metric: Annotated[str, *named_in(METRICS)]
    """The metric's name."""
    at_deg: OneOr[Angle, Several[OneOr[Angle, Pair[Angle]]]] | None = None
    """For `level_db`: an angle along the cut, or a list of them or of `[theta, phi]` pairs."""
    between_deg: Range | None = None
    """For `level_db`: a range of angles along the cut; in a 2-D region, of theta."""
    outside_deg: Annotated[float, Field(ge=0, le=180)] | None = None
    """For `level_db`: all of the region that is farther than this from the beam."""
    above_db: Annotated[float, Field(ge=-300, le=0)] | None = None
    """For `sidelobe_excess_db_deg`: the wanted level."""
    min: Number | None = None
    """The lower limit."""
    max: Number | None = None
    """The upper limit."""

    @model_validator(mode="after")
    def _arguments(self) -> Self:
        takes = {"zone": ZONE_KEYS, "above_db": ("above_db",)}.get(METRICS[self.metric].needs, ())
        only(self, (*ZONE_KEYS, "above_db"), takes, self.metric)
        if takes and sum(getattr(self, key) is not None for key in takes) != 1:
            raise Problem("metric", f"{self.metric} needs {'exactly one of ' * (len(takes) > 1)}{', '.join(takes)}")
        if self.min is not None and self.max is not None and self.min > self.max:
            raise Problem("min", f"{self.min:g} is above max, {self.max:g}")
        return self


class Cost(TermKeys):
    """Adds `weight * value` to the cost; with `min` or `max`, only `weight * excess`."""

    weight: Number = 1.0
    """A negative weight maximises."""


class Constraint(TermKeys):
    """A hard limit: a design that meets all of them beats any that does not."""

    @model_validator(mode="after")
    def _limited(self) -> Self:
        if self.min is None and self.max is None:
            raise Problem("metric", "a constraint needs max, min or both")
        return self


class Budget(Section):
    """The first limit that is reached stops the run. Without any, each method has a default amount of work."""

    iterations: Annotated[int, Field(ge=1, le=10**12)] | None = None
    """Generations of each run of a named optimizer; for `auto`, local searches."""
    evaluations: Annotated[int, Field(ge=1, le=10**15)] | None = None
    """Designs scored in all, restarts and polish included."""
    seconds: Annotated[float, Field(gt=0, le=1e8)] | None = None
    """Time for the search, without start-up, compiling and plots."""

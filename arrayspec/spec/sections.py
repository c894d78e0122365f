"""The tables of a spec other than `[geometry]` and `[optimizer]`, with the checks that need no other table."""

from itertools import pairwise
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import AfterValidator, Field, field_validator, model_validator

from arrayspec import limits
from arrayspec.geometry.tapers import BAYLISS_RANGE_DB, TAPERS
from arrayspec.metrics.catalogue import METRICS
from arrayspec.metrics.levels import SidelobeLevel
from arrayspec.spec.columns import WeightColumns, need_file
from arrayspec.spec.fields import (
    Angle,
    Axis,
    Bits,
    Count,
    Hertz,
    NonNegative,
    Number,
    OneOr,
    Pair,
    Polarization,
    Positive,
    Problem,
    Ranges,
    Several,
    States,
    StepDb,
    Theta,
    Values,
    only,
)
from arrayspec.spec.zone_keys import ZONE_KEYS, Figure, ZoneKeys
from arrayspec.support.section import Folded, Section


def named_in(registry: Any) -> tuple[Any, ...]:
    """Annotations for a name that must be in a registry. The schema lists what is there when it is asked for."""

    def known(name: str) -> str:
        registry.find(name)
        return name

    return Folded, AfterValidator(known), Field(json_schema_extra=lambda schema: schema.update(enum=list(registry)))


class BeamKeys(Section):
    """Where the array is steered, and the kind of beam: by default a pencil beam."""

    theta_deg: Theta | None = None
    """From +z. By default 90 for the region `azimuth`, an upright line or grid, or outward elements; else 0."""
    phi_deg: Angle = 0.0
    """From +x towards +y."""
    coverage: ZoneKeys | None = None
    """Makes it a shaped beam: a zone and its shape, as in `{ between_deg = [6, 30], shape = "cosecant" }`."""
    difference: Axis | None = None
    """Makes it a difference beam: 180 degrees are added to the elements on the negative side along this axis."""

    @model_validator(mode="after")
    def _one_kind(self) -> Self:
        if self.coverage is not None and self.difference is not None:
            raise Problem("difference", "cannot be given together with coverage")
        if self.coverage is not None and not self.coverage.zone_keys:
            raise Problem("coverage", f"needs a zone: one of {', '.join(ZONE_KEYS)}")
        return self


class Taper(Section):
    """A classical taper. On a grid, the product of one along each axis, but for `radial_taylor`, which is for discs."""

    kind: Annotated[str, *named_in(TAPERS)]
    """The taper."""
    sll_db: Annotated[float, Field(ge=-200, le=200)] | None = None
    """For `chebyshev`, `bayliss` and the Taylor tapers: the design level, with either sign."""
    nbar: Annotated[int, Field(ge=1, le=100)] | None = None
    """For `bayliss` and the Taylor tapers: the number of nearly equal sidelobes. By default 4."""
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
        low, high = BAYLISS_RANGE_DB
        if self.kind == "bayliss" and not low <= abs(self.sll_db or 0) <= high:
            raise Problem("sll_db", f"must be from {low} to {high} dB, for which Bayliss's coefficients hold")
        if self.sll_db == 0:
            raise Problem("sll_db", "must not be 0")
        return self


class Beamforming(Section):
    """The weights of one beam of a codebook. They multiply those of `[excitation]`."""

    theta_deg: Angle
    """The beam's theta, as the result's conditions have it."""
    phi_deg: Angle
    """The beam's phi, as the result's conditions have it."""
    frequency_hz: Hertz | None = None
    """By default they serve all frequencies."""
    amplitude: Several[NonNegative] | None = None
    """One for each element."""
    phase_deg: Several[Number] | None = None
    """One for each element, on top of the steering phase."""

    @model_validator(mode="after")
    def _radiates(self) -> Self:
        if self.amplitude is not None and not any(self.amplitude):
            raise Problem("amplitude", "is all zero; at least one element must radiate")
        return self


class Excitation(Section):
    """Weights that are not variable."""

    amplitude: OneOr[NonNegative, Several[NonNegative]] | None = None
    """One for all, or one for each element or subarray; of the field, not the power. By default 1."""
    phase_deg: OneOr[Number, Several[Number]] | None = None
    """One for all, or one for each element or subarray, on top of the steering phase. By default 0."""
    taper: Taper | None = None
    """A classical taper in place of `amplitude`."""
    phase_bits: Bits | None = None
    """Round each shifter's whole phase to a multiple of 360 / 2^n, under each condition."""
    phase_states: States | None = None
    """Round it to the nearest of these measured states instead, as for `variables.phase_deg.states`."""
    step_db: StepDb | None = None
    """Round the amplitudes to whole steps of this size below the largest."""
    codebook: list[Beamforming] | None = None
    """Weights for each beam, as design.toml has them where a variable has `per`."""
    element_power_w: Positive | None = None
    """For `eirp_dbw`: the power that the strongest element is fed. By default as `file` says, or 1."""
    file: str | None = None
    """A table of amplitudes, phases or both, relative to the spec, with a row for each element."""
    file_columns: WeightColumns | None = None
    """Where the header does not say: `{ amplitude = 4, phase = "arg" }`, by number from 1 or by heading."""
    sheet: str | None = None
    """The sheet, where `file` is a workbook with several."""
    amplitude_unit: Annotated[Literal["linear", "db", "power", "attenuation_db"], Folded] | None = None
    """Of the file's amplitudes, in place of the header's. `linear` is a voltage, and `power` its square."""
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
        if self.phase_bits is not None and self.phase_states is not None:
            raise Problem("phase_states", "cannot be given together with phase_bits")
        if self.amplitude == 0 or (isinstance(self.amplitude, list) and not any(self.amplitude)):
            raise Problem("amplitude", "is all zero; at least one element must radiate")
        return self


class FeedKeys(Section):
    """Fixed factors on the weights. No variable replaces them, and no rounding touches them."""

    amplitude: Values[NonNegative] | None = None
    """One for each element, or for each place within a subarray; of the field, not the power."""
    phase_deg: Values[Number] | None = None
    """Likewise."""
    frequencies_hz: Several[Hertz] | None = None
    """Rising frequencies, for each of which `amplitude` or `phase_deg` has a list. Values between are interpolated."""
    file: str | None = None
    """A table of them, as for `excitation.file`. With a frequency column it has all the rows for each frequency."""
    file_columns: WeightColumns | None = None
    """As in `[excitation]`."""
    sheet: str | None = None
    """As in `[excitation]`."""
    amplitude_unit: Annotated[Literal["linear", "db", "power", "attenuation_db"], Folded] | None = None
    """As in `[excitation]`."""
    phase_unit: Annotated[Literal["deg", "rad"], Folded] | None = None
    """As in `[excitation]`."""
    source: Annotated[list[Number], Field(min_length=3, max_length=3)] | None = None
    """`[x, y, z]` of a horn that looks at the origin."""
    exponent: Annotated[float, Field(ge=0, le=1000)] | None = None
    """Of the horn's power pattern, cos^q. By default 1."""
    failed: list[Annotated[int, Field(ge=-(10**9), le=10**9)]] | None = None
    """The elements that radiate nothing, counted from 1."""

    reading_keys: ClassVar[tuple[str, ...]] = ("file_columns", "sheet", "amplitude_unit", "phase_unit")

    @model_validator(mode="after")
    def _fits_together(self) -> Self:
        need_file(self, self.reading_keys)
        if self.exponent is not None and self.source is None:
            raise Problem("exponent", "applies only together with source")
        known = self.frequencies_hz or []
        if any(low >= high for low, high in pairwise(known)):
            raise Problem("frequencies_hz", "must rise")
        for key in ("amplitude", "phase_deg"):
            rows = getattr(self, key)
            if rows and isinstance(rows[0], list) and (len(rows) != len(known) or len(set(map(len, rows))) > 1):
                raise Problem(key, f"needs equally long lists, one for each of the {len(known)} feed.frequencies_hz")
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

    @model_validator(mode="after")
    def _one_way(self) -> Self:
        given = [key for key in ("size", "sizes", "index", "count") if getattr(self, key) is not None]
        if len(given) != 1:
            raise Problem(given[1] if given else "size", "give exactly one of size, sizes, index and count")
        return self


class Operating(Section):
    """Further conditions. Every beam is taken at every frequency, and the worst case counts."""

    scan_deg: list[Pair[Angle]] = Field(default=[])
    """Further beam directions, each `[theta, phi]`."""
    scan_cone_deg: Annotated[float, Field(gt=0, le=180)] | None = None
    """Further beams on rings about `[beam]`, out to this angle from it. On a cut they are in its plane."""
    scan_step_deg: Annotated[float, Field(ge=0.1, le=180)] | None = None
    """The most that those rings are apart, and the beams along each. By default 15."""
    frequencies_hz: list[Hertz] = Field(default=[])
    """Further frequencies."""
    steering: Annotated[Literal["phase", "delay", "reload"], Folded] = "phase"
    """`phase` keeps the phases of `frequency_hz`; `delay` is true time delay; `reload` sets them at each frequency."""

    @model_validator(mode="after")
    def _has_cone(self) -> Self:
        if self.scan_step_deg is not None and self.scan_cone_deg is None:
            raise Problem("scan_step_deg", "applies only together with scan_cone_deg")
        return self

    @property
    def scans(self) -> bool:
        return bool(self.scan_deg or self.scan_cone_deg)


class Switch(Section):
    """Thinning: each element is on or off."""

    symmetry: Annotated[Literal["none", "mirror"], Folded] = "none"
    """`mirror` ties the values that mirror each other through the centre."""


class Free(Switch):
    """A variable of the geometry: `spacing`, `angles_deg` or `radii`."""

    bounds: Ranges | None = None
    """One `[low, high]`, or one for each value; for positions also one for each axis. Angles default to a full turn."""


class Positions(Free):
    """The coordinates of the elements."""

    symmetry: Annotated[Literal["none", "mirror", "rotational"], Folded] = "none"  # type: ignore[assignment]
    """`mirror` ties opposite elements. `rotational` repeats them `order` times, in a disc within the bounds."""
    order: Annotated[int, Field(ge=2, le=1000)] | None = None
    """For `rotational`. It must divide the number of elements, or leave one for the centre."""
    step: Positive | None = None
    """The elements lie on a lattice with this step, from the lower bounds."""
    inside: Figure | None = None
    """An outline that holds them: a polygon `[[x, y], ...]` or a circle `[x, y, radius]`. It gives default bounds."""
    outside: Several[Figure] | None = None
    """A list of such areas, which are kept free."""

    @field_validator("outside", mode="before")
    @classmethod
    def _lists_areas(cls, areas: Any) -> Any:
        if isinstance(areas, list) and not all(isinstance(area, list) and len(area) > 2 for area in areas):
            raise ValueError("is a list of areas; for one, write [[x, y, radius]] or [[[x, y], ...]]")
        return areas

    @model_validator(mode="after")
    def _has_order(self) -> Self:
        if (self.symmetry == "rotational") != (self.order is not None):
            raise Problem("order", 'and symmetry = "rotational" need each other')
        return self


class Sizes(Switch):
    """The sizes of the subarrays along a line."""

    bounds: Ranges | None = None
    """One `[fewest, most]`, or one for each subarray. By default any size."""


class _Weights(Free):
    per: Annotated[Literal["scan", "condition"], Folded] | None = None
    """Gives each scan angle, or each scan angle and frequency, values of its own: a codebook."""


class Amplitude(_Weights):
    """The attenuators."""

    bounds: Ranges | None = None
    """One `[low, high]`, or one for each element or subarray. By default `[0, 1]`."""
    bits: Bits | None = None
    """2^n even amplitudes across the bounds."""
    step_db: StepDb | None = None
    """The upper bound, and whole steps of this size below it within the bounds. A lower bound of 0 allows 60 dB."""

    @model_validator(mode="after")
    def _one_way(self) -> Self:
        if self.bits is not None and self.step_db is not None:
            raise Problem("step_db", "cannot be given together with bits; the bounds say how many steps there are")
        return self


class Phase(_Weights):
    """The phase shifters."""

    bounds: Ranges | None = None
    """One `[low, high]`, or one for each element or subarray. By default `[-180, 180]`."""
    bits: Bits | None = None
    """Each shifter's whole phase, steering included, is a multiple of 360 / 2^n."""
    states: States | None = None
    """Its measured states: a table of `code`, `phase_deg` and optionally `amplitude`, as a file or a list of rows."""

    @model_validator(mode="after")
    def _one_way(self) -> Self:
        if self.bits is not None and self.states is not None:
            raise Problem("states", "cannot be given together with bits")
        return self


class Variables(Section):
    """What may vary. Each table is named after the key that it frees."""

    amplitude: Amplitude | None = None
    """Each element's amplitude."""
    phase_deg: Phase | None = None
    """Each element's phase, on top of the steering phase."""
    on: Switch | None = None
    """Which elements are switched on."""
    spacing: Free | None = None
    """The gaps of a line, the arcs of a ring, or the steps of a grid."""
    angles_deg: Free | None = None
    """The angles on a ring or an ellipse."""
    positions: Positions | None = None
    """The coordinates of a `linear` or `custom` layout."""
    radii: Free | None = None
    """The radii of concentric rings or hexagons."""
    sizes: Sizes | None = None
    """The sizes of `subarrays.count` subarrays."""

    @property
    def given(self) -> dict[str, Switch]:
        return {name: variable for name, variable in self if variable is not None}

    @property
    def of_geometry(self) -> list[str]:
        return [name for name, variable in self.given.items() if type(variable) in (Free, Positions)]


class _Named(Section):
    metric: Annotated[str, *named_in(METRICS)]
    """The metric's name."""
    name: Annotated[str, Field(min_length=1, max_length=100)] | None = None
    """Labels the term in summaries, plots and reports, and picks it out for `--set`, `--vary` and `extends`."""


class TermKeys(ZoneKeys, _Named):
    polarization: Polarization | None = None
    """In place of the pattern's, as for a cross-polar limit. A level stays relative to the pattern's own."""
    above_db: Annotated[float, Field(ge=-300, le=0)] | None = None
    """For `sidelobe_excess_db_deg`: the wanted level."""
    min: Number | None = None
    """The lower limit."""
    max: Number | None = None
    """The upper limit."""

    @model_validator(mode="after")
    def _arguments(self) -> Self:
        of_zone = (*ZONE_KEYS, "shape", "polarization")
        takes = {"zone": of_zone, "above_db": ("above_db",)}.get(METRICS[self.metric].needs, ())
        if isinstance(METRICS[self.metric].kind, SidelobeLevel):
            takes = of_zone
        only(self, (*of_zone, "above_db"), takes, self.metric)
        if "above_db" in takes and self.above_db is None:
            raise Problem("metric", f"{self.metric} needs above_db")
        if self.min is not None and self.max is not None and self.min > self.max:
            raise Problem("min", f"{self.min:g} is above max, {self.max:g}")
        return self


class Cost(TermKeys):
    """Adds `weight * value` to the cost; with `min` or `max`, only `weight * excess`."""

    weight: Number = 1.0
    """A negative weight maximises."""


class Constraint(TermKeys):
    """A hard limit: a design that meets all of them beats any that does not."""

    faultless: bool | None = None
    """With `true` it holds for the faultless design alone, and does not count towards a yield."""

    @model_validator(mode="after")
    def _limited(self) -> Self:
        if self.min is None and self.max is None:
            raise Problem("metric", "a constraint needs max, min or both")
        return self


class Mode(Section):
    """One of several beams that an array makes. Its weights multiply the top level's."""

    beam: dict[str, Any] | None = None
    """Keys that replace those of `[beam]`."""
    pattern: dict[str, Any] | None = None
    """Keys that replace those of `[pattern]`."""
    operating: dict[str, Any] | None = None
    """Keys that replace those of `[operating]`."""
    element: dict[str, Any] | None = None
    """Keys that replace those of `[element]`."""
    elements: Several[Annotated[int, Field(ge=-(10**9), le=10**9)]] | None = None
    """The only elements that it uses, counted from 1."""
    product: Annotated[list[Annotated[str, Folded]], Field(min_length=2, max_length=2)] | None = None
    """Two other modes, whose fields it multiplies: a two-way pattern, or that of a MIMO virtual array."""
    excitation: Excitation = Field(default_factory=Excitation)
    """Its own fixed weights."""
    subarrays: Subarrays | None = None
    """Groups of elements that share its own weights."""
    variables: Variables = Field(default_factory=Variables)
    """Its own `amplitude`, `phase_deg` and `on`."""
    cost: list[Cost] = Field(default=[], max_length=limits.TERMS)
    """Added to the costs of the top level and of the other modes."""
    constraint: list[Constraint] = Field(default=[], max_length=limits.TERMS)
    """What must hold in this mode."""


class Budget(Section):
    """The first limit that is reached stops the run. Without any, each method has a default amount of work."""

    iterations: Annotated[int, Field(ge=1, le=10**12)] | None = None
    """Generations of each run of a named optimizer; for `auto`, local searches."""
    evaluations: Annotated[int, Field(ge=1, le=10**15)] | None = None
    """Designs scored in all, restarts and polish included."""
    seconds: Annotated[float, Field(gt=0, le=1e8)] | None = None
    """Time for the search, without start-up, compiling and plots."""

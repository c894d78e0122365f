"""The tables of a spec other than `[geometry]` and `[optimizer]`, with the checks that need no other table."""

from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from arrayspec.geometry.tapers import BAYLISS_RANGE_DB, TAPERS
from arrayspec.metrics.catalogue import METRICS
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
    Theta,
    only,
)
from arrayspec.spec.zone_keys import ZONE_KEYS, ZoneKeys
from arrayspec.support.section import Folded, Section


def named_in(registry: Any) -> tuple[Any, ...]:
    """Annotations for a name that must be in a registry. The schema lists what is there when it is asked for."""

    def known(name: str) -> str:
        registry.find(name)
        return name

    return Folded, AfterValidator(known), Field(json_schema_extra=lambda schema: schema.update(enum=list(registry)))


class Beam(Section):
    """Where the array is steered, and the kind of beam: by default a pencil beam."""

    theta_deg: Theta | None = None
    """From +z. By default 90 where the region is `azimuth`, else 0."""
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
    """A classical taper. On a grid, the product of one along x and one along y."""

    kind: Annotated[str, *named_in(TAPERS)]
    """The taper."""
    sll_db: Annotated[float, Field(ge=-200, le=200)] | None = None
    """For `chebyshev`, `taylor` and `bayliss`: the design level, with either sign."""
    nbar: Annotated[int, Field(ge=1, le=100)] | None = None
    """For `taylor` and `bayliss`: the number of nearly equal sidelobes. By default 4."""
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


class Excitation(Section):
    """Weights that are not variable."""

    amplitude: OneOr[NonNegative, Several[NonNegative]] | None = None
    """One for all, or one for each element or subarray; of the field, not the power. By default 1."""
    phase_deg: OneOr[Number, Several[Number]] | None = None
    """One for all, or one for each element or subarray, on top of the steering phase. By default 0."""
    taper: Taper | None = None
    """A classical taper in place of `amplitude`, for `linear` and `rectangular` layouts."""
    phase_bits: Bits | None = None
    """Round each element's total phase to a multiple of 360 / 2^n, for the beam and for each scan angle."""
    element_power_w: Positive | None = None
    """For `eirp_dbw`: the power that the strongest element is fed. By default 1."""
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


class Positions(Free):
    """The coordinates of the elements."""

    symmetry: Annotated[Literal["none", "mirror", "rotational"], Folded] = "none"  # type: ignore[assignment]
    """`mirror` ties opposite elements. `rotational` repeats them `order` times, in a disc within the bounds."""
    order: Annotated[int, Field(ge=2, le=1000)] | None = None
    """For `rotational`. It must divide the number of elements, or leave one for the centre."""

    @model_validator(mode="after")
    def _has_order(self) -> Self:
        if (self.symmetry == "rotational") != (self.order is not None):
            raise Problem("order", 'and symmetry = "rotational" need each other')
        return self


class Sizes(Switch):
    """The sizes of the subarrays along a line."""

    bounds: Ranges | None = None
    """One `[fewest, most]`, or one for each subarray. By default any size."""


class Weight(Free):
    """A variable of the excitation."""

    bounds: Ranges | None = None
    """One `[low, high]`, or one for each element or subarray. By default `[0, 1]`; for phases `[-180, 180]`."""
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

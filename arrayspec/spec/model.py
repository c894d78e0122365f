"""The whole spec."""

from pathlib import Path
from typing import Annotated, Any, NamedTuple

from pydantic import BeforeValidator, Field, PrivateAttr, SerializeAsAny

from arrayspec import limits, units
from arrayspec.formats.gains import Gains
from arrayspec.formats.port_set import PortSet
from arrayspec.optimizers.base import METHODS, Method
from arrayspec.spec import radiation, sections
from arrayspec.spec.errors import ErrorKeys
from arrayspec.spec.fields import Hertz, Problem
from arrayspec.spec.geometry import GEOMETRIES, Geometry, Layout
from arrayspec.spec.start_keys import Start
from arrayspec.support.registry import Registry
from arrayspec.support.section import Section

FORMAT = 1

# Tables whose keys depend on one of their values: that key, its default, and the models to choose from.
CHOSEN: dict[str, tuple[str, str | None, Registry[Any]]] = {
    "geometry": ("kind", None, GEOMETRIES),
    "optimizer": ("name", "auto", METHODS),
}


def _chosen(table: str) -> BeforeValidator:
    key, default, registry = CHOSEN[table]

    def validate(value: Any) -> Any:
        if not isinstance(value, dict):
            return value
        if value.get(key, default) is None:
            raise Problem(key, f"is missing. Allowed: {', '.join(registry)}")
        try:
            model = registry.find(value.get(key, default))
        except ValueError as error:
            raise Problem(key, str(error)) from None
        return model.model_validate(value)

    return BeforeValidator(validate)


class FileRead(NamedTuple):
    """What a user is told about a file that the spec names."""

    line: str  # how it was read
    warnings: list[str]


class Spec(Section):
    """An antenna array, what may vary in it, and what is wanted of it."""

    format: Annotated[int, Field(ge=1, le=FORMAT)] = FORMAT
    """The version of this format."""
    name: Annotated[str, Field(min_length=1, max_length=200)] = "array"
    """Names the results. By default the file's stem."""
    description: Annotated[str, Field(max_length=10_000)] = ""
    """Free text."""
    frequency_hz: Hertz | None = None
    """The design frequency. Needed once a unit other than wavelengths is used."""
    wave_speed_m_s: Annotated[float, Field(ge=1e-3, le=1e10)] | None = None
    """By default that of light. Sound has about 343 in air, and 1500 in water."""
    geometry: Annotated[SerializeAsAny[Geometry], _chosen("geometry")]
    """Where the elements are."""
    excitation: sections.Excitation = Field(default_factory=sections.Excitation)
    feed: sections.FeedKeys | None = None
    """Fixed factors on the weights."""
    subarrays: sections.Subarrays | None = None
    """Groups of elements that share their weights."""
    element: radiation.Element = Field(default_factory=radiation.Element)
    beam: sections.BeamKeys = Field(default_factory=sections.BeamKeys)
    pattern: radiation.Pattern = Field(default_factory=radiation.Pattern)
    operating: sections.Operating = Field(default_factory=sections.Operating)
    variables: sections.Variables = Field(default_factory=sections.Variables)
    cost: list[sections.Cost] = Field(default=[], max_length=limits.TERMS)
    """What to minimise: the sum of these."""
    constraint: list[sections.Constraint] = Field(default=[], max_length=limits.TERMS)
    """What must hold."""
    errors: ErrorKeys | None = None
    """How a built array differs from its design."""
    modes: dict[str, sections.Mode] = Field(default={})
    """Several beams on one array, each under its name."""
    optimizer: Annotated[SerializeAsAny[Method], _chosen("optimizer")] = Field(default_factory=Method)
    """The method of search, and its options."""
    start: Start | None = None
    """The content of `optimizer.start`."""
    budget: sections.Budget = Field(default_factory=sections.Budget)

    _gains: list[Gains] = PrivateAttr(default=[])  # the content of element.file
    _ports: PortSet | None = PrivateAttr(default=None)  # the content of an embedded set
    _modes: dict[str, "Spec"] = PrivateAttr(default={})  # each as a spec of its own; see `spec.modes`
    _inputs: list[Path] = PrivateAttr(default=[])  # the files that were read
    _readings: list[FileRead] = PrivateAttr(default=[])
    _position_columns: dict[tuple[Path, str | None], list[int]] = PrivateAttr(default={})  # by file and sheet


def as_data(spec: Spec) -> dict[str, Any]:
    """The spec as TOML or JSON would hold it."""
    return spec.model_dump(exclude_none=True, exclude=None if spec.modes else {"modes"})


def has_variables(spec: Spec) -> bool:
    return bool(spec.variables.given) or any(mode.variables.given for mode in spec.modes.values())


def has_subarrays(spec: Spec) -> bool:
    return bool(spec.subarrays) or any(mode.subarrays for mode in spec.modes.values())


def with_keys(spec: Spec, table: str, **values: Any) -> Spec:
    """A copy with other values in one table. They are not validated."""
    return spec.model_copy(update={table: getattr(spec, table).model_copy(update=values)})


def layout_of(spec: Spec) -> Layout:
    return spec.geometry.layout(next(iter(spec.variables.of_geometry), None))


def wave_speed(spec: Spec) -> float:
    return spec.wave_speed_m_s or units.SPEED_OF_LIGHT


def wavelength_of(spec: Spec, unit: str | None = None) -> float:
    """At the design frequency; by default in the spec's own unit."""
    return units.wavelength(unit or spec.geometry.unit, spec.frequency_hz, wave_speed(spec))

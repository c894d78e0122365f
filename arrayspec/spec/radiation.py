"""`[element]` and `[pattern]`: what radiates, and which part of its field counts."""

from typing import Annotated, ClassVar, Literal, Self

from pydantic import Field, model_validator

from arrayspec.spec.columns import GainColumns, need_file
from arrayspec.spec.fields import (
    Angle,
    Axis,
    Polarization,
    Problem,
    Theta,
    only,
)
from arrayspec.support.section import Folded, Section


class Pattern(Section):
    """Where sidelobes are counted, and in which polarisation."""

    region: Annotated[Literal["azimuth", "elevation", "hemisphere", "sphere"], Folded] | None = None
    """By default `elevation` for a line, `azimuth` for a ring, else `hemisphere`, or `sphere` if not flat."""
    polarization: Polarization = "total"
    """The part of the field that every figure is about. `x` and `y` are Ludwig's third definition."""


class Element(Section):
    """The pattern of one element."""

    model: Annotated[Literal["isotropic", "cosine", "dipole", "3gpp"], Folded] | None = None
    """By default `isotropic`. `dipole` is half a wavelength long. `3gpp` is that of TR 38.901, table 7.3-1."""
    gain_dbi: Annotated[float, Field(ge=-100, le=100)] | None = None
    """Its peak gain; 8 for `3gpp`. What that lacks of its directivity is a loss in `gain_dbi` and `eirp_dbw`."""
    exponent: Annotated[float, Field(ge=0, le=1000)] | None = None
    """For `cosine`: the exponent of the power pattern, which is zero behind the element. By default 1."""
    axis: Axis | None = None
    """For `dipole`: its direction. By default z. On outward elements x is radial and y tangential."""
    coupling: bool | None = None
    """For `dipole`: couple parallel dipoles by their mutual impedances. The weights are then incident waves."""
    source_ohms: Annotated[float, Field(ge=0.1, le=1e6)] | None = None
    """With `coupling`: the resistance of each dipole's source. By default 50."""
    file: str | None = None
    """A pattern in place of `model`, relative to the spec: from CST, HFSS, FEKO or NEC-2, an MSI file, or a table."""
    file_columns: GainColumns | None = None
    """Where a table's header does not say: `{ theta = 1, phi = 2, gain = "co" }` and optionally `frequency`."""
    sheet: str | None = None
    """The sheet, where `file` is a workbook with several."""
    gain_unit: Annotated[Literal["db", "linear", "field"], Folded] | None = None
    """Of a table's gains, in place of the header's. `linear` is a power ratio, and `field` its square root."""
    cut_theta_deg: Theta | None = None
    """The theta of a table that has only phi and gain."""
    cut_phi_deg: Angle | None = None
    """The phi of a table that has only theta and gain."""
    boresight: Axis | None = None
    """For `file`: the axis along which the file's antenna looks. By default x for MSI files, else z."""
    facing: Annotated[Literal["x", "y", "z", "outward"], Folded] | None = None
    """Where the elements look; `outward` is away from the z axis. By default z, or as the file or layout has it."""

    reading_keys: ClassVar[tuple[str, ...]] = ("file_columns", "sheet", "gain_unit", "cut_theta_deg", "cut_phi_deg")

    @model_validator(mode="after")
    def _fits_model(self) -> Self:
        need_file(self, self.reading_keys)
        model = "file" if self.file is not None else self.model or "isotropic"
        takes: dict[str, tuple[str, ...]] = {"cosine": ("exponent", "facing"), "file": ("boresight", "facing")}
        takes |= {"dipole": ("axis", "facing", "coupling", "source_ohms"), "3gpp": ("facing",)}
        if self.coupling and self.gain_dbi is not None:
            raise Problem("gain_dbi", "cannot be given together with coupling, from which the gain follows")
        if self.file is not None and self.model is not None:
            raise Problem("file", "cannot be given together with model")
        keys = ("exponent", "axis", "boresight", "facing", *(("coupling",) if self.coupling else ()), "source_ohms")
        only(self, keys, takes.get(model, ()), f"the {model} element")
        if model == "dipole" and self.facing not in (None, "outward"):
            raise Problem("facing", "of a dipole can only be outward; use axis to turn it")
        return self

"""The keys that say which of a file's columns is which."""

from typing import Annotated, Any, Self

from pydantic import BeforeValidator, model_validator

from arrayspec.spec.fields import Problem
from arrayspec.support.section import Section


def _heading_or_number(value: Any) -> Any:
    is_heading = isinstance(value, str) and value.strip()
    is_number = type(value) is int and value >= 1
    if not (is_heading or is_number):
        raise ValueError("must be a heading in quotes, or a column's number from 1")
    return value


Column = Annotated[str | int, BeforeValidator(_heading_or_number)]


class PositionColumns(Section):
    """Each is a heading, or a column's number from 1."""

    x: Column
    """The column of x."""
    y: Column
    """The column of y."""
    z: Column | None = None
    """The column of z. Without it, z is 0."""


class WeightColumns(Section):
    """Each is a heading, or a column's number from 1."""

    amplitude: Column | None = None
    """The column of amplitudes, gains, attenuations or powers."""
    phase: Column | None = None
    """The column of phases."""
    real: Column | None = None
    """In place of both: the column of real parts, or I."""
    imag: Column | None = None
    """The column of imaginary parts, or Q. Without it they are 0."""

    @model_validator(mode="after")
    def _names_one(self) -> Self:
        is_polar = self.amplitude is not None or self.phase is not None
        if self.real is None and self.imag is not None:
            raise Problem("real", "is missing; imag needs it")
        if self.real is not None and is_polar:
            raise Problem("real", "cannot be given together with amplitude or phase")
        if self.real is None and not is_polar:
            raise Problem("amplitude", "is missing; name it, phase or both, or else real and imag")
        return self


class GainColumns(Section):
    """Each is a heading, or a column's number from 1. Those left out are found by their headings."""

    gain: Column
    """The column of gains."""
    theta: Column | None = None
    """The column of theta."""
    phi: Column | None = None
    """The column of phi."""
    elevation: Column | None = None
    """In place of `theta`: the column of elevation, which is 90 degrees less theta."""
    azimuth: Column | None = None
    """In place of `phi`: the column of azimuth."""
    frequency: Column | None = None
    """The column of frequencies."""

    @model_validator(mode="after")
    def _each_angle_once(self) -> Self:
        for key, other in (("elevation", "theta"), ("azimuth", "phi")):
            if getattr(self, key) is not None and getattr(self, other) is not None:
                raise Problem(key, f"cannot be given together with {other}")
        return self


def chosen(columns: Section | None) -> dict[str, str | int]:
    return {} if columns is None else columns.model_dump(exclude_none=True)


def need_file(section: Section, keys: tuple[str, ...]) -> None:
    """Refuse keys that say how to read a file where none is named."""
    given = dict(section)
    for key in keys:
        if given["file"] is None and given[key] is not None:
            raise Problem(key, "applies only together with file")

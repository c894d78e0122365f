"""`[errors]`: how a built array differs from its design, and in what share of builds it has to work."""

from typing import Annotated, Any, Self

from pydantic import Field, create_model, model_validator

from arrayspec.spec.fields import Problem
from arrayspec.support.section import Section, Share

LARGEST = {
    "amplitude_db": 20,
    "phase_deg": 180,
    "position": 1e9,
    "failure_rate": 1,
    "subarray_amplitude_db": 20,
    "subarray_phase_deg": 180,
}
_Decibels = Annotated[float, Field(ge=0, le=LARGEST["amplitude_db"])]
_Degrees = Annotated[float, Field(ge=0, le=LARGEST["phase_deg"])]


class Errors(Section):
    """The sizes of the errors."""

    amplitude_db: _Decibels = 0.0
    """Of each element's amplitude."""
    phase_deg: _Degrees = 0.0
    """Of each element's phase."""
    position: Annotated[float, Field(ge=0, le=LARGEST["position"])] = 0.0
    """Of each of x, y and z, in `geometry.unit`."""
    failure_rate: Share = 0.0
    """The chance that an element is dead."""
    subarray_amplitude_db: _Decibels = 0.0
    """Of the attenuator that a subarray shares."""
    subarray_phase_deg: _Degrees = 0.0
    """Of the phase shifter that a subarray shares."""

    @property
    def sizes(self) -> dict[str, float]:
        return {key: getattr(self, key) for key in LARGEST}

    def misfit(self, wavelength: float, unit: str, has_subarrays: bool) -> Problem | None:
        if self.position > wavelength:
            return Problem("position", f"{self.position:g} is over a wavelength; its unit is {unit}")
        for key in ("subarray_amplitude_db", "subarray_phase_deg"):
            if getattr(self, key) and not has_subarrays:
                return Problem(key, "needs [subarrays]; without them no control is shared")
        return None


# A class cannot have an attribute named after a keyword of Python.
_ABOUT = "The share of builds that must meet all constraints. Each cost then counts at this percentile."
_FIELD: dict[str, Any] = {"yield": (Annotated[float, Field(gt=0, lt=1)] | None, Field(None, description=_ABOUT))}


class ErrorKeys(create_model("WithYield", __base__=Errors, **_FIELD)):  # type: ignore[misc]
    """Standard deviations of independent normal errors. They are also the defaults of `tolerance`."""

    @property
    def wanted(self) -> float | None:
        return getattr(self, "yield")

    @model_validator(mode="after")
    def _has_errors(self) -> Self:
        if self.model_fields_set == {"yield"}:
            raise Problem("yield", f"needs the size of some error: {', '.join(LARGEST)}")
        return self

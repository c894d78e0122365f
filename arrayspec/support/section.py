"""The base of every table in a spec."""

from typing import Annotated

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field

from arrayspec.support.registry import fold


class Section(BaseModel):
    """Strict: no unknown key, no NaN, and no text where a number belongs."""

    model_config = ConfigDict(
        extra="forbid",
        strict=True,
        frozen=True,
        allow_inf_nan=False,
        use_attribute_docstrings=True,
        defer_build=True,
    )


Folded = BeforeValidator(fold)
Share = Annotated[float, Field(ge=0, le=1)]

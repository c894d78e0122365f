"""The base of every table in a spec, and registries of named things."""

import inspect
from typing import Annotated, Any, TypeVar

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field

from arrayspec.errors import ArrayspecError, choices

T = TypeVar("T")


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


def fold(value: Any) -> Any:
    """Names are read without regard to case or surrounding space."""
    return value.strip().lower() if isinstance(value, str) else value


def summary_of(registered: object) -> str:
    """The first line of a docstring, which describes a registered thing to users."""
    return (inspect.getdoc(registered) or "").partition("\n")[0]


Folded = BeforeValidator(fold)
Share = Annotated[float, Field(ge=0, le=1)]


class Registry(dict[str, T]):
    """Things of one sort, by the names that specs use for them."""

    def __init__(self, sort: str) -> None:
        super().__init__()
        self.sort = sort

    def add(self, name: str, item: T) -> T:
        if name != fold(name) or not name:
            raise ArrayspecError(f"{self.sort} names are in lower case, and not empty: '{name}'")
        if name in self:
            raise ArrayspecError(f"the {self.sort} '{name}' is already registered")
        self[name] = item
        return item

    def find(self, name: object) -> T:
        """The item of that name; else a ValueError, which validation turns into a message."""
        if not isinstance(name, str) or fold(name) not in self:
            raise ValueError(f"unknown {self.sort} {name!r}; {choices(str(name), self)}")
        return self[fold(name)]

"""Registries: the geometries, metrics, tapers and optimizers that a spec can name."""

import inspect
from typing import Any, TypeVar

from arrayspec.errors import ArrayspecError, choices

T = TypeVar("T")


def fold(value: Any) -> Any:
    """Names are read without regard to case or surrounding space."""
    return value.strip().lower() if isinstance(value, str) else value


def summary_of(registered: object) -> str:
    """The first line of a docstring, which describes a registered thing to users."""
    return (inspect.getdoc(registered) or "").partition("\n")[0]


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

"""Types of values in a spec, and the form in which a fault is reported."""

from collections.abc import Iterator
from typing import Annotated, Any, Literal, TypeVar

from pydantic import AfterValidator, Discriminator, Field, Tag

from arrayspec import limits
from arrayspec.support.section import Folded, Section

Key = tuple[str | int, ...]
T = TypeVar("T")
U = TypeVar("U")


class Problem(ValueError):
    """What is wrong with one key. Inside a section's validator, the key is relative to that section."""

    def __init__(self, key: Key | str, message: str) -> None:
        super().__init__(message)
        self.key: Key = tuple(key.split(".")) if isinstance(key, str) else key

    def under(self, *parent: str | int) -> "Problem":
        return Problem((*parent, *self.key), str(self))


Problems = Iterator[Problem]


def only(section: Section, keys: tuple[str, ...], allowed: tuple[str, ...], owner: str) -> None:
    for key in keys:
        if key not in allowed and getattr(section, key) is not None:
            takes = f", which takes {', '.join(allowed)}" if allowed else ""
            raise Problem(key, f"does not apply to {owner}{takes}")


def _rising(pair: list[float]) -> list[float]:
    if pair[0] > pair[1]:
        raise ValueError(f"[{pair[0]:g}, {pair[1]:g}] is reversed; the lower value comes first")
    return pair


def _is_list(value: Any) -> str:
    return "#many" if isinstance(value, list) else "#one"


def holds_lists(value: Any) -> str:
    return "#many" if isinstance(value, list) and any(isinstance(item, list) for item in value) else "#one"


Number = Annotated[float, Field(ge=-1e9, le=1e9)]
Positive = Annotated[float, Field(gt=0, le=1e9)]
NonNegative = Annotated[float, Field(ge=0, le=1e9)]
Hertz = Annotated[float, Field(ge=1, le=1e16)]
Theta = Annotated[float, Field(ge=-180, le=180)]
Angle = Annotated[float, Field(ge=-720, le=720)]
Axis = Annotated[Literal["x", "y", "z"], Folded]
Polarization = Annotated[Literal["total", "theta", "phi", "x", "y", "rhcp", "lhcp", "slant45", "slant135"], Folded]
Count = Annotated[int, Field(ge=1, le=limits.ELEMENTS)]
Bits = Annotated[int, Field(ge=1, le=16)]
StepDb = Annotated[float, Field(ge=0.01, le=60)]
Several = Annotated[list[T], Field(min_length=1)]
Pair = Annotated[list[T], Field(min_length=2, max_length=2)]
Range = Annotated[Pair[Number], AfterValidator(_rising)]

# With a discriminator, a fault is reported once, for the form that was meant. Messages leave the # tags out.
OneOr = Annotated[Annotated[T, Tag("#one")] | Annotated[U, Tag("#many")], Discriminator(_is_list)]
Ranges = Annotated[Annotated[Range, Tag("#one")] | Annotated[Several[Range], Tag("#many")], Discriminator(holds_lists)]
Values = Annotated[
    Annotated[Several[T], Tag("#one")] | Annotated[Several[Several[T]], Tag("#many")], Discriminator(holds_lists)
]


def _sound_states(rows: list[list[float]]) -> list[list[float]]:
    seen = set()
    for code, _, *amplitude in rows:
        if code < 0 or code % 1:
            raise ValueError(f"the code {code:g} is not a whole number from 0")
        if code in seen:
            raise ValueError(f"the code {code:g} is repeated")
        if amplitude and amplitude[0] <= 0:
            raise ValueError(f"the amplitude of code {code:g} must be above 0")
        seen.add(code)
    if len({round(row[1] % 360, 9) % 360 for row in rows}) < 2:
        raise ValueError("needs at least two states of different phase")
    return rows


_State = Annotated[list[Number], Field(min_length=2, max_length=3)]
StateRows = Annotated[list[_State], Field(max_length=2**16), AfterValidator(_sound_states)]
States = OneOr[str, StateRows]

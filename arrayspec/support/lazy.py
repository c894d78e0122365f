"""A property that is computed once."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any, Generic, TypeVar

T = TypeVar("T")


class lazy(Generic[T]):
    """`functools.cached_property` without its lock, which on Python 3.11 lets only one thread work on a whole class."""

    def __init__(self, compute: Callable[[Any], T]) -> None:
        self._compute = compute
        self.__doc__ = compute.__doc__

    def __get__(self, instance: Any, owner: type | None = None) -> T:
        value = instance.__dict__[self._compute.__name__] = self._compute(instance)
        return value

    if TYPE_CHECKING:  # the value is a plain attribute, and may be set

        def __set__(self, instance: Any, value: T) -> None: ...


def forget(instance: object) -> None:
    """Drop all that its lazy properties have computed."""
    for owner in type(instance).__mro__:
        for name in vars(owner).keys() & vars(instance).keys():
            if isinstance(vars(owner)[name], lazy):
                del vars(instance)[name]

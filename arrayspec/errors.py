"""The one error type that bad input raises."""

import difflib
from collections.abc import Iterable


class ArrayspecError(Exception):
    """Something the user can mend: a bad spec, file or argument. The message has one line for each problem."""


def near_miss(word: str, allowed: Iterable[str]) -> str | None:
    """The allowed word that an unknown one is likely a slip for."""
    names = list(allowed)
    near = difflib.get_close_matches(word.lower(), names, n=1) or [n for n in names if n.startswith(f"{word}_")]
    return near[0] if near else None


def choices(word: str, allowed: Iterable[str]) -> str:
    """The end of a message about an unknown word: the near miss, if there is one, and what is allowed."""
    names = list(allowed)
    near = near_miss(word, names)
    return (f"did you mean '{near}'? " if near else "") + f"Allowed: {', '.join(names)}"

"""Numbers as text. Each has the digits that mean something, and more where rounding would hide a failure."""

from collections.abc import Iterable, Sequence

from arrayspec.summary.terms import Keys, is_length, limits

_DIGITS = {"active_elements": 0, "changed_elements": 0, "sll_ratio": 3, "slope_per_deg": 3}
_MOST_DIGITS = 12
_ROUNDING = 1e-9  # of a limit: a value may be so far beyond it and still meet it


def number(value: float | None, digits: int = 2) -> str:
    return "-" if value is None else f"{round(value, digits) + 0.0:.{digits}f}"


def cost(value: float | None, costs: Sequence[Keys]) -> str:
    """A cost that is an excess over limits is 0 only where they are met."""
    digits, is_excess = 3, costs and all(limits(term) != [None, None] for term in costs)
    while is_excess and value and not round(value, digits) and digits < _MOST_DIGITS:
        digits += 1
    return number(value, digits)


def share(value: float, digits: int = 1) -> str:
    """In percent. Only all is 100%, and only none is 0%."""
    while 0 < value < 1 and not 0 < round(100 * value, digits) < 100 and digits < _MOST_DIGITS:
        digits += 1
    return f"{number(100 * value, digits)}%"


def margin(term: Keys, value: float) -> float | None:
    """The distance to the nearer limit, negative where one is missed."""
    sides = ((sign, limit) for sign, limit in zip((1, -1), limits(term), strict=True) if limit is not None)
    margins = ((sign * (value - limit), _ROUNDING * max(1, abs(limit))) for sign, limit in sides)
    return min((each if abs(each) > rounding else 0.0 for each, rounding in margins), default=None)


def _misleads(term: Keys, value: float, digits: int) -> bool:
    true, shown = margin(term, value) or 0, margin(term, round(value, digits)) or 0
    return shown >= 0 or not round(true, digits) if true < 0 else shown < 0


def digits_of(name: str, value: float | None, terms: Iterable[Keys] = ()) -> int:
    """So many that the value is printed on its own side of each term's limits, and that a miss is not 0."""
    mode, _, name = name.rpartition(".")
    terms = [term for term in terms if not mode or term.get("owner", mode) == mode]
    digits = _DIGITS.get(name, 3 if is_length(name) else 2)
    own = [term for term in terms if term["metric"] == name]
    while value is not None and digits < _MOST_DIGITS and any(_misleads(term, value, digits) for term in own):
        digits += 1
    return digits


def figure(name: str, value: float | None, terms: Iterable[Keys] = ()) -> str:
    """A metric's value. `terms` are those with whose limits a reader would compare it."""
    return number(value, digits_of(name, value, terms))

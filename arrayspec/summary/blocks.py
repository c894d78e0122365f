"""What a summary is made of, and the words and numbers in it."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, Literal, NamedTuple

from arrayspec.formats.html_text import Html, joined, table, tag
from arrayspec.metrics.catalogue import METRICS
from arrayspec.spec.zone_keys import ZONE_KEYS

_LONGEST_ZONE = 50  # characters
_CSS = {
    "heading": "font-weight:bold",
    "good": "color:#00794f",
    "bad": "color:#c4161c;font-weight:bold",
    "warning": "display:block;background:#fff6dd;color:#222;padding:0.4em 0.6em",
}


class Words(NamedTuple):
    """A line, or a cell of a table."""

    text: str
    tone: Literal["", "heading", "good", "bad", "warning"] = ""


class Table(NamedTuple):
    header: Sequence[str]
    rows: Sequence[Sequence[str | Words]]
    words: int = 1  # so many columns are aligned as words, and the others as numbers


Block = Words | Table


def number(value: float | None, digits: int = 2) -> str:
    return "-" if value is None else f"{round(value, digits) + 0.0:.{digits}f}"


def _is_length(name: str) -> bool:
    return name in METRICS and METRICS[name].length


def figure(name: str, value: float | None) -> str:
    """A metric's value, to the digits that mean something."""
    digits = {"active_elements": 0, "sll_ratio": 3, "slope_per_deg": 3}
    return number(value, digits.get(name, 3 if _is_length(name) else 2))


def metric_label(name: str, unit: str) -> str:
    return f"{name} ({unit})" if _is_length(name) else name


def limits(term: Mapping[str, Any]) -> list[float | None]:
    """The lower and the upper."""
    return [term[key] if isinstance(term.get(key), int | float) else None for key in ("min", "max")]


def term_text(term: Mapping[str, Any]) -> str:
    """A cost or a constraint, as in "level_db outside 10 <= -30"."""
    where = "".join(f" {key.removesuffix('_deg')} {term[key]}" for key in ZONE_KEYS if key in term)
    where = where if len(where) <= _LONGEST_ZONE else where[: _LONGEST_ZONE - 3] + "..."
    where += " less its shape" * (term.get("shape", "flat") != "flat")
    where += f", {term['polarization']}" if "polarization" in term else ""
    low, high = limits(term)
    sides = [f" {sign} {limit:g}" for sign, limit in ((">=", low), ("<=", high)) if limit is not None]
    return term["metric"] + where + (f" = {low:g}" if sides and low == high else ",".join(sides))


def _marked_up(cell: str | Words) -> str:
    return tag("span", cell.text, style=_CSS.get(cell.tone, "")) if isinstance(cell, Words) else cell


def as_html(blocks: Iterable[Block]) -> Html:
    return joined(
        table(block.header, ([*map(_marked_up, row)] for row in block.rows), block.words)
        if isinstance(block, Table)
        else tag("p", _marked_up(block))
        for block in blocks
    )

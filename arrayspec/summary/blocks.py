"""What a summary is made of."""

from collections.abc import Iterable, Sequence
from typing import Literal, NamedTuple

from arrayspec.formats.html_text import Html, joined, table, tag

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


class TextTable(NamedTuple):
    header: Sequence[str]
    rows: Sequence[Sequence[str | Words]]
    words: int = 1  # so many columns are aligned as words, and the others as numbers


Block = Words | TextTable


def _marked_up(cell: str | Words) -> str:
    return tag("span", cell.text, style=_CSS.get(cell.tone, "")) if isinstance(cell, Words) else cell


def as_html(blocks: Iterable[Block]) -> Html:
    return joined(
        table(block.header, ([*map(_marked_up, row)] for row in block.rows), block.words)
        if isinstance(block, TextTable)
        else tag("p", _marked_up(block))
        for block in blocks
    )

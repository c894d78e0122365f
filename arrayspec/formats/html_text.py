"""Pieces of HTML. Every string that is not marked as `Html` is escaped, so users' text stays text."""

import html
from collections.abc import Iterable, Sequence


class Html(str):
    """Markup that is safe as it stands."""


def joined(parts: Iterable[str]) -> Html:
    """A lone surrogate, which JSON allows and UTF-8 does not, becomes a question mark."""
    texts = (part if isinstance(part, Html) else html.escape(part).encode(errors="replace").decode() for part in parts)
    return Html("".join(texts))


def tag(name: str, /, *content: str, **attributes: str) -> Html:
    """A trailing underscore is dropped from an attribute's name, as in `class_`."""
    given = "".join(f' {key.rstrip("_")}="{html.escape(value)}"' for key, value in attributes.items() if value)
    return Html(f"<{name}{given}>{joined(content)}</{name}>")


def table(header: Sequence[str], rows: Iterable[Sequence[str]], words: int = 1) -> Html:
    """The first `words` columns are aligned as words, and the others as numbers."""

    def row(kind: str, cells: Sequence[str]) -> Html:
        return tag("tr", *(tag(kind, cell, style="text-align:left" * (k < words)) for k, cell in enumerate(cells)))

    body = tag("tbody", *(row("td", cells) for cells in rows))
    return tag("div", tag("table", tag("thead", row("th", header)), body), style="overflow-x:auto")

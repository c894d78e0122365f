"""XML, for the programs that list positions or ports in it."""

import re
from xml.etree import ElementTree

from arrayspec.errors import ArrayspecError


def recognises(text: str) -> bool:
    return re.match(r"\s*<[?!A-Za-z]", text) is not None


def parse(text: str, name: str) -> ElementTree.Element:
    """Entities are refused, since a few lines of them can expand to gigabytes."""
    if "<!ENTITY" in text:
        raise ArrayspecError(f"{name}: declares XML entities, which are not read")
    try:
        return ElementTree.fromstring(text.strip())
    except (ElementTree.ParseError, ValueError) as error:
        raise ArrayspecError(f"{name}: is not valid XML: {error}") from None

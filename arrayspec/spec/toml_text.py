"""TOML as text: parsing it with hints for common slips, and finding the line of each key."""

import re
import tomllib
from typing import Any

from arrayspec.errors import ArrayspecError
from arrayspec.formats.text import one_line
from arrayspec.spec.fields import Key

# Strings of each kind, a comment, a word, or any other sign. A string that is never closed is one token too.
_TOKEN = re.compile(
    r'"""(?:\\.?|[^\\])*?(?:"{3,5}|\Z)|"(?:\\.|[^"\\\n])*"?'
    r"|'{3}.*?(?:'{3,5}|\Z)|'[^'\n]*'?"
    r"|#[^\n]*|[\w-]+|[^ \t]",
    re.S,
)
_ODD_SPACES = "\u00a0\u202f\u200b\ufeff"
_HINTS = (
    (r"[^\x00-\x7f]\\", "if the file is in an Asian code page, save it as UTF-8"),
    ("[\u201c\u201d\u2018\u2019]", 'use straight quotes: "'),
    ("[\u2212\u2013]", "use a plain minus sign: -"),
    (r"=\s*[-+]?\d+,\d+\s*(#|$)", "numbers have a decimal point, not a comma"),
    (r"[\s=\[,-]\.\d|\d\.(\D|$)", "a decimal point needs a digit on both sides, as in 0.5"),
    (r"=\s*(True|False|TRUE|FALSE)\b", "true and false are in lower case"),
    (r'=\s*"[^"]*\\', "write paths with /, or in single quotes"),
    (r"=\s*[A-Za-z]", 'text needs quotes, as in kind = "linear"'),
    (r"=\s*[\d.]+\s*[A-Za-df-z]", "numbers carry no unit; the key's name or geometry.unit gives it"),
)


def with_plain_spaces(text: str) -> str:
    """Text pasted from a web page holds spaces that TOML does not know; outside strings they are plain ones."""
    if not any(space in text for space in _ODD_SPACES):
        return text
    return _TOKEN.sub(lambda token: " " if token[0] in _ODD_SPACES else token[0], text)


def parse(text: str, path: str) -> dict[str, Any]:
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        match = re.fullmatch(r"(.*) \(at line (\d+), column \d+\)", str(error), re.S)
        line = int(match[2]) if match else text.rstrip().count("\n") + 1
        content = text.split("\n")[line - 1].strip()[:80]
        hint = next((f"; {hint}" for pattern, hint in _HINTS if re.search(pattern, content)), "")
        reason = "values are nested too deeply" if isinstance(error, RecursionError) else match[1] if match else error
        raise ArrayspecError(one_line(f"{path}:{line}: not valid TOML: {reason}{hint}: {content}")) from None


def parse_value(text: str) -> Any:
    """A value from the command line: TOML, or else a bare word. Nothing at all is None."""
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except (ValueError, RecursionError):
        return {"true": True, "false": False, "": None}.get(text.strip().lower(), text.strip())


def parse_values(text: str) -> list[Any]:
    """Values with commas between them."""
    values = parse_value(f"[{text}]")
    return values if isinstance(values, list) else [parse_value(part) for part in text.split(",") if part.strip()]


def key_lines(text: str) -> dict[Key, int]:
    """The line of each table and key in valid TOML. Keys within inline values count as their value's first line."""
    lines: dict[Key, int] = {}
    entries: dict[Key, int] = {}
    table: Key = ()
    words: list[str] = []
    line, depth, in_value = 1, 0, False
    for token in (*_TOKEN.findall(text), "\n"):
        if in_value:
            depth += (token in "[{") - (token in "]}")
            in_value = token != "\n" or depth > 0
        elif token in "=\n" and words:
            key: Key = tuple(word.strip("\"'").strip().lower() for word in words if word not in "[].")
            if words[:2] == ["[", "["]:
                entries[key] = entries.get(key, -1) + 1
            if token == "\n":
                table = key = (*key, entries.get(key, 0)) if key in (*entries, ("cost",), ("constraint",)) else key
            else:
                key = (*table, *key)
            for length in range(1, len(key) + 1):
                lines.setdefault(key[:length], line)
            words, in_value = [], token == "="
        elif token != "\n" and not token.startswith("#"):
            words.append(token)
        line += token.count("\n")
    return lines

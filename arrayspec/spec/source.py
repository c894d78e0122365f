"""A spec before validation: its data, where each key stands in the file, and what `--set` changed."""

import copy
import re
import tomllib
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from arrayspec import limits
from arrayspec.errors import ArrayspecError
from arrayspec.formats.text import one_line, read_text
from arrayspec.lazy import lazy
from arrayspec.optimizers.base import METHODS
from arrayspec.section import fold
from arrayspec.spec.fields import Key, Problem

# Strings of each kind, a comment, a word, or any other sign. A string that is never closed is one token too.
_TOKEN = re.compile(
    r'"""(?:\\.?|[^\\])*?(?:"{3,5}|\Z)|"(?:\\.|[^"\\\n])*"?'
    r"|'{3}.*?(?:'{3,5}|\Z)|'[^'\n]*'?"
    r"|#[^\n]*|[\w-]+|[^ \t]",
    re.S,
)
_ODD_SPACES = "\u00a0\u202f\u200b\ufeff"
_DEEPEST = 12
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


@dataclass(frozen=True)
class Source:
    data: dict[str, Any]
    label: str = "spec"
    path: Path | None = None
    text: str = ""
    changed: tuple[Key, ...] = ()

    @lazy
    def _lines(self) -> dict[Key, int]:
        return _key_lines(self.text)

    def describe(self, problem: Problem) -> tuple[int, str]:
        """A line number to sort by, and the message with its place."""
        key = problem.key
        found = (self._lines.get(key[:length]) for length in range(len(key), 0, -1))
        line = next((line for line in found if line), 1)
        place = f"{self.label}:{line}" if self.text else self.label
        inside = any(key[: len(changed)] == changed for changed in self.changed)
        made = key not in self._lines and any(changed[: len(key)] == key for changed in self.changed)
        if inside or made:
            place = f"{self.label} (--set)"
        return line, one_line(f"{place}: {'.'.join(map(str, key))[:200]}: {problem}")

    def setting(self, values: Mapping[str, Any]) -> "Source":
        """This source with other values for some keys, such as `constraint.0.max`. None removes a key."""
        data, changed = copy.deepcopy(self.data), list(self.changed)
        for name, value in values.items():
            key = tuple(
                int(part) if re.fullmatch(r"[0-9]{1,9}", part) else part for part in name.strip().lower().split(".")
            )
            _assign(data, key, _plain(value, name), name)
            changed.append(key)
            if key == ("optimizer", "name"):
                _forget_options(data["optimizer"], self.data.get("optimizer"), changed)
        return replace(self, data=data, changed=tuple(changed))


def _forget_options(table: dict[str, Any], before: Any, changed: list[Key]) -> None:
    """When another optimizer is chosen, the file's options that it does not have were meant for the former one."""
    name = fold(table.get("name", "auto"))
    if isinstance(name, str) and name in METHODS and isinstance(before, dict) and fold(before.get("name")) != name:
        known = {key for model in METHODS.values() for key in model.model_fields}
        for key in (table.keys() & known) - METHODS[name].model_fields.keys() - {key[-1] for key in changed}:
            del table[key]


def _assign(node: Any, key: Key, value: Any, name: str) -> None:
    for depth, part in enumerate(key):
        inside = ".".join(map(str, key[:depth]))
        if isinstance(node, list):
            if not isinstance(part, int) or part > len(node):
                raise ArrayspecError(f"cannot set {name}: {inside} is a list of {len(node)}, numbered from 0")
            node += [{}] * (part == len(node))
        elif not isinstance(node, dict) or isinstance(part, int) or not part or depth > _DEEPEST:
            raise ArrayspecError(f"cannot set {name}: {inside or 'the spec'} has no entry '{part}'")
        elif part not in node:
            node[part] = [] if isinstance(key[min(depth + 1, len(key) - 1)], int) else {}
        if depth < len(key) - 1:
            node = node[part]
        elif value is None:
            del node[part]
        else:
            node[part] = value


def _plain(value: Any, place: str, depth: int = 0) -> Any:
    """Keys in lower case, whole numbers as integers (for `evaluations = 1e6`), and arrays as lists."""
    if depth > _DEEPEST:
        raise ArrayspecError(f"{place}: values are nested too deeply")
    value = value.tolist() if hasattr(value, "tolist") else value
    if isinstance(value, Mapping):
        table = {str(key).strip().lower(): _plain(item, place, depth + 1) for key, item in value.items()}
        if len(table) < len(value):
            names = [str(key).strip().lower() for key in value]
            raise ArrayspecError(f"{place}: the key '{max(table, key=names.count)}' is given twice, in different case")
        return table
    if isinstance(value, list | tuple):
        return [_plain(item, place, depth + 1) for item in value]
    return int(value) if isinstance(value, float) and value.is_integer() and abs(value) < 2**53 else value


def from_data(data: Mapping[str, Any], label: str = "spec") -> Source:
    plain = _plain(data, label)
    lone = {
        key: [plain[key]] for key in ("cost", "constraint") if isinstance(plain.get(key), dict)
    }  # [cost] for [[cost]]
    return Source(plain | lone, label)


def from_file(path: Path) -> Source:
    text = read_text(path, limits.SPEC_BYTES)
    # Text pasted from a web page holds spaces that TOML does not know; outside strings they are plain ones.
    if any(space in text for space in _ODD_SPACES):
        text = _TOKEN.sub(lambda token: " " if token[0] in _ODD_SPACES else token[0], text)
    try:
        data = tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        match = re.fullmatch(r"(.*) \(at line (\d+), column \d+\)", str(error), re.S)
        line = int(match[2]) if match else text.rstrip().count("\n") + 1
        content = text.split("\n")[line - 1].strip()[:80]
        hint = next((f"; {hint}" for pattern, hint in _HINTS if re.search(pattern, content)), "")
        reason = "values are nested too deeply" if isinstance(error, RecursionError) else match[1] if match else error
        raise ArrayspecError(one_line(f"{path}:{line}: not valid TOML: {reason}{hint}: {content}")) from None
    return replace(from_data({"name": path.stem[:200], **_plain(data, str(path))}, str(path)), path=path, text=text)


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


def _key_lines(text: str) -> dict[Key, int]:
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

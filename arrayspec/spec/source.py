"""A spec before validation: its data, where each key stands in the file, and what `--set` changed."""

import copy
import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from arrayspec import limits
from arrayspec.errors import ArrayspecError
from arrayspec.formats.text import one_line, read_text
from arrayspec.optimizers.base import METHODS
from arrayspec.spec import toml_text
from arrayspec.spec.fields import Key, Problem
from arrayspec.support.lazy import lazy
from arrayspec.support.registry import fold

_DEEPEST = 12


@dataclass(frozen=True)
class Source:
    data: dict[str, Any]
    label: str = "spec"
    path: Path | None = None
    text: str = ""
    changed: tuple[Key, ...] = ()

    @lazy
    def _lines(self) -> dict[Key, int]:
        return toml_text.key_lines(self.text)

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
            if part == len(node):
                node.append({})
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
    for key in ("cost", "constraint"):
        if isinstance(plain.get(key), dict):  # written as [cost] in place of [[cost]]
            plain[key] = [plain[key]]
    return Source(plain, label)


def from_file(path: Path) -> Source:
    text = toml_text.with_plain_spaces(read_text(path, limits.SPEC_BYTES))
    data = toml_text.parse(text, str(path))
    return replace(from_data({"name": path.stem[:200], **_plain(data, str(path))}, str(path)), path=path, text=text)

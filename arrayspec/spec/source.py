"""A spec before validation: its data, the file and line of each key, and what `--set` changed."""

import copy
import itertools
import os
import posixpath
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from arrayspec import limits
from arrayspec.errors import ArrayspecError
from arrayspec.formats.text import one_line, read_text
from arrayspec.spec import bases, toml_text
from arrayspec.spec.fields import Key, Problem
from arrayspec.spec.model import FORMAT
from arrayspec.spec.names import TERM_LISTS, address
from arrayspec.support.lazy import lazy

_DEEPEST = 12
_MOST_BASES = 30


@dataclass(frozen=True, eq=False)
class File:
    """The spec's own file, or one of its bases."""

    path: Path
    text: str

    @lazy
    def lines(self) -> dict[Key, int]:
        return toml_text.key_lines(self.text)

    def nearest(self, key: Key) -> tuple[int, int]:
        """How many parts of a key this file has, and their line."""
        found = ((length, self.lines[key[:length]]) for length in range(len(key), 0, -1) if key[:length] in self.lines)
        return next(found, (0, 1))


class _Term(dict[str, Any]):
    """A term's keys, which remember where they were written when merging or `--set` moves them in their list."""

    file: int  # in `Source.files`
    index: int


@dataclass(frozen=True)
class SpecSource:
    data: dict[str, Any]
    label: str = "spec"
    path: Path | None = None
    files: tuple[File, ...] = ()  # its own, if it has one, and then its base and that one's base
    changed: tuple[Key, ...] = ()

    def _written(self, key: Key) -> tuple[File | None, Key]:
        """The file that holds most of a key, and the key as it is numbered there."""
        node: Any = self.data
        for depth, part in enumerate(key):
            try:
                node = node[part]
            except (LookupError, TypeError):
                break
            if isinstance(node, _Term):
                return self.files[node.file], (*key[:depth], node.index, *key[depth + 1 :])
        file = max(self.files, key=lambda each: each.nearest(key)[0], default=None)
        return file if self.path or (file and file.nearest(key)[0] == len(key)) else None, key

    def describe(self, problem: Problem) -> tuple[int, str]:
        """A line number to sort by, and the message with its place."""
        key = problem.key
        file, own_key = self._written(key)
        length, line = file.nearest(own_key) if file else (0, 1)
        place = f"{file.path}:{line}" if file and file.text else self.label
        inside = any(key[: len(changed)] == changed for changed in self.changed)
        made = length < len(key) and any(changed[: len(key)] == key for changed in self.changed)
        if inside or made:
            place = f"{self.label} (--set)"
        return line, one_line(f"{place}: {'.'.join(map(str, key))[:200]}: {problem}")

    def setting(self, values: Mapping[str, Any]) -> "SpecSource":
        """This source with other values for some keys, such as `constraint.0.max`. None removes a key."""
        data, changed = copy.deepcopy(self.data), list(self.changed)
        for name, value in values.items():
            key = address(data, name)
            if key[0] == bases.EXTENDS:
                raise ArrayspecError(f"cannot set {name}: a base is named in the spec itself")
            _assign(data, key, as_plain(value, name), name)
            if value is not None or not isinstance(key[-1], int):  # another entry moves up to a removed one's number
                changed.append(key)
            if key == ("optimizer", "name"):
                former = bases.keys_left_behind("optimizer", self.data.get("optimizer"), data["optimizer"])
                for option in former - {key[-1] for key in changed}:
                    data["optimizer"].pop(option, None)
        return replace(self, data=data, changed=tuple(changed))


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


def as_plain(value: Any, place: str, depth: int = 0) -> Any:
    """Keys in lower case, whole numbers as integers (for `evaluations = 1e6`), and arrays as lists."""
    if depth > _DEEPEST:
        raise ArrayspecError(f"{place}: values are nested too deeply")
    value = value.tolist() if hasattr(value, "tolist") else value
    if isinstance(value, Mapping):
        table = {str(key).strip().lower(): as_plain(item, place, depth + 1) for key, item in value.items()}
        if len(table) < len(value):
            names = [str(key).strip().lower() for key in value]
            raise ArrayspecError(f"{place}: the key '{max(table, key=names.count)}' is given twice, in different case")
        return table
    if isinstance(value, list | tuple):
        return [as_plain(item, place, depth + 1) for item in value]
    return int(value) if isinstance(value, float) and value.is_integer() and abs(value) < 2**53 else value


def from_data(data: Mapping[str, Any], label: str = "spec") -> SpecSource:
    plain = as_plain(data, label)
    modes = plain["modes"].values() if isinstance(plain.get("modes"), dict) else ()
    for table, key in itertools.product((plain, *modes), TERM_LISTS):
        if isinstance(table, dict) and isinstance(table.get(key), dict):  # written as [cost] in place of [[cost]]
            table[key] = [table[key]]
    return SpecSource(plain, label)


def refuse_newer(data: Mapping[str, Any], label: str) -> None:
    version = data.get("format")
    if isinstance(version, int) and FORMAT < version < 10**9:
        raise ArrayspecError(
            f"{label}: has format {version}, but this arrayspec reads up to {FORMAT}; upgrade arrayspec"
        )


def _place_terms(table: dict[str, Any], file: int) -> None:
    for key, value in table.items():
        if isinstance(value, dict):
            _place_terms(value, file)
        elif key in TERM_LISTS and isinstance(value, list):
            for index, term in enumerate(value):
                if isinstance(term, dict):
                    value[index] = placed = _Term(term)
                    placed.file, placed.index = file, index


def _read(path: Path, files: list[File]) -> dict[str, Any]:
    """The data of a file, laid over that of its bases. Each file is added to `files`."""
    text = toml_text.with_plain_spaces(read_text(path, limits.SPEC_BYTES))
    data = from_data(toml_text.parse(text, str(path)), str(path)).data
    refuse_newer(data, str(path))
    _place_terms(data, len(files))
    files.append(file := File(path, text))
    if bases.EXTENDS not in data:
        return data
    return _over_base(data, path.parent, f"{path}:{file.nearest((bases.EXTENDS,))[1]}", files)


def _over_base(data: dict[str, Any], folder: Path, place: str, files: list[File]) -> dict[str, Any]:
    def refusal(reason: str) -> ArrayspecError:
        return ArrayspecError(one_line(f"{place}: {bases.EXTENDS}: {reason}"))

    name = data.pop(bases.EXTENDS)
    if not isinstance(name, str) or not name:
        raise refusal('must be the name of one file, in quotes, as in extends = "base.toml"')
    name = name.replace("\\", "/")  # specs travel, so a backslash may part folders
    path = folder / name
    if not os.path.isfile(path):  # noqa: PTH113
        raise refusal(f"{path}: no such file")
    if any(path.samefile(file.path) for file in files):
        raise refusal(f"makes a circle: {' extends '.join(str(each.path) for each in files)} extends {path}")
    if len(files) > _MOST_BASES:
        raise refusal(f"makes a chain of more than {_MOST_BASES} bases")
    return bases.merged(bases.with_paths_under(posixpath.dirname(name), _read(path, files)), data)


def from_file(path: Path) -> SpecSource:
    files: list[File] = []
    data = {"name": path.stem[:200], **_read(path, files)}
    return SpecSource(data, str(path), path, tuple(files))


def from_mapping(content: Mapping[str, Any]) -> SpecSource:
    """A user's spec as Python data. Its base, like its other files, is found from the working folder."""
    source = from_data(content)
    if bases.EXTENDS not in source.data:
        return source
    files: list[File] = []
    data = _over_base(source.data, Path(), source.label, files)
    return SpecSource(data, files=tuple(files))

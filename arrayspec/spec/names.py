"""The names of terms, and the dotted keys of `--set` and `--vary`, in which a name may stand for a term's number."""

import re
from typing import Any

from arrayspec.errors import ArrayspecError, choices
from arrayspec.formats.text import one_line
from arrayspec.spec.fields import Key, Problem, Problems
from arrayspec.spec.model import Spec

TERM_LISTS = ("cost", "constraint")
_NUMBER = "[0-9]{1,9}"


def name_of(term: Any) -> str | None:
    """As it is compared: like keys, names match in any case."""
    name = term.get("name") if isinstance(term, dict) else None
    return name.lower() if isinstance(name, str) else None


def _fault(name: str) -> str | None:
    if re.fullmatch("[0-9]+", name):
        return "is a number, which --set and --vary would take for a place in the list; add a word"
    if "=" in name:
        return "holds '=', at which --set and --vary end a key; leave it out"
    if name != one_line(name).strip():
        return "begins or ends with a space, or holds a line break or a control code"
    return None


def check(spec: Spec) -> Problems:
    for table in TERM_LISTS:
        first: dict[str, int] = {}
        for k, term in enumerate(getattr(spec, table)):
            if term.name is None:
                continue
            if fault := _fault(term.name):
                yield Problem((table, k, "name"), f"'{term.name}' {fault}")
            elif (other := first.setdefault(term.name.lower(), k)) != k:
                yield Problem((table, k, "name"), f"'{term.name}' is the name of {table}.{other} too")


def _named(terms: list[Any], text: str) -> tuple[int, str] | None:
    """The term whose name a key begins with, and the rest of the key. A name may hold dots, so the longest counts."""
    names = {name: k for k, name in enumerate(map(name_of, terms)) if name and f"{text}.".startswith(f"{name}.")}
    if not names:
        return None
    longest = max(names, key=len)
    return names[longest], text[len(longest) :]


def address(data: dict[str, Any], dotted: str) -> Key:
    """A key such as "constraint.interferer.max" as ("constraint", 2, "max")."""
    key: list[str | int] = []
    node: Any = data
    rest = "." + dotted.strip().lower()
    while rest:
        word, dot, after = rest[1:].partition(".")
        terms = (node if isinstance(node, list) else []) if key and key[-1] in TERM_LISTS else None
        part: str | int
        if terms and (named := _named(terms, rest[1:])):
            part, rest = named
        elif re.fullmatch(_NUMBER, word):
            part, rest = int(word), dot + after
        elif terms is not None:
            names = [*filter(None, map(name_of, terms)), *map(str, range(min(len(terms), 10)))]
            allowed = choices(word, names) if names else "the spec has none"
            raise ArrayspecError(one_line(f"cannot set {dotted}: no {key[-1]} is named '{word}'; {allowed}"))
        else:
            part, rest = word, dot + after
        key.append(part)
        in_list = isinstance(node, list) and isinstance(part, int) and part < len(node)
        node = node[part] if in_list else node.get(part) if isinstance(node, dict) else None
    return tuple(key)

"""`extends`: a spec's data laid over that of its base."""

import posixpath
from pathlib import PureWindowsPath
from typing import Any

from arrayspec.spec.model import CHOSEN
from arrayspec.spec.names import TERM_LISTS, name_of
from arrayspec.support.registry import fold

EXTENDS = "extends"
ABOUT = "A base spec, relative to this file, which this one adds to and overrides."
_PATH_KEYS = ("file", "files", "touchstone", "states", "phase_states", "start")


def _seen_from(folder: str, path: Any) -> Any:
    if isinstance(path, list):
        return [_seen_from(folder, each) for each in path]
    return posixpath.join(folder, path) if isinstance(path, str) and path and not PureWindowsPath(path).root else path


def with_paths_under(folder: str, table: dict[str, Any]) -> dict[str, Any]:
    """A base's data, with the files that it names as the spec that extends it finds them."""
    moved = {key: with_paths_under(folder, value) for key, value in table.items() if isinstance(value, dict)}
    return table | moved | {key: _seen_from(folder, table[key]) for key in _PATH_KEYS if key in table}


def keys_left_behind(table: str, before: Any, after: Any) -> set[str]:
    """When another optimizer or kind of geometry is chosen: the keys of the former that the new one lacks."""
    chooser, default, models = CHOSEN[table]
    if not (isinstance(before, dict) and isinstance(after, dict)):
        return set()
    old, new = (fold(each.get(chooser, default)) for each in (before, after))
    if not (isinstance(new, str) and new in models) or old == new:
        return set()
    known = {key for model in models.values() for key in model.model_fields}
    return (before.keys() & known) - models[new].model_fields.keys()


def _merged_terms(base: list[Any], own: list[Any]) -> list[Any]:
    """A base's term is replaced only once, so that a name given twice is still seen."""
    terms, places = list(base), {name: k for k, term in enumerate(base) if (name := name_of(term))}
    for term in own:
        if (name := name_of(term)) in places:
            terms[places.pop(name)] = term
        else:
            terms.append(term)
    return terms


def _merged_tables(base: dict[str, Any], own: dict[str, Any]) -> dict[str, Any]:
    table = base | own
    for key in base.keys() & own.keys():
        if isinstance(base[key], dict) and isinstance(own[key], dict):
            table[key] = _merged_tables(base[key], own[key])
        elif key in TERM_LISTS and isinstance(base[key], list) and isinstance(own[key], list):
            table[key] = _merged_terms(base[key], own[key])
    return table


def merged(base: dict[str, Any], own: dict[str, Any]) -> dict[str, Any]:
    """Tables merge key by key. Terms are appended, or replace those of their name. A base does not lend its name."""
    data = _merged_tables({key: value for key, value in base.items() if key != "name"}, own)
    for table in CHOSEN.keys() & base.keys() & own.keys():
        for key in keys_left_behind(table, base[table], data[table]):
            if key not in own[table]:
                del data[table][key]
    return data

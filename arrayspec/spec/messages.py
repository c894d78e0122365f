"""pydantic's errors in the words of a spec."""

import re
import typing
from collections.abc import Iterator
from typing import Any

from pydantic import ValidationError

from arrayspec.errors import choices, near_miss
from arrayspec.spec.bases import EXTENDS
from arrayspec.spec.fields import Key, Problem
from arrayspec.spec.model import CHOSEN, Spec
from arrayspec.support.section import Section

_MOST = 50  # of one table's errors; a long list of bad values would otherwise bury the rest
_TAGS = ("#one", "#many", "#table")  # of the forms that a value may take
_WANTED = {
    "int_type": "a whole number",
    "float_type": "a number",
    "finite_number": "a finite number",
    "string_type": "text in quotes",
    "bool_type": "true or false",
    "list_type": "a list in [ ]",
    "model_type": "a table",
    "dict_type": "a table",
    "greater_than": "above {gt:,}",
    "greater_than_equal": "at least {ge:,}",
    "less_than": "below {lt:,}",
    "less_than_equal": "at most {le:,}",
    "too_short": "a list of at least {min_length} value(s)",
    "too_long": "a list of at most {max_length} values",
}


def sections_in(annotation: Any) -> Iterator[type[Section]]:
    if isinstance(annotation, type) and issubclass(annotation, Section):
        yield annotation
    for argument in typing.get_args(annotation):
        yield from sections_in(argument)


def _model_at(key: Key, data: dict[str, Any]) -> type[Section]:
    model: type[Section] = Spec
    for part in (key[0], *key[2:]) if key[:1] == ("modes",) else key:  # without the mode's name
        if part in CHOSEN and model is Spec:
            name, default, registry = CHOSEN[str(part)]
            model = registry.find(data[str(part)].get(name, default))
        elif isinstance(part, str):
            model = next(sections_in(model.model_fields[part].annotation))
    return model


def unknown_key(key: Key, data: dict[str, Any]) -> Problem:
    name, allowed = str(key[-1]), [*_model_at(key[:-1], data).model_fields, *[EXTENDS] * (len(key) == 1)]
    at_top = [EXTENDS, *(each for each, field in Spec.model_fields.items() if not any(sections_in(field.annotation)))]
    misplaced = len(key) > 1 and name in at_top
    if len(key) == 3 and key[0] == "modes" and name in Spec.model_fields.keys() - {"modes", *at_top}:
        return Problem(key, f"is not a key of a mode; all modes share the top level's [{name}]")
    return Problem(
        key, f"unknown key; {'it belongs at the top, before any table. ' * misplaced}{choices(name, allowed)}"
    )


def _shown(value: Any) -> str:
    if isinstance(value, int) and abs(value) > 10**30:
        return "a huge number"
    if isinstance(value, dict | list):
        return "a table" if isinstance(value, dict) else f"a list of {len(value)}"
    return str(value).lower() if isinstance(value, bool) else repr(value[:60]) if isinstance(value, str) else str(value)


def problems(error: ValidationError, table: str, data: dict[str, Any]) -> Iterator[Problem]:
    items = error.errors(include_url=False)[:_MOST]
    for item in items:
        kind, context, value = item["type"], item.get("ctx", {}), item["input"]
        key = (table, *(part for part in item["loc"] if part not in _TAGS))
        if kind == "extra_forbidden" and item["loc"][-1] in _TAGS:  # a key that is spelt like a tag
            key = (*key, item["loc"][-1])
        if kind == "extra_forbidden":
            yield unknown_key(key, data)
        elif kind == "missing":
            unknown = (str(other["loc"][-1]) for other in items if other["type"] == "extra_forbidden")
            if any(near_miss(word, [str(key[-1])]) for word in unknown):
                continue  # it is only misspelt
            about = _model_at(key[:-1], data).describe(str(key[-1]))
            yield Problem(key, f"is missing. {about}")
        elif kind == "literal_error":
            allowed = re.findall(r"'(\w+)'", context["expected"])
            yield Problem(
                key, f"{_shown(value)} is unknown; {choices(value if isinstance(value, str) else '', allowed)}"
            )
        elif kind == "value_error":
            cause = context["error"]
            yield cause.under(*key) if isinstance(cause, Problem) else Problem(key, str(cause))
        elif kind in _WANTED:
            limit = {name: int(v) if isinstance(v, float) and v.is_integer() else v for name, v in context.items()}
            yield Problem(key, f"must be {_WANTED[kind].format(**limit)}, not {_shown(value)}")
        else:
            yield Problem(key, item["msg"])

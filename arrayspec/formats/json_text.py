"""JSON that reads well in version control: nested values are indented, and flat ones stay on one line."""

import json
from typing import Any


def _lines(value: Any, indent: str) -> str:
    items = value.values() if isinstance(value, dict) else value if isinstance(value, list | tuple) else ()
    flat = not any(isinstance(item, dict | list | tuple) for item in items)
    if (
        flat
        and not (isinstance(value, dict) and len(value) > 6)
        and not any(isinstance(item, str) and len(item) > 60 for item in items)
    ):
        return json.dumps(value, allow_nan=False)
    inner = indent + "  "
    if isinstance(value, dict):
        return (
            "{\n"
            + ",\n".join(f"{inner}{json.dumps(k)}: {_lines(v, inner)}" for k, v in value.items())
            + f"\n{indent}}}"
        )
    return "[\n" + ",\n".join(inner + _lines(item, inner) for item in value) + f"\n{indent}]"


def json_text(value: Any) -> str:
    return _lines(value, "") + "\n"

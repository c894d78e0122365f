"""The JSON Schema of a spec, for editors."""

from typing import Any

from arrayspec.spec import bases
from arrayspec.spec.model import CHOSEN, Spec
from arrayspec.spec.modes import INHERITED, WEIGHTS


def _for_toml(node: Any) -> Any:
    """TOML has no null, and titles only repeat the keys."""
    if isinstance(node, list):
        return [_for_toml(item) for item in node if item != {"type": "null"}]
    if not isinstance(node, dict):
        return node
    kept = {key: _for_toml(item) for key, item in node.items() if item is not None and key != "title"}
    if len(kept.get("anyOf", ())) == 1:
        return kept.pop("anyOf")[0] | kept
    return kept


def of_whole_spec() -> dict[str, Any]:
    """With all that a spec requires once it is merged with its bases."""
    whole = Spec.model_json_schema()
    whole["properties"] = {bases.EXTENDS: {"type": "string", "description": bases.ABOUT}, **whole["properties"]}
    for table, (key, default, registry) in CHOSEN.items():
        forms = []
        for name, model in registry.items():
            form = model.model_json_schema()
            whole["$defs"] |= form.pop("$defs", {})
            form["properties"][key] = {"const": name, "description": form["properties"][key]["description"]}
            form["required"] = [k for k in form.get("required", []) if k != key]
            if name != default:
                form["required"].append(key)
            forms.append(form)
        whole["properties"][table] = {"description": Spec.describe(table), "oneOf": forms}
    of_mode = whole["$defs"]["Mode"]["properties"]
    for table in INHERITED:  # which are checked only once they are laid over the top level's
        of_mode[table] = {"description": of_mode[table]["description"], "$ref": whole["properties"][table]["$ref"]}
    variables = whole["$defs"]["Variables"]
    weights = {name: variables["properties"][name] for name in WEIGHTS}
    of_mode["variables"] = variables | {"description": of_mode["variables"]["description"], "properties": weights}
    whole["$defs"] = {name: form for name, form in whole["$defs"].items() if name not in ("Geometry", "Method")}
    return {"$schema": "https://json-schema.org/draft/2020-12/schema", "title": "arrayspec", **_for_toml(whole)}


def schema() -> dict[str, Any]:
    """A spec that extends another may leave its geometry and its optimizer, or any of their keys, to that."""
    whole = of_whole_spec()
    alone: dict[str, Any] = {"required": whole.pop("required"), "properties": {}}
    for table in CHOSEN:
        forms = whole["properties"][table].pop("oneOf")
        alone["properties"][table] = {"oneOf": forms}
        whole["properties"][table]["anyOf"] = [form | {"required": []} for form in forms]
    return whole | {"if": {"required": [bases.EXTENDS]}, "else": alone}

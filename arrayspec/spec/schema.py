"""The JSON Schema of a spec, for editors."""

from typing import Any

from arrayspec.spec.model import CHOSEN, Spec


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


def schema() -> dict[str, Any]:
    whole = Spec.model_json_schema()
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
        whole["properties"][table] = {"description": Spec.model_fields[table].description, "oneOf": forms}
    whole["$defs"] = {name: form for name, form in whole["$defs"].items() if name not in ("Geometry", "Method")}
    return {"$schema": "https://json-schema.org/draft/2020-12/schema", "title": "arrayspec", **_for_toml(whole)}

"""A point of a plan, as a spec with no variables."""

from typing import Any

from arrayspec.findings.design_values import write_values
from arrayspec.plan.plan import Plan
from arrayspec.plan.terms import Term
from arrayspec.result import element_file
from arrayspec.spec.load import Contents, validate
from arrayspec.spec.model import Spec, as_data
from arrayspec.spec.radiation import Element
from arrayspec.spec.source import from_data
from arrayspec.spec.start import counts_changes
from arrayspec.support.ndarrays import Floats


def _written(plan: Plan, term: Term) -> dict[str, Any]:
    return term.given | ({"faultless": True} if term.is_implied and plan.spec.errors else {})


def design_of(plan: Plan, point: Floats) -> Spec:
    data = {key: value for key, value in as_data(plan.spec).items() if key not in ("variables", "optimizer", "budget")}
    data["name"] = f"{plan.spec.name.removesuffix('_design')[:190]}_design"
    for name, keys in {"": data, **data.get("modes", {})}.items():
        keys.pop("variables", None)
        keys["constraint"] = [_written(plan, term) for term in plan.constraints if term.mode == name]
        if "file" in keys.get("element", {}):  # its reading keys describe the user's file, not this one
            keys["element"] = {key: value for key, value in keys["element"].items() if key not in Element.reading_keys}
            keys["element"]["file"] = element_file(name)
    write_values(plan, point, data)
    return validate(from_data(data, "design"), Contents.of(plan.spec))


def design_data(design: Spec) -> dict[str, Any]:
    """What design.toml holds."""
    data = {key: value for key, value in as_data(design).items() if key not in ("optimizer", "variables", "budget")}
    if not (design.operating.scans or design.operating.frequencies_hz or design.modes):
        del data["operating"]
    if not counts_changes(design):
        data.pop("start", None)
    data["modes"] = {name: _filled(mode) for name, mode in data.get("modes", {}).items()}
    return _filled(data)


def _filled(table: dict[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in table.items() if value}

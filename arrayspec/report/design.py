"""A point of a plan, as a spec with no variables."""

from typing import Any

from arrayspec.plan.plan import Plan
from arrayspec.report.design_values import write_values
from arrayspec.result import ELEMENT_FILE
from arrayspec.spec.load import validate
from arrayspec.spec.model import Spec, as_data
from arrayspec.spec.source import from_data
from arrayspec.support.ndarrays import Floats


def design_of(plan: Plan, point: Floats) -> Spec:
    data = {key: value for key, value in as_data(plan.spec).items() if key not in ("variables", "optimizer", "budget")}
    data["name"] = f"{plan.spec.name.removesuffix('_design')[:190]}_design"
    data["constraint"] = [term.given for term in plan.constraints]
    write_values(plan, point, data)
    if "file" in data["element"]:
        data["element"]["file"] = ELEMENT_FILE
        for key in plan.spec.element.reading_keys:  # they describe the user's file, not this one
            data["element"].pop(key, None)
    return validate(from_data(data, "design"), plan.spec._gains, ports=plan.spec._ports)


def design_data(design: Spec) -> dict[str, Any]:
    """What design.toml holds."""
    data = {key: value for key, value in as_data(design).items() if key not in ("optimizer", "variables", "budget")}
    if not (design.operating.scan_deg or design.operating.frequencies_hz):
        del data["operating"]
    return {key: value for key, value in data.items() if value}

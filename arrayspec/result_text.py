"""A result in words and tables of HTML, for a notebook and for a report."""

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any

from arrayspec.formats.html_text import Html, joined, table, tag, verdict
from arrayspec.metrics.catalogue import METRICS
from arrayspec.units import frequency_text

if TYPE_CHECKING:
    from arrayspec.result import ConstraintRow, Result

_MEANING = {
    "optimal": "Every limit is met, and no design is better than the proved bound.",
    "feasible": "Every limit is met.",
    "infeasible": "A limit is not met.",
}
_NOT_OF_PLACE = {"metric", "min", "max", "weight", "value", "lowest", "highest", "cost", "met", "share_met"}
_OF_EACH_CONDITION = ("sll_db", "level_db", "ripple_db", "gain_dbi", "eirp_dbw", "hpbw_deg", "null_depth_db")
_OF_EACH_CONDITION += ("directivity_dbi", "pointing_error_deg", "active_reflection_db")  # type: ignore[assignment]
_LONGEST_VALUE = 60


def _is_length(name: str) -> bool:
    return name in METRICS and METRICS[name].length


def figure(name: str, value: float | None, digits: int = 2) -> str:
    """A metric's value, to the digits that mean something."""
    digits = 0 if name == "active_elements" else 3 if name == "sll_ratio" or _is_length(name) else digits
    return "-" if value is None else f"{round(value, digits) + 0.0:.{digits}f}"


def metric_label(name: str, unit: str) -> str:
    return f"{name} ({unit})" if _is_length(name) else name


def subject(term: Mapping[str, Any]) -> str:
    """A term's metric, and the keys that say where it is taken."""
    values = {key: str(value) for key, value in term.items() if key not in _NOT_OF_PLACE}
    short = {
        key: text if len(text) <= _LONGEST_VALUE else text[:_LONGEST_VALUE] + "..." for key, text in values.items()
    }
    return ", ".join([term["metric"], *(f"{key} {text}" for key, text in short.items())])


def _limits(term: Mapping[str, Any]) -> dict[str, float]:
    return {key: term[key] for key in ("min", "max") if isinstance(term.get(key), int | float)}


def limit_text(term: Mapping[str, Any]) -> str:
    return ", ".join(f"{'>=' if key == 'min' else '<='} {limit:g}" for key, limit in _limits(term).items())


def _constraint(row: "ConstraintRow") -> list[str]:
    """The margin is the distance to the nearer limit, negative where one is missed."""
    term, value, margin = row.model_dump(), row.value, None
    if value is not None:
        margin = min((value - at if key == "min" else at - value for key, at in _limits(term).items()), default=None)
    met = verdict("met" if row.met else "NOT MET", row.met)
    return [subject(term), met, limit_text(term), figure(row.metric, value), figure(row.metric, margin)]


def _unit(result: "Result") -> str:
    geometry = result.spec.get("geometry")
    return str(geometry.get("unit", "")) if isinstance(geometry, dict) else ""


def headline(result: "Result") -> Html:
    bound = "" if result.bound is None else f", proved bound {result.bound:.3f}"
    cost = f" Cost {result.cost:.3f}{bound}." if result.costs else ""
    meaning = _MEANING[result.status] if result.constraints or result.status != "feasible" else "No limit is set."
    return tag("p", verdict(result.status, result.status != "infeasible"), f": {meaning}{cost}")


def _tables(result: "Result") -> Iterator[Html]:
    if result.warnings:
        yield tag("ul", *(tag("li", tag("b", "Warning: "), text) for text in result.warnings))
    count = len(result.conditions)
    rows = (
        [metric_label(name, _unit(result)), figure(name, result.uniform.get(name)), figure(name, value)]
        for name, value in result.metrics.items()
        if value is not None or result.uniform.get(name) is not None
    )
    yield table([f"worst of {count} conditions" if count > 1 else "metric", "uniform", "design"], rows)
    if result.constraints:
        yield table(["constraint", "", "limit", "value", "margin"], map(_constraint, result.constraints), 2)
    if result.costs:
        costs = (
            [subject(term), limit_text(term), figure(term["metric"], term["value"]), figure("", term["cost"], 3)]
            for term in (row.model_dump() for row in result.costs)
        )
        yield table(["cost", "limit", "value", "adds"], costs)


def summary(result: "Result") -> Html:
    return joined([headline(result), *_tables(result)])


def conditions(result: "Result") -> Html:
    names = [name for name in _OF_EACH_CONDITION if result.metrics.get(name) is not None]
    rows = (
        [
            f"{row.theta_deg:g}, {row.phi_deg:g}",
            frequency_text(row.frequency_hz) if row.frequency_hz else "-",
            *(figure(name, row.metrics.get(name)) for name in names),
        ]
        for row in result.conditions
    )
    return table(["beam theta, phi", "frequency", *names], rows, 2)

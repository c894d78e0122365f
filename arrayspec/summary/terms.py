"""The one label of a cost or a constraint, for summaries, plots, reports and studies alike."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from arrayspec.metrics.catalogue import METRICS
from arrayspec.spec.zone_keys import ZONE_KEYS

Keys = Mapping[str, Any]  # of a term, as a spec or a row of a result has them
_LONGEST_ZONE = 50  # characters
_MOST_NAMED = 4  # costs, in one line


def written(value: Any) -> str:
    """A spec's value with all its digits, and no others."""
    if isinstance(value, list):
        return f"[{', '.join(map(written, value))}]"
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key} = {written(item)}" for key, item in value.items()) + "}"
    return (
        str(value).lower() if isinstance(value, bool) else f"{value:.12g}" if isinstance(value, float) else str(value)
    )


def limits(term: Keys) -> list[float | None]:
    """The lower and the upper."""
    return [term[key] if isinstance(term.get(key), int | float) else None for key in ("min", "max")]


def subject(term: Keys) -> str:
    """The metric and its zone, as in "level_db outside 10"."""
    places = (key for key in ZONE_KEYS if key in term and key != "from_beam")
    where = "".join(f" {key.removesuffix('_deg')} {written(term[key])}" for key in places)
    where = where if len(where) <= _LONGEST_ZONE else where[: _LONGEST_ZONE - 3] + "..."
    where += " from the beam" * bool(term.get("from_beam"))
    where += " less its shape" * (term.get("shape", "flat") != "flat")
    where += f" above {written(term['above_db'])}" if "above_db" in term else ""
    where += f", {term['polarization']}" if "polarization" in term else ""
    return f"{term['metric']}{where}"


def owner(term: Keys) -> str:
    """What stands before a mode's term where it is among those of other modes."""
    return f"{term['owner']}: " if term.get("owner") else ""


def label(term: Keys) -> str:
    return owner(term) + str(term.get("name") or subject(term))


def _with_limits(text: str, term: Keys) -> str:
    low, high = limits(term)
    sides = [f" {sign} {written(limit)}" for sign, limit in ((">=", low), ("<=", high)) if limit is not None]
    return text + (f" = {written(low)}" if sides and low == high else ",".join(sides)) + _implied(term)


def _implied(term: Keys) -> str:
    return " (implied)" if term.get("implied") else ""


def short_text(term: Keys) -> str:
    """The label and the limits, as in "interferer <= -50"."""
    return _with_limits(label(term), term)


def term_text(term: Keys) -> str:
    """All that a table says of it, as in "interferer: level_db at 40 <= -50"."""
    return _with_limits(f"{label(term)}: {subject(term)}" if term.get("name") else label(term), term)


def cost_text(costs: Sequence[Keys]) -> str:
    """The sum as a formula, as in "sll_db + 2 x excess of (fnbw_deg <= 20)"."""
    parts = []
    for term in costs[:_MOST_NAMED]:
        weight = term.get("weight", 1)
        text = label(term) if limits(term) == [None, None] else f"excess of ({short_text(term)})"
        parts.append(text if weight == 1 else f"{written(weight)} x {text}")
    more = [f"{len(costs) - _MOST_NAMED} more"] * (len(costs) > _MOST_NAMED)
    return " + ".join([*parts, *more]).replace("+ -", "- ")


def terms_of(spec: Keys, tables: Sequence[str] = ("cost", "constraint")) -> list[Keys]:
    """The costs and constraints in a spec's data, and then those of its modes."""
    listed = (terms for table in tables if isinstance(terms := spec.get(table), list))
    found: list[Keys] = [term for terms in listed for term in terms if isinstance(term, dict) and "metric" in term]
    for name, mode in modes.items() if isinstance(modes := spec.get("modes"), dict) else ():
        found += [{**term, "owner": name} for term in terms_of(mode, tables)] if isinstance(mode, dict) else []
    return found


def of_zones(name: str, terms: Iterable[Keys]) -> list[str]:
    """The labels of the terms from whose zones a result takes this metric; none if it is the array's own figure."""
    on_it = [term for term in terms if term["metric"] == name]
    zoned = [term for term in on_it if subject(term) != name and "above_db" not in term]
    if name not in METRICS or METRICS[name].standard:
        return []
    at_peak = len(zoned) < len(on_it) and METRICS[name].kind.own_zone is None
    return list(dict.fromkeys(map(label, on_it))) if zoned and not at_peak else []


def is_length(name: str) -> bool:
    return name in METRICS and METRICS[name].length


def metric_label(name: str, unit: str | None, terms: Iterable[Keys] = ()) -> str:
    """What heads a figure of a result's `metrics`, or of a mode's if the name is such as "sum.sll_db"."""
    mode, _, metric = name.rpartition(".")
    if mode:
        own = [{**term, "owner": None} for term in terms if term.get("owner", mode) == mode]
        return f"{mode}: {metric_label(metric, unit, own)}"
    terms = [term for term in terms if not term.get("owner")]
    if zones := of_zones(name, terms):
        return zones[0] if len(zones) == 1 else f"{name}, worst of {len(zones)} zones"
    return f"{name} ({unit})" if unit and is_length(name) else name

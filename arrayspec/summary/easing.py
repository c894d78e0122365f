"""The advice on a result's limits, in sentences."""

from collections.abc import Iterator, Sequence

from arrayspec.metrics.catalogue import METRICS
from arrayspec.records import ResultRecord
from arrayspec.summary.blocks import Block, TextTable, Words
from arrayspec.summary.terms import Keys, is_length, label, limits, short_text, term_text, written

_MOST_PRICES = 5


def _unit(metric: str, length: str) -> str:
    if metric in METRICS and METRICS[metric].in_db:
        return "dB"
    is_angle = metric.endswith("bw_deg") or metric == "pointing_error_deg"
    return length if is_length(metric) else "degree" if is_angle else ""


def _round(value: float) -> str:
    return written(float(f"{value:.2g}"))


def _prices(costs: Sequence[Keys], constraints: Sequence[Keys], length: str) -> Iterator[Words]:
    priced = sorted((term for term in constraints if term.get("price")), key=lambda term: -term["price"])
    counted = [term for term in costs if term.get("weight", 1)]
    is_plain = len(counted) == 1 and abs(counted[0].get("weight", 1)) == 1 and limits(counted[0]) == [None, None]
    unit = _unit(counted[0]["metric"], length) if is_plain else ""
    unit += "s" * (unit in ("degree", "wavelength"))
    for term in priced[:_MOST_PRICES]:
        each, price = _unit(term["metric"], length) or "unit", _round(term["price"])
        paid = f"costs {price} {unit}".strip() + f" of {label(counted[0])}" if is_plain else f"adds {price} to the cost"
        yield Words(f"Each {each} of the limit {short_text(term)} {paid}.")
    if len(priced) > _MOST_PRICES:
        yield Words(f"{len(priced) - _MOST_PRICES} more limits have a price, which is in result.json.")


def _way_out(term: Keys) -> list[str]:
    enough, is_proved, high = term.get("enough"), term.get("enough_proved"), limits(term)[1]
    if enough is None:
        return [term_text(term), "-", "proved: no value will do" if is_proved else "no value was found"]
    key = "max" if high is not None and enough > high else "min"
    return [
        term_text(term),
        f"{key} = {written(enough)}",
        "proved: less will not do" if is_proved else "less may do",
    ]


def _conflict(constraints: Sequence[Keys]) -> Iterator[Block]:
    stated = [term for term in constraints if not term.get("implied")]
    members = [term for term in stated if term.get("conflict")]
    if members:
        is_proved, names = members[0]["conflict"] == "proved", "; ".join(short_text(term) for term in members)
        if len(members) == 1:
            what = "This limit cannot hold" if is_proved else "No design was found for this limit"
            what += ", even alone" * (len(stated) > 1)
        else:
            what = f"These {len(members)} limits cannot hold together"
            what = what if is_proved else f"No design was found for these {len(members)} limits together"
            what += ", though any fewer can" * is_proved
        yield Words(f"{what} ({'proved' if is_proved else 'not proved'}): {names}", "bad")
    shown = [term for term in stated if term.get("conflict") or term.get("enough") is not None]
    if shown:
        yield TextTable(["to meet all, ease one limit", "to", ""], [_way_out(term) for term in shown], 3)
    if 0 < len(members) < len(stated) and all(term.get("enough") is None for term in shown):
        may = "" if all(term.get("enough_proved") for term in members) else "may "
        yield Words(f"Other limits {may}conflict too. Remove one of these, and solve again to see which.")


def summary(result: ResultRecord, length: str) -> Iterator[Block]:
    """Of a result whose modes' rows are gathered. `length` is the spec's unit."""
    costs, constraints = ([row.model_dump() for row in rows] for rows in (result.costs, result.constraints))
    yield from _prices(costs, constraints, length)
    if result.run.stopped != "fixed":
        yield from _conflict(constraints)

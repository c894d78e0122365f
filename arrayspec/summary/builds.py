"""What a summary says of errors, and of the yield."""

from collections.abc import Iterator, Mapping
from typing import Any

from arrayspec.records import ResultRecord, YieldRecord
from arrayspec.summary.blocks import Block, TextTable, Words
from arrayspec.summary.numbers import cost, figure, share
from arrayspec.summary.terms import Keys, term_text


def errors_text(errors: Mapping[str, Any], unit: str, floor_db: float | None) -> str:
    def size(key: str) -> float:
        return value if isinstance(value := errors.get(key), int | float) else 0.0

    text = (
        f"Errors (rms): amplitude {size('amplitude_db'):g} dB, phase {size('phase_deg'):g} deg, "
        f"position {size('position'):g} {unit}; {share(size('failure_rate'))} dead elements"
    )
    if size("subarray_amplitude_db") or size("subarray_phase_deg"):
        text += f"; of each subarray {size('subarray_amplitude_db'):g} dB, {size('subarray_phase_deg'):g} deg"
    return text if floor_db is None else f"{text}. Error floor: {floor_db:.1f} dB"


def in_mode(term: Keys) -> str:
    return f"{term['mode']}: {term_text(term)}" if term.get("mode") else term_text(term)


def yield_text(built: YieldRecord) -> str:
    interval = " to ".join(map(share, built.interval))
    measured = f"yield {share(built.share)} of {built.builds:,} fresh builds (95% interval {interval})"
    return f"{measured}; wanted {share(built.wanted)}"


def summary(result: ResultRecord) -> Iterator[Block]:
    if (built := result.errors) is None:
        return
    errors, geometry = (keys if isinstance(keys := result.spec.get(t), dict) else {} for t in ("errors", "geometry"))
    yield Words(errors_text(errors, geometry.get("unit", ""), built.floor_db))
    if any(not row.model_dump().get("faultless") for row in built.constraints):
        yield Words(yield_text(built), "good" if built.share >= built.wanted else "bad")
    rows = []
    for row in (*built.costs, *built.constraints):
        term = row.model_dump()
        if not term.get("faultless"):
            figures = (figure(row.metric, value, [term]) for value in (row.value, row.percentile))
            adds = cost(term["cost"], [term]) if isinstance(term.get("cost"), float) else ""
            met = share(term["share_met"]) if isinstance(term.get("share_met"), float) else ""
            rows.append([in_mode(term), *figures, adds, met])
    yield TextTable(["as built", "faultless", f"p{100 * built.wanted:g}", "adds", "met in"], rows)

"""The summary of what differs between two results."""

from collections.abc import Iterator
from typing import Any

from arrayspec.summary.blocks import Block, TextTable, Words
from arrayspec.summary.numbers import cost, digits_of, figure, number
from arrayspec.summary.terms import Keys, metric_label, term_text, written

Difference = dict[str, Any]
_LONGEST_VALUE = 60  # characters
_MOST_ELEMENTS = 12
_MOST_MODES = 4  # whose elements are listed


def _value(value: Any) -> str:
    text = "-" if value is None else written(value)
    return text if len(text) <= _LONGEST_VALUE else text[: _LONGEST_VALUE - 3] + "..."


def _spec_row(key: str, a: Any, b: Any) -> list[str]:
    """Of two long lists, the first entry that differs."""
    are_lists = isinstance(a, list) and isinstance(b, list) and len(a) == len(b)
    if are_lists and len(written(a)) > _LONGEST_VALUE:
        places = [k for k in range(len(a)) if a[k] != b[k]]
        more = f" and {len(places) - 1:,} more" * (len(places) > 1)
        return [f"{key}.{places[0]}{more}", _value(a[places[0]]), _value(b[places[0]])]
    return [key, _value(a), _value(b)]


def _signed(change: float | None, digits: int) -> str:
    """Nothing where there is no change at all."""
    return "-" if change is None else f"{change:+.{digits}f}" if change else ""


def _rows_of(found: Difference, side: str, *tables: str) -> list[Keys]:
    return [row[side] for table in tables for row in found[table] if row[side]]


def _metrics(found: Difference) -> TextTable:
    units = " and ".join(dict.fromkeys(str(found[side]["unit"]) for side in "ab"))
    terms = {side: _rows_of(found, side, "costs", "constraints") for side in "ab"}
    rows = [
        [
            metric_label(name, units),
            *(figure(name, row[side], terms[side]) for side in "ab"),
            _signed(row["change"], digits_of(name, None)),
        ]
        for name, row in found["metrics"].items()
    ]
    return TextTable(["metric", "a", "b", "change"], rows)


def _term_cell(term: Keys | None) -> str | Words:
    text = "-" if term is None else figure(term["metric"], term["value"], [term])
    return Words(f"NOT MET {text}", "bad") if term and not term.get("met", True) else text


def _terms(heading: str, pairs: list[dict[str, Any]]) -> TextTable:
    rows: list[list[str | Words]] = []
    for pair in pairs:
        texts = dict.fromkeys(term_text(pair[side]) for side in "ab" if pair[side])
        digits = digits_of((pair["a"] or pair["b"])["metric"], None)
        rows.append(
            [", then ".join(texts), *(_term_cell(pair[side]) for side in "ab"), _signed(pair["change"], digits)]
        )
    return TextTable([heading, "a", "b", "change"], rows)


def _element_row(row: dict[str, Any]) -> list[str]:
    amplitudes = (number(row[side]["amplitude"], 4) for side in "ab")
    phases = (number(row[side]["phase_deg"]) for side in "ab")
    return [str(row["element"]), number(row["change"]["distance"], 4), *amplitudes, *phases]


def _elements(elements: dict[str, Any]) -> Iterator[Block]:
    count, changed = elements["count"], elements["changed"]
    if changed is None:
        yield Words(f"a has {count['a']:,} elements and b has {count['b']:,}, so they are not compared one by one.")
    elif not changed:
        yield Words(f"All {count['a']:,} elements are the same.")
    else:
        most = {key: max(abs(row["change"][key]) for row in changed) for key in changed[0]["change"]}
        yield Words(
            f"{len(changed):,} of {count['a']:,} elements differ, by up to {most['distance']:.3g} wavelengths in "
            f"position, {most['amplitude']:.3g} in amplitude and {most['phase_deg']:.3g} deg in phase."
        )
        largest = sorted(changed, key=lambda row: -max(abs(row["change"][key]) / (most[key] or 1) for key in most))
        rows = [_element_row(row) for row in sorted(largest[:_MOST_ELEMENTS], key=lambda row: row["element"])]
        yield TextTable(["element", "moved", "amplitude a", "amplitude b", "phase a", "phase b"], rows, 0)
        if len(changed) > _MOST_ELEMENTS:
            yield Words(f"These {_MOST_ELEMENTS} differ most; --json lists them all.")


def summary(found: Difference) -> Iterator[Block]:
    for side in "ab":
        result, costs = found[side], _rows_of(found, side, "costs")
        total = f", cost {cost(result['cost'], costs)}" if costs else ""
        tone: Any = "bad" if result["status"] == "infeasible" else "heading"
        yield Words(f"{side} is {result['name']}: {result['status']}{total}", tone)
    if found["spec"]:
        yield TextTable(["spec", "a", "b"], [_spec_row(**row) for row in found["spec"]], 3)
    else:
        yield Words("The specs are the same.")
    yield from (Words(f"The content of the files of {key} differs.") for key in found["files"])
    yield _metrics(found)
    yield from (_terms(table.removesuffix("s"), found[table]) for table in ("costs", "constraints") if found[table])
    modes = found.get("modes", {})
    for start, part in (("", found), *((f"Mode {name}: ", mode) for name, mode in modes.items())):
        first, *details = _elements(part["elements"])
        assert isinstance(first, Words)
        yield Words(start + first.text)
        yield from details if not start or len(modes) <= _MOST_MODES else ()
        if beams := part.get("beams"):
            yield Words(
                f"{start}The codebooks' weights differ under {beams['changed']} of {beams['count']} conditions."
            )

"""The summaries of studies, from the content of their JSON files."""

import re
from collections.abc import Iterator
from typing import Any

from arrayspec.summary.blocks import Block, TextTable, Words
from arrayspec.summary.builds import errors_text, in_mode
from arrayspec.summary.numbers import cost, figure, share
from arrayspec.summary.terms import Keys, cost_text, label, metric_label, terms_of, written

Study = dict[str, Any]
_TERM_KEY = re.compile(r"(?:modes\.([^.]+)\.)?(cost|constraint)(?:\.([0-9]{1,9})\.(?:max|min|weight)$)?")


def _status(run: Study) -> Words:
    return Words(run["status"], "bad" if run["status"] == "infeasible" else "")


def _measured(runs: list[Study]) -> list[str]:
    return list(dict.fromkeys(name for run in runs for name, value in run["metrics"].items() if value is not None))


def _missed(run: Study) -> list[Keys]:
    return list(run.get("missed", {}).values())


def _labelled(name: str, study: Study, unit: str | None = None) -> str:
    """Where a sweep varies a term's zone, no one zone can head the column."""
    varied = any(_TERM_KEY.match(key) for key in study.get("vary", ()))
    terms = terms_of(study.get("spec", {}))
    text = metric_label(name, unit, terms)
    return f"{name} in its zone" if varied and text != metric_label(name, unit) and text.startswith(name) else text


def _costs(study: Study) -> list[Keys]:
    return terms_of(study.get("spec", {}), ["cost"])


def aim(study: Study, key: str) -> tuple[str, str]:
    """The metric and the label of a key of a sweep's `trade_off`."""
    known = study.get("aims", {}).get(key, {"metric": key, "label": key})
    return known["metric"], known["label"]


def _compare(study: Study) -> Iterator[Block]:
    yield Words(f"{study['name']}: cost after {study['evaluations']:,} evaluations", "heading")
    if _costs(study):
        yield Words(f"cost = {cost_text(_costs(study))}")
    any_met = any(entry["feasible_share"] for entry in study["summary"])
    polished = any(entry.get("median_before_polish") is not None for entry in study["summary"])
    keys = ["best", "median", "spread", *["median_before_polish"] * polished]
    rows = [
        [
            entry["optimizer"],
            str(entry["runs"]),
            share(entry["feasible_share"], 0),
            *(cost(entry.get(key), _costs(study)) for key in keys),
            "-" if not any_met else "leader" if entry["p_value"] is None else f"{entry['p_value']:.2g}",
        ]
        for entry in study["summary"]
    ]
    yield TextTable(["optimizer", "runs", "feasible", *(key.replace("_", " ") for key in keys), "p"], rows)
    yield Words(
        "Spread is the interquartile range. p is from a Mann-Whitney test against the leader, with Holm's correction."
        if any_met
        else "No run meets the constraints, so no optimizer leads."
    )


def _sweep(study: Study) -> Iterator[Block]:
    runs = study["runs"]
    met = sum(run["status"] != "infeasible" for run in runs)
    yield Words(f"{study['name']}: {len(runs)} points, of which {met} meet all constraints", "heading")
    if _costs(study):
        yield Words(f"cost = {cost_text(_costs(study))}{', at the first point' * _varies_cost(study)}")
    yield from _varied_terms(study)
    aims = {key: aim(study, key) for key in runs[0]["trade_off"]}
    usual = [name for name in ("sll_db", "fnbw_deg", "ripple_db") if name in _measured(runs) and name not in aims]
    usual = [] if study.get("spec", {}).get("modes") else usual  # the worst of unlike beams says little
    rows: list[list[str | Words]] = [
        [
            *(written(run["values"][key]) for key in study["vary"]),
            _status(run),
            *(figure(metric, run["trade_off"].get(key), _missed(run)) for key, (metric, _) in aims.items()),
            *(figure(name, run["metrics"].get(name), _missed(run)) for name in usual),
            cost(run["cost"], _costs(study)),
            "*" * run["non_dominated"],
        ]
        for run in runs
    ]
    header = [*study["vary"], "status", *(text for _, text in aims.values()), *usual, "cost", "non-dominated"]
    yield TextTable(header, rows, len(study["vary"]) + 1)


def _varied_terms(study: Study) -> Iterator[Words]:
    """What a key such as constraint.0.max is about."""
    spec = study.get("spec", {})
    found = (match.groups() for key in study["vary"] if (match := _TERM_KEY.match(key)) and match[3])
    for mode, table, place in dict.fromkeys(found):
        own = [term for term in terms_of(spec, [table]) if term.get("owner") == mode]
        yield from (
            Words(f"{f'modes.{mode}.' * bool(mode)}{table}.{place} is {label(t)}") for t in own[int(place) :][:1]
        )


def _varies_cost(study: Study) -> bool:
    return any((match := _TERM_KEY.match(key)) and match[2] == "cost" for key in study["vary"])


def _tolerance(study: Study) -> Iterator[Block]:
    errors, unit = study["errors"], study["unit"]
    passing = f", {share(study['yield'])} meet all constraints" if study["constraints"] else ""
    yield Words(f"{study['name']}: {study['trials']:,} builds{passing}", "heading")
    yield Words(errors_text(errors, unit, study.get("floor_db")))
    if study["constraints"] and study.get("interval"):
        yield Words(f"The yield's 95% interval is {' to '.join(map(share, study['interval']))}.")
    for mode, metrics in (study.get("modes") or {"metric": study["metrics"]}).items():
        columns = list(next(iter(metrics.values())))
        rows = [
            [_labelled(name, study, unit), *(figure(name, found.get(key), study["constraints"]) for key in columns)]
            for name, found in metrics.items()
            if any(value is not None for value in found.values())
        ]
        yield TextTable([mode, *columns], rows)
    if terms := study["constraints"]:
        yield TextTable(["constraint", "met in"], [[in_mode(term), share(term["share_met"])] for term in terms])
    yield Words("p5 to p95 are percentiles over the builds.")


def summary(kind: str, study: Study) -> Iterator[Block]:
    return {"compare": _compare, "sweep": _sweep, "tolerance": _tolerance}[kind](study)


def each_run(kind: str, study: Study) -> TextTable:
    """All metrics of the runs of a comparison or a sweep."""
    runs, keys = study["runs"], study["vary"] if kind == "sweep" else ["optimizer", "seed"]
    names = _measured(runs)
    rows: list[list[str | Words]] = [
        [
            *(written(run["values"][key] if kind == "sweep" else run[key]) for key in keys),
            _status(run),
            cost(run["cost"], _costs(study)),
            *(figure(name, run["metrics"].get(name), _missed(run)) for name in names),
        ]
        for run in runs
    ]
    return TextTable([*keys, "status", "cost", *(_labelled(name, study) for name in names)], rows, len(keys) + 1)

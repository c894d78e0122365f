"""The summaries of studies, from the content of their JSON files."""

from collections.abc import Iterator
from typing import Any

from arrayspec.summary.blocks import Block, Table, Words, figure, metric_label, number, term_text

Study = dict[str, Any]


def _status(run: Study) -> Words:
    return Words(run["status"], "bad" if run["status"] == "infeasible" else "")


def _measured(runs: list[Study]) -> list[str]:
    return list(dict.fromkeys(name for run in runs for name, value in run["metrics"].items() if value is not None))


def _compare(study: Study) -> Iterator[Block]:
    yield Words(f"{study['name']}: cost after {study['evaluations']:,} evaluations", "heading")
    polished = any(entry.get("median_before_polish") is not None for entry in study["summary"])
    keys = ["best", "median", "spread", *["median_before_polish"] * polished]
    rows = [
        [
            entry["optimizer"],
            str(entry["runs"]),
            f"{entry['feasible_share']:.0%}",
            *(number(entry.get(key), 3) for key in keys),
            "leader" if entry["p_value"] is None else f"{entry['p_value']:.2g}",
        ]
        for entry in study["summary"]
    ]
    yield Table(["optimizer", "runs", "feasible", *(key.replace("_", " ") for key in keys), "p"], rows)
    yield Words(
        "Spread is the interquartile range. p is from a Mann-Whitney test against the leader, with Holm's correction."
    )


def _sweep(study: Study) -> Iterator[Block]:
    runs = study["runs"]
    met = sum(run["status"] != "infeasible" for run in runs)
    yield Words(f"{study['name']}: {len(runs)} points, of which {met} meet all constraints", "heading")
    usual = [name for name in ("sll_db", "fnbw_deg", "ripple_db") if name in _measured(runs)]
    names = list(dict.fromkeys([*runs[0]["trade_off"], *usual]))
    rows: list[list[str | Words]] = [
        [
            *(str(run["values"][key]) for key in study["vary"]),
            _status(run),
            *(figure(name, (run["metrics"] | run["trade_off"]).get(name)) for name in names),
            number(run["cost"], 3),
            "*" * run["non_dominated"],
        ]
        for run in runs
    ]
    yield Table([*study["vary"], "status", *names, "cost", "non-dominated"], rows, len(study["vary"]) + 1)


def _tolerance(study: Study) -> Iterator[Block]:
    errors, unit = study["errors"], study["unit"]
    passing = f", {study['yield']:.1%} meet all constraints" if study["constraints"] else ""
    yield Words(f"{study['name']}: {study['trials']:,} builds{passing}", "heading")
    yield Words(
        f"Errors (rms): amplitude {errors['amplitude_db']:g} dB, phase {errors['phase_deg']:g} deg, "
        f"position {errors['position']:g} {unit}; {errors['failure_rate']:.1%} dead elements"
    )
    columns = list(next(iter(study["metrics"].values())))
    rows = [
        [metric_label(name, unit), *(figure(name, found.get(column)) for column in columns)]
        for name, found in study["metrics"].items()
        if any(value is not None for value in found.values())
    ]
    yield Table(["metric", *columns], rows)
    if terms := study["constraints"]:
        yield Table(["constraint", "met in"], [[term_text(term), f"{term['share_met']:.1%}"] for term in terms])
    yield Words("p5 to p95 are percentiles over the builds.")


def summary(kind: str, study: Study) -> Iterator[Block]:
    return {"compare": _compare, "sweep": _sweep, "tolerance": _tolerance}[kind](study)


def each_run(kind: str, study: Study) -> Table:
    """All metrics of the runs of a comparison or a sweep."""
    runs, keys = study["runs"], study["vary"] if kind == "sweep" else ["optimizer", "seed"]
    names = _measured(runs)
    rows: list[list[str | Words]] = [
        [
            *(str(run["values"][key] if kind == "sweep" else run[key]) for key in keys),
            _status(run),
            number(run["cost"], 3),
            *(figure(name, run["metrics"].get(name)) for name in names),
        ]
        for run in runs
    ]
    return Table([*keys, "status", "cost", *names], rows, len(keys) + 1)

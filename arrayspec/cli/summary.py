"""Results and studies as tables."""

from typing import Any

from rich.console import Console
from rich.text import Text

from arrayspec.cli.terminal import number, say, show_table
from arrayspec.metrics.catalogue import METRICS
from arrayspec.pattern.beams import DIFFERENCE, PENCIL, SHAPED
from arrayspec.result import Result, TermRow
from arrayspec.spec.zone_keys import ZONE_KEYS
from arrayspec.units import frequency_text

_STOPPED = {"converged": "; many starts agree", "interrupted": "; interrupted"}
_OF_EACH_CONDITION = (
    "sll_db",
    "level_db",
    "ripple_db",
    "null_depth_db",
    "hpbw_deg",
    "directivity_dbi",
    "gain_dbi",
    "eirp_dbw",
    "active_reflection_db",
    "pointing_error_deg",
)


def figure(name: str, value: float | None) -> str:
    return number(
        value,
        0 if name == "active_elements" else 3 if name in ("sll_ratio", "slope_per_deg") or METRICS[name].length else 2,
    )


def _label(name: str, unit: str) -> str:
    return f"{name} ({unit})" if METRICS[name].length else name


def _term(given: dict[str, Any]) -> str:
    where = "".join(f" {key.removesuffix('_deg')} {given[key]}" for key in ZONE_KEYS if key in given)
    where = where[:50] + " less its shape" * (given.get("shape", "flat") != "flat")
    where += f", {given['polarization']}" if "polarization" in given else ""
    low, high = given.get("min"), given.get("max")
    limits = [f" {sign} {limit:g}" for sign, limit in ((">=", low), ("<=", high)) if limit is not None]
    return given["metric"] + where + (f" = {low:g}" if limits and low == high else ",".join(limits))


def _fitting(result: Result) -> list[str]:
    """The metrics that the result's kind of beam has."""
    beam = result.spec["beam"]
    kind = SHAPED if "coverage" in beam else DIFFERENCE if "difference" in beam else PENCIL
    return [name for name in result.metrics if kind in METRICS[name].kind.beams]


def _show_metrics(out: Console, result: Result) -> None:
    columns = {"uniform": result.uniform, "design": result.metrics}
    if len(result.run.stages) > 1:
        alone = result.run.stages[0]
        heading = f"{alone.name} alone" if alone.feasible else f"{alone.name} alone (infeasible)"
        columns = {"uniform": result.uniform, heading: alone.metrics, "polished": result.metrics}
    unit, count = result.spec["geometry"]["unit"], len(result.conditions)
    rows = ([_label(name, unit), *(figure(name, c.get(name)) for c in columns.values())] for name in _fitting(result))
    show_table(out, [f"worst of {count} conditions" if count > 1 else "metric", *columns], rows)


def _show_conditions(out: Console, result: Result) -> None:
    names, rows = [name for name in _OF_EACH_CONDITION if name in _fitting(result)], []
    for c in result.conditions:
        frequency = frequency_text(c.frequency_hz) if c.frequency_hz else "-"
        rows.append([f"{c.theta_deg:g}, {c.phi_deg:g}", frequency, *(figure(name, c.metrics[name]) for name in names)])
    show_table(out, [f"beam, by {result.spec['operating']['steering']}", "frequency", *names], rows, 2)


def _show_terms(out: Console, result: Result) -> None:
    def cells(term: TermRow) -> list[str]:
        return [_term(term.model_dump()), figure(term.metric, term.value)]

    if len(result.costs) > 1:
        show_table(out, ["cost", "value", "adds"], ([*cells(term), number(term.cost, 3)] for term in result.costs))
    if result.constraints:
        verdicts = Text("NOT MET", "bold red"), Text("met", "green")
        show_table(
            out, ["constraint", "value", ""], ([*cells(term), verdicts[term.met]] for term in result.constraints)
        )


def show_result(out: Console, result: Result) -> None:
    run, bound = result.run, "" if result.bound is None else f", proved bound {result.bound:.3f}"
    cost = f", cost {result.cost:.3f}{bound}" if result.costs else ""
    say(out, f"{result.name}: {result.status}{cost}", "bold red" if result.status == "infeasible" else "bold")
    for line in result.files_read:
        say(out, f"read {line}")
    if run.stopped != "fixed":
        say(out, f"{'auto: ' * (run.optimizer == 'auto')}{run.method}")
        reason = _STOPPED.get(run.stopped, "")
        say(out, f"{run.evaluations:,} evaluations in {run.seconds:.1f} s, seed {run.seed}{reason}")
    if result.unproved:
        say(out, f"{'no bound' if result.bound is None else 'not proved optimal'}: {result.unproved}")
    _show_metrics(out, result)
    if len(result.conditions) > 1:
        _show_conditions(out, result)
    _show_terms(out, result)
    if result.warnings:
        out.print()
    for warning in result.warnings:
        say(out, f"warning: {warning}", "yellow")


def show_comparison(out: Console, study: dict[str, Any]) -> None:
    say(out, f"{study['name']}: cost after {study['evaluations']:,} evaluations", "bold")
    polished = any("median_before_polish" in entry for entry in study["summary"])
    keys = ["best", "median", "spread", *["median_before_polish"] * polished]
    rows = (
        [
            entry["optimizer"],
            str(entry["runs"]),
            f"{entry['feasible_share']:.0%}",
            *(number(entry.get(key), 3) for key in keys),
            "leader" if entry["p_value"] is None else f"{entry['p_value']:.2g}",
        ]
        for entry in study["summary"]
    )
    show_table(out, ["optimizer", "runs", "feasible", *(key.replace("_", " ") for key in keys), "p"], rows)
    out.print()
    say(
        out,
        "Spread is the interquartile range. p is from a Mann-Whitney test against the leader, with Holm's correction.",
    )


def show_sweep(out: Console, study: dict[str, Any]) -> None:
    say(out, f"{study['name']}: {len(study['runs'])} points", "bold")
    names = list(dict.fromkeys([*study["runs"][0]["trade_off"], "sll_db", "fnbw_deg"]))
    rows = (
        [
            *map(str, run["values"].values()),
            run["status"],
            *(number((run["metrics"] | run["trade_off"]).get(name)) for name in names),
            number(run["cost"], 3),
            "*" * run["non_dominated"],
        ]
        for run in study["runs"]
    )
    show_table(out, [*study["vary"], "status", *names, "cost", "non-dominated"], rows, len(study["vary"]) + 1)


def show_tolerance(out: Console, study: dict[str, Any]) -> None:
    errors = study["errors"]
    passing = f", {study['yield']:.1%} meet all constraints" if study["constraints"] else ""
    say(out, f"{study['name']}: {study['trials']:,} builds{passing}", "bold")
    say(
        out,
        f"Errors (rms): amplitude {errors['amplitude_db']:g} dB, phase {errors['phase_deg']:g} deg, "
        f"position {errors['position']:g} {study['unit']}; {errors['failure_rate']:.1%} dead elements",
    )
    rows = (
        [_label(name, study["unit"]), *(figure(name, v) for v in found.values())]
        for name, found in study["metrics"].items()
    )
    show_table(out, ["metric", *study["metrics"]["sll_db"]], rows)
    if study["constraints"]:
        show_table(
            out, ["constraint", "met in"], ([_term(term), f"{term['share_met']:.1%}"] for term in study["constraints"])
        )

"""What the report of a result, and of each kind of study, holds."""

import tomli_w

from arrayspec import result_text
from arrayspec.errors import ArrayspecError
from arrayspec.formats.html_text import Html, table, tag, verdict
from arrayspec.plots import design, maps, studies
from arrayspec.plots.page import Page
from arrayspec.plots.shown import Shown
from arrayspec.plots.studies import Study
from arrayspec.report.export import export
from arrayspec.result import Result
from arrayspec.result_text import figure, metric_label

_MOST_ROWS = 2000  # of a study's table of runs
_MOST_TEXT = 1_500_000  # characters of a spec or of the elements' table


def _folded(heading: str, text: str, whole: str) -> Html:
    """`whole` says where to find a text that is too long for the page."""
    if len(text) > _MOST_TEXT:
        text = f"{text[:_MOST_TEXT]}\n... The rest is left out; see {whole}."
    return tag("details", tag("summary", heading), tag("pre", text))


def _how_found(result: Result) -> str:
    run = result.run
    if run.stopped == "fixed":
        return "A fixed design, measured with no search."
    stopped = "; interrupted" if run.stopped == "interrupted" else ""
    effort = f"{run.evaluations:,} evaluations in {run.seconds:.1f} s, seed {run.seed}{stopped}"
    return f"{'auto: ' * (run.optimizer == 'auto')}{run.method.rstrip('.')}. {effort}."


def of_result(result: Result) -> str:
    shown, page = Shown(result), Page(result.name)
    charts = design.charts(shown)
    try:
        spec = tomli_w.dumps(result.spec)
    except (TypeError, ValueError):
        raise ArrayspecError("the result's spec holds values that no spec can have") from None
    if description := result.spec.get("description"):
        page.add(tag("p", str(description)))
    page.add(result_text.summary(result))
    if len(result.conditions) > 1:
        page.add(
            tag("p", "The tables above give the worst condition. The patterns show the first, unless they say so.")
        )
    page.chart(charts.pop("pattern"))
    page.chart(charts.pop("polar"))
    page.chart(maps.surface(shown))
    page.chart(maps.uv_map(shown) if shown.view.is_cut else charts.pop("uv"))
    page.chart(charts.pop("layout"))
    page.add(_folded("Positions and weights, as CSV", export(result, "csv")[0], "arrayspec export"))
    for name, chart in sorted(charts.items(), key=lambda item: item[0] == "convergence"):
        page.chart(chart)
        if name == "conditions":
            page.add(result_text.conditions(result))
    page.add(tag("h2", "Spec"), tag("p", _how_found(result)), *(tag("p", f"Read {line}") for line in result.files_read))
    page.add(_folded("The spec, with its defaults, as TOML", spec, "result.json"))
    return page.text()


def _status(run: Study) -> Html:
    return verdict(run["status"], run["status"] != "infeasible")


def _runs(page: Page, header: list[str], rows: list[list[str]], words: int) -> None:
    page.add(table(header, rows[:_MOST_ROWS], words))
    if len(rows) > _MOST_ROWS:
        page.add(tag("p", f"The first {_MOST_ROWS:,} of {len(rows):,}. The study's CSV file has them all."))


def _compare(page: Page, study: Study) -> None:
    page.add(tag("p", tag("b", study["leader"]), f" leads, after {study['evaluations']:,} evaluations in each run."))
    polished = any(entry.get("median_before_polish") is not None for entry in study["summary"])
    keys = ["best", "median", "spread", *["median_before_polish"] * polished]
    rows = (
        [
            entry["optimizer"],
            str(entry["runs"]),
            f"{entry['feasible_share']:.0%}",
            *(figure("", entry.get(key), 3) for key in keys),
            "leader" if entry["p_value"] is None else f"{entry['p_value']:.2g}",
        ]
        for entry in study["summary"]
    )
    page.add(table(["optimizer", "runs", "feasible", *(key.replace("_", " ") for key in keys), "p"], rows))
    spread = "Best, median and spread are of the cost; spread is the interquartile range. "
    page.add(tag("p", spread, "p is from a Mann-Whitney test against the leader, with Holm's correction."))


def _sweep(page: Page, study: Study) -> None:
    runs, unit = study["runs"], study["trade_off"]["unit"]
    met, front = sum(run["status"] != "infeasible" for run in runs), sum(run["non_dominated"] for run in runs)
    page.add(tag("p", f"{met} of {len(runs)} points meet every limit. {front} are non-dominated: no other beats them."))
    names = list(runs[0]["trade_off"])
    rows = [
        [
            *(str(run["values"].get(key)) for key in study["vary"]),
            _status(run),
            *(figure(name, run["trade_off"].get(name)) for name in names),
            figure("", run["cost"], 3),
            "yes" * run["non_dominated"],
        ]
        for run in runs
    ]
    header = [*study["vary"], "status", *(metric_label(name, unit) for name in names), "cost", "non-dominated"]
    _runs(page, header, rows, len(study["vary"]) + 1)


def _tolerance(page: Page, study: Study) -> None:
    errors, unit = study["errors"], study["unit"]
    passing = f", of which {study['yield']:.1%} meet every limit" if study["constraints"] else ""
    page.add(tag("p", tag("b", f"{study['trials']:,} builds{passing}.")))
    rms = f"amplitude {errors['amplitude_db']:g} dB, phase {errors['phase_deg']:g} deg, position {errors['position']:g}"
    page.add(tag("p", f"Errors (rms): {rms} {unit}; {errors['failure_rate']:.1%} dead elements."))
    columns = list(next(iter(study["metrics"].values())))
    rows = (
        [metric_label(name, unit), *(figure(name, found.get(column)) for column in columns)]
        for name, found in study["metrics"].items()
        if any(value is not None for value in found.values())
    )
    page.add(table(["metric", *columns], rows), tag("p", "p5 to p95 are percentiles over the builds."))
    if terms := study["constraints"]:
        shares = ([result_text.subject(t), result_text.limit_text(t), f"{t['share_met']:.1%}"] for t in terms)
        page.add(table(["constraint", "limit", "met in"], shares))


def _each_run(page: Page, study: Study) -> None:
    runs, keys = study["runs"], study.get("vary") or ["optimizer", "seed"]
    names = list(dict.fromkeys(name for run in runs for name, value in run["metrics"].items() if value is not None))
    rows = [
        [
            *(str(run.get("values", run).get(key)) for key in keys),
            _status(run),
            figure("", run["cost"], 3),
            *(figure(name, run["metrics"].get(name)) for name in names),
        ]
        for run in runs
    ]
    page.add(tag("h2", "Each run"))
    _runs(page, [*keys, "status", "cost", *names], rows, len(keys) + 1)


def of_study(kind: str, study: Study) -> str:
    page = Page(f"{study['name']}: {kind}")
    {"compare": _compare, "sweep": _sweep, "tolerance": _tolerance}[kind](page, study)
    for chart in studies.charts(kind, study).values():
        page.chart(chart)
    if kind != "tolerance":
        _each_run(page, study)
    return page.text()

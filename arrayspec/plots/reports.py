"""What the report of a result, and of each kind of study, holds."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Any

import tomli_w

from arrayspec.errors import ArrayspecError
from arrayspec.findings.export import export
from arrayspec.formats.html_text import tag
from arrayspec.plots import design, maps, studies
from arrayspec.plots.chart import Chart
from arrayspec.plots.page import Page
from arrayspec.plots.shown import Shown
from arrayspec.result import Result
from arrayspec.summary import results as result_summary
from arrayspec.summary import studies as study_summary
from arrayspec.summary.blocks import Block, TextTable, Words, as_html
from arrayspec.summary.modes import gathered

_STATUS = {
    "optimal": "Optimal: every constraint is met, and no design has a cost below the proved bound.",
    "feasible": "Feasible: every constraint is met.",
    "infeasible": "Infeasible: a constraint is not met, or the yield is not reached.",
}
_ORDER = ("missed", "missed_uv", "beams", "pattern", "polar", "surface", "uv", "layout")  # of the first figures
_MOST_ROWS = 2000  # of a study's table of runs
_MOST_OF_SPEC = 300_000  # characters; a longer spec is mostly what the table of weights holds
_MOST_WEIGHTS = 200  # rows that are shown; the download has all


def _spec(page: Page, spec: dict[str, Any], heading: str, whole: str) -> None:
    """`whole` says where to find a spec that is too long for the page."""
    try:
        text = tomli_w.dumps(spec)
    except (TypeError, ValueError):
        raise ArrayspecError("the file's spec holds values that no spec can have") from None
    if len(text) > _MOST_OF_SPEC:
        text = text[:_MOST_OF_SPEC].rpartition("\n")[0] + f"\n... The rest is left out; see {whole}."
    page.add(tag("h2", "Spec"), tag("details", tag("summary", heading), tag("pre", text)))


def _description(page: Page, spec: dict[str, Any]) -> None:
    if description := spec.get("description"):
        page.add(tag("p", str(description)))


def _weights(page: Page, result: Result) -> None:
    table = export(result, "csv")[0]
    header, *rows = table.splitlines(keepends=True)
    some = f"The first {_MOST_WEIGHTS} of {len(rows):,} elements. The download has them all."
    page.add(tag("h2", "Positions and weights"))
    page.download(f"Download all {len(rows):,} as CSV", "weights.csv", table)
    note = [tag("p", some)] * (len(rows) > _MOST_WEIGHTS)
    page.add(tag("details", tag("summary", "As CSV"), *note, tag("pre", "".join([header, *rows[:_MOST_WEIGHTS]]))))


def _beam(page: Page, shown: Shown, charts: dict[str, Chart], start: str = "") -> None:
    """The figures of a result without modes, or of one mode, whose name is the `start` of their titles."""
    if not start:  # a browser draws only some 16 figures in space, and a page of many maps is too large
        charts = charts | {"surface": maps.surface(shown), "uv": charts.get("uv") or maps.uv_map(shown)}
    for name in sorted(charts, key=lambda name: _ORDER.index(name) if name in _ORDER else len(_ORDER)):
        page.chart(replace(charts[name], title=start + charts[name].title))
        if name == "layout" and not start:
            _weights(page, shown.result)
        if name == "conditions":
            page.add(as_html(result_summary.conditions(shown.result)))


def _modes(page: Page, shown: Shown, charts: dict[str, Chart]) -> None:
    page.chart(charts["pattern"])
    page.chart(charts["layout"])
    _weights(page, shown.result)
    drawn = design.drawn_modes(shown.result)
    if len(drawn) < len(shown.result.modes):
        page.add(tag("p", f"{len(drawn)} modes have figures of their own, with those that miss a limit among them."))
    for mode in drawn:
        own = {name.removeprefix(f"{mode}."): chart for name, chart in charts.items() if name.startswith(f"{mode}.")}
        _beam(page, shown.of_mode(mode), own, f"Mode {mode}: ")
    if "convergence" in charts:
        page.chart(charts["convergence"])


def of_result(result: Result) -> str:
    shown, page = Shown(result), Page(result.name)
    charts, has_limits = design.charts(shown), bool(gathered(result).constraints)
    _description(page, result.spec)
    page.add(as_html(result_summary.summary(result, with_conditions=False)))
    if has_limits or result.status != "feasible":
        page.add(tag("p", _STATUS[result.status], " A margin is how far a value lies inside its limit." * has_limits))
    if len(result.conditions) > max(len(result.modes), 1):
        page.add(tag("p", "The tables give the worst condition. The patterns show the first, unless they say so."))
    (_modes if result.modes else _beam)(page, shown, charts)
    _spec(page, result.spec, "The spec, with its defaults, as TOML", "result.json")
    return page.text()


def _shortened(blocks: Iterable[Block]) -> Iterator[Block]:
    for block in blocks:
        if isinstance(block, TextTable) and len(block.rows) > _MOST_ROWS:
            yield block._replace(rows=block.rows[:_MOST_ROWS])
            yield Words(f"The first {_MOST_ROWS:,} of {len(block.rows):,}. The study's CSV file has them all.")
        else:
            yield block


def of_study(kind: str, study: studies.Study) -> str:
    page = Page(f"{study['name']}: {kind}")
    _description(page, study["spec"])
    page.add(as_html(_shortened(study_summary.summary(kind, study))))
    for chart in studies.charts(kind, study).values():
        page.chart(chart)
    if kind != "tolerance":
        page.add(tag("h2", "Each run"), as_html(_shortened([study_summary.each_run(kind, study)])))
    if study["spec"]:
        heading = "The spec of the first point" if kind == "sweep" else "The spec"
        _spec(page, study["spec"], f"{heading}, with its defaults, as TOML", f"{kind}.json")
    return page.text()

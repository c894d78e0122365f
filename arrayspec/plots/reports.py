"""What the report of a result, and of each kind of study, holds."""

from collections.abc import Iterable, Iterator

import tomli_w

from arrayspec.errors import ArrayspecError
from arrayspec.formats.html_text import Html, tag
from arrayspec.plots import design, maps, studies
from arrayspec.plots.page import Page
from arrayspec.plots.shown import Shown
from arrayspec.report.export import export
from arrayspec.result import Result
from arrayspec.summary import results as result_summary
from arrayspec.summary import studies as study_summary
from arrayspec.summary.blocks import Block, Table, Words, as_html

_STATUS = {
    "optimal": "Optimal: every constraint is met, and no design has a cost below the proved bound.",
    "feasible": "Feasible: every constraint is met.",
    "infeasible": "Infeasible: a constraint is not met.",
}
_MOST_ROWS = 2000  # of a study's table of runs
_MOST_OF_SPEC, _MOST_OF_TABLE = 300_000, 1_200_000  # characters; a longer spec is mostly what the table holds


def _folded(heading: str, text: str, most: int, whole: str) -> Html:
    """`whole` says where to find a text that is too long for the page."""
    if len(text) > most:
        text = f"{text[:most]}\n... The rest is left out; see {whole}."
    return tag("details", tag("summary", heading), tag("pre", text))


def of_result(result: Result) -> str:
    shown, page = Shown(result), Page(result.name)
    charts = design.charts(shown)
    try:
        spec = tomli_w.dumps(result.spec)
    except (TypeError, ValueError):
        raise ArrayspecError("the result's spec holds values that no spec can have") from None
    if description := result.spec.get("description"):
        page.add(tag("p", str(description)))
    page.add(as_html(result_summary.summary(result, with_conditions=False)))
    if result.constraints or result.status != "feasible":
        page.add(
            tag(
                "p",
                _STATUS[result.status],
                " A margin is how far a value lies inside its limit." * bool(result.constraints),
            )
        )
    if len(result.conditions) > 1:
        page.add(tag("p", "The tables give the worst condition. The patterns show the first, unless they say so."))
    page.chart(charts.pop("pattern"))
    page.chart(charts.pop("polar"))
    page.chart(maps.surface(shown))
    page.chart(maps.uv_map(shown) if shown.view.is_cut else charts.pop("uv"))
    page.chart(charts.pop("layout"))
    page.add(_folded("Positions and weights, as CSV", export(result, "csv")[0], _MOST_OF_TABLE, "arrayspec export"))
    for name, chart in sorted(charts.items(), key=lambda item: item[0] == "convergence"):
        page.chart(chart)
        if name == "conditions":
            page.add(as_html([result_summary.conditions(result)]))
    page.add(tag("h2", "Spec"), _folded("The spec, with its defaults, as TOML", spec, _MOST_OF_SPEC, "result.json"))
    return page.text()


def _shortened(blocks: Iterable[Block]) -> Iterator[Block]:
    for block in blocks:
        if isinstance(block, Table) and len(block.rows) > _MOST_ROWS:
            yield block._replace(rows=block.rows[:_MOST_ROWS])
            yield Words(f"The first {_MOST_ROWS:,} of {len(block.rows):,}. The study's CSV file has them all.")
        else:
            yield block


def of_study(kind: str, study: studies.Study) -> str:
    page = Page(f"{study['name']}: {kind}")
    page.add(as_html(_shortened(study_summary.summary(kind, study))))
    for chart in studies.charts(kind, study).values():
        page.chart(chart)
    if kind != "tolerance":
        page.add(tag("h2", "Each run"), as_html(_shortened([study_summary.each_run(kind, study)])))
    return page.text()

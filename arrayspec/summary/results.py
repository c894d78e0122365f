"""The summary of a result."""

from collections.abc import Iterator, Sequence
from typing import Any

from arrayspec.metrics.catalogue import METRICS
from arrayspec.pattern.beams import DIFFERENCE, PENCIL, SHAPED
from arrayspec.records import ConditionRow, ConstraintRow, CostRow, Metrics, ResultRecord
from arrayspec.summary import builds, easing
from arrayspec.summary.blocks import Block, TextTable, Words
from arrayspec.summary.modes import alone, gathered, missed_first
from arrayspec.summary.numbers import cost, digits_of, figure, margin, number
from arrayspec.summary.terms import Keys, cost_text, metric_label, of_zones, short_text, subject, term_text
from arrayspec.units import frequency_text

_NOISE_DB = 100  # a uniform array's figure beyond this is that of an exact null, and so of rounding
_MOST_COLUMNS = 12  # of terms, in the table of conditions
_MOST_CONDITIONS = 16  # of more, a summary has only those that decide
_MOST_MODES = 6  # that have a column, and a table of conditions, of their own
_STOPPED = {"converged": "; converged", "interrupted": "; interrupted"}
_OF_EACH_CONDITION = (
    "sll_db",
    "ripple_db",
    "null_depth_db",
    "hpbw_deg",
    "directivity_dbi",
    "gain_dbi",
    "active_reflection_db",
    "pointing_error_deg",
)


def _given(result: ResultRecord, table: str, key: str) -> Any:
    keys = result.spec.get(table)
    return keys.get(key) if isinstance(keys, dict) else None


def fitting_metrics(result: ResultRecord) -> list[str]:
    """Those that the result's kind of beam has."""
    coverage, difference = (_given(result, "beam", key) for key in ("coverage", "difference"))
    kind = SHAPED if coverage else DIFFERENCE if difference else PENCIL
    return [name for name in result.metrics if name not in METRICS or kind in METRICS[name].kind.beams]


def term_keys(result: ResultRecord) -> list[Keys]:
    """The rows of the costs, and then of the constraints."""
    return [row.model_dump() for row in (*result.costs, *result.constraints)]


def own_figures(result: ResultRecord, metrics: Metrics) -> Metrics:
    """Of some metrics, those that are of the array, and not of a term's zone."""
    terms = term_keys(result)
    return {name: metrics.get(name) for name in fitting_metrics(result) if not of_zones(name, terms)}


def design_figures(result: ResultRecord) -> Metrics:
    """The design's own figures, with the peak gain or EIRP where the terms take those in zones.

    With modes, those of the layout.
    """
    if result.modes:
        return {
            name: value for name, value in result.metrics.items() if name in METRICS and METRICS[name].kind.of_layout
        }
    peaks = {term["metric"]: term["peak"] for term in term_keys(result) if isinstance(term.get("peak"), float)}
    own = own_figures(result, result.metrics)
    return own | {name: value for name, value in peaks.items() if name not in own}


def _is_noise(name: str, value: float | None) -> bool:
    return name.endswith("_db") and abs(value or 0) > _NOISE_DB


def _metrics(result: ResultRecord) -> TextTable:
    uniform = {name: value for name, value in own_figures(result, result.uniform).items() if not _is_noise(name, value)}
    design, terms = design_figures(result), term_keys(result)
    columns, costs = {"uniform": uniform, "design": design}, []
    if len(result.run.stages) > 1:
        alone = result.run.stages[0]
        heading = f"{alone.name} alone" if alone.feasible else f"{alone.name} alone (infeasible)"
        columns = {"uniform": uniform, heading: own_figures(result, alone.metrics), "polished": design}
        costs = [["cost", "-", number(alone.cost, 3), number(result.cost, 3)]] * bool(result.costs)
    unit, count = _given(result, "geometry", "unit"), len(result.conditions)
    rows = [
        [metric_label(name, unit), *(figure(name, column.get(name), terms) for column in columns.values())]
        for name in design
    ]
    return TextTable([f"worst of {count} conditions" if count > 1 else "metric", *columns], rows + costs)


def _modes(result: ResultRecord) -> TextTable:
    """A column for each mode; of many, a row with the usual figures."""
    each = {name: alone(result, name) for name in result.modes}
    columns = [*map(design_figures, each.values()), design_figures(result)]
    terms, unit = term_keys(gathered(result)), _given(result, "geometry", "unit")
    names = [name for name in METRICS if any(name in column for column in columns)]
    names = [name for name in names if len(each) <= _MOST_MODES or name in (*_OF_EACH_CONDITION, "active_elements")]
    rows = [
        [metric_label(name, unit), *(figure(name, c[name], terms) if name in c else "" for c in columns)]
        for name in names
    ]
    if len(result.conditions) > len(each):
        rows.append(["worst of conditions", *(str(len(own.conditions)) for own in each.values()), ""])
    header, *rows = [["metric", *each, "whole array"], *rows]
    if len(each) > _MOST_MODES:
        header, *rows = map(list, zip(["mode", *header[1:]], *rows, strict=True))
    return TextTable(header, rows)


def _conditions_of_modes(result: ResultRecord) -> Iterator[Block]:
    several = [name for name in missed_first(result) if len(result.modes[name].conditions) > 1][:_MOST_MODES]
    in_full = len(result.conditions) <= _MOST_CONDITIONS
    blocks = [block for name in several for block in conditions(alone(result, name), in_full, f"{name}: ")]
    yield from (block for block in blocks if isinstance(block, TextTable))
    yield from dict.fromkeys(block for block in blocks if isinstance(block, Words))


def _term_column(term: Keys, values: list[float | None], met: list[bool]) -> list[str | Words]:
    """A heading, and a cell for each condition. The row's own value is that of the worst."""
    texts = [figure(term["metric"], value, [term]) for value in values]
    worst = figure(term["metric"], term["value"], [term]) if len(set(texts)) > 1 else None
    cells = [f"* {text}" if text == worst else text for text in texts]
    return [short_text(term), *(cell if ok else Words(cell, "bad") for cell, ok in zip(cells, met, strict=True))]


def has_terms_by_condition(result: ResultRecord) -> bool:
    """Results of release 1.1 have not."""
    counts = len(result.costs), len(result.constraints), len(result.constraints)
    return all((len(row.costs), len(row.constraints), len(row.met)) == counts for row in result.conditions)


def _term_columns(result: ResultRecord) -> Iterator[tuple[Keys, list[str | Words]]]:
    """Of the terms on the pattern; those that are missed, if there are too many."""
    rows, terms = result.conditions, term_keys(result)
    values = [[*row.costs, *row.constraints] for row in rows]
    met = [[True] * len(row.costs) + row.met for row in rows]
    chosen = [
        k for k, term in enumerate(terms) if term["metric"] in METRICS and METRICS[term["metric"]].kind.of_pattern
    ]
    for k in sorted(sorted(chosen, key=lambda k: terms[k].get("met", True))[:_MOST_COLUMNS]):
        yield terms[k], _term_column(terms[k], [row[k] for row in values], [row[k] for row in met])


def _met(met: bool) -> Words:
    return Words("met", "good") if met else Words("NOT MET", "bad")


def _condition(row: ConditionRow) -> list[str | Words]:
    return [f"{row.theta_deg:g}, {row.phi_deg:g}", frequency_text(row.frequency_hz) if row.frequency_hz else "-"]


def _deciding(result: ResultRecord) -> list[int]:
    """The numbers, from 0, of the first condition and of each term's worst; without terms, that of the sidelobes."""
    terms, rows = term_keys(result), result.conditions
    worst = [term["value"] for term in terms] or [result.metrics.get("sll_db")]
    columns = zip(*([*row.costs, *row.constraints] or [row.metrics.get("sll_db")] for row in rows), strict=True)
    return sorted({0, *(each.index(value) for each, value in zip(columns, worst, strict=False) if value in each)})


def conditions(result: ResultRecord, in_full: bool = True, heading: str = "") -> Iterator[Block]:
    """A column for each term, and for the usual figures that no term names."""
    rows, terms = result.conditions, term_keys(result)
    of_terms = list(_term_columns(result)) if has_terms_by_condition(result) else []
    named = {subject(term) for term, _ in of_terms}
    columns = [column for _, column in of_terms]
    for name in _OF_EACH_CONDITION:
        if name in own_figures(result, result.metrics) and name not in named:
            columns.append([name, *(figure(name, row.metrics.get(name), terms) for row in rows)])
    if of_terms and result.constraints:
        columns.append(["", *(_met(all(row.met)) for row in rows)])
    header = [
        f"{heading}beam, by {_given(result, 'operating', 'steering')}",
        "frequency",
        *(str(c[0]) for c in columns),
    ]
    shown = range(len(rows)) if in_full else _deciding(result)
    yield TextTable(header, [[*_condition(rows[k]), *(c[k + 1] for c in columns)] for k in shown], 2)
    if of_terms:
        yield Words("* marks the worst condition of a term.")
    if not in_full:
        missed = sum(not all(row.met) for row in rows)
        yield Words("These are the first condition and the worst; result.json and the report have all.")
        yield from [Words(f"{heading}{missed} of the {len(rows)} miss a limit.")] * bool(missed)


def _text(term: Keys) -> str:
    """Of a top-level term, with the mode that is worst for it."""
    return term_text(term) + (f", worst in {term['mode']}" if term.get("mode") else "")


def _constraint(row: ConstraintRow) -> list[str]:
    term = row.model_dump()
    inside = None if row.value is None else margin(term, row.value)
    if row.met and inside is not None and inside < 0:  # an equality, which holds as well as it can be measured
        return [_text(term), figure(row.metric, row.value), figure(row.metric, 0)]
    digits = digits_of(row.metric, row.value, [term])
    return [_text(term), number(row.value, digits), number(inside, digits)]


def _cost_row(row: CostRow) -> list[str]:
    term = row.model_dump()
    return [_text(term), figure(row.metric, row.value, [term]), cost(row.cost, [term])]


def _how_found(result: ResultRecord) -> Iterator[Words]:
    run = result.run
    yield from (Words(f"read {line}") for line in result.files_read)
    if run.stopped != "fixed":
        reason = _STOPPED.get(run.stopped, "")
        yield Words(f"{'auto: ' * (run.optimizer == 'auto')}{run.method}")
        yield Words(f"{run.evaluations:,} evaluations in {run.seconds:.1f} s, seed {run.seed}{reason}")
    if "; " in result.unproved:  # what follows is what the user could change
        yield Words(f"{'no bound' if result.bound is None else 'not proved optimal'}: {result.unproved}")


def in_brief(result: ResultRecord) -> Iterator[str]:
    """Lines of plain text."""
    yield f"{result.name}: {result.status}"
    terms = term_keys(gathered(result))
    yield from (f"{name} {figure(name, value, terms)}" for name, value in design_figures(result).items())
    for mode in result.modes:
        usual = (item for item in design_figures(alone(result, mode)).items() if item[0] in _OF_EACH_CONDITION)
        yield f"{mode}: " + ", ".join(f"{name} {figure(name, value, terms)}" for name, value in usual)
    result = gathered(result)
    yield from ("cost {}: {}, adds {}".format(*_cost_row(row)) for row in result.costs)
    yield from ("{}: {}, margin {}, {}".format(*_constraint(row), _met(row.met).text) for row in result.constraints)
    yield from [builds.yield_text(result.errors)] if result.errors else []
    yield from result.warnings


def verdicts(files: Sequence[str], results: Sequence[ResultRecord | None]) -> TextTable:
    """A row for each of several specs. A bad one has no result."""
    rows: list[list[str | Words]] = []
    for file, result in zip(files, results, strict=True):
        missed = [short_text(row.model_dump()) for row in gathered(result).constraints if not row.met] if result else []
        missed += ["yield"] * bool(result and result.errors and result.errors.share < result.errors.wanted)
        status = result.status if result else "error"
        rows.append([file, Words(status, "bad" if missed or not result else "good"), "; ".join(missed)])
    return TextTable(["spec", "status", "not met"], rows, 3)


def summary(result: ResultRecord, with_conditions: bool = True) -> Iterator[Block]:
    stated, result = result, gathered(result)
    bound = "" if result.bound is None else f", proved bound {result.bound:.3f}"
    costs = [row.model_dump() for row in result.costs]
    total = f", cost {cost(result.cost, costs)}{bound}" if result.costs else ""
    yield Words(f"{result.name}: {result.status}{total}", "bad" if result.status == "infeasible" else "heading")
    if result.costs:
        yield Words(f"cost = {cost_text(costs)}")
    yield from _how_found(result)
    yield _modes(stated) if result.modes else _metrics(result)
    if with_conditions and result.modes:
        yield from _conditions_of_modes(stated)
    elif with_conditions and len(result.conditions) > 1:
        yield from conditions(result, len(result.conditions) <= _MOST_CONDITIONS)
    if (
        result.costs
        and not result.errors
        and (len(result.costs) > 1 or any(row.value != row.cost for row in result.costs) or result.modes)
    ):
        yield TextTable(["cost", "value", "adds"], [_cost_row(row) for row in result.costs])
    if result.constraints:
        yield TextTable(
            ["constraint", "value", "margin", ""], [[*_constraint(row), _met(row.met)] for row in result.constraints]
        )
    yield from builds.summary(stated)
    if any(row.implied for row in result.constraints):
        yield Words(
            "An implied limit keeps the beam the kind that was asked for. A constraint on its metric replaces it."
        )
    yield from easing.summary(result, _given(result, "geometry", "unit") or "wavelength")
    yield from (Words(f"warning: {text}", "warning") for text in result.warnings)

"""The summary of a result."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

from arrayspec.metrics.catalogue import METRICS
from arrayspec.pattern.beams import DIFFERENCE, PENCIL, SHAPED
from arrayspec.summary.blocks import Block, Table, Words, figure, limits, metric_label, number, term_text
from arrayspec.units import frequency_text

if TYPE_CHECKING:
    from arrayspec.result import ConstraintRow, Result

_STOPPED = {"converged": "; converged", "interrupted": "; interrupted"}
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


def _given(result: "Result", table: str, key: str) -> Any:
    keys = result.spec.get(table)
    return keys.get(key) if isinstance(keys, dict) else None


def fitting_metrics(result: "Result") -> list[str]:
    """Those that the result's kind of beam has."""
    coverage, difference = (_given(result, "beam", key) for key in ("coverage", "difference"))
    kind = SHAPED if coverage else DIFFERENCE if difference else PENCIL
    return [name for name in result.metrics if name not in METRICS or kind in METRICS[name].kind.beams]


def _metrics(result: "Result") -> Table:
    columns = {"uniform": result.uniform, "design": result.metrics}
    if len(result.run.stages) > 1:
        alone = result.run.stages[0]
        heading = f"{alone.name} alone" if alone.feasible else f"{alone.name} alone (infeasible)"
        columns = {"uniform": result.uniform, heading: alone.metrics, "polished": result.metrics}
    unit, count = _given(result, "geometry", "unit"), len(result.conditions)
    rows = [
        [metric_label(name, unit), *(figure(name, column.get(name)) for column in columns.values())]
        for name in fitting_metrics(result)
    ]
    return Table([f"worst of {count} conditions" if count > 1 else "metric", *columns], rows)


def conditions(result: "Result") -> Table:
    names = [name for name in _OF_EACH_CONDITION if name in fitting_metrics(result)]
    rows = [
        [
            f"{row.theta_deg:g}, {row.phi_deg:g}",
            frequency_text(row.frequency_hz) if row.frequency_hz else "-",
            *(figure(name, row.metrics.get(name)) for name in names),
        ]
        for row in result.conditions
    ]
    return Table([f"beam, by {_given(result, 'operating', 'steering')}", "frequency", *names], rows, 2)


def _constraint(row: "ConstraintRow") -> list[str | Words]:
    """The margin is the distance to the nearer limit, negative where one is missed."""
    term, margin = row.model_dump(), None
    if row.value is not None:
        sides = zip((1, -1), limits(term), strict=True)
        margin = min((sign * (row.value - limit) for sign, limit in sides if limit is not None), default=None)
    verdict = Words("met", "good") if row.met else Words("NOT MET", "bad")
    return [term_text(term), figure(row.metric, row.value), figure(row.metric, margin), verdict]


def _how_found(result: "Result") -> Iterator[Words]:
    run = result.run
    yield from (Words(f"read {line}") for line in result.files_read)
    if run.stopped != "fixed":
        reason = _STOPPED.get(run.stopped, "")
        yield Words(f"{'auto: ' * (run.optimizer == 'auto')}{run.method}")
        yield Words(f"{run.evaluations:,} evaluations in {run.seconds:.1f} s, seed {run.seed}{reason}")
    if result.unproved:
        yield Words(f"{'no bound' if result.bound is None else 'not proved optimal'}: {result.unproved}")


def summary(result: "Result", with_conditions: bool = True) -> Iterator[Block]:
    bound = "" if result.bound is None else f", proved bound {result.bound:.3f}"
    cost = f", cost {result.cost:.3f}{bound}" if result.costs else ""
    yield Words(f"{result.name}: {result.status}{cost}", "bad" if result.status == "infeasible" else "heading")
    yield from _how_found(result)
    yield _metrics(result)
    if with_conditions and len(result.conditions) > 1:
        yield conditions(result)
    if len(result.costs) > 1:
        rows = [[term_text(c.model_dump()), figure(c.metric, c.value), number(c.cost, 3)] for c in result.costs]
        yield Table(["cost", "value", "adds"], rows)
    if result.constraints:
        yield Table(["constraint", "value", "margin", ""], [_constraint(row) for row in result.constraints])
    yield from (Words(f"warning: {text}", "warning") for text in result.warnings)

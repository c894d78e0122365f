"""One spec at every combination of some values, and the trade-off that results."""

import itertools
import math
import re
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from arrayspec import limits
from arrayspec.errors import ArrayspecError, choices
from arrayspec.metrics.catalogue import METRICS, standard_metrics
from arrayspec.pattern.beams import DIFFERENCE, PENCIL, SHAPED
from arrayspec.result import Result
from arrayspec.spec.load import validate
from arrayspec.spec.model import FORMAT, Spec
from arrayspec.spec.source import Source
from arrayspec.summary.results import fitting_metrics

if TYPE_CHECKING:  # points are checked before numba is imported
    from arrayspec.studies.runs import Finished


class Aim(NamedTuple):
    """One side of the trade-off."""

    label: str
    value: float | None
    worse: int  # +1 if lower is better, -1 if higher


def points(source: Source, varied: dict[str, list[Any]], against: str | None) -> list[tuple[dict[str, Any], Spec]]:
    """Every point is checked before any is solved."""
    if math.prod(map(len, varied.values())) > limits.RUNS:
        raise ArrayspecError(f"--vary makes more than {limits.RUNS:,} points")
    grid = [dict(zip(varied, values, strict=True)) for values in itertools.product(*varied.values())]
    made = []
    for values in grid:
        try:
            made.append((values, validate(source.setting(values))))
        except ArrayspecError as error:
            raise ArrayspecError(f"at {', '.join(f'{k}={v}' for k, v in values.items())}:\n{error}") from None
    spec = made[0][1]
    kind = SHAPED if spec.beam.coverage else DIFFERENCE if spec.beam.difference else PENCIL
    usual = standard_metrics(spec.geometry.kind, kind)
    known = dict.fromkeys([*usual, *(term.metric for term in (*spec.cost, *spec.constraint))])
    if against is not None and against not in known:
        raise ArrayspecError(f"--against: this spec's results have no metric '{against}'; {choices(against, known)}")
    return made


def _metric(result: Result, name: str) -> Aim:
    return Aim(name, result.metrics.get(name), METRICS[name].worse)


def _first_fitting(result: Result, *names: str) -> Aim:
    return _metric(result, next(name for name in names if name in fitting_metrics(result)))


def _gained(result: Result) -> Aim:
    """What the spec is after: its first cost's metric, or else the sidelobe level or the ripple."""
    if not result.costs:
        return _first_fitting(result, "sll_db", "ripple_db")
    first, given = result.costs[0], result.spec["cost"][0]
    lower = given["weight"] >= 0 and ("max" in given or "min" not in given)
    return Aim(first.metric, first.value, 1 if lower else -1)


def _given_up(result: Result, key: str) -> Aim:
    """What varying a key trades away: a constraint's metric, elements, scan angle, or else beamwidth or directivity."""
    if match := re.fullmatch(r"constraint\.(\d+)\.(max|min)", key):
        term = result.constraints[int(match[1])]
        return Aim(term.metric, term.value, 1 if match[2] == "max" else -1)
    if re.fullmatch(r"geometry\.(elements|rows|columns|counts.*)", key):
        return _metric(result, "active_elements")
    if key == "beam.theta_deg" or key.startswith("operating.scan_deg"):
        return Aim("scan_deg", max(abs(condition.theta_deg) for condition in result.conditions), -1)
    return _first_fitting(result, "fnbw_deg", "directivity_dbi")


def summarise(done: Sequence[tuple[dict[str, Any], "Finished"]], against: str | None) -> dict[str, Any]:
    """The content of sweep.json. A point is dominated if a feasible one is as good in every aim and better in one."""
    keys = list(done[0][0])
    aims = []
    for _, run in done:
        traded = [_metric(run.result, against)] if against else [_given_up(run.result, key) for key in keys]
        aims.append([_gained(run.result), *traded])
    absent = [METRICS[aim.label].absent if aim.label in METRICS else 0.0 for aim in aims[0]]
    # Differences below the accuracy of measurement decide nothing.
    scores = np.array(
        [
            [aim.worse * (a if aim.value is None else aim.value) for aim, a in zip(row, absent, strict=True)]
            for row in aims
        ]
    ).round(3)
    feasible = np.array([run.result.status != "infeasible" for _, run in done])
    runs = []
    for (values, run), row, score, met in zip(done, aims, scores, feasible, strict=True):
        beaten = ((scores[feasible] <= score).all(1) & (scores[feasible] < score).any(1)).any()
        trade = {aim.label: aim.value for aim in row}
        runs.append({"values": values, **run.entry(), "trade_off": trade, "non_dominated": bool(met and not beaten)})
    axes = {"x": aims[0][1].label, "y": aims[0][0].label, "unit": done[0][1].result.spec["geometry"]["unit"]}
    return {"format": FORMAT, "name": done[0][1].result.name, "vary": keys, "trade_off": axes, "runs": runs}

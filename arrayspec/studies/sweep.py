"""One spec at several values of some keys, and the trade-off that results."""

import itertools
import math
import re
from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from arrayspec import limits
from arrayspec.errors import ArrayspecError, choices
from arrayspec.metrics.catalogue import METRICS, standard_metrics
from arrayspec.pattern.beams import DIFFERENCE, PENCIL, SHAPED
from arrayspec.result import Result
from arrayspec.spec.model import FORMAT, Spec
from arrayspec.spec.names import address
from arrayspec.summary import terms
from arrayspec.summary.modes import alone, gathered, places
from arrayspec.summary.results import fitting_metrics, term_keys

if TYPE_CHECKING:  # points are checked before numba is imported
    from arrayspec.studies.runs import Finished

_SCAN = "scan_deg"
_USUAL_GAINS = ("sll_db", "ripple_db")
_USUAL_LOSSES = ("fnbw_deg", "directivity_dbi", "sll_db", "ripple_db")


class Aim(NamedTuple):
    """One side of the trade-off, at one point."""

    metric: str
    value: float | None
    worse: int  # +1 if lower is better, -1 if higher
    subject: str  # the metric and its zone; two aims with one subject are one figure
    label: str
    place: str  # of its term in the spec, as "cost.0"; else the metric
    mode: str = ""


def _combined(varied: Mapping[str, Sequence[Any]], paired: bool) -> list[dict[str, Any]]:
    counts = list(map(len, varied.values()))
    if paired and len(set(counts)) > 1:
        lengths = ", ".join(f"{key} has {len(values)}" for key, values in varied.items())
        raise ArrayspecError(f"a paired sweep needs as many values of each key, but {lengths}")
    if (counts[0] if paired else math.prod(counts)) > limits.RUNS:
        raise ArrayspecError(f"the sweep has more than {limits.RUNS:,} points")
    rows = zip(*varied.values(), strict=True) if paired else itertools.product(*varied.values())
    return [dict(zip(varied, row, strict=True)) for row in rows]


def _known(spec: Spec) -> list[str]:
    """The metrics that its results will have, and the names of its terms."""
    kind = SHAPED if spec.beam.coverage else DIFFERENCE if spec.beam.difference else PENCIL
    own = [*spec.cost, *spec.constraint]
    named = [term.name.lower() for term in own if term.name]
    return [*standard_metrics(spec.geometry.kind, kind), *(term.metric for term in own), *named]


def points(
    spec_at: Callable[[dict[str, Any]], Spec], varied: Mapping[str, Sequence[Any]], paired: bool, against: str | None
) -> list[tuple[dict[str, Any], Spec]]:
    """Every point is checked before any is solved."""
    made = []
    for values in _combined(varied, paired):
        try:
            made.append((values, spec_at(values)))
        except ArrayspecError as error:
            raise ArrayspecError(f"at {', '.join(f'{k}={v}' for k, v in values.items())}:\n{error}") from None
    for _, spec in made if against is not None else ():
        known = _known(spec)
        known += [f"{mode}.{name}" for mode, own in spec._modes.items() for name in _known(own)]
        known += [
            term.name.lower() for mode in spec.modes.values() for term in (*mode.cost, *mode.constraint) if term.name
        ]
        if against not in known:
            allowed = choices(str(against), dict.fromkeys(known))
            raise ArrayspecError(f"--against: this spec's results have no metric or term '{against}'; {allowed}")
    return made


def _metric(result: Result, name: str, mode: str = "") -> Aim:
    own = alone(result, mode) if mode else result
    keys, start = term_keys(own), terms.owner({"owner": mode})
    subject = start + terms.metric_label(name, None, [{**term, "name": None} for term in keys])
    label = start + terms.metric_label(name, None, keys)
    return Aim(name, own.metrics.get(name), METRICS[name].worse, subject, label, name, mode)


def _terms(result: Result) -> dict[str, terms.Keys]:
    """By their places, with the costs first."""
    keys = (*places(result, "cost"), *places(result, "constraint"))
    return dict(zip(keys, term_keys(gathered(result)), strict=True))


def _term(result: Result, place: str, side: str | None = None) -> Aim:
    """With a side, "max" or "min", the figure that this limit is on; else the one that the term presses on."""
    keys = _terms(result)[place]
    lower = side == "max" if side else keys.get("weight", 1) >= 0 and ("max" in keys or "min" not in keys)
    value = keys.get("highest" if lower else "lowest", keys["value"]) if side else keys["value"]
    subject = terms.owner(keys) + terms.subject(keys)
    return Aim(keys["metric"], value, 1 if lower else -1, subject, terms.label(keys), place, keys.get("owner", ""))


def _usual(result: Result, names: Sequence[str], besides: Aim | None = None) -> Aim:
    """With modes, a figure of the other aim's mode, or else of the first."""
    mode = (besides and besides.mode) or next(iter(result.modes), "")
    own = fitting_metrics(alone(result, mode) if mode else result)
    fitting = (_metric(result, name, mode) for name in names if name in own)
    return next(aim for aim in fitting if besides is None or aim.subject != besides.subject)


def _gained(result: Result) -> Aim:
    """What the spec is after: its first cost, or else the sidelobe level or the ripple."""
    first = next(places(result, "cost"), None)
    return _term(result, first) if first else _usual(result, _USUAL_GAINS)


def _given_up(result: Result, key: str) -> Aim | None:
    """What varying a key trades away, where the key says: a limited figure, elements, or scan angle."""
    if key.endswith((".max", ".min")):
        place, _, side = ".".join(map(str, address(result.spec, key))).rpartition(".")
        return _term(result, place, side) if place in _terms(result) else None
    if re.fullmatch(r"geometry\.(elements|rows|columns|counts.*)", key):
        return _metric(result, "active_elements")
    if scan := re.fullmatch(r"(?:modes\.([^.]+)\.)?(?:beam\.theta_deg|operating\.scan_(?:cone_)?deg.*)", key):
        conditions = result.modes.get(scan[1], result).conditions
        return Aim(_SCAN, max(abs(condition.theta_deg) for condition in conditions), -1, _SCAN, _SCAN, _SCAN)
    return None


def _asked_for(result: Result, name: str) -> Aim:
    """A term by its name, or a metric. Where the first cost and one other term share the metric, that other.

    Either may follow the name of a mode, and a dot.
    """
    mode, _, own = name.partition(".")
    mode, name = (mode, own) if own and mode in result.modes else ("", name)
    rows = {place: keys for place, keys in _terms(result).items() if mode in ("", keys.get("owner"))}
    if named := [place for place, keys in rows.items() if str(keys.get("name")).lower() == name != keys["metric"]]:
        return _term(result, named[-1])
    on_it = [place for place, keys in rows.items() if keys["metric"] == name]
    is_shared = len(on_it) == 2 and on_it[0] == _gained(result).place and not METRICS[name].standard
    return _term(result, on_it[1]) if is_shared else _metric(result, name, mode)


def _aims(result: Result, keys: Sequence[str], against: str | None) -> list[Aim]:
    """What is gained, and then what is given up for it. A figure is never traded against itself."""
    gained = _gained(result)
    traded = [_asked_for(result, against)] if against else [_given_up(result, key) for key in keys]
    usual = _usual(result, _USUAL_LOSSES, gained)
    return [gained, *(aim if aim and not _is_same(aim, gained) else usual for aim in traded)]


def _is_same(one: Aim, other: Aim) -> bool:
    """The highest and the lowest level in a zone are two figures."""
    return one.subject == other.subject and (one.worse == other.worse or one.subject.rpartition(": ")[2] == one.metric)


def _shared_label(column: Sequence[Aim]) -> str:
    """One for all points, also where the sweep changes the term."""
    if len({aim.label for aim in column}) == 1:
        return column[0].label
    return f"{column[0].metric} of {column[0].place}" if len({aim.metric for aim in column}) == 1 else column[0].place


def _by_key(columns: Sequence[Sequence[Aim]]) -> dict[str, tuple[str, Sequence[Aim]]]:
    """Each different aim with its label. Its key is its name or its metric; its label, where two share that."""
    kept: list[Sequence[Aim]] = []
    for column in columns:
        if not any(all(map(_is_same, column, other)) for other in kept):
            kept.append(column)
    labels = [_shared_label(column) for column in kept]
    labels = [f"{x} ({c[0].place})" if labels.count(x) > 1 else x for x, c in zip(labels, kept, strict=True)]
    firsts = (column[0] for column in kept)
    keys = [f"{aim.mode}.{aim.metric}".lstrip(".") if aim.label == aim.subject else aim.label for aim in firsts]
    return {
        key if keys.count(key) == 1 else label: (label, column)
        for key, label, column in zip(keys, labels, kept, strict=True)
    }


def _score(aim: Aim) -> float:
    absent = METRICS[aim.metric].absent if aim.metric in METRICS else 0.0
    return aim.worse * (absent if aim.value is None else aim.value)


def summarise(done: Sequence[tuple[dict[str, Any], "Finished"]], against: str | None) -> dict[str, Any]:
    """The content of sweep.json. A point is dominated if a feasible one is as good in every aim and better in one."""
    keys, first = list(done[0][0]), done[0][1].result
    aims = _by_key(list(zip(*(_aims(run.result, keys, against) for _, run in done), strict=True)))
    # Differences below the accuracy of measurement decide nothing.
    scores = np.array([list(map(_score, column)) for _, column in aims.values()]).T.round(3)
    feasible = np.array([run.result.status != "infeasible" for _, run in done])
    runs = []
    for k, (values, run) in enumerate(done):
        beaten = ((scores[feasible] <= scores[k]).all(1) & (scores[feasible] < scores[k]).any(1)).any()
        trade = {key: column[k].value for key, (_, column) in aims.items()}
        on_front = bool(feasible[k] and not beaten)
        runs.append({"values": values, **run.entry(), "trade_off": trade, "non_dominated": on_front})
    y, x, *_ = aims
    return {
        "format": FORMAT,
        "name": first.name,
        "vary": keys,
        "trade_off": {"x": x, "y": y, "unit": first.spec["geometry"]["unit"]},
        "aims": {key: {"metric": column[0].metric, "label": label} for key, (label, column) in aims.items()},
        "runs": runs,
        "spec": first.spec,
    }

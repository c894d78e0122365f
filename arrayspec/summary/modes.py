"""A result with modes, in the two forms that a result without them has: one mode alone, and all terms in one list."""

import math
from collections.abc import Iterator, Sequence
from typing import Any, TypeVar

from arrayspec.errors import ArrayspecError, choices
from arrayspec.metrics.catalogue import METRICS
from arrayspec.records import ConditionRow, Metrics, ResultRecord, TermRow
from arrayspec.spec.modes import BEAM_KINDS
from arrayspec.summary.numbers import margin

_Result = TypeVar("_Result", bound=ResultRecord)
_Row = TypeVar("_Row", bound=TermRow)
_OF_WORST_MODE = {"mode", "peak", "lowest", "highest"}  # keys of a top-level row


def mode_named(result: ResultRecord, name: object) -> str:
    """Like keys, names match in any case."""
    folded = str(name).strip().lower()
    if folded not in result.modes:
        allowed = choices(folded, result.modes) if result.modes else "the result has no modes"
        raise ArrayspecError(f"there is no mode '{folded[:60]}'; {allowed}")
    return folded


def _table(data: Any, key: str) -> dict[str, Any]:
    return data[key] if isinstance(data, dict) and isinstance(data.get(key), dict) else {}


def factors(result: ResultRecord, name: str) -> list[str]:
    """Those of a mode that is a product."""
    names = _table(_table(result.spec, "modes"), name).get("product")
    return list(map(str, names)) if isinstance(names, list) else []


def gathered(result: _Result) -> _Result:
    """With the modes' rows after the top level's. Each of those has the key `owner`."""
    rows = {table: list(getattr(result, table)) for table in ("costs", "constraints")}
    for name, mode in result.modes.items():
        for table in rows:
            rows[table] += [row.model_copy(update={"owner": name}) for row in getattr(mode, table)]
    return result.model_copy(update=rows) if result.modes else result


def places(result: ResultRecord, table: str) -> Iterator[str]:
    """The key, as for `--set`, of each of the gathered rows of "cost" or "constraint"."""
    yield from (f"{table}.{k}" for k in range(len(getattr(result, f"{table}s"))))
    for name, mode in result.modes.items():
        yield from (f"modes.{name}.{table}.{k}" for k in range(len(getattr(mode, f"{table}s"))))


def by_mode(result: ResultRecord) -> Metrics:
    """The metrics, and then each mode's under keys such as "sum.sll_db"."""
    own = {f"{name}.{key}": value for name, mode in result.modes.items() for key, value in mode.metrics.items()}
    return result.metrics | own


def _in_mode(row: _Row, values: Sequence[float | None], met: bool = True) -> _Row:
    """A top-level row, from its values under one mode's conditions."""
    keys = row.model_dump(exclude=_OF_WORST_MODE)
    weight = keys.get("weight", 1)

    def badness(value: float | None) -> float:
        value = METRICS[row.metric].absent if value is None else value
        inside = margin(keys, value)
        return math.copysign(1, weight) * (value if inside is None else -inside)

    worst = max(values, key=badness)
    inside = margin(keys, METRICS[row.metric].absent if worst is None else worst)
    adds = weight * ((worst or 0.0) if inside is None else max(-inside, 0.0))
    return type(row)(**keys | {"value": worst} | ({"cost": adds} if "cost" in keys else {"met": met}))


def _holding(rows: Sequence[TermRow]) -> list[int]:
    """Those of the top level that hold in each mode."""
    return [k for k, row in enumerate(rows) if row.metric in METRICS and not METRICS[row.metric].kind.of_layout]


def _shared_conditions(result: ResultRecord, name: str) -> list[ConditionRow]:
    rows = [row for row in result.conditions if getattr(row, "mode", None) == name]
    own = result.modes[name]
    for each, of in ((rows, result), (own.conditions, own)):
        counts = len(of.costs), len(of.constraints), len(of.constraints)
        if {(len(row.costs), len(row.constraints), len(row.met)) for row in each} != {counts} or len(each) != len(rows):
            raise ArrayspecError(f"the result's mode '{name}' does not match its conditions")
    return rows


def alone(result: _Result, name: str) -> _Result:
    """One mode as a result of its own. Its terms are the top level's that hold in it, and then its own.

    Of the spec, only the kinds of beam and of steering are the mode's.
    """
    mode, shared = result.modes[name], _shared_conditions(result, name)
    costs, limits = _holding(result.costs), _holding(result.constraints)
    conditions = [
        own.model_copy(
            update={
                key: [*(getattr(row, key)[k] for k in kept), *getattr(own, key)]
                for key, kept in (("costs", costs), ("constraints", limits), ("met", limits))
            }
        )
        for row, own in zip(shared, mode.conditions, strict=True)
    ]
    cost_rows = [_in_mode(result.costs[k], [row.costs[k] for row in shared]) for k in costs]
    limit_rows = [
        _in_mode(result.constraints[k], [row.constraints[k] for row in shared], all(row.met[k] for row in shared))
        for k in limits
    ]
    operating = _table(result.spec, "operating") | _table(_table(_table(result.spec, "modes"), name), "operating")
    parts = {key: getattr(mode, key) for key in ("metrics", "uniform", "elements")}
    parts |= {"costs": cost_rows + mode.costs, "constraints": limit_rows + mode.constraints, "conditions": conditions}
    spec = result.spec | {"operating": operating, "beam": _beam(result, name)}
    return result.model_copy(update=parts | {"name": f"{result.name}, {name}", "modes": {}, "spec": spec})


def _beam(result: ResultRecord, name: str) -> dict[str, Any]:
    """The keys that say which kind of beam a mode has."""
    spec, modes = result.spec, _table(result.spec, "modes")

    def kind(mode: Any) -> dict[str, Any]:
        kinds = ({k: v for k, v in _table(each, "beam").items() if k in BEAM_KINDS} for each in (mode, spec))
        return next(filter(None, kinds), {})

    differences = [keys for factor in factors(result, name) if "difference" in (keys := kind(modes.get(factor)))]
    return kind(modes.get(name)) or (differences[0] if len(differences) == 1 else {})


def missed_first(result: ResultRecord) -> list[str]:
    """The names of the modes, beginning with those that miss a limit."""
    failing = {getattr(row, "mode", "") for row in result.conditions if not all(row.met)}
    failing |= {name for name, mode in result.modes.items() if not all(row.met for row in mode.constraints)}
    return sorted(result.modes, key=lambda name: name not in failing)

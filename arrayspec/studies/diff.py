"""What differs between two results: in the spec, in the figures, and in the elements."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from arrayspec.records import Metrics, ModeRecord
from arrayspec.result import Result
from arrayspec.spec.model import FORMAT
from arrayspec.spec.names import TERM_LISTS, name_of
from arrayspec.summary import terms
from arrayspec.summary.modes import alone, factors, gathered
from arrayspec.summary.results import design_figures
from arrayspec.summary.terms import Keys
from arrayspec.support.ndarrays import Complexes

_SAME = 1e-9  # of a figure, a wavelength, an amplitude or a degree: what is left is rounding
# How a term of one result is known again in the other, from the surest way to the least sure.
_LIKENESSES: tuple[Callable[[Keys], object], ...] = (name_of, terms.term_text, terms.subject, lambda t: t["metric"])


def _pairs(a: Sequence[Keys], b: Sequence[Keys]) -> list[tuple[int | None, int | None]]:
    """The numbers in each list of the terms that belong together; None where one list lacks it."""
    partner: dict[int, int] = {}
    for likeness in _LIKENESSES:
        free: dict[object, list[int]] = {}
        for j in sorted(set(range(len(b))) - set(partner.values())):
            free.setdefault((terms.owner(b[j]), likeness(b[j])), []).append(j)
        for i, term in enumerate(a):
            alike = free.get((terms.owner(term), likeness(term)))
            if i not in partner and likeness(term) is not None and alike:
                partner[i] = alike.pop(0)
    added = sorted(set(range(len(b))) - set(partner.values()))
    return [*((i, partner.get(i)) for i in range(len(a))), *((None, j) for j in added)]


def _are_terms(value: Any) -> bool:
    return isinstance(value, list) and all(isinstance(term, dict) and "metric" in term for term in value)


def _changed_keys(a: Any, b: Any, path: tuple[str, ...] = ()) -> Iterator[dict[str, Any]]:
    """Keys are as for `--set`. A key that one spec lacks is None there."""
    if isinstance(a, dict) and isinstance(b, dict):
        for key in a | b:
            yield from _changed_keys(a.get(key), b.get(key), (*path, key))
    elif path[-1] in TERM_LISTS and _are_terms(a) and _are_terms(b):
        for i, j in _pairs(a, b):
            old, new = None if i is None else a[i], None if j is None else b[j]
            yield from _changed_keys(old, new, (*path, str((new or old or {}).get("name", i if j is None else j))))
    elif a != b:
        yield {"key": ".".join(path), "a": a, "b": b}


def _changed_files(a: Result, b: Result) -> Iterator[str]:
    """The keys whose files differ in content. Those of positions and weights are part of the spec."""
    if a.element_tables != b.element_tables:
        yield "element.file"
    for name in (name for name in a.modes if name in b.modes):
        if a.modes[name].element_tables != b.modes[name].element_tables:
            yield f"modes.{name}.element.file"
    if [file.sha256 for file in a.set_files] != [file.sha256 for file in b.set_files]:
        yield "geometry"


def _change(a: float | None, b: float | None) -> float | None:
    return None if a is None or b is None else (b - a) * (abs(b - a) > _SAME) + 0.0


def _term_rows(a: Result, b: Result, table: str) -> Iterator[dict[str, Any]]:
    old, new = ([row.model_dump() for row in getattr(gathered(result), table)] for result in (a, b))
    for i, j in _pairs(old, new):
        one, other = None if i is None else old[i], None if j is None else new[j]
        change = _change(one and one["value"], other and other["value"])
        yield {"label": terms.label(other or one or {}), "a": one, "b": other, "change": change}


def _elements(a: Result | ModeRecord, b: Result | ModeRecord) -> dict[str, Any]:
    """Element n is set beside element n. One that is off in either has no change of phase."""
    counts = {"a": len(a.elements), "b": len(b.elements)}
    if counts["a"] != counts["b"]:
        return {"count": counts, "changed": None}
    moved = np.linalg.norm(b.positions - a.positions, axis=1)
    amplitude, turned = np.abs(b.weights) - np.abs(a.weights), b.weights * a.weights.conj()
    changes = np.column_stack([moved, amplitude, np.where(turned != 0, np.angle(turned, deg=True), 0)])
    changes[np.abs(changes) <= _SAME] = 0
    changed = [
        {
            "element": int(n) + 1,
            "a": a.elements[n].model_dump(),
            "b": b.elements[n].model_dump(),
            "change": dict(zip(("distance", "amplitude", "phase_deg"), changes[n].tolist(), strict=True)),
        }
        for n in np.flatnonzero(changes.any(1))
    ]
    return {"count": counts, "changed": changed}


def _beams(a: Result | ModeRecord, b: Result | ModeRecord) -> dict[str, int]:
    """How many conditions of two codebooks have weights in both, and how many of those differ."""

    def weights(part: Result | ModeRecord) -> dict[tuple[Any, ...], Complexes]:
        rows = (row.model_dump() for row in part.conditions if hasattr(row, "amplitude") and hasattr(row, "phase_deg"))
        return {
            (row["theta_deg"], row["phi_deg"], row["frequency_hz"]): np.array(row["amplitude"])
            * np.exp(1j * np.radians(row["phase_deg"]))
            for row in rows
        }

    old, new = weights(a), weights(b)
    shared = [beam for beam in old if beam in new and len(old[beam]) == len(new[beam])]
    return {"count": len(shared), "changed": sum(bool(np.abs(old[beam] - new[beam]).max() > _SAME) for beam in shared)}


def _weights(a: Result | ModeRecord, b: Result | ModeRecord) -> dict[str, Any]:
    beams = _beams(a, b)
    return {"elements": _elements(a, b)} | ({"beams": beams} if beams["count"] else {})


def _figures(result: Result) -> Metrics:
    own = {name: design_figures(alone(result, name)) for name in result.modes}
    return design_figures(result) | {f"{name}.{key}": value for name in own for key, value in own[name].items()}


def _side(result: Result) -> dict[str, Any]:
    return {"name": result.name, "status": result.status, "cost": result.cost, "bound": result.bound}


def difference(a: Result, b: Result) -> dict[str, Any]:
    """What `diff --json` prints. Each change is b less a."""
    old, new = _figures(a), _figures(b)
    units = [result.spec.get("geometry", {}).get("unit") for result in (a, b)]
    metrics = {
        name: {"a": old.get(name), "b": new.get(name), "change": _change(old.get(name), new.get(name))}
        for name in old | new
    }
    for name in metrics if units[0] != units[1] else ():
        if terms.is_length(name.rpartition(".")[2]):
            metrics[name]["change"] = None
    real = [name for name in a.modes if name in b.modes and not (factors(a, name) or factors(b, name))]
    modes = {name: _weights(a.modes[name], b.modes[name]) for name in real}
    return {
        "format": FORMAT,
        "a": _side(a) | {"unit": units[0]},
        "b": _side(b) | {"unit": units[1]},
        "spec": list(_changed_keys(a.spec, b.spec)),
        "files": list(_changed_files(a, b)),
        "metrics": metrics,
        "costs": list(_term_rows(a, b, "costs")),
        "constraints": list(_term_rows(a, b, "constraints")),
        **_weights(a, b),
    } | ({"modes": modes} if modes else {})

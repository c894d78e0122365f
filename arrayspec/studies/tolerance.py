"""Monte Carlo over the errors with which a design would be built."""

import itertools
import threading
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from arrayspec.errors import ArrayspecError
from arrayspec.findings import measurement, patterns
from arrayspec.findings.cuts import MaskedCut, planes
from arrayspec.findings.masks import Masked, condition_label
from arrayspec.metrics.catalogue import METRICS
from arrayspec.pattern.accuracy import DENSE
from arrayspec.plan.plan import Plan
from arrayspec.result import Metrics, Result, spec_of
from arrayspec.robust import verdict
from arrayspec.robust.builds import Builds
from arrayspec.spec.errors import Errors
from arrayspec.spec.model import FORMAT, has_subarrays
from arrayspec.summary.modes import alone
from arrayspec.support.ndarrays import Floats

PERCENTILES = (5, 25, 50, 75, 95)
_ENVELOPE_TRIALS = 2000  # the envelope's percentiles come from the first so many; its mean from all
USUAL = Errors(amplitude_db=0.5, phase_deg=5.0)


def chosen(result: Result, given: dict[str, float | None]) -> Errors:
    """The errors that are given, over those of the result's spec. With neither, the usual ones."""
    own = spec_of(result, "design").errors if "errors" in result.design else None
    sizes = (own.sizes if own else {}) | {key: size for key, size in given.items() if size is not None}
    return Errors(**sizes) if sizes else USUAL


def _percentiles(name: str, values: Floats) -> dict[str, float | None]:
    metric = METRICS[name]
    order = np.argsort(np.where(np.isfinite(values), values, metric.absent))
    return {f"p{q}": measurement.plain(values[order[round(q / 100 * (len(values) - 1))]]) for q in PERCENTILES}


def _figures(nominal: Metrics, parts: list[dict[str, Floats]]) -> dict[str, Any]:
    return {
        name: {"nominal": nominal.get(name), **_percentiles(name, np.concatenate([part[name] for part in parts]))}
        for name in parts[0]
    }


def _masks(cut: MaskedCut) -> Iterator[dict[str, Any]]:
    """The limits along the envelope's cut, on the scale on which the design's peak is at `peak_db`."""
    for mask in cut.masked.masks:
        limit = cut.limit(mask).round(3)
        if mask.is_limit and mask.polarization is None and np.isfinite(limit).any():
            steps = np.diff(np.nan_to_num(limit, nan=1e9), prepend=np.inf, append=np.inf) != 0
            corners = steps[:-1] | steps[1:]
            yield {
                "label": mask.label,
                "marker": ("down" if mask.sign > 0 else "up") if cut.is_at_points(mask) else "",
                "angle_deg": cut.angles[corners].round(6).tolist(),
                "level_db": list(map(measurement.plain, limit[corners])),
            }


def study(
    result: Result, errors: Errors, trials: int, seed: int, stop: threading.Event, report: Callable[[int, int], None]
) -> dict[str, Any]:
    """The content of tolerance.json; of fewer trials if `stop` is set."""
    plan = Plan(spec_of(result, "design"))
    if problem := errors.misfit(plan.wavelength, plan.spec.geometry.unit, has_subarrays(plan.spec)):
        raise ArrayspecError(f"--{str(problem.key[0]).replace('_', '-')} {problem}")
    # What each mode shows; under "", what the result's own `metrics` have.
    shown = {mode: [query._replace(mode=mode) for query in measurement.shown(plan.only(mode))] for mode in result.modes}
    shown[""] = measurement.shown(measurement.with_terms_of(plan, ""))
    queries = list(dict.fromkeys([*verdict.queries_of(plan, plan.constraints), *itertools.chain(*shown.values())]))
    first = plan.conditions[0].mode
    masked = Masked(alone(result, first) if first else result, 0, plan.only(first))
    nominal, plane = masked.pattern, planes(masked.pattern, most=4001)[0]
    cut, condition = plane.directions, plan.conditions[0]
    builds, counted = Builds(plan, np.zeros(0), errors, seed), verdict.counted(plan)
    found: dict[str, list[dict[str, Floats]]] = {mode: [] for mode in shown}
    held, powers, total = [], [], np.zeros(len(cut))
    done = 0
    for batch in builds.batches(trials):
        measured = builds.measure(batch, queries, DENSE)
        for mode, own in shown.items():
            found[mode].append(measurement.worst({query: measured.values[query] for query in own}))
        held.append([measured.meets_all(counted), *map(measured.meets, plan.constraints)])
        power = condition.model(plan.fixed, batch.built).power(cut)
        total += power.sum(0)
        if done < _ENVELOPE_TRIALS:
            powers.append(power)
        done += len(power)
        report(done, trials)
        if stop.is_set():
            break
    met, spread = np.concatenate(held, 1), np.percentile(np.concatenate(powers), (5, 50, 95, 100), 0)
    curves = dict(
        zip(
            ("nominal", "mean", "p5", "p50", "p95", "max"),
            (nominal.model.power(cut)[0], total / done, *spread),
            strict=True,
        )
    )
    rows = [*result.constraints, *(row for mode in result.modes.values() for row in mode.constraints)]
    implied = [k for k, row in enumerate(rows) if row.implied]
    return {
        "format": FORMAT,
        "name": result.name,
        "trials": done,
        "seed": seed,
        "errors": errors.sizes,
        "unit": plan.spec.geometry.unit,
        "yield": float(met[0].mean()),
        "interval": list(verdict.interval(float(met[0].mean()), done)),
        "floor_db": measurement.plain(builds.floor_db()),
        "constraints": [
            {**term.given, "share_met": float(row.mean()), "implied": k in implied}
            | ({"mode": term.mode} if term.mode else {})
            for k, (term, row) in enumerate(zip(plan.constraints, met[1:], strict=True))
        ],
        "metrics": _figures(result.metrics, found[""]),
        "modes": {name: _figures(mode.metrics, found[name]) for name, mode in result.modes.items()},
        "envelope": {
            "along": plane.along,
            "label": plane.label,
            "condition": condition_label(plan, 0) + f" of {first}" * bool(first),
            "conditions": len(plan.conditions),
            "level_label": masked.label,
            "peak_db": round(masked.peak_db, 3),
            "masks": list(_masks(MaskedCut(masked, plane))),
            "angle_deg": plane.angles_deg.round(6).tolist(),
            **{f"{name}_db": patterns.in_db(nominal, power).round(3).tolist() for name, power in curves.items()},
        },
        "spec": result.spec,
    }

"""Monte Carlo over the errors with which a design would be built."""

import threading
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from arrayspec.errors import ArrayspecError
from arrayspec.metrics.catalogue import METRICS
from arrayspec.model.array import ArrayModel
from arrayspec.pattern.accuracy import DENSE
from arrayspec.plan import evaluate
from arrayspec.plan.effort import effort_ns
from arrayspec.plan.plan import Plan
from arrayspec.report import measurement, patterns
from arrayspec.result import Result, spec_of
from arrayspec.spec.model import FORMAT
from arrayspec.support.ndarrays import Floats

PERCENTILES = (5, 25, 50, 75, 95)
_ENVELOPE_TRIALS = 2000  # the envelope's percentiles come from the first so many; its mean from all
_BATCH_NS = 5e6  # at the accuracy of searches; dense measurement takes some tens of times as long


class Errors(NamedTuple):
    """Standard deviations of independent normal errors, and the chance that an element is dead."""

    amplitude_db: float = 0.0
    phase_deg: float = 0.0
    position: float = 0.0  # in each of x, y and z, in the spec's unit
    failure_rate: float = 0.0


USUAL = Errors(amplitude_db=0.5, phase_deg=5.0)


def _percentiles(name: str, values: Floats) -> dict[str, float | None]:
    metric = METRICS[name]
    order = np.argsort(np.where(np.isfinite(values), values, metric.absent))
    return {f"p{q}": measurement.plain(values[order[round(q / 100 * (len(values) - 1))]]) for q in PERCENTILES}


def study(
    result: Result, errors: Errors, trials: int, seed: int, stop: threading.Event, report: Callable[[int, int], None]
) -> dict[str, Any]:
    """The content of tolerance.json; of fewer trials if `stop` is set."""
    plan = Plan(spec_of(result, "design"))
    if errors.position > plan.wavelength:
        raise ArrayspecError(
            f"--position {errors.position:g} is over a wavelength; its unit is {plan.spec.geometry.unit}"
        )
    nominal, queries = patterns.sampled(plan), measurement.reported(plan)
    plane = patterns.planes(nominal, most=4001)[0]
    cut, condition = plane.directions, plan.conditions[0]
    amplitudes, phases, positions, failures = np.random.default_rng(seed).spawn(4)
    size = int(np.clip(_BATCH_NS / (effort_ns(plan) + plan.count**2), 2, 200))
    found: list[dict[str, Floats]] = []
    held, powers, total = [], [], np.zeros(len(cut))
    done = 0
    while done < trials and not (done and stop.is_set()):
        shape = min(size, trials - done), plan.count
        amplitude = plan.fixed.amplitude * 10 ** (amplitudes.normal(0, errors.amplitude_db, shape) / 20)
        design = plan.fixed._replace(amplitude=amplitude * (failures.random(shape) >= errors.failure_rate))
        shift = positions.normal(0, errors.position / plan.wavelength, (*shape, 3)) if errors.position else None
        phase = phases.normal(0, errors.phase_deg / 360, shape)
        built = partial(ArrayModel.with_errors, shift=shift, phase=phase)
        values = evaluate.measure(plan, design, queries, DENSE, built)
        found.append(measurement.worst({query: values[query] for query in measurement.shown(plan)}))
        alive = design.amplitude.any(1)
        held.append([alive, *(alive & (term.each(values).max(0) == 0) for term in plan.constraints)])
        power = built(condition.model(design)).power(cut)
        total += power.sum(0)
        if done < _ENVELOPE_TRIALS:
            powers.append(power)
        done += shape[0]
        report(done, trials)
    met, spread = np.concatenate(held, 1), np.percentile(np.concatenate(powers), (5, 50, 95, 100), 0)
    curves = dict(
        zip(
            ("nominal", "mean", "p5", "p50", "p95", "max"),
            (nominal.model.power(cut)[0], total / done, *spread),
            strict=True,
        )
    )
    return {
        "format": FORMAT,
        "name": result.name,
        "trials": done,
        "seed": seed,
        "errors": errors._asdict(),
        "unit": plan.spec.geometry.unit,
        "yield": float(met.all(0).mean()),
        "constraints": [
            {**term.given, "share_met": float(row.mean())} for term, row in zip(plan.constraints, met[1:], strict=True)
        ],
        "metrics": {
            name: {
                "nominal": result.metrics.get(name),
                **_percentiles(name, np.concatenate([part[name] for part in found])),
            }
            for name in found[0]
        },
        "envelope": {
            "along": plane.along,
            "label": plane.label,
            "angle_deg": plane.angles_deg.round(6).tolist(),
            **{f"{name}_db": patterns.in_db(nominal, power).round(3).tolist() for name, power in curves.items()},
        },
    }

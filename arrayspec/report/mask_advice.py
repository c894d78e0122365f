"""Where a design breaks its masks, and by how much."""

from collections.abc import Iterator

import numpy as np

from arrayspec.metrics.levels import Ripple
from arrayspec.pattern.accuracy import DENSE
from arrayspec.pattern.peaks import HIGHEST, LOWEST
from arrayspec.report.lobe_advice import when
from arrayspec.report.measurement import Measurement

_MOST = 8  # misses that are named


def missed(measured: Measurement) -> Iterator[str]:
    plan = measured.plan
    sides = [(k, term, side) for k, term in enumerate(plan.constraints) for side in term.sides()]
    misses = [(k, term, side) for k, term, side in sides if side.excess(measured.values).max() > 0]
    for k, term, side in misses[:_MOST]:
        excess, query = side.excess(measured.values)[:, 0], side.query
        condition = plan.conditions[excess.argmax()]
        pattern = condition.pattern(measured.design, DENSE).polarised(query.polarization)
        if query.zone is not None:
            place = pattern.extremes(query.zone, query.sense).directions[0, 0]
            where = f"at {plan.view.words_for(place)}"
        elif isinstance(term.kind, Ripple) and plan.beam.coverage:
            high, low = (pattern.extremes(plan.beam.coverage, sense).directions[0, 0] for sense in (HIGHEST, LOWEST))
            where = f"between {plan.view.words_for(high)} and {plan.view.words_for(low)}"
        else:
            continue
        limit = f"{'upper' if side.sign > 0 else 'lower'} limit of {term.high if side.sign > 0 else term.low:g}"
        under = when(condition) if len(plan.conditions) > 1 else ""
        by = np.format_float_positional(excess.max(), 2 if excess.max() >= 0.01 else 6, trim="-")
        yield f"constraint.{k} ({term.metric.name}) misses its {limit} by {by} dB {where}{under}."

"""Where a design breaks its masks, and by how much; and a coverage that its scans leave behind."""

from collections.abc import Iterator

import numpy as np

from arrayspec.findings.lobe_advice import when
from arrayspec.findings.measurement import Measurement
from arrayspec.metrics.levels import Ripple
from arrayspec.pattern.accuracy import DENSE
from arrayspec.pattern.peaks import HIGHEST, LOWEST
from arrayspec.plan.plan import Plan
from arrayspec.summary import terms as labels

_MOST = 8  # misses that are named


def fixed_coverage(plan: Plan) -> Iterator[str]:
    coverage = plan.beam.coverage
    if (
        coverage
        and not coverage.follows_beam
        and len({condition.view for condition in plan.conditions}) > len(plan.weightings)
    ):
        yield (
            "The coverage stays where it is while the beam is scanned, so each scan steers the pattern out of it. "
            "To have it follow, set from_beam = true in beam.coverage, and give it as offsets from the beam."
        )


def missed(measured: Measurement) -> Iterator[str]:
    plan = measured.plan
    yield from fixed_coverage(plan)
    sides = [(term, side) for term in plan.constraints for side in term.sides()]
    misses = [(term, side) for term, side in sides if side.excess(measured.values).max() > 0]
    for term, side in misses[:_MOST]:
        excess = side.excess(measured.values)[:, 0]
        condition = plan.conditions[excess.argmax()]
        query = condition.reading(side.query)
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
        yield f"{labels.label(term.given)} misses its {limit} by {by} dB {where}{under}."

"""Warnings: what the spec did not ask about, but would keep its design from working."""

from collections.abc import Iterator

import numpy as np

from arrayspec.metrics.widths import NullWidth
from arrayspec.pattern.beams import PENCIL
from arrayspec.plan.plan import Plan
from arrayspec.report import hardware_advice, lobe_advice, mask_advice
from arrayspec.report.measurement import Measurement
from arrayspec.spec import meaning

_WASTE_DB = 10.0


def _free_beam(plan: Plan) -> Iterator[str]:
    limit = "fnbw_deg" if plan.beam.kind == PENCIL else "slope_per_deg"
    sidelobes = any(term.kind.by_nulls and not isinstance(term.kind, NullWidth) for term in plan.costs)
    held = any(query.metric.holds_beam or (query.zone and query.zone.follows_beam) for query in plan.queries)
    if plan.size and sidelobes and not held:
        yield (
            "Nothing limits the beamwidth, so the search may lower sidelobes by widening the beam without end. "
            f"Add a constraint on {limit}."
        )


def _replaced_values(plan: Plan) -> Iterator[str]:
    spec = plan.spec
    given = {**dict(spec.geometry), **dict(spec.excitation)}
    for name in spec.variables.given:
        if isinstance(given.get(name), list) or (name == "amplitude" and spec.excitation.taper):
            yield f"The values given for {name} are not a starting point: [variables.{name}] replaces them."


def _taper(plan: Plan) -> Iterator[str]:
    weights, taper = meaning.taper_weights(plan.spec), plan.spec.excitation.taper
    if weights is None or taper is None:
        return
    if taper.kind != "bayliss" and (off := int((weights == 0).sum())):
        yield (
            f"The {taper.kind} taper is zero at its ends, which switches {off} of the {plan.count} elements off. "
            "The hamming, taylor and kaiser tapers keep all of them on."
        )
    if (negative := int((weights < 0).sum())) and not plan.phase:
        yield f"The {taper.kind} taper has {negative} negative weights. Those elements get 180 degrees of phase."


def _wasteful(measured: Measurement) -> Iterator[str]:
    plan, amplitude = measured.plan, measured.design.amplitude[0]
    if plan.beam.kind != PENCIL:  # its elements are not meant to add up in the beam direction
        return
    fields = plan.conditions[0].model(measured.design).steering_vectors(plan.view.beam[None])[0, 0]
    in_phase = np.linalg.norm(fields, axis=0) @ amplitude
    shares = np.array([in_phase / amplitude.sum(), np.linalg.norm(fields @ amplitude) / in_phase])
    weak, cancelled = -20 * np.log10(np.maximum(shares, 1e-15))
    if weak > _WASTE_DB and not plan.conditions[0].manifold.is_realised:
        yield f"Towards the beam the elements are {weak:.0f} dB below their peak. Check element.facing."
    if cancelled > _WASTE_DB:
        yield f"The elements cancel by {cancelled:.0f} dB towards the beam, so small errors will ruin the pattern."


_OF_DESIGN = (
    mask_advice.missed,
    lobe_advice.null_at_beam,
    hardware_advice.warnings,
    lobe_advice.strong_lobes,
    lobe_advice.elsewhere,
    _wasteful,
    lobe_advice.shallow_nulls,
)
_OF_SPEC = (_free_beam, _replaced_values, _taper)


def warnings(plan: Plan, measured: Measurement) -> list[str]:
    """`plan` is that of the spec, and `measured` is its design."""
    with np.errstate(all="ignore"):
        of_design = [text for check in _OF_DESIGN for text in check(measured)]
    return [*of_design, *(text for check in _OF_SPEC for text in check(plan))]

"""Warnings: what the spec did not ask about, but would keep its design from working."""

from collections.abc import Callable, Iterator

import numpy as np

from arrayspec.findings import hardware_advice, lobe_advice, mask_advice
from arrayspec.findings.measurement import Measurement
from arrayspec.metrics.gain import TaperLoss
from arrayspec.metrics.widths import NullWidth
from arrayspec.pattern.beams import PENCIL
from arrayspec.plan.plan import Plan
from arrayspec.spec import meaning, modes
from arrayspec.spec.model import Spec

_WASTE_DB = 10.0
_MOST_NAMED = 4  # modes, before one warning
_Check = Callable[[Measurement], Iterator[str]]


def _factors(plan: Plan, mode: str) -> list[str]:
    return (plan.spec.modes[mode].product or []) if mode else []


def _is_free(plan: Plan, mode: str) -> bool:
    fed_by = {block for condition in plan.under(mode) for sender in condition.senders for block in sender.blocks}
    return not fed_by.isdisjoint(plan.free_blocks)


def _free_beam(plan: Plan, mode: str) -> Iterator[str]:
    """A product and its factors hold each other's beams."""
    limit = "fnbw_deg" if plan.under(mode)[0].beam.kind == PENCIL else "slope_per_deg"
    kinds = [term.kind for term in plan.costs if term.mode in ("", mode)]
    sidelobes = any(kind.by_nulls and not isinstance(kind, NullWidth) for kind in kinds)
    kin = {"", mode, *_factors(plan, mode), *(name for name in plan.spec.modes if mode in _factors(plan, name))}
    if not any(block.mode == mode and block.chain.size for block in plan.blocks):  # what it shares, any mode may hold
        kin |= set(plan.spec.modes)
    queries = [query for query in plan.queries if query.mode in kin]
    held = any(query.metric.holds_beam or (query.zone and query.zone.follows_beam) for query in queries)
    if _is_free(plan, mode) and sidelobes and not held:
        yield (
            "Nothing limits the beamwidth, so the search may lower sidelobes by widening the beam without end. "
            f"Add a constraint on {limit}."
        )


def _aimless(plan: Plan, mode: str) -> Iterator[str]:
    judged_in = {"", mode, *(name for name in plan.spec.modes if mode in _factors(plan, name))}
    terms = [term for term in (*plan.costs, *plan.constraints) if not term.is_implied and term.weight != 0]
    is_judged = any(term.mode in judged_in and (term.mode or not term.kind.of_layout) for term in terms)
    if mode and plan.spec.modes[mode].variables.given and not is_judged:
        yield "It has variables, but no cost or constraint holds in it, so nothing decides their values."


def _partial_taper(spec: Spec, mode: str) -> Iterator[str]:
    if mode and spec.modes[mode].excitation.taper and not modes.used(spec, mode).all():
        yield "Its taper spans the whole array, so its elements get only a part of it. Give excitation.amplitude."


def _replaced_values(spec: Spec) -> Iterator[str]:
    given = {**dict(spec.geometry), **dict(spec.excitation)}
    for name in spec.variables.given:
        if isinstance(given.get(name), list) or (name == "amplitude" and spec.excitation.taper):
            keep = " To keep them as fixed factors, put them in [feed]." * (name in ("amplitude", "phase_deg"))
            yield (
                f"The values given for {name} are dropped, and are not a starting point: "
                f"[variables.{name}] replaces them.{keep}"
            )


def _cancelled_tilt(plan: Plan) -> Iterator[str]:
    spec = plan.spec
    by_place = spec.feed and spec.feed.phase_deg and np.shape(spec.feed.phase_deg)[-1] != plan.count
    if by_place and not any(map(meaning.steers_by_subarray, [spec, *spec._modes.values()])):
        yield (
            "Each element has a phase shifter of its own, whose steering undoes feed.phase_deg. To keep that as a "
            'tilt within the subarrays, set subarrays.steering = "subarray".'
        )


def _taper(spec: Spec) -> Iterator[str]:
    weights, taper = meaning.taper_weights(spec), spec.excitation.taper
    if weights is None or taper is None:
        return
    if taper.kind != "bayliss" and (off := int((weights == 0).sum())):
        yield (
            f"The {taper.kind} taper is zero at its ends, which switches {off} of the {len(weights)} elements off. "
            "The hamming, taylor and kaiser tapers keep all of them on."
        )
    if (negative := int((weights < 0).sum())) and not spec.variables.phase_deg:
        yield f"The {taper.kind} taper has {negative} negative weights. Those elements get 180 degrees of phase."


def _wasteful(measured: Measurement) -> Iterator[str]:
    plan, amplitude = measured.plan, measured.plan.conditions[0].amplitude(measured.design)[0]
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


def _in_any_beam(check: _Check) -> _Check:
    """A check that looks at the first condition, for each beam of a codebook. The first that fails it is named."""

    def checked(measured: Measurement) -> Iterator[str]:
        beams = measured.plan.weightings
        for condition in beams:
            if texts := list(check(measured.under(condition) if len(beams) > 1 else measured)):
                start = f"In the codebook,{lobe_advice.when(condition)}: " * (len(beams) > 1)
                yield from (start + text for text in texts)
                return

    return checked


def _of_beam(plan: Plan, mode: str, measured: Measurement) -> Iterator[str]:
    """The sidelobes of a factor matter only if it has terms of its own, since the other factor may cancel them."""
    is_factor = any(mode in _factors(plan, name) for name in plan.spec.modes)
    terms = [term for term in (*plan.costs, *plan.constraints) if term.mode in ("", mode) and not term.is_implied]
    of_lobes = not is_factor or any(term.kind.of_pattern and not isinstance(term.kind, TaperLoss) for term in terms)
    of_weights = not _factors(plan, mode)  # else they are the factors'
    elsewhere = list(_in_any_beam(lobe_advice.steered_elsewhere)(measured)) if of_weights else []
    checks: list[tuple[_Check, bool]] = [
        (_in_any_beam(lobe_advice.null_at_beam), of_weights),
        (lobe_advice.strong_lobes, of_lobes),
        (_in_any_beam(lobe_advice.elsewhere), of_lobes),
        (_in_any_beam(_wasteful), of_weights),
        (_in_any_beam(lobe_advice.shallow_nulls), True),
    ]
    yield from elsewhere
    yield from mask_advice.missed(measured)
    yield from hardware_advice.of_elements(measured) if of_weights else ()
    # If the beam is elsewhere, all that is said of lobes would be about the wrong ones.
    yield from (text for check, applies in checks if applies and not elsewhere for text in check(measured))


def _in_modes(names: list[str]) -> str:
    more = f" and {len(names) - _MOST_NAMED} more" * (len(names) > _MOST_NAMED)
    return f"Mode{'s' * (len(names) > 1)} {', '.join(names[:_MOST_NAMED])}{more}: " * any(names)


def warnings(plan: Plan, measured: Measurement) -> list[str]:
    """`plan` is that of the spec, and `measured` is its design. What holds for several modes is said once."""
    of_spec = [*_replaced_values(plan.spec), *_cancelled_tilt(plan), *_taper(plan.spec)]
    modes_of: dict[str, list[str]] = {}
    with np.errstate(all="ignore"):
        of_layout = list(hardware_advice.of_layout(measured))
        for mode, each in measured.modes.items() or [("", measured)]:
            own = plan.spec._modes.get(mode)
            texts = [*_of_beam(plan, mode, each), *_free_beam(plan, mode), *_aimless(plan, mode)]
            texts += _partial_taper(plan.spec, mode)
            texts += [text for text in (*_replaced_values(own), *_taper(own)) if text not in of_spec] if own else []
            for text in dict.fromkeys(texts):
                modes_of.setdefault(text, []).append(mode)
    return [*of_layout, *(_in_modes(names) + text for text, names in modes_of.items()), *of_spec]

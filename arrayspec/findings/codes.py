"""The beam table: what each element's attenuator and phase shifter are set to, under each condition."""

from collections.abc import Iterator

import numpy as np

from arrayspec.errors import ArrayspecError
from arrayspec.formats.table import write_table
from arrayspec.plan.conditions import Condition
from arrayspec.plan.plan import Plan
from arrayspec.spec import meaning
from arrayspec.spec.bounds import bounds_and_ties, step_db
from arrayspec.spec.model import Spec
from arrayspec.support.ndarrays import Floats

_HEADER = ("element", "mode", "theta_deg", "phi_deg", "frequency_hz", "amplitude_code", "phase_code")
_NO_PHASE = 1e-9  # turns
_OFF_LEVEL = 1e-3  # of a step


def _has_attenuators(spec: Spec) -> bool:
    return bool(step_db(spec) or (spec.variables.amplitude and spec.variables.amplitude.bits))


def _set_by(plan: Plan, condition: Condition, owner: str) -> Floats:
    """The amplitudes of the top level's controls, or of a mode's, under a condition."""
    owners = ["", *(block.mode for block in plan.blocks)]
    return np.prod([plan.fixed.blocks[k][0][0] for k in condition.blocks if owners[k] == owner], axis=0)


def _levels(spec: Spec, plan: Plan, amplitude: Floats, largest: float) -> Floats:
    """The codes of one set of attenuators. NaN for an element that is switched off, where no code does that."""
    step, free = step_db(spec), spec.variables.amplitude
    bottom, top = np.zeros(plan.count), np.full(plan.count, largest)
    if free:
        bounds = bounds_and_ties(spec, "amplitude")
        by_element = plan.subarray_index() if spec.variables.sizes else slice(None)
        bottom, top = bounds.start[by_element], (bounds.start + bounds.span)[by_element]
    if step:
        levels = 20 * np.log10(top / np.where(amplitude > 0, amplitude, np.nan)) / step
    else:
        assert free and free.bits
        levels = (amplitude - bottom) / np.where(top > bottom, top - bottom, 1.0) * (2**free.bits - 1)
        levels = np.where((amplitude == 0) & (bottom > 0), np.nan, levels)
    if plan.blocks and (np.abs(levels - np.rint(levels)) > _OFF_LEVEL).any():
        raise ArrayspecError("the codebook's amplitudes are not whole steps of step_db, so they have no codes")
    return np.asarray(np.rint(levels))


def _amplitude_codes(specs: dict[str, Spec], plan: Plan) -> tuple[list[Floats], bool]:
    """For each condition; and whether some taper is in no code. `specs` are the top level's and the mode's.

    Steps of one size add. Amplitudes that all beams share may be those of a divider, which needs no code.
    """
    amplitudes = {owner: [_set_by(plan, condition, owner) for condition in plan.conditions] for owner in specs}
    coded = [owner for owner, spec in specs.items() if _has_attenuators(spec)]
    if len(coded) > 1 and not (step_db(specs[""]) and len({step_db(specs[owner]) for owner in coded}) == 1):
        raise ArrayspecError(
            "its amplitudes and the shared ones have different states, so no one code gives their product; "
            "give both the same step_db"
        )
    for owner in specs.keys() - coded:
        if (free := specs[owner].variables.amplitude) and (owner or free.per or not plan.blocks):
            raise ArrayspecError(
                "the amplitudes are continuous, so they have no codes; give [variables.amplitude] step_db or bits"
            )
    others = [
        np.prod([np.ones(plan.count), *(amplitudes[owner][k] for owner in specs.keys() - coded)], axis=0)
        for k in range(len(plan.conditions))
    ]
    is_tapered = any(np.ptp(each[each > 0]) for each in others)
    codes = [np.where((each > 0) & (bool(coded) or not is_tapered), 0.0, np.nan) for each in others]
    for owner in coded:
        largest = float(np.max(amplitudes[owner]))
        codes = [c + _levels(specs[owner], plan, a, largest) for c, a in zip(codes, amplitudes[owner], strict=True)]
    return codes, is_tapered


def _phase_codes(plan: Plan, condition: Condition) -> list[int]:
    setting, shifter = (plan.fixed.phase + condition.shifter_steering(plan.fixed))[0], condition.shifter
    if shifter is not None:
        return shifter.codes[shifter.nearest(setting)].tolist()
    if np.abs(setting - np.rint(setting)).max() > _NO_PHASE:
        raise ArrayspecError(
            "the phases are continuous, so they have no codes; set excitation.phase_bits, or give "
            "[variables.phase_deg] bits or states"
        )
    return [0] * plan.count


def _notes(spec: Spec, codes: list[Floats], is_tapered: bool) -> Iterator[str]:
    if is_tapered and np.isnan(codes).all():
        yield "The amplitudes are fixed, and have no codes. To round them to an attenuator's, set excitation.step_db."
    elif off := np.count_nonzero(np.isnan(codes).any(0)):
        yield f"The {off} switched-off element(s) have no amplitude code."
    if is_tapered and not np.isnan(codes).all():
        yield "The amplitudes also have a fixed taper, which is not in the codes."
    if spec.operating.steering == "delay" and len(meaning.frequencies(spec)) > 1:
        yield (
            "The codes are those of the design frequency, to which true time delay adds the rest at the others. "
            'For phases that are loaded again at each frequency, set operating.steering = "reload".'
        )


def _of_mode(specs: dict[str, Spec], mode: str, plan: Plan) -> tuple[list[list[object]], list[str]]:
    codes, is_tapered = _amplitude_codes(specs, plan)
    rows: list[list[object]] = []
    for condition, own in zip(plan.conditions, codes, strict=True):
        where = mode, condition.view.theta_deg, condition.view.phi_deg, condition.frequency_hz
        cells = [None if np.isnan(code) else int(code) for code in own]
        settings = zip(cells, _phase_codes(plan, condition), strict=True)
        rows += [[number, *where, *setting] for number, setting in enumerate(settings, 1)]
    return rows, list(_notes(specs[mode], codes, is_tapered))


def beam_table(spec: Spec, plans: dict[str, Plan]) -> tuple[str, list[str]]:
    """The table's text, and what its user should know. A control that is the same everywhere has the code 0.

    `spec` is the problem, and `plans` are its design, by mode.
    """
    specs = {"": spec, **spec._modes}
    has_states = any(_has_attenuators(specs[name]) for name in ("", *plans))
    has_states |= any(plan.conditions[0].shifter for plan in plans.values())
    if not has_states and (spec.modes or not spec.variables.amplitude):
        raise ArrayspecError(
            "the weights are continuous, so they have no codes; give them bits, step_db or states, or export as csv"
        )
    rows, notes = [], []
    for mode, plan in plans.items():
        try:
            own_rows, own_notes = _of_mode({name: specs[name] for name in ("", mode)}, mode, plan)
        except ArrayspecError as error:
            raise ArrayspecError(f"in the mode '{mode}': " * bool(mode) + str(error)) from None
        rows += own_rows
        notes += [f"Mode {mode}: " * bool(mode) + note for note in own_notes]
    return write_table(_HEADER, rows), notes

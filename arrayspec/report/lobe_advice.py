"""Warnings about lobes. Each names the lobe that it means, and gives that lobe's own level."""

from collections.abc import Iterator

import numpy as np

from arrayspec import limits
from arrayspec.geometry.directions import along, angles_deg
from arrayspec.metrics.catalogue import POINTING_ERROR, SIDELOBE_LEVEL
from arrayspec.metrics.metric import LOWEST_DB, Query
from arrayspec.metrics.widths import NullWidth
from arrayspec.pattern.accuracy import DENSE, FINE
from arrayspec.pattern.beams import PENCIL, SHAPED
from arrayspec.pattern.sampled import SampledPattern
from arrayspec.pattern.view import View
from arrayspec.pattern.zones import WHOLE_REGION
from arrayspec.plan.conditions import Condition
from arrayspec.report.measurement import Measurement
from arrayspec.support.ndarrays import Floats
from arrayspec.units import frequency_text

_STRONG_DB = -3.0  # a sidelobe above this is always named
_NOTABLE_DB = -15.0  # and one above this, if only the element pattern holds it down
_IN_PHASE_DB = -3.0  # of the sum of the elements' fields: above this they add up as in the main lobe
_MIRROR_RADIANS = 1.0  # rms change of the elements' phases from the main lobe; at a grating lobe it is pi or more
_LOBES, _CONDITIONS = 6, 8  # that are looked at, the highest first
_ELSEWHERE_DB = 3.0
_SHALLOW_DB = 1.0
_OUTSHONE_DB = 3.0
_NULL_DB, _OFF_BEAM_DEG = -20.0, 1e-3  # of the beam direction, beside the peak


def _sort_of(pattern: SampledPattern, direction: Floats, level_db: float) -> str | None:
    """A lobe is the beam's mirror image if the elements' phases are as in the beam, and a grating lobe if they differ
    by whole turns."""
    model = pattern.model
    amplitude, fields = model.amplitudes[0], model.steering_vectors(direction[None])[0, 0]
    change = model.manifold.frequency_ratio * (direction - pattern.peak_direction[0])
    phases = 2 * np.pi * model.manifold.positions[0] @ change
    spread = np.sqrt(np.average((phases - np.average(phases, weights=amplitude)) ** 2, weights=amplitude))
    in_phase = (
        np.linalg.norm(fields @ amplitude) > 10 ** (_IN_PHASE_DB / 20) * np.linalg.norm(fields, axis=0) @ amplitude
    )
    if spread < _MIRROR_RADIANS:
        several = np.count_nonzero(amplitude) > 1  # one element's back lobe is its own
        return "mirror" if several and level_db > _STRONG_DB else None
    if in_phase and level_db > _NOTABLE_DB:
        return "grating"
    return "strong" if level_db > _STRONG_DB else None


def when(condition: Condition) -> str:
    at = f" at {frequency_text(condition.frequency_hz)}" if condition.frequency_hz else ""
    return f" when steered to theta {condition.view.theta_deg:g}, phi {condition.view.phi_deg:g}{at}"


def _words(sort: str, where: str, level: str, region: str) -> str:
    if sort == "grating":
        return f"A grating lobe {where} stands at {level}."
    if sort == "strong":
        return f"A sidelobe {where} stands at {level}."
    mend = 'If a ground plane shields that side, set pattern.region = "hemisphere"'
    if region != "sphere":
        mend = "Choose a pattern.region without that side"
    return (
        f"The beam has a mirror image {where}, at {level}: the layout is flat or straight, or nearly, and its "
        f"elements radiate to both sides. {mend}; or use a directive element."
    )


def _repeated_coverage(measured: Measurement) -> Iterator[str]:
    """A shaped beam has no sidelobes to go by, but it may be outshone from outside its coverage."""
    plan = measured.plan
    for condition in plan.conditions[:_CONDITIONS]:
        pattern = condition.pattern(measured.design, FINE)
        (power,), (place,) = (part[:, 0] for part in pattern.extremes(WHOLE_REGION))
        if (level_db := 10 * np.log10(power / pattern.peak[0])) > _OUTSHONE_DB:
            where = plan.view.words_for(place) + (when(condition) if len(plan.conditions) > 1 else "")
            yield f"The pattern peaks outside the coverage, {level_db:.1f} dB above it, at {where}."
            return


def null_at_beam(measured: Measurement) -> Iterator[str]:
    plan = measured.plan
    if not (measured.metrics[POINTING_ERROR.name] or 0) > _OFF_BEAM_DEG:
        return
    pattern = plan.conditions[0].pattern(measured.design, FINE)
    if pattern.beam_power[0] < 10 ** (_NULL_DB / 10) * pattern.peak[0]:
        offset = np.abs(pattern.peak_direction[0] - plan.view.beam) * np.ptp(measured.design.positions[0], axis=0)
        yield (
            "The pattern has a null in the beam direction. If it is meant as a difference beam, set "
            f'beam.difference = "{"xyz"[offset.argmax()]}" and leave out the 180 degrees, which are then added.'
        )


def strong_lobes(measured: Measurement) -> Iterator[str]:
    """The highest lobe of each sort, under the worst conditions."""
    plan = measured.plan
    if plan.beam.kind == SHAPED:
        yield from _repeated_coverage(measured)
        return
    told: set[str] = set()
    levels = np.nan_to_num(measured.values[Query(SIDELOBE_LEVEL)][:, 0], nan=LOWEST_DB)
    # With isotropic elements nothing holds a grating lobe down.
    least = _STRONG_DB + _IN_PHASE_DB / 2 if plan.conditions[0].manifold.is_isotropic else _NOTABLE_DB
    for k in np.argsort(-levels, kind="stable")[:_CONDITIONS]:
        if levels[k] <= least:
            return
        condition = plan.conditions[k]
        pattern = condition.pattern(measured.design, FINE if condition.manifold.is_smooth else DENSE, _LOBES)
        for power, direction in zip(*(part[0] for part in pattern.sidelobes), strict=True):
            level_db = 10 * np.log10(power / pattern.peak[0])
            sort = _sort_of(pattern, direction, level_db) if np.isfinite(level_db) else None
            if sort is None or sort in told or (sort == "strong" and told):
                continue
            told.add(sort)
            theta, phi = angles_deg(direction)
            level = f"{round(level_db, 1) + 0.0:.1f} dB" + (when(condition) if len(plan.conditions) > 1 else "")
            yield _words(sort, f"near theta {theta:.0f}, phi {round(float(phi)) % 360}", level, plan.view.region)


def elsewhere(measured: Measurement) -> Iterator[str]:
    plan, design, view = measured.plan, measured.design, measured.plan.view
    active = design.positions[0, design.amplitude[0] > 0]
    if (
        view.region != "elevation"
        or plan.beam.kind != PENCIL
        or np.linalg.matrix_rank(active - active.mean(0), 1e-6) < 2
    ):
        return
    model = plan.conditions[0].model(design)
    largest = limits.FLAT_REGION_WAVELENGTHS if model.manifold.separates else limits.REGION_WAVELENGTHS
    if np.linalg.norm(np.ptp(design.positions[0], axis=0)) > largest:
        yield "Only one elevation cut of this 2-D layout is measured; its sidelobes elsewhere may be much higher."
        return
    pattern = SampledPattern(model, View("hemisphere", view.theta_deg, view.phi_deg), DENSE)
    level, on_cut = (
        SIDELOBE_LEVEL.kind.measure(pattern, Query(SIDELOBE_LEVEL))[0],
        measured.metrics[SIDELOBE_LEVEL.name],
    )
    if level > (LOWEST_DB if on_cut is None else on_cut) + _ELSEWHERE_DB:
        yield (
            f"The figures are for one elevation cut. Over the whole hemisphere the sidelobe level is {level:.2f} dB. "
            'To design for that, set pattern.region = "hemisphere".'
        )


def shallow_nulls(measured: Measurement) -> Iterator[str]:
    plan = measured.plan
    if not plan.view.is_cut or not plan.terms_of(NullWidth):
        return
    pattern = plan.conditions[0].pattern(measured.design, DENSE)
    nulls, half_a_lobe = pattern.cuts[0].nulls[0], 1.5 / (2 * np.pi * pattern.model.manifold.kr)
    beyond = np.nan_to_num(nulls)[:, None] + np.outer([-1, 1], np.linspace(0, half_a_lobe, 40))
    power = pattern.model.power(along(plan.view.planes[0], beyond.ravel()))[0].reshape(2, -1)
    shallow = (power.max(1) < power[:, 0] * 10 ** (_SHALLOW_DB / 10)) & (power[:, 0] > 1e-8 * pattern.peak[0])
    if (shallow & np.isfinite(nulls)).any():
        yield "A first minimum is only a shallow dip. Small errors can fill it, and then fnbw_deg is much wider."

"""Warnings about lobes. Each names the lobe that it means, and gives that lobe's own level."""

from collections.abc import Iterator

import numpy as np

from arrayspec import limits
from arrayspec.findings.measurement import Measurement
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
from arrayspec.support.ndarrays import Floats
from arrayspec.units import frequency_text

_STRONG_DB = -3.0  # a sidelobe above this is always named
_NOTABLE_DB = -15.0  # and one above this, if only the element pattern holds it down
_IN_PHASE_DB = -3.0  # of the sum of the elements' fields: above this they add up as in the main lobe
_FOCUSED_DB = -2.0  # the same for a beam of their own; each lobe of a difference beam has about -2.8
_OUT_OF_PHASE_DB = -6.0  # and under this they form no beam
_MIRROR_RADIANS = 1.0  # rms change of the elements' phases from the main lobe
_SAME_LOBE_RADIANS = 2.0  # the most of that within one lobe of the array factor; at a grating lobe it is pi or more
_STRAIGHT = 0.05  # of a layout's length: the most that a nearly straight one is wide
_LOBES, _CONDITIONS = 6, 8  # that are looked at, the highest first
_ELSEWHERE_DB = 3.0
_SHALLOW_DB = 1.0
_OUTSHONE_DB = 3.0
_NULL_DB, _OFF_BEAM_DEG = -20.0, 1e-3  # of the beam direction, beside the peak


def _fields(pattern: SampledPattern, direction: Floats) -> tuple[float, float]:
    """The field in a direction, and what it would be if the elements added up in phase there."""
    amplitude, fields = pattern.model.amplitudes[0], pattern.model.steering_vectors(direction[None])[0, 0]
    return float(np.linalg.norm(fields @ amplitude)), float(np.linalg.norm(fields, axis=0) @ amplitude)


def _adds_up(pattern: SampledPattern, direction: Floats, least_db: float = _IN_PHASE_DB) -> bool:
    field, in_phase = _fields(pattern, direction)
    return field > 10 ** (least_db / 20) * in_phase


def _on_opposite_sides(positions: Floats, first: Floats, second: Floats) -> bool:
    """Whether two directions are on either side of the plane, or the line, that best fits the positions."""
    centred = positions - positions.mean(0)
    variances, axes = np.linalg.eigh(centred.T @ centred)
    across = axes[:, :2] if variances[1] < _STRAIGHT**2 * variances[2] else axes[:, :1]
    return bool((first @ across) @ (second @ across) < 0)


def _sort_of(pattern: SampledPattern, direction: Floats, level_db: float) -> str | None:
    """A lobe is a grating lobe if the elements' phases differ from those in the beam by whole turns. If they are as in
    the beam, it is the beam's mirror image, or else a part of the beam that a dip of the element has split off."""
    model, peak = pattern.model, pattern.peak_direction[0]
    amplitude, positions = model.amplitudes[0], model.manifold.positions[0]
    phases = 2 * np.pi * positions @ (model.manifold.frequency_ratio * (direction - peak))
    spread = np.sqrt(np.average((phases - np.average(phases, weights=amplitude)) ** 2, weights=amplitude))
    if spread < _MIRROR_RADIANS:
        if np.count_nonzero(amplitude) < 2 or level_db <= _STRONG_DB:  # one element's back lobe is its own
            return None
        if _on_opposite_sides(positions[amplitude > 0], direction, peak):
            return "mirror"
    if _adds_up(pattern, direction) and level_db > _NOTABLE_DB:
        repeats = abs(np.average(np.exp(1j * phases), weights=amplitude)) > 10 ** (_OUT_OF_PHASE_DB / 20)
        if spread >= _SAME_LOBE_RADIANS and repeats:
            return "grating"
        if spread < _SAME_LOBE_RADIANS and level_db > _STRONG_DB and not model.manifold.is_isotropic:
            return "split"
    return "strong" if level_db > _STRONG_DB else None


def when(condition: Condition) -> str:
    at = f" at {frequency_text(condition.frequency_hz)}" if condition.frequency_hz else ""
    return f" when steered to theta {condition.view.theta_deg:g}, phi {condition.view.phi_deg:g}{at}"


def _words(sort: str, where: str, level: str, region: str) -> str:
    if sort == "grating":
        return f"A grating lobe {where} stands at {level}."
    if sort == "split":
        return f"A dip in the element's pattern splits the beam: a second peak {where} stands at {level}."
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


def steered_elsewhere(measured: Measurement) -> Iterator[str]:
    """Phases that form a beam of their own. The lobe that is then measured as the main one is a sidelobe."""
    plan = measured.plan
    phase = plan.conditions[0].controls(measured.design).phase
    # Phases that differ by half turns alone make two equal lobes, as in a difference beam.
    if plan.beam.kind != PENCIL or np.abs(np.sin(2 * np.pi * (phase - phase[0, 0]))).max() < 1e-9:
        return
    pattern = plan.conditions[0].pattern(measured.design, FINE)
    if _adds_up(pattern, plan.view.beam, _OUT_OF_PHASE_DB):
        return
    top = pattern.extremes(WHOLE_REGION)[1][0, 0]
    if _adds_up(pattern, top, _FOCUSED_DB):
        theta, phi = angles_deg(top)
        yield (
            f"The phases steer the beam to theta {theta:.1f}, phi {round(float(phi), 1) % 360:g}, but the figures are "
            f"for a beam at theta {plan.view.theta_deg:g}, phi {plan.view.phi_deg:g}. Set beam.theta_deg and "
            "beam.phi_deg to where it points. Then set excitation.includes_steering = true for a file, or take the "
            "steering out of phase_deg."
        )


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
            yield _words(sort, f"near theta {theta:.0f}, phi {round(float(phi)) % 360}", level, plan.view.name)


def elsewhere(measured: Measurement) -> Iterator[str]:
    plan, design, view = measured.plan, measured.design, measured.plan.view
    model = plan.conditions[0].model(design)
    positions = model.manifold.positions[0]
    active = positions[model.amplitudes[0] > 0]
    if (
        view.region != "elevation"
        or plan.beam.kind != PENCIL
        or np.linalg.matrix_rank(active - active.mean(0), 1e-6) < 2
    ):
        return
    largest = limits.FLAT_REGION_WAVELENGTHS if model.manifold.separates else limits.REGION_WAVELENGTHS
    if np.linalg.norm(np.ptp(positions, axis=0)) > largest:
        yield "Only one elevation cut of this 2-D layout is measured; its sidelobes elsewhere may be much higher."
        return
    front = plan.spec.geometry.front
    whole = View("sphere" if front else "hemisphere", view.theta_deg, view.phi_deg, front=front)
    pattern = SampledPattern(model, whole, DENSE)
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

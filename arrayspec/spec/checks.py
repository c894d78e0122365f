"""Checks that span several tables. Each yields the problems that it finds."""

import math
from collections.abc import Iterator

import numpy as np

from arrayspec import limits
from arrayspec.geometry.tapers import RADIAL
from arrayspec.pattern.view import View
from arrayspec.spec import meaning, subarray_checks
from arrayspec.spec.bounds import bounds_and_ties, even_positions, line_axis, subarray_index
from arrayspec.spec.feed import lit
from arrayspec.spec.fields import Key, Problem, Problems
from arrayspec.spec.model import Spec, has_subarrays, has_variables, layout_of, wavelength_of
from arrayspec.spec.sections import Mode

_FLAT = 0.05  # of its radius: the root of the summed squares of the heights in a layout that counts as flat
_LEAST_TURN = 0.05  # of the direction cosine along a difference axis, for a radian of angle


def units(spec: Spec) -> Problems:
    if spec.frequency_hz is None and spec.geometry.unit != "wavelength":
        yield Problem("geometry.unit", f"lengths in {spec.geometry.unit} need frequency_hz at the top of the spec")


def layout(spec: Spec) -> Problems:
    geometry, free = spec.geometry, spec.variables.of_geometry
    lacking = [name for name in free if name not in geometry.frees]
    for name in lacking:
        allowed = ", ".join(("amplitude", "phase_deg", "on", *geometry.frees))
        yield Problem(("variables", name), f"a {geometry.kind} layout has no variable {name}. Allowed: {allowed}")
    if lacking:
        return
    if len(free) > 1:
        yield Problem(("variables", free[1]), f"cannot be free together with {free[0]}: each places the elements")
        return
    try:
        layout_of(spec)
    except Problem as problem:
        yield problem.under("geometry")


def variables(spec: Spec) -> Problems:
    if problems := list(subarray_checks.subarrays(spec)):
        yield from problems
        return
    size = 0
    for name in spec.variables.given:
        try:
            size += bounds_and_ties(spec, name).size
        except Problem as problem:
            yield problem
    if size > limits.VARIABLES:
        yield Problem("variables", f"has {size:,} free values; the limit is {limits.VARIABLES:,}")


def population(spec: Spec) -> Problems:
    size = sum(bounds_and_ties(spec, name).size for name in spec.variables.given)
    if size * (getattr(spec.optimizer, "population", None) or 0) > limits.POPULATION_VALUES:
        yield Problem("optimizer.population", f"times the {size:,} free values exceeds {limits.POPULATION_VALUES:,}")


def excitation(spec: Spec) -> Problems:
    count, given, index = len(even_positions(spec)), spec.excitation, subarray_index(spec)
    groups = count if index is None else index.max() + 1
    for key in ("amplitude", "phase_deg"):
        values, also = getattr(given, key), "" if index is None else f"; or {groups}, one for each subarray"
        if isinstance(values, list) and len(values) not in (count, groups):
            yield Problem(
                ("excitation", key), f"has {len(values)} values, but needs {count}: one for each element{also}"
            )
    is_radial = given.taper is not None and given.taper.kind == RADIAL
    if is_radial and np.linalg.matrix_rank(even_positions(spec), _FLAT * np.abs(even_positions(spec)).max()) != 2:
        yield Problem("excitation.taper", f"{RADIAL} is for a disc: a flat layout about the origin that is not a line")
    elif given.taper and not is_radial and spec.geometry.kind not in ("linear", "rectangular"):
        yield Problem(
            "excitation.taper", f"needs a linear or rectangular layout, not {spec.geometry.kind}; a disc takes {RADIAL}"
        )
    elif given.taper and given.taper.kind == "bayliss" and spec.beam.difference is None:
        yield Problem(
            "excitation.taper", f'bayliss is for a difference beam; set beam.difference = "{line_axis(spec) or "x"}"'
        )
    elif given.taper and not np.isfinite(meaning.fixed_amplitude(spec)).all():
        yield Problem("excitation.taper", f"the {given.taper.kind} taper cannot be computed with these values")
    elif given.taper and not meaning.fixed_amplitude(spec).any():
        yield Problem("excitation.taper", f"the {given.taper.kind} taper is all zero on so few elements")
    bits = spec.variables.phase_deg and spec.variables.phase_deg.bits
    if bits and given.phase_bits not in (None, bits):
        yield Problem("excitation.phase_bits", f"is {given.phase_bits}, but variables.phase_deg.bits is {bits}")
    phase, amplitude = spec.variables.phase_deg, spec.variables.amplitude
    if phase and phase.states and (given.phase_bits or given.phase_states):
        yield Problem(
            "variables.phase_deg.states", "cannot be given together with excitation.phase_bits or phase_states"
        )
    if bits and given.phase_states:
        yield Problem("excitation.phase_states", "cannot be given together with variables.phase_deg.bits")
    if amplitude and given.step_db and (amplitude.bits or amplitude.step_db not in (None, given.step_db)):
        yield Problem("excitation.step_db", "differs from the states that [variables.amplitude] gives")


def radiates(spec: Spec) -> Problems:
    if spec.feed is not None and not spec.variables.amplitude and not (lit(spec) * meaning.fixed_amplitude(spec)).any():
        yield Problem("feed", "leaves none of the elements that [excitation] switches on")


def operating(spec: Spec) -> Problems:
    given = spec.operating
    if given.frequencies_hz and spec.frequency_hz is None:
        yield Problem("operating.frequencies_hz", "needs the design frequency, frequency_hz, at the top of the spec")


def conditions(spec: Spec) -> Problems:
    beams = 1 + len(spec.operating.scan_deg) + sum(count for _, count in meaning.cone_rings(spec))
    count = beams * len(meaning.frequencies(spec))
    if count > limits.CONDITIONS:
        yield Problem("operating", f"makes {count:,} conditions; the limit is {limits.CONDITIONS}")


def keyed_views(spec: Spec) -> Iterator[tuple[Key, View]]:
    keys: list[Key] = [
        ("beam", "theta_deg"),
        *(("operating", "scan_deg", k) for k in range(len(spec.operating.scan_deg))),
    ]
    for k, view in enumerate(meaning.views(spec)):
        yield keys[k] if k < len(keys) else ("operating", "scan_cone_deg"), view


def first_for_each_key(problems: Problems) -> Problems:
    """All the beams of a cone have one key."""
    found: dict[Key, Problem] = {}
    for problem in problems:
        found.setdefault(problem.key, problem)
    return iter(found.values())


def beams(spec: Spec) -> Problems:
    return first_for_each_key(_beams(spec))


def _beams(spec: Spec) -> Problems:
    for key, view in keyed_views(spec):
        if view.region == "azimuth" and view.theta_deg != 90:
            yield Problem(key, f"theta {view.theta_deg:g} is off the azimuth cut, which is at theta 90")
        elif abs(view.theta_deg) > (90 if view.ends_at_horizon else 180) or (view.upright and view.theta_deg < 0):
            yield Problem(key, f"theta {view.theta_deg:g} is outside the region '{view.name}'")
        elif view.front and view.beam @ view.zenith < -1e-9:
            where = f"theta {view.theta_deg:g}, phi {view.phi_deg:g}"
            yield Problem(key, f"{where} is outside the region 'hemisphere', which is in front, towards +{view.front}")
        elif spec.beam.difference:
            yield from _difference(spec, view)


def _difference(spec: Spec, view: View) -> Problems:
    axis = spec.beam.difference or ""
    column = "xyz".index(axis)
    if not np.ptp(even_positions(spec)[:, column]):
        yield Problem("beam.difference", f"the layout has no extent along {axis}, so it has no two halves there")
    elif math.hypot(*(plane[2, column] for plane in view.planes)) < _LEAST_TURN:
        beam = f"theta {view.theta_deg:g}, phi {view.phi_deg:g}"
        yield Problem("beam.difference", f"from the beam at {beam}, the region '{view.name}' does not run along {axis}")


def errors(spec: Spec) -> Problems:
    if spec.errors and (problem := spec.errors.misfit(wavelength_of(spec), spec.geometry.unit, has_subarrays(spec))):
        yield problem.under("errors")


def purpose(spec: Spec) -> Problems:
    parts: list[Spec | Mode] = [spec, *spec.modes.values()]
    if has_variables(spec) and not any(each.constraint or any(term.weight for term in each.cost) for each in parts):
        owner = () if spec.variables.given else ("modes", next(n for n, m in spec.modes.items() if m.variables.given))
        yield Problem(
            (*owner, "variables"),
            'there is nothing to search for; add a [[cost]] with a weight, such as metric = "sll_db"',
        )

"""Checks that span several tables. Each yields the problems that it finds."""

from collections.abc import Iterator

import numpy as np

from arrayspec import limits
from arrayspec.geometry.directions import angles_deg
from arrayspec.metrics.catalogue import METRICS
from arrayspec.metrics.directivity import Directivity
from arrayspec.pattern.view import View
from arrayspec.pattern.zones import WHOLE_REGION, Zone
from arrayspec.spec import meaning
from arrayspec.spec.bounds import bounds_and_ties, even_positions
from arrayspec.spec.fields import Key, Problem
from arrayspec.spec.model import Spec, layout_of, wavelength_of
from arrayspec.spec.sections import ZONE_KEYS, TermKeys

Problems = Iterator[Problem]
_COVERAGE_STEP = 0.04  # radians between the directions that an element file is checked for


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
    count, given = len(even_positions(spec)), spec.excitation
    for key in ("amplitude", "phase_deg"):
        values = getattr(given, key)
        if isinstance(values, list) and len(values) != count:
            yield Problem(("excitation", key), f"has {len(values)} values, but needs {count}: one for each element")
    if given.taper and spec.geometry.kind not in ("linear", "rectangular"):
        yield Problem("excitation.taper", f"needs a linear or rectangular layout, not {spec.geometry.kind}")
    elif given.taper and not np.isfinite(meaning.fixed_amplitude(spec)).all():
        yield Problem("excitation.taper", f"the {given.taper.kind} taper cannot be computed with these values")
    elif given.taper and not meaning.fixed_amplitude(spec).any():
        yield Problem("excitation.taper", f"the {given.taper.kind} taper is all zero on so few elements")
    bits = spec.variables.phase_deg and spec.variables.phase_deg.bits
    if bits and given.phase_bits not in (None, bits):
        yield Problem("excitation.phase_bits", f"is {given.phase_bits}, but variables.phase_deg.bits is {bits}")


def operating(spec: Spec) -> Problems:
    given = spec.operating
    if given.frequencies_hz and spec.frequency_hz is None:
        yield Problem("operating.frequencies_hz", "needs the design frequency, frequency_hz, at the top of the spec")
    count = (1 + len(given.scan_deg)) * len(meaning.frequencies(spec))
    if count > limits.CONDITIONS:
        yield Problem("operating", f"makes {count:,} conditions; the limit is {limits.CONDITIONS}")


def _beams(spec: Spec) -> Iterator[tuple[Key, View]]:
    for k, view in enumerate(meaning.views(spec)):
        yield ("operating", "scan_deg", k - 1) if k else ("beam", "theta_deg"), view


def beams(spec: Spec) -> Problems:
    for key, view in _beams(spec):
        if view.region == "azimuth" and view.theta_deg != 90:
            yield Problem(key, f"theta {view.theta_deg:g} is off the azimuth cut, which is at theta 90")
        elif abs(view.theta_deg) > (180 if view.region == "sphere" else 90):
            yield Problem(key, f"theta {view.theta_deg:g} is outside the region '{view.region}'")


def extent(spec: Spec) -> float:
    """The most that the array can measure across, in the spec's unit."""
    shape, corners = layout_of(spec), even_positions(spec)
    if shape.key in spec.variables.given:
        free = bounds_and_ties(spec, shape.key)
        corners = np.concatenate([corners, *shape.place(np.array([free.start + free.span, free.start + 1e-12]))])
    return float(np.linalg.norm(np.ptp(corners, axis=0)))


def electrical_size(spec: Spec) -> Problems:
    highest = max(meaning.frequency_ratio(spec, hertz) for hertz in meaning.frequencies(spec))
    size, region = extent(spec) / wavelength_of(spec) * highest, spec.pattern.region
    flat = region == "hemisphere" and layout_of(spec).dimensions < 3 and spec.element.facing != "outward"
    limit = limits.FLAT_REGION_WAVELENGTHS if flat else limits.REGION_WAVELENGTHS
    limit = limits.CUT_WAVELENGTHS if meaning.views(spec)[0].is_cut else limit
    if not size <= limit:
        message = f"can be {size:,.0f} wavelengths across; the limit for the region '{region}' is {limit:,}"
        yield Problem("geometry", f"{message}. Are unit and frequency_hz right?")


def element(spec: Spec) -> Problems:
    given = spec.element
    if given.file is not None:
        yield from _coverage(spec)
        return
    for key, view in _beams(spec):
        if given.facing == "outward":
            blind = given.axis in (None, "z") and given.exponent != 0 and abs(view.beam[2]) > 1 - 1e-12
        else:
            ahead = view.beam["xyz".index(given.axis or given.facing or "z")]
            behind = ahead < (1e-9 if given.exponent else -1e-12)
            blind = behind if given.model == "cosine" else given.model == "dipole" and abs(ahead) > 1 - 1e-12
        if blind:
            mend = "element.axis" if given.model == "dipole" else "element.facing"
            yield Problem(key, f"the {given.model} element radiates nothing in this direction; turn it with {mend}")


def _coverage(spec: Spec) -> Problems:
    given = spec.element
    if len(spec._gains) > 1 and spec.frequency_hz is None:
        yield Problem("element.file", "holds several frequencies; set frequency_hz to choose one")
    views = meaning.views(spec)
    wanted = [WHOLE_REGION.sample(view, _COVERAGE_STEP) for view in views[:20]]
    wanted += [zone.points() for zone in _zones(spec)]
    directions = np.concatenate(wanted)
    if given.facing == "outward":
        flat = (directions[:, 0] + 1j * directions[:, 1]) * np.exp(1j * np.arange(24)[:, None] / 24 * 2 * np.pi)
        directions = np.stack(np.broadcast_arrays(flat.real, flat.imag, directions[:, 2]), -1).reshape(-1, 3)
    theta, phi = angles_deg(directions @ meaning.mounting(spec).frame.T)
    for table in {
        id(found): found for found in (meaning.gains_at(spec, f) for f in meaning.frequencies(spec))
    }.values():
        missing = np.flatnonzero(~table.covers(theta, phi))
        if len(missing):
            k = missing[len(missing) // 2]
            yield Problem(
                "element.file",
                f"does not cover the region '{spec.pattern.region}': it has theta {table.theta_deg[0]:g} to "
                f"{table.theta_deg[-1]:g} at {len(table.phi_deg)} value(s) of phi, and theta {theta[k]:.0f}, "
                f"phi {phi[k]:.0f} is needed",
            )
            return


def _zones(spec: Spec) -> list[Zone]:
    zones = (meaning.zone(term, meaning.views(spec)[0]) for term in (*spec.cost, *spec.constraint))
    return [zone for zone in zones if zone]


def _zone_fault(term: TermKeys, view: View) -> str | None:
    points = [at for at in meaning.listed_points(term, view) if not isinstance(at, list)]
    low, high = {"elevation": (-90, 90), "azimuth": (-720, 720), "hemisphere": (0, 90), "sphere": (0, 180)}[view.region]
    if points and not view.is_cut:
        return f"the region '{view.region}' is not a cut, so directions are [theta, phi] pairs"
    if any(not low <= angle <= high for angle in (*points, *(term.between_deg or ()))):
        return f"angles in the region '{view.region}' run from {low} to {high}"
    if term.between_deg and term.between_deg[1] - term.between_deg[0] > 360:
        return "spans more than a full turn"
    if (zone := meaning.zone(term, view)) and not len(zone.sample(view, 0.2)):
        return f"leaves nothing of the region '{view.region}'"
    return None


def terms(spec: Spec) -> Problems:
    view = meaning.views(spec)[0]
    for table in ("cost", "constraint"):
        for k, term in enumerate(getattr(spec, table)):
            metric = METRICS[term.metric]
            if metric.needs in ("cut", "above_db") and not view.is_cut:
                yield Problem((table, k, "metric"), f"{term.metric} needs the region 'azimuth' or 'elevation'")
            if metric.needs == "circular" and spec.geometry.kind != "circular":
                yield Problem((table, k, "metric"), f"{term.metric} needs a circular layout; try aperture")
            if isinstance(metric.kind, Directivity) and not all(gains.whole for gains in spec._gains):
                yield Problem((table, k, "metric"), "directivity needs an element file that covers a hemisphere")
            if fault := _zone_fault(term, view):
                key = next((key for key in ZONE_KEYS if getattr(term, key) is not None), "metric")
                yield Problem((table, k, key), fault)


def purpose(spec: Spec) -> Problems:
    if spec.variables.given and not any(term.weight for term in spec.cost) and not spec.constraint:
        yield Problem(
            "variables", 'there is nothing to search for; add a [[cost]] with a weight, such as metric = "sll_db"'
        )

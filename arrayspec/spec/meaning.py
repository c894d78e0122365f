"""What a spec's keys mean in terms of the core: views, zones, queries, elements and fixed weights."""

from collections.abc import Iterable

import numpy as np

from arrayspec.geometry.directions import angles_deg, direction
from arrayspec.geometry.illumination import steering_phase
from arrayspec.geometry.shifters import Shifter, ideal_shifter, measured_shifter
from arrayspec.geometry.subarrays import centres
from arrayspec.geometry.tapers import RADIAL, radial_taylor, taper
from arrayspec.metrics.catalogue import METRICS
from arrayspec.metrics.gain import Eirp
from arrayspec.metrics.metric import Query
from arrayspec.pattern.beams import Beam
from arrayspec.pattern.view import CUTS, View
from arrayspec.pattern.zones import Zone
from arrayspec.spec.bounds import along_line, even_positions, grid_sites, line_axis, subarray_index
from arrayspec.spec.feed import illumination
from arrayspec.spec.geometry import Rectangular
from arrayspec.spec.model import Spec, wavelength_of
from arrayspec.spec.sections import Taper, TermKeys
from arrayspec.spec.zones import zone_of
from arrayspec.support.ndarrays import Floats

_SCAN_STEP_DEG = 15.0


def cone_rings(spec: Spec) -> list[tuple[float, int]]:
    """Of each ring of the scan cone: its angle from the beam, and how many beams it has."""
    cone, step = spec.operating.scan_cone_deg, spec.operating.scan_step_deg or _SCAN_STEP_DEG
    if cone is None:
        return []
    angles = np.minimum(step * np.arange(1, np.ceil(cone / step - 1e-9) + 1), cone)
    counts = np.maximum(np.ceil(360 * np.sin(np.radians(angles)) / step - 1e-9), 1)
    return [
        (angle, 2 if spec.pattern.region in CUTS else int(n)) for angle, n in zip(angles.tolist(), counts, strict=True)
    ]


def _cone_deg(spec: Spec) -> list[tuple[float, float]]:
    """Theta and phi of the cone's beams. Each ring starts in the plane of the beam, on the side of greater theta."""
    theta, phi, found = spec.beam.theta_deg or 0.0, spec.beam.phi_deg, list[tuple[float, float]]()
    for angle, count in cone_rings(spec):
        if spec.pattern.region == "azimuth":
            found += [(theta, phi + angle), (theta, phi - angle)]
        elif spec.pattern.region == "elevation":
            found += [(theta + angle, phi), (theta - angle, phi)]
        else:
            around = 2 * np.pi * np.arange(count)[:, None] / count
            ways = np.cos(around) * direction(theta + 90, phi) + np.sin(around) * direction(90, phi + 90)
            beams = np.cos(np.radians(angle)) * direction(theta, phi) + np.sin(np.radians(angle)) * ways
            thetas, phis = (each.round(6) for each in angles_deg(beams))
            found += zip(thetas.tolist(), (phis % 360).tolist(), strict=True)
    return found


def views(spec: Spec) -> list[View]:
    """The beam, the scan angles and the cone. A scan in the plane of an elevation cut keeps the cut's signed theta."""
    region, plane = spec.pattern.region or "", spec.beam.phi_deg
    found, upright = [], region == "elevation" and (line_axis(spec) == "z" or spec.geometry.front is not None)
    front = spec.geometry.front if region == "hemisphere" else None
    for theta, phi in [(spec.beam.theta_deg or 0.0, plane), *spec.operating.scan_deg, *_cone_deg(spec)]:
        if region == "elevation" and not upright and (phi - plane) % 360 == 180:
            theta, phi = -theta, plane
        elif region == "elevation" and (theta == 0 or (phi - plane) % 360 == 0):
            phi = plane
        found.append(View("sphere" if front else region, theta + 0.0, phi, upright, front))
    return found


def frequencies(spec: Spec) -> list[float | None]:
    return list(dict.fromkeys([spec.frequency_hz, *spec.operating.frequencies_hz]))


def frequency_ratio(spec: Spec, frequency_hz: float | None) -> float:
    return frequency_hz / spec.frequency_hz if frequency_hz and spec.frequency_hz else 1.0


def beam(spec: Spec) -> Beam:
    coverage = spec.beam.coverage
    return Beam(zone_of(coverage, views(spec)[0]) if coverage else None, spec.beam.difference)


def zone(term: TermKeys, view: View) -> Zone | None:
    return zone_of(term, view) or METRICS[term.metric].kind.own_zone


def query(term: TermKeys, spec: Spec) -> Query:
    metric, watts = METRICS[term.metric], spec.excitation.element_power_w or 1.0
    found = Query(metric, zone(term, views(spec)[0]), term.above_db, polarization=term.polarization)
    return found._replace(element_power_w=watts) if isinstance(metric.kind, Eirp) else found


def steering_deg(spec: Spec) -> Floats:
    """The phase that each element's shifter is given for the beam, on top of which `phase_deg` counts."""
    positions, index = even_positions(spec) / wavelength_of(spec), subarray_index(spec)
    middles = centres(positions[None], index[None]) if index is not None and steers_by_subarray(spec) else None
    steering = steering_phase(positions[None], middles, views(spec)[0].beam, illumination(spec, spec.frequency_hz))
    return np.asarray(360 * (beam(spec).added_phase(positions) + steering[0]))


def for_all_beams(spec: Spec, among: Iterable[str]) -> list[str]:
    """Those of some variables that are free, and have the same values for all beams."""
    given = spec.variables.given
    return [name for name in given if name in among and not getattr(given[name], "per", None)]


def steers_by_subarray(spec: Spec) -> bool:
    return spec.subarrays is not None and spec.subarrays.steering == "subarray"


def bits(spec: Spec, variable: str) -> int | None:
    """The bits of a discrete variable; None if it is continuous."""
    if variable == "on":
        return 1
    own = getattr(spec.variables.given[variable], "bits", None)
    return own or spec.excitation.phase_bits if variable == "phase_deg" else own


def state_rows(spec: Spec) -> list[list[float]] | None:
    """The shifters' measured states, once their file has been read."""
    rows = (spec.variables.phase_deg and spec.variables.phase_deg.states) or spec.excitation.phase_states
    return rows if isinstance(rows, list) else None


def shifter(spec: Spec) -> Shifter | None:
    """None if the phases are continuous."""
    if rows := state_rows(spec):
        codes, phase_deg, amplitudes = np.array([[*row, 1.0][:3] for row in rows]).T
        return measured_shifter(codes.astype(int), phase_deg, amplitudes)
    count = bits(spec, "phase_deg") if spec.variables.phase_deg else spec.excitation.phase_bits
    return ideal_shifter(2**count) if count else None


def _taper_by_element(spec: Spec, shape: Taper) -> Floats:
    """Across a difference beam's axis, `bayliss` is paired with the Taylor taper of the same level."""
    geometry = spec.geometry

    def along(axis: str, count: int) -> Floats:
        kind = "taylor" if shape.kind == "bayliss" and axis != spec.beam.difference else shape.kind
        return taper(kind, count, *shape.parameters)

    if shape.kind == RADIAL:
        radii = np.linalg.norm(even_positions(spec), axis=1)
        # Without a grid's own radius, the disc reaches half an element's cell beyond the outermost.
        rim = radii.max() * (1 + np.sqrt(np.pi / len(radii)) / 2)
        rim = geometry.radius or rim if isinstance(geometry, Rectangular) else rim
        return radial_taylor(radii / (rim or 1), int(shape.parameters[0]), shape.parameters[1])
    if not isinstance(geometry, Rectangular):
        rank = along_line(spec)
        return along(line_axis(spec) or "x", len(rank))[rank]
    return np.outer(along(geometry.plane[1], geometry.rows), along(geometry.plane[0], geometry.columns)).ravel()[
        grid_sites(geometry)
    ]


def taper_weights(spec: Spec) -> Floats | None:
    """The taper's weights, which may be negative; None if there is no taper, or a variable replaces it.

    A subarray gets the mean of its elements' weights.
    """
    if spec.excitation.taper is None or spec.variables.amplitude:
        return None
    weights, index = _taper_by_element(spec, spec.excitation.taper), subarray_index(spec)
    if index is None:
        return weights
    means = (np.bincount(index, weights) / np.bincount(index))[index]
    return means / (np.abs(means).max() or 1)


def _by_element(spec: Spec, given: float | list[float]) -> Floats:
    """From one value for all, for each subarray, or for each element."""
    values, count = np.array(given), len(even_positions(spec))
    return (
        values[subarray_index(spec)] if values.ndim and len(values) != count else np.broadcast_to(values, count).copy()
    )


def fixed_amplitude(spec: Spec) -> Floats:
    weights, given, step = taper_weights(spec), spec.excitation.amplitude, spec.excitation.step_db
    amplitude = _by_element(spec, 1.0 if given is None else given) if weights is None else np.abs(weights)
    if step is None or not amplitude.max() > 0:
        return amplitude
    steps = np.rint(20 * np.log10(np.where(amplitude > 0, amplitude / amplitude.max(), 1.0)) / step)
    return np.where(amplitude > 0, amplitude.max() * 10 ** (step * steps / 20), 0.0)


def fixed_phase_deg(spec: Spec) -> Floats:
    """The phases on top of steering. A negative weight of a taper is half a turn."""
    phase = _by_element(spec, spec.excitation.phase_deg or 0.0)
    if (weights := taper_weights(spec)) is not None:
        phase[weights < 0] += 180
    return phase

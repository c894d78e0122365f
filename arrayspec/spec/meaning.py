"""What a spec's keys mean in terms of the core: views, zones, queries, elements and fixed weights."""

import numpy as np

from arrayspec.geometry.subarrays import centres
from arrayspec.geometry.tapers import taper
from arrayspec.metrics.catalogue import METRICS
from arrayspec.metrics.gain import Eirp
from arrayspec.metrics.metric import Query
from arrayspec.pattern.beams import Beam
from arrayspec.pattern.view import View
from arrayspec.pattern.zones import Zone
from arrayspec.spec.bounds import along_line, even_positions, grid_sites, line_axis, subarray_index
from arrayspec.spec.geometry import Rectangular
from arrayspec.spec.model import Spec, wavelength_of
from arrayspec.spec.sections import Taper, TermKeys
from arrayspec.spec.zones import zone_of
from arrayspec.support.ndarrays import Floats


def views(spec: Spec) -> list[View]:
    """The beam, then each scan angle. A scan within the plane of an elevation cut keeps that cut's signed theta."""
    region, plane = spec.pattern.region or "", spec.beam.phi_deg
    found, upright = [], region == "elevation" and line_axis(spec) == "z"
    for theta, phi in [(spec.beam.theta_deg or 0.0, plane), *spec.operating.scan_deg]:
        if region == "elevation" and not upright and (phi - plane) % 360 == 180:
            theta, phi = -theta, plane
        elif region == "elevation" and (theta == 0 or (phi - plane) % 360 == 0):
            phi = plane
        found.append(View(region, theta + 0.0, phi, upright))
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
    """The phase that each element is given for the beam, on top of which `phase_deg` counts."""
    positions, index = even_positions(spec) / wavelength_of(spec), subarray_index(spec)
    steered = positions if index is None or not steers_by_subarray(spec) else centres(positions[None], index[None])[0]
    return 360 * (beam(spec).added_phase(positions) - steered @ views(spec)[0].beam)


def steers_by_subarray(spec: Spec) -> bool:
    return spec.subarrays is not None and spec.subarrays.steering == "subarray"


def bits(spec: Spec, variable: str) -> int | None:
    """The bits of a discrete variable; None if it is continuous."""
    if variable == "on":
        return 1
    own = getattr(spec.variables.given[variable], "bits", None)
    return own or spec.excitation.phase_bits if variable == "phase_deg" else own


def _taper_by_element(spec: Spec, shape: Taper) -> Floats:
    """Across a difference beam's axis, `bayliss` is paired with the Taylor taper of the same level."""
    geometry = spec.geometry

    def along(axis: str, count: int) -> Floats:
        kind = "taylor" if shape.kind == "bayliss" and axis != spec.beam.difference else shape.kind
        return taper(kind, count, *shape.parameters)

    if not isinstance(geometry, Rectangular):
        rank = along_line(spec)
        return along(line_axis(spec) or "x", len(rank))[rank]
    return np.outer(along("y", geometry.rows), along("x", geometry.columns)).ravel()[grid_sites(geometry)]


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
    if (weights := taper_weights(spec)) is not None:
        return np.abs(weights)
    return _by_element(spec, 1.0 if spec.excitation.amplitude is None else spec.excitation.amplitude)


def fixed_phase_deg(spec: Spec) -> Floats:
    """The phases on top of steering. A negative weight of a taper is half a turn."""
    phase = _by_element(spec, spec.excitation.phase_deg or 0.0)
    if (weights := taper_weights(spec)) is not None:
        phase[weights < 0] += 180
    return phase

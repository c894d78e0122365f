"""What a spec's keys mean in terms of the core: views, zones, queries, elements and fixed weights."""

import numpy as np

from arrayspec.geometry.tapers import taper
from arrayspec.metrics.catalogue import METRICS
from arrayspec.metrics.metric import Query
from arrayspec.pattern.view import View
from arrayspec.pattern.zones import Band, CutRange, Points, Zone
from arrayspec.spec.bounds import even_positions
from arrayspec.spec.geometry import Rectangular
from arrayspec.spec.model import Spec
from arrayspec.spec.sections import TermKeys
from arrayspec.support.ndarrays import Floats


def views(spec: Spec) -> list[View]:
    """The beam, then each scan angle. A scan within the plane of an elevation cut keeps that cut's signed theta."""
    region, plane = spec.pattern.region or "", spec.beam.phi_deg
    found = []
    for theta, phi in [(spec.beam.theta_deg or 0.0, plane), *spec.operating.scan_deg]:
        if region == "elevation" and (phi - plane) % 360 == 180:
            theta, phi = -theta, plane
        elif region == "elevation" and (theta == 0 or (phi - plane) % 360 == 0):
            phi = plane
        found.append(View(region, theta + 0.0, phi))
    return found


def frequencies(spec: Spec) -> list[float | None]:
    return list(dict.fromkeys([spec.frequency_hz, *spec.operating.frequencies_hz]))


def frequency_ratio(spec: Spec, frequency_hz: float | None) -> float:
    return frequency_hz / spec.frequency_hz if frequency_hz and spec.frequency_hz else 1.0


def listed_points(term: TermKeys, view: View) -> list[float | list[float]]:
    """The entries of `at_deg`: angles along the cut, or pairs of theta and phi."""
    if term.at_deg is None:
        return []
    if not isinstance(term.at_deg, list):
        return [term.at_deg]
    angles = [item for item in term.at_deg if not isinstance(item, list)]
    one_pair = not view.is_cut and len(angles) == len(term.at_deg) == 2
    return [angles] if one_pair else term.at_deg


def zone(term: TermKeys, view: View) -> Zone | None:
    """`view` is that of `[beam]`, in whose plane angles along the cut stay when the beam is scanned."""

    def theta_and_phi(at: float | list[float]) -> tuple[float, float]:
        if isinstance(at, list):
            return at[0], at[1]
        return (90.0, at) if view.region == "azimuth" else (at, view.phi_deg)

    if term.at_deg is not None:
        return Points(tuple(map(theta_and_phi, listed_points(term, view))))
    if term.between_deg is not None:
        low, high = term.between_deg
        return CutRange(view, low, high) if view.is_cut else Band(low, high, about_beam=False)
    if term.outside_deg is not None:
        return Band(term.outside_deg)
    return METRICS[term.metric].kind.own_zone


def query(term: TermKeys, view: View) -> Query:
    return Query(METRICS[term.metric], zone(term, view), term.above_db)


def bits(spec: Spec, variable: str) -> int | None:
    """The bits of a discrete variable; None if it is continuous."""
    if variable == "on":
        return 1
    own = getattr(spec.variables.given[variable], "bits", None)
    return own or spec.excitation.phase_bits if variable == "phase_deg" else own


def taper_weights(spec: Spec) -> Floats | None:
    """The taper's weights, which may be negative; None if there is no taper, or a variable replaces it."""
    shape, geometry = spec.excitation.taper, spec.geometry
    if shape is None or spec.variables.amplitude:
        return None
    if not isinstance(geometry, Rectangular):
        rank = np.argsort(np.argsort(even_positions(spec)[:, 0], kind="stable"))
        return taper(shape.kind, len(rank), *shape.parameters)[rank]
    whole = np.outer(*(taper(shape.kind, count, *shape.parameters) for count in (geometry.rows, geometry.columns)))
    if geometry.radius is None:
        return whole.ravel()
    layout = geometry.model_copy(update={"radius": None}).layout(None)
    assert layout.given is not None
    return whole.ravel()[geometry.within(layout.place(layout.given[None])[0])]


def fixed_amplitude(spec: Spec) -> Floats:
    if (weights := taper_weights(spec)) is not None:
        return np.abs(weights)
    given = spec.excitation.amplitude
    return np.broadcast_to(np.array(1.0 if given is None else given), len(even_positions(spec))).copy()


def fixed_phase_deg(spec: Spec) -> Floats:
    """The phases on top of steering. A negative weight of a taper is half a turn."""
    phase = np.broadcast_to(np.array(spec.excitation.phase_deg or 0.0), len(even_positions(spec))).copy()
    if (weights := taper_weights(spec)) is not None:
        phase[weights < 0] += 180
    return phase

"""What a spec's keys mean in terms of patterns: views, queries, elements and fixed weights."""

import numpy as np

from arrayspec.formats.gains import Gains
from arrayspec.geometry.tapers import taper
from arrayspec.pattern import element
from arrayspec.pattern.metrics import Query
from arrayspec.pattern.view import View, Zone
from arrayspec.spec.bounds import even_positions
from arrayspec.spec.geometry import Rectangular
from arrayspec.spec.model import Spec
from arrayspec.spec.sections import TermKeys
from arrayspec.support.ndarrays import Floats


def views(spec: Spec) -> list[View]:
    """The beam, then each scan angle. A scan within the plane of an elevation cut keeps that cut's signed theta."""
    region, plane = spec.pattern.region or "", spec.beam.phi_deg
    beams = [(spec.beam.theta_deg or 0.0, plane), *spec.operating.scan_deg]
    if region == "elevation":
        beams = [(-theta, plane) if (phi - plane) % 360 == 180 else (theta, phi) for theta, phi in beams]
    return [View(region, theta + 0.0, phi) for theta, phi in beams]


def frequencies(spec: Spec) -> list[float | None]:
    return list(dict.fromkeys([spec.frequency_hz, *spec.operating.frequencies_hz]))


def query(term: TermKeys, view: View) -> Query:
    zone = None
    if term.at_deg is not None:
        listed = term.at_deg if isinstance(term.at_deg, list) else [term.at_deg]
        at = tuple((item[0], item[1]) if isinstance(item, list) else item for item in listed)
        one_pair = not view.is_cut and len(at) == 2 and all(isinstance(item, float) for item in at)
        zone = Zone(at_deg=(at,) if one_pair else at)  # type: ignore[arg-type]
    elif term.between_deg is not None:
        zone = Zone(between_deg=(term.between_deg[0], term.between_deg[1]))
    elif term.outside_deg is not None:
        zone = Zone(outside_deg=term.outside_deg)
    return Query(term.metric, zone, term.above_db)


def gains_at(spec: Spec, frequency_hz: float | None) -> Gains:
    """The element file's table that is nearest in frequency."""
    return min(spec._gains, key=lambda table: abs((table.frequency_hz or 0) - (frequency_hz or 0)))


def element_at(spec: Spec, frequency_hz: float | None) -> element.Element:
    given = spec.element
    if given.file is not None:
        table = gains_at(spec, frequency_hz)
        return element.tabulated(*table[1:], table.whole, given.boresight or "z", given.facing or "z")
    if given.model == "cosine":
        return element.cosine(given.exponent or 0.0, given.facing or "z")
    return (
        element.dipole(given.axis or "z", given.facing == "outward") if given.model == "dipole" else element.Element()
    )


def fixed_amplitude(spec: Spec) -> Floats:
    positions, shape = even_positions(spec), spec.excitation.taper
    if shape is None:
        given = spec.excitation.amplitude
        return np.broadcast_to(np.array(1.0 if given is None else given), len(positions)).copy()
    geometry = spec.geometry
    if not isinstance(geometry, Rectangular):
        rank = np.argsort(np.argsort(positions[:, 0], kind="stable"))
        return taper(shape.kind, len(positions), *shape.parameters)[rank]
    whole = np.outer(*(taper(shape.kind, count, *shape.parameters) for count in (geometry.rows, geometry.columns)))
    if geometry.radius is None:
        return whole.ravel()
    layout = geometry.model_copy(update={"radius": None}).layout(None)
    assert layout.given is not None
    return whole.ravel()[geometry.within(layout.place(layout.given[None])[0])]

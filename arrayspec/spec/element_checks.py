"""Checks that the elements radiate what the spec asks about."""

import numpy as np

from arrayspec.geometry.directions import angles_deg
from arrayspec.metrics.catalogue import METRICS
from arrayspec.pattern.zones import WHOLE_REGION, Zone
from arrayspec.spec import elements, meaning
from arrayspec.spec.checks import keyed_views
from arrayspec.spec.fields import Problem, Problems
from arrayspec.spec.model import Spec

_COVERAGE_STEP = 0.04  # radians between the directions that an element file is checked for


def element(spec: Spec) -> Problems:
    given = spec.element
    for table in ("cost", "constraint"):
        for k, term in enumerate(getattr(spec, table)):
            if METRICS[term.metric].kind.by_radiated_power and not all(gains.whole for gains in spec._gains):
                yield Problem((table, k, "metric"), "directivity needs an element file that covers a hemisphere")
    if given.file is not None:
        yield from _coverage(spec)
        return
    for key, view in keyed_views(spec):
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
    theta, phi = angles_deg(directions @ elements.mounting(spec).frame.T)
    for table in {
        id(found): found for found in (elements.gains_at(spec, f) for f in meaning.frequencies(spec))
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

"""What a spec's keys make of the elements: their pattern and their mounting, and from those the manifold."""

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from arrayspec.formats.gains import Gains, above_ground
from arrayspec.geometry.mounting import Mounting, mounted, on_normals
from arrayspec.model import element, vector_table
from arrayspec.spec import embedded
from arrayspec.spec.geometry import Custom, Embedded
from arrayspec.spec.meaning import frequency_ratio
from arrayspec.spec.model import Spec
from arrayspec.support.ndarrays import Floats

if TYPE_CHECKING:
    from arrayspec.model.manifold import Manifold


def gains_at(spec: Spec, frequency_hz: float | None) -> Gains:
    """The element file's table that is nearest in frequency."""
    return min(spec._gains, key=lambda table: abs((table.frequency_hz or 0) - (frequency_hz or 0)))


def _tabulated(table: Gains) -> element.ElementPattern:
    theta, rows = above_ground(table.theta_deg, table.gain_db.max(1))
    magnitude = element.tabulated(theta, table.phi_deg, table.gain_db[rows], table.whole)
    if table.field is None:
        return magnitude
    field = table.field[rows] / np.linalg.norm(table.field, axis=-1).max()
    return magnitude._replace(vector=vector_table.tabulated(theta, table.phi_deg, field[None], np.zeros((1, 3))))


def element_at(spec: Spec, frequency_hz: float | None) -> element.ElementPattern:
    given = spec.element
    if spec._ports is not None:
        return embedded.element_at(spec, frequency_hz)
    if given.file is not None:
        return _tabulated(gains_at(spec, frequency_hz))
    if given.model == "3gpp":
        return element.sector_3gpp()
    if given.model == "cosine":
        return element.cosine(given.exponent or 0.0)
    return element.ElementPattern(element.DIPOLE if given.model == "dipole" else element.ISOTROPIC)


def efficiency(spec: Spec, pattern: element.ElementPattern) -> float:
    """An element's peak gain over its directivity."""
    gain_dbi = spec.element.gain_dbi
    return 1.0 if gain_dbi is None or not pattern.whole else 10 ** (gain_dbi / 10) / pattern.directivity


def boresight(spec: Spec) -> str:
    """The axis of its own along which an element looks."""
    return spec.element.boresight or ("x" if spec.element.model == "3gpp" else "z")


def mounting(spec: Spec) -> Mounting:
    given, geometry = spec.element, spec.geometry
    if given.model == "isotropic":
        return Mounting()
    if given.model == "dipole":  # on outward elements x is radial and y tangential; along z, turning changes nothing
        axis = given.axis or "z"
        found = Mounting(mounted("z", axis).frame, outward=given.facing == "outward" and axis != "z")
    else:
        found = mounted(boresight(spec), given.facing or "z")
    if not isinstance(geometry, Custom) or geometry.normals is None:
        return found
    found = on_normals(found.frame, given.facing or "z", np.array(geometry.normals, float))
    if given.model == "dipole" and found.each is not None and np.allclose(found.each[:, 2], found.each[0, 2], 0, 1e-12):
        return Mounting(found.each[0])
    return found


def has_positions(spec: Spec) -> bool:
    """False for an embedded set of which neither the files nor the spec say where its elements are."""
    return not isinstance(spec.geometry, Embedded) or spec.geometry.is_placed


def manifold_maker(spec: Spec, frequency_hz: float | None) -> Callable[[Floats], "Manifold"]:
    """The function that gives the manifold at one frequency, for positions [P, N, 3] in wavelengths."""
    from arrayspec.model.manifold import Manifold

    pattern = element_at(spec, frequency_hz)
    return partial(
        Manifold,
        element=pattern,
        efficiency=efficiency(spec, pattern),
        mounting=mounting(spec),
        frequency_ratio=frequency_ratio(spec, frequency_hz),
        polarization=spec.pattern.polarization,
        plane_deg=spec.beam.phi_deg,
        source_ohms=spec.element.source_ohms if spec.element.coupling else None,
        given_scattering=spec._ports.scattering.get(frequency_hz or 0.0) if spec._ports else None,
        has_positions=has_positions(spec),
    )

"""What a spec's keys make of the elements: their pattern and their mounting, and from those the manifold."""

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING

from arrayspec.formats.gains import Gains
from arrayspec.geometry.mounting import Mounting, mounted
from arrayspec.model import element
from arrayspec.spec.meaning import frequency_ratio
from arrayspec.spec.model import Spec
from arrayspec.support.ndarrays import Floats

if TYPE_CHECKING:
    from arrayspec.model.manifold import Manifold


def gains_at(spec: Spec, frequency_hz: float | None) -> Gains:
    """The element file's table that is nearest in frequency."""
    return min(spec._gains, key=lambda table: abs((table.frequency_hz or 0) - (frequency_hz or 0)))


def element_at(spec: Spec, frequency_hz: float | None) -> element.ElementPattern:
    given = spec.element
    if given.file is not None:
        table = gains_at(spec, frequency_hz)
        return element.tabulated(table.theta_deg, table.phi_deg, table.gain_db, table.whole)
    if given.model == "cosine":
        return element.cosine(given.exponent or 0.0)
    return element.ElementPattern(element.DIPOLE if given.model == "dipole" else element.ISOTROPIC)


def mounting(spec: Spec) -> Mounting:
    given = spec.element
    if given.model == "dipole":  # on outward elements x is radial and y tangential; along z, turning changes nothing
        axis = given.axis or "z"
        return Mounting(mounted("z", axis).frame, outward=given.facing == "outward" and axis != "z")
    return mounted(given.boresight or "z", given.facing or "z")


def manifold_maker(spec: Spec, frequency_hz: float | None) -> Callable[[Floats], "Manifold"]:
    """The function that gives the manifold at one frequency, for positions [P, N, 3] in wavelengths."""
    from arrayspec.model.manifold import Manifold

    element, ratio = element_at(spec, frequency_hz), frequency_ratio(spec, frequency_hz)
    return partial(Manifold, element=element, mounting=mounting(spec), frequency_ratio=ratio)

"""Where the elements of an embedded set are, and the points that its patterns' phases refer to.

About a point at d from its element, a pattern's phase has the slope of exp(j 2 pi d . r). So with the right origins,
no port's phase has much slope left beside what all share. That tells the two kinds of origin apart.
"""

from typing import NamedTuple

import numpy as np

from arrayspec.formats.port_set import PortSet
from arrayspec.geometry.directions import direction
from arrayspec.spec.fields import Problem
from arrayspec.spec.geometry import Embedded
from arrayspec.spec.model import Spec, wavelength_of
from arrayspec.support.ndarrays import Complexes, Floats, Ints

_SAME_PLACE = 1e-3  # wavelengths
_MOST_PORTS, _MOST_STEPS = 24, 4000  # that are looked at
_LONGEST_STEP = 0.6  # radians; the two halves of a cut are no neighbours
_CLEARLY = 0.5  # origins fit clearly better than others if they leave this share of the misfit, or less
_BETTER, _SLOPE_ERROR = 0.8, 0.3  # or this share, with a slope that is within this of theirs
_LEAST_WIDTH = 0.4  # wavelengths: in a smaller array, coupling moves the phase centres by as much as they are apart
_NO_MISFIT = 1e-7
_WORDS = {"element": "each element", "common": "one origin"}


class Placing(NamedTuple):
    positions: Floats | None  # [N, 3] in the spec's unit, if any are known
    origins: Floats  # [N, 3], the same
    how: str


def _phase_steps(found: PortSet, hertz: float) -> tuple[Ints, Floats, Complexes]:
    """Some ports; some steps of direction [M, 3] between neighbouring samples; and E(before)^H E(after) [ports, M]."""
    ports = np.unique(np.linspace(0, len(found.ports) - 1, _MOST_PORTS).round().astype(int))
    directions = direction(found.grid.theta_deg[:, None], found.grid.phi_deg).reshape(-1, 3)
    index = np.arange(len(directions)).reshape(found.grid.gain_db.shape)
    before, after = np.append(index[:-1], index[:, :-1]), np.append(index[1:], index[:, 1:])
    lengths = np.linalg.norm(directions[after] - directions[before], axis=1)
    kept = np.flatnonzero((lengths > 1e-9) & (lengths < _LONGEST_STEP))
    kept = np.random.default_rng(0).permutation(kept)[:_MOST_STEPS]
    before, after = before[kept], after[kept]
    steps, fields = directions[after] - directions[before], found.fields[hertz][ports].reshape(len(ports), -1, 2)
    return ports, steps, (fields[:, before].conj() * fields[:, after]).sum(-1)


def _misfit(steps: Floats, products: Complexes, offsets: Floats) -> float:
    """The mean of 1 - cos of the steps of phase that are left, for each element at `offsets` from its pattern's origin.

    Those are in wavelengths. A slope that all ports share is taken out, as the positions may have another zero.
    """
    products = products * np.exp(-2j * np.pi * offsets @ steps.T)
    sizes, angles = np.abs(products), np.angle(products)
    shared = np.linalg.lstsq((steps.T * sizes.sum(0)) @ steps, steps.T @ (sizes * angles).sum(0), 1e-6)[0]
    return _NO_MISFIT + float((sizes * (1 - np.cos(angles - steps @ shared))).sum() / max(sizes.sum(), 1e-300))


def _by_slope(spec: Spec, found: PortSet, positions: Floats, stated: Floats) -> tuple[str | None, Floats]:
    """Which kind of origin clearly fits, if either does; and the point that fits best as the common one."""
    ports, steps, products = _phase_steps(found, spec.frequency_hz or 0.0)

    def misfit(origins: Floats) -> float:
        return _misfit(steps, products, (positions - origins)[ports] / wavelength_of(spec))

    common = stated
    for point in (np.zeros(3), positions.mean(0)):  # the positions may be counted from another point than the file's
        common = point if misfit(point) < _CLEARLY * misfit(common) else common
    about_each, about_one = misfit(positions), misfit(common)
    ratio = min(about_each, about_one) / max(about_each, about_one)
    # Coupling adds to both misfits alike. The least of a parabola through them is the slope itself: 0 or 1.
    bend = about_each - 2 * misfit((positions + common) / 2) + about_one
    slope = 0.5 - (about_one - about_each) / (4 * bend) if bend > 0 else 0.5
    is_wide = np.linalg.norm(np.ptp(positions, axis=0)) > _LEAST_WIDTH * wavelength_of(spec)
    is_clear = ratio < _CLEARLY or (is_wide and ratio < _BETTER and min(abs(slope), abs(slope - 1)) < _SLOPE_ERROR)
    return ("element" if about_each < about_one else "common") if is_clear else None, common


def _positions(spec: Spec, given: Embedded, found: PortSet, warnings: list[str]) -> Floats | None:
    stated, count = found.positions_m, len(found.ports)
    positions = None if stated is None else stated * wavelength_of(spec) / wavelength_of(spec, "m")
    if given.positions is None:
        return positions
    if len(given.positions) != count:
        raise Problem("geometry.positions", f"has {len(given.positions)} entries, but the set has {count} ports")
    listed = np.array([[*position, 0.0][:3] for position in given.positions])
    if positions is not None and np.abs(positions - listed).max() > _SAME_PLACE * wavelength_of(spec):
        warnings.append("geometry.positions is not used, because the set states its own.")
    return listed if positions is None else positions


def _chosen(given: Embedded, found: PortSet, fits: str | None, warnings: list[str]) -> str:
    """The spec decides, and then the format. HFSS's files do not say; its lists are as a rule about each element."""
    is_listed = found.positions_m is not None
    if given.phase_origin or found.ports[0].program != "HFSS":
        origin = given.phase_origin or "common"
        if fits not in (None, origin) and found.ports[0].program != "NEC-2":
            warnings.append(
                f"The phases are taken to refer to {_WORDS[origin]}, but their slope fits {_WORDS[fits or '']}. "
                f'Check the positions and their order, or set geometry.phase_origin = "{fits}".'
            )
        return origin
    if fits is None and not is_listed:
        raise Problem(
            "geometry.phase_origin",
            f"is missing: {found.request.files[0].name} does not say what its phases refer to, and their slope against "
            'the positions does not tell. Check those, and set it to "element" if each pattern\'s phase refers to its '
            'own element, or else to "common"',
        )
    if fits == "common" and is_listed:
        warnings.append(
            "The slope of the phases shows that they refer to one origin, though HFSS's lists are as a rule about each "
            'element. They are read so; set geometry.phase_origin = "common" to confirm it.'
        )
    return fits or "element"


def placing(spec: Spec, given: Embedded, found: PortSet, warnings: list[str]) -> Placing:
    count, near = len(found.ports), _SAME_PLACE * wavelength_of(spec)
    positions = _positions(spec, given, found, warnings)
    stated = np.array([port.origin_m for port in found.ports]) * wavelength_of(spec) / wavelength_of(spec, "m")
    if np.ptp(stated, axis=0).max() > near and given.phase_origin != "common":
        positions = stated if positions is None else positions
        if given.phase_origin is None:
            return Placing(positions, stated, "phases about the origin that each file states")
    if positions is None:
        if given.phase_origin == "element" and count > 1:
            raise Problem("geometry.positions", "is missing; phases that refer to each element need its position")
        if given.phase_origin is None and found.ports[0].program == "HFSS" and count > 1:
            warnings.append(
                "No positions are known, so the patterns are added as they are. HFSS's embedded patterns leave the "
                'position phase out: give geometry.positions, or set phase_origin = "common" if these hold it.'
            )
        return Placing(None, np.zeros((count, 3)), "phases about one origin, no positions")
    if np.ptp(positions, axis=0).max() <= near:
        return Placing(positions, positions, "phases about one origin")
    fits, common = _by_slope(spec, found, positions, stated.mean(0))
    origin = _chosen(given, found, fits, warnings)
    how = f"phases about {_WORDS[origin]}{', as their slope shows' if fits == origin else ''}"
    return Placing(positions, positions if origin == "element" else np.tile(common, (count, 1)), how)

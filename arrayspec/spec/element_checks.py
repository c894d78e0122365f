"""Checks that the elements radiate what the spec asks about."""

from collections.abc import Iterator

import numpy as np

from arrayspec import limits
from arrayspec.formats.gains import Gains
from arrayspec.geometry.directions import angles_deg, between_deg, direction
from arrayspec.metrics.catalogue import METRICS
from arrayspec.metrics.directivity import Directivity
from arrayspec.metrics.reflection import ActiveReflection
from arrayspec.pattern.zones import WHOLE_REGION, Zone
from arrayspec.spec import elements, meaning
from arrayspec.spec.bounds import even_positions
from arrayspec.spec.checks import first_for_each_key, keyed_views
from arrayspec.spec.fields import Key, Problem, Problems
from arrayspec.spec.model import Spec
from arrayspec.spec.sections import TermKeys
from arrayspec.support.ndarrays import Complexes, Floats

_COVERAGE_STEP = 0.04  # radians between the directions that a table is checked for
_MOST_FRAMES = 24  # of turned elements, for which it is checked
_NEAR_BEAM_DEG = 10.0  # a table lacks a polarisation if none of its samples this near to the beam has it
_GAIN_SLACK_DB = 0.05  # as when a directivity is rounded
_NOTHING = 1e-5  # of the total field


def element(spec: Spec) -> Problems:
    yield from _metrics(spec)
    yield from _coupling(spec)
    yield from _gain(spec)
    faults = list(_coverage(spec) if _tables(spec) else first_for_each_key(_blind(spec)))
    yield from faults or _polarizations(spec)


def _terms(spec: Spec) -> Iterator[tuple[Key, TermKeys]]:
    for table in ("cost", "constraint"):
        for k, term in enumerate(getattr(spec, table)):
            yield (table, k), term


def _tables(spec: Spec) -> list[Gains]:
    """Those in use."""
    if spec._ports:
        return [spec._ports.grid]
    found = [elements.gains_at(spec, hertz) for hertz in meaning.frequencies(spec)] if spec._gains else []
    return list({id(table): table for table in found}.values())


def _source(spec: Spec) -> tuple[str, str]:
    """The key that names the tables, and the start of a message about them."""
    if spec._ports is None:
        return "element.file", ""
    key = "geometry.file" if getattr(spec.geometry, "file", None) else "geometry.files"
    return key, f"{spec._ports.request.files[0]}: "


def _metrics(spec: Spec) -> Problems:
    has_scattering = bool(spec.element.coupling or (spec._ports and spec._ports.scattering))
    for key, term in _terms(spec):
        kind = METRICS[term.metric].kind
        needs_sphere = isinstance(kind, Directivity) if spec._ports else kind.by_radiated_power
        if needs_sphere and not all(table.whole for table in _tables(spec)):
            files = "patterns that cover" if spec._ports else "an element file that covers"
            yield Problem((*key, "metric"), f"directivity needs {files} a hemisphere")
        if isinstance(kind, ActiveReflection) and not has_scattering:
            mend = "set geometry.touchstone" if spec._ports else "use dipoles with element.coupling, or an embedded set"
            yield Problem((*key, "metric"), f"{term.metric} needs the ports' S matrix; {mend}")
        if kind.is_length and not elements.has_positions(spec):
            yield Problem((*key, "metric"), f"{term.metric} needs geometry.positions, since the set states none")
    if spec.beam.difference and not elements.has_positions(spec):
        yield Problem("beam.difference", "needs geometry.positions, since the set states none")


def _coupling(spec: Spec) -> Problems:
    if not spec.element.coupling:
        if spec.element.source_ohms is not None:
            yield Problem("element.source_ohms", "applies only together with coupling = true")
    elif not elements.mounting(spec).is_shared:
        yield Problem(
            "element.coupling", "is for parallel dipoles, and these are turned; use an embedded set from NEC-2"
        )
    elif (count := len(even_positions(spec))) > limits.COUPLED_DIPOLES:
        yield Problem("element.coupling", f"would couple {count:,} dipoles; the limit is {limits.COUPLED_DIPOLES:,}")


def _gain(spec: Spec) -> Problems:
    if (gain_dbi := spec.element.gain_dbi) is None:
        return
    patterns = [elements.element_at(spec, hertz) for hertz in meaning.frequencies(spec)]
    if not all(pattern.whole for pattern in patterns):
        yield Problem("element.gain_dbi", "needs an element file that covers a hemisphere")
    elif gain_dbi > (most := 10 * np.log10(min(pattern.directivity for pattern in patterns))) + _GAIN_SLACK_DB:
        yield Problem("element.gain_dbi", f"{gain_dbi:g} is above the element's directivity, {most:.2f} dBi")


def _blind(spec: Spec) -> Problems:
    given, mounting = spec.element, elements.mounting(spec)
    for key, view in keyed_views(spec):
        if mounting.outward and given.model == "cosine":
            blind = given.exponent != 0 and abs(view.beam[2]) > 1 - 1e-12
        else:
            ahead = (mounting.frame[None] if mounting.each is None else mounting.each)[:, 2] @ view.beam
            behind = ahead < (1e-9 if given.exponent else -1e-12)
            on_axis = (np.abs(ahead) > 1 - 1e-12) & (given.model == "dipole") & (not mounting.outward)
            blind = (behind if given.model == "cosine" else on_axis).all()
        if blind:
            mend = "element.axis" if given.model == "dipole" else "element.facing"
            yield Problem(key, f"the {given.model} element radiates nothing in this direction; turn it with {mend}")


def _coverage(spec: Spec) -> Problems:
    if len(spec._gains) > 1 and spec.frequency_hz is None:
        yield Problem("element.file", "holds several frequencies; set frequency_hz to choose one")
    views, mounting = meaning.views(spec), elements.mounting(spec)
    wanted = [WHOLE_REGION.sample(view, _COVERAGE_STEP) for view in views[:20]]
    wanted += [part.points() for zone in _zones(spec) for part in zone.parts]
    frames = mounting.frames(direction(90, np.arange(_MOST_FRAMES) * 360 / _MOST_FRAMES)[None])[0]
    frames = frames[np.unique(np.linspace(0, len(frames) - 1, _MOST_FRAMES).round().astype(int))]
    theta, phi = angles_deg((np.concatenate(wanted) @ frames.mT).reshape(-1, 3))
    key, start = _source(spec)
    for table in _tables(spec):
        missing = np.flatnonzero(~table.covers(theta, phi))
        if len(missing):
            k = missing[len(missing) // 2]
            yield Problem(
                key,
                f"{start}does not cover the region '{spec.pattern.region}': it has theta {table.theta_deg[0]:g} to "
                f"{table.theta_deg[-1]:g} at {len(table.phi_deg)} value(s) of phi, and theta {theta[k]:.0f}, "
                f"phi {phi[k]:.0f} is needed",
            )
            return


def _zones(spec: Spec) -> list[Zone]:
    zones = (meaning.zone(term, meaning.views(spec)[0]) for _, term in _terms(spec))
    return [zone for zone in (*zones, meaning.beam(spec).coverage) if zone]


def _polarizations(spec: Spec) -> Problems:
    given, own = spec.element, spec.pattern.polarization
    named: list[tuple[Key, str | None]] = [(("pattern",), own), *((key, t.polarization) for key, t in _terms(spec))]
    if given.file is not None and any(table.field is None for table in _tables(spec)):
        lack = f"{given.file} holds no E_theta and E_phi"
    elif given.model in ("isotropic", "cosine", "3gpp"):
        lack = f"the {given.model} element has none; use a dipole, a file with complex fields, or an embedded set"
    else:
        if own != "total" and spec.beam.coverage is None and _lacks_own_polarization(spec):
            what = spec._ports.request.files[0].name if spec._ports else given.file or "the dipole"
            yield Problem("pattern.polarization", f"{what} radiates no '{own}' polarisation towards the beam")
        return
    for key, name in named:
        if name not in (None, "total"):
            yield Problem((*key, "polarization"), f"'{name}' is a polarisation, but {lack}")


def _near_beam(spec: Spec, frame: Floats) -> tuple[Floats, Complexes]:
    """Directions [M, 3] at or near the beam, and the elements' fields [ports, M, 3] there."""
    beam = meaning.views(spec)[0].beam
    if not _tables(spec):
        return beam[None], (frame[2] - (frame[2] @ beam) * beam)[None, None]
    table = _tables(spec)[0]
    theta, phi = np.meshgrid(table.theta_deg, table.phi_deg, indexing="ij")
    directions = direction(theta, phi) @ frame
    away = between_deg(directions, beam)
    near = away <= away.min() + _NEAR_BEAM_DEG
    fields = next(iter(spec._ports.fields.values())) if spec._ports else np.asarray(table.field)[None]
    along_theta, along_phi = direction(theta[near] + 90, phi[near]), direction(90, phi[near] + 90)
    return directions[near], (fields[:, near, :1] * along_theta + fields[:, near, 1:] * along_phi) @ frame


def _lacks_own_polarization(spec: Spec) -> bool:
    """Whether every level would be relative to nothing. Turned elements are left to the warnings on a design."""
    mounting = elements.mounting(spec)
    if not mounting.is_shared:
        return False
    directions, fields = _near_beam(spec, mounting.frame)
    theta, phi = angles_deg(directions)
    phi = np.where(np.abs(theta - 90) > 90 - 1e-7, spec.beam.phi_deg, phi)
    e_theta, e_phi = ((fields * unit).sum(-1) for unit in (direction(theta + 90, phi), direction(90, phi + 90)))
    cos, sin = np.cos(np.radians(phi)), np.sin(np.radians(phi))
    x, y = e_theta * cos - e_phi * sin, e_theta * sin + e_phi * cos
    parts = {"theta": e_theta, "phi": e_phi, "x": x, "y": y, "rhcp": x + 1j * y, "lhcp": x - 1j * y}
    parts |= {"slant45": e_phi + e_theta, "slant135": e_phi - e_theta}
    return bool(np.abs(parts[spec.pattern.polarization]).max() <= _NOTHING * np.abs(fields).max())

"""From the keys of a zone to the zone itself."""

import itertools
import math

import numpy as np

from arrayspec.pattern.areas import Area, Circle, Polygon
from arrayspec.pattern.shapes import Cosecant, Curve, Line, LogLaw
from arrayspec.pattern.view import View
from arrayspec.pattern.zones import Band, CutRange, Points, Union, Zone
from arrayspec.spec.zone_keys import Envelope, ZoneKeys

_STEP = 0.02  # radians between the directions from which a zone's range of angles is taken
_BORDER_PROBES = 20_001


def listed_points(keys: ZoneKeys, view: View) -> list[float | list[float]]:
    """The entries of `at_deg`: angles along the cut, or pairs of theta and phi."""
    if keys.at_deg is None:
        return []
    if not isinstance(keys.at_deg, list):
        return [keys.at_deg]
    angles = [item for item in keys.at_deg if not isinstance(item, list)]
    one_pair = not view.is_cut and len(angles) == len(keys.at_deg) == 2
    return [angles] if one_pair else keys.at_deg


def listed_ranges(keys: ZoneKeys) -> list[list[float]]:
    return np.reshape(keys.between_deg or [], (-1, 2)).tolist()


def flat_parts(keys: ZoneKeys, view: View) -> list[Zone]:
    """The zone without its shape; nothing if the keys state none."""

    def theta_and_phi(at: float | list[float]) -> tuple[float, float]:
        if isinstance(at, list):
            return at[0], at[1]
        return (90.0, at) if view.region == "azimuth" else (at, view.phi_deg)

    if keys.at_deg is not None:
        return [Points(tuple(map(theta_and_phi, listed_points(keys, view))))]
    if keys.between_deg is not None:
        return [CutRange(view, a, b) if view.is_cut else Band(a, b, about_beam=False) for a, b in listed_ranges(keys)]
    if (area := keys.inside_uv or keys.outside_uv) is not None:
        rows = np.array(area)
        figure = Circle(*rows.tolist()) if rows.ndim == 1 else Polygon(tuple((u, v) for u, v in rows.tolist()))
        return [Area(figure, inside=keys.inside_uv is not None)]
    if keys.zone_keys:
        return [Band(keys.outside_deg or 0.0, 180.0 if keys.inside_deg is None else keys.inside_deg)]
    return []


def angle_range(part: Zone, view: View) -> tuple[float, float] | None:
    """The least and the greatest angle, of the kind that a shape goes by, in the part of a zone that is in view."""
    poles = np.array([view.beam, -view.beam] if view.region == "sphere" else [view.beam])
    borders = [arcs.at(np.linspace(a, b, _BORDER_PROBES)) for arcs in part.outline(view) for a, b in arcs.spans]
    directions = np.concatenate([part.sample(view, _STEP), poles[part.contains(view, poles)], *borders])
    angles = part.angle_deg(view, directions).round(7)
    return (float(angles.min()), float(angles.max())) if len(angles) else None


def _curves(keys: ZoneKeys, parts: list[Zone], view: View) -> list[tuple[float, float, Curve]]:
    """The smooth stretches of a shape, each with its range of angles."""
    shape = keys.shape
    if isinstance(shape, Envelope):
        return [(-math.inf, math.inf, LogLaw(shape.at_1_deg, shape.per_decade))]
    if not isinstance(shape, list):
        ends = [abs(angle) for part in parts for angle in angle_range(part, view) or ()]
        return [(-math.inf, math.inf, Cosecant(min(ends, default=90.0)))]
    lines: list[tuple[float, float, Curve]] = []
    for (low, low_db), (high, high_db) in itertools.pairwise(shape):
        if high > low:
            slope = (high_db - low_db) / (high - low)
            lines.append((low, high, Line(low_db - slope * low, slope)))
    return lines


def zone_of(keys: ZoneKeys, view: View) -> Zone | None:
    """`view` is that of `[beam]`, in whose plane angles along the cut stay when the beam is scanned."""
    parts = flat_parts(keys, view)
    if keys.shape not in (None, "flat"):
        curves = _curves(keys, parts, view)
        parts = [piece for part in parts for curve in curves if (piece := part.part(*curve))]
    if not keys.zone_keys:
        return None
    return parts[0] if len(parts) == 1 else Union(tuple(parts))

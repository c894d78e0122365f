"""From the keys of a zone to the zone itself."""

import itertools
import math
from collections.abc import Iterator
from functools import partial

import numpy as np

from arrayspec.geometry.directions import UP
from arrayspec.pattern.areas import Area, Circle, Polygon
from arrayspec.pattern.bounds import AlongCut, Azimuth, Bound, Elevation, OffBeam, Range, Theta
from arrayspec.pattern.shapes import Cosecant, Curve, LogLaw, Segment
from arrayspec.pattern.view import View
from arrayspec.pattern.zones import EVERYWHERE, Intersection, MovingPoints, Points, Union, Zone
from arrayspec.spec.zone_keys import Envelope, ZoneKeys

_STEP = 0.02  # radians between the directions from which a zone's range of angles is taken
_COARSE_STEP = 0.2  # enough to tell whether a zone is empty, since its outline is sampled too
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


def listed_ranges(given: list[float] | list[list[float]] | None) -> list[list[float]]:
    return np.reshape(given or [], (-1, 2)).tolist()


def _ranges(keys: ZoneKeys, view: View) -> list[list[Range]]:
    """For each key on an angle, its ranges. A shape goes by the first of these angles."""
    moves, found = bool(keys.from_beam), list[list[Range]]()
    if keys.outside_deg is not None or keys.inside_deg is not None:
        found.append([OffBeam(keys.outside_deg or 0.0, 180.0 if keys.inside_deg is None else keys.inside_deg, True)])
    between = partial(AlongCut, home=None if moves else view) if view.is_cut else Theta
    for kind, given in ((between, keys.between_deg), (Elevation, keys.elevation_deg), (Azimuth, keys.azimuth_deg)):
        found.append([kind(low, high, moves) for low, high in listed_ranges(given)])
    return [ranges for ranges in found if ranges]


def _areas(keys: ZoneKeys) -> Iterator[Area]:
    for given, inside in ((keys.inside_uv, True), (keys.outside_uv, False)):
        if given is not None:
            rows = np.array(given)
            figure = Circle(*rows.tolist()) if rows.ndim == 1 else Polygon(tuple((u, v) for u, v in rows.tolist()))
            yield Area(figure, inside, bool(keys.from_beam))


def _points(keys: ZoneKeys, view: View, within: tuple[tuple[Bound, ...], ...]) -> Zone:
    def theta_and_phi(at: float | list[float]) -> tuple[float, float]:
        if isinstance(at, list):
            return at[0], at[1]
        theta, phi = (0.0, 0.0) if keys.from_beam else (90.0, view.phi_deg)
        return (theta, at) if view.region == "azimuth" else (at, phi)

    points = MovingPoints(tuple(map(theta_and_phi, listed_points(keys, view))), bool(keys.from_beam), within)
    if keys.from_beam or any(bound.from_beam for bound in within[0]):
        return points
    kept = points.kept_deg(view).tolist()
    return Points(tuple((theta, phi) for theta, phi in kept)) if kept else Zone()


def flat_parts(keys: ZoneKeys, view: View) -> list[Zone]:
    """The zone without its shape: a part for each choice of one range from each key, but for those always empty."""
    parts, areas = list[Zone](), tuple(_areas(keys))
    choices = list(itertools.product(*_ranges(keys, view))) if keys.zone_keys else []
    if keys.at_deg is not None:
        return [_points(keys, view, tuple((*ranges, *areas) for ranges in choices))]
    for ranges in choices:
        first, *others = ranges or [EVERYWHERE]
        parts.append(Intersection(first, (*others, *areas), view.is_cut))
    return [part for part in parts if part.follows_beam or not is_empty(part, view)]


def is_empty(zone: Zone, view: View) -> bool:
    return not len(zone.sample(view, _COARSE_STEP))


def angle_range(part: Zone, view: View) -> tuple[float, float] | None:
    """The least and the greatest angle, of the kind that a shape goes by, in the part of a zone that is in view."""
    poles = np.array([view.beam, UP, -view.beam, -UP][: 4 if view.region == "sphere" else 2])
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
            lines.append((low, high, Segment(low_db - slope * low, slope)))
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

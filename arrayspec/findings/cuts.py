"""Cuts through a masked pattern: where they run, and the pattern and its masks along them."""

from dataclasses import replace

import numpy as np

from arrayspec.findings import patterns
from arrayspec.findings.masks import Mask, Masked, isolated_points
from arrayspec.findings.patterns import Plane
from arrayspec.geometry.directions import along, between_deg
from arrayspec.pattern.sampled import SampledPattern
from arrayspec.support.ndarrays import Floats

_ON_CUT_DEG = 1e-6
_BESIDE = 1e-7  # turns: a sample so near to each side of a mask's end makes its steps upright
_COVERAGE_STEP = 0.05  # radians between the samples by which a coverage is seen to be symmetric
_MIRRORED = 0.98  # of those: the others may be lost to rounding on its border
_MOST_SAMPLES = 20_001


def planes(pattern: SampledPattern, most: int = _MOST_SAMPLES) -> list[Plane]:
    """A coverage that is symmetric about the beam's plane is cut in that plane, wherever its ripple peaks."""
    view, coverage = pattern.view, pattern.beam.coverage
    if coverage is None or view.is_cut:
        return patterns.planes(pattern, most)
    own = patterns.planes(pattern.as_pencil(view, 1), most)[0]
    samples, normal = coverage.sample(view, _COVERAGE_STEP), np.cross(own.circle[1], own.circle[2])
    mirrored, inside = samples - 2 * np.outer(samples @ normal, normal), coverage.contains(view, own.directions)
    if not inside.any() or coverage.contains(view, mirrored).mean() < _MIRRORED:
        return patterns.planes(pattern, most)
    stretches = np.split(np.flatnonzero(inside), np.flatnonzero(np.diff(np.flatnonzero(inside)) > 1) + 1)
    nearest = min(stretches, key=lambda stretch: np.abs(own.turns[stretch]).min())
    theta = round(float(own.angles_deg[nearest].mean()), 1) + 0.0
    first, across = patterns.planes(pattern.as_pencil(replace(view, theta_deg=theta), 1), most)
    return [first, across._replace(label=f"Angle from theta = {theta:g}, across that plane (deg)")]


def plane_through(pattern: SampledPattern, point: Floats) -> Plane:
    """One of the usual planes if the point lies on it; else the great circle from the beam to the point."""
    usual, view = planes(pattern), pattern.view
    for plane in usual:
        turns = (_turns_of(plane, point[None]) - plane.turns[0]) % 1 + plane.turns[0]
        if (turns <= plane.turns[-1] + _BESIDE).any():
            return plane
    tangent = point - (point @ view.beam) * view.beam
    if np.linalg.norm(tangent) < np.radians(_ON_CUT_DEG):
        return patterns.planes(pattern.as_pencil(view, 1))[0]
    circle = np.array([np.zeros(3), view.beam, tangent / np.linalg.norm(tangent)])
    turns = np.linspace(*patterns.visible_turns(view, circle), len(usual[0].turns))
    return Plane(circle, turns, 0, "angle", f"Angle from the beam, towards {view.words_for(point)} (deg)")


def _turns_of(plane: Plane, points: Floats) -> Floats:
    """Of those that lie on its circle."""
    turns = np.arctan2(points @ plane.circle[2], points @ plane.circle[1]) / (2 * np.pi)
    return turns[between_deg(points, along(plane.circle, turns)) < _ON_CUT_DEG]


class MaskedCut:
    """One plane, sampled at every lobe, at the ends of every mask, and at some further points [M, 3]."""

    def __init__(self, masked: Masked, plane: Plane, points: Floats | None = None) -> None:
        self.masked, even, view = masked, plane.turns, masked.view
        zones = [mask.zone for mask in masked.masks] + list(filter(None, [masked.plan.beam.coverage]))
        arcs = [each for zone in zones for each in zone.outline(view)] if view.is_cut else []
        ends = np.concatenate([[], *(_turns_of(plane, each.at(each.spans.ravel())) for each in arcs)])
        isolated = [isolated_points(zone, view) for zone in zones] + ([] if points is None else [points])
        marked = np.concatenate([ends - _BESIDE, ends, ends + _BESIDE, *(_turns_of(plane, each) for each in isolated)])
        marked = even[0] + (marked - even[0]) % 1
        self.plane = plane._replace(turns=np.union1d(even, marked[marked <= even[-1]]))
        self.angles, self.directions = self.plane.angles_deg, self.plane.directions
        self.level = masked.level(self.directions)

    def limit(self, mask: Mask) -> Floats:
        """A mask's level at each sample; NaN where it does not hold."""
        limit = mask.at(self.masked.view, self.directions)
        if mask.spares_main_lobe:
            limit[self.masked.on_main_lobe(self.directions, self.level)] = np.nan
        return limit

    def is_at_points(self, mask: Mask) -> bool:
        return len(isolated_points(mask.zone, self.masked.view)) > 0

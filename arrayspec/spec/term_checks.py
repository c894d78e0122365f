"""Checks that zones and metrics fit the region, the beam and the layout."""

import math

import numpy as np

from arrayspec.metrics.catalogue import METRICS
from arrayspec.pattern.beams import DIFFERENCE, PENCIL, SHAPED
from arrayspec.pattern.view import View
from arrayspec.spec import meaning
from arrayspec.spec.fields import Key, Problem, Problems
from arrayspec.spec.model import Spec
from arrayspec.spec.zone_keys import ZoneKeys
from arrayspec.spec.zones import angle_range, flat_parts, listed_points, listed_ranges

_ROUNDING_DEG = 1e-4
_VIEWS = 20  # that a shape is checked under
_NEEDS_BEAM = {
    (PENCIL,): "a pencil beam",
    (PENCIL, DIFFERENCE): "a pencil or difference beam",
    (SHAPED,): "a shaped beam; give beam.coverage",
    (DIFFERENCE,): "a difference beam; give beam.difference",
}


def _zone_fault(keys: ZoneKeys, view: View) -> str | None:
    points = [at for at in listed_points(keys, view) if not isinstance(at, list)]
    (low, high), ranges = view.range_deg, listed_ranges(keys)
    if points and not view.is_cut:
        return f"the region '{view.region}' is not a cut, so directions are [theta, phi] pairs"
    if view.is_cut and (keys.inside_uv or keys.outside_uv):
        return f"needs the region 'hemisphere' or 'sphere'; on the cut '{view.region}', use between_deg"
    if any(not low <= angle <= high for angle in (*points, *np.ravel(ranges))):
        return f"angles in the region '{view.region}' run from {low} to {high}"
    if any(last - first > 360 for first, last in ranges):
        return "spans more than a full turn"
    if any(not len(part.sample(view, 0.2)) for part in flat_parts(keys, view)):
        return f"leaves nothing of the region '{view.region}'"
    return None


def _shape_fault(keys: ZoneKeys, views: list[View]) -> str | None:
    shape = keys.shape
    if shape in (None, "flat"):
        return None
    ranges = (angle_range(part, view) for part in flat_parts(keys, views[0]) for view in views[:_VIEWS])
    for low, high in filter(None, ranges):
        span = f"the zone runs from {low:.5g} to {high:.5g} degrees"
        if isinstance(shape, list):
            if shape[0][0] > low + _ROUNDING_DEG or shape[-1][0] < high - _ROUNDING_DEG:
                return f"does not span its zone: it runs from {shape[0][0]:g} to {shape[-1][0]:g}, and {span}"
        elif shape == "cosecant" and math.floor((high + _ROUNDING_DEG) / 180) * 180 >= low - _ROUNDING_DEG:
            return f"a cosecant is infinite at 0 and 180 degrees, and {span}"
        elif low - _ROUNDING_DEG <= 0 <= high + _ROUNDING_DEG:
            return f"the logarithm of the angle is infinite at 0, and {span}"
    return None


def _zone(keys: ZoneKeys, place: Key, views: list[View]) -> Problems:
    if fault := _zone_fault(keys, views[0]):
        yield Problem((*place, keys.zone_keys[0]), fault)
    elif fault := _shape_fault(keys, views):
        yield Problem((*place, "shape"), fault)


def terms(spec: Spec) -> Problems:
    views, beam = meaning.views(spec), spec.beam
    kind = SHAPED if beam.coverage else DIFFERENCE if beam.difference else PENCIL
    if beam.coverage:
        yield from _zone(beam.coverage, ("beam", "coverage"), views)
    for table in ("cost", "constraint"):
        for k, term in enumerate(getattr(spec, table)):
            metric = METRICS[term.metric]
            if metric.needs in ("cut", "above_db") and not views[0].is_cut:
                yield Problem((table, k, "metric"), f"{term.metric} needs the region 'azimuth' or 'elevation'")
            if metric.needs == "circular" and spec.geometry.kind != "circular":
                yield Problem((table, k, "metric"), f"{term.metric} needs a circular layout; try aperture")
            if kind not in metric.kind.beams:
                instead = f", and this is a {kind} beam; use level_db in a zone" * (PENCIL in metric.kind.beams)
                yield Problem((table, k, "metric"), f"{term.metric} needs {_NEEDS_BEAM[metric.kind.beams]}{instead}")
            yield from _zone(term, (table, k), views)

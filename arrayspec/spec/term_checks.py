"""Checks that zones and metrics fit the region, the beam and the layout."""

import itertools
import math

from arrayspec.metrics.catalogue import METRICS
from arrayspec.metrics.levels import SidelobeLevel
from arrayspec.pattern.beams import DIFFERENCE, PENCIL, SHAPED
from arrayspec.pattern.view import View
from arrayspec.spec import meaning
from arrayspec.spec.fields import Key, Problem, Problems
from arrayspec.spec.model import Spec
from arrayspec.spec.sections import TermKeys
from arrayspec.spec.zone_keys import ZoneKeys
from arrayspec.spec.zones import angle_range, flat_parts, is_empty, listed_points, listed_ranges

_ROUNDING_DEG = 1e-4
_VIEWS = 20  # that a shape is checked under
_OWN_RANGES = {"azimuth_deg": ("azimuths", (-720, 720)), "elevation_deg": ("elevations", (-90, 90))}
_NEEDS_BEAM = {
    (PENCIL,): "a pencil beam",
    (PENCIL, DIFFERENCE): "a pencil or difference beam",
    (SHAPED,): "a shaped beam; give beam.coverage",
    (DIFFERENCE,): "a difference beam; give beam.difference",
}


def _key_fault(keys: ZoneKeys, key: str, view: View) -> str | None:
    if key.endswith("_uv") and view.is_cut:
        return f"needs the region 'hemisphere' or 'sphere'; on the cut '{view.name}', use between_deg"
    if key.endswith("_uv") or key in ("outside_deg", "inside_deg"):
        return None
    if key == "at_deg":
        ranges = [[at, at] for at in listed_points(keys, view) if not isinstance(at, list)]
        if ranges and not view.is_cut:
            return f"the region '{view.name}' is not a cut, so directions are [theta, phi] pairs"
    else:
        ranges = listed_ranges(getattr(keys, key))
    what, (low, high) = _OWN_RANGES.get(key, (f"angles in the region '{view.name}'", view.range_deg))
    if keys.from_beam:
        what, low, high = "offsets from the beam", max(low - high, -720), min(high - low, 720)
    if any(first < low or last > high for first, last in ranges):
        return f"{what} run from {low} to {high}"
    return "spans more than a full turn" if any(last - first > 360 for first, last in ranges) else None


def _emptiness(keys: ZoneKeys, views: list[View], is_coverage: bool) -> str | None:
    """A term's zone may be empty under some of the beams. A coverage may not, since levels are relative to it."""
    parts, (first, *others) = flat_parts(keys, views[0]), keys.zone_keys
    empty = (all(is_empty(part, view) for part in parts) for view in views)
    fault = f"leaves nothing of the region '{views[0].name}'"
    fault += f" together with {' and '.join(others)}" * bool(others)
    if not is_coverage:
        cure = f". Keys intersect; for separate zones, give each term exactly one of {', '.join([first, *others])}"
        return fault + cure * bool(others) if all(empty) else None
    for view in itertools.compress(views, empty):
        return fault + f", with the beam at theta {view.theta_deg:g}, phi {view.phi_deg:g}" * (len(views) > 1)
    return None


def _shape_fault(keys: ZoneKeys, views: list[View]) -> str | None:
    shape = keys.shape
    if shape in (None, "flat"):
        return None
    if views[0].region == "elevation" and keys.zone_keys == ["azimuth_deg"]:
        return "would go by phi, which does not vary along the cut 'elevation'; add between_deg or elevation_deg"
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
    faults = [(key, fault) for key in keys.zone_keys if (fault := _key_fault(keys, key, views[0]))]
    if faults or not keys.zone_keys:
        yield from (Problem((*place, key), fault) for key, fault in faults)
    elif fault := _emptiness(keys, views, place[0] == "beam"):
        yield Problem((*place, keys.zone_keys[0]), fault)
    elif fault := _shape_fault(keys, views):
        yield Problem((*place, "shape"), fault)


def _field_of_view(term: TermKeys, place: Key, views: list[View]) -> Problems:
    """What a zone on sidelobes cannot have."""
    for key in ("at_deg", "shape", "polarization"):
        if getattr(term, key) is not None:
            yield Problem((*place, key), f"does not apply to {term.metric}; use level_db")
    if term.between_deg and not term.from_beam and views[0].is_cut and not all(map(views[0].shares_cut, views)):
        cure = "use elevation_deg, or from_beam = true"
        yield Problem((*place, "between_deg"), f"holds no sidelobes of a beam that is scanned out of its plane; {cure}")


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
            if isinstance(metric.kind, SidelobeLevel):
                yield from _field_of_view(term, (table, k), views)
            yield from _zone(term, (table, k), views)

"""Checks that zones and metrics fit the region, the beam and the layout."""

from arrayspec.metrics.catalogue import METRICS
from arrayspec.pattern.view import View
from arrayspec.spec import meaning
from arrayspec.spec.fields import Problem, Problems
from arrayspec.spec.model import Spec
from arrayspec.spec.sections import ZONE_KEYS, TermKeys


def _zone_fault(term: TermKeys, view: View) -> str | None:
    points = [at for at in meaning.listed_points(term, view) if not isinstance(at, list)]
    low, high = {"elevation": (-90, 90), "azimuth": (-720, 720), "hemisphere": (0, 90), "sphere": (0, 180)}[view.region]
    if points and not view.is_cut:
        return f"the region '{view.region}' is not a cut, so directions are [theta, phi] pairs"
    if any(not low <= angle <= high for angle in (*points, *(term.between_deg or ()))):
        return f"angles in the region '{view.region}' run from {low} to {high}"
    if term.between_deg and term.between_deg[1] - term.between_deg[0] > 360:
        return "spans more than a full turn"
    if (zone := meaning.zone(term, view)) and not len(zone.sample(view, 0.2)):
        return f"leaves nothing of the region '{view.region}'"
    return None


def terms(spec: Spec) -> Problems:
    view = meaning.views(spec)[0]
    for table in ("cost", "constraint"):
        for k, term in enumerate(getattr(spec, table)):
            metric = METRICS[term.metric]
            if metric.needs in ("cut", "above_db") and not view.is_cut:
                yield Problem((table, k, "metric"), f"{term.metric} needs the region 'azimuth' or 'elevation'")
            if metric.needs == "circular" and spec.geometry.kind != "circular":
                yield Problem((table, k, "metric"), f"{term.metric} needs a circular layout; try aperture")
            if fault := _zone_fault(term, view):
                key = next((key for key in ZONE_KEYS if getattr(term, key) is not None), "metric")
                yield Problem((table, k, key), fault)

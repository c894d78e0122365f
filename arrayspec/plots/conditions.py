"""The pattern under all conditions at once, and under those that break its limits."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from arrayspec.findings.cuts import plane_through, planes
from arrayspec.findings.masks import Mask, condition_label
from arrayspec.metrics.reflection import ActiveReflection
from arrayspec.pattern.beams import SHAPED
from arrayspec.plots import maps
from arrayspec.plots.chart import BLACK, BLUE, COLOURS, GREY, HEAT, RED, Chart, Dots, Mark, Panel, Scale, Shading, Trace
from arrayspec.plots.cuts import HEADROOM_DB, DrawnCut
from arrayspec.plots.shown import Shown
from arrayspec.summary import terms as labels
from arrayspec.summary.numbers import margin
from arrayspec.summary.results import term_keys
from arrayspec.support.ndarrays import Floats

_MOST_LINES = 4  # conditions that can be told apart; more are drawn as their envelope
_MOST_CUTS, _MOST_MAPS = 6, 3  # of the limits that are missed
_ENVELOPE_POINTS = 4000
_LARGEST_DOT, _DOTS_ACROSS = 16.0, 110.0  # points: of one beam, and of the root of their number side by side
_LEAST_RANGE = 0.005  # on each side of a scale of colours, so that equal values have one


def _slack(shown: Shown, term: int) -> float:
    """The margin of a constraint, in the term's own scale."""
    row = shown.result.constraints[term - len(shown.result.costs)]
    inside = None if row.value is None else margin(row.model_dump(), row.value)
    return (np.inf if row.met else -np.inf) if inside is None else inside / shown.terms[term].scale


def _pattern_limits(shown: Shown) -> list[int]:
    """The numbers of the constraints on the pattern, from the least margin to the most."""
    numbers = range(len(shown.result.costs), min(len(shown.terms), len(term_keys(shown.result))))
    return sorted((k for k in numbers if shown.terms[k].kind.of_pattern), key=lambda k: _slack(shown, k))


def _leading_term(shown: Shown) -> int | None:
    """The one that says which condition is the worst: the limit missed most, else the first cost, else the tightest."""
    limits, keys = _pattern_limits(shown), term_keys(shown.result)
    costs = [
        k for k, term in enumerate(shown.plan.costs[: len(shown.result.costs)]) if term.kind.of_pattern and term.weight
    ]
    return next(iter([*(k for k in limits if not keys[k]["met"]), *costs, *limits]), None)


def _own_cut(shown: Shown) -> DrawnCut:
    """In the plane of a condition's beam. All azimuth cuts begin at the same angle."""
    plane, view = planes(shown.pattern)[0], shown.view
    if plane.along == "phi":
        plane = plane._replace(turns=plane.turns + view.turns(shown.plan.view.origin_deg))
    return DrawnCut(shown, plane._replace(origin_deg=view.theta_deg) if plane.along == "angle" else plane)


def _envelope(curves: list[tuple[Floats, Floats]], floor: float) -> Shading:
    """The highest level under any condition, in narrow bins of the angle."""
    angles, levels = (np.concatenate(part) for part in zip(*curves, strict=True))
    bins = min(_ENVELOPE_POINTS, len(curves[0][0]) // 2)
    edges, highest = np.linspace(angles.min(), angles.max(), bins), np.full(bins, floor)
    np.maximum.at(highest, np.rint((angles - edges[0]) / (edges[1] - edges[0])).astype(int), levels)
    return Shading(edges, floor, highest, f"Highest of {len(curves)} conditions", GREY, 0.35)


def _by_condition(shown: Shown, values: Floats, label: str, limits: list[float | None]) -> Panel:
    numbers, span = np.arange(1, len(values) + 1), (0.5, len(values) + 0.5)
    marks: list[Mark] = [Trace(numbers, values, colour=BLUE, width=0, marker="dot")]
    marks += [Trace(span, [limit] * 2, "Limit", BLACK) for limit in limits if limit is not None]
    if (failing := np.array([not all(row.met) for row in shown.result.conditions])).any():
        marks.append(Trace(numbers[failing], values[failing], "Misses a limit", RED, 0, marker="ring", size=9))
    return Panel(marks, "Condition, in the order of the table", "", span, kind="count", title=label)


def _leading_figure(shown: Shown) -> tuple[str, Floats, int, list[float | None]]:
    """Its label, its value under each condition, the worst of those, and its limits."""
    term = _leading_term(shown)
    if term is None:
        label = "ripple_db" if shown.plan.beam.kind == SHAPED else "sll_db"
        values = np.array([row.metrics.get(label) for row in shown.result.conditions], float)
        return label, values, int(np.nan_to_num(values, nan=-np.inf).argmax()), []
    keys = term_keys(shown.result)[term]
    return labels.short_text(keys), shown.values(term), shown.worst_condition(term), labels.limits(keys)


def over_scan(shown: Shown) -> Chart | None:
    """That figure at each beam of a cone, at the frequency at which it is farthest towards the worst of all."""
    (label, values, worst, _), plan = _leading_figure(shown), shown.plan
    if not np.isfinite(values).any():
        return None
    views = [condition.view for condition in plan.conditions]
    bands = len({condition.frequency_hz for condition in plan.conditions})
    is_high = not values[worst] < np.nanmean(values)
    values = (np.fmax if is_high else np.fmin).reduce(values.reshape(-1, bands), 1)
    at, axis_labels = maps.places(shown, np.array([view.beam for view in views[::bands]]))
    scale = Scale(
        label, HEAT if is_high else HEAT[::-1], np.nanmin(values) - _LEAST_RANGE, np.nanmax(values) + _LEAST_RANGE
    )
    size = min(_LARGEST_DOT, _DOTS_ACROSS / len(values) ** 0.5)
    marks: list[Mark] = [Dots(at, np.arange(len(values)) * bands + 1, values, scale, size, noun="condition")]
    failing = np.array([not all(row.met) for row in shown.result.conditions]).reshape(-1, bands).any(1)
    if failing.any():
        marks.append(Trace(at[failing, 0], at[failing, 1], "Misses a limit", RED, 0, marker="ring", size=size + 4))
    marks.append(
        Trace(
            at[[worst // bands], 0],
            at[[worst // bands], 1],
            f"Worst: {condition_label(plan, worst)}",
            BLUE,
            0,
            marker="cross",
            size=size,
        )
    )
    title = f"The worst of {bands} frequencies" * (bands > 1)
    return Chart(shown.result.name, "each beam of the scan", [Panel(marks, *axis_labels, kind="equal", title=title)])


def conditions(shown: Shown) -> Chart:
    """The masks are those of the worst condition, since a zone may follow the beam."""
    (label, values, worst, limits), count = _leading_figure(shown), len(shown.plan.conditions)
    # One condition after another, because the samples of many may not fit in memory together.
    curves = [(cut.angles, cut.level) for cut in (_own_cut(shown.under(k)) for k in range(count))]
    cut, others = _own_cut(shown.under(worst)), [k for k in range(count) if k != worst]
    marks: list[Mark] = [_envelope(curves, cut.floor)]
    if count <= _MOST_LINES:
        marks = [
            Trace(*curves[k], condition_label(shown.plan, k), c, 0.8) for k, c in zip(others, COLOURS[1:], strict=False)
        ]
    marks.append(Trace(cut.angles, cut.level, f"Worst: {condition_label(shown.plan, worst)}", BLUE))
    marks += (masks := cut.masks())
    is_scanned = len({condition.view for condition in shown.plan.conditions}) > 1
    title = "The masks are drawn for the worst condition's beam" * bool(masks and is_scanned)
    x_label = "Phi (deg)" if shown.view.region == "azimuth" else "Theta (deg)"
    if cut.plane.along == "angle":
        x_label = "The beam's theta, plus the angle from it across the null (deg)"
    x_range = min(angles[0] for angles, _ in curves), max(angles[-1] for angles, _ in curves)
    levels = cut.floor, max(cut.top, *(level.max() for _, level in curves)) + HEADROOM_DB
    panels = [Panel(marks, x_label, cut.shown.label, x_range, levels, "angle", title=title)]
    panels += [_by_condition(shown, values, label, limits)] if np.isfinite(values).any() else []
    return Chart(shown.result.name, "each condition, in the plane of its beam", panels)


def _breach(shown: Shown, term: int) -> tuple[Mask, Floats] | None:
    """The term's mask that is broken most, and where; None if it has no mask."""

    def excess(mask: Mask) -> float:
        point = shown.worst_point(mask)[None]
        beyond = mask.sign * (shown.level(point, mask.polarization) - mask.at(shown.view, point))
        return float(np.nan_to_num(beyond[0], nan=-np.inf))

    mask = max((mask for mask in shown.masks if mask.term == term), key=excess, default=None)
    return mask and (mask, shown.worst_point(mask))


def _missed_cut(shown: Shown, breach: tuple[Mask, Floats] | None) -> Panel:
    if breach is None:
        return _widest_cut(shown).panel()
    mask, point = breach
    cut = DrawnCut(shown, plane_through(shown.pattern, point), point[None])
    angle, level = cut.angles[(cut.directions @ point).argmax()], shown.level(point[None], mask.polarization)[0]
    panel, ring = cut.panel(), Trace([angle], [max(level, cut.floor)], "Worst point", RED, 0, marker="ring", size=10)
    return replace(panel, marks=[*panel.marks, ring])


def _widest_cut(shown: Shown) -> DrawnCut:
    """A width that misses its limit is the wider of two."""
    usual = planes(shown.pattern)
    if len(usual) == 1 or shown.plan.beam.coverage:
        return DrawnCut(shown, usual[0])
    return DrawnCut(shown, usual[int(np.argmax([np.ptp(cut.half_power) for cut in shown.pattern.cuts]))])


def missed(shown: Shown) -> Iterator[tuple[str, Chart]]:
    """Each limit on the pattern that is missed, where and under the condition that it is missed most."""
    keys, cuts, areas = term_keys(shown.result), list[Panel](), list[Panel]()
    terms = [k for k in _pattern_limits(shown) if not keys[k]["met"]]
    terms = [k for k in terms if not isinstance(shown.terms[k].kind, ActiveReflection)]  # which has its own chart
    for term in terms[:_MOST_CUTS]:
        worst = shown.under(shown.worst_condition(term))
        breach = _breach(worst, term)
        title = f"{labels.short_text(keys[term])}: {shown.figure(keys[term]['metric'], keys[term]['value'])}"
        title += worst.which_beam
        cuts.append(replace(_missed_cut(worst, breach), title=title))
        if breach and not shown.view.is_cut and len(areas) < _MOST_MAPS:
            areas.append(replace(maps.of_breach(worst, *breach), title=title))
    for name, panels, of in (("missed", cuts, len(terms)), ("missed_uv", areas, 0)):
        if panels:
            some = f", the worst {len(panels)} of {of}" * (of > len(panels))
            yield (
                name,
                Chart(shown.result.name, f"{'limits' if of else 'map of the masks'} that are missed{some}", panels),
            )

"""The metric registry. A metric is a function from a survey of P arrays to P values, NaN where there is none."""

from __future__ import annotations

import functools
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from arrayspec.pattern import slopes
from arrayspec.pattern.directions import along, between_deg
from arrayspec.pattern.view import Zone
from arrayspec.support.ndarrays import Floats
from arrayspec.support.registry import Registry, summary_of

if TYPE_CHECKING:
    from arrayspec.pattern.survey import Survey

LOWEST_DB = -300.0


class Query(NamedTuple):
    """A metric with its arguments."""

    metric: str
    zone: Zone | None = None
    above_db: float | None = None


Measure = Callable[["Survey", Any], Floats]


@dataclass(frozen=True)
class Metric:
    name: str
    summary: str
    measure: Measure
    worse: int = 1  # +1 if the worst of several conditions is the highest, -1 if the lowest
    absent: float = 0.0  # what costs and constraints use where the figure does not exist
    margin: float = 0.0  # how far inside a limit searches stay, so that it also holds when measured another way
    grain: float | None = None  # a change worth about 1 dB of sidelobe level; None for 3% of a limit
    rows: slopes.RowMaker | None = None  # the smooth pieces and their derivatives; None for finite differences
    standard: bool = False  # reported for every design
    needs: str = ""  # "zone", "above_db", "cut" or "circular"; see spec.checks
    length: bool = False
    by_nulls: bool = False  # depends on where the main lobe ends
    of_pattern: bool = True  # False if it is the same under all conditions


METRICS: Registry[Metric] = Registry("metric")


def metric(**properties: Any) -> Callable[[Measure], Measure]:
    """Register a function under its own name. The first line of its docstring describes it to users."""

    def register(function: Measure) -> Measure:
        METRICS.add(function.__name__, Metric(function.__name__, summary_of(function), function, **properties))
        return function

    return register


def standard_metrics(kind: str) -> list[str]:
    """The metrics that every result has for this kind of geometry."""
    return [name for name, m in METRICS.items() if m.standard and m.needs in ("", kind)]


def _db(ratio: Floats) -> Floats:
    return np.asarray(10 * np.log10(ratio))


def _width_deg(survey: Survey, half_power: bool) -> Floats:
    first, *others = (360 * (edges[:, 1] - edges[:, 0]) for edges in survey.edges(half_power))
    return np.maximum(first, others[0]) if others else first


@metric(absent=LOWEST_DB, margin=0.002, grain=1, rows=slopes.sidelobes, standard=True, by_nulls=True)
def sll_db(survey: Survey, query: Query) -> Floats:
    """Highest lobe in the region other than the main lobe, relative to the main lobe's peak."""
    return _db(survey.sidelobes[:, 0, 0] / survey.peak)


@metric(absent=360, margin=0.007, rows=slopes.null_width, standard=True)
def fnbw_deg(survey: Survey, query: Query) -> Floats:
    """Width of the main lobe between its first minima."""
    return _width_deg(survey, False)


@metric(absent=360, margin=0.007, rows=slopes.half_power_width, standard=True)
def hpbw_deg(survey: Survey, query: Query) -> Floats:
    """Width of the main lobe between its half-power points."""
    return _width_deg(survey, True)


@metric(absent=LOWEST_DB, margin=0.002, grain=1, rows=slopes.zone_levels, needs="zone")
def level_db(survey: Survey, query: Query) -> Floats:
    """Highest level in a zone, relative to the level in the beam direction."""
    assert query.zone is not None
    power = survey.marks(query.zone)[..., 0].max(1)
    return np.clip(_db(power / survey.beam_power), LOWEST_DB, -LOWEST_DB)


@metric(worse=-1, absent=LOWEST_DB, margin=0.002, grain=0.3, rows=slopes.directivity, standard=True)
def directivity_dbi(survey: Survey, query: Query) -> Floats:
    """Directivity at the main lobe's peak, over the full sphere."""
    return _db(survey.peak / survey.mean_power) if survey.element.whole else np.full(survey.size, np.nan)


@metric(margin=0.004, grain=0.5, rows=slopes.pointing, standard=True)
def pointing_error_deg(survey: Survey, query: Query) -> Floats:
    """Angle from the beam direction to the main lobe's peak."""
    return between_deg(survey.peak_direction, survey.view.beam)


@metric(grain=1, rows=slopes.constant, standard=True, of_pattern=False)
def active_elements(survey: Survey, query: Query) -> Floats:
    """Number of elements of non-zero amplitude."""
    return np.asarray((survey.amplitude != 0).sum(1), float)


@metric(worse=-1, absent=1e9, rows=slopes.nearest_pairs, standard=True, length=True, of_pattern=False)
def min_separation(survey: Survey, query: Query) -> Floats:
    """Smallest straight distance between active elements."""
    return survey.distances[:, 0]


@metric(rows=slopes.farthest_pairs, standard=True, length=True, of_pattern=False)
def aperture(survey: Survey, query: Query) -> Floats:
    """Largest straight distance between active elements."""
    return survey.distances[:, 1]


@metric(rows=slopes.circumference, standard=True, needs="circular", length=True, of_pattern=False)
def circumference(survey: Survey, query: Query) -> Floats:
    """Circumference of a circular layout."""
    last = survey.tables[:, -1]
    return np.asarray(np.hypot(last[:, 0], last[:, 1]) * (2 * np.pi * survey.setting.wavelength / survey.arrays.scale))


@metric(grain=1, rows=slopes.dynamic_range, standard=True, of_pattern=False)
def dynamic_range_db(survey: Survey, query: Query) -> Floats:
    """Largest over smallest non-zero amplitude."""
    amplitude = survey.amplitude
    return 2 * _db(amplitude.max(1) / np.where(amplitude > 0, amplitude, np.inf).min(1))


@metric(margin=1e-5, grain=0.015, rows=slopes.sidelobe_ratios, by_nulls=True)
def sll_ratio(survey: Survey, query: Query) -> Floats:
    """The sidelobe level as a ratio of fields, 10^(sll_db / 20)."""
    return np.asarray(np.sqrt(survey.sidelobes[:, 0, 0] / survey.peak))


@metric(worse=-1, absent=1e9, margin=0.02, grain=3, rows=slopes.shoulders)
def shoulder_slope(survey: Survey, query: Query) -> Floats:
    """Least slope at an inflection of the main lobe's flanks; near 0, a first minimum is about to appear or vanish."""
    return functools.reduce(np.fmin, np.abs(survey.shoulders[1]).T)


def _cut(survey: Survey) -> tuple[Floats, Floats, float]:
    """For the midpoint rule on the cut: power over the peak, each cell's share outside the main lobe, its width."""
    low, high = survey.view.extent
    count = max(360, int(2 * survey.circle_samples * (high - low)))
    step = (high - low) / count
    turns = low + step * (np.arange(count) + 0.5)
    power = survey.power(along(survey.view.planes[0], turns)) / survey.peak[:, None]
    nulls = survey.edges(False)[0]
    away = turns - nulls.mean(1, keepdims=True)
    outside = np.clip((np.abs(away - np.rint(away)) - np.diff(nulls) / 2) / step + 0.5, 0, 1)
    return power, np.nan_to_num(outside), 360 * step


@metric(grain=10, needs="above_db", by_nulls=True)
def sidelobe_excess_db_deg(survey: Survey, query: Query) -> Floats:
    """Integral, along the cut and outside the first nulls, of the level's excess over `above_db`."""
    power, outside, step = _cut(survey)
    return np.asarray((np.maximum(_db(power) - (query.above_db or 0.0), 0) * outside).sum(1) * step)


@metric(needs="cut")
def pattern_area_deg(survey: Survey, query: Query) -> Floats:
    """Area under the cut's field pattern, with the main lobe's peak at 1."""
    power, _, step = _cut(survey)
    return np.asarray(np.sqrt(power).sum(1) * step)


@metric(worse=-1, grain=0.3, needs="cut")
def cut_directivity_db(survey: Survey, query: Query) -> Floats:
    """Power at the main lobe's peak over the mean power along the cut."""
    return -_db(_cut(survey)[0].mean(1))


@metric(worse=-1, absent=-LOWEST_DB, grain=1, needs="cut", by_nulls=True)
def main_lobe_ratio_db(survey: Survey, query: Query) -> Floats:
    """Power between the first nulls over the power in the rest of the cut."""
    power, outside, _ = _cut(survey)
    rest = (power * outside).sum(1)
    return _db(power.sum(1) / np.where(survey.sidelobes[:, 0, 0] > 0, rest, np.nan) - 1)

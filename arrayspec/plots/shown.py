"""A result's pattern under one condition as all its figures show it."""

import math

import numpy as np

from arrayspec.findings.masks import Mask, Masked, condition_label
from arrayspec.findings.measurement import Measurement, beam_spec
from arrayspec.findings.patterns import in_db, sampled
from arrayspec.pattern.beams import SHAPED
from arrayspec.pattern.sampled import SampledPattern
from arrayspec.pattern.zones import WHOLE_REGION
from arrayspec.plan.plan import Plan
from arrayspec.plots.chart import MASK_COLOURS, Range
from arrayspec.records import Metrics
from arrayspec.result import Result, spec_of
from arrayspec.summary.modes import alone
from arrayspec.summary.numbers import figure
from arrayspec.summary.results import has_terms_by_condition
from arrayspec.support.lazy import lazy
from arrayspec.support.ndarrays import Floats

_SHALLOWEST_DB, _DEEPEST_DB = 40, 120  # below the peak, for the bottom of a figure
_BELOW_MASKS_DB = 15
_COARSE_STEP = 0.05  # radians: finds the lowest level of a mask well enough to choose the bottom of a figure
_CLOSE_UP_LOBES, _WIDEST_CLOSE_UP = 8, 0.2  # lobes of width pi / kR on each side of the beam; and radians
CROSS_POLAR = {"theta": "phi", "phi": "theta", "x": "y", "y": "x", "rhcp": "lhcp", "lhcp": "rhcp"}
CROSS_POLAR |= {"slant45": "slant135", "slant135": "slant45"}


class Shown(Masked):
    """A result with modes is shown through `of_mode`, whose `result` and `plan` are then those of that mode alone."""

    def __init__(self, result: Result, condition: int = 0, plan: Plan | None = None, of: "Shown | None" = None) -> None:
        plan = plan or Plan(spec_of(result, "design"))
        if len(result.conditions) != len(plan.conditions) or not has_terms_by_condition(result):
            result = result.model_copy(update={"conditions": Measurement(plan, plan.fixed).conditions()})
        super().__init__(result, condition, plan)
        self.metrics: Metrics = result.conditions[condition].metrics
        self.whole: Shown = of.whole if of else self
        self.mode, self.spec = plan.conditions[0].mode, beam_spec(plan)

    def under(self, condition: int) -> "Shown":
        return self if condition == self.condition else Shown(self.result, condition, self.plan, self)

    def of_mode(self, name: str) -> "Shown":
        return Shown(alone(self.result, name), 0, self.plan.only(name), self)

    def values(self, term: int) -> Floats:
        """A term's value under each condition. Terms are numbered as for masks."""
        return np.array([[*row.costs, *row.constraints][term] for row in self.result.conditions], float)

    def worst_condition(self, term: int) -> int:
        """The first under which the term has the value of its row. A figure may not exist there."""
        worst, values = [*self.result.costs, *self.result.constraints][term].value, self.values(term)
        return int(
            np.isnan(values).argmax()
            if worst is None
            else np.nan_to_num(abs(values - worst), nan=np.inf).round(6).argmin()
        )

    @property
    def which_beam(self) -> str:
        """The end of a title, where there are several conditions."""
        return f", beam at {condition_label(self.plan, self.condition)}" * (len(self.plan.conditions) > 1)

    def figure(self, name: str, value: float | None) -> str:
        return figure(name, value, [term.given for term in self.terms])

    def colour(self, mask: Mask) -> str:
        """One for each label."""
        named = list(dict.fromkeys(each.label for each in sorted(self.masks, key=lambda each: not each.is_limit)))
        return MASK_COLOURS[named.index(mask.label) % len(MASK_COLOURS)]

    def uniform_level(self, directions: Floats) -> Floats:
        return in_db(self._uniform, self._uniform.model.power(directions)[0]) + self.peak_db_of(self._uniform)

    @lazy
    def stated_plan(self) -> Plan:
        """That of the problem, for its positions and its uniform array."""
        moves = bool(self.result.spec.get("variables"))  # else the design's own plan has the same positions
        return Plan(spec_of(self.result, "spec")) if moves and not self.plan.spec._ports else self.plan

    @lazy
    def _uniform(self) -> SampledPattern:
        plan = self.whole.stated_plan.only(self.mode)
        return sampled(plan, plan.unweighted, self.condition)

    @property
    def is_uniform(self) -> bool:
        models = self._uniform.model, self.pattern.model
        return all(map(np.array_equal, *((m.manifold.positions, m.amplitudes, m.phase) for m in models)))

    @property
    def close_up(self) -> float | None:
        """How far from the peak, in radians, a further view reaches where the lobes are too fine for the whole one."""
        reach = _CLOSE_UP_LOBES * np.pi / self.pattern.model.manifold.kr
        return reach if reach < _WIDEST_CLOSE_UP and self.pattern.beam.kind != SHAPED else None

    @lazy
    def other_polarisations(self) -> list[str]:
        """The cross-polar part, and those that masks are about. Of a total field that is a sum of vectors, both."""
        manifold = self.pattern.model.manifold
        names = [mask.polarization for mask in self.masks if mask.polarization]
        if manifold.polarization in CROSS_POLAR:
            names.insert(0, CROSS_POLAR[manifold.polarization])
        elif not names and not manifold.is_scalar:
            names = ["theta", "phi"]
        return list(dict.fromkeys(names))

    def _lowest_db(self, mask: Mask) -> float:
        return float(np.fmin.reduce(mask.at(self.view, mask.zone.sample(self.view, _COARSE_STEP)), initial=np.inf))

    @lazy
    def range_db(self) -> Range:
        """Deep enough to show the sidelobes and, up to a point, the nulls that were asked for."""
        lowest = min([self.peak_db + (self.metrics.get("sll_db") or 0.0), *map(self._lowest_db, self.masks)])
        depth = np.clip(self.peak_db + _BELOW_MASKS_DB - lowest, _SHALLOWEST_DB, _DEEPEST_DB)
        top = self.peak_db
        if self.pattern.beam.kind == SHAPED:  # whose peak is that of its coverage, and may be outshone
            top = max(top, float(self.in_db(self.pattern.extremes(WHOLE_REGION).power[0, 0])))
        return _round_down(self.peak_db - depth), top

    @lazy
    def cut_range_db(self) -> Range:
        """A cut reaches below every limit, however deep, and above the highest sidelobe."""
        limits = [self._lowest_db(mask) - _BELOW_MASKS_DB for mask in self.masks if mask.is_limit]
        floor, top = self.range_db
        return _round_down(min([floor, *limits])), max(top, self.peak_db + (self.metrics.get("sll_db") or 0.0))


def _round_down(level_db: float) -> float:
    return 10.0 * math.floor(level_db / 10 + 0.1)

"""A result's pattern as all its figures show it: the scale of levels, and the masks on that scale."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from arrayspec.pattern.sampled import SampledPattern
from arrayspec.pattern.view import View
from arrayspec.pattern.zones import Zone
from arrayspec.plan.plan import Plan
from arrayspec.plots.chart import BLACK, LEVEL, SKY, YELLOW, Range
from arrayspec.report.patterns import in_db, sampled
from arrayspec.result import Result, spec_of
from arrayspec.support.lazy import lazy
from arrayspec.support.ndarrays import Floats

_SHALLOWEST_DB, _DEEPEST_DB = 40, 120  # below the peak, for the bottom of a figure
_UNSEEN_DB = 0.01  # a mask that is broken by less is not shaded


class Mask(NamedTuple):
    zone: Zone
    sign: float  # +1 if the pattern is to stay below it, -1 if above
    offset_db: float
    label: str
    colour: str
    is_limit: bool  # else it is the level that a cost has reached

    def at(self, view: View, directions: Floats) -> Floats:
        """Its level in directions [M, 3]; NaN outside its zone."""
        return np.where(self.zone.contains(view, directions), self.offset_db, np.nan)

    def is_broken(self, level: Floats, limit: Floats) -> Floats:
        return self.is_limit & (self.sign * (level - limit) > _UNSEEN_DB)


class Shown:
    def __init__(self, result: Result) -> None:
        self.result, self.plan = result, Plan(spec_of(result, "design"))
        self.view, self.pattern, self.label = self.plan.view, sampled(self.plan), LEVEL
        self.peak_db = 0.0

    def level(self, directions: Floats) -> Floats:
        return in_db(self.pattern, self.pattern.model.power(directions)[0]) + self.peak_db

    def uniform_level(self, directions: Floats) -> Floats:
        return in_db(self._uniform, self._uniform.model.power(directions)[0]) + self.peak_db

    @lazy
    def _uniform(self) -> SampledPattern:
        plan = Plan(spec_of(self.result, "spec"))
        return sampled(plan, plan.uniform)

    @lazy
    def masks(self) -> list[Mask]:
        return list(self._masks())

    def _masks(self) -> Iterator[Mask]:
        plan, result = self.plan, self.result
        zero_db = in_db(self.pattern, self.pattern.beam_power)[0]
        for term, outcome in zip((*plan.costs, *plan.constraints), (*result.costs, *result.constraints), strict=False):
            for query, sign, limit in term.sides():
                level = limit if term.limited else outcome.value
                if query.zone is not None and level is not None:
                    look = ("Upper mask", BLACK) if sign > 0 else ("Lower mask", SKY)
                    label, colour = look if term.limited else ("Level reached", YELLOW)
                    yield Mask(query.zone, sign, zero_db + level, label, colour, term.limited)

    @lazy
    def range_db(self) -> Range:
        """Deep enough to show the sidelobes and the nulls that were asked for."""
        levels = [self.result.metrics.get("sll_db") or 0.0, *(mask.offset_db - self.peak_db for mask in self.masks)]
        depth = np.clip(15 - min(levels), _SHALLOWEST_DB, _DEEPEST_DB)
        return 10.0 * math.floor((self.peak_db - depth) / 10), self.peak_db

"""Integrals along a cut, by the midpoint rule. They are the costs and figures of the papers in docs/papers.md."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from arrayspec.geometry.directions import along
from arrayspec.metrics.form import SUM, Form, Over, Setting, Sidelobes, Tops, ratio, stand_in
from arrayspec.metrics.metric import Kind, Query
from arrayspec.pattern.beams import PENCIL
from arrayspec.pattern.zones import WHOLE_REGION
from arrayspec.support.ndarrays import Floats

if TYPE_CHECKING:
    from arrayspec.pattern.sampled import SampledPattern

_LEAST_CELLS = 360


class _Cells(NamedTuple):
    power: Floats  # [P, M], over the main lobe's peak
    outside: Floats  # [P, M]: the share of each cell that lies outside the first nulls
    width_deg: float


def _cells(pattern: SampledPattern) -> _Cells:
    (low, high), cut = pattern.view.extent, pattern.cuts[0]
    count = max(_LEAST_CELLS, int(2 * cut.found.samples.shape[1] * (high - low)))
    step = (high - low) / count
    turns = low + step * (np.arange(count) + 0.5)
    # The steps are in place, because for a swarm a new array takes longer than the arithmetic on it.
    power = pattern.model.power(along(pattern.view.planes[0], turns))
    power /= pattern.peak[:, None]
    outside = turns - cut.nulls.mean(1, keepdims=True)
    outside -= np.rint(outside)
    np.abs(outside, out=outside)  # turns from the main lobe's middle
    outside -= np.diff(cut.nulls) / 2
    outside /= step
    outside += 0.5
    np.fmax(outside, 0, out=outside)  # also 0 where there are no nulls
    return _Cells(power, np.minimum(outside, 1, out=outside), 360 * step)


class CutIntegral(Kind):
    """Its form only leads the way, and refinement takes its gradient by differences."""

    beams = (PENCIL,)

    @property
    def needs(self) -> str:
        return "cut"


class SidelobeExcess(CutIntegral):
    """The integral, outside the first nulls, of max(level - above_db, 0)."""

    by_nulls = True

    @property
    def needs(self) -> str:
        return "above_db"

    def measure(self, pattern: SampledPattern, query: Query) -> Floats:
        power, outside, width = _cells(pattern)
        above_db = query.above_db or 0.0
        below = power <= 10 ** (above_db / 10)  # most cells; their logarithms are not needed
        excess = np.log10(power, out=power, where=~below)
        excess *= 10
        excess -= above_db
        np.putmask(excess, below, 0)
        excess *= outside
        return excess.sum(1) * width

    def form(self, query: Query, setting: Setting) -> Form:
        """It falls with the highest sidelobe, roughly as if that were one degree wide."""
        return Form(ratio(Sidelobes(), Tops()), -(query.above_db or 0.0), is_exact=False)


class PatternArea(CutIntegral):
    """The integral of |F| / |F(peak)|."""

    def measure(self, pattern: SampledPattern, query: Query) -> Floats:
        power, _, width = _cells(pattern)
        return np.sqrt(power).sum(1) * width

    def form(self, query: Query, setting: Setting) -> Form:
        """The rms field stands for the mean one."""
        low, high = setting.view.extent
        return stand_in(ratio(Over(WHOLE_REGION), Tops(), SUM), 0.0, 360 * (high - low), 20.0)


class CutDirectivity(CutIntegral):
    """|F(peak)|^2 over the mean of |F|^2, in dB."""

    def measure(self, pattern: SampledPattern, query: Query) -> Floats:
        return -10 * np.log10(_cells(pattern).power.mean(1))

    def form(self, query: Query, setting: Setting) -> Form:
        return Form(ratio(Tops(), Over(WHOLE_REGION), below_by=SUM), is_exact=False)


class MainLobeRatio(CutIntegral):
    """The integral of |F|^2 between the first nulls over that outside them, in dB."""

    by_nulls = True

    def measure(self, pattern: SampledPattern, query: Query) -> Floats:
        power, outside, _ = _cells(pattern)
        rest = np.where(pattern.sidelobes.power[:, 0] > 0, (power * outside).sum(1), np.nan)
        return 10 * np.log10(power.sum(1) / rest - 1)

    def form(self, query: Query, setting: Setting) -> Form:
        return Form(ratio(Over(WHOLE_REGION), Sidelobes(), SUM, SUM), is_exact=False)

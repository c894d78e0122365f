"""A plan's demands as limits on ratios of linear functions of the autocorrelation.

    term                   figure                       reference
    level in a zone        |F|^2 / shape                |F(beam)|^2; for a shaped beam `peak`, or under a floor `top`
    gain in a zone         |F|^2 / shape                the mean of |F|^2 over the sphere
    directivity            `peak`                       the same mean
    ripple                 `highest`                    `lowest`
    taper loss             c_0                          R(beam)

The words in quotes are further unknowns. `highest` and `lowest` enclose |F|^2 / shape over the coverage. `top` is no
lower than any |F|^2 there, and `peak` is no higher than the highest. Only that last statement is not linear.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from arrayspec.metrics.form import AT_BEAM, SUM, Amplitudes, ArrayFactor, Over, Power, Radiated, Tops
from arrayspec.pattern.beams import PENCIL
from arrayspec.pattern.peaks import HIGHEST, LOWEST
from arrayspec.pattern.zones import WHOLE_REGION, Zone
from arrayspec.plan.demands import Demand, demands
from arrayspec.plan.plan import Plan
from arrayspec.solvers.autocorrelation.line import EvenLine
from arrayspec.support.ndarrays import Bools, Complexes, Floats

PER_LOBE, FIRST_PER_LOBE = 160, 4  # samples on which masks are checked, and those that a program starts with
WIDEST_POINTING_DEG = 10.0
_UNKNOWNS = "cost", "peak", "top", "highest", "lowest"


@dataclass(eq=False)
class PowerRows:
    """factor * R(psi) along a zone. The program has rows for those that are `kept`."""

    psi: Floats
    factor: Floats
    kept: Bools

    def __post_init__(self) -> None:
        self.phasors: Complexes = np.exp(1j * self.psi)


class Inequality(NamedTuple):
    """sign * (figure - bound) <= 0, for one form or for all of some samples. A form is a row, to be multiplied by x."""

    figure: PowerRows | Floats
    sign: float
    bound: Floats


class LinearRatio(NamedTuple):
    figures: list[PowerRows] | list[Floats]
    reference: Floats
    offset_db: float = 0.0  # of the metric over this ratio


def _is_peak(plan: Plan, power: Power) -> bool:
    coverage = plan.beam.coverage
    is_pointed = plan.beam.kind == PENCIL and plan.allowed.pointing_deg < WIDEST_POINTING_DEG
    peak = Over(coverage.flattened()) if coverage else Tops() if is_pointed else None
    return power.reduction == HIGHEST and power.source == peak


def _is_one_row(power: Power) -> bool:
    is_norm = power.reduction == SUM and isinstance(power.source, Radiated | Amplitudes)
    return is_norm or power.source in (AT_BEAM, ArrayFactor())


def _is_ripple(plan: Plan, demand: Demand) -> bool:
    ends = [(power.reduction, power.source) for power in demand.powers]
    return plan.beam.coverage is not None and ends == [(end, Over(plan.beam.coverage)) for end in (HIGHEST, LOWEST)]


def is_linear(plan: Plan, demand: Demand) -> bool:
    """Whether it is in the table above."""
    form = demand.form
    if len(form.powers) != 2 or not form.is_exact or form.db_per_decade:
        return False
    figure, reference = form.powers
    if _is_ripple(plan, demand):
        return demand.side.sign > 0
    is_mask = isinstance(figure.source, Over) and figure.reduction == demand.side.sign
    is_figure = is_mask or _is_one_row(figure) or (_is_peak(plan, figure) and demand.side.sign < 0)
    return is_figure and (_is_one_row(reference) or (bool(plan.beam.coverage) and _is_peak(plan, reference)))


class Limits:
    def __init__(self, line: EvenLine) -> None:
        self.line, self.plan, self.size = line, line.plan, line.size + len(_UNKNOWNS)
        self.total = np.eye(self.size)[0]  # c_0, the sum of the squared amplitudes
        self.cost, self.peak, self.top, self.highest, self.lowest = np.eye(self.size)[line.size :]
        plan = self.plan
        self.ratios = {(d.term, d.side.sign): self._ratio(d) for d in demands(plan) if is_linear(plan, d)}
        self.left_out = [t for t in plan.constraints if any((t, s.sign) not in self.ratios for s in t.sides())]
        self.has_ripple, self.has_peak = self._uses(self.lowest), self._uses(self.peak)
        self.definitions = self._definitions()

    def form(self, rows: Floats) -> Floats:
        """Rows on the autocorrelation alone, as rows on all unknowns."""
        return np.concatenate([rows, np.zeros((*rows.shape[:-1], len(_UNKNOWNS)))], -1)

    def _uses(self, unknown: Floats) -> bool:
        return any(form is unknown for ratio in self.ratios.values() for form in (ratio.reference, *ratio.figures))

    def samples(self, zone: Zone, polarization: str | None = None) -> list[PowerRows]:
        """A lobe of the power pattern is at least pi / kR wide."""
        view, found = self.plan.view, []
        for part in zone.parts:
            directions = part.sample(view, np.pi / self.plan.conditions[0].manifold.kr / PER_LOBE)
            if len(directions):
                factor = self.line.element_power(directions, polarization) / 10 ** (
                    part.shape_db(view, directions) / 10
                )
                kept = np.arange(len(directions)) % (PER_LOBE // FIRST_PER_LOBE) == 0
                kept[: len(part.points())] = kept[-1] = True
                found.append(PowerRows(self.line.psi(directions), factor, kept))
        return found

    def _row(self, power: Power) -> Floats:
        line, beam = self.line, self.plan.view.beam[None]
        if isinstance(power.source, Amplitudes):
            return self.total
        if isinstance(power.source, Radiated):
            return self.form(line.mean_power_row())
        return self.form((line.power_rows(beam) if power.source == AT_BEAM else line.rows(line.psi(beam)))[0])

    def _ratio(self, demand: Demand) -> LinearRatio:
        (figure, reference), sign, offset_db = demand.form.powers, demand.side.sign, demand.form.offset_db
        if _is_ripple(self.plan, demand):
            return LinearRatio([self.highest], self.lowest, offset_db)
        below = self._row(reference) if _is_one_row(reference) else self.peak if sign > 0 else self.top
        if _is_one_row(figure):
            return LinearRatio([self._row(figure)], below, offset_db)
        if isinstance(figure.source, Over) and figure.reduction == sign:
            return LinearRatio(self.samples(figure.source.zone, figure.source.polarization), below, offset_db)
        return LinearRatio([self.peak], below, offset_db)

    def _definitions(self) -> list[Inequality]:
        """What the further unknowns stand for. |AF|^2 is at most N c_0, by Cauchy and Schwarz."""
        coverage, found = self.plan.beam.coverage, []
        if coverage and self.has_ripple:
            found += [Inequality(samples, 1, self.highest) for samples in self.samples(coverage)]
            found += [Inequality(samples, -1, self.lowest) for samples in self.samples(coverage)]
        if coverage and self._uses(self.top):
            found += [Inequality(samples, 1, self.top) for samples in self.samples(coverage.flattened())]
            found += [Inequality(self.peak, 1, self.top)] if self.has_peak else []
        if self.has_peak:
            element = 2 * max(samples.factor.max() for samples in self.samples(WHOLE_REGION))  # with some to spare
            found.append(Inequality(self.peak, 1, element * self.plan.count * self.total))
        return found

    def constraints(self, margins: float, slack: float = 0.0) -> list[Inequality]:
        """Drawn in by so many margins, and let out by so many scales."""
        found = list(self.definitions)
        for term in self.plan.constraints:
            for side in term.sides(margins):
                if ratio := self.ratios.get((term, side.sign)):
                    level = 10 ** ((side.limit - ratio.offset_db + side.sign * slack * term.scale) / 10)
                    found += [Inequality(figure, side.sign, level * ratio.reference) for figure in ratio.figures]
        return found

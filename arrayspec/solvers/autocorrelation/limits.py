"""A plan's terms as limits on ratios of linear functions of the autocorrelation.

    term                   figure                       reference
    level in a zone        |F|^2 / shape                |F(beam)|^2; for a shaped beam `peak`, or under a floor `top`
    gain in a zone         |F|^2 / shape                the mean of |F|^2 over the sphere
    directivity            `peak`                       the same mean
    ripple                 `highest`                    `lowest`
    taper loss             N c_0                        R(beam)

The words in quotes are further unknowns. `highest` and `lowest` enclose |F|^2 / shape over the coverage. `top` is no
lower than any |F|^2 there, and `peak` is no higher than the highest. Only that last statement is not linear.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from arrayspec.metrics.directivity import Directivity
from arrayspec.metrics.gain import Gain, TaperLoss
from arrayspec.metrics.levels import Ripple, ZoneLevel
from arrayspec.metrics.widths import Pointing
from arrayspec.pattern.beams import PENCIL, SHAPED
from arrayspec.pattern.zones import WHOLE_REGION, Zone
from arrayspec.plan.plan import Plan
from arrayspec.plan.terms import Side, Term
from arrayspec.solvers.autocorrelation.line import Line
from arrayspec.support.ndarrays import Bools, Complexes, Floats

PER_LOBE, FIRST_PER_LOBE = 160, 4  # samples on which masks are checked, and those that a program starts with
WIDEST_POINTING_DEG = 10.0
_UNKNOWNS = "cost", "peak", "top", "highest", "lowest"


@dataclass(eq=False)
class Samples:
    """factor * R(psi) along a zone. The program has rows for those that are `kept`."""

    psi: Floats
    factor: Floats
    kept: Bools

    def __post_init__(self) -> None:
        self.phasors: Complexes = np.exp(1j * self.psi)


class Inequality(NamedTuple):
    """sign * (figure - bound) <= 0, for one form or for all of some samples. A form is a row, to be multiplied by x."""

    figure: Samples | Floats
    sign: float
    bound: Floats


class Ratio(NamedTuple):
    figures: list[Samples] | list[Floats]
    reference: Floats


def is_linear(plan: Plan, term: Term, side: Side) -> bool:
    """Whether one side of a term is in the table above."""
    kind, has_zone = term.kind, side.query.zone is not None
    if term.limited and (term.weight or 0) < 0:
        return False
    if isinstance(kind, ZoneLevel) or (isinstance(kind, Gain) and has_zone):
        return term.metric.in_db
    if isinstance(kind, Directivity | Gain):
        is_pointed = plan.beam.kind == PENCIL and plan.limits_on(Pointing)[1] < WIDEST_POINTING_DEG
        has_peak = is_pointed or (plan.beam.kind == SHAPED and isinstance(kind, Directivity))
        return has_peak and side.sign < 0 and side.query.polarization is None
    return isinstance(kind, Ripple | TaperLoss) and side.sign > 0


class Limits:
    def __init__(self, line: Line) -> None:
        self.line, self.plan, self.size = line, line.plan, line.size + len(_UNKNOWNS)
        self.total = np.eye(self.size)[0]  # c_0, the sum of the squared amplitudes
        self.cost, self.peak, self.top, self.highest, self.lowest = np.eye(self.size)[line.size :]
        plan = self.plan
        sides = [(term, side) for term in plan.terms for side in term.sides() if is_linear(plan, term, side)]
        self.ratios = {(term, side.sign): self._ratio(term, side) for term, side in sides}
        self.left_out = [t for t in plan.constraints if any((t, s.sign) not in self.ratios for s in t.sides())]
        self.has_ripple, self.has_peak = self._uses(self.lowest), self._uses(self.peak)
        self.definitions = self._definitions()

    def form(self, rows: Floats) -> Floats:
        """Rows on the autocorrelation alone, as rows on all unknowns."""
        return np.concatenate([rows, np.zeros((*rows.shape[:-1], len(_UNKNOWNS)))], -1)

    def _uses(self, unknown: Floats) -> bool:
        return any(form is unknown for ratio in self.ratios.values() for form in (ratio.reference, *ratio.figures))

    def samples(self, zone: Zone, polarization: str | None = None) -> list[Samples]:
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
                found.append(Samples(self.line.psi(directions), factor, kept))
        return found

    def _ratio(self, term: Term, side: Side) -> Ratio:
        line, beam, zone = self.line, self.plan.view.beam[None], side.query.zone
        if isinstance(term.kind, Ripple):
            return Ratio([self.highest], self.lowest)
        if isinstance(term.kind, TaperLoss):
            return Ratio([self.plan.count * self.total], self.form(line.rows(line.psi(beam))[0]))
        if not isinstance(term.kind, ZoneLevel):
            reference = self.form(line.mean_power_row())
            return Ratio(self.samples(zone, side.query.polarization) if zone else [self.peak], reference)
        samples = self.samples(zone or WHOLE_REGION, side.query.polarization)
        if self.plan.beam.kind == SHAPED:
            return Ratio(samples, self.peak if side.sign > 0 else self.top)
        return Ratio(samples, self.form(line.power_rows(beam)[0]))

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
                    level = 10 ** ((side.limit + side.sign * slack * term.scale) / 10)
                    found += [Inequality(figure, side.sign, level * ratio.reference) for figure in ratio.figures]
        return found

"""The linear program, on as many samples of each mask as turn out to matter.

All its inequalities are homogeneous, so the cost's reference can be held at 1, which makes the cost linear.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import linalg, ndimage

from arrayspec.numerics import interior_point
from arrayspec.numerics.interior_point import Status
from arrayspec.plan.terms import Term
from arrayspec.search.state import Search
from arrayspec.solvers.autocorrelation.limits import (
    FIRST_PER_LOBE,
    PER_LOBE,
    Inequality,
    Limits,
    LinearRatio,
    PowerRows,
)
from arrayspec.support.ndarrays import Floats

_ROUNDS = 25
_TOLERANCE = 1e-5  # of a mask; a ripple of 0.1 dB is only 2 % of the power
_DEEPEST = 1e-9  # of the reference: no cost is pursued below -90 dB
_RESOLVED = 1e-12  # of c_0: rounding errors hide anything less
_MOST_TOTAL = 1e6  # c_0 over the reference; weights more superdirective than this leave too few digits for a pattern
_INSIDE_DB = 0.005  # a cost with a limit is lowered to this far inside it
_PAST_ENOUGH_DB = 1.0
_NS_PER_MULTIPLICATION, _NS_PER_PROGRAM = 0.15, 1e7


class Solved(NamedTuple):
    x: Floats | None
    lower_db: float  # of the cost's figure, negated if that is to be high. Infinite if no x meets the limits.


class PowerProgram:
    def __init__(self, search: Search, limits: Limits, cost: Term | None) -> None:
        """With no cost, the weights' power is lowered."""
        self.search, self.limits, self.line = search, limits, limits.line
        psi = np.linspace(0, 2 * np.pi, PER_LOBE * search.plan.count, endpoint=False)
        self._circle = PowerRows(psi, np.ones(len(psi)), np.arange(len(psi)) % (PER_LOBE // FIRST_PER_LOBE) == 0)
        self.sign = cost.sides()[0].sign if cost else 1.0
        first = next(iter(limits.ratios.values()))
        ratio = limits.ratios[cost, self.sign] if cost else LinearRatio([limits.total], first.reference)
        self._reference, self.offset_db = ratio.reference, ratio.offset_db
        self._of_cost = [Inequality(figure, self.sign, limits.cost) for figure in ratio.figures]
        self._of_cost.append(Inequality(limits.cost, -1, _DEEPEST * self._reference))
        if cost and cost.limited:
            level = 10 ** ((cost.sides()[0].limit - self.offset_db - self.sign * _INSIDE_DB) / 10)
            self._of_cost.append(Inequality(limits.cost, -self.sign, level * self._reference))
        self._last = np.concatenate([limits.total[: self.line.size], np.ones(limits.size - self.line.size)])

    def _envelope(self, x: Floats) -> tuple[Floats, Floats]:
        """R round the whole circle, and its largest value within a lobe of each sample."""
        power = self.line.array_power(x, self._circle.phasors)
        return power, np.maximum(ndimage.maximum_filter1d(power, PER_LOBE, mode="wrap"), _RESOLVED * abs(x[0]))

    def _rows(self, inequalities: list[Inequality], x: Floats) -> Floats:
        """G, with G x >= 0. Each row is divided by the size that its terms have at an earlier x."""
        form, circle = self.limits.form, self._circle
        parts = [form(self.line.rows(circle.psi[circle.kept])) / self._envelope(x)[1][circle.kept, None]]
        for figure, sign, bound in inequalities:
            if isinstance(figure, PowerRows):
                rows = form(figure.factor[figure.kept, None] * self.line.rows(figure.psi[figure.kept]))
                size = np.maximum(np.abs(rows @ x), abs(bound @ x))
            else:
                rows, size = figure[None], np.array([(np.abs(figure) + np.abs(bound)) @ np.abs(x)])
            parts.append(sign * (bound - rows) / np.maximum(size, _RESOLVED * abs(x[0]))[:, None])
        return np.concatenate(parts)

    def _solve_once(self, inequalities: list[Inequality], last: Floats) -> Solved:
        """A power pattern spans twice the decades of a field. So the unknowns are changed to ones in which the rows
        are orthonormal: x = last + moves u."""
        rows, reference, level = self._rows(inequalities, last), self._reference, last @ self.limits.cost
        pivot, used = np.abs(reference).argmax(), np.asarray(rows.any(0))
        used[pivot] = False
        moves = np.eye(len(last))[:, used]
        moves[pivot] = -reference[used] / reference[pivot]
        orthonormal, triangle = np.linalg.qr(rows @ moves)
        moves = linalg.solve_triangular(triangle, moves.T, trans="T", check_finite=False).T
        at_last = rows @ last
        lengths = np.hypot(np.linalg.norm(orthonormal, axis=1), at_last)[:, None] + 1e-300
        parts = [((orthonormal / lengths)[:, None], at_last[:, None] / lengths)]
        with np.errstate(all="ignore"):
            cost = self.sign * self.limits.cost @ moves / level
            found = interior_point.solve(cost, parts, lambda: self.search.halted)
        self.search.spend(1, _NS_PER_MULTIPLICATION * found.work + _NS_PER_PROGRAM)
        if found.status is not Status.SOLVED:
            return Solved(None, math.inf if found.status is Status.INFEASIBLE else -math.inf)
        x, best = last + moves @ found.x, level * (1 + self.sign * found.lower)
        is_sure = best > 2 * _DEEPEST and x[0] < _MOST_TOTAL / 2
        return Solved(x, self.sign * 10 * math.log10(best) if is_sure else -math.inf)

    def _add_samples(self, inequalities: list[Inequality], x: Floats) -> bool:
        """Keep the sample at the top of each lobe that breaks a mask. Return whether there was any."""
        power, envelope = self._envelope(x)
        excesses = [(self._circle, -power / envelope)]
        for figure, sign, bound in inequalities:
            if isinstance(figure, PowerRows):
                level = max(bound @ x, _RESOLVED * abs(x[0]))
                excesses.append((figure, sign * (figure.factor * self.line.array_power(x, figure.phasors) / level - 1)))
        added = False
        for samples, excess in excesses:
            new = (excess > _TOLERANCE) & (excess == ndimage.maximum_filter1d(excess, 3)) & ~samples.kept
            samples.kept |= new
            added |= bool(new.any())
        return added

    def solve(self, inequalities: list[Inequality], for_design: bool = False, enough_db: float = math.inf) -> Solved:
        """It ends early once the lower bound is above `enough_db`. A design's superdirectivity is limited."""
        inequalities = [*inequalities, *self._of_cost]
        if for_design:
            inequalities.append(Inequality(self.limits.total, 1, _MOST_TOTAL * self._reference))
        cap_db = enough_db + _PAST_ENOUGH_DB
        if math.isfinite(cap_db):  # with an unknown that may grow without end, infeasibility is hard to certify
            cap = 10 ** (self.sign * cap_db / 10)
            inequalities.append(Inequality(self.limits.cost, self.sign, cap * self._reference))
        outcome, last = Solved(None, -math.inf), self._last / (self._reference @ self._last)
        for _ in range(_ROUNDS):
            if self.search.halted:
                break
            x, lower_db = self._solve_once(inequalities, last)
            if x is None:
                return Solved(None, cap_db) if lower_db == math.inf else outcome
            outcome, before, last = Solved(x, max(lower_db, outcome.lower_db)), last, x
            if lower_db > -math.inf:
                self._last = x
            is_scaled = 0.1 < (x @ self.limits.cost) / (before @ self.limits.cost) < 10
            if lower_db > enough_db or (not self._add_samples(inequalities, x) and is_scaled):
                break
        return outcome

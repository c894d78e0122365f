"""Masks as a cone program, to which violated directions are added until the dense pattern holds."""

import math
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

from arrayspec.arrays import Complexes, Floats
from arrayspec.pattern.element import ISOTROPIC
from arrayspec.pattern.survey import FINE, Survey
from arrayspec.plan import evaluate
from arrayspec.plan.plan import Condition
from arrayspec.solvers.convex.basis import Basis
from arrayspec.solvers.convex.program import Program
from arrayspec.solvers.masks import Mask, fields
from arrayspec.solvers.search import Search

_ROUNDS = 40
_DEEPEST = 1e-6  # a cost is not pursued below this field ratio


@dataclass
class Ceiling:
    """A mask, or for directivity the root mean square over the sphere, held under a share of `reference . z`."""

    mask: Mask
    reference: Floats
    rows: Complexes

    @property
    def is_norm(self) -> bool:
        return self.mask.term.query.metric == "directivity_dbi"

    @property
    def limit(self) -> float:
        return float(10 ** (max(self.mask.limit_db, -180) / 20))


@dataclass
class Problem:
    ceilings: list[Ceiling]
    beam: Floats  # `beam . z` is 1
    negative: list[Floats] = field(default_factory=list)  # rows that may not be positive
    dynamic_range: float = math.inf


class Outcome(NamedTuple):
    z: Floats
    lower: float | None  # of the field ratio that was minimised
    elastic: (
        bool  # that ratio was the common factor on all limits, because there was no cost or the limits did not hold
    )


class Model:
    def __init__(self, search: Search, basis: Basis) -> None:
        self.search, self.basis = search, basis
        self._known: dict[object, Complexes] = {}  # the rows with which each mask's last solution ended
        self._probe = np.random.default_rng(0).standard_normal(basis.size)

    def rows(self, condition: Condition, directions: Floats) -> Complexes:
        block = max(1, 2**21 // self.search.plan.count)
        parts = (directions[first : first + block] for first in range(0, len(directions), block))
        return np.concatenate(
            [
                np.empty((0, self.basis.size)),
                *(self.basis.rows(fields(condition, self.basis.design, part)) for part in parts),
            ]
        )

    def _distinct(self, rows: Complexes) -> Complexes:
        """Directions that symmetry makes alike need only one row."""
        return rows[np.sort(np.unique(np.abs(rows @ self._probe).round(9), return_index=True)[1])]

    def _radiation(self, condition: Condition) -> Floats:
        """R, such that |R z| is the root mean square of the field over the sphere."""
        basis = self.basis
        if condition.setting.element.model == ISOTROPIC:
            at = basis.design.positions[0] * condition.scale
            weights = basis.matrix.multiply(fields(condition, basis.design, np.zeros((1, 3))).T).toarray()
            blocks = np.array_split(np.arange(len(at)), 1 + len(at) // 500)
            mean = sum(weights[k].conj().T @ (np.sinc(2 * cdist(at[k], at)) @ weights) for k in blocks)
        else:
            directions, shares = Survey(condition.arrays(basis.design), condition.setting, FINE).quadrature
            blocks = np.array_split(np.arange(len(shares)), 1 + len(shares) // 4000)
            parts = (self.rows(condition, directions[k]) * np.sqrt(shares[k, None]) for k in blocks)
            mean = sum(part.conj().T @ part for part in parts)
        values, vectors = np.linalg.eigh(np.real(mean))
        return np.sqrt(np.maximum(values, 0))[:, None] * vectors.T

    def _key(self, mask: Mask) -> object:
        return id(mask.term), id(mask.condition), mask.view, mask.zone

    def ceiling(self, mask: Mask, reference: Floats) -> Ceiling:
        ceiling, key = Ceiling(mask, reference, np.empty(0)), self._key(mask)
        if key not in self._known and ceiling.is_norm:
            self._known[key] = self._radiation(mask.condition)
        elif key not in self._known:
            # Half a lobe apart where that is cheap; never much closer than a lobe, or nothing holds the pattern down.
            step = 0.7 if self.basis.size < 80 else 1.4 if mask.view.is_cut else 2.2
            self._known[key] = self._distinct(self.rows(mask.condition, mask.directions(self.search.plan, step)))
        return replace(ceiling, rows=self._known[key])

    def _program(self, problem: Problem, z: Floats, levels: dict[int, float], elastic: bool) -> tuple[Program, Floats]:
        """The unknowns are z, the scale of the amplitude bounds, and each cost's level over its last one."""
        basis, size = self.basis, self.basis.size
        program = Program(size + 1 + max(len(levels), 1))
        form, cost = program.form, np.zeros(program.size + 1)
        program.zero(form(problem.beam, constant=-1))
        if basis.phase is None:
            low, high = basis.low[basis.first], basis.high[basis.first]
            low = np.maximum(low, high.max() / problem.dynamic_range)
            program.positive(form(np.column_stack([np.eye(size), -low])))
            if low.any() or not high.all():
                program.positive(form(np.column_stack([-np.eye(size), high])))
        if basis.phase is not None or not (low.any() or not high.all()):
            program.zero(form(np.ones(1), size))
        for row in problem.negative:
            program.positive(form(-row))
        for ceiling in problem.ceilings:
            term, reference = ceiling.mask.term, max(abs(ceiling.reference @ z), 1e-9)
            if elastic and ceiling.mask.is_cost:
                continue
            if elastic or ceiling.mask.is_cost:
                at = size + 1 + (0 if elastic else list(levels).index(id(term)))
                level = ceiling.limit if elastic else levels[id(term)]
                top, unit = form(np.ones(1), at), level * reference
                cost[at] = (
                    1.0
                    if elastic or len(levels) == 1
                    else abs(term.weight or 0) * (level / 8.7 if term.query.metric == "sll_ratio" else 1)
                )
                program.positive(top - form(constant=0.1 if elastic else max(ceiling.limit, _DEEPEST) / level))
            else:
                top, unit = form(ceiling.reference / reference), ceiling.limit * reference
            if len(ceiling.rows):
                (program.norm_within if ceiling.is_norm else program.each_within)(ceiling.rows / unit, top)
        return program, cost

    def _cut(self, ceiling: Ceiling, z: Floats, tolerance: float, allowed: float) -> bool:
        """Add the directions of lobes that stand above `allowed`. Return whether any did by more than the tolerance."""
        mask = ceiling.mask
        if ceiling.is_norm or mask.zone.at_deg:
            return False
        setting = replace(mask.condition.setting, view=mask.view)
        keep = min(2000, 40 + 3 * self.search.plan.count)
        marks = Survey(mask.condition.arrays(self.basis.designed(z)), setting, FINE, keep).marks(mask.zone)[0]
        above = marks[marks[:, 0] > (allowed * (1 + tolerance / 3)) ** 2]
        if len(above):
            slack = np.abs(ceiling.rows @ z) < 0.5 * allowed
            # Rows far from binding make the program slow, but dropping them early lets the pattern swing back.
            kept = (
                ceiling.rows[~slack] if self.basis.size >= 80 and above[0, 0] < (1.05 * allowed) ** 2 else ceiling.rows
            )
            ceiling.rows = self._distinct(np.concatenate([kept, self.rows(mask.condition, above[:, 1:])]))
            self._known[self._key(mask)] = ceiling.rows
        return bool(len(above) and above[0, 0] > (allowed * (1 + tolerance)) ** 2)

    def solve(self, problem: Problem) -> Outcome | None:
        """Every round's design is offered to the search, so that one cut short by time still has a result."""
        search, size = self.search, self.basis.size
        costs = {id(c.mask.term): 0.1 for c in problem.ceilings if c.mask.is_cost}
        z, elastic, outcome = problem.beam / (problem.beam @ problem.beam), not costs, None
        for _ in range(_ROUNDS):
            if search.meter.halted:
                break
            program, cost = self._program(problem, z, {} if elastic else costs, elastic)
            solution = program.solve(cost, lambda: search.meter.halted)
            search.spend(0, 25 * sum(len(c.rows) for c in problem.ceilings) * size * (20 + size / 10))
            if solution is None:
                if elastic or outcome and outcome.elastic or all(c.mask.is_cost for c in problem.ceilings):
                    break
                elastic = True
                continue
            drift = max(
                (abs(c.reference @ solution.x[:size] / (c.reference @ z or 1e-9) - 1) for c in problem.ceilings),
                default=0,
            )
            z, factors = solution.x[:size], solution.x[size + 1 :]
            scale = 1.0 if elastic else next(iter(costs.values()))
            outcome = Outcome(z, None if solution.lower is None else solution.lower * scale, elastic)
            if not elastic:
                costs = {
                    key: max(level * factor, _DEEPEST)
                    for (key, level), factor in zip(costs.items(), factors, strict=True)
                }
            point = self.basis.point(z)[None]
            search.offer(point, evaluate.score(search.plan, point, FINE, 0.2), 10 * search.effort_ns)
            violated = False
            for ceiling in problem.ceilings:
                if not (elastic and ceiling.mask.is_cost):
                    level = (
                        costs[id(ceiling.mask.term)]
                        if ceiling.mask.is_cost
                        else ceiling.limit * (factors[0] if elastic else 1)
                    )
                    violated |= self._cut(ceiling, z, 2e-4, level * abs(ceiling.reference @ z))
            settled = elastic or len(costs) == 1 or np.abs(factors - 1).max() < 0.003
            if not violated and settled and drift < 1e-3:
                break
        return outcome

"""Masks as a cone program, to which violated directions are added until the dense pattern holds."""

from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

from arrayspec.pattern.element import ISOTROPIC
from arrayspec.pattern.survey import FINE, Survey
from arrayspec.plan import evaluate
from arrayspec.plan.plan import Condition
from arrayspec.solvers.convex.basis import Basis, Bounds
from arrayspec.solvers.convex.program import Program
from arrayspec.solvers.masks import Mask, distinct, fields
from arrayspec.solvers.search import Search
from arrayspec.support.ndarrays import Complexes, Floats

_ROUNDS = 40
_COST_TOLERANCE, _LIMIT_TOLERANCE = 8e-4, 2e-4  # of the field: 0.007 dB, and less than the margin of limits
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
    bounds: Bounds
    negative: list[Floats] = field(default_factory=list)  # rows that may not be positive


class Outcome(NamedTuple):
    z: Floats
    lower: float  # of the field ratio that was minimised
    elastic: (
        bool  # that ratio was the common factor on all limits, because there was no cost or the limits did not hold
    )


class Model:
    def __init__(self, search: Search, basis: Basis) -> None:
        self.search, self.basis = search, basis
        self._known: dict[object, Complexes] = {}  # the rows with which each mask's last solution ended
        self._probe = basis.designed(np.random.default_rng(0).standard_normal(basis.size))

    def rows(self, condition: Condition, directions: Floats) -> Complexes:
        block = max(1, 2**21 // self.search.plan.count)
        parts = (directions[first : first + block] for first in range(0, len(directions), block))
        return np.concatenate(
            [
                np.empty((0, self.basis.size)),
                *(self.basis.rows(fields(condition, self.basis.design, part)) for part in parts),
            ]
        )

    def _new_rows(self, condition: Condition, directions: Floats) -> Complexes:
        powers = Survey(condition.arrays(self._probe), condition.setting, FINE).power(directions)[0]
        return self.rows(condition, directions[distinct(powers)])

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
        return id(mask.term), id(mask.condition), mask.view, mask.zone, mask.hole and mask.hole.spread

    def ceiling(self, mask: Mask, reference: Floats) -> Ceiling:
        ceiling, key = Ceiling(mask, reference, np.empty(0)), self._key(mask)
        if key not in self._known and ceiling.is_norm:
            self._known[key] = self._radiation(mask.condition)
        elif key not in self._known:
            # Half a lobe apart where that is cheap; never much closer than a lobe, or nothing holds the pattern down.
            step = 0.7 if self.basis.size < 80 else 1.4 if mask.view.is_cut else 2.2
            self._known[key] = self._new_rows(mask.condition, mask.directions(self.search.plan, step))
        return replace(ceiling, rows=self._known[key])

    def _program(self, problem: Problem, z: Floats, levels: dict[int, float]) -> tuple[Program, Floats]:
        """The unknowns are z, each cost's level over its last one, and if need be the scale of the amplitude bounds.

        With no `levels` of costs, one factor on all limits is minimised instead.
        """
        size, boxed = self.basis.size, self.basis.needs_scale(problem.bounds)
        program = Program(size + max(len(levels), 1) + boxed)
        form, cost = program.form, np.zeros(program.size + 1)
        self.basis.confine(program, problem.bounds, form(np.ones(1) * boxed, program.size - 1))
        for row in problem.negative:
            program.positive(form(-row))
        for ceiling in problem.ceilings:
            term, reference = ceiling.mask.term, max(abs(float(ceiling.reference @ z)), 1e-9)
            if ceiling.mask.is_cost and not levels:
                continue
            if ceiling.mask.is_cost:
                level, at = levels[id(term)], size + list(levels).index(id(term))
                top, floor = form(np.ones(1), at), max(ceiling.limit, _DEEPEST) / level
                # Several costs in dB are a concave sum, whose tangent is minimised again and again.
                worth = abs(term.weight or 0) * (level / 8.7 if term.query.metric == "sll_ratio" else 1)
                cost[at] = worth if len(levels) > 1 else 1.0
            elif levels:
                level, top, floor = ceiling.limit, form(ceiling.reference / reference), 0.0
            else:
                level, top, floor, cost[size] = ceiling.limit, form(np.ones(1), size), 0.1, 1.0
            program.positive(top - form(constant=floor))
            if len(ceiling.rows):
                within = program.norm_within if ceiling.is_norm else program.each_within
                within(ceiling.rows / (level * reference), top)
        return program, cost / cost.max()

    def _cut(self, ceiling: Ceiling, z: Floats, allowed: float) -> bool:
        """Add the directions of lobes that stand above `allowed`. Return whether any did by more than the tolerance."""
        mask, tolerance = ceiling.mask, _COST_TOLERANCE if ceiling.mask.is_cost else _LIMIT_TOLERANCE
        if ceiling.is_norm or mask.zone.at_deg:
            return False
        setting = replace(mask.condition.setting, view=mask.view)
        keep = min(3000, 40 + 3 * self.search.plan.count)
        marks = Survey(mask.condition.arrays(self.basis.designed(z)), setting, FINE, keep).marks(mask.zone)[0]
        above = marks[(marks[:, 0] > (allowed * (1 + tolerance / 5)) ** 2) & mask.keep(marks[:, 1:])]
        if len(above):
            # Rows far from binding make the program slow, but dropping them early lets the pattern swing back.
            settling = above[0, 0] < (1.05 * allowed) ** 2
            kept = ceiling.rows[np.abs(ceiling.rows @ z) > 0.3 * allowed] if settling else ceiling.rows
            ceiling.rows = np.concatenate([kept, self._new_rows(mask.condition, above[:, 1:])])
            self._known[self._key(mask)] = ceiling.rows
        return bool(len(above) and above[0, 0] > (allowed * (1 + tolerance)) ** 2)

    def solve(self, problem: Problem) -> Outcome | None:
        """Every round's design is offered to the search, so that one cut short by time still has a result."""
        search, size = self.search, self.basis.size
        levels = {id(c.mask.term): 0.1 for c in problem.ceilings if c.mask.is_cost}
        z, outcome = problem.beam / (problem.beam @ problem.beam), None
        for _ in range(_ROUNDS):
            if search.meter.halted:
                break
            program, cost = self._program(problem, z, levels)
            solution = program.solve(cost, program.form(problem.beam, constant=-1), lambda: search.meter.halted)
            if solution is None:
                if not levels or all(c.mask.is_cost for c in problem.ceilings):
                    break
                levels = {}
                continue
            before, z, factors = z, solution.x[:size], solution.x[size : size + max(len(levels), 1)]
            lower = solution.lower * next(iter(levels.values()), 1.0)
            lower = max(lower, outcome.lower) if outcome and outcome.elastic == (not levels) else lower
            outcome = Outcome(z, lower, not levels)
            levels = {
                key: max(level * factor, _DEEPEST)
                for (key, level), factor in zip(levels.items(), factors, strict=False)
            }
            point = self.basis.point(z)[None]
            scores = evaluate.score(search.plan, point, FINE, 0.2)
            search.offer(point, scores, 30 * search.effort_ns + solution.work / 10)
            changing = len(levels) > 1 and np.abs(factors - 1).max() > 0.003
            for ceiling in (c for c in problem.ceilings if levels or not c.mask.is_cost):
                level = (
                    levels[id(ceiling.mask.term)]
                    if ceiling.mask.is_cost
                    else ceiling.limit * (1 if levels else factors[0])
                )
                changing |= self._cut(ceiling, z, level * abs(float(ceiling.reference @ z)))
                changing |= abs(ceiling.reference @ (z - before)) > 1e-3 * abs(ceiling.reference @ z)
            if not changing:
                break
        return outcome

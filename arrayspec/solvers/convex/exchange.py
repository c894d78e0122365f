"""Masks over continuous zones, by the exchange method (Hettich and Kortanek, "Semi-Infinite Programming", 1993).

Solve the cone program on some directions, find the lobes of its design that break a mask, add those directions, and
repeat until none does. Each program is a relaxation of the whole, so the dual value of each is a lower bound.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from arrayspec.metrics.jacobian import DB_PER_NEPER
from arrayspec.numerics.cone_program import Program
from arrayspec.numerics.interior_point import Status
from arrayspec.operators.patches import Patch, distinct
from arrayspec.pattern.accuracy import FINE
from arrayspec.pattern.sampled import SampledPattern
from arrayspec.plan import evaluate
from arrayspec.plan.terms import Term
from arrayspec.search.state import Search
from arrayspec.solvers.convex.basis import Basis, WeightBounds
from arrayspec.solvers.convex.rows import Rows
from arrayspec.solvers.convex.terms import Ratio
from arrayspec.support.ndarrays import Complexes, Floats

_ROUNDS = 40
_COST_TOLERANCE, _LIMIT_TOLERANCE = 8e-4, 2e-4  # of the field: 0.007 dB, and less than the margin of limits
_DEEPEST_COST, _DEEPEST_LIMIT_DB = 1e-6, -180.0  # a field ratio is not pursued below these
_FIRST_LEVEL = 0.1  # the field ratio that a cost is scaled by until there is a design
_LEAST_FACTOR = 0.1  # limits that hold with this much to spare are not pressed further
# The first directions are half a lobe apart where that is cheap. They are never much more than a lobe apart, or nothing
# would hold the pattern down.
_FEW_UNKNOWNS, _STEP_IF_FEW, _CUT_STEP, _GRID_STEP = 80, 0.7, 1.4, 2.2
# Rows far from binding make a program slow, but dropping them early lets the pattern swing back. So those under this
# share of their mask are dropped only once no lobe is over it by more than this factor.
_SLACK_ROW, _SETTLING = 0.3, 1.05
_MOST_NEW_ROWS = 3000
_STEADY_LEVEL, _STEADY_REFERENCE = 3e-3, 1e-3  # relative changes between two rounds
_STEADY_TANGENT = 1e-5  # by how much a reference may exceed the linear function that stands for it
_SCORING_SLOWDOWN, _NS_PER_MULTIPLICATION = 30, 0.1


@dataclass
class Limit:
    """|rows[m] @ z| <= level * (reference . z) for each m; or for a norm, the same of |rows @ z|."""

    ratio: Ratio
    reference: Floats
    rows: Complexes  # [M, K, C]; for a norm [M, C]
    level_db: float
    is_cost: bool

    @property
    def term(self) -> Term:
        return self.ratio.term

    @property
    def is_norm(self) -> bool:
        return self.rows.ndim == 2

    @property
    def level(self) -> float:
        return float(10 ** (max(self.level_db, _DEEPEST_LIMIT_DB) / 20))


@dataclass
class MaskProblem:
    limits: list[Limit]
    beam: Floats  # `beam . z` is 1
    bounds: WeightBounds
    negative: list[Floats] = field(default_factory=list)  # rows whose product with z may not be positive
    follow: Callable[["MaskProblem", Floats], None] | None = None  # makes all these rows anew about a design


class Outcome(NamedTuple):
    z: Floats
    lower: float  # of the field ratio that was minimised
    elastic: bool  # that ratio was a common factor on all limits, since there was no cost or the limits did not hold


class Exchange:
    def __init__(self, search: Search, basis: Basis) -> None:
        self.search, self.basis, self.rows = search, basis, Rows(basis)
        self.broke_down = False  # some program was neither solved nor shown to be infeasible
        self._known: dict[object, Complexes] = {}  # the rows with which each mask's last solution ended
        self._probe = basis.design_of(np.random.default_rng(0).standard_normal(basis.size))

    def _new_rows(self, mask: Patch, directions: Floats) -> Complexes:
        """The field over the mask's shape, in those of some directions that symmetry does not make alike."""
        name, shape = mask.polarization, mask.shape(directions)
        kept = distinct(mask.polarised(mask.condition.model(self._probe)).power(directions)[0] / shape**2)
        return self.rows.field(mask.condition, directions[kept], name) / shape[kept, None, None]

    @staticmethod
    def _key(ratio: Ratio) -> object:
        return ratio.term, ratio.patch._replace(hole=None), ratio.patch.hole and ratio.patch.hole.spread

    def limit(self, ratio: Ratio, reference: Floats) -> Limit:
        mask, key = ratio.patch, self._key(ratio)
        if ratio.is_norm:
            return Limit(ratio, reference, self.rows.norm(ratio), ratio.demand.limit_db, ratio.is_cost)
        if key not in self._known:
            step = _CUT_STEP if mask.view.is_cut else _GRID_STEP
            areas = 1 if mask.view.is_cut else len(self.search.plan.conditions)
            step = _STEP_IF_FEW if areas * self.basis.size < _FEW_UNKNOWNS else step
            self._known[key] = self._new_rows(mask, mask.sample(step))
        return Limit(ratio, reference, self._known[key], ratio.demand.limit_db, ratio.is_cost)

    def _program(self, problem: MaskProblem, z: Floats, levels: dict[Term, float]) -> tuple[Program, Floats]:
        """The program and its cost. The unknowns are z, a factor on each cost's last level, and the bounds' scale.

        With no `levels` of costs the program is elastic: one factor on all limits is minimised. Each limit's rows are
        divided by its level, so that all are about 1. A cost's reference is taken from the last z, which is exact
        where all conditions share the normalisation.
        """
        size, scaled = self.basis.size, problem.bounds.need_scale
        program = Program(size + max(len(levels), 1) + int(scaled))
        form, cost = program.form, np.zeros(program.size + 1)
        self.basis.confine(program, problem.bounds, form(np.ones(1), program.size - 1) if scaled else form())
        for row in problem.negative:
            program.positive(form(-row))
        for limit in problem.limits:
            term, reference = limit.term, max(abs(float(limit.reference @ z)), 1e-9)
            if limit.is_cost and not levels:
                continue
            if limit.is_cost:
                level, at = levels[term], size + list(levels).index(term)
                top, floor = form(np.ones(1), at), max(limit.level, _DEEPEST_COST) / level
                # Several costs in dB are a concave sum, whose tangent is minimised again and again.
                demand = limit.ratio.demand
                cost[at] = abs(term.weight or 0) * demand.form.per_db(demand.value(DB_PER_NEPER * math.log(level)))
            elif levels:
                level, top, floor = limit.level, form(limit.reference / reference), 0.0
            else:
                level, top, floor, cost[size] = limit.level, form(np.ones(1), size), _LEAST_FACTOR, 1.0
            program.positive(top - form(constant=floor))
            if len(limit.rows):
                within = program.norm_within if limit.is_norm else program.each_within
                within(limit.rows / (level * reference), top)
        return program, cost / (cost.max() or 1.0)

    def _add_lobes(self, limit: Limit, z: Floats, allowed: float) -> bool:
        """Add the directions of lobes that stand above `allowed`. Return whether any did by more than the tolerance."""
        mask, tolerance = limit.ratio.patch, _COST_TOLERANCE if limit.is_cost else _LIMIT_TOLERANCE
        if limit.is_norm or not mask.is_extended:
            return False
        model = mask.polarised(mask.condition.model(self.basis.design_of(z)))
        keep = min(_MOST_NEW_ROWS, 40 + 3 * self.search.plan.count)
        (power,), (directions,) = SampledPattern(model, mask.view, FINE, keep).extremes(mask.zone)
        above = (power > (allowed * (1 + tolerance / 5)) ** 2) & mask.clears_hole(directions)
        if not above.any():
            return False
        highest = np.sqrt(power[above].max())
        if highest < _SETTLING * allowed:
            limit.rows = limit.rows[np.linalg.norm(limit.rows @ z, axis=1) > _SLACK_ROW * allowed]
        limit.rows = np.concatenate([limit.rows, self._new_rows(mask, directions[above])])
        self._known[self._key(limit.ratio)] = limit.rows
        return bool(highest > allowed * (1 + tolerance))

    def _needs_round(
        self, problem: MaskProblem, z: Floats, before: Floats, levels: dict[Term, float], by: float
    ) -> bool:
        """Bring the problem up to date with a design, and say whether it changed. `by` is the elastic factor."""
        changing, references = False, [abs(float(limit.reference @ z)) for limit in problem.limits]
        for limit, reference in zip(problem.limits, references, strict=True):
            if levels or not limit.is_cost:
                level = levels[limit.term] if limit.is_cost else limit.level * (1 if levels else by)
                changing |= self._add_lobes(limit, z, level * reference)
                is_fixed = levels and not limit.is_cost  # its reference is in the program, not taken from the last z
                moved = abs(float(limit.reference @ (z - before)))
                changing |= not is_fixed and moved > _STEADY_REFERENCE * reference
        if problem.follow:
            problem.follow(problem, z)
            for limit, reference in zip(problem.limits, references, strict=True):
                changing |= float(limit.reference @ z) > reference * (1 + _STEADY_TANGENT)
        return bool(changing)

    def solve(self, problem: MaskProblem, z: Floats | None = None, enough: float = math.inf) -> Outcome | None:
        """Every round's design is offered to the search, so that one cut short by time still has a result.

        But a problem that only asks whether its lower bound is above `enough` offers none, and ends once it is.
        """
        search, size = self.search, self.basis.size
        levels = {limit.term: _FIRST_LEVEL for limit in problem.limits if limit.is_cost}
        z, outcome, offers = problem.beam if z is None else z, None, math.isinf(enough)
        for _ in range(_ROUNDS):
            if search.halted or problem.beam @ z <= 0:
                break
            z = z / (problem.beam @ z)
            program, cost = self._program(problem, z, levels)
            solution = program.solve(cost, program.form(problem.beam, constant=-1), lambda: search.halted)
            work_ns = _NS_PER_MULTIPLICATION * solution.work + _SCORING_SLOWDOWN * search.effort_ns
            if solution.status is not Status.SOLVED:
                search.spend(0, work_ns)
                self.broke_down |= solution.status is Status.BROKE_DOWN and not search.halted
                if solution.status is Status.INFEASIBLE and not offers and not levels:
                    return Outcome(z, math.inf, True)
                if not levels or all(limit.is_cost for limit in problem.limits):
                    break
                levels = {}  # find out how near to the limits a design can come
                continue
            before, z, factors = z, solution.x[:size], solution.x[size : size + max(len(levels), 1)]
            lower = solution.lower * next(iter(levels.values()), 1.0)
            if outcome and outcome.elastic == (not levels):
                lower = max(lower, outcome.lower)
            outcome = Outcome(z, lower, not levels)
            levels = {term: max(levels[term] * f, _DEEPEST_COST) for term, f in zip(levels, factors, strict=False)}
            if offers:
                point = self.basis.point(z)[None]
                search.offer(point, evaluate.score(search.plan, point, FINE, margins=0.2), work_ns)
            else:
                search.spend(1, work_ns)
            if lower > enough:
                break
            changing = self._needs_round(problem, z, before, levels, factors[0])
            if not levels and problem.follow and factors[0] < 1:  # the limits hold with the references of this design
                levels = {limit.term: _FIRST_LEVEL for limit in problem.limits if limit.is_cost}
                changing |= bool(levels)
            if not changing and (len(levels) < 2 or np.abs(factors - 1).max() <= _STEADY_LEVEL):
                break
        return outcome

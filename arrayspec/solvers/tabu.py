"""One round of tabu search: the samples that guide it, and its moves as designs."""

import math
from typing import NamedTuple

import numpy as np
from scipy import sparse

from arrayspec.arrays import Complexes, Floats, Ints
from arrayspec.native.threads import spread
from arrayspec.plan import evaluate
from arrayspec.pattern.survey import SEARCH
from arrayspec.plan.plan import Condition, Plan, Variable
from arrayspec.solvers import levels, masks
from arrayspec.solvers.kernels import tabu as kernels
from arrayspec.solvers.masks import Mask, fields
from arrayspec.solvers.search import Search

_TABLE_ENTRIES = 30_000_000  # with more, each round moves only some of the columns
_ROUND_NS = 6e7  # for one chain
_KEPT = 12


class Style(NamedTuple):
    """What the guide assumes. It knows the main lobe only by these widths, so the search tries out several."""

    null_width_deg: float
    mask_width_deg: float
    tenure: float  # the least number of steps for which a column stays put, over the root of their number


class Samples(NamedTuple):
    condition: Condition
    directions: Floats
    ceiling: float  # as a share of the beam's field
    offset: float = 0.0  # this share of the beam's field is added to them


def guided(plan: Plan) -> bool:
    return bool(masks.ceilings(plan, 10, 1))


def _level(plan: Plan, mask: Mask, values: evaluate.Values) -> float:
    """The field ratio that a mask aims at: its limit, or for a cost what the leading design has."""
    if not mask.is_cost:
        return float(10 ** (max(mask.limit_db, -90) / 20))
    value = float(mask.term.filled(values[mask.term.query]).max())
    return float(np.clip(value if mask.term.query.metric == "sll_ratio" else 10 ** (value / 20), 1e-4, 0.2))


def _samples(plan: Plan, leader: Floats, style: Style) -> list[Samples]:
    values = evaluate.measure(plan, plan.design(leader[None]), plan.queries, SEARCH)
    ceilings = masks.ceilings(plan, style.mask_width_deg, 1)
    found = [Samples(plan.conditions[0], plan.view.beam[None], 1.0)]
    found += [
        Samples(m.condition, m.directions(plan, 0.5 if m.view.is_cut else 1.0), _level(plan, m, values))
        for m in ceilings
    ]
    if math.isfinite(plan.limit("fnbw_deg")[1]):
        # A field within a ceiling's distance of minus that ceiling has changed sign.
        level = max(samples.ceiling for samples, mask in zip(found[1:], ceilings, strict=True))
        found += [Samples(c, at[None], level, level) for c, at in masks.flanks(plan, style.null_width_deg)]
    return found


class Round:
    """The field in the samples as a function of the levels of one variable, with all else as in the leading design."""

    def __init__(self, search: Search, variable: Variable, leader: Floats, style: Style) -> None:
        self.search, self.variable, self.leader, self.style = search, variable, leader, style
        plan, free, own = search.plan, variable.free, leader[variable.columns]
        self.samples = _samples(plan, leader, style)
        most = max(64, _TABLE_ENTRIES // sum(len(samples.directions) for samples in self.samples))
        self.columns: Ints = np.sort(search.rng.permutation(free.size)[:most])
        self.design = plan.design(leader[None])
        stride, steps = levels.stride(variable), np.arange(variable.levels)
        if variable.name == "phase_deg":
            self.origin, self.alphabet = own, np.exp(2j * np.pi * steps / variable.levels)
            moving = np.isin(free.source, self.columns) & (free.span != 0)
            factor, self.rest = self.design.amplitude[0] * moving, self.design.amplitude[0] * ~moving
        else:
            self.origin, self.alphabet = own.copy(), steps / (variable.levels - 1) + 0j
            self.origin[self.columns] = 0
            ends = np.tile(leader, (2, 1))
            ends[:, variable.columns.start + self.columns] = [[0], [1]]
            self.rest, full = plan.design(ends).amplitude
            factor = full - self.rest
        self.factors = sparse.csc_array((factor, (np.arange(plan.count), free.source)))[:, self.columns]
        self.rules = np.zeros((4, len(self.columns)), np.int64)
        self.rules[kernels.LOWEST] = -np.floor(self.origin / stride + 1e-9)[self.columns]
        self.rules[kernels.HIGHEST] = np.floor((1 - self.origin) / stride + 1e-9)[self.columns]
        self.rules[kernels.WRAPS] = variable.periodic[self.columns]
        if variable.name != "phase_deg":
            self.rules[kernels.MEMBERS] = np.bincount(free.source, (factor != 0) & (self.rest == 0))[self.columns]
        ratio = plan.limit("dynamic_range_db")[1]
        if variable.name == "amplitude" and math.isfinite(ratio):
            floor = variable.shares(np.full(plan.count, free.high.max() * 10 ** (-ratio / 20)))
            self.rules[kernels.LOWEST] = np.ceil(floor / stride - 1e-9)[self.columns]

    def _table(self) -> tuple[Ints, Floats, Floats] | None:
        """The kernel's table, rest and weights; None if the budget ends while they are made."""
        plan, unit = self.search.plan, 32767 / max(float(abs(self.factors).sum(0).max()), 1e-12) / 1.4
        probe = np.random.default_rng(0).standard_normal(len(self.columns)) * (
            1 + 1j * (self.variable.name == "phase_deg") * self.columns
        )
        tables, rests, weights, seen = [], [], [], set[float]()
        for condition, directions, ceiling, offset in self.samples:
            beam = fields(condition, self.design, condition.setting.view.beam[None])
            block = max(1, 2**20 // plan.count)
            for first in range(0, len(directions), block):
                if self.search.halted:
                    return None
                found: Complexes = fields(condition, self.design, directions[first : first + block]) + offset * beam
                rows, rest = (self.factors.T @ found.T).T * unit, found @ self.rest * unit
                # Symmetry gives many samples a twin, which adds nothing.
                marks = (np.abs(rows @ probe + rest) / ceiling / unit).round(7).tolist()
                new = [not tables or not (mark in seen or seen.add(mark)) for mark in marks]  # type: ignore[func-returns-value]
                tables.append(np.stack([rows.real[new], rows.imag[new]], 1).round().astype(np.int16))
                rests.append(np.stack([rest.real[new], rest.imag[new]]))
                weights.append(np.full(sum(new), (ceiling * max(np.abs(beam).mean(), 1e-9)) ** -2.0))
                self.search.spend(0, 20 * found.size)
        return (
            np.concatenate(tables),
            np.concatenate(rests, 1).astype(np.float32),
            np.concatenate(weights).astype(np.float32),
        )

    def walk(self, chains: Floats, least: float, most: float) -> tuple[Floats, Floats] | None:
        """Walk on from designs [C, D], with from `least` to `most` elements on. Return where they end, and their best."""
        search, variable, columns = self.search, self.variable, self.columns
        made = self._table()
        count, size, kinds = (
            len(chains),
            len(columns),
            1 if variable.levels == 2 and variable.name != "phase_deg" else 2,
        )
        if made is None or search.meter.left < 4 * count * _KEPT:
            return None
        step_ns = len(made[0]) * (6 + 0.05 * size * kinds) + 20 * size * kinds
        steps = int(min(max(_ROUND_NS / step_ns, min(size, 300)), 60 * size, search.meter.left / count - 2 * _KEPT))
        states = np.rint((chains[:, variable.columns] - self.origin) / levels.stride(variable))[:, columns].astype(
            np.int64
        )
        states = np.where(self.rules[kernels.WRAPS], states, np.clip(states, *self.rules[:2]))
        states = np.ascontiguousarray(states)
        base = max(1.0, self.style.tenure * math.sqrt(size))
        tenures = np.minimum(search.rng.uniform(base, 2 * base + 1, (count, steps)), size / 3).astype(np.int64)
        others = np.count_nonzero(self.rest) if self.rules[kernels.MEMBERS].any() else None
        corridor = (
            (0, 0)
            if others is None
            else (math.ceil(max(least, 1)) - others, int(min(most, search.plan.count)) - others)
        )
        kept, guides = np.repeat(states[:, None], _KEPT, 1), np.full((count, _KEPT), np.inf)
        scratch = (
            np.empty((count, *shape), np.float32) for shape in ((2, len(made[0])), (kinds, 2, size), (kinds, size))
        )
        rules = self.alphabet, self.rules, *corridor, steps, tenures
        spread(
            kernels.walk, count, steps * step_ns, *made, *rules, states, kept, guides, *scratch, np.zeros_like(states)
        )
        search.spend(count * steps, count * steps * step_ns)
        return self._points(states), self._points(np.take_along_axis(kept, np.argsort(guides, 1)[..., None], 1))

    def _points(self, states: Ints) -> Floats:
        steps = np.zeros((*states.shape[:-1], self.variable.free.size))
        steps[..., self.columns] = states
        points = np.tile(self.leader, (*states.shape[:-1], 1))
        points[..., self.variable.columns] = levels.moved(self.variable, self.origin, steps)
        return points

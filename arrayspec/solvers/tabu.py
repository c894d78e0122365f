"""One round of tabu search: the samples that guide it, and its moves as designs."""

import math
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from arrayspec.native.lanes import padded
from arrayspec.native.threads import spread
from arrayspec.pattern.survey import SEARCH, Survey
from arrayspec.plan import evaluate
from arrayspec.plan.plan import Condition, Plan, Variable
from arrayspec.solvers import levels, masks
from arrayspec.solvers.kernels import tabu as kernels
from arrayspec.solvers.masks import Mask, fields
from arrayspec.solvers.search import Search
from arrayspec.support.ndarrays import Complexes, Floats, Generator, Ints

_TABLE_ENTRIES = 120_000_000  # with more, each round moves only some of the columns
_ROUND_NS = 2e8
_ENTRY_NS = 15  # to make one entry of the table
_JURY, _DISSENT = 30, 0.1  # a column rests if, of at least so many designs, no more than this share differ in it
_KEPT = 6  # states of each chain that are scored in full


class Style(NamedTuple):
    """What the guide assumes. It knows the main lobe only by these widths, so the search tries out several."""

    null_width_deg: float
    mask_width_deg: float
    tenure: float  # how long a column may have to stay put, over the root of their number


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
        Samples(m.condition, m.directions(plan, 0.6 if m.view.is_cut else 1.0), _level(plan, m, values))
        for m in ceilings
    ]
    if math.isfinite(plan.limit("fnbw_deg")[1]):
        # A field within a ceiling's distance of minus that ceiling has changed sign.
        level = max(samples.ceiling for samples in found[1:])
        found += [Samples(c, at, level, level) for c, at in masks.flanks(plan, style.null_width_deg)]
    return found


def _movable(rng: Generator, states: Floats, most: int) -> Ints:
    """The columns to move. Where many good designs nearly all agree, as at the centre of a thinned array, most rest."""
    count, size = states.shape
    dissent = (np.abs(states - states[0]) > 0.5).mean(0) * (count >= _JURY)
    disputed = int((dissent > _DISSENT).sum()) if count >= _JURY else size
    return np.sort(
        np.argsort(rng.random(size) * 2 * _DISSENT - dissent)[: min(most, padded(disputed or 1, kernels.PADDING))]
    )


class Round:
    """The field in the samples as a function of the levels of one variable, with all else as in the leading design."""

    def __init__(self, search: Search, variable: Variable, elite: Floats, style: Style) -> None:
        """`elite` holds good designs [E, D], with the leading one first."""
        self.search, self.variable, self.elite, self.style = search, variable, elite, style
        self.leader = leader = elite[0]
        plan, free, own = search.plan, variable.free, leader[variable.columns]
        self.samples = _samples(plan, leader, style)
        most = max(64, _TABLE_ENTRIES // sum(len(samples.directions) for samples in self.samples))
        jury = elite[:1] if plan.limit("min_separation")[0] > 0 else elite  # only moving columns are kept apart
        self.columns = _movable(search.rng, jury[:, variable.columns] / levels.stride(variable), most)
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
        self.factor = factor
        self.factors = sparse.csc_array((factor, (np.arange(plan.count), free.source)))[:, self.columns]
        self.rules = np.zeros((4, len(self.columns)), np.int64)
        self.rules[kernels.LOWEST] = -np.floor(self.origin / stride + 1e-9)[self.columns]
        self.rules[kernels.HIGHEST] = np.floor((1 - self.origin) / stride + 1e-9)[self.columns]
        self.rules[kernels.WRAPS] = variable.periodic[self.columns]
        if variable.name != "phase_deg":
            self.rules[kernels.MEMBERS] = np.bincount(free.source, (factor != 0) & (self.rest == 0))[self.columns]
        if variable.name == "amplitude":
            floor = variable.shares(np.full(plan.count, plan.least_amplitude(free.high.max())))
            self.rules[kernels.LOWEST] = np.ceil(floor / stride - 1e-3)[self.columns]

    def _clashes(self) -> Ints:
        """For each column that switches elements, those whose elements are nearer to its own than the spec allows."""
        plan, size = self.search.plan, len(self.columns)
        apart = plan.limit("min_separation")[0] / plan.wavelength
        if apart <= 0 or not self.rules[kernels.MEMBERS].any():
            return np.zeros((size, 0), np.int64)
        tree, owners = KDTree(self.design.positions[0]), abs(self.factors)
        first, second = tree.query_pairs(apart * (1 - 1e-9), output_type="ndarray").T
        close = sparse.csc_array((np.ones(len(first)), (first, second)), (plan.count, plan.count))
        lists = sparse.lil_array(owners.T @ (close + close.T) @ owners).rows
        most = max(map(len, lists))
        return np.array([near + [-1] * (most - len(near)) for near in lists], np.int64).reshape(size, most)

    def _distinct(self) -> list[Samples]:
        """The samples without their twins."""
        noise = np.random.default_rng(0).standard_normal(self.variable.free.size)[self.variable.free.source]
        amplitude, phase = self.rest + self.factor, self.design.phase[0] + noise
        if self.variable.name != "phase_deg":
            amplitude, phase = self.rest + self.factor * noise, self.design.phase[0]
        marks = []
        for condition, directions, ceiling, offset in self.samples:
            arrays = condition.arrays(self.design)
            arrays = arrays._replace(amplitude=amplitude[None], phase=arrays.phase + phase - self.design.phase)
            marks.append(Survey(arrays, condition.setting, SEARCH).power(directions)[0] * (1 + offset) / ceiling)
        first = np.zeros(sum(map(len, marks)), bool)
        first[masks.distinct(np.concatenate(marks))] = True
        parts = np.split(first, np.cumsum([len(part) for part in marks]))
        return [s._replace(directions=s.directions[new]) for s, new in zip(self.samples, parts, strict=False)]

    def _table(self) -> tuple[Ints, Ints, Floats, Floats] | None:
        """The kernel's table, its transpose, rest and weights; None if the budget ends while they are made."""
        plan, size, samples = self.search.plan, len(self.columns), self._distinct()
        unit = kernels.FULL_SCALE / max(float(abs(self.factors).sum(0).max()), 1e-12) / 1.25
        count, at = sum(len(part.directions) for part in samples), 0
        table = np.zeros((count, 2, padded(size, kernels.PADDING)), np.int8)
        rest, weights = np.zeros((2, count), np.float32), np.zeros(count, np.float32)
        for condition, directions, ceiling, offset in samples:
            beam = fields(condition, self.design, condition.view.beam[None])
            for block in np.array_split(directions, 1 + len(directions) * plan.count // 2**17):
                if self.search.halted:
                    return None
                found: Complexes = fields(condition, self.design, block)
                found = found + offset * beam if offset else found
                rows, others, here = found @ (self.factors * unit), found @ self.rest * unit, slice(at, at + len(block))
                table[here, 0, :size], table[here, 1, :size] = np.rint(rows.real), np.rint(rows.imag)
                rest[:, here] = others.real, others.imag
                weights[here] = (ceiling * np.abs(beam).mean() + 1e-9) ** -2.0
                at += len(block)
                self.search.spend(0, _ENTRY_NS * found.size)
        weights[0] = 0
        if not (table[:, 1].any() or self.alphabet.imag.any() or np.abs(rest[1]).max() > 0.5):
            table = np.ascontiguousarray(table[:, :1])
        return table, np.ascontiguousarray(table.T), rest, weights

    def walk(self, least: float, most: float) -> Floats | None:
        """Walk on from the elite, with `least` to `most` elements on. Return each chain's best.

        Small arrays get many short chains, each from a cross of two designs. On large ones that would undo more than a
        chain has time to mend, so two chains go on from the best.
        """
        search, variable, rng, made = self.search, self.variable, self.search.rng, self._table()
        size, kinds = len(self.columns), 1 if variable.levels == 2 and variable.name != "phase_deg" else 2
        if made is None or search.meter.left < 8 * _KEPT:
            return None
        samples, parts, width = made[0].shape
        step_ns = samples * (3 + 0.025 * width * kinds * parts) + 10 * size * kinds
        total = max(_ROUND_NS, 4 * _ENTRY_NS * samples * search.plan.count) / step_ns
        total = min(total, 300 * size, search.meter.left / 2)
        count = int(np.clip(total / (20 * size), 1, 32)) * 2
        steps = int(total / count)
        states = np.rint((self.elite[:, variable.columns] - self.origin) / levels.stride(variable))[:, self.columns]
        if count > 2:
            mothers, fathers = states[(len(states) * rng.random((2, count)) ** 1.5).astype(int)]
            states = np.where(rng.random(mothers.shape) < 0.5, mothers, fathers)
        states = np.resize(states, (count, size))
        lowest, highest, wraps, _ = self.rules
        states = np.where(wraps, states, np.clip(states, lowest, highest)).astype(np.int64, order="C")
        others = np.count_nonzero(self.rest)
        corridor = math.ceil(min(max(least, 1), 1e6)) - others, int(min(max(most, 0), search.plan.count)) - others
        rules = self.alphabet, self.rules, self._clashes(), *(corridor if self.rules[kernels.MEMBERS].any() else (0, 0))
        kept, kept_levels = np.repeat(states[:, None], _KEPT, 1), np.full((count, _KEPT), np.inf)
        memory = states, np.zeros_like(states), kept, kept_levels
        shapes = (kernels.ROWS, samples), (kinds, 2, width), (kinds, width)
        scratch = [np.zeros((count, *shape), np.float32) for shape in shapes] + [np.zeros((count, samples), np.uint32)]
        stretch = max(1, int(_ROUND_NS / step_ns / count))
        for first in range(0, steps, stretch):
            if first and search.halted:
                break
            drawn = rng.uniform(1, 3 + self.style.tenure * math.sqrt(size), (count, min(stretch, steps - first)))
            tenures = np.minimum(drawn, size / 3).astype(np.int64)
            spread(kernels.walk, count, tenures.shape[1] * step_ns, *made, *rules, first, tenures, *memory, *scratch)
            search.spend(tenures.size, tenures.size * step_ns)
        # A chain that never came within the count has its last state to show.
        kept[np.isinf(kept_levels[:, 0]), 0] = states[np.isinf(kept_levels[:, 0])]
        return self._points(np.take_along_axis(kept, np.argsort(kept_levels, 1, kind="stable")[..., None], 1))

    def _points(self, states: Ints) -> Floats:
        steps = np.zeros((*states.shape[:-1], self.variable.free.size))
        steps[..., self.columns] = states
        points = np.tile(self.leader, (*states.shape[:-1], 1))
        points[..., self.variable.columns] = levels.moved(self.variable, self.origin, steps)
        return points

"""What guides a tabu search: the masks as samples, and the field in those as a table (see `kernels.tabu`)."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from arrayspec.metrics.levels import Level
from arrayspec.metrics.widths import NullWidth
from arrayspec.model.feed import Feed
from arrayspec.native.lanes import padded
from arrayspec.native.threads import spread
from arrayspec.pattern.accuracy import SEARCH
from arrayspec.plan import evaluate
from arrayspec.plan.conditions import Condition, Design
from arrayspec.plan.plan import Plan
from arrayspec.plan.terms import Values, filled
from arrayspec.solvers import main_lobe, masks
from arrayspec.solvers.discrete.kernels.tabu import FULL_SCALE, PADDING, FieldTable
from arrayspec.solvers.search import Search
from arrayspec.support.ndarrays import Complexes, Floats

ENTRY_NS = 15  # to make one entry of the table
_CUT_STEP, _GRID_STEP = 0.6, 1.0  # between samples; see `pattern.accuracy`
_DEEPEST_LIMIT_DB = -90.0
_COST_RANGE = (1e-4, 0.2)  # of the field ratio that a cost is taken to aim at
_HEADROOM = 1.25  # in the table's scale, for the offsets of the flanks
_BLOCK_ENTRIES = 2**17
_BLOCKS_AT_ONCE = 64  # between two looks at the clock


class Samples(NamedTuple):
    condition: Condition
    directions: Floats
    limit: float  # as a share of the beam's field
    offset: float = 0.0  # this share of the beam's field is added to the field in each


def _aim(mask: masks.Mask, values: Values) -> float:
    """The field ratio that a mask aims at: its limit, or for a cost what the leading design has."""
    if not (mask.is_cost and isinstance(mask.term.kind, Level)):
        return float(10 ** (max(mask.limit_db, _DEEPEST_LIMIT_DB) / 20))
    level_db = mask.term.kind.to_db(float(filled(values, mask.term.highest).max()))
    return float(np.clip(10 ** (level_db / 20), *_COST_RANGE))


def samples_for(plan: Plan, leader: Design, null_width_deg: float, mask_width_deg: float) -> list[Samples]:
    """The beam; each upper mask; and under a limit on the first-null width, the main lobe's flanks."""
    values = evaluate.measure(plan, leader, plan.queries, SEARCH)
    step = _CUT_STEP if plan.view.is_cut else _GRID_STEP
    found = [Samples(m.condition, m.sample(step), _aim(m, values)) for m in masks.upper_masks(plan, mask_width_deg, 1)]
    if math.isfinite(plan.limits_on(NullWidth)[1]):
        # A field within some distance of minus that distance has changed sign, so there is a null before it.
        limit = max(samples.limit for samples in found)
        found += [Samples(condition, at, limit, limit) for condition, at in main_lobe.flanks(plan, null_width_deg)]
    return [Samples(plan.conditions[0], plan.view.beam[None], 1.0), *found]


def without_twins(samples: list[Samples], design: Design, amplitude: Floats, added_phase: Floats) -> list[Samples]:
    """Leave out the samples that symmetry makes alike. The weights given are random, but keep that symmetry."""
    powers = []
    for condition, directions, limit, offset in samples:
        model = condition.model(design)
        probe = replace(model, amplitude=amplitude[None], phase=model.phase + added_phase)
        powers.append(probe.power(directions)[0] * (1 + offset) / limit)
    first = np.zeros(sum(map(len, powers)), bool)
    first[masks.distinct(np.concatenate(powers))] = True
    parts = np.split(first, np.cumsum([len(part) for part in powers[:-1]]))
    return [each._replace(directions=each.directions[new]) for each, new in zip(samples, parts, strict=True)]


def _components(condition: Condition, design: Design) -> Complexes:
    """A unitary matrix [K, K] that makes the beam's own polarisation the first component. Each is a sample."""
    if condition.manifold.is_scalar:
        return np.ones((1, 1))
    theta, phi = masks.beam_polarisation(condition, design)
    return np.array([[theta.conj(), phi.conj()], [-phi, theta]])


def tabulate(
    search: Search, samples: list[Samples], design: Design, feed: Feed, real_states: bool
) -> FieldTable | None:
    """The table for the moving columns of `feed`, whose last column drives all the rest. None if the budget ends."""
    from scipy import sparse

    size, parts = feed.shape[1] - 1, len(_components(samples[0].condition, design))
    unit = FULL_SCALE / max(float(abs(sparse.csc_array(feed)[:, :size]).sum(0).max()), 1e-12) / _HEADROOM
    feed, length = feed * unit, max(1, _BLOCK_ENTRIES // search.plan.count)
    count = 1 + parts * sum(len(each.directions) for each in samples[1:])
    shape = count, 2, padded(size, PADDING)
    table = FieldTable(
        np.zeros(shape, np.int8), np.zeros(shape[::-1], np.int8), np.zeros((2, count), "f"), np.zeros(count, "f")
    )

    def put(first: int, rows: Complexes) -> None:
        here = slice(first, first + len(rows))
        for part, values in enumerate((rows.real, rows.imag)):
            entries = np.rint(values[:, :size]).astype(np.int8)
            table.by_sample[here, part, :size], table.by_column[:size, part, here] = entries, entries.T
            table.rest[part, here] = values[:, size]

    def fill(start: int, stop: int, first_block: int, each: Samples, first_row: int) -> None:
        model, rotation = each.condition.model(design), _components(each.condition, design)
        offset = each.offset * model.steering_matrix(each.condition.view.beam[None], feed)
        for block in range(first_block + start, first_block + stop):
            rows = model.steering_matrix(each.directions[block * length : (block + 1) * length], feed)
            rows = rows + offset if each.offset else rows
            put(first_row + parts * block * length, (rows if parts == 1 else rotation @ rows).reshape(-1, size + 1))

    beam = samples[0]
    put(
        0,
        (_components(beam.condition, design) @ beam.condition.model(design).steering_matrix(beam.directions, feed))[
            0, :1
        ],
    )
    row = 1
    for each in samples[1:]:
        blocks, rows = math.ceil(len(each.directions) / length), parts * len(each.directions)
        for first in range(0, blocks, _BLOCKS_AT_ONCE):
            if search.halted:
                return None
            spread(fill, min(_BLOCKS_AT_ONCE, blocks - first), ENTRY_NS * _BLOCK_ENTRIES, first, each, row)
            search.spend(0, ENTRY_NS * search.plan.count * rows * min(_BLOCKS_AT_ONCE, blocks - first) / blocks)
        at_beam = each.condition.model(design).steering_matrix(each.condition.view.beam[None])[0]
        table.weights[row : row + rows] = (each.limit * np.linalg.norm(at_beam, axis=0).mean() + 1e-9) ** -2.0
        row += rows
    if real_states and np.abs(table.rest[1]).max() <= 0.5 and not table.by_sample[:, 1].any():  # a symmetric array
        real = (np.ascontiguousarray(entries[:, :1]) for entries in table[:2])
        return FieldTable(*real, table.rest, table.weights)  # type: ignore[call-arg]
    return table

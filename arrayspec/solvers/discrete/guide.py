"""What guides a tabu search: the masks as samples, and the field in those as a table (see `kernels.tabu`)."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from arrayspec.model.feed import Feed
from arrayspec.native.lanes import padded
from arrayspec.native.threads import spread
from arrayspec.operators.lobes import MainLobe, flanks
from arrayspec.operators.patches import Patch, beam_polarisation, distinct, fields, is_mask, patches
from arrayspec.pattern.accuracy import SEARCH
from arrayspec.plan import evaluate
from arrayspec.plan.conditions import Condition, Design
from arrayspec.plan.demands import Demand, demands
from arrayspec.plan.plan import Plan
from arrayspec.plan.terms import filled
from arrayspec.search.state import Search
from arrayspec.solvers.discrete.kernels.tabu import FULL_SCALE, PADDING, FieldTable
from arrayspec.support.ndarrays import Complexes, Floats

ENTRY_NS = 15  # to make one entry of the table
_CUT_STEP, _GRID_STEP = 0.6, 1.0  # between samples; see `pattern.accuracy`
_DEEPEST_LIMIT_DB = -90.0
_SHAPE_STEP_DB = 0.5  # a shaped mask is taken as a staircase: the kernel is fast where many samples have one limit
_COST_RANGE = (1e-4, 0.2)  # of the field ratio that a cost is taken to aim at
_HEADROOM = 1.25  # in the table's scale, for the offsets of the flanks
_BLOCK_ENTRIES = 2**17
_BLOCKS_AT_ONCE = 64  # between two looks at the clock


class Samples(NamedTuple):
    condition: Condition
    directions: Floats
    limit: float  # as a share of the beam's field
    offset: float = 0.0  # this share of the beam's field is added to the field in each


def masks_of(plan: Plan) -> list[Demand]:
    """The upper masks on the pattern's own polarisation, of real elements."""
    masks = [demand for demand in demands(plan, 1) if is_mask(demand) and len(demand.condition.senders) == 1]
    return [mask for mask in masks if not any(getattr(power.source, "polarization", None) for power in mask.powers)]


def aimed_patches(
    plan: Plan, leader: Design, width_deg: float, masks: list[Demand] | None = None
) -> list[tuple[Patch, float]]:
    """The masks outside a main lobe this wide, each with its field ratio: its limit, or for a cost the leader's."""
    values, lobe, found = evaluate.measure(plan, leader, plan.queries, SEARCH), MainLobe.of_width(plan, width_deg), []
    for mask in masks or masks_of(plan):
        aim = 10 ** (max(mask.limit_db, _DEEPEST_LIMIT_DB) / 20)
        if mask.term.weight and mask.form.is_exact:
            aim = float(np.clip(10 ** (mask.level_db(filled(values, mask.side.query).max()) / 20), *_COST_RANGE))
        source = next(power.source for power in mask.powers if power.sign > 0)
        found += [(patch, aim) for patch in patches(source, mask.condition, lobe)]
    return found


def samples_for(plan: Plan, leader: Design, null_width_deg: float, mask_width_deg: float) -> list[Samples]:
    """The beam; each upper mask; and under a limit on the first-null width, the main lobe's flanks."""
    found = []
    for patch, limit in aimed_patches(plan, leader, mask_width_deg):
        directions = patch.sample(_CUT_STEP if plan.view.is_cut else _GRID_STEP)
        shape = np.rint(20 * np.log10(patch.shape(directions)) / _SHAPE_STEP_DB) * _SHAPE_STEP_DB
        found += [Samples(patch.condition, directions[shape == db], limit * 10 ** (db / 20)) for db in np.unique(shape)]
    if found and math.isfinite(plan.allowed.null_width_deg):
        # A field within some distance of minus that distance has changed sign, so there is a null before it.
        limit = max(samples.limit for samples in found)
        found += [Samples(condition, at, limit, limit) for condition, at in flanks(plan, null_width_deg)]
    return [Samples(plan.conditions[0], plan.conditions[0].view.beam[None], 1.0), *found]


def without_twins(samples: list[Samples], design: Design, weights: Complexes) -> list[Samples]:
    """Leave out the samples that symmetry makes alike. The weights given are random, but keep that symmetry."""
    powers = []
    for condition, directions, limit, offset in samples:
        model = condition.model(design._replace(amplitude=np.abs(weights)[None]))
        probe = replace(model, phase=model.phase + np.angle(weights) / (2 * np.pi))
        powers.append(probe.power(directions)[0] * (1 + offset) / limit)
    first = np.zeros(sum(map(len, powers)), bool)
    first[distinct(np.concatenate(powers))] = True
    parts = np.split(first, np.cumsum([len(part) for part in powers[:-1]]))
    return [each._replace(directions=each.directions[new]) for each, new in zip(samples, parts, strict=True)]


def _components(condition: Condition, design: Design) -> Complexes:
    """A unitary matrix [K, K] that makes the beam's own polarisation the first component. Each is a sample."""
    if condition.manifold.is_scalar:
        return np.ones((1, 1))
    theta, phi = beam_polarisation(condition, design)
    return np.array([[theta.conj(), phi.conj()], [-phi, theta]])


def _write_rows(table: FieldTable, first: int, rows: Complexes) -> None:
    """Store rows [M, D + 1] from sample `first` on: the moving columns rounded, and the last one as it is."""
    here, size = slice(first, first + len(rows)), rows.shape[1] - 1
    for part, values in enumerate((rows.real, rows.imag)):
        entries = np.rint(values[:, :size]).astype(np.int8)
        table.by_sample[here, part, :size] = entries
        table.by_column[:size, part, here] = entries.T
        table.rest[part, here] = values[:, size]


def _write_mask(search: Search, table: FieldTable, first_row: int, mask: Samples, design: Design, feed: Feed) -> int:
    """Fill a mask's rows, in blocks that fit the cache. Returns the row after them; the budget may end it early."""
    model, rotation = mask.condition.model(design), _components(mask.condition, design)
    beam, feed = mask.condition.view.beam[None], mask.condition.transmitted(design, feed)
    offset = mask.offset * model.steering_matrix(beam, feed)
    parts, block_length = len(rotation), max(1, _BLOCK_ENTRIES // search.plan.count)
    blocks, row_count = math.ceil(len(mask.directions) / block_length), parts * len(mask.directions)

    def write_blocks(start: int, stop: int, first_block: int) -> None:
        for block in range(first_block + start, first_block + stop):
            at = block * block_length
            rows = model.steering_matrix(mask.directions[at : at + block_length], feed)  # [M, K, D + 1]
            if mask.offset:
                rows = rows + offset
            if parts > 1:
                rows = rotation @ rows
            _write_rows(table, first_row + parts * at, rows.reshape(-1, feed.shape[1]))

    for first_block in range(0, blocks, _BLOCKS_AT_ONCE):
        if search.halted:
            break
        count = min(_BLOCKS_AT_ONCE, blocks - first_block)
        spread(write_blocks, count, ENTRY_NS * _BLOCK_ENTRIES, first_block)
        search.spend(0, ENTRY_NS * search.plan.count * row_count * count / blocks)
    element_field = np.linalg.norm(model.steering_matrix(beam)[0], axis=0).mean()  # towards the beam
    if design.own:  # the samples are relative to the first condition's beam, whose other blocks may differ
        own, first = (c.amplitude(design).sum() for c in (mask.condition, search.plan.conditions[0]))
        element_field *= own / (first or 1.0)
    element_field /= model.manifold.largest_field
    table.weights[first_row : first_row + row_count] = (mask.limit * element_field + 1e-9) ** -2.0
    return first_row + row_count


def tabulate(
    search: Search, samples: list[Samples], design: Design, feed: Feed, real_states: bool
) -> FieldTable | None:
    """The table for the moving columns of `feed`, whose last column drives all the rest. None if the budget ends."""
    from scipy import sparse

    beam, *others = samples
    size, rotation = feed.shape[1] - 1, _components(beam.condition, design)
    largest_entry = 1e-12 + max(
        abs(sparse.csc_array(c.transmitted(design, feed))[:, :size]).sum(0).max() * c.manifold.largest_field
        for c in search.plan.senders
    )
    feed = feed * (FULL_SCALE / largest_entry / _HEADROOM)
    count = 1 + len(rotation) * sum(len(mask.directions) for mask in others)
    columns = padded(size, PADDING)
    table = FieldTable(
        by_sample=np.zeros((count, 2, columns), np.int8),
        by_column=np.zeros((columns, 2, count), np.int8),
        rest=np.zeros((2, count), np.float32),
        weights=np.zeros(count, np.float32),
    )
    at_beam = rotation @ fields(beam.condition, design, beam.directions, feed)
    _write_rows(table, 0, at_beam[0, :1])  # its own polarisation alone
    row = 1
    for mask in others:
        row = _write_mask(search, table, row, mask, design, feed)
    if search.halted:
        return None
    is_real = real_states and np.abs(table.rest[1]).max() <= 0.5 and not table.by_sample[:, 1].any()
    if is_real:  # as for a symmetric array; half of the work can then go
        return table._replace(by_sample=table.by_sample[:, :1].copy(), by_column=table.by_column[:, :1].copy())
    return table

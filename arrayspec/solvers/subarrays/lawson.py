"""The minimax weights of many partitions at once, by Lawson's algorithm (Rice and Usow, "The Lawson Algorithm and
Extensions", 1968).

With A [M, S] the subarrays' fields in the samples of the upper masks, each over its mask, and b their fields in the
beam direction, one iteration is a weighted least-squares solution and a new emphasis p on the samples:

    w = argmin of  sum of p_m |A_m w|^2  with b w = 1,        p_m <- p_m |A_m w|, scaled to add up to 1

The root of that sum is a lower bound on the minimax level, so a poor partition is dropped after an iteration or two. A
subarray's field is the difference of two running sums along the line, so nothing is computed element by element.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from arrayspec.operators import lobes
from arrayspec.operators.patches import Patch, distinct, fields
from arrayspec.pattern.accuracy import SEARCH
from arrayspec.pattern.beams import DIFFERENCE, PENCIL
from arrayspec.plan.conditions import Condition
from arrayspec.plan.plan import Plan
from arrayspec.solvers.discrete import guide
from arrayspec.spec.bounds import along_line
from arrayspec.support.ndarrays import Complexes, Floats, Ints

_STEP = 0.6  # between samples; see `pattern.accuracy`
_ITERATIONS = 24
_FORGETTING = 0.03  # of the emphasis that a partition inherits is spread evenly, since its lobes lie elsewhere
_MASK_OVER_NULL_WIDTH = 0.95  # a lobe falls under the sidelobe level a little before its null
_WIDENING = 1.1  # of the main lobe, from one good design to the next
_MOST_ENTRIES = 2e7  # samples times elements
_ITERATION_NS, _ENTRY_NS = 1e5, 3.0  # NumPy's overhead; and for each partition, sample and subarray


class Fit(NamedTuple):
    """For P partitions."""

    level_db: Floats  # [P], over the masks; infinite for one that was dropped
    weights: Complexes  # [P, S]
    emphasis: Floats  # [P, M]
    work_ns: float


def applies(plan: Plan) -> bool:
    """Whether amplitudes are free, and upper masks are all that the costs ask for."""
    masks = {mask.term for mask in guide.masks_of(plan)}
    return (
        bool(plan.amplitude and plan.amplitude.size)
        and plan.beam.kind in (PENCIL, DIFFERENCE)
        and bool(plan.costs)
        and masks.issuperset(plan.costs)
        and sum(condition.manifold.kr for condition in plan.conditions) * plan.count / _STEP < _MOST_ENTRIES
    )


class Lawson:
    """The masks as they are around one good design: a cost's mask lies at the level that this design has."""

    def __init__(self, plan: Plan, leader: Floats) -> None:
        assert plan.amplitude is not None
        self.plan, self._design = plan, plan.design(leader[None])
        self._order = np.argsort(along_line(plan.spec))
        self._by_subarray = plan.fixed.centres is not None
        self._high = np.maximum(plan.amplitude.bounds.high, 1e-300)
        self._low = np.maximum(plan.amplitude.bounds.low, plan.least_amplitude(self._high.max()))
        width = min(plan.allowed.null_width_deg, _WIDENING * lobes.first_null_width(plan, self._design))
        masks = guide.aimed_patches(plan, self._design, _MASK_OVER_NULL_WIDTH * width)
        blocks = [self._rows(c, [mask for mask in masks if mask[0].condition is c]) for c in plan.conditions]
        self._ends = np.cumsum([len(rows) for rows in blocks])  # each condition's first row is its reference
        self._references = self._ends - [len(rows) for rows in blocks]
        self._condition_of = np.repeat(np.arange(len(blocks)), [len(rows) for rows in blocks])
        self._sums = np.ascontiguousarray(np.pad(np.concatenate(blocks).T[self._order], ((1, 0), (0, 0))).cumsum(0))
        self._position_sums = np.pad(plan.fixed.positions[0, self._order], ((1, 0), (0, 0))).cumsum(0)
        self.even = np.ones(self._ends[-1])
        self.even[self._references] = 0
        self.even /= max(self.even.sum(), 1)

    def _rows(self, condition: Condition, masks: list[tuple[Patch, float]]) -> Complexes:
        """Each element's field [1 + M, N]: in the reference direction, then in the samples over their masks."""
        plan, design = self.plan, self._design
        plain = plan.fixed._replace(centres=None, phase=plan.uniform.phase)
        unrounded = replace(condition, phase_states=0)
        each = fields(unrounded, plain, condition.pattern(design, SEARCH).reference.directions[0])[0]
        reference = each.sum(1).conj() @ each / max(np.linalg.norm(each.sum(1)), 1e-300)
        blocks = [np.zeros((0, plan.count))]
        for patch, aim in masks:
            at = patch.sample(_STEP)
            blocks.append(
                (fields(unrounded, plain, at) / (aim * patch.shape(at))[:, None, None]).reshape(-1, plan.count)
            )
        rows = np.concatenate(blocks)
        if self._by_subarray:  # the elements' own steering phases are taken out
            positions = plan.fixed.positions[0]
            unsteered = np.exp(2j * np.pi * (positions - positions.mean(0)) @ condition.steer)
            return np.vstack([reference, rows]) * unsteered
        probe = np.random.default_rng(0).standard_normal((2, plan.count)).T @ [1, 1j if plan.phase else 0]
        return np.vstack([reference, rows[distinct(np.abs(rows @ probe) ** 2)]])

    def _fields(self, sizes: Ints) -> Complexes:
        """Each subarray's field [P, S, M]."""
        edges = np.pad(sizes, ((0, 0), (1, 0))).cumsum(1)
        fields = np.diff(self._sums[edges], axis=1)
        if self._by_subarray:
            centres = np.diff(self._position_sums[edges], axis=1) / sizes[..., None]
            centres -= self._position_sums[-1] / self.plan.count
            steering = centres @ np.array([condition.steer for condition in self.plan.conditions]).T
            fields *= np.exp(-2j * np.pi * steering)[..., self._condition_of]
        return fields

    def _within_bounds(self, weights: Complexes) -> Complexes:
        """Scaled until one is at its upper bound, with those under their lower bounds raised."""
        size = np.abs(weights) if self.plan.phase else np.maximum(weights, 0)
        size = np.maximum(size / np.maximum((size / self._high).max(1, keepdims=True), 1e-300), self._low)
        return size * np.exp(1j * np.angle(weights)) if self.plan.phase else size

    def fit(self, sizes: Ints, emphasis: Floats, ceiling_db: float) -> Fit:
        """For partitions [P, S], starting from a neighbour's emphasis [M]. Those above the ceiling are dropped."""
        fields, count = self._fields(sizes), len(sizes)
        found = Fit(np.full(count, np.inf), np.ones(sizes.shape, complex), np.zeros((count, len(emphasis))), 0.0)
        beam = fields[:, :, 0].conj() if self.plan.phase else fields[:, :, 0].real
        parts = 1 if self.plan.phase else 2  # with real weights, a field's real and imaginary parts are two samples
        fields = fields if self.plan.phase else fields.view(float)
        emphasis = np.tile((1 - _FORGETTING) * emphasis + _FORGETTING * self.even, (count, 1))
        alive, work_ns, ridge = np.arange(count), 0.0, np.eye(sizes.shape[1])
        for _ in range(_ITERATIONS):
            work_ns += _ITERATION_NS + _ENTRY_NS * fields.size
            gram = (fields.conj() * emphasis.repeat(parts, 1)[:, None]) @ fields.mT
            gram += ridge * (1e-12 * gram[:, :1, :1].real + 1e-300)
            weights = self._within_bounds(np.linalg.solve(gram, beam[..., None])[..., 0])
            power = np.abs((weights[:, None] @ fields)[:, 0].view(complex)) ** 2
            power /= np.maximum(power[:, self._references], 1e-300)[:, self._condition_of]
            power[:, self._references] = 0
            mean = (emphasis * power).sum(1)
            emphasis *= np.sqrt(power) + 1e-300
            emphasis /= emphasis.sum(1, keepdims=True)
            kept = mean < 10 ** (ceiling_db / 10)
            if not kept.all():
                alive, fields, beam, emphasis, weights, power, mean = (
                    each[kept] for each in (alive, fields, beam, emphasis, weights, power, mean)
                )
            if not len(alive):
                break
        found.level_db[alive] = 10 * np.log10(mean + 1e-300)
        found.weights[alive], found.emphasis[alive] = weights, emphasis
        return found._replace(work_ns=work_ns)

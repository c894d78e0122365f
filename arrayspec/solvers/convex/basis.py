"""The unknowns of the convex program: real controls z with w = T z, as few as the problem's symmetries leave.

The mean of a solution of a convex problem and its mirror image is a solution too, so nothing is lost by asking for a
symmetric one. With symmetry through the centre, w at -x is the conjugate of w at x. The field is then real, and each
cone becomes two linear constraints.
"""

import enum
import math
from typing import NamedTuple

import numpy as np
from scipy import sparse

from arrayspec.geometry.symmetry import INVERSION, cycle, orbits
from arrayspec.model.feed import Feed, feed_matrix
from arrayspec.numerics.cone_program import Program
from arrayspec.operators import symmetry
from arrayspec.plan.conditions import Design
from arrayspec.plan.plan import Plan
from arrayspec.support.ndarrays import Complexes, Floats, Ints

_OFF = 1e-7  # of the largest weight: an interior-point method leaves a weight that should be zero about this large


class Symmetries(enum.IntEnum):
    """Which may be used. A problem that is about one direction off the beam, or one phase of the field, has fewer."""

    NONE = 0
    CENTRE = 1
    ALL = 2


class WeightBounds(NamedTuple):
    """For each group of elements: amplitudes up to a common scale, and the largest angle of a weight."""

    low: Floats
    high: Floats
    angle_deg: float = 180.0

    @property
    def need_scale(self) -> bool:
        """Bounds from zero up bind nothing, since no level depends on the scale of the weights."""
        return bool(self.low.any() or not self.high.all())


class Basis:
    """The weights are `feed @ z` on top of the phases of `design`."""

    def __init__(self, plan: Plan, symmetries: Symmetries = Symmetries.ALL) -> None:
        assert plan.amplitude is not None
        self.plan, self.amplitude, self.phase = plan, plan.amplitude, plan.phase
        self.design = plan.uniform if self.phase else plan.uniform._replace(phase=plan.fixed.phase)
        self.low = self.amplitude.bounds.start
        self.high = self.low + self.amplitude.bounds.span

        # Elements in one group have equal weights. A tie on only one of amplitude and phase is not linear, and is left
        # out.
        index, ties = plan.subarray_index(), cycle(self.amplitude.groups)
        equal: list[Ints | None] = [None if index is None else cycle(index)]
        if self.phase is None or np.array_equal(ties, cycle(self.phase.groups)):
            equal.append(ties)
        is_plain = plan.conditions[0].manifold.shares_element and not (self.design.phase.any() or plan.phase_states)
        is_plain &= not plan.blocks and all(symmetry.is_fed_evenly(plan, condition) for condition in plan.conditions)
        opposite = symmetry.twins(plan, INVERSION) if symmetries and is_plain else None
        equal += [symmetry.mirror_twins(plan, mirror) for mirror in symmetry.MIRRORS if symmetries is Symmetries.ALL]
        equal.append(None if self.phase else opposite)
        group = orbits(plan.count, [twin for twin in equal if twin is not None])
        self.first = np.unique(group, return_index=True)[1]  # one element of each group
        self.feed: Feed = feed_matrix(group, 1.0, len(self.first))
        if opposite is None:  # a group whose elements have all failed would be an unknown that nothing holds
            works = np.bincount(group, np.sum([c.amplitude(self.design)[0] for c in plan.senders], 0)) > 0
            self.first, self.feed = self.first[works], self.feed[:, np.flatnonzero(works)]
        if self.phase is not None:
            self.feed = _complex_feed(self.feed, None if opposite is None else group[opposite[self.first]])
        self.size: int = self.feed.shape[1]
        self.lengths: Floats = np.sqrt((abs(self.feed) ** 2).sum(0))  # of its columns, which are orthogonal

    def nearest(self, weights: Complexes) -> Floats:
        """The controls that come nearest to some weights [N]."""
        return np.asarray((self.feed.T.conj() @ weights).real / self.lengths**2)

    def relaxed_bounds(self) -> WeightBounds:
        """What every design satisfies. A lower bound on the size of a complex weight is not convex."""
        low, high = self.low[self.first], self.high[self.first]
        return WeightBounds(low if self.phase is None else np.zeros_like(low), high)

    def restricted_bounds(self) -> WeightBounds:
        """What makes sure of the spec's bounds and dynamic range, with every element on."""
        low, high = self.low[self.first], self.high[self.first]
        low = np.minimum(np.maximum(low, self.plan.least_amplitude(high.max())), high)
        return WeightBounds(low, high, self._common_phases()[1])

    def _common_phases(self) -> tuple[float, float]:
        """The middle and half the width of the phases that all elements can take."""
        if self.phase is None or self.phase.periodic.all():
            return 0.0, 180.0
        low, high = self.phase.bounds.low.max(), self.phase.bounds.high.min()
        return ((low + high) / 2, (high - low) / 2) if high > low else (0.0, 180.0)

    def confine(self, program: Program, bounds: WeightBounds, scale: Floats) -> None:
        """Re(w) >= low * scale, |w| <= high * scale, and w within a wedge about the real axis. `scale` is a form."""
        weights, low = sparse.csr_array(self.feed)[self.first].toarray(), bounds.low[:, None]
        if self.phase is None or low.any():
            program.positive(program.form(weights.real) - low * scale)
        if bounds.need_scale:  # equal bounds would leave no interior
            program.each_within(weights[:, None], (bounds.high[:, None] + 1e-9 * bounds.high.max()) * scale)
        if bounds.angle_deg < 180:
            for side in (1, -1):
                normal = np.exp(1j * side * math.radians(90 - min(bounds.angle_deg, 90)))
                program.positive(program.form((weights * normal).real))

    def design_of(self, z: Floats) -> Design:
        weights = self.feed @ z
        phase = self.design.phase + np.angle(weights) / (2 * np.pi)
        return self.design._replace(amplitude=np.abs(weights)[None], phase=phase)

    def point(self, z: Floats) -> Floats:
        """The point of the unit cube, scaled so that some amplitude is at its upper bound."""
        weights = self.feed @ z
        weights = np.where(np.abs(weights) > _OFF * np.abs(weights).max(), weights, 0.0)
        return self.plan.with_weights(
            np.zeros(self.plan.size), weights * np.exp(1j * math.radians(self._common_phases()[0]))
        )


def _complex_feed(groups: Feed, opposite: Ints | None) -> Feed:
    """Controls for the real parts, then for the imaginary parts: even and odd ties between `opposite` groups."""
    if opposite is None:
        return sparse.hstack([groups, 1j * groups], format="csc")
    own = np.arange(len(opposite))
    paired, alone = own < opposite, own == opposite
    even, odd = groups + groups[:, opposite], groups - groups[:, opposite]
    return sparse.hstack([groups[:, alone], even[:, paired], 1j * odd[:, paired]], format="csc")

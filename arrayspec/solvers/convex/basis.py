"""The unknowns of the convex program: real controls z with w = T z, as few as the problem's symmetries leave.

The mean of a solution of a convex problem and its mirror image is a solution too, so nothing is lost by asking for a
symmetric one. With symmetry through the centre, w at -x is the conjugate of w at x. The field is then real, and each
cone becomes two linear constraints.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import sparse

from arrayspec.geometry.symmetry import INVERSION, orbits, partners
from arrayspec.model.element import COSINE
from arrayspec.model.feed import Feed, feed_matrix
from arrayspec.plan.conditions import Design
from arrayspec.plan.plan import Plan
from arrayspec.plan.variables import Variable
from arrayspec.solvers.convex.program import Program
from arrayspec.support.ndarrays import Floats, Ints

_EXACT = 1e-10
_OFF = 1e-7  # of the largest weight: an interior-point method leaves a weight that should be zero about this large
_REFLECTIONS = np.diag([-1.0, 1, 1]), np.diag([1.0, -1, 1]), np.array([[0.0, 1, 0], [1, 0, 0], [0, 0, 1]])


class WeightBounds(NamedTuple):
    """For each group of elements: amplitudes up to a common scale, and the largest angle of a weight."""

    low: Floats
    high: Floats
    angle_deg: float = 180.0

    @property
    def need_scale(self) -> bool:
        """Bounds from zero up bind nothing, since no level depends on the scale of the weights."""
        return bool(self.low.any() or not self.high.all())


def _cycle(variable: Variable) -> Ints:
    """A permutation that takes each element to the next one that is tied to it, and the last back to the first."""
    following = np.arange(len(variable.bounds.span))
    if variable.is_tied and variable.size:
        groups = variable.ties.copy()
        groups.eliminate_zeros()
        for members in np.split(groups.indices, groups.indptr[1:-1]):
            following[members] = np.roll(members, -1)
    return following


def _keeps_problem(plan: Plan, reflection: Floats) -> bool:
    manifold = plan.conditions[0].manifold
    looks = manifold.frames[0, 0, 2]
    keeps_element = manifold.is_isotropic or (
        manifold.element.shape == COSINE and np.allclose(reflection @ looks, looks)
    )
    zones = [query.zone for query in plan.queries if query.zone]
    return (
        keeps_element
        and not plan.view.is_cut
        and all(np.allclose(reflection @ c.view.beam, c.view.beam, 0, _EXACT) for c in plan.conditions)
        and all(zone.is_kept_by(c.view, reflection) for zone in zones for c in plan.conditions)
    )


class Basis:
    """The weights are `feed @ z` on top of the phases of `design`."""

    def __init__(self, plan: Plan, amplitude: Variable) -> None:
        self.plan, self.amplitude, self.phase = plan, amplitude, plan.phase
        phase = plan.uniform.phase if self.phase else plan.fixed.phase
        self.design = Design(plan.fixed.positions, plan.uniform.amplitude, phase)
        self.low, self.high = amplitude.bounds.start, amplitude.bounds.start + amplitude.bounds.span

        # Elements in one group have equal weights. A tie on only one of amplitude and phase is not linear, and is left
        # out.
        ties, opposite = _cycle(amplitude), self._partners(INVERSION)
        equal = [self._partners(reflection) for reflection in _REFLECTIONS if _keeps_problem(plan, reflection)]
        if self.phase is None:
            equal += [ties, opposite]
        elif np.array_equal(ties, _cycle(self.phase)):
            equal.append(ties)
        group = orbits(plan.count, [twin for twin in equal if twin is not None])
        self.first = np.unique(group, return_index=True)[1]  # one element of each group
        self.feed: Feed = feed_matrix(group, 1.0, len(self.first))
        if self.phase is not None:
            self.feed = _complex_feed(self.feed, None if opposite is None else group[opposite[self.first]])
        self.size: int = self.feed.shape[1]

    def _partners(self, transform: Floats) -> Ints | None:
        """The element that a symmetry takes each to, if it keeps the layout, the fixed phases and the bounds."""
        plan = self.plan
        if not plan.conditions[0].manifold.shares_element or self.design.phase.any() or plan.phase_states:
            return None
        twin = partners(plan.fixed.positions[0], transform, _EXACT)
        same = twin is not None and (self.low == self.low[twin]).all() and (self.high == self.high[twin]).all()
        return twin if same else None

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
        return Design(self.design.positions, np.abs(weights)[None], self.design.phase + np.angle(weights) / (2 * np.pi))

    def point(self, z: Floats) -> Floats:
        """The point of the unit cube, scaled so that some amplitude is at its upper bound."""
        weights, able = self.feed @ z, self.high > 0
        size = np.where(np.abs(weights) > _OFF * np.abs(weights).max(), np.abs(weights), 0.0)
        point = np.zeros(self.plan.size)
        point[self.amplitude.columns] = self.amplitude.shares(size / max((size[able] / self.high[able]).max(), 1e-300))
        if self.phase is not None:
            phase_deg = np.degrees(np.angle(weights)).round(9) + self._common_phases()[0]
            point[self.phase.columns] = self.phase.shares(phase_deg)
        return point


def _complex_feed(groups: Feed, opposite: Ints | None) -> Feed:
    """Controls for the real parts, then for the imaginary parts: even and odd ties between `opposite` groups."""
    if opposite is None:
        return sparse.hstack([groups, 1j * groups], format="csc")
    own = np.arange(len(opposite))
    paired, alone = own < opposite, own == opposite
    even, odd = groups + groups[:, opposite], groups - groups[:, opposite]
    return sparse.hstack([groups[:, alone], even[:, paired], 1j * odd[:, paired]], format="csc")

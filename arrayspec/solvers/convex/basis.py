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

from arrayspec.geometry.symmetry import INVERSION, orbits, partners
from arrayspec.model.element import COSINE
from arrayspec.model.feed import Feed, feed_matrix
from arrayspec.plan.conditions import Design
from arrayspec.plan.plan import Plan
from arrayspec.plan.variables import Variable
from arrayspec.solvers.convex.program import Program
from arrayspec.support.ndarrays import Complexes, Floats, Ints

_EXACT = 1e-10
_OFF = 1e-7  # of the largest weight: an interior-point method leaves a weight that should be zero about this large
_REFLECTIONS = np.diag([-1.0, 1, 1]), np.diag([1.0, -1, 1]), np.array([[0.0, 1, 0], [1, 0, 0], [0, 0, 1]])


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


def _cycle(group: Ints) -> Ints:
    """A permutation that takes each element to the next one of its group, and the last back to the first."""
    order = np.argsort(group, kind="stable")
    following = np.empty_like(order)
    for members in np.split(order, np.flatnonzero(np.diff(group[order])) + 1):
        following[members] = np.roll(members, -1)
    return following


def _ties(variable: Variable) -> Ints:
    bounds = variable.bounds
    return _cycle(np.where(bounds.span != 0, bounds.source, -1 - np.arange(len(bounds.span))))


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
        and (plan.beam.axis is None or abs(plan.beam.across @ reflection @ plan.beam.across) == 1)
        and all(np.allclose(reflection @ c.view.beam, c.view.beam, 0, _EXACT) for c in plan.conditions)
        and all(zone.is_kept_by(c.view, reflection) for zone in zones for c in plan.conditions)
    )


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
        index, ties = plan.subarray_index(), _ties(self.amplitude)
        self._subarrays = np.arange(plan.count) if index is None else index
        tied = [_cycle(self._subarrays)]
        if self.phase is None or np.array_equal(ties, _ties(self.phase)):
            tied.append(ties)
        self.ties = orbits(plan.count, tied)  # the groups that the spec itself makes
        opposite = self._partners(INVERSION) if symmetries else None
        equal = [self._partners(r) for r in _REFLECTIONS if symmetries is Symmetries.ALL and _keeps_problem(plan, r)]
        equal += [*tied, None if self.phase else opposite]
        group = orbits(plan.count, [twin for twin in equal if twin is not None])
        self.first = np.unique(group, return_index=True)[1]  # one element of each group
        self.feed: Feed = feed_matrix(group, 1.0, len(self.first))
        if self.phase is not None:
            self.feed = _complex_feed(self.feed, None if opposite is None else group[opposite[self.first]])
        self.size: int = self.feed.shape[1]
        self.lengths: Floats = np.sqrt((abs(self.feed) ** 2).sum(0))  # of its columns, which are orthogonal

    def _partners(self, transform: Floats) -> Ints | None:
        """The element that a symmetry takes each to, if it keeps the layout, the fixed phases, bounds and subarrays."""
        plan = self.plan
        if not plan.conditions[0].manifold.shares_element or self.design.phase.any() or plan.phase_states:
            return None
        twin = partners(plan.fixed.positions[0], transform, _EXACT)
        if twin is None or (self.low != self.low[twin]).any() or (self.high != self.high[twin]).any():
            return None
        images = self._subarrays[twin]
        return twin if np.array_equal(images, images[_cycle(self._subarrays)]) else None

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

"""The unknowns of the convex program: as few as the problem's symmetries leave.

The mean of a solution of a convex problem and its mirror image is a solution too, so nothing is lost by asking for a
symmetric one. With symmetry through the centre the field is real, and each cone becomes two linear constraints.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import sparse

from arrayspec.geometry.symmetry import INVERSION, orbits, partners
from arrayspec.pattern.element import COSINE, ISOTROPIC
from arrayspec.plan.plan import Design, Plan, Variable
from arrayspec.solvers.convex.program import Program
from arrayspec.support.ndarrays import Complexes, Floats, Ints

_EXACT = 1e-10
_REFLECTIONS = np.diag([-1.0, 1, 1]), np.diag([1.0, -1, 1]), np.array([[0.0, 1, 0], [1, 0, 0], [0, 0, 1]])


def _ties(variable: Variable) -> Ints:
    """Each element's mirror partner, or itself."""
    free, own = variable.free, np.arange(len(variable.free.span))
    moving = free.span != 0
    total = np.bincount(free.source, own * moving)
    paired = moving & (np.bincount(free.source, moving)[free.source] == 2)
    return np.where(paired, total[free.source].astype(int) - own, own)


def _keeps_problem(plan: Plan, reflection: Floats) -> bool:
    element = plan.conditions[0].setting.element
    looks = element.frame[2]
    return (
        not plan.view.is_cut
        and not any(query.zone and query.zone.at_deg for query in plan.queries)
        and (element.model == ISOTROPIC or (element.model == COSINE and np.allclose(reflection @ looks, looks)))
        and all(np.allclose(reflection @ c.view.beam, c.view.beam, 0, _EXACT) for c in plan.conditions)
    )


class Bounds(NamedTuple):
    """For each group of elements: amplitudes up to a common scale, and the largest angle of a weight."""

    low: Floats
    high: Floats
    angle_deg: float = 180.0


class Basis:
    """Weights are `matrix @ z` for a real z, times the fields of `design`."""

    def __init__(self, plan: Plan) -> None:
        self.plan, self.amplitude, self.phase = plan, plan.variables["amplitude"], plan.variables.get("phase_deg")
        self.design = Design(
            plan.fixed.positions, plan.uniform.amplitude, (plan.uniform if self.phase else plan.fixed).phase
        )
        free, count = self.amplitude.free, plan.count
        self.low, self.high = free.start, free.start + free.span

        def symmetry(transform: Floats) -> Ints | None:
            if plan.conditions[0].setting.element.outward or self.design.phase.any() or plan.phase_levels:
                return None
            twin = partners(plan.fixed.positions[0], transform, _EXACT)
            same = twin is not None and (self.low == self.low[twin]).all() and (self.high == self.high[twin]).all()
            return twin if same else None

        ties = _ties(self.amplitude)
        equal = [symmetry(reflection) for reflection in _REFLECTIONS if _keeps_problem(plan, reflection)]
        opposite = symmetry(INVERSION)
        if self.phase is None:
            equal += [ties, opposite]
        elif np.array_equal(ties, _ties(self.phase)):
            equal.append(ties)
        group = orbits(count, [twin for twin in equal if twin is not None])
        self.first = np.unique(group, return_index=True)[1]  # one element of each group
        member = sparse.csc_array((np.ones(count), (np.arange(count), group)))
        self.matrix = member
        if self.phase is not None:
            own = np.arange(len(self.first))
            other = own if opposite is None else group[opposite[self.first]]
            real = member + member[:, other] * (other != own)
            imaginary = member if opposite is None else (member - member[:, other])[:, own < other]
            self.matrix = sparse.hstack([sparse.csc_array(real)[:, own <= other], 1j * imaginary], format="csc")
        self.size: int = self.matrix.shape[1]

    def bounds(self, restrict: bool) -> Bounds:
        """What every design satisfies; or with `restrict`, what makes sure of the spec's bounds and dynamic range."""
        low, high = self.low[self.first], self.high[self.first]
        if not restrict:
            return Bounds(low * (self.phase is None), high)
        low = np.minimum(np.maximum(low, self.plan.least_amplitude(high.max())), high)
        return Bounds(low, high, self._phases()[1])

    def _phases(self) -> tuple[float, float]:
        """The middle and half the width of the phases that all elements can take."""
        if self.phase is None or self.phase.periodic.all():
            return 0.0, 180.0
        low, high = self.phase.free.low.max(), self.phase.free.high.min()
        return ((low + high) / 2, (high - low) / 2) if high > low else (0.0, 180.0)

    @staticmethod
    def needs_scale(bounds: Bounds) -> bool:
        return bool(bounds.low.any() or not bounds.high.all())

    def confine(self, program: Program, bounds: Bounds, scale: Floats) -> None:
        weights, low = sparse.csr_array(self.matrix)[self.first].toarray(), bounds.low[:, None]
        if self.phase is None or low.any():
            program.positive(program.form(weights.real) - low * scale)
        if self.needs_scale(bounds):  # equal bounds would leave no interior
            program.each_within(weights, (bounds.high[:, None] + 1e-9 * bounds.high.max()) * scale)
        for side in (1, -1) if bounds.angle_deg < 180 else ():
            edge = np.exp(1j * side * math.radians(90 - min(bounds.angle_deg, 90)))
            program.positive(program.form((weights * edge).real))

    def rows(self, fields: Complexes) -> Complexes:
        return (self.matrix.T @ fields.T).T

    def designed(self, z: Floats) -> Design:
        weights = self.matrix @ z
        return Design(self.design.positions, np.abs(weights)[None], self.design.phase + np.angle(weights) / (2 * np.pi))

    def point(self, z: Floats) -> Floats:
        """The point of the unit cube, scaled so that some amplitude is at its upper bound."""
        weights = self.matrix @ z
        size = np.abs(weights) * (np.abs(weights) > 1e-7 * np.abs(weights).max())
        point = np.zeros(self.plan.size)
        point[self.amplitude.columns] = self.amplitude.shares(
            size / (size[self.high > 0] / self.high[self.high > 0]).max()
        )
        if self.phase is not None:
            point[self.phase.columns] = self.phase.shares(np.degrees(np.angle(weights)).round(9) + self._phases()[0])
        return point

"""Branch and bound, for references that no one linear function bounds closely.

The size of the field at the beam is not linear while its phase or polarisation is unknown, and the field at the peak is
not while the peak's place is unknown. But there are few such unknowns, so their range is cut into cells. In each, the
reference is at most a little more than the part of the field that has the place, phase and polarisation of the cell's
centre. If the limits cannot hold in any cell, no design meets them.
"""

import heapq
import itertools
import math
from typing import NamedTuple

import numpy as np

from arrayspec.numerics.cone_program import levelled
from arrayspec.solvers.convex.basis import Basis, Symmetries
from arrayspec.solvers.convex.exchange import Exchange, Limit, MaskProblem
from arrayspec.solvers.convex.peaks import Peak, beside
from arrayspec.solvers.convex.relaxation import EXACT, Ceiling, Relaxation
from arrayspec.solvers.convex.rows import stacked
from arrayspec.support.ndarrays import Complexes, Floats

BROKEN = 1 + 2e-5  # a common factor on the limits that is surely above 1
_WIDEST_ALLOWANCE = 3.0  # a cell that needs more is split without being solved
_MOST_CELLS = 1500


class Cell(NamedTuple):
    """A box. Its first coordinates are the peak's offsets from the beam. The others are the field's parts along some
    axes, over the largest part, which is the one along `axis` and has this `sign`."""

    centre: Floats
    half: Floats
    axis: int
    sign: float

    def thirds(self, k: int) -> list["Cell"]:
        along = np.arange(len(self.half)) == k
        half = np.where(along, self.half / 3, self.half)
        return [self._replace(centre=self.centre + side * 2 * half * along, half=half) for side in (0, -1, 1)]


class Cells:
    def __init__(self, relaxation: Relaxation, peak: Peak | None, pointing_deg: float) -> None:
        """Without a `peak`, the reference is the anchor's, whose direction is known."""
        assert relaxation.anchor is not None
        self.relaxation, self.peak, self.anchor = relaxation, peak, relaxation.anchor
        self.view, self.radius = self.anchor.condition.view, math.radians(pointing_deg)
        self.places, self.is_complex = len(self.view.planes) if peak else 0, relaxation.plan.phase is not None
        fields = relaxation.anchor_rows
        if peak:
            corners = self.radius * np.array(list(itertools.product((-1, -0.4, 0, 0.7, 1), repeat=self.places)))
            fields = np.hstack(list(relaxation.unfolded.field(self.anchor.condition, beside(self.view, corners))))
        axes, sizes, _ = np.linalg.svd(fields if self.is_complex else stacked(fields), full_matrices=False)
        self.axes = axes[:, sizes > EXACT * sizes[0]].conj().T
        self.exchange = relaxation.exchange
        symmetries = Symmetries.CENTRE if self.is_complex and len(self.axes) == 1 else Symmetries.NONE
        basis = Basis(relaxation.plan, symmetries)
        if basis.size != self.exchange.basis.size:
            self.exchange = Exchange(self.exchange.search, basis)

    @property
    def are_many(self) -> bool:
        """Whether there is anything to branch on."""
        return bool(self.places or len(self.axes) > 1)

    def _first(self) -> list[Cell]:
        """With free phases the field's own phase does not matter, and each other part has two coordinates."""
        others = (len(self.axes) - 1) * (2 if self.is_complex else 1)
        half = np.array([self.radius] * self.places + [1.0] * others)
        signs = (1.0,) if self.is_complex else (1.0, -1.0)
        return [Cell(0 * half, half, axis, sign) for axis in range(len(self.axes)) for sign in signs]

    def _allowances(self, cell: Cell, cost: float) -> tuple[float, float]:
        """The most that the peak is over the field at the centre, and that field over its part along the centre's."""
        centre, half = cell.centre[self.places :], cell.half[self.places :]
        sine = np.linalg.norm(half) / math.hypot(1, *np.maximum(np.abs(centre) - half, 0))
        for_phase = 1 / math.sqrt(1 - sine**2) if sine < 1 else math.inf
        if self.peak is None or self.relaxation.peak is None:
            return 1.0, for_phase
        drop = self.peak.drop(cell.centre[: self.places], cell.half[: self.places])
        drop *= self.relaxation.level(self.relaxation.peak, cost)
        return 1 / (1 - drop) if drop < 1 else math.inf, for_phase

    def _fields(self, cell: Cell) -> Complexes:
        """The parts [axes, C] of the reference field at the cell's centre."""
        rows, offset = self.exchange.rows, cell.centre[: self.places]
        if self.peak:
            fields = rows.field(self.anchor.condition, beside(self.view, offset[None]))[0]
        else:
            fields = rows.reference(self.anchor)
        return np.asarray(self.axes @ (fields if self.is_complex else stacked(fields)))

    def _problem(self, cell: Cell, cost: float, for_place: float, for_phase: float) -> MaskProblem:
        """The field at the beam is no higher than the peak."""
        others, fields = cell.centre[self.places :], self._fields(cell)
        unit = cell.sign * np.insert(others[::2] + 1j * others[1::2] if self.is_complex else others, cell.axis, 1)
        row = unit.conj() @ fields / np.linalg.norm(unit)
        is_folded = self.exchange.basis.size < self.relaxation.unfolded.basis.size
        row = (levelled(row) if is_folded else row).real
        peak = for_place * for_phase
        at_beam = peak if cell.centre[: self.places].any() else for_phase
        ceiling = Ceiling(row, at_beam, peak if self.peak else math.inf)
        problem = self.relaxation.capped(self.relaxation.problem(self.exchange, ceiling, cost), cost)
        if len(fields) > 1:
            problem.limits.append(Limit(self.anchor, for_phase * row, stacked(fields), 0.0, False))
        return problem

    def _is_within_pointing(self, cell: Cell) -> bool:
        nearest = np.maximum(np.abs(cell.centre) - cell.half, 0)[: self.places]
        return bool(np.linalg.norm(nearest) <= self.radius)

    def exclude(self, cost: float) -> bool:
        """Whether it is shown that no design costs this little. The cells that look most able to go first."""
        search, order = self.exchange.search, itertools.count()
        waiting = [(0.0, next(order), cell) for cell in self._first()]
        for _ in range(_MOST_CELLS):
            if not waiting or search.halted:
                break
            lower, _, cell = heapq.heappop(waiting)
            for_place, for_phase = self._allowances(cell, cost)
            if for_place * for_phase < _WIDEST_ALLOWANCE:
                problem = self._problem(cell, cost, for_place, for_phase)
                outcome = self.exchange.solve(problem, enough=BROKEN)
                lower = outcome.lower if outcome else lower
                if lower > BROKEN:
                    continue
                if outcome and lower * for_place * for_phase < BROKEN:  # no smaller cell about this centre would do
                    return False
            first, last = (0, self.places) if for_place > for_phase else (self.places, len(cell.half))
            if first == last:
                return False
            for part in filter(self._is_within_pointing, cell.thirds(first + int(cell.half[first:last].argmax()))):
                heapq.heappush(waiting, (lower, next(order), part))
        return not waiting

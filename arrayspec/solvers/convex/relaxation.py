"""Convex problems that every design which meets the spec satisfies.

Each reference is replaced by a multiple of one linear function of the weights that is nowhere below it. A term for
which there is no such multiple is left out, as is all that is not convex, such as a floor or a limit on pointing. That
can only lower the bound.
"""

import math
from typing import NamedTuple

import numpy as np

from arrayspec.metrics.widths import centred
from arrayspec.model.element import TABLE
from arrayspec.numerics.cone_program import levelled
from arrayspec.operators.patches import fields
from arrayspec.pattern.zones import WHOLE_REGION, Band
from arrayspec.solvers.convex.basis import Basis, Symmetries
from arrayspec.solvers.convex.exchange import Exchange, MaskProblem
from arrayspec.solvers.convex.rows import Rows
from arrayspec.solvers.convex.terms import Against, Ratio, convex_ratios
from arrayspec.support.lazy import lazy
from arrayspec.support.ndarrays import Complexes, Floats

EXACT = 1e-9


class Ceiling(NamedTuple):
    """What is known of the references: `row . z` is 1, and some are no more than these."""

    row: Floats
    anchor: float  # the reference of `Relaxation.anchor`, with a peak taken to be at the beam
    peak: float = math.inf  # the peak under the anchor's condition


def _in_phase_everywhere(basis: Basis, ratio: Ratio) -> bool:
    """Whether the field at the beam is the sum of the amplitudes, which no direction can exceed."""
    condition = ratio.condition
    if (
        basis.phase
        or len(condition.senders) > 1
        or condition.manifold.is_realised
        or condition.manifold.element.shape == TABLE
    ):
        return False
    at_beam = np.linalg.norm(fields(condition, basis.design, condition.view.beam[None])[0].sum(1))
    amplitudes = condition.amplitude(basis.design).sum()
    return condition.manifold.element.vector is None and bool(np.isclose(at_beam, amplitudes, EXACT, 0))


def _necessary(ratio: Ratio, basis: Basis, width_deg: float) -> Ratio | None:
    """What every design meets whose term holds, if there is such a thing. `width_deg` limits the first-null width."""
    mask = ratio.patch
    view, manifold = mask.view, mask.condition.manifold
    if not ratio.demand.form.is_exact or (ratio.against is Against.PEAK and mask.polarization):
        return None
    if mask.hole is None:
        return ratio
    if not (view.is_cut and width_deg < 180 and mask.zone == WHOLE_REGION and _in_phase_everywhere(basis, ratio)):
        return None
    # The beam is then the main lobe's peak, so nothing farther from it than the lobe's whole width is part of that
    # lobe. Only a pattern that is even in sin(theta) about the beam has half of its main lobe on each side.
    middle = centred(view, width_deg)
    visible = abs(middle.theta_deg) + width_deg / 2 < 90 - 1e-6
    if view.ends_at_horizon and manifold.is_flat and manifold.is_isotropic and visible:
        return ratio._replace(patch=mask._replace(view=middle, zone=Band(width_deg / 2), hole=None))
    return ratio._replace(patch=mask._replace(zone=Band(width_deg), hole=None))


def _multiple(own: Complexes, of: Complexes) -> float:
    """How many times one matrix is of another, whatever its phase; infinite if it is no multiple."""
    if own.shape != of.shape or not of.any():
        return math.inf
    share = np.vdot(of, own) / np.vdot(of, of)
    return float(abs(share)) if own.any() and np.allclose(own, share * of, 0, EXACT * np.abs(own).max()) else math.inf


class Relaxation:
    """`anchor` is the ratio to whose reference the weights are scaled: the cost's, if that has a ratio."""

    def __init__(self, exchange: Exchange) -> None:
        self.exchange, self.plan = exchange, exchange.search.plan
        width = min(self.plan.allowed.null_width_deg, 180)
        found = (_necessary(ratio, exchange.basis, width) for ratio in convex_ratios(self.plan, width, 0, 0))
        ratios = [ratio for ratio in found if ratio]
        costs = [term for term in self.plan.costs if term.weight]
        # With two limits a cost is not monotonic in the level.
        single = costs[0] if len(costs) == 1 and len(costs[0].sides()) == 1 else None
        self.ratios = [ratio for ratio in ratios if not ratio.is_cost or ratio.term is single]
        self.cost = next((ratio for ratio in self.ratios if ratio.is_cost), None)
        of_fields = [ratio for ratio in self.ratios if ratio.against is not Against.NORM]
        self.anchor = max(of_fields, key=lambda ratio: ratio.is_cost, default=None)

    @lazy
    def unfolded(self) -> Rows:
        """Rows for all designs, whether symmetric or not."""
        return Rows(Basis(self.plan, Symmetries.NONE))

    @lazy
    def _references(self) -> dict[Ratio, Complexes]:
        return {ratio: self.unfolded.reference(ratio) for ratio in self.ratios if ratio.against is not Against.NORM}

    @lazy
    def anchor_rows(self) -> Complexes:
        assert self.anchor is not None
        return self._references[self.anchor]

    @lazy
    def peak(self) -> Ratio | None:
        """A limit on a norm relative to the peak, if the anchor is that peak or the beam beside it."""
        anchor = self.anchor
        if anchor is None or anchor.against is Against.ARRAY_FACTOR:
            return None
        condition = anchor.condition
        peaks = [r for r in self.ratios if r.against is Against.PEAK and r.condition is condition]
        at_beam = [r for r in peaks if abs(_multiple(self._references[r], self.anchor_rows) - 1) < EXACT]
        return max(at_beam, key=lambda ratio: ratio.is_cost, default=None)

    def level(self, ratio: Ratio, cost: float | None) -> float:
        """The most that a ratio is in a design that meets the limits and costs no more than this."""
        if not ratio.is_cost:
            return float(10 ** (ratio.demand.limit_db / 20))
        return math.inf if cost is None else float(10 ** (ratio.level_db_at(cost) / 20))

    def sizes(self, ratio: Ratio) -> Floats:
        """With amplitudes alone, the row whose product with the unfolded controls is the most that a reference is."""
        return np.asarray(np.linalg.norm(self._references[ratio], axis=0))

    def plain_row(self) -> Floats | None:
        """A row of the exchange's basis that is nowhere below the anchor's reference; with free phases, once the
        weights are turned so that it is real. The size of a vector of two polarisations has none."""
        assert self.anchor is not None
        basis, whole = self.exchange.basis, self.unfolded.basis
        if basis.phase is None:
            return np.asarray(basis.feed.T @ (whole.feed @ (self.sizes(self.anchor) / whole.lengths**2)))
        axes, sizes, _ = np.linalg.svd(self.anchor_rows, full_matrices=False)
        if sizes[1:].sum() > EXACT * sizes[0]:
            return None
        row = axes[:, 0].conj() @ self.exchange.rows.reference(self.anchor)
        return (row if basis.size == whole.size else levelled(row)).real

    def _field_ceiling(self, ratio: Ratio, ceiling: Ceiling, by_sizes: bool) -> float:
        assert self.anchor is not None
        own, anchor, manifold = self._references[ratio], self.anchor_rows, ratio.condition.manifold
        if by_sizes:
            own, anchor = self.sizes(ratio).astype(complex), self.sizes(self.anchor).astype(complex)
        if ratio.against is not Against.PEAK:
            return _multiple(own, anchor) * ceiling.anchor
        most = ceiling.peak if ratio.condition is self.anchor.condition else math.inf
        if by_sizes and not manifold.is_realised and manifold.element.shape != TABLE and not manifold.element.vector:
            all_in_phase = abs(self.unfolded.radiated(ratio.condition)).sum(0)
            most = min(most, _multiple(all_in_phase.astype(complex), anchor))
        return most

    def problem(self, exchange: Exchange, ceiling: Ceiling, cost: float | None, by_sizes: bool = False) -> MaskProblem:
        """For the designs that cost no more than `cost`. With `by_sizes`, the row is that of `sizes`."""
        most = {ratio: self._field_ceiling(ratio, ceiling, by_sizes) for ratio in self._references}
        for ratio in (ratio for ratio in self.ratios if ratio.against is Against.NORM):
            # Gain in a zone is relative to a norm, which a limit on the gain of the beam holds down.
            norms = [
                self.level(other, cost) * most[other]
                for other in self._references
                if other.against in (Against.PEAK, Against.POINT)
                and (other.condition, other.by_radiation) == (ratio.condition, ratio.by_radiation)
            ]
            most[ratio] = min(norms, default=math.inf)
        limits = [exchange.limit(r, most[r] * ceiling.row) for r in self.ratios if math.isfinite(most[r])]
        return MaskProblem(limits, ceiling.row, exchange.basis.relaxed_bounds())

    def capped(self, problem: MaskProblem, cost: float) -> MaskProblem:
        """The same, with its cost as one more limit."""
        for limit in problem.limits:
            if limit.is_cost:
                limit.level_db, limit.is_cost = limit.ratio.level_db_at(cost), False
        return problem

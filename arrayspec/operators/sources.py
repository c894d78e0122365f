"""Which operators serve a source: a grid where the field is an element's pattern times an array factor, else sums.

Some samples depend on the design: the main lobe's top and border, the tops between coarse samples, and which elements
are on. `look` takes those from the design that a round begins with.
"""

import math
from collections.abc import Hashable, Iterable

import numpy as np
from scipy.spatial import KDTree
from scipy.spatial.distance import pdist

from arrayspec.geometry.directions import polarisation_basis
from arrayspec.metrics import form
from arrayspec.metrics.form import SUM, Power, Source
from arrayspec.model.array import ArrayModel
from arrayspec.operators import fields as ops
from arrayspec.operators import lobes
from arrayspec.operators.fields import Drive, Operator, ProductDrive, Summed, Trial
from arrayspec.operators.grid import (
    TRACKED_FROM,
    FactorGrid,
    Frame,
    GridCells,
    Interpolated,
    ProductGrid,
    element_factors,
    horizon,
)
from arrayspec.operators.lobes import MainLobe
from arrayspec.operators.patches import Patch, distinct, patches
from arrayspec.pattern.accuracy import FINE
from arrayspec.pattern.zones import WHOLE_REGION
from arrayspec.plan.conditions import Condition, Design, Product
from arrayspec.plan.plan import Plan
from arrayspec.support.ndarrays import Floats, Ints

_BORDER_STEP, _SKIRT_STEP = 0.13, 0.2  # see `pattern.accuracy`; a lobe's top is missed by 0.02 dB on a cut
_AREA_STEPS, _USUAL_ENTRIES = (0.6, 1.5), 1.5e6  # sums over an area are as fine as this many entries allow
_SPAN_STEP = 0.03  # radians between the directions from which a grid's span is taken
_MOST_STORED = 6e7  # entries of steering vectors
_MOST_FOR_MATRIX = 1500, 700  # elements up to which the radiated power is taken from its matrix: isotropic, and others
_FEW_ENTRIES = 2e4
_HOLE_BEARINGS, _LINE_AZIMUTHS = 128, 48
_HOLE_GROWTH = 0.8  # over p: how much wider than the design's own the main lobe is taken, where sidelobes are a cost
_WITHIN_LIMIT, _LEAST_SPREAD, _USABLE_SPREAD = 0.99, 0.3, 0.75  # a uniform array's lobe; and a limit worth starting at
_ROUNDED_FROM = 40.0  # the p from which moving elements have their steering phases rounded
_NEIGHBOURS, _CLIMBS, _WORTH_CLIMBING = 7, 2, 0.4  # the last is a share of the highest sample's power
_PAIRS_AN_ELEMENT = 12


def needs_quadrature(plan: Plan) -> bool:
    if len(plan.conditions[0].senders) > 1:
        return True
    return bool(plan.geometry) or plan.count > _MOST_FOR_MATRIX[not plan.conditions[0].manifold.is_isotropic]


class Sources:
    def __init__(self, plan: Plan, frame: Frame | None, kr: float, tied: Ints | None) -> None:
        """With a `frame`, there is a grid. `kr` is the most at the design frequency; `tied` numbers equal weights."""
        self.plan, self.frame, self._kr, self._tied = plan, frame, kr, tied
        moves = bool(plan.geometry)
        self.drives = {
            c: ProductDrive(c, moves) if isinstance(c, Product) else Drive(c, moves) for c in plan.conditions
        }
        self.grids: dict[Condition, FactorGrid] = {}
        self._lasting: dict[Hashable, list[Operator]] = {}
        self._neighbours: dict[Operator, Ints] = {}
        self._earlier_tops: dict[Operator, Floats] = {}
        self._skirts: dict[GridCells, Interpolated] = {}
        self._spreads: dict[Condition, float] = {}
        self._stored: list[Summed] = []

    def look(self, design: Design, trial: Trial, sharpness: float, rounds: bool, widens: bool) -> None:
        """`rounds` says whether phases are rounded to their states; `widens`, whether the main lobe should grow."""
        self._design, self._trial, self._sharpness, self._widens = design, trial, sharpness, widens
        self._seen: dict[Hashable, list[Operator]] = {}
        for drive in self.drives.values():
            drive.follow(design, rounds and (sharpness >= _ROUNDED_FROM or not drive.moves))

    def forget(self) -> None:
        self._spreads.clear()
        self._earlier_tops.clear()

    def make_grids(self, wanted: Iterable[tuple[Source, Condition]], rounds: bool) -> None:
        """For all that will be asked for, after a first `look`."""
        plan, needed = self.plan, dict[Hashable, list[tuple[Condition, Floats]]]()
        for source, condition in wanted if self.frame else ():
            if isinstance(source, form.Radiated) and needs_quadrature(plan):
                spans = [self._quadrature(condition)[0]]
            elif isinstance(source, form.Over | form.Sidelobes):
                spans = [
                    p.zone.sample(p.view, _SPAN_STEP, True) for p in patches(source, condition, None) if p.is_extended
                ]
            else:
                continue
            drive = self.drives[condition]
            key = tuple(self._setting(each, rounds) for each in getattr(drive, "factors", [drive]))
            needed.setdefault(key, []).extend((condition, span) for span in spans)
        frees_weights = bool(plan.amplitude or plan.phase or plan.on or plan.is_joint or plan.fixed.centres is not None)
        frees_weights |= any(sender.phase_states for sender in plan.conditions[0].senders)
        for reads in filter(None, needed.values()):
            assert self.frame is not None
            drive = self.drives[reads[0][0]]
            keys = reads, frees_weights
            grid = (
                ProductGrid(self.frame, drive, *keys)
                if isinstance(drive, ProductDrive)
                else FactorGrid(self.frame, drive, *keys)
            )
            self.grids |= {condition: grid for condition, _ in reads}

    def _setting(self, drive: Drive, rounds: bool) -> Hashable:
        """The same for drives that set the same weights, and so can share a grid."""
        plan, condition = self.plan, drive.condition
        if condition.manifold.coupling:
            return condition
        by_subarray = condition.controls(plan.fixed).centres is not None
        is_own = (plan.geometry or plan.phase or plan.is_joint) and (by_subarray or (rounds and condition.phase_states))
        return condition.blocks, drive.added.round(9).tobytes(), is_own and condition.steer.tobytes()

    def of(self, power: Power, condition: Condition) -> list[Operator]:
        key = power.source, power.reduction, condition
        if key not in self._seen:
            self._seen[key] = self._make(power.source, power.reduction, condition)
        return self._seen[key]

    def _make(self, source: Source, reduction: float, condition: Condition) -> list[Operator]:
        if isinstance(source, form.Gaps | form.Radii):
            return [self._offsets(source, reduction, condition)]
        drive, trial, whole = self.drives[condition], self._trial, Patch(condition, condition.view, WHOLE_REGION)
        match source:
            case form.Over():
                return [op for patch in patches(source, condition, None) for op in self._over(patch, reduction)]
            case form.Sidelobes():
                hole = self._hole(condition)
                return [op for patch in patches(source, condition, hole) for op in self._over(patch, reduction)]
            case form.Tops():
                (patch,) = patches(source, condition, None, lobes.tops(condition, drive.model(trial)))
                return [self._towards(patch, patch.zone.points())]
            case form.Radiated() if needs_quadrature(self.plan):
                if (source, condition) not in self._lasting:
                    patch, (directions, shares) = whole._replace(polarization="total"), self._quadrature(condition)
                    self._lasting[source, condition] = [self._towards(patch, directions, shares, is_total=True)]
                return self._lasting[source, condition]
            case form.Radiated():
                return [ops.RadiatedPower(drive)]
            case form.ArrayFactor() if isinstance(drive, ProductDrive):
                return [ops.Multiplied(drive, condition.view.beam[None], np.ones(1), of_currents=False)]
            case form.ArrayFactor():
                return [ops.Phasors(drive, condition.view.beam[None], np.ones(1))]
            case form.Reflections():
                return [] if isinstance(drive, ProductDrive) else [ops.Reflected(drive, self.plan.count)]
        return [ops.OwnWeights(drive)]  # what is left are the amplitudes

    def _offsets(self, source: Source, reduction: float, condition: Condition) -> Operator:
        """Of the gaps, only the most extreme matter."""
        if isinstance(drive := self.drives.get(condition), ProductDrive):
            lit = np.column_stack(drive.virtual.owners)[drive.weights(self._trial) != 0]
        else:
            lit = np.flatnonzero(condition.amplitude(self._design)[0])[:, None]
        if isinstance(source, form.Radii):
            return ops.Offsets(lit)
        pairs = np.argsort(-reduction * pdist(self._trial.positions[lit].sum(1)))[: _PAIRS_AN_ELEMENT * len(lit)]
        return ops.Offsets(*(lit[ends[pairs]] for ends in np.triu_indices(len(lit), 1)))

    def _hole(self, condition: Condition) -> MainLobe:
        """The main lobe grows with the design, up to the limit on its width. It shrinks only to show a sidelobe."""
        model, widest_deg = self.drives[condition].model(self._trial), self.plan.allowed.null_width_deg
        widest = math.inf
        if widest_deg < 180:
            widest = _WITHIN_LIMIT * MainLobe.of_width(self.plan, widest_deg, model.manifold.phase_centres[0]).spread
        before = self._spreads.get(condition, widest if self._widens and widest < _USABLE_SPREAD else 0.0)
        own, most = MainLobe.of_design(self.plan, condition, model, before)
        if self._widens and self._sharpness < TRACKED_FROM:  # a rough design has yet to push its sidelobes out
            most = max(most, before, _LEAST_SPREAD)
        spread = max(own.spread, min(before, most))
        spread = min(max(spread, min(spread * (1 + self._widens * _HOLE_GROWTH / self._sharpness), most)), widest)
        self._spreads[condition] = spread
        return MainLobe(own.covariance, spread)

    def _kr_of(self, condition: Condition) -> float:
        if not self.plan.geometry:
            return condition.manifold.kr
        return len(condition.senders) * self._kr * condition.frequency_ratio + 3 + condition.manifold.element.kr

    def _quadrature(self, condition: Condition) -> tuple[Floats, Floats]:
        """Round a line the array factor is the same, so there one direction stands for a ring of them."""
        if self.frame is None or not self.frame.is_line:
            return condition.manifold.quadrature(max(FINE.least_rings, int(0.75 * self._kr_of(condition))))
        count, axis = int(2 * self._kr_of(condition)) + 8, self.frame.axes[1]
        angle, turn = np.pi * (np.arange(count) + 0.5) / count, np.arange(_LINE_AZIMUTHS) * 2 * np.pi / _LINE_AZIMUTHS
        across = np.column_stack([np.cos(turn + 0.1), np.sin(turn + 0.1)]) @ polarisation_basis(axis)
        rings = np.cos(angle)[:, None, None] * axis + np.sin(angle)[:, None, None] * across
        element = condition.manifolds.element.polarised("total").power(rings.reshape(-1, 3)).reshape(count, -1)
        return rings[:, 0], element.mean(1) * np.sin(angle) * np.pi / (2 * count)

    def _towards(self, patch: Patch, at: Floats, shares: Floats | float = 1.0, is_total: bool = False) -> Operator:
        condition, drive, grid = patch.condition, self.drives[patch.condition], self.grids.get(patch.condition)
        if grid and patch.is_extended:
            has_element = is_total and grid.frame.is_line
            return Interpolated(
                grid, condition, at, shares * (np.ones(len(at)) if has_element else element_factors(patch, at))
            )
        if isinstance(drive, ProductDrive):
            return ops.Multiplied(drive, at, shares * element_factors(patch, at))
        if drive.moves and condition.manifold.shares_element and len(at) * self.plan.count <= _FEW_ENTRIES:
            return ops.Phasors(drive, at, shares * element_factors(patch, at))
        if self._tied is not None and patch.is_extended and not is_total and len(at):
            at = at[distinct(patch.polarised(self._probe(condition)).power(at)[0] / patch.shape(at) ** 2)]
        return Summed(drive, patch, at, shares / patch.shape(at) ** 2, self.plan.count)

    def _probe(self, condition: Condition) -> ArrayModel:
        """Random weights with the ties of the unknowns, under which only directions that are alike have one power."""
        plan, (size, turns) = self.plan, np.random.default_rng(0).random((2, 1, self.plan.count))[..., self._tied]
        return condition.model(plan.fixed._replace(amplitude=size, phase=turns if plan.phase else plan.fixed.phase))

    def _over(self, patch: Patch, reduction: float) -> list[Operator]:
        """What lasts is made once, for the zone without its hole."""
        whole = patch._replace(hole=None)
        key = whole, reduction, patch.hole is None
        if key not in self._lasting:
            self._lasting[key] = self._cover(whole, reduction)
        found: list[Operator] = []
        for operator in self._lasting[key]:
            if patch.hole and isinstance(operator, GridCells):
                operator.cut_out(patch.hole)
            elif patch.hole:
                operator = _Masked(operator, patch.clears_hole(operator.directions))  # type: ignore[attr-defined]
            found.append(operator)
        if patch.hole and reduction != SUM:
            border = patch.hole.border(patch.condition, _HOLE_BEARINGS)
            found.append(self._towards(patch, border[whole.contains(border)]))
        area = self._lasting[key][-1]
        if patch.has_interior and reduction != SUM and self._sharpness >= TRACKED_FROM:
            if isinstance(area, Summed | ops.Multiplied):
                found.append(self._towards(patch, self._tops_between(area, patch, reduction)))
            elif isinstance(area, GridCells) and reduction > 0 and not patch.condition.manifold.is_isotropic:
                found.append(self._towards(patch, self._high_on_skirt(area, patch)))
        return found

    def _high_on_skirt(self, cells: GridCells, patch: Patch) -> Floats:
        """The directions just inside the horizon in which the pattern is near to its highest in the zone."""
        whole = patch._replace(hole=None)
        if cells not in self._skirts:
            at = horizon(whole, _SKIRT_STEP / self._kr_of(patch.condition), cells.grid)
            self._skirts[cells] = Interpolated(cells.grid, patch.condition, at, element_factors(whole, at))
        skirt = self._skirts[cells]
        inside, beside = (
            np.abs(r.samples[:, 0]) ** 2 * r.factors for r in (op.apply(self._trial, 1, 1) for op in (cells, skirt))
        )
        return np.asarray(
            skirt.directions[(beside > _WORTH_CLIMBING * inside.max(initial=0)) & patch.clears_hole(skirt.directions)]
        )

    def _cover(self, patch: Patch, reduction: float) -> list[Operator]:
        """The border and then the inside."""
        kr, grid = self._kr_of(patch.condition), self.grids.get(patch.condition)
        if not patch.has_interior:
            return [self._towards(patch, patch.sample(_BORDER_STEP, kr, evenly=reduction == SUM))]
        border = patch.border(_BORDER_STEP, kr)
        if patch.view.ends_at_horizon:
            border = np.concatenate([border, horizon(patch, _BORDER_STEP / kr)])
        found = [] if reduction == SUM else [self._towards(patch, border)]
        if grid is None:
            step = math.sqrt(4 * math.pi * kr**2 * self.plan.count / _USUAL_ENTRIES / (1 + patch.view.ends_at_horizon))
            return [*found, self._towards(patch, patch.sample(float(np.clip(step, *_AREA_STEPS)), kr))]
        cells, coverage = GridCells(grid, patch), self.plan.beam.coverage
        is_level = reduction < 0 or (coverage and patch.zone.flattened() in coverage.flattened().parts)
        fine = cells.finely() if is_level else None
        return [*found, cells if fine is None else self._towards(patch, fine)]

    def _tops_between(self, area: Summed | ops.Multiplied, patch: Patch, sense: float) -> Floats:
        """The tops near the samples that stand above their neighbours; and those of the round before."""
        at, model = area.directions, patch.polarised(area.drive.model(self._trial))
        if len(at) <= _NEIGHBOURS:
            return at
        if area not in self._neighbours:
            self._neighbours[area] = KDTree(at).query(at, _NEIGHBOURS)[1]
        samples, factors, _ = area.apply(self._trial, sense, 1.0)
        heights = np.where(patch.clears_hole(at), sense * (np.abs(samples) ** 2).sum(1) * factors, -np.inf)
        is_top = (heights >= heights[self._neighbours[area]].max(1)) & (
            heights >= heights.max() * _WORTH_CLIMBING**sense
        )
        tops, step = at[is_top], 0.5 * _AREA_STEPS[1] / self._kr_of(patch.condition)
        # Along theta and phi, to the top of a parabola through three points.
        for _ in range(_CLIMBS if len(tops) else 0):
            axes = polarisation_basis(tops)
            around = np.concatenate([tops[:, None], tops[:, None] + step * axes, tops[:, None] - step * axes], 1)
            around = (around / np.linalg.norm(around, axis=-1, keepdims=True)).reshape(-1, 3)
            f = sense * np.log(model.power(around)[0] / patch.shape(around) ** 2 + 1e-300).reshape(-1, 5)
            slope, bend = (f[:, 1:3] - f[:, 3:]) / 2, 2 * f[:, :1] - f[:, 1:3] - f[:, 3:]
            tops = tops + step * np.einsum("ma,mak->mk", slope / np.maximum(bend, np.abs(slope) + 1e-300), axes)
            tops, step = tops / np.linalg.norm(tops, axis=1, keepdims=True), step / 2
        earlier, self._earlier_tops[area] = self._earlier_tops.get(area, tops[:0]), tops
        tops = np.concatenate([tops, earlier])
        return np.asarray(tops[patch.contains(tops) & ((tops[:, 2] >= 0) | (not patch.view.ends_at_horizon))])

    def prepare(self, used: Iterable[Operator]) -> float:
        """Store the steering vectors of the operators that a round will use, and no others. Return a step's work."""
        operators = list(dict.fromkeys(op.whole if isinstance(op, _Masked) else op for op in used))
        sums = [op for op in operators if isinstance(op, Summed) and not op.drive.moves]
        for unused in set(self._stored) - set(sums):
            unused.rows = None
        self._stored, room = [], _MOST_STORED
        for operator in sums:
            if (room := room - operator.entries) >= 0:
                self._stored.append(operator)
                if operator.rows is None:
                    operator.store()
        grids = {op.grid for op in operators if isinstance(op, GridCells | Interpolated)}
        return sum(op.step_ns for op in operators) + sum(grid.step_ns for grid in grids)


class _Masked(Operator):
    """Some of another operator's samples."""

    def __init__(self, whole: Operator, kept: Floats) -> None:
        self.whole, self._kept = whole, kept

    def apply(self, trial: Trial, sense: float, sharpness: float) -> ops.Reading:
        reading = self.whole.apply(trial, sense, sharpness)
        return reading._replace(factors=reading.factors * self._kept)

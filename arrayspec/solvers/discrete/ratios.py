"""A plan's terms as ratios of sampled powers, for annealing.

Each row a_m of a table gives a power |a_m w|^2 that is quadratic in the weights: the pattern in one direction, one
element's own power, or one row of R, where R^H R is the radiated-power matrix. A group of rows gives its highest,
its lowest or its sum. Every level is then a ratio of groups:

    level   highest or lowest of a zone / the beam, or the highest of the coverage
    ripple  highest / lowest of the coverage
    gain    highest or lowest of a zone / sum over R
    EIRP    gain * sum over the elements / highest of the elements

Widths, pointing and distances are left out. The full evaluator sees to those.
"""

import math
from collections.abc import Callable, Hashable
from typing import NamedTuple

import numpy as np

from arrayspec.metrics.directivity import Directivity
from arrayspec.metrics.gain import Eirp, Gain
from arrayspec.metrics.levels import Level, Ripple
from arrayspec.metrics.metric import Query
from arrayspec.model.feed import feed_matrix
from arrayspec.pattern.accuracy import SEARCH
from arrayspec.pattern.beam_patterns import DifferencePattern
from arrayspec.pattern.beams import PENCIL
from arrayspec.pattern.peaks import HIGHEST, LOWEST
from arrayspec.pattern.zones import WHOLE_REGION, AtBeam, Zone
from arrayspec.plan.conditions import Condition, Design
from arrayspec.plan.plan import Plan
from arrayspec.plan.terms import Term
from arrayspec.solvers import masks
from arrayspec.solvers.discrete.kernels.anneal import SUM, Groups, Sides
from arrayspec.solvers.main_lobe import MainLobe
from arrayspec.support.ndarrays import Complexes, Floats

_CUT_STEP, _GRID_STEP = 0.3, 0.8  # between samples; see `pattern.accuracy`
_MOST_ENTRIES = 1e7  # samples times elements
_MOST_RADIATING = 600  # elements, up to which R is worth its cubic cost
_PENALTY = 3.0  # scales of cost for each scale by which a constraint is missed
_ENTRY_NS = 25  # to make one entry of the table


def _is_seen(term: Term) -> bool:
    rewards_excess = term.limited and (term.weight or 0) < 0
    return isinstance(term.kind, Level | Ripple | Gain | Eirp | Directivity) and not rewards_excess


def _step(plan: Plan, condition: Condition) -> float:
    return (_CUT_STEP if plan.view.is_cut else _GRID_STEP) / condition.manifold.kr


def are_needed(plan: Plan) -> bool:
    """Whether the plan has terms that a guide of upper masks is blind to, and a table of them is affordable."""
    seen = list(filter(_is_seen, plan.terms))
    beyond_masks = [
        term
        for term in seen
        if (term.wants_high and term.highest.zone) or not (masks.has_mask(term) or isinstance(term.kind, Directivity))
    ]
    if not (beyond_masks or (seen and plan.beam.kind != PENCIL)):
        return False
    samples = sum((math.pi / _step(plan, c)) ** (1 if plan.view.is_cut else 2) for c in plan.conditions) / math.pi
    radiates = any(term.kind.by_radiated_power for term in seen)
    return samples * plan.count < _MOST_ENTRIES and not (radiates and plan.count > _MOST_RADIATING)


class _Group(NamedTuple):
    first: int  # row
    weights: Floats  # of its rows' powers: the inverse of the shape
    reduction: float  # HIGHEST, LOWEST or SUM


class Ratios:
    """The table for weights w that multiply the phases of `design`. Sidelobes lie outside a main lobe this wide."""

    def __init__(self, plan: Plan, design: Design, main_lobe_deg: float, margin: float) -> None:
        """Constraints are drawn in by `margin` scales, for what lies between the samples."""
        self._plan, self._design, self._main_lobe_deg = plan, design, main_lobe_deg
        self._blocks: list[Complexes] = []  # each [rows, polarisations, N]
        self._firsts: dict[tuple[Hashable, ...], int] = {}
        self._groups: dict[Hashable, _Group] = {}
        terms, sides = list(filter(_is_seen, plan.terms)), []
        for t, term in enumerate(terms):
            inset = margin * term.scale if term.weight is None else 0.0
            for side in term.sides():
                limit = term.kind.to_db(side.limit) if term.limited and isinstance(term.kind, Level) else side.limit
                watts_db = 10 * math.log10(side.query.element_power_w)
                for condition in plan.conditions:
                    above, below = self._ratio(side.query, condition)
                    if all(len(self._groups[key].weights) for key in (*above, *below)):
                        sides.append((t, side.sign, side.sign * (watts_db - limit) + inset, above, below))
        keys = list(self._groups)
        exponents = [
            [sign * (above.count(key) - below.count(key)) for key in keys] for _, sign, _, above, below in sides
        ]
        self.sides = Sides(
            exponents=np.array(exponents, float).reshape(len(sides), len(keys)),
            offsets=np.array([side[2] for side in sides], float),
            ends=np.searchsorted([side[0] for side in sides], np.arange(len(terms)), "right"),
            slopes=np.array([self._slope(term) for term in terms], float),
            is_limited=np.array([term.limited for term in terms], bool),
            is_constraint=np.array([term.weight is None for term in terms], bool),
            per_element=_PENALTY * plan.cost_scale,
        )
        groups = self._groups.values()
        self.groups = Groups(
            firsts=np.array([group.first for group in groups], np.int64),
            bounds=np.cumsum([0, *(len(group.weights) for group in groups)]),
            weights=np.concatenate([group.weights for group in groups]).astype(np.float32),
            reductions=np.array([group.reduction for group in groups], np.int64),
        )
        self.table = self._joined()
        self.work_ns = _ENTRY_NS * self.table.size / 2 + sum(key[0] == "radiated" for key in self._firsts) * (
            plan.count**3 + plan.count**2 * (0 if plan.conditions[0].manifold.is_isotropic else 5e3)
        )

    def _slope(self, term: Term) -> float:
        """What 1 dB adds to the score."""
        scale = 1.0 if isinstance(term.kind, Level) else term.scale
        return (
            _PENALTY * self._plan.cost_scale / scale if term.weight is None else abs(term.weight) * term.scale / scale
        )

    def _joined(self) -> Floats:
        """[N, parts, M]: the real and imaginary parts of each polarisation."""
        most = max(block.shape[1] for block in self._blocks)
        rows = np.concatenate([np.pad(b, ((0, 0), (0, most - b.shape[1]), (0, 0))) for b in self._blocks])
        return np.ascontiguousarray(np.stack([rows.real, rows.imag], 2).reshape(len(rows), 2 * most, -1).T, np.float32)

    def _group(
        self, source: tuple[Hashable, ...], rows: Callable[[], Complexes], weights: Floats, how: float
    ) -> Hashable:
        """The key of a group. Groups of one source share its rows."""
        if source not in self._firsts:
            self._firsts[source] = sum(map(len, self._blocks))
            self._blocks.append(rows() if len(weights) else np.zeros((0, 1, self._plan.count)))
        key = source, weights.tobytes(), how
        self._groups[key] = _Group(self._firsts[source], weights, how)
        return key

    def _at(
        self, c: Condition, directions: Floats, shape_db: Floats, sense: float, polarization: str | None
    ) -> Hashable:
        model = c.model(self._design)
        model = model.polarised(polarization) if polarization else model
        source = c, directions.tobytes(), polarization
        return self._group(source, lambda: model.steering_matrix(directions), 10 ** (-shape_db / 10), sense)

    def _zone(self, c: Condition, zone: Zone, sense: float, polarization: str | None = None) -> Hashable:
        samples = [part.sample(c.view, _step(self._plan, c), c.manifold.is_flat) for part in zone.parts]
        if isinstance(zone, AtBeam):
            samples = [c.view.beam[None]]
        shape_db = np.concatenate([part.shape_db(c.view, at) for part, at in zip(zone.parts, samples, strict=True)])
        return self._at(c, np.concatenate(samples), shape_db, sense, polarization)

    def _sidelobes(self, c: Condition) -> Hashable:
        lobe = MainLobe(self._plan, self._main_lobe_deg)
        at = WHOLE_REGION.sample(c.view, _step(self._plan, c), c.manifold.is_flat)
        at = np.concatenate([lobe.border(c), at[lobe.excludes(c, at)]])
        return self._at(c, at, np.zeros(len(at)), HIGHEST, None)

    def _reference(self, c: Condition) -> Hashable:
        """A difference beam's lobes are taken to stay where they are."""
        if c.beam.coverage is not None:
            return self._zone(c, c.beam.coverage.flattened(), HIGHEST)
        pattern = c.pattern(self._design, SEARCH)
        at = pattern.lobes.directions[0] if isinstance(pattern, DifferencePattern) else c.view.beam[None]
        return self._at(c, at, np.zeros(len(at)), HIGHEST, None)

    def _elements(self, how: float) -> Hashable:
        count = self._plan.count
        return self._group(("elements",), lambda: np.eye(count, dtype=complex)[:, None], np.ones(count), how)

    def _radiated(self, c: Condition) -> Hashable:
        count = self._plan.count

        def rows() -> Complexes:
            matrix = c.model(self._design).power_matrix(feed_matrix(np.arange(count), 1.0, count), SEARCH.least_rings)
            values, vectors = np.linalg.eigh(matrix)
            return np.asarray((vectors.conj() * np.sqrt(np.maximum(values, 0))).T[:, None])

        return self._group(("radiated", c), rows, np.ones(count), SUM)

    def _ratio(self, query: Query, c: Condition) -> tuple[list[Hashable], list[Hashable]]:
        """The groups above the line, and those below it."""
        kind, coverage = query.metric.kind, c.beam.coverage
        if isinstance(kind, Ripple) and coverage is not None:
            return [self._zone(c, coverage, HIGHEST)], [self._zone(c, coverage, LOWEST)]
        if query.zone is not None:
            power = self._zone(c, query.zone, query.sense, query.polarization)
        elif isinstance(kind, Level):
            power = self._sidelobes(c)
        else:
            power = self._zone(c, AtBeam() if c.beam.kind == PENCIL else WHOLE_REGION, HIGHEST, query.polarization)
        if isinstance(kind, Level):
            return [power], [self._reference(c)]
        realised = c.manifold.is_realised and not isinstance(kind, Directivity)
        isotropic = self._elements(SUM) if realised else self._radiated(c)
        if isinstance(kind, Eirp):
            return [power, self._elements(SUM)], [isotropic, self._elements(HIGHEST)]
        return [power], [isotropic]

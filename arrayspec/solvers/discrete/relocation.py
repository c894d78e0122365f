"""Good starts for a few elements at free positions: each in turn goes to the best of all the sites of a lattice.

With the other elements in place, an array factor is  rest(k) + w_n exp(j 2 pi s . k)  for element n at the site s. One
table of those phasors therefore ranks all sites at once, and for a product it does so with the real elements alone.
A layout is judged by a soft maximum of its upper masks. Where no move gains, a few elements jump by chance (Lourenco,
Martin and Stuetzle, "Iterated Local Search", 2003). A gradient cannot take an element past another, and this can.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

from arrayspec.operators import lobes
from arrayspec.operators.patches import distinct, is_mask
from arrayspec.plan.demands import demands
from arrayspec.plan.plan import Plan
from arrayspec.search.archive import Found, best_distinct
from arrayspec.search.state import Search
from arrayspec.solvers.discrete.guide import aimed_patches
from arrayspec.solvers.discrete.lattice import TOUCHING, is_coarse, least_gaps
from arrayspec.support.ndarrays import Bools, Complexes, Floats, Ints

STAGE = "relocation of single elements"
_MOST_ELEMENTS, _MOST_CONDITIONS = 48, 6
_SITE_STEPS = 0.125, 0.3  # wavelengths, on a line and in a plane
_MOST_SITES, _MOST_SAMPLES = 900, 8000
_SAMPLE_STEPS = 0.7, 1.1  # on a cut and over an area; see `pattern.accuracy`
_SQUARINGS = 2  # the soft maximum is the sum of the powers, squared so many times
_HIGHEST = 400  # samples, by which all sites are ranked before the best few are measured on all
_SHORT_LIST, _JUMPS, _STALE, _ELITE = 12, (1, 4), 40, 12
_ENTRY_NS, _MOVE_NS = 6.0, 1.2e5


def applies(plan: Plan) -> bool:
    """For a product on a line, and on a lattice that is too coarse for rounding. Elsewhere descent does as well."""
    is_product = any(len(condition.senders) > 1 for condition in plan.conditions)
    if not (is_coarse(plan) or (is_product and plan.layout.dimensions == 1)):
        return False
    if not (plan.geometry and plan.geometry.name == "positions") or plan.geometry.is_tied or plan.rotational:
        return False
    is_small = plan.count <= _MOST_ELEMENTS and len(plan.conditions) <= _MOST_CONDITIONS and plan.layout.dimensions < 3
    is_plain = all(s.manifold.shares_element and not s.beam.coverage and not s.beam.axis for s in plan.senders)
    masks = {demand.term for demand in demands(plan) if is_mask(demand)}
    costs = {term for term in plan.costs if term.weight}
    return is_small and is_plain and bool(masks) and masks >= costs and plan.size == plan.geometry.size


class _Samples(NamedTuple):
    waves: Floats  # k [M, 3]
    gains: Floats  # [M]: on the power, so that a mask is met at 1
    weights: Complexes  # [2, N, M]: of each factor. Without a product, the second is 0 and its `ones` stand in
    ones: Floats  # [2, M]


def _samples(plan: Plan, point: Floats, kr: float) -> _Samples:
    design, parts = plan.design(point[None]), []
    width = min(plan.allowed.null_width_deg, lobes.first_null_width(plan, design))
    for patch, limit in aimed_patches(plan, design, width, [d for d in demands(plan, 1) if is_mask(d)]):
        condition, weights = patch.condition, np.zeros((2, plan.count), complex)
        for row, sender in zip(weights, condition.senders, strict=False):
            row[:] = sender.amplitude(design)[0] * np.exp(2j * np.pi * sender.phase(design)[0])
        at = patch.sample(_SAMPLE_STEPS[not patch.view.is_cut], kr * condition.frequency_ratio * len(condition.senders))
        element, is_alone = condition.manifolds.element, len(condition.senders) == 1
        beam = (
            element.power(condition.view.beam[None])[0] * np.abs(weights.sum(1) + np.array([0, is_alone])).prod() ** 2
        )
        gains = patch.polarised(element).power(at)[0] / (beam * (limit * patch.shape(at)) ** 2 + 1e-300)
        each = np.ones(len(at))
        parts.append(
            (
                condition.frequency_ratio * at - condition.steer,
                gains,
                weights[..., None] * each,
                np.outer([0, is_alone], each),
            )
        )
    waves, gains, weights, ones = zip(*parts, strict=True)
    return _Samples(np.concatenate(waves), np.concatenate(gains), np.concatenate(weights, -1), np.concatenate(ones, -1))


def _soft(fields: Complexes, gains: Floats) -> Floats:
    power = (fields.real**2 + fields.imag**2) * gains
    for _ in range(_SQUARINGS):
        power *= power
    return np.asarray(power.sum(-1))


class Relocation:
    """A layout is the number of each element's site."""

    def __init__(self, search: Search, point: Floats) -> None:
        self.search, self.plan, self.point = search, search.plan, point
        plan = self.plan
        self.sites, self.allowed = self._lattice()
        self.distances, self.gaps = cdist(self.sites, self.sites), np.zeros((plan.count, plan.count))
        for apart, members in least_gaps(plan, point):
            self.gaps = np.maximum(self.gaps, apart * TOUCHING * np.outer(members, members))
        np.fill_diagonal(self.gaps, 0.0)
        places = self.sites / plan.wavelength
        waves, gains, weights, ones = _samples(
            plan, point, math.pi * min(np.ptp(places, axis=0).max(), plan.allowed.aperture) + 3
        )
        self.is_affordable = 0 < len(gains) <= 2 * _MOST_SAMPLES and bool(self.allowed.any(1).all())
        probe = np.random.default_rng(0).choice(places, plan.count)
        fields = (weights * np.exp(2j * np.pi * probe @ waves.T)).sum(1) + ones if self.is_affordable else ones
        kept = distinct(np.abs(fields.prod(0)) ** 2 * gains)[: 2 * _MOST_SAMPLES * self.is_affordable]
        self.table = np.exp(2j * np.pi * places @ waves[kept].T).astype(np.complex64)
        self.by_sample = np.ascontiguousarray(self.table.T)
        self.gains, self.ones = gains[kept].astype(np.float32), ones[:, kept].astype(np.float32)
        self.weights = weights[..., kept].astype(np.complex64)
        self.factors = [np.flatnonzero(self.weights[:, n].any(1)).tolist() for n in range(plan.count)]

    def _lattice(self) -> tuple[Floats, Bools]:
        """The sites [S, 3] in the spec's unit, and those [N, S] at which each element may be."""
        plan, dimensions = self.plan, self.plan.layout.dimensions
        assert plan.geometry is not None
        sides = np.ptp(np.reshape(plan.geometry.bounds[:2], (-1, dimensions)), axis=0)
        step = max(_SITE_STEPS[dimensions - 1] * plan.wavelength, (sides.prod() / _MOST_SITES) ** (1 / dimensions))
        step = plan.lattice_step * math.ceil(step / plan.lattice_step - 0.25) if plan.lattice_step else step
        board = plan.with_step(max(step, plan.lattice_step)).board
        assert board is not None
        self.axes, sites = board.axes, np.unique(np.concatenate([board.sites(n) for n in range(plan.count)]), axis=0)
        sites = sites[np.linalg.norm(sites, axis=1) <= plan.allowed.radius * plan.wavelength][: 4 * _MOST_SITES]
        return sites, ((sites >= board.low[:, None] - 1e-9) & (sites <= board.high[:, None] + 1e-9)).all(2)

    def _free_sites(self, layout: Ints, n: int) -> Ints:
        distances = self.distances[layout]
        has_room = (distances >= self.gaps[n, :, None]).all(0) & self.allowed[n]
        if math.isfinite(aperture := self.plan.allowed.aperture * self.plan.wavelength):
            has_room &= (np.delete(distances, n, 0) <= aperture).all(0)
        return np.flatnonzero(has_room)

    def _with(self, rest: Complexes, n: int, sites: Ints, samples: Ints | slice) -> Floats:
        """The soft maximum with element n at each of some sites."""
        phasors = self.table[sites] if isinstance(samples, slice) else self.by_sample[samples].T[sites]
        fields = list(rest[:, samples])
        for f in self.factors[n]:
            fields[f] = fields[f] + self.weights[f, n, samples] * phasors
        self.search.spend(0, _ENTRY_NS * phasors.size)
        return _soft(np.broadcast_to(fields[0] * fields[1], phasors.shape), self.gains[samples])

    def _descend(self, layout: Ints) -> float:
        """In place, until no element has a better site. Return the soft maximum, or infinity if one has no room."""
        fields, unmoved, best = (self.weights * self.table[layout]).sum(1) + self.ones, 0, math.inf
        order, crowded = self.search.rng.permutation(len(layout)).tolist(), set[int]()
        while unmoved < len(layout) and not self.search.budget.halted:
            order, unmoved, n = [*order[1:], order[0]], unmoved + 1, order[0]
            self.search.spend(0, _MOVE_NS)
            crowded = crowded - {n} if len(sites := self._free_sites(layout, n)) else crowded | {n}
            if not len(sites):
                continue
            rest = fields - self.weights[:, n] * self.table[layout[n]]
            if len(self.gains) > 2 * _HIGHEST:
                most = (np.abs(rest) + np.abs(self.weights[:, n])).prod(0) ** 2 * self.gains
                rough = self._with(rest, n, sites, np.argpartition(-most, _HIGHEST)[:_HIGHEST])
                sites = np.union1d(sites[np.argsort(rough)[:_SHORT_LIST]], sites[sites == layout[n]])
            scores = self._with(rest, n, sites, slice(None))
            if (site := sites[scores.argmin()]) != layout[n] and not (scores.min() >= best and layout[n] in sites):
                layout[n], unmoved = site, 1
                fields = rest + self.weights[:, n] * self.table[site]
            best = float(scores.min())
        return math.inf if crowded else best

    def _jumped(self, layout: Ints, count: int) -> Ints:
        layout, rng = layout.copy(), self.search.rng
        for n in rng.permutation(len(layout))[:count].tolist():
            sites = self._free_sites(layout, n)
            layout[n] = rng.choice(sites if len(sites) else np.flatnonzero(self.allowed[n]))
        return layout

    def layouts(self) -> list[Floats]:
        """The best few that the budget allows, as points."""
        search, elite, count = self.search, list[Found](), self.plan.count
        layout, best, stale = np.zeros(count, int), math.inf, _STALE
        search.note(STAGE * self.is_affordable)
        while self.is_affordable and not search.done:
            if stale >= _STALE:
                best, stale = math.inf, 0
            tried = self._jumped(layout, count if math.isinf(best) else int(search.rng.integers(*_JUMPS)))
            score = self._descend(tried)
            search.spend(count)
            layout, best, stale = (tried, score, 0) if score < best * (1 - 1e-4) else (layout, best, stale + 1)
            if math.isfinite(score):
                elite = best_distinct([*elite, Found(math.log(score + 1e-300), tried)], _ELITE, 1e-3)
        assert self.plan.geometry is not None
        name = self.plan.geometry.name
        return [self.plan.point({name: self.sites[found.point][:, self.axes].ravel()}, self.point) for found in elite]

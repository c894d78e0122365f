"""Free positions on a lattice: round a continuous layout, and then move one element at a time to its best site.

Where no such move gains, a few elements jump by chance and the moves begin again (Lourenco, Martin and Stuetzle,
"Iterated Local Search", 2003). Every layout is scored in full, so all terms and modes count.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy.spatial.distance import cdist

from arrayspec.metrics.layout import Separation
from arrayspec.plan.plan import Plan
from arrayspec.search.archive import Found, score_of
from arrayspec.search.hopping import Hopping
from arrayspec.search.state import Search
from arrayspec.support.ndarrays import Floats

STAGE = "moves between the lattice's sites"
_REACH = 2  # steps: the sites round an element that are always tried
_FAR_SITES, _MOST_SITES = 8, 48  # others, drawn by chance; on a lattice of no more than the second, all are tried
_ROUNDING_SITES = 4  # steps within which a rounded element looks for room
_JUMPS, _ELITE, _AGREEING = (1, 4), 6, (10**9, 10**9)
TOUCHING = 1 - 1e-9
_SAME_SITE, _COARSE = 1e-6, 0.1  # wavelengths
_SPARED = 0.05  # of a least gap


def is_coarse(plan: Plan) -> bool:
    return plan.lattice_step >= _COARSE * plan.wavelength


def relaxed(plan: Plan) -> Plan:
    """With continuous positions. Where the step is fine, the least gaps are wider by what rounding may take."""
    assert plan.board is not None
    lost = plan.lattice_step * len(plan.board.axes) ** 0.5
    widened = [
        replace(term, low=term.low + lost) if isinstance(term.kind, Separation) and lost < _SPARED * term.low else term
        for term in plan.constraints
    ]
    return plan.with_step(None).with_terms(plan.costs, widened)


def least_gaps(plan: Plan, point: Floats) -> list[tuple[float, Floats]]:
    """Each with the elements that must keep it. No two of one mode share a site."""
    design, modes = plan.design(point[None]), sorted({"", *(sender.mode for sender in plan.senders)})
    least = {mode: _SAME_SITE * plan.wavelength * bool(mode or not plan.spec.modes) for mode in modes}
    return [(max(plan.limits_on(Separation, m)[0], least[m]), plan.in_use(m).amplitude(design)[0] != 0) for m in modes]


class Lattice:
    """Layouts are [N, 3] in the spec's unit."""

    def __init__(self, search: Search) -> None:
        self.search, self.plan = search, search.plan
        plan = self.plan
        assert plan.board and plan.board.step and plan.geometry
        self.board, self.step, self.variable = plan.board, plan.board.step, plan.geometry
        self.movers = np.flatnonzero((self.board.turns == 1) & (self.board.high > self.board.low).any(1))

    def _around(self, place: Floats, reach: int) -> Floats:
        axes = self.board.axes
        steps = np.zeros(((2 * reach + 1) ** len(axes), 3))
        steps[:, axes] = np.indices((2 * reach + 1,) * len(axes)).reshape(len(axes), -1).T - reach
        return place + self.step * steps

    def _with_room(
        self, layout: Floats, n: int, sites: Floats, sets: list[tuple[float, Floats]], settled: Floats
    ) -> Floats:
        """Those of some sites at which element n is on the board, and clear of the `settled` ones."""
        board, others = self.board, settled & (self.board.leader != n)
        fits = ((sites > board.low[n] - self.step / 2) & (sites < board.high[n] + 1e-6 * self.step)).all(1)
        fits &= np.linalg.norm(sites, axis=1) * TOUCHING <= self.plan.allowed.radius * self.plan.wavelength
        for apart, members in sets:
            if apart and members[n] and (members & others).any():
                fits &= cdist(sites, layout[members & others]).min(1) >= apart * TOUCHING
        return sites[fits & board.holds_images(sites)]

    def _points(self, point: Floats, layouts: Floats) -> Floats:
        points = np.tile(point, (len(layouts), 1))
        points[:, self.variable.columns] = self.variable.shares(layouts[..., self.board.axes].reshape(len(layouts), -1))
        return points

    def _moved(self, point: Floats, layout: Floats, n: int, sites: Floats) -> Floats:
        layouts = np.repeat(layout[None], len(sites), 0)
        layouts[:, n] = sites
        return self._points(point, layouts)

    def rounded(self, point: Floats) -> Floats:
        """One element after another takes the nearest site at which it has room."""
        exact = self.plan.layout.place(self.variable.values(point[None]))[0]
        layout, sets, settled = self.plan.positions(point[None])[0], least_gaps(self.plan, point), self.board.turns == 0
        for n in self.movers[np.argsort(np.linalg.norm(exact - exact.mean(0), axis=1)[self.movers])].tolist():
            sites = self._with_room(layout, n, self._around(layout[n], _ROUNDING_SITES), sets, settled)
            sites = sites if len(sites) else self._with_room(layout, n, self.board.sites(n), sets, settled)
            if len(sites):
                layout[n] = sites[np.linalg.norm(sites - exact[n], axis=1).argmin()]
                layout = self.board.snapped(layout[None])[0]
            settled |= self.board.leader == n
        return np.asarray(self._points(point, layout[None])[0])

    def _free_sites(self, point: Floats, n: int, sets: list[tuple[float, Floats]], near: bool) -> tuple[Floats, Floats]:
        layout, sites = self.plan.positions(point[None])[0], self.board.sites(n)
        if len(sites) > _MOST_SITES:
            sites = sites[self.search.rng.choice(len(sites), _FAR_SITES if near else _MOST_SITES)]
            sites = (
                np.vstack([sites, self._around(layout[n], _REACH if len(self.board.axes) < 2 else 1)])
                if near
                else sites
            )
        sites = sites[np.abs(sites - layout[n]).max(1) > self.step / 2]
        return layout, self._with_room(layout, n, sites, sets, np.ones(len(layout), bool))

    def descend(self, best: Found) -> Found:
        """Until no element has a better site."""
        search, sets, unmoved = self.search, least_gaps(self.plan, best.point), 0
        order = search.rng.permutation(self.movers).tolist()
        while unmoved < len(order) and not search.halted:
            order, unmoved = [*order[1:], order[0]], unmoved + 1
            layout, sites = self._free_sites(best.point, order[0], sets, near=True)
            points = self._moved(best.point, layout, order[0], sites) if len(sites) else np.zeros((0, 0))
            if len(scores := search.score(points)) and scores.min() < best.score:
                best, unmoved = Found(float(scores.min()), points[scores.argmin()]), 1
        return best

    def _jumped(self, point: Floats) -> Floats:
        rng, sets = self.search.rng, least_gaps(self.plan, point)
        for n in rng.choice(self.movers, rng.integers(*_JUMPS)).tolist():
            layout, sites = self._free_sites(point, n, sets, near=False)
            point = self._moved(point, layout, n, rng.choice(sites, 1))[0] if len(sites) else point
        return point

    def explore(self, known: list[Floats], reweigh: Callable[[Found], Found]) -> None:
        """From some continuous designs, and then from jumps off the best. `reweigh` fits the weights to a layout."""
        search, waiting = self.search, [self.rounded(point) for point in known]
        hopping = Hopping(_ELITE, self.plan.cost_scale, _AGREEING)
        search.note(STAGE)
        while not search.done and len(self.movers):
            search.meter.iterations += 1
            point = waiting.pop(0) if waiting else self._jumped(hopping.pick(search.rng))
            if not len(scores := search.score(point[None])):
                return
            found = self.descend(reweigh(Found(float(scores[0]), point)))
            hopping.ended(min(found, reweigh(found), key=score_of), False)
            search.check_proof()


def reweighing(search: Search, share: float, solve: Callable[[Search], None]) -> Callable[[Found], Found]:
    """With the layout held, solve for the weights with a share of the budget that is left."""

    def reweigh(found: Found) -> Found:
        plan, columns = search.whole.with_layout_of(found.point)
        if not plan.size or search.halted:
            return found
        inner = search.inner(plan, search.budget.part(share), is_new=True)
        inner.persist(lambda _: inner.score(found.point[None, columns]))
        inner.persist(solve)
        point = found.point.copy()
        point[columns] = inner.archive.leader.point if inner.archive.leader else point[columns]
        return min([found, *(Found(float(score), point) for score in search.score(point[None]))], key=score_of)

    return reweigh

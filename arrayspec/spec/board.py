"""Where free positions may lie: on a lattice of `step`, `inside` an outline, and `outside` the areas kept free.

Lengths are in the spec's unit. An outline is in x and y, and holds for the elements' centres.
"""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from arrayspec.geometry.symmetry import rotated
from arrayspec.pattern.areas import Circle, Polygon
from arrayspec.spec import feed, meaning, modes
from arrayspec.spec.bounds import bounds_and_ties, line_axis, rotational
from arrayspec.spec.fields import Problem, Problems
from arrayspec.spec.model import Spec, layout_of
from arrayspec.support.lazy import lazy
from arrayspec.support.ndarrays import Bools, Floats

_MOST_SITES = 40_000  # of those that stand in for all the places that are allowed
_ROUNDING = 1e-9  # of the bounds' size, and of a step
_DECIMALS = 12
_KEY = "variables.positions"


def figure(given: list[Any]) -> Circle | Polygon:
    return Polygon(tuple((x, y) for x, y in given)) if isinstance(given[0], list) else Circle(*given)


class Board:
    """Positions are [..., N, 3]. Elements that a symmetry ties follow their leaders, whose images must all fit."""

    def __init__(self, spec: Spec) -> None:
        keys, layout, bounds = spec.variables.positions, layout_of(spec), bounds_and_ties(spec, "positions")
        assert keys is not None
        self.step = keys.step
        self.areas = [(figure(each), 1.0) for each in keys.outside or ()]  # with the sign of a depth that is forbidden
        self.areas += [(figure(keys.inside), -1.0)] if keys.inside else []
        self.axes = ["xyz".index(axis)] if (axis := line_axis(spec)) else list(range(layout.dimensions))
        self.low, self.high = (layout.place(side[None])[0] for side in (bounds.low, bounds.high))
        self.count, self.centre = len(self.low), (self.low.min(0) + self.high.max(0)) / 2
        self._slack = _ROUNDING * float((self.high - self.low).max())
        self._is_in_disc = keys.order is not None
        self.pitch = 0.0  # the widest of the sites that have been asked for
        self.leader, self.turns, self.order = np.arange(self.count), np.ones(self.count, complex), 1
        if turned := rotational(spec):
            self.order, leaders = turned.order, self.count // turned.order
            self.leader, self.turns = self.leader % leaders, rotated(np.ones(leaders), self.order, self.count)
        elif keys.symmetry == "mirror":
            spans, columns, starts = (
                np.reshape(each, (self.count, -1)) for each in (bounds.span, bounds.source, bounds.start)
            )
            own, widest = self.leader, np.abs(spans).argmax(1)
            spans, columns = spans[own, widest], columns[own, widest]
            leader_of = dict(zip(columns[spans > 0].tolist(), own[spans > 0].tolist(), strict=True))
            self.order, self.leader = 2, np.array([leader_of[columns[n]] if spans[n] else n for n in own])
            is_middle = np.isclose(starts, self.centre[self.axes], 0, self._slack).all(1)
            self.turns = np.where(spans == 0, ~is_middle, np.sign(spans)) + 0j

    def _turned(self, positions: Floats, turns: Any) -> Floats:
        """About the centre. Half a turn is the mirror, which reverses z too."""
        off = positions - self.centre
        flat = (off[..., 0] + 1j * off[..., 1]) * turns
        return self.centre + np.stack([flat.real, flat.imag, off[..., 2] * np.real(turns)], -1)

    def excesses(self, positions: Floats) -> Floats:
        """[areas, ...]: how far each place lies within what an area forbids."""
        x, y = positions[..., 0], positions[..., 1]
        return np.reshape([sign * area.depth(x, y) for area, sign in self.areas], (len(self.areas), *x.shape))

    def holds(self, positions: Floats) -> Bools:
        return np.asarray((self.excesses(positions) <= self._slack).all(0))

    def holds_images(self, positions: Floats) -> Bools:
        turns = np.exp(2j * np.pi * np.arange(self.order) / self.order)
        return np.asarray(np.all([self.holds(self._turned(positions, turn)) for turn in turns], 0))

    def sites(self, element: int) -> Floats:
        """[M, 3]: the allowed places of an element's lattice; of a coarser one, where those are too many."""
        key = self.low[element].tobytes() + self.high[element].tobytes()
        if key not in self._sites:
            low, sides = self.low[element], self.high[element] - self.low[element]
            axes = np.flatnonzero(sides)
            pitch = float(sides[axes].prod() / _MOST_SITES) ** (1 / max(len(axes), 1))
            pitch = self.step * math.ceil(pitch / self.step) if self.step else pitch
            self.pitch = max(pitch, self.pitch)
            counts = np.floor(sides / pitch + _ROUNDING).astype(int) + 1
            sites = (low + pitch * np.indices(counts).reshape(3, -1).T).round(_DECIMALS)
            if self._is_in_disc:
                sites = sites[np.linalg.norm(sites - self.centre, axis=1) <= sides[:2].min() / 2]
            self._sites[key] = sites[self.holds_images(sites)]
        return self._sites[key]

    @lazy
    def _sites(self) -> dict[bytes, Floats]:
        return {}

    @lazy
    def _trees(self) -> dict[int, Any]:
        return {}

    def _nearest_site(self, element: int, places: Floats) -> Floats:
        from scipy.spatial import KDTree

        sites = self.sites(element)
        if id(sites) not in self._trees:
            self._trees[id(sites)] = KDTree(sites)
        return sites[self._trees[id(sites)].query(places)[1]]

    def snapped(self, positions: Floats) -> Floats:
        """[P, N, 3]: each element at the nearest place that is allowed."""
        if self.step:
            most = np.floor((self.high - self.low) / self.step + _ROUNDING)
            positions = self.low + self.step * np.clip(np.rint((positions - self.low) / self.step), 0, most)
        strays = ~self.holds_images(positions) & (self.turns == 1)
        if not (self.step or strays.any()):
            return positions
        positions = positions.copy()
        for n in np.flatnonzero(strays.any(0)).tolist():
            positions[strays[:, n], n] = self._nearest_site(n, positions[strays[:, n], n])
        return np.asarray(self._turned(positions[:, self.leader], self.turns).round(_DECIMALS) + 0.0)


def board_of(spec: Spec) -> Board | None:
    keys = spec.variables.positions
    return Board(spec) if keys and (keys.step or keys.inside or keys.outside) else None


def _room(board: Board, apart: float) -> Iterator[float]:
    """Numbers that no count of elements this far apart exceeds, in a line or a plane."""
    from scipy.spatial import ConvexHull, QhullError

    sites = np.unique(np.concatenate(list({id(s): s for s in map(board.sites, range(board.count))}.values())), axis=0)
    is_exact = board.pitch == board.step
    if is_exact:
        yield len(sites)
    # Sites stand for places up to this far from them; slivers that hold no site are of no use.
    reach = 0.0 if is_exact else board.pitch * math.sqrt(len(board.axes))
    if (gap := apart - 2 * reach) <= 0 or len(board.axes) == 3:
        return
    places = sites[:, board.axes]
    if len(board.axes) == 1:
        count, last = 0, -math.inf
        for place in np.sort(places[:, 0]).tolist():
            count, last = (count + 1, place) if place - last >= gap * (1 - _ROUNDING) else (count, last)
        yield count
        return
    # A square of the side gap / sqrt(2) holds one element.
    yield len(np.unique(np.floor(places / (gap / math.sqrt(2) * (1 - _ROUNDING))), axis=0))
    try:
        hull = ConvexHull(places)
    except (QhullError, ValueError):
        return
    area, perimeter = hull.volume + hull.area * reach + math.pi * reach**2, hull.area + 2 * math.pi * reach
    yield 2 * area / (math.sqrt(3) * apart**2) + perimeter / (2 * apart) + 1 + _ROUNDING  # Oler's inequality


def _crowding(spec: Spec, board: Board, key: str) -> Problems:
    """Of all elements in use, and of each mode's. Where they can be switched off, none need be on."""
    if any(each.variables.on or each.variables.amplitude for each in (spec, *spec._modes.values())):
        return
    used = {name: modes.used(spec, name) for name, mode in spec.modes.items() if not mode.product}
    terms = {"": spec.constraint} | {name: spec.modes[name].constraint for name in used}
    for name, constraints in terms.items():
        members = used[name] if name else np.any([*used.values()] or [modes.used(spec, "")], 0)
        count = int(np.count_nonzero(members * meaning.fixed_amplitude(spec._modes.get(name, spec)) * feed.lit(spec)))
        apart = max([0.0, *(term.min or 0.0 for term in constraints if term.metric == "min_separation")])
        if (apart or name or not used) and count > (most := min(_room(board, apart), default=math.inf)):
            whose, gap = f" of the mode '{name}'" * bool(name), f" that are {apart:g} apart" * bool(apart)
            yield Problem(
                f"{_KEY}.{key}", f"cannot hold the {count} elements{whose}; there is room for {int(most)}{gap} at most"
            )
            return


def check(spec: Spec) -> Problems:
    keys = spec.variables.positions
    if keys is None or (board := board_of(spec)) is None:
        return
    key = "inside" if keys.inside else "outside" if keys.outside else "step"
    steps = (board.high - board.low) / (keys.step or 1.0)
    if board.areas and line_axis(spec) == "z":
        yield Problem(f"{_KEY}.{key}", "is an area in x and y, and this line runs along z; use bounds")
    elif keys.step and keys.order:
        yield Problem(f"{_KEY}.step", 'makes a lattice that a turn does not keep; use symmetry = "mirror", or none')
    elif keys.step and board.order > 1 and not np.allclose(steps, np.rint(steps), 0, 1e-6):
        yield Problem(
            f"{_KEY}.step", "must divide the width of the bounds, so that mirrored elements are on the lattice"
        )
    elif keys.step and (board.turns == 0).any() and not np.allclose(steps / 2, np.rint(steps / 2), 0, 1e-6):
        yield Problem(f"{_KEY}.step", "leaves no site in the middle of the bounds, where symmetry puts one element")
    elif (board.turns == 0).any() and not board.holds(board.centre):
        yield Problem(f"{_KEY}.{key}", "forbids the middle of the bounds, where symmetry puts one element")
    elif homeless := [n + 1 for n in range(board.count) if not len(board.sites(n))]:
        where = f"within the bounds of element {homeless[0]}" if len(homeless) < board.count else "within the bounds"
        yield Problem(f"{_KEY}.{key}", f"leaves no place {where}{' whose images are free too' * (board.order > 1)}")
    else:
        yield from _crowding(spec, board, key)

"""Elements that move freely in a plane. Lengths are in wavelengths."""

import math

import numpy as np
from scipy.spatial import KDTree

from arrayspec.geometry.symmetry import rotated
from arrayspec.pattern.areas import Circle
from arrayspec.placement.springs import DENSEST, Density, Scattered
from arrayspec.plan.plan import Plan
from arrayspec.support.lazy import lazy
from arrayspec.support.ndarrays import Bools, Floats, Generator

ROW_PITCH = math.sqrt(0.75)  # of a hexagonal packing, over its spacing d; so each element takes up this times d^2
_LATTICE_SLACK = 1 + 1e-6  # on the spacing of a starting lattice, so that rounding breaks no separation
_OFFSETS = 4  # shifts of that lattice that are tried along each axis
_ODD_ORDERS, _FEWEST_LEADERS = (5, 3, 7, 9), 16
_SYMMETRY_PAYS_FROM = 150  # elements
_ROUND_PACKING = 0.9  # of a hexagonal one: a layout that turns into itself must fit in a disc within the bounds
_GOLDEN_ANGLE = math.pi * (3 - math.sqrt(5))


class InPlane(Scattered):
    """Free x and y. The unknowns are those of the first N // order elements, from the middle of the bounds."""

    def __init__(self, plan: Plan, order: int) -> None:
        super().__init__(plan, order)
        bounds = self.variable.bounds
        self.low, self.high = (side.reshape(-1, 2) / plan.wavelength for side in (bounds.low, bounds.high))
        self.centre = (self.low.min(0) + self.high.max(0)) / 2
        self.half_sides = (self.high.max(0) - self.low.min(0)) / 2
        # An aperture is kept by a disc of that diameter, and so is the disc of a rotational layout.
        self.reach = min(self.aperture / 2, self.half_sides.min() if plan.rotational else np.inf)
        self.leaders = self.count // order
        self.size, self.turns = 2 * self.leaders, rotated(np.ones(self.leaders), order, self.count)
        self.leader = np.arange(self.count) % self.leaders
        if bounds.span.min() < 0:  # the spec's own mirror, whose pairs are in another order
            self.leader, self.turns = bounds.source[::2] // 2, np.sign(bounds.span[::2]) + 0j
        self.leading = np.unique(np.where(self.turns == 1, self.leader, self.count), return_index=True)[1][
            : self.leaders
        ]
        self._half = np.minimum(self.half_sides, min(self.reach, self.radius + np.hypot(*self.centre)))
        self.corners = np.pad([self.centre - self._half, self.centre + self._half], ((0, 0), (0, 1)))

    def positions(self, x: Floats) -> Floats:
        z = np.ascontiguousarray(x).view(complex)[self.leader] * self.turns
        return np.column_stack([z.real + self.centre[0], z.imag + self.centre[1], np.zeros(self.count)])

    def unknowns(self, point: Floats) -> Floats:
        return (self.plan.design(point[None]).positions[0, self.leading, :2] - self.centre).ravel()

    def gradient(self, x: Floats, by_position: Floats) -> Floats:
        back = (by_position[:, 0] + 1j * by_position[:, 1]) * self.turns.conj()
        return np.column_stack([np.bincount(self.leader, part) for part in (back.real, back.imag)]).ravel()

    def excesses(self, positions: Floats) -> Floats:
        """Before those of any scattered layout: from the disc round the middle, and past the bounds."""
        xy, scattered = positions[:, :2], super().excesses(positions)
        self._outwards, off_middle = xy - self.centre, xy - (self.low + self.high) / 2
        self._from_centre, self._sides = np.hypot(*self._outwards.T) + 1e-12, np.sign(off_middle)
        past_bounds = np.abs(off_middle) - (self.high - self.low) / 2
        return np.concatenate([self._from_centre - self.reach, past_bounds.ravel(), scattered])

    def forces(self, along: Floats) -> Floats:
        n = self.count
        forces = super().forces(along[3 * n :])
        forces[:, :2] += self._outwards * (along[:n] / self._from_centre)[:, None]
        forces[:, :2] += self._sides * along[n : 3 * n].reshape(n, 2)
        return forces

    def _inside(self, xy: Floats) -> Bools:
        """Whether places [M, 2], from the middle of the bounds, keep the bounds and the limits on size."""
        in_discs = (np.hypot(*(xy + self.centre).T) < self.radius) & (np.hypot(*xy.T) < self.reach)
        if board := self.plan.board:
            in_discs &= board.holds(np.pad(xy + self.centre, ((0, 0), (0, 1))) * self.plan.wavelength)
        return np.asarray(in_discs & (np.abs(xy) < self.half_sides).all(1))

    @lazy
    def _lattice(self) -> Floats:
        """The most sites of a hexagonal packing that fit, of those with a few offsets and both orientations."""
        pitch = self.apart * _LATTICE_SLACK
        most = int(2 * self._half.max() / pitch) + 2
        column, row = np.mgrid[-most:most, -most:most].reshape(2, -1)
        sites = pitch * np.column_stack([column + row % 2 / 2, row * ROW_PITCH])
        offsets = pitch * np.mgrid[:_OFFSETS, :_OFFSETS].reshape(2, -1).T / _OFFSETS * [1, ROW_PITCH]
        tried = ((sites + offset)[:, axes] for axes in ([0, 1], [1, 0]) for offset in offsets)
        return max((xy[self._inside(xy)] for xy in tried), key=len)

    @property
    def is_crowded(self) -> bool:
        area = min(4 * self._half.prod(), math.pi * min(self.radius, self.reach) ** 2)
        return bool(self.count * ROW_PITCH * self.apart**2 > DENSEST * area)

    @property
    def _lacks_symmetry(self) -> bool:
        """Whether the board has any area but a circle round the middle of the bounds."""
        areas = [area for area, _ in self.plan.board.areas] if self.plan.board else []
        middle = self.centre * self.plan.wavelength
        return not all(isinstance(area, Circle) and np.allclose((area.u, area.v), middle) for area in areas)

    def start(self, taper: Density, rng: Generator) -> Floats:
        """A sunflower spiral with a tapered density, or a thinned lattice where a spiral has no room.

        If elements have bounds of their own, they start near the middles of those.
        """
        if np.ptp(self.low, axis=0).any() or np.ptp(self.high, axis=0).any():
            return self.repaired(self.unknowns(rng.uniform(0.3, 0.7, self.plan.size)))
        if self.order == 1 and self.is_crowded and len(sites := self._lattice) >= self.count:
            chance = np.exp(-taper.depth * ((sites / self._half) ** 2).sum(1))
            return sites[np.argsort(rng.exponential(size=len(sites)) / chance)[: self.count]].ravel()
        cell = ROW_PITCH * max(self.apart, 1e-6) ** 2  # of each element, in a hexagonal packing
        half = np.minimum(self._half, max(taper.across / 2, math.sqrt(self.count * cell / DENSEST**2 / math.pi)))
        room = math.pi * half.prod() / cell
        number = np.arange(self.leaders)
        radii = taper.radii((number + rng.uniform(0.3, 1)) / self.leaders, 2, DENSEST * room / self.count)
        ways = np.exp(1j * (_GOLDEN_ANGLE * number / self.order + rng.uniform(0, 2 * np.pi)))
        if math.isinf(min(self.radius, self.reach)) and 4 % self.order == 0:
            squareness = max(taper.squareness, float(self.count > DENSEST * room))
            radii = radii / np.maximum(np.abs(ways.real), np.abs(ways.imag)) ** squareness
        xy = np.column_stack([ways.real, ways.imag]) * radii[:, None] * half
        xy += rng.normal(0, 0.05 * np.sqrt(half.prod() / self.count), xy.shape)
        if (board := self.plan.board) and len(strays := np.flatnonzero(~self._inside(xy))):  # to anywhere on the board
            sites = board.sites(0)[:, :2] / self.plan.wavelength - self.centre
            xy[strays] = rng.choice(sites, len(strays)) + rng.normal(0, 1e-3, (len(strays), 2))
        return self.repaired(xy.ravel())

    def orders(self) -> list[int]:
        """The odd rotational symmetries that there is room for, the likeliest first."""
        has_room = self.count * ROW_PITCH * self.apart**2 < _ROUND_PACKING * math.pi * self.half_sides.min() ** 2
        fitting = [n for n in _ODD_ORDERS if self.count % n <= 1 and self.count // n >= _FEWEST_LEADERS]
        odd = fitting if has_room and not (self.is_crowded or self._lacks_symmetry) else []
        return [*odd, 1] if self.count >= _SYMMETRY_PAYS_FROM else [1, *odd]

    def vacancies(self, positions: Floats, rng: Generator, count: int) -> Floats:
        """Unknowns [M, 2] for one element, at which it would have nearly enough room."""
        tried = rng.uniform(-1, 1, (count, 2)) * self._half
        room = KDTree(positions[:, :2]).query(tried + self.centre)[0]
        inside = self._inside(tried)
        return tried[inside & (room >= min(0.7 * self.apart, np.quantile(room[inside], 0.8) if inside.any() else 0))]

    def write(self, x: Floats, point: Floats) -> None:
        xy, turned = self.positions(x)[:, :2] * self.plan.wavelength, self.plan.rotational
        point[self.variable.columns] = self.variable.shares(turned.values(xy) if turned else xy.ravel())

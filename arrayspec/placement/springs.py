"""The positions as unknowns, and the limits that they must keep: separation, radius, aperture and bounds.

Each limit is a spring with a multiplier of its own, as in `merit`. A layout is repaired before it is offered, so that
every design that the search sees can be built. Lengths are in wavelengths.
"""

import copy
import math
from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from arrayspec.metrics.layout import Separation
from arrayspec.numerics.lbfgs import QuasiNewton
from arrayspec.plan.plan import Plan
from arrayspec.spec.bounds import even_values
from arrayspec.support.ndarrays import Bools, Floats, Generator

_CLEARANCE = 2e-5  # wavelengths by which limits are drawn in, so that a spring may give a little
_REPAIR_STEPS = 3000
_PASS_SHARE, _OVERSHOOT = 0.03, 0.67  # of the worst excess, that a pass may leave; and of that, how far inside it aims
_REPAIR_ENERGY = 1e4  # twice that of the worst spring; far above the least gain that L-BFGS goes on for
DENSEST = 0.8  # of a hexagonal packing: what a start asks for at most
_RADII = 400
_NUDGE = 1e-7  # wavelengths
_SHAKE = 0.1  # wavelengths for each neper of a taper
_SKIN = 0.7  # of the separation: pairs that are this much farther apart are still listed


def has_subsets(plan: Plan) -> bool:
    """Whether modes use different elements at free positions, which then have no order."""
    return bool(plan.spec.variables.positions) and any(mode.elements for mode in plan.spec.modes.values())


class Density(NamedTuple):
    """A density of elements, exp(-depth r^2) for r from 0 to 1."""

    depth: float
    squareness: float = 0.0  # from a disc to the whole of rectangular bounds
    across: float = math.inf  # wavelengths: the layout is no wider, unless its elements need more room

    def radii(self, shares: Floats, dimensions: int, most: float) -> Floats:
        """The r within which these shares of the elements lie, with no density over `most` times the mean."""
        r = np.linspace(0, 1, _RADII)
        density, ring = np.exp(-self.depth * r**2), r ** (dimensions - 1)
        for _ in range(30):
            density = np.minimum(density, max(most, 1.0) * np.average(density, weights=ring))
        within = np.cumsum(density * ring) - density[0] * ring[0]
        return np.interp(shares, within / within[-1], r)


class Placement(ABC):
    """`order` is that of the rotational symmetry that the unknowns keep; on a line, 2 is a mirror."""

    size: int
    corners: Floats  # [2, 3]: of the box that the elements stay in
    keeps_aperture = True
    longest = 0.2

    def __init__(self, plan: Plan, order: int) -> None:
        assert plan.geometry is not None
        self.plan, self.variable, self.order, self.count = plan, plan.geometry, order, plan.count
        self.apart, self.radius, self.aperture = plan.allowed.separation, plan.allowed.radius, plan.allowed.aperture
        self.lit: Bools = np.ones(self.count, bool)  # only the elements that are on are kept apart
        self.modes_apart: dict[str, float] = {}  # the modes whose own limits on separation it keeps
        self.stiffness = 1.0
        self.shifts: Floats | float = 0.0  # the multipliers over the stiffness

    @abstractmethod
    def positions(self, x: Floats) -> Floats:
        """[N, 3]."""

    @abstractmethod
    def unknowns(self, point: Floats) -> Floats:
        """Those of a point of the unit cube."""

    @abstractmethod
    def gradient(self, x: Floats, by_position: Floats) -> Floats: ...

    def bounds(self) -> tuple[Floats, Floats]:
        """Of the unknowns themselves, where springs do not keep them."""
        return np.full(self.size, -np.inf), np.full(self.size, np.inf)

    def begin(self, point: Floats) -> Floats:
        """Take a new design, and return its unknowns."""
        self.lit = self._in_use("", point)
        self.forget()
        return self.unknowns(point)

    def _in_use(self, mode: str, point: Floats) -> Bools:
        return np.asarray(self.plan.in_use(mode).amplitude(self.plan.design(point[None]))[0] != 0)

    @abstractmethod
    def excesses(self, positions: Floats) -> Floats:
        """By how much each limit is passed."""

    def stretches(self, positions: Floats, clearance: float) -> Floats:
        """Of each spring, with its multiplier."""
        return np.maximum(self.excesses(positions) + clearance + self.shifts, 0)

    @abstractmethod
    def forces(self, along: Floats) -> Floats:
        """The gradient by the positions [N, 3], from a force along each of the springs that were stretched last."""

    @abstractmethod
    def start(self, taper: Density, rng: Generator) -> Floats: ...

    @abstractmethod
    def write(self, x: Floats, point: Floats) -> None:
        """Into a point of the unit cube."""

    def orders(self) -> list[int]:
        """The symmetries to try where all elements are alike, the likeliest first."""
        return [1]

    def vacancies(self, positions: Floats, rng: Generator, count: int) -> Floats:
        """Unknowns [M, 2] at which one more element would have nearly enough room. A line has none."""
        return np.zeros((0, 2))

    def penalty(self, positions: Floats, clearance: float = _CLEARANCE) -> tuple[float, Floats]:
        pressed = self.stretches(positions, clearance)
        return self.stiffness / 2 * float(pressed @ pressed), self.forces(self.stiffness * pressed)

    def stiffen(self, stiffness: float, positions: Floats) -> None:
        """Between two rounds."""
        pressed = self.stretches(positions, _CLEARANCE)
        self.shifts, self.stiffness = pressed * min(1.0, self.stiffness / stiffness), stiffness

    def forget(self) -> None:
        self.shifts, self.stiffness = 0.0, 0.0

    def repaired(self, x: Floats) -> Floats:
        """The springs alone push the elements until all limits hold. A copy does that, so the multipliers stay."""
        return _Repair(copy.copy(self)).of(x)


class Scattered(Placement):
    """Elements that have no order. Springs part each two that are near, and keep all within radius and board."""

    def __init__(self, plan: Plan, order: int) -> None:
        super().__init__(plan, order)
        modes = dict.fromkeys(c.mode for c in plan.conditions if c.mode and len(c.senders) == 1)
        least = {mode: plan.limits_on(Separation, mode)[0] / plan.wavelength for mode in modes}
        self.modes_apart = {mode: apart for mode, apart in least.items() if apart > 0}
        self._members = {mode: self._in_use(mode, plan.given()) for mode in self.modes_apart}
        self._farthest = max([self.apart, *self.modes_apart.values()])
        self.forget()

    def begin(self, point: Floats) -> Floats:
        self._members = {mode: self._in_use(mode, point) for mode in self.modes_apart}
        return super().begin(point)

    def forget(self) -> None:
        super().forget()
        self._pairs, self._listed_at = np.zeros((0, 2), int), np.full((self.count, 3), np.inf)
        self._least = np.zeros(0)  # the gap of each pair

    def _list_pairs(self, positions: Floats) -> None:
        """Verlet's list: it holds until some element has moved by half of the skin."""
        reach = self._farthest
        if not reach or np.square(positions - self._listed_at).sum(1).max() < (_SKIN * reach / 2) ** 2:
            return
        pairs = KDTree(positions).query_pairs((1 + _SKIN) * reach, output_type="ndarray")
        sets = [(self.apart, self.lit), *((self.modes_apart[mode], each) for mode, each in self._members.items())]
        least = np.max([apart * members[pairs].all(1) for apart, members in sets], 0)
        pairs, self._least = pairs[least > 0], least[least > 0]
        if isinstance(self.shifts, np.ndarray):
            own = len(self.shifts) - len(self._pairs)
            keys, old_keys = (each @ [self.count, 1] for each in (pairs, self._pairs))
            _, new, old = np.intersect1d(keys, old_keys, assume_unique=True, return_indices=True)
            shifts = np.concatenate([self.shifts[:own], np.zeros(len(pairs))])
            shifts[own + new] = self.shifts[own + old]
            self.shifts = shifts
        self._pairs, self._listed_at = pairs, positions

    def excesses(self, positions: Floats) -> Floats:
        self._list_pairs(positions)
        self._ways = positions, positions.take(self._pairs[:, 0], 0) - positions.take(self._pairs[:, 1], 0)
        self._lengths = radii, gaps = [np.sqrt(np.einsum("nk,nk->n", way, way)) + 1e-12 for way in self._ways]
        return np.concatenate([self._off_board(positions).ravel(), radii * self.lit - self.radius, self._least - gaps])

    def _off_board(self, positions: Floats) -> Floats:
        """[areas, N]. The way out of what an area forbids is found by differences."""
        board, wavelength = self.plan.board, self.plan.wavelength
        nudged = wavelength * (positions + _NUDGE * np.array([[[0, 0, 0]], [[1, 0, 0]], [[0, 1, 0]]]))
        excesses = board.excesses(nudged) / wavelength if board and board.areas else np.zeros((0, 3, self.count))
        self._inwards = (excesses[:, 1:] - excesses[:, :1]) / _NUDGE
        return excesses[:, 0]

    def forces(self, along: Floats) -> Floats:
        of_board, along = np.split(along, [len(self._inwards) * self.count])
        n, pressed = self.count, np.flatnonzero(along[self.count :])
        forces = self._ways[0] * (along[:n] / self._lengths[0])[:, None]
        apart, pairs = self._ways[1][pressed].T * (along[n + pressed] / self._lengths[1][pressed]), self._pairs[pressed]
        forces[:, :2] += (self._inwards * of_board.reshape(-1, 1, n)).sum(0).T
        for axis, part in enumerate(apart):
            forces[:, axis] += np.bincount(pairs[:, 1], part, n) - np.bincount(pairs[:, 0], part, n)
        return forces


class Parametric(Scattered):
    """Any layout, by its own variable: rings, ellipses, steps, radii, or places in space.

    Each unknown is a share, in a unit that moves the elements by about a wavelength.
    """

    keeps_aperture = False

    def __init__(self, plan: Plan, order: int) -> None:
        super().__init__(plan, order)
        self.size, middle = self.variable.size, np.full((1, plan.size), 0.5)
        moved = sum((moves[0] ** 2).sum(0) for moves in plan.moves(middle).values())
        self._unit = np.sqrt(moved) + 1e-9
        tried = np.vstack([np.random.default_rng(0).random((8, plan.size)), 0 * middle + 1e-6, 2 * middle])
        positions = plan.layout.place(self.variable.values(tried)) / plan.wavelength
        self.corners = np.array([positions.min((0, 1)), positions.max((0, 1))]).clip(-self.radius, self.radius)

    def _point(self, x: Floats) -> Floats:
        point = np.zeros((1, self.plan.size))
        point[0, self.variable.columns] = x / self._unit
        return point

    def positions(self, x: Floats) -> Floats:
        return self.plan.layout.place(self.variable.values(self._point(x)))[0] / self.plan.wavelength

    def unknowns(self, point: Floats) -> Floats:
        if board := self.plan.board:
            return self.variable.shares(self.plan.positions(point[None])[0][:, board.axes].ravel()) * self._unit
        return point[self.variable.columns] * self._unit

    def bounds(self) -> tuple[Floats, Floats]:
        return np.where(self.variable.periodic, -np.inf, 0.0), np.where(self.variable.periodic, np.inf, self._unit)

    def gradient(self, x: Floats, by_position: Floats) -> Floats:
        by_axis = (by_position[:, axis] @ moves[0] for axis, moves in self.plan.moves(self._point(x)).items())
        return sum(by_axis, np.zeros(self.size)) / self._unit

    def start(self, taper: Density, rng: Generator) -> Floats:
        """The uniform array, shaken the more the deeper the taper is. Places in space are drawn at random."""
        even = self.variable.shares(even_values(self.plan.spec))
        shares = even + rng.normal(0, _SHAKE * taper.depth, self.size) / np.maximum(self._unit, 1)
        if (self.plan.layout.dimensions > 1 and taper.squareness > 0.5) or has_subsets(self.plan):
            shares = rng.normal(0.5, 0.5 / (1 + taper.depth), self.size)
        return self.repaired(self.unknowns(self._point(np.clip(shares * self._unit, *self.bounds()))[0]))

    def write(self, x: Floats, point: Floats) -> None:
        shares = x / self._unit
        point[self.variable.columns] = np.where(self.variable.periodic, shares % 1, shares)


class _Repair:
    """Passes that each cut the worst excess to a small share, with springs that are scaled to it."""

    def __init__(self, placement: Placement) -> None:
        self.placement, self.steps, self.worst, self.goal = placement, 0, math.inf, 0.0
        placement.forget()

    def _measure(self, positions: Floats) -> None:
        self.worst = float(self.placement.excesses(positions).max())

    def _energy(self, x: Floats) -> tuple[float, Floats]:
        positions, self.steps = self.placement.positions(x), self.steps + 1
        self._measure(positions)
        value, by_position = self.placement.penalty(positions, max(_OVERSHOOT * self.goal, _CLEARANCE / 4))
        return value, self.placement.gradient(x, by_position)

    def _pass_is_over(self) -> bool:
        return self.worst < self.goal or self.steps >= _REPAIR_STEPS

    def of(self, x: Floats) -> Floats:
        placement = self.placement
        self._measure(placement.positions(x))
        while self.worst > 0 and self.steps < _REPAIR_STEPS:
            self.goal, placement.stiffness = _PASS_SHARE * self.worst, _REPAIR_ENERGY / self.worst**2
            method = QuasiNewton(*placement.bounds(), min(3 * self.worst, placement.longest))
            before, x = self.worst, method.minimise(self._energy, x, self._pass_is_over)
            self._measure(placement.positions(x))
            if self.worst >= before:  # the limits leave no room
                break
        return x

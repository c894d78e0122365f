"""The positions as unknowns, and the limits that they must keep: separation, radius, aperture and bounds.

Each limit is a spring with a multiplier of its own, as in `merit`. A layout is repaired before it is offered, so that
every design that the search sees can be built. Lengths are in wavelengths.
"""

import copy
import math
from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from arrayspec.metrics.layout import Aperture, Radius, Separation
from arrayspec.plan.plan import Plan
from arrayspec.solvers.transform.grid import Frame
from arrayspec.solvers.transform.quasi_newton import QuasiNewton
from arrayspec.support.ndarrays import Floats, Generator

_CLEARANCE = 2e-5  # wavelengths by which limits are drawn in, so that a spring may give a little
_REPAIR_STEPS = 3000
_PASS_SHARE, _OVERSHOOT = 0.03, 0.67  # of the worst excess, that a pass may leave; and of that, how far inside it aims
_REPAIR_ENERGY = 1e4  # twice that of the worst spring; far above the least gain that L-BFGS goes on for
DENSEST = 0.8  # of a hexagonal packing: what a start asks for at most
_RADII = 400


class Taper(NamedTuple):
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

    frame: Frame
    size: int
    longest = 0.2

    def __init__(self, plan: Plan, order: int) -> None:
        assert plan.geometry is not None
        self.plan, self.variable, self.order, self.count = plan, plan.geometry, order, plan.count
        self.apart = max(plan.limits_on(Separation)[0] / plan.wavelength, 0.0)
        self.radius, self.aperture = (plan.limits_on(kind)[1] / plan.wavelength for kind in (Radius, Aperture))
        self.stiffness = 1.0
        self.shifts: Floats | float = 0.0  # the multipliers over the stiffness

    @abstractmethod
    def positions(self, x: Floats) -> Floats:
        """[N, 3]."""

    @abstractmethod
    def unknowns(self, positions: Floats) -> Floats: ...

    @abstractmethod
    def gradient(self, by_position: Floats) -> Floats: ...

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
    def start(self, taper: Taper, rng: Generator) -> Floats: ...

    @abstractmethod
    def write(self, x: Floats, point: Floats) -> None:
        """Into a point of the unit cube."""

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
        return value, self.placement.gradient(by_position)

    def _pass_is_over(self) -> bool:
        return self.worst < self.goal or self.steps >= _REPAIR_STEPS

    def of(self, x: Floats) -> Floats:
        placement, unbounded = self.placement, np.full(len(x), np.inf)
        self._measure(placement.positions(x))
        while self.worst > 0 and self.steps < _REPAIR_STEPS:
            self.goal, placement.stiffness = _PASS_SHARE * self.worst, _REPAIR_ENERGY / self.worst**2
            method = QuasiNewton(-unbounded, unbounded, min(3 * self.worst, placement.longest))
            x = method.minimise(self._energy, x, self._pass_is_over)
            self._measure(placement.positions(x))
        return x

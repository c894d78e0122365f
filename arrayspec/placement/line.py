"""Elements that move along a line. Lengths are in wavelengths.

A spring in each gap would not do: along a chain of hundreds, small stretches add up to wavelengths. So each element has
a spring to its place in the nearest layout that keeps the gaps. No gap is under its limit d_n exactly if x_n less the
sum of the d before it never falls, so that layout is an isotonic regression (Best and Chakravarti, "Active Set
Algorithms for Isotonic Regression; A Unifying Framework", 1990). The widest gaps are kept in the same way.
"""

import numpy as np
from scipy.optimize import isotonic_regression

from arrayspec.placement.springs import DENSEST, Density, Placement
from arrayspec.plan.plan import Plan
from arrayspec.spec.bounds import line_axis
from arrayspec.support.ndarrays import Floats, Generator


def _nearest(places: Floats, gaps: Floats, at_least: bool) -> Floats:
    """The nearest places whose gaps are at least these, or else at most."""
    if np.isinf(gaps).any():
        return places
    packed = np.cumsum(np.append(0, gaps))
    return np.asarray(packed + isotonic_regression(places - packed, increasing=at_least).x)


class OnLine(Placement):
    """Free gaps or free places along a line. Either way the unknowns are the places, which keep their order."""

    def __init__(self, plan: Plan, order: int) -> None:
        super().__init__(plan, order)
        self.axis = np.eye(3)["xyz".index(line_axis(plan.spec) or "x")]
        self.by_gaps, self.size = self.variable.name == "spacing", self.count // order
        self._line_up(plan.uniform.positions[0])

    def begin(self, point: Floats) -> Floats:
        self.lit = self._in_use("", point)
        self._line_up(self.plan.design(point[None]).positions[0])
        return super().begin(point)

    def _line_up(self, positions: Floats) -> None:
        """Each element that is on keeps its distance from whichever comes before it."""
        bounds, count = self.variable.bounds, self.count
        ends = np.sort([bounds.start, bounds.start + bounds.span], 0) / self.plan.wavelength
        self.ranked = np.argsort(positions @ self.axis, kind="stable")  # the elements, from one end
        lit = self.lit[self.ranked]
        apart = self.apart * (lit[1:] & (lit.cumsum()[:-1] > 0) if self.order == 1 else np.ones(count - 1))
        if self.by_gaps:
            self.shortest, self.widest = np.maximum(ends[0], apart), ends[1]
            self.low, self.high = np.full(count, -np.inf), np.full(count, np.inf)
            self.aperture = min(self.aperture, 2 * self.radius, self.widest.sum() + 1)
            first, last = -self.aperture / 2, self.aperture / 2
        else:
            self.shortest, self.widest = apart, np.full(count - 1, np.inf)
            self.low, self.high = (
                np.maximum(ends[0], -self.radius)[self.ranked],
                np.minimum(ends[1], self.radius)[self.ranked],
            )
            first, last = self.low.min(), self.high.max()
        self.centre, self.length = (first + last) / 2, min(last - first, self.aperture)
        self.corners = np.outer([first, last], self.axis)

    def orders(self) -> list[int]:
        return [1, 2]

    def _places(self, x: Floats) -> Floats:
        return self.centre + (x if self.order == 1 else np.concatenate([x, np.zeros(self.count % 2), -x[::-1]]))

    def positions(self, x: Floats) -> Floats:
        positions = np.empty((self.count, 3))
        positions[self.ranked] = self._places(x)[:, None] * self.axis
        return positions

    def unknowns(self, point: Floats) -> Floats:
        return (self.plan.design(point[None]).positions[0, self.ranked] @ self.axis - self.centre)[: self.size]

    def gradient(self, x: Floats, by_position: Floats) -> Floats:
        by_place = (by_position @ self.axis)[self.ranked]
        return by_place if self.order == 1 else (by_place - by_place[::-1])[: self.size]

    def excesses(self, positions: Floats) -> Floats:
        places = (positions @ self.axis)[self.ranked]
        gaps, span = np.diff(places), [places[-1] - places[0] - self.aperture]
        return np.concatenate([self.low - places, places - self.high, self.shortest - gaps, gaps - self.widest, span])

    def stretches(self, positions: Floats, clearance: float) -> Floats:
        """Four for each element: past its bounds, and from where the shortest and widest gaps put it. Then the span."""
        places, n = (positions @ self.axis)[self.ranked], self.count
        shifts = np.broadcast_to(self.shifts, 4 * n + 1)
        under, over, crowded, spread = shifts[:-1].reshape(4, n)
        crowded, spread = places + crowded, places + spread
        return np.concatenate(
            [
                np.maximum(self.low - places + clearance + under, 0),
                np.maximum(places - self.high + clearance + over, 0),
                crowded - _nearest(crowded, self.shortest + clearance * (not self.by_gaps), at_least=True),
                spread - _nearest(spread, self.widest, at_least=False),
                [max(places[-1] - places[0] - self.aperture + clearance + shifts[-1], 0)],
            ]
        )

    def forces(self, along: Floats) -> Floats:
        under, over, crowded, spread = along[:-1].reshape(4, self.count)
        by_place = over - under + crowded + spread
        by_place[[0, -1]] += [-along[-1], along[-1]]
        forces = np.empty((self.count, 3))
        forces[self.ranked] = by_place[:, None] * self.axis
        return forces

    def repaired(self, x: Floats) -> Floats:
        """To the nearest layout that keeps the gaps; a line that is then too long is shrunk."""
        places = _nearest(_nearest(self._places(x), self.widest, at_least=False), self.shortest, at_least=True)
        shortest, gaps = self.shortest * (1 + 1e-9), np.clip(np.diff(places), self.shortest * (1 + 1e-9), self.widest)
        spare = (gaps - shortest).sum()
        gaps = shortest + (gaps - shortest) * np.clip(
            1 - (gaps.sum() - self.length * (1 - 1e-9)) / max(spare, 1e-300), 0, 1
        )
        mended = np.cumsum(np.append(0, gaps))
        mended += np.clip((places - mended).mean(), self.low.min(), self.high.max() - mended[-1])
        x = (mended - self.centre)[: self.size]
        return x if self.by_gaps or self.excesses(self.positions(x)).max() <= 1e-12 else super().repaired(x)

    def start(self, taper: Density, rng: Generator) -> Floats:
        packed = max(self.shortest.sum(), 1e-9)
        length = min(self.length, max(taper.across, packed / DENSEST))
        shares = np.linspace(-1, 1, self.count) + rng.normal(0, 0.3 / self.count, self.count)
        places = np.sort(np.sign(shares) * taper.radii(np.abs(shares), 1, length / packed)) * length / 2
        return self.repaired((np.clip(places + self.centre, self.low, self.high) - self.centre)[: self.size])

    def write(self, x: Floats, point: Floats) -> None:
        places = self.positions(x) @ self.axis * self.plan.wavelength
        point[self.variable.columns] = self.variable.shares(np.diff(places) if self.by_gaps else places)

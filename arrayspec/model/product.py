"""The product of two arrays' fields, as the field of one virtual array.

    g_1 (sum over m of v_m exp(j k . p_m))  g_2 (sum over n of w_n exp(j k . q_n))
        = g_1 g_2  sum over m and n of v_m w_n exp(j k . (p_m + q_n))

So positions add, and weights and element patterns multiply (Hoctor and Kassam, "The Unifying Role of the Coarray in
Aperture Synthesis for Coherent and Incoherent Imaging", 1990).
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from arrayspec.geometry.directions import direction
from arrayspec.geometry.mounting import Mounting
from arrayspec.model.array import ArrayModel
from arrayspec.model.element import COSINE, TABLE, ElementPattern, cosine
from arrayspec.model.feed import Feed, feed_matrix, through
from arrayspec.model.manifold import NOT_STORED, Manifold
from arrayspec.support.lazy import lazy
from arrayspec.support.ndarrays import Floats, Ints

MOST_UNMERGED = 4096  # pairs; of more, those in one place are one virtual element
_SAME_PLACE = 9  # decimals of a wavelength
_ROWS = 360  # of the table for a product of elements that has no formula


def _tabulated(one: ArrayModel, other: ArrayModel) -> ElementPattern:
    """|g_1| |g_2| in the first element's axes."""
    elements, frame = [each.manifold.element for each in (one, other)], one.manifold.frames[0, 0]
    sharing = elements if np.allclose(frame, other.manifold.frames[0, 0]) else elements[:1]
    low, high = max(each.edges_deg[0] for each in sharing), min(each.edges_deg[-1] for each in sharing)
    theta, phi = (np.arange(-1, count + 3) * 180 / _ROWS for count in (_ROWS, 2 * _ROWS))
    theta = np.clip(theta, low or -math.inf, high if high < 180 else math.inf)  # an edge stays sharp
    directions = direction(theta[:, None], phi).reshape(-1, 3) @ frame
    table = np.sqrt(one.power(directions) * other.power(directions)).reshape(len(theta), -1)
    whole = all(each.whole for each in elements)
    return ElementPattern(TABLE, 0.0, table / (table.max() or 1), math.radians(low), math.radians(high), whole)


def _are_alike_tables(one: Manifold, other: Manifold) -> bool:
    """Whether both are the total field of one table, which can then be squared as it stands."""
    is_total = one.polarization == other.polarization == "total" and one.element.shape == other.element.shape == TABLE
    return is_total and np.array_equal(one.element.table, other.element.table) and np.allclose(one.frames, other.frames)


def virtual_element(one: ArrayModel, other: ArrayModel) -> Callable[[Floats], Manifold]:
    """From one element of each factor, alone: the function that gives the virtual array's manifold."""
    one, other = sorted((one, other), key=lambda each: each.manifold.is_isotropic)
    first, second = one.manifold, other.manifold
    found = replace(first, efficiency=1.0, mounting=Mounting(first.frames[0, 0]))
    if first.element.shape == second.element.shape == COSINE and np.allclose(first.frames, second.frames):
        found = replace(found, element=cosine(first.element.exponent + second.element.exponent))
    elif _are_alike_tables(first, second):
        element = first.element._replace(table=first.element.table**2, floor=first.element.floor**2, vector=None)
        found = replace(found, element=element)
    elif not second.is_isotropic:
        found = replace(found, element=_tabulated(one, other), polarization="total")
    return lambda positions: replace(found, positions=positions, frames=NOT_STORED)


@dataclass(frozen=True, eq=False)
class VirtualArray:
    """It has an element for each pair of the factors' elements."""

    used: tuple[Ints, Ints]  # the elements of each factor
    layout: Floats  # [1, N, 3]: the positions that both factors have, unless they move

    @lazy
    def owners(self) -> tuple[Ints, Ints]:
        """For each pair, its element of each factor."""
        first, second = self.used
        return first.repeat(len(second)), np.tile(second, len(first))

    def _sums(self, one: Floats, other: Floats) -> Floats:
        return np.ascontiguousarray(one[:, self.owners[0]] + other[:, self.owners[1]])

    @lazy
    def _merged(self) -> tuple[Floats, Feed | None]:
        places = self._sums(self.layout, self.layout)
        if places.shape[1] <= MOST_UNMERGED:
            return places, None
        _, first, label = np.unique(places[0].round(_SAME_PLACE) + 0.0, True, True, axis=0)
        return np.ascontiguousarray(places[:, first]), feed_matrix(label.ravel(), 1.0, len(first))

    @property
    def positions(self) -> Floats:
        return self._merged[0]

    @property
    def merging(self) -> Feed | None:
        """[pairs, virtual elements], where the pairs in one place are merged."""
        return self._merged[1]

    def of(self, one: ArrayModel, other: ArrayModel, manifold_at: Callable[[Floats], Manifold]) -> ArrayModel:
        (sizes, turns), (other_sizes, other_turns) = one.radiating, other.radiating
        amplitude, phase = sizes[:, self.owners[0]] * other_sizes[:, self.owners[1]], self._sums(turns, other_turns)
        positions = self.positions
        if one.manifold.positions is not self.layout:
            positions = self._sums(one.manifold.positions, other.manifold.positions)
        elif self.merging is not None:
            weights = through(self.merging, amplitude * np.exp(2j * np.pi * phase))
            amplitude, phase = np.abs(weights), np.angle(weights) / (2 * np.pi)
        on_top = np.ascontiguousarray(phase + positions @ one.steer)
        return ArrayModel(manifold_at(positions), np.ascontiguousarray(amplitude), on_top, one.steer)

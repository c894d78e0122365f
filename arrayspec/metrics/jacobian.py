"""Gradients of metrics by the variables of a search.

Most metrics are the worst of several smooth pieces, such as the levels of single lobes, and so are not smooth
themselves. A minimax method needs every piece, so each is a row of a Jacobian.
"""

from typing import NamedTuple

import numpy as np

from arrayspec.model.feed import Feed, feed_matrix, through
from arrayspec.model.sensitivity import Sensitivity
from arrayspec.support.ndarrays import Floats, Ints

DB_PER_NEPER = 20 / np.log(10)


class Jacobian(NamedTuple):
    """R pieces. After a small step, the same piece is the one with the same label and the nearest direction."""

    values: Floats  # [P, R], NaN for a piece that is not there
    gradients: Floats  # [P, R, D]
    labels: Ints  # [P, R]
    directions: Floats  # [P, R, 3]; zero for pieces that are not lobes


def labelled(values: Floats, gradients: Floats, labels: Ints | None = None) -> Jacobian:
    """Pieces that are told apart by labels alone; by default, by their order."""
    labels = np.broadcast_to(np.arange(values.shape[1]), values.shape) if labels is None else labels
    return Jacobian(values, gradients, labels, np.zeros((*values.shape, 3)))


class Link(NamedTuple):
    """The elements' amplitudes or phases are `factor * (T u)`, for the variables u in `columns`."""

    columns: slice
    factor: Floats  # [P or 1, N]
    ties: Feed | None  # T, or None where each element has a variable of its own


class ChainRule(NamedTuple):
    """How the elements of P arrays change with D variables."""

    size: int
    amplitude: tuple[Link, ...]  # one for each block of weights that is free
    phase: tuple[Link, ...]
    position_columns: slice
    positions: dict[int, Floats]  # for each axis that moves, the derivatives [P, N, columns] in wavelengths

    def apply(self, sensitivity: Sensitivity, shape: tuple[int, ...]) -> Floats:
        """Gradients [P, R, D] by the variables, where `shape` is [P, R]."""
        gradients = np.zeros((*shape, self.size))
        for links, partial in ((self.amplitude, sensitivity.by_amplitude), (self.phase, sensitivity.by_phase)):
            for link in links if partial is not None else ():
                own = partial * link.factor[:, None]
                gradients[..., link.columns] += own if link.ties is None else through(link.ties, own)
        if sensitivity.by_position is not None:
            for axis, moves in self.positions.items():
                gradients[..., self.position_columns] += sensitivity.by_position(axis) @ moves
        return gradients

    def through(self, transmission: Floats | None) -> "ChainRule":
        """For radiated amplitudes that are the controls times these fixed factors [P or 1, N]."""
        if transmission is None:
            return self
        return self._replace(
            amplitude=tuple(each._replace(factor=each.factor * transmission) for each in self.amplitude)
        )

    def of_elements(self, numbers: Ints) -> "ChainRule":
        """For an array whose elements are these of this one's, some of them many times."""

        def picked(link: Link) -> Link:
            count = link.columns.stop - link.columns.start
            ties = feed_matrix(numbers, 1.0, count) if link.ties is None else link.ties.tocsr()[numbers]
            return Link(link.columns, link.factor[:, numbers] if link.factor.shape[1] > 1 else link.factor, ties)

        amplitude, phase = (tuple(map(picked, links)) for links in (self.amplitude, self.phase))
        moves = {axis: each[:, numbers] for axis, each in self.positions.items()}
        return self._replace(amplitude=amplitude, phase=phase, positions=moves)

    def plus(self, other: "ChainRule") -> "ChainRule":
        """For elements that change with both."""
        moves = {axis: each + other.positions[axis] for axis, each in self.positions.items()}
        return self._replace(
            amplitude=self.amplitude + other.amplitude, phase=self.phase + other.phase, positions=moves
        )

    def constant(self, batch: int) -> Jacobian:
        """No pieces, for a metric that small steps do not change."""
        return labelled(np.full((batch, 1), np.nan), np.zeros((batch, 1, self.size)))

"""Which elements a reflection or rotation maps onto which."""

from typing import NamedTuple

import numpy as np

from arrayspec.support.ndarrays import Complexes, Floats, Ints

INVERSION = -np.eye(3)


def partners(positions: Floats, transform: Floats = INVERSION, tolerance: float = 1e-4) -> Ints | None:
    """For each element, the one that `transform` about the centre takes it to; None if the layout has no such symmetry.

    The tolerance is relative to the layout's size.
    """
    from scipy.spatial import KDTree

    centred = positions - positions.mean(0)
    distance, partner = KDTree(centred).query(centred @ transform.T)
    close = distance.max() <= tolerance * np.abs(centred).max()
    return np.asarray(partner) if close and np.array_equal(partner[partner], np.arange(len(partner))) else None


def rotated(first: Complexes, order: int, count: int) -> Complexes:
    """Points x + jy [..., M], repeated `order` times about the origin, and the origin itself if `count` has room."""
    copies = np.exp(2j * np.pi * np.arange(order) / order)[:, None] * first[..., None, :]
    return np.concatenate([copies.reshape(*first.shape[:-1], -1), np.zeros((*first.shape[:-1], count % order))], -1)


class Rotational(NamedTuple):
    """Layouts in a disc that a turn by 360 / order degrees keeps. The first N // order elements decide them.

    Their coordinates are free within a square, which (a sqrt(1 - b^2 / 2), b sqrt(1 - a^2 / 2)) maps onto the disc.
    """

    order: int
    centre: Floats  # [2]
    half_sides: Floats  # [2], of the bounds

    def place(self, values: Floats) -> Floats:
        """Positions [P, N, 3] from coordinates [P, 2 N]. Like all layouts, it also runs on complex input."""
        count = values.shape[1] // 2
        square = (values.reshape(len(values), count, 2)[:, : count // self.order] - self.centre) / self.half_sides
        x, y = np.moveaxis(self.half_sides.min() * square * np.sqrt(1 - square[..., ::-1] ** 2 / 2), -1, 0)
        turns = rotated(np.ones(x.shape[1]), self.order, count)
        x, y = x[:, np.arange(count) % x.shape[1]], y[:, np.arange(count) % y.shape[1]]
        flat = np.stack([x * turns.real - y * turns.imag, x * turns.imag + y * turns.real], -1) + self.centre
        return np.concatenate([flat, 0 * flat[..., :1]], -1)

    def values(self, positions: Floats) -> Floats:
        """The inverse of `place`, for one layout [N, 2]."""
        disc = (positions - self.centre) / self.half_sides.min()
        common = 2 + disc**2 - disc[:, ::-1] ** 2
        plus, minus = (np.sqrt(np.maximum(common + sign * np.sqrt(8) * disc, 0)) for sign in (1, -1))
        return np.ravel(self.centre + self.half_sides * (plus - minus) / 2)


def orbits(count: int, permutations: list[Ints]) -> Ints:
    """A number for each element, shared by those that the permutations connect, in order of first appearance."""
    label, previous = np.arange(count), None
    while not np.array_equal(label, previous):  # type: ignore[arg-type]
        previous = label
        for permutation in permutations:
            label = np.minimum(label, label[permutation])
    return np.asarray(np.unique(label, return_inverse=True)[1])


def cycle(groups: Ints) -> Ints:
    """A permutation that takes each element to the next one of its group, and the last back to the first."""
    order = np.argsort(groups, kind="stable")
    following = np.empty_like(order)
    for members in np.split(order, np.flatnonzero(np.diff(groups[order])) + 1):
        following[members] = np.roll(members, -1)
    return following

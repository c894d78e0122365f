"""Which elements a reflection or rotation maps onto which."""

import numpy as np

from arrayspec.support.ndarrays import Floats, Ints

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


def orbits(count: int, permutations: list[Ints]) -> Ints:
    """A number for each element, shared by those that the permutations connect, in order of first appearance."""
    label, previous = np.arange(count), None
    while not np.array_equal(label, previous):  # type: ignore[arg-type]
        previous = label
        for permutation in permutations:
            label = np.minimum(label, label[permutation])
    return np.asarray(np.unique(label, return_inverse=True)[1])

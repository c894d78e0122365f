"""The feed matrix T [N, C] of w = T c: which control drives which elements, and by what factor.

A control may drive any number of elements: one, a mirrored pair with equal or opposite signs, or a whole subarray.
"""

from typing import Any

import numpy as np

from arrayspec.support.ndarrays import Complexes, Floats, Ints

Feed = Any  # a scipy.sparse array; SciPy is imported only when a feed is made


def feed_matrix(control: Ints, factor: Floats | float, controls: int) -> Feed:
    """The feed in which element n gets `factor[n]` times the control numbered `control[n]`."""
    from scipy import sparse

    elements = np.arange(len(control))
    return sparse.csc_array((np.broadcast_to(factor, len(control)), (elements, control)), (len(control), controls))


def through(feed: Feed, values: Complexes) -> Complexes:
    """`values @ T`: steering vectors or gradients [..., N] by element, as ones [..., C] by control."""
    rows = values.reshape(-1, values.shape[-1])
    return (feed.T @ rows.T).T.reshape(*values.shape[:-1], feed.shape[1])

"""Subarrays: their centres, and whole sizes from real ones."""

import numpy as np

from arrayspec.support.ndarrays import Floats, Ints

_BISECTIONS = 50


def centres(positions: Floats, index: Ints) -> Floats:
    """For each element the mean position [P, N, 3] of its subarray, from the subarrays' numbers [P, N]."""
    batch, count = index.shape
    label = (index + count * np.arange(batch)[:, None]).ravel()
    coordinates = np.broadcast_to(positions, (batch, count, 3)).reshape(-1, 3).T
    sums = np.stack([np.bincount(label, values)[label] for values in coordinates], -1)
    return (sums / np.bincount(label)[label, None]).reshape(batch, count, 3)


def whole_sizes(wanted: Floats, low: Floats, high: Floats, total: Floats | float) -> Ints:
    """Whole sizes [P, S] near the wanted ones, within whole bounds, that add up to `total`.

    All are shifted alike until they add up. The boundaries are then rounded, which changes each by less than 1.
    """
    under, over = np.full((len(wanted), 1), -high.max()), np.full((len(wanted), 1), high.max())
    for _ in range(_BISECTIONS):
        shift = (under + over) / 2
        short = np.clip(wanted + shift, low, high).sum(1, keepdims=True) < total
        under, over = np.where(short, shift, under), np.where(short, over, shift)
    boundaries = np.floor(np.clip(wanted + over, low, high).cumsum(1) + 0.5 + 1e-6).astype(int)
    return np.diff(boundaries, prepend=0)


def mirrored_sizes(wanted: Floats, low: Floats, high: Floats, total: int) -> Ints:
    """The same for sizes that are alike from both ends. One in the middle has the parity of `total`."""
    half, odd = divmod(wanted.shape[1], 2)
    middle = np.zeros((len(wanted), 0), int)
    if odd:
        fewest, most = max(low[half], total - 2 * high[:half].sum()), min(high[half], total - 2 * low[:half].sum())
        pairs = np.rint((total - whole_sizes(wanted, low, high, total)[:, half : half + 1]) / 2)
        middle = total - 2 * np.clip(pairs, np.ceil((total - most) / 2), np.floor((total - fewest) / 2)).astype(int)
    if not half:
        return middle
    side = whole_sizes(wanted[:, :half], low[:half], high[:half], (total - middle.sum(1, keepdims=True)) / 2)
    return np.hstack([side, middle, side[:, ::-1]])


def index_of(sizes: Ints, rank: Ints) -> Ints:
    """Each element's subarray [P, N], from sizes [P, S] and the elements' places along the line."""
    return np.array([np.repeat(np.arange(len(row)), row)[rank] for row in sizes])

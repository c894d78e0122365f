"""The firefly's moves, which are as many as its pairs."""

import math

import numpy as np

from arrayspec.native.jit import kernel
from arrayspec.native.lanes import WIDTH, at_least, exp2, load, nearest, put, splat, store
from arrayspec.support.ndarrays import Floats, Ints


@kernel
def move(
    start: int,
    stop: int,
    swarm: Floats,
    scores: Floats,
    periodic: Floats,
    beta0: float,
    gamma: float,
    alpha: float,
    repel: bool,
    keys: Ints,
    moved: Floats,
    scratch: Floats,
) -> None:
    """Move each firefly by every other in turn. An item is eight fireflies, whose coordinates are `moved[item]` [D, 8].

    The random term of each move and coordinate is a hash of a counter and the item's random key: drawing that many
    numbers beforehand would take longer than scoring the swarm. `scratch` is [items, 8 D].
    """
    count, size = swarm.shape
    for item in range(start, stop):
        x, noise = moved[item], scratch[item]
        for j in range(count):
            square = splat(0.0)
            for k in range(size):
                gap = swarm[j, k] - load(x, k * WIDTH)
                gap = gap - periodic[k] * nearest(gap)
                square = square + gap * gap
            first = np.uint32(keys[item] + j * size * WIDTH)
            for n in range(size * WIDTH):
                h = np.uint32(first + n)
                h = np.uint32((h ^ (h >> 16)) * 0x7FEB352D)
                h = np.uint32((h ^ (h >> 15)) * 0x846CA68B)
                noise[n] = np.int32(h ^ (h >> 16)) * (alpha / 2**32)
            signs = splat(0.0)
            for lane in range(WIDTH):
                i = min(item * WIDTH + lane, count - 1)
                signs = put(signs, lane, 1.0 if scores[j] < scores[i] else -1.0 if repel and j != i else 0.0)
            beta, shake = signs * beta0 * exp2(at_least(-gamma / math.log(2) * square, -400.0)), signs * signs  # (8)
            for k in range(size):
                here = load(x, k * WIDTH)
                gap = swarm[j, k] - here
                gap = gap - periodic[k] * nearest(gap)
                store(x, k * WIDTH, here + beta * gap + shake * load(noise, k * WIDTH))  # (10)

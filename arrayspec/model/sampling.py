"""The power of a batch of arrays in many directions, each time by the fastest path that the manifold allows."""

import numpy as np

from arrayspec.model.kernels import circle as circles
from arrayspec.model.kernels import field as sums
from arrayspec.model.kernels import uv_grid
from arrayspec.model.manifold import NOT_STORED, Manifold
from arrayspec.native.lanes import WIDTH, padded
from arrayspec.native.threads import spread
from arrayspec.support.ndarrays import Floats

TERM_NS = 0.8  # the time of one element in one direction, for deciding when threads pay


def power(manifold: Manifold, batch: sums.Batch, directions: Floats) -> Floats:
    arrays, count, _ = batch.elements.shape
    lanes = in_lanes(directions)
    out = np.empty((arrays, lanes.shape[2]))
    spread(sums.power_at, out.size // WIDTH, WIDTH * count * TERM_NS, batch, lanes, out)
    return out[:, : directions.shape[-2]]


def power_on_great_circle(manifold: Manifold, batch: sums.Batch, circle: Floats, samples: int) -> Floats:
    arrays, count, _ = batch.elements.shape
    out = np.empty((arrays, samples))
    stored = manifold.phase_factors(circle, samples) if arrays > 1 else NOT_STORED
    spread(circles.power_on_great_circle, arrays, samples * count * TERM_NS, batch, circle, stored, out)
    return out


def power_on_uv_grid(manifold: Manifold, batch: sums.Batch, axis: Floats) -> Floats:
    arrays, count, _ = batch.elements.shape
    if not manifold.separates:
        u, v = np.meshgrid(axis, axis, indexing="ij")
        directions = np.stack([u, v, np.sqrt(np.maximum(1 - u * u - v * v, 0))], -1)
        return power(manifold, batch, directions.reshape(-1, 3)).reshape(arrays, *u.shape)
    column = manifold.columns
    columns, size = int(column.max()) + 1, len(axis)
    strip = min(padded(max(48, 2**15 // columns)), size if arrays > 1 else padded(size // 2))
    grid = np.empty((arrays, size, size))

    def fill(start: int, stop: int) -> None:
        factors = uv_grid.Factors(np.empty((columns, 2, strip)), np.empty((columns, 2, WIDTH)))
        uv_grid.power_on_grid(start, stop, batch, column, axis, factors, grid)

    spread(fill, arrays * -(-size // strip), size * TERM_NS * (count + strip * (1 + columns / 5)))
    return grid


def in_lanes(directions: Floats) -> Floats:
    """Directions [..., M, 3] as kernels take them: [P or 1, 3, M padded]."""
    count = directions.shape[-2]
    lanes = np.zeros((len(directions) if directions.ndim == 3 else 1, 3, padded(count)))
    lanes[..., :count] = np.swapaxes(directions, -1, -2)
    return lanes

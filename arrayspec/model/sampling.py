"""The power of a batch of arrays in many directions, each time by the fastest path that the manifold allows.

The choice between a sum and a transform goes by the sizes of one array, never by a clock, the batch or the threads.
"""

import numpy as np

from arrayspec.model import nufft
from arrayspec.model.kernels import circle as circles
from arrayspec.model.kernels import field as sums
from arrayspec.model.kernels import uv_grid
from arrayspec.model.manifold import NOT_STORED, Manifold
from arrayspec.native.lanes import WIDTH, padded
from arrayspec.native.threads import spread
from arrayspec.support.ndarrays import Complexes, Floats

TERM_NS = 0.8  # the time of one element in one direction, for deciding when threads or transforms pay
_MOST_SUMMED = 256  # elements: an array of no more is always summed term by term
_WORTH_A_TRANSFORM_NS = 1e7  # and so is anything that takes less time than this
_BLOCK = 2**16  # directions of a grid that are held at one time
_LEAST_TRANSFORMED = 1e3 * nufft.ERROR  # of the summed amplitudes: a field that is nowhere higher is summed after all


def power(manifold: Manifold, batch: sums.Batch, directions: Floats) -> Floats:
    if not transform_pays(manifold, batch, directions):
        return _summed(batch, directions)
    out = np.empty((len(batch.elements), directions.shape[-2]))
    for p, towards in enumerate(np.broadcast_to(directions, (*out.shape, 3))):
        positions, weights = _sources(batch, p)
        out[p] = nufft.power_at(positions, weights, towards)
        if out[p].max() < (_LEAST_TRANSFORMED * np.abs(weights).sum()) ** 2:
            return _summed(batch, directions)
    np.maximum(out, batch.floors[:, None], out=out)
    for first in range(0, 0 if manifold.is_isotropic else out.shape[1], _BLOCK):
        out[:, first : first + _BLOCK] *= _element_power(batch, directions[..., first : first + _BLOCK, :])
    return out


def may_transform(manifold: Manifold, sum_ns: float) -> bool:
    """Whether a transform is to be considered in place of a sum that takes so long for each array."""
    return sum_ns > _WORTH_A_TRANSFORM_NS and manifold.positions.shape[1] > _MOST_SUMMED and manifold.has_array_factor


def transform_pays(manifold: Manifold, batch: sums.Batch, directions: Floats, summed_share: float = 1.0) -> bool:
    """Whether a transform is faster than the sums, of which only a share may be needed, as on a great circle."""
    sum_ns = summed_share * directions.shape[-2] * batch.elements.shape[1] * TERM_NS
    if not may_transform(manifold, sum_ns):
        return False
    return nufft.at_ns(_positions(batch, 0), directions.reshape(-1, 3)[: directions.shape[-2]]) < sum_ns


def power_on_great_circle(manifold: Manifold, batch: sums.Batch, circle: Floats, samples: int) -> Floats:
    arrays, count, _ = batch.elements.shape
    out = np.empty((arrays, samples))
    stored = manifold.phase_factors(circle, samples) if arrays > 1 else NOT_STORED
    spread(circles.power_on_great_circle, arrays, samples * count * TERM_NS, batch, circle, stored, out)
    return out


def power_on_uv_grid(manifold: Manifold, batch: sums.Batch, axis: Floats) -> Floats:
    arrays, count, _ = batch.elements.shape
    size = len(axis)
    grid = np.empty((arrays, size, size))
    sum_ns = size**2 * count * TERM_NS
    if manifold.separates:
        columns = int(manifold.columns.max()) + 1
        sum_ns = size**2 * TERM_NS * (count / _strip(columns) + 1 + columns / 5)
    if may_transform(manifold, sum_ns) and nufft.on_grid_ns(_positions(batch, 0), size) < sum_ns:
        _transform_grid(manifold, batch, axis, grid)
    elif manifold.separates:
        _multiply_grid(manifold, batch, axis, grid)
    else:
        for rows in _row_blocks(size):
            grid[:, rows] = _summed(batch, upward(axis[rows], axis)).reshape(arrays, -1, size)
    return grid


def in_lanes(directions: Floats) -> Floats:
    """Directions [..., M, 3] as kernels take them: [P or 1, 3, M padded]."""
    count = directions.shape[-2]
    lanes = np.zeros((len(directions) if directions.ndim == 3 else 1, 3, padded(count)))
    lanes[..., :count] = np.swapaxes(directions, -1, -2)
    return lanes


def _summed(batch: sums.Batch, directions: Floats) -> Floats:
    arrays, count, _ = batch.elements.shape
    lanes = in_lanes(directions)
    out = np.empty((arrays, lanes.shape[2]))
    spread(sums.power_at, out.size // WIDTH, WIDTH * count * TERM_NS, batch, lanes, out)
    return out[:, : directions.shape[-2]]


def _strip(columns: int) -> int:
    """The most values of u whose phase factors stay in the processor's cache."""
    return padded(max(48, 2**15 // columns))


def _multiply_grid(manifold: Manifold, batch: sums.Batch, axis: Floats, grid: Floats) -> None:
    arrays, count, _ = batch.elements.shape
    column = manifold.columns
    columns, size = int(column.max()) + 1, len(axis)
    strip = min(_strip(columns), size if arrays > 1 else padded(size // 2))

    def fill(start: int, stop: int) -> None:
        factors = uv_grid.Factors(np.empty((columns, 2, strip)), np.empty((columns, 2, WIDTH)))
        uv_grid.power_on_grid(start, stop, batch, column, axis, factors, grid)

    spread(fill, arrays * -(-size // strip), size * TERM_NS * (count + strip * (1 + columns / 5)))


def _transform_grid(manifold: Manifold, batch: sums.Batch, axis: Floats, grid: Floats) -> None:
    for p in range(len(grid)):
        nufft.power_on_grid(*_sources(batch, p), axis, grid[p])
    np.maximum(grid, batch.floors[:, None, None], out=grid)
    for rows in () if manifold.is_isotropic else _row_blocks(len(axis)):
        grid[:, rows] *= _element_power(batch, upward(axis[rows], axis)).reshape(len(grid), -1, len(axis))


def _row_blocks(size: int) -> list[slice]:
    rows = max(1, _BLOCK // size)
    return [slice(first, first + rows) for first in range(0, size, rows)]


def upward(u: Floats, v: Floats) -> Floats:
    """The directions [u times v, 3] of a grid, with z >= 0."""
    u, v = np.meshgrid(u, v, indexing="ij")
    return np.stack([u, v, np.sqrt(np.maximum(1 - u * u - v * v, 0))]).reshape(3, -1).T


def _positions(batch: sums.Batch, p: int) -> Floats:
    """[N, 3], in wavelengths at the batch's own frequency."""
    return batch.elements[p, :, sums.X : sums.Z + 1]


def _sources(batch: sums.Batch, p: int) -> tuple[Floats, Complexes]:
    """The positions and complex weights of one array."""
    rows = batch.elements[p]
    return _positions(batch, p), rows[:, sums.AMPLITUDE] * np.exp(2j * np.pi * rows[:, sums.PHASE])


def _element_power(batch: sums.Batch, directions: Floats) -> Floats:
    """|g|^2 [P, M] of the element that all share: the power of an array of that one element."""
    alone = np.zeros((len(batch.elements), 1, batch.elements.shape[2]))
    alone[..., [sums.AMPLITUDE, sums.REAL]] = 1.0
    return _summed(batch._replace(elements=alone, floors=np.zeros(len(alone))), directions)

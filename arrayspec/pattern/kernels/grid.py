"""Lobes over a 2-D region, from a grid of samples, by the branch and bound of `ranking`.

The main lobe is the top above the beam direction with all that is joined to it above half power. So a dip that stays
above half power does not end it, and a ridge or a ring is one lobe. A sidelobe is any local maximum outside it.
"""

import math
from typing import NamedTuple

from arrayspec.geometry.directions import Interior
from arrayspec.model.kernels.field import Array, Batch, pick, power
from arrayspec.native.jit import helper, kernel
from arrayspec.native.lanes import splat
from arrayspec.pattern.kernels.climb import Climb, climb
from arrayspec.pattern.kernels.ranking import HIGHER, clear, insert, pop, push, to_beat, vertex
from arrayspec.support.ndarrays import Bools, Floats

# A ring sees a lobe in one dimension only, so its upper bounds are this much less sure than the grid's.
_RING_DOUBT = 10.0


class Grid(NamedTuple):
    """Samples over theta and phi, in radians; or over u and v, with rings of even phi on and near the horizon."""

    power: Floats  # [P, rows, columns]
    rows: Floats
    columns: Floats
    polar: bool
    ring_power: Floats  # [P, rings, S]
    ring_heights: Floats  # the z of each ring


class GridSearch(NamedTuple):
    rules: Climb
    from_beam: Climb  # the rules of the climb from the beam to the main lobe
    zone: Interior
    beam: Floats
    sidelobes: bool  # find the main lobe, and leave it out
    doubt: float  # a lobe may exceed the estimate from its samples by this share of their second differences
    candidates: Floats  # [C, 4]: if there are any, only these are climbed; see `list_candidates`


class Scratch(NamedTuple):
    heap: Floats  # [at least twice the longest row or ring, and the candidates, 4]
    in_main_lobe: Bools  # [rows, columns]


@helper
def _list_row(grid: Grid, p: int, i: int, search: GridSearch, least: float, heap: Floats, size: int) -> int:
    """Add the local maxima of one row that are in or near the zone, and whose upper bounds are above `least`."""
    rows, columns, sense, zone = grid.rows, grid.columns, search.rules.sense, search.zone
    last_row, last_column = len(rows) - 1, len(columns) - 1
    above, line, below = grid.power[p, max(i - 1, 0)], grid.power[p, i], grid.power[p, min(i + 1, last_row)]
    for j in range(len(columns)):
        before, after = max(j - 1, 0), min(j + 1, last_column)
        here, left, right = sense * line[j], sense * line[before], sense * line[after]
        up, down = sense * above[j], sense * below[j]
        if not (here >= left) & (here >= right) & (here >= up) & (here >= down):
            continue
        if here < max(sense * above[before], sense * above[after], sense * below[before], sense * below[after]):
            continue
        if here == min(left, right, up, down):
            continue
        shift_i, top_i = vertex(up, here, down) if 0 < i < last_row else (0.0, here)
        shift_j, top_j = vertex(left, here, right) if 0 < j < last_column else (0.0, here)
        bound = top_i + top_j - here + search.doubt * (4 * here - left - right - up - down)
        if bound <= least:
            continue
        x, y = rows[i] + shift_i * (rows[1] - rows[0]), columns[j] + shift_j * (columns[1] - columns[0])
        if grid.polar:
            x, y, z = math.sin(x) * math.cos(y), math.sin(x) * math.sin(y), math.cos(x)
        elif x * x + y * y < 1:
            z = math.sqrt(1 - x * x - y * y)
        else:
            continue
        # Near the horizon a small error in u or v is a large one in z.
        slack = 1 / search.rules.kr / (1.0 if grid.polar else max(z, 1 / math.sqrt(search.rules.kr)))
        if zone.least - slack <= x * zone.axis[0] + y * zone.axis[1] + z * zone.axis[2] <= zone.most + slack:
            size = push(heap, size, bound, x, y, z)
    return size


@helper
def _list_ring(ring: Floats, z: float, search: GridSearch, heap: Floats, size: int) -> int:
    sense, across = search.rules.sense, math.sqrt(1 - z * z)
    for i in range(len(ring)):
        a, b, c = sense * ring[i - 1], sense * ring[i], sense * ring[i + 1 - len(ring)]
        if b >= a and b >= c and (i == 0 or b > min(a, c)):  # a level ring is listed once
            shift, top = vertex(a, b, c)
            phi = 2 * math.pi * (i + shift) / len(ring)
            bound = top + _RING_DOUBT * search.doubt * (2 * b - a - c)
            size = push(heap, size, bound, across * math.cos(phi), across * math.sin(phi), z)
    return size


@helper
def _list_lines(grid: Grid, p: int, search: GridSearch, line: int, least: float, heap: Floats) -> tuple[int, int]:
    """Fill an empty heap from the rows and then the rings, starting at `line`. Return its size and the next line."""
    rows, size = len(grid.rows), 0
    longest = max(len(grid.columns), grid.ring_power.shape[2])
    while line < rows + len(grid.ring_heights) and size + longest <= len(heap):
        if line < rows:
            size = _list_row(grid, p, line, search, least, heap, size)
        else:
            size = _list_ring(grid.ring_power[p, line - rows], grid.ring_heights[line - rows], search, heap, size)
        line += 1
    return size, line


@kernel
def list_candidates(grid: Grid, search: GridSearch, line: int, heap: Floats) -> tuple[int, int]:
    """`_list_lines` of a single array, for a caller that chooses among the candidates itself."""
    return _list_lines(grid, 0, search, line, -math.inf, heap)


@kernel
def least_bound(ranking: Floats, sense: float, floor: float) -> float:
    """The upper bound that a candidate must exceed to change a ranking."""
    return to_beat(ranking, sense, floor)


@helper
def _cell(grid: Grid, x: float, y: float, z: float) -> tuple[int, int]:
    """The sample nearest to a direction."""
    if grid.polar:
        x, y = math.atan2(math.sqrt(x * x + y * y), z), math.atan2(y, x) % (2 * math.pi)
    i, j = (
        (x - grid.rows[0]) / (grid.rows[1] - grid.rows[0]),
        (y - grid.columns[0]) / (grid.columns[1] - grid.columns[0]),
    )
    return min(max(int(i + 0.5), 0), len(grid.rows) - 1), min(int(j + 0.5), len(grid.columns) - 1)


@helper
def _touches(marked: Bools, i: int, j: int) -> bool:
    """Whether a sample or one beside it is marked. Columns wrap; on a u-v grid the outer ones are never marked."""
    after = j + 1 - marked.shape[1]
    for row in range(max(i - 1, 0), min(i + 2, len(marked))):
        if marked[row, j - 1] or marked[row, j] or marked[row, after]:
            return True
    return False


@helper
def _mark(grid: Grid, marked: Bools, i: int, j: int) -> None:
    """The samples round a pole are all neighbours, so they are marked together."""
    marked[i, j] = True
    if grid.polar and abs(math.sin(grid.rows[i])) < grid.rows[1] - grid.rows[0]:
        for column in range(marked.shape[1]):
            marked[i, column] = True


@helper
def _mark_main_lobe(grid: Grid, p: int, main: Floats, marked: Bools) -> None:
    """Mark the samples joined to the main lobe's top above half power, by sweeps to and fro until none is added."""
    rows, columns = marked.shape
    for i in range(rows):
        for j in range(columns):
            marked[i, j] = False
    first, j = _cell(grid, main[1], main[2], main[3])
    _mark(grid, marked, first, j)
    last, way, grown = first, 1, True
    while grown:
        grown, i = False, first - 1 if way > 0 else last + 1
        while first - 1 <= i <= last + 1:
            for n in range(columns if 0 <= i < rows else 0):
                j = n if way > 0 else columns - 1 - n
                if grid.power[p, i, j] < main[0] / 2 or marked[i, j]:
                    continue
                if (grid.polar or grid.rows[i] ** 2 + grid.columns[j] ** 2 <= 1) and _touches(marked, i, j):
                    _mark(grid, marked, i, j)
                    first, last, grown = min(first, i), max(last, i), True
            i += way
        way = -way


@helper
def _same_top(top: Floats, x: float, y: float, z: float, kr: float) -> bool:
    # At the horizon a flat array's peak is level to the fourth order, and is found less exactly.
    loose = 0.15 / math.sqrt(kr)
    near = max(0.25 / kr, loose if abs(z) < loose else 0.0)
    return bool((top[1] - x) ** 2 + (top[2] - y) ** 2 + (top[3] - z) ** 2 < near * near)


@kernel
def mark_on_main_lobe(
    batch: Batch, grid: Grid, rules: Climb, main: Floats, starts: Floats, marked: Bools, out: Bools
) -> None:
    """Fill `out` [P, R]: whether the way uphill from directions [P, R, 3] ends on the main lobe [P, 4].

    Only those are tried for which `out` is set at first.
    """
    for p in range(len(out)):
        array, is_marked = pick(batch, p), False
        for k in range(out.shape[1]):
            if not out[p, k]:
                continue
            height, x, y, z = climb(array, rules, starts[p, k, 0], starts[p, k, 1], starts[p, k, 2])
            out[p, k] = height >= main[p, 0] / 2
            if out[p, k] and not _same_top(main[p], x, y, z, rules.kr):
                if not is_marked:
                    _mark_main_lobe(grid, p, main[p], marked)
                    is_marked = True
                i, j = _cell(grid, x, y, z)
                out[p, k] = _touches(marked, i, j)


@helper
def _offer_top(main: Floats, height: float, x: float, y: float, z: float, search: GridSearch) -> None:
    """The main lobe's peak is the highest of its tops; of equal ones, the nearest to the beam."""
    beam = search.beam
    nearer = (x - main[1]) * beam[0] + (y - main[2]) * beam[1] + (z - main[3]) * beam[2] > 0
    equal = height * HIGHER > main[0] and not _same_top(main, x, y, z, search.rules.kr)
    if height > HIGHER * main[0] or (equal and nearer):
        main[0], main[1], main[2], main[3] = max(height, main[0]), x, y, z


@helper
def _rank_once(ranking: Floats, height: float, x: float, y: float, z: float, kr: float) -> None:
    """Several candidates may climb to one top. It is ranked once, at the greatest height that any reached."""
    for k in range(len(ranking)):
        if math.isnan(ranking[k, 0]):
            break
        if _same_top(ranking[k], x, y, z, kr):
            if height <= ranking[k, 0]:
                return
            insert(ranking[: k + 1], height, x, y, z)
            return
    insert(ranking, height, x, y, z)


@helper
def _rank_lobes(
    array: Array, grid: Grid, p: int, search: GridSearch, scratch: Scratch, main: Floats, out: Floats
) -> bool:
    """Fill the ranking `out`. Return False if the main lobe turns out to have a higher top, which is put in `main`.

    Rows and rings are listed until the heap is full. Its candidates are then climbed, the highest bound first, for as
    long as one could enter the ranking. That repeats until all are listed, so the heap's size changes no result.
    """
    heap, rules, zone = scratch.heap, search.rules, search.zone
    lines = len(grid.rows) + len(grid.ring_heights)
    first_peak = main[0] if search.sidelobes else math.inf  # any lobe as high as this may be the main lobe's own top
    line, marked = 0, False
    clear(out)
    while line < lines:
        if len(search.candidates):
            size, line = 0, lines
            for row in search.candidates:
                size = push(heap, size, row[0], row[1], row[2], row[3])
        else:
            least = min(first_peak, to_beat(out, rules.sense, array.floor))
            size, line = _list_lines(grid, p, search, line, least, heap)
        while size and heap[0, 0] > min(first_peak, to_beat(out, rules.sense, array.floor)):
            x, y, z = heap[0, 1], heap[0, 2], heap[0, 3]
            size = pop(heap, size)
            if search.sidelobes and _same_top(main, x, y, z, rules.kr):
                continue
            height, x, y, z = climb(array, rules, x, y, z)
            if not zone.least <= x * zone.axis[0] + y * zone.axis[1] + z * zone.axis[2] <= zone.most:
                continue
            if search.sidelobes and height <= 4 * array.floor:
                continue
            if search.sidelobes and height >= first_peak / 2:
                if not marked and not _same_top(main, x, y, z, rules.kr):
                    _mark_main_lobe(grid, p, main, scratch.in_main_lobe)
                    marked = True
                i, j = _cell(grid, x, y, z)
                if _same_top(main, x, y, z, rules.kr) or _touches(scratch.in_main_lobe, i, j):
                    _offer_top(main, height, x, y, z, search)
                    continue
            _rank_once(out, height, x, y, z, rules.kr)
    return not (search.sidelobes and main[0] > HIGHER * first_peak)


@kernel
def search_grid(
    start: int, stop: int, batch: Batch, grid: Grid, search: GridSearch, scratch: Scratch, main: Floats, out: Floats
) -> None:
    """Fill the rankings `out` [P, R, 4]; and for sidelobes, `main` [P, 4] with the main lobe's power and direction."""
    for p in range(start, stop):
        array, beam = pick(batch, p), search.beam
        if search.sidelobes:
            peak, x, y, z = climb(array, search.from_beam, beam[0], beam[1], beam[2])
            across_horizon = (z < 0) != (beam[2] < -1e-12)
            if across_horizon and abs(power(array, splat(x), splat(y), splat(-z))[0] - peak) < 1e-9 * peak:
                z = -z  # the climb has strayed to the lobe's mirror image
            main[p, 0], main[p, 1], main[p, 2], main[p, 3] = peak, x, y, z
        while not _rank_lobes(array, grid, p, search, scratch, main[p], out[p]):
            pass

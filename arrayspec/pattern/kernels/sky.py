"""Samples and lobes of the pattern over a 2-D region."""

import math

from arrayspec.native.jit import helper, kernel
from arrayspec.native.lanes import WIDTH, at_least, fused, load, put, root, sincos, splat, store
from arrayspec.pattern.element import ISOTROPIC, Element
from arrayspec.pattern.kernels.field import AMPLITUDE, PHASE, Source, X, Y, gain, power
from arrayspec.pattern.kernels.ranking import NOISE, clear, insert, vertex
from arrayspec.support.ndarrays import Floats, Ints


@kernel
def sample_flat(
    start: int,
    stop: int,
    tables: Floats,
    element: Element,
    floors: Floats,
    column: Ints,
    axis: Floats,
    across: Floats,
    along: Floats,
    grid: Floats,
) -> None:
    """Power of flat arrays on the grid `axis` x `axis` of (u, v), within and just outside the unit disc.

    exp(j 2 pi (x u + y v)) is a product, so the sum is a matrix product, and elements with one x, which `column` gives
    one number, are added up before it. An item is a band of rows of one array. `across` [columns, 2, band] and `along`
    [columns, 2, 8] are scratch; the band is sized so that both stay in the cache.
    """
    size, band = len(axis), across.shape[2]
    bands = (size + band - 1) // band
    reach = (1 + 2 * (axis[1] - axis[0])) ** 2
    for item in range(start, stop):
        p = item // bands
        table, first = tables[p], (item - p * bands) * band
        rows = min(band, size - first)
        done = -1
        for n in range(len(table)):
            if column[n] > done:
                done = column[n]
                for i in range(0, rows, WIDTH):
                    s, c = sincos(table[n, X] * load(axis, first + i))
                    store(across, 2 * band * done + i, c)
                    store(across, 2 * band * done + band + i, s)
        for j in range(0, size, WIDTH):
            v = load(axis, j)
            for g in range(2 * len(along)):
                store(along, g * WIDTH, splat(0.0))
            for n in range(len(table)):
                s, c = sincos(table[n, PHASE] + table[n, Y] * v)
                at = 2 * WIDTH * column[n]
                store(along, at, load(along, at) + table[n, AMPLITUDE] * c)
                store(along, at + WIDTH, load(along, at + WIDTH) + table[n, AMPLITUDE] * s)
            nearest = min(abs(axis[j]), abs(axis[j + WIDTH - 1])) if axis[j] * axis[j + WIDTH - 1] > 0 else 0.0
            for i in range(0, rows, 2):
                u0, u1 = axis[first + i], axis[first + i + 1]
                r0, r1, i0, i1 = splat(0.0), splat(0.0), splat(0.0), splat(0.0)
                for g in range(len(along) if min(u0 * u0, u1 * u1) + nearest * nearest < reach else 0):
                    c, s = load(along, 2 * WIDTH * g), load(along, 2 * WIDTH * g + WIDTH)
                    c0, s0, c1, s1 = across[g, 0, i], across[g, 1, i], across[g, 0, i + 1], across[g, 1, i + 1]
                    r0, i0 = fused(c0, c, fused(-s0, s, r0)), fused(c0, s, fused(s0, c, i0))
                    r1, i1 = fused(c1, c, fused(-s1, s, r1)), fused(c1, s, fused(s1, c, i1))
                for k in range(2):
                    level = at_least(r0 * r0 + i0 * i0 if k == 0 else r1 * r1 + i1 * i1, floors[p])
                    if element.model != ISOTROPIC:
                        u = splat(axis[first + i + k])
                        field = gain(element, u, v, root(at_least(1.0 - u * u - v * v, 0.0)))
                        level = level * field * field
                    store(grid[p], (first + i + k) * size + j, level)


@helper
def _ascent(slope: float, bend: float, radius: float) -> float:
    """The step along one axis that raises a parabola most."""
    return -slope / bend if abs(slope) < -bend * radius else radius if slope >= 0 else -radius


@helper
def _stencil(source: Source, x: float, y: float, z: float, h: float) -> tuple[float, ...]:
    """Power at a direction, and its first and second derivatives along theta (a) and phi (b)."""
    across = math.sqrt(x * x + y * y)
    c, s = (x / across, y / across) if across > 1e-12 else (1.0, 0.0)
    a = put(put(put(put(splat(0.0), 1, h), 2, -h), 5, h), 6, -h)
    b = put(put(put(put(splat(0.0), 3, h), 4, -h), 5, h), 6, -h)
    shrink = 1.0 / root(1.0 + a * a + b * b)
    p = power(source, (x + a * z * c - b * s) * shrink, (y + a * z * s + b * c) * shrink, (z - a * across) * shrink)
    aa, bb = (p[1] + p[2] - 2 * p[0]) / (h * h), (p[3] + p[4] - 2 * p[0]) / (h * h)
    ab = ((p[5] + p[6] - 2 * p[0]) / (h * h) - aa - bb) / 2
    return p[0], (p[1] - p[2]) / (2 * h), (p[3] - p[4]) / (2 * h), aa, bb, ab, c, s


@helper
def _climb(
    source: Source, x: float, y: float, z: float, rate: float, upper: bool, tolerance: float
) -> tuple[float, float, float, float]:
    """Power and direction of the peak above a direction, by Newton's method with steps shorter than any lobe.

    `rate` is the fastest change of an element's phase, in radians a radian. With `upper` the horizon is a wall.
    """
    h, radius = 3e-4 / rate, 0.5 / rate
    lowest = h if upper else -2.0
    level, ga, gb, aa, bb, ab, c, s = -1.0, 0.0, 0.0, 0.0, 0.0, 0.0, 1.0, 0.0
    nx, ny, nz = x, y, z
    for _ in range(400):
        if nz < lowest:
            stretch = math.sqrt((1 - lowest * lowest) / (nx * nx + ny * ny))
            nx, ny, nz = nx * stretch, ny * stretch, lowest
        found = _stencil(source, nx, ny, nz, h)
        if found[0] > (1 + NOISE) * level:
            x, y, z = nx, ny, nz
            level, ga, gb, aa, bb, ab, c, s = found
        else:
            radius /= 4
        turn = math.atan2(2 * ab, aa - bb) / 2
        tc, ts = math.cos(turn), math.sin(turn)
        first = _ascent(tc * ga + ts * gb, tc * tc * aa + 2 * tc * ts * ab + ts * ts * bb, radius)
        second = _ascent(tc * gb - ts * ga, ts * ts * aa - 2 * tc * ts * ab + tc * tc * bb, radius)
        a, b = tc * first - ts * second, ts * first + tc * second
        if z <= lowest and a > 0:
            a, b = 0.0, _ascent(gb, bb, radius)
        if ga * a + gb * b + (aa * a * a + bb * b * b) / 2 + ab * a * b <= tolerance * level or radius < h:
            break
        shrink = 1 / math.sqrt(1 + a * a + b * b)
        nx, ny, nz = (
            (x + a * z * c - b * s) * shrink,
            (y + a * z * s + b * c) * shrink,
            (z - a * (x * c + y * s)) * shrink,
        )
    return level, x, y, z


@helper
def _queue_grid(
    grid: Floats, rows: Floats, columns: Floats, polar: bool, band: Floats, slack: float, queue: Floats
) -> None:
    last_row, last_column = len(rows) - 1, len(columns) - 1
    for i in range(len(rows)):
        above, line, below = grid[max(i - 1, 0)], grid[i], grid[min(i + 1, last_row)]
        least = queue[len(queue) - 1, 0] / 2
        for j in range(len(columns)):
            left, right, b = max(j - 1, 0), min(j + 1, last_column), line[j]
            if not (b > least) & (b >= line[left]) & (b >= line[right]) & (b >= above[j]) & (b >= below[j]):
                continue
            if b < max(above[left], above[right], below[left], below[right]):
                continue
            if b <= (1 + NOISE) * min(line[left], line[right], above[j], below[j]):
                continue
            shift_i, top_i = vertex(above[j], b, below[j]) if 0 < i < last_row else (0.0, b)
            shift_j, top_j = vertex(line[left], b, line[right]) if 0 < j < last_column else (0.0, b)
            x, y = rows[i] + shift_i * (rows[1] - rows[0]), columns[j] + shift_j * (columns[1] - columns[0])
            if polar:
                x, y, z = math.sin(x) * math.cos(y), math.sin(x) * math.sin(y), math.cos(x)
            elif x * x + y * y < 1:
                z = math.sqrt(1 - x * x - y * y)
            else:
                continue
            if band[3] - slack <= x * band[0] + y * band[1] + z * band[2] <= band[4] + slack:
                insert(queue, top_i + top_j - b, x, y, z)


@helper
def _queue_rim(rim: Floats, queue: Floats) -> None:
    for i in range(len(rim)):
        a, b, c = rim[i - 1], rim[i], rim[i + 1 if i + 1 < len(rim) else 0]
        if b >= a and b >= c and b > (1 + NOISE) * min(a, c):
            shift, top = vertex(a, b, c)
            angle = 2 * math.pi * (i + shift) / len(rim)
            insert(queue, top, math.cos(angle), math.sin(angle), 0.0)


@helper
def _same_lobe(mark: Floats, x: float, y: float, z: float, rate: float) -> bool:
    # At the horizon a flat array's peak is flat to the fourth order, and is found less exactly.
    loose = 0.15 / math.sqrt(rate)
    near = max(0.25 / rate, loose if abs(z) < loose else 0.0)
    return bool((mark[1] - x) ** 2 + (mark[2] - y) ** 2 + (mark[3] - z) ** 2 < near * near)


@kernel
def sky_peaks(
    start: int,
    stop: int,
    tables: Floats,
    element: Element,
    floors: Floats,
    grid: Floats,
    rows: Floats,
    columns: Floats,
    rim: Floats,
    beam: Floats,
    band: Floats,
    sidelobes: bool,
    upper: bool,
    rate: float,
    passes: int,
    main: Floats,
    queue: Floats,
    marks: Floats,
) -> None:
    """Fill `main` with power and direction of the main lobe, and `marks` with those of the highest lobes in a band.

    The grid is over (u, v), with `rim` holding the horizon; or, with an empty rim, over (theta, phi). The band is an
    axis and the least and greatest cosine of the angle from it. With `sidelobes`, the main lobe is left out.
    """
    tolerance = 1e-7 if passes == 1 else 1e-10
    for p in range(start, stop):
        source, found = (tables[p], element, floors[p]), marks[p]
        main[p, 0], main[p, 1], main[p, 2], main[p, 3] = _climb(
            source, beam[0], beam[1], beam[2], rate, upper, tolerance
        )
        clear(queue[p])
        clear(found)
        _queue_rim(rim[p], queue[p])
        _queue_grid(grid[p], rows, columns, rim.shape[1] == 0, band, 1 / rate, queue[p])
        for k in range(queue.shape[1]):
            guess, x, y, z = queue[p, k, 0], queue[p, k, 1], queue[p, k, 2], queue[p, k, 3]
            if guess < 0 or guess * (1.03 if passes == 1 else 1.3) < found[len(found) - 1, 0]:
                break
            if sidelobes and _same_lobe(main[p], x, y, z, rate):
                continue
            level, x, y, z = _climb(source, x, y, z, rate, upper, tolerance)
            new = band[3] <= x * band[0] + y * band[1] + z * band[2] <= band[4]
            if sidelobes:
                new = new and level > 4 * floors[p] and not _same_lobe(main[p], x, y, z, rate)
            for other in range(len(found)):
                if found[other, 0] < 0 or not new:
                    break
                new = not _same_lobe(found[other], x, y, z, rate)
            if new:
                insert(found, level, x, y, z)

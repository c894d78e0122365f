"""Tabu search on the levels of one variable, with the pattern updated one column at a time."""

import math
from typing import Any

import numpy as np

from arrayspec.native.jit import helper, kernel
from arrayspec.support.ndarrays import Complexes, Floats, Ints

LOWEST, HIGHEST, WRAPS, MEMBERS = range(4)  # rows of `rules`; a column at level 0 switches off its members
REAL, IMAGINARY, POWER, EMPHASIS, ROWS = range(5)  # rows of `field`
FULL_SCALE = 127  # of the table
PADDING = 32  # columns, so that the inner loops are whole vectors
_HOT = 0.75  # samples that no move can raise to this share of the highest are taken not to change
_STRESS, _FADE = 0.03, 0.999  # what a step adds to the emphasis on a sample above the record, and what it leaves of it


@helper
def _raised(power: Any) -> Any:
    power += np.float32(1e-3)  # keeps its powers from being denormal
    power *= power
    return power * power


@helper
def _select(now: Floats, weights: Floats, top: float, reach: float, high: float, hot: Ints) -> int:
    """List the samples that a move could make matter, and stress those above `high`. Return their number."""
    count, weight, least = 0, -1.0, 0.0
    for m in range(1, len(weights)):
        if weights[m] != weight:
            weight = weights[m]
            least = max(0.0, _HOT * math.sqrt(top) - reach * math.sqrt(weight)) ** 2
        hot[count] = m
        count += now[POWER, m] >= least
    for k in range(count):
        now[EMPHASIS, hot[k]] += np.float32(_STRESS) * np.float32(now[POWER, hot[k]] > high)
    return count


@helper
def _add_samples(table: Ints, now: Floats, weights: Floats, scale: Any, hot: Ints, move: Floats, guide: Floats) -> None:
    """Add to each column's guide what the samples would be after its move."""
    for m in hot:
        real, imaginary, weight, emphasis = now[REAL, m], now[IMAGINARY, m], weights[m] * scale, now[EMPHASIS, m]
        if table.shape[1] == 1:
            for d in range(len(guide)):
                a = real + move[0, d] * np.float32(table[m, 0, d])
                guide[d] += emphasis * _raised(a * a * weight)
        else:
            for d in range(len(guide)):
                x, y = np.float32(table[m, 0, d]), np.float32(table[m, 1, d])
                a, b = real + move[0, d] * x - move[1, d] * y, imaginary + move[0, d] * y + move[1, d] * x
                guide[d] += emphasis * _raised((a * a + b * b) * weight)


@helper
def _add_column(column: Ints, change: complex, weights: Floats, now: Floats) -> float:
    """Update the field. Return the highest weighted power."""
    a, b, last, imaginary = (
        np.float32(change.real),
        np.float32(change.imag),
        len(column) - 1,
        np.float32(len(column) - 1),
    )
    for m in range(len(weights)):
        x, y = np.float32(column[0, m]), np.float32(column[last, m]) * imaginary
        real, turned = now[REAL, m] + a * x - b * y, now[IMAGINARY, m] + a * y + b * x
        now[EMPHASIS, m] = now[EMPHASIS, m] * np.float32(_FADE) + np.float32(1 - _FADE)
        now[REAL, m], now[IMAGINARY, m], now[POWER, m] = real, turned, (real * real + turned * turned) * weights[m]
    # Positive floats are in the same order as their bits, and the maximum of integers vectorises.
    bits, top = now[POWER].view(np.int32), np.int32(1)
    for m in range(len(bits)):
        top = max(top, bits[m])
    return np.int32(top).view(np.float32)  # type: ignore[return-value]


@helper
def _crowded(state: Ints, near: Ints) -> bool:
    k = 0
    while k < len(near) and near[k] >= 0 and state[near[k]] == 0:
        k += 1
    return k < len(near) and bool(near[k] >= 0)


@helper
def _keep(state: Ints, level: float, kept: Ints, levels: Floats) -> None:
    worst = 0
    for k in range(len(levels)):
        if abs(levels[k] - level) < 2e-5 * level:
            return
        if levels[k] > levels[worst]:
            worst = k
    if level < levels[worst]:
        levels[worst] = level
        for d in range(len(state)):
            kept[worst, d] = state[d]


@kernel
def walk(
    start: int,
    stop: int,
    table: Ints,
    transposed: Ints,
    rest: Floats,
    weights: Floats,
    alphabet: Complexes,
    rules: Ints,
    clashes: Ints,
    least: int,
    most: int,
    first: int,
    tenures: Ints,
    states: Ints,
    barred: Ints,
    kept: Ints,
    kept_levels: Floats,
    field: Floats,
    moves: Floats,
    guides: Floats,
    hot: Ints,
) -> None:
    """Move each chain `states[c]` [D] by one level in one column for each of its `tenures`, counting from `first`.

    The field in sample m is `rest[:, m] + sum of alphabet[level] * table[m, :, column]`, as real and imaginary parts,
    or as a real part alone. Sample 0 is the beam, and has no weight. A move is chosen by the 8-norm of the weighted
    fields over the beam's, with growing emphasis on samples that stay too high. The states that are kept are those with
    the lowest highest field. They count only with `least` to `most` members on, and a chain that leaves that range must
    turn back at once. No column is on together with one of its `clashes`, a list that ends at -1.
    The last four are scratch.
    """
    size, kinds, wrap, parts = states.shape[1], moves.shape[1], len(alphabet) - 1, table.shape[1]
    reach = FULL_SCALE * abs(alphabet[1] - alphabet[0])
    for c in range(start, stop):
        state, now, count, record, top = states[c], field[c], 0, math.inf, 1.0
        for k in range(kept.shape[1]):
            record = min(record, kept_levels[c, k])
        for m in range(len(table) if first == 0 else 0):
            now[REAL, m], now[IMAGINARY, m], now[EMPHASIS, m] = rest[0, m], rest[1, m], 1.0
        for d in range(size):
            if _crowded(state, clashes[d]):
                state[d] = 0
            if first == 0 or d == 0:
                top = _add_column(transposed[d], alphabet[state[d] & wrap] * (first == 0), weights, now)
            count += rules[MEMBERS, d] * (state[d] > 0)
        for step in range(first, first + tenures.shape[1]):
            for kind in range(kinds):
                for d in range(size):
                    way = 1 - 2 * (state[d] if kinds == 1 else kind)
                    change = alphabet[(state[d] + way) & wrap] - alphabet[state[d] & wrap]
                    moves[c, kind, 0, d], moves[c, kind, 1, d], guides[c, kind, d] = change.real, change.imag, 0.0
            high = record * (now[REAL, 0] ** 2 + now[IMAGINARY, 0] ** 2)
            listed = hot[c, : _select(now, weights, top, reach, high, hot[c])]
            for kind in range(kinds):
                _add_samples(table, now, weights, np.float32(1 / top), listed, moves[c, kind], guides[c, kind])
            best, chosen, chosen_way, chosen_count = math.inf, -1, 0, 0
            for kind in range(kinds):
                for d in range(size):
                    way = 1 - 2 * (state[d] if kinds == 1 else kind)
                    level = state[d] + way
                    after = count + rules[MEMBERS, d] * (int(level > 0) - int(state[d] > 0))
                    if not (rules[WRAPS, d] or rules[LOWEST, d] <= level <= rules[HIGHEST, d]):
                        continue
                    if (count < least and after < count) or (count > most and after > count):
                        continue
                    x, y = table[0, 0, d], table[0, parts - 1, d] * (parts - 1)
                    a, b = moves[c, kind, 0, d], moves[c, kind, 1, d]
                    beam = (now[REAL, 0] + a * x - b * y) ** 2 + (now[IMAGINARY, 0] + a * y + b * x) ** 2
                    guide = guides[c, kind, d] * (np.float64(top) / beam) ** 4
                    if guide < best and barred[c, d] <= step and not (level > 0 and _crowded(state, clashes[d])):
                        best, chosen, chosen_way, chosen_count = guide, d, way, after
            if chosen < 0:
                continue
            change = alphabet[(state[chosen] + chosen_way) & wrap] - alphabet[state[chosen] & wrap]
            top = _add_column(transposed[chosen], change, weights, now)
            state[chosen] += chosen_way
            count, barred[c, chosen] = chosen_count, step + 1 + tenures[c, step - first]
            if least <= count <= most:
                highest = top / (now[REAL, 0] ** 2 + now[IMAGINARY, 0] ** 2)
                record = min(record, highest)
                _keep(state, highest, kept[c], kept_levels[c])

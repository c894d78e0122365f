"""Tabu search on the levels of one variable, with the pattern updated one column at a time."""

import math

import numpy as np

from arrayspec.arrays import Complexes, Floats, Ints
from arrayspec.native.jit import helper, kernel

UP, DOWN = 0, 1
LOWEST, HIGHEST, WRAPS, MEMBERS = range(4)  # rows of `rules`; a column at level 0 switches off its members
_HOT = 0.7  # samples that no move can raise to this share of the highest are taken not to change


@helper
def _add_column(table: Ints, column: int, change: complex, field: Floats) -> None:
    a, b = np.float32(change.real), np.float32(change.imag)
    for m in range(len(table)):
        x, y = np.float32(table[m, 0, column]), np.float32(table[m, 1, column])
        field[0, m] += a * x - b * y
        field[1, m] += a * y + b * x


@helper
def _add_sample(row: Ints, real: float, imaginary: float, weight: float, move: Floats, guide: Floats) -> None:
    for d in range(len(guide)):
        x, y = np.float32(row[0, d]), np.float32(row[1, d])
        a, b = real + move[0, d] * x - move[1, d] * y, imaginary + move[0, d] * y + move[1, d] * x
        power = (a * a + b * b) * weight + np.float32(1e-3)  # the constant keeps its powers from being denormal
        power *= power
        power *= power
        guide[d] += power * power


@kernel
def walk(
    start: int,
    stop: int,
    table: Ints,
    rest: Floats,
    weights: Floats,
    alphabet: Complexes,
    rules: Ints,
    least: int,
    most: int,
    steps: int,
    tenures: Ints,
    states: Ints,
    kept: Ints,
    kept_guides: Floats,
    field: Floats,
    moves: Floats,
    guides: Floats,
    barred: Ints,
) -> None:
    """Walk each chain `states[c]` [D] for `steps` moves of one level in one column, and keep the best states seen.

    The field in sample m is `rest[:, m] + sum of alphabet[level] * table[m, :, column]`, as real and imaginary parts.
    Sample 0 is the beam. The guide is the 16-norm of the other fields, their powers times `weights`, over the beam's.
    States count only if `least` to `most` members are on; a chain that leaves that range must turn back at once.
    The last four are scratch for each chain.
    """
    size, kinds, levels = states.shape[1], moves.shape[1], len(alphabet)
    reach = 32767.0 * abs(alphabet[1] - alphabet[0])
    for c in range(start, stop):
        state, now, count, record = states[c], field[c], 0, math.inf
        for m in range(len(table)):
            now[0, m], now[1, m] = rest[0, m], rest[1, m]
        for d in range(size):
            _add_column(table, d, alphabet[state[d] % levels], now)
            count += rules[MEMBERS, d] * (state[d] > 0)
        for step in range(steps):
            top = 1e-30
            for m in range(1, len(table)):
                top = max(top, (now[0, m] * now[0, m] + now[1, m] * now[1, m]) * weights[m])
            for kind in range(kinds):
                for d in range(size):
                    way = (1 if state[d] == rules[LOWEST, d] else -1) if kinds == 1 else 1 - 2 * kind
                    change = alphabet[(state[d] + way) % levels] - alphabet[state[d] % levels]
                    moves[c, kind, 0, d], moves[c, kind, 1, d], guides[c, kind, d] = change.real, change.imag, 0.0
            cold = 0.0
            for m in range(1, len(table)):
                weight = weights[m] / top
                power = (now[0, m] * now[0, m] + now[1, m] * now[1, m]) * weight
                gap = _HOT - reach * math.sqrt(weight)
                if gap > 0 and power < gap * gap:
                    cold += power**8
                    continue
                for kind in range(kinds):
                    _add_sample(table[m], now[0, m], now[1, m], np.float32(weight), moves[c, kind], guides[c, kind])
            best, chosen, chosen_way, chosen_count = math.inf, -1, 0, 0
            for kind in range(kinds):
                for d in range(size):
                    way = (1 if state[d] == rules[LOWEST, d] else -1) if kinds == 1 else 1 - 2 * kind
                    level = state[d] + way
                    after = count + rules[MEMBERS, d] * (int(level > 0) - int(state[d] > 0))
                    if not (rules[WRAPS, d] or rules[LOWEST, d] <= level <= rules[HIGHEST, d]):
                        continue
                    if (count < least and after < count) or (count > most and after > count):
                        continue
                    x, y, a, b = table[0, 0, d], table[0, 1, d], moves[c, kind, 0, d], moves[c, kind, 1, d]
                    beam = (now[0, 0] + a * x - b * y) ** 2 + (now[1, 0] + a * y + b * x) ** 2
                    guide = (guides[c, kind, d] + cold) * (top / beam) ** 8
                    if guide < best and (barred[c, d] <= step or (guide < record * 0.999 and least <= after <= most)):
                        best, chosen, chosen_way, chosen_count = guide, d, way, after
            if chosen < 0:
                continue
            _add_column(
                table, chosen, alphabet[(state[chosen] + chosen_way) % levels] - alphabet[state[chosen] % levels], now
            )
            state[chosen] += chosen_way
            count, barred[c, chosen] = chosen_count, step + 1 + tenures[c, step]
            if least <= count <= most:
                record, worst = min(record, best), 0
                for k in range(kept.shape[1]):
                    if abs(kept_guides[c, k] - best) < 1e-4 * best:
                        worst = -1
                        break
                    if kept_guides[c, k] > kept_guides[c, worst]:
                        worst = k
                if worst >= 0 and best < kept_guides[c, worst]:
                    kept_guides[c, worst] = best
                    for d in range(size):
                        kept[c, worst, d] = state[d]

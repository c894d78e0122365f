"""Tabu search on the states of one variable (Glover and Laguna, "Tabu Search", 1997).

The field in sample m is F_m = rest_m + sum over columns d of alphabet[state_d] table[m, d]. Sample 0 is the beam. A
move changes one column by one state, which changes every F_m by one product. Each step takes the allowed move with the
lowest

    guide = sum over m of emphasis_m (weight_m |F_m|^2 / |F_0|^2)^4

even if that is worse, and then bars its column for some steps. This 8-norm sees more lobes than the highest one, and
the emphasis on a sample grows while it stays above the record, which pushes a chain out of a valley. The states that
are kept are those with the lowest highest sample.

The table is in 8-bit integers and the sums in single precision: they only guide, and the full evaluator judges.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from arrayspec.native.jit import helper, kernel
from arrayspec.support.ndarrays import Complexes, Floats, Ints

REAL, IMAGINARY, POWER, EMPHASIS, FIELD_ROWS = range(5)  # rows of `Chains.field`; POWER is weighted
FULL_SCALE = 127  # of the table
PADDING = 32  # columns, so that the inner loops are whole vectors
_HOT = 0.75  # samples that no move can raise to this share of the highest field are taken not to change
_STRESS, _FADE = 0.03, 0.999  # what a step adds to the emphasis on a sample above the record, and what it leaves of it
_SAME_LEVEL = 2e-5  # two states whose levels differ by less are mirror images


class FieldTable(NamedTuple):
    by_sample: Ints  # [M, parts, D padded]; the parts are real and imaginary, or the real one alone
    by_column: Ints  # the same as [D padded, parts, M]
    rest: Floats  # [2, M]
    weights: Floats  # [M], equal over each mask; 0 for the beam


class Rules(NamedTuple):
    alphabet: Complexes  # the factor of each state
    reach: float  # the most that a move changes a factor by
    lowest: Ints  # [D]: the range of each column's states
    highest: Ints
    members: Ints  # [D]: the elements that a column switches off at state 0
    clashes: Ints  # [D, most]: the columns that may not be on together with each, up to a -1
    fewest: int  # members on. A chain may leave this range, but must then turn back
    most: int


class TabuChains(NamedTuple):
    states: Ints  # [chains, D]
    barred_until: Ints  # [chains, D]
    kept: Ints  # [chains, kept, D]
    kept_levels: Floats  # [chains, kept]
    field: Floats  # [chains, FIELD_ROWS, M]
    moves: Floats  # [chains, ways, 2, D padded]: what each move multiplies its column by. Scratch, as are the next two
    guides: Floats  # [chains, ways, D padded]
    hot: Ints  # [chains, M]


@helper
def _fourth_power(power: Any) -> Any:
    power += np.float32(1e-3)  # keeps its powers from being denormal
    power *= power
    return power * power


@helper
def _list_hot(field: Floats, weights: Floats, top: float, reach: float, record: float, hot: Ints) -> int:
    """List the samples that a move of size `reach` could make matter, and stress those above `record`."""
    count, weight, least = 0, -1.0, 0.0
    for m in range(1, len(weights)):
        if weights[m] != weight:
            weight = weights[m]
            least = max(0.0, _HOT * math.sqrt(top) - reach * math.sqrt(weight)) ** 2
        hot[count] = m
        count += field[POWER, m] >= least  # without a branch, which would be mispredicted half of the time
    for k in range(count):
        field[EMPHASIS, hot[k]] += np.float32(_STRESS) if field[POWER, hot[k]] > record else np.float32(0)
    return count


@helper
def _add_to_guides(table: FieldTable, field: Floats, scale: Any, hot: Ints, move: Floats, guide: Floats) -> None:
    """Add to each column's guide what the hot samples would be after its move."""
    entries = table.by_sample
    for m in hot:
        real, imaginary, emphasis = field[REAL, m], field[IMAGINARY, m], field[EMPHASIS, m]
        weight = table.weights[m] * scale
        if entries.shape[1] == 1:
            for d in range(len(guide)):
                a = real + move[0, d] * np.float32(entries[m, 0, d])
                guide[d] += emphasis * _fourth_power(a * a * weight)
        else:
            for d in range(len(guide)):
                x, y = np.float32(entries[m, 0, d]), np.float32(entries[m, 1, d])
                a, b = real + move[0, d] * x - move[1, d] * y, imaginary + move[0, d] * y + move[1, d] * x
                guide[d] += emphasis * _fourth_power((a * a + b * b) * weight)


@helper
def _add_column(table: FieldTable, d: int, factor: complex, field: Floats) -> float:
    """Add `factor` times column d to the field, and let the emphasis fade. Return the highest weighted power."""
    column, weights, last = table.by_column[d], table.weights, table.by_column.shape[1] - 1
    a, b, has_imaginary = np.float32(factor.real), np.float32(factor.imag), np.float32(last)
    for m in range(len(weights)):
        x, y = np.float32(column[0, m]), np.float32(column[last, m]) * has_imaginary
        real, imaginary = field[REAL, m] + a * x - b * y, field[IMAGINARY, m] + a * y + b * x
        field[REAL, m], field[IMAGINARY, m] = real, imaginary
        field[POWER, m] = (real * real + imaginary * imaginary) * weights[m]
        field[EMPHASIS, m] = field[EMPHASIS, m] * np.float32(_FADE) + np.float32(1 - _FADE)
    # Positive floats are in the same order as their bits, and the maximum of integers vectorises.
    bits, top = field[POWER].view(np.int32), np.int32(1)
    for m in range(len(bits)):
        top = max(top, bits[m])
    return np.int32(top).view(np.float32)  # type: ignore[return-value]


@helper
def _crowded(state: Ints, clashes: Ints) -> bool:
    for other in clashes:
        if other < 0:
            break
        if state[other] != 0:
            return True
    return False


@helper
def _direction(state: int, way: int, ways: int) -> int:
    """+1 or -1. An on/off column has one way to go, and any other has two."""
    return 1 - 2 * (state if ways == 1 else way)


@helper
def _factor(rules: Rules, state: int, direction: int) -> complex:
    count = len(rules.alphabet)
    return rules.alphabet[(state + direction) % count] - rules.alphabet[state % count]


@helper
def _list_moves(rules: Rules, d: int, state: int, moves: Floats) -> None:
    for way in range(len(moves)):
        factor = _factor(rules, state, _direction(state, way, len(moves)))
        moves[way, 0, d], moves[way, 1, d] = factor.real, factor.imag


@helper
def _count_after(rules: Rules, d: int, state: int, direction: int, count: int) -> int:
    return count + rules.members[d] * (int(state + direction > 0) - int(state > 0))


@helper
def _best_move(table: FieldTable, rules: Rules, chains: TabuChains, c: int, step: int, count: int) -> tuple[int, int]:
    """The column and direction of the allowed move with the lowest guide; column -1 if there is none."""
    state, field, moves, beam = chains.states[c], chains.field[c], chains.moves[c], table.by_sample[0]
    best, chosen, chosen_direction = math.inf, -1, 0
    for way in range(len(moves)):
        for d in range(len(state)):
            direction = _direction(state[d], way, len(moves))
            after = _count_after(rules, d, state[d], direction, count)
            if not rules.lowest[d] <= state[d] + direction <= rules.highest[d]:
                continue
            if after < count < rules.fewest or after > count > rules.most or chains.barred_until[c, d] > step:
                continue
            x, y = beam[0, d], beam[1, d] if len(beam) > 1 else 0
            a, b = moves[way, 0, d], moves[way, 1, d]
            real, imaginary = (
                np.float64(field[REAL, 0] + a * x - b * y),
                np.float64(field[IMAGINARY, 0] + a * y + b * x),
            )
            squared = (real * real + imaginary * imaginary) * (real * real + imaginary * imaginary)
            guide = chains.guides[c, way, d] / (squared * squared)
            if guide < best and not (state[d] + direction > 0 and _crowded(state, rules.clashes[d])):
                best, chosen, chosen_direction = guide, d, direction
    return chosen, chosen_direction


@helper
def _keep(state: Ints, level: float, kept: Ints, kept_levels: Floats) -> None:
    worst = 0
    for k in range(len(kept_levels)):
        if abs(kept_levels[k] - level) < _SAME_LEVEL * level:
            return
        if kept_levels[k] > kept_levels[worst]:
            worst = k
    if level < kept_levels[worst]:
        kept_levels[worst] = level
        for d in range(len(state)):
            kept[worst, d] = state[d]


@helper
def _begin(table: FieldTable, rules: Rules, state: Ints, field: Floats) -> None:
    for m in range(len(table.weights)):
        field[REAL, m], field[IMAGINARY, m], field[EMPHASIS, m] = table.rest[0, m], table.rest[1, m], 1.0
    for d in range(len(state)):
        if _crowded(state, rules.clashes[d]):
            state[d] = 0
        _add_column(table, d, rules.alphabet[state[d] % len(rules.alphabet)], field)


@kernel
def walk(start: int, stop: int, table: FieldTable, rules: Rules, chains: TabuChains, first: int, tenures: Ints) -> None:
    """Take a step for each of a chain's `tenures` [chains, steps], counting from `first`. A move bars for so long."""
    ways, reach = chains.moves.shape[1], FULL_SCALE * rules.reach
    for c in range(start, stop):
        state, field, moves, guides = chains.states[c], chains.field[c], chains.moves[c], chains.guides[c]
        if first == 0:
            _begin(table, rules, state, field)
        count, record, top = 0, math.inf, 1e-30
        for d in range(len(state)):
            count += rules.members[d] if state[d] > 0 else 0
            _list_moves(rules, d, state[d], moves)
        for level in chains.kept_levels[c]:
            record = min(record, level)
        for power in field[POWER]:
            top = max(top, power)
        for step in range(first, first + tenures.shape[1]):
            beam = field[REAL, 0] ** 2 + field[IMAGINARY, 0] ** 2
            hot = chains.hot[c, : _list_hot(field, table.weights, top, reach, record * beam, chains.hot[c])]
            for way in range(ways):
                guides[way] = 0.0
                _add_to_guides(table, field, np.float32(1 / top), hot, moves[way], guides[way])
            d, direction = _best_move(table, rules, chains, c, step, count)
            if d < 0:
                continue
            top = _add_column(table, d, _factor(rules, state[d], direction), field)
            count = _count_after(rules, d, state[d], direction, count)
            state[d] += direction
            _list_moves(rules, d, state[d], moves)
            chains.barred_until[c, d] = step + 1 + tenures[c, step - first]
            if rules.fewest <= count <= rules.most:
                level = top / (field[REAL, 0] ** 2 + field[IMAGINARY, 0] ** 2)
                record = min(record, level)
                _keep(state, level, chains.kept[c], chains.kept_levels[c])

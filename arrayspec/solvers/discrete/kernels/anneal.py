"""Metropolis steps on the states of all discrete variables (Kirkpatrick, Gelatt and Vecchi, "Optimization by Simulated
Annealing", 1983).

A move changes the weights of a few elements, and so the field in each row of the table by as many products. The score
is that of `ratios`, in single precision: it only guides, and the full evaluator judges.
"""

import math
from typing import NamedTuple

import numpy as np

from arrayspec.native.jit import helper, kernel
from arrayspec.support.ndarrays import Bools, Complexes, Floats, Ints

_SUM = 0  # a group's reduction; +1 is its highest and -1 its lowest
_MISSED = 1e9  # is added to the rank of states that miss a constraint
_LEAST_POWER = 1e-20


class Groups(NamedTuple):
    firsts: Ints  # [G]: rows of the table
    bounds: Ints  # [G + 1]: of each group's weights
    weights: Floats
    reductions: Ints  # [G]


class Sides(NamedTuple):
    """A side's excess in dB is `exponents @ 10 log10(groups) + offset`. A term has the highest of its sides."""

    exponents: Floats  # [S, G]
    offsets: Floats  # [S]
    ends: Ints  # [T]: of each term's sides
    slopes: Floats  # [T]
    is_limited: Bools  # [T]: only an excess counts
    is_constraint: Bools  # [T]
    per_element: float  # what each element too many or too few adds


class Controls(NamedTuple):
    """Weight n is `fixed[n]` times, for each of V variables, `start + span * alphabet[state of its column]`."""

    fixed: Floats  # [N]
    column: Ints  # [V, N]
    start: Complexes  # [V, N]
    span: Complexes  # [V, N]
    alphabet: Complexes  # [V, most states]
    sizes: Ints  # [V]: the number of states
    lowest: Ints  # [D]: the range of each column's states
    highest: Ints
    bounds: Ints  # [D + 1]: of each column's members
    members: Ints
    fewest: int  # elements on
    most: int


class Chains(NamedTuple):
    states: Ints  # [chains, D]
    best: Ints  # [chains, D]: the best states of this call, those that meet the constraints first
    ranks: Floats  # [chains]: of those
    accepted: Ints  # [chains]: moves that changed the score
    weights: Complexes  # [chains, N]. Scratch, as are the rest
    fields: Floats  # [chains, 2, parts, M]: the present one and the trial's
    power: Floats  # [chains, 2, M]: of each row, and weighted
    levels: Floats  # [chains, G]


@helper
def _weight(controls: Controls, states: Ints, n: int) -> complex:
    weight = complex(controls.fixed[n])
    for v in range(len(controls.column)):
        factor = controls.alphabet[v, states[controls.column[v, n]] % controls.sizes[v]]
        weight *= controls.start[v, n] + controls.span[v, n] * factor
    return weight


@helper
def _add(rows: Floats, factor: complex, source: Floats, target: Floats) -> None:
    """target = source + factor * rows."""
    a, b = np.float32(factor.real), np.float32(factor.imag)
    for part in range(0, len(rows), 2):
        x, y = rows[part], rows[part + 1]
        for m in range(len(x)):
            target[part, m] = source[part, m] + a * x[m] - b * y[m]
        for m in range(len(x)):
            target[part + 1, m] = source[part + 1, m] + a * y[m] + b * x[m]


@helper
def _reduced(power: Floats, weights: Floats, reduction: int, scratch: Floats) -> float:
    if reduction == _SUM:
        total = 0.0
        for m in range(len(weights)):
            total += power[m]
        return total
    for m in range(len(weights)):
        scratch[m] = power[m] * weights[m]
    # Positive floats are in the same order as their bits, and the extremes of integers vectorise.
    bits, high, low = scratch.view(np.int32), np.int32(0), np.int32(2**31 - 1)
    for m in range(len(weights)):
        high, low = max(high, bits[m]), min(low, bits[m])
    return np.int32(high if reduction > 0 else low).view(np.float32)  # type: ignore[return-value]


@helper
def _cost_and_penalty(
    field: Floats, groups: Groups, sides: Sides, scratch: Floats, levels: Floats
) -> tuple[float, float]:
    power = scratch[0]
    for m in range(len(power)):
        power[m] = field[0, m] * field[0, m] + field[1, m] * field[1, m]
    for part in range(2, len(field)):
        for m in range(len(power)):
            power[m] += field[part, m] * field[part, m]
    for g in range(len(levels)):
        weights = groups.weights[groups.bounds[g] : groups.bounds[g + 1]]
        found = _reduced(power[groups.firsts[g] :], weights, groups.reductions[g], scratch[1])
        levels[g] = 10 * math.log10(found + _LEAST_POWER)
    cost, penalty, first = 0.0, 0.0, 0
    for t in range(len(sides.ends)):
        worst = 0.0 if sides.is_limited[t] or first == sides.ends[t] else -math.inf
        for s in range(first, sides.ends[t]):
            excess = sides.offsets[s]
            for g in range(len(levels)):
                excess += sides.exponents[s, g] * levels[g]
            worst = max(worst, excess)
        first = sides.ends[t]
        if sides.is_constraint[t]:
            penalty += sides.slopes[t] * worst
        else:
            cost += sides.slopes[t] * worst
    return cost, penalty


@helper
def _stepped(controls: Controls, d: int, state: int, step: int) -> int:
    """A step that would leave the range turns back."""
    moved = state + step if controls.lowest[d] <= state + step <= controls.highest[d] else state - step
    return min(max(moved, controls.lowest[d]), controls.highest[d])


@kernel
def walk(
    start: int,
    stop: int,
    table: Floats,
    groups: Groups,
    sides: Sides,
    controls: Controls,
    chains: Chains,
    moves: Ints,
    allowances: Floats,
) -> None:
    """Try `moves` [chains, steps, 2]: each is twice a column, plus 1 to go up; or for the second -1, which is no move.

    A move stays if it raises the score by less than its allowance [chains, steps].
    """
    for c in range(start, stop):
        states, weights, fields = chains.states[c], chains.weights[c], chains.fields[c]
        fields[0] = 0
        count, now, score = 0, 0, math.inf
        for n in range(len(weights)):
            weights[n] = _weight(controls, states, n)
            count += weights[n] != 0
            _add(table[n], weights[n], fields[now], fields[1 - now])
            now = 1 - now
        chains.ranks[c], chains.accepted[c] = math.inf, 0
        for step in range(moves.shape[1]):
            one, other = moves[c, step, 0] >> 1, max(moves[c, step, 1], 0) >> 1
            before, tried, source = (states[one], states[other]), count, now
            columns = 0 if step == 0 else 1 if moves[c, step, 1] < 0 else 2  # the first step only takes the score
            for k in range(columns):
                d = moves[c, step, k] >> 1
                states[d] = _stepped(controls, d, states[d], 2 * (moves[c, step, k] & 1) - 1)
                for n in controls.members[controls.bounds[d] : controls.bounds[d + 1]]:
                    weight = _weight(controls, states, n)
                    tried += int(weight != 0) - int(weights[n] != 0)
                    _add(table[n], weight - weights[n], fields[source], fields[1 - now])
                    weights[n], source = weight, 1 - now
            cost, penalty = _cost_and_penalty(fields[source], groups, sides, chains.power[c], chains.levels[c])
            penalty += sides.per_element * max(controls.fewest - tried, tried - controls.most, 0)
            if step == 0 or (tried > 0 and cost + penalty < score + allowances[c, step]):
                chains.accepted[c] += cost + penalty != score
                count, now, score = tried, source, cost + penalty
                rank = _MISSED + penalty if penalty > 0 or count == 0 else cost
                if rank < chains.ranks[c]:
                    chains.ranks[c] = rank
                    for d in range(len(states)):
                        chains.best[c, d] = states[d]
                continue
            states[one], states[other] = before
            for k in range(columns):
                d = moves[c, step, k] >> 1
                for n in controls.members[controls.bounds[d] : controls.bounds[d + 1]]:
                    weights[n] = _weight(controls, states, n)

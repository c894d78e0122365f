"""One round of simulated annealing on all discrete variables, for floors and gains, which the tabu guide cannot see.

The temperature follows the share of moves that are accepted, so it needs no unit. That share falls over the round.
"""

import math

import numpy as np

from arrayspec.native.threads import spread
from arrayspec.search.state import Search
from arrayspec.solvers.discrete.alphabet import Alphabet
from arrayspec.solvers.discrete.kernels import anneal as kernels
from arrayspec.solvers.discrete.ratios import Ratios
from arrayspec.support.ndarrays import Floats, Generator, Ints
from arrayspec.support.scores import INFEASIBLE

_CHAINS, _KEPT = 2, 6  # and states of each that are scored in full
_STAGES = 60  # of one temperature each
_SWEEPS = (200, 6000)  # moves for each column in a round, of which a log-uniform number is drawn
_ROUND_NS, _WALK_OVER_TABLE = 8e8, 8  # a round's most work; or so many times that of its table, if that is more
_FIRST_ACCEPTED, _LAST_ACCEPTED = (0.02, 0.25), 0.003  # the first is drawn log-uniformly, from a touch to a melt
_FIRST_TEMPERATURE, _FASTEST_CHANGE = 0.1, 1.5  # scales of cost; and a factor in one stage
_PAIR_CHANCE, _PAIR_CHANCE_WITH_COUNT = 0.2, 0.8
_MOST_CUT_MARGIN, _MOST_GRID_MARGIN = 0.15, 0.7  # scales; about what the samples can miss a lobe's top by
_STEP_NS, _ROW_NS = 150, 0.4  # for a move; and for each row and part of the table


def _log_uniform(rng: Generator, low: float, high: float) -> float:
    return float(low * (high / low) ** rng.random())


class Annealing:
    def __init__(self, search: Search, elite: Floats, main_lobe_deg: float) -> None:
        """`elite` holds good designs [E, D], with the leading one first."""
        self.search, self.elite, plan = search, elite, search.plan
        self.alphabets = [Alphabet(plan, variable, elite[0]) for variable in plan.discrete]
        self.columns = np.flatnonzero(plan.states)
        margin = _MOST_CUT_MARGIN if plan.view.is_cut else _MOST_GRID_MARGIN
        margin *= search.rng.random() ** 2 if search.archive.score < INFEASIBLE else 1 + search.rng.random()
        self.ratios = Ratios(plan, plan.design(elite[:1]), main_lobe_deg, margin)
        search.spend(0, self.ratios.work_ns)

    def _controls(self, fewest: float, most: float) -> kernels.Controls:
        plan, variables = self.search.plan, self.search.plan.discrete
        values, alphabets = plan.values(self.elite[0]), self.alphabets
        fixed = (plan.conditions[0].amplitude(plan.uniform)[0] != 0) * 1.0  # so that a failed element is not counted
        for name in {"amplitude", "on"} - {variable.name for variable in variables}:
            fixed = fixed * values[name]
        firsts = np.cumsum([0, *(variable.size for variable in variables)])
        column = np.array([first + variable.bounds.source for first, variable in zip(firsts, variables, strict=False)])
        span, sizes = np.array([each.span for each in alphabets]), np.array([v.states for v in variables], np.int64)
        owners, elements = column[span != 0], np.nonzero(span)[1]
        return kernels.Controls(
            fixed,
            column.astype(np.int64),
            np.array([each.start for each in alphabets]),
            span,
            np.array([np.resize(each.factors, sizes.max()) for each in alphabets]),
            sizes,
            np.hstack([each.lowest for each in alphabets]),
            np.hstack([each.highest for each in alphabets]),
            bounds=np.searchsorted(np.sort(owners), np.arange(firsts[-1] + 1)),
            members=elements[np.argsort(owners)],
            fewest=math.ceil(min(max(fewest, 1), plan.count)),
            most=int(min(max(most, 1), plan.count)),
        )

    def _chains(self) -> kernels.Chains:
        """They start from designs of the elite, the better the likelier."""
        count, parts, rows = self.ratios.table.shape
        parents = self.elite[(len(self.elite) * self.search.rng.random(_CHAINS) ** 3).astype(int)]
        states = np.ascontiguousarray(np.hstack([alphabet.states(parents) for alphabet in self.alphabets]))
        return kernels.Chains(
            states,
            best=states.copy(),
            ranks=np.zeros(_CHAINS),
            accepted=np.zeros(_CHAINS, np.int64),
            weights=np.zeros((_CHAINS, count), complex),
            fields=np.zeros((_CHAINS, 2, parts, rows), np.float32),
            power=np.zeros((_CHAINS, 2, rows), np.float32),
            levels=np.zeros((_CHAINS, len(self.ratios.groups.firsts))),
        )

    def _moves(self, steps: int, counted: bool) -> Ints:
        """A second column moves too: under a limit on the count any, so that they swap; else the next one."""
        rng, size = self.search.rng, len(self.columns)
        moves = rng.integers(2 * size, size=(_CHAINS, steps, 2))
        if not counted:
            moves[..., 1] = (moves[..., 0] // 2 + 1) % size * 2 + moves[..., 1] % 2
        moves[rng.random((_CHAINS, steps)) >= (_PAIR_CHANCE_WITH_COUNT if counted else _PAIR_CHANCE), 1] = -1
        return moves

    def walk(self, fewest: float, most: float) -> Floats | None:
        """With `fewest` to `most` elements on. Return each chain's best points [chains, kept, D], the best first.

        As many moves as there are columns count as one evaluation, as does a step of tabu search, which tries them all.
        """
        search, ratios, size = self.search, self.ratios, len(self.columns)
        controls, (count, parts, rows) = self._controls(fewest, most), ratios.table.shape
        chains, counted = self._chains(), controls.fewest > 1 or controls.most < count
        step_ns = _STEP_NS + _ROW_NS * parts * rows * (1 + len(controls.members) / size) / 2
        affordable = max(_ROUND_NS, _WALK_OVER_TABLE * ratios.work_ns) / step_ns
        wanted = _CHAINS * size * _log_uniform(search.rng, *_SWEEPS)
        steps = int(min(affordable, wanted, size * search.budget.left / 2) / _CHAINS / _STAGES)
        if steps < 2:
            return None
        temperatures = np.full(_CHAINS, _FIRST_TEMPERATURE * search.plan.cost_scale)
        ranks: list[Floats] = []  # of each chain's best states in each stage
        kept: list[Ints] = []
        for share in np.geomspace(_log_uniform(search.rng, *_FIRST_ACCEPTED), _LAST_ACCEPTED, _STAGES):
            if kept and search.halted:
                break
            trials = self._moves(steps, counted), temperatures[:, None] * search.rng.exponential(size=(_CHAINS, steps))
            tables = ratios.table, ratios.groups, ratios.sides, controls
            spread(kernels.walk, _CHAINS, steps * step_ns, *tables, chains, *trials)
            search.spend(_CHAINS * steps // size, _CHAINS * (steps + count) * step_ns)
            temperatures *= np.clip(
                np.sqrt((share * steps + 1) / chains.accepted), 1 / _FASTEST_CHANGE, _FASTEST_CHANGE
            )
            ranks.append(chains.ranks.copy())
            kept.append(chains.best.copy())
        best = []
        for chain_ranks, states in zip(np.transpose(ranks), np.stack(kept, 1), strict=True):
            distinct = np.unique(chain_ranks.round(4), return_index=True)[1]
            best.append(states[np.resize(distinct, _KEPT)])
        return self._points(np.array(best))

    def _points(self, states: Ints) -> Floats:
        points, first = np.tile(self.elite[0], (*states.shape[:-1], 1)), 0
        for alphabet in self.alphabets:
            points[..., alphabet.variable.columns] = alphabet.shares(
                states[..., first : first + alphabet.variable.size]
            )
            first += alphabet.variable.size
        return points

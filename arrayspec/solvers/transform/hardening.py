"""Thinning a large array: passes in which the penalty of `switches` rises until every switch is on or off.

The more slowly the switches settle, the better those still free make up for them. So the hardness is steered: it rises
whenever more switches are unsettled than a straight line from the first to the last step of the pass allows.
"""

import math

import numpy as np

from arrayspec.solvers.search import Search
from arrayspec.solvers.transform import starts, styles
from arrayspec.solvers.transform.descent import Descent, Schedule
from arrayspec.solvers.transform.placement import Taper
from arrayspec.solvers.transform.styles import Style
from arrayspec.solvers.transform.switches import Switches

_TAPER = Schedule(2, 4, 2, 60)  # the descent before any hardness, whose optimum is an amplitude taper
_TAPER_SHARE, _PASS_END = 0.06, 0.97  # of a pass; and of the budget, the rest of which scores the design
_FIRST_SHARPNESS, _LAST_SHARPNESS = 4.0, 16.0  # p; a sharper maximum follows lobes that the next switches will move
_ROUND_STEPS, _MOST_ROUNDS = 20, 1000
_FIRST_HARDNESS = 3.0
_STEERING, _HARDENING_RANGE = 2.0, (-0.02, 0.3)  # nepers of hardness a round: for each share behind; least and most
_START_NOISE = 0.05  # of the rms weight; it breaks the lattice's symmetry
_FIRST_DEPTH, _DEPTHS = 1.5, (0.5, 2.5)


class Hardening:
    def __init__(self, search: Search, number: int, count: int) -> None:
        self.search, self.plan, self.rng = search, search.plan, search.rng
        self.descents, self.turn, self.count = styles.Descents(search), number, count

    def _start(self) -> Descent:
        depth = self.rng.uniform(*_DEPTHS) if self.turn else _FIRST_DEPTH
        self.turn += self.count
        positions = self.plan.fixed.positions[0]
        weights = starts.weights(self.plan, positions, depth, self.rng)
        descent = self.descents.of(Style(Taper(depth), 1, styles.width_deg(self.plan, positions, weights)))
        descent.begin(positions, starts.shaken(weights, _START_NOISE, self.rng))
        return descent

    def _harden(self, descent: Descent) -> None:
        search, switches = self.search, descent.weights
        assert isinstance(switches, Switches)
        switches.hardness, spent = 0.0, search.budget.progress
        descent.run(_TAPER, spent + _TAPER_SHARE * (_PASS_END - spent), showing=True)
        first, at_first = search.budget.progress, switches.unsettled(descent.x)
        switches.hardness = _FIRST_HARDNESS
        for k in range(_MOST_ROUNDS):
            left, spent = switches.unsettled(descent.x), search.budget.progress
            if search.halted or spent >= _PASS_END or not (left and at_first):
                break
            way = max((spent - first) / (_PASS_END - first), k / _MOST_ROUNDS)
            behind = left / at_first - (1 - way)
            switches.hardness *= math.exp(np.clip(_STEERING * behind, *_HARDENING_RANGE))
            descent.round(_FIRST_SHARPNESS * (_LAST_SHARPNESS / _FIRST_SHARPNESS) ** way, _ROUND_STEPS, _PASS_END)
            descent.show_if_due()
        descent.show()

    def run(self) -> None:
        """Passes from new starts, for as long as another is likely to end in time."""
        search, took = self.search, 0.0
        while not search.done and search.budget.progress + took < _PASS_END:
            before = search.budget.progress
            self._harden(self._start())
            search.budget.iterations += 1
            took = search.budget.progress - before
        if search.archive.best() is None:
            self._start().show()

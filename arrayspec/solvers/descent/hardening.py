"""Discrete weights as a continuous problem: a rising penalty drives each to one of the two states that it lies between.

    penalty = hardness * sum of (x - below) (above - x) / N  +  stiffness * (by how much the count is missed)^2 / 2

With no hardness the optimum is a continuous taper. As the hardness rises the values settle a few at a time, and those
still free make up for them. This is graduated non-convexity (Blake and Zisserman, "Visual Reconstruction", 1987). The
more slowly they settle the better, so the hardness is steered: it rises whenever more values are unsettled than a
straight line from the first to the last step of the pass allows.
"""

import math
from typing import NamedTuple

import numpy as np

from arrayspec.geometry.shifters import Shifter
from arrayspec.optimizers.base import Space
from arrayspec.placement import layouts
from arrayspec.search import starts
from arrayspec.search.state import Search
from arrayspec.solvers.descent.descent import Descent, Schedule
from arrayspec.support.ndarrays import Floats, Ints

_TAPER = Schedule(2, 4, 2, 60)  # the descent before any hardness
_TAPER_UNDER_LIMITS = Schedule(2, 24, 6, 60)  # multipliers take more rounds
_TAPER_SHARE, _PASS_SHARE = 0.2, 0.97  # of a pass; and of the budget, the rest of which scores the design
_LAST_SHARPNESS = 16.0, 48.0  # p, for switches alone and else; a sharper maximum follows lobes that the next will move
_ROUND_STEPS, _LEAST_ROUNDS, _MOST_ROUNDS = 20, 60, 1000
_FIRST_HARDNESS = 3.0
_STEERING, _HARDENING_RANGE = 2.0, (-0.02, 0.3)  # nepers of hardness a round: for each share behind; least and most
_START_NOISE = 0.05  # of the rms weight; it breaks the lattice's symmetry
_FIRST_DEPTH, _DEPTHS = 1.5, (0.5, 2.5)
_COUNT_STIFFNESS, _SCALINGS = 30.0, 20  # the first is over the number of switches
_UNSETTLED = 0.02  # of the way from one state to the next


class _Phases(NamedTuple):
    """Those of one block. A shifter is set to its unknown plus its lead, in turns."""

    columns: Ints
    lead: Floats
    shifter: Shifter


class Hardening:
    def __init__(self, search: Search) -> None:
        self.search, self.plan = search, search.plan
        self.descent = Descent(search, min(layouts.orders(self.plan)), relaxed=True)
        self.descent.penalty = self._penalty

    def _begin(self, point: Floats) -> None:
        """Find the switches and the states among the unknowns."""
        plan, descent = self.plan, self.descent
        descent.begin(point)
        self.hardness, self._phases = 0.0, list[_Phases]()
        self.members, self.strides = np.zeros((2, descent.split))
        for block, variable, columns, strides in descent.weights.discrete():
            self.strides[columns] = strides
            self.members[columns] = variable.members * (variable is plan.on)
            if variable.is_phase and (sender := block.plan.senders[0]).shifter:
                steering = sender.shifter_steering(block.plan.design(block.start[None]))[0]
                lead = (steering + variable.bounds.start / 360)[variable.leaders]
                self._phases.append(_Phases(columns, lead, sender.shifter))
        always = np.count_nonzero(plan.on.bounds.start) if plan.on else 0
        self.fewest, self.most = np.clip(np.subtract(plan.allowed[:2], always), 1, self.members.sum() or 1)
        self.below, self.above = np.zeros((2, descent.split))
        for _ in range(_SCALINGS if self.members.any() else 0):  # until the switches add up to an allowed count
            x, count = descent.x[: descent.split], self.members @ descent.x[: descent.split]
            x[self.members > 0] = np.minimum(x[self.members > 0] * np.clip(count, self.fewest, self.most) / count, 1)

    def _bracket(self) -> None:
        descent, weights, is_discrete = self.descent, self.descent.weights, self.strides > 0
        x, stride = descent.x[: descent.split], np.where(is_discrete, self.strides, 1.0)
        x = np.minimum(x, weights.high - 1e-6)
        below = stride * np.floor(x / stride + 1e-9)
        above = below + stride
        for columns, lead, shifter in self._phases:
            turns = x[columns] / (2 * np.pi) + lead
            down = -1 * (shifter.rounded(turns) > turns + 1e-9)
            for side, steps in ((below, down), (above, down + 1)):
                side[columns] = 2 * np.pi * (shifter.rounded(turns, steps) - lead)
        below = np.where(below < weights.low - 1e-9, above, below)
        above = np.where(above > weights.high + 1e-9, below, above)
        self.below, self.above = np.where(is_discrete, np.sort([below, above], 0), 0.0)
        descent.confine(np.where(is_discrete, self.below, weights.low), np.where(is_discrete, self.above, weights.high))

    def _penalty(self, x: Floats) -> tuple[float, Floats]:
        size = max(int(np.count_nonzero(self.strides)), 1)
        count, stiffness = self.members @ x, _COUNT_STIFFNESS / size
        hardness = self.hardness / size * (self.strides > 0)
        excess = count - np.clip(count, self.fewest, self.most) if self.members.any() else 0.0
        price = self.plan.count_cost / self.plan.cost_scale
        value = (hardness * (x - self.below)) @ (self.above - x) + stiffness * excess**2 / 2 + price * count
        return float(value), hardness * (self.below + self.above - 2 * x) + (stiffness * excess + price) * self.members

    def _unsettled(self) -> int:
        x = self.descent.x[: self.descent.split]
        return int((np.minimum(x - self.below, self.above - x) > _UNSETTLED * self.strides)[self.strides > 0].sum())

    def _rounded(self) -> Floats:
        """The highest switches are on, as many as come nearest to their sum within the limits on the count."""
        point, on = self.descent.point(), self.plan.on
        if on and on.size:
            x, members = point[on.columns].copy(), on.members
            left, order = round(float(np.clip(members @ x, self.fewest, self.most))), np.argsort(-x, kind="stable")
            whole = int(np.searchsorted(members[order].cumsum(), left, "right"))
            fitting = order[whole:][members[order[whole:]] == left - members[order[:whole]].sum()]
            point[on.columns] = np.isin(np.arange(on.size), [*order[:whole], *fitting[:1]])
        return point

    def harden(self, point: Floats) -> Floats:
        """One pass, which takes the budget that there is, or less."""
        search, descent, alone = self.search, self.descent, self.plan.all_variables == [self.plan.on]
        self._begin(point)
        taper = _TAPER_UNDER_LIMITS if descent.merit.limits or not alone else _TAPER
        with search.part(_TAPER_SHARE):
            descent.run(taper)
        self._bracket()
        at_first, self.hardness, last = self._unsettled(), _FIRST_HARDNESS, _LAST_SHARPNESS[taper is not _TAPER]
        rounds = int(np.clip(at_first / 2, _LEAST_ROUNDS, _MOST_ROUNDS))
        with search.part(1.0):
            for k in range(2 * rounds):
                if search.halted or not (left := self._unsettled()):
                    break
                way = min(max(search.budget.progress, k / rounds), 1.0)
                self.hardness *= math.exp(np.clip(_STEERING * (left / at_first - 1 + way), *_HARDENING_RANGE))
                descent.round(taper.last * (last / taper.last) ** way, _ROUND_STEPS)
        return self._rounded()

    def _near(self, point: Floats) -> Floats:
        """With noise of up to a state on each discrete value, so that it rounds anew."""
        plan, rng = self.plan, self.search.rng
        strides = np.concatenate([v.stride if v.states else np.zeros(v.size) for v in plan.all_variables])
        return Space(plan.periodic).confine(point + rng.random() * strides * rng.uniform(-1, 1, plan.size))

    def run(self, number: int, known: list[Floats]) -> list[Floats]:
        """Passes from known designs and from new starts, for as long as another is likely to end in time."""
        search, plan, took, found = self.search, self.plan, 0.0, list[Floats]()
        while not search.done and (before := search.budget.progress) + took < _PASS_SHARE:
            leader = search.archive.leader
            point = leader.point.copy() if leader else starts.fresh(plan, search.rng)
            if number + len(found) < len(known):
                point = known[number + len(found)]
            elif plan.is_joint and known:  # new weights for several blocks would seldom suit each other
                point = self._near(known[0])
            else:
                depth = search.rng.uniform(*_DEPTHS) if number or found else _FIRST_DEPTH
                weights = starts.shaken(starts.weights(plan, point, depth, search.rng), _START_NOISE, search.rng)
                point = plan.with_weights(point, weights)
                if plan.on:
                    sizes = np.abs(weights) / np.abs(weights).max()
                    point = plan.point({"on": np.ones(plan.count) if plan.amplitude else sizes}, point)
            with search.part(_PASS_SHARE):
                found.append(self.harden(point))
            self.descent.show(found[-1])
            search.meter.iterations += 1
            took = search.budget.progress - before
        return found

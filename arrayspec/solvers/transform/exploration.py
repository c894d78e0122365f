"""One branch of the search: rough descents from new starts, then from hops off the best, then a finish of the best.

A rough descent already ranks a valley well, at a quarter of the steps that its finish takes. Hopping is basin hopping
(Wales and Doye, 1997). The numbers were tuned on tests/benchmarks/challenges.py.
"""

import math
from typing import NamedTuple

import numpy as np

from arrayspec.pattern.accuracy import SEARCH
from arrayspec.plan import evaluate
from arrayspec.solvers.gradient import multistart, sizing, sqp
from arrayspec.solvers.search import Search
from arrayspec.solvers.transform import starts, styles, symmetry
from arrayspec.solvers.transform.descent import Descent, Schedule
from arrayspec.solvers.transform.placement import Taper
from arrayspec.solvers.transform.styles import Style
from arrayspec.support.ndarrays import Complexes, Floats
from arrayspec.support.scores import INFEASIBLE

ROUGH, HOP, FINISH = Schedule(2, 48, 5, 100), Schedule(12, 48, 3, 70), Schedule(48, 1500, 10, 250)
_LEAST_FINISH, _MOST_FINISH = 0.12, 0.7  # of the budget
_STARTS_SHARE = 0.5  # of what is not the finish
_SETTLING_SHARE = 0.15  # of a finish, for limits that the evaluator finds missed
_EXACT_SHARE = 0.35  # of a finish, for the refinement
_CUT_SHORT = 0.8  # of the budget: a finish that ends later had less room than it could have used
_LEAST_EXACT_STEPS = 40
_FIRST_DEPTH, _DEPTHS = 1.5, (0.3, 2.8)  # nepers at the edge
_EXTENTS = (0.75, 1.3)  # over the one that the main lobe needs
_WIDTH_SPREAD = 0.04
_ELITE, _SAME, _AGREEING = 4, 0.004, 12  # so many starts within so many scales of the best: the search has converged
_MOVE_CHANCE = 0.6  # that a hop moves some elements to vacant places; else it shakes them all
_MOST_MOVED, _TRIED_PLACES = 0.02, 200  # a share of the elements; and the places that are tried for them
_SHAKE, _WEIGHT_SHAKE = (0.05, 0.3), (0.1, 0.6)  # wavelengths; and shares of the rms weight


class Valley(NamedTuple):
    estimate: float
    positions: Floats
    weights: Complexes
    style: Style


class Exploration:
    def __init__(self, search: Search, number: int, count: int) -> None:
        """This is branch `number` of `count`."""
        self.search, self.plan, self.rng = search, search.plan, search.rng
        self.descents, self.orders = styles.Descents(search), symmetry.orders(search.plan)
        self.elite: list[Valley] = []
        self.estimates: list[float] = []  # of the starts
        self.number, self.count, self.extent = number, count, styles.useful_extent(self.plan)
        self.refined = False  # whether the exact refinement has had the last word

    def _style(self) -> Style:
        """The first starts try each symmetry in turn. Later ones mostly take that of the best so far."""
        rng, turn = self.rng, len(self.estimates) * self.count + self.number
        if turn < len(self.orders) or not self.elite:
            return Style(Taper(_FIRST_DEPTH, 0.5, self.extent), self.orders[turn % len(self.orders)])
        order = self.elite[0].style.order if rng.random() < 0.6 else self.orders[rng.integers(len(self.orders))]
        return Style(Taper(rng.uniform(*_DEPTHS), rng.random(), self.extent * rng.uniform(*_EXTENTS)), order)

    def start(self) -> Valley:
        style, positions = self._style(), self.plan.fixed.positions[0]
        if placement := self.descents.placement(style.order):
            positions = placement.positions(placement.start(style.taper, self.rng))
        depth = style.taper.depth if self.plan.amplitude or self.plan.on or not placement else 0.0
        weights = starts.weights(self.plan, positions, depth, self.rng)
        return Valley(
            math.inf, positions, weights, style._replace(width_deg=styles.width_deg(self.plan, positions, weights))
        )

    def _hop(self) -> Valley:
        rng = self.rng
        _, positions, weights, style = self.elite[int(len(self.elite) * rng.random() ** 3)]
        if styles.guesses_width(self.plan):
            style = style._replace(width_deg=style.width_deg * math.exp(rng.normal(0, _WIDTH_SPREAD)))
        placement = self.descents.of(style).placement
        if placement is None:
            return Valley(math.inf, positions, starts.shaken(weights, rng.uniform(*_WEIGHT_SHAKE), rng), style)
        x = placement.unknowns(positions)
        places = placement.vacancies(positions, rng, _TRIED_PLACES)
        if len(places) and rng.random() < _MOVE_CHANCE:
            moved = min(len(places), 1 + int(rng.integers(1 + int(_MOST_MOVED * len(x) / 2))))
            x.reshape(-1, 2)[rng.choice(len(x) // 2, moved, replace=False)] = places[:moved]
        else:
            x = x + rng.normal(0, rng.uniform(*_SHAKE), len(x))
        return Valley(math.inf, placement.positions(x), weights, style)

    def _descend(self, start: Valley, schedule: Schedule, until: float) -> float:
        """Return the share of the budget that it took."""
        search, descent, before = self.search, self.descents.of(start.style), self.search.budget.progress
        descent.begin(start.positions, start.weights)
        search.budget.iterations += bool(self.elite)
        estimate, positions, weights = descent.run(schedule, until, showing=not self.elite)
        if styles.guesses_width(self.plan):
            estimate += self._misjudged(descent)
        if self.elite and estimate < self.elite[0].estimate - _SAME:
            descent.show()
        if schedule is ROUGH:
            self.estimates.append(estimate)
        self._keep(Valley(estimate, positions, weights, start.style))
        return search.budget.progress - before

    def _keep(self, found: Valley) -> None:
        """Valleys of one depth are taken to be one valley."""
        same = [valley for valley in self.elite if abs(found.estimate - valley.estimate) <= _SAME]
        others = [valley for valley in self.elite if abs(found.estimate - valley.estimate) > _SAME]
        if all(found.estimate < valley.estimate for valley in same):
            self.elite = sorted([*others, found], key=lambda valley: valley.estimate)[:_ELITE]

    def _misjudged(self, descent: Descent) -> float:
        """By how many scales the sidelobes are higher than they seem, as where one lies in the guessed main lobe."""
        design = self.plan.design(descent.point()[None])
        self.search.spend(0, self.search.effort_ns)
        return descent.merit.misjudged(evaluate.measure(self.plan, design, self.plan.queries, SEARCH))

    @property
    def _agreed(self) -> bool:
        if styles.has_one_valley(self.plan):
            return True
        return sum(estimate < self.elite[0].estimate + _SAME for estimate in self.estimates) >= _AGREEING

    def _explore(self, first: float, until: float) -> None:
        """Starts, and then hops, between two shares of the budget. None begins that is not likely to end in time."""
        search, starts_until = self.search, first + (until - first) * _STARTS_SHARE
        for begin, schedule, end in ((self.start, ROUGH, starts_until), (self._hop, HOP, until)):
            took = 0.0
            while not (search.halted or self._agreed) and search.budget.progress + took < end:
                took = self._descend(begin(), schedule, until)

    def _finish(self, valley: Valley) -> None:
        """The exact refinement has the last word where its programs are small enough."""
        search, descent, spent = self.search, self.descents.of(valley.style), self.search.budget.progress
        steps = sizing.affordable_steps(search) * (1 - spent) * _EXACT_SHARE
        is_exact = self.plan.size <= sqp.MOST_VARIABLES and steps >= _LEAST_EXACT_STEPS
        end = 1 - (1 - spent) * _EXACT_SHARE * is_exact
        descent.begin(valley.positions, valley.weights)
        schedule = FINISH._replace(steps=10 * FINISH.steps) if styles.has_one_valley(self.plan) else FINISH
        descent.run(schedule, end - (end - spent) * (_SETTLING_SHARE if descent.merit.limits else 0.02), showing=True)
        found = descent.settle(FINISH.last, FINISH.steps, end)
        if is_exact and not search.halted and multistart.refusal(self.plan) is None:
            multistart.refine(search, [found.point])
            self.refined = True
        search.check_proof()

    def run(self) -> bool:
        """Return whether a design was finished by the exact refinement."""
        search, start = self.search, self.start()
        steps = self.descents.affordable_steps(self.descents.of(start.style))
        finish = float(np.clip(FINISH.rounds * FINISH.steps / steps, _LEAST_FINISH, _MOST_FINISH))
        self._descend(start, ROUGH, 1 - finish)
        finished: list[Valley] = []
        while not search.done:
            self._explore(search.budget.progress, 1 - finish)
            waiting = [valley for valley in self.elite if not any(valley is each for each in finished)]
            self._finish(waiting[0] if waiting else self._hop())
            finished += waiting[:1]
            search.budget.iterations += 1
            if self._agreed and search.archive.score < INFEASIBLE and not search.halted:
                search.settled = "converged" if search.budget.progress < _CUT_SHORT else "budget"
        return self.refined

"""One branch of a search by descent: rough descents from new starts, then from hops off the best, then a finish.

A rough descent already ranks a valley well, at a quarter of the steps that its finish takes. The numbers were tuned on
tests/benchmarks/challenges.py.
"""

import numpy as np

from arrayspec.placement import layouts
from arrayspec.placement.springs import Density, Parametric
from arrayspec.search import starts
from arrayspec.search.archive import Found
from arrayspec.search.hopping import SAME, Hopping
from arrayspec.search.state import Search
from arrayspec.solvers.descent.descent import LEAST_STEPS, Descent, Schedule
from arrayspec.spec.bounds import even_values, line_axis
from arrayspec.support.ndarrays import Floats

ROUGH, HOP, FINISH = Schedule(2, 48, 5, 100), Schedule(12, 48, 3, 70), Schedule(48, 1500, 10, 250)
_SHORT = Schedule(24, 1000, 6, 120)  # for a design that is already near its best
_LEAST_FINISH, _MOST_FINISH = 0.12, 0.7  # of the budget
_GOAL_SHARE = 0.5  # of the budget that is left
_STARTS_SHARE = 0.5  # of what is not the finish
_SETTLING_SHARE, _LEAST_SETTLING = 0.15, 0.02  # of a finish, for limits that the evaluator finds missed
_FIRST_DEPTH, _DEPTHS = 1.5, (0.3, 2.8)  # nepers at the edge
_EXTENTS = (0.75, 1.3)  # over the one that the main lobe needs
_LONG_LINE, _NEAR_BEST_CHANCE, _DEPTH_SPREAD = 150, 0.7, 0.15
_ELITE, _AGREEING = 4, (12, 12)
_SAME_ORDER_CHANCE = 0.6
_MOVE_CHANCE = 0.6  # that a hop moves some elements to vacant places; else it shakes them all
_MOST_MOVED, _TRIED_PLACES = 0.02, 200  # a share of the elements; and the places that are tried for them
_SHAKE, _WEIGHT_SHAKE = (0.05, 0.3), (0.1, 0.6)  # wavelengths; and shares of the rms weight


def finish(descent: Descent, point: Floats, schedule: Schedule = _SHORT) -> Found:
    """The best design near a point, as the evaluator scores it."""
    descent.begin(point)
    with descent.search.part(1 - (_SETTLING_SHARE if descent.merit.limits else _LEAST_SETTLING)):
        descent.run(schedule, showing=schedule is not _SHORT)
    return descent.settle(schedule.last, schedule.steps)


class Exploration:
    def __init__(self, search: Search, number: int, count: int) -> None:
        """This is branch `number` of `count`."""
        self.search, self.plan, self.rng = search, search.plan, search.rng
        self.number, self.count, self.is_convex = number, count, starts.has_one_valley(self.plan)
        self.orders, self.extent = layouts.orders(self.plan), layouts.useful_extent(self.plan)
        self.hopping = Hopping(_ELITE, self.plan.cost_scale, _AGREEING)
        self._descents: dict[int, Descent] = {}
        # On a long line the start's density decides all, and a hop only spoils it.
        self._is_long_line = bool(self.plan.geometry and line_axis(self.plan.spec)) and self.plan.count >= _LONG_LINE
        self._depth = self._best_depth = _FIRST_DEPTH

    def _descent(self, order: int) -> Descent:
        if order not in self._descents:
            self._descents[order] = Descent(self.search, order, mirrored=self.is_convex)
        return self._descents[order]

    def _descent_for(self, point: Floats) -> Descent:
        """That of the highest symmetry which a layout has."""
        positions = self.plan.design(point[None]).positions[0]
        for order in sorted(self.orders, reverse=True):
            placement = self._descent(order).placement if order in self._descents or len(self.orders) == 1 else None
            if placement and np.allclose(placement.positions(placement.begin(point)), positions, 0, 1e-6):
                return self._descent(order)
        return self._descent(min(self.orders))

    def start(self) -> tuple[Descent, Floats]:
        """The first starts try each symmetry in turn. Later ones mostly take that of the best so far."""
        rng, elite, leader = self.rng, self.hopping.elite, self.search.archive.leader
        turn = len(self.hopping.fresh_scores) * self.count + self.number
        if turn < len(self.orders) or not elite:
            taper, descent = (
                Density(_FIRST_DEPTH, 0.5, self.extent),
                self._descent(self.orders[turn % len(self.orders)]),
            )
        else:
            taper = Density(rng.uniform(*_DEPTHS), rng.random(), self.extent * rng.uniform(*_EXTENTS))
            if self._is_long_line and rng.random() < _NEAR_BEST_CHANCE:
                taper = Density(self._best_depth * rng.lognormal(0, _DEPTH_SPREAD), 0.5, self.extent)
            is_same = rng.random() < _SAME_ORDER_CHANCE
            descent = self._descent_for(elite[0].point) if is_same else self._descent(int(rng.choice(self.orders)))
        self._depth = taper.depth
        point = leader.point.copy() if leader else starts.given(self.plan)
        if placement := descent.placement:
            placement.begin(self.plan.point({self.plan.layout.key: even_values(self.plan.spec)}, point))
            placement.write(placement.start(taper, rng), point)
        depth = taper.depth if self.plan.amplitude or self.plan.is_joint or not placement else 0.0
        return descent, starts.weighted(self.plan, point, depth, rng)

    def _hop(self) -> tuple[Descent, Floats]:
        rng, point = self.rng, self.hopping.pick(self.rng).copy()
        descent = self._descent_for(point)
        if (placement := descent.placement) is None:
            return descent, starts.stirred(self.plan, point, rng.uniform(*_WEIGHT_SHAKE), rng)
        if isinstance(placement, Parametric) and rng.random() < _MOVE_CHANCE:
            return descent, starts.hop(self.plan, rng, point)
        x = placement.begin(point)
        places = placement.vacancies(placement.positions(x), rng, _TRIED_PLACES)
        if len(places) and rng.random() < _MOVE_CHANCE:
            moved = min(len(places), 1 + int(rng.integers(1 + int(_MOST_MOVED * len(x) / 2))))
            x.reshape(-1, 2)[rng.choice(len(x) // 2, moved, replace=False)] = places[:moved]
        else:
            x = np.clip(x + rng.normal(0, rng.uniform(*_SHAKE), len(x)), *placement.bounds())
        placement.write(x, point)
        return descent, point

    def _descend(self, descent: Descent, point: Floats, schedule: Schedule) -> None:
        elite = self.hopping.elite
        descent.begin(point)
        self.search.meter.iterations += bool(elite)
        descent.run(schedule)
        estimate = descent.merit.estimate()
        leads = not elite or estimate < elite[0].score - SAME * self.plan.cost_scale
        found = Found(estimate, descent.point(repaired=leads or estimate < elite[-1].score or len(elite) < _ELITE))
        if leads:
            self._best_depth = self._depth
            descent.show(found.point)
        if estimate < self.search.goal and not self.search.halted:  # a finish may well end the search
            with self.search.part(_GOAL_SHARE):
                finish(descent, found.point)
        self.hopping.ended(found, schedule is ROUGH)

    @property
    def _agreed(self) -> bool:
        return self.is_convex or self.hopping.has_converged

    def _explore(self) -> None:
        """Starts, and then hops. None begins that is not likely to end in time."""
        search = self.search
        for_starts = 1.0 if self._is_long_line else _STARTS_SHARE
        for begin, schedule, end in ((self.start, ROUGH, for_starts), (self._hop, HOP, 1.0)):
            took = 0.0
            while not (search.halted or self._agreed) and (before := search.budget.progress) + took < end:
                self._descend(*begin(), schedule)
                took = search.budget.progress - before

    def run(self, known: list[Floats]) -> None:
        """`known` are good designs from other stages, which compete with the new starts."""
        search, (descent, point) = self.search, self.start()
        descent.begin(point)
        descent.look(ROUGH.first)
        steps = max(search.budget.steps(descent.step_ns), 1)
        finishing = float(np.clip(FINISH.rounds * FINISH.steps / steps, _LEAST_FINISH, _MOST_FINISH))
        with search.part(1 - finishing):
            if not (self.is_convex and known):
                self._descend(descent, point, ROUGH)
            for each in known:
                self._descend(self._descent_for(each), each, HOP)
            self._explore()
        finished: list[Found] = []
        while not search.done:
            waiting = [found for found in self.hopping.elite if not any(found is each for each in finished)]
            if (not waiting and self._agreed and search.feasible) or (finished and search.budget.left < LEAST_STEPS):
                return
            descent, point = (self._descent_for(waiting[0].point), waiting[0].point) if waiting else self._hop()
            finish(descent, point, FINISH._replace(steps=10 * FINISH.steps) if self.is_convex else FINISH)
            finished += waiting[:1]
            search.meter.iterations += 1
            search.check_proof()
            if self._agreed and (search.feasible or len(finished) > len(waiting)):
                return

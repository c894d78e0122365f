"""Local descent in rounds: each lowers the merit at one p, and then updates the multipliers."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from arrayspec.geometry.symmetry import cycle, orbits
from arrayspec.metrics.form import Amplitudes, Gaps, Radiated, Radii
from arrayspec.numerics.lbfgs import QuasiNewton
from arrayspec.operators import symmetry
from arrayspec.operators.fields import Trial
from arrayspec.operators.grid import Frame
from arrayspec.operators.sources import Sources, needs_quadrature
from arrayspec.pattern.accuracy import DENSE
from arrayspec.pattern.peaks import HIGHEST, LOWEST
from arrayspec.placement.layouts import placement_for
from arrayspec.placement.springs import Placement
from arrayspec.plan import evaluate
from arrayspec.plan.conditions import Design
from arrayspec.plan.plan import Plan
from arrayspec.search.archive import Found, score_of
from arrayspec.search.state import DENSE_SLOWDOWN, Search
from arrayspec.solvers.descent.merit import Group, Merit, groups_of, raises_strongest
from arrayspec.solvers.descent.weights import AllWeights
from arrayspec.support.ndarrays import Floats, Ints
from arrayspec.support.scores import INFEASIBLE

_POSITION_UNIT = 0.3  # wavelengths: a move that changes a far lobe as much as a radian of phase does
_STEP_NS, _UNKNOWN_NS, _MOVING_NS, _MOVING_ELEMENT_NS = 1.2e5, 60.0, 1.5e5, 250.0
_LOOK_NS, _LOOK_STEPS = 1.5e6, 2  # for each condition; and as long as so many steps besides
# The merit's curvature by one position is about this times p / (N level)^2, and the springs are made as stiff.
_SPRINGS, _LEVEL_RANGE = 100.0, (1e-3, 0.3)
# Floors and limits can pull far harder. So the springs stiffen, by a factor in this range after each round, until they
# give by no more than so many wavelengths over p.
_STIFFENING, _MOST_STIFFENING, _GIVE, _FOR_COVERAGE = (0.7, 5.0), 1e4, 3.0, 30.0
_CORRECTIONS, _EXTRA_DB = 8, 0.002  # each correction that leaves a limit missed doubles what it stays inside by
_STEPS_OVER_SHOWING, _STEPS_OVER_SURVEY = 30, 3  # in time
_MATRIX_UP_TO = 6e4, 2e6  # entries on a cut: for a line, and for a plane, up to which sums are faster than a grid
LEAST_STEPS = 30  # in a round, for its multipliers to mean something
_STRAIGHT = 1e-9  # wavelengths

Penalty = Callable[[Floats], tuple[float, Floats | float]]  # on the weights' unknowns, with its gradient


class Schedule(NamedTuple):
    first: float  # p
    last: float
    rounds: int
    steps: int  # in each round, at most


def _is_kept_by_moves(group: Group, plan: Plan, placement: Placement | None) -> bool:
    """The limits on separation, size and dynamic range are springs and bounds. Nor can weights change a length."""
    powers = group.rows[0].demand.powers
    if all(isinstance(power.source, Gaps | Radii) for power in powers):
        (power,) = powers
        by_springs = (power.sign, power.reduction) == (-1, LOWEST) or (power.sign, power.reduction) == (1, HIGHEST)
        is_aperture = power.sign > 0 and isinstance(power.source, Gaps)
        if placement and group.term.mode:  # only a mode's least gap has springs
            return group.is_limit and by_springs and power.sign < 0 and group.term.mode in placement.modes_apart
        return placement is None or (group.is_limit and by_springs and (placement.keeps_aperture or not is_aperture))
    is_range = group.is_limit and group.side.sign > 0 and all(isinstance(power.source, Amplitudes) for power in powers)
    return is_range and plan.owns(group.term) and not plan.is_tapered


def _line_axis(plan: Plan, corners: Floats) -> Floats | None:
    """The direction along which all elements lie, and will stay, if the region is a cut."""
    places = corners if plan.geometry else plan.fixed.positions[0]
    _, sizes, axes = np.linalg.svd(places - places.mean(0), full_matrices=False)
    is_straight = (
        np.count_nonzero(np.ptp(corners, axis=0) > _STRAIGHT) == 1 if plan.geometry else sizes[1:].sum() < _STRAIGHT
    )
    return axes[0] if plan.view.is_cut and is_straight else None


def _frame(plan: Plan, corners: Floats, order: int, mirrors: list[Ints | None], is_whole: bool) -> Frame | None:
    """None unless the field is an element's times an array factor of one or two coordinates, and a grid pays."""
    manifold, axis = plan.conditions[0].manifold, _line_axis(plan, corners)
    if not manifold.has_array_factor or manifold.element.is_embedded or (plan.geometry and manifold.coupling):
        return None
    if axis is None and (np.ptp(corners @ plan.view.axes[2]) > _STRAIGHT or plan.view.name == "sphere"):
        return None
    entries, factors = 25 * manifold.kr * plan.count, len(plan.conditions[0].senders)
    if plan.view.is_cut and entries <= _MATRIX_UP_TO[axis is None] and (axis is None or not plan.geometry):
        return None
    wedge = symmetry.WHOLE if is_whole else symmetry.wedge(plan, order, axis)
    if axis is None and not (is_whole or plan.view.front) and mirrors[1] is not None:
        x_too = mirrors[0] is not None
        wedge = math.pi / 4 if x_too and mirrors[2] is not None else math.pi / 2 if x_too else math.pi
    axes = plan.view.axes[:2] if axis is None else np.array([0 * axis, axis])
    along = (corners if plan.geometry else plan.fixed.positions[0]) @ axes.T
    return Frame(axes, (along.min(0) + along.max(0)) / 2 @ axes, factors * np.ptp(along, axis=0), wedge)


class Descent:
    """The unknowns x are those of the weights, then those of the placement, if the elements move."""

    def __init__(self, search: Search, order: int = 1, relaxed: bool = False, mirrored: bool = False) -> None:
        """The layout keeps a symmetry of this `order`. Where `mirrored`, the weights keep those of the problem."""
        self.search, self.plan, self.relaxed = search, search.plan, relaxed
        plan = self.plan
        self.placement = placement_for(plan, order)
        groups = [group for group in groups_of(plan, plan.terms) if not _is_kept_by_moves(group, plan, self.placement)]
        mirrors = [symmetry.mirror_twins(plan, mirror) if mirrored else None for mirror in symmetry.MIRRORS]
        self._tied = None
        if twins := [twin for twin in mirrors if twin is not None]:
            self._tied = orbits(plan.count, twins + [cycle(variable.groups) for variable in plan.variables.values()])
        fixed = plan.fixed.positions[0]
        corners = self.placement.corners if self.placement else np.array([fixed.min(0), fixed.max(0)])
        radiates = any(power.source == Radiated() for group in groups for power in group.rows[0].demand.powers)
        sides, sources = np.ptp(corners, axis=0), {}
        kr = math.pi * float(sides.max() + sides.min() / 3)
        for mode in dict.fromkeys(row.demand.condition.mode for group in groups for row in group.rows):
            own = plan.only(mode)
            frame = _frame(own, corners, order, mirrors, radiates and needs_quadrature(own))
            sources[mode] = Sources(own, frame, kr, self._tied)
        frees_phases = relaxed and any(variable.is_phase for variable in plan.all_variables)
        self.merit = Merit(plan, groups, sources, rounds=not frees_phases)
        self.penalty: Penalty = lambda x: (0.0, 0.0)
        self.pull: Callable[[Trial], float] = lambda trial: 0.0  # a penalty on the weights, as the merit is
        self._steps = self._next_showing = self._next_survey = 0
        self._stiffening = self._least_stiffening = _FOR_COVERAGE if plan.beam.coverage else 1.0

    @property
    def step_ns(self) -> float:
        moving_ns = _MOVING_NS + _MOVING_ELEMENT_NS * self.plan.count if self.placement else 0
        return self.merit.step_ns + _STEP_NS + _UNKNOWN_NS * len(self.x) + moving_ns

    def begin(self, point: Floats, is_near: bool = False) -> None:
        """For a point that `is_near` the last one, the multipliers stay."""
        has_scale = raises_strongest(self.merit.groups)
        self.weights = weights = AllWeights(self.plan, point, self.relaxed, self._tied, has_scale)
        self.split, placement = len(weights.x), self.placement
        self.x = np.append(weights.x, placement.begin(point) / _POSITION_UNIT if placement else [])
        if not is_near:
            self.merit.forget()
        self._next_survey = 0
        self.confine(weights.low, weights.high)

    def confine(self, low: Floats, high: Floats) -> None:
        """Go on with these bounds on the weights' unknowns."""
        lowest, highest = np.divide(self.placement.bounds(), _POSITION_UNIT) if self.placement else ([], [])
        longest = self.placement.longest / _POSITION_UNIT if self.placement else self.weights.longest
        self._method = QuasiNewton(np.append(low, lowest), np.append(high, highest), longest)
        self.x = np.clip(self.x, self._method.low, self._method.high)

    def _positions(self, x: Floats) -> Floats:
        placement = self.placement
        return placement.positions(x[self.split :] * _POSITION_UNIT) if placement else self.plan.fixed.positions[0]

    def value_and_gradient(self, x: Floats) -> tuple[float, Floats]:
        self._steps += 1
        self.search.spend(1, self.step_ns)
        weights, adjoint = self.weights.apply(x[: self.split])
        trial = Trial(self._positions(x), weights)
        value, (penalty, slope) = self.merit(trial) + self.pull(trial), self.penalty(x[: self.split])
        value, gradient = value + penalty, adjoint(trial.by_weight) + slope
        if not self.placement:
            return value, gradient
        penalty, forces = self.placement.penalty(trial.positions)
        by_move = self.placement.gradient(x[self.split :] * _POSITION_UNIT, trial.by_position + forces)
        return value + penalty, np.append(gradient, by_move * _POSITION_UNIT)

    def _trial(self) -> Trial:
        return Trial(self._positions(self.x), self.weights.apply(self.x[: self.split])[0], wants_gradient=False)

    def look(self, sharpness: float, at_all: bool = False) -> Trial:
        """All conditions are looked at again once the steps since the last time have taken some times as long."""
        plan, trial = self.plan, self._trial()
        positions = trial.positions[None] if self.placement else plan.fixed.positions
        centres = plan.fixed.centres
        if centres is not None and self.placement:
            centres = plan.design(self.point(repaired=False)[None]).centres
        first, *own = self.weights.blocks(self.x[: self.split])
        at_all = at_all or self._steps >= self._next_survey
        self.merit.look(sharpness, Design(positions, *first, centres, tuple(own)), trial, at_all)
        work_ns = _LOOK_NS * self.merit.looked_at + _LOOK_STEPS * self.step_ns
        if at_all:
            self._next_survey = self._steps + int(_STEPS_OVER_SURVEY * work_ns / self.step_ns)
        self.search.spend(0, work_ns)
        return trial

    def round(self, sharpness: float, steps: int, look: bool = True) -> None:
        search, last = self.search, self._steps + steps
        trial = self.look(sharpness) if look else self._trial()
        if self.placement:
            level = np.clip(self.merit.level, *_LEVEL_RANGE)
            stiffness = _SPRINGS * self._stiffening * sharpness / (self.plan.count * level) ** 2
            self.placement.stiffen(stiffness, trial.positions)
        if not search.halted and len(self.x):
            self.x = self._method.minimise(
                self.value_and_gradient, self.x, lambda: self._steps >= last or search.halted
            )
        trial = self._trial()
        self.merit.end_round(trial)
        if self.placement:
            given = self.placement.excesses(trial.positions).max() * sharpness / _GIVE
            stiffening = self._stiffening * np.clip(given, *_STIFFENING)
            self._stiffening = float(np.clip(stiffening, self._least_stiffening, _MOST_STIFFENING))

    def run(self, schedule: Schedule, showing: bool = False) -> None:
        """No round takes more than its part of the budget that is left. A small budget has fewer rounds."""
        rounds = int(np.clip(self.search.budget.steps(self.step_ns) // LEAST_STEPS, 2, schedule.rounds))
        for k, sharpness in enumerate(np.geomspace(schedule.first, schedule.last, rounds)):
            if showing and k and self._steps >= self._next_showing:
                self.show()
            if self.search.halted and k:
                return
            with self.search.part(1 / (rounds - k)):
                self.round(float(sharpness), schedule.steps)

    def point(self, repaired: bool = True) -> Floats:
        """The present design in the unit cube."""
        point = self.weights.point(self.x[: self.split])
        if self.placement:
            x = self.x[self.split :] * _POSITION_UNIT
            self.placement.write(self.placement.repaired(x) if repaired else x, point)
        return point

    def show(self, point: Floats | None = None) -> None:
        """Offer the present design as it is, so that there is something to see, and to keep if the run is cut short."""
        search = self.search
        self._next_showing = self._steps + int(_STEPS_OVER_SHOWING * search.effort_ns / self.step_ns)
        points = (self.point() if point is None else point)[None]
        search.keep(points, evaluate.score(self.plan, points, search.accuracy))
        search.spend(0, search.effort_ns)

    def settle(self, sharpness: float, steps: int) -> Found:
        """Offer the design. While the evaluator finds a limit missed, correct for that, and take another round."""
        search, plan, found = self.search, self.plan, list[Found]()
        for k in range(_CORRECTIONS):
            point = self.point()[None]
            design = plan.design(point)
            values = evaluate.measure(plan, design, plan.queries, DENSE)
            score = evaluate.judge(plan, design, values, 0.0)
            found.append(Found(float(score[0]), point[0]))
            search.keep(point, score, dense=True)
            search.spend(0, DENSE_SLOWDOWN * search.effort_ns)
            if score[0] < INFEASIBLE or search.halted or not self.merit.limits:
                break
            self.look(sharpness, at_all=True)
            self.merit.correct(values, _EXTRA_DB * 2**k)
            with search.part(1 / 3):
                self.round(sharpness, steps, look=False)
        return min(found, key=score_of)

"""One smooth number for a design: its soft costs, and an augmented Lagrangian for its limits.

    merit = sum over costs of weight * soft level  +  sum over limits of max(0, mu + rho e)^2 / (2 rho)

The soft maximum of L_m is ln(sum of exp(p L_m)) / p. It exceeds the maximum by at most ln(M) / p, and its gradient is
the mean of the gradients, weighted by exp(p L_m) (Boyd and Vandenberghe, "Convex Optimization", 3.1.5).

e is a limit's excess in dB. Between two rounds mu becomes max(0, mu + rho e), which drives e to 0 without a steep
penalty (Nocedal and Wright, "Numerical Optimization", 17.3). Each round shifts e by the present gap between the soft
and the true level, so that it is the true one that meets the limit.

A round carries only the conditions that bind. All are read when it begins, and the worst are taken in.
"""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from arrayspec.metrics.form import SUM, Amplitudes, Over, Power, Radii, Sidelobes
from arrayspec.operators.fields import Operator, Trial
from arrayspec.operators.sources import Sources
from arrayspec.pattern.accuracy import SEARCH
from arrayspec.pattern.peaks import HIGHEST
from arrayspec.plan import evaluate
from arrayspec.plan.conditions import Condition, Design
from arrayspec.plan.demands import Demand, demand
from arrayspec.plan.linearise import MARGINS
from arrayspec.plan.plan import Plan
from arrayspec.plan.terms import Side, Term, Values, filled
from arrayspec.support.ndarrays import Floats

_DB = 10 / math.log(10)  # for a factor of e in power
_NEGLIGIBLE, _TINY = -25.0, 1e-300  # the exponent of a share that is not worth an adjoint
_STIFFNESS = 0.25  # rho over p, for a scale of 1 dB
_STIFFENING, _MOST_STIFFENING, _SLOW = 2.0, 100.0, 0.6  # rho rises where a round leaves over this share of an excess
_HIGHEST_MULTIPLIER, _SHARPEST = 300.0, 30.0
_USUAL_SCALES_DB = (0.1, 1.0)
_TAKEN_IN, _LEAST_SHARE = 4, 1e-3  # conditions a round; and the share of the gradient under which one is let go
_IN_REACH, _LEAST_REACH = 3.0, 0.5  # how near to the worst a condition must be: over p, and in scales besides
_LEVEL_NS = 3e4
_ANY_VALUE = 1.0  # at which a stand-in is taken until there is a design


def soft_maximum(values: Floats, sharpness: float) -> tuple[float, float, Floats]:
    """The soft maximum, the true one, and each value's share."""
    highest = float(values.max())
    shares = np.exp(np.maximum(sharpness * (values - highest), _NEGLIGIBLE)) - math.exp(_NEGLIGIBLE)
    total = float(shares.sum())
    return highest + math.log(total) / sharpness, highest, shares / total


class _Read(NamedTuple):
    """The natural logarithm of one power of a form, and the way to add some multiple of its gradient to the trial."""

    soft: float
    true: float
    pull: Callable[[float], None]


def _read(operators: list[Operator], power: Power, trial: Trial, sharpness: float) -> _Read:
    sense = power.reduction
    readings = [reading for op in operators if len((reading := op.apply(trial, sense, sharpness)).factors)]
    if not readings:  # nothing of the zone is in view
        return _Read(-100.0 * (sense or 1), -100.0 * (sense or 1), lambda _: None)
    samples, factors = (
        readings[0][:2] if len(readings) == 1 else (np.concatenate([r[k] for r in readings]) for k in (0, 1))
    )
    powers = (samples.real**2 + samples.imag**2).sum(1) + _TINY
    if sense == SUM or len(powers) == 1:
        total, is_mean = float(factors @ powers) + _TINY, isinstance(power.source, Over | Sidelobes | Radii)
        soft = true = math.log(total / (len(powers) if is_mean else 1))
        by_power = factors / total
    else:
        soft, true, shares = soft_maximum(sense * np.log(powers * factors + _TINY), sharpness)
        soft, true, by_power = sense * soft, sense * true, shares / powers

    def pull(factor: float) -> None:
        gradient, first = samples * (2 * factor * by_power)[:, None], 0
        for reading in readings:
            reading.adjoint(gradient[first : first + len(reading.factors)])
            first += len(reading.factors)

    return _Read(soft, true, pull)


@dataclass(eq=False)
class _Row:
    """One demand. Its excess, in dB, is the sum of its powers plus `offset_db`."""

    demand: Demand
    powers: list[tuple[Power, list[Operator]]] = field(default_factory=list)
    offset_db: float = 0.0
    share: float = 0.0  # of its group's gradient, when it was read last
    soft: float = 0.0
    true: float = 0.0
    reads: list[tuple[float, _Read]] = field(default_factory=list)

    def read(self, trial: Trial, sharpness: float) -> None:
        """Rows that have a power in common, as the beam's, read it once."""
        self.soft = self.true = self.offset_db
        self.reads = []
        for power, operators in self.powers:
            key = id(operators), sharpness
            found = trial.once(key, lambda: _read(operators, power, trial, sharpness))  # noqa: B023
            self.soft, self.true = self.soft + power.sign * _DB * found.soft, self.true + power.sign * _DB * found.true
            self.reads.append((power.sign * _DB, found))


@dataclass
class Group:
    """One side of a term, under all conditions."""

    term: Term
    side: Side
    rows: list[_Row]
    carried: list[_Row] = field(default_factory=list)
    weight: float = 0.0  # of a cost, for each dB
    scale_db: float = 1.0
    multiplier: float = 0.0
    stiffening: float = 1.0
    sharpness: float = 1.0
    stiffness: float = 1.0
    gap: float = 0.0  # the true excess less the soft one, at the start of the round
    bias: float = 0.0  # the evaluator's excess less the true one of the samples
    soft: float = 0.0
    true: float = 0.0
    last_excess: float = math.inf

    @property
    def is_limit(self) -> bool:
        return self.term.weight is None

    @property
    def is_exact(self) -> bool:
        return self.rows[0].demand.form.is_exact

    @property
    def worst(self) -> Demand:
        return max(self.carried, key=lambda row: row.true).demand

    def read(self, trial: Trial) -> None:
        for row in self.carried:
            row.read(trial, self.sharpness)
        self._combine()

    def _combine(self) -> None:
        self.soft, self.true, shares = self.carried[0].soft, max(row.true for row in self.carried), np.ones(1)
        if len(self.carried) > 1:
            self.soft, _, shares = soft_maximum(np.array([row.soft for row in self.carried]), self.sharpness / _DB)
        for row, share in zip(self.carried, shares.tolist(), strict=True):
            row.share = share

    def take_in_worst(self, rows: list[_Row], trial: Trial) -> None:
        for row in rows:
            row.read(trial, self.sharpness)
        least = max(row.true for row in rows) - _IN_REACH * _DB / self.sharpness - _LEAST_REACH * self.scale_db
        kept = [row for row in self.carried if row.share > _LEAST_SHARE or row.true >= least]
        others = sorted((row for row in rows if row not in kept and row.true >= least), key=lambda row: -row.true)
        self.carried = kept + others[:_TAKEN_IN] or self.rows[:1]
        self._combine()

    def merit(self) -> tuple[float, float]:
        """What it adds, and the slope of that."""
        if self.is_limit:
            force = max(0.0, self.multiplier + self.stiffness * (self.soft + self.gap + self.bias))
            return force**2 / (2 * self.stiffness), force
        if not self.term.limited:
            return self.weight * self.soft, self.weight
        steepness, excess = self.sharpness / _DB, self.soft + self.gap + self.bias
        hinge = float(np.logaddexp(0, steepness * excess))
        return self.weight * hinge / steepness, self.weight * math.exp(steepness * excess - hinge)

    def cost(self, excess_db: float) -> float:
        """What a cost adds at this excess, in its own unit."""
        value = self.worst.value(excess_db + self.worst.zero_db)
        excess = self.side.sign * (value - self.side.limit)
        return abs(self.term.weight or 0) * (max(excess, 0) if self.term.limited else excess)


def groups_of(plan: Plan, terms: Iterable[Term]) -> list[Group]:
    """For those of some terms that have a form."""
    groups = []
    for term in terms:
        for side in term.sides(MARGINS):
            conditions = plan.deciding(side.query)
            if rows := [_Row(found) for c in conditions if (found := demand(plan, term, side, c, _ANY_VALUE))]:
                groups.append(Group(term, side, rows))
    return groups


def raises_strongest(groups: list[Group]) -> bool:
    """Whether some term gains as the largest amplitude falls, and the others with it need not, as EIRP does."""
    strongest = Power(1.0, HIGHEST, Amplitudes())
    return any(strongest in group.rows[0].demand.powers and group.term.kind.of_pattern for group in groups)


class Merit:
    def __init__(self, plan: Plan, groups: list[Group], sources: dict[str, Sources], rounds: bool) -> None:
        """There are `sources` for each mode. `rounds` says whether phases are rounded to their states."""
        self.plan, self.groups, self.sources, self._rounds = plan, groups, sources, rounds
        self.limits = [group for group in groups if group.is_limit]
        self.step_ns, self.looked_at = 0.0, 0
        self.is_gentle = False  # limits that cost much get no stiffer, which keeps long descents well conditioned
        self._has_grids = False
        costs = (group.rows[0].demand.powers for group in groups if not group.is_limit)
        self._widens = any(power.sign > 0 and isinstance(power.source, Sidelobes) for each in costs for power in each)

    def __call__(self, trial: Trial) -> float:
        """The gradient is left in the trial."""
        total, factors = 0.0, dict[int, tuple[float, _Read]]()
        for group in self.groups:
            group.read(trial)
            value, slope = group.merit()
            total += value
            for row in group.carried:
                for sign, read in row.reads if slope * row.share else ():
                    factors[id(read)] = factors.get(id(read), (0.0,))[0] + slope * row.share * sign, read
        for factor, read in factors.values():
            read.pull(factor)
        for adjoint in trial.last_adjoints:
            adjoint()
        return total

    def forget(self) -> None:
        for sources in self.sources.values():
            sources.forget()
        for group in self.groups:
            group.multiplier, group.stiffening, group.bias, group.last_excess = 0.0, 1.0, 0.0, math.inf

    def _bind(self, row: _Row, condition: Condition) -> None:
        """Where the amplitudes have a bound, that stands for the largest of them: the optimum has one there."""
        row.powers, row.offset_db = [], -row.demand.zero_db
        for power in row.demand.powers:
            is_strongest = power == Power(1.0, HIGHEST, Amplitudes()) and row.demand.term.kind.of_pattern
            if is_strongest and not self.plan.is_tapered:
                amplitude = self.plan.amplitude.bounds.high if self.plan.amplitude else self.plan.fixed.amplitude
                row.offset_db += 20 * math.log10(amplitude.max())
            else:
                row.powers.append((power, self.sources[condition.mode].of(power, condition)))

    def _anchor(self, group: Group, rows: list[_Row], design: Design) -> list[float]:
        """Take a cost's stand-in at the values that the design has. Return those."""
        query, plan = group.side.query, self.plan.with_conditions(row.demand.condition for row in rows)
        values = filled(evaluate.measure(plan, design, [query], SEARCH), query)[:, 0].tolist()
        for row, value in zip(rows, values, strict=True):
            row.demand = demand(self.plan, group.term, group.side, row.demand.condition, value) or row.demand
        return values

    def look(self, sharpness: float, design: Design, trial: Trial, at_all: bool) -> None:
        """Begin a round. It looks `at_all` conditions, or only at those that are carried."""
        for mode, sources in self.sources.items():
            sources.look(design, trial, sharpness, self._rounds, self._widens)
            if not self._has_grids:
                own = (row.demand for group in self.groups for row in group.rows if row.demand.condition.mode == mode)
                sources.make_grids({(p.source, d.condition): 0 for d in own for p in d.powers}, self._rounds)
        self._has_grids, self.looked_at = True, 0
        for group in self.groups:
            rows = group.carried if group.carried and not at_all else group.rows
            measured = [] if group.is_limit or group.is_exact else self._anchor(group, rows, design)
            for row in rows:
                self._bind(row, row.demand.condition)
            for row, value in zip(rows, measured, strict=False):
                row.read(trial, sharpness)
                row.offset_db += row.demand.level_db(value) - row.demand.zero_db - row.true
            self.looked_at += len(rows)
            self._weigh(group, rows, sharpness, trial)
        carried = [row for group in self.groups for row in group.carried]
        self.step_ns = _LEVEL_NS * sum(len(row.powers) for row in carried)
        for mode, sources in self.sources.items():
            rows = [row for row in carried if row.demand.condition.mode == mode]
            self.step_ns += sources.prepare(op for row in rows for _, each in row.powers for op in each)

    def _weigh(self, group: Group, rows: list[_Row], sharpness: float, trial: Trial) -> None:
        """A metric that is not in dB is linearised where it is. A limit that costs much is seen the more sharply."""
        term, form = group.term, rows[0].demand.form
        if group.is_limit or term.metric.in_db:
            group.scale_db = term.scale / form.per_db(group.side.limit)
        group.sharpness = sharpness * max(
            1, 1 / group.scale_db, 0 if self.is_gentle else min(group.multiplier, _SHARPEST)
        )
        group.take_in_worst(rows, trial)
        per_db = form.per_db(group.side.limit if term.limited else group.worst.value(group.true))
        group.weight = abs(term.weight or 0) * per_db / self.plan.cost_scale
        usual_db = float(np.clip(group.scale_db, *_USUAL_SCALES_DB))
        group.stiffness = _STIFFNESS * sharpness * usual_db / group.scale_db**2 * group.stiffening
        group.gap = group.true - group.soft

    def end_round(self, trial: Trial) -> None:
        for group in self.groups:
            group.read(trial)
        for group in self.limits:
            highest = _HIGHEST_MULTIPLIER * max(1.0, _USUAL_SCALES_DB[0] / group.scale_db)
            group.multiplier = min(group.merit()[1], highest)
            excess = group.soft + group.gap + group.bias
            if excess > max(_SLOW * group.last_excess, 0.01 * group.scale_db) and not self.is_gentle:
                group.stiffening = min(group.stiffening * _STIFFENING, _MOST_STIFFENING)
            group.last_excess = max(excess, 0.0)

    def estimate(self) -> float:
        """What a finish is likely to make of the design that was read last, with each limit's excess at its price.

        The soft cost tells that better than the true one. It is that of the whole pattern, not of a wedge.
        """
        total = 0.0
        for group in self.groups:
            frame = self.sources[group.worst.condition.mode].frame
            repeats_db = _DB * math.log(2 * math.pi / frame.wedge) if frame else 0.0
            if group.is_limit:
                price = group.multiplier * group.true + max(group.true, 0) / group.scale_db * _STIFFNESS
                total += price * self.plan.cost_scale
            else:
                total += group.cost(group.soft + repeats_db / group.sharpness)
        return total

    @property
    def level(self) -> float:
        """The field ratio of the costs, as far as they are sidelobes."""
        return float(10 ** (sum(g.weight * g.true for g in self.groups if not (g.is_limit or g.term.limited)) / 20))

    def correct(self, values: Values, extra_db: float) -> None:
        """Learn from the evaluator's values of what was looked at last by how much the samples misjudge each limit."""
        for group in self.limits:
            excess, found = float(group.side.excess(values).max()), group.rows[0].demand
            if group.is_exact:
                measured_db = found.level_db(group.side.limit + group.side.sign * excess) - found.limit_db
                group.bias = measured_db - group.true + extra_db * group.scale_db
            elif excess > 0:
                group.bias += (min(excess / group.term.scale, 1.0) + extra_db) * group.scale_db

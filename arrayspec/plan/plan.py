"""The plan: a spec's chain, conditions and terms as arrays; and the easier plans that lie inside it."""

import math
from collections.abc import Collection, Iterable
from dataclasses import replace
from typing import NamedTuple, Self

import numpy as np

from arrayspec.metrics.catalogue import LOBE_IMBALANCE, NULL_DEPTH, POINTING_ERROR, SHOULDER_SLOPE, SQUINTED_NULL
from arrayspec.metrics.difference import LobeImbalance
from arrayspec.metrics.gain import Eirp, Gain
from arrayspec.metrics.layout import AmplitudeRange, Aperture, Count, Radius, Separation
from arrayspec.metrics.metric import Kind, Metric, Query
from arrayspec.metrics.widths import HalfPowerWidth, NullWidth, Pointing
from arrayspec.pattern.beams import DIFFERENCE, PENCIL
from arrayspec.plan import scenarios
from arrayspec.plan.chain import Block, Chain
from arrayspec.plan.conditions import Condition, InUse, Product
from arrayspec.plan.terms import Term
from arrayspec.plan.variables import Variable
from arrayspec.spec import meaning, sections
from arrayspec.spec.board import board_of
from arrayspec.spec.model import Spec, with_keys
from arrayspec.support.lazy import lazy
from arrayspec.support.ndarrays import Bools, Floats, Ints

POINTING_DEG, NULL_DEPTH_DB, IMBALANCE_DB = 0.5, -40.0, 1.0  # see `Plan._implied`
_RANGE_MARGIN_DB = 1e-4
_ALIKE = 1e-12
_FAINT = 1e-3  # of the highest amplitude: the least for an element that is to stay on

Rows = int | slice | list[int]
Schedule = dict[Condition, list[tuple[Query, Rows]]]


class Allowed(NamedTuple):
    """The tightest of the limits that solvers keep by the way in which they move. Lengths are in wavelengths."""

    fewest: float
    most: float
    separation: float
    radius: float
    aperture: float
    null_width_deg: float
    half_power_deg: float
    pointing_deg: float
    imbalance_db: float


class Plan(Chain):
    def __init__(self, spec: Spec) -> None:
        super().__init__(spec, meaning.for_all_beams(spec, spec.variables.given))
        self._set_blocks(scenarios.blocks_of(spec, self))
        self.mode = ""  # the one whose own weights `amplitude`, `phase` and `on` are; by default they are shared
        self._is_counted_elsewhere = False  # a term that it has left out depends on which elements are on
        self._set_conditions(scenarios.conditions_of(spec, self.blocks, self.fixed.positions))
        first = next(iter(spec._modes.values()), spec)
        self.costs = [_term(keys, first, "", keys.weight) for keys in spec.cost]
        self.constraints = [_term(keys, first, "") for keys in spec.constraint]
        for name, mode in spec.modes.items():
            self.costs += [_term(keys, spec._modes[name], name, keys.weight) for keys in mode.cost]
            self.constraints += [_term(keys, spec._modes[name], name) for keys in mode.constraint]
        self._guards: dict[str, Term] = {}
        for name, own in spec._modes.items() or [("", spec)]:
            self.constraints += [replace(_term(keys, own, name), is_implied=True) for keys in self._implied(name)]
            self._guards[name] = _term(sections.Constraint(metric=SHOULDER_SLOPE.name, min=0), own, name)

    @property
    def phase_states(self) -> int:
        """Of the shifters under the first condition; 0 if they are continuous."""
        return self.conditions[0].phase_states

    def _implied(self, mode: str) -> list[sections.Constraint]:
        """What keeps a mode's beam the kind that was asked for, unless the spec has limits of its own on that."""
        conditions = self.under(mode)
        beam, implied = conditions[0].beam, dict[Metric, float]()
        chains = [self, *(block.chain for block in self.blocks if block.mode in ("", mode))]
        has_phases = any(chain.phase for chain in chains)
        if isinstance(conditions[0], Product):  # its factors have them
            return []
        # Gain in zones that stay where they are has nothing to do with the beam direction.
        of_pattern = [t for t in (*self.costs, *self.constraints) if t.kind.of_pattern and t.mode in ("", mode)]
        absolute = [
            t
            for t in of_pattern
            if isinstance(t.kind, Gain | Eirp) and t.highest.zone and not t.highest.zone.follows_beam
        ]
        limited = {term.metric for term in self.constraints if term.mode in ("", mode)}
        if beam.kind == PENCIL and has_phases and not (absolute and absolute == of_pattern):
            implied[POINTING_ERROR] = POINTING_DEG
        is_free = any(variable.size for chain in chains for variable in chain.variables.values())
        if beam.kind == DIFFERENCE and is_free and not limited & {NULL_DEPTH, SQUINTED_NULL}:
            nulls = (beam.null_direction(c.view, c.steer, c.frequency_ratio) - c.view.beam for c in conditions)
            implied[SQUINTED_NULL if np.abs(list(nulls)).max() > 1e-9 else NULL_DEPTH] = NULL_DEPTH_DB
        if beam.kind == DIFFERENCE and has_phases:
            implied[LOBE_IMBALANCE] = IMBALANCE_DB
        return [sections.Constraint(metric=m.name, max=most) for m, most in implied.items() if m not in limited]

    def _set_conditions(self, conditions: Iterable[Condition]) -> None:
        """Of modes with several kinds of beam, `beam` and `view` are those of the least plain kind."""
        self.conditions = list(conditions)
        if self.blocks:
            self.beam = max((c.beam for c in self.conditions), key=lambda beam: (bool(beam.coverage), bool(beam.axis)))
            self.view = next(c.view for c in self.conditions if c.beam is self.beam)

    def with_terms(self, costs: Iterable[Term], constraints: Iterable[Term]) -> Self:
        other = self._copy()
        other.costs, other.constraints = list(costs), list(constraints)
        return other

    def with_variables(self, variables: Iterable[Variable]) -> Self:
        """What is left out stays as it is in `fixed`. Phases that have lost their states are no longer rounded."""
        other = self._copy()
        other._set_variables(variables)
        if other.phase and self.phase and other.phase.states != self.phase.states:
            other.conditions = _unrounded(self.conditions, {0})
        return other

    def with_columns(self, point: Floats, free: Bools) -> Self:
        """Only the `free` columns are left. All else stays as in the point."""

        def held(chain: Chain, first: int) -> list[Variable]:
            return [v.held(point[first:], free[first:][v.columns]) for v in chain.variables.values()]

        other = self.with_variables(held(self, 0))
        other._set_blocks(b._replace(chain=b.chain.as_chain(held(b.chain, b.first))) for b in self.blocks)
        return other

    def without_bits(self) -> Self:
        """All variables but the switches are continuous."""

        def relaxed(chain: Chain) -> list[Variable]:
            return [v if v is chain.on else Variable(v.name, v.bounds, 0, None) for v in chain.variables.values()]

        other = self.with_variables(relaxed(self))
        rounded = {k for k, block in enumerate(self.blocks, 1) if block.chain.phase and block.chain.phase.states}
        if self.is_joint:
            other._set_blocks(b._replace(chain=b.chain.as_chain(relaxed(b.chain))) for b in self.blocks)
        other.conditions = _unrounded(other.conditions, rounded) if rounded else other.conditions
        return other

    def with_conditions(self, conditions: Iterable[Condition]) -> Self:
        """The terms of modes that have none of them are left out."""
        other = self._copy()
        other._set_conditions(conditions)
        modes = {"", *(condition.mode for condition in other.conditions)}
        other.costs, other.constraints = (
            [t for t in terms if t.mode in modes] for terms in (self.costs, self.constraints)
        )
        return other

    def only(self, mode: str) -> Self:
        """One mode's conditions and all the terms that hold in it, which are not those on the whole layout."""
        if not mode:
            return self
        return self.with_conditions(self.under(mode))._without_shared_layout()

    def _without_shared_layout(self) -> Self:
        return self.with_terms(
            *([t for t in each if t.mode or not t.kind.of_layout] for each in (self.costs, self.constraints))
        )

    def holding(self, point: Floats, free: Collection[int]) -> tuple[Self, Ints]:
        """The plan in which all blocks but these are as in a point, and the columns of the point that it has.

        The blocks are numbered as in `Design.blocks`. With one of them free, it is a plan like any without modes: that
        block is its first, and the others are fixed factors, as a feed is. It has only the conditions that change.
        """
        design, blocks = (
            self.design(point[None]),
            [Block(self.as_chain(self.variables.values()), self.mode), *self.blocks],
        )
        conditions = [c for c in self.conditions if 0 in free or any({*s.blocks} & {*free} for s in c.senders)]
        first = min(free) if len(free) == 1 else 0
        kept = [first, *sorted({k for c in conditions for sender in c.senders for k in sender.blocks} - {first})]
        columns = np.concatenate([np.arange(self.size)[blocks[k].columns] for k in kept if k in free])
        for k in (k for k in kept if k not in free):
            amplitude, phase = design.blocks[k]
            if k == 0 and any(term.kind.of_layout and not term.mode for term in self.terms):  # what is off stays off
                amplitude = amplitude * (self.in_use("").amplitude(design) != 0)
            held = blocks[k].chain.held_at(design._replace(amplitude=amplitude, phase=phase))
            blocks[k] = blocks[k]._replace(chain=held)
        other = self._copy()
        vars(other).update(vars(blocks[first].chain._copy()))
        other._is_counted_elsewhere = self._minds_active
        other.mode, other.spec = blocks[first].mode, other.spec.model_copy(update={"optimizer": self.spec.optimizer})
        other._set_blocks(blocks[k] for k in kept[1:])
        if 0 not in free:
            layout = {"positions": design.positions, "centres": design.centres}
            other.fixed, other.uniform = other.fixed._replace(**layout), other.uniform._replace(**layout)  # type: ignore[arg-type]
            conditions = scenarios.moved(conditions, design.positions) if self.geometry else conditions
        renumbered = (c.with_senders(lambda s: replace(s, blocks=tuple(map(kept.index, s.blocks)))) for c in conditions)
        other = other.with_conditions(renumbered)
        return other if 0 in free else other._without_shared_layout(), columns

    def with_layout_of(self, point: Floats) -> tuple[Self, Ints]:
        """The plan of the weights alone, on a point's layout; and the columns of the point that it has."""
        assert self.geometry is not None
        positions = self.design(point[None]).positions
        other = self.with_variables(variable for variable in self.variables.values() if variable is not self.geometry)
        other.fixed, other.uniform = (each._replace(positions=positions) for each in (self.fixed, self.uniform))
        other.conditions = scenarios.moved(self.conditions, positions)
        return other, np.delete(np.arange(self.size), self.geometry.columns)

    @property
    def lattice_step(self) -> float:
        """In the spec's unit, if free positions have one; else 0."""
        return (self.geometry and self.board and self.board.step) or 0.0

    def with_step(self, step: float | None) -> Self:
        """With free positions on another lattice, or on none."""
        other, positions = self._copy(), self.spec.variables.given["positions"].model_copy(update={"step": step})
        other.board = board_of(with_keys(self.spec, "variables", positions=positions))
        return other

    def under(self, mode: str) -> list[Condition]:
        """The conditions of one mode; without a name, all."""
        return [condition for condition in self.conditions if condition.mode == mode] if mode else self.conditions

    @property
    def senders(self) -> list[Condition]:
        """The conditions of real elements under which the first block counts."""
        return [sender for condition in self.conditions for sender in condition.senders if 0 in sender.blocks]

    @lazy
    def is_linear(self) -> bool:
        """Whether every field is linear in the first block's weights, and no other block is free."""
        return not self.is_joint and all(condition.is_linear for condition in self.conditions)

    @lazy
    def weightings(self) -> list[Condition]:
        """One condition for each set of weights."""
        return list({(c.mode, *(s.blocks for s in c.senders)): c for c in self.conditions[::-1]}.values())[::-1]

    @lazy
    def _in_use(self) -> dict[str, Condition]:
        return {}

    def in_use(self, mode: str) -> Condition:
        """What the metrics of the layout are taken of. The virtual elements count only in their own mode."""
        if mode not in self._in_use:
            within = [condition for condition in self.weightings if mode in ("", condition.mode)]
            self._in_use[mode] = InUse.of([c for c in within if not isinstance(c, Product)] or within[:1])
        return self._in_use[mode]

    def deciding(self, query: Query) -> list[Condition]:
        """The conditions under which a metric has to be taken."""
        kind = query.metric.kind
        if kind.of_pattern:
            return self.under(query.mode)
        return (
            [self.in_use(query.mode)] if kind.of_layout else [c for c in self.weightings if query.mode in ("", c.mode)]
        )

    def schedule(self, queries: Iterable[Query]) -> Schedule:
        """For each condition that has to be looked at: its queries, and the rows of their values that it fills."""
        found: Schedule = {}
        for query in queries:
            within, deciding, kind = self.under(query.mode), self.deciding(query), query.metric.kind
            for k, condition in enumerate(deciding):
                rows: Rows = k if kind.of_pattern else slice(None)
                if len(deciding) > 1 and not kind.of_pattern:
                    blocks = [sender.blocks for sender in condition.senders]
                    rows = [j for j, other in enumerate(within) if [s.blocks for s in other.senders] == blocks]
                found.setdefault(condition, []).append((query, rows))
        return found

    @lazy
    def own_schedule(self) -> Schedule:
        return self.schedule(self.queries)

    @lazy
    def terms(self) -> list[Term]:
        """All that a search has in view.

        Where a first minimum appears or vanishes, some figures jump. One more limit keeps searches a margin from that.
        """
        terms = [term for term in (*self.costs, *self.constraints) if term.weight != 0]
        guards = []
        for mode, condition in {condition.mode: condition for condition in self.conditions}.items():
            kinds = [term.kind for term in terms if term.mode in ("", mode)]
            jumps = any(isinstance(kind, NullWidth) or (condition.view.is_cut and kind.by_nulls) for kind in kinds)
            guards += [self._guards[mode]] * (jumps and condition.beam.kind == PENCIL)
        return terms + guards

    @lazy
    def queries(self) -> list[Query]:
        """What a search has to measure."""
        return list(dict.fromkeys(side.query for term in self.terms for side in term.sides()))

    @lazy
    def cost_scale(self) -> float:
        """A change of the cost that matters about as much as 1 dB of sidelobe level."""
        return max((abs(term.weight) * term.scale for term in self.costs if term.weight), default=1.0)

    def terms_of(self, *kinds: type[Kind]) -> list[Term]:
        return [term for term in self.terms if isinstance(term.kind, kinds)]

    def owns(self, term: Term) -> bool:
        """Whether a term is about this plan's first block, or all its modes, and not about some other mode."""
        return term.mode in ("", self.mode)

    def limits_on(self, kind: type[Kind], mode: str | None = None) -> tuple[float, float]:
        """The tightest constraints on a kind of metric; by default, of those that the plan owns."""
        modes = "", self.mode if mode is None else mode
        terms = [term for term in self.constraints if isinstance(term.kind, kind) and term.mode in modes]
        return max((t.low for t in terms), default=-math.inf), min((t.high for t in terms), default=math.inf)

    @lazy
    def allowed(self) -> Allowed:
        """The limits on the beam are those that hold in every mode."""
        separation = max(self.limits_on(Separation)[0], 0.0) / self.wavelength
        sizes = (self.limits_on(kind)[1] / self.wavelength for kind in (Radius, Aperture))
        modes, kinds = {c.mode for c in self.conditions}, (NullWidth, HalfPowerWidth, Pointing, LobeImbalance)
        of_beam = (max(self.limits_on(kind, mode)[1] for mode in modes) for kind in kinds)
        return Allowed(*self.limits_on(Count), separation, *sizes, *of_beam)

    @lazy
    def counts(self) -> list[Term]:
        """The terms on the number of elements."""
        return list(filter(self.owns, self.terms_of(Count)))

    @property
    def count_cost(self) -> float:
        """What one more element adds to the cost, at most."""
        return sum(term.weight for term in self.counts if term.weight and term.wants_low)

    @lazy
    def switch(self) -> Variable | None:
        """The variable that switches an element off when its column is 0, if the plan cares which are on."""
        if self.on:
            return self.on
        can_be_zero = self.amplitude is not None and not self.amplitude.bounds.low.any()
        return self.amplitude if can_be_zero and any(term.kind.by_active for term in self.terms) else None

    @lazy
    def can_fade(self) -> bool:
        """Whether every set of weights has continuous amplitudes that can fall to zero."""
        amplitudes = enumerate([self.amplitude, *(block.chain.amplitude for block in self.blocks)])
        fading = {k for k, variable in amplitudes if variable and not (variable.states or variable.bounds.low.any())}
        return all(fading & {*sender.blocks} for sender in self.senders) and not self.least_amplitude(1.0)

    @lazy
    def is_tapered(self) -> bool:
        """Whether the feed, the shifters' states or other blocks give working elements different amplitudes."""
        others = (amplitude[amplitude != 0] for amplitude, _ in self.fixed.own)
        if self.is_joint or any(len(each) and np.ptp(each) > _ALIKE * each.max() for each in others):
            return True
        factors, shifter = self.conditions[0].feed(self.fixed.positions), self.conditions[0].shifter
        sizes = np.ones(1) if factors is None else np.abs(factors[factors != 0])
        return bool(np.ptp(sizes) > _ALIKE * sizes.max() or (shifter and np.ptp(shifter.amplitudes)))

    def least_amplitude(self, highest: float) -> float:
        """The lowest amplitude, beside `highest`, that is safely within the limit on dynamic range; 0 with no limit.

        The limit is on what is radiated, so it is no bound on the controls where a feed or a shifter tapers that.
        """
        if self.is_tapered:
            return 0.0
        return highest * 10 ** (-max(self.limits_on(AmplitudeRange)[1] - _RANGE_MARGIN_DB, 0) / 20)

    @lazy
    def _minds_active(self) -> bool:
        return self._is_counted_elsewhere or any(term.kind.by_active for term in self.terms)

    def box(self, point: Floats) -> tuple[Floats, Floats]:
        """Where a local search from a point may go. Gradients cannot see an element switch on or off, so none may."""
        low = np.where(self.states > 0, point, np.where(self.periodic, -np.inf, 0.0))
        high = np.where(self.states > 0, point, np.where(self.periodic, np.inf, 1.0))
        variable = self.amplitude
        if variable and not variable.states and self._minds_active:
            highest = variable.bounds.high.max()
            floor = variable.shares(np.full(self.count, self.least_amplitude(highest) or _FAINT * highest))
            off = variable.values(point[None])[0, variable.leaders] == 0
            low[variable.columns], high[variable.columns] = np.where(off, 0.0, floor), np.where(off, 0.0, 1.0)
        for chain, _, _, first in self.blocks if self._minds_active else ():
            if (own := chain.amplitude) and not own.states:
                columns = slice(first + own.columns.start, first + own.columns.stop)
                off = own.values(point[None, first:])[0, own.leaders] == 0
                floor = own.shares(np.full(self.count, _FAINT * own.bounds.high.max()))
                low[columns], high[columns] = np.where(off, 0.0, floor), np.where(off, 0.0, 1.0)
        return low, high


def _term(keys: sections.TermKeys, spec: Spec, mode: str, weight: float | None = None) -> Term:
    low, high = -math.inf if keys.min is None else keys.min, math.inf if keys.max is None else keys.max
    return Term(meaning.query(keys, spec)._replace(mode=mode), weight, low, high, keys.model_dump(exclude_none=True))


def _unrounded(conditions: list[Condition], blocks: set[int]) -> list[Condition]:
    """With continuous shifters wherever one of these blocks counts."""
    return [c.with_senders(lambda s: replace(s, phase_states=0) if blocks & {*s.blocks} else s) for c in conditions]

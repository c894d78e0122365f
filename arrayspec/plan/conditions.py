"""A design, and the conditions under which it must work: each beam direction at each frequency."""

import functools
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from arrayspec.geometry.illumination import Illumination, steering_phase
from arrayspec.geometry.shifters import Shifter, ideal_shifter
from arrayspec.metrics.jacobian import ChainRule
from arrayspec.metrics.metric import Query
from arrayspec.model.array import ArrayModel
from arrayspec.model.feed import Feed, feed_matrix
from arrayspec.model.manifold import Manifold
from arrayspec.model.product import VirtualArray
from arrayspec.pattern.accuracy import FINE, Accuracy
from arrayspec.pattern.beam_patterns import PATTERNS
from arrayspec.pattern.beams import Beam
from arrayspec.pattern.sampled import SampledPattern
from arrayspec.pattern.view import View
from arrayspec.support.lazy import lazy
from arrayspec.support.ndarrays import Bools, Complexes, Floats

AsBuilt = Callable[[ArrayModel, str], ArrayModel]  # adds errors to the arrays of a mode


class Design(NamedTuple):
    """P arrays and their controls; a part that all share has length 1. A condition says what they radiate."""

    positions: Floats  # [P, N, 3], in wavelengths at the design frequency
    amplitude: Floats  # [P, N]
    phase: Floats  # [P, N], in turns, on top of the steering phase
    centres: Floats | None = None  # [P, N, 3]: of each element's subarray, where that is what is steered
    own: tuple[tuple[Floats, Floats], ...] = ()  # more amplitudes and phases: those of modes, or of a codebook's beams

    @property
    def blocks(self) -> tuple[tuple[Floats, Floats], ...]:
        """All amplitudes and phases, block by block."""
        return (self.amplitude, self.phase), *self.own

    @property
    def steered(self) -> Floats:
        """The places for which the steering phases are worked out."""
        return self.positions if self.centres is None else self.centres

    @property
    def size(self) -> int:
        return max(len(self.steered), *(len(part) for block in self.blocks for part in block))


@dataclass(frozen=True, eq=False)
class Manifolds:
    """Those of one frequency, which all its conditions share."""

    make: Callable[[Floats], Manifold]  # from positions
    positions: Floats  # [1, N, 3]: the plan's own, which designs share unless the geometry is free

    @lazy
    def own(self) -> Manifold:
        """That of the plan's own positions. It lasts, and with it its caches."""
        return self.make(self.positions)

    def at(self, positions: Floats) -> Manifold:
        return self.own if positions is self.positions else self.make(positions)

    @lazy
    def element(self) -> ArrayModel:
        """One element alone, for arrays whose elements are alike."""
        alone = replace(self.make(np.zeros((1, 1, 3))), source_ohms=None)
        return ArrayModel(alone, np.ones((1, 1)), np.zeros((1, 1)))

    @lazy
    def power_matrix(self) -> Complexes:
        """Q [N, N] of the plan's own positions, for weights that include the steering phases."""
        count = self.positions.shape[1]
        model = ArrayModel(self.own, np.ones((1, count)), np.zeros((1, count)))
        return model.power_matrix(feed_matrix(np.arange(count), 1.0, count), FINE.least_rings)


@dataclass(frozen=True, eq=False)
class Condition:
    view: View
    frequency_hz: float | None
    frequency_ratio: float  # over the design frequency
    steer: Floats  # the steering phase is -position . steer: the beam, times the frequency ratio for true time delay
    phase_states: int  # of the phase shifters; 0 if they are continuous
    manifolds: Manifolds
    beam: Beam
    illumination: Illumination | None = None  # the feed at this frequency
    steered_for: Illumination | None = None  # and at the one that `steer` is for
    is_reloaded: bool = False  # the shifters are set, and rounded, at this frequency rather than the design's
    design_illumination: Illumination | None = None
    measured: Shifter | None = None  # the shifters' states, unless they are ideal
    mode: str = ""
    blocks: tuple[int, ...] = (0,)  # those of `Design.blocks` whose amplitudes multiply here, and whose phases add
    centres: Floats | None = None  # in place of the design's, where a mode steers by its own subarrays
    readings: Mapping[Hashable, Query] = field(default_factory=dict)  # of the top level's terms, as this mode has them

    @property
    def manifold(self) -> Manifold:
        return self.manifolds.own

    @property
    def shifter(self) -> Shifter | None:
        return (self.measured or ideal_shifter(self.phase_states)) if self.phase_states else None

    @property
    def senders(self) -> tuple["Condition", ...]:
        """The conditions of real elements that it is made of."""
        return (self,)

    def with_senders(self, changed: Callable[["Condition"], "Condition"]) -> "Condition":
        return changed(self)

    @property
    def is_linear(self) -> bool:
        """Whether the field is linear in the first block's weights."""
        return True

    @property
    def has_chain_rule(self) -> bool:
        return True

    def reading(self, query: Query) -> Query:
        """A metric is known by its name here, so that a search may put another in its place."""
        found = self.readings.get((query.metric.name, *query[1:])) if self.readings else None
        return query if found is None else found._replace(metric=query.metric)

    def feed(self, positions: Floats) -> Complexes | None:
        """The fixed factors [P or 1, N] at this frequency; 0 for an element that has failed."""
        return None if self.illumination is None else self.illumination.factors(positions)

    def controls(self, design: Design) -> Design:
        """The design with one block: the product of those that count here."""
        if not design.own:
            return design
        amplitudes, phases = zip(*(design.blocks[k] for k in self.blocks), strict=True)
        centres = design.centres if self.centres is None else self.centres
        return Design(design.positions, functools.reduce(np.multiply, amplitudes), sum(phases[1:], phases[0]), centres)

    def shifter_steering(self, design: Design) -> Floats:
        """The steering phases [P or 1, N] in turns. A shifter is set to `design.phase` plus this, rounded.

        Without a feed they are -position . beam, and half a turn more on one side of a difference beam. What true time
        delay adds off the design frequency is not in them, since it is not rounded. The other blocks' phases are.
        """
        own = self.controls(design)
        steer, feed = (
            (self.steer, self.illumination) if self.is_reloaded else (self.view.beam, self.design_illumination)
        )
        steering = steering_phase(own.positions, own.centres, steer, feed) + self.beam.added_phase(own.positions)
        return steering if own is design else steering + own.phase - design.phase

    def phase(self, design: Design) -> Floats:
        """The radiated phases [P, N], on top of each element's own exact steering phase, -position . steer."""
        positions, _, phase, centres, _ = design = self.controls(design)
        if shifter := self.shifter:
            steering = self.shifter_steering(design)
            phase = shifter.rounded(phase + steering) - steering
        if centres is not None:
            phase = phase + (positions - centres) @ self.steer
        if self.beam.axis:
            phase = phase + self.beam.added_phase(positions)
        if self.illumination and self.steered_for:
            fed = np.angle(self.illumination.factors(positions)) / (2 * np.pi)
            phase = phase + (fed - self.steered_for.shifter_lead(positions, centres, self.steer))
        return phase

    def transmission(self, design: Design, block: int = 0) -> Floats | None:
        """What one block's amplitudes are multiplied by [P or 1, N]: the feed, the shifters' states and other blocks.

        None if nothing does.
        """
        factors, shifter = self.feed(design.positions), self.shifter
        sizes = [] if factors is None else [np.abs(factors)]
        if shifter and not shifter.is_ideal:
            sizes.append(shifter.amplitudes[shifter.nearest(design.phase + self.shifter_steering(design))])
        sizes += [design.blocks[k][0] for k in self.blocks if design.own and k != block]
        return functools.reduce(np.multiply, sizes) if sizes else None

    def transmitted(self, design: Design, controls: Feed) -> Feed:
        """From the matrix [N, C] that takes some unknowns to the first block, the one to the amplitudes of `model`."""
        transmission = self.transmission(design)
        return controls if transmission is None else controls.multiply(transmission.T).tocsc()

    def amplitude(self, design: Design) -> Floats:
        """The radiated amplitudes [P, N]."""
        design = self.controls(design)
        transmission = self.transmission(design)
        return design.amplitude if transmission is None else design.amplitude * transmission

    def radiates(self, design: Design) -> Bools:
        return np.asarray(self.amplitude(design).any(1))

    def chain_rule(self, design: Design, rules: Sequence[ChainRule]) -> ChainRule:
        """That of `model`, from one for each block. The first also has the positions."""
        found = [rules[k]._replace(positions={}).through(self.transmission(design, k)) for k in self.blocks]
        return functools.reduce(ChainRule.plus, found)._replace(positions=rules[0].positions)

    def model(self, design: Design, as_built: AsBuilt | None = None) -> ArrayModel:
        design = self.controls(design)
        model = ArrayModel(self.manifolds.at(design.positions), self.amplitude(design), self.phase(design), self.steer)
        return as_built(model, self.mode) if as_built else model

    def pattern(self, design: Design, accuracy: Accuracy, keep: int = 1) -> SampledPattern:
        return self.sampled(self.model(design), accuracy, keep)

    def sampled(self, model: ArrayModel, accuracy: Accuracy, keep: int = 1, half_power: bool = True) -> SampledPattern:
        return PATTERNS[self.beam.kind](model, self.view, accuracy, keep, half_power, self.beam)


@dataclass(frozen=True, eq=False, kw_only=True)
class Product(Condition):
    """The product of the fields under two conditions. Its elements are those of the virtual array."""

    factors: tuple[Condition, Condition]
    virtual: VirtualArray

    @property
    def senders(self) -> tuple[Condition, ...]:
        return self.factors

    def with_senders(self, changed: Callable[[Condition], Condition]) -> Condition:
        return replace(self, factors=(changed(self.factors[0]), changed(self.factors[1])))

    @property
    def is_linear(self) -> bool:
        fed = [factor for factor in self.factors if 0 in factor.blocks]
        return len(fed) == 1 and fed[0].manifold.coupling is None

    @property
    def has_chain_rule(self) -> bool:
        return self.virtual.merging is None and not any(factor.manifold.coupling for factor in self.factors)

    def model(self, design: Design, as_built: AsBuilt | None = None) -> ArrayModel:
        one, other = (factor.model(design, as_built) for factor in self.factors)
        return self.virtual.of(one, other, self.manifolds.at)

    def amplitude(self, design: Design) -> Floats:
        return self.model(design).amplitudes

    def phase(self, design: Design) -> Floats:
        return self.model(design).phase

    def radiates(self, design: Design) -> Bools:
        return self.factors[0].radiates(design) & self.factors[1].radiates(design)

    def transmitted(self, design: Design, controls: Feed) -> Feed:
        own = int(0 in self.factors[1].blocks)
        (sizes, turns), owners = self.factors[1 - own].model(design).radiating, self.virtual.owners
        by_pair = self.factors[own].transmitted(design, controls).tocsr()[owners[own]]
        by_pair = by_pair.multiply(sizes.T[owners[1 - own]])
        if (merging := self.virtual.merging) is None:
            return by_pair.tocsc()
        turns = turns[0, owners[1 - own]] + self.factors[own].model(design).total_phase[0, owners[own]]
        turns -= merging @ self.model(design).total_phase[0]
        return (merging.T @ by_pair.multiply(np.exp(2j * np.pi * turns)[:, None])).tocsc()

    def chain_rule(self, design: Design, rules: Sequence[ChainRule]) -> ChainRule:
        """d(v w) = w dv + v dw."""
        sides = list(zip(self.factors, self.virtual.owners, strict=True))
        one, other = (
            factor.chain_rule(design, rules).of_elements(owners).through(partner.amplitude(design)[:, partners])
            for (factor, owners), (partner, partners) in (sides, sides[::-1])
        )
        return one.plus(other)


@dataclass(frozen=True, eq=False, kw_only=True)
class InUse(Condition):
    """For the metrics of the layout: the elements that radiate under any of some conditions, with their rms weights."""

    members: tuple[Condition, ...]

    @classmethod
    def of(cls, members: Sequence[Condition]) -> Condition:
        first = members[0]
        if len(members) == 1:
            return first
        keys = first.view, first.frequency_hz, first.frequency_ratio, first.steer, 0, first.manifolds, first.beam
        return cls(*keys, members=tuple(members), mode=first.mode)

    def amplitude(self, design: Design) -> Floats:
        return np.asarray(np.sqrt(sum(member.amplitude(design) ** 2 for member in self.members) / len(self.members)))

    def model(self, design: Design, as_built: AsBuilt | None = None) -> ArrayModel:
        amplitude = self.amplitude(design)
        model = ArrayModel(self.manifolds.at(design.positions), amplitude, np.zeros_like(amplitude), self.steer)
        return as_built(model, "") if as_built else model

"""The plan: a spec's variables, conditions and terms as arrays."""

import math

import numpy as np

from arrayspec.metrics.catalogue import POINTING_ERROR, SHOULDER_SLOPE
from arrayspec.metrics.layout import AmplitudeRange
from arrayspec.metrics.metric import Kind, Query
from arrayspec.metrics.widths import NullWidth, Pointing
from arrayspec.plan.conditions import Condition, Design
from arrayspec.plan.terms import Term
from arrayspec.plan.variables import Variable, phase_in_bounds
from arrayspec.spec import elements, meaning, sections
from arrayspec.spec.bounds import bounds_and_ties, even_positions
from arrayspec.spec.model import Spec, layout_of, wavelength_of
from arrayspec.support.lazy import lazy
from arrayspec.support.ndarrays import Bools, Floats, Ints

POINTING_DEG = 0.5  # the limit with free phases, unless the spec has its own
_RANGE_MARGIN_DB = 1e-4


class Plan:
    def __init__(self, spec: Spec, quantised: bool = True) -> None:
        """Without `quantised`, variable amplitudes and phases are continuous whatever the spec says."""
        self.spec, self.layout, self.wavelength = spec, layout_of(spec), wavelength_of(spec)
        self.variables: dict[str, Variable] = {}
        self.size = 0
        for name in spec.variables.given:
            bits = meaning.bits(spec, name) if quantised or name == "on" else None
            self.variables[name] = Variable(name, bounds_and_ties(spec, name), self.size, bits)
            self.size = self.variables[name].columns.stop
        self.geometry = self.variables.get(self.layout.key)
        self.amplitude, self.phase = self.variables.get("amplitude"), self.variables.get("phase_deg")
        self.on = self.variables.get("on")

        positions = np.ascontiguousarray(even_positions(spec)[None] / self.wavelength)
        self.count = positions.shape[1]
        self.uniform = Design(positions, np.ones((1, self.count)), np.zeros((1, self.count)))
        self.fixed = Design(positions, meaning.fixed_amplitude(spec)[None], meaning.fixed_phase_deg(spec)[None] / 360)
        bits = spec.excitation.phase_bits
        self.phase_states = self.phase.states if self.phase else 2**bits if bits else 0
        self.conditions = self._conditions()
        self.view = self.conditions[0].view

        self.costs = [self._term(keys, keys.weight) for keys in spec.cost]
        self.constraints = [self._term(keys) for keys in spec.constraint]
        if self.phase and not any(isinstance(term.kind, Pointing) for term in self.constraints):
            self.constraints.append(self._term(sections.Constraint(metric=POINTING_ERROR.name, max=POINTING_DEG)))
        self.terms = [term for term in (*self.costs, *self.constraints) if term.weight != 0]
        # Where a first minimum appears or vanishes, these figures jump. Searches keep a margin from that.
        if self.terms_of(NullWidth) or (self.view.is_cut and any(term.kind.by_nulls for term in self.terms)):
            self.terms.append(self._term(sections.Constraint(metric=SHOULDER_SLOPE.name, min=0)))

    def _conditions(self) -> list[Condition]:
        spec, conditions = self.spec, []
        makers = {hertz: elements.manifold_maker(spec, hertz) for hertz in meaning.frequencies(spec)}
        for view in meaning.views(spec):
            for hertz, maker in makers.items():
                ratio = meaning.frequency_ratio(spec, hertz)
                steer = view.beam * (ratio if spec.operating.steering == "delay" else 1.0)
                hardware = self.phase_states, maker, self.fixed.positions
                conditions.append(Condition(view, hertz, ratio, steer, *hardware))
        return conditions

    def _term(self, keys: sections.TermKeys, weight: float | None = None) -> Term:
        low, high = -math.inf if keys.min is None else keys.min, math.inf if keys.max is None else keys.max
        return Term(meaning.query(keys, self.view), weight, low, high, keys.model_dump(exclude_none=True))

    @lazy
    def queries(self) -> list[Query]:
        """What a search has to measure."""
        return list(dict.fromkeys(side.query for term in self.terms for side in term.sides()))

    @lazy
    def periodic(self) -> Bools:
        return np.concatenate([np.zeros(0, bool), *(variable.periodic for variable in self.variables.values())])

    @lazy
    def states(self) -> Ints:
        """For each column the number of values that it can take; 0 if it is continuous."""
        return np.concatenate([np.full(variable.size, variable.states) for variable in self.variables.values()])

    @lazy
    def discrete(self) -> list[Variable]:
        return [variable for variable in self.variables.values() if variable.states and variable.size]

    @lazy
    def cost_scale(self) -> float:
        """A change of the cost that matters about as much as 1 dB of sidelobe level."""
        return max((abs(term.weight) * term.scale for term in self.costs if term.weight), default=1.0)

    def terms_of(self, *kinds: type[Kind]) -> list[Term]:
        return [term for term in self.terms if isinstance(term.kind, kinds)]

    def limits_on(self, kind: type[Kind]) -> tuple[float, float]:
        """The tightest constraints on a kind of metric."""
        terms = [term for term in self.constraints if isinstance(term.kind, kind)]
        return max((t.low for t in terms), default=-math.inf), min((t.high for t in terms), default=math.inf)

    def least_amplitude(self, highest: float) -> float:
        """The lowest amplitude, beside `highest`, that is safely within the limit on dynamic range; 0 with no limit."""
        return highest * 10 ** (-max(self.limits_on(AmplitudeRange)[1] - _RANGE_MARGIN_DB, 0) / 20)

    def design(self, points: Floats) -> Design:
        """The arrays that points [P, D] of the unit cube stand for."""
        positions, amplitude, phase = self.fixed
        if self.geometry:
            positions = self.layout.place(self.geometry.values(points))
            positions = positions / self.wavelength if self.wavelength != 1 else positions
        if self.amplitude:
            amplitude = self.amplitude.values(points)
        if self.on:
            amplitude = amplitude * self.on.values(points)
        if self.phase:
            phase = self.phase.values(points) / 360
            if self.phase.states:
                scanned = bool(self.spec.operating.scan_deg)
                phase = phase_in_bounds(self.phase, phase, positions @ self.view.beam, scanned)
        return Design(*map(np.ascontiguousarray, (positions, amplitude, phase)))

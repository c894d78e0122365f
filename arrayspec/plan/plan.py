"""The plan: a spec's variables, conditions and terms as arrays."""

import math

import numpy as np

from arrayspec.geometry import subarrays
from arrayspec.metrics.catalogue import LOBE_IMBALANCE, NULL_DEPTH, POINTING_ERROR, SHOULDER_SLOPE
from arrayspec.metrics.gain import Eirp, Gain
from arrayspec.metrics.layout import AmplitudeRange
from arrayspec.metrics.metric import Kind, Metric, Query
from arrayspec.metrics.widths import NullWidth
from arrayspec.pattern.beams import DIFFERENCE, PENCIL
from arrayspec.plan.conditions import Condition, Design
from arrayspec.plan.terms import Term
from arrayspec.plan.variables import Variable, phase_in_bounds
from arrayspec.spec import elements, meaning, sections
from arrayspec.spec.bounds import along_line, bounds_and_ties, even_positions, rotational, subarray_index
from arrayspec.spec.model import Spec, layout_of, wavelength_of
from arrayspec.support.lazy import lazy
from arrayspec.support.ndarrays import Bools, Floats, Ints

POINTING_DEG, NULL_DEPTH_DB, IMBALANCE_DB = 0.5, -40.0, 1.0  # see `Plan._implied`
_RANGE_MARGIN_DB = 1e-4


class Plan:
    def __init__(self, spec: Spec, quantised: bool = True) -> None:
        """Without `quantised`, variable amplitudes and phases are continuous whatever the spec says."""
        self.spec, self.layout, self.wavelength = spec, layout_of(spec), wavelength_of(spec)
        self.rotational, self.beam = rotational(spec), meaning.beam(spec)
        if self.rotational:
            self.layout = self.layout._replace(place=self.rotational.place)
        self.variables: dict[str, Variable] = {}
        self.size = 0
        for name in spec.variables.given:
            bits = meaning.bits(spec, name) if quantised or name == "on" else None
            self.variables[name] = Variable(name, bounds_and_ties(spec, name), self.size, bits)
            self.size = self.variables[name].columns.stop
        self.geometry = self.variables.get(self.layout.key)
        self.amplitude, self.phase = self.variables.get("amplitude"), self.variables.get("phase_deg")
        self.on, self.sizes = self.variables.get("on"), self.variables.get("sizes")

        positions = np.ascontiguousarray(even_positions(spec)[None] / self.wavelength)
        self.count = positions.shape[1]
        self._index = subarray_index(spec)
        self.uniform = Design(positions, np.ones((1, self.count)), np.zeros((1, self.count)))
        if self._index is not None and meaning.steers_by_subarray(spec):
            self.uniform = self.uniform._replace(centres=subarrays.centres(positions, self._index[None]))
        amplitude, phase_deg = meaning.fixed_amplitude(spec), meaning.fixed_phase_deg(spec)
        self.fixed = self.uniform._replace(amplitude=amplitude[None], phase=phase_deg[None] / 360)
        bits = spec.excitation.phase_bits
        self.phase_states = self.phase.states if self.phase else 2**bits if bits else 0
        self.conditions = self._conditions()
        self.view = self.conditions[0].view

        self.costs = [self._term(keys, keys.weight) for keys in spec.cost]
        self.constraints = [self._term(keys) for keys in spec.constraint]
        self.constraints += [self._term(keys) for keys in self._implied()]
        self.terms = [term for term in (*self.costs, *self.constraints) if term.weight != 0]
        # Where a first minimum appears or vanishes, these figures jump. Searches keep a margin from that.
        by_nulls = self.terms_of(NullWidth) or (self.view.is_cut and any(term.kind.by_nulls for term in self.terms))
        if by_nulls and self.beam.kind == PENCIL:
            self.terms.append(self._term(sections.Constraint(metric=SHOULDER_SLOPE.name, min=0)))

    def _implied(self) -> list[sections.Constraint]:
        """What keeps the beam the kind that was asked for, unless the spec has limits of its own on that."""
        implied: dict[Metric, float] = {}
        # Gain in zones that stay where they are has nothing to do with the beam direction.
        of_pattern = [term for term in (*self.costs, *self.constraints) if term.kind.of_pattern]
        absolute = [
            t
            for t in of_pattern
            if isinstance(t.kind, Gain | Eirp) and t.highest.zone and not t.highest.zone.follows_beam
        ]
        if self.beam.kind == PENCIL and self.phase and not (absolute and absolute == of_pattern):
            implied[POINTING_ERROR] = POINTING_DEG
        if self.beam.kind == DIFFERENCE and self.size:
            implied[NULL_DEPTH] = NULL_DEPTH_DB
        if self.beam.kind == DIFFERENCE and self.phase:
            implied[LOBE_IMBALANCE] = IMBALANCE_DB
        limited = {term.metric for term in self.constraints}
        return [sections.Constraint(metric=m.name, max=most) for m, most in implied.items() if m not in limited]

    def _conditions(self) -> list[Condition]:
        spec, conditions = self.spec, []
        makers = {hertz: elements.manifold_maker(spec, hertz) for hertz in meaning.frequencies(spec)}
        for view in meaning.views(spec):
            for hertz, maker in makers.items():
                ratio = meaning.frequency_ratio(spec, hertz)
                steer = view.beam * (ratio if spec.operating.steering == "delay" else 1.0)
                hardware = self.phase_states, maker, self.fixed.positions
                conditions.append(Condition(view, hertz, ratio, steer, *hardware, self.beam))
        return conditions

    def _term(self, keys: sections.TermKeys, weight: float | None = None) -> Term:
        low, high = -math.inf if keys.min is None else keys.min, math.inf if keys.max is None else keys.max
        return Term(meaning.query(keys, self.spec), weight, low, high, keys.model_dump(exclude_none=True))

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

    def state_range(self, variable: Variable, origin: Floats) -> tuple[Floats, Floats]:
        """Each column's lowest and highest state, counted from the shares `origin`, which for an amplitude are 0.

        The limit on dynamic range is kept by leaving out the lowest states.
        """
        lowest, highest = -np.floor(origin / variable.stride + 1e-9), np.floor((1 - origin) / variable.stride + 1e-9)
        if variable is self.amplitude:
            least = self.least_amplitude(variable.bounds.high.max())
            lowest = np.ceil(variable.shares(np.full(self.count, least)) / variable.stride - 1e-3)
        return lowest, highest

    def subarray_sizes(self, points: Floats) -> Ints:
        """The sizes [P, S] of the subarrays, where they are free."""
        assert self.sizes is not None
        bounds, mirrored = self.sizes.bounds, self.spec.variables.given["sizes"].symmetry == "mirror"
        whole = subarrays.mirrored_sizes if mirrored else subarrays.whole_sizes
        return whole(self.sizes.values(points), bounds.start, bounds.start + bounds.span, self.count)

    def subarray_index(self, point: Floats | None = None) -> Ints | None:
        """The number of each element's subarray."""
        if self.sizes is None or point is None:
            return self._index
        return subarrays.index_of(self.subarray_sizes(point[None]), self._rank)[0]

    @lazy
    def _rank(self) -> Ints:
        return along_line(self.spec)

    def design(self, points: Floats) -> Design:
        """The arrays that points [P, D] of the unit cube stand for."""
        positions, amplitude, phase, centres = self.fixed
        index = subarrays.index_of(self.subarray_sizes(points), self._rank) if self.sizes else None

        def by_element(values: Floats) -> Floats:
            return values if index is None else values[np.arange(len(values))[:, None], index]

        if self.geometry:
            positions = self.layout.place(self.geometry.values(points))
            positions = positions / self.wavelength if self.wavelength != 1 else positions
        if index is not None and centres is not None:
            centres = subarrays.centres(positions, index)
        if self.amplitude:
            amplitude = by_element(self.amplitude.values(points))
        if self.on:
            amplitude = amplitude * by_element(self.on.values(points))
        if self.phase:
            phase = by_element(self.phase.values(points) / 360)
            if self.phase.states:
                steering = (positions if centres is None else centres) @ self.view.beam
                low, high = (side if index is None else side[index] for side in self.phase.bounds[:2])
                scanned = bool(self.spec.operating.scan_deg)
                phase = phase_in_bounds(phase, (low / 360, high / 360), steering, self.phase.states, scanned)
        if index is not None:  # so that there are P arrays, whatever else is free
            amplitude = np.broadcast_to(amplitude, index.shape)
        contiguous = np.ascontiguousarray
        return Design(contiguous(positions), contiguous(amplitude), contiguous(phase), centres)

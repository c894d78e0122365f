"""The plan: a spec's variables, conditions and terms as arrays."""

import math
from typing import NamedTuple

import numpy as np

from arrayspec.pattern.metrics import Query
from arrayspec.pattern.survey import Arrays, Setting
from arrayspec.pattern.view import View
from arrayspec.plan.terms import Term
from arrayspec.spec import meaning, sections
from arrayspec.spec.bounds import BoundsAndTies, bounds_and_ties, even_positions
from arrayspec.spec.model import Spec, layout_of, wavelength_of
from arrayspec.support.lazy import lazy
from arrayspec.support.ndarrays import Bools, Floats, Ints

POINTING_DEG = 0.5  # with free phases, unless the spec says otherwise


class Variable:
    """Some columns of the unit cube, and the values that they stand for."""

    def __init__(self, name: str, free: BoundsAndTies, first: int, bits: int | None) -> None:
        self.name, self.free, self.columns = name, free, slice(first, first + free.size)
        self.levels = 2**bits if bits else 0
        self.leaders: Ints = np.flatnonzero(free.span)[np.unique(free.source[free.span != 0], return_index=True)[1]]
        self.periodic: Bools = (free.span[self.leaders] >= 360) & name.endswith("_deg")
        self._pick = self.columns if free.size == len(free.span) else first + free.source

    def values(self, points: Floats) -> Floats:
        share = points[:, self._pick] if self.free.size else np.zeros((len(points), len(self.free.span)))
        if self.levels and self.name != "phase_deg":
            share = np.rint(share * (self.levels - 1)) / (self.levels - 1)
        return self.free.start + self.free.span * share

    def shares(self, values: Floats) -> Floats:
        """The columns that give these values, or the nearest that there are."""
        share = (values[..., self.leaders] - self.free.start[self.leaders]) / self.free.span[self.leaders]
        return np.clip(np.where(self.periodic, share % 1, share), 0, 1)


class Design(NamedTuple):
    """P arrays; a part that all share has length 1."""

    positions: Floats  # [P, N, 3], in wavelengths
    amplitude: Floats  # [P, N]
    phase: Floats  # [P, N], in turns, on top of the steering phase


class Condition(NamedTuple):
    setting: Setting
    frequency_hz: float | None
    scale: float  # the frequency over the design frequency
    steer: Floats
    phase_levels: int

    @property
    def view(self) -> View:
        return self.setting.view

    def arrays(self, design: Design) -> Arrays:
        phase = design.phase
        if self.phase_levels:
            steering = design.positions @ self.view.beam
            phase = nearest_level(phase - steering, self.phase_levels) + steering
        return Arrays(design.positions, design.amplitude, phase, self.steer, self.scale)


def nearest_level(turns: Floats, levels: int) -> Floats:
    """Halves go up, also when rounding errors have put them just below."""
    return np.floor(turns * levels + 0.5 + 1e-9) / levels


class Plan:
    def __init__(self, spec: Spec, quantised: bool = True) -> None:
        """Without `quantised`, amplitudes and phases are continuous whatever the spec says."""
        self.spec, self.layout, self.wavelength = spec, layout_of(spec), wavelength_of(spec)
        self.variables: dict[str, Variable] = {}
        self.size = 0
        for name, given in spec.variables.given.items():
            bits = 1 if name == "on" else getattr(given, "bits", None) if quantised else None
            if name == "phase_deg" and quantised:
                bits = bits or spec.excitation.phase_bits
            self.variables[name] = Variable(name, bounds_and_ties(spec, name), self.size, bits)
            self.size = self.variables[name].columns.stop
        self.geometry = self.variables.get(self.layout.key)
        positions = even_positions(spec)[None] / self.wavelength
        self.count = positions.shape[1]
        self.uniform = Design(positions, np.ones((1, self.count)), np.zeros((1, self.count)))
        phase = np.broadcast_to(np.array(spec.excitation.phase_deg or 0.0) / 360, (1, self.count)).copy()
        self.fixed = Design(positions, meaning.fixed_amplitude(spec)[None], phase)
        phases = self.variables.get("phase_deg")
        bits = spec.excitation.phase_bits
        self.phase_levels = phases.levels if phases else 2**bits if bits else 0
        self.conditions = self._conditions()
        self.view = self.conditions[0].view
        self.costs = [self._term(term, term.weight) for term in spec.cost]
        self.constraints = [self._term(term, None) for term in spec.constraint]
        if phases and all(term.metric != "pointing_error_deg" for term in spec.constraint):
            self.constraints.append(
                self._term(sections.Constraint(metric="pointing_error_deg", max=POINTING_DEG), None)
            )
        self.terms = [term for term in (*self.costs, *self.constraints) if term.weight != 0]
        # Where a first minimum appears or vanishes, these figures jump. Searches keep a margin from that.
        if any(term.query.metric == "fnbw_deg" or (term.metric.by_nulls and self.view.is_cut) for term in self.terms):
            self.terms.append(self._term(sections.Constraint(metric="shoulder_slope", min=0), None))

    def _conditions(self) -> list[Condition]:
        spec = self.spec
        elements = {hertz: meaning.element_at(spec, hertz) for hertz in meaning.frequencies(spec)}
        conditions = []
        for view in meaning.views(spec):
            for hertz, element in elements.items():
                scale = hertz / spec.frequency_hz if hertz and spec.frequency_hz else 1.0
                steer = view.beam * (scale if spec.operating.steering == "delay" else 1.0)
                setting = Setting(view, element, self.wavelength, fixed=self.geometry is None)
                conditions.append(Condition(setting, hertz, scale, steer, self.phase_levels))
        return conditions

    def _term(self, term: sections.TermKeys, weight: float | None) -> Term:
        low, high = -math.inf if term.min is None else term.min, math.inf if term.max is None else term.max
        return Term(meaning.query(term, self.view), weight, low, high, term.model_dump(exclude_none=True))

    @lazy
    def queries(self) -> list[Query]:
        return list(dict.fromkeys(term.query for term in self.terms))

    @lazy
    def periodic(self) -> Bools:
        return np.concatenate([np.zeros(0, bool), *(variable.periodic for variable in self.variables.values())])

    @lazy
    def levels(self) -> Ints:
        """For each column the number of values that it can take; 0 if it is continuous."""
        return np.concatenate([np.full(variable.free.size, variable.levels) for variable in self.variables.values()])

    @lazy
    def cost_grain(self) -> float:
        """A change of the cost that matters about as much as 1 dB of sidelobe level."""
        return max((abs(term.weight) * term.grain for term in self.costs if term.weight), default=1.0)

    def limit(self, metric: str) -> tuple[float, float]:
        """The tightest constraints on a metric."""
        terms = [term for term in self.constraints if term.query.metric == metric]
        return max((t.low for t in terms), default=-math.inf), min((t.high for t in terms), default=math.inf)

    def least_amplitude(self, highest: float) -> float:
        """The lowest amplitude, beside `highest`, that is safely within the limit on dynamic range; 0 with no limit."""
        return highest * 10 ** (-max(self.limit("dynamic_range_db")[1] - 1e-4, 0) / 20)

    def design(self, points: Floats) -> Design:
        positions, amplitude, phase = self.fixed
        variables = self.variables
        if self.geometry:
            positions = self.layout.place(self.geometry.values(points))
            positions = positions / self.wavelength if self.wavelength != 1 else positions
        if "amplitude" in variables:
            amplitude = variables["amplitude"].values(points)
        if "on" in variables:
            amplitude = amplitude * variables["on"].values(points)
        if "phase_deg" in variables:
            phase = variables["phase_deg"].values(points) / 360
            if self.phase_levels:
                phase = self._on_levels(phase, positions @ self.view.beam)
        return Design(*map(np.ascontiguousarray, (positions, amplitude, phase)))

    def _on_levels(self, phase: Floats, steering: Floats) -> Floats:
        """Phases moved, by whole steps, to where their rounded values are in bounds; and rounded, unless scanned.

        With scan angles, the part of a phase that is less than a step still decides how the other beams are rounded.
        """
        free, step = self.variables["phase_deg"].free, 1 / self.phase_levels
        rounded = nearest_level(phase - steering, self.phase_levels) + steering
        low, high = free.low / 360 - 1e-12, free.high / 360 + 1e-12
        shift = step * ((rounded < low) & (rounded + step <= high)) - step * (
            (rounded > high) & (rounded - step >= low)
        )
        return (phase if self.spec.operating.scan_deg else rounded) + shift

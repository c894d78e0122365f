"""A design, and the conditions under which it must work: each beam direction at each frequency."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

from arrayspec.model.array import ArrayModel
from arrayspec.model.manifold import Manifold
from arrayspec.pattern.accuracy import Accuracy
from arrayspec.pattern.beam_patterns import PATTERNS
from arrayspec.pattern.beams import Beam
from arrayspec.pattern.sampled import SampledPattern
from arrayspec.pattern.view import View
from arrayspec.plan.variables import rounded_phase
from arrayspec.support.lazy import lazy
from arrayspec.support.ndarrays import Floats


class Design(NamedTuple):
    """P arrays; a part that all share has length 1."""

    positions: Floats  # [P, N, 3], in wavelengths at the design frequency
    amplitude: Floats  # [P, N]
    phase: Floats  # [P, N], in turns, on top of the steering phase
    centres: Floats | None = None  # [P, N, 3]: of each element's subarray, where that is what is steered

    @property
    def steered(self) -> Floats:
        """The places for which the steering phases are worked out."""
        return self.positions if self.centres is None else self.centres

    @property
    def size(self) -> int:
        return max(len(self.steered), len(self.amplitude), len(self.phase))


@dataclass(frozen=True, eq=False)
class Condition:
    view: View
    frequency_hz: float | None
    frequency_ratio: float  # over the design frequency
    steer: Floats  # the steering phase is -position . steer: the beam, times the frequency ratio for true time delay
    phase_states: int  # of the phase shifters; 0 if they are continuous
    manifold_of: Callable[[Floats], Manifold]  # from positions
    positions: Floats  # [1, N, 3]: the plan's own, which designs share unless the geometry is free
    beam: Beam

    @lazy
    def manifold(self) -> Manifold:
        """That of the plan's own positions. It lasts, and with it its caches."""
        return self.manifold_of(self.positions)

    def model(self, design: Design) -> ArrayModel:
        positions, amplitude, phase, centres = design
        if self.phase_states:
            phase = rounded_phase(phase, design.steered @ self.view.beam, self.phase_states)
        if centres is not None:
            phase = phase + (positions - centres) @ self.steer
        if self.beam.axis:
            phase = phase + self.beam.added_phase(positions)
        manifold = self.manifold if positions is self.positions else self.manifold_of(positions)
        return ArrayModel(manifold, amplitude, phase, self.steer)

    def pattern(self, design: Design, accuracy: Accuracy, keep: int = 1) -> SampledPattern:
        return self.sampled(self.model(design), accuracy, keep)

    def sampled(self, model: ArrayModel, accuracy: Accuracy, keep: int = 1, half_power: bool = True) -> SampledPattern:
        return PATTERNS[self.beam.kind](model, self.view, accuracy, keep, half_power, self.beam)

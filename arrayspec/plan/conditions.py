"""A design, and the conditions under which it must work: each beam direction at each frequency."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

from arrayspec.model.array import ArrayModel
from arrayspec.model.manifold import Manifold
from arrayspec.pattern.accuracy import Accuracy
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

    @property
    def size(self) -> int:
        return max(len(self.positions), len(self.amplitude), len(self.phase))


@dataclass(frozen=True, eq=False)
class Condition:
    view: View
    frequency_hz: float | None
    frequency_ratio: float  # over the design frequency
    steer: Floats  # the steering phase is -position . steer: the beam, times the frequency ratio for true time delay
    phase_states: int  # of the phase shifters; 0 if they are continuous
    manifold_of: Callable[[Floats], Manifold]  # from positions
    positions: Floats  # [1, N, 3]: the plan's own, which designs share unless the geometry is free

    @lazy
    def manifold(self) -> Manifold:
        """That of the plan's own positions. It lasts, and with it its caches."""
        return self.manifold_of(self.positions)

    def model(self, design: Design) -> ArrayModel:
        positions, amplitude, phase = design
        if self.phase_states:
            phase = rounded_phase(phase, positions @ self.view.beam, self.phase_states)
        manifold = self.manifold if positions is self.positions else self.manifold_of(positions)
        return ArrayModel(manifold, amplitude, phase, self.steer)

    def pattern(self, design: Design, accuracy: Accuracy, keep: int = 1) -> SampledPattern:
        return SampledPattern(self.model(design), self.view, accuracy, keep)

"""Absolute levels, and what a taper costs.

    gain         G(r) = |F(r)|^2 / P_iso      P_iso is the mean of |F|^2 over the sphere, over the elements' efficiency;
                                              or, with embedded patterns or coupling, the incident power, sum of |w_n|^2
    EIRP         G(r) P_element sum of |w_n|^2 / max |w_n|^2
    taper loss   N sum of |w_n|^2 / |AF(beam)|^2

See Balanis, "Antenna Theory", 2.6 and 2.9, and Mailloux, "Phased Array Antenna Handbook", chapter 1.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from arrayspec.metrics.directivity import radiated_gradient
from arrayspec.metrics.form import SUM, Amplitudes, ArrayFactor, Form, Over, Power, Radiated, Setting, Tops, ratio
from arrayspec.metrics.jacobian import DB_PER_NEPER, ChainRule, Jacobian, labelled
from arrayspec.metrics.levels import LEAST_RATIO, Reference, in_db, ratios
from arrayspec.metrics.metric import Kind, Query
from arrayspec.model.sensitivity import Sensitivity
from arrayspec.pattern.beams import SHAPED
from arrayspec.pattern.peaks import HIGHEST, Peaks
from arrayspec.pattern.zones import WHOLE_REGION
from arrayspec.support.ndarrays import Complexes, Floats

if TYPE_CHECKING:
    from arrayspec.pattern.sampled import SampledPattern

_STRONGEST = 32  # so many of the largest amplitudes are followed, any of which may become the largest


def _fed_gradient(pattern: SampledPattern, chain: ChainRule) -> Floats:
    """The gradient [P, 1, D] of ln sqrt(sum of |w_n|^2)."""
    amplitude = pattern.model.amplitudes[:, None]
    return chain.apply(Sensitivity(amplitude / (amplitude**2).sum(2, keepdims=True)), amplitude.shape[:2])


@dataclass(frozen=True)
class Gain(Kind):
    """In a zone, an upper or lower mask relative to a norm of the weights. With no zone, it is taken at the peak."""

    beyond_region, by_radiated_power = True, True

    @property
    def needs(self) -> str:
        return "zone"

    def _peaks(self, pattern: SampledPattern, query: Query) -> Peaks:
        source = pattern.polarised(query.polarization)
        if query.zone is not None:
            return source.extremes(query.zone, query.sense)
        if pattern.beam.kind == SHAPED:
            return source.extremes(WHOLE_REGION)
        directions = pattern.peak_direction[:, None]
        return Peaks(pattern.peak[:, None] if source is pattern else source.model.power(directions), directions)

    def measure(self, pattern: SampledPattern, query: Query) -> Floats:
        return 10 * np.log10(np.maximum(self._peaks(pattern, query).power[:, 0] / pattern.isotropic_power, LEAST_RATIO))

    def form(self, query: Query, setting: Setting) -> Form:
        isotropic = Amplitudes() if setting.is_realised else Radiated()
        efficiency_db = 10 * math.log10(setting.efficiency)
        if query.zone is not None:
            return Form(ratio(Over(query.zone, query.polarization), isotropic, query.sense, SUM), efficiency_db)
        peak = Over(WHOLE_REGION, query.polarization) if setting.beam.coverage else Tops(query.polarization)
        return Form(ratio(peak, isotropic, below_by=SUM), efficiency_db)

    def jacobian(self, pattern: SampledPattern, query: Query, chain: ChainRule) -> Jacobian:
        rms, peaks = np.sqrt(pattern.isotropic_power)[:, None], self._peaks(pattern, query)
        by_log = (_fed_gradient if pattern.model.manifold.is_realised else radiated_gradient)(pattern, chain)
        if query.zone is None:
            peaks = Peaks(peaks.power[:, :1], peaks.directions[:, :1])
        found = ratios(pattern, chain, query, peaks, Reference(rms, rms[..., None] * by_log))
        return in_db(found, query.sense if query.zone else HIGHEST)


@dataclass(frozen=True)
class Eirp(Kind):
    beyond_region, by_radiated_power = True, True

    @property
    def needs(self) -> str:
        return "zone"

    def fed_dbw(self, pattern: SampledPattern, query: Query) -> Floats:
        power = pattern.model.amplitudes**2
        return 10 * np.log10(query.element_power_w * power.sum(1) / power.max(1))

    def measure(self, pattern: SampledPattern, query: Query) -> Floats:
        return Gain().measure(pattern, query) + self.fed_dbw(pattern, query)

    def form(self, query: Query, setting: Setting) -> Form:
        """In a realised gain the incident power cancels."""
        (field, isotropic), offset_db = Gain().form(query, setting)[:2]
        fed = () if setting.is_realised else (isotropic, Power(1.0, SUM, Amplitudes()))
        return Form(
            (field, *fed, Power(-1.0, HIGHEST, Amplitudes())), offset_db + 10 * math.log10(query.element_power_w)
        )

    def jacobian(self, pattern: SampledPattern, query: Query, chain: ChainRule) -> Jacobian:
        """The lowest EIRP is that of the lowest gain with any of the strongest elements at full power.

        So the pieces are each gain with the strongest element, and the worst gain with each of the next strongest.
        """
        amplitude, gain = pattern.model.amplitudes, Gain().jacobian(pattern, query, chain)
        few = min(amplitude.shape[1], _STRONGEST) if query.worse < 0 and chain.amplitude else 1
        strongest = np.argsort(-amplitude, 1)[:, :few]
        sizes, by_amplitude = (
            np.take_along_axis(amplitude, strongest, 1),
            np.zeros((*strongest.shape, amplitude.shape[1])),
        )
        np.put_along_axis(by_amplitude, strongest[..., None], 1 / sizes[..., None], 2)
        values = self.fed_dbw(pattern, query)[:, None] + DB_PER_NEPER * np.log(sizes[:, :1] / sizes)
        gradients = DB_PER_NEPER * (_fed_gradient(pattern, chain) - chain.apply(Sensitivity(by_amplitude), sizes.shape))
        first = gain._replace(values=gain.values + values[:, :1], gradients=gain.gradients + gradients[:, :1])
        others = labelled(
            gain.values[:, :1] + values[:, 1:], gain.gradients[:, :1] + gradients[:, 1:], -1 - strongest[:, 1:]
        )
        return Jacobian(*(np.concatenate(parts, 1) for parts in zip(first, others, strict=True)))


class TaperLoss(Kind):
    """To a solver an upper limit on it is one on the norm of the weights, relative to the beam."""

    beyond_region = True

    def _phasors(self, pattern: SampledPattern) -> Complexes:
        """Each element's term [P, N] of the array factor at the beam, at unit amplitude."""
        model = pattern.model
        path = model.manifold.frequency_ratio * model.manifold.positions @ pattern.view.beam
        return np.exp(2j * np.pi * (model.total_phase + path))

    def measure(self, pattern: SampledPattern, query: Query) -> Floats:
        amplitude = pattern.model.amplitudes
        most = amplitude.shape[1] * (amplitude**2).sum(1)
        return -10 * np.log10(np.maximum(np.abs((amplitude * self._phasors(pattern)).sum(1)) ** 2 / most, LEAST_RATIO))

    def form(self, query: Query, setting: Setting) -> Form:
        return Form(ratio(Amplitudes(), ArrayFactor(), SUM), 10 * math.log10(setting.elements))

    def jacobian(self, pattern: SampledPattern, query: Query, chain: ChainRule) -> Jacobian:
        """d ln|AF| = Re(dAF / AF)."""
        model, phasors = pattern.model, self._phasors(pattern)[:, None]
        shares = phasors / (model.amplitudes[:, None] * phasors).sum(2, keepdims=True)
        by_phase = -2 * np.pi * model.amplitudes[:, None] * shares.imag
        wave = model.manifold.frequency_ratio * pattern.view.beam - model.steer
        of_factor = chain.apply(
            Sensitivity(shares.real, by_phase, lambda axis: by_phase * wave[axis]), shares.shape[:2]
        )
        return labelled(
            self.measure(pattern, query)[:, None], DB_PER_NEPER * (_fed_gradient(pattern, chain) - of_factor)
        )

"""Active reflection: what comes back out of a port while all are driven, |(S w)_n / w_n|.

It is not convex in the weights, since the limit on a port's reflected wave is its own incident one. See Mailloux,
"Phased Array Antenna Handbook", chapter 6.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from arrayspec.metrics.form import Form, Power, Reflections, Setting
from arrayspec.metrics.jacobian import DB_PER_NEPER, ChainRule, Jacobian, labelled
from arrayspec.metrics.metric import LOWEST_DB, Kind, Query
from arrayspec.pattern.peaks import HIGHEST
from arrayspec.support.ndarrays import Floats

if TYPE_CHECKING:
    from arrayspec.pattern.sampled import SampledPattern

_LEAST = 10 ** (LOWEST_DB / 20)
_MOST_PIECES = 96  # of the worst ports


class ActiveReflection(Kind):
    """The largest over the active ports, in dB. Each port is a piece."""

    by_active, beyond_region = True, True

    def measure(self, pattern: SampledPattern, query: Query) -> Floats:
        return 20 * np.log10(np.maximum(np.fmax.reduce(pattern.model.active_reflection, 1), _LEAST))

    def form(self, query: Query, setting: Setting) -> Form:
        return Form((Power(1.0, HIGHEST, Reflections()),))

    def jacobian(self, pattern: SampledPattern, query: Query, chain: ChainRule) -> Jacobian:
        """The ports are put on the tangent to the dB scale at the worst of them, so they stay nearly linear."""
        reflection = pattern.model.active_reflection
        ports = np.argsort(-reflection, 1)[:, :_MOST_PIECES]
        reflection = np.take_along_axis(reflection, ports, 1)
        worst = np.maximum(reflection[:, :1], _LEAST)
        gradients = chain.apply(pattern.model.reflection_sensitivity(ports), ports.shape)
        values = DB_PER_NEPER * (np.log(worst) + reflection / worst - 1)
        return labelled(values, gradients * (DB_PER_NEPER / worst[..., None]), ports)

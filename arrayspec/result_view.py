"""A result as Python code and notebooks take it."""

from typing import Any

import numpy as np

from arrayspec.support.ndarrays import Complexes, Floats


class ResultView:
    @property
    def positions(self: Any) -> Floats:
        """[N, 3], in wavelengths."""
        return np.array([[element.x, element.y, element.z] for element in self.elements])

    @property
    def weights(self: Any) -> Complexes:
        """[N], complex, with the steering phase."""
        amplitude, phase_deg = np.array([[element.amplitude, element.phase_deg] for element in self.elements]).T
        return amplitude * np.exp(1j * np.radians(phase_deg))

"""A result as Python code and notebooks take it."""

from typing import Any

import numpy as np

from arrayspec.formats.text import one_line
from arrayspec.summary import blocks, results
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

    def _repr_html_(self: Any) -> str:
        return str(blocks.as_html(results.summary(self)))

    def _repr_mimebundle_(self: Any, include: object = None, exclude: object = None) -> dict[str, str]:
        """With a short plain text, since a notebook would else store every element in its file."""
        lines = [f"{name} {blocks.figure(name, self.metrics[name])}" for name in results.fitting_metrics(self)]
        plain = "\n".join(map(one_line, [f"{self.name}: {self.status}", *lines, *self.warnings]))
        return {"text/plain": plain, "text/html": self._repr_html_()}

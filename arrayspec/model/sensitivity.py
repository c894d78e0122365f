"""Derivatives by what each element has of its own."""

from collections.abc import Callable
from typing import NamedTuple

from arrayspec.support.ndarrays import Floats


class Sensitivity(NamedTuple):
    """Derivatives [P, R, N] of R real quantities by each element's amplitude, phase in turns, and coordinates."""

    by_amplitude: Floats | None = None
    by_phase: Floats | None = None
    by_position: Callable[[int], Floats] | None = None  # for the axis x, y or z, since few searches need all three

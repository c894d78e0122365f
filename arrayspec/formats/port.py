"""One port of an embedded set, as its files give it."""

from typing import NamedTuple

import numpy as np

from arrayspec.formats.fields import Fields
from arrayspec.support.ndarrays import Floats


class Port(NamedTuple):
    label: str  # for messages: its file
    name: str | None  # by which a Touchstone file may know it
    blocks: list[Fields]  # r E in peak volts
    program: str  # that wrote the file
    position_m: Floats | None = None  # of the element
    origin_m: Floats = np.zeros(3)  # of the phases, where the file states it
    # For each frequency, NEC gives the wave that leaves each loaded segment, for a unit wave into this one.
    waves_out: dict[float, dict[str, complex]] | None = None
    resistors: dict[str, float] | None = None  # and the ohms of each such segment

"""The curves, in dB by angle, that are subtracted from a pattern so that a limit can follow them.

Each is smooth. A shape of several straight lines is a zone of several parts, each with one line.
"""

from dataclasses import dataclass

import numpy as np

from arrayspec.support.ndarrays import Floats

_LEAST = 1e-9  # keeps a curve finite at its pole, which a search may pass on its way to a zone


class Curve:
    def db(self, angle_deg: Floats) -> Floats:
        raise NotImplementedError


@dataclass(frozen=True)
class Segment(Curve):
    at_0_db: float
    db_per_deg: float

    def db(self, angle_deg: Floats) -> Floats:
        return self.at_0_db + self.db_per_deg * angle_deg


@dataclass(frozen=True)
class Cosecant(Curve):
    """20 log10(sin a0 / sin a), under which a radar's echo from one height does not depend on the range."""

    first_deg: float

    def db(self, angle_deg: Floats) -> Floats:
        sine = np.maximum(np.abs(np.sin(np.radians(angle_deg))), _LEAST)
        return 20 * np.log10(max(abs(np.sin(np.radians(self.first_deg))), _LEAST) / sine)


@dataclass(frozen=True)
class LogLaw(Curve):
    """A + B log10(a), as in regulators' envelopes."""

    at_1_deg: float
    per_decade: float

    def db(self, angle_deg: Floats) -> Floats:
        return self.at_1_deg + self.per_decade * np.log10(np.maximum(np.abs(angle_deg), _LEAST))

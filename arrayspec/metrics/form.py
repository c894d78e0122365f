"""The form of a metric: what it is to a solver. Each kind of metric gives it once, and every solver reads it.

In dB, nearly every metric is a signed sum of the logarithms of a few powers:

    metric = offset_db + sum of sign * 10 log10(reduction over the samples m of a source of |A_m w|^2)

The source says what the samples are, and the reduction is their highest, their lowest or their sum. A level in a zone
is the highest `Over` that zone less the one at the beam; directivity is the `Tops` less the sum of the `Radiated`.

Solvers accept a form by its structure. Descent takes any. One highest over one fixed direction is a cone, and a mask to
tabu search.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from arrayspec.geometry.directions import angles_deg
from arrayspec.pattern.beams import Beam
from arrayspec.pattern.peaks import HIGHEST
from arrayspec.pattern.view import View
from arrayspec.pattern.zones import WHOLE_REGION, AtBeam, Points, Zone
from arrayspec.support.ndarrays import Floats

SUM = 0.0  # the third reduction, beside HIGHEST and LOWEST
_LEAST_VALUE = 1e-10


@dataclass(frozen=True)
class Source:
    """A set of samples."""


@dataclass(frozen=True)
class Over(Source):
    """The field over a zone, with the zone's shape divided out. Its sum is the mean over the zone."""

    zone: Zone
    polarization: str | None = None  # None for the pattern's own


@dataclass(frozen=True)
class Sidelobes(Source):
    """The field over what the main lobe leaves of a zone."""

    zone: Zone = WHOLE_REGION


@dataclass(frozen=True)
class Tops(Source):
    """The field at the top of the main lobe, or of each lobe of a difference beam."""

    polarization: str | None = None


@dataclass(frozen=True)
class Radiated(Source):
    """The total field over the sphere. Its sum is the mean, w^H Q w."""


@dataclass(frozen=True)
class ArrayFactor(Source):
    """The array factor in the beam direction."""


@dataclass(frozen=True)
class Amplitudes(Source):
    """The weights themselves, of the elements that are on."""


@dataclass(frozen=True)
class Reflections(Source):
    """Each active port's reflected wave over its incident one."""


@dataclass(frozen=True)
class Gaps(Source):
    """The distance between each two elements that are on, in wavelengths."""


@dataclass(frozen=True)
class Radii(Source):
    """The distance from the origin of each element that is on, in wavelengths. Its sum is the mean."""


AT_BEAM = Over(AtBeam())


def towards(directions: Floats) -> Over:
    """The field in some directions [M, 3]."""
    theta, phi = angles_deg(np.reshape(directions, (-1, 3)))
    return Over(Points(tuple(zip(theta.tolist(), phi.tolist(), strict=True))))


class Power(NamedTuple):
    sign: float
    reduction: float
    source: Source


def ratio(above: Source, below: Source, above_by: float = HIGHEST, below_by: float = HIGHEST) -> tuple[Power, Power]:
    return Power(1.0, above_by, above), Power(-1.0, below_by, below)


class Form(NamedTuple):
    powers: tuple[Power, ...]
    offset_db: float = 0.0
    db_per_decade: float | None = None  # of the metric's value; None if the metric is in dB itself
    is_exact: bool = True  # False for a stand-in, which moves as the metric does near `Setting.near`. It proves nothing

    def to_db(self, value: float) -> float:
        """The signed sum of the powers at which the metric has this value."""
        if self.db_per_decade is not None:
            value = self.db_per_decade * math.log10(max(value, _LEAST_VALUE))
        return value - self.offset_db

    def from_db(self, level_db: float) -> float:
        level_db += self.offset_db
        return level_db if self.db_per_decade is None else 10 ** min(level_db / self.db_per_decade, 30)

    def per_db(self, value: float) -> float:
        """By how much the metric changes for each dB, at this value."""
        return 1.0 if self.db_per_decade is None else max(value, _LEAST_VALUE) * math.log(10) / self.db_per_decade


def stand_in(powers: tuple[Power, ...], level_db: float, value: float, db_per_decade: float) -> Form:
    """The form of a positive metric that has `value` where the powers add up to `level_db`."""
    return Form(powers, db_per_decade * math.log10(max(value, _LEAST_VALUE)) - level_db, db_per_decade, False)


class Setting(NamedTuple):
    """What a form may depend on: the condition, and for a stand-in the value that it is to be true at."""

    view: View
    beam: Beam
    null: Floats  # where the steering phases put a difference beam's null
    elements: int
    kr: float
    wavelength: float  # in the spec's unit
    is_realised: bool  # whether gain is relative to the incident power
    near: float  # the term's limit; for a cost that has none, the value that the design has
    is_ceiling: bool  # whether `near` is an upper limit
    efficiency: float = 1.0  # of the elements: gain over directivity

    @property
    def peak(self) -> Source:
        """What directivity and sidelobes are relative to."""
        return Over(self.beam.coverage.flattened()) if self.beam.coverage else Tops()

    @property
    def reference(self) -> Source:
        """What a level in a zone is relative to."""
        return self.peak if self.beam.coverage or self.beam.axis else AT_BEAM

"""Element patterns g, in the element's own axes and with a peak of 1. `kernels.element` evaluates them.

isotropic   g = 1
cosine      g = cos(theta)^(q / 2) in front, and 0 behind; q is the exponent of the power pattern
dipole      g = cos(pi / 2 cos(theta)) / sin(theta), half a wavelength along z (Balanis, "Antenna Theory", 4.6)
table       bicubic interpolation of the field on an even grid of theta and phi
3gpp        a table of g^2 = -min(12 ((theta - 90) / 65)^2 + 12 (phi / 65)^2, 30) dB, in degrees, which looks along x
            (3GPP TR 38.901, table 7.3-1)

These are magnitudes. Where polarisation or phase matters, `model.vector` has the field as a complex vector.
"""

import functools
import math
from typing import NamedTuple

import numpy as np

from arrayspec.model.vector import VectorPattern
from arrayspec.support.ndarrays import Floats

ISOTROPIC, COSINE, DIPOLE, TABLE = range(4)

_COARSEST_DEG = 5.0  # coarser tables are resampled by splines, which are truer than the kernel's local cubics
_MOST_ROWS = 1440
_TABLE_KR = 12.0  # a table is sampled as finely as an antenna four wavelengths across
_MOST_OVERSHOOT = 1.1  # of a spline over the table's peak, as in a gap that the table does not cover
_SECTOR_WIDTH_DEG, _SECTOR_FLOOR_DB, _SECTOR_ROWS = 65.0, 30.0, 360
_DIPOLE_DIRECTIVITY = 1.640922  # 4 / Cin(2 pi)


class ElementPattern(NamedTuple):
    shape: int = ISOTROPIC
    exponent: float = 0.0
    table: Floats = np.zeros((1, 1))  # with one row and column before the grid, and three after
    theta_min: float = 0.0  # in radians; a table radiates nothing outside this range
    theta_max: float = math.pi
    whole: bool = True  # False for a table of too few directions to tell the radiated power
    vector: VectorPattern | None = None  # kernels are compiled without their code for vectors where this is None
    floor: float = 0.0  # of a table's field, once it is interpolated

    @property
    def is_embedded(self) -> bool:
        return self.vector is not None and self.vector.embedded

    @property
    def kr(self) -> float:
        """What the pattern adds to an array's kR, which says how fast the field can change with angle."""
        if self.vector is not None and self.vector.embedded:
            return self.vector.kr
        return {ISOTROPIC: 0.0, COSINE: 2 + math.sqrt(self.exponent), DIPOLE: 1.0, TABLE: _TABLE_KR}[self.shape]

    @property
    def directivity(self) -> float:
        """Of one element alone, as a ratio."""
        if self.shape != TABLE:
            return {ISOTROPIC: 1.0, COSINE: 2 * (self.exponent + 1), DIPOLE: _DIPOLE_DIRECTIVITY}[self.shape]
        from scipy.interpolate import CubicSpline

        power = np.maximum(self.table[1:-2, 1:-3], self.floor) ** 2
        theta = np.linspace(0, math.pi, len(power))
        mean = CubicSpline(theta, power.mean(1) * np.sin(theta)).integrate(self.theta_min, self.theta_max) / 2
        return float(power[(theta > self.theta_min - 1e-9) & (theta < self.theta_max + 1e-9)].max() / mean)

    @property
    def edges_deg(self) -> tuple[float, ...]:
        """The range of theta in which the element radiates, split at its horizon."""
        low, high = math.degrees(self.theta_min), 90.0 if self.shape == COSINE else math.degrees(self.theta_max)
        return (low, 90.0, high) if low < 90 < high else (low, high)


def cosine(exponent: float) -> ElementPattern:
    return ElementPattern(COSINE, float(exponent))


@functools.cache
def sector_3gpp() -> ElementPattern:
    """The floor is not in the table, since a cubic would dip below it at its edge, and so make a null."""
    theta, phi = (np.arange(-1, count + 3) * 180 / _SECTOR_ROWS for count in (_SECTOR_ROWS, 2 * _SECTOR_ROWS))
    loss_db = 12 * ((theta[:, None] - 90) ** 2 + ((phi + 180) % 360 - 180) ** 2) / _SECTOR_WIDTH_DEG**2
    return ElementPattern(TABLE, table=10 ** (-loss_db / 20), floor=10 ** (-_SECTOR_FLOOR_DB / 20))


def tabulated(theta_deg: Floats, phi_deg: Floats, gain_db: Floats, whole: bool) -> ElementPattern:
    """An element from gains [theta, phi], whose field is resampled evenly by cubic splines."""
    from scipy.interpolate import CubicSpline

    rows = min(round(180 / np.diff(theta_deg).min(initial=_COARSEST_DEG)), _MOST_ROWS)
    columns = 2 * min(round(180 / np.diff(phi_deg).min(initial=_COARSEST_DEG)), _MOST_ROWS // 2)
    theta, phi = np.arange(-1, rows + 3) * 180 / rows, np.arange(-1, columns + 3) * 360 / columns
    field = 10 ** ((gain_db - gain_db.max()) / 20)
    by_phi = CubicSpline([*phi_deg, phi_deg[0] + 360], np.hstack([field, field[:, :1]]), 1, "periodic")
    knots, values = [theta_deg], [by_phi(phi)]
    # Past a pole, a meridian goes on as the one at phi + 180.
    if theta_deg[0] == 0:
        knots.insert(0, -theta_deg[:0:-1])
        values.insert(0, by_phi(phi + 180)[:0:-1])
    if theta_deg[-1] == 180:
        knots.append(360 - theta_deg[-2::-1])
        values.append(by_phi(phi + 180)[-2::-1])
    if len(theta_deg) == 1:
        table = np.tile(values[0], (len(theta), 1))
    else:
        table = CubicSpline(np.concatenate(knots), np.concatenate(values))(theta)
    low, high = np.radians(theta_deg[[0, -1]]).tolist()
    return ElementPattern(TABLE, 0.0, np.ascontiguousarray(table.clip(0, _MOST_OVERSHOOT)), low, high, whole)


def embedded(vector: VectorPattern, theta_deg: Floats, whole: bool) -> ElementPattern:
    """Elements that each have their own port of a table, whose samples are at `theta_deg`."""
    low, high = np.radians(theta_deg[[0, -1]]).tolist()
    return ElementPattern(TABLE, theta_min=low, theta_max=high, whole=whole, vector=vector._replace(embedded=True))

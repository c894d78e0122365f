"""Tabulated element patterns: the form that all readers return, and the plain CSV form of it."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from arrayspec.errors import ArrayspecError
from arrayspec.formats.table import write_table
from arrayspec.support.ndarrays import Bools, Floats, Ints

_WIDEST_GAP_DEG = 90.001
# By how much of the peak power two samples of one direction may differ from their mean:
_ALIAS_MISMATCH = 0.1  # if it is written in two ways, as phi 0 and 360, which a measurement passes at different times
_REPEAT_MISMATCH = 0.005  # if it is written alike, which shows two patterns in one file


class Gains(NamedTuple):
    """Gain in dB on a grid. Only its shape matters; its absolute level is not used."""

    frequency_hz: float | None
    theta_deg: Floats  # rising, within [0, 180]
    phi_deg: Floats  # rising, within [0, 360)
    gain_db: Floats  # [theta, phi]

    def covers(self, theta_deg: Floats, phi_deg: Floats) -> Bools:
        """Whether directions are on the table's samples or between neighbours at most 90 degrees apart."""
        edges = np.concatenate([self.phi_deg[-1:] - 360, self.phi_deg, self.phi_deg[:1] + 360])
        after = np.clip(np.searchsorted(edges, phi_deg), 1, len(edges) - 1)
        low, high = edges[after - 1], edges[after]
        around = (high - low < _WIDEST_GAP_DEG) | (np.minimum(phi_deg - low, high - phi_deg) < 1e-3)
        at_pole = np.abs(theta_deg - 90) > 90 - 1e-3
        return (theta_deg > self.theta_deg[0] - 1e-3) & (theta_deg < self.theta_deg[-1] + 1e-3) & (around | at_pole)

    @property
    def whole(self) -> bool:
        """Whether the table holds the front hemisphere at least, so that directivity means something."""
        return bool(self.covers(np.array([[0.0], [45], [90]]), np.arange(0.5, 360)).all())


class PatternFile(NamedTuple):
    tables: list[Gains]  # one for each frequency
    how: str  # the file was read
    boresight: str = "z"  # the axis along which the format's antennas look
    warnings: Sequence[str] = ()


def _mismatch(group: Ints, power: Floats) -> float:
    """The most that a sample differs from the mean of its group, as a share of the peak."""
    mean = np.bincount(group, power)[group] / np.bincount(group)[group]
    return float(np.abs(mean - power).max() / power.max())


def from_samples(name: str, frequency_hz: float | None, theta_deg: Floats, phi_deg: Floats, power: Floats) -> Gains:
    """A table from samples in any order. Theta may be signed, and a direction may be listed twice."""
    theta, phi = (theta_deg + 180) % 360 - 180, phi_deg
    if np.abs(theta_deg).max() > 360.001 or not (np.isfinite(power).all() and power.min() >= 0 and power.max() > 0):
        raise ArrayspecError(
            f"{name}: theta must lie within 360 degrees of 0, and the pattern be finite and not all zero"
        )
    thetas, row = np.unique(np.abs(theta).round(4), return_inverse=True)
    flipped = (theta < 0) & (theta_deg != 180)
    phis, column = np.unique(((phi + 180 * flipped) % 360).round(4) % 360, return_inverse=True)
    poles = np.abs(thetas - 90) == 90
    if len(thetas) == 1 and (len(phis) == 1 or poles.all()):
        raise ArrayspecError(f"{name}: holds a single direction; a pattern needs at least a cut")
    if len(thetas) * len(phis) > 4 * len(power):
        raise ArrayspecError(f"{name}: the samples do not form a grid of theta and phi")
    cells, shape = row * len(phis) + column, (len(thetas), len(phis))
    sums, counts = (np.bincount(cells, weights, shape[0] * shape[1]).reshape(shape) for weights in (power, None))
    as_written = np.unique(theta_deg + 1j * phi_deg, return_inverse=True)[1]
    if _mismatch(cells, power) > _ALIAS_MISMATCH or _mismatch(as_written, power) > _REPEAT_MISMATCH:
        raise ArrayspecError(f"{name}: one direction is listed twice with different gains; keep one pattern in a file")
    sums[poles], counts[poles] = sums[poles].sum(1, keepdims=True), counts[poles].sum(1, keepdims=True)
    if not counts.all():
        i, j = np.argwhere(counts == 0)[0]
        raise ArrayspecError(f"{name}: the grid has no sample at theta {thetas[i]:g}, phi {phis[j]:g}")
    return Gains(frequency_hz, thetas, phis, (10 * np.log10(np.maximum(sums / counts / power.max(), 1e-20))).round(4))


def write_csv(tables: list[Gains]) -> str:
    columns = 3 if tables[0].frequency_hz is None else 4
    rows = (
        (theta, phi, gain, table.frequency_hz)[:columns]
        for table in tables
        for theta, gains in zip(table.theta_deg.tolist(), table.gain_db.tolist(), strict=True)
        for phi, gain in zip(table.phi_deg.tolist(), gains, strict=True)
    )
    return write_table(("theta_deg", "phi_deg", "gain_db", "frequency_hz")[:columns], rows)

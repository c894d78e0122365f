"""Tabulated element patterns: the form that all readers return, and the plain CSV form of it."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from arrayspec.errors import ArrayspecError
from arrayspec.formats.table import write_table
from arrayspec.geometry.directions import direction
from arrayspec.support.ndarrays import Bools, Complexes, Floats, Ints

_WIDEST_GAP_DEG = 90.001
# By how much of the peak power two samples of one direction may differ from their mean:
_ALIAS_MISMATCH = 0.1  # if it is written in two ways, as phi 0 and 360, which a measurement passes at different times
_REPEAT_MISMATCH = 0.005  # if it is written alike, which shows two patterns in one file
_FIELD_MISMATCH = 0.2  # the same for the field as a vector, over the peak field
_DARK_DB = -75.0  # of the peak: solvers write about -100 dB where there is no field

FIELD_COLUMNS = ("re_etheta", "im_etheta", "re_ephi", "im_ephi")


class NotAGrid(ArrayspecError):
    """Samples that leave directions of their grid out."""


class Gains(NamedTuple):
    """Gain in dB on a grid. Only its shape matters; its absolute level is not used."""

    frequency_hz: float | None
    theta_deg: Floats  # rising, within [0, 180]
    phi_deg: Floats  # rising, within [0, 360)
    gain_db: Floats  # [theta, phi]
    field: Complexes | None = None  # [theta, phi, 2]: E_theta and E_phi over their peak, if the file has them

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

    @property
    def shares(self) -> Floats:
        """The share of the sphere [theta, phi] that each sample stands for, in a table that is `whole`."""
        theta, phi = np.radians(self.theta_deg), np.radians(self.phi_deg)
        by_theta = -np.diff(np.cos([theta[0], *(theta[1:] + theta[:-1]) / 2, theta[-1]]))
        by_phi = np.diff([phi[-1] - 2 * np.pi, *phi]) / 2 + np.diff([*phi, phi[0] + 2 * np.pi]) / 2
        return np.outer(by_theta, by_phi) / (4 * np.pi)


class PatternFile(NamedTuple):
    tables: list[Gains]  # one for each frequency
    how: str  # the file was read
    boresight: str = "z"  # the axis along which the format's antennas look
    warnings: Sequence[str] = ()


def above_ground(theta_deg: Floats, level_db: Floats) -> tuple[Floats, Ints]:
    """The thetas to interpolate between, and their rows, given the highest level at each.

    Over an infinite ground the field ends at the horizon with a jump, which must not be interpolated across.
    """
    rows = np.flatnonzero(theta_deg <= 90)
    if not 1 < len(rows) < len(theta_deg) or level_db[len(rows) :].max() > level_db.max() + _DARK_DB:
        return theta_deg, np.arange(len(theta_deg))
    if theta_deg[rows[-1]] == 90:
        return theta_deg[rows], rows
    return np.append(theta_deg[rows], 90), np.append(rows, rows[-1])


def _mismatch(group: Ints, power: Floats) -> float:
    """The most that a sample differs from the mean of its group, as a share of the peak."""
    mean = np.bincount(group, power)[group] / np.bincount(group)[group]
    return float(np.abs(mean - power).max() / power.max())


def unit_vectors(theta_deg: Floats, phi_deg: Floats) -> Floats:
    """Those of theta and phi [..., 2, 3]. At a negative theta, both are opposite to the same direction's usual ones."""
    return np.stack(np.broadcast_arrays(direction(theta_deg + 90, phi_deg), direction(90, phi_deg + 90)), -2)


def _field_on_grid(table: Gains, cells: Ints, vectors: Complexes) -> Complexes | None:
    """E_theta and E_phi from the samples' x, y and z. None if two samples of one direction disagree."""
    shape = table.gain_db.shape
    counts = np.bincount(cells, minlength=table.gain_db.size).reshape(*shape, 1)
    parts = [np.bincount(cells, part, table.gain_db.size) for part in vectors.view(float).T]
    sums = np.stack(parts, -1).view(complex).reshape(*shape, 3)
    # Only a pole can lack samples at some phi; there, all of its row are one direction.
    mean = np.where(counts, sums / np.maximum(counts, 1), sums.sum(1, keepdims=True) / counts.sum(1, keepdims=True))
    if np.linalg.norm(mean.reshape(-1, 3)[cells] - vectors, axis=1).max() > _FIELD_MISMATCH:
        return None
    field = np.einsum("tpkx,tpx->tpk", unit_vectors(table.theta_deg[:, None], table.phi_deg), mean)
    return np.asarray(field.round(7) + 0.0)


def from_samples(
    name: str,
    frequency_hz: float | None,
    theta_deg: Floats,
    phi_deg: Floats,
    power: Floats,
    components: Complexes | None = None,
) -> Gains:
    """A table from samples in any order. Theta may be signed, and a direction may be listed twice.

    `components` [sample, 2] are E_theta and E_phi, to any scale.
    """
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
        raise NotAGrid(f"{name}: the samples do not form a grid of theta and phi")
    cells, shape = row * len(phis) + column, (len(thetas), len(phis))
    sums, counts = (np.bincount(cells, weights, shape[0] * shape[1]).reshape(shape) for weights in (power, None))
    as_written = np.unique(theta_deg + 1j * phi_deg, return_inverse=True)[1]
    if _mismatch(cells, power) > _ALIAS_MISMATCH or _mismatch(as_written, power) > _REPEAT_MISMATCH:
        raise ArrayspecError(f"{name}: one direction is listed twice with different gains; keep one pattern in a file")
    sums[poles], counts[poles] = sums[poles].sum(1, keepdims=True), counts[poles].sum(1, keepdims=True)
    if not counts.all():
        i, j = np.argwhere(counts == 0)[0]
        raise NotAGrid(f"{name}: the grid has no sample at theta {thetas[i]:g}, phi {phis[j]:g}")
    table = Gains(frequency_hz, thetas, phis, (10 * np.log10(np.maximum(sums / counts / power.max(), 1e-20))).round(4))
    peak = 0.0 if components is None else np.linalg.norm(components, axis=1).max()
    if components is None or not peak:
        return table
    vectors = np.einsum("skx,sk->sx", unit_vectors(theta_deg, phi_deg), components / peak)
    return table._replace(field=_field_on_grid(table, cells, np.ascontiguousarray(vectors)))


def write_csv(tables: list[Gains]) -> str:
    """A table that has no field, beside others that have one, gets zeros for it."""
    with_frequency, with_field = tables[0].frequency_hz is not None, any(each.field is not None for each in tables)
    rows = []
    for table in tables:
        theta, phi = np.meshgrid(table.theta_deg, table.phi_deg, indexing="ij")
        columns = [theta, phi, table.gain_db]
        if with_frequency:
            columns.append(np.full(theta.shape, table.frequency_hz))
        if with_field:
            field = np.zeros((*theta.shape, 2), complex) if table.field is None else table.field
            columns += [field[..., 0].real, field[..., 0].imag, field[..., 1].real, field[..., 1].imag]
        rows += np.stack(columns, -1).reshape(-1, len(columns)).tolist()
    header = ["theta_deg", "phi_deg", "gain_db", *["frequency_hz"] * with_frequency, *FIELD_COLUMNS * with_field]
    return write_table(header, rows)

"""Tabulated element patterns: the form that all readers return, and the plain CSV form of it."""

from typing import NamedTuple

import numpy as np

from arrayspec.errors import ArrayspecError
from arrayspec.formats.table import read_table, write_table
from arrayspec.support.ndarrays import Bools, Floats

_NAMES = {
    "theta": "theta",
    "\u03b8": "theta",
    "phi": "phi",
    "\u03c6": "phi",
    "frequency": "frequency",
    "freq": "frequency",
}
_NAMES |= dict.fromkeys(("gain", "gaintotal", "total gain", "realized gain", "directivity", "level"), "gain")
_ANGLES = {
    "": 1,
    "deg": 1,
    "deg.": 1,
    "degree": 1,
    "degrees": 1,
    "\u00b0": 1,
    "rad": 180 / np.pi,
    "radians": 180 / np.pi,
}
_HERTZ = {"": 1, "hz": 1, "khz": 1e3, "mhz": 1e6, "ghz": 1e9}
_DECIBELS = {"": 1, "db": 1, "dbi": 1, "dbd": 1, "dbic": 1, "linear": 0, "lin": 0}
_WIDEST_GAP_DEG = 90.001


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
    if len(thetas) < 2:
        raise ArrayspecError(f"{name}: holds a single theta; a pattern needs a range of them")
    if len(thetas) * len(phis) > 4 * len(power):
        raise ArrayspecError(f"{name}: the samples do not form a grid of theta and phi")
    cells, shape = row * len(phis) + column, (len(thetas), len(phis))
    sums, counts = (np.bincount(cells, weights, shape[0] * shape[1]).reshape(shape) for weights in (power, None))
    poles = np.abs(thetas - 90) == 90
    if np.any(np.abs(sums.ravel()[cells] / counts.ravel()[cells] - power) > 0.1 * power.max()):
        raise ArrayspecError(f"{name}: one direction is listed twice with different gains")
    sums[poles], counts[poles] = sums[poles].sum(1, keepdims=True), counts[poles].sum(1, keepdims=True)
    if not counts.all():
        i, j = np.argwhere(counts == 0)[0]
        raise ArrayspecError(f"{name}: the grid has no sample at theta {thetas[i]:g}, phi {phis[j]:g}")
    return Gains(frequency_hz, thetas, phis, (10 * np.log10(np.maximum(sums / counts / power.max(), 1e-20))).round(4))


def read_csv(text: str, name: str) -> list[Gains]:
    table = read_table(text, name, _NAMES, ("theta", "phi", "gain"), 3)
    scales = {}
    for key, known in (("theta", _ANGLES), ("phi", _ANGLES), ("gain", _DECIBELS), ("frequency", _HERTZ)):
        if key in table:
            if table[key].unit not in known:
                allowed = ", ".join(filter(None, known))
                raise ArrayspecError(
                    f"{name}: column {key} has the unknown unit '{table[key].unit}'; allowed: {allowed}"
                )
            scales[key] = known[table[key].unit]
    theta, phi, gain = (
        table["theta"].values * scales["theta"],
        table["phi"].values * scales["phi"],
        table["gain"].values,
    )
    if not table["gain"].unit and gain.min() >= 0 and 0 < gain.max() <= 1:
        raise ArrayspecError(
            f"{name}: gains from 0 to 1 may be linear or in dB; head the column gain_db or gain_linear"
        )
    power = 10 ** ((gain - gain.max()) / 10) if scales["gain"] else gain
    if "frequency" not in table:
        return [from_samples(name, None, theta, phi, power)]
    hertz = table["frequency"].values * scales["frequency"]
    if hertz.min() <= 0 or len(np.unique(hertz)) > 1000:
        raise ArrayspecError(f"{name}: frequencies must be positive, and at most 1000 different ones")
    return [
        from_samples(name, float(f), theta[hertz == f], phi[hertz == f], power[hertz == f]) for f in np.unique(hertz)
    ]


def write_csv(tables: list[Gains]) -> str:
    columns = 3 if tables[0].frequency_hz is None else 4
    rows = (
        (theta, phi, gain, table.frequency_hz)[:columns]
        for table in tables
        for theta, gains in zip(table.theta_deg.tolist(), table.gain_db.tolist(), strict=True)
        for phi, gain in zip(table.phi_deg.tolist(), gains, strict=True)
    )
    return write_table(("theta_deg", "phi_deg", "gain_db", "frequency_hz")[:columns], rows)

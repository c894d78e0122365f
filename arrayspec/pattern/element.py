"""Element patterns, in the form that kernels read."""

import math
from typing import NamedTuple

import numpy as np

from arrayspec.support.ndarrays import Floats

ISOTROPIC, COSINE, DIPOLE, TABLE = range(4)

# Rows: right, up and boresight of an element that looks along each axis.
_FRAMES = {
    "x": np.array([[0.0, 1, 0], [0, 0, 1], [1, 0, 0]]),
    "y": np.array([[-1.0, 0, 0], [0, 0, 1], [0, 1, 0]]),
    "z": np.eye(3),
}


class Element(NamedTuple):
    """`frame` takes a direction to the element's own axes. An outward element is also turned to its azimuth."""

    model: int = ISOTROPIC
    exponent: float = 0.0
    outward: bool = False
    frame: Floats = _FRAMES["z"]
    table: Floats = np.zeros((1, 1))  # field on an even theta-phi grid, with one row and column before and two after
    theta_min: float = 0.0  # in radians; a table radiates nothing outside this range
    theta_max: float = math.pi
    whole: bool = True  # False for a table of too few directions to tell the radiated power

    @property
    def rate(self) -> float:
        """What the pattern adds to the rate, in radians a radian, at which an array's field changes."""
        return (0.0, 2 + math.sqrt(self.exponent), 1.0, 12.0)[self.model]


def frame(boresight: str, facing: str) -> Floats:
    """The rotation for an element that looks along `boresight` in its own axes and is mounted `facing`."""
    return np.asarray(_FRAMES[boresight].T @ _FRAMES["x" if facing == "outward" else facing])


def cosine(exponent: float, facing: str) -> Element:
    return Element(COSINE, float(exponent), facing == "outward", frame("z", facing))


def dipole(axis: str, outward: bool) -> Element:
    """A half-wave dipole. On outward elements x is radial and y tangential."""
    return Element(DIPOLE, 0.0, outward, frame("z", axis))


def tabulated(theta_deg: Floats, phi_deg: Floats, gain_db: Floats, whole: bool, boresight: str, facing: str) -> Element:
    """An element from gains [theta, phi], resampled evenly if need be."""
    field = 10 ** ((gain_db - gain_db.max()) / 20)
    rows = min(round(180 / np.diff(theta_deg).min(initial=5)), 1440)
    columns = 2 * min(round(180 / np.diff(phi_deg).min(initial=5)), 720)
    theta, phi = np.arange(-1, rows + 3) * 180 / rows, np.arange(-1, columns + 3) * 360 / columns
    folded = np.minimum(np.abs(theta), 360 - theta)
    field = np.array([np.interp(folded, theta_deg, column) for column in field.T]).T
    past_pole = 180.0 * (folded != theta)
    table = np.array(
        [np.interp(phi + turn, phi_deg, row, period=360) for row, turn in zip(field, past_pole, strict=True)]
    )
    low, high = np.radians(theta_deg[[0, -1]]).tolist()
    return Element(TABLE, 0.0, facing == "outward", frame(boresight, facing), table, low, high, whole)

"""How elements are turned. A frame is a rotation [3, 3] that takes a direction to an element's own axes."""

from typing import NamedTuple

import numpy as np

from arrayspec.support.ndarrays import Floats

# Rows: right, up and boresight of an element that looks along each axis.
_LOOKING_ALONG = {
    "x": np.array([[0.0, 1, 0], [0, 0, 1], [1, 0, 0]]),
    "y": np.array([[-1.0, 0, 0], [0, 0, 1], [0, 1, 0]]),
    "z": np.eye(3),
}


class Mounting(NamedTuple):
    """One frame for all elements; an `outward` element is then turned about z to the azimuth of its position."""

    frame: Floats = _LOOKING_ALONG["z"]
    outward: bool = False

    def frames(self, positions: Floats) -> Floats:
        """Frames [P, N, 3, 3] for positions [P, N, 3]; [1, 1, 3, 3] if all are the same."""
        if not self.outward:
            return self.frame[None, None]
        return turned_about_z(self.frame, np.arctan2(positions[..., 1], positions[..., 0]))

    @staticmethod
    def azimuth_gradient(positions: Floats) -> Floats:
        """The gradient [P, N, 3] of each element's azimuth by its position: (-y, x, 0) / (x^2 + y^2)."""
        x, y, _ = np.moveaxis(positions, -1, 0)
        return np.stack([-y, x, np.zeros_like(x)], -1) / np.maximum(x * x + y * y, 1e-12)[..., None]


def mounted(boresight: str, facing: str) -> Mounting:
    """The mounting of an element that looks along the axis `boresight` of its own, and is to look `facing`."""
    outward = facing == "outward"
    frame = _LOOKING_ALONG[boresight].T @ _LOOKING_ALONG["x" if outward else facing]
    return Mounting(np.ascontiguousarray(frame), outward)


def turned_about_z(frames: Floats, radians: Floats | float) -> Floats:
    """The frames [..., 3, 3] of elements that are turned anticlockwise about z."""
    cos, sin = np.cos(radians)[..., None], np.sin(radians)[..., None]
    x, y, z = np.moveaxis(frames, -1, 0)
    return np.stack(np.broadcast_arrays(cos * x - sin * y, sin * x + cos * y, z), -1)

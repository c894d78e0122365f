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
    each: Floats | None = None  # [N, 3, 3]: in place of those, a frame for each element, wherever it stands

    @property
    def is_shared(self) -> bool:
        return self.each is None and not self.outward

    def frames(self, positions: Floats) -> Floats:
        """Frames [P or 1, N, 3, 3] for positions [P, N, 3]; [1, 1, 3, 3] if all are the same."""
        if self.each is not None:
            return self.each[None]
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


def on_normals(frame: Floats, facing: str, normals: Floats) -> Mounting:
    """Elements that are mounted by `frame` to look `facing`, each then turned to look along its normal [N, 3].

    An outward one, which looks along x at first, is raised and then turned about z, so it stays upright. Any other is
    tilted the shortest way.
    """
    normals = normals / np.linalg.norm(normals, axis=1, keepdims=True)
    if facing == "outward":
        raised = _tilts("x", np.stack([np.hypot(*normals.T[:2]), np.zeros(len(normals)), normals[:, 2]], 1))
        frames = turned_about_z(frame @ raised.mT, np.arctan2(normals[:, 1], normals[:, 0]))
    else:
        frames = frame @ _tilts(facing, normals).mT
    frames = np.ascontiguousarray(frames)
    return Mounting(frames[0]) if np.allclose(frames, frames[0], 0, 1e-12) else Mounting(frame, each=frames)


def _tilts(axis: str, normals: Floats) -> Floats:
    """The least rotations [N, 3, 3] that take an axis to each normal: half turns about it and about their mean."""
    _, up, start = _LOOKING_ALONG[axis]
    middle = start + normals
    length = np.linalg.norm(middle, axis=1, keepdims=True)
    middle = np.where(length > 1e-9, middle / np.maximum(length, 1e-9), np.cross(up, start))  # or about the up axis
    return np.asarray((2 * middle[:, :, None] * middle[:, None] - np.eye(3)) @ (2 * np.outer(start, start) - np.eye(3)))


def turned_about_z(frames: Floats, radians: Floats | float) -> Floats:
    """The frames [..., 3, 3] of elements that are turned anticlockwise about z."""
    cos, sin = np.cos(radians)[..., None], np.sin(radians)[..., None]
    x, y, z = np.moveaxis(frames, -1, 0)
    return np.stack(np.broadcast_arrays(cos * x - sin * y, sin * x + cos * y, z), -1)

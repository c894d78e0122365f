"""The peaks, or troughs, that a search has found."""

from typing import NamedTuple

import numpy as np

from arrayspec.support.ndarrays import Bools, Floats

HIGHEST, LOWEST = 1.0, -1.0  # the sense of a search: kernels find the highest of sense * power


class Peaks(NamedTuple):
    """The R most extreme points of P patterns, the most extreme first. Where there are fewer, the power is NaN."""

    power: Floats  # [P, R]
    directions: Floats  # [P, R, 3]

    def where(self, kept: Bools) -> "Peaks":
        """With NaN for the others, in their places."""
        return Peaks(np.where(kept, self.power, np.nan), self.directions)

    def turned(self, matrix: Floats) -> "Peaks":
        return Peaks(self.power, self.directions @ matrix)


def from_ranking(ranking: Floats, sense: float) -> Peaks:
    """From the rows [P, R, 4] of `kernels.ranking`."""
    heights = ranking[..., 0]
    return Peaks(heights if sense == HIGHEST else np.maximum(-heights, 0.0), ranking[..., 1:])


def merged(parts: list[Peaks], sense: float, keep: int) -> Peaks:
    power, directions = (np.concatenate(part, 1) for part in zip(*parts, strict=True))
    order = np.argsort(-sense * power, 1, kind="stable")[:, :keep]
    return Peaks(np.take_along_axis(power, order, 1), np.take_along_axis(directions, order[..., None], 1))

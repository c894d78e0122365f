"""How much higher than the field in a known direction the main lobe's peak can be.

Directivity is taken at the peak p, which moves with the design. Both arguments here rest on Cauchy and Schwarz:
|a . z| <= |a R^-1| |R z|, where |R z| is the norm that a limit on directivity holds down.
"""

import itertools
import math

import numpy as np

from arrayspec.geometry.directions import along, polarisation_basis
from arrayspec.pattern.view import View
from arrayspec.pattern.zones import WHOLE_REGION
from arrayspec.solvers.convex.relaxation import Relaxation
from arrayspec.solvers.convex.rows import stacked
from arrayspec.solvers.convex.terms import Ratio
from arrayspec.support.ndarrays import Floats

_LEAST_POWER = 1e-13  # of the largest: what a mode that radiates less is taken to radiate
_SLOPE_STEP = 1e-4  # of a cell's size
_BETWEEN_SAMPLES = 1.02  # the remainder is largest at a cell's corners, which are sampled; this is to spare
_SHARE_OF_STEP = 0.02  # see `most_directivity`
_STEP, _NEAR_TOP, _MOST_TOPS, _ZOOMS = 0.25, 0.97, 64, 4  # the search for the best direction; the step is over kR
_BLOCK = 4096


def beside(view: View, offsets: Floats) -> Floats:
    """The directions at offsets [..., planes] from the beam, in radians."""
    angle = np.linalg.norm(offsets, axis=-1, keepdims=True)
    return np.asarray(view.beam * np.cos(angle) + np.sinc(angle / np.pi) * offsets @ np.array(view.planes)[:, 2])


class Peak:
    def __init__(self, relaxation: Relaxation, ratio: Ratio) -> None:
        self.rows, self.condition, self.view = relaxation.unfolded, ratio.condition, ratio.condition.view
        self.root = self.rows.norm(ratio)
        powers = (self.root**2).sum(1)
        if ratio.by_radiation:  # rows that are zero have lost their directions
            powers, modes = np.linalg.eigh(self.root.T @ self.root)
        else:
            modes = np.eye(len(powers))
        self.inverse = modes / np.sqrt(np.maximum(powers, _LEAST_POWER * powers.max()))

    def drop(self, centre: Floats, half: Floats) -> float:
        """k such that |F(centre)| >= |F(p)| - k |R z| if the peak p is within `half` of `centre` along each plane.

        The field's size has no slope at p, so only what remains of a(centre) after two terms of Taylor's series about p
        counts. A peak on the edge of a hemisphere, or of an element's pattern, may have a slope.
        """
        offsets = centre + half * np.array(list(itertools.product(np.linspace(-1, 1, 5), repeat=len(half))))
        towards = _SLOPE_STEP * (centre - offsets)
        places = beside(self.view, np.vstack([centre, offsets, offsets + towards, offsets - towards]))
        fields = self.rows.field(self.condition, places)
        here, ahead, behind = np.split(fields[1:], 3)
        remainder = fields[0] - here
        on_horizon = self.view.region == "hemisphere" and places[:, 2].min() <= 0
        if not on_horizon and not self.condition.manifold.has_cusps and fields.any((1, 2)).all():
            remainder -= (ahead - behind) / (2 * _SLOPE_STEP)
        return _BETWEEN_SAMPLES * float(np.linalg.norm(stacked(remainder) @ self.inverse, 2, (1, 2)).max())

    def most_directivity(self, sizes: Floats, best: Floats, least_norm: float) -> float:
        """With amplitudes alone, the most that |F(p)| / |R z| is, over all p and a convex set of z with sizes . z = 1.

        `best` is the member of the set with the least norm, or nearly: none has less than `least_norm`. Any other is
        best + d, and as the norm does not fall on the way there, |R z|^2 >= |R best|^2 + |R d|^2. That is taken from a
        short step on that way, so that it allows for the gap between the two norms.
        """
        norm = float(np.linalg.norm(self.root @ best))
        floor = norm**2 - max(norm**2 - least_norm**2, 0) / _SHARE_OF_STEP
        if floor <= 0:
            return math.inf
        fixed = sizes @ self.inverse
        free = self.inverse - np.outer(self.inverse @ fixed, fixed) / (fixed @ fixed)  # d has sizes . d = 0

        def ratios(directions: Floats) -> Floats:
            blocks = np.split(directions, range(_BLOCK, len(directions), _BLOCK))
            return np.concatenate([self._most_ratio(block, sizes, best, free, floor) for block in blocks])

        step = _STEP / self.condition.manifold.kr
        if self.view.is_cut:
            directions = along(self.view.planes[0], np.arange(0, 1, step / (2 * np.pi)))
        else:
            directions = np.vstack([self.view.beam, WHOLE_REGION.sample(self.view, step)])
        found = ratios(directions)
        for _ in range(_ZOOMS):
            tops = np.argsort(-found)[:_MOST_TOPS]
            directions = self._around(directions[tops[found[tops] >= _NEAR_TOP * found.max()]], step)
            found, step = ratios(directions), step / 3
        return float(found.max())

    def _around(self, directions: Floats, step: float) -> Floats:
        _, beam, tangent = self.view.planes[0]
        if self.view.is_cut:
            ways = np.cross(np.cross(beam, tangent), directions)[:, None]
        else:
            ways = polarisation_basis(directions)
        offsets = np.array(list(itertools.product(np.linspace(-2, 2, 5) * step / 3, repeat=ways.shape[1])))
        near = (directions[:, None] + offsets @ ways).reshape(-1, 3)
        return np.asarray(near / np.linalg.norm(near, axis=1, keepdims=True))

    def _most_ratio(self, directions: Floats, sizes: Floats, best: Floats, free: Floats, floor: float) -> Floats:
        """With s = |R d|, the field is at most hypot(|F_best| + along s, across s), and never above `ceiling`."""
        fields = stacked(self.rows.field(self.condition, directions))
        ceiling = (np.linalg.norm(fields, axis=1) / np.maximum(sizes, 1e-12 * sizes.max())).max(1)
        of_best, changes = fields @ best, fields @ free
        size = np.maximum(np.linalg.norm(of_best, axis=1), 1e-300)
        in_phase = np.linalg.norm(np.einsum("mk,mkc->mc", of_best / size[:, None], changes), axis=1)
        whole = np.maximum((changes**2).sum((1, 2)), 1e-30)  # along^2 + across^2
        room = (size * in_phase) ** 2 + whole * np.maximum(ceiling**2 - size**2, 0)
        reach = (np.sqrt(room) - size * in_phase) / whole  # the s at which the field may be at its ceiling
        # The ratio of the two quadratics in s rises to one top, which is a root of a third.
        rise, bend = size * in_phase, 1 - _SHARE_OF_STEP
        middle = whole * floor - bend * size**2
        top = (middle + np.sqrt(middle**2 + 4 * bend * floor * rise**2)) / np.maximum(2 * bend * rise, 1e-100)
        s = np.minimum(top + (rise < 1e-12) * (middle > 0) * reach, reach)
        return np.asarray(np.sqrt((size**2 + 2 * rise * s + whole * s**2) / (floor + bend * s**2)))

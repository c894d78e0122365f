"""A guess at where the main lobe ends, for the methods that need fixed sets of directions before there is a design."""

import math
from dataclasses import replace

import numpy as np

from arrayspec.geometry.directions import along
from arrayspec.metrics.catalogue import NULL_WIDTH
from arrayspec.metrics.metric import Query
from arrayspec.pattern.accuracy import FINE
from arrayspec.pattern.view import View
from arrayspec.plan import evaluate
from arrayspec.plan.conditions import Condition, Design
from arrayspec.plan.plan import Plan
from arrayspec.support.ndarrays import Bools, Floats

_WIDEST_DEG = 120.0  # the first-null width that is assumed where there is none
_LADDER = np.geomspace(1e-6, np.pi, 400)  # radians from the beam, among which the lobe's end is bracketed
_BISECTIONS = 20


def first_null_width(plan: Plan, design: Design) -> float:
    """A difference beam's is taken across both lobes, as for a uniform line, whose first nulls are at 2 / length."""
    if plan.beam.axis:
        length = np.ptp(design.positions[0] @ plan.beam.across) * min(c.frequency_ratio for c in plan.conditions)
        return min(2 * math.degrees(math.asin(min(1.0, 2 / (length + 0.5)))), _WIDEST_DEG)
    query = Query(NULL_WIDTH)
    widths = evaluate.measure(plan, design, [query], FINE)[query]
    return float(min(np.nan_to_num(widths, nan=_WIDEST_DEG).max(), _WIDEST_DEG))


def centred(view: View, width_deg: float) -> View:
    """The view on the middle of a main lobe this wide.

    A flat array's lobe is symmetric in sin(theta), not in theta: its ends at middle +- width / 2 have the mean sine
    sin(middle) cos(width / 2), which is that of the beam. This holds until the lobe reaches the horizon.
    """
    if not view.ends_at_horizon:
        return view
    sine = math.sin(math.radians(view.theta_deg)) / max(math.cos(math.radians(width_deg / 2)), 1e-9)
    middle = min(math.degrees(math.asin(min(1.0, abs(sine)))), 90 - width_deg / 2)
    endfire = middle + width_deg / 2 < abs(view.theta_deg) + 1
    return view if endfire else replace(view, theta_deg=math.copysign(middle, sine))


def ends(view: View, width_deg: float) -> Floats:
    """The directions [2 planes, 3] in which a main lobe this wide ends."""
    planes = centred(view, width_deg).planes[0], *view.planes[1:]
    return np.concatenate([along(plane, np.array([-width_deg, width_deg]) / 720) for plane in planes])


class MainLobe:
    """The directions in which the elements' phases have less than some rms spread, sqrt(k^T cov(x) k).

    k is the wave vector less the steering. The spread is set so that the lobe has a given width under the condition
    that makes it widest. The rest follows from the array's shape, and from how scan angle and frequency stretch a beam.
    """

    def __init__(self, plan: Plan, width_deg: float) -> None:
        self._covariance = np.cov(plan.conditions[0].manifold.phase_centres[0].T, bias=True)
        at_ends = [self._spread(c.frequency_ratio * (ends(c.view, width_deg) - c.view.beam)) for c in plan.conditions]
        by_plane = np.concatenate(at_ends).reshape(-1, 2).max(1)
        # A line has no extent in one plane, and so no width there.
        self.spread = float(min(by_plane[by_plane > 1e-6 * by_plane.max()], default=1.0))

    def _spread(self, waves: Floats) -> Floats:
        return np.sqrt(np.abs(((waves @ self._covariance) * waves).sum(-1)))

    def excludes(self, condition: Condition, directions: Floats) -> Bools:
        return self._spread(condition.frequency_ratio * directions - condition.steer) / self.spread >= 1

    def border(self, condition: Condition, bearings: int = 4) -> Floats:
        """Where the lobe ends within the region: on a cut both ways, and else in even bearings from the beam."""
        view = condition.view
        if view.is_cut:
            ways = np.outer([1, -1], view.planes[0][2])
        else:
            angles = np.arange(bearings) * 2 * np.pi / bearings
            ways = np.outer(np.cos(angles), view.planes[0][2]) + np.outer(np.sin(angles), view.planes[1][2])

        def at(radians: Floats) -> Floats:
            return view.beam * np.cos(radians)[..., None] + ways * np.sin(radians)[..., None]

        beyond = self.excludes(condition, at(_LADDER[:, None]))
        low, high = _LADDER[np.maximum(beyond.argmax(0) - 1, 0)], _LADDER[beyond.argmax(0)]
        for _ in range(_BISECTIONS):
            past = self.excludes(condition, at((low + high) / 2))
            low, high = np.where(past, low, (low + high) / 2), np.where(past, (low + high) / 2, high)
        found = at(high)[beyond.any(0) & ~beyond[0]]
        return found[found[:, 2] >= 0] if view.ends_at_horizon else found


def flanks(plan: Plan, width_deg: float) -> list[tuple[Condition, Floats]]:
    """Where the field must have changed sign for the first nulls to be this close."""
    lobe = MainLobe(plan, width_deg)
    return [(condition, lobe.border(condition)) for condition in plan.conditions]

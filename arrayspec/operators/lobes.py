"""Where the main lobe ends, for the engines that need fixed sets of directions: from a width, or from a design."""

import math
from dataclasses import dataclass, replace

import numpy as np

from arrayspec.metrics.catalogue import NULL_WIDTH
from arrayspec.metrics.metric import Query
from arrayspec.metrics.widths import lobe_ends
from arrayspec.model.array import ArrayModel
from arrayspec.pattern.accuracy import FINE, SEARCH
from arrayspec.pattern.beam_patterns import DifferencePattern
from arrayspec.pattern.view import View
from arrayspec.plan import evaluate
from arrayspec.plan.conditions import Condition, Design
from arrayspec.plan.plan import Plan
from arrayspec.support.ndarrays import Bools, Floats

_WIDEST_DEG = 120.0  # the first-null width that is assumed where there is none
_LADDER = np.geomspace(1e-6, np.pi, 400)  # radians from the beam, among which the lobe's end is bracketed
_HALVINGS = 12
_TWIN_WIDTH = 1.75  # of a difference beam's two lobes along its axis, over one lobe's
# A design's lobe is looked at along so many rays, at so many spreads up to the last. A uniform array's ends at 0.3.
_RAYS, _ON_A_RAY, _FARTHEST_SPREAD = 12, 160, 1.3
_HIDDEN = 1.01  # in power
_PAST_NULL = 0.25  # of the way to the first sidelobe's top: where the lobe is taken to end, so that it has room to grow


def first_null_width(plan: Plan, design: Design) -> float:
    """A difference beam's is taken across both lobes, as for a uniform line, whose first nulls are at 2 / length."""
    if plan.beam.axis:
        length = np.ptp(design.positions[0] @ plan.beam.across) * min(c.frequency_ratio for c in plan.conditions)
        return min(2 * math.degrees(math.asin(min(1.0, 2 / (length + 0.5)))), _WIDEST_DEG)
    query = Query(NULL_WIDTH)
    widths = evaluate.measure(plan, design, [query], FINE)[query]
    return float(min(np.nan_to_num(widths, nan=_WIDEST_DEG).max(), _WIDEST_DEG))


def tops(condition: Condition, model: ArrayModel) -> Floats:
    """The directions [1 or 2, 3] of the top of the main lobe, or of a difference beam's two."""
    pattern, beam = condition.sampled(model, SEARCH, half_power=False), condition.view.beam
    if isinstance(pattern, DifferencePattern):
        found = pattern.lobes.directions[0]
    else:  # the offsets in both planes add, which spares a search of the whole region
        angles = 2 * np.pi * np.nan_to_num([cut.top[0] for cut in pattern.cuts])
        found = (beam * np.cos(angles).prod() + np.sin(angles) @ np.array(condition.view.planes)[:, 2])[None]
    found = np.where(np.isfinite(found), found, beam)
    return np.asarray(found / np.linalg.norm(found, axis=1, keepdims=True))


def _ways(view: View, bearings: int, first: float = 0.0) -> Floats:
    """Unit vectors at right angles to the beam: on a cut both ways, and else in even bearings."""
    if view.is_cut:
        return np.outer([1, -1], view.planes[0][2])
    angles = (first + np.arange(bearings)) * 2 * np.pi / bearings
    return np.outer(np.cos(angles), view.planes[0][2]) + np.outer(np.sin(angles), view.planes[1][2])


def _on_rays(view: View, ways: Floats, radians: Floats) -> Floats:
    return view.beam * np.cos(radians)[..., None] + ways * np.sin(radians)[..., None]


@dataclass(frozen=True, eq=False)
class MainLobe:
    """The directions in which the elements' phases have less than some rms spread, sqrt(k^T cov(x) k).

    k is the wave vector less the steering. So one number gives the lobe's size, and the rest follows from the array's
    shape, and from how scan angle and frequency stretch a beam.
    """

    covariance: Floats
    spread: float

    @classmethod
    def _shaped(cls, plan: Plan, centres: Floats) -> "MainLobe":
        squeeze = np.eye(3) - (1 - 1 / _TWIN_WIDTH) * np.outer(plan.beam.across, plan.beam.across) * bool(
            plan.beam.axis
        )
        return cls(squeeze @ np.cov(centres.T, bias=True) @ squeeze, 1.0)

    @classmethod
    def of_width(cls, plan: Plan, width_deg: float, centres: Floats | None = None) -> "MainLobe":
        """The lobe that is this wide under the condition that makes it widest."""
        lobe = cls._shaped(plan, plan.conditions[0].manifold.phase_centres[0] if centres is None else centres)
        waves = [c.frequency_ratio * (lobe_ends(c.view, width_deg) - c.view.beam) for c in plan.conditions]
        by_plane = lobe._spreads(np.concatenate(waves)).reshape(-1, 2).max(1)
        # A line has no extent in one plane, and so no width there.
        return replace(lobe, spread=float(min(by_plane[by_plane > 1e-6 * by_plane.max()], default=1.0)))

    @classmethod
    def of_design(cls, plan: Plan, condition: Condition, model: ArrayModel, spread: float) -> tuple["MainLobe", float]:
        """A design's own lobe; and the largest spread that hides no sidelobe as high as those beyond `spread`."""
        lobe, view = cls._shaped(plan, model.manifold.phase_centres[0]), condition.view
        ways = _ways(view, _RAYS, 0.5 * bool(plan.beam.axis))  # none along a difference beam's null
        reach = _FARTHEST_SPREAD / np.maximum(lobe._spreads(condition.frequency_ratio * ways), _FARTHEST_SPREAD / np.pi)
        radians = np.linspace(0, 1, _ON_A_RAY)[:, None] * reach
        directions = _on_rays(view, ways, radians)
        power = model.power(directions.reshape(-1, 3)).reshape(radians.shape)
        rises = np.diff(power, axis=0) > 1e-9 * power[1:]
        past_null = np.maximum.accumulate(rises & np.maximum.accumulate(~rises))
        past_top = np.maximum.accumulate(past_null & ~rises)
        null, top = (~past_null).sum(0), (~past_top).sum(0)
        ends = _on_rays(view, ways, (null + _PAST_NULL * (top - null)) * reach / (_ON_A_RAY - 1))
        seen = past_null[-1] & ((ends[:, 2] >= 0) | (not view.ends_at_horizon))
        own = lobe._spreads(condition.frequency_ratio * ends[seen] - condition.steer).min(initial=_FARTHEST_SPREAD)
        spreads = lobe._spreads(condition.frequency_ratio * directions[1:] - condition.steer)
        in_view = past_null & ((directions[1:, :, 2] >= 0) | (not view.ends_at_horizon))
        level = power[1:][in_view & (spreads >= max(spread, own))].max(initial=0)
        hidden = spreads[in_view & (power[1:] > _HIDDEN * level) & (spreads < max(spread, own))]
        return replace(lobe, spread=float(own) + 1e-12), float(hidden.min(initial=_FARTHEST_SPREAD))

    def _spreads(self, waves: Floats) -> Floats:
        return np.sqrt(np.abs(((waves @ self.covariance) * waves).sum(-1)))

    def excludes(self, condition: Condition, directions: Floats) -> Bools:
        return self._spreads(condition.frequency_ratio * directions - condition.steer) >= self.spread

    def border(self, condition: Condition, bearings: int = 4) -> Floats:
        """Where the lobe ends within the region."""
        view, ways = condition.view, _ways(condition.view, bearings)
        ladder = _LADDER[:: 1 if bearings <= 4 else 8]
        beyond = self.excludes(condition, _on_rays(view, ways, ladder[:, None]))
        low, high = ladder[np.maximum(beyond.argmax(0) - 1, 0)], ladder[beyond.argmax(0)]
        for _ in range(_HALVINGS):
            past = self.excludes(condition, _on_rays(view, ways, (low + high) / 2))
            low, high = np.where(past, low, (low + high) / 2), np.where(past, (low + high) / 2, high)
        found = _on_rays(view, ways, high)[beyond.any(0) & ~beyond[0]]
        return found[found[:, 2] >= 0] if view.ends_at_horizon else found


def flanks(plan: Plan, width_deg: float) -> list[tuple[Condition, Floats]]:
    """Where the field must have changed sign for the first nulls to be this close."""
    lobe = MainLobe.of_width(plan, width_deg)
    return [(condition, lobe.border(condition)) for condition in plan.conditions]

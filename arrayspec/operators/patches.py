"""From the sources of forms to directions, and the demands that are upper masks."""

from typing import NamedTuple

import numpy as np

from arrayspec.metrics.form import AT_BEAM, Over, Sidelobes, Source, Tops, towards
from arrayspec.model.array import ArrayModel
from arrayspec.model.feed import Feed, feed_matrix
from arrayspec.operators.lobes import MainLobe
from arrayspec.pattern.peaks import HIGHEST, LOWEST
from arrayspec.pattern.view import View
from arrayspec.pattern.zones import AtBeam, Zone
from arrayspec.plan.conditions import Condition, Design
from arrayspec.plan.demands import Demand, demands
from arrayspec.plan.plan import Plan
from arrayspec.support.ndarrays import Bools, Complexes, Floats, Ints

_NONE = np.empty((0, 3))
_BORDER_BEARINGS, _FINE_BEARINGS = 48, 192
_NEAR_BEAM_DB = -1.0  # a stand-in that allows more than this is about the top of the lobe, and is no mask


class Patch(NamedTuple):
    """One part of a zone under one condition. The main lobe may be cut out of it."""

    condition: Condition
    view: View  # around which the zone lies
    zone: Zone
    polarization: str | None = None
    hole: MainLobe | None = None

    @property
    def is_extended(self) -> bool:
        """Whether it is more than a few isolated directions."""
        return not isinstance(self.zone, AtBeam) and (self.has_interior or bool(self.zone.outline(self.view)))

    @property
    def has_interior(self) -> bool:
        return self.zone.interior(self.view) is not None

    def polarised(self, model: ArrayModel) -> ArrayModel:
        return model.polarised(self.polarization) if self.polarization else model

    def shape(self, directions: Floats) -> Floats:
        """The factor on the field by which a limit follows the zone's shape."""
        return 10 ** (self.zone.shape_db(self.view, directions) / 20)

    def clears_hole(self, directions: Floats) -> Bools:
        return self.hole.excludes(self.condition, directions) if self.hole else np.ones(len(directions), bool)

    def contains(self, directions: Floats) -> Bools:
        return self.zone.contains(self.view, directions) & self.clears_hole(directions)

    def _around_hole(self, directions: Floats, bearings: int) -> Floats:
        if self.hole is None:
            return directions
        border = self.hole.border(self.condition, bearings)
        return np.concatenate([border[self.zone.contains(self.view, border)], directions[self.clears_hole(directions)]])

    def sample(self, step: float, kr: float | None = None, evenly: bool = False) -> Floats:
        """Directions between which no element's phase changes by more than about `step` radians.

        For a flat array that takes fewer near the horizon, unless they are to lie `evenly`.
        """
        if isinstance(self.zone, AtBeam):
            return self.view.beam[None]
        manifold = self.condition.manifold
        is_flat = manifold.is_flat or bool(self.view.front)
        found = self.zone.sample(self.view, step / (kr or manifold.kr), is_flat and not evenly)
        return self._around_hole(found, _BORDER_BEARINGS)

    def border(self, step: float, kr: float) -> Floats:
        """The same without the interior."""
        if not self.has_interior:
            return self.sample(step, kr)
        spans = [(arcs, low, high) for arcs in self.zone.outline(self.view) for low, high in arcs.spans]
        found = [a.at(np.linspace(low, high, 2 + int(a.length(low, high) * kr / step))) for a, low, high in spans]
        return self._around_hole(np.concatenate([_NONE, *found]), _FINE_BEARINGS)


def is_field(source: Source) -> bool:
    return isinstance(source, Over | Sidelobes | Tops)


def patches(source: Source, condition: Condition, lobe: MainLobe | None, tops: Floats | None = None) -> list[Patch]:
    """For a source that is a field. `tops` are the directions of the main lobe's; by default that of the beam."""
    if isinstance(source, Sidelobes):
        return [Patch(condition, condition.view, part, None, lobe) for part in source.zone.parts]
    assert isinstance(source, Over | Tops)
    zone = source.zone if isinstance(source, Over) else (AT_BEAM if tops is None else towards(tops)).zone
    return [Patch(condition, condition.view, part, source.polarization) for part in zone.parts]


def is_mask(demand: Demand) -> bool:
    """Whether it is |F(r)| <= limit * |F(beam)| over fixed directions, in which the field is linear in the weights.

    The top of the main lobe counts as the beam.
    """
    if (ratio := demand.as_ratio) is None:
        return False
    above, below = ratio
    is_ceiling = above.reduction == HIGHEST and isinstance(above.source, Over | Sidelobes)
    is_fixed = demand.form.is_exact or (demand.term.limited and demand.limit_db < _NEAR_BEAM_DB)
    return is_ceiling and is_fixed and below.source in (AT_BEAM, Tops())


def floors(plan: Plan) -> list[Zone]:
    """The zones that have to be filled: a coverage, or those whose lowest power some demand raises."""
    if plan.beam.coverage:
        return [plan.beam.coverage]
    first = (demand for demand in demands(plan) if demand.condition in plan.weightings and demand.form.is_exact)
    raised = (power for demand in first for power in demand.powers if power.sign < 0 and power.reduction == LOWEST)
    return list(dict.fromkeys(power.source.zone for power in raised if isinstance(power.source, Over)))


def fields(
    condition: Condition, design: Design, at: Floats, controls: Feed | None = None, polarization: str | None = None
) -> Complexes:
    """The field [M, K, C] of each unknown, with the phases of `design`. By default the unknowns are the amplitudes."""
    model, count = condition.model(design), design.amplitude.shape[1]
    controls = feed_matrix(np.arange(count), 1.0, count) if controls is None else controls
    model = model.polarised(polarization) if polarization else model
    return model.steering_matrix(at, condition.transmitted(design, controls))


def beam_polarisation(condition: Condition, design: Design) -> Complexes:
    """The unit vector [K] of the field in the beam direction with all amplitudes 1. If K is 1, that is its phase."""
    each = fields(condition, design, condition.view.beam[None])[0]
    field = each.sum(1)
    if np.linalg.norm(field) <= 1e-9 * np.abs(each).sum():  # the elements cancel, so one of them has to decide
        field = each[:, np.linalg.norm(each, axis=0).argmax()] + 1e-300
    return field / np.linalg.norm(field) if np.linalg.norm(field) else np.eye(len(field), dtype=complex)[0]


def distinct(powers: Floats) -> Ints:
    """The first of each set of directions that symmetry makes alike: those with one power under random weights."""
    return np.sort(np.unique(np.log(powers + 1e-30).round(9), return_index=True)[1])

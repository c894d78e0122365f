"""What a metric is: a name, a kind that says how it is measured and what it is to a solver, and its scales."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, ClassVar, NamedTuple

from arrayspec.pattern.beams import ALL_BEAMS
from arrayspec.pattern.peaks import HIGHEST
from arrayspec.pattern.zones import Zone
from arrayspec.support.ndarrays import Floats

if TYPE_CHECKING:
    from arrayspec.metrics.form import Form, Setting
    from arrayspec.metrics.jacobian import ChainRule, Jacobian
    from arrayspec.pattern.sampled import SampledPattern

LOWEST_DB = -300.0


class Kind:
    """How a metric is measured, and its form. Solvers go by the form, so a new kind needs no change in any of them."""

    of_pattern: ClassVar[bool] = True  # False if it is the same under all conditions
    of_layout: ClassVar[bool] = False  # depends only on which elements are on, and where they are
    is_length: ClassVar[bool] = False  # measured in wavelengths, and reported in the spec's unit
    by_nulls: ClassVar[bool] = False  # depends on where the main lobe ends
    by_active: ClassVar[bool] = False  # jumps when an amplitude reaches zero
    beyond_region: ClassVar[bool] = False  # depends on more than the pattern in the region and the amplitudes
    by_radiated_power: ClassVar[bool] = False  # needs the element's pattern in all directions
    beams: ClassVar[tuple[str, ...]] = ALL_BEAMS  # the kinds of beam that have it

    @property
    def needs(self) -> str:
        """What a spec may or must have for it: "zone", "above_db", "cut", "circular" or nothing."""
        return ""

    @property
    def own_zone(self) -> Zone | None:
        """The zone that it is about if the spec does not give one."""
        return None

    def measure(self, pattern: SampledPattern, query: Query) -> Floats:
        """Values [P], NaN where the figure does not exist."""
        raise NotImplementedError

    def form(self, query: Query, setting: Setting) -> Form | None:
        """The metric as a sum of log-powers. Without one it is only scored, and refined."""
        return None

    def jacobian(self, pattern: SampledPattern, query: Query, chain: ChainRule) -> Jacobian:
        """The smooth pieces of which the value is the worst, and their gradients. Without it, differences are taken."""
        raise NotImplementedError

    @property
    def has_jacobian(self) -> bool:
        return type(self).jacobian is not Kind.jacobian


@dataclass(frozen=True, eq=False)
class Metric:
    name: str  # with its unit
    summary: str
    kind: Kind
    worse: int = 1  # +1 if the worst of several conditions is the highest, -1 if the lowest
    absent: float = 0.0  # what costs and constraints use where the figure does not exist
    least: float = -math.inf  # no design has less
    margin: float = 0.0  # how far inside a limit searches stay, so that it also holds when measured densely
    margin_share: float = math.inf  # of the limit: the most that the margin may be
    scale: float | None = None  # a change that is worth about 1 dB of sidelobe level; None for 3% of a limit
    standard: bool = False  # reported for every design
    holds_beam: bool = False  # a term on it keeps a search from widening the beam without end

    @property
    def needs(self) -> str:
        return self.kind.needs

    @property
    def length(self) -> bool:
        return self.kind.is_length

    @property
    def in_db(self) -> bool:
        return self.name.endswith(("_db", "_dbi", "_dbw"))


class Query(NamedTuple):
    """A metric with its arguments."""

    metric: Metric
    zone: Zone | None = None
    above_db: float | None = None
    sense: float = HIGHEST  # which extreme of the zone
    polarization: str | None = None  # None for the pattern's own
    element_power_w: float = 1.0
    mode: str = ""  # the one in which it is taken; by default all

    @property
    def worse(self) -> int:
        """+1 if the value is the highest of its pieces and conditions, -1 if the lowest."""
        return int(self.sense) if self.zone else self.metric.worse

    @property
    def absent(self) -> float:
        """A zone that is empty under some condition breaks no limit, upper or lower."""
        return self.sense * self.metric.absent

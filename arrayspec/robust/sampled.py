"""A percentile over fixed builds, as a metric with a gradient: for the last refinement of a small array.

It is the mean of the builds' figures, weighted by how near their rank is to the percentile. So it is smooth, and its
gradient is the same mean of their gradients (Hong, "Estimating Quantile Sensitivities", 2009). Unlike a floor it knows
that a wide lobe breaks a limit more often than a narrow one.
"""

from dataclasses import dataclass

import numpy as np

from arrayspec.metrics.jacobian import ChainRule, Jacobian, labelled
from arrayspec.metrics.metric import Query
from arrayspec.pattern.accuracy import SEARCH
from arrayspec.pattern.sampled import SampledPattern
from arrayspec.robust.builds import Draw
from arrayspec.robust.floors import OfBuilds
from arrayspec.support.ndarrays import Floats, Ints

_WIDTH, _LEAST_WIDTH = 3.0, 0.1  # of the ranks that count, on either side: over the share that fails, and at least


def _built(pattern: SampledPattern, batch: Draw) -> SampledPattern:
    return type(pattern)(batch.built(pattern.model), pattern.view, SEARCH, 1, False, pattern.beam)


class Sample:
    """The builds that all terms share, and their pattern for the design that was asked about last."""

    def __init__(self, batch: Draw) -> None:
        self.batch = batch
        self._last: tuple[SampledPattern, SampledPattern] | None = None

    def pattern(self, faultless: SampledPattern) -> SampledPattern:
        if self._last is None or self._last[0] is not faultless:
            self._last = faultless, _built(faultless, self.batch)
        return self._last[1]


@dataclass(frozen=True)
class Percentile(OfBuilds):
    """It takes one design at a time."""

    sample: Sample
    sign: float  # of the side that is bad
    share: float

    def _near(self, pattern: SampledPattern, query: Query) -> tuple[Ints, Floats, Floats]:
        """The builds that count, their weights and their figures."""
        values = self.inner.kind.measure(self.sample.pattern(pattern), query._replace(metric=self.inner))
        values = np.where(np.isfinite(values), values, query.absent)
        ranks = (np.arange(len(values)) + 0.5) / len(values)
        weights = 1 - np.abs(ranks - self.share) / max(_WIDTH * min(self.share, 1 - self.share), _LEAST_WIDTH)
        builds = np.argsort(self.sign * values, kind="stable")[weights > 0]
        return builds, weights[weights > 0] / weights[weights > 0].sum(), values[builds]

    def measure(self, pattern: SampledPattern, query: Query) -> Floats:
        _, weights, values = self._near(pattern, query)
        return np.array([weights @ values])

    def jacobian(self, pattern: SampledPattern, query: Query, chain: ChainRule) -> Jacobian:
        builds, weights, values = self._near(pattern, query)
        batch = self.sample.batch.of(builds)
        pieces = self.inner.kind.jacobian(
            _built(pattern, batch), query._replace(metric=self.inner), chain.through(batch.gain)
        )
        worst = np.nan_to_num(query.worse * pieces.values, nan=-np.inf).argmax(1)
        gradient = weights @ np.nan_to_num(pieces.gradients[np.arange(len(builds)), worst])
        return labelled(np.array([[weights @ values]]), gradient[None, None])

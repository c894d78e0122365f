"""Lobes along circles of directions: how finely they are sampled, and the calls of the kernels that search them."""

import math
from dataclasses import dataclass

import numpy as np

from arrayspec.geometry.directions import along
from arrayspec.model.array import ArrayModel
from arrayspec.model.manifold import NOT_STORED
from arrayspec.model.sampling import TERM_NS, may_transform, transform_pays
from arrayspec.native.lanes import WIDTH, padded
from arrayspec.native.threads import spread
from arrayspec.pattern.accuracy import DENSE, FINE, Accuracy
from arrayspec.pattern.bounds import WHOLE_TURN, Arcs
from arrayspec.pattern.kernels import arcs as arc_kernels
from arrayspec.pattern.kernels import main_lobe as kernels
from arrayspec.pattern.peaks import HIGHEST, Peaks, from_ranking
from arrayspec.support.ndarrays import Floats

_LONG_ARRAY = 1e7  # kR times N from which lobes are so many and so alike that no more samples are taken than FINE's
_CUSP_SAMPLES = 72_000  # a cusp makes dips of any width; those of 0.005 degrees are found
_DOUBT = 0.05  # of the second difference: a parabola misses a sinusoid by 0.002 of it at FINE's step
_ROUGH_DOUBT = 1.0  # where the pattern may have cusps or ripple
_FIRST_REACH = 12.0  # over kR: the angle from the beam that holds the main lobe of an ordinary taper
_SUMMED_REACH = 50.0  # over kR: within this of the beam, no sample is taken from a transform
_MAIN_LOBE_TERMS = 80  # directions that pinning down a main lobe takes


@dataclass(frozen=True)
class Cut:
    """The lobes of P patterns along one great circle. Angles are in turns from the beam, NaN where there is none."""

    found: kernels.Lobes

    @property
    def top(self) -> Floats:
        return self.found.main[:, kernels.TOP]

    @property
    def peak(self) -> Floats:
        return self.found.main[:, kernels.PEAK]

    @property
    def sidelobes(self) -> Peaks:
        return from_ranking(self.found.sidelobes, HIGHEST)

    @property
    def nulls(self) -> Floats:
        """[P, 2]: before and after the top, as are the next three."""
        return self._pair(kernels.NULLS)

    @property
    def half_power(self) -> Floats:
        return self._pair(kernels.HALF_POWER)

    @property
    def shoulders(self) -> Floats:
        """The flattest inflection of each flank."""
        return self._pair(kernels.SHOULDERS)

    @property
    def shoulder_slopes(self) -> Floats:
        """The outward slopes there, in dB for a factor of e in the angle from the top."""
        return self._pair(kernels.SHOULDER_SLOPES)

    def _pair(self, first: int) -> Floats:
        return self.found.main[:, first : first + 2]


def samples_on_circle(model: ArrayModel, accuracy: Accuracy) -> int:
    """The number of even samples on a great circle."""
    kr = model.manifold.kr
    step = accuracy.cut_step if kr * model.count < _LONG_ARRAY else max(accuracy.cut_step, FINE.cut_step)
    least = _CUSP_SAMPLES if accuracy is DENSE and model.manifold.has_cusps else accuracy.least_samples
    return padded(max(least, int(2 * math.pi * kr / step)), 2 * WIDTH)


def _arc_search(model: ArrayModel, arcs: Arcs, sense: float, accuracy: Accuracy) -> arc_kernels.ArcSearch:
    doubt = _DOUBT if model.manifold.is_smooth else _ROUGH_DOUBT
    return arc_kernels.ArcSearch(*arcs, sense, accuracy.passes, doubt if accuracy.exhaustive else 0.0)


def _heap(arcs: Arcs, samples: int) -> Floats:
    """Room for every candidate, where no span is used for more than a turn."""
    return np.empty((len(arcs.spans) * (samples // 2 + arc_kernels.SPARE_CANDIDATES), 4))


def _transformed(model: ArrayModel, arcs: Arcs, samples: Floats, summed_share: float) -> bool:
    """Fill the samples [P, S] that cover the spans by a transform, if that is faster than a share of their sums."""
    count = samples.shape[1]
    if not may_transform(model.manifold, summed_share * count * model.count * TERM_NS):
        return False
    wanted = np.zeros(count // WIDTH, bool)  # by whole vectors, as the kernels fill them
    for low, high in arcs.spans * len(wanted):
        wanted[np.arange(math.floor(low) - 1, math.ceil(high) + 1) % len(wanted)] = True
    places = np.flatnonzero(wanted.repeat(WIDTH))
    directions = along(arcs.circle, places / count)
    if not transform_pays(model.manifold, model.batch, directions, summed_share):
        return False
    samples[:, places] = model.power(directions)
    return True


def find_lobes(model: ArrayModel, arcs: Arcs, accuracy: Accuracy, keep: int, half_power: bool) -> Cut:
    """The main lobe on a great circle that starts at the beam, and the `keep` highest sidelobes within the spans."""
    count, size, whole = samples_on_circle(model, accuracy), model.size, len(arcs.spans) > 0
    stored = model.manifold.phase_factors(arcs.circle, count) if whole and size > 1 else NOT_STORED
    reach = count if whole else math.ceil(_FIRST_REACH / model.manifold.kr * count / (2 * math.pi))
    found = kernels.Lobes(np.empty((size, count)), np.empty((size, kernels.COLUMNS)), np.empty((size, keep, 4)))
    sampled = whole and _transformed(model, Arcs(arcs.circle, WHOLE_TURN), found.samples, 0.5)
    if sampled:  # the main lobe is found by comparisons that are finer than a transform's error
        near = padded(math.ceil(_SUMMED_REACH / model.manifold.kr * count / (2 * math.pi)))
        found.samples[:, :near] = found.samples[:, -near:] = arc_kernels.UNSAMPLED
    search = kernels.LobeSearch(_arc_search(model, arcs, HIGHEST, accuracy), stored, reach, half_power, sampled)

    def work(start: int, stop: int) -> None:
        kernels.search_lobes(start, stop, model.batch, search, _heap(arcs, count), found)

    directions = _MAIN_LOBE_TERMS + (count / 2 if whole else 0)
    spread(work, size, directions * model.count * TERM_NS + 2 * count)
    return Cut(found)


def extremes_on_arcs(
    model: ArrayModel, arcs: Arcs, sense: float, accuracy: Accuracy, keep: int, samples: Floats | None = None
) -> Peaks:
    """The `keep` highest or lowest points of arcs. `samples` are those of their circle, if it has been sampled."""
    if samples is None:
        count = padded(2 + int(samples_on_circle(model, accuracy) * np.linalg.norm(arcs.circle[1])), 2 * WIDTH)
        samples = np.full((model.size, count), arc_kernels.UNSAMPLED)
        _transformed(model, arcs, samples, 1.0)
    search, rankings = _arc_search(model, arcs, sense, accuracy), np.empty((model.size, keep, 4))

    def work(start: int, stop: int) -> None:
        arc_kernels.search_arcs(start, stop, model.batch, search, samples, _heap(arcs, samples.shape[1]), rankings)

    spread(work, model.size, samples.shape[1] * model.count / 4)
    return from_ranking(rankings, sense)

"""The best designs that a search has seen."""

import math
import operator
from collections.abc import Callable, Iterable
from typing import NamedTuple

from arrayspec.pattern.accuracy import DENSE
from arrayspec.plan import evaluate
from arrayspec.plan.plan import Plan
from arrayspec.support.ndarrays import Floats
from arrayspec.support.scores import INFEASIBLE

_MOST_CLAIMS, _HANDED_ON = 64, 4
_CONFIRMED = 0.01  # a dense cost, or violation, this near to the claimed one confirms it
_SAME_VIOLATION = 1e-3


class Found(NamedTuple):
    score: float
    point: Floats


score_of: Callable[[Found], float] = operator.attrgetter("score")


def alike(a: float, b: float, within: float) -> bool:
    """Whether two scores are of the same design, or its mirror image."""
    return abs(a - b) < (_SAME_VIOLATION * INFEASIBLE if min(a, b) >= INFEASIBLE else within)


def best_distinct(found: Iterable[Found], count: int, within: float = 1e-7) -> list[Found]:
    """The best designs that are not alike, in order."""
    kept: list[Found] = []
    for each in sorted(found, key=score_of):
        if not kept or not alike(kept[-1].score, each.score, within):
            kept.append(each)
    return kept[:count]


class Archive:
    """Searches sample coarsely and can be misled. So their scores are claims, until confirmed densely."""

    def __init__(self, plan: Plan) -> None:
        self.plan = plan
        self._claims: list[Found] = []  # ever better
        self._confirmed: Found | None = None

    @property
    def leader(self) -> Found | None:
        """The best design, confirmed or not."""
        if self._claims and (self._confirmed is None or self._claims[-1].score < self._confirmed.score):
            return self._claims[-1]
        return self._confirmed

    @property
    def score(self) -> float:
        leader = self.leader
        return leader.score if leader else math.inf

    def offer(self, points: Floats, scores: Floats, dense: bool = False) -> bool:
        """Return whether the best of these is the best so far."""
        k = scores.argmin()
        score, better = float(scores[k]), bool(scores[k] < self.score)
        if dense and (self._confirmed is None or score < self._confirmed.score):
            self._confirmed = Found(score, points[k].copy())
        elif better:
            if len(self._claims) >= _MOST_CLAIMS:
                del self._claims[: _MOST_CLAIMS // 2 : 2]
            self._claims.append(Found(score, points[k].copy()))
        return better

    def prefer(self, point: Floats, dense_score: float) -> None:
        """Take a design in place of the confirmed one, unless it is worse."""
        if self._confirmed is None or dense_score <= self._confirmed.score:
            self._confirmed = Found(dense_score, point.copy())

    @property
    def entries(self) -> list[tuple[Found, bool]]:
        """The confirmed design and the last few claims, the worst first, and whether each score is dense."""
        confirmed = [(self._confirmed, True)] if self._confirmed else []
        return confirmed + [(claim, False) for claim in self._claims[-_HANDED_ON:]]

    def best(self) -> Found | None:
        """The best design under dense measurement."""
        while self.leader is not self._confirmed:
            claim = self._claims.pop()
            score = evaluate.score(self.plan, claim.point[None], DENSE)
            self.offer(claim.point[None], score, dense=True)
            if score[0] <= claim.score + _CONFIRMED * (1 if claim.score < INFEASIBLE else INFEASIBLE):
                break
        self._claims.clear()
        return self._confirmed

"""A design's yield and percentiles, from fresh builds: those that `tolerance` makes with its seed 0."""

import math
from collections.abc import Iterable, Iterator

import numpy as np

from arrayspec.metrics.metric import Query
from arrayspec.pattern.accuracy import DENSE, SEARCH
from arrayspec.plan.plan import Plan
from arrayspec.plan.terms import Term, filled
from arrayspec.robust.builds import Builds, Measured, build_ns, is_for_builds, joined
from arrayspec.spec.errors import Errors
from arrayspec.support.ndarrays import Floats

_SEED, _Z_95 = 0, 1.959964
_WORK_NS, _FEWEST, _USUAL, _MOST = 6e9, 200, 20_000, 200_000
_FAILURES = 100  # that the builds should hold at the wanted yield
_HALVINGS, _BUILDS_FOR_A_HALVING = 7, 2000


def wanted_yield(plan: Plan) -> float | None:
    return plan.spec.errors.wanted if plan.spec.errors else None


def errors_of(plan: Plan) -> Errors:
    return plan.spec.errors or Errors()


def affordable(wanted: float, each_ns: float, room_ns: float) -> int:
    return int(max(_FEWEST, min(room_ns / each_ns, max(_USUAL, _FAILURES / (1 - wanted)), _MOST)))


def fresh_count(plan: Plan) -> int:
    """It goes by sizes alone, and is rounded down to one digit."""
    count = affordable(wanted_yield(plan) or 0.0, build_ns(plan, errors_of(plan), DENSE), _WORK_NS)
    return count - count % 10 ** (len(str(count)) - 1)


def work_ns(plan: Plan) -> float:
    return fresh_count(plan) * build_ns(plan, errors_of(plan), DENSE)


def counted(plan: Plan) -> list[Term]:
    """The constraints that make up the yield."""
    return [term for term in plan.constraints if is_for_builds(term)]


def queries_of(plan: Plan, terms: Iterable[Term] | None = None) -> list[Query]:
    """By default those of the costs and of the yield."""
    terms = (*plan.costs, *counted(plan)) if terms is None else terms
    return list(dict.fromkeys(side.query for term in terms for side in term.sides()))


def percentile(values: Floats, share: float) -> float:
    """The least of the values that this share of them do not exceed."""
    return float(np.quantile(values, share, method="inverted_cdf"))


def cost_at(term: Term, measured: Measured, share: float) -> float:
    return percentile(term.each(measured.values).max(0), share) + 0.0


def interval(share: float, count: int) -> tuple[float, float]:
    """Wilson's score interval, at 95% ("Probable Inference, the Law of Succession, and Statistical Inference")."""
    pull = _Z_95**2 / count
    middle, half = share + pull / 2, math.sqrt(pull * (share * (1 - share) + pull / 4))
    return min(max((middle - half) / (1 + pull), 0.0), share), max(min((middle + half) / (1 + pull), 1.0), share)


class FreshBuilds:
    """Of a plan that has no variables, and asks for a yield."""

    def __init__(self, plan: Plan) -> None:
        self.plan, self.wanted, self.count = plan, wanted_yield(plan) or 0.0, fresh_count(plan)
        self.builds = builds = Builds(plan, np.zeros(0), errors_of(plan), _SEED)
        self.measured = joined([builds.measure(each, queries_of(plan), DENSE) for each in builds.batches(self.count)])
        self.share = float(self.measured.meets_all(counted(plan)).mean())
        self.is_reached = self.share >= self.wanted

    def value(self, term: Term, share: float | None = None) -> float:
        """The term's metric at the percentile, on the side that is worst for it."""
        found = []
        for side in term.sides():
            sign = -side.sign if term.limited and (term.weight or 0) < 0 else side.sign
            worst = percentile((sign * filled(self.measured.values, side.query)).max(0), share or self.wanted)
            found.append((worst - sign * side.limit, sign * worst))
        return max(found)[1]

    def limits_that_hold(self) -> Iterator[tuple[Term, float]]:
        """The constraints to ease, and to what, for this design to reach the yield. Each loses as many builds."""
        terms, measured = counted(self.plan), self.measured
        excess = np.array([term.each(measured.values).max(0) for term in terms]).reshape(-1, self.count)
        ranks = np.array([np.where(row > 0, row.argsort().argsort() + 1, 0) for row in excess])
        share = percentile(ranks.max(0), self.wanted) / self.count if terms else 0.0
        for term, row in zip(terms, excess, strict=True):
            if share and percentile(row, share) > 0:
                yield term, self.value(term, share)

    def bearable_errors(self) -> Errors | None:
        """The errors, all made smaller by one factor, with which this design would about reach the yield."""
        plan, sizes, (low, high) = self.plan, errors_of(self.plan).sizes, (0.0, 1.0)
        for _ in range(_HALVINGS):
            factor = (low + high) / 2
            builds = Builds(plan, np.zeros(0), Errors(**{key: factor * size for key, size in sizes.items()}), _SEED)
            batches = builds.batches(min(self.count, _BUILDS_FOR_A_HALVING))
            measured = joined([builds.measure(each, queries_of(plan), SEARCH) for each in batches])
            low, high = (factor, high) if measured.meets_all(counted(plan)).mean() >= self.wanted else (low, factor)
        return Errors(**{key: low * size for key, size in sizes.items()}) if low else None

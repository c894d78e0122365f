"""The measurement of a design that has to reach a yield, and what to say if it does not."""

import math
from collections.abc import Iterator
from typing import Any

from arrayspec import records
from arrayspec.findings.measurement import Measurement, plain
from arrayspec.metrics.levels import Level
from arrayspec.plan.plan import Plan
from arrayspec.plan.terms import Term
from arrayspec.robust import verdict
from arrayspec.robust.builds import is_for_builds
from arrayspec.summary.numbers import figure, share
from arrayspec.summary.terms import short_text
from arrayspec.support.lazy import lazy

_NEAR_FLOOR_DB = 6.0  # scattered power is over this much above its mean in one build of 50, in any one direction


class YieldMeasurement(Measurement):
    """The metrics and the rows' values are the faultless design's. The cost and the verdict are those of its builds."""

    def __init__(self, plan: Plan) -> None:
        super().__init__(plan, plan.fixed)
        self.built = built = verdict.FreshBuilds(plan)
        self._costs = {term: verdict.cost_at(term, built.measured, built.wanted) for term in plan.costs}
        self.costs, self.cost = self._at_percentile(self), float(sum(self._costs.values()))
        self._rows: dict[Term, records.TermRow] = {}  # of the faultless design
        for each in (self, *map(self.of_mode, self.modes)):
            self._rows |= zip((*each.plan.costs, *each.plan.constraints), (*each.costs, *each.constraints), strict=True)
        self._missed = [term for term in plan.constraints if not self._rows[term].model_dump()["met"]]
        self.feasible = built.is_reached and all(map(is_for_builds, self._missed))

    def _at_percentile(self, measured: Measurement) -> list[records.CostRow]:
        rows = zip(measured.plan.costs, measured.costs, strict=True)
        return [row.model_copy(update={"cost": self._costs[term]}) for term, row in rows]

    def of_mode(self, name: str) -> Measurement:
        own = super().of_mode(name)
        own.costs = self._at_percentile(own)
        return own

    def _built_row(self, term: Term) -> dict[str, Any]:
        row = term.given | ({"mode": term.mode} if term.mode else {}) | {"value": self._rows[term].value}
        if not is_for_builds(term):
            return row | {"percentile": None}
        row["percentile"] = plain(self.built.value(term))
        if term.weight is not None:
            return row | {"cost": self._costs[term]}
        return row | {"share_met": float(self.built.measured.meets(term).mean())}

    def errors(self) -> records.YieldRecord:
        built = self.built
        return records.YieldRecord.model_validate(
            {
                "yield": built.share,
                "interval": verdict.interval(built.share, built.count),
                "wanted": built.wanted,
                "builds": built.count,
                "floor_db": plain(built.builds.floor_db()),
                "costs": list(map(self._built_row, self.whole.costs)),
                "constraints": list(map(self._built_row, self.whole.constraints)),
            }
        )

    @lazy
    def under_floor(self) -> list[Term]:
        """The limits on levels that fail too often, and that the errors would about reach alone."""
        return [
            term
            for term in verdict.counted(self.whole)
            if isinstance(term.kind, Level)
            and self.built.measured.meets(term).mean() < self.built.wanted
            and term.kind.to_db(term.high) < self.built.builds.floor_db(term.mode) + _NEAR_FLOOR_DB
        ]

    def warnings(self) -> Iterator[str]:
        built = self.built
        if built.is_reached:
            return
        eased = list(built.limits_that_hold())
        for term in self.under_floor:
            yield (
                f"The limit {_label(term)} is below what the errors allow: they alone scatter a mean "
                f"level of {built.builds.floor_db(term.mode):.1f} dB, and its peaks lie 5 to 10 dB above that."
            )
        ways = [
            " and ".join(
                f"{_label(term)} were eased to {figure(term.metric.name, _outwards(term, value))}"
                for term, value in eased
            )
        ]
        if not self._missed and (smaller := built.bearable_errors()):
            sizes = (f"{key} {size:.2g}" for key, size in smaller.sizes.items() if size)
            ways.append(f"the errors were about {', '.join(sizes)}")
        cure = f" This design would reach that if {', or if '.join(filter(None, ways))}." * any(ways)
        yield f"The yield is {share(built.share)}, and {share(built.wanted)} is wanted.{cure}"


def _label(term: Term) -> str:
    return short_text(term.given) + f" of the mode '{term.mode}'" * bool(term.mode)


def _outwards(term: Term, value: float) -> float:
    """Rounded so that the builds still meet it."""
    return math.ceil(100 * value) / 100 if value > term.high else math.floor(100 * value) / 100

"""Demands: each side of each term under each condition, as the form that its metric gives."""

import math
from collections.abc import Iterator
from typing import NamedTuple

from arrayspec.metrics.form import Form, Power, Setting
from arrayspec.plan.conditions import Condition
from arrayspec.plan.plan import Plan
from arrayspec.plan.terms import Side, Term


class Demand(NamedTuple):
    """Its level, the sum of its `powers` in dB, is to be low: under `limit_db` if the term has a limit."""

    term: Term
    side: Side
    condition: Condition
    form: Form

    @property
    def powers(self) -> list[Power]:
        return [power._replace(sign=self.side.sign * power.sign) for power in self.form.powers]

    @property
    def as_ratio(self) -> tuple[Power, Power] | None:
        """The power above the line and the one below it, if there are just those two."""
        powers = sorted(self.powers, key=lambda power: -power.sign)
        return (powers[0], powers[1]) if [power.sign for power in powers] == [1, -1] else None

    @property
    def limit_db(self) -> float:
        return self.level_db(self.side.limit) if self.term.limited else -math.inf

    @property
    def zero_db(self) -> float:
        """The level from which an excess counts; 0 for a cost that has no limit."""
        return self.limit_db if self.term.limited else 0.0

    def level_db(self, value: float) -> float:
        """The level at which the metric has this value."""
        return self.side.sign * self.form.to_db(value)

    def value(self, level_db: float) -> float:
        return self.form.from_db(self.side.sign * level_db)


def demand(plan: Plan, term: Term, side: Side, condition: Condition, near: float = math.nan) -> Demand | None:
    """A stand-in is taken at the term's limit; for a cost that has none, at the value `near`.

    There is no demand if the metric has no form, or if the term rewards an excess.
    """
    if term.limited and (term.weight or 0) < 0:
        return None
    view, beam, manifold = condition.view, condition.beam, condition.manifold
    setting = Setting(
        view,
        beam,
        beam.null_direction(view, condition.steer, condition.frequency_ratio) if beam.axis else view.beam,
        manifold.positions.shape[1],
        manifold.kr,
        plan.wavelength,
        manifold.is_realised,
        side.limit if term.limited else near,
        term.limited and side.sign > 0,
        manifold.efficiency,
    )
    form = term.kind.form(condition.reading(side.query), setting) if beam.kind in term.kind.beams else None
    return form and Demand(term, side, condition, form)


def demands(plan: Plan, margins: float = 0.0) -> Iterator[Demand]:
    """All that need no design to be stated, with the limits drawn in by so many margins."""
    for term in plan.terms:
        for side in term.sides(margins):
            for condition in plan.deciding(side.query):
                if (found := demand(plan, term, side, condition)) and math.isfinite(found.form.offset_db):
                    yield found

"""A metric of a new kind needs its measure and its form, and every engine of `auto` then works on it."""

import numpy as np
import pytest
from helpers import at_least, at_most, grid, line, plain_field, solve, unit

from arrayspec.metrics import catalogue
from arrayspec.metrics.form import AT_BEAM, Form, Over, ratio
from arrayspec.metrics.metric import Kind
from arrayspec.pattern.peaks import HIGHEST, LOWEST
from arrayspec.pattern.zones import Band

FAR, NEAR = Band(20), Band(0, 3)


class Clearance(Kind):
    """The beam over the highest level far from it, so that more is better."""

    def measure(self, pattern, query):
        return 10 * np.log10(pattern.beam_power / pattern.extremes(FAR).power[:, 0])

    def form(self, query, setting):
        return Form(ratio(AT_BEAM, Over(FAR)))


class Contrast(Kind):
    """The lowest level near the beam over the highest far from it, which is no cone."""

    def measure(self, pattern, query):
        return 10 * np.log10(pattern.extremes(NEAR, LOWEST).power[:, 0] / pattern.extremes(FAR).power[:, 0])

    def form(self, query, setting):
        return Form(ratio(Over(NEAR), Over(FAR), LOWEST, HIGHEST))


@pytest.fixture(autouse=True)
def new_metrics():
    kinds = {"clearance_db": Clearance(), "contrast_db": Contrast()}
    for name, kind in kinds.items():
        catalogue.add(name, kind.__doc__, kind, **catalogue.LEVEL | {"worse": -1})
    yield
    for name in kinds:
        del catalogue.METRICS[name]


def highest(metric, spec, evaluations):
    return solve(spec | {"cost": [{"metric": metric, "weight": -1}]}, evaluations)


@pytest.mark.parametrize(
    ("spec", "evaluations", "stage"),
    [
        (line(10, variables={"amplitude": {}}), 100, "cone program"),
        (grid(18, variables={"phase_deg": {}}, constraint=[at_most("pointing_error_deg", 1)]), 300, "soft maximum"),
        (line(40, 0.25, variables={"on": {}}), 3000, "tabu search"),
    ],
    ids=["cone", "descent", "tabu"],
)
def test_it_is_solved_as_the_built_in_metric_that_it_equals(spec, evaluations, stage):
    new = highest("clearance_db", spec, evaluations)
    known = solve(spec | {"cost": [{"metric": "level_db", "outside_deg": 20}]}, evaluations)
    assert stage in new.run.method and (new.status, new.run.method) == (known.status, known.run.method)
    assert new.cost == pytest.approx(known.cost, abs=0.05) and new.cost < -20


@pytest.mark.parametrize(
    ("variables", "evaluations", "stage", "least_db"),
    [({"phase_deg": {}}, 600, "soft maximum", 15), ({"on": {}}, 4000, "simulated annealing", 18)],
    ids=["descent", "annealing"],
)
def test_a_form_that_no_metric_has_is_searched_too(variables, evaluations, stage, least_db):
    result = highest(
        "contrast_db", line(40, 0.25, variables=variables, constraint=[at_least("aperture", 1)]), evaluations
    )
    near, far = (plain_field(result, unit(np.linspace(*span, 4001), 0)) for span in ((-3, 3), (20, 160)))
    far = np.append(far, plain_field(result, unit(np.linspace(-90, -20, 2001), 0)))
    assert stage in result.run.method
    assert -result.cost == pytest.approx(20 * np.log10(near.min() / far.max()), abs=0.01) and -result.cost > least_db

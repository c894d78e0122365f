"""A new metric of an existing kind is one entry in the catalogue, and every family of solvers then uses it."""

import pytest
from helpers import at_most, line, solve

from arrayspec.metrics import catalogue
from arrayspec.metrics.levels import ZoneLevel
from arrayspec.pattern.zones import Band
from arrayspec.plan.linearise import Lineariser
from arrayspec.solvers.discrete.tabu_round import Round


@pytest.fixture(autouse=True)
def far_level():
    catalogue.add(
        "far_level_db", "Highest level over 20 degrees off the beam.", ZoneLevel(zone=Band(20)), **catalogue.LEVEL
    )
    yield
    del catalogue.METRICS["far_level_db"]


def solved_both_ways(spec, evaluations):
    """With the new metric, and with the built-in one that it equals."""
    costs = {"metric": "far_level_db"}, {"metric": "level_db", "outside_deg": 20}
    new, known = (solve(spec | {"cost": [cost]}, evaluations) for cost in costs)
    assert (new.elements, new.cost, new.bound, new.run.method) == (
        known.elements,
        known.cost,
        known.bound,
        known.run.method,
    )
    assert new.metrics["far_level_db"] == known.metrics["level_db"]
    return new


def test_the_convex_method_proves_it():
    result = solved_both_ways(line(10, variables={"amplitude": {}}), 100)
    assert result.status == "optimal" and result.run.method.startswith("convex")


def test_the_gradient_method_has_its_jacobian(monkeypatch):
    monkeypatch.delattr(Lineariser, "_differences")
    spec = line(10, None, variables={"spacing": {"bounds": [0.3, 0.9]}}, constraint=[at_most("aperture", 5)])
    result = solved_both_ways(spec, 300)
    assert result.cost < -20 and result.run.method.startswith("minimax")


def test_the_tabu_search_is_guided_by_it(monkeypatch):
    guided, walk = [], Round.walk
    monkeypatch.setattr(Round, "walk", lambda self, *counts: guided.append(len(self.samples)) or walk(self, *counts))
    result = solved_both_ways(line(40, 0.25, variables={"on": {}}), 3000)
    assert guided and set(guided) == {2} and result.run.method.startswith("tabu")

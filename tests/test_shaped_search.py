"""Searches for shaped beams, with each kind of variable and optimizer, judged by the brute-force reference."""

import brute_beams
import numpy as np
import pytest
from helpers import at_least, at_most, column, grid, line, solve
from pytest import approx

import arrayspec
from arrayspec.optimizers.base import OPTIMIZERS

RIPPLE = {"metric": "ripple_db"}
COSECANT = line(
    24,
    beam={"coverage": {"between_deg": [6, 35], "shape": "cosecant"}},
    cost=[RIPPLE],
    constraint=[at_most("level_db", -13, between_deg=[-90, -4])],
)
WEIGHTS = {"amplitude": {}, "phase_deg": {}}
BAND = {"frequency_hz": 1e9, "operating": {"frequencies_hz": [0.97e9, 1.03e9]}}


def assert_as_the_reference_measures(result):
    assert result.status != "infeasible"
    for term in result.costs:
        low, high = brute_beams.term_extremes(result, term.model_dump())
        assert term.value == approx(high if term.weight > 0 else low, abs=0.02)


@pytest.mark.parametrize(
    ("tables", "evaluations", "ripple_db"),
    [
        ({"variables": {"phase_deg": {}}}, 1500, 1.5),
        ({"variables": {"amplitude": {"bits": 4}, "phase_deg": {"bits": 4}}}, 8000, 1.5),
        ({"variables": {"phase_deg": {}, "on": {}}}, 600, 3),
        (line(24, None, variables={"spacing": {"bounds": [0.4, 1]}, "phase_deg": {}}), 1000, 1.5),
    ],
    ids=["phases", "bits", "thinned", "spacing"],
)
def test_a_cosecant_beam(tables, evaluations, ripple_db):
    result = solve(COSECANT | tables, evaluations)
    assert_as_the_reference_measures(result)
    assert result.cost < ripple_db


def test_a_cosecant_beam_over_a_band():
    result = solve(COSECANT | BAND | {"variables": WEIGHTS}, 800)
    assert result.status == "feasible" and max(each.metrics["ripple_db"] for each in result.conditions) < 1


def test_thinning_alone_fills_a_footprint():
    """A few elements in the middle give a wide beam; with most on, there are nulls in the footprint."""
    zone = {"inside_uv": [0, 0, 0.3]}
    cost = [{"metric": "gain_dbi", "weight": -1, **zone}]
    result = solve(grid(8, beam={"coverage": zone}, cost=cost, variables={"on": {}}), 2000)
    assert_as_the_reference_measures(result)
    assert result.costs[0].value > 5


def test_annealing_keeps_the_count_and_the_states():
    count = [at_least("active_elements", 18), at_most("active_elements", 20)]
    result = solve(COSECANT | {"variables": {"phase_deg": {"bits": 3}, "on": {}}, "constraint": count}, 3000)
    assert_as_the_reference_measures(result)
    states = column(result, "phase_deg") / 45
    assert 18 <= np.count_nonzero(column(result, "amplitude")) <= 20 and states == approx(states.round())


@pytest.mark.parametrize("name", sorted(OPTIMIZERS))
def test_every_optimizer_flattens_a_beam(name):
    spec = line(8, beam={"coverage": {"between_deg": [-20, 20]}}, cost=[RIPPLE], variables={"phase_deg": {}})
    result = solve(spec | {"optimizer": {"name": name}}, 1000)
    assert_as_the_reference_measures(result)
    assert result.cost < 6  # equal phases have nulls there


def test_errors_in_a_shaped_beam_equal_plain_sums():
    result = solve(COSECANT | {"variables": WEIGHTS, "constraint": []}, 200)
    found = arrayspec.tolerance(result, phase_deg=3, trials=400)
    angles = np.radians(np.linspace(6, 35, 400))
    weights = column(result, "amplitude") * np.exp(1j * np.radians(column(result, "phase_deg")))
    built = weights * np.exp(1j * np.radians(np.random.default_rng(1).normal(0, 3, (2000, 24))))
    fields = np.abs(built @ np.exp(2j * np.pi * np.outer(column(result, "x"), np.sin(angles))))
    ripple = np.ptp(20 * np.log10(fields * np.sin(angles)), axis=1)
    assert found["metrics"]["ripple_db"]["p50"] == approx(np.median(ripple), rel=0.1)

"""Proofs hold with a feed, and a search on the hardware's states beats rounding."""

import numpy as np
import pytest
from helpers import at_most, column, evaluate, line, outside, solve, weights_of
from pytest import approx
from random_hardware import shifter_table
from scipy.optimize import linprog
from test_autocorrelation import FLAT_TOP, FREE, plain_flat_top_db

COUNT = 12
UNEVEN = {"amplitude": np.linspace(0.5, 1, COUNT).tolist(), "phase_deg": (40 * np.sin(np.arange(COUNT))).tolist()}
FEEDS = {"uneven": UNEVEN, "horn": {"source": [1, 0, 4], "exponent": 6}, "failed": UNEVEN | {"failed": [4]}}


def plain_minimax_db(failed, outside_deg):
    """Bounds on the lowest level of any real weights, by HiGHS, with a 64-gon for the circle."""
    u = np.sin(np.radians(np.linspace(outside_deg, 90, 300)))
    turns = np.exp(2j * np.pi * np.arange(64) / 64)[:, None, None]
    rows = (turns * np.exp(1j * np.pi * np.outer(u, np.arange(COUNT)))).real.reshape(-1, COUNT)
    bounds = [(0, 0 if n + 1 in failed else None) for n in range(COUNT + 1)]
    found = linprog(
        np.eye(COUNT + 1)[-1], np.c_[rows, -np.ones(len(rows))], np.zeros(len(rows)), [[1] * COUNT + [0]], [1], bounds
    )
    return 20 * np.log10(found.fun)


@pytest.mark.parametrize("name", FEEDS)
def test_a_convex_optimum_with_a_feed_is_that_of_a_plain_linear_program(name):
    """Free amplitudes make up for the feed's, and steering for its phases, but nothing for a failed element."""
    result = solve(line(COUNT, feed=FEEDS[name], variables={"amplitude": {}}, cost=outside(14)))
    plain = plain_minimax_db(FEEDS[name].get("failed", []), 14)
    assert result.status == "optimal" and result.bound <= plain + 0.02
    assert result.cost == approx(plain, abs=0.06)


@pytest.mark.parametrize("name", ["uneven", "horn"])
def test_a_flat_top_is_proved_through_a_feed(name):
    result, plain = solve(FLAT_TOP, feed=FEEDS[name]), plain_flat_top_db()
    assert result.status == "optimal" and result.bound <= plain + 0.01 and result.cost == approx(plain, abs=0.06)


@pytest.mark.parametrize("failed", [1, 5])
def test_a_flat_top_does_not_lean_on_a_failed_element(failed):
    result = solve(FLAT_TOP, 400, feed={"failed": [failed]})
    assert result.status != "infeasible" and weights_of(result)[failed - 1] == 0
    assert result.bound is None or result.bound <= result.cost
    if failed == 1:  # which leaves a shorter line
        shorter = solve(FLAT_TOP, **{"geometry.elements": COUNT - 1})
        assert result.cost == approx(shorter.cost, abs=0.1) and (result.bound or -np.inf) <= shorter.cost


def test_no_rival_beats_the_bound_of_fed_subarrays_under_scan_and_band():
    spec = line(
        COUNT, frequency_hz=1e9, variables=FREE, cost=outside(16), constraint=[at_most("pointing_error_deg", 5)]
    )
    spec |= {"subarrays": {"size": 2, "steering": "subarray"}, "feed": FEEDS["failed"] | FEEDS["horn"]}
    spec |= {"operating": {"scan_cone_deg": 4, "frequencies_hz": [1.05e9], "steering": "reload"}}
    result, rival = solve(spec, 30), solve(spec, 300, optimizer={"name": "cmaes"})
    assert "infeasible" not in (result.status, rival.status) and result.bound <= min(result.cost, rival.cost)
    assert solve(spec, operating={}).status == "optimal"


def test_a_search_on_steps_beats_rounding():
    spec = line(24, cost=outside(8))
    exact = solve(spec, variables={"amplitude": {"bounds": [0.1, 1]}})
    rounded = evaluate(exact.design, **{"excitation.step_db": 1.5})
    found = solve(spec, 600, variables={"amplitude": {"bounds": [0.1, 1], "step_db": 1.5}})
    steps = 20 * np.log10(column(found, "amplitude")) / 1.5
    assert steps == approx(np.rint(steps)) and exact.bound <= found.cost < rounded.cost - 2


def test_a_search_on_measured_states_beats_rounding():
    states = shifter_table(np.random.default_rng(1), 4)
    spec = line(32, feed={"source": [0, 0, 10], "exponent": 8}, beam={"theta_deg": 20}, cost=outside(7))
    rounded = evaluate(spec, excitation={"phase_states": states})
    found = solve(spec, 600, variables={"phase_deg": {"states": states}})
    assert found.status == "feasible" and found.cost < rounded.cost - 1.5


def test_values_that_a_variable_drops_are_pointed_to_the_feed():
    result = solve(line(3, excitation={"amplitude": [0.8, 1, 0.8]}, variables={"amplitude": {}}, cost=outside(50)))
    assert any("are dropped" in warning and "[feed]" in warning for warning in result.warnings)

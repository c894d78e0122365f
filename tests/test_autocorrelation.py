"""Floors on an even line: the designs and bounds agree with closed forms, a plain linear program and other searches."""

import itertools

import numpy as np
import pytest
import random_floors
from brute_beams import term_extremes
from helpers import at_least, at_most, line, outside, solve
from scipy.optimize import linprog

from arrayspec.solvers.autocorrelation.factors import evenest_weights

FREE = {"amplitude": {}, "phase_deg": {}}
STOP = {"metric": "level_db", "between_deg": [[-90, -5], [45, 90]]}
FLAT_TOP = line(12, variables=FREE, beam={"coverage": {"between_deg": [10, 30]}}, cost=[STOP])
FLAT_TOP["constraint"] = [at_most("ripple_db", 1), at_most("level_db", 1)]


def plain_flat_top_db():
    """FLAT_TOP by HiGHS on even samples, with the pass band between -1 and 0 dB."""
    theta = np.linspace(-90, 90, 901)
    turns = np.pi * np.outer(np.sin(np.radians(theta)), np.arange(12))
    power = np.hstack([np.cos(turns), np.sin(turns[:, 1:]), np.zeros((len(theta), 1))])
    level, passed, stopped = np.eye(24)[-1], (theta >= 10) & (theta <= 30), (theta <= -5) | (theta >= 45)
    rows = np.vstack([-power, power, power[stopped] - level])
    most = [np.where(passed, -(10**-0.1), 0), np.where(passed, 1, 10**0.1), np.zeros(stopped.sum())]
    return 10 * np.log10(linprog(level, rows, np.concatenate(most), bounds=(None, None)).fun)


def test_a_flat_top_is_the_optimum_of_a_plain_linear_program():
    result, plain = solve(FLAT_TOP), plain_flat_top_db()
    assert result.status == "optimal" and not result.unproved
    assert result.bound <= plain + 0.01 and result.cost == pytest.approx(plain, abs=0.06)
    assert term_extremes(result, STOP)[1] == pytest.approx(result.cost, abs=0.01)
    assert term_extremes(result, {"metric": "ripple_db"})[1] <= 1.001


def test_a_floor_that_does_not_bind_leaves_chebyshevs_level():
    result = solve(line(10, variables=FREE, cost=outside(18), constraint=[at_least("level_db", -6, inside_deg=2)]))
    level = -20 * np.log10(np.cosh(9 * np.arccosh(1 / np.cos(np.pi / 2 * np.sin(np.radians(18))))))
    assert result.status == "optimal"
    assert result.bound <= level <= result.cost + 1e-6 <= level + 0.05


def test_masks_that_no_pattern_meets_are_proved_impossible_and_those_just_easier_are_met():
    def with_mask(level_db):
        return solve(FLAT_TOP, cost=[], constraint=[*FLAT_TOP["constraint"], STOP | {"max": level_db}])

    plain = plain_flat_top_db()
    missed = with_mask(plain - 0.3)
    assert missed.status == "infeasible" and any("proved impossible" in text for text in missed.warnings)
    assert with_mask(plain + 0.3).status != "infeasible"


def test_a_limit_that_the_bound_leaves_out_is_named():
    result = solve(FLAT_TOP, 150, constraint=[*FLAT_TOP["constraint"], at_most("dynamic_range_db", 3)])
    assert result.status != "optimal" and result.bound <= plain_flat_top_db() + 0.01
    assert "dynamic_range_db" in result.unproved


def test_the_factor_is_the_evenest_of_all_with_that_pattern():
    rng = np.random.default_rng(0)
    given = rng.standard_normal(7) + 1j * rng.standard_normal(7)
    wanted = np.correlate(given, given, "full")[6:]
    found = evenest_weights(wanted, rng)
    reached = np.correlate(found, found, "full")[6:]
    assert reached / reached[0] == pytest.approx(wanted / wanted[0], abs=1e-9)
    sizes = np.abs([np.poly(zeros) for zeros in itertools.product(*((z, 1 / z.conj()) for z in np.roots(given)))])
    assert np.abs(found).min() / np.abs(found).max() == pytest.approx((sizes.min(1) / sizes.max(1)).max())


@pytest.mark.parametrize("seed", [1, 4, 6, 8])
def test_no_search_beats_the_bound(seed):
    spec = random_floors.problem(seed)
    result, rival = solve(spec, 300), solve(spec, 700, optimizer={"name": "cmaes", "polish": True})
    assert result.status == "optimal" or any("proved impossible" in text for text in result.warnings)
    assert rival.status == "infeasible" or rival.cost >= result.bound

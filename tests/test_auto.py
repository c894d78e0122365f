"""What `auto` finds, and above all what it claims to prove."""

import itertools
import json

import numpy as np
import pytest
from helpers import (
    ROOT,
    SLL,
    SPECS,
    at_least,
    at_most,
    column,
    custom,
    evaluate,
    grid,
    line,
    outside,
    plain_field,
    solve,
    unit,
)
from pytest import approx
from scipy import signal

import arrayspec
from arrayspec.pattern.accuracy import DENSE
from arrayspec.plan.evaluate import score
from arrayspec.plan.plan import Plan
from arrayspec.solvers.discrete import enumeration
from arrayspec.solvers.minimax import multistart

RECORDS = {p["id"]: p for p in json.loads((ROOT / "tests/benchmarks/records.json").read_text())["problems"]}
AMPLITUDES, WEIGHTS = {"amplitude": {}}, {"amplitude": {}, "phase_deg": {}}


@pytest.mark.filterwarnings("ignore:This window")
@pytest.mark.parametrize(("count", "level"), [(10, 24), (21, 40)])
def test_dolph_chebyshev_comes_out(count, level):
    x0, weights = np.cosh(np.arccosh(10 ** (level / 20)) / (count - 1)), signal.windows.chebwin(count, level)
    edge, null = np.degrees(np.arcsin(2 / np.pi * np.arccos(np.array([1, np.cos(np.pi / 2 / (count - 1))]) / x0)))
    masked = solve(line(count, variables=AMPLITUDES, cost=outside(edge)))
    assert masked.status == "optimal" and -level - 0.05 < masked.bound <= -level <= masked.cost
    by_nulls = solve(line(count, variables=AMPLITUDES, cost=SLL, constraint=[at_most("fnbw_deg", 2 * null)]), 300)
    assert by_nulls.status == "feasible" and by_nulls.bound < -level
    for result in (masked, by_nulls):
        assert column(result, "amplitude") == approx(weights, abs=0.005)


@pytest.mark.parametrize(
    ("name", "evaluations", "status"),
    [
        ("ura5x5_amp", None, "optimal"),
        ("cha24_thin_d60", None, "optimal"),
        ("cha30_amp_d55", 200, "feasible"),
        ("sparse17", 1000, "feasible"),
        ("aco_uca10_phi90", 2000, "feasible"),
        ("ssa_ncaa8", 8000, "feasible"),
    ],
)
def test_best_known_design(name, evaluations, status):
    result = solve(RECORDS[name]["spec"], evaluations)
    assert result.status == status and result.cost <= RECORDS[name]["best_known_db"] + 0.1
    assert result.bound is None or result.bound <= result.cost


def test_tabu_search_holds_an_exact_count():
    result = solve(RECORDS["thin12x12"]["spec"], 60_000)
    assert (result.status, result.bound, result.metrics["active_elements"]) == ("feasible", None, 70)
    assert result.cost < -21.5


def test_tabu_search_keeps_elements_apart_on_a_fine_grid():
    limits = [at_least("min_separation", 0.5), at_least("active_elements", 16), at_most("fnbw_deg", 60)]
    result = solve(grid(10, spacing=0.25, variables={"on": {}}, cost=SLL, constraint=limits), 40_000)
    assert result.status == "feasible" and result.cost < -16


def test_named_optimizers_claim_no_proof():
    result = solve(line(6, variables=AMPLITUDES, cost=outside(25), optimizer={"name": "de", "polish": True}), 1000)
    assert (result.status, result.bound) == ("feasible", None)


def test_a_wide_null_holds_densely():
    result = solve(SPECS / "wide_null.toml")
    field = plain_field(result, unit(np.linspace(20, 30, 20_001), 0)) / plain_field(result, unit(0, 0))
    assert result.status == "optimal" and 20 * np.log10(field.max()) <= -60


@pytest.mark.parametrize("beam", [{}, {"theta_deg": 25, "phi_deg": 20}])
def test_symmetry_loses_nothing(beam):
    spec = grid(4, 5, variables=AMPLITUDES, cost=outside(38), beam=beam)
    positions = np.array([[e.x, e.y] for e in evaluate(grid(4, 5)).elements]) + np.random.default_rng(0).normal(
        0, 1e-6, (20, 2)
    )
    reduced, full = solve(spec), solve(spec | {"geometry": {"kind": "custom", "positions": positions}})
    assert "in 20 unknown" in full.run.method and "in 20 unknown" not in reduced.run.method
    assert (reduced.status, full.status, reduced.cost) == ("optimal", "optimal", approx(full.cost, abs=0.02))


def test_impossible_limits_are_proved_with_the_level_that_can_be_had():
    best = solve(line(10, variables=AMPLITUDES, cost=outside(12)))
    result = solve(line(10, variables=AMPLITUDES, constraint=[at_most("level_db", -40, outside_deg=12)]))
    assert (result.status, result.run.stopped, result.bound) == ("infeasible", "impossible", None)
    assert float(result.warnings[0].partition("At best: level_db ")[2].rstrip(".")) == approx(best.cost, abs=0.02)
    assert result.metrics["level_db"] == approx(best.cost, abs=0.02)


@pytest.mark.parametrize(
    "spec",
    [
        line(11, variables={"on": {}}, constraint=[at_most("fnbw_deg", 30)]),
        grid(
            3,
            4,
            pattern={"region": "elevation"},
            variables={"on": {}},
            constraint=[at_most("fnbw_deg", 70), at_most("active_elements", 7)],
        ),
        grid(
            3,
            3,
            0.6,
            variables={"on": {}},
            constraint=[{"metric": "active_elements", "min": 6, "max": 6}, at_most("hpbw_deg", 40)],
        ),
        grid(
            2,
            5,
            pattern={"region": "elevation"},
            variables={"on": {}},
            constraint=[at_most("fnbw_deg", 60), at_least("directivity_dbi", 9)],
        ),
        line(10, variables={"amplitude": {"bits": 2, "symmetry": "mirror"}}, constraint=[at_most("fnbw_deg", 30)]),
        line(
            5,
            beam={"theta_deg": 12},
            variables={"phase_deg": {"bits": 2}},
            constraint=[at_most("pointing_error_deg", 4)],
        ),
    ],
)
def test_enumeration_agrees_with_brute_force(spec):
    spec = spec | {"cost": SLL}
    plan = Plan(arrayspec.load_spec(spec))
    levels = np.linspace(0, 1, plan.states[0], endpoint="phase_deg" not in plan.variables)
    best = score(plan, np.array(list(itertools.product(levels, repeat=plan.size))), DENSE).min()
    result = solve(spec)
    assert (result.status, result.cost, result.bound) == ("optimal", approx(best, abs=1e-6), approx(best, abs=1e-6))


def test_enumeration_lists_each_design_once():
    limits = [{"metric": "active_elements", "min": 3, "max": 4}]
    designs = enumeration.Designs(Plan(arrayspec.load_spec(line(9, variables={"on": {}}, constraint=limits))))
    points = designs.points(np.arange(designs.count))
    assert len(np.unique(points, axis=0)) == len(points) == 84 + 126 and set(points.sum(1)) == {3, 4}


def test_enumeration_proves_limits_impossible():
    result = solve(line(8, variables={"on": {}}, constraint=[at_most("sll_db", -40), at_most("fnbw_deg", 30)]))
    assert (result.status, result.run.stopped) == ("infeasible", "impossible")


def test_enumeration_is_not_begun_beyond_the_budget():
    result = solve(line(14, variables={"on": {}}, cost=SLL, constraint=[at_most("fnbw_deg", 25)]), 500)
    assert (result.status, result.bound) == ("feasible", None)


def test_descent_comes_near_the_refinement(monkeypatch):
    spec = line(
        16,
        None,
        variables={"spacing": {"bounds": [0.4, 1]}, **AMPLITUDES},
        cost=SLL,
        constraint=[at_most("fnbw_deg", 14)],
    )
    exact = solve(spec, 1500)
    monkeypatch.setattr(multistart, "accepts", lambda plan: False)
    smooth = solve(spec, 6000)  # its steps are many times cheaper
    assert "minimax" not in smooth.run.method
    assert smooth.status == "feasible" and smooth.cost < exact.cost + 1


@pytest.mark.parametrize("optimizer", ["auto", "de"])
def test_an_implied_limit_that_cannot_hold_gives_way(optimizer):
    """Phase steering to 40 degrees squints by asin(sin 40 / 0.95) - 40 = 2.58 degrees at the band's lower end."""
    band = {"frequency_hz": 1e9, "operating": {"frequencies_hz": [0.95e9, 1.05e9]}, "optimizer": {"name": optimizer}}
    result = solve(line(16, variables=WEIGHTS, beam={"theta_deg": 40}, cost=outside(17), **band), 400)
    (pointing,) = result.constraints
    assert result.status != "infeasible" and pointing.implied and pointing.max >= 3.07
    assert any("implied limit on pointing_error_deg is eased from 0.5" in text for text in result.warnings)
    assert evaluate(result.design).status == "feasible"
    assert optimizer == "de" or (result.cost < -20 and result.metrics["directivity_dbi"] > 10)


def test_an_implied_limit_that_equal_weights_miss_is_kept_if_it_can_be():
    positions = [[x, 0] for x in (-1.7, -1.1, -0.6, -0.1, 0.4, 1.0, 2.1)]
    result = solve(custom(positions, beam={"difference": "x"}, variables=AMPLITUDES, cost=outside(35)), 400)
    assert evaluate(custom(positions, beam={"difference": "x"})).metrics["null_depth_db"] > -20
    assert result.metrics["null_depth_db"] <= -40 and not any("eased" in text for text in result.warnings)


def test_limits_that_are_neither_met_nor_ruled_out_say_that_the_time_ran_out():
    spec = line(40, variables={"phase_deg": {}}, constraint=[at_most("level_db", -40, outside_deg=4)])
    assert "The time ran out" in solve(spec, 100).warnings[0]


def test_more_coupling_than_fits_in_memory_is_refused():
    band = {"frequency_hz": 1e9, "operating": {"frequencies_hz": np.linspace(0.9e9, 1.1e9, 150).tolist()}}
    with pytest.raises(arrayspec.ArrayspecError, match="at most 7 in"):
        solve(line(1000, element={"model": "dipole", "axis": "y", "coupling": True}, **band))

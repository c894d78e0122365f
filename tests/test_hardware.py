"""Elements, scan and band, and errors."""

import numpy as np
import pytest
from helpers import SLL, at_most, evaluate, grid, line, outside, ring, solve
from pytest import approx

from arrayspec import pattern_db

BAND = {"frequency_hz": 1e9, "beam": {"theta_deg": 30}}


@pytest.mark.parametrize(("exponent", "at_60", "directivity"), [(1, -3.01, 6.02), (2.7, -8.128, 8.692), (0, 0, 3.01)])
def test_cosine_element(exponent, at_60, directivity):
    result = evaluate(line(1, element={"model": "cosine", "exponent": exponent}))
    assert pattern_db(result, [60, 100], 30) == approx([at_60, -300], abs=0.005)
    assert result.metrics["directivity_dbi"] == approx(directivity, abs=0.005)


def test_dipole_element():
    result = evaluate(line(1, element={"model": "dipole", "axis": "x"}))
    assert (result.metrics["directivity_dbi"], result.metrics["hpbw_deg"]) == approx((2.15, 78.08), abs=0.005)
    assert pattern_db(result, 90, [0, 90]) == approx([-300, 0], abs=1e-6)


def test_outward_elements():
    result = evaluate(ring(8, element={"model": "cosine", "exponent": 2, "facing": "outward"}))
    phi, at = np.radians(np.arange(0, 360, 7.0))[:, None], np.arange(8) * np.pi / 4
    field = np.abs((np.maximum(np.cos(phi - at), 0) * np.exp(4j * (np.cos(phi - at) - np.cos(at)))).sum(1))
    level = pattern_db(result, 90, np.degrees(phi[:, 0]))
    assert level - level[0] == approx(20 * np.log10(field / field[0]), abs=1e-6)


def test_phase_steering_squints_and_delay_does_not():
    by_phase, by_delay = (
        evaluate(line(16, **BAND, operating={"frequencies_hz": [1.1e9], "steering": s})) for s in ("phase", "delay")
    )
    assert by_phase.metrics["pointing_error_deg"] == approx(30 - np.degrees(np.arcsin(0.5 / 1.1)), abs=1e-3)
    assert by_delay.metrics["pointing_error_deg"] == approx(0, abs=1e-3)


def test_each_condition_is_listed_and_the_worst_counts():
    operating = {"scan_deg": [[45, 180]], "frequencies_hz": [1.3e9], "steering": "delay"}
    result = evaluate(line(8, **BAND, operating=operating, cost=SLL, constraint=[at_most("hpbw_deg", 16)]))
    assert [(c.theta_deg, c.frequency_hz) for c in result.conditions] == [
        (30, 1e9),
        (30, 1.3e9),
        (-45, 1e9),
        (-45, 1.3e9),
    ]
    for condition in result.conditions:
        alone = evaluate(line(8, 0.5 * condition.frequency_hz / 1e9, beam={"theta_deg": condition.theta_deg})).metrics
        assert all(
            condition.metrics[name] == approx(alone[name], abs=1e-6)
            for name in ("sll_db", "hpbw_deg", "directivity_dbi")
        )
    assert result.cost == result.metrics["sll_db"] == max(c.metrics["sll_db"] for c in result.conditions)
    assert result.metrics["directivity_dbi"] == min(c.metrics["directivity_dbi"] for c in result.conditions)
    assert result.status == "infeasible" and result.constraints[0].value == result.conditions[2].metrics["hpbw_deg"]


def test_convex_design_over_scan_and_band_with_a_real_element():
    operating = {"scan_deg": [[25, 0]], "frequencies_hz": [1.1e9], "steering": "delay"}
    spec = line(16, frequency_hz=1e9, element={"model": "cosine"}, variables={"amplitude": {}}, cost=outside(12))
    result, nominal = solve(spec | {"operating": operating}), solve(spec)
    assert result.status == "optimal"
    assert nominal.cost < result.cost < evaluate(nominal.design | {"operating": operating}).cost - 1


def test_tolerance_against_the_mean_sidelobe_floor(cli):
    weights = np.hamming(32)
    cli(
        "evaluate",
        line(32, excitation={"amplitude": weights.tolist()}, constraint=[at_most("sll_db", -20)]),
        "--no-plots",
    )
    errors = "--amplitude-db", 0.5, "--phase-deg", 6, "--failure-rate", 0.02, "--trials", 3000, "--json", "--no-plots"
    study = cli("tolerance", "results/spec", *errors).json
    spread = (0.5 * np.log(10) / 20) ** 2
    square, mean = 0.98 * np.exp(2 * spread), 0.98**2 * np.exp(spread - np.radians(6) ** 2)
    nominal, found = (10 ** (np.array(study["envelope"][key]) / 10) for key in ("nominal_db", "mean_db"))
    assert found == approx(mean * nominal + (square - mean) * (weights**2).sum() / weights.sum() ** 2, rel=0.1)
    levels = study["metrics"]["sll_db"]
    assert levels["nominal"] < levels["p5"] < levels["p50"] < -20 < levels["p95"] + 2
    assert 0.5 < study["yield"] == study["constraints"][0]["share_met"] < 1
    assert (
        cli("tolerance", "results/spec", *errors, "--threads", 1).json
        == study
        != cli("tolerance", "results/spec", *errors, "--seed", 1).json
    )


def test_position_errors_are_in_the_specs_unit_and_not_steered_away(cli):
    spec = {
        "frequency_hz": 2_997_924_580,
        "geometry": {"kind": "linear", "elements": 20, "spacing": 50, "unit": "mm"},
        "beam": {"theta_deg": 60},
    }
    cli("evaluate", spec, "--no-plots")
    envelope = cli("tolerance", "results/spec", "--position", 5, "--trials", 500, "--json").json["envelope"]
    coherent = np.exp(-((2 * np.pi * 0.05) ** 2))
    assert np.interp(60, envelope["angle_deg"], envelope["mean_db"]) == approx(
        10 * np.log10(coherent + (1 - coherent) / 20), abs=0.03
    )


def test_tolerance_without_errors_and_with_every_element_dead(cli):
    cli("evaluate", grid(3, constraint=[at_most("sll_db", -5)]), "--no-plots")
    exact, dead = (
        cli("tolerance", "results/spec", "--failure-rate", rate, "--trials", 3, "--json").json for rate in (0, 1)
    )
    assert (exact["yield"], dead["yield"]) == (1, 0)
    assert all(found["p95"] == approx(found["nominal"], abs=1e-6) for found in exact["metrics"].values())

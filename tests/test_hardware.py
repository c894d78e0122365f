"""Elements, scan and band, errors, and exports."""

import csv
import io
import re
import shutil
import subprocess

import numpy as np
import pytest
from helpers import SLL, at_most, column, evaluate, grid, line, outside, ring, solve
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


def test_tables_carry_units_and_phases(cli):
    geometry = {"kind": "linear", "positions": [0, 25], "unit": "mm"}
    spec = {
        "frequency_hz": 2_997_924_580,
        "geometry": geometry,
        "beam": {"theta_deg": 30},
        "excitation": {"amplitude": [1, 0.5]},
    }
    cli("evaluate", spec | {"operating": {"scan_deg": [[-30, 0]]}}, "--no-plots")
    table, hfss, cst = (cli("export", "results/spec", "--format", form).out for form in ("csv", "hfss", "cst"))
    assert list(csv.reader(io.StringIO(table)))[::2] == [
        ["element", "x_mm", "y_mm", "z_mm", "amplitude", "phase_deg", "phase_deg at theta -30 phi 0"],
        ["2", "25.0", "0.0", "0.0", "0.5", "315.0", "45.0"],
    ]
    count, _, second = (text for text in hfss.splitlines() if not text.startswith("!"))
    assert count == "2" and np.array(second.split(), float) == approx([0.025, 0, 0, 0.5, 1.75 * np.pi])
    assert cst.splitlines()[:2] == ["# unit: meters", "# design frequency: 2997924580 Hz"]
    assert np.array(cst.splitlines()[-1].split("\t"), float) == approx([2, 0.025, 0, 0, 0.5, 315, 0, 0, 0])


def test_an_exported_table_is_a_custom_geometry(cli):
    first = cli("evaluate", ring(5), "--json", "--no-plots").json
    cli("export", "results/spec/result.json", "--format", "csv", "--out", "ring.csv")
    again = evaluate({"geometry": {"kind": "custom", "file": "ring.csv"}})
    assert column(again, "y") == approx([element["y"] for element in first["elements"]], abs=1e-10)


def run_nec(folder):
    subprocess.run(["nec2c", "-i", "deck.nec", "-o", "deck.out"], cwd=folder, check=True, capture_output=True)
    rows = re.findall(
        r"^ *(-?\d+\.\d+) +(-?\d+\.\d+) +\S+ +\S+ +(\S+) .*(?:LINEAR|RIGHT|LEFT)",
        (folder / "deck.out").read_text(),
        re.M,
    )
    return np.array(rows, float)


@pytest.mark.skipif(not shutil.which("nec2c"), reason="needs nec2c")
@pytest.mark.parametrize(
    ("spec", "theta", "phi"),
    [
        (
            {
                "frequency_hz": 28e9,
                "geometry": {"kind": "linear", "elements": 16, "spacing": 5.35, "unit": "mm"},
                "beam": {"theta_deg": 25},
            },
            25,
            0,
        ),
        (line(16, beam={"theta_deg": -35}, excitation={"amplitude": [0, *[1] * 15]}), -35, 0),
        (ring(16, beam={"phi_deg": 112.5}, element={"model": "dipole"}), 90, 112.5),
        (grid(6, beam={"theta_deg": 20, "phi_deg": 90}), 20, 90),
    ],
)
def test_nec_peaks_where_we_say(cli, tmp_path, spec, theta, phi):
    cli("evaluate", spec, "--no-plots")
    assert cli("export", "results/spec", "--format", "nec", "--out", "deck.nec").code == 0
    rows = run_nec(tmp_path)
    assert rows[rows[:, 2] == rows[:, 2].max(), :2].mean(0) == approx([theta, phi], abs=1)


def test_users_text_cannot_add_cards(cli):
    cli("evaluate", line(2, name="a\nEN\n" + "x" * 150), "--no-plots", "--out", "out")
    cards = cli("export", "out", "--format", "nec").out.splitlines()
    assert [card[:2] for card in cards] == ["CM", "CM", "CE", "GW", "GW", "GS", "GE", "FR", "EX", "EX", "RP", "EN"]
    assert max(map(len, cards)) <= 80


def test_wires_that_would_coincide_are_refused(cli):
    cli("evaluate", line(3, [0.001, 1]), "--no-plots")
    ran = cli("export", "results/spec", "--format", "nec")
    assert ran.code == 2 and "too close" in ran.err

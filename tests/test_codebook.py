"""A sweep over beams as one table of weights."""

import csv

import numpy as np
from helpers import at_most, line
from kinds_of_design import SPECS
from pytest import approx

QUICK = "--workers", 1, "--no-plots", "--out", "out"


def test_each_point_steers_to_its_beam(cli, tmp_path):
    spec = line(4, excitation={"amplitude": [1, 2, 2, 1]}, constraint=[at_most("hpbw_deg", 38)])
    assert cli("sweep", spec, "--vary", "beam.theta_deg=-20,0,45", *QUICK).code == 0
    ran = cli("export", "out/sweep.json", "--format", "csv")
    rows = list(csv.DictReader(ran.out.splitlines()))
    assert [(row["point"], row["element"]) for row in rows] == [(p, n) for p in "123" for n in "1234"]
    theta, amplitude, phase = np.array([[r["beam.theta_deg"], r["amplitude"], r["phase_deg"]] for r in rows], float).T
    steering = np.exp(-2j * np.pi * np.tile([-0.75, -0.25, 0.25, 0.75], 3) * np.sin(np.radians(theta)))
    assert amplitude * np.exp(1j * np.radians(phase)) == approx(np.tile([1, 2, 2, 1], 3) * steering)
    assert list(theta[::4]) == [-20, 0, 45] and "do not meet their constraints: 3." in ran.err

    assert "csv only" in cli("export", "out", "--format", "nec").err
    first, second, _ = sorted(tmp_path.glob("out/runs/*.json"))
    assert cli("export", "out", "--format", "csv", "--out", first).code == 2
    first.write_bytes(second.read_bytes())
    assert "is not the run that the sweep lists" in cli("export", "out", "--format", "csv").err
    first.unlink()
    assert "keep runs/ beside" in cli("export", "out", "--format", "csv").err


def test_a_sweep_of_a_shaped_beam_trades_metrics_that_it_has(cli):
    study = cli("sweep", SPECS["flat_top"], "--vary", "geometry.spacing=0.4,0.5", "--json", *QUICK).json
    assert (study["trade_off"]["x"], study["trade_off"]["y"]) == ("directivity_dbi", "ripple_db")
    assert all(value is not None for run in study["runs"] for value in run["trade_off"].values())

"""compare and sweep, on local processes and on a cluster."""

import csv
import json
import signal
import socket
import subprocess
import sys
import time

import numpy as np
import pytest
from helpers import COMMAND, SLL, at_most, line, outside, solve
from pytest import approx
from scipy import stats

import arrayspec
from arrayspec.formats.table import write_table

SPEC = line(
    10, variables={"amplitude": {}}, cost=SLL, constraint=[at_most("fnbw_deg", 32)], budget={"evaluations": 600}
)
LONG = "--optimizers", "pso,de", "--runs", "8", "--evaluations", "15000", "--no-plots"


def wait_for(condition):
    deadline = time.monotonic() + 200
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def test_compare(cli, tmp_path):
    ran = cli("compare", SPEC, "--optimizers", "FFA,de,auto", "--runs", 5, "--workers", 2, "--json")
    study, folder = ran.json, tmp_path / "results/spec"
    runs = study["runs"]
    assert [(run["optimizer"], run["seed"]) for run in runs] == [
        (name, seed) for name in ("ffa", "de", "auto") for seed in range(5)
    ]
    assert {run["evaluations"] for run in runs[:10]} == {600} and max(run["evaluations"] for run in runs) == 600
    assert runs[7]["cost"] == solve(SPEC, optimizer={"name": "de", "seed": 2}).cost
    costs = {name: [run["cost"] for run in runs if run["optimizer"] == name] for name in ("auto", "de")}
    entry = next(entry for entry in study["summary"] if entry["optimizer"] == "de")
    assert study["leader"] == "auto" and entry["feasible_share"] == 1
    assert (entry["best"], entry["median"], entry["spread"]) == approx(
        (min(costs["de"]), np.median(costs["de"]), stats.iqr(costs["de"]))
    )
    assert entry["p_value"] == approx(2 * stats.mannwhitneyu(*np.round(list(costs.values()), 6)).pvalue)
    assert entry["convergence"]["p50"][-1] == approx(entry["median"], abs=0.01)
    assert [float(row["cost"]) for row in csv.DictReader((folder / "compare.csv").read_text().splitlines())] == [
        run["cost"] for run in runs
    ]
    assert {path.name for path in folder.glob("*.png")} == {"compare_convergence.png", "compare_boxes.png"}
    assert (
        cli(
            "compare",
            SPEC,
            "--optimizers",
            "ffa,de,auto",
            "--runs",
            5,
            "--workers",
            1,
            "--json",
            "--out",
            "one",
            "--no-plots",
        ).json
        == study
    )


def test_compare_with_no_feasible_run(cli):
    spec = SPEC | {"constraint": [at_most("fnbw_deg", 2)], "optimizer": {"name": "sa", "polish": True}}
    ran = cli("compare", spec, "--optimizers", "sa,ga", "--runs", 2, "--json")
    summary = ran.json["summary"]
    assert ran.json["leader"] is None and "leader" not in ran.err and "no optimizer leads" in ran.err
    assert [(e["feasible_share"], e["median"], e["median_before_polish"]) for e in summary] == [(0, None, None)] * 2


def test_sweep_marks_the_front_resumes_and_never_reuses_stale_runs(cli, tmp_path):
    arguments = (
        "--vary",
        "constraint.0.max=5,28,36",
        "--vary",
        "variables.amplitude.bounds=[0,1],[0.8,1]",
        "--against",
        "hpbw_deg",
    )
    ran = cli("sweep", SPEC, *arguments, "--json", "--out", "out")
    runs = ran.json["runs"]
    assert [list(run["values"].values()) for run in runs[:3]] == [[5, [0, 1]], [5, [0.8, 1]], [28, [0, 1]]]
    assert [run["status"] == "infeasible" for run in runs] == [True, True, False, False, False, False]
    assert [run["non_dominated"] for run in runs[::2]] == [False, True, True] and runs[4]["cost"] < runs[2]["cost"] - 5
    assert (tmp_path / "out/sweep.png").exists() and "non_dominated" in (tmp_path / "out/sweep.csv").read_text()
    files = [tmp_path / "out" / run["result"] for run in runs]
    files[1].write_text("{")
    stamp = files[0].stat().st_mtime_ns
    assert (
        cli("sweep", SPEC, *arguments, "--json", "--out", "out", "--no-plots").json == ran.json
        and files[0].stat().st_mtime_ns == stamp
    )
    changed = cli(
        "sweep", SPEC, *arguments, "--json", "--out", "out", "--set", "geometry.spacing=0.6", "--no-plots"
    ).json["runs"]
    assert not {run["result"] for run in changed} & {run["result"] for run in runs}


@pytest.mark.parametrize(
    ("vary", "axis", "front"),
    [
        ("geometry.spacing=0.5,0.95,0.7", "fnbw_deg", [False, True, True]),
        ("geometry.elements=6,12", "active_elements", [True, True]),
        ("beam.theta_deg=0,40", "scan_deg", [True, True]),
    ],
)
def test_the_key_decides_what_is_traded(vary, axis, front):
    key, values = vary.split("=")
    spec = line(10, variables={"amplitude": {}}, cost=outside(25)) if axis != "fnbw_deg" else line(10)
    study = arrayspec.sweep(spec, {key: json.loads(f"[{values}]")}, threads=1)
    assert study["trade_off"]["x"] == axis and [run["non_dominated"] for run in study["runs"]] == front


NULL = at_most("level_db", -40, between_deg=[30, 40])
COST, OF_NULL, LIMITS = "level_db outside 15", "level_db between [30, 40]", [-40, -50]


@pytest.mark.parametrize("against", [None, "level_db"])
def test_a_limit_is_traded_against_a_cost_of_the_same_metric(against):
    spec = line(12, variables={"amplitude": {}}, cost=outside(15), constraint=[NULL])
    study = arrayspec.sweep(arrayspec.load_spec(spec), {"constraint.0.max": np.array(LIMITS)}, against=against)
    assert (study["trade_off"]["x"], study["trade_off"]["y"]) == (OF_NULL, COST)
    for run, limit in zip(study["runs"], LIMITS, strict=True):
        assert run["trade_off"] == approx({OF_NULL: limit, COST: run["result"].cost}, abs=0.01) and run["non_dominated"]


@pytest.mark.parametrize(
    ("terms", "key", "values", "axes"),
    [
        ({"constraint": [at_most("sll_db", -9)]}, "constraint.0.max", [-9, -8], ("fnbw_deg", "sll_db")),
        ({"cost": [{"metric": "fnbw_deg"}]}, "geometry.spacing", [0.4, 0.5], ("directivity_dbi", "fnbw_deg")),
        ({"cost": [{"metric": "active_elements"}]}, "geometry.elements", [4, 5], ("fnbw_deg", "active_elements")),
        ({"cost": outside(15)}, "cost.0.outside_deg", [15, 25], ("fnbw_deg", "level_db")),
        (
            {"cost": outside(15), "constraint": [NULL | {"name": "Jam"}]},
            "constraint.jam.max",
            LIMITS,
            ("Jam", "level_db"),
        ),
    ],
)
def test_no_figure_is_traded_against_itself(terms, key, values, axes):
    study = arrayspec.sweep(line(8, **terms), {key: values})
    assert (study["trade_off"]["x"], study["trade_off"]["y"]) == axes
    assert all(run["trade_off"].keys() == set(axes) for run in study["runs"])


def test_a_paired_sweep_is_the_same_from_python(cli):
    vary = {"geometry.elements": [4, 6, 8], "geometry.spacing": [0.9, 0.7, 0.5]}
    flags = "--vary", "geometry.elements=4,6,8", "--vary", "geometry.spacing=0.9,0.7,0.5"
    saved = cli("sweep", line(2), *flags, "--paired", "--json", "--no-plots", "--workers", 1).json
    assert [run["metrics"]["aperture"] for run in saved["runs"]] == approx([2.7, 3.5, 3.5])
    study = arrayspec.sweep("spec.toml", vary, paired=True)
    for own, run in zip(study["runs"], saved["runs"], strict=True):
        assert own.pop("result").metrics == arrayspec.load_result(f"results/spec/{run.pop('result')}").metrics
    assert study == saved


def test_cells_are_not_formulas():
    assert write_table(["a"], [["=1+1"], [-2.5], ["@x\ny"]]) == "a\n'=1+1\n-2.5\n'@x y\n"


def test_interrupted_and_clustered_studies_equal_a_plain_one(cli, tmp_path):
    plain = cli("compare", SPEC, *LONG, "--json", "--out", "plain").json
    with subprocess.Popen(
        [*COMMAND, "compare", "spec.toml", *LONG, "--workers", "1", "--out", "broken"], stderr=subprocess.PIPE
    ) as process:
        wait_for(lambda: list(tmp_path.glob("broken/runs/*.json")))
        process.send_signal(signal.SIGINT)
        assert process.wait(60) == 130 and b"resume" in process.stderr.read()
    assert cli("compare", SPEC, *LONG, "--json", "--out", "broken").json == plain

    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    address, elsewhere = f"tcp://127.0.0.1:{port}", tmp_path / "elsewhere"
    elsewhere.mkdir()
    dask = [sys.executable, "-m", "dask"]
    local = "--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"
    commands = [
        [*dask, "scheduler", "--port", str(port), *local],
        *[[*dask, "worker", address, "--nthreads", "1", "--no-nanny", *local]] * 2,
    ]
    cluster = [subprocess.Popen(command, cwd=elsewhere, stderr=subprocess.DEVNULL) for command in commands]
    try:
        import distributed

        with distributed.Client(address, timeout=100) as client:
            client.wait_for_workers(2, 100)
        cluster.append(
            subprocess.Popen([*COMMAND, "compare", "spec.toml", *LONG, "--scheduler", address, "--out", "dask"])
        )
        wait_for(lambda: list(tmp_path.glob("dask/runs/*.json")))
        cluster[1].kill()
        assert len(list(tmp_path.glob("dask/runs/*.json"))) < 16
        assert cluster[-1].wait(200) == 0
    finally:
        for process in cluster:
            process.kill()
            process.wait()
    assert json.loads((tmp_path / "dask/compare.json").read_text()) == plain

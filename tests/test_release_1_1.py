"""What release 1.1.0 wrote keeps opening, and a program written against it keeps running.

The files are never regenerated. In the results on embedded sets, the folder in which they were made reads /project.
"""

import json
import runpy
import tomllib

import pytest
from helpers import DATA, evaluate
from pytest import approx
from test_cli import contained

import arrayspec
from arrayspec.optimizers.base import METHODS, OPTIMIZERS
from arrayspec.studies.files import load_study

FOLDER = DATA / "release_1_1"
NAMES = sorted(path.stem for path in FOLDER.glob("*.toml"))
NOISE_DB = -150  # a null below this is rounding


def figures(metrics):
    return {name: value if value is None else max(value, NOISE_DB) for name, value in metrics.items()}


@pytest.mark.parametrize("name", NAMES)
def test_a_result_opens_whole_and_its_design_has_the_same_figures(name):
    text = (FOLDER / name / "result.json").read_text().replace("/project/release_1_1", FOLDER.resolve().as_posix())
    saved, result = json.loads(text), arrayspec.load_result(FOLDER / name)
    assert contained(saved, json.loads(result.to_json()))
    assert contained(saved["spec"], arrayspec.load_spec(FOLDER / f"{name}.toml").model_dump())

    again = evaluate(FOLDER / name / "design.toml")
    design = tomllib.loads((FOLDER / name / "design.toml").read_text())
    assert contained(design | {"geometry": saved["design"]["geometry"]}, again.spec)
    assert figures(again.metrics) == approx(figures(saved["metrics"]), abs=1e-3)
    assert again.cost == approx(saved["cost"], abs=1e-3) and again.weights == approx(result.weights)
    assert [row.met for row in again.constraints] == [row["met"] for row in saved["constraints"]]


@pytest.mark.parametrize("kind", ["compare", "sweep", "tolerance"])
def test_a_study_opens_whole(kind):
    file = FOLDER / kind / f"{kind}.json"
    study = load_study(file)
    assert study.kind == kind and contained(json.loads(file.read_text()), study.content)


@pytest.mark.parametrize("name", ["compare", "sweep", "tolerance", "dipoles", "cst_set", "hfss_set"])
def test_a_report_is_made_of_it(cli, name):
    assert cli("report", FOLDER / name, "--out", "report.html").code == 0


def test_a_sweep_is_exported(cli):
    assert len(cli("export", FOLDER / "sweep", "--format", "csv").out.splitlines()) == 1 + 2 * 12


def test_the_program(cli):
    program = runpy.run_path(str(FOLDER / "program.py"))
    try:
        program["library"]()
    finally:
        OPTIMIZERS.pop("walk", None)
        METHODS.pop("walk", None)
    program["commands"](cli)

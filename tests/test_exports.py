"""An export is right, or says what it leaves out."""

import csv
import io
import re
import shutil
import subprocess

import numpy as np
import pytest
from helpers import DATA, column, evaluate, grid, line, ring
from pytest import approx
from scipy.spatial.transform import Rotation

from arrayspec import pattern_db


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
    assert count == "2" and second.split()[:4] == ["25.0mm", "0.0mm", "0.0mm", "0.5"]
    assert float(second.split()[4]) == approx(1.75 * np.pi)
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


PATCH = str(DATA / "format1" / "patch.csv")
X, Y, Z = np.eye(3)


def cst_rotations(cli, spec):
    cli("evaluate", spec, "--no-plots")
    ran = cli("export", "results/spec", "--format", "cst")
    rows = np.loadtxt(io.StringIO(ran.out), ndmin=2)
    return rows[:, 1:4], Rotation.from_euler("ZYZ", rows[:, 6:], degrees=True), ran.err


@pytest.mark.parametrize(
    ("element", "own", "turned"),
    [
        ({"model": "cosine"}, [Z, X], [Z, X]),
        ({"model": "cosine", "facing": "x"}, [Z, Y], [X, Z]),
        ({"model": "cosine", "facing": "y"}, [Z, Y], [Y, Z]),
        ({"model": "dipole", "axis": "y"}, [Z], [Y]),
        ({"file": str(DATA / "faults" / "sector.txt"), "facing": "y"}, [X, Z], [Y, Z]),
        ({"file": str(DATA / "faults" / "sector.txt"), "facing": "z"}, [X, Z], [Z, Y]),
    ],
)
def test_cst_turns_an_elements_boresight_and_its_up(cli, element, own, turned):
    _, rotations, notes = cst_rotations(cli, line(1, element=element, beam={"theta_deg": 45, "phi_deg": 45}))
    assert rotations[0].apply(own) == approx(np.array(turned), abs=1e-9)
    assert ("not confirmed" in notes) == (element != {"model": "cosine"})


def test_cst_turns_each_element_of_a_ring_outward(cli):
    positions, rotations, _ = cst_rotations(cli, ring(5, element={"model": "cosine", "facing": "outward"}))
    assert rotations.apply(Z) == approx(positions / np.linalg.norm(positions[0]), abs=1e-9)


@pytest.mark.parametrize(
    ("form", "tables", "words"),
    [
        ("nec", {"element": {"model": "cosine"}}, "in place of the cosine element"),
        ("nec", {"element": {"file": PATCH}}, "in place of the element file's pattern"),
        ("nec", {"excitation": {"amplitude": [1, 0, 1]}}, "leaves out the 1 switched-off"),
        ("hfss", {"element": {"model": "cosine", "facing": "x"}}, "each faces along x"),
        ("csv", {"element": {"model": "dipole", "axis": "y"}}, "each dipole lies along y"),
        ("cst", {"operating": {"scan_deg": [[10, 0]]}}, "the beam's alone"),
        ("csv", {"operating": {"frequencies_hz": [2e9], "steering": "delay"}}, "true time delay"),
    ],
)
def test_an_export_says_what_it_leaves_out(cli, form, tables, words):
    cli("evaluate", line(3, frequency_hz=1e9, beam={"theta_deg": 40}, **tables), "--no-plots")
    assert words in cli("export", "results/spec", "--format", form).err


@pytest.mark.skipif(not shutil.which("nec2c"), reason="needs nec2c")
def test_necs_output_of_an_exported_dipole_reads_back_as_one(cli, tmp_path):
    cli("evaluate", line(1, element={"model": "dipole", "axis": "x"}, pattern={"region": "sphere"}), "--no-plots")
    cli("export", "results/spec", "--format", "nec", "--out", "deck.nec")
    printed = run_nec(tmp_path)[:, 2].max()
    result = evaluate(line(1, element={"file": "deck.out"}))
    assert result.metrics["directivity_dbi"] == approx(printed, abs=0.02)
    assert pattern_db(result, 45, [0, 90]) == approx([20 * np.log10(np.cos(np.pi / 8**0.5) * 2**0.5), 0], abs=0.1)
    assert "only the largest is read" in result.warnings[0]

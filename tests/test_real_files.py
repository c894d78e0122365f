"""Other programs' files, held to figures taken from them with plain NumPy. They are not part of the project."""

import os
import re
from pathlib import Path

import numpy as np
import pytest
from helpers import at_most, evaluate, line, positions_of, solve
from pytest import approx

from arrayspec import load_spec, pattern_db

SAMPLES = Path(os.environ.get("ARRAYSPEC_SAMPLES", ""))
pytestmark = pytest.mark.skipif(not SAMPLES.name, reason="ARRAYSPEC_SAMPLES names no folder of other programs' files")


def alone(name, theta=0, **tables):
    return line(1, element={"file": str(SAMPLES / name)}, beam={"theta_deg": theta}, **tables)


def rows_of(text, width):
    rows = (line.split() for line in text.splitlines() if re.match(r"\s*-?\d", line))
    return np.array([row for row in rows if len(row) == width], float)


def directivity_dbi(theta, phi, power, towards):
    """From the file's own grid, by the trapezoidal rule."""
    thetas = np.unique(theta)
    rings = [power[(theta == each) & (phi < 360)].mean() for each in thetas]
    mean = np.trapezoid(rings * np.sin(np.radians(thetas)), np.radians(thetas)) / 2
    return 10 * np.log10(towards / mean)


def test_a_cst_source():
    rows = rows_of((SAMPLES / "farfield.ffs").read_text(), 6)
    power = (rows[:, 2:] ** 2).sum(1)
    found = evaluate(alone("farfield.ffs", pattern={"region": "sphere"})).metrics["directivity_dbi"]
    assert found == approx(directivity_dbi(rows[:, 1], rows[:, 0], power, power.max()), abs=0.05)
    # And from the radiated power that CST states: D = 4 pi |rE|^2 / (2 eta P).
    assert found == approx(10 * np.log10(2 * np.pi * power.max() / 376.73 / 0.4954413), abs=0.05)


def test_csts_text_of_a_half_wave_dipole_over_a_hemisphere():
    result = evaluate(alone("elements/oskar_dipole_CST.txt"))
    theta = np.radians([0, 21, 45, 73])
    expected = 20 * np.log10(np.cos(np.pi / 2 * np.sin(theta)) / np.cos(theta))
    assert pattern_db(result, np.degrees(theta), 0) == approx(expected, abs=0.01)
    assert result.metrics["directivity_dbi"] == approx(2.15 + 3.01, abs=0.01)


@pytest.mark.parametrize(("hertz", "block"), [(30e6, 1), (60e6, 4)])
def test_nec_output_against_the_gains_that_it_prints(hertz, block):
    text = (SAMPLES / "elements/lofar_dipole.out").read_text().split("RADIATION PATTERNS")[block]
    theta, phi, _, _, printed = rows_of(re.sub(r"LINEAR|RIGHT|LEFT", "", text.split("FREQ")[0]), 11)[:, :5].T
    result = evaluate(alone("elements/lofar_dipole.out", frequency_hz=hertz))
    power = 10 ** (printed / 10)  # it does not average to 1, by NEC's own error
    assert result.metrics["directivity_dbi"] == approx(directivity_dbi(theta, phi, power, power[0]), abs=0.03)
    level, strong = pattern_db(result, theta, phi), printed > -15
    assert (level - level[0])[strong] == approx((printed - printed[0])[strong], abs=0.02)


@pytest.mark.parametrize(
    ("name", "theta"),
    [
        ("elements/742215_1855_X_CO_P45_00T.msi", 90),
        ("elements/742215_1855_X_CO_P45_07T.msi", 97),
        ("elements/B800A065-18-4E.pln", 94),
        ("elements/LTE-L_1960MHz_P1.txt", 90),
        ("anonymous.msi", 90),
    ],
)
def test_msi_files_give_back_both_cuts(name, theta):
    horizontal, vertical = rows_of((SAMPLES / name).read_text(), 2).reshape(2, 360, 2)
    result = evaluate(alone(name, theta, pattern={"region": "sphere"}))
    ahead = pattern_db(result, theta, 0)
    assert ahead - pattern_db(result, theta, -horizontal[:, 0]) == approx(horizontal[:, 1] - horizontal[0, 1], abs=0.01)
    down = np.arange(-89, 90)
    assert ahead - pattern_db(result, 90 + down, 0) == approx(vertical[down, 1] - vertical[theta - 90, 1], abs=0.01)


def test_a_tilted_panel_keeps_its_width_and_front_to_back():
    result = evaluate(alone("elements/742215_1855_X_CO_P45_07T.msi", 97, pattern={"region": "sphere"}))
    level = pattern_db(result, 97, np.arange(0, 360, 0.05))
    assert (0.05 * np.sum(level > level.max() - 3), level[0] - level[3600]) == approx((67.6, 39), abs=0.15)


@pytest.mark.parametrize(
    ("name", "how"),
    [
        ("hex37.csv", {"skiprows": 1, "usecols": (3, 4, 5)}),
        ("mwa_128T_layout.csv", {"skiprows": 1, "usecols": (3, 4, 5)}),
        ("hfss_element_list.txt", {"skiprows": 1, "usecols": (2, 3, 4)}),
        ("oskar_station.txt", {"delimiter": ","}),
    ],
)
def test_layouts(name, how):
    path = SAMPLES / "layouts" / name
    geometry = {"kind": "custom", "unit": "m", "file": str(path)}
    spec = {"frequency_hz": 299_792_458, "geometry": geometry, "pattern": {"region": "elevation"}}
    expected = np.loadtxt(path, **how)
    assert load_spec(spec).geometry.positions == expected.tolist()
    assert positions_of(evaluate(spec))[:, :2] == approx(expected[:, :2])


CST = {"files": "farfield_source_(f=5)_[*].ffs", "touchstone": "MWS-run-0001.s11p"}


# With all ports in phase: the gain at the zenith, the level at [30, 40] and the reflection. Then the most gain there.
@pytest.mark.parametrize(
    ("name", "files", "hertz", "in_phase", "most"),
    [
        ("cst_11_ports", CST, 5e9, [-10.28, -3.65, 1.03], 4.70),
        ("hfss_2x2", {"file": "pyaedt_antenna_metadata.json"}, 21e9, [0.29, -2.28, -1.36], -0.68),
        ("hfss_4x4", {"file": "eep.txt"}, 0.9e9, [-8.69, -3.70, None], -8.64),
    ],
    ids=["cst_11_ports", "hfss_2x2", "hfss_4x4"],
)
def test_embedded_sets(name, files, hertz, in_phase, most):
    geometry = {"kind": "embedded"} | {key: str(SAMPLES / name / file) for key, file in files.items()}
    spec = {"frequency_hz": hertz, "geometry": geometry, "pattern": {"region": "elevation"}}
    costs = [{"metric": "gain_dbi", "at_deg": [[0, 0]]}, {"metric": "level_db", "at_deg": [[30, 40]]}]
    result = evaluate(spec, cost=costs)
    found = [*(term.value for term in result.costs), result.metrics.get("active_reflection_db")]
    assert found == approx(in_phase, abs=0.01)
    spec |= {"beam": {"theta_deg": 30, "phi_deg": 40}, "variables": {"amplitude": {}, "phase_deg": {}}}
    spec["cost"] = [{"metric": "gain_dbi", "at_deg": [[30, 40]], "weight": -1}]
    assert -solve(spec, 2000, constraint=[at_most("pointing_error_deg", 180)]).cost == approx(most, abs=0.03)


def test_hfsss_xml_index_gives_the_same_set_as_pyaedts():
    xml, pyaedt = (
        load_spec({"frequency_hz": 21e9, "geometry": {"kind": "embedded", "file": str(SAMPLES / "hfss_2x2" / name)}})
        for name in ("hfss_metadata.xml", "pyaedt_antenna_metadata.json")
    )
    assert np.array_equal(xml.geometry.places, pyaedt.geometry.places) and "slope shows" in xml._readings[0].line
    for part in ("fields", "scattering"):
        assert np.array_equal(getattr(xml._ports, part)[21e9], getattr(pyaedt._ports, part)[21e9])


def test_a_set_that_radiates_more_than_it_is_fed():
    geometry = {"kind": "embedded", "file": str(SAMPLES / "hfss_2x2" / "pyaedt_antenna_metadata.json")}
    at_21, at_26 = (" ".join(evaluate({"frequency_hz": f, "geometry": geometry}).warnings) for f in (21e9, 26e9))
    assert "times the power" not in at_21 and "exportfield_0.ffd: At 26 GHz it radiates" in at_26

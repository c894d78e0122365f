"""Coupled dipoles against the induced-EMF integral and nec2c, and the way from NEC-2 to an embedded set."""

import re
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest
from brute_hardware import dipole_field, driven, impedances
from helpers import SPECS, at_least, at_most, custom, evaluate, line, outside, positions_of, ring, solve, weights_of
from made_up_sets import axes, db, power_of
from pytest import approx

from arrayspec import ArrayspecError, load_result, load_spec
from arrayspec.findings.export import export
from arrayspec.geometry.mounting import mounted
from arrayspec.model.array import ArrayModel
from arrayspec.model.element import DIPOLE, ElementPattern
from arrayspec.model.manifold import Manifold
from arrayspec.optimizers.base import OPTIMIZERS

COUPLED = {"model": "dipole", "coupling": True}
ACROSS = COUPLED | {"axis": "y"}
needs_nec = pytest.mark.skipif(not shutil.which("nec2c"), reason="needs nec2c")


def plain(positions, waves, theta, phi, ohms=50):
    """Realised gains and each port's active reflection, of dipoles along z."""
    currents, reflection = driven(positions, waves, ohms)
    field = 60 * dipole_field(axes(theta, phi)[0], positions, currents, np.tile([0, 0, 1.0], (len(waves), 1)))
    return power_of(field, theta, phi) / 30 / np.sum(np.abs(waves) ** 2), reflection


def test_the_reference_gives_the_textbooks_impedance():
    assert impedances(np.array([[0, 0, 0], [0.5, 0, 0]]))[0, 1] == approx(-12.53 - 29.93j, abs=0.01)


LAYOUTS = {
    "side by side": [[0, 0, 0], [0.3, 0, 0], [0.5, 0.4, 0]],
    "in line": [[0, 0, 0], [0, 0, 0.6], [0, 0, 1.5]],
    "staggered": [[0, 0, 0], [0.2, 0.1, 0.3], [-0.4, 0.3, -0.7], [0.6, 0, 0.1]],
}


@pytest.mark.parametrize("ohms", [50, 73])
@pytest.mark.parametrize("layout", LAYOUTS)
def test_gain_and_reflection(layout, ohms):
    tables = {"element": COUPLED | {"source_ohms": ohms}, "cost": [{"metric": "gain_dbi", "at_deg": [[70, 25]]}]}
    tables["excitation"] = {"amplitude": [1, 0.4, 0.7, 0.9][: len(LAYOUTS[layout])]}
    result = evaluate(custom(LAYOUTS[layout], beam={"theta_deg": 80, "phi_deg": 40}, **tables))
    gain, reflection = plain(positions_of(result), weights_of(result), 70, 25, ohms)
    assert result.cost == approx(db(gain), abs=0.005)
    assert result.metrics["active_reflection_db"] == approx(db(reflection.max() ** 2), abs=0.01)


def test_one_dipole_loses_only_its_mismatch():
    found = evaluate(line(1, element=ACROSS)).metrics
    reflected = abs((23.13 + 42.5j) / (123.13 + 42.5j)) ** 2
    assert found["active_reflection_db"] == approx(db(reflected), abs=0.01)
    assert (found["directivity_dbi"], found["gain_dbi"]) == approx((2.15, 2.15 + db(1 - reflected)), abs=0.01)


def test_derivatives_where_coupled_dipoles_move():
    rng, positions = np.random.default_rng(0), np.array(LAYOUTS["staggered"], float)
    amplitude, phase, steer = rng.uniform(0.3, 1, 4), rng.random(4), axes(80, 40)[0]
    theta, phi = rng.uniform(20, 160, 5), rng.uniform(0, 360, 5)
    moves = rng.normal(0, 1e-6, (4, 3)), rng.normal(0, 1e-6, 4), rng.normal(0, 1e-6, 4)

    def moved(sign):
        at, size, turns = (part + sign * move for part, move in zip((positions, amplitude, phase), moves, strict=True))
        gain, reflection = plain(1.1 * at, size * np.exp(2j * np.pi * (turns - at @ steer)), theta, phi)
        return np.concatenate([np.sqrt(gain * (size @ size)), reflection])

    def change(sensitivity):
        by_position = sum(sensitivity.by_position(axis) @ moves[0][:, axis] for axis in range(3))
        return (by_position + sensitivity.by_amplitude @ moves[1] + sensitivity.by_phase @ moves[2])[0]

    manifold = Manifold(positions[None], ElementPattern(DIPOLE), mounted("z", "z"), 1.1, source_ohms=50.0)
    model, directions = ArrayModel(manifold, amplitude[None], phase[None], steer), axes(theta, phi)[0]
    magnitude, of_field = model.magnitude_sensitivity(directions[None])
    expected = (moved(1) - moved(-1)) / 2
    assert change(of_field) == approx(expected[:5], rel=2e-3)
    assert change(model.reflection_sensitivity(np.arange(4)[None])) == approx(expected[5:], rel=2e-3)
    of_sum = model.sum_sensitivity(directions, model.field(directions))
    assert change(of_sum) == approx(magnitude @ expected[:5], rel=2e-3)


@pytest.mark.parametrize("name", ["auto", *OPTIMIZERS])
def test_every_optimizer_moves_coupled_dipoles_over_scan_and_band(name):
    spec = line(5, None, element=COUPLED, frequency_hz=1e9, pattern={"region": "azimuth"}, beam={"phi_deg": 90})
    spec["operating"] = {"scan_deg": [[90, 75]], "frequencies_hz": [1.01e9]}
    spec["variables"] = {"amplitude": {"bounds": [0.3, 1]}, "spacing": {"bounds": [0.1, 0.9]}}
    spec["cost"], spec["constraint"] = [{"metric": "gain_dbi", "weight": -1}], [at_most("active_reflection_db", -6)]
    result, gains, reflections = solve(spec, 300, optimizer={"name": name}), [], []
    positions = positions_of(result)
    for each in result.conditions:
        waves = np.abs(weights_of(result)) * np.exp(-2j * np.pi * positions @ axes(90, each.phi_deg)[0])
        gain, reflection = plain(positions * each.frequency_hz / 1e9, waves, 90, each.phi_deg + np.arange(-5, 5, 0.05))
        gains.append(db(gain.max()))
        reflections.append(db(reflection.max() ** 2))
    assert result.status == "feasible" and -result.cost > (10.4 if name == "auto" else 9)
    assert (-result.cost, result.constraints[0].value) == approx((min(gains), max(reflections)), abs=0.02)


def test_a_search_gains_nothing_from_dipoles_that_nearly_touch():
    """Uncoupled, two dipoles in antiphase are the more directive the closer they are."""
    spec = line(2, None, pattern={"region": "azimuth"}, cost=[{"metric": "gain_dbi", "at_deg": 0, "weight": -1}])
    spec["variables"] = {"spacing": {"bounds": [0.01, 0.45]}, "phase_deg": {}}
    spec["constraint"] = [at_most("pointing_error_deg", 180)]
    ideal, coupled = (solve(spec, 1500, element=element) for element in ({"model": "dipole"}, COUPLED))
    assert ideal.metrics["min_separation"] < 0.05 and coupled.metrics["min_separation"] > 0.15
    best = max(
        plain(np.array([[0, 0, 0], [gap, 0, 0]]), np.array([1, np.exp(1j * phase)]), 90, 0)[0]
        for gap in np.arange(0.15, 0.4, 0.02)
        for phase in np.radians(np.arange(-170, -50, 5))
    )
    assert -coupled.cost == approx(db(best), abs=0.02)


def test_tolerances_move_coupled_dipoles(cli):
    cli("evaluate", line(4, 0.2, element=ACROSS), "--no-plots")
    ran = cli("tolerance", "results/spec", "--position", 0.01, "--trials", 60, "--json", "--no-plots")
    found, rng = ran.json["metrics"]["active_reflection_db"], np.random.default_rng(0)
    builds = np.arange(4)[:, None] * [0.2, 0, 0] + rng.normal(0, 0.01, (200, 4, 3))
    expected = np.percentile([db(plain(at, np.ones(4), 90, 90)[1].max() ** 2) for at in builds], [25, 75])
    assert [found["p25"], found["p75"]] == approx(expected, abs=0.3 * np.ptp(expected))


@pytest.mark.parametrize(
    ("spec", "words"),
    [
        (line(3, element={"model": "cosine", "coupling": True}), "coupling: does not apply to the cosine element"),
        (line(3, element={"model": "dipole", "axis": "y", "source_ohms": 75}), "only together with coupling"),
        (ring(4, element=COUPLED | {"axis": "y", "facing": "outward"}), "is for parallel dipoles"),
        (line(2001, element=ACROSS), "the limit is 2,000"),
        (line(3, constraint=[at_least("active_reflection_db", -9)]), "needs the ports' S matrix"),
    ],
)
def test_refusals(spec, words):
    with pytest.raises(ArrayspecError, match=words):
        load_spec(spec)


def test_warnings():
    assert "touch or overlap" in " ".join(evaluate(line(2, element=COUPLED | {"axis": "x"})).warnings)
    band = line(2, element=ACROSS, frequency_hz=1e9, operating={"frequencies_hz": [1.1e9]})
    assert "half a wavelength long at each frequency" in " ".join(evaluate(band).warnings)


def run_nec(cli, result, form="nec"):
    Path(f"{form}.nec").write_text(export(load_result(result), form)[0])
    subprocess.run(["nec2c", "-i", f"{form}.nec", "-o", f"{form}.out"], check=True, capture_output=True)


def nec_figures(cli, tmp_path, result, ohms=50):
    """From nec2c's run of the export: the cut's theta, phi and realised gain, and the worst active reflection."""
    run_nec(cli, result)
    ports, _, pattern = (tmp_path / "nec.out").read_text().partition("RADIATION PATTERNS")
    rows = np.loadtxt([row.replace("LINEAR", "") for row in pattern.splitlines() if "LINEAR" in row])
    sources = ports.partition("ANTENNA INPUT PARAMETERS")[2].partition("CURRENTS AND LOCATION")[0]
    sources = np.array([row.split() for row in re.findall(r"^ +\d+ +\d+ .*", sources, re.M)], float)
    fed = (sources[:, 2:4] ** 2).sum() / (8 * ohms)
    antennas = sources[:, 6:8] @ [1, 1j] - ohms
    gain = 2 * np.pi * (rows[:, 7] ** 2 + rows[:, 9] ** 2) / (376.73 * fed)
    return rows[:, 0], rows[:, 1], gain, db(np.abs((antennas - ohms) / (antennas + ohms)).max() ** 2)


def nec_level_db(cli, tmp_path, result):
    theta, _, gain, _ = nec_figures(cli, tmp_path, result)
    return db(gain[np.abs(theta - 30) >= 15].max() / gain[theta == 30][0])


@needs_nec
def test_nec_confirms_the_sidelobes_of_a_coupled_design(cli, tmp_path):
    spec = SPECS / "coupled_line.toml"
    assert cli("solve", spec, "--no-plots", "--out", "with").code == 0
    assert cli("solve", spec, "--no-plots", "--out", "without", "--set", "element.coupling=false").code == 0
    assert nec_level_db(cli, tmp_path, "with") <= -40.3
    assert nec_level_db(cli, tmp_path, "without") > -38.5


@needs_nec
def test_the_deck_has_the_models_wires_and_sources(cli, tmp_path):
    tables = {"element": ACROSS | {"source_ohms": 75}, "excitation": {"amplitude": [1, 0.8, 0, 0.6]}}
    ours = cli("evaluate", line(4, 0.4, beam={"theta_deg": 20}, **tables), "--json", "--no-plots").json["metrics"]
    _, _, gain, reflection = nec_figures(cli, tmp_path, "results/spec", 75)
    cards = [card.split() for card in (tmp_path / "nec.nec").read_text().splitlines()]
    assert [float(card[7]) - float(card[4]) for card in cards if card[0] == "GW"] == [0.5] * 4
    assert [card[5] for card in cards if card[0] == "LD"] == ["75"] * 4
    assert db(gain.max()) == approx(ours["gain_dbi"], abs=0.1)
    assert reflection == approx(ours["active_reflection_db"], abs=0.7)


@needs_nec
def test_the_loop_from_nec_to_a_set_and_back(cli, tmp_path):
    """On NEC's own embedded patterns nothing is approximate, so its run of the whole array gives the same figures."""
    given = {"frequency_hz": 145e6, "beam": {"theta_deg": 30}, "pattern": {"region": "elevation"}}
    first = line(5, element=ACROSS, operating={"frequencies_hz": [150e6]}, **given)
    cli("evaluate", first, "--no-plots", "--out", "wires")
    run_nec(cli, "wires", "nec-ports")
    spec = {"geometry": {"kind": "embedded", "file": "nec-ports.out"}, "cost": outside(35), **given}
    spec |= {"variables": {"amplitude": {}, "phase_deg": {}}, "constraint": [at_most("pointing_error_deg", 5)]}
    assert cli("solve", spec, "--no-plots", "--out", "set").code == 0
    result = load_result("set")
    assert positions_of(result) == approx(positions_of(load_result("wires")), abs=1e-4) and not result.warnings
    cli("evaluate", first | {"excitation": result.design["excitation"]}, "--no-plots", "--out", "built")
    theta, _, gain, reflection = nec_figures(cli, tmp_path, "built")
    assert db(gain[np.abs(theta - 30) >= 35].max() / gain[theta == 30][0]) == approx(result.cost, abs=0.05)
    assert (db(gain.max()), reflection) == approx(
        (result.metrics["gain_dbi"], result.metrics["active_reflection_db"]), abs=0.02
    )
    band = evaluate(result.design, operating={"frequencies_hz": [150e6]}).conditions
    assert band[1].metrics["active_reflection_db"] > band[0].metrics["active_reflection_db"] + 1

"""Upright grids, an element's own gain, Taylor's discs, slant polarisations, the map of a cone, and bad input."""

import numpy as np
import pytest
from brute_force import Antenna, db
from helpers import at_most, column, evaluate, grid, line, positions_of, unit, weights_of
from pytest import approx

from arrayspec import pattern_db
from arrayspec.plots import design
from arrayspec.plots.shown import Shown

SECTOR = {"model": "3gpp"}


@pytest.mark.parametrize(("plane", "axes", "phi_deg"), [("yz", [1, 2, 0], 0), ("xz", [0, 2, 1], 90)])
def test_an_upright_grid_is_the_flat_one_turned(plane, axes, phi_deg):
    spec = grid(3, 5, [0.5, 0.7], element={"model": "cosine"})
    flat, upright = evaluate(spec), evaluate(spec, **{"geometry.plane": plane})
    assert positions_of(upright)[:, axes] == approx(positions_of(flat))
    assert (upright.conditions[0].theta_deg, upright.conditions[0].phi_deg) == (90, phi_deg)
    assert upright.metrics == approx(flat.metrics, abs=1e-3)


def test_a_box_above_an_upright_panel_follows_its_tilt():
    box = {"metric": "level_db", "elevation_deg": [15, 40], "azimuth_deg": [-30, 30], "from_beam": True}
    spec = grid(6, 2, element=SECTOR, beam={"theta_deg": 100, "phi_deg": 20}, cost=[box])
    result = evaluate(spec, **{"geometry.plane": "yz"})
    antenna = Antenna(positions_of(result), weights_of(result), SECTOR | {"facing": "x"})
    highest = antenna.power(unit(np.linspace(60, 85, 201)[:, None], np.linspace(-10, 50, 201))).max()
    assert result.cost == approx(db(highest / antenna.power(unit(100, 20))), abs=0.01)


def test_the_3gpp_element():
    spec = line(1, element=SECTOR | {"facing": "x"}, beam={"theta_deg": 90}, pattern={"region": "sphere"})
    result = evaluate(spec | {"cost": [{"metric": "gain_dbi"}]})
    assert pattern_db(result, [90, 57.5, 122.5, 90], [32.5, 0, -65, 150]) == approx([-3, -3, -15, -30], abs=1e-3)
    mean_power = Antenna(np.zeros((1, 3)), np.ones(1), spec["element"]).mean_power()
    assert (result.cost, result.metrics["directivity_dbi"]) == approx((8, -db(mean_power)), abs=0.005)


def test_what_an_element_lacks_of_its_directivity_is_a_loss():
    costs = [{"metric": "gain_dbi"}, {"metric": "eirp_dbw"}, {"metric": "gain_dbi", "outside_deg": 40}]
    spec = grid(3, element={"model": "cosine"}, cost=[*costs, {"metric": "directivity_dbi"}])
    ideal, lossy = evaluate(spec), evaluate(spec, **{"element.gain_dbi": 4.5})
    losses = [a.value - b.value for a, b in zip(ideal.costs, lossy.costs, strict=True)]
    assert losses == approx([db(4) - 4.5] * 3 + [0], abs=1e-3)


@pytest.mark.parametrize(("level", "nbar", "efficiency"), [(-25, 4, 0.9324), (-30, 5, 0.8623)])
def test_taylors_disc_has_its_level_and_efficiency(level, nbar, efficiency):
    """The efficiencies are those of the continuous aperture."""
    taper = {"kind": "radial_taylor", "sll_db": level, "nbar": nbar}
    result = evaluate(grid(40, excitation={"taper": taper}), **{"geometry.radius": 10})
    amplitude = column(result, "amplitude")
    assert result.metrics["sll_db"] == approx(level - 0.5, abs=0.7)
    assert amplitude.mean() ** 2 / (amplitude**2).mean() == approx(efficiency, abs=0.005)


def test_a_slanted_dipole_has_one_slant_polarisation():
    """Towards +x, theta's unit vector is -z and phi's is +y."""
    slants = [{"metric": "gain_dbi", "at_deg": [[90, 0]], "polarization": name} for name in ("slant45", "slant135")]
    normal = [0, -np.sin(np.radians(30)), np.cos(np.radians(30))]  # 30 degrees from theta towards phi
    spec = {"geometry": {"kind": "custom", "positions": [[0, 0, 0]], "normals": [normal]}, "beam": {"theta_deg": 90}}
    result = evaluate(spec | {"element": {"model": "dipole"}, "pattern": {"region": "sphere"}, "cost": slants})
    assert [row.value for row in result.costs] == approx(2.15 + 20 * np.log10(np.cos(np.radians([15, 75]))), abs=0.01)


CONE = grid(4, frequency_hz=1e9, operating={"scan_cone_deg": 40, "scan_step_deg": 20, "frequencies_hz": [1.25e9]})


def test_the_map_of_a_cone_has_each_beams_worst_frequency():
    result = evaluate(CONE | {"constraint": [at_most("sll_db", -8)]})
    dots, missing, worst = design.charts(Shown(result))["scan"].panels[0].marks
    places = np.array([unit(row.theta_deg, row.phi_deg)[:2] for row in result.conditions[::2]])
    levels = np.reshape([row.metrics["sll_db"] for row in result.conditions], (-1, 2)).max(1)
    assert len(places) == 1 + 7 + 12 and dots.at == approx(places) and dots.values == approx(levels)
    assert 0 < len(missing.x) < len(places) and np.c_[missing.x, missing.y] == approx(places[levels > -8])
    assert levels[np.hypot(*(places - [*worst.x, *worst.y]).T).argmin()] == approx(levels.max())


def test_the_summary_of_many_conditions_has_those_that_decide(cli):
    ran = cli("evaluate", CONE | {"constraint": [at_most("sll_db", -8)]}, "--no-plots", "--json")
    rows = [text for text in ran.err.splitlines() if " GHz " in text and text.endswith(("met", "MET"))]
    missed = sum(not all(row["met"]) for row in ran.json["conditions"])
    assert len(rows) < 8 and any(f"* {ran.json['metrics']['sll_db']:.2f}" in text for text in rows)
    assert f"{missed} of the 40 miss a limit" in ran.err


GRID = '[geometry]\nkind = "rectangular"\nrows = 3\ncolumns = 3\nspacing = 0.5\n'


@pytest.mark.parametrize(
    ("text", "place", "words"),
    [
        ("[feed]\nsource = [5, 1, 0]", "spec.toml:7", "lies in the array's plane"),
        ('plane = "yz"\n[feed]\nsource = [0, 0, 5]', "spec.toml:8", "lies in the array's plane"),
        ("[feed]\nfailed = [2, 10]", "spec.toml:7", "there is no element 10"),
        ("[feed]\nfailed = [0]", "spec.toml:7", "there is no element 0"),
        ("[feed]\namplitude = [1, 1]", "spec.toml:7", "needs 9"),
        ('[[cost]]\nmetric = "level_db"\noutside_deg = 30\nelevation_deg = [70, 90]', "spec.toml:8", "leaves nothing"),
        ('[excitation]\nphase_states = "shifter.csv"', "shifter.csv:4", "the code 1 is repeated from line 3"),
    ],
)
def test_bad_hardware_is_refused_with_its_line(cli, tmp_path, text, place, words):
    (tmp_path / "spec.toml").write_text(GRID + text)
    (tmp_path / "shifter.csv").write_text("code,phase_deg\n0,0\n1,95\n1,185\n")
    ran = cli("check", "spec.toml")
    assert ran.code == 2 and place in ran.err and words in ran.err

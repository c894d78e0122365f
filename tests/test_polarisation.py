"""Turned elements add as fields: dipoles and element files on rings, cylinders and normals."""

import numpy as np
import pytest
from brute_hardware import dipole_field
from helpers import at_most, custom, evaluate, line, outside, positions_of, ring, solve, weights_of
from made_up_sets import MadeUp, axes, db, power_of, sphere
from pytest import approx
from scipy.spatial.transform import Rotation

from arrayspec import ArrayspecError, load_spec, pattern_db

THETA, PHI, SHARES = sphere(32)
CYLINDER = {"kind": "cylindrical", "radius": 0.8, "rows": 2, "columns": 4, "spacing": 0.6, "arc_deg": 120}
BEAM = {"theta_deg": 70, "phi_deg": 15}


def total_field(result, moments, theta=THETA, phi=PHI, half_wave=True):
    """Of dipoles along `moments` [N, 3]."""
    return dipole_field(axes(theta, phi)[0], positions_of(result), weights_of(result), moments, half_wave)


def assert_pattern(result, power, within=1e-6):
    found = pattern_db(result, THETA, PHI)
    assert 10 ** ((found - found.max()) / 20) == approx(np.sqrt(power / power.max()), abs=within)


def turns_about_z(result):
    x, y, _ = positions_of(result).T
    return Rotation.from_rotvec(np.arctan2(y, x)[:, None] * [0, 0, 1])


@pytest.mark.parametrize("polarization", ["total", "theta", "phi", "x", "rhcp"])
@pytest.mark.parametrize("axis", "xy")
def test_outward_dipoles(axis, polarization):
    element, cost = (
        {"model": "dipole", "axis": axis, "facing": "outward"},
        [{"metric": "gain_dbi", "at_deg": [[50, 5]]}],
    )
    result = evaluate(ring(7, element=element, beam=BEAM, pattern={"polarization": polarization}, cost=cost))
    moments = turns_about_z(result).apply(np.eye(3)["xy".index(axis)])
    field = total_field(result, moments)
    assert_pattern(result, power_of(field, THETA, PHI, polarization))
    towards = power_of(total_field(result, moments, 50, 5), 50, 5, polarization)
    assert result.cost == approx(db(towards / (power_of(field, THETA, PHI) @ SHARES)), abs=0.005)


def test_a_ring_of_tangential_dipoles_in_phase_has_a_null_on_its_axis():
    element, cost = {"model": "dipole", "axis": "y", "facing": "outward"}, [{"metric": "gain_dbi", "at_deg": [[0, 0]]}]
    assert evaluate(ring(8, element=element, beam={"theta_deg": 0}, cost=cost)).cost < -100


@pytest.fixture(scope="module")
def crossed(tmp_path_factory):
    """The file of crossed dipoles that look along z and are right-handed there."""
    folder = tmp_path_factory.mktemp("crossed")
    MadeUp([0], (1, -1j, 0), 0, step_deg=5).write_hfss(folder)
    return str(folder / "port1.ffd")


def test_the_sense_of_circular_polarisation(crossed):
    costs = [{"metric": "level_db", "at_deg": [[theta, 0]], "polarization": "lhcp"} for theta in (60, 0)]
    result = evaluate(line(2, 1e-6, element={"file": crossed}, pattern={"polarization": "rhcp"}, cost=costs))
    assert result.costs[0].value == approx(20 * np.log10((1 - 0.5) / 2), abs=0.01) and result.costs[1].value < -100


@pytest.mark.parametrize("polarization", ["total", "lhcp"])
def test_a_file_on_a_cylinder(crossed, polarization):
    result = evaluate({"geometry": CYLINDER, "element": {"file": crossed}, "pattern": {"polarization": polarization}})
    azimuths = np.radians([-60, -20, 20, 60] * 2)
    expected = np.column_stack([0.8 * np.cos(azimuths), 0.8 * np.sin(azimuths), np.repeat([-0.3, 0.3], 4)])
    assert positions_of(result) == approx(expected) and result.spec["beam"]["theta_deg"] == 90
    moments = turns_about_z(result).apply([0, 1, 0]) - 1j * np.array([0, 0, 1])
    assert_pattern(result, power_of(total_field(result, moments, half_wave=False), THETA, PHI, polarization), 1e-4)


def test_normals_tilt_a_file_the_shortest_way(crossed):
    tilts = Rotation.from_rotvec([[0, 0, 0], [0.5, 0, 0], [0.2, -0.6, 0], [-0.3, 0.3, 0]])
    spec = custom(1.5 * tilts.apply([0, 0, 1]), element={"file": crossed}, pattern={"polarization": "rhcp"})
    result = evaluate(spec, **{"geometry.normals": (3 * tilts.apply([0, 0, 1])).tolist()})
    field = total_field(result, tilts.as_matrix() @ [1, -1j, 0], half_wave=False)
    assert_pattern(result, power_of(field, THETA, PHI, "rhcp"), 1e-4)


def test_cosine_elements_on_normals_and_on_a_cylinder_agree_with_the_plain_sum():
    element = {"model": "cosine", "exponent": 3}
    on_cylinder = evaluate({"geometry": CYLINDER, "element": element})
    positions, radial = positions_of(on_cylinder), axes(THETA, PHI)[0]
    normals = positions * [1, 1, 0] / 0.8
    terms = np.exp(2j * np.pi * radial @ positions.T) * (radial @ normals.T).clip(0) ** 1.5
    listed = evaluate(custom(positions, element=element), **{"geometry.normals": normals.tolist()})
    assert_pattern(on_cylinder, np.abs(terms @ weights_of(on_cylinder)) ** 2)
    assert listed.metrics == approx(on_cylinder.metrics, abs=1e-3)


def test_a_file_with_no_polarisation_stays_scalar(tmp_path):
    rows = (
        f"{t},{p},{20 * np.log10(2 + np.cos(np.radians(t)))}\n" for t in range(0, 181, 5) for p in range(0, 360, 30)
    )
    (tmp_path / "gain.csv").write_text("theta,phi,gain_db\n" + "".join(rows))
    spec = ring(5, element={"file": str(tmp_path / "gain.csv"), "facing": "outward"})
    result, radial = evaluate(spec), axes(THETA, PHI)[0]
    positions = positions_of(result)
    terms = np.exp(2j * np.pi * radial @ positions.T) * (2 + radial @ positions.T / np.linalg.norm(positions[0]))
    assert_pattern(result, np.abs(terms @ weights_of(result)) ** 2, 1e-3)
    with pytest.raises(ArrayspecError, match=r"gain\.csv holds no E_theta and E_phi"):
        load_spec(spec, {"pattern.polarization": "theta"})


def test_a_files_polarisation_survives_in_the_result(cli, crossed):
    spec = {"geometry": CYLINDER, "element": {"file": crossed}, "pattern": {"polarization": "rhcp"}}
    first = cli("evaluate", spec, "--json", "--no-plots").json
    again = cli("evaluate", "results/spec/design.toml", "--json", "--no-plots").json
    assert again["metrics"] == approx(first["metrics"], abs=1e-4)


@pytest.mark.parametrize("name", ["auto", "de"])
def test_a_cross_polar_limit_binds_and_holds(name):
    spec = {"geometry": CYLINDER | {"rows": 1, "columns": 7}, "element": {"model": "dipole", "axis": "y"}}
    spec |= {"beam": {"theta_deg": 60}, "pattern": {"region": "elevation", "polarization": "phi"}}
    spec |= {"variables": {"amplitude": {}}, "cost": [{"metric": "gain_dbi", "at_deg": [[60, 0]], "weight": -1}]}
    spec["constraint"] = [at_most("level_db", -14, at_deg=[[60, 20], [60, -20]], polarization="theta")]
    result = solve(spec, 800, optimizer={"name": name})
    moments = turns_about_z(result).apply([0, 1, 0])
    phi = np.array([0, 20, -20])
    field = total_field(result, moments, 60, phi)
    cross_db = db(power_of(field, 60, phi, "theta")[1:].max() / power_of(field, 60, phi, "phi")[0])
    assert result.status != "infeasible" and result.constraints[0].value == approx(cross_db, abs=1e-3)
    assert -14.2 < cross_db <= -14


@pytest.mark.parametrize(
    ("spec", "words"),
    [
        (line(3, pattern={"polarization": "x"}), "the isotropic element has none"),
        (line(3, element={"model": "cosine"}, cost=[outside(9)[0] | {"polarization": "x"}]), "cost.0.polarization"),
        (ring(5, element={"model": "dipole"}, pattern={"polarization": "phi"}), "radiates no 'phi' polarisation"),
        ({"geometry": {"kind": "custom", "positions": [[0, 0]] * 2, "normals": [[0, 0, 1]]}}, "needs 2"),
        ({"geometry": {"kind": "custom", "positions": [[0, 0]], "normals": [[0, 0, 0]]}}, "has no direction"),
        ({"geometry": {"kind": "cylindrical", "radius": 1, "rows": 2, "columns": 3}}, "several rows need it"),
    ],
)
def test_refusals(spec, words):
    with pytest.raises(ArrayspecError, match=words):
        load_spec(spec)

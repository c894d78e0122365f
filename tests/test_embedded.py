"""Embedded sets against the closed form that they were written from, and what is said of bad ones."""

import json
import shutil

import numpy as np
import pytest
from helpers import at_least, at_most, evaluate, outside, solve, weights_of
from made_up_sets import HERTZ, MadeUp, axes, db, power_of, sphere
from pytest import approx
from scipy.optimize import minimize

from arrayspec import ArrayspecError, limits, load_result, load_spec, pattern_db
from arrayspec.optimizers.base import OPTIMIZERS

HIGHER = round(1.05 * HERTZ)
POLARIZATIONS = ["total", "theta", "phi", "x", "y", "rhcp", "lhcp"]
CUT = np.linspace(-90, 90, 3601)
RNG = np.random.default_rng(1)
# Eleven ports, so that the order of the files' names as text is not theirs.
PANEL = MadeUp([[0.55 * (n % 4), 0.6 * (n // 4), 0.03 * n] for n in range(11)], frequencies=(HERTZ, HIGHER))
LINE = MadeUp(np.arange(6) / 2 - 1.25, (0.1, 1, 0), 0.05, frequencies=(HERTZ, HIGHER), step_deg=4)
SMALL = MadeUp([0, 0.4, 0.9], step_deg=15)
WEIGHTS = {"amplitude": RNG.uniform(0.3, 1, 11).tolist(), "phase_deg": RNG.uniform(-30, 30, 11).tolist()}


def on(geometry, **tables):
    return {"frequency_hz": HERTZ, "geometry": geometry, **tables}


@pytest.fixture(scope="module")
def panel(tmp_path_factory):
    folder = tmp_path_factory.mktemp("panel")
    cst = PANEL.write_cst(folder) | {"positions": PANEL.positions.tolist()}
    pyaedt = PANEL.write_hfss(folder, watts=0.02)
    listed = {"kind": "embedded", "file": str(folder / "eep.txt"), "incident_w": 0.02, "touchstone": cst["touchstone"]}
    return {"cst": cst, "pyaedt": pyaedt, "eep": listed}


@pytest.fixture(scope="module")
def row(tmp_path_factory):
    geometry = LINE.write_hfss(tmp_path_factory.mktemp("line"))
    return on(geometry, pattern={"region": "elevation", "polarization": "y"})


@pytest.mark.parametrize("program", ["cst", "pyaedt", "eep"])
def test_gain_and_reflection_over_scan_and_band(panel, program):
    operating = {"scan_deg": [[35, 200]], "frequencies_hz": [HIGHER]}
    costs = [{"metric": name, "at_deg": [[23, 47]]} for name in ("gain_dbi", "eirp_dbw")]
    excitation = WEIGHTS | {"element_power_w": 3}
    result = evaluate(
        on(panel[program], beam={"theta_deg": 20}, operating=operating, excitation=excitation, cost=costs)
    )
    assert len(result.conditions) == 4 and not any("power" in text for text in result.warnings)
    for condition in result.conditions:
        steering = -2 * np.pi * PANEL.positions @ axes(condition.theta_deg, condition.phi_deg)[0]
        weights = WEIGHTS["amplitude"] * np.exp(1j * (np.radians(WEIGHTS["phase_deg"]) + steering))
        gain = PANEL.gain(weights, 23, 47, hertz=condition.frequency_hz)
        fed = 3 * np.sum(np.abs(weights) ** 2) / np.abs(weights).max() ** 2
        assert condition.metrics["gain_dbi"] == approx(db(gain), abs=0.01)
        assert condition.metrics["eirp_dbw"] == approx(db(gain * fed), abs=0.01)
        expected = PANEL.reflection_db(weights, condition.frequency_hz)
        assert condition.metrics["active_reflection_db"] == approx(expected, abs=1e-3)


@pytest.mark.parametrize("polarization", POLARIZATIONS)
def test_each_polarisation_between_the_samples(panel, polarization):
    pattern = {"polarization": polarization}
    result = evaluate(on(panel["pyaedt"], beam={"theta_deg": 25, "phi_deg": 50}, pattern=pattern, excitation=WEIGHTS))
    theta, phi, shares = sphere()
    expected, found = PANEL.gain(weights_of(result), theta, phi, polarization), pattern_db(result, theta, phi)
    assert 10 ** ((found - found.max()) / 20) == approx(np.sqrt(expected / expected.max()), abs=1e-3)
    near = np.meshgrid(np.arange(10, 45, 0.25), np.arange(20, 80, 0.5))
    peak = PANEL.gain(weights_of(result), *near, polarization).max()
    assert result.metrics["gain_dbi"] == approx(db(peak), abs=0.01)
    radiated = PANEL.gain(weights_of(result), theta, phi) @ shares
    assert result.metrics["directivity_dbi"] == approx(db(peak / radiated), abs=0.01)


@pytest.mark.parametrize(("program", "width"), [("hfss", 40), ("cst", 3), ("cst", 40), ("cst without positions", 3)])
def test_the_position_phase_does_not_alias(tmp_path, program, width):
    """At 20 wavelengths from the origin it turns by 1,080 degrees between samples."""
    made = MadeUp(np.array([[-0.5, 0.1], [0.07, -0.2], [0.5, 0.3]]) * width, coupled=False, step_deg=9)
    geometry = made.write_hfss(tmp_path) if program == "hfss" else made.write_cst(tmp_path)
    geometry |= {"positions": made.positions.tolist()} if program == "cst" else {}
    result = evaluate(on(geometry, pattern={"region": "elevation"}))
    expected, found = made.gain(np.ones(3), CUT, 30), pattern_db(result, CUT, 30)
    assert 10 ** ((found - found.max()) / 20) == approx(np.sqrt(expected / expected.max()), abs=5e-4)


def test_a_grid_too_coarse_for_the_set_is_pointed_out(tmp_path):
    geometry = MadeUp([-9, 0, 9], step_deg=9, coupled=False).write_cst(tmp_path)
    assert any("finer grid" in text for text in evaluate(on(geometry, pattern={"region": "elevation"})).warnings)


def test_the_most_gain_is_that_of_the_conjugate_field(panel):
    result = solve(
        on(
            panel["cst"],
            beam={"theta_deg": 30, "phi_deg": 40},
            pattern={"polarization": "rhcp"},
            variables={"amplitude": {}, "phase_deg": {}},
            cost=[{"metric": "gain_dbi", "at_deg": [[30, 40]], "weight": -1}],
            constraint=[at_most("pointing_error_deg", 90)],
        ),
        300,
    )
    assert -result.cost == approx(db(power_of(PANEL.embedded(30, 40).T, 30, 40, "rhcp").sum()), abs=0.03)


def figures(result):
    """The level outside 28 degrees, the cross-polar level within 10, and the reflection; each the worst."""
    found = []
    for condition in result.conditions:
        beam, hertz = condition.theta_deg, condition.frequency_hz
        weights = weights_of(result) * np.exp(-2j * np.pi * LINE.positions @ axes(beam, 0)[0])
        own, away = LINE.gain(weights, beam, 0, "y", hertz), np.abs(CUT - beam)
        co, cross = (LINE.gain(weights, CUT, 0, name, hertz) / own for name in "yx")
        found.append([db(co[away > 28 - 1e-9].max()), db(cross[away < 10 + 1e-9].max())])
        found[-1].append(LINE.reflection_db(weights, hertz))
    return np.max(found, 0)


PROBLEM = {
    "operating": {"scan_deg": [[10, 0]], "frequencies_hz": [HIGHER]},
    "variables": {"amplitude": {"bounds": [0.2, 1]}},
    "cost": outside(28),
    "constraint": [at_most("level_db", -15, inside_deg=10, polarization="x"), at_most("active_reflection_db", -6)],
}


@pytest.mark.parametrize("name", ["auto", *OPTIMIZERS])
def test_every_optimizer_improves_a_set_over_scan_and_band(row, name):
    result = solve(row | PROBLEM, 600, optimizer={"name": name})
    assert result.status != "infeasible" and result.cost < result.uniform["level_db"] - 2
    assert [result.cost, *(term.value for term in result.constraints)] == approx(figures(result), abs=0.02)


@pytest.mark.parametrize(
    "variables", [{"on": {}}, {"amplitude": {"bits": 2}}, {"phase_deg": {"bits": 3}}], ids=["on", "bits", "phase bits"]
)
def test_discrete_weights(row, variables):
    limit = [at_least("gain_dbi", 6), at_most("pointing_error_deg", 3)]
    result = solve(row | {"variables": variables, "cost": outside(28), "constraint": limit}, 3000)
    assert result.status != "infeasible" and result.cost <= result.uniform["level_db"] + 1e-6
    assert result.cost == approx(figures(result)[0], abs=0.02)
    assert result.metrics["active_reflection_db"] == approx(figures(result)[2], abs=1e-3)


def test_studies_and_exports(cli, row):
    spec = row | PROBLEM | {"optimizer": {"name": "de"}, "budget": {"evaluations": 200}}
    assert cli("solve", spec, "--no-plots").code == 0
    result = load_result("results/spec")
    again = cli("evaluate", "results/spec/design.toml", "--json", "--no-plots").json
    assert again["metrics"] == result.metrics
    trials = cli("tolerance", "results/spec", "--trials", 8, "--phase-deg", 0.01, "--json", "--no-plots").json
    for name in ("gain_dbi", "active_reflection_db", "level_db"):
        assert trials["metrics"][name]["p50"] == approx(result.metrics[name], abs=0.02)
    assert cli("sweep", spec, "--vary", "cost.0.outside_deg=28,32", "--workers", 1, "--no-plots").code == 0
    table = np.loadtxt(cli("export", "results/spec", "--format", "csv").out.splitlines()[1:], delimiter=",")
    assert table[:, 1:4] == approx(LINE.positions) and table[:, 4] == approx(np.abs(weights_of(result)))
    assert "waves incident on the ports" in cli("export", "results/spec", "--format", "hfss").err


def test_a_result_names_its_files_and_says_when_they_differ(cli, tmp_path):
    (tmp_path / "job").mkdir()
    geometry = SMALL.write_hfss(tmp_path / "job")
    result = cli("evaluate", on(geometry), "--json", "--no-plots", "--out", "job/out").json
    assert len(result["set_files"]) == 5 and len(json.dumps(result)) < 6000
    shutil.move("job", "moved")
    assert cli("export", "moved/out", "--format", "csv").code == 0
    assert cli("evaluate", "moved/out/design.toml", "--json", "--no-plots").json["metrics"] == result["metrics"]
    port = tmp_path / "moved" / "port2.ffd"
    port.write_text(port.read_text() + "\n")
    changed = cli("export", "moved/out", "--format", "csv")
    assert changed.code == 2 and "port2.ffd: has changed" in changed.err
    for name in ("port2.ffd", "pyaedt_antenna_metadata.json"):
        (tmp_path / "moved" / name).unlink()
        missing = cli("tolerance", "moved/out")
        assert missing.code == 2 and name in missing.err and "needs it" in missing.err


@pytest.mark.parametrize("order", [[2, 0, 1], [1, 0]], ids=["three ports", "two ports"])
def test_touchstone_ports_are_matched_by_name(tmp_path, order):
    made = MadeUp([0, 0.4, 0.9][: len(order)], step_deg=15)
    geometry = made.write_hfss(tmp_path)
    made.write_touchstone(tmp_path, ["port1", "port2", "port3"], order)
    result = evaluate(on(geometry, excitation={"phase_deg": [0, 70, 20][: len(order)]}))
    assert result.metrics["active_reflection_db"] == approx(made.reflection_db(weights_of(result)), abs=1e-3)
    assert any("matched by name" in text for text in result.warnings)


def replace_port(folder, **changes):
    """Port 2 as another simulation gives it."""
    (folder / "other").mkdir()
    other = MadeUp([0, 0.4, 0.9], **({"step_deg": 15} | changes))
    other.write_cst(folder / "other")
    shutil.copy(folder / "other" / "farfield_[2].ffs", folder)


def cut_short(path):
    path.write_text(path.read_text()[:-200])


BAD_SETS = {
    "a missing port": (lambda at: (at / "farfield_[2].ffs").unlink(), {}, "farfield_[2].ffs: this port's file is miss"),
    "a missing last port": (lambda at: (at / "farfield_[3].ffs").unlink(), {}, "array.s3p: has 3 ports, but the set"),
    "another grid": (lambda at: replace_port(at, step_deg=10), {}, "farfield_[2].ffs: its grid has 19 values of theta"),
    "another frequency": (lambda at: replace_port(at, frequencies=(4e9,)), {}, "farfield_[2].ffs: states 4 GHz, but"),
    "a short pattern": (lambda at: cut_short(at / "farfield_[3].ffs"), {}, "farfield_[3].ffs:"),
    "a short Touchstone": (lambda at: cut_short(at / "array.s3p"), {}, "array.s3p: "),
    "no Touchstone": (lambda at: (at / "array.s3p").unlink(), {}, "array.s3p: "),
    "no such frequency": (None, {"frequency_hz": 5e9}, "farfield_[1].ffs: has no pattern at 5 GHz"),
    "no such band": (None, {"operating.frequencies_hz": [3.1e9]}, "farfield_[1].ffs: has no pattern at 3.1 GHz"),
    "no match": (None, {"geometry.files": "none*.ffs"}, "none*.ffs: no file has such a name"),
    "too few positions": (None, {"geometry.positions": [[0, 0]]}, "has 1 entries, but the set has 3 ports"),
    "no positions for a length": (None, {"constraint": [at_most("aperture", 1)]}, "needs geometry.positions"),
    "no positions for phases": (None, {"geometry.phase_origin": "element"}, "geometry.positions: is missing"),
    "an element": (None, {"element.model": "dipole"}, "does not apply to an embedded layout"),
    "free positions": (None, {"variables.positions.bounds": [0, 1], "cost": outside(9)}, "has no variable positions"),
}


@pytest.mark.parametrize("fault", BAD_SETS)
def test_a_bad_set_is_refused(tmp_path, fault):
    geometry, (spoil, overrides, words) = SMALL.write_cst(tmp_path), BAD_SETS[fault]
    if spoil:
        spoil(tmp_path)
    with pytest.raises(ArrayspecError) as caught:
        load_spec(on(geometry), overrides)
    assert words in str(caught.value)


def test_further_refusals(tmp_path, monkeypatch):
    geometry = MadeUp([0, 0.5], (0, 0, 1), 0, step_deg=15).write_hfss(tmp_path)
    with pytest.raises(ArrayspecError, match=r"metadata\.json radiates no 'phi' polarisation"):
        load_spec(on(geometry, beam={"theta_deg": 60}, pattern={"polarization": "phi"}))
    listed = {"kind": "embedded", "file": str(tmp_path / "eep.txt")}
    with pytest.raises(ArrayspecError, match=r"needs the ports' S matrix; set geometry\.touchstone"):
        load_spec(on(listed, constraint=[at_most("active_reflection_db", -10)]))
    with pytest.raises(ArrayspecError, match="set frequency_hz"):
        load_spec({"geometry": listed})
    monkeypatch.setattr(limits, "SET_SAMPLES", 3000)
    with pytest.raises(ArrayspecError, match=r"port2\.ffd: with this port the set passes the limit"):
        load_spec(on(listed | {"incident_w": 1}))
    (tmp_path / "port2.ffd").unlink()
    with pytest.raises(ArrayspecError, match=r"port2\.ffd.*eep\.txt lists it for the port 'port2:1'"):
        load_spec(on(listed))


def test_doubtful_sets_get_a_warning(tmp_path):
    geometry = SMALL.write_hfss(tmp_path, watts=4)
    assert not any("power" in text for text in evaluate(on(geometry)).warnings)
    warnings = " ".join(evaluate(on({"kind": "embedded", "file": str(tmp_path / "eep.txt")})).warnings)
    assert "1 W is taken" in warnings and ".ffd: At 2.99792 GHz it radiates 3.9" in warnings


def test_a_touchstone_in_the_wrong_order_gets_a_warning(tmp_path):
    made = MadeUp([0, 0.15, 1], step_deg=10)
    geometry = made.write_cst(tmp_path)
    made.write_touchstone(tmp_path, order=[2, 0, 1])
    assert any("array.s3p" in text and "order of the ports" in text for text in evaluate(on(geometry)).warnings)


def test_the_convex_method_proves_its_optimum_on_a_set(row):
    """Against a general solver on the closed form, as the least of t with |field| <= t and 1 in the beam."""
    limit = [at_most("pointing_error_deg", 90)]
    result = solve(row | {"variables": {"amplitude": {}, "phase_deg": {}}, "cost": outside(28), "constraint": limit})
    theta = np.array([0, *np.arange(28, 90.1, 0.5), *np.arange(-90, -27.9, 0.5)])

    def sizes(x):
        return np.sqrt(LINE.gain(x[:6] + 1j * x[6:12], theta, 0, "y"))

    def margins(x):
        found = sizes(x)
        return x[12] - found[1:] / found[0]

    start = np.array([1.0] * 6 + [0] * 6 + [1])
    best = minimize(lambda x: x[12], start, method="SLSQP", constraints={"type": "ineq", "fun": margins}, tol=1e-9)
    assert result.status == "optimal" and result.bound <= db(best.fun**2) + 0.01
    assert result.cost == approx(db(best.fun**2), abs=0.05)


def test_the_convex_method_keeps_a_steered_beam_pointed(tmp_path):
    """Squinting would lower these sidelobes by 6 dB, so the limit on pointing binds hard."""
    panel = MadeUp([[n % 4 / 2, n // 4 / 2] for n in range(16)], (0, 1, 0), 0.03, step_deg=6).write_hfss(tmp_path)
    variables = {"amplitude": {}, "phase_deg": {}}
    spec = on(panel, beam={"theta_deg": 20}, pattern={"polarization": "y"}, variables=variables, cost=outside(45))
    result = solve(spec, 6)
    assert result.status == "feasible" and result.metrics["pointing_error_deg"] <= 0.5 and result.cost < -21

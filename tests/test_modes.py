"""Modes and codebooks as a user meets them: errors, summaries, warnings, figures, files, exports and studies."""

import csv
import json
import shutil
from pathlib import Path

import numpy as np
import pytest
import random_specs
from helpers import at_most, custom, evaluate, grid, line, outside, solve, unit

import arrayspec
from arrayspec import ArrayspecError
from arrayspec.plots import design
from arrayspec.plots.shown import Shown
from arrayspec.spec.schema import schema

TAPER = np.hanning(10)[1:-1].tolist()
FREE = {"variables": {"amplitude": {}}}
RADAR = line(
    8,
    constraint=[at_most("level_db", -15, outside_deg=35)],
    modes={
        "transmit": {},
        "receive": {"excitation": {"amplitude": TAPER}, "constraint": [at_most("hpbw_deg", 30, name="width")]},
        "two_way": {"product": ["transmit", "receive"], "cost": outside(20)},
    },
)
MIMO = custom(
    [[0, 0], [2, 0], [4, 0], [0, 1], [0.5, 1], [1, 1], [2, 1]],
    pattern={"region": "elevation"},
    modes={"tx": {"elements": [1, 2, 3]}, "rx": {"elements": [4, 5, 6, 7]}, "virtual": {"product": ["tx", "rx"]}},
)
SCANS = {"scan_deg": [[25, 0], [-40, 0]]}
HEAD = 'frequency_hz = 1e9\n[geometry]\nkind = "linear"\nelements = 8\nspacing = 0.5\n'  # five lines
ENTRY = "[[excitation.codebook]]\ntheta_deg = 0\nphi_deg = 0\n"
HALF = "amplitude = [1, 1, 1, 1, 0, 0, 0, 0]\n"
BAD = {
    "8: modes.c.product.1: there is no mode 'b'": '[modes.a]\n[modes.c]\nproduct = ["a", "b"]',
    "7: modes.c.product.0: 'c' is a product itself": '[modes.c]\nproduct = ["c", "a"]\n[modes.a]',
    "7: modes.c.product: 'a' and 'b' have different frequencies": (
        '[modes.c]\nproduct = ["a", "b"]\n[modes.a]\n[modes.b.operating]\nfrequencies_hz = [2e9]'
    ),
    "6: modes.a.variables.spacing: belongs to the layout": (
        '[modes.a.variables.spacing]\nbounds = [0.3, 1]\n[[cost]]\nmetric = "sll_db"'
    ),
    "7: modes.a.elements.1: there is no element 9": "[modes.a]\nelements = [1, 9]",
    "7: modes.a.elements: all lie on one side": '[modes.a]\nelements = [1, 2]\nbeam = { difference = "x" }',
    "6: modes: has 101 modes": "".join(f"[modes.m{k}]\n" for k in range(101)),
    "7: modes.a.beam.theta: unknown key; did you mean 'theta_deg'": "[modes.a.beam]\ntheta = 3",
    "7: modes.a.beam: must be a table": "[modes.a]\nbeam = 3",
    "6: modes.a.feed: is not a key of a mode": "[modes.a.feed]\nfailed = [1]",
    "6: modes.a.variables: there is nothing to search for": "[modes.a.variables.amplitude]",
    "7: beam.theta_deg: in the modes 'a', 'b': theta 120": "[beam]\ntheta_deg = 120\n[modes.a]\n[modes.b]",
    "6: excitation.codebook.0: is for theta 0, phi 0 at 2 GHz": ENTRY + "frequency_hz = 2e9",
    "6: excitation.codebook: has no entry for the beam at theta 9": ENTRY + "[operating]\nscan_deg = [[9, 0]]",
    "13: excitation.codebook.1.amplitude: is given for this beam by codebook.0": 2 * (ENTRY + HALF),
    "11: excitation.codebook.0.amplitude: leaves none": f"[feed]\nfailed = [1, 2, 3, 4]\n{ENTRY}{HALF}",
}


@pytest.mark.parametrize("message", BAD)
def test_an_error_names_the_mode_and_the_line(tmp_path, message):
    (tmp_path / "a.toml").write_text(HEAD + BAD[message])
    with pytest.raises(ArrayspecError) as raised:
        arrayspec.load_spec(tmp_path / "a.toml")
    (text,) = str(raised.value).splitlines()
    assert f"a.toml:{message}" in text


def test_the_summary_has_a_column_for_each_mode_and_all_terms(cli):
    ran = cli("evaluate", RADAR, "--no-plots", "--json")
    rows = [text.split() for text in ran.err.splitlines()]
    assert ["metric", "transmit", "receive", "two_way", "whole", "array"] in rows
    assert ["sll_db", *(f"{mode['metrics']['sll_db']:.2f}" for mode in ran.json["modes"].values())] in rows
    assert "cost = two_way: level_db outside 20" in ran.err and "receive: width: hpbw_deg <= 30" in ran.err
    assert "<= -15, worst in transmit" in ran.err
    assert "mode two_way: pencil beam, 1 condition, transmit times receive" in cli("check", RADAR).out


def test_many_modes_have_a_row_each_and_a_missed_limit_of_one_counts(cli):
    modes = {f"beam{k}": {"beam": {"theta_deg": 5 * k}} for k in range(7)}
    modes["beam6"]["constraint"] = [at_most("sll_db", -20)]
    ran = cli("evaluate", line(8, modes=modes), "spec.toml", "--no-plots")
    assert ran.code == 1 and "\nbeam5 " in ran.out and ran.out.rstrip().endswith("beam6: sll_db <= -20")


def test_warnings_are_said_once_and_not_of_bare_factors():
    assert not [text for text in evaluate(MIMO).warnings if "lobe " in text or "apart" in text]
    judged = evaluate(MIMO, **{"modes.tx.cost": outside(10)}).warnings
    assert [text[:23] for text in judged if "grating" in text] == ["Mode tx: A grating lobe"]
    hann = {"taper": {"kind": "hann"}}
    close = evaluate(line(8, 0.2, modes={"a": {"excitation": hann}, "b": {"excitation": hann}, "c": {}})).warnings
    assert [text[:26] for text in close] == ["Two elements are only 0.2 ", "Modes a, b: The hann taper"]


def test_a_warning_names_the_beam_of_a_codebook():
    entries = [{"theta_deg": theta, "phi_deg": 0} for theta in (0, 25, -40)]
    entries[2]["phase_deg"] = [0, 0, 0, 0, 180, 180, 180, 180]
    warnings = evaluate(line(8, operating=SCANS, excitation={"codebook": entries})).warnings
    assert any("steered to theta -40" in text and "null in the beam direction" in text for text in warnings)


def marks(chart, panel=0):
    return {mark.label: mark for mark in chart.panels[panel].marks}


def test_figures_show_each_mode_with_the_limits_of_the_top_level():
    result = evaluate(RADAR, **{"constraint.0.max": -20})
    charts = design.charts(Shown(result))
    assert [name for name in charts if "missed" in name] == ["transmit.missed"]
    for name in result.modes:
        own, together = marks(charts[f"{name}.pattern"]), marks(charts["pattern"])[name]
        for curve in (own["Design"], together):
            assert curve.y == pytest.approx(arrayspec.pattern_db(result, curve.x, 0, mode=name), abs=1e-6)
        assert np.nanmax(own["Upper mask: level_db outside 35"].y) == pytest.approx(-20)
    assert "Mode two_way: pattern" in arrayspec.report(result)


def test_the_layout_shows_transmitters_receivers_the_virtual_array_and_the_board():
    chart = design.charts(Shown(evaluate(MIMO)))["layout"]
    assert [marks(chart)[name].numbers.tolist() for name in ("tx", "rx")] == [[1, 2, 3], [4, 5, 6, 7]]
    virtual = design.charts(Shown(evaluate(MIMO)))["virtual.layout"].panels[0].marks[-1]
    places, counts = np.unique(np.add.outer([0, 2, 4], [0, 0.5, 1, 2]), return_counts=True)
    assert virtual.x == pytest.approx(places) and virtual.y == pytest.approx(counts)
    board = {"bounds": [-3, 3], "inside": [0, 0, 3], "outside": [[[0, 0], [1, 0], [0, 1]]]}
    spec = MIMO | {
        "geometry": {"kind": "custom", "elements": 7},
        "variables": {"positions": board},
        "cost": outside(20),
    }
    chart = design.charts(Shown(solve(spec, 3)))["layout"]
    assert np.hypot(marks(chart)["Board"].x, marks(chart)["Board"].y) == pytest.approx(3)
    assert list(marks(chart)["Keep-out area"].x) == [0, 1, 0, 0] and chart.panels[1].title.startswith("virtual: ")


def test_a_codebook_shows_its_best_beam():
    result = solve(line(8, operating=SCANS, variables={"amplitude": {"per": "scan"}}, cost=outside(25)), 60)
    best = marks(design.charts(Shown(result))["beams"])["Best beam"]
    gains = [
        arrayspec.pattern_db(result, best.x, 0, k) + row.metrics["directivity_dbi"]
        for k, row in enumerate(result.conditions)
    ]
    assert best.y == pytest.approx(np.max(gains, 0), abs=0.01)


def test_a_modes_element_file_travels_with_the_result(cli, tmp_path):
    (tmp_path / "mine").mkdir()
    spec = line(
        4, modes={"a": {"element": {"file": random_specs.write_element(tmp_path / "mine", "lopsided")}}, "b": {}}
    )
    first = cli("evaluate", spec, "--out", "one", "--json", "--no-plots").json
    shutil.rmtree(tmp_path / "mine")
    again = cli("evaluate", "one/design.toml", "--out", "two", "--json", "--no-plots").json
    assert again["modes"]["a"]["metrics"] == pytest.approx(first["modes"]["a"]["metrics"], abs=1e-3)
    assert cli("export", "one", "--format", "hfss", "--mode", "A").code == 0
    Path("two/a.pattern.png").write_text("of the earlier run")
    assert "a.pattern.png" in cli("evaluate", line(4), "--out", "two", "--no-plots").out.partition("Moved")[2]
    for table, keys in ("element", {"file": "one/element_a.csv"}), ("excitation", {"phase_states": "spec.toml"}):
        changed = json.loads(json.dumps(first))
        changed["design"]["modes"]["b"] = {table: keys}
        Path("changed.json").write_text(json.dumps(changed))
        assert "names a file whose content" in cli("export", "changed.json", "--format", "csv").err


def table_of(result, form, **options):
    return list(csv.DictReader(arrayspec.export(result, form, **options).splitlines()))


def level_db(result, weights, theta, ratio=1.0):
    """Relative to the first angle."""
    field = np.abs(np.exp(2j * np.pi * ratio * unit(theta, 0) @ result.positions.T) @ weights)
    return 20 * np.log10(field / field[0])


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_the_csv_has_all_modes_and_beams_and_the_other_formats_one(tmp_path):
    book = {"operating": SCANS, "variables": {"amplitude": {"per": "scan"}}, "cost": outside(25)}
    result = solve(line(8, modes={"wide": {"elements": [4, 5]}, "book": book}), 60)
    rows, beam = table_of(result, "csv"), result.modes["book"].conditions[2]
    for suffix, (amplitude, phase_deg) in {
        "wide": (np.abs(result.modes["wide"].weights), np.zeros(8)),
        "book at theta -40 phi 0": (beam.amplitude, beam.phase_deg),
    }.items():
        assert [float(row[f"amplitude of {suffix}"]) for row in rows] == pytest.approx(amplitude)
        assert [float(row[f"phase_deg of {suffix}"]) for row in rows] == pytest.approx(phase_deg)
    assert [row["amplitude"] for row in table_of(result, "csv", mode="wide")] == ["0.0"] * 3 + ["1.0"] * 2 + ["0.0"] * 3
    (tmp_path / "book.csv").write_text(arrayspec.export(result, mode="book"))
    again = evaluate(line(8, excitation={"file": str(tmp_path / "book.csv")}))
    assert again.weights == pytest.approx(result.modes["book"].weights) and not again.warnings
    with pytest.raises(ArrayspecError, match=r"choose it with --mode\. Allowed: wide, book"):
        arrayspec.export(result, "nec")
    with pytest.raises(ArrayspecError, match="did you mean 'wide'"):
        arrayspec.pattern_db(result, 0, 0, mode="wid")
    with pytest.raises(ArrayspecError, match="is a product"):
        arrayspec.export(evaluate(RADAR), "cst", mode="two_way")


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_the_beam_table_rebuilds_the_patterns():
    steps, feed = {"step_db": 1.5, "bounds": [0.1, 1]}, np.linspace(1, 0.6, 8)
    book = {"amplitude": steps | {"per": "condition"}, "phase_deg": {"bits": 3, "per": "scan"}}
    modes = {
        "book": {"operating": SCANS | {"frequencies_hz": [1.1e9], "steering": "reload"}, "variables": book},
        "few": {
            "elements": [2, 3, 4, 5],
            "beam": {"theta_deg": 10},
            "excitation": {"amplitude": TAPER, "step_db": 1.5},
        },
        "difference": {"beam": {"difference": "x", "theta_deg": 20}},
    }
    shared = {"phase_bits": 5, "amplitude": TAPER, "step_db": 1.5}
    spec = line(
        8, frequency_hz=1e9, excitation=shared, feed={"amplitude": feed.tolist()}, modes=modes, cost=outside(30)
    )
    solved, theta = solve(spec, 150), np.linspace(5, 80, 17)
    for result in (solved, evaluate(solved.design)):
        rows = iter(table_of(result, "codes"))
        for name, mode in result.modes.items():
            for k, condition in enumerate(mode.conditions):
                own, states = [next(rows) for _ in range(8)], 8 if name == "book" else 32
                assert {(row["mode"], float(row["theta_deg"])) for row in own} == {(name, condition.theta_deg)}
                loss_db, turns = np.array([[row["amplitude_code"] or "inf", row["phase_code"]] for row in own], float).T
                weights = feed * 10 ** (-1.5 * loss_db / 20) * np.exp(2j * np.pi * turns / states)
                found = arrayspec.pattern_db(result, theta, 0, k, name)
                assert found - found[0] == pytest.approx(level_db(result, weights, theta, condition.frequency_hz / 1e9))
        assert next(rows, None) is None
    with pytest.raises(ArrayspecError, match="in the mode 'receive': the amplitudes are continuous"):
        arrayspec.export(solve(RADAR, 20, **{"excitation.phase_bits": 3, "modes.receive": FREE}), "codes")


def test_a_sweep_trades_the_terms_of_modes():
    receive = FREE | {"constraint": [at_most("taper_loss_db", 1, name="loss")]}
    spec = line(12, modes=RADAR["modes"] | {"receive": receive}, budget={"evaluations": 100})
    study = arrayspec.sweep(spec, {"modes.receive.constraint.loss.max": [0.1, 0.4]}, threads=1)
    assert (study["trade_off"]["x"], study["trade_off"]["y"]) == ("receive: loss", "two_way.level_db")
    losses, levels = np.array(
        [[run["trade_off"][study["trade_off"][axis]] for axis in "xy"] for run in study["runs"]]
    ).T
    assert losses == pytest.approx([0.1, 0.4], abs=0.01) and levels[1] < levels[0] - 1
    assert study["runs"][0]["metrics"]["transmit.sll_db"] == pytest.approx(-13.06, abs=0.01)
    assert "transmit: sll_db" in arrayspec.report(study)


def test_a_base_is_extended_mode_by_mode_and_diff_shows_it(cli):
    cli("evaluate", RADAR, "--out", "a", "--no-plots")
    limit = '[[modes.receive.constraint]]\nname = "width"\nmetric = "hpbw_deg"\nmax = 10\n'
    Path("b.toml").write_text(f'extends = "spec.toml"\n{limit}[modes.transmit]\nelements = [1, 2, 3, 4, 5, 6, 7]')
    assert cli("evaluate", "b.toml", "--out", "b", "--no-plots").code == 1
    ran = cli("diff", "a", "b", "--json")
    assert {"modes.receive.constraint.width.max", "modes.transmit.elements"} < {row["key"] for row in ran.json["spec"]}
    assert ran.json["metrics"]["transmit.active_elements"]["change"] == -1
    assert "Mode transmit: 1 of 8 elements differ" in ran.err and "receive: width: hpbw_deg <= 10" in ran.err


def test_the_schema_has_the_keys_of_a_modes_tables():
    forms = schema()["$defs"]
    mode = forms["Mode"]["properties"]
    assert "theta_deg" in forms[mode["beam"]["$ref"].rpartition("/")[2]]["properties"]
    assert list(mode["variables"]["properties"]) == ["amplitude", "phase_deg", "on"]


def test_unused_dipoles_radiate_in_a_product():
    modes = {"one": {"elements": [1, 2]}, "other": {"elements": [3, 4]}, "both": {"product": ["one", "other"]}}
    result = evaluate(grid(1, 4, 0.3, element={"model": "dipole", "axis": "y", "coupling": True}, modes=modes))
    one, other, both = (arrayspec.pattern_db(result, np.linspace(-60, 60, 9), 0, mode=name) for name in modes)
    assert np.ptp(both - one - other) < 1e-3

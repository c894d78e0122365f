"""The whole job, on every shipped spec and every mix of variables."""

import tomllib

import numpy as np
import pytest
from helpers import (
    SLL,
    SPECS,
    at_least,
    at_most,
    column,
    custom,
    evaluate,
    grid,
    line,
    outside,
    plain_cut,
    positions_of,
    ring,
    solve,
)
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

import arrayspec

MIRROR = {"symmetry": "mirror"}
RADII = {"kind": "rings", "counts": [4, 8], "center": True}
MIXES = {
    "line gaps": line(7, None, variables={"spacing": {"bounds": [0.4, 1], **MIRROR}, "amplitude": MIRROR}),
    "line positions": line(7, None, variables={"positions": {"bounds": [0, 4], **MIRROR}}),
    "line all": line(
        6, None, variables={"spacing": {"bounds": [0, 1]}, "amplitude": {"bits": 3}, "phase_deg": {"bits": 4}, "on": {}}
    ),
    "thinned weights": line(12, variables={"on": MIRROR, "amplitude": {}}),
    "thinned taper": line(40, variables={"on": {}}, excitation={"taper": {"kind": "hamming"}}),
    "steered bits": line(8, beam={"theta_deg": 17}, variables={"phase_deg": {"bits": 3, "bounds": [-60, 60]}}),
    "rounded steering": line(
        8, None, beam={"theta_deg": 17}, excitation={"phase_bits": 3}, variables={"spacing": {"bounds": [0.4, 0.7]}}
    ),
    "held values": line(3, variables={"amplitude": {"bounds": [[1, 1], [0, 2], [0.5, 0.5]]}}),
    "nothing free": line(4, variables={"amplitude": {"bounds": [1, 1]}}),
    "one element": line(1, variables={"amplitude": {}, "phase_deg": {}}),
    "ring angles": {
        "geometry": {"kind": "circular", "elements": 6, "radius": 0.7},
        "variables": {"angles_deg": MIRROR},
    },
    "ellipse": {
        "geometry": {"kind": "elliptical", "elements": 7, "semi_axes": [0.6, 1]},
        "variables": {"angles_deg": {}, "phase_deg": {}},
    },
    "ring arcs": ring(8, None, variables={"spacing": {"bounds": [0.3, 1], **MIRROR}, "on": {}}),
    "grid steps": grid(3, 4, variables={"spacing": {"bounds": [0.3, 0.9]}, "amplitude": MIRROR}),
    "radii": {"geometry": RADII, "variables": {"radii": {"bounds": [[0.3, 0.6], [0.8, 1.3]]}}},
    "hexagons": {
        "geometry": {**RADII, "kind": "hexagonal", "counts": [6, 12]},
        "variables": {"radii": {"bounds": [0.4, 1.2]}, "on": MIRROR},
    },
    "plane": {
        "geometry": {"kind": "custom", "elements": 7},
        "variables": {"positions": {"bounds": [[-1, 1], [0, 1]], **MIRROR}},
    },
    "space": custom(np.eye(3) / 2, variables={"positions": {"bounds": [-0.4, 0.4]}}),
    "scanned": grid(
        3,
        frequency_hz=1e9,
        operating={"scan_deg": [[20, 40]], "frequencies_hz": [1.1e9]},
        variables={"amplitude": {}, "phase_deg": {"bits": 4}},
    ),
}


@pytest.mark.parametrize("seed", range(1, 3))  # .ci/run solves seed 0
def test_main_job_beats_the_paper(seed):
    result = solve(SPECS / "ffa_ncaa12.toml", threads=None, **{"optimizer.seed": seed})
    level, width = plain_cut(result)
    assert level < -15.79 and width <= 46.08 and 2 * np.pi * np.hypot(*positions_of(result)[0, :2]) <= 10.633
    alone, polished = result.run.stages
    assert (alone.name, polished.name, polished.metrics) == ("ffa", "polish", result.metrics)
    assert level - 0.01 < alone.metrics["sll_db"] < -15.79


LIGHTER = {
    "xband_radar": {"operating.scan_step_deg": 90},
    "microphones": {"operating.frequencies_hz": [2000]},
    "satcom_terminal": {"operating": {}},
}
SLOW = "codebook", "monopulse_radar", "panel_3gpp", "df_ring", *LIGHTER  # a cone program's round is one evaluation


@pytest.mark.parametrize("path", sorted(SPECS.glob("*.toml")), ids=lambda path: path.stem)
def test_shipped_spec(path):
    most = 10 if path.stem in SLOW else 120
    result = solve(path, most, **LIGHTER.get(path.stem, {}))
    assert 0 < result.run.evaluations <= most
    assert tomllib.loads(path.read_text())["description"]
    assert evaluate(result.design).metrics == result.metrics


@pytest.mark.parametrize(
    "optimizer", [{"name": "auto"}, {"name": "de", "population": 10, "polish": True}], ids=["auto", "de"]
)
@pytest.mark.parametrize("mix", MIXES)
def test_any_mix_gives_a_design_within_its_bounds(mix, optimizer):
    spec = MIXES[mix] | {"cost": SLL, "constraint": [at_most("fnbw_deg", 100)], "optimizer": optimizer}
    result = solve(spec, 400)
    again = evaluate(result.design)
    assert (again.metrics, again.cost, again.elements) == (result.metrics, result.cost, result.elements)
    assert result.run.evaluations <= 400
    assert result.bound is None or result.status == "infeasible" or result.bound <= result.cost
    written = result.design["geometry"] | result.design.get("excitation", {})
    for name, variable in result.spec["variables"].items():
        if "bounds" in variable and not (name == "phase_deg" and variable["bounds"] == [-180, 180]):
            values = np.ravel(written[name])
            low, high = np.resize(variable["bounds"], (len(values), 2)).T
            assert (((values >= low - 1e-9) | (values == 0)) & (values <= high + 1e-9)).all()


@settings(max_examples=12)
@given(st.integers(0, 2**32), st.sampled_from(list(MIXES)), st.floats(-3, 3))
def test_reported_cost_is_the_cost_of_design_toml(seed, mix, weight):
    import tomli_w

    cost = [*SLL, {"metric": "directivity_dbi", "weight": weight}, {"metric": "hpbw_deg", "max": 10, "weight": 0.1}]
    result = solve(MIXES[mix] | {"cost": cost, "optimizer": {"name": "pso", "seed": seed, "population": 6}}, 18)
    assert evaluate(tomllib.loads(tomli_w.dumps(result.design))).cost == result.cost


@pytest.mark.parametrize(
    ("name", "evaluations"), [("ffa_ncaa12", 6000), ("ring12", 1500), ("wide_null", 50), ("panel_28ghz", 200)]
)
def test_threads_do_not_change_the_design(name, evaluations):
    one, two = (solve(SPECS / f"{name}.toml", evaluations, threads) for threads in (1, 2))
    assert (one.elements, one.run.evaluations) == (two.elements, two.run.evaluations)


def test_tabu_search_does_not_depend_on_threads():
    spec = line(60, variables={"on": {}}, cost=SLL, constraint=[at_most("fnbw_deg", 5)])
    assert solve(spec, 30_000, 1).elements == solve(spec, 30_000, 2).elements


def test_the_seed_changes_the_design():
    first, second = (solve(SPECS / "ffa_ncaa10.toml", 500, **{"optimizer.seed": seed}) for seed in (1, 2))
    assert first.elements != second.elements


def test_mirror_ties():
    result = solve(MIXES["line gaps"] | {"cost": SLL, "optimizer": {"name": "ga"}}, 100)
    assert column(result, "x") == approx(-column(result, "x")[::-1])
    assert column(result, "amplitude") == approx(column(result, "amplitude")[::-1])
    at = positions_of(solve(MIXES["ring angles"] | {"cost": SLL, "optimizer": {"name": "ga"}}, 100))
    assert at[:3] == approx(-at[3:])


@pytest.mark.parametrize("optimizer", ["auto", "pso"])
def test_quantised_weights_are_on_their_levels(optimizer):
    variables = {"amplitude": {"bits": 2, "bounds": [0.25, 1]}, "phase_deg": {"bits": 4}}
    result = solve(
        line(12, beam={"theta_deg": 13}, variables=variables, cost=outside(14), optimizer={"name": optimizer}), 3000
    )
    assert set(column(result, "amplitude")) <= {0.25, 0.5, 0.75, 1}
    assert (column(result, "phase_deg") % 22.5 == 0).all()


def test_quantised_weights_beat_rounded_ones():
    spec = line(24, variables={"amplitude": {"bounds": [0.125, 1]}}, cost=outside(7))
    rounded = np.rint(column(solve(spec), "amplitude") * 8) / 8
    result = solve(spec, 20_000, **{"variables.amplitude.bits": 3})
    assert (
        result.bound < result.cost < evaluate(line(24, excitation={"amplitude": rounded}, cost=outside(7))).cost - 0.5
    )


def test_dynamic_range_and_separation_hold_in_the_design():
    variables = {"amplitude": {}, "positions": {"bounds": [-3, 3]}}
    limits = [at_most("dynamic_range_db", 6), at_least("min_separation", 0.55), at_most("fnbw_deg", 26)]
    result = solve(line(10, None, variables=variables, cost=SLL, constraint=limits), 3000)
    amplitude = column(result, "amplitude")
    assert result.status == "feasible" and result.cost < -22
    assert amplitude.max() / amplitude[amplitude > 0].min() <= 10 ** (6 / 20)
    assert np.diff(np.sort(column(result, "x")[amplitude > 0])).min() >= 0.55


def test_free_phases_keep_the_beam_in_place_unless_told_otherwise():
    spec = line(8, variables={"phase_deg": {}}, cost=[{"metric": "level_db", "at_deg": 6, "max": -60}])
    held, freed = solve(spec, 2000), solve(spec | {"constraint": [at_most("pointing_error_deg", 12)]}, 2000)
    assert held.metrics["pointing_error_deg"] <= 0.5 < freed.metrics["pointing_error_deg"] <= 12
    assert [term.metric for term in held.constraints] == ["pointing_error_deg"]


def test_seconds_alone_end_a_search():
    for name in ("auto", "pso"):
        result = solve(SPECS / "ring12.toml", **{"budget.seconds": 0.3, "optimizer.name": name})
        assert result.run.seconds >= 0.29 and result.run.stopped == "budget"


@pytest.mark.parametrize(
    ("spec", "words"),
    [
        (line(4, [0.5, 0.01, 0.5]), "too close"),
        (line(6, variables={"amplitude": {}}, cost=SLL), "Nothing limits the beamwidth"),
        (
            grid(6, pattern={"region": "elevation"}, excitation={"amplitude": np.tile(np.hamming(6), 6)}),
            "hemisphere the sidelobe level is -12.43 dB",
        ),
        (line(4, 0.3, excitation={"phase_deg": [0, 170, 0, 170]}), "elements cancel"),
        (
            line(3, excitation={"amplitude": [1, 2, 1]}, variables={"amplitude": {}}, cost=outside(40)),
            "not a starting point",
        ),
    ],
)
def test_warnings(spec, words):
    assert any(words in warning for warning in solve(spec, 50).warnings)


def test_a_sound_design_has_no_warning():
    assert evaluate(line(10)).warnings == evaluate(grid(5)).warnings == evaluate(ring(12)).warnings == []


def test_evaluate_refuses_variables():
    with pytest.raises(arrayspec.ArrayspecError, match="use solve"):
        evaluate(SPECS / "ring12.toml")

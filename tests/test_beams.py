"""Zones with shapes, shaped and difference beams, and absolute levels, against the brute-force reference.

For a long run, which prints each seed that disagrees:  python tests/test_beams.py FIRST LAST
"""

import itertools
import sys
import tempfile
from pathlib import Path

import brute_beams
import brute_force
import numpy as np
import pytest
import random_specs
from helpers import at_least, at_most, column, custom, evaluate, grid, line, outside, positions_of, ring, solve, unit
from pytest import approx

from arrayspec import ArrayspecError, load_spec
from arrayspec.pattern.accuracy import DENSE, FINE
from arrayspec.plan import evaluate as evaluator
from arrayspec.plan.linearise import Lineariser
from arrayspec.plan.plan import Plan

REGIONS = ["azimuth", "elevation", "hemisphere", "sphere"]
REFUSALS = ("radiates nothing", "leaves nothing", "is infinite at 0")
DB = 0.02
NULL_DB = 35  # samples cannot find the bottom of a null that is this far below the highest level


def disagreements(seed, folder, region):
    """None if the spec is refused, or has no reference to measure levels by."""
    try:
        result = evaluate(random_specs.shaped_spec(seed, folder, region))
    except ArrayspecError as error:
        assert any(words in str(error) for words in REFUSALS)
        return None
    if result.costs[2].value > 60 or result.metrics["directivity_dbi"] is None:
        return None
    wrong = []
    for term in result.costs:
        low, high = brute_beams.term_extremes(result, term.model_dump())
        found = getattr(term, "lowest", term.value), getattr(term, "highest", term.value)
        if term.metric == "ripple_db" and min(high, term.value) > NULL_DB:
            continue
        in_null = max(low, found[0]) < high - NULL_DB
        if abs(max(found[1], -100) - max(high, -100)) > DB or (
            abs(found[0] - low) > DB and not in_null and high > -100
        ):
            wrong.append((term.model_dump(), low, high))
    return wrong


@pytest.mark.parametrize("region", REGIONS)
def test_terms_equal_the_reference(tmp_path, region):
    compared = [found for seed in range(6) if (found := disagreements(seed, tmp_path, region)) is not None]
    assert len(compared) >= 3 and not any(compared)


def zone_disagreements(seed, folder, region):
    """Of zones with several keys, under each beam: their levels, and the sidelobes in the first."""
    spec = random_specs.zoned_spec(seed, folder, region)
    patterns = list(brute_force.patterns(spec, positions_of(evaluate(spec | {"cost": [], "element": {}}))))
    if any(p.antenna.power(p.beam) < 1e-6 * np.abs(p.antenna.weights).sum() ** 2 for p in patterns):
        return None
    wrong = []
    for keys in spec["cost"]:
        extremes = [(p, brute_beams.extremes_db(p, keys, home=patterns[0])) for p in patterns]
        levels = [found - brute_force.db(p.antenna.power(p.beam)) for p, found in extremes if found is not None]
        if not levels:
            with pytest.raises(ArrayspecError, match="leaves nothing"):
                load_spec(spec | {"cost": [keys]})
            continue
        term, low, high = evaluate(spec | {"cost": [keys]}).costs[0], np.min(levels), np.max(levels)
        in_null = max(low, term.lowest) < max(high - NULL_DB, -100)
        if abs(max(term.highest, -100) - max(high, -100)) > DB or (abs(term.lowest - low) > DB and not in_null):
            wrong.append((keys, term.lowest, low, term.highest, high))
        if keys is spec["cost"][0]:
            wrong += sidelobe_disagreements(spec | {"cost": [keys]}, patterns)
    return wrong


def sidelobe_disagreements(spec, patterns):
    plan, keys, wrong = Plan(load_spec(spec)), spec["cost"][0], []
    is_in_one_plane = patterns[0].region != "elevation" or patterns[0].phi_deg == patterns[-1].phi_deg
    for condition, pattern in zip(plan.conditions, patterns if is_in_one_plane else patterns[:1], strict=False):
        found = condition.pattern(plan.fixed, DENSE).sidelobes_in(plan.costs[0].highest.zone).power[0, 0]
        levels = [np.nan_to_num(found), brute_beams.sidelobe_in(pattern, keys) or 0]
        if np.ptp([max(brute_force.db(level / pattern.lobes[0]), -60) for level in levels]) > DB:
            wrong.append(("sidelobes", keys, *(brute_force.db(level / pattern.lobes[0]) for level in levels)))
    return wrong


@pytest.mark.parametrize("region", REGIONS)
def test_crossed_zones_equal_the_reference(tmp_path, region):
    compared = [found for seed in range(2) if (found := zone_disagreements(seed, tmp_path, region)) is not None]
    assert compared and not any(compared)


BAYLISS = {"taper": {"kind": "bayliss", "sll_db": -30, "nbar": 5}}


@pytest.mark.parametrize(
    "spec",
    [
        line(20, beam={"difference": "x"}),
        line(15, beam={"difference": "x", "theta_deg": -35}, excitation=BAYLISS, element={"model": "cosine"}),
        grid(6, 8, beam={"difference": "x"}, excitation=BAYLISS),
        grid(8, 6, beam={"difference": "y", "theta_deg": 25, "phi_deg": 40}, element={"model": "cosine"}),
        ring(12, 0.4, beam={"difference": "y"}),
    ],
)
def test_a_difference_beam(spec):
    result = evaluate(spec | {"cost": [*outside(30), {"metric": "lobe_imbalance_db"}]})
    pattern, metrics = brute_beams.pattern_of(result), result.metrics
    lobes, side, slope = brute_beams.twin_lobes(pattern, spec["beam"]["difference"])
    assert metrics["sll_db"] == approx(10 * np.log10(side / max(lobes)), abs=0.01)
    assert metrics["lobe_imbalance_db"] == approx(10 * np.log10(max(lobes) / min(lobes)), abs=0.01)
    assert metrics["level_db"] == approx(brute_beams.term_extremes(result, outside(30)[0])[1], abs=0.01)
    depth = 10 * np.log10(pattern.antenna.power(pattern.beam) / max(lobes) + 1e-30)
    assert max(metrics["null_depth_db"], -150) == approx(max(depth, -150), abs=0.01)
    assert depth > -150 or metrics["slope_per_deg"] == approx(slope, rel=1e-4)
    assert metrics["hpbw_deg"] is metrics["pointing_error_deg"] is None
    assert not any("grating" in warning or "cancel" in warning for warning in result.warnings)


def vortex(skew):
    """Phases that go once round the centre, less the difference beam's own half turn. `skew` favours y over x."""
    x, y = (np.mgrid[:8, :8][::-1].reshape(2, -1) - 3.5) / 2
    weights = (x + 1j * skew * y) * np.exp(-(x * x + y * y) / 2) * np.sign(x)
    excitation = {"amplitude": np.abs(weights).tolist(), "phase_deg": np.angle(weights, deg=True).tolist()}
    return grid(8, beam={"difference": "x"}, excitation=excitation, cost=[{"metric": "level_db", "at_deg": [9, 90]}])


@pytest.mark.parametrize("skew", [0.8, 1, 2, 30])
def test_a_ring_is_no_difference_beam(skew):
    """By symmetry, the pattern across the axis is `skew` times that along it."""
    result = evaluate(vortex(skew))
    pattern = brute_beams.pattern_of(result)
    along = pattern.antenna.power(unit(np.linspace(0, 40, 4001), 0)).max()
    assert result.metrics["level_db"] == approx(brute_force.db(pattern.antenna.power(unit(9, 90)) / along), abs=0.01)
    assert result.metrics["sll_db"] == approx(20 * np.log10(skew), abs=0.03)


def test_a_lobe_that_the_element_draws_aside_is_no_sidelobe():
    beam = {"difference": "x", "theta_deg": 60, "phi_deg": 90}
    result = evaluate(grid(3, 4, beam=beam, element={"model": "cosine"}))
    lobes, side, _ = brute_beams.twin_lobes(brute_beams.pattern_of(result), "x")
    assert result.metrics["sll_db"] == approx(brute_force.db(side / max(lobes)), abs=0.01) and side < max(lobes)


def test_the_lobes_of_a_planar_difference_beam_squint_both_ways():
    band = {"frequency_hz": 1e9, "operating": {"frequencies_hz": [1.1e9]}, "excitation": BAYLISS}
    result = evaluate(grid(24, 24, 0.4, beam={"difference": "x", "theta_deg": 45, "phi_deg": 60}, **band))
    centre, edge = (condition.metrics["sll_db"] for condition in result.conditions)
    assert edge == approx(centre, abs=0.01) and centre < -28


def test_a_difference_beam_has_sidelobes_in_a_zone():
    """At 1.2 wavelengths the pair of lobes comes again about 56 degrees off, and a field of view leaves that out."""
    for layout, zone in ((line(12, 1.2), {"between_deg": [-20, 20]}), (grid(6, 12, 1.2), {"inside_deg": 20})):
        plan = Plan(load_spec(layout | {"beam": {"difference": "x"}, "cost": [{"metric": "level_db", **zone}]}))
        pattern = plan.conditions[0].pattern(plan.fixed, DENSE)
        found = pattern.sidelobes_in(plan.costs[0].highest.zone).power[0, 0] / pattern.peak[0]
        half_wave = evaluate(layout | {"beam": {"difference": "x"}}, **{"geometry.spacing": 0.5})
        assert pattern.sidelobes.power[0, 0] == approx(pattern.peak[0])
        assert brute_force.db(found) == approx(half_wave.metrics["sll_db"], abs=0.01)


def test_a_squinted_null_keeps_both_lobes():
    band = {"frequency_hz": 1e9, "operating": {"frequencies_hz": [1.1e9]}}
    result = evaluate(line(40, 0.45, beam={"difference": "x", "theta_deg": 40}, excitation=BAYLISS, **band))
    centre, edge = (condition.metrics for condition in result.conditions)
    assert (
        edge["sll_db"] == approx(centre["sll_db"], abs=0.05) and centre["null_depth_db"] < -150 < edge["null_depth_db"]
    )


@pytest.mark.parametrize(
    "spec",
    [
        line(16, beam={"difference": "x", "theta_deg": -40}),
        line(16, beam={"difference": "x", "theta_deg": 40, "phi_deg": 150}),
        grid(4, 6, beam={"difference": "y", "theta_deg": 35, "phi_deg": 60}),
        custom(
            0.8 * unit(90, np.arange(15, 360, 30)),
            beam={"difference": "y", "phi_deg": 160},
            pattern={"region": "azimuth"},
        ),
    ],
)
@pytest.mark.parametrize("steering", ["phase", "delay"])
def test_the_null_is_where_the_steering_puts_it(spec, steering):
    band = {"frequency_hz": 1e9, "operating": {"frequencies_hz": [0.9e9, 1.1e9], "steering": steering}}
    plan = Plan(load_spec(spec | band))
    for condition in plan.conditions:
        pattern = condition.pattern(plan.fixed, FINE)
        null, squints = pattern.null_direction, steering == "phase" and condition.frequency_ratio != 1
        assert pattern.model.power(null[None])[0, 0] < 1e-15 * pattern.peak[0]
        assert null @ condition.view.beam > 0.99 and (null @ condition.view.beam < 0.9999) == squints


@pytest.mark.parametrize(("level", "nbar"), [(-20, 5), (-25, 6), (-30, 8), (-35, 9), (-40, 11)])
def test_the_bayliss_taper_gives_its_level(level, nbar):
    taper = {"kind": "bayliss", "sll_db": level, "nbar": nbar}
    result = evaluate(line(100, beam={"difference": "x"}, excitation={"taper": taper}))
    assert result.metrics["sll_db"] == approx(level, abs=0.7)


def test_a_shaped_beam_has_no_lobes_and_no_hidden_limit():
    spec = line(12, beam={"coverage": {"between_deg": [10, 40]}}, variables={"phase_deg": {}})
    result = solve(spec | {"cost": [{"metric": "ripple_db"}], "optimizer": {"name": "pso"}}, 300)
    assert [result.metrics[name] for name in ("sll_db", "fnbw_deg", "hpbw_deg", "pointing_error_deg")] == [None] * 4
    assert result.constraints == [] and result.cost == approx(
        brute_beams.term_extremes(result, {"metric": "ripple_db"})[0], abs=DB
    )


def test_a_coverage_follows_the_scan_if_it_is_from_the_beam():
    spec = line(16, operating={"scan_deg": [[25, 0]]}, beam={"coverage": {"between_deg": [-3, 3]}})
    fixed, following = evaluate(spec), evaluate(spec, **{"beam.coverage.from_beam": True})
    assert fixed.metrics["ripple_db"] > 20 and any("from_beam = true" in warning for warning in fixed.warnings)
    u = np.pi / 2 * (np.sin(np.radians([3, 22])) - np.sin(np.radians([0, 25])))
    edges = -20 * np.log10(np.sin(16 * u) / (16 * np.sin(u)))
    assert [each.metrics["ripple_db"] for each in following.conditions] == approx(edges, abs=1e-3)
    assert not following.warnings


@pytest.mark.parametrize("region", ["elevation", "sphere"])
def test_upper_sidelobes_follow_the_tilt(region):
    above = {"metric": "level_db", "from_beam": True}
    spec = line(10, 0.7, beam={"theta_deg": 92}, operating={"scan_deg": [[102, 0]]}, pattern={"region": region})
    costs = [above | {"elevation_deg": [9, 20]}, above | {"between_deg": [-20, -9]}]
    result = evaluate(spec | {"cost": costs}, **{"geometry.axis": "z"})
    tilts = np.radians([[92], [102]])
    u = 0.7 * np.pi * (np.cos(tilts - np.radians(np.linspace(9, 20, 5000))) - np.cos(tilts))
    expected = 20 * np.log10(np.abs(np.sin(10 * u) / (10 * np.sin(u))).max())
    assert [term.value for term in result.costs] == approx([expected] * 2, abs=1e-3)


def test_a_box_may_be_a_line_or_a_point():
    boxes = [{"azimuth_deg": [30, 30], "elevation_deg": ends} for ends in ([40, 40], [40, 40.01])]
    corners = [{"at_deg": [[50, 30]]}, {"at_deg": [[50, 30], [49.99, 30]]}]
    costs = evaluate(grid(5, cost=[{"metric": "level_db", **keys} for keys in boxes + corners])).costs
    assert [term.value for term in costs[:2]] == approx([term.value for term in costs[2:]], abs=1e-4)


def test_a_line_along_z_is_seen_from_the_zenith_to_the_nadir():
    spec = line(10, 0.7, beam={"theta_deg": 97}, cost=[{"metric": "level_db", "between_deg": [110, 180]}])
    upright = evaluate(spec, **{"geometry.axis": "z"})
    lying = evaluate(line(10, 0.7, beam={"theta_deg": -7}, cost=[{"metric": "level_db", "between_deg": [-90, -20]}]))
    assert upright.metrics == approx(lying.metrics, abs=1e-3)


def test_a_null_at_the_beam_suggests_a_difference_beam():
    result = evaluate(line(8, excitation={"phase_deg": [180.0] * 4 + [0.0] * 4}))
    assert any('beam.difference = "x"' in warning for warning in result.warnings)


def test_a_missed_mask_is_named_with_its_place():
    result = evaluate(
        line(10, constraint=[at_most("level_db", 0, inside_deg=5), at_most("level_db", -20, between_deg=[12, 90])])
    )
    assert result.warnings == ["level_db between [12, 90] misses its upper limit of -20 by 7.03 dB at theta 16.68."]


SQUARE = [[0, 0], [0.3, 0], [0.3, 0.3], [0, 0.3]]


@pytest.mark.parametrize(
    ("layout", "keys", "words"),
    [
        (grid(4), {"inside_uv": [SQUARE[k] for k in (0, 2, 1, 3)]}, "inside_uv: the polygon crosses itself"),
        (grid(4), {"inside_uv": [[0, 0], [0.1, 0.1], [0.3, 0.3]]}, "inside_uv: the polygon crosses itself"),
        (grid(4), {"outside_uv": [*SQUARE[:3], [0, 1.2]]}, "outside_uv: the corner .* outside the unit circle"),
        (grid(4), {"inside_uv": [20, 10, 5]}, "inside_uv: the circle's centre lies outside"),
        (grid(4), {"inside_uv": [0, 0, 0]}, "radius"),
        (grid(4), {"inside_uv": [0, 0]}, "give a circle"),
        (grid(4), {"inside_uv": [0, 0, 0.2], "shape": "cosecant"}, "shape: a cosecant is infinite"),
        (line(4), {"inside_uv": SQUARE}, "inside_uv: needs the region"),
        (line(4), {"between_deg": [-5, 30], "shape": "cosecant"}, "shape: a cosecant is infinite"),
        (line(4), {"inside_deg": 30, "shape": {"at_1_deg": 29, "per_decade": -25}}, "shape: the logarithm"),
        (line(4), {"outside_deg": 30, "shape": {"at_1_deg": 29, "per_decad": -25}}, "shape.per_decad: unknown key"),
        (line(4), {"outside_deg": 10, "shape": [[10, 0], [80, -9]]}, "shape: does not span its zone"),
        (line(4), {"outside_deg": 10, "shape": [[90, 0], [0, -9]]}, "shape: its angles must rise"),
        (line(4), {"at_deg": 10, "shape": "cosecant"}, "shape: needs a zone with an angle"),
        (line(4), {"outside_deg": 20, "inside_deg": 10}, "inside_deg: 10 is below outside_deg"),
        (line(4), {"between_deg": [[0, 10], [30, 20]]}, "is reversed"),
        (line(4), {"between_deg": [-9, 9], "outside_deg": 10}, "between_deg: leaves nothing .* with outside_deg"),
        (line(4), {"azimuth_deg": [-9, 9], "shape": [[-9, 0], [9, 3]]}, "shape: would go by phi"),
        (line(4), {"at_deg": [5, 8], "outside_deg": 10}, "at_deg: leaves nothing"),
        (line(4), {"between_deg": [95, 120], "from_beam": True}, "between_deg: leaves nothing"),
        (grid(4), {"elevation_deg": [-30, -10]}, "elevation_deg: leaves nothing of the region 'hemisphere'"),
        (grid(4), {"inside_uv": SQUARE, "azimuth_deg": [100, 200], "outside_deg": 1}, "leaves nothing"),
        (grid(4), {"elevation_deg": [0, 100]}, "elevation_deg: elevations run from -90 to 90"),
        (grid(4), {"azimuth_deg": [-200, 200]}, "azimuth_deg: spans more than a full turn"),
        (grid(4), {"inside_uv": [20, 10, 5], "from_beam": True}, "more than 2 from the beam"),
        (grid(4), {"from_beam": True}, "from_beam: needs a zone"),
    ],
)
def test_a_malformed_zone_is_refused(layout, keys, words):
    for tables in ({"constraint": [at_most("level_db", 0, **keys)]}, {"beam": {"coverage": keys}}):
        with pytest.raises(ArrayspecError, match=words):
            load_spec(layout | tables)


@pytest.mark.parametrize(
    ("tables", "words"),
    [
        (
            {"constraint": [at_least("level_db", -9, inside_deg=20), at_most("level_db", -20, outside_deg=15)]},
            "11 dB above",
        ),
        ({"cost": [{"metric": "ripple_db"}]}, "needs a shaped beam"),
        (
            {"cost": [{"metric": "sll_db"}], "beam": {"coverage": {"inside_deg": 9}}},
            "needs a pencil or difference beam",
        ),
        ({"beam": {"difference": "y"}}, "no extent along y"),
        ({"beam": {"difference": "x", "phi_deg": 90}}, "does not run along x"),
        ({"beam": {"difference": "x", "coverage": {"inside_deg": 9}}}, "cannot be given together"),
        ({"excitation": BAYLISS}, "is for a difference beam"),
    ],
)
def test_what_does_not_fit_the_beam_is_refused(tables, words):
    with pytest.raises(ArrayspecError, match=words):
        load_spec(line(8, **tables))


COVERAGE = {"coverage": {"between_deg": [8, 25], "shape": "cosecant"}}


@pytest.mark.parametrize(
    ("beam", "cost"),
    [
        (COVERAGE, {"metric": "ripple_db"}),
        (COVERAGE, {"metric": "level_db", "outside_deg": 30, "shape": [[0, 0], [90, -20]]}),
        (COVERAGE, {"metric": "gain_dbi", "between_deg": [5, 12], "weight": -1}),
        ({}, {"metric": "gain_dbi", "outside_deg": 20, "shape": {"at_1_deg": 29, "per_decade": -25}}),
        ({"theta_deg": 10}, {"metric": "eirp_dbw", "weight": -1}),
        ({"theta_deg": 10}, {"metric": "taper_loss_db"}),
        ({}, {"metric": "radius"}),
        *(
            ({"difference": "x"}, {"metric": name})
            for name in ("sll_db", "null_depth_db", "slope_per_deg", "lobe_imbalance_db")
        ),
    ],
)
def test_gradients_equal_differences(beam, cost):
    places = [[[x - 0.1, x + 0.1], [-0.1, 0.1]] for x in np.arange(-3.5, 4) / 2]
    variables = {
        "amplitude": {},
        "phase_deg": {"bounds": [-20, 20]},
        "positions": {"bounds": np.reshape(places, (-1, 2)).tolist()},
    }
    spec = custom(np.mean(places, 2), beam=beam, cost=[cost], variables=variables, pattern={"region": "elevation"})
    plan, rng = Plan(load_spec(spec | {"element": {"model": "cosine"}})), np.random.default_rng(1)
    point, way, linearise = rng.uniform(0.3, 0.9, (1, plan.size)), rng.normal(size=plan.size), Lineariser(plan, 8)
    found, group = linearise(point, FINE), linearise.groups[0]
    piece = np.nanargmax(np.where(found.groups == 0, found.pieces.values[0], np.nan))
    values = evaluator.measure(plan, plan.design(point + np.outer([-1e-4, 1e-4], way)), [group.side.query], FINE)
    assert found.pieces.values[0, piece] == approx(found.heights[0, 0], abs=1e-4)
    assert found.pieces.gradients[0, piece] @ way == approx(
        np.diff(group.side.excess(values)[0])[0] * group.factor / 2e-4, rel=0.01
    )


def test_free_weights_keep_a_difference_beam_one():
    spec = line(10, beam={"difference": "x"}, variables={"amplitude": {}, "phase_deg": {}}, cost=outside(25))
    result = solve(spec, 1500)
    assert [term.metric for term in result.constraints] == ["null_depth_db", "lobe_imbalance_db"]
    assert result.status != "infeasible" and result.cost < -28 and column(result, "amplitude").min() > 0


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        outcomes = []
        for seed, compare in itertools.product(range(*map(int, sys.argv[1:])), (disagreements, zone_disagreements)):
            outcomes.append(compare(seed, Path(scratch), REGIONS[seed % 4]))
            if outcomes[-1]:
                print(seed, REGIONS[seed % 4], outcomes[-1], flush=True)
    print(f"{outcomes.count([])} passed, {sum(map(bool, outcomes))} failed")

"""Every metric against the brute-force reference, over the whole space of specs.

For a long run, which prints each seed that disagrees:  python tests/test_net.py FIRST LAST
"""

import sys
import tempfile
from pathlib import Path

import brute_force
import numpy as np
import pytest
import random_specs
from helpers import column, evaluate, positions_of
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from arrayspec import ArrayspecError

seeds = st.integers(0, 2**32)
DB, DEG = 0.01, 0.02  # the reference's own samples are 0.005 degrees apart
TABLE_DB = 0.04  # an element file only samples the function that the reference has


def evaluated(spec):
    try:
        return evaluate(spec)
    except ArrayspecError as error:
        assert any(words in str(error) for words in ("radiates nothing", "does not cover", "leaves nothing"))
        return None


def as_reference_takes_it(spec):
    element = spec["element"]
    return spec | {
        "element": element | ({"field": random_specs.FIELDS[Path(element["file"]).stem]} if "file" in element else {})
    }


def differs(found, expected, tolerance):
    if found is None or expected is None:
        return found is not expected
    return not abs(found - expected) <= tolerance


def lobe_disagreements(found, pattern):
    """For one condition."""
    tabulated = "field" in pattern.antenna.element
    smooth = not tabulated and pattern.antenna.element.get("model") != "cosine"
    level = TABLE_DB if tabulated else DB
    expected = pattern.metrics() | {"directivity_dbi": pattern.directivity_dbi()}
    tolerances = {"sll_db": level, "sll_ratio": level / 8, "directivity_dbi": level}
    tolerances |= dict.fromkeys(("fnbw_deg", "hpbw_deg"), 1 if tabulated else DEG)
    if pattern.is_cut:
        expected |= pattern.integrals(-20)
        tolerances |= {"cut_directivity_db": level, "main_lobe_ratio_db": 3 * level}
        tolerances |= {
            name: 0.3 + level / 5 * expected[name] for name in ("sidelobe_excess_db_deg", "pattern_area_deg")
        }
    slope = min(filter(None, (circle.shoulder_slope() for circle in pattern.circles)), default=None)
    if smooth and slope is not None and slope < 10:  # steeper ones decide nothing
        expected["shoulder_slope"], tolerances["shoulder_slope"] = slope, 0.01 + 0.03 * slope
    wrong = [(n, found[n], expected[n]) for n in tolerances if differs(found[n], expected[n], tolerances[n])]
    # A top may be a ridge, or too level to say where it is. It must be as far away as is said, and no nearer.
    error, peak = found["pointing_error_deg"], pattern.lobes[0]
    if pattern.is_cut:
        turn = np.radians([[error], [-error]])
        there = np.cos(turn) * pattern.beam + np.sin(turn) * pattern.ways[0]
    else:
        there = brute_force.cone(pattern.beam, error, np.linspace(0, 360, 20_000))
    is_top = abs(brute_force.db(pattern.antenna.power(there).max() / peak)) < (TABLE_DB if tabulated else 1e-3)
    slack = 5 if tabulated else 0.3 if is_top else 0
    if not (
        abs(error - expected["pointing_error_deg"]) < DEG or (is_top and error < expected["pointing_error_deg"] + slack)
    ):
        wrong.append(("pointing_error_deg", error, expected["pointing_error_deg"]))
    return wrong


def zone_disagreements(term, patterns):
    tolerance = TABLE_DB if "field" in patterns[0].antenna.element else DB
    levels = []
    for pattern in patterns:
        if extremes := pattern.extremes(term.model_dump(), patterns[0]):
            levels.append([brute_force.db(power / pattern.antenna.power(pattern.beam)) for power in extremes])
    lowest, highest = np.min(levels), np.max(levels)
    # Samples cannot find the bottom of a null, so the lowest is compared as a field, beside the highest.
    as_field = 10 ** ((np.array([term.lowest, lowest]) - max(highest, 0)) / 20)
    wrong = (
        [("highest", term.highest, highest)] if differs(max(term.highest, -100), max(highest, -100), tolerance) else []
    )
    both_nulls = max(term.lowest, lowest) < -50 and patterns[0].antenna.element.get("facing") == "outward"  # cusps
    if (
        differs(term.lowest, lowest, tolerance)
        and not both_nulls
        and not abs(as_field[0] - as_field[1]) < tolerance / 20
    ):
        wrong.append(("lowest", term.lowest, lowest))
    return wrong


def disagreements(spec, result):
    positions, given = positions_of(result), as_reference_takes_it(spec)
    patterns = list(brute_force.patterns(given, positions))
    assert len(patterns) == len(result.conditions)
    layout = brute_force.layout_metrics(positions, np.array(spec["excitation"]["amplitude"]))
    wrong = [
        (n, result.metrics[n], layout[n])
        for n in layout.keys() & result.metrics
        if differs(result.metrics[n], layout[n], 1e-9)
    ]
    # With a null in the beam direction, which lobe is the main one, and any level, is a matter of rounding.
    if any(p.antenna.power(p.beam) < 1e-8 * np.abs(p.antenna.weights).sum() ** 2 for p in patterns):
        return wrong
    for k, (condition, pattern) in enumerate(zip(result.conditions, patterns, strict=True)):
        found = lobe_disagreements(condition.metrics, pattern)
        if found and not on_the_edge(given, positions, k, pattern):
            wrong += found
    return wrong + [each for term in result.costs[:3] for each in zone_disagreements(term, patterns)]


def on_the_edge(spec, positions, k, pattern):
    """Whether a dip is within 0.05 dB of half power, where the definition itself jumps."""
    others = (list(brute_force.patterns(spec, positions, half))[k].metrics() for half in (0.494, 0.506))
    own = pattern.metrics()
    return any(differs(other[name], own[name], 0.05) for other in others for name in ("sll_db", "fnbw_deg"))


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("elements")


@pytest.mark.parametrize("region", ["azimuth", "elevation", "hemisphere", "sphere"])
@settings(max_examples=10)
@given(seed=seeds)
def test_every_metric_equals_the_reference(folder, region, seed):
    spec = random_specs.fixed_spec(seed, folder, [region])
    assume(result := evaluated(spec))
    assert disagreements(spec, result) == []
    weights = next(brute_force.patterns(spec, positions_of(result))).antenna.weights
    assert column(result, "amplitude") * np.exp(1j * np.radians(column(result, "phase_deg"))) == pytest.approx(weights)


@pytest.mark.parametrize("seed", [1438, 1815])
def test_a_lobe_beside_an_elements_edge_is_found(folder, seed):
    """Two outward cosine elements. A long step would cross the narrow dip where one of them goes out of view."""
    spec = random_specs.fixed_spec(seed, folder)
    result = evaluate(spec)
    assert result.metrics["sll_db"] is not None and disagreements(spec, result) == []


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        compared = failed = 0
        for seed in range(int(sys.argv[1]), int(sys.argv[2])):
            spec = random_specs.fixed_spec(seed, Path(scratch))
            if result := evaluated(spec):
                compared += 1
                if wrong := disagreements(spec, result):
                    failed += 1
                    print(seed, spec["pattern"]["region"], spec["geometry"]["kind"], spec["element"], wrong, flush=True)
        print(f"{compared - failed} passed, {failed} failed")

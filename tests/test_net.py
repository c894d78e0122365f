"""Every metric against the brute-force reference, over the whole space of specs.

For a long run, which prints each seed that disagrees:  python tests/test_net.py FIRST LAST
"""

import json
import sys
import tempfile
from pathlib import Path

import brute_force
import brute_hardware
import numpy as np
import pytest
import random_specs
from helpers import DATA, evaluate, positions_of, solve, weights_of
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from arrayspec import ArrayspecError

seeds = st.integers(0, 2**32)
DB, DEG = 0.01, 0.02  # the reference's own samples are 0.005 degrees apart
REFUSALS = ("radiates nothing", "does not cover", "leaves nothing")
TABLE_DB = 0.04  # an element file only samples the function that the reference has


def evaluated(spec):
    try:
        return solve(spec) if "variables" in spec else evaluate(spec)
    except ArrayspecError as error:
        assert any(words in str(error) for words in REFUSALS), error
        return None


def as_reference_takes_it(spec):
    element = spec["element"]
    return spec | {
        "element": element | ({"field": random_specs.FIELDS[Path(element["file"]).stem]} if "file" in element else {})
    }


def driven(spec, positions, weights):
    """The currents of coupled dipoles, and their active reflections."""
    element = spec["element"]
    return brute_hardware.driven(positions, weights, element["source_ohms"], np.eye(3)["xyz".index(element["axis"])])


def patterns_of(spec, positions, half=0.5):
    coupled = [lambda places, weights: driven(spec, places, weights)[0]] * ("coupling" in spec["element"])
    return list(brute_force.patterns(spec, positions, half, *coupled))


def differs(found, expected, tolerance):
    if found is None or expected is None:
        return found is not expected
    return not abs(found - expected) <= tolerance


def lobe_disagreements(found, pattern):
    """For one condition."""
    tabulated = "field" in pattern.antenna.element
    smooth = not tabulated and pattern.antenna.element.get("model") not in ("cosine", "3gpp")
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
    power = pattern.antenna.power(there)  # that far away there may also be a higher lobe
    tops = power if pattern.is_cut else power[(power >= np.roll(power, 1)) & (power >= np.roll(power, -1))]
    is_top = min(abs(brute_force.db(top / peak)) for top in tops) < (TABLE_DB if tabulated else 1e-3)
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
    patterns = patterns_of(given, positions)
    assert len(patterns) == len(result.conditions)
    fed = list(brute_force.conditions(spec, positions))
    layout = brute_force.layout_metrics(positions, np.abs(fed[0][2]))
    wrong = [
        (n, result.metrics[n], layout[n])
        for n in layout.keys() & result.metrics
        if differs(result.metrics[n], layout[n], 1e-9)
    ]
    if not np.allclose(weights_of(result), fed[0][2], 0, 1e-6):
        wrong.append(("weights", weights_of(result), fed[0][2]))
    for condition, (_, places, weights) in zip(result.conditions, fed * ("coupling" in spec["element"]), strict=False):
        reflection = 2 * brute_force.db(driven(spec, places, weights)[1].max())
        if differs(condition.metrics["active_reflection_db"], reflection, DB):
            wrong.append(("active_reflection_db", condition.metrics["active_reflection_db"], reflection))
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
    others = (patterns_of(spec, positions, half)[k].metrics() for half in (0.494, 0.506))
    own = pattern.metrics()
    return any(differs(other[name], own[name], 0.05) for other in others for name in ("sll_db", "fnbw_deg"))


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("elements")


@pytest.mark.parametrize("region", ["azimuth", "elevation", "hemisphere", "sphere"])
@settings(max_examples=6)
@given(seed=seeds)
def test_every_metric_equals_the_reference(folder, region, seed):
    spec = random_specs.mixed_spec(seed, folder, [region])
    assume(result := evaluated(spec))
    assert disagreements(spec, result) == []


FROZEN = json.loads((DATA / "net_specs.json").read_text())


@pytest.mark.parametrize("name", FROZEN)
def test_what_once_disagreed_agrees(name):
    assert disagreements(FROZEN[name], evaluate(FROZEN[name])) == []


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        compared = failed = 0
        for seed in range(int(sys.argv[1]), int(sys.argv[2])):
            spec = random_specs.mixed_spec(seed, Path(scratch))
            if result := evaluated(spec):
                compared += 1
                if wrong := disagreements(spec, result):
                    failed += 1
                    print(seed, spec["pattern"]["region"], spec["geometry"]["kind"], spec["element"], wrong, flush=True)
        print(f"{compared - failed} passed, {failed} failed")

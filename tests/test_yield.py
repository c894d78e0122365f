"""Designs for a yield, against Monte Carlo in plain NumPy with random numbers of its own."""

import numpy as np
import pytest
from helpers import at_least, at_most, evaluate, line, outside, positions_of, ring, solve, unit, weights_of
from pytest import approx

import arrayspec
from arrayspec import ArrayspecError
from arrayspec.robust import verdict
from arrayspec.summary import results

ERRORS = {"amplitude_db": 0.5, "phase_deg": 5, "yield": 0.9}
LOSS = [{"metric": "taper_loss_db"}]


@pytest.fixture(autouse=True)
def few_builds(monkeypatch):
    monkeypatch.setattr(verdict, "_USUAL", 2000)


def factors(errors, groups, count, seed=99):
    """[builds, N]. `groups` numbers each element's subarray."""
    rng, total = np.random.default_rng(seed), np.ones((count, len(groups)), complex)
    for prefix, index in (("", np.arange(len(groups))), ("subarray_", groups)):
        sizes = (errors.get(prefix + key, 0) for key in ("amplitude_db", "phase_deg"))
        gain_db, phase_deg = (rng.normal(0, size, (count, index.max() + 1))[:, index] for size in sizes)
        total *= 10 ** (gain_db / 20) * np.exp(1j * np.radians(phase_deg))
    return total * (rng.random(total.shape) >= errors.get("failure_rate", 0))


def levels(result, angles, count=4000, size=1):
    """Of each build: the highest level at these angles along the cut, over that at the angle 0."""
    is_ring, weights = result.spec["pattern"]["region"] == "azimuth", weights_of(result)
    directions = unit(90, np.r_[0, angles]) if is_ring else unit(np.r_[0, angles], 0)
    built = weights * factors(result.spec["errors"], np.arange(len(weights)) // size, count)
    field = np.abs(built @ np.exp(2j * np.pi * positions_of(result) @ directions.T))
    return 20 * np.log10(field[:, 1:].max(1) / field[:, 0])


def beyond(angle, end=90, count=120):
    return np.r_[np.linspace(-end, -angle, count), np.linspace(angle, end, count)]


def test_the_interval_holds_the_true_yield_as_often_as_it_should(monkeypatch):
    monkeypatch.setattr(verdict, "_USUAL", 200)
    monkeypatch.setattr(verdict, "_FAILURES", 1)
    rng, misses = np.random.default_rng(3), []
    for count in range(6, 36):  # a new size each time, so that the errors fall on other elements
        errors = {"amplitude_db": rng.uniform(0.1, 1), "phase_deg": rng.uniform(1, 8), "yield": 0.01}
        errors |= {"failure_rate": rng.choice([0, 0.02]), "subarray_phase_deg": rng.uniform(0, 5)}
        size, at = next(k for k in (3, 2, 1) if count % k == 0), rng.uniform(20, 80, 3)
        spec = line(count, excitation={"amplitude": rng.uniform(0.4, 1, count)}, subarrays={"size": size})
        true = levels(evaluate(spec | {"errors": {k: v for k, v in errors.items() if k != "yield"}}), at, 2000, size)
        limit = np.quantile(true, share := rng.uniform(0.4, 0.95))
        found = evaluate(spec | {"errors": errors, "constraint": [at_most("level_db", limit, at_deg=at)]}).errors
        assert found.builds == 200
        misses.append((found.share - share) / ((found.interval[1] - found.interval[0]) / 2))
    assert 1 / 3 < np.std(misses) < 0.7 and abs(np.mean(misses)) < 0.2  # 1 / 1.96 and 0, were there no end of specs
    assert np.sum(np.abs(misses) > 1) <= 5


def test_a_limit_holds_in_nine_builds_of_ten():
    spec = line(16, variables={"amplitude": {}}, cost=LOSS, constraint=[at_most("level_db", -20, outside_deg=11)])
    result = solve(spec | {"errors": ERRORS}, 400)
    assert (result.status, result.bound) == ("feasible", None)
    assert 0.9 < (levels(result, beyond(11)) <= -20).mean() < 0.95
    assert result.errors.interval[0] < result.errors.share < result.errors.interval[1]
    assert result.cost == result.errors.costs[0].percentile > result.metrics["taper_loss_db"]
    assert evaluate(result.design).errors == result.errors
    assert arrayspec.tolerance(result, trials=result.errors.builds)["yield"] == result.errors.share
    assert "Error floor" in arrayspec.report(result)


def test_a_close_ring_gives_up_its_superdirectivity():
    spec = {"geometry": {"kind": "circular", "elements": 16, "radius": 0.7}, "cost": outside(25), "errors": ERRORS}
    result = solve(spec | {"variables": {"amplitude": {}, "phase_deg": {}}}, 300)
    reached = np.quantile(levels(result, beyond(25, 180)), 0.9)
    assert result.cost == approx(reached, abs=0.15) and reached < -13.6
    assert result.constraints[0].implied and evaluate(result.design).errors.share == 1


@pytest.mark.parametrize(
    "tables",
    [
        {"variables": {"amplitude": {"step_db": 0.5, "bounds": [0.1, 1]}}, "feed": {"amplitude": [1, 0.9] * 6}},
        {"variables": {"amplitude": {}}, "optimizer": {"name": "pso", "population": 20}},
    ],
    ids=["states and a feed", "a named optimizer"],
)
def test_other_searches_reach_a_yield(tables):
    spec = line(12, cost=LOSS, constraint=[at_most("level_db", -17, outside_deg=14)], errors=ERRORS)
    result = solve(spec | tables, 1500)
    assert result.status == "feasible" and result.cost < 0.6 and result.run.evaluations <= 1500
    assert (levels(result, beyond(14)) <= -17).mean() > 0.9


def test_a_limit_under_the_floor_is_explained():
    spec = line(8, constraint=[at_most("level_db", -40, at_deg=30)], errors=ERRORS)  # a null of equal weights
    result = evaluate(spec)
    scattered = np.mean(10 ** (levels(result, [30], 20_000) / 10))
    assert result.errors.floor_db == approx(10 * np.log10(scattered), abs=0.15)
    assert result.status == "infeasible" and result.constraints[0].met
    assert "below what the errors allow" in result.warnings[0]
    limit, cure = result.warnings[1].split("eased to ")[1].split(", or if the errors were about ")
    assert evaluate(spec, **{"constraint.0.max": float(limit)}).status == "feasible"
    smaller = {key: float(size) for key, size in map(str.split, cure.strip(".").split(", "))}
    assert evaluate(spec | {"errors": ERRORS | smaller}).errors.share == approx(0.9, abs=0.04)
    assert results.verdicts(["a"], [result]).rows[0][2] == "yield"


def test_a_faultless_limit_is_no_part_of_the_yield():
    spec = line(6, errors={"position": 0.01, "yield": 0.9}, constraint=[at_least("min_separation", 0.5)])
    assert evaluate(spec).errors.share < 0.1
    assert evaluate(spec, **{"constraint.0.faultless": True}).status == "feasible"


@pytest.mark.parametrize(
    ("errors", "words"),
    [
        ({"yield": 0.9}, "errors.yield: needs the size of some error"),
        ({"phase_deg": 1, "yield": 90}, "errors.yield: must be below 1"),
        ({"phase_deg": 1, "yeild": 0.9}, "yield"),
        ({"subarray_phase_deg": 1}, r"errors.subarray_phase_deg: needs \[subarrays\]"),
        ({"position": 2}, "errors.position: 2 is over a wavelength"),
    ],
)
def test_bad_errors(errors, words):
    with pytest.raises(ArrayspecError, match=words):
        arrayspec.load_spec(ring(8, errors=errors))


def of_modes(result, errors, count=4000):
    """The weights of each mode's builds. The elements' errors are the same in all; those of its subarrays are not."""
    shared = factors({key: size for key, size in errors.items() if "subarray" not in key}, np.arange(8), count)
    own = factors({key: size for key, size in errors.items() if "subarray" in key}, np.arange(8) // 2, count, seed=5)
    return weights_of(result.modes["a"]) * shared, weights_of(result.modes["b"]) * shared * own


def test_one_build_serves_all_modes_and_their_product():
    errors, angles = {"amplitude_db": 0.5, "phase_deg": 4, "subarray_phase_deg": 3}, beyond(20)
    modes = {
        "a": {"variables": {"amplitude": {}}, "cost": LOSS, "constraint": [at_most("level_db", -16, outside_deg=20)]},
        "b": {"subarrays": {"size": 2}},
        "both": {"product": ["a", "b"], "constraint": [at_most("level_db", -29, outside_deg=20)]},
    }
    result = solve(line(8, modes=modes, errors=errors | {"yield": 0.8}), 300)
    steering = np.exp(2j * np.pi * positions_of(result) @ unit(np.r_[0, angles], 0).T)
    one, other = (np.abs(weights @ steering) for weights in of_modes(result, errors))
    alone, both = (20 * np.log10(field[:, 1:].max(1) / field[:, 0]) for field in (one, one * other))
    assert result.status == "feasible" and result.cost == result.modes["a"].costs[0].cost
    assert (
        result.errors.share == approx(((alone <= -16) & (both <= -29)).mean(), abs=0.03) and result.errors.share < 0.9
    )
    study = arrayspec.tolerance(result, trials=400)
    assert study["modes"]["both"]["level_db"]["p75"] == approx(np.quantile(both, 0.75), abs=0.3)
    assert [row["mode"] for row in study["constraints"]] == ["a", "both"] and "both: level_db" in arrayspec.report(
        study
    )

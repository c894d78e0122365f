"""A start, and repairs that change few elements. Changes are counted again from the results' own tables."""

import itertools
import json
import shutil
from pathlib import Path

import numpy as np
import pytest
import tomli_w
from helpers import SLL, at_least, at_most, column, evaluate, grid, line, outside, ring, solve, unit, weights_of
from pytest import approx
from scipy.optimize import linprog

import arrayspec
from arrayspec import ArrayspecError
from arrayspec.optimizers.base import OPTIMIZERS
from arrayspec.robust import verdict

AMPLITUDE, BOTH = {"amplitude": {}}, {"amplitude": {}, "phase_deg": {}}
CHANGES = [{"metric": "changed_elements"}]


@pytest.fixture
def saved(tmp_path):
    """From a result, the table that names it as the start."""

    def save(result, **more):
        (tmp_path / "result.json").write_text(result.to_json())
        return {"optimizer": {"start": str(tmp_path), **more}}

    return save


def chebyshev(count, level=30, **tables):
    return evaluate(line(count, excitation={"taper": {"kind": "chebyshev", "sll_db": level}}, **tables))


def differing(result, start):
    new = weights_of(result)
    return np.flatnonzero((np.abs(new - weights_of(start)) > 1e-6) & ~np.isin(np.arange(len(new)) + 1, failed(result)))


def failed(result):
    return result.spec.get("feed", {}).get("failed", [])


@pytest.mark.parametrize("name", ["auto", *OPTIMIZERS])
def test_no_optimizer_ends_on_anything_worse(name, saved):
    start = chebyshev(12, cost=outside(16))
    result = solve(line(12, variables=AMPLITUDE, cost=outside(16), **saved(start, name=name)), 3)
    assert result.cost <= start.cost + 1e-9


def test_a_named_optimizer_goes_on_from_the_start(saved):
    spec = line(24, variables=AMPLITUDE, cost=outside(8))
    start = chebyshev(24, 25, cost=outside(8))
    options = {"name": "cmaes", "sigma": 0.02}
    warm, cold = solve(spec | saved(start, **options), 500), solve(spec | {"optimizer": options}, 500)
    assert warm.cost < min(start.cost - 0.5, cold.cost - 3)


@pytest.mark.parametrize(
    "spec",
    [
        ring(6, None, variables={"spacing": {"bounds": [0.3, 1]}, "phase_deg": {"bounds": [330, 400]}}),
        line(8, None, variables={"positions": {"bounds": [-3, 3], "symmetry": "mirror"}, "on": {}}),
        line(12, subarrays={"count": 4}, variables={"sizes": {}, "amplitude": {"bits": 3}}),
        line(8, variables={"phase_deg": {"bits": 3}, "amplitude": {"step_db": 1}}, beam={"theta_deg": 20}),
        line(6, variables={"amplitude": {"per": "scan"}}, operating={"scan_deg": [[20, 0]]}),
        line(6, variables=AMPLITUDE, modes={"a": {}, "b": {"elements": [1, 2, 4, 5], "variables": BOTH}}),
        {
            "geometry": {"kind": "custom", "elements": 6},
            "variables": {"positions": {"bounds": [-1, 1], "symmetry": "rotational", "order": 3}},
        },
    ],
    ids=["arcs", "positions", "sizes", "states", "codebook", "modes", "rotational"],
)
def test_every_kind_of_design_is_a_start_as_it_is(spec, saved):
    spec = spec | {"cost": SLL, "constraint": [at_most("pointing_error_deg", 180)]}
    start = solve(spec | {"optimizer": {"name": "de", "population": 5}}, 5)
    again = solve(spec | saved(start, name="de"), 1)
    assert again.metrics["changed_elements"] == 0 and again.cost == approx(start.cost, abs=1e-6)


def test_other_sizes_are_stretched_or_refused(saved):
    table = saved(chebyshev(16), name="de")
    assert solve(line(24, variables=AMPLITUDE, cost=SLL, **table), 1).cost < -28
    with pytest.raises(ArrayspecError, match="16 elements in a linear layout, and this spec has 9 in a rectangular"):
        arrayspec.load_spec(grid(3, **table))
    with pytest.raises(ArrayspecError, match=r"cost\.0\.metric: needs a start with the same elements"):
        arrayspec.load_spec(line(24, cost=CHANGES, **table))
    with pytest.raises(ArrayspecError, match=r"cost\.0\.metric: needs a start to count from"):
        arrayspec.load_spec(line(24, cost=CHANGES))
    table = saved(evaluate(grid(6, 8, excitation={"taper": {"kind": "chebyshev", "sll_db": 25}})), name="de")
    assert solve(grid(9, 7, variables=AMPLITUDE, cost=SLL, **table), 1).cost < -23


def least_level(start, dead, chosen):
    """By a linear program over 24 sides of each circle: the lowest level outside 14 degrees with these changed."""
    weights = column(start, "amplitude") * (np.arange(12) != dead)
    rows = np.exp(2j * np.pi * np.outer(unit(np.linspace(14, 90, 45), 0)[:, 0], column(start, "x")))
    rows = np.concatenate([(rows * np.exp(2j * np.pi * k / 24)).real for k in range(24)])
    held = np.where(np.isin(np.arange(12), chosen), 0, weights)  # the unknowns: its scale, the chosen, and the level
    sides = np.c_[rows @ held, rows[:, chosen], -np.ones(len(rows))]
    within = np.c_[-np.ones(len(chosen)), np.eye(len(chosen)), np.zeros(len(chosen))]
    beam = [[held.sum(), *np.ones(len(chosen)), 0]]
    found = linprog(np.eye(len(chosen) + 2)[-1], np.r_[sides, within], np.zeros(len(sides) + len(chosen)), beam, [1])
    return 20 * np.log10(found.fun)


def test_a_repair_changes_the_best_two(saved):
    start = chebyshev(12, 27)
    spec = line(12, feed={"failed": [3]}, variables=AMPLITUDE, cost=outside(14), **saved(start))
    result = solve(spec | {"constraint": [at_most("changed_elements", 2)]}, 200)
    best = min(least_level(start, 2, list(two)) for two in itertools.combinations({*range(12)} - {2}, 2))
    assert len(differing(result, start)) == result.metrics["changed_elements"] == 2
    assert result.cost == approx(best, abs=0.15) and result.bound is None


@pytest.mark.parametrize(
    ("variables", "limit"), [(BOTH, -26), ({"amplitude": {"step_db": 0.5}, "phase_deg": {"bits": 5}}, -24)]
)
def test_the_fewest_changes_that_meet_a_limit(variables, limit, saved):
    spec = line(20, beam={"theta_deg": 10}, variables=variables)
    start = solve(spec | {"cost": outside(9)}, 300)
    spec |= {"feed": {"failed": [4]}, "constraint": [at_most("level_db", limit, outside_deg=9)]} | saved(start)
    result = solve(spec | {"cost": CHANGES}, 300)
    assert result.status == "feasible" and 0 < result.cost == len(differing(result, start)) <= 6


def test_a_repair_with_modes_and_a_yield(saved, monkeypatch):
    monkeypatch.setattr(verdict, "_USUAL", 1000)
    modes = {"a": {}, "b": {"beam": {"theta_deg": 20}}}
    spec = line(14, variables=AMPLITUDE, modes=modes, feed={"failed": [2]}, cost=CHANGES)
    spec |= {"constraint": [at_most("sll_db", -22)], "errors": {"amplitude_db": 0.2, "phase_deg": 1.5, "yield": 0.8}}
    start = chebyshev(14, 27)
    result = solve(spec | saved(start), 300)
    assert result.status == "feasible" and 0 < result.cost == len(differing(result, start)) <= 5


def test_switches_are_repaired_too(saved):
    start = evaluate(line(16, excitation={"amplitude": [1, 0, 1, 1, 0, *[1] * 8, 0, 1, 1]}))
    spec = line(16, feed={"failed": [7]}, variables={"on": {}}, cost=SLL, **saved(start))
    result = solve(spec | {"constraint": [at_most("changed_elements", 1), at_least("active_elements", 10)]}, 300)
    assert (
        len(differing(result, start)) == 1
        and result.cost < evaluate(start.design, feed={"failed": [7]}).metrics["sll_db"]
    )


def test_paths_and_a_result_that_outlives_its_start(cli):
    assert cli("evaluate", line(8, excitation={"taper": {"kind": "hamming"}}), "--out", "old", "--no-plots").code == 0
    spec = line(8, variables=AMPLITUDE, cost=outside(25), constraint=[at_most("changed_elements", 2)])
    Path("specs").mkdir()
    base = spec | {"optimizer": {"start": "../old/design.toml"}, "budget": {"evaluations": 60}}
    Path("specs/base.toml").write_text(tomli_w.dumps(base))
    Path("child.toml").write_text('extends = "specs/base.toml"')
    by_key = cli("solve", "child.toml", "--out", "new", "--json", "--no-plots").json
    by_flag = cli("solve", "specs/base.toml", "--start", "old", "--out", "old", "--json", "--no-plots").json
    assert by_key["metrics"] == by_flag["metrics"] and by_key["metrics"]["changed_elements"] == 2
    shutil.rmtree("old")
    assert cli("evaluate", "new/design.toml", "--json", "--no-plots").json["metrics"] == by_key["metrics"]
    assert (
        cli("tolerance", "new", "--trials", 3, "--no-plots").code == cli("export", "new", "--format", "csv").code == 0
    )
    Path("list.json").write_text(json.dumps([1]))
    for start, words in (("old", "old"), ("list.json", "is neither a result"), ("specs/base.toml", "has [variables]")):
        refused = cli("solve", spec, "--start", start)
        assert refused.code == 2 and "optimizer.start" in refused.err and words in refused.err


def test_a_start_is_not_given_up_for_an_implied_limit_that_cannot_hold(saved):
    spec = line(16, beam={"difference": "x"}, feed={"failed": [1, 2]}, cost=[{"metric": "dynamic_range_db"}])
    result = solve(spec | {"variables": {"amplitude": {"bounds": [0.9, 1]}}} | saved(evaluate(spec)), 100)
    assert result.status != "infeasible" and result.cost == approx(0, abs=1e-9)
    assert any("eased" in text for text in result.warnings)

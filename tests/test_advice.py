"""Prices against solving again, and what is said to be enough by solving with it."""

import copy
import itertools

import numpy as np
import pytest
from helpers import SLL, at_least, at_most, evaluate, grid, line, outside, solve
from pytest import approx
from scipy.optimize import lsq_linear

import arrayspec
from arrayspec.advice.adviser import advise
from arrayspec.advice.conflicts import smallest_hitting_set
from arrayspec.numerics.least_squares import non_negative
from arrayspec.plan.plan import Plan
from arrayspec.search import allowance
from arrayspec.search.budget import RunBudget
from arrayspec.search.state import Search
from arrayspec.solvers import auto

AMPLITUDES, WEIGHTS = {"amplitude": {}}, {"amplitude": {}, "phase_deg": {}}
SPACINGS = {"spacing": {"bounds": [0.3, 2], "symmetry": "mirror"}}
PSO = {"name": "pso", "polish": True}
NULL = at_most("level_db", -45, between_deg=[20, 30], name="jammer")
WITH_NULL = line(16, variables=WEIGHTS, cost=outside(10), constraint=[NULL, at_most("taper_loss_db", 3)])
FOUR_LIMITS = [
    at_most("level_db", -30, outside_deg=8, name="sidelobes"),
    at_most("level_db", -55, between_deg=[30, 36], name="interferer"),
    at_most("taper_loss_db", 0.3),
    at_most("hpbw_deg", 6),
]


def with_limit(spec, k, value):
    spec = copy.deepcopy(spec)
    term = spec["constraint"][k] = dict(spec["constraint"][k])
    term["max" if value > term.get("max", np.inf) else "min"] = value
    return spec


PRICED = {
    "cone program": (WITH_NULL, 0.2),
    "grid": (grid(6, variables=AMPLITUDES, cost=outside(30), constraint=[at_most("taper_loss_db", 0.6)]), 0.01),
    "bounds": (line(16, variables=AMPLITUDES, cost=outside(10), constraint=[at_most("dynamic_range_db", 6)]), 0.1),
    "positions": (
        line(
            9, None, variables=SPACINGS, cost=SLL, constraint=[at_least("min_separation", 0.5), at_most("aperture", 6)]
        ),
        -0.0003,
    ),
    "conditions and a named optimizer": (
        line(12, variables=AMPLITUDES, cost=SLL, constraint=[at_most("hpbw_deg", 11)], optimizer=PSO)
        | {"operating": {"scan_deg": [[0, 0], [25, 0]]}},
        0.05,
    ),
    "a feed and a weighted cost": (
        line(14, variables=AMPLITUDES, feed={"source": [0, 0, 4], "exponent": 4})
        | {"cost": [{"metric": "directivity_dbi", "weight": -2}], "constraint": [at_most("sll_db", -28)]},
        0.2,
    ),
    "autocorrelation": (
        line(10, variables=WEIGHTS, beam={"coverage": {"between_deg": [10, 30]}})
        | {"cost": [{"metric": "level_db", "between_deg": [[-90, -8], [50, 90]]}]}
        | {"constraint": [at_most("ripple_db", 1)]},
        0.05,
    ),
}


@pytest.mark.parametrize("name", PRICED)
def test_a_price_is_what_solving_again_gains(name):
    spec, step = PRICED[name]
    first, evaluations = spec["constraint"][0], 1000 if "optimizer" in spec or name == "positions" else 60
    result = solve(spec, evaluations)
    eased = solve(with_limit(spec, 0, first.get("max", first.get("min")) + step), evaluations)
    assert 0 < result.constraints[0].price == approx((result.cost - eased.cost) / abs(step), rel=0.08)
    assert all(row.price == 0 for row in result.constraints[1:])
    assert all(row.enough is None and row.conflict is None for row in result.constraints)


def test_a_limit_that_is_given_twice_has_no_price():
    assert [row.price for row in solve(WITH_NULL | {"constraint": [NULL, NULL | {"name": "b"}]}).constraints] == [0] * 3


@pytest.mark.parametrize(
    "tables",
    [
        {"variables": {"on": {}}, "constraint": [at_most("active_elements", 9)]},
        {"variables": AMPLITUDES, "constraint": [at_most("hpbw_deg", 10)], "optimizer": PSO | {"polish": False}},
    ],
    ids=["discrete", "no optimum"],
)
def test_an_unknown_price_is_null(tables):
    spec = line(12, cost=SLL, **tables | {"constraint": [*tables["constraint"], at_most("aperture", 9)]})
    result = solve(spec, 2000)
    assert [row.price for row in result.constraints] == [None, 0]


def test_the_smallest_conflict_and_the_least_easing_are_proved():
    spec = line(24, variables=WEIGHTS, constraint=FOUR_LIMITS)
    rows = solve(spec).constraints
    assert [row.conflict for row in rows] == ["proved", None, "proved", None, None]
    assert [row.enough is None for row in rows] == [False, True, False, True, True]
    assert all(row.enough_proved and row.price is None for row in rows[:4])
    for k in 0, 2:
        assert solve(with_limit(spec, k, rows[k].enough)).status == "optimal"
        assert solve(with_limit(spec, k, rows[k].enough - 0.1), 40).run.stopped == "impossible"


def test_two_conflicts_leave_no_one_limit_to_ease():
    limits = [at_most("level_db", -40, between_deg=[3, 6]), at_most("level_db", -40, between_deg=[-6, -3])]
    rows = solve(line(8, variables=AMPLITUDES, constraint=limits)).constraints
    assert sum(row.conflict == "proved" for row in rows) == 1
    assert all(row.enough is None and row.enough_proved for row in rows)


def test_without_a_proof_the_conflict_is_found_within_the_budget():
    limits = [at_most("aperture", 5), at_least("min_separation", 0.5), at_most("hpbw_deg", 6)]
    spec = line(9, None, variables=SPACINGS, cost=SLL, constraint=limits)
    result = solve(spec, 800)
    assert [row.conflict for row in result.constraints] == ["found", None, "found"]
    assert result.run.evaluations <= 800 and solve(spec, 800, threads=2).constraints == result.constraints
    for k in 0, 2:
        assert not result.constraints[k].enough_proved
        assert solve(with_limit(spec, k, result.constraints[k].enough), 300).status == "feasible"


def test_modes_have_advice_on_their_own_rows():
    def spec(most, **tables):
        steered = {"beam": {"theta_deg": 20}, "constraint": [at_most("hpbw_deg", most)]}
        return line(12, variables=AMPLITUDES, modes={"ahead": tables, "aside": steered})

    one, other = (solve(spec(most, cost=outside(14)), 200) for most in (10.5, 10.55))
    assert one.modes["aside"].constraints[0].price == approx((one.cost - other.cost) / 0.05, rel=0.08)
    limit = [at_most("level_db", -28, outside_deg=14)]
    ahead, aside = (mode.constraints[0] for mode in solve(spec(10.5, constraint=limit), 300).modes.values())
    assert ahead.conflict and aside.conflict and ahead.enough == approx(one.cost, abs=0.1)
    assert solve(spec(aside.enough, constraint=limit), 200).status != "infeasible"


def test_a_search_goes_on_from_a_trial_that_meets_all_limits():
    plan, budget = Plan(arrayspec.load_spec(WITH_NULL)), RunBudget()
    search = Search(plan, budget)
    search.persist(lambda _: search.score(np.ones((1, plan.size))))
    assert not search.feasible
    advice, result = advise(search, budget, auto.solve), solve(WITH_NULL)
    assert search.archive.score == approx(result.cost, abs=0.01)
    assert advice[plan.constraints[0]].price == approx(result.constraints[0].price, rel=0.02)


def test_a_design_that_misses_one_limit_shows_what_is_enough():
    spec = line(10, constraint=[at_least("directivity_dbi", 11), at_most("sll_db", -10)])
    first, second = evaluate(spec).constraints
    assert 9.98 <= first.enough <= 10 and (first.price, second.price, second.enough) == (None, 0, None)
    assert evaluate(with_limit(spec, 0, first.enough)).status == "feasible"
    assert all(row.enough is None for row in evaluate(spec, **{"constraint.1.max": -20}).constraints)


def test_the_hitting_set_is_the_smallest():
    rng = np.random.default_rng(0)
    for _ in range(30):
        sets = [rng.choice(8, rng.integers(1, 4), replace=False).tolist() for _ in range(7)]
        subsets = (each for size in range(9) for each in itertools.combinations(range(8), size))
        least = next(each for each in subsets if all(set(each) & set(members) for members in sets))
        found = smallest_hitting_set(sets)
        assert len(found) == len(least) and all(set(found) & set(members) for members in sets)


@pytest.mark.parametrize("shape", [(30, 8), (8, 30), (12, 12)])
def test_least_squares_with_columns_that_repeat(shape):
    rng = np.random.default_rng(0)
    for _ in range(10):
        matrix, wanted = rng.normal(size=shape), rng.normal(size=shape[0])
        found = non_negative(np.hstack([matrix, matrix]), wanted).reshape(2, -1)
        least = lsq_linear(matrix, wanted, (0, np.inf), "bvls").cost
        assert found.min() >= 0 and np.square(matrix @ found.sum(0) - wanted).sum() / 2 == approx(least, abs=1e-9)


def test_the_summary_says_it(cli):
    def summary(spec):
        return " ".join(cli("solve", spec, "--no-plots", "--threads", 1).out.split())

    price = solve(WITH_NULL).constraints[0].price
    assert f"Each dB of the limit jammer <= -45 costs {price:.2g} dB of level_db outside 10." in summary(WITH_NULL)
    text = summary(line(24, variables=WEIGHTS, constraint=FOUR_LIMITS))
    assert "cannot hold together, though any fewer can (proved): sidelobes <= -30; taper_loss_db <= 0.3" in text
    assert "max = -23.0" in text and "At best" not in text
    brief = {"cost": SLL, "budget": {"evaluations": 50}}
    assert "no bound" not in summary(line(5, None, variables=SPACINGS, **brief))
    two_costs = line(8, variables=AMPLITUDES, **brief | {"cost": [*outside(20), {"metric": "taper_loss_db"}]})
    assert "no bound: a sum of several costs is not convex; keep one" in summary(two_costs)


@pytest.mark.parametrize(("seconds", "has_trials"), [(0.0, False), (1e6, True)])
def test_without_a_budget_the_trials_have_a_deadline(monkeypatch, seconds, has_trials):
    monkeypatch.setattr(allowance, "ADVICE_SECONDS", seconds)
    result = solve(line(16, variables=AMPLITUDES, constraint=FOUR_LIMITS[:3]))
    assert result.status == "infeasible" and any(row.conflict for row in result.constraints) == has_trials

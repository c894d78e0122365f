"""Searches with several blocks of weights: their gradients, and their proofs against linear programs."""

import numpy as np
import pytest
from scipy.optimize import linprog

import arrayspec
from arrayspec.pattern.accuracy import FINE
from arrayspec.plan import evaluate
from arrayspec.plan.linearise import Lineariser
from arrayspec.plan.plan import Plan
from arrayspec.search import starts
from arrayspec.search.budget import RunBudget
from arrayspec.search.state import Search
from arrayspec.solvers import auto
from arrayspec.solvers.descent.descent import Descent
from arrayspec.solvers.descent.hardening import Hardening

LINE = {"kind": "linear", "elements": 16, "spacing": 0.5}
PLACES = (np.arange(16) - 7.5) / 2
FREE = {"amplitude": {}}


def solve(spec, evaluations=2000):
    return arrayspec.solve(arrayspec.load_spec(spec, {"budget.evaluations": evaluations}))


def level(outside_deg, **keys):
    return {"metric": "level_db", "outside_deg": outside_deg, **keys}


def rows(beam_deg, outside_deg, fixed=None):
    """The field of a symmetric line outside the beam; times that of fixed weights, over theirs at the beam."""
    angles = np.concatenate(
        [np.linspace(-90, beam_deg - outside_deg, 800), np.linspace(beam_deg + outside_deg, 90, 800)]
    )
    found = np.cos(2 * np.pi * np.outer(np.sin(np.radians(angles)) - np.sin(np.radians(beam_deg)), PLACES))
    return found if fixed is None else found * (found @ fixed / fixed.sum())[:, None]


def lowest_db(masks):
    bounds = np.block([[masks, -np.ones((len(masks), 1))], [-masks, -np.ones((len(masks), 1))]])
    found = linprog(np.eye(17)[16], bounds, np.zeros(len(bounds)), [[1] * 16 + [0]], [1])
    return 20 * np.log10(found.fun)


def assert_proved(result, optimum):
    assert (
        result.status == "optimal"
        and result.bound <= optimum + 0.02
        and result.cost == pytest.approx(optimum, abs=0.05)
    )


def test_modes_with_their_own_weights_are_proved_apart():
    modes = {
        "ahead": {"variables": FREE, "cost": [level(12)]},
        "aside": {"beam": {"theta_deg": 30}, "variables": FREE, "cost": [level(15, weight=0.5)]},
        "fixed": {"cost": [level(12)]},
    }
    fixed = 20 * np.log10(np.abs(rows(0, 12).mean(1)).max())
    assert_proved(
        solve({"geometry": LINE, "modes": modes}), lowest_db(rows(0, 12)) + lowest_db(rows(30, 15)) / 2 + fixed
    )


def test_a_codebook_is_as_good_as_its_worst_beam():
    spec = {"geometry": LINE, "operating": {"scan_deg": [[20, 0], [40, 0]]}, "cost": [level(14)]}
    result = solve(spec | {"variables": {"amplitude": {"per": "scan"}}})
    each = [lowest_db(rows(beam, 14)) for beam in (0, 20, 40)]
    assert_proved(result, max(each))
    assert [row.costs[0] for row in result.conditions] == pytest.approx(each, abs=0.05)


def test_shared_amplitudes_are_proved():
    modes = {"ahead": {}, "aside": {"beam": {"theta_deg": 35}}}
    result = solve({"geometry": LINE, "variables": FREE, "cost": [level(14)], "modes": modes})
    assert_proved(result, lowest_db(np.vstack([rows(0, 14), rows(35, 14)])))


def test_a_product_with_one_factor_fixed_is_proved():
    taper = np.hamming(16)
    modes = {"tx": {"excitation": {"amplitude": taper}}, "rx": {"variables": FREE}}
    modes["both"] = {"product": ["tx", "rx"], "cost": [level(8)]}
    assert_proved(solve({"geometry": LINE, "modes": modes}), lowest_db(rows(0, 8, taper)))


def test_a_mode_that_cannot_meet_its_limit_is_proved_so():
    modes = {
        "easy": {"variables": FREE, "cost": [level(20)]},
        "hard": {"variables": FREE, "constraint": [level(6, max=-40)]},
    }
    result = solve({"geometry": LINE, "modes": modes})
    assert lowest_db(rows(0, 6)) > -40 and result.status == "infeasible" and result.run.stopped == "impossible"


def test_states_of_one_mode_and_shared_amplitudes_are_searched_in_turn():
    null = {"metric": "level_db", "between_deg": [28, 32], "max": -32}
    modes = {"sum": {"cost": [level(8)]}, "nulled": {"variables": {"phase_deg": {"bits": 5}}, "constraint": [null]}}
    result = solve({"geometry": LINE, "variables": FREE, "modes": modes}, 1000)
    steps = np.array([element.phase_deg for element in result.modes["nulled"].elements]) / 11.25
    assert result.status == "feasible" and np.allclose(steps, np.rint(steps)) and np.ptp(steps) > 0
    assert result.cost < lowest_db(rows(0, 8)) + 0.3


def test_the_states_of_all_modes_are_hardened_together_and_beat_rounding():
    own = {"tx": {"amplitude": {"bounds": [0.1, 1], "step_db": 2}}, "rx": {"phase_deg": {"bits": 4}}}
    modes = {name: {"variables": variables} for name, variables in own.items()}
    modes["both"] = {"product": ["tx", "rx"], "cost": [level(5)]}
    plan = Plan(arrayspec.load_spec({"geometry": LINE | {"elements": 32}, "beam": {"theta_deg": 10}, "modes": modes}))
    plan = plan.with_terms(plan.costs, [])
    relaxed = Search(plan.without_bits(), RunBudget().until(evaluations=500))
    auto.solve(relaxed)
    continuous = plan.point(relaxed.whole.values(relaxed.archive.best().point))
    hardened = Hardening(Search(plan, RunBudget().until(evaluations=1000))).harden(continuous)
    rounded_db, hardened_db = evaluate.score(plan, np.array([continuous, hardened]), FINE)
    assert hardened_db < rounded_db - 3


def test_the_masks_of_several_modes_come_about_as_low_as_limits_as_they_do_as_costs():
    def spec(key, pencil, sector):
        wide = {"beam": {"coverage": {"inside_deg": 15}}, "variables": {"phase_deg": {}}}
        wide["constraint"] = [{"metric": "ripple_db", "max": 3}]
        wide[key] = [*wide.get(key, []), level(21, **sector)]
        modes = {"pencil": {key: [level(3.5, **pencil)]}, "sector": wide}
        return {"geometry": LINE | {"elements": 48}, "variables": FREE, "modes": modes}

    lowered = solve(spec("cost", {}, {}))
    limits = ({"max": mode.costs[0].value + 1} for mode in lowered.modes.values())
    modes = solve(spec("constraint", *limits)).modes.values()
    assert all(row.value < row.max + 2 for mode in modes for row in mode.constraints)


def two_way(geometry, variables, terms, element=None, own=FREE | {"phase_deg": {}}):
    modes = {"tx": {"elements": [1, 2, 3, 4], "variables": own}, "rx": {"variables": FREE}}
    modes["both"] = {"product": ["tx", "rx"], "cost": terms}
    return {
        "geometry": geometry,
        "element": element or {},
        "beam": {"theta_deg": 15},
        "variables": variables,
        "modes": modes,
    }


MOVING = {"positions": {"bounds": [-2, 2]}}
SCATTERED, SHORT = {"kind": "custom", "elements": 7}, LINE | {"elements": 7}
WHOLE = [{"metric": "directivity_dbi", "weight": -1}, {"metric": "taper_loss_db"}, {"metric": "dynamic_range_db"}]
JOINT = {
    "moving on a line": two_way({"kind": "linear", "elements": 7}, MOVING | FREE, [level(15), {"metric": "aperture"}]),
    "moving in a plane": two_way(SCATTERED, MOVING, [level(20), *WHOLE], {"model": "cosine"}),
    "coupled": two_way(SHORT, FREE, [level(15)], {"model": "dipole", "axis": "y", "coupling": True}),
}


@pytest.mark.parametrize("name", JOINT)
def test_gradients_through_blocks_and_products_equal_differences(name):
    plan, rng = Plan(arrayspec.load_spec(JOINT[name])), np.random.default_rng(1)
    plan = plan.with_terms(plan.costs, [])
    point = np.clip(starts.fresh(plan, rng), 0.1, 0.9)
    descent = Descent(Search(plan, RunBudget()))
    descent.begin(point)
    descent.look(6.0)
    way = 1e-6 * rng.standard_normal(len(descent.x))
    ahead, behind = (descent.value_and_gradient(descent.x + sign * way)[0] for sign in (1, -1))
    assert descent.value_and_gradient(descent.x)[1] @ way == pytest.approx((ahead - behind) / 2, rel=2e-3)

    way = 1e-6 * rng.standard_normal(plan.size)
    found = Lineariser(plan, 4)(np.array([point, point + way, point - way]), FINE)
    for group, heights in enumerate(found.heights.T):
        worst = np.nanargmax(np.where(found.groups == group, found.pieces.values[0], np.nan))
        assert found.pieces.gradients[0, worst] @ way == pytest.approx((heights[1] - heights[2]) / 2, rel=0.02)

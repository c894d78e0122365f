"""`auto` on arrays too large for the exact methods, judged by plain sums over the elements."""

import numpy as np
import pytest
from helpers import (
    SLL,
    at_least,
    at_most,
    custom,
    evaluate,
    grid,
    line,
    outside,
    plain_field,
    positions_of,
    ring,
    solve,
    unit,
    weights_of,
)
from scipy.spatial.distance import pdist

from arrayspec import ArrayspecError, load_spec
from arrayspec.pattern.accuracy import DENSE
from arrayspec.plan.evaluate import measure
from arrayspec.plan.plan import Plan
from arrayspec.search import starts
from arrayspec.search.budget import RunBudget
from arrayspec.search.state import Search
from arrayspec.solvers.descent.descent import Descent

HEMISPHERE = {"pattern": {"region": "hemisphere"}}


def disc(elements=60, radius=3.5, **tables):
    limits = [at_least("min_separation", 0.5), at_most("radius", radius)]
    return {
        "geometry": {"kind": "custom", "elements": elements},
        "variables": {"positions": {"bounds": [-radius, radius]}},
        "cost": outside(13),
        "constraint": limits,
        **HEMISPHERE,
        **tables,
    }


def plain_level_db(result, outside_deg, step_deg=0.5):
    """Of a beam at the zenith."""
    phi = np.arange(0, 360, 2 * step_deg)
    highest = max(plain_field(result, unit(theta, phi)).max() for theta in np.arange(outside_deg, 90.01, step_deg))
    return 20 * np.log10(highest / plain_field(result, unit(0, 0)))


def assert_buildable(result, radius):
    positions = positions_of(result)
    assert result.status != "infeasible"
    assert pdist(positions).min() >= 0.5 - 1e-9
    assert np.linalg.norm(positions, axis=1).max() <= radius + 1e-9


def test_free_positions_beat_the_uniform_aperture_by_far():
    result = solve(disc(), 1500)
    assert "soft maximum" in result.run.method
    assert_buildable(result, 3.5)
    assert result.cost == pytest.approx(plain_level_db(result, 13), abs=0.1)
    assert result.cost < -23  # a uniform disc has -17.6


@pytest.mark.parametrize("evaluations", [1, 20])
def test_the_shortest_run_gives_a_design_that_can_be_built(evaluations):
    assert_buildable(solve(disc(130), evaluations), 3.5)


def test_a_counted_run_repeats_on_any_number_of_cores():
    one, two = (positions_of(solve(disc(), 200, threads)) for threads in (1, 2))
    assert np.array_equal(one, two)


def test_phases_alone_lower_the_sidelobes_of_a_panel():
    result = solve(grid(20, variables={"phase_deg": {}}, cost=outside(8), **HEMISPHERE), 600)
    assert "soft maximum" in result.run.method
    assert np.ptp(np.abs(weights_of(result))) < 1e-9
    assert result.cost == pytest.approx(plain_level_db(result, 8), abs=0.2)
    assert result.cost < -20  # equal phases give -13.2


def test_a_long_line_keeps_its_limits():
    """Its middle is packed, and its beam is only some 30 times the usual margin on widths."""
    limits = [at_most("fnbw_deg", 0.24), at_most("aperture", 750)]
    result = solve(line(1000, None, variables={"spacing": {"bounds": [0.5, 6]}}, cost=SLL, constraint=limits), 1600)
    x = np.sort(positions_of(result)[:, 0])
    assert result.status != "infeasible" and np.diff(x).min() >= 0.5 - 1e-9 and np.ptp(x) <= 750 + 1e-9
    assert result.cost < -29


@pytest.mark.parametrize("limits", [[], [at_most("fnbw_deg", 2.3)]], ids=["free", "limited"])
def test_wide_bounds_do_not_make_a_line_sparse(limits):
    spec = line(100, None, variables={"spacing": {"bounds": [0.5, 3]}}, cost=SLL, constraint=limits)
    assert solve(spec, 800).cost < -24  # spread over all that the bounds allow, it has -18


def test_a_square_that_is_nearly_full_can_be_built():
    result = solve(disc(470, 5, constraint=[at_least("min_separation", 0.5)]), 10)
    assert_buildable(result, 5 * np.sqrt(2))


def test_starts_can_be_built_whatever_the_cost():
    result = solve(disc(100, cost=[{"metric": "hpbw_deg"}]), 1)
    assert_buildable(result, 3.5)


def test_rotational_symmetry_can_be_asked_for():
    result = solve(disc(), 50, **{"variables.positions.symmetry": "rotational", "variables.positions.order": 5})
    z = positions_of(result) @ [1, 1j, 0]
    assert np.abs(z[:, None] - z * np.exp(2j * np.pi / 5)).min(0).max() < 1e-6
    assert_buildable(result, 3.5)


def test_too_many_elements_for_the_area_are_refused():
    with pytest.raises(ArrayspecError, match=r"400 elements at least 0\.5 apart"):
        load_spec(disc(400, 5))


WEIGHTS = {"amplitude": {}, "phase_deg": {}}
SCANNED = {"frequency_hz": 1e9, "operating": {"scan_deg": [[20, 30]], "frequencies_hz": [1.1e9]}}
FOOTPRINT = {"inside_uv": [0.1, 0, 0.3]}


GAPS, ARCS = {"spacing": {"bounds": [0.5, 0.8]}}, {"spacing": {"bounds": [0.4, 0.8]}}
COUPLED, OUTWARD = {"model": "dipole", "axis": "y", "coupling": True}, {"model": "cosine", "facing": "outward"}
STEERED, DIRECTIVITY = {"theta_deg": 20}, [{"metric": "directivity_dbi", "weight": -1}]
CYLINDER = {"kind": "cylindrical", "rows": 4, "columns": 10, "radius": 0.8, "spacing": 0.5}
ELLIPSE = {"kind": "elliptical", "elements": 14, "semi_axes": [1, 1.4]}
IN_SPACE = custom(np.random.default_rng(0).random((14, 3)), variables={"positions": {"bounds": [-1, 1]}})
DESCENTS = {
    "scanned": disc(30, 2.5, element={"model": "cosine"}, **SCANNED),
    "directivity": disc(30, 2.5, cost=DIRECTIVITY),
    "line": line(30, None, variables=GAPS | {"phase_deg": {}}, cost=outside(5)),
    "line's directivity": line(30, None, variables=GAPS, cost=DIRECTIVITY, element={"model": "cosine"}),
    "ripple": grid(6, variables=WEIGHTS, beam={"coverage": FOOTPRINT}, cost=[{"metric": "ripple_db"}]),
    "gain": grid(6, variables={"phase_deg": {}}, cost=[{"metric": "gain_dbi", "weight": -1, **FOOTPRINT}]),
    "eirp": grid(6, variables={"amplitude": {}}, cost=[{"metric": "eirp_dbw", "weight": -1}], **SCANNED),
    "turned": ring(12, variables=WEIGHTS, element=OUTWARD, cost=outside(40)),
    "turned and moving": ring(12, None, variables=ARCS | WEIGHTS, element=OUTWARD, cost=outside(40)),
    "ellipse": {"geometry": ELLIPSE, "variables": {"angles_deg": {}}, "cost": outside(25)},
    "space": IN_SPACE | {"cost": outside(35)},
    "cylinder": {"geometry": CYLINDER, "element": {"model": "cosine"}, "variables": WEIGHTS, "cost": outside(45)},
    "coupled grid": grid(5, variables=WEIGHTS, element=COUPLED, beam=STEERED, cost=outside(35)),
    "coupled and moving": line(10, None, variables=GAPS | WEIGHTS, element=COUPLED, beam=STEERED, cost=outside(15)),
    "reflection": line(10, variables=WEIGHTS, element=COUPLED, cost=[{"metric": "active_reflection_db"}]),
    "rounded": grid(8, variables={"amplitude": {}}, excitation={"phase_bits": 3}, cost=SLL, **SCANNED),
    "difference": grid(6, variables={"amplitude": {}}, beam={"difference": "x"}, cost=outside(45)),
    "subarrays": line(
        24, variables=WEIGHTS, subarrays={"size": 3, "steering": "subarray"}, beam={"theta_deg": 5}, cost=outside(8)
    ),
    "width": line(20, None, variables=GAPS, cost=[{"metric": "hpbw_deg"}]),
    "aperture": disc(30, 2.5, cost=[{"metric": "aperture"}]),
    "taper loss": line(12, variables=WEIGHTS, cost=[{"metric": "taper_loss_db"}], **SCANNED),
}


@pytest.mark.parametrize("spec", DESCENTS.values(), ids=DESCENTS)
def test_the_gradient_equals_differences_and_the_cost_the_evaluators(spec):
    plan, rng = Plan(load_spec(spec)), np.random.default_rng(0)
    descent = Descent(Search(plan, RunBudget()))
    point = starts.fresh(plan, rng)
    descent.begin(starts.with_continuous(plan, point, starts.weights(plan, point, 1.0, rng)))
    for sharpness in (4, 15, 60):
        descent.round(sharpness, 25)
    descent.look(60, at_all=True)
    measured = plan.costs[0].each(measure(plan, plan.design(descent.point(repaired=False)[None]), plan.queries, DENSE))
    cost = descent.merit.groups[0]
    assert cost.cost(cost.true) == pytest.approx(measured.max(), abs=0.3)  # the top of a narrow lobe is missed
    descent.look(8)  # the tops that a sharper merit follows are found only nearly
    x, way = descent.x + rng.normal(0, 0.02, len(descent.x)), 1e-5 * rng.normal(size=len(descent.x))
    slope = descent.value_and_gradient(x)[1] @ way
    after, before = (descent.value_and_gradient(x + sign * way)[0] for sign in (1, -1))
    assert slope == pytest.approx((after - before) / 2, rel=0.01)


@pytest.mark.parametrize("budget", [{"evaluations": 1}, {"evaluations": 500}], ids=["one", "many"])
def test_large_thinning_keeps_the_count(budget):
    count = {"metric": "active_elements", "min": 2000, "max": 2000}
    panel = grid(66, cost=outside(3), **HEMISPHERE)
    result = solve(panel | {"variables": {"on": {}}, "constraint": [count], "budget": budget})
    assert np.count_nonzero(weights_of(result)) == 2000
    if budget["evaluations"] > 1:
        assert "driven to their states" in result.run.method and result.cost < evaluate(panel).cost - 12

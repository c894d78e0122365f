"""`auto` on arrays too large for the exact methods, judged by plain sums over the elements."""

import numpy as np
import pytest
from helpers import at_least, at_most, evaluate, grid, line, outside, plain_field, positions_of, solve, unit, weights_of
from scipy.spatial.distance import pdist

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
    limits = [at_most("fnbw_deg", 2.4), at_most("aperture", 75)]
    spec = line(100, None, variables={"spacing": {"bounds": [0.5, 6]}}, cost=[{"metric": "sll_db"}], constraint=limits)
    result = solve(spec, 1000)
    x = np.sort(positions_of(result)[:, 0])
    assert result.status != "infeasible" and np.diff(x).min() >= 0.5 - 1e-9 and np.ptp(x) <= 75 + 1e-9
    assert result.cost < -21


@pytest.mark.parametrize("budget", [{"evaluations": 1}, {"evaluations": 1200}], ids=["one", "many"])
def test_large_thinning_keeps_the_count(budget):
    count = {"metric": "active_elements", "min": 2000, "max": 2000}
    panel = grid(66, cost=outside(3), **HEMISPHERE)
    result = solve(panel | {"variables": {"on": {}}, "constraint": [count], "budget": budget})
    assert "switches" in result.run.method
    assert np.count_nonzero(weights_of(result)) == 2000
    if budget["evaluations"] > 1:
        assert result.cost < evaluate(panel).cost - 12

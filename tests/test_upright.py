"""An upright panel is laid down for the kernels and the descent. No figure may show that."""

import numpy as np
import pytest
from brute_force import Antenna, db
from helpers import column, evaluate, grid, outside, positions_of, solve, unit, weights_of
from pytest import approx

from arrayspec import load_spec
from arrayspec.plan.effort import effort_ns
from arrayspec.plan.plan import Plan

PLANES = {"yz": ("x", 0), "xz": ("y", 90)}
COSINE = {"model": "cosine"}


def rough(seed, count=20):
    rng = np.random.default_rng(seed)
    return {"amplitude": rng.uniform(0.3, 1, count).tolist(), "phase_deg": rng.normal(0, 30, count).tolist()}


@pytest.mark.parametrize("plane", PLANES)
@pytest.mark.parametrize("element", [{}, COSINE, {"model": "3gpp"}], ids=str)
def test_zones_in_angles_equal_the_reference(plane, element):
    facing, phi = PLANES[plane]
    boxes = [((20, 70), (-80, 10)), ((-60, -25), (-90, 90)), ((-15, -5), (5, 20))]
    cost = [{"metric": "level_db", "elevation_deg": up, "azimuth_deg": [phi + a, phi + b]} for up, (a, b) in boxes]
    cost[1].pop("azimuth_deg")  # the region's own border then ends it
    cost[2]["weight"] = -1
    beam = {"theta_deg": 100, "phi_deg": phi + 15}
    result = evaluate(
        grid(5, 4, 0.7, element=element, excitation=rough(1), beam=beam, cost=cost), **{"geometry.plane": plane}
    )
    antenna = Antenna(positions_of(result), weights_of(result), element | {"facing": facing} if element else {})
    for (up, sideways), row, extreme in zip(boxes, result.costs, (np.max, np.max, np.min), strict=True):
        power = antenna.power(unit(90 - np.linspace(*up, 201)[:, None], phi + np.linspace(*sideways, 401)))
        assert row.value == approx(db(extreme(power) / antenna.power(unit(100, phi + 15))), abs=0.01)


@pytest.mark.parametrize("coupling", [False, True])
def test_a_polarisation_that_is_the_whole_field_has_the_figures_of_the_total(coupling):
    """The one is sampled over the sphere, and the other laid down."""
    element = {"model": "dipole", "axis": "z", "coupling": coupling}
    spec = grid(
        5, 4, 0.7, element=element, excitation=rough(2), beam={"theta_deg": 70, "phi_deg": 35}, cost=outside(25)
    )
    total, theta = (evaluate(spec, **{"geometry.plane": "yz", "pattern.polarization": p}) for p in ("total", "theta"))
    assert total.metrics == approx(theta.metrics, abs=0.01)


@pytest.mark.parametrize("plane", PLANES)
def test_a_search_does_as_well_as_on_the_flat_panel_and_takes_no_more_work(plane):
    spec = grid(8, 9, element=COSINE, variables={"phase_deg": {}}, cost=outside(20))
    flat, upright = solve(spec, 600), solve(spec, 600, **{"geometry.plane": plane})
    assert upright.cost == approx(flat.cost, abs=0.7) and np.ptp(column(upright, "z")) > 0
    flat_ns, upright_ns = (effort_ns(Plan(load_spec(spec, {"geometry.plane": each}))) for each in ("xy", plane))
    assert upright_ns == approx(flat_ns, rel=0.1)


def test_amplitudes_for_a_scan_cone_are_proved_within_the_default_budget():
    spec = grid(12, element=COSINE, variables={"amplitude": {"bounds": [0.2, 1]}}, cost=outside(15))
    spec["operating"] = {"scan_cone_deg": 20, "scan_step_deg": 20}
    assert solve(spec, **{"geometry.plane": "yz"}).status == "optimal"

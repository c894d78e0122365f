"""Percentiles and yield of the tolerance study against plain NumPy, for each kind of error and region."""

import threading

import brute_force
import numpy as np
import pytest
from helpers import at_most, column, evaluate, grid, line, positions_of, ring, unit, weights_of
from made_up_sets import HERTZ, MadeUp, db
from pytest import approx

import arrayspec
from arrayspec.studies import tolerance

ERRORS = {"amplitude_db": 1.0, "phase_deg": 8.0, "position": 0.02, "failure_rate": 0.1}
SPECS = {
    "elevation": line(12, beam={"theta_deg": 30}, excitation={"taper": {"kind": "chebyshev", "sll_db": 25}}),
    "azimuth": ring(12, beam={"phi_deg": 40}, element={"model": "cosine", "exponent": 4, "facing": "outward"}),
    "hemisphere": grid(3, 4, beam={"theta_deg": 15, "phi_deg": 30}),
    "sphere": grid(3, element={"model": "cosine", "exponent": 2}, pattern={"region": "sphere"}),
}


def study(result, trials, **errors):
    return tolerance.study(result, tolerance.Errors(**errors), trials, 0, threading.Event(), lambda *_: None)


def builds(result, trials, amplitude_db=0, phase_deg=0, position=0, failure_rate=0):
    """The study's own random numbers, so that few trials can be compared exactly."""
    streams, shape = np.random.default_rng(0).spawn(4), (trials, len(result.elements))
    amplitude = column(result, "amplitude") * 10 ** (streams[0].normal(0, amplitude_db, shape) / 20)
    phase = np.radians(column(result, "phase_deg") + streams[1].normal(0, phase_deg, shape))
    weights = amplitude * np.exp(1j * phase) * (streams[3].random(shape) >= failure_rate)
    return zip(positions_of(result) + streams[2].normal(0, position, (*shape, 3)), weights, strict=True)


@pytest.mark.parametrize("error", ERRORS)
@pytest.mark.parametrize("region", SPECS)
def test_percentiles_and_yield(region, error):
    nominal, errors, trials = evaluate(SPECS[region]), {error: ERRORS[error]}, 5
    view, rows = (region, nominal.spec["beam"]["theta_deg"], nominal.spec["beam"]["phi_deg"]), []
    for positions, weights in builds(nominal, trials, **errors):
        antenna = brute_force.Antenna(positions, weights, SPECS[region].get("element", {}), positions_of(nominal))
        pattern = brute_force.Pattern(antenna, *view)
        row = pattern.metrics() | brute_force.layout_metrics(positions, np.abs(weights))
        rows.append(row | {"directivity_dbi": pattern.directivity_dbi()})
    levels = np.sort([row["sll_db"] for row in rows])
    limit = levels[:-1][np.diff(levels).argmax()] + np.diff(levels).max() / 2
    found = study(evaluate(SPECS[region] | {"constraint": [at_most("sll_db", limit)]}), trials, **errors)
    assert 0 < found["yield"] == (levels <= limit).mean() < 1
    for name, percentiles in found["metrics"].items():
        each = [percentiles[f"p{q}"] for q in tolerance.PERCENTILES]
        assert each == approx(sorted(row[name] for row in rows), abs=0.015 if name.endswith("_deg") else 0.003), name


@pytest.mark.parametrize(("position", "expected"), [(0.01, 0.59), (0.02, 0.005)])
def test_the_yield_of_a_chebyshev_line_with_position_errors(position, expected):
    spec = line(32, beam={"theta_deg": 30}, excitation={"taper": {"kind": "chebyshev", "sll_db": 30}})
    found = study(evaluate(spec | {"constraint": [at_most("sll_db", -26)]}), 1500, position=position)
    assert found["yield"] == approx(expected, abs=3 * np.sqrt(expected * (1 - expected) / 1500))


def test_errors_of_shared_controls_cost_more_than_those_of_elements():
    spec = line(64, subarrays={"size": 4}, excitation={"taper": {"kind": "taylor", "sll_db": 30}})
    spec |= {"constraint": [at_most("level_db", -26, between_deg=[4, 20])], "errors": {"subarray_phase_deg": 5}}
    result, rng = evaluate(spec), np.random.default_rng(1)
    turned = weights_of(result) * np.exp(1j * np.radians(rng.normal(0, 5, (3000, 16)))).repeat(4, 1)
    field = np.abs(turned @ np.exp(2j * np.pi * positions_of(result) @ unit(np.r_[0, np.linspace(4, 20, 100)], 0).T))
    expected = (field[:, 1:].max(1) <= 10 ** (-26 / 20) * field[:, 0]).mean()
    assert arrayspec.tolerance(result, trials=800)["yield"] == approx(expected, abs=0.05) and expected < 0.8
    assert arrayspec.tolerance(result, phase_deg=5, subarray_phase_deg=0, trials=200)["yield"] > expected + 0.15


def test_an_embedded_pattern_moves_with_its_element(tmp_path):
    made = MadeUp([0, 0.45, 1.0], step_deg=6)
    spec = {"frequency_hz": HERTZ, "geometry": made.write_hfss(tmp_path), "beam": {"theta_deg": 20, "phi_deg": 0}}
    result = evaluate(spec | {"pattern": {"region": "elevation"}, "cost": [{"metric": "gain_dbi", "at_deg": 50}]})
    gains = []
    for places, weights in builds(result, 5, position=0.05, phase_deg=8):
        moved = np.exp(2j * np.pi * (places - positions_of(result)) @ unit(50, 0))
        gains.append(db(made.gain(weights * moved, 50.0, 0.0)))
    found = study(result, 5, position=0.05, phase_deg=8)["metrics"]["gain_dbi"]
    assert [found[f"p{q}"] for q in tolerance.PERCENTILES] == approx(sorted(gains), abs=0.02) and np.ptp(gains) > 1

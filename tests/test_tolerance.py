"""Percentiles and yield of the tolerance study against plain NumPy, for each kind of error and region."""

import threading

import brute_force
import numpy as np
import pytest
from helpers import at_most, column, evaluate, grid, line, positions_of, ring
from pytest import approx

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

"""Subarrays against a plain sum over the elements, and against linear programs on every partition."""

from itertools import combinations

import numpy as np
import pytest
from helpers import evaluate, line, outside, solve, weights_of
from pytest import approx
from scipy.optimize import linprog

from arrayspec import ArrayspecError, load_spec

FREE_SIZES = {"subarrays": {"count": 5}, "variables": {"amplitude": {}, "sizes": {"symmetry": "mirror"}}}


def level_db(weights, sines, beam_sine=0.0):
    """Of a line at half a wavelength."""
    field = np.abs(np.exp(1j * np.pi * np.outer([beam_sine, *sines], np.arange(len(weights)))) @ weights)
    return 20 * np.log10(field[1:].max() / field[0])


def lowest_db(sizes, outside_deg):
    """Mirrored sizes have mirrored best weights, whose field is real."""
    x, sines = np.arange(sum(sizes)) - (sum(sizes) - 1) / 2, np.linspace(np.sin(np.radians(outside_deg)), 1, 500)
    members = np.repeat(np.eye(len(sizes)), sizes, axis=0)
    fields = np.cos(np.pi * np.outer(sines, x)) @ members
    rows = np.column_stack([np.vstack([fields, -fields]), -np.ones(2 * len(sines))])
    found = linprog([0] * len(sizes) + [1], rows, np.zeros(len(rows)), [[*sizes, 0]], [1])
    return 20 * np.log10(found.fun)


@pytest.mark.parametrize(
    ("subarrays", "owners"),
    [({"size": 2}, [0, 0, 1, 1, 2, 2]), ({"sizes": [1, 3, 2]}, [0, 1, 1, 1, 2, 2]), ({"index": [0, 1, 2] * 2}, None)],
    ids=["size", "sizes", "index"],
)
def test_elements_take_their_subarrays_weight(subarrays, owners):
    amplitude, phase = np.array([0.5, 1, 0.8]), np.array([0, 20, -15])
    excitation = {"amplitude": amplitude.tolist(), "phase_deg": phase.tolist()}
    found = weights_of(evaluate(line(6, subarrays=subarrays, excitation=excitation)))
    assert found == approx((amplitude * np.exp(1j * np.radians(phase)))[owners or subarrays["index"]])


def test_a_grids_subarrays_are_blocks():
    geometry = {"kind": "rectangular", "columns": 4, "rows": 2, "spacing": 0.5}
    spec = {"geometry": geometry, "subarrays": {"size": [2, 1]}, "excitation": {"amplitude": [1, 2, 3, 4]}}
    result = evaluate(spec, pattern={"region": "elevation"})
    found = np.abs(weights_of(result))
    assert found / found[0] == approx([1, 1, 2, 2, 3, 3, 4, 4])


@pytest.mark.parametrize("steering", ["element", "subarray"])
def test_steering_by_subarray_brings_quantisation_lobes(steering):
    sine, places = np.sin(np.radians(8)), np.arange(32)
    lobe = sine - 0.5  # of centres two wavelengths apart
    cost = [{"metric": "level_db", "at_deg": float(np.degrees(np.arcsin(lobe + 0.01)))}]
    result = evaluate(line(32, subarrays={"size": 4, "steering": steering}, beam={"theta_deg": 8}, cost=cost))
    weights = np.exp(-1j * np.pi * sine * (places if steering == "element" else places // 4 * 4))
    assert result.cost == approx(level_db(weights, [lobe + 0.01], sine), abs=0.01)
    assert (result.cost > -10) == (steering == "subarray")


def test_equal_subarrays_reach_the_linear_programs_optimum():
    result = solve(line(24, subarrays={"size": 3}, variables={"amplitude": {}}, cost=outside(7)), 2000)
    assert result.status == "optimal" and result.cost == approx(lowest_db([3] * 8, 7), abs=0.02)


def test_free_sizes_find_the_best_partition():
    result = solve(line(20, cost=outside(9), **FREE_SIZES), 5000)
    best = min(lowest_db([a, b - a, 20 - 2 * b, b - a, a], 9) for a, b in combinations(range(1, 10), 2))
    assert best < lowest_db([4] * 5, 9) - 1
    assert result.cost == approx(best, abs=0.05) and result.bound is None
    sines = np.linspace(np.sin(np.radians(9)), 1, 2000)
    assert level_db(weights_of(result), sines) == approx(result.cost, abs=0.01)
    assert evaluate(result.design).metrics == result.metrics


@pytest.mark.parametrize(
    ("tables", "words"),
    [
        ({"subarrays": {"size": 3}}, "does not divide the 8 elements"),
        ({"subarrays": {"size": [2, 2]}}, "needs a grid"),
        ({"subarrays": {"sizes": [3, 4]}}, "add up to 7"),
        ({"subarrays": {"index": [0, 1]}}, "needs 8"),
        ({"subarrays": {"count": 2}, "variables": {"sizes": {"bounds": [1, 3]}}}, "hold no 2 whole sizes"),
        ({"variables": {"sizes": {}}}, "with count"),
    ],
    ids=["size", "pair", "sizes", "index", "bounds", "no count"],
)
def test_refusals(tables, words):
    with pytest.raises(ArrayspecError, match=words):
        load_spec(line(8, cost=outside(20), **tables))

"""Invariants of the figures, gradients against differences, and threads."""

import threading

import numpy as np
import pytest
from helpers import SLL, at_least, at_most, evaluate, grid, line, plain_field, ring
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx
from test_model import random_array

import arrayspec
from arrayspec.metrics.widths import ShoulderSlope
from arrayspec.native import threads
from arrayspec.pattern.accuracy import DENSE, SEARCH
from arrayspec.plan.evaluate import measure, score
from arrayspec.plan.linearise import Lineariser
from arrayspec.plan.plan import Plan

seeds = st.integers(0, 2**32)


@given(st.integers(1, 7), st.integers(2, 7), st.floats(0.2, 1.2), seeds)
def test_grid_is_the_product_of_two_lines(rows, columns, spacing, seed):
    directions = random_array(seed)[4]
    theta, phi = np.degrees(np.arccos(directions[:, 2])), np.degrees(np.arctan2(directions[:, 1], directions[:, 0]))
    along_x, along_y = (evaluate(line(count, spacing)) for count in (columns, rows))
    product = plain_field(along_x, directions) * plain_field(along_y, directions[:, [1, 0, 2]]) / (rows * columns)
    assert 10 ** (arrayspec.pattern_db(evaluate(grid(rows, columns, spacing)), theta, phi) / 20) == approx(
        product, abs=1e-8
    )


FREE = {"amplitude": {"bounds": [0.2, 1]}, "phase_deg": {"bounds": [-20, 20]}}
LIMITS = [
    at_most("fnbw_deg", 40),
    at_most("hpbw_deg", 20),
    at_most("aperture", 9),
    at_most("dynamic_range_db", 20),
    at_most("level_db", -9, outside_deg=40),
    at_least("level_db", -9, between_deg=[1, 4]),
]


@pytest.mark.parametrize(
    "spec",
    [
        ring(
            9,
            None,
            variables=FREE | {"spacing": {"bounds": [0.4, 0.9]}},
            element={"model": "cosine", "facing": "outward"},
        ),
        line(
            9,
            None,
            variables={
                name: free | {"symmetry": "mirror"}
                for name, free in (FREE | {"spacing": {"bounds": [0.4, 0.9]}}).items()
            },
        ),
        ring(
            9,
            None,
            variables=FREE | {"spacing": {"bounds": [0.4, 0.9]}},
            element={"model": "dipole", "axis": "y", "facing": "outward"},
        ),
        {"geometry": {"kind": "custom", "elements": 9}, "variables": FREE | {"positions": {"bounds": [-1, 1]}}},
        line(9, variables=FREE, frequency_hz=1e9, operating={"scan_deg": [[20, 0]], "frequencies_hz": [1.1e9]}),
    ],
)
def test_analytic_slopes_equal_differences(spec):
    cost = [*SLL, {"metric": "directivity_dbi", "weight": -1}, {"metric": "min_separation", "weight": -1}]
    plan = Plan(arrayspec.load_spec(spec | {"cost": cost, "constraint": LIMITS}))
    rng, linearise = np.random.default_rng(1), Lineariser(plan, 8)
    point, step = rng.uniform(0.1, 0.9, (1, plan.size)), rng.normal(0, 2e-5, plan.size)
    here, ahead, behind = (linearise(point + sign * step, DENSE) for sign in (0, 1, -1))
    for g, group in enumerate(linearise.groups):
        values = np.where(here.groups == g, here.pieces.values[0], np.nan)
        if not np.isnan(values).all() and not isinstance(group.term.kind, ShoulderSlope):
            assert np.nanmax(values) == approx(here.heights[0, g], abs=2e-3), group
            change = (ahead.heights[0, g] - behind.heights[0, g]) / 2
            assert here.pieces.gradients[0, np.nanargmax(values)] @ step == approx(change, rel=0.05, abs=4e-6), group


@pytest.mark.parametrize(
    "spec",
    [ring(12, None, variables={"amplitude": {}, "spacing": {"bounds": [0.5, 2]}}), grid(8, variables={"on": {}})],
)
def test_search_accuracy_is_near_dense_and_threads_change_nothing(spec):
    plan = Plan(arrayspec.load_spec(spec | {"cost": SLL}))
    points = np.random.default_rng(0).random((200, plan.size))
    coarse, dense = (
        measure(plan, plan.design(points), plan.queries[:1], accuracy)[plan.queries[0]] for accuracy in (SEARCH, DENSE)
    )
    assert np.quantile(np.abs(coarse - dense), 0.98) < 0.01
    alone = score(plan, points)
    with threads.using(2):
        assert all(np.array_equal(score(plan, points), alone) for _ in range(20))


@pytest.mark.skipif(threads.cores() < 2, reason="needs two cores")
def test_an_error_on_a_helper_thread_reaches_the_caller():
    began, failed_on = threading.Event(), []

    def work(start, stop):
        if start == 0:  # the caller would take over a part that no helper has begun
            assert began.wait(30)
            return
        failed_on.append(threading.current_thread())
        began.set()
        raise ZeroDivisionError

    with threads.using(2), pytest.raises(ZeroDivisionError):
        threads.spread(work, 10, 1e9)
    assert len(failed_on) == 1 and failed_on[0] is not threading.current_thread()

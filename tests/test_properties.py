"""Properties of the array sum, and each fast path against the plain one."""

import numpy as np
import pytest
from helpers import SLL, at_most, custom, evaluate, grid, line, plain_cut, plain_field, ring, unit
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

import arrayspec
from arrayspec.native import threads
from arrayspec.pattern.directions import along
from arrayspec.pattern.survey import DENSE, FINE, SEARCH, Arrays, Setting, Survey
from arrayspec.pattern.view import View
from arrayspec.plan.evaluate import measure, score
from arrayspec.plan.linear import Lineariser
from arrayspec.plan.plan import Plan

seeds = st.integers(0, 2**32)
SKY = View("hemisphere", 0, 0)


def random_array(seed, flat=False):
    rng = np.random.default_rng(seed)
    count = rng.integers(3, 20)
    positions = rng.uniform(-2, 2, (count, 3)) * [1, 1, not flat]
    return rng, positions, rng.uniform(0.1, 1, count), rng.random(count), unit(*rng.uniform(0, [[180], [360]], (2, 21)))


def survey(positions, amplitude, phase, view=SKY, steer=(0, 0, 0)):
    arrays = Arrays(
        *(np.ascontiguousarray(part[None]) for part in (positions, amplitude, phase)), np.array(steer, float)
    )
    return Survey(arrays, Setting(view), FINE)


def plain(positions, amplitude, phase, directions):
    return np.abs(np.exp(2j * np.pi * (directions @ positions.T + phase)) @ amplitude) ** 2


@given(seeds)
def test_sum_ignores_translation_order_and_global_phase(seed):
    rng, positions, amplitude, phase, directions = random_array(seed)
    order, expected = rng.permutation(len(phase)), approx(plain(positions, amplitude, phase, directions), abs=1e-8)
    assert survey(positions, amplitude, phase).power(directions)[0] == expected
    assert survey(positions + rng.uniform(-99, 99, 3), amplitude, phase).power(directions)[0] == expected
    assert survey(positions[order], amplitude[order], phase[order]).power(directions)[0] == expected
    assert survey(positions, amplitude, phase + rng.normal(0, 9)).power(directions)[0] == expected


@given(seeds)
def test_sum_is_bounded_and_reaches_its_bound_where_steered(seed):
    _, positions, amplitude, phase, directions = random_array(seed)
    field = np.sqrt(survey(positions, amplitude, 0 * phase, steer=directions[0]).power(directions)[0])
    assert field[0] == approx(amplitude.sum())
    assert field.max() <= amplitude.sum() * (1 + 1e-10)


@given(seeds, st.sampled_from(["azimuth", "elevation", "hemisphere", "sphere"]))
def test_metrics_ignore_scale_and_turn_with_the_beam(seed, region):
    rng, positions, amplitude, _, _ = random_array(seed, flat=region != "sphere")
    theta, turn = 90 if region == "azimuth" else rng.uniform(0, 40), rng.uniform(0, 360)
    c, s = np.cos(np.radians(turn)), np.sin(np.radians(turn))

    def metrics(at, weights, phi):
        tables = {"beam": {"theta_deg": theta, "phi_deg": phi}, "pattern": {"region": region}}
        return evaluate(custom(at / 2, excitation={"amplitude": weights}, **tables)).metrics

    first = metrics(positions, amplitude, 0)
    assert metrics(
        positions @ np.array([[c, s, 0], [-s, c, 0], [0, 0, 1]]), amplitude * 10 ** rng.uniform(-4, 4), turn
    ) == approx(first, abs=0.005)


@given(st.integers(1, 7), st.integers(2, 7), st.floats(0.2, 1.2), seeds)
def test_grid_is_the_product_of_two_lines(rows, columns, spacing, seed):
    directions = random_array(seed)[4]
    theta, phi = np.degrees(np.arccos(directions[:, 2])), np.degrees(np.arctan2(directions[:, 1], directions[:, 0]))
    along_x, along_y = (evaluate(line(count, spacing)) for count in (columns, rows))
    product = plain_field(along_x, directions) * plain_field(along_y, directions[:, [1, 0, 2]]) / (rows * columns)
    assert 10 ** (arrayspec.pattern_db(evaluate(grid(rows, columns, spacing)), theta, phi) / 20) == approx(
        product, abs=1e-8
    )


@given(seeds, st.booleans())
def test_separable_uv_grid_equals_the_plain_sum(seed, lattice):
    _, positions, amplitude, phase, _ = random_array(seed, flat=True)
    positions, axis = positions.round() if lattice else positions, np.linspace(-1, 1, 56)
    u, v = np.meshgrid(axis, axis, indexing="ij")
    inside = u**2 + v**2 <= 1
    expected = plain(positions, amplitude, phase, np.stack([u, v, 0 * u], -1)[inside])
    assert survey(positions, amplitude, phase).power_uv(axis)[0][inside] == approx(expected, abs=1e-8)


@given(seeds, st.booleans())
def test_half_circle_and_steering_matrix_equal_the_plain_sum(seed, fixed):
    rng, positions, amplitude, phase, _ = random_array(seed)
    setting, weights = Setting(View("elevation", 20, 30), fixed=fixed), np.array([amplitude, rng.random(len(phase))])
    samples = Survey(Arrays(positions[None], weights, phase[None]), setting, SEARCH).circles[0].samples
    directions = along(setting.view.planes[0], np.arange(samples.shape[1]) / samples.shape[1])
    assert bool(setting.tables) == fixed
    assert samples == approx(np.array([plain(positions, row, phase, directions) for row in weights]), abs=1e-8)


@given(seeds)
def test_pair_sums_equal_plain_ones(seed):
    _, positions, amplitude, phase, directions = random_array(seed)
    found = survey(positions, amplitude, phase)
    sphere, shares = found.quadrature
    gaps = np.linalg.norm(positions[:, None] - positions, axis=2)[np.triu_indices(len(phase), 1)]
    assert found.mean_power[0] == approx(plain(positions, amplitude, phase, sphere) @ shares, rel=1e-5)
    assert found.distances[0] == approx([gaps.min(), gaps.max()])
    assert found.element_fields(directions)[0] == approx(
        np.exp(2j * np.pi * (directions @ positions.T + phase)), abs=1e-10
    )


@given(seeds, st.booleans())
def test_cut_metrics_agree_with_even_sampling(seed, on_ring):
    rng = np.random.default_rng(seed)
    gaps, weights = (
        rng.uniform(0.4, 1, 10).tolist(),
        {"amplitude": rng.uniform(0.3, 1, 10), "phase_deg": rng.normal(0, 10, 10)},
    )
    beam = {"phi_deg": rng.uniform(0, 360)} if on_ring else {"theta_deg": rng.uniform(-30, 30)}
    result = evaluate((ring(10, gaps) if on_ring else line(10, gaps[1:])) | {"excitation": weights, "beam": beam})
    assert (result.metrics["sll_db"], result.metrics["fnbw_deg"]) == approx(plain_cut(result), abs=0.015)


@pytest.mark.parametrize("seed", range(4))
def test_hemisphere_sidelobe_agrees_with_even_sampling(seed):
    from scipy.ndimage import maximum_filter

    _, positions, amplitude, _, _ = random_array(seed, flat=seed % 2)
    result = evaluate(
        custom(
            positions / 2, excitation={"amplitude": amplitude}, beam={"theta_deg": 30}, pattern={"region": "hemisphere"}
        )
    )
    theta, phi = np.meshgrid(np.arange(1, 361) / 4, np.arange(1440) / 4, indexing="ij")
    field = plain_field(result, unit(theta, phi))
    tops = np.sort(field[(field == maximum_filter(field, 3, mode=("nearest", "wrap"))) & (theta > 1)])
    assert result.metrics["sll_db"] == approx(20 * np.log10(tops[tops < tops[-1] * 0.9999][-1] / tops[-1]), abs=0.01)


FREE = {"amplitude": {"bounds": [0.2, 1]}, "phase_deg": {"bounds": [-20, 20]}}
LIMITS = [
    at_most("fnbw_deg", 40),
    at_most("hpbw_deg", 20),
    at_most("aperture", 9),
    at_most("dynamic_range_db", 20),
    at_most("level_db", -9, outside_deg=40),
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
        values = np.where(here.groups == g, here.values[0], np.nan)
        if not np.isnan(values).all() and group.term.query.metric != "shoulder_slope":
            assert np.nanmax(values) == approx(here.heights[0, g], abs=2e-3), group
            change = (ahead.heights[0, g] - behind.heights[0, g]) / 2
            assert here.slopes[0, np.nanargmax(values)] @ step == approx(change, rel=0.05, abs=4e-6), group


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


def test_an_error_on_a_helper_thread_reaches_the_caller():
    def work(start, stop):
        if stop == 10:
            raise ZeroDivisionError

    with threads.using(2), pytest.raises(ZeroDivisionError):
        threads.spread(work, 10, 1e9)

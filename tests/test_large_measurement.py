"""The transforms and the screening that measure large arrays, against plain sums."""

import numpy as np
import pytest
from pytest import approx
from scipy.optimize import minimize
from scipy.spatial.distance import pdist, squareform

import arrayspec
from arrayspec.geometry.directions import UP
from arrayspec.model import nufft
from arrayspec.model.array import ArrayModel
from arrayspec.model.element import ElementPattern, cosine
from arrayspec.model.manifold import Manifold
from arrayspec.native import threads
from arrayspec.pattern import region, screening
from arrayspec.pattern.accuracy import DENSE, FINE
from arrayspec.pattern.peaks import HIGHEST, LOWEST
from arrayspec.pattern.sampled import SampledPattern
from arrayspec.pattern.view import View
from arrayspec.pattern.zones import Band


def scattered(count, width, height=0.0, seed=0):
    """Positions away from the origin, and complex weights."""
    rng = np.random.default_rng(seed)
    positions = rng.uniform(0, 1, (count, 3)) * [width, 0.8 * width, height] + [7.0, -3.0, 2.0]
    return positions, rng.uniform(0.5, 1, count) * np.exp(0.3j * rng.normal(size=count))


def model(positions, weights, exponent=None, steer=UP):
    manifold = Manifold(positions[None], ElementPattern() if exponent is None else cosine(exponent))
    return ArrayModel(manifold, np.abs(weights)[None], np.angle(weights)[None] / (2 * np.pi), steer)


def summed(positions, weights, directions, exponent=None, steer=UP):
    """|F|"""
    field = np.abs(np.exp(2j * np.pi * (directions - steer) @ positions.T) @ weights)
    return field if exponent is None else field * np.maximum(directions[..., 2], 0) ** (exponent / 2)


def lifted(u, v):
    return np.stack([u, v, np.sqrt(np.maximum(1 - u**2 - v**2, 0))], -1)


@pytest.fixture
def calls(monkeypatch):
    """The fast paths that have been taken."""
    taken = set()

    def watch(module, name):
        original = getattr(module, name)
        monkeypatch.setattr(module, name, lambda *args: (taken.add(name), original(*args))[1])

    watch(nufft, "power_at"), watch(nufft, "power_on_grid"), watch(screening, "tightened")
    return taken


@pytest.mark.parametrize(("height", "exponent"), [(0.0, None), (0.0, 1.5), (0.3, 1.0)])
def test_transforms_agree_with_the_sum(calls, monkeypatch, height, exponent):
    monkeypatch.setattr(nufft, "_CHUNK", 20_000)
    positions, weights = scattered(6000, 30, height)
    steer, rng = lifted(0.3, -0.2), np.random.default_rng(1)
    array, error = model(positions, weights, exponent, steer), nufft.ERROR * np.abs(weights).sum()
    axis = np.linspace(-1, 1, 392)  # four tiles
    rows, columns = rng.integers(0, len(axis), (2, 300))
    inside = np.hypot(axis[rows], axis[columns]) < 1
    grid = array.power_on_uv_grid(axis)
    expected = summed(positions, weights, lifted(axis[rows], axis[columns]), exponent, steer)
    assert np.sqrt(grid[0, rows, columns])[inside] == approx(expected[inside], abs=error, rel=0)
    directions = rng.normal(size=(30_000, 3))
    directions /= np.linalg.norm(directions, axis=1, keepdims=True)
    directions[0] = steer
    power = array.power(directions)
    expected = summed(positions, weights, directions[::150], exponent, steer)
    assert np.sqrt(power[0, ::150]) == approx(expected, abs=error, rel=0)
    assert calls == {"power_at", "power_on_grid"}
    with threads.using(2):
        assert np.array_equal(array.power_on_uv_grid(axis), grid) and np.array_equal(array.power(directions), power)


def test_small_arrays_take_no_transform(calls):
    pattern = SampledPattern(model(*scattered(200, 40), 1.0), View("hemisphere", 0, 0), DENSE)
    assert np.isfinite([pattern.sidelobes.power[0, 0], pattern.mean_power[0]]).all() and not calls


@pytest.mark.parametrize("count", [9, 520, 523, 530])
def test_sums_over_pairs(count):
    positions, weights = scattered(count, 9, 2)
    weights[[0, 4]] = 0
    array, gaps = model(positions, weights, steer=np.zeros(3)), pdist(positions[weights != 0])
    assert array.distance_range[0] == approx([gaps.min(), gaps.max()], rel=1e-12)
    expected = weights.conj() @ np.sinc(2 * squareform(pdist(positions))) @ weights
    assert array.mean_power(32)[0] == approx(expected.real, rel=1e-9)


def nearly_equiripple(height):
    """Three strong elements make a thousand equal lobes, which many weak ones set apart by hundredths of a dB."""
    positions, weights = scattered(300, 22, height, seed=3)
    return positions, weights * np.where(np.arange(300) < 3, 1.0, 1e-3)


@pytest.mark.parametrize(
    ("name", "height", "exponent", "accuracy"),
    [("hemisphere", 0.0, None, FINE), ("hemisphere", 0.0, 0.02, DENSE), ("sphere", 0.4, None, FINE)],
    ids=["isotropic", "cosine", "sphere"],
)
def test_screening_loses_no_lobe(calls, monkeypatch, name, height, exponent, accuracy):
    """Against climbing every lobe, which tests/test_net.py sets against brute force."""
    positions, weights = nearly_equiripple(height)
    array = model(positions, weights, exponent)

    def found():
        pattern = SampledPattern(array, View(name, 0, 0), accuracy, keep=5)
        highest = [pattern.sidelobes, *(pattern.extremes(Band(*ends), HIGHEST) for ends in ((20, 50), (80, 90)))]
        for peaks in highest:
            assert peaks.power[0] == approx(summed(positions, weights, peaks.directions[0], exponent) ** 2, rel=1e-6)
        return np.concatenate([peaks.power[0] for peaks in highest]), pattern.extremes(Band(20, 22), LOWEST).power[0, 0]

    highest, lowest = found()
    assert "tightened" in calls
    monkeypatch.setattr(region, "_is_screened", lambda model: False)
    expected = found()
    assert highest == approx(expected[0], rel=2e-4) and lowest == approx(expected[1], rel=2e-4, abs=1e-10)


def test_a_long_line_on_a_cut(calls):
    positions, weights = scattered(1500, 400)
    positions[:, 1] = 0
    pattern = SampledPattern(model(positions, np.abs(weights)), View("elevation", 0, 0), DENSE)
    level, far = pattern.sidelobes.power[0, 0], pattern.extremes(Band(10)).power[0, 0]
    assert calls == {"power_at"} and pattern.cuts[0].top[0] == 0
    # exp(j 2 pi x (coarse + fine)) separates, which makes 20,000 samples one product. Real weights make it even in u.
    coarse, fine = np.arange(100) / 100, np.arange(200) / 20_000
    x = 2j * np.pi * positions[:, 0]
    power = np.abs(np.exp(np.outer(coarse, x)) * np.abs(weights) @ np.exp(np.outer(x, fine))).ravel() ** 2
    null = np.argmax(np.diff(power) > 0)
    assert level == approx(power[null:].max(), rel=2e-3)
    assert far == approx(power[int(20_000 * np.sin(np.radians(10))) :].max(), rel=2e-3)


@pytest.mark.parametrize("theta_deg", [35.0, 84.0, 88.5])
def test_a_large_station_on_uneven_ground(theta_deg):
    """A second beam is planted, far above the random sidelobes. It must be found, however near the horizon."""
    positions, _ = scattered(64, 130, 5.0)
    planted = lifted(*np.sin(np.radians(theta_deg)) * np.array([0.6, -0.8]))
    weights = 1 + 0.8 * np.exp(-2j * np.pi * positions @ (planted - UP))
    spec = {
        "geometry": {"kind": "custom", "positions": positions},
        "excitation": {"amplitude": np.abs(weights) / 2, "phase_deg": np.angle(weights, deg=True)},
        "beam": {"theta_deg": 0, "phi_deg": 0},
        "pattern": {"region": "hemisphere"},
    }

    def top(start):
        def lowered(step):
            return -summed(positions, weights, lifted(*(start[:2] + step / 1000)))

        simplex = [[0, 0], [0.1, 0], [0, 0.1]]
        return -minimize(lowered, [0, 0], method="Nelder-Mead", options={"initial_simplex": simplex}).fun

    level = arrayspec.evaluate(arrayspec.load_spec(spec)).metrics["sll_db"]
    assert level == approx(20 * np.log10(top(planted) / top(UP)), abs=1e-3)


@pytest.mark.parametrize(("height", "name"), [(12.0, "hemisphere"), (1.0, "sphere")])
def test_a_large_station_that_cannot_be_measured_is_refused(height, name):
    geometry = {"kind": "custom", "positions": scattered(64, 400, height)[0]}
    with pytest.raises(arrayspec.ArrayspecError, match="range of its heights"):
        arrayspec.load_spec({"geometry": geometry, "pattern": {"region": name}})

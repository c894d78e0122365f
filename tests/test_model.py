"""The array model, and each of its fast paths, against the plain sum."""

import numpy as np
import pytest
from helpers import unit
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

from arrayspec.geometry.mounting import Mounting, mounted
from arrayspec.model.array import ArrayModel
from arrayspec.model.element import DIPOLE, ElementPattern, cosine
from arrayspec.model.feed import feed_matrix
from arrayspec.model.manifold import Manifold

seeds = st.integers(0, 2**32)
ELEMENTS = {
    "isotropic": (ElementPattern(), Mounting()),
    "cosine": (cosine(3), mounted("z", "x")),
    "outward cosine": (cosine(4), mounted("z", "outward")),
    "radial dipole": (ElementPattern(DIPOLE), mounted("z", "outward")),
}
elements = st.sampled_from(list(ELEMENTS))


def random_array(seed, flat=False):
    rng = np.random.default_rng(seed)
    count = rng.integers(3, 20)
    positions = rng.uniform(-2, 2, (count, 3)) * [1, 1, not flat]
    return rng, positions, rng.uniform(0.1, 1, count), rng.random(count), unit(*rng.uniform(0, [[180], [360]], (2, 21)))


def model(positions, amplitude, phase, element="isotropic", steer=(0, 0, 0), ratio=1.0):
    positions, amplitude, phase = (np.ascontiguousarray(part[None]) for part in (positions, amplitude, phase))
    return ArrayModel(Manifold(positions, *ELEMENTS[element], ratio), amplitude, phase, np.array(steer, float))


def plain(positions, amplitude, phase, directions, element="isotropic"):
    terms = amplitude * np.exp(2j * np.pi * (directions @ positions.T + phase))
    axes = positions * [1, 1, 0] / np.hypot(*positions.T[:2])[:, None]
    if element == "radial dipole":
        cos = directions @ axes.T
        vectors = (axes - cos[..., None] * directions[:, None]) * (np.cos(np.pi / 2 * cos) / (1 - cos**2))[..., None]
        return (np.abs((terms[..., None] * vectors).sum(1)) ** 2).sum(1)
    if element != "isotropic":
        terms *= directions[:, :1].clip(0) ** 1.5 if element == "cosine" else (directions @ axes.T).clip(0) ** 2
    return np.abs(terms.sum(1)) ** 2


@given(seeds, elements)
def test_power_and_field_equal_the_plain_sum(seed, element):
    _, positions, amplitude, phase, directions = random_array(seed)
    found = model(positions, amplitude, phase, element)
    expected = approx(plain(positions, amplitude, phase, directions, element), abs=1e-8)
    assert found.power(directions)[0] == expected
    assert (np.abs(found.field(directions)[0]) ** 2).sum(1) == expected


@given(seeds)
def test_sum_ignores_translation_order_and_global_phase(seed):
    rng, positions, amplitude, phase, directions = random_array(seed)
    order, expected = rng.permutation(len(phase)), approx(plain(positions, amplitude, phase, directions), abs=1e-8)
    assert model(positions + rng.uniform(-99, 99, 3), amplitude, phase).power(directions)[0] == expected
    assert model(positions[order], amplitude[order], phase[order]).power(directions)[0] == expected
    assert model(positions, amplitude, phase + rng.normal(0, 9)).power(directions)[0] == expected


@given(seeds)
def test_sum_is_bounded_and_reaches_its_bound_where_steered(seed):
    _, positions, amplitude, phase, directions = random_array(seed)
    field = np.sqrt(model(positions, amplitude, 0 * phase, steer=directions[0]).power(directions)[0])
    assert field[0] == approx(amplitude.sum())
    assert field.max() <= amplitude.sum() * (1 + 1e-10)


@given(seeds, st.booleans(), elements)
def test_uv_grid_equals_the_plain_sum(seed, lattice, element):
    _, positions, amplitude, phase, _ = random_array(seed, flat=True)
    positions, axis = positions.round() + np.array([0.5, 0, 0]) if lattice else positions, np.linspace(-1, 1, 56)
    u, v = np.meshgrid(axis, axis, indexing="ij")
    inside = u**2 + v**2 <= 1
    directions = np.stack([u, v, np.sqrt(np.abs(1 - u**2 - v**2))], -1)[inside]
    found = model(positions, amplitude, phase, element).power_on_uv_grid(axis)[0][inside]
    assert found == approx(plain(positions, amplitude, phase, directions, element), abs=1e-8)


@settings(max_examples=12)
@given(seeds, elements)
def test_radiated_power_and_its_matrix_for_groups_of_any_size(seed, element):
    rng, positions, _, phase, _ = random_array(seed)
    group, factor, controls = rng.integers(3, size=len(phase)), rng.uniform(0.1, 1, len(phase)), rng.random(3)
    amplitude, feed = factor * controls[group], feed_matrix(group, factor, 3)
    cos, weights = np.polynomial.legendre.leggauss(120)
    sphere = unit(np.degrees(np.arccos(cos))[:, None], np.arange(360) + 0.5).reshape(-1, 3)
    expected = plain(positions, amplitude, phase, sphere, element) @ np.repeat(weights / 720, 360)
    found = model(positions, amplitude, phase, element)
    assert found.mean_power(48)[0] == approx(expected, rel=1e-4)
    assert (controls @ found.power_matrix(feed, 48) @ controls).real == approx(expected, rel=1e-4)
    fields = found.steering_matrix(sphere[::999], feed) @ controls
    assert (np.abs(fields) ** 2).sum(1) == approx(plain(positions, amplitude, phase, sphere[::999], element), abs=1e-8)


@given(seeds, elements)
def test_the_adjoint_is_the_adjoint(seed, element):
    rng, positions, amplitude, phase, directions = random_array(seed)
    found = model(positions, amplitude, phase, element)
    field = found.field(directions)
    values = rng.normal(size=field.shape) + 1j * rng.normal(size=field.shape)
    assert np.vdot(found.adjoint(directions, values[:, None]), amplitude) == approx(np.vdot(values, field))


@pytest.mark.parametrize("element", ELEMENTS)
def test_sensitivities_equal_differences(element):
    rng, positions, amplitude, phase, directions = random_array(1)
    steer, count = directions[0], len(phase)
    moves = rng.normal(0, 1e-6, (count, 3)), rng.normal(0, 1e-6, count), rng.normal(0, 1e-6, count)

    def power(sign):
        at, size, turns = (part + sign * move for part, move in zip((positions, amplitude, phase), moves, strict=True))
        return plain(1.1 * at, size, turns - at @ steer, directions, element)

    def change(sensitivity):
        by_position = sum(sensitivity.by_position(axis) @ moves[0][:, axis] for axis in range(3))
        return (by_position + sensitivity.by_amplitude @ moves[1] + sensitivity.by_phase @ moves[2])[0]

    found = model(positions, amplitude, phase, element, steer, 1.1)
    magnitude, each = found.magnitude_sensitivity(directions[None])
    expected = (power(1) - power(-1)) / 4
    assert magnitude[0] * change(each) == approx(expected, rel=1e-4, abs=1e-10)
    assert change(found.sum_sensitivity(directions, found.field(directions))) == approx([expected.sum()], rel=1e-4)


@given(seeds)
def test_distances(seed):
    _, positions, amplitude, phase, _ = random_array(seed)
    amplitude[0] = 0
    gaps = np.linalg.norm(positions[1:, None] - positions[1:], axis=2)[np.triu_indices(len(phase) - 1, 1)]
    assert model(positions, amplitude, phase, ratio=1.3).distance_range[0] == approx([gaps.min(), gaps.max()])

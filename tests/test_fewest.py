"""The fewest elements, MIMO layouts and boards. Patterns and outlines are checked in plain NumPy and matplotlib."""

import numpy as np
import pytest
from matplotlib.path import Path
from scipy.spatial.distance import pdist

import arrayspec

COUNT = [{"metric": "active_elements"}]
CHIP = [[-0.8, -0.8], [0.8, -0.8], [0.8, 0.8], [-0.8, 0.8]]


def solve(spec, evaluations, **overrides):
    return arrayspec.solve(arrayspec.load_spec(spec, {"budget.evaluations": evaluations, **overrides}))


def field(places, weights, angles_deg):
    return np.exp(2j * np.pi * np.outer(np.sin(np.radians(angles_deg)), places)) @ weights


def level_db(result, outside_deg):
    angles = np.concatenate([[0], np.linspace(outside_deg, 90, 3000), -np.linspace(outside_deg, 90, 3000)])
    sizes = np.abs(field(result.positions[:, 0], result.weights, angles))
    return 20 * np.log10(sizes[1:].max() / sizes[0])


def test_free_positions_need_fewer_elements_than_chebyshev_and_keep_a_margin():
    """Dolph's line needs 14 elements at half a wavelength for this mask."""
    spec = {
        "geometry": {"kind": "linear", "elements": 16},
        "variables": {"positions": {"bounds": [-4, 4]}, "amplitude": {}, "on": {}},
        "cost": COUNT,
        "constraint": [
            {"metric": "level_db", "outside_deg": 10.5, "max": -25},
            {"metric": "min_separation", "min": 0.5},
        ],
    }
    result = solve(spec, 2500)
    on = result.weights != 0
    assert result.status == "feasible" and result.cost == on.sum() <= 9
    assert level_db(result, 10.5) < -25.1 and pdist(result.positions[on]).min() >= 0.5 - 1e-9


def test_two_modes_share_few_sites():
    mode = {"variables": {"amplitude": {}}, "constraint": [{"metric": "level_db", "outside_deg": 12, "max": -22}]}
    spec = {
        "geometry": {"kind": "linear", "elements": 24, "spacing": 0.35},
        "variables": {"on": {}},
        "cost": COUNT,
        "modes": {"ahead": mode, "aside": mode | {"beam": {"theta_deg": 10}}},
    }
    result = solve(spec, 2500)
    used = np.any([[element.amplitude for element in each.elements] for each in result.modes.values()], 0)
    assert result.status == "feasible" and result.cost == used.sum() <= 12
    assert [element.amplitude > 0 for element in result.elements] == used.tolist()


def test_a_limit_on_the_count_beats_as_many_neighbours():
    spec = {
        "geometry": {"kind": "linear", "elements": 30, "spacing": 0.25},
        "variables": {"amplitude": {}},
        "cost": [{"metric": "level_db", "outside_deg": 10}],
        "constraint": [{"metric": "active_elements", "max": 10}],
    }
    result = solve(spec, 2000)
    chebyshev = -20 * np.log10(np.cosh(9 * np.arccosh(1 / np.cos(np.pi / 2 * np.sin(np.radians(10))))))
    assert np.count_nonzero(result.weights) <= 10 and level_db(result, 10) < chebyshev - 5


def mimo(**positions):
    apart = [{"metric": "min_separation", "min": 0.5}]
    return {
        "geometry": {"kind": "linear", "elements": 7},
        "beam": {"theta_deg": 50},
        "variables": {"positions": {"bounds": [0, 6], **positions}},
        "modes": {
            "tx": {"elements": [1, 2, 3], "constraint": apart},
            "rx": {"elements": [4, 5, 6, 7], "constraint": apart},
            "both": {"product": ["tx", "rx"], "cost": [{"metric": "level_db", "between_deg": [-50, 42]}]},
        },
    }


def two_way_db(transmit, receive):
    angles, level = np.linspace(-50, 42, 2000), 1.0
    for places in (transmit, receive):
        level = (
            level * np.abs(field(places, np.exp(-2j * np.pi * places * np.sin(np.radians(50))), angles)) / len(places)
        )
    return 20 * np.log10(level.max())


def test_a_mimo_line_beats_the_filled_virtual_array():
    result = solve(mimo(), 1500)
    transmit, receive = np.split(result.positions[:, 0], [3])
    assert result.cost == pytest.approx(two_way_db(transmit, receive), abs=0.01)
    assert result.cost < -12 < two_way_db(2.0 * np.arange(3), 0.5 * np.arange(4))
    assert min(pdist(each[:, None]).min() for each in (transmit, receive)) >= 0.5 - 1e-9


def test_a_mimo_line_on_a_lattice_is_the_best_there_is():
    from itertools import combinations

    angles = np.sin(np.radians(np.linspace(-50, 42, 600))) - np.sin(np.radians(50))
    phasors = np.exp(2j * np.pi * np.outer(np.arange(13) / 2, angles))
    factors = [np.abs([phasors[[0, *rest]].mean(0) for rest in combinations(range(1, 13), n)]) for n in (2, 3)]
    best = 20 * np.log10((factors[0][:, None] * factors[1]).max(2).min())
    result = solve(mimo(step=0.5), 3000)
    assert result.cost == pytest.approx(best, abs=0.02) and not (result.positions[:, 0] % 0.5).any()


def board(count=12, **positions):
    return {
        "geometry": {"kind": "custom", "elements": count},
        "pattern": {"region": "hemisphere"},
        "variables": {"positions": {"inside": [0, 0, 2], "outside": [CHIP], **positions}},
        "cost": [{"metric": "level_db", "outside_deg": 14}],
        "constraint": [{"metric": "min_separation", "min": 0.5}],
    }


@pytest.mark.parametrize(
    "positions, optimizer",
    [
        ({}, "auto"),
        ({"step": 0.01}, "auto"),
        ({"step": 0.25, "symmetry": "mirror"}, "auto"),
        ({"symmetry": "rotational", "order": 3}, "auto"),
        ({"step": 0.25}, "de"),
        ({"symmetry": "mirror"}, "pso"),
    ],
    ids=str,
)
def test_the_written_design_is_on_its_board(positions, optimizer):
    result = solve(board(**positions), 500, **{"optimizer.name": optimizer})
    places = np.array(result.design["geometry"]["positions"])
    assert np.allclose(places, result.positions[:, :2]) and np.hypot(*places.T).max() <= 2 + 1e-8
    assert not Path(np.multiply(CHIP, 1 - 1e-8)).contains_points(places).any()
    if "step" in positions:
        assert np.allclose(places / positions["step"], np.rint(places / positions["step"]), 0, 1e-9)
    if "symmetry" in positions:
        flat = places @ [1, 1j]
        assert np.abs(flat[:, None] - flat * np.exp(2j * np.pi / positions.get("order", 2))).min(1).max() < 1e-9
    assert optimizer != "auto" or (
        result.status == "feasible" and pdist(places).min() > 0.5 - 1e-9 and result.cost < -4
    )


def test_a_line_in_millimetres_keeps_a_gap_free_while_its_weights_vary():
    spec = {
        "frequency_hz": 24e9,
        "geometry": {"kind": "linear", "elements": 8, "unit": "mm"},
        "variables": {"positions": {"bounds": [-30, 30], "step": 0.5, "outside": [[0, 0, 4]]}, "amplitude": {}},
        "cost": [{"metric": "level_db", "outside_deg": 14}],
    }
    result = solve(spec, 1200)
    places = np.array(result.design["geometry"]["positions"])
    assert np.abs(places).min() >= 4 and not (places % 0.5).any()
    assert level_db(result, 14) == pytest.approx(result.cost, abs=0.01) and result.cost < -20


@pytest.mark.parametrize(
    "spec, words",
    [
        (board(80), "variables.positions.inside: cannot hold the 80 elements; there is room for"),
        (board(step=1.5), "cannot hold the 12 elements"),
        (board(outside=[[0, 0, 3]]), "leaves no place within the bounds"),
        (board(13, symmetry="mirror"), "forbids the middle of the bounds"),
        (board(outside=CHIP), "is a list of areas"),
        (board(step=0.3, symmetry="mirror"), "must divide the width of the bounds"),
        (board(inside=[[0, 0], [2, 2], [2, 0], [0, 2]]), "crosses itself"),
        (mimo(outside=[[3.6, 0, 2.5]]), "cannot hold the 4 elements of the mode 'rx'"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_board_without_room_is_refused(spec, words):
    with pytest.raises(arrayspec.ArrayspecError, match=words):
        arrayspec.load_spec(spec)

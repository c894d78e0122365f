import json

import numpy as np
import pytest
from helpers import DATA, column, custom, evaluate, grid, line, positions_of, ring
from pytest import approx

PUBLISHED = json.loads((DATA / "published.json").read_text())["designs"]


def test_half_wave_line():
    metrics = evaluate(line(10)).metrics
    assert metrics["sll_db"] == approx(-12.966, abs=1e-3)
    assert [metrics[name] for name in ("hpbw_deg", "fnbw_deg", "directivity_dbi")] == approx(
        [10.21, 23.07, 10], abs=0.005
    )


def test_steered_line_peaks_on_the_positive_side_and_its_mirror_lobe_is_no_sidelobe():
    result = evaluate(line(10, beam={"theta_deg": 30}))
    assert result.metrics["pointing_error_deg"] == approx(0, abs=1e-4)
    assert result.metrics["sll_db"] == approx(-12.966, abs=1e-3)
    assert np.diff(column(result, "phase_deg")) % 360 == approx(270)


def test_a_lobe_cut_by_the_horizon_counts():
    assert evaluate(line(8, 0.95)).metrics["sll_db"] == approx(-2.38, abs=0.005)


def test_a_grating_lobe_counts_and_is_named():
    result = evaluate(line(8, 0.8, beam={"theta_deg": 30}))
    assert result.metrics["sll_db"] == approx(0, abs=1e-6)
    assert any("grating lobe near theta 49, phi 180" in warning for warning in result.warnings)


@pytest.mark.parametrize("phi", [0, 180, 360, -90])
def test_ring_across_the_seam(phi):
    assert evaluate(ring(12, beam={"phi_deg": phi})).metrics["hpbw_deg"] == approx(21.55, abs=0.01)


@pytest.mark.parametrize("spec", [line(1), ring(1), grid(1), line(5, excitation={"amplitude": [1, 4, 6, 4, 1]})])
def test_no_sidelobe_is_null(spec):
    result = evaluate(spec)
    assert result.metrics["sll_db"] is None
    assert json.loads(result.to_json())["metrics"]["sll_db"] is None


def test_the_skirt_of_a_grid_is_no_sidelobe():
    metrics = evaluate(grid(10)).metrics
    assert (metrics["sll_db"], metrics["directivity_dbi"]) == approx((-12.966, 21.72), abs=0.005)


def test_a_flat_array_has_a_full_back_lobe_on_the_sphere():
    assert evaluate(grid(4, pattern={"region": "sphere"})).metrics["sll_db"] == approx(0, abs=1e-6)


@pytest.mark.parametrize("design", PUBLISHED, ids=lambda design: design["id"])
def test_published_design(design):
    metrics = evaluate(design["spec"]).metrics
    assert {name: metrics[name] for name in design["measured"]} == approx(design["measured"], abs=0.03)


def test_all_published_designs_are_there():
    assert len(PUBLISHED) == 37


@pytest.mark.parametrize("level", [10, -10])
def test_chebyshev_taper_with_either_sign(level):
    result = evaluate(line(6, excitation={"taper": {"kind": "chebyshev", "sll_db": level}}))
    assert column(result, "amplitude") == approx([1, 0.6071, 0.6808, 0.6808, 0.6071, 1], abs=1e-4)
    assert result.metrics["sll_db"] == approx(-10, abs=1e-3)


def test_taylor_taper_reports_the_level_that_it_reaches():
    taper = {"kind": "taylor", "sll_db": 30, "nbar": 4}
    assert evaluate(line(64, excitation={"taper": taper})).metrics["sll_db"] == approx(-30.29, abs=0.005)


def test_taper_on_a_grid_is_a_product():
    taper = {"excitation": {"taper": {"kind": "hamming"}}}
    assert column(evaluate(grid(3, 5, **taper)), "amplitude") == approx(np.outer(np.hamming(3), np.hamming(5)).ravel())


def test_levels_in_zones():
    terms = [
        {"at_deg": 30},
        {"at_deg": [-40, 16.7]},
        {"between_deg": [12, 20]},
        {"outside_deg": 8},
        {"at_deg": [[30, 90]]},
    ]
    result = evaluate(line(10, cost=[{"metric": "level_db", **zone} for zone in terms]))
    psi = np.pi * np.sin(np.radians([30, 16.7, 8])) / 2
    at_30, at_16, at_8 = 20 * np.log10(np.abs(np.sin(10 * psi) / np.sin(psi)) / 10)
    assert [term.value for term in result.costs] == approx([at_30, at_16, -12.966, at_8, 0], abs=1e-3)


def test_costs_add_weighted_values_and_excesses():
    cost = [
        {"metric": "directivity_dbi", "weight": -2},
        {"metric": "active_elements", "max": 7, "weight": 3},
        {"metric": "aperture", "min": 5, "max": 5},
        {"metric": "min_separation", "min": 0.1},
    ]
    assert evaluate(line(10, cost=cost)).cost == approx(-20 + 9 + 0.5)


def test_integrals_along_the_cut():
    names = "sidelobe_excess_db_deg", "pattern_area_deg", "cut_directivity_db", "main_lobe_ratio_db", "sll_ratio"
    cost = [{"metric": name, **({"above_db": -20} if "excess" in name else {})} for name in names]
    theta = (np.arange(180_000) + 0.5) / 1000 - 90
    psi = np.pi * np.sin(np.radians(theta)) / 2
    field, side = np.abs(np.sin(10 * psi) / np.sin(psi)) / 10, np.abs(theta) > np.degrees(np.arcsin(0.2))
    expected = [
        np.maximum(20 * np.log10(field[side]) + 20, 0).sum() / 1000,
        field.sum() / 1000,
        -10 * np.log10(np.mean(field**2)),
        10 * np.log10((field[~side] ** 2).sum() / (field[side] ** 2).sum()),
        field[side].max(),
    ]
    assert [term.value for term in evaluate(line(10, cost=cost)).costs] == approx(expected, rel=1e-4)


@pytest.mark.parametrize(
    ("geometry", "expected"),
    [
        ({"kind": "linear", "elements": 3, "spacing": [1, 2]}, [(-1.5, 0), (-0.5, 0), (1.5, 0)]),
        ({"kind": "linear", "positions": [2, 0]}, [(2, 0), (0, 0)]),
        (
            {"kind": "rectangular", "rows": 2, "columns": 2, "spacing": [1, 2]},
            [(-0.5, -1), (0.5, -1), (-0.5, 1), (0.5, 1)],
        ),
        (
            {"kind": "rectangular", "rows": 2, "columns": 2, "spacing": [1, 2], "lattice": "triangular"},
            [(-0.75, -1), (0.25, -1), (-0.25, 1), (0.75, 1)],
        ),
        (
            {"kind": "rectangular", "rows": 3, "columns": 3, "spacing": 1, "radius": 1},
            [(0, -1), (-1, 0), (0, 0), (1, 0), (0, 1)],
        ),
        ({"kind": "circular", "elements": 3, "spacing": [np.pi / 2, np.pi / 2, np.pi]}, [(0, 1), (-1, 0), (1, 0)]),
        ({"kind": "circular", "elements": 2, "radius": 2, "angles_deg": [90, 0]}, [(0, 2), (2, 0)]),
        ({"kind": "elliptical", "elements": 4, "semi_axes": [2, 1]}, [(0, 1), (-2, 0), (0, -1), (2, 0)]),
        ({"kind": "rings", "radii": [1, 2], "counts": [2, 1], "center": True}, [(0, 0), (1, 0), (-1, 0), (2, 0)]),
    ],
)
def test_element_order(geometry, expected):
    assert positions_of(evaluate({"geometry": geometry}))[:, :2] == approx(np.array(expected), abs=1e-12)


def test_physical_units():
    spec = {
        "frequency_hz": 299_792_458 * 10,
        "geometry": {"kind": "linear", "elements": 10, "spacing": 50, "unit": "mm"},
    }
    result = evaluate(spec)
    assert (result.metrics["aperture"], result.metrics["min_separation"]) == approx((450, 50))
    assert np.diff(column(result, "x")) == approx(0.5)


def test_default_regions():
    specs = line(3), ring(3), grid(2), custom([[0, 0, 0], [0, 0.4, 0.3]]), ring(3, beam={"theta_deg": 20})
    found = [(spec["pattern"]["region"], spec["beam"]["theta_deg"]) for spec in (evaluate(s).spec for s in specs)]
    assert found == [("elevation", 0), ("azimuth", 90), ("hemisphere", 0), ("sphere", 0), ("hemisphere", 20)]


@pytest.mark.parametrize("beam_deg", [-2, 2])
def test_of_two_equal_tops_the_nearer_gives_the_pointing_error(beam_deg):
    """F = 1 + 0.05 cos(4 pi u) - 0.04 cos(2 pi u) has a low top at the beam, and two equal ones at u = -0.5 and 0.5."""
    x = np.array([0, -1, 1, -2, 2])
    unsteered = 360 * x * np.sin(np.radians(beam_deg))
    spec = custom(
        [[place, 0] for place in x.tolist()],
        beam={"theta_deg": abs(beam_deg), "phi_deg": 0 if beam_deg > 0 else 180},
        pattern={"region": "elevation"},
        excitation={
            "amplitude": [1, 0.02, 0.02, 0.025, 0.025],
            "phase_deg": np.add(unsteered, [0, 180, 180, 0, 0]).tolist(),
        },
    )
    assert evaluate(spec).metrics["pointing_error_deg"] == pytest.approx(28, abs=0.01)


def test_a_beam_on_the_hard_edge_of_its_element_is_not_its_own_sidelobe():
    """The pair's field is cos(pi sin(phi) / 2 - pi / 2) in front, which is as high at -90 degrees as at 90."""
    tables = {"element": {"model": "cosine", "exponent": 0, "facing": "x"}, "pattern": {"region": "azimuth"}}
    tables["beam"] = {"theta_deg": 90, "phi_deg": 90}
    assert evaluate(custom([[0, 0], [0, 0.5]], **tables)).metrics["sll_db"] == approx(0, abs=0.01)
    assert evaluate(custom([[0, 0], [0, 0.25]], **tables)).metrics["sll_db"] is None


def test_a_low_top_between_two_higher_ones_belongs_to_the_highest_on_either_side():
    positions = [[-0.863, 0.052, 0.615], [-0.372, -0.878, 0.768], [0.048, -0.042, 0.945], [0.182, 0.730, -0.410]]
    tables = {"excitation": {"phase_deg": [38.7, -108.7, 69.1, -67.7]}, "beam": {"theta_deg": 81.1}}
    tables |= {"element": {"model": "dipole", "axis": "y"}, "pattern": {"region": "hemisphere"}}
    for mirror in (1, -1):  # the width is that of `brute_force`
        result = evaluate(custom(np.multiply(positions, [1, mirror, 1]), **tables))
        assert result.metrics["fnbw_deg"] == approx(64.07, abs=0.1)

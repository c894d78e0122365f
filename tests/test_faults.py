"""Inputs that once gave a wrong figure, a false proof or a misread file, and their siblings."""

import re
import tomllib
from math import comb

import brute_force
import numpy as np
import pytest
from helpers import DATA, SLL, at_least, at_most, column, custom, evaluate, grid, line, positions_of, ring, solve
from pytest import approx

from arrayspec import ArrayspecError, load_spec
from arrayspec.pattern import region
from arrayspec.result import spec_of

FAULTS = DATA / "faults"


@pytest.mark.parametrize("path", sorted(FAULTS.glob("*.toml")), ids=lambda path: path.stem)
def test_fault(cli, path):
    """Each spec's `want` line comes from plain NumPy sums and closed forms."""
    want = tomllib.loads(re.sub(r", (?=[a-z])", "\n", re.search("# want: (.*)", path.read_text())[1]))
    ran = cli("solve", path, "--json", "--no-plots", *["--set", "budget.evaluations=400"] * ("proof" in path.stem))
    assert ran.code in np.ravel(want.pop("exit", 0))
    within = want.pop("within", 0.03)
    for name, value in want.items():
        if name in ("warning", "refusal"):
            assert value in " ".join(ran.json["warnings"])
        else:
            assert (ran.json["metrics"] | ran.json)[name] == (None if value == "null" else approx(value, abs=within))
    if path.stem.startswith("file_"):
        assert len(ran.json["files_read"]) == 1 and f"read {ran.json['files_read'][0]}" in ran.err


def test_the_sidelobe_level_moves_smoothly_across_an_elements_edge():
    spec = ring(24, 0.47, element={"model": "cosine", "facing": "outward"})
    levels = [evaluate(spec | {"beam": {"phi_deg": phi}}).metrics["sll_db"] for phi in (130.2, 130.25, 130.3, 130.4)]
    assert levels == approx([-8.6] * 4, abs=0.1)


def test_a_floor_is_under_the_whole_zone_and_the_result_gives_both_extremes():
    zone = {"between_deg": [-3, 6]}
    terms = {"constraint": [at_least("level_db", -1, **zone)], "cost": [{"metric": "level_db", "weight": -2, **zone}]}
    result = evaluate(line(16, **terms))
    psi = np.pi * np.sin(np.radians(6)) / 2
    lowest = 20 * np.log10(np.sin(16 * psi) / np.sin(psi) / 16)
    for term in (*result.costs, *result.constraints):
        assert (term.value, term.lowest, term.highest) == approx((lowest, lowest, 0), abs=1e-4)
    assert (result.status, result.cost) == ("infeasible", approx(-2 * lowest))


@pytest.mark.parametrize("spec", [line(12), grid(4)], ids=["cut", "hemisphere"])
def test_a_solved_floor_holds_everywhere(spec):
    floor = at_least("level_db", -3, between_deg=[0, 14])
    terms = {"cost": [{"metric": "level_db", "outside_deg": 50}], "constraint": [floor]}
    result = solve(spec | terms | {"variables": {"amplitude": {}}}, 600)
    antenna = brute_force.Antenna(positions_of(result), column(result, "amplitude"), {})
    power = antenna.power(
        brute_force.unit(np.linspace(0, 14, 141)[:, None], np.arange(0, 360 if "rows" in spec["geometry"] else 1))
    )
    assert result.status != "infeasible" and brute_force.db(power.min() / power[0, 0]) >= -3
    assert result.bound is None or result.bound <= result.cost


def test_no_maximum_depends_on_the_room_for_candidates(monkeypatch):
    spec = load_spec(FAULTS / "figure_zone_peak.toml", {"geometry.radius": 8}).model_dump(exclude_none=True)
    roomy = evaluate(spec)
    monkeypatch.setattr(region, "_HEAP_ROWS", 0)
    cramped = evaluate(spec)
    assert cramped.metrics == approx(roomy.metrics, abs=1e-3)
    assert cramped.constraints[0].value == approx(roomy.constraints[0].value, abs=1e-3)


@pytest.mark.parametrize("axis", [[1, 0, 0], [0.6, 0.8, 0]])
def test_a_fan_beam_is_one_lobe(axis):
    for element in ({}, {"model": "cosine"}):
        metrics = evaluate(custom(np.outer(np.arange(10) / 2, axis), element=element)).metrics
        assert metrics["sll_db"] == approx(-13.15 if element else -12.966, abs=0.005)
        assert metrics["pointing_error_deg"] == approx(0, abs=1e-3)


def test_a_lobe_that_is_level_to_the_fourth_order_is_found():
    """At endfire, in the azimuth cut of a line."""
    zone = {"cost": [{"metric": "level_db", "between_deg": [170, 200]}]}
    metrics = evaluate(line(3, pattern={"region": "azimuth"}, **zone)).metrics
    assert (metrics["sll_db"], metrics["level_db"]) == approx((0, 0), abs=1e-6)


def test_a_squinted_ring_is_as_far_off_as_its_nearest_point():
    column_array = custom(np.outer(np.arange(8) / 2, [0, 0, 1]), beam={"theta_deg": 60, "phi_deg": 20})
    result = evaluate(column_array | {"frequency_hz": 1e9, "operating": {"frequencies_hz": [1.1e9]}})
    assert result.metrics["pointing_error_deg"] == approx(np.degrees(np.arccos(0.5 / 1.1)) - 60, abs=0.005)


@pytest.mark.parametrize(
    ("spec", "words", "absent"),
    [
        (line(8, excitation={"phase_deg": [0, 3, 0, 0, 180, 180, 177, 180]}), "difference beam", "grating"),
        (grid(4, pattern={"region": "sphere"}), "mirror image near theta 180", "grating"),
        (
            line(8, pattern={"region": "azimuth"}, beam={"phi_deg": 60}),
            "mirror image near theta 90, phi 300",
            "grating",
        ),
        (
            grid(4, spacing=0.9, beam={"theta_deg": 30}),
            "grating lobe near theta 38, phi 180 stands at 0.0 dB",
            "mirror",
        ),
    ],
)
def test_a_warning_names_the_lobe_that_it_means(spec, words, absent):
    warnings = " ".join(evaluate(spec).warnings)
    assert words in warnings and absent not in warnings


def test_a_grating_lobe_under_the_first_sidelobe_is_given_its_own_level():
    result = evaluate(line(8, 0.75, beam={"theta_deg": 25}, element={"model": "cosine", "exponent": 5.2}))
    theta = np.radians(np.arange(-8999, 9000) / 100)
    psi = 1.5 * np.pi * (np.sin(theta) - np.sin(np.radians(25)))
    power = np.abs(np.exp(1j * np.outer(psi, np.arange(8))).sum(1)) ** 2 * np.cos(theta) ** 5.2
    top = power[:5000].argmax()
    where, level = -np.degrees(theta[top]), brute_force.db(power[top] / power.max())
    assert result.metrics["sll_db"] > level + 1
    assert result.warnings == [f"A grating lobe near theta {where:.0f}, phi 180 stands at {level:.1f} dB."]


@pytest.mark.parametrize(("count", "spacing"), [(4, 0.01), (6, 0.02), (9, 0.05), (12, 0.08)])
def test_superdirective_weights_keep_their_digits(count, spacing):
    """Alternating binomial weights give |F| = (2 sin(k d u / 2))^(N - 1), which has no cancellation."""
    weights = {"amplitude": [comb(count - 1, n) for n in range(count)]}
    weights["phase_deg"] = [180 * n + 360 * spacing * n for n in range(count)]
    result = evaluate(line(count, spacing, excitation=weights, beam={"theta_deg": 90}))
    u, shares = np.polynomial.legendre.leggauss(40)
    power = (np.sin(np.pi * spacing * u) / np.sin(np.pi * spacing)) ** (2 * count - 2)
    assert result.metrics["directivity_dbi"] == approx(-10 * np.log10(power @ shares / 2), abs=0.005)


def test_directivity_that_rounding_hides_is_null():
    weights = {"amplitude": [comb(11, n) for n in range(12)], "phase_deg": [183.6 * n for n in range(12)]}
    assert evaluate(line(12, 0.01, excitation=weights, beam={"theta_deg": 90})).metrics["directivity_dbi"] is None


def test_a_search_does_not_climb_into_rounding_errors():
    spec = line(10, 0.1, beam={"theta_deg": 90}, variables={"amplitude": {}, "phase_deg": {}})
    result = solve(spec | {"cost": [{"metric": "directivity_dbi", "weight": -1}]}, 600)
    u, shares = np.polynomial.legendre.leggauss(60)
    weights = column(result, "amplitude") * np.exp(1j * np.radians(column(result, "phase_deg")))
    power = np.abs(np.exp(2j * np.pi * np.outer(np.append(u, 1), column(result, "x"))) @ weights) ** 2
    assert result.metrics["directivity_dbi"] == approx(10 * np.log10(power[-1] / (power[:-1] @ shares / 2)), abs=0.01)
    assert 15 < result.metrics["directivity_dbi"] <= 20  # Uzkov's limit is N squared


@pytest.mark.parametrize("kind", ["hann", "blackman"])
def test_a_taper_that_switches_elements_off_says_so(kind):
    result = evaluate(line(10, excitation={"taper": {"kind": kind}}))
    assert result.metrics["active_elements"] == 8 and "switches 2 of the 10 elements off" in result.warnings[0]


@pytest.mark.parametrize("variables", [{}, {"on": {}}, {"phase_deg": {"bounds": [-20, 20]}}])
def test_negative_weights_of_a_taper_are_half_a_turn(variables):
    from scipy.signal.windows import taylor

    spec = line(8, excitation={"taper": {"kind": "taylor", "sll_db": 5, "nbar": 16}}, variables=variables, cost=SLL)
    result, weights = solve(spec, 400), taylor(8, 16, 5)
    on = column(result, "amplitude") > 0
    assert weights.min() < 0 and column(result, "amplitude")[on] == approx(np.abs(weights[on]) / np.abs(weights).max())
    if "phase_deg" not in variables:
        assert np.array_equal(column(result, "phase_deg"), np.where(weights < 0, 180, 0))
    assert evaluate(result.design).elements == result.elements


def test_turned_dipoles_add_as_vectors():
    """Seen from the zenith, the fields of a ring of radial or tangential dipoles cancel."""
    for axis in "xy":
        spec = ring(8, element={"model": "dipole", "axis": axis, "facing": "outward"}, beam={"theta_deg": 0})
        assert any("elements cancel" in warning for warning in evaluate(spec).warnings)


def test_phase_bounds_without_a_state_are_refused_but_a_saved_result_of_them_opens():
    with pytest.raises(ArrayspecError, match="leave element 1 no 2-bit phase"):
        load_spec(FAULTS / "proof_phase_bounds.toml")
    narrow = {"phase_deg": {"bits": 2, "bounds": [-10, 10]}}
    moving = line(6, None, variables=narrow | {"spacing": {"bounds": [0.4, 0.6]}}, cost=SLL)
    with pytest.raises(ArrayspecError, match="at least 90 wide"):
        load_spec(moving | {"beam": {"theta_deg": 20}})
    result = solve(moving, 50)  # at broadside the steering phases do not move with the elements
    assert not column(result, "phase_deg").any()
    saved = result.model_copy(update={"spec": result.spec | {"beam": {"theta_deg": 20.0}}})
    assert spec_of(saved, "spec").beam.theta_deg == 20


def test_a_range_stays_in_its_plane_when_the_beam_is_scanned_out_of_it():
    spec = grid(6, pattern={"region": "elevation"}, operating={"scan_deg": [[10, 90]]})
    result = evaluate(spec | {"constraint": [at_most("level_db", -10, between_deg=[25, 40])]})
    assert result.conditions[1].metrics["level_db"] < result.conditions[0].metrics["level_db"] - 3

"""What must hold of every figure, design and proof, on random problems."""

import itertools

import brute_force
import numpy as np
import pytest
import random_specs
from helpers import SLL, at_least, at_most, column, evaluate, grid, line, outside, positions_of, ring, solve
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from pytest import approx
from test_net import evaluated

import arrayspec
from arrayspec.plan.plan import Plan
from arrayspec.solvers.convex.proof import Prover
from arrayspec.solvers.discrete.enumeration import Designs

seeds = st.integers(0, 2**32)
AMPLITUDES, WEIGHTS = {"amplitude": {}}, {"amplitude": {}, "phase_deg": {}}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("elements")


def has_beam(result):
    """With a null in the beam direction, rounding decides which lobe is the main one."""
    conditions = enumerate(result.conditions)
    return all(arrayspec.pattern_db(result, c.theta_deg, c.phi_deg, k) > -60 for k, c in conditions)


@settings(max_examples=20)
@given(seed=seeds, mirrored=st.booleans())
def test_turning_or_mirroring_the_whole_problem_changes_no_figure(folder, seed, mirrored):
    spec, rng = random_specs.fixed_spec(seed, folder), np.random.default_rng(seed)
    spec["element"] = random_specs.chooser(rng)(
        {}, {"model": "cosine"}, {"model": "dipole"}, {"model": "dipole", "axis": "y", "facing": "outward"}
    )
    assume((first := evaluated(spec)) and has_beam(first))
    assume("facing" not in spec["element"] or np.hypot(*positions_of(first).T[:2]).min() > 1e-9)
    turn, sign, azimuth = rng.uniform(0, 360), -1 if mirrored else 1, spec["pattern"]["region"] == "azimuth"

    def moved(phi):
        return sign * phi + turn

    def moved_term(term):
        if "at_deg" in term:
            points = [[at[0], moved(at[1])] if np.ndim(at) else moved(at) if azimuth else at for at in term["at_deg"]]
            return term | {"at_deg": points}
        return (
            term | {"between_deg": sorted(map(moved, term["between_deg"]))}
            if azimuth and "between_deg" in term
            else term
        )

    x, y, z = positions_of(first).T
    plane = (x + 1j * sign * y) * np.exp(1j * np.radians(turn))
    scans = [[theta, moved(phi)] for theta, phi in spec["operating"].get("scan_deg", [])]
    second = evaluate(
        spec
        | {
            "geometry": {"kind": "custom", "positions": np.c_[plane.real, plane.imag, z].tolist()},
            "excitation": spec["excitation"] | {"amplitude": [1e3 * a for a in spec["excitation"]["amplitude"]]},
            "beam": spec["beam"] | {"phi_deg": moved(spec["beam"]["phi_deg"])},
            "operating": spec["operating"] | {"scan_deg": scans},
            "cost": [moved_term(term) for term in spec["cost"]],
        }
    )
    for name, value in second.metrics.items():
        if name != "shoulder_slope":
            assert value == (
                None
                if value is None and first.metrics[name] is None
                else approx(first.metrics[name], abs=0.01, rel=2e-4)
            ), name


@settings(max_examples=18)
@given(seed=seeds)
def test_no_direction_exceeds_a_maximum_and_the_widths_are_in_order(folder, seed):
    spec, rng = random_specs.fixed_spec(seed, folder), np.random.default_rng(seed)
    assume((result := evaluated(spec | {"operating": {}})) and has_beam(result))
    metrics, plan = result.metrics, Plan(arrayspec.load_spec(spec))
    assert (metrics["hpbw_deg"] is None) == (metrics["fnbw_deg"] is None)
    assert metrics["hpbw_deg"] is None or metrics["hpbw_deg"] <= metrics["fnbw_deg"]
    beam = spec["beam"]["theta_deg"], spec["beam"]["phi_deg"]
    theta, phi = {
        "azimuth": (90, rng.uniform(0, 360, 20_000)),
        "elevation": (rng.uniform(-90, 90, 20_000), beam[1]),
        "hemisphere": rng.uniform(0, [[90], [360]], (2, 20_000)),
        "sphere": rng.uniform(0, [[180], [360]], (2, 20_000)),
    }[spec["pattern"]["region"]]
    levels = arrayspec.pattern_db(result, theta, phi) - arrayspec.pattern_db(result, *beam)
    for term, row in zip(plan.costs[1:3], result.costs[1:3], strict=True):
        held = levels[term.highest.zone.contains(plan.view, brute_force.unit(theta, phi))]
        assert (held <= row.highest + 1e-3).all() and (held >= row.lowest - 1e-3)[held > -100].all()
    assert arrayspec.pattern_db(result, theta, phi).max() <= max(metrics["sll_db"] or 0, 0) + 0.005


@settings(max_examples=25)
@given(seeds, st.sampled_from(["auto", "pso", "ga"]))
def test_a_written_design_is_within_its_bounds_and_on_its_states(seed, optimizer):
    rng = np.random.default_rng(seed)
    pick, bits = random_specs.chooser(rng), int(rng.integers(1, 5))
    width = pick(360, 360 / 2**bits, rng.uniform(360 / 2**bits, 360))
    low, least = pick(-width / 2, rng.uniform(-200, 100)), pick(0, 0.3)
    variables = {"phase_deg": {"bits": bits, "bounds": [low, low + width], "symmetry": pick("none", "none", "mirror")}}
    variables |= pick({}, {"amplitude": {"bits": 2, "bounds": [least, 1.2]}}, {"spacing": {"bounds": [0.3, 0.7]}})
    spec = line(4, variables=variables, cost=outside(40), beam={"theta_deg": rng.uniform(-60, 60)})
    result = solve(spec | {"operating": pick({}, {}, {"scan_deg": [[10, 0]]}), "optimizer": {"name": optimizer}}, 150)
    offsets = np.array(result.design["excitation"]["phase_deg"])
    assert (offsets >= low - 1e-9).all() and (offsets <= low + width + 1e-9).all()
    states = column(result, "phase_deg") * 2**bits / 360
    assert states == approx(np.rint(states), abs=1e-7)
    if "amplitude" in variables:
        assert np.abs(column(result, "amplitude")[:, None] - np.linspace(least, 1.2, 4)).min(1) == approx(0, abs=1e-12)
    if "spacing" in variables:
        assert np.diff(column(result, "x")) == approx(0.5, abs=0.2 + 1e-12)


@settings(max_examples=20)
@given(seeds)
def test_enumeration_makes_as_many_designs_as_there_are_and_finds_the_best(seed):
    rng = np.random.default_rng(seed)
    pick, bits, theta, target = random_specs.chooser(rng), int(rng.integers(1, 3)), *rng.uniform(-60, 60, 2)
    width = pick(360, 360, rng.uniform(360 / 2**bits, 360))
    low = pick(-width / 2, rng.uniform(-200, 100))
    spec = line(4, beam={"theta_deg": theta}, variables={"phase_deg": {"bits": bits, "bounds": [low, low + width]}})
    spec |= {"cost": [{"metric": "level_db", "at_deg": target}], "constraint": [at_most("pointing_error_deg", 180)]}
    x, totals = np.arange(4) / 2 - 0.75, np.arange(2**bits) * 360 / 2**bits
    allowed = [totals[(totals + 360 * at * np.sin(np.radians(theta)) - low) % 360 <= width] for at in x]
    weights = np.exp(1j * np.radians(list(itertools.product(*allowed))))
    plan = Plan(arrayspec.load_spec(spec))
    designs = Designs(plan)
    made = plan.conditions[0].model(plan.design(designs.points(np.arange(designs.count)))).total_phase
    assert designs.count == len(np.unique(np.rint(made * 2**bits) % 2**bits, axis=0)) == len(weights)
    at_target, at_beam = np.abs(np.exp(2j * np.pi * np.outer(np.sin(np.radians([target, theta])), x)) @ weights.T)
    result = solve(spec)
    assert (result.status, result.cost) == ("optimal", approx(20 * np.log10((at_target / at_beam).min()), abs=1e-6))


def bounded_problem(rng):
    """A spec with a convex relaxation, whose limits the uniform array meets; and whether it must get a bound."""
    pick = random_specs.chooser(rng)
    spec = pick(line(9, rng.uniform(0.3, 0.8, 8).tolist()), line(8), ring(10), grid(3, 4))
    element = pick({}, {}, {}, {"model": "dipole", "axis": "y"}, {"model": "dipole", "axis": "y", "facing": "outward"})
    spec |= {"frequency_hz": 1e9, "element": element}
    if spec["geometry"]["kind"] != "circular":
        spec |= {"beam": {"theta_deg": pick(0, 20)}, "element": {} if "facing" in element else element}
        scans = {"scan_deg": [[10, 180]]}, {"frequencies_hz": [1.1e9], "steering": pick("phase", "delay")}
        spec["operating"] = pick({}, *scans)
    width = evaluate(spec).metrics["fnbw_deg"]
    spec["variables"] = pick(
        AMPLITUDES, AMPLITUDES, WEIGHTS, {"amplitude": {"bounds": [0.4, 1]}}, {"amplitude": {"bits": 4}}
    )
    masks = outside(0.6 * width)
    spec["cost"] = pick(masks, masks, SLL, [{"metric": "directivity_dbi", "weight": -2}], [{"metric": "sll_ratio"}])
    extra = pick([], [at_most("level_db", -3, outside_deg=0.7 * width)], [at_least("level_db", -6, between_deg=[0, 1])])
    spec["constraint"] = [at_most("fnbw_deg", 1.3 * width), *extra]
    return spec, spec["cost"] is masks and "facing" not in spec["element"]


def test_no_design_that_any_optimizer_finds_beats_a_bound():
    compared = 0
    for seed, name in enumerate(["de", "cmaes", "pso", "ga", "sa", "iwo"] * 2):
        spec, must_have_bound = bounded_problem(np.random.default_rng(seed))
        result, rival = solve(spec, 150), solve(spec, 1200, optimizer={"name": name, "polish": True})
        assert result.run.stopped != "impossible" or rival.status == "infeasible"
        assert not any("is dropped" in warning for warning in result.warnings)
        assert result.bound is not None or not must_have_bound or result.run.stopped == "impossible", seed
        if result.bound is not None and rival.status == "feasible":
            compared += 1
            assert result.bound <= rival.cost, seed
    assert compared >= 5


@pytest.mark.parametrize("false_claim", ["bound", "impossible"])
def test_a_proof_that_the_design_refutes_is_dropped(monkeypatch, false_claim):
    def prove(prover):
        if false_claim == "bound":
            prover.search.bound = -10.0
        else:
            prover.search.prove_impossible("so it seemed.")

    monkeypatch.setattr(Prover, "prove", prove)
    result = solve(line(10, variables=AMPLITUDES, cost=outside(15)), 60)
    assert (result.status, result.bound, result.cost < -20) == ("feasible", None, True)
    assert result.run.stopped not in ("optimal", "impossible")
    assert len(result.warnings) == 1 and "is dropped" in result.warnings[0]

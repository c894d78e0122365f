"""Modes, products and codebooks against the brute-force reference, on random specs; and solving such specs.

For a long run, which prints each seed that disagrees:  python tests/test_modes_net.py FIRST LAST [fixed | solved]
"""

import sys
import tempfile
import traceback
from pathlib import Path
from unittest import mock

import brute_force
import brute_modes
import numpy as np
import pytest
import random_modes
import random_specs
from helpers import evaluate, grid, solve, unit
from test_net import REFUSALS, differs, lobe_disagreements, patterns_of, zone_disagreements

import arrayspec
from arrayspec import output
from arrayspec.model import product


def attempt(spec):
    """The result; None if the random spec is rightly refused."""
    try:
        return solve(spec)
    except arrayspec.ArrayspecError as error:
        assert any(
            words in str(error)
            for words in (*REFUSALS, "no element that radiates", "none of the el", "3gpp element by")
        ), error
        return None


def reference(spec, name, positions, half=0.5):
    """For each condition of a mode, or of a spec without modes: its pattern, and its weights unless it is a product."""
    if factors := spec.get("modes", {}).get(name, {}).get("product"):
        ones, others = (reference(spec, factor, positions, half) for factor in factors)
        return [(brute_modes.two_way(one, other), None) for (one, _), (other, _) in zip(ones, others, strict=True)]
    alone, found = brute_modes.alone(spec, name, positions), []
    if "file" in alone["element"]:
        alone["element"] |= {"field": random_specs.FIELDS[Path(alone["element"]["file"]).stem]}
    for k, each in enumerate(brute_modes.by_condition(alone)):
        found.append((patterns_of(each, positions, half)[k], list(brute_force.conditions(each, positions))[k][2]))
    return found


def weight_disagreements(part, expected):
    given = [(part.weights, expected[0])]
    for row, weights in zip(part.conditions, expected, strict=True):
        given += (
            [(row.amplitude * np.exp(1j * np.radians(row.phase_deg)), weights)] if hasattr(row, "amplitude") else []
        )
    return [("weights", *pair) for pair in given if not np.allclose(*pair, 0, 1e-6)]


def on_the_edge(spec, name, positions, k, pattern):
    """Whether a dip is within 0.05 dB of half power, where the definition itself jumps."""
    others, own = (reference(spec, name, positions, half)[k][0].metrics() for half in (0.494, 0.506)), pattern.metrics()
    return any(differs(other[key], own[key], 0.05) for other in others for key in ("sll_db", "fnbw_deg"))


def meets_a_pole(pattern):
    """The 3GPP element jumps at its poles, where samples decide what the far lobes and minima are."""
    antennas = getattr(pattern.antenna, "factors", [pattern.antenna])
    poles = [antenna.frames[0, 1] for antenna in antennas if antenna.element.get("model") == "3gpp"]
    return any(not pattern.is_cut or abs(pole @ np.cross(pattern.beam, pattern.ways[0])) < 0.02 for pole in poles)


def disagreements(spec, result, of_lobes=True):
    wrong, positions, used, highest = [], result.positions, 0, []
    for name, part in result.modes.items() or [("", result)]:
        patterns, weights = zip(*reference(spec, name, positions), strict=True)
        if weights[0] is not None:
            wrong += weight_disagreements(part, weights)
            used = used + np.abs(weights).sum(0)
        # With a null in the beam direction, which lobe is the main one, and any level, is a matter of rounding.
        if any(p.antenna.power(p.beam) < 1e-8 * np.abs(p.antenna.weights).sum() ** 2 for p in patterns):
            return wrong
        for k, (condition, pattern) in enumerate(zip(part.conditions, patterns, strict=True) if of_lobes else ()):
            found = lobe_disagreements(condition.metrics, pattern)
            found = [each for each in found if each[0] in ("hpbw_deg", "directivity_dbi") or not meets_a_pole(pattern)]
            wrong += (
                [(name, *each) for each in found]
                if found and not on_the_edge(spec, name, positions, k, pattern)
                else []
            )
        zoned = [term for term in part.costs[:3] if term.metric == "level_db"]
        wrong += [(name, *each) for term in zoned for each in zone_disagreements(term, patterns)]
        highest += patterns
    for term in (term for term in result.costs[:3] if result.modes and term.metric == "level_db"):
        wrong += zone_disagreements(term, highest)
    layout = brute_force.layout_metrics(positions, used)
    names = ("active_elements", "min_separation", "aperture")
    return wrong + [(n, result.metrics[n], layout[n]) for n in names if differs(result.metrics[n], layout[n], 1e-9)]


def of_fixed(seed, folder, *regions):
    """Every second seed has the pairs in one place merged."""
    spec = random_modes.fixed_spec(seed, folder, *regions)
    with mock.patch.object(product, "MOST_UNMERGED", product.MOST_UNMERGED * (seed % 2)):
        result = attempt(spec)
    return result and disagreements(spec, result)


def of_solved(seed, folder):
    """The files that are written evaluate to the result, and mean to the reference what they mean to arrayspec."""
    spec, out = random_modes.problem(seed, folder), folder / f"solved{seed}"
    if not (result := attempt(spec)):
        return None
    out.mkdir()
    output.write_result(result, out)
    again, saved = evaluate(out / "design.toml"), arrayspec.load_result(out)
    wrong = [("cost", result.cost, again.cost)] * (abs(result.cost - again.cost) > 1e-4)
    wrong += [("status", result.status, again.status)] * (
        (result.status == "infeasible") != (again.status != "feasible")
    )
    for name, (one, other) in {name: (mode, again.modes[name]) for name, mode in result.modes.items()}.items():
        wrong += [(name, "metrics")] * (one.metrics != pytest.approx(other.metrics, abs=1e-4))
    assert result.name in saved._repr_html_() and arrayspec.export(saved).startswith("element")
    design = result.design | {"element": result.spec["element"], "operating": result.spec["operating"]}
    for name, mode in design.get("modes", {}).items():
        mode |= {key: table for key, table in spec["modes"][name].items() if key == "element"}
    return wrong + disagreements(design, result, of_lobes=False)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("elements")


@pytest.mark.parametrize("seed", [2, 10, 29])
def test_every_metric_equals_the_reference(folder, seed):
    assert of_fixed(seed, folder, random_modes.CUTS) == []


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("seed", [2, 29])
def test_a_solved_design_evaluates_to_its_result(folder, seed):
    assert of_solved(seed, folder) == []


def test_a_merged_product_is_the_product_of_the_fields():
    rng = np.random.default_rng(0)
    modes = {name: {"excitation": {"amplitude": rng.uniform(0.2, 1, 72).tolist()}} for name in ("one", "other")}
    modes["both"] = {"product": ["one", "other"]}
    result = evaluate(grid(8, 9, modes=modes, beam={"theta_deg": 20, "phi_deg": 30}))
    theta, phi = np.r_[20, rng.uniform(0, 90, 50)], np.r_[30, rng.uniform(0, 360, 50)]
    steering = np.exp(2j * np.pi * unit(theta, phi) @ result.positions.T)
    field = np.abs((steering @ result.modes["one"].weights) * (steering @ result.modes["other"].weights))
    assert len(result.modes["both"].elements) == 15 * 17
    assert arrayspec.pattern_db(result, theta, phi, mode="both") == pytest.approx(
        20 * np.log10(field / field[0]), abs=1e-4
    )


if __name__ == "__main__":
    checks, compared, failed = {"fixed": of_fixed, "solved": of_solved}, 0, 0
    with tempfile.TemporaryDirectory() as scratch:
        for seed in range(int(sys.argv[1]), int(sys.argv[2])):
            for kind in sys.argv[3:] or checks:
                try:
                    wrong = checks[kind](seed, Path(scratch))
                except Exception:
                    wrong = [traceback.format_exc(-4)]
                compared, failed = compared + (wrong is not None), failed + bool(wrong)
                if wrong:
                    print(seed, kind, *wrong, flush=True)
    print(f"{compared - failed} passed, {failed} failed")

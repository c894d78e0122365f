"""The beam table: hardware that is given only its codes radiates what the result says."""

import csv
import io

import brute_feed
import numpy as np
import pytest
from brute_force import Antenna, Pattern, db, groups
from helpers import at_most, grid, line, outside, positions_of
from pytest import approx
from random_hardware import shifter_table

import arrayspec

HERTZ = 1e10
STATES = shifter_table(np.random.default_rng(0))
HORN = {"source": [1, 0, 4], "exponent": 4}
STEPS = {"bounds": [0.2, 0.9], "step_db": 0.5}
BAND = {"scan_deg": [[-20, 0]], "frequencies_hz": [1.1e10]}
TILTED = {"subarrays": {"size": 2, "steering": "subarray"}, "feed": {"amplitude": [0.8, 1], "phase_deg": [10, -10]}}
CASES = {
    "bits": {"variables": {"amplitude": {"bounds": [0.3, 1], "bits": 3}, "phase_deg": {"bits": 4}}},
    "steps": {"variables": {"amplitude": STEPS}, "excitation": {"phase_bits": 5}, "operating": {"scan_cone_deg": 20}},
    "table": {"variables": {"amplitude": STEPS, "phase_deg": {"states": STATES}}, "operating": BAND},
    "failed": {"variables": {"phase_deg": {"bits": 3}}, "feed": HORN | {"failed": [2]}, "operating": BAND},
    "subarrays": {"variables": {"amplitude": STEPS, "phase_deg": {"bits": 5}}, "operating": BAND, **TILTED},
    "thinned": {
        "variables": {"on": {}},
        "excitation": {"phase_bits": 4},
        "constraint": [at_most("active_elements", 7)],
    },
    "reload": {"excitation": {"phase_states": STATES}, "feed": HORN, "operating": BAND | {"steering": "reload"}},
    "delay": {"excitation": {"phase_bits": 3}, "operating": BAND | {"steering": "delay"}},
    "grid": grid(3, excitation={"phase_bits": 3, "taper": {"kind": "hamming"}, "step_db": 2}, feed=HORN),
}


def attenuator(spec, code):
    free = spec.get("variables", {}).get("amplitude", {})
    low, high = free.get("bounds", [0, 1])
    if "bits" in free:
        return low + code * (high - low) / (2 ** free["bits"] - 1)
    return high * 10 ** (-code * free.get("step_db", spec.get("excitation", {}).get("step_db", 0)) / 20)


def shifter(spec, code):
    keys = spec.get("variables", {}).get("phase_deg", {}) | spec.get("excitation", {})
    if bits := keys.get("bits", keys.get("phase_bits")):
        assert 0 <= code < 2**bits
        return np.exp(2j * np.pi * code / 2**bits)
    return next(size * np.exp(1j * np.radians(phase)) for own, phase, size in STATES if own == code)


@pytest.mark.parametrize("name", CASES)
def test_the_codes_alone_give_the_figures_of_every_condition(cli, name):
    spec = line(8, frequency_hz=HERTZ, beam={"theta_deg": 12}, cost=outside(25)) | CASES[name]
    cli("solve", spec, "--no-plots", "--threads", 1, "--set", "budget.evaluations=60")
    result, ran = arrayspec.load_result("results/spec"), cli("export", "results/spec", "--format", "codes")
    rows, positions = list(csv.DictReader(io.StringIO(ran.out))), positions_of(result)
    count = len(positions)
    assert len(rows) == count * len(result.conditions) and ("reload" in ran.err) == (name == "delay")
    for k, condition in enumerate(result.conditions):
        own = rows[k * count : (k + 1) * count]
        assert [int(row["element"]) for row in own] == list(range(1, count + 1))
        ((theta, phi, hertz),) = {tuple(float(r[key]) for key in ("theta_deg", "phi_deg", "frequency_hz")) for r in own}
        weights = np.array(
            [attenuator(spec, int(row["amplitude_code"])) if row["amplitude_code"] else 0 for row in own]
        )
        weights = weights * [shifter(spec, int(row["phase_code"])) for row in own]
        weights *= brute_feed.factors(spec, positions, groups(spec, count), hertz / HERTZ)
        if name == "delay":  # the delay lines add the rest
            weights *= np.exp(-2j * np.pi * (hertz / HERTZ - 1) * positions[:, 0] * np.sin(np.radians(theta)))
        pattern = Pattern(Antenna(positions * hertz / HERTZ, weights, {}), result.spec["pattern"]["region"], theta, phi)
        level = db(pattern.extremes(spec["cost"][0], pattern)[1] / pattern.antenna.power(pattern.beam))
        expected = pattern.metrics() | {"directivity_dbi": pattern.directivity_dbi()}
        del expected["sll_ratio"]
        assert {key: condition.metrics[key] for key in expected} == approx(expected, abs=0.02)
        assert condition.costs == approx([level], abs=0.01)


@pytest.mark.parametrize(
    ("tables", "words"),
    [
        ({}, "the weights are continuous"),
        ({"variables": {"amplitude": {}}, "excitation": {"phase_bits": 4}}, "the amplitudes are continuous"),
        ({"variables": {"amplitude": STEPS}, "beam": {"theta_deg": 10}}, "the phases are continuous"),
    ],
)
def test_continuous_weights_have_no_codes(cli, tables, words):
    cli("solve", line(4, cost=outside(40), **tables), "--no-plots", "--set", "budget.evaluations=20")
    ran = cli("export", "results/spec", "--format", "codes")
    assert (ran.code, ran.out) == (2, "") and words in ran.err

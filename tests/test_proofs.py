"""No design that any optimizer finds beats a bound, or meets limits that were proved impossible.

For a long run, which prints each seed with a false proof:  python tests/test_proofs.py FIRST LAST
"""

import sys
import tempfile
from collections import Counter
from pathlib import Path

import pytest
import random_convex
import random_specs
from helpers import solve

from arrayspec import ArrayspecError

RIVALS = "de", "cmaes", "pso", "ga", "sa", "iwo"


def verdict(seed, folder):
    spec = random_specs.problem(seed, folder)
    try:
        result = solve(spec, 1500 if "on" in spec["variables"] else 120)
    except ArrayspecError:  # as where the element radiates nothing towards the beam
        return "refused"
    if any("is dropped" in warning for warning in result.warnings):
        return "false: refuted by its own design"
    impossible = any("proved impossible" in warning for warning in result.warnings)
    if result.bound is None and not impossible:
        return "no claim"
    rival = solve(spec, 700, optimizer={"name": RIVALS[seed % len(RIVALS)], "polish": True})
    if rival.status == "infeasible":
        return "impossible holds" if impossible else "no rival"
    if impossible or rival.cost < result.bound - 1e-6:
        return f"false: the bound is {result.bound}, and {rival.run.optimizer} reaches {rival.cost}"
    return "bound holds"


def test_no_proof_is_false(tmp_path):
    verdicts = Counter(verdict(seed, tmp_path) for seed in range(30))
    assert not [each for each in verdicts if each.startswith("false")]
    assert verdicts["bound holds"] >= 5 and verdicts["impossible holds"] >= 1


@pytest.mark.parametrize("seed", range(12))
def test_a_convex_spec_is_proved_unless_its_pointing_binds(seed):
    result = solve(random_convex.problem(seed), 600)
    if result.status != "optimal" and result.run.stopped != "impossible":
        assert result.metrics["pointing_error_deg"] > 0.49 and "pointing_error_deg" in result.unproved
        assert result.bound < result.cost


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        tally = Counter()
        for seed in range(int(sys.argv[1]), int(sys.argv[2])):
            found = verdict(seed, Path(scratch))
            tally[found.partition(":")[0]] += 1
            if found.startswith("false"):
                print(seed, found, flush=True)
        print(dict(tally))

"""Feeds, states, cones and upright panels against the brute-force reference.

For a long run, which prints each seed that disagrees:  python tests/test_hardware_built.py FIRST LAST
"""

import sys
import tempfile
from pathlib import Path

import pytest
from random_hardware import built_spec
from test_net import disagreements, evaluated

# Between them these have each key of the feed, each kind of states and of steering, cones, and both upright planes.
SEEDS = 16, 18, 20, 23, 38, 44, 45, 47, 54, 69, 282, 351


@pytest.mark.parametrize("seed", SEEDS)
def test_every_metric_equals_the_reference(tmp_path, seed):
    spec = built_spec(seed, tmp_path)
    assert disagreements(spec, evaluated(spec)) == []


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        compared = failed = 0
        for seed in range(int(sys.argv[1]), int(sys.argv[2])):
            spec = built_spec(seed, Path(scratch))
            if result := evaluated(spec):
                compared += 1
                if wrong := disagreements(spec, result):
                    failed += 1
                    print(seed, spec["pattern"]["region"], spec["geometry"]["kind"], spec["element"], wrong, flush=True)
        print(f"{compared - failed} passed, {failed} failed")

"""A change that leaves a problem's design allowed never gives a worse design.

For a long run, which prints each pair:  python tests/test_metamorphic.py FIRST LAST [EVALUATIONS]
"""

import math
import sys

import pytest
import random_mixes
from helpers import solve

WORSE_DB = 0.2


def pairs(seed, most, budget):
    """For each change, its name, by how much the cost is higher, and its result. None if there is no design."""
    spec, more = random_mixes.problem(seed, most)
    base = solve(spec, budget=budget)
    if base.status == "infeasible":
        return
    for name, changed in random_mixes.changes(seed, spec, more, base).items():
        result = solve(changed, budget=budget)
        yield name, math.inf if result.status == "infeasible" else result.cost - base.cost, result


@pytest.mark.parametrize("seed", range(1, 5))
def test_no_harmless_change_makes_the_design_worse(seed):
    losses = {name: loss for name, loss, _ in pairs(seed, 30, {"evaluations": 1500})}
    assert len(losses) == 3 and max(losses.values()) <= WORSE_DB, losses


if __name__ == "__main__":
    losses = []
    for seed in range(int(sys.argv[1]), int(sys.argv[2])):
        for name, loss, result in pairs(seed, 400, {"evaluations": int(sys.argv[3])} if sys.argv[3:] else {}):
            losses.append(loss)
            problem = f"{len(result.elements)} {result.spec['geometry']['kind']}, {' '.join(result.spec['variables'])}"
            words = f"{problem}, {result.costs[0].metric} {result.cost:.2f} in {result.run.seconds:.1f} s"
            print(seed, f"{loss:+.2f}", "WORSE" * (loss > WORSE_DB), name, "|", words, flush=True)
    print(f"{len(losses)} pairs, {sum(loss > WORSE_DB for loss in losses)} worse by over {WORSE_DB} dB")

"""What many conditions cost, on one core: a 16 x 16 radar with 6-bit phases, under 4 beams at 3 frequencies.

python tests/benchmarks/conditions.py
"""

import time
from pathlib import Path

import arrayspec
from arrayspec.driver import computing
from arrayspec.plan import evaluate
from arrayspec.plan.plan import Plan
from arrayspec.search import starts
from arrayspec.search.budget import RunBudget
from arrayspec.search.state import Search
from arrayspec.solvers.descent.descent import Descent
from arrayspec.solvers.descent.exploration import ROUGH

RADAR = Path(__file__).parents[1] / "data" / "faults" / "search_radar_mirror" / "spec.toml"


def least_ms(work, repeats):
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return 1e3 * min(times)


def steps():
    plan = Plan(arrayspec.load_spec(RADAR))
    point, descent = starts.plain(plan)[1], Descent(Search(plan, RunBudget()))
    descent.begin(point)
    descent.run(ROUGH)
    carried = {row.demand.condition for group in descent.merit.groups for row in group.carried}
    step = least_ms(lambda: descent.value_and_gradient(descent.x), 200)
    score = least_ms(lambda: evaluate.score(plan, point[None]), 10)
    print(f"one evaluation under {len(plan.conditions)} conditions: {score:.0f} ms")
    print(f"one gradient step, which carries {len(carried)} of them: {step:.1f} ms, {score / step:.0f} times less")


if __name__ == "__main__":
    with computing(1):
        steps()

"""Each hand-written part beside what would replace it, as ratios within one run. Needs the extra `bench`.

python tests/benchmarks/machinery.py
"""

import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from unittest.mock import patch

import daqp
import numba
import numpy as np
from speed import RING, side_by_side, timed

import arrayspec
from arrayspec.native import threads
from arrayspec.plan.plan import Plan
from arrayspec.solvers.minimax.kernels import step

sys.path.insert(0, str(Path(__file__).parents[1]))
from test_cone_solver import by_library, line_program


def row(part, work, other, theirs, ours):
    print(f"| {part} | {work} | {other} | {theirs:.3g} s | {ours:.3g} s | {theirs / ours:.1f}x |", flush=True)


def lanes():
    @numba.njit(fastmath=True)
    def plain(positions, directions, out):
        for m in range(len(directions)):
            real = imaginary = 0.0
            for x, y, z in positions:
                phase = 2 * np.pi * (x * directions[m, 0] + y * directions[m, 1] + z * directions[m, 2])
                real, imaginary = real + np.cos(phase), imaginary + np.sin(phase)
            out[m] = real * real + imaginary * imaginary

    rng = np.random.default_rng(0)
    plan = Plan(arrayspec.load_spec({"geometry": {"kind": "custom", "positions": rng.uniform(-4, 4, (64, 3))}}))
    model, directions, out = plan.conditions[0].model(plan.fixed), rng.uniform(-1, 1, (8192, 3)), np.empty(8192)
    times = side_by_side(lambda: plain(plan.fixed.positions[0], directions, out), lambda: model.power(directions))
    row("vector lanes", "64 elements in 8,192 directions", "a plain numba loop", *times)


def daqp_seconds(programs):
    """Only the solver's own calls, on the rows that our kernel would keep."""
    size, groups, total = programs.low.shape[1], programs.weights.shape[1], 0.0
    for hessian, values, gradients, weights, floors, low, high in zip(*programs[:3], *programs[4:], strict=True):
        ends = gradients * low, gradients * high
        least, most = values + np.minimum(*ends).sum(1), values + np.maximum(*ends).sum(1)
        heights = floors.copy()
        np.fmax.at(heights, programs.groups, least)
        kept = most >= heights[programs.groups]
        matrix = np.diag(np.concatenate([np.zeros(size), 1e-3 * weights]))  # DAQP needs it definite
        matrix[:size, :size] = hessian[:, :size]
        rows = np.hstack([gradients[kept], -np.eye(groups)[programs.groups[kept]]])
        upper = np.concatenate([high, np.full(groups, 1e30), -values[kept]])
        lower = np.concatenate([low, floors, np.full(kept.sum(), -1e30)])
        cost, kinds = np.concatenate([np.zeros(size), weights * (1 - 1e-3 * floors)]), np.zeros(len(upper), np.int32)
        start = time.perf_counter()
        daqp.solve(matrix, cost, rows, upper, lower, kinds)
        total += time.perf_counter() - start
    return total


def steps():
    long_line = {"geometry": {"kind": "linear", "elements": 100}, "cost": [{"metric": "sll_db"}]}
    long_line |= {"variables": {"amplitude": {}, "spacing": {"bounds": [0.5, 1.2]}}}
    long_line |= {"constraint": [{"metric": "fnbw_deg", "max": 2}]}
    for name, spec, evaluations in (("24 variables", RING, 2500), ("199 variables", long_line, 80)):
        spec, solve, times = (
            arrayspec.load_spec(spec, {"budget.evaluations": evaluations}),
            step.solve_steps,
            np.zeros(2),
        )

        def both(start, stop, programs, *rest, solve=solve, times=times):
            times += daqp_seconds(programs), timed(lambda: solve(start, stop, programs, *rest))

        arrayspec.solve(spec, threads=1)
        with patch.object(step, "solve_steps", both):
            arrayspec.solve(spec, threads=1)
        row("the refinement's step", f"{evaluations:,} steps of {name}", "DAQP", *times)


def cones():
    for parts, other in ((0, "HiGHS"), (1, "Clarabel")):
        program, cost, zero = line_program(300, 0, parts)
        theirs = timed(lambda p=program, c=cost, z=zero: by_library(p, c, z))
        ours = timed(lambda p=program, c=cost, z=zero: p.solve(c, z, lambda: False))
        row("the cone solver", f"a 300-element line, {'complex' if parts else 'real'} field", other, theirs, ours)


def pool():
    changes = {"optimizer.name": "pso", "optimizer.population": 100, "budget.evaluations": 200_000}
    spec = arrayspec.load_spec(RING, changes)
    with ThreadPoolExecutor(1) as executor:

        class Sleeping:
            def give(self, *job):
                self.future = executor.submit(*job) if job else None

            def wait(self):
                self.future.result()

        def sleeping():
            with patch.object(threads, "_Helper", Sleeping):
                arrayspec.solve(spec, threads=2)

        times = side_by_side(sleeping, lambda: arrayspec.solve(spec, threads=2))
    row("spinning threads", "one PSO run of 100 particles", "`ThreadPoolExecutor`", *times)


def forks():
    spec = arrayspec.load_spec(RING)

    def on_threads():
        with patch("arrayspec.native.processes._FORKS", False):
            arrayspec.solve(spec, threads=2)

    times = side_by_side(on_threads, lambda: arrayspec.solve(spec, threads=2), repeats=1)
    row("forked branches", "`solve ring12` on two cores", "threads in the kernels alone", *times)


if __name__ == "__main__":
    print("| part | work | instead | its time | ours | ratio |\n|---|---|---|---|---|---|")
    for part in (lanes, steps, cones, pool, forks):
        part()

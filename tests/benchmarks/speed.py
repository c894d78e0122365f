"""Speed beside the usual Python stack, as ratios within one run. Needs the extra `bench`.

python tests/benchmarks/speed.py [PART...]
"""

import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # the peers' products are too small for threads to help

import sys
import time
from pathlib import Path

import numpy as np
import phased_array
import pygmo
from scipy import optimize

import arrayspec
from arrayspec.findings.measurement import Measurement
from arrayspec.geometry.directions import direction
from arrayspec.native import threads
from arrayspec.pattern.accuracy import DENSE
from arrayspec.plan import evaluate
from arrayspec.plan.plan import Plan

RING = Path(__file__).parents[2] / "specs" / "ring12.toml"
BOUNDS = [0] * 12 + [0.5] * 12, [1] * 12 + [2] * 12
PHI = np.radians(np.arange(720) / 2)
WAVES = 2 * np.pi * np.stack([np.cos(PHI) - 1, np.sin(PHI)], 1)
GOAL_DB, PATIENCE_SECONDS = -17.5, 30


def numpy_cost(x):
    """The ring's sidelobe level from 720 samples, with a penalty for each limit."""
    ends = np.cumsum(x[12:])
    angles, radius = ends * (2 * np.pi / ends[-1]), ends[-1] / (2 * np.pi)
    field = np.abs(np.exp(1j * (WAVES @ (radius * np.array([np.cos(angles), np.sin(angles)])))) @ x[:12])
    slope = np.diff(field, append=field[0])
    after, before = np.argmax(slope > 0), np.argmax(slope[::-1] < 0)
    level = 20 * np.log10(field[after : 721 - before].max() / max(field[0], 1e-12) + 1e-12)
    return level + 10 * max(0, (after + before) / 2 - 46.08) + 10 * max(0, ends[-1] - 10.633)


class PygmoRing:
    def fitness(self, x):
        return [numpy_cost(x)]

    def get_bounds(self):
        return BOUNDS


def timed(work):
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def side_by_side(*works, repeats=5):
    """The least time of each, taking turns so that a busy moment of the machine hits all alike."""
    return np.min([[timed(work) for work in works] for _ in range(repeats + 1)], 0)


def row(work, theirs, ours, ratio, target):
    print(f"| {work} | {theirs} | {ours} | {ratio:,.{int(ratio < 10)}f}x | {target} |", flush=True)


def swarm():
    for population in (100, 1000):

        def theirs(size=population):
            pygmo.algorithm(pygmo.pso(gen=4000 // size - 1, seed=1)).evolve(pygmo.population(PygmoRing(), size, seed=1))
            return 4000

        changes = {"optimizer.name": "pso", "optimizer.population": population, "budget.evaluations": 500_000}
        spec = arrayspec.load_spec(RING, changes)
        slow, fast = side_by_side(theirs, lambda spec=spec: arrayspec.solve(spec), repeats=3) / [4000, 500_000]
        row(
            f"whole PSO run, {population:,} particles",
            f"{1 / slow:,.0f} designs/s",
            f"{1 / fast:,.0f}",
            slow / fast,
            "100x",
        )


def kernel():
    rng = np.random.default_rng(0)
    plan = Plan(arrayspec.load_spec({"geometry": {"kind": "custom", "positions": rng.uniform(-4, 4, (64, 3))}}))
    condition, directions = plan.conditions[0], direction(*rng.uniform(0, 180, (2, 8192)))
    model, waves = condition.model(plan.fixed), 2 * np.pi * plan.fixed.positions[0].T
    weights = np.exp(-1j * plan.view.beam @ waves)

    def theirs():
        return np.abs(np.exp(1j * (directions @ waves)) @ weights) ** 2

    assert np.allclose(theirs(), model.power(directions)[0], 0, 1e-7)
    slow, fast = side_by_side(theirs, lambda: model.power(directions), repeats=30) * 1e9 / (64 * 8192)
    row("kernel, one core", f"{slow:.1f} ns a term", f"{fast:.2f}", slow / fast, "20x")


def scipy_to_goal(seed):
    start = time.perf_counter()

    def enough(intermediate_result):
        return intermediate_result.fun <= GOAL_DB or time.perf_counter() - start > PATIENCE_SECONDS

    options = {"popsize": 3, "maxiter": 10**6, "tol": 0, "polish": False}
    found = optimize.differential_evolution(numpy_cost, optimize.Bounds(*BOUNDS), seed=seed, callback=enough, **options)
    return time.perf_counter() - start if found.fun <= GOAL_DB else np.inf


def time_to_goal():
    ours, theirs = [], []
    for seed in range(5):
        history = arrayspec.solve(arrayspec.load_spec(RING, {"optimizer.seed": seed})).run.history
        ours.append(next((seconds for _, seconds, cost in history if cost <= GOAL_DB), np.inf))
        theirs.append(scipy_to_goal(seed))
    reached = f"{np.isfinite(theirs).sum()} of 5 get there"
    slow, fast = min(np.median(theirs), PATIENCE_SECONDS), np.median(ours)
    beside = f"{'over ' * bool(slow == PATIENCE_SECONDS)}{slow:.1f} s; {reached}"
    row(f"time to {GOAL_DB} dB", beside, f"{fast:.2f}", slow / fast, "30x")


def large_arrays():
    grid = {"kind": "rectangular", "rows": 32, "columns": 32, "spacing": 0.5}
    scattered = {"kind": "custom", "positions": np.random.default_rng(0).uniform(-8, 8, (1024, 2))}
    return (
        ("32 x 32 grid", Plan(arrayspec.load_spec({"geometry": grid}))),
        ("1,024 irregular", Plan(arrayspec.load_spec({"geometry": scattered}))),
    )


def hemisphere():
    theta, phi = np.meshgrid(np.linspace(0, np.pi / 2, 181), np.linspace(0, 2 * np.pi, 361), indexing="ij")
    for (name, plan), target in zip(large_arrays(), ("100x", "30x"), strict=True):
        x, y, _ = plan.fixed.positions[0].T
        slow = min(
            timed(lambda x=x, y=y: phased_array.array_factor_vectorized(theta, phi, x, y, np.ones(1024), 2 * np.pi))
            for _ in range(2)
        )
        (fast,) = side_by_side(lambda plan=plan: Measurement(plan, plan.fixed))
        row(f"hemisphere and all metrics, {name}, one core", f"{slow:.2f} s", f"{fast:.4f}", slow / fast, target)


def two_threads():
    ring = Plan(arrayspec.load_spec(RING))
    rings = ring.design(np.random.default_rng(0).random((1000, ring.size)))
    grid = Plan(arrayspec.load_spec(RING.with_name("thinned_grid.toml")))
    points = np.random.default_rng(0).random((100, grid.size))
    works = {
        "measuring 1,000 rings densely": lambda: evaluate.measure(ring, rings, ring.queries, DENSE),
        "scoring 100 thinned 32 x 32 grids": lambda: evaluate.score(grid, points),
    }
    for name, work in works.items():

        def on(count, work=work):
            with threads.using(count):
                for _ in range(4):
                    work()

        slow, fast = side_by_side(lambda: on(1), lambda: on(2), repeats=20) / 4
        row(f"two threads, {name}", f"{slow * 1e3:.1f} ms on one", f"{fast * 1e3:.1f}", slow / fast, "1.7x")
    for name in ("ring12", "thinned_grid", "ffa_ncaa10"):
        spec = arrayspec.load_spec(RING.with_name(f"{name}.toml"))
        slow, fast = side_by_side(*(lambda n=n, spec=spec: arrayspec.solve(spec, threads=n) for n in (1, 2)), repeats=2)
        row(f"two cores, all of `solve {name}`", f"{slow:.1f} s on one", f"{fast:.1f}", slow / fast, "1.7x")


if __name__ == "__main__":
    print("| work | beside | arrayspec | ratio | target |\n|---|---|---|---|---|")
    for part in (swarm, kernel, time_to_goal, hemisphere, two_threads):
        if part.__name__ in sys.argv[1:] or not sys.argv[1:]:
            part()

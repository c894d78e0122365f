"""Time and memory of `evaluate` over the hemisphere as arrays grow, each in a process of its own.

python tests/benchmarks/scale.py
"""

import multiprocessing
import resource
import time

import numpy as np

import arrayspec


def measure(side, irregular):
    geometry = {"kind": "rectangular", "rows": side, "columns": side, "spacing": 0.5}
    if irregular:
        geometry = {"kind": "custom", "positions": np.random.default_rng(0).uniform(0, side / 2, (side**2, 2))}
    spec, times = arrayspec.load_spec({"geometry": geometry}), []
    for _ in range(3):
        start = time.perf_counter()
        arrayspec.evaluate(spec)
        times.append(time.perf_counter() - start)
    return f"{min(times):.2f} s | {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024:.0f} MB"


if __name__ == "__main__":
    print("| elements | grid: time | peak memory | irregular: time | peak memory |\n|---|---|---|---|---|")
    with multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1) as pool:
        pool.apply(measure, (4, False))  # compiling takes memory of its own
        for side in (10, 32, 100):
            print(f"| {side**2:,} | {pool.apply(measure, (side, False))} | {pool.apply(measure, (side, True))} |")

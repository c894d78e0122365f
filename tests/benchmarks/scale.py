"""Time and memory of `evaluate` over the hemisphere as arrays grow, each in a process of its own and on one core.

Beside each is the time that FINUFFT takes for a bare 1500 x 1500 pattern of the same elements, without their heights.

python tests/benchmarks/scale.py
"""

import multiprocessing
import resource
import time

import finufft
import numpy as np

import arrayspec

COSINE = {"model": "cosine"}


def grid(side, spacing=0.5):
    return {"kind": "rectangular", "rows": side, "columns": side, "spacing": spacing}


def scattered(count, width, height=0.0):
    positions = np.random.default_rng(0).uniform(0, 1, (count, 3)) * [width, width, height]
    return {"kind": "custom", "positions": positions if height else positions[:, :2]}


CASES = {
    "10 x 10 grid": (grid(10), {}),
    "32 x 32 grid": (grid(32), {}),
    "100 x 100 grid": (grid(100), {}),
    "1,024 irregular, 16 wavelengths wide": (scattered(1024, 16), {}),
    "10,000 irregular, 50 wide": (scattered(10_000, 50), {}),
    "10,000 irregular cosine elements, 50 wide": (scattered(10_000, 50), COSINE),
    "141 x 141 cosine elements, 2.4 apart": (grid(141, 2.4), COSINE),
    "256 cosine elements, 400 wide and 1 high": (scattered(256, 400, 1), COSINE),
}


def seconds(work):
    """The processor time of the best of three runs, or of one if that is long."""
    times = []
    while len(times) < 3 and sum(times) < 3:
        start = time.process_time()
        work()
        times.append(time.process_time() - start)
    return min(times)


def measure(geometry, element):
    spec = arrayspec.load_spec({"geometry": geometry, "element": element, "pattern": {"region": "hemisphere"}})
    arrayspec.evaluate(arrayspec.load_spec({"geometry": grid(4), "element": element}))  # loads the kernels
    results = []
    own = seconds(lambda: results.insert(0, arrayspec.evaluate(spec, threads=1).elements))
    megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    x, y = 2 * np.pi / 750 * np.array([[row.x for row in results[0]], [row.y for row in results[0]]])
    weights = np.ones(len(x), complex)
    transform = seconds(lambda: finufft.nufft2d1(x, y, weights, (1500, 1500), eps=1e-9, nthreads=1, upsampfac=1.25))
    return f"{own:.2f} s | {megabytes:.0f} MB | {transform:.2f} s"


if __name__ == "__main__":
    print("| array | evaluate | peak memory | FINUFFT, 1500 x 1500 |\n|---|---|---|---|")
    with multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1) as pool:
        pool.apply(measure, (scattered(1024, 16), {}))  # compiling takes memory of its own
        for name, case in CASES.items():
            print(f"| {name} | {pool.apply(measure, case)} |", flush=True)

"""How long `tolerance` takes for 1,000 builds of a 16 x 16 panel under 12 conditions.

python tests/benchmarks/builds.py [builds [threads]]
"""

import sys
import time

import arrayspec

PANEL = {
    "frequency_hz": 28e9,
    "geometry": {"kind": "rectangular", "rows": 16, "columns": 16, "spacing": 0.5},
    "element": {"model": "cosine", "exponent": 1.5},
    "excitation": {"taper": {"kind": "taylor", "sll_db": 30}, "phase_bits": 6},
    "operating": {"scan_deg": [[45, 0], [45, 45], [45, 90]], "frequencies_hz": [27e9, 29e9]},
    "constraint": [{"metric": "sll_db", "max": -22}],
}
ERRORS = {"amplitude_db": 0.5, "phase_deg": 5, "failure_rate": 0.01}

if __name__ == "__main__":
    count, result = int(sys.argv[1]) if sys.argv[1:] else 1000, arrayspec.evaluate(arrayspec.load_spec(PANEL))
    threads = int(sys.argv[2]) if sys.argv[2:] else None
    print("| errors | builds | conditions | seconds | seconds of all cores | yield |\n|---|---|---|---|---|---|")
    for errors, trials in ((ERRORS, count), (ERRORS | {"position": 0.005}, max(count // 100, 2))):
        clock, cores = time.perf_counter(), time.process_time()
        found = arrayspec.tolerance(result, trials=trials, threads=threads, **errors)
        times = f"{time.perf_counter() - clock:.1f} | {time.process_time() - cores:.1f}"
        print(f"| {', '.join(errors)} | {trials} | {len(result.conditions)} | {times} | {found['yield']:.3f} |")

"""Whole commands with and without compiled kernels at hand, and against another checkout if one is named.

python tests/benchmarks/startup.py [OTHER_CHECKOUT]
"""

import compileall
import os
import resource
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

ROOT = Path(__file__).parents[2]
SOLVED = ("wide_null", "panel_28ghz", "sparse_disc")
LIBRARIES = "import numpy, numba, pydantic, typer"
REPEATS = 7  # of the short commands, of which the quickest counts


def seconds(folder, *arguments):
    """Of the clock and of all cores, for one run of Python. The folder holds the package and its kernels."""
    env = os.environ | {"NUMBA_CACHE_DIR": folder, "PYTHONPATH": folder}
    start, before = time.perf_counter(), resource.getrusage(resource.RUSAGE_CHILDREN)
    subprocess.run([sys.executable, *arguments], cwd=folder, env=env, capture_output=True, check=True)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return time.perf_counter() - start, sum(after[:2]) - sum(before[:2])


def measured(checkout, name):
    """A first solve, a later one, and then `evaluate` of its design and the bare imports."""
    with tempfile.TemporaryDirectory() as folder:
        package = Path(folder, "arrayspec")  # as an installer leaves it: with bytecode, and without kernels
        shutil.copytree(checkout / "arrayspec", package, ignore=shutil.ignore_patterns("__pycache__"))
        compileall.compile_dir(package, quiet=1)
        solve = "-m", "arrayspec", "solve", checkout / "specs" / f"{name}.toml"
        evaluate = "-m", "arrayspec", "evaluate", f"results/{name}/design.toml", "--out", "again", "--no-plots"
        first, later = seconds(folder, *solve), seconds(folder, *solve)
        short = [[seconds(folder, *words) for words in (evaluate, ("-c", LIBRARIES))] for _ in range(REPEATS)]
    return first, later, *map(min, zip(*short, strict=True))


def cell(pair):
    return "{:.2f} ({:.2f})".format(*pair) if pair else ""


def over(one, other):
    return one[0] / other[0], one[1] / other[1]


if __name__ == "__main__":
    checkouts = {"other": Path(sys.argv[1]).resolve(), "this": ROOT} if sys.argv[1:] else {"this": ROOT}
    print("Seconds and ratios of the clock, and in brackets of all cores.\n")
    print(
        "| spec | checkout | first solve | over the other's | later solve | difference | over the other's "
        "| evaluate --no-plots | over the imports |"
    )
    print("|---" * 9 + "|")
    for name in SOLVED:
        other = None
        for label, checkout in checkouts.items():
            first, later, evaluate, imports = measured(checkout, name)
            extra = first[0] - later[0], first[1] - later[1]
            of_first, of_extra = map(over, (first, extra), other) if other else (None, None)
            cells = map(cell, (first, of_first, later, extra, of_extra, evaluate, over(evaluate, imports)))
            print(f"| {name} | {label} | {' | '.join(cells)} |", flush=True)
            other = first, extra

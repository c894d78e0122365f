"""`auto` on large arrays, shaped beams and whole systems. One seed takes 30 minutes.

python tests/benchmarks/challenges.py [--seed 0] [--seconds S] [--out DIR] [PROBLEM...]
"""

import argparse
import json
from pathlib import Path

import arrayspec

PROBLEMS = json.loads(Path(__file__).with_name("challenges.json").read_text())["problems"]


def row(problem, seed, seconds, out):
    result = arrayspec.solve(arrayspec.load_spec(problem["spec"], {"optimizer.seed": seed, "budget.seconds": seconds}))
    if out:
        (out / f"{problem['id']}-{seed}.json").write_text(result.to_json())
    figures = problem["published_db"], problem["best_known_db"], result.cost
    cells = ["" if figure is None else f"{figure:.2f}" for figure in figures]
    return [problem["id"], *cells, result.status, f"{seconds:g}"]


if __name__ == "__main__":
    parser = argparse.ArgumentParser()
    parser.add_argument("problems", nargs="*")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--seconds", type=float, help="instead of each problem's own")
    parser.add_argument("--out", type=Path, help="an existing folder for the results")
    options = parser.parse_args()
    print("| problem | published | best known | arrayspec | status | seconds |")
    print("|---" * 6 + "|")
    for problem in PROBLEMS:
        if problem["id"] in options.problems or not options.problems:
            cells = row(problem, options.seed, options.seconds or problem["seconds"], options.out)
            print("|", " | ".join(cells), "|", flush=True)

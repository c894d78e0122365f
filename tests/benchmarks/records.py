"""`auto` on 24 problems, beside the published and the best known figures. By default it takes half an hour.

python tests/benchmarks/records.py [--seeds 10] [--seconds 20] [--out DIR] [PROBLEM...]
"""

import argparse
import json
from pathlib import Path

import numpy as np

import arrayspec

PROBLEMS = json.loads(Path(__file__).with_name("records.json").read_text())["problems"]


def row(problem, seeds, seconds, out):
    specs = (
        arrayspec.load_spec(problem["spec"], {"optimizer.seed": k, "budget.seconds": seconds}) for k in range(seeds)
    )
    results = [arrayspec.solve(spec) for spec in specs]
    for seed, result in enumerate(results if out else []):
        (out / f"{problem['id']}-{seed}.json").write_text(result.to_json())
    costs = np.array([np.inf if result.status == "infeasible" else result.cost for result in results])
    goal, first = problem["best_known_db"] + 0.1, results[0]
    times = [next((seconds for _, seconds, cost in result.run.history if cost <= goal), np.inf) for result in results]
    bound = "" if first.bound is None else "optimal" if first.status == "optimal" else f"{first.bound:.2f}"
    figures = problem["published_db"], problem["best_known_db"], costs.min(), np.median(costs), costs.max()
    cells = ["" if figure is None else f"{figure:.2f}" for figure in figures]
    return [problem["id"], *cells, f"{(costs <= goal).sum()}/{seeds}", f"{np.median(times):.2f}", bound]


if __name__ == "__main__":
    parser = argparse.ArgumentParser()
    parser.add_argument("problems", nargs="*")
    parser.add_argument("--seeds", type=int, default=10)
    parser.add_argument("--seconds", type=float, default=20)
    parser.add_argument("--out", type=Path, help="an existing folder for the results")
    options = parser.parse_args()
    print("| problem | published | best known | best | median | worst | matched | seconds to match | bound |")
    print("|---" * 9 + "|")
    for problem in PROBLEMS:
        if problem["id"] in options.problems or not options.problems:
            print("|", " | ".join(row(problem, options.seeds, options.seconds, options.out)), "|", flush=True)

"""The specs in tests/data/faults that mix features, each with its own budget and held to its `want` line: 5 minutes.

python tests/benchmarks/searches.py [CASE...]
"""

import sys
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1]))
import wants

import arrayspec

if __name__ == "__main__":
    print("| case | wanted | cost | status | seconds | missed |")
    print("|---" * 6 + "|")
    for case in sys.argv[1:] or wants.cases("search_*"):
        spec = wants.FAULTS / case / "spec.toml"
        want, result = wants.wanted(spec), arrayspec.solve(arrayspec.load_spec(spec))
        missed = wants.misses(want, int(result.status == "infeasible"), result.model_dump())
        cells = case, want.get("cost_below", ""), f"{result.cost:.2f}", result.status, f"{result.run.seconds:.0f}"
        print("|", " | ".join(map(str, [*cells, "; ".join(missed)])), "|", flush=True)

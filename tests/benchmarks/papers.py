"""Each paper's examples with the paper's own algorithm and no polish, over 20 seeds.

python tests/benchmarks/papers.py
"""

import json
from pathlib import Path

import numpy as np

import arrayspec

ROOT = Path(__file__).parents[2]
DESIGNS = {design["id"]: design for design in json.loads((ROOT / "tests/data/published.json").read_text())["designs"]}
SEEDS = 20
ALONE = {"optimizer.polish": False, "optimizer.restarts": 0}
YANG = {"optimizer.repulsion": False, "optimizer.population": 40, "optimizer.alpha": 0.5, "optimizer.alpha_decay": 0.02}


def examples():
    """A spec, changes to it, and the published design or else the printed figure."""
    for count in (8, 10, 12):
        yield f"ffa_ncaa{count}", ALONE if count == 12 else {}, f"ffa_ncaa{count}"
    yield "ffa_ncaa12", ALONE | YANG | {"budget.iterations": 500}, None
    for count in (8, 10, 12):
        yield f"ssa_ncaa{count}", {}, f"ssa_ncaa{count}"
    yield "ssa_ncaa12", {"optimizer.leaders": 0.5}, None
    for ring in ("uca10_phi90", "uca10_phi0", "uca12_phi90", "uca12_phi0"):
        for name in ("aco", "ga", "iwo"):
            yield f"aco_{ring}", {} if name == "aco" else {"optimizer.name": name}, f"{name}_{ring}"
    widths = {"cha24_thin": (52.1, 43.4, 49.1), "cha24_amp": (62.8, 57.2, 51.2), "cha30_amp": (53.6, 43.6, 43.2)}
    printed = {"ipso": (-35.56, -27.97, -26.49), "pso": (-30.70, -25.05, -24.41)}  # their vectors are lost
    for case, limits in widths.items():
        for k, gap in enumerate((50, 55, 60)):
            spacing = {"geometry.radii.1": 1 + gap / 100, "constraint.0.max": limits[k]} if k else {}
            for name in ("ipso", "pso"):
                changes = spacing | ({"optimizer.name": name} if name == "pso" else {})
                yield f"ipso_{case}", changes, printed[name][k] if "30" in case else f"{name}_{case}_d{gap}"
    for case, figure in (("ula10_amp", -24), ("ura5x5_amp", -26.21), ("ula10_phase", -16.49), ("ura5x5_phase", -18.98)):
        yield f"pso_{case}", {}, figure
    yield "pso_ula10_amp", {"optimizer.name": "ga"}, None
    yield "pso_ula10_one_null", {}, None
    yield "pso_ula10_two_nulls", {}, None


def row(name, changes, source):
    path, printed, measured = ROOT / "specs" / f"{name}.toml", source, None
    if isinstance(source, str):
        printed = DESIGNS[source]["printed"]["sll_db"]
        measured = arrayspec.evaluate(arrayspec.load_spec(DESIGNS[source]["spec"])).metrics["sll_db"]
    results = [arrayspec.solve(arrayspec.load_spec(path, changes | {"optimizer.seed": k})) for k in range(SEEDS)]
    met = np.array([result.status != "infeasible" for result in results])
    levels = [r.costs[0].value if r.costs[0].metric == "level_db" else r.metrics["sll_db"] for r in results]
    levels = np.where(met, levels, np.inf)
    figures = printed, measured, np.median(levels), levels.min()
    cells = ["" if f is None else "none" if np.isinf(f) else f"{f:.2f}" for f in figures]
    sets = " ".join(f"{key}={json.dumps(value).strip(chr(34))}" for key, value in changes.items())
    nulls = f", nulls {np.median([r.costs[1].value for r in results]):.0f}" if "null" in name else ""
    return f"| {name} | {f'`{sets}`' if sets else ''} | {' | '.join(cells)}{nulls} | {met.sum()} |"


if __name__ == "__main__":
    print("| spec | `--set` | printed | measured again | median | best | feasible |\n" + "|---" * 7 + "|")
    for example in examples():
        print(row(*example), flush=True)

"""Random specs that an engineer would call convex: a fixed layout, free weights, one cost, and upper masks.

To count those that `auto` proves:  python tests/random_convex.py
"""

from collections import Counter

import numpy as np
from helpers import evaluate, solve
from random_specs import chooser


def layout(rng):
    """The tables of an array and its beam, and about the angle from the beam to the first null."""
    pick = chooser(rng)
    kind, theta = pick("line", "line", "uneven", "ring", "grid", "grid on a cut"), pick(0.0, rng.uniform(5, 40))
    count, spacing, side = int(rng.integers(8, 33)), pick(0.5, 0.5, rng.uniform(0.45, 0.58)), int(rng.integers(4, 8))
    spec = {"beam": {"theta_deg": theta, "phi_deg": 0}, "pattern": {"region": "elevation"}}
    spec["element"] = pick({}, {}, {"model": "cosine", "exponent": pick(1, 2)})
    if kind == "ring":
        count = count // 2 + 4
        spec = {"geometry": {"kind": "circular", "elements": count, "spacing": spacing}}
        spec |= {"beam": {"theta_deg": 90, "phi_deg": theta}, "pattern": {"region": "azimuth"}}
        return spec, 140 / (count * spacing)
    if kind in ("line", "uneven"):
        gaps = spacing if kind == "line" else rng.uniform(0.45, 0.6, count - 1).tolist()
        spec["geometry"] = {"kind": "linear", "elements": count, "spacing": gaps}
    else:
        spec["geometry"], count = {"kind": "rectangular", "rows": side, "columns": side, "spacing": spacing}, side
        spec["pattern"]["region"] = "hemisphere" if kind == "grid" else "elevation"
    return spec, np.degrees(1 / (count * spacing)) / np.cos(np.radians(theta))


def problem(seed):
    rng = np.random.default_rng([seed, 2])
    pick, (spec, null_deg) = chooser(rng), layout(rng)
    spec["variables"] = pick({"amplitude": {}}, {"amplitude": {}, "phase_deg": {}})
    sidelobes = {"metric": "level_db", "outside_deg": float(min(null_deg * rng.uniform(1.2, 1.7), 60))}
    at = {"elevation": -rng.uniform(45, 70), "azimuth": rng.uniform(120, 200)}.get(spec["pattern"]["region"], [60, 170])
    null = pick([], [], [{"metric": "level_db", "at_deg": [at], "max": -45}])
    directivity = {"metric": "directivity_dbi"}
    aim = pick("sidelobes", "directivity", "directivity", "both")
    if aim == "directivity":
        masks = pick([], *[[sidelobes | {"max": -rng.uniform(12, 22)}]] * 3)
        return spec | {"cost": [directivity | {"weight": -1}], "constraint": masks + null}
    spec |= {"cost": [sidelobes], "constraint": null}
    if aim == "both":
        uniform = evaluate({key: spec[key] for key in spec.keys() - {"variables"}}).metrics["directivity_dbi"]
        spec["constraint"] = [*null, directivity | {"min": uniform - rng.uniform(0.3, 1.2)}]
    return spec


if __name__ == "__main__":
    results = (solve(problem(seed), budget={"seconds": 5}) for seed in range(100))
    for outcome, count in Counter(result.unproved or result.run.stopped for result in results).most_common():
        print(count, outcome)

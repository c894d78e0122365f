"""Random specs with a shaped beam or a floor, on an even line with free complex weights."""

import numpy as np
from helpers import at_least, at_most, line
from random_specs import chooser


def problem(seed):
    rng = np.random.default_rng([seed, 3])
    pick, count = chooser(rng), int(rng.integers(6, 13))
    spec = line(count, pick(0.5, 0.5, rng.uniform(0.42, 0.6)), variables={"amplitude": {}, "phase_deg": {}})
    spec["element"] = pick({}, {}, {"model": "cosine"}, {"model": "dipole", "axis": "x"})
    low, guard = rng.uniform(4, 12), rng.uniform(0.8, 1.5) * 115 / count
    high = low + rng.uniform(15, 30)
    zone = {"between_deg": [low, high], "shape": pick("flat", "cosecant")}
    others = {"between_deg": [[-90, low - guard], [high + guard, 90]]}
    sidelobes, ripple = {"metric": "level_db", **others}, at_most("ripple_db", rng.uniform(0.5, 3))
    mask, directivity = at_most("level_db", -rng.uniform(10, 30), **others), {"metric": "directivity_dbi", "weight": -1}
    if rng.random() < 0.35:
        fill = at_least("level_db", -rng.uniform(12, 22), between_deg=[0, high])
        return (
            spec
            | {"cost": [pick({"metric": "level_db", "between_deg": [-90, -guard]}, directivity)]}
            | {"constraint": [fill, at_most("level_db", 1)]}
        )
    cost, limits = pick(
        (sidelobes, [ripple, at_most("level_db", 1)]),
        (sidelobes, [at_least("level_db", -3, **zone), at_most("level_db", 1)]),
        ({"metric": "ripple_db"}, [mask]),
        ({"metric": "gain_dbi", "weight": -1, **zone}, pick([], [mask])),
        (directivity, [ripple, mask]),
    )
    return spec | {"beam": {"coverage": zone}, "cost": [cost], "constraint": limits}

"""Random problems that mix features, and changes to a problem that leave its design allowed."""

import copy

import numpy as np
from helpers import at_least, at_most, evaluate, grid, line, ring
from random_specs import chooser


def _array(rng, most):
    """The tables of an array and its beam; about the angle from the beam to the first null; and its free geometry."""
    pick, count = chooser(rng), round(12 * (most / 12) ** rng.random())
    kind, spacing = pick("line", "line", "grid", "grid", "ring", "scattered"), pick(0.5, 0.5, 0.55)
    if kind == "line":
        return line(count, spacing), np.degrees(1 / (count * spacing)), {"spacing": {"bounds": [0.45, 0.9]}}
    if kind == "ring":
        count = min(count, 64)
        return ring(count, spacing), 140 / (count * spacing), {"spacing": {"bounds": [0.4, 0.8]}}
    side = max(4, int(count**0.5))
    if kind == "grid":
        spec = grid(side, spacing=spacing)
        spec["geometry"]["lattice"] = pick("square", "square", "triangular")
        return spec, np.degrees(1.15 / (side * spacing)), {"spacing": {"bounds": [0.45, 0.65]}}
    half = 0.42 * side
    spec = {"geometry": {"kind": "custom", "elements": side**2}, "constraint": [at_least("min_separation", 0.5)]}
    return spec | {"variables": {"positions": {"bounds": [-half, half]}}}, np.degrees(0.62 / half), {}


def problem(seed, most=400):
    """A spec of 12 to `most` elements, and the variables that it could have besides."""
    rng = np.random.default_rng([seed, 3])
    pick, (spec, null_deg, geometry) = chooser(rng), _array(rng, most)
    kind = spec["geometry"]["kind"]
    if kind != "circular":
        theta = pick(0, 0, 0, 20)
        spec |= {"beam": {"theta_deg": theta}, "element": pick({}, {}, {"model": "cosine"})}
        operating = pick({}, {}, {}, {"scan_deg": [[25, 0]]}, {"frequencies_hz": [0.98e9, 1.02e9]})
        spec |= {"frequency_hz": 1e9, "operating": operating}
        null_deg *= 1.12 if theta or operating else 1
    elif rng.random() < 0.4:
        spec["element"] = {"model": "cosine", "facing": "outward"}
    amplitude = pick({}, {}, {"bounds": [0.25, 1]}, {"bounds": [0.125, 1], "bits": 3})
    more = {"amplitude": amplitude, "on": {}, "phase_deg": pick({}, {}, {"bits": 4})} | geometry
    if kind != "custom":
        names = pick(
            ["amplitude"], ["amplitude"], ["on"], ["phase_deg"], ["amplitude", "phase_deg"], ["amplitude", "on"]
        )
        names = ["spacing"] if kind != "rectangular" and rng.random() < 0.2 else names
        spec["variables"] = {name: more.pop(name) for name in names}
    if kind == "linear" and "spacing" in more and spec["geometry"]["elements"] % 2 == 0 and rng.random() < 0.2:
        spec["subarrays"] = {"size": 2}
    edge = float(min(null_deg * rng.uniform(1.15, 1.5), 60))
    sidelobes, limits = {"metric": "level_db", "outside_deg": edge}, spec.get("constraint", [])
    aim = pick("level", "level", "level", "sll", "directivity", "eirp")
    if aim == "sll":
        spec |= {"cost": [{"metric": "sll_db"}], "constraint": [*limits, at_most("fnbw_deg", 2 * edge)]}
    elif aim == "level" or "amplitude" not in spec["variables"] or kind == "circular":
        spec |= {"cost": [sidelobes], "constraint": limits}
    else:
        cost = {"metric": "directivity_dbi" if aim == "directivity" else "eirp_dbw", "weight": -1}
        spec |= {"cost": [cost], "constraint": [sidelobes | {"max": -rng.uniform(15, 19)}]}
    return spec | {"optimizer": {"seed": seed}}, more


def _slack_limits(result):
    """Each is some way from what the design has."""
    edge = result.metrics["hpbw_deg"] / 4
    probes = [{"metric": "taper_loss_db"}, {"metric": "level_db", "inside_deg": edge, "weight": -1}]
    loss, floor = (row.value for row in evaluate(result.design | {"cost": probes}).costs)
    found = result.metrics
    limits = [
        at_most("taper_loss_db", loss + 0.5),
        at_least("level_db", floor - 2, inside_deg=edge),
        at_least("directivity_dbi", found["directivity_dbi"] - 0.7),
        at_most("hpbw_deg", 1.2 * found["hpbw_deg"]),
        at_most("active_elements", found["active_elements"] + 2),
        at_most("dynamic_range_db", found["dynamic_range_db"] + 3),
        at_most("aperture", found["aperture"] + 0.5),
    ]
    return limits + [at_most("sll_db", found["sll_db"] + 3)] * (found["sll_db"] is not None)


def changes(seed, spec, more, result):
    """A slack limit, one more variable, and a key that changes nothing; each as its name and the changed spec."""
    rng = np.random.default_rng([seed, 4])
    pick, found = chooser(rng), {}
    limit = pick(*_slack_limits(result))
    found[f"slack {limit['metric']}"] = spec | {"constraint": [*spec["constraint"], limit]}

    if result.metrics["pointing_error_deg"] > 0.45:  # free phases would bring a limit on that
        more = {name: variable for name, variable in more.items() if name != "phase_deg"}
    is_broadside = spec.get("beam") == {"theta_deg": 0} and "scan_deg" not in spec["operating"]
    if "phase_deg" in more and not is_broadside:  # the states would round the steering phases too
        more["phase_deg"] = {}
    if "bits" in spec["variables"].get("phase_deg", {}) or "subarrays" in spec:
        more.pop("spacing", None)
    name = pick(*more)
    found[f"free {name}"] = spec | {"variables": spec["variables"] | {name: more[name]}}

    idle = {"a cost of no weight": spec | {"cost": [*spec["cost"], {"metric": "directivity_dbi", "weight": 0}]}}
    if is_broadside and "phase_deg" not in spec["variables"]:
        idle["phase_bits"] = spec | {"excitation": {"phase_bits": 5}}
    if "beam" in spec:
        again = copy.deepcopy(spec)
        again["operating"].setdefault("scan_deg", []).append([spec["beam"]["theta_deg"], 0])
        if "bits" not in spec["variables"].get("phase_deg", {}):
            idle["the beam as a scan angle"] = again
    if result.status == "optimal" and spec["variables"] == {"amplitude": {}} and spec["geometry"]["kind"] == "linear":
        idle["mirror"] = spec | {"variables": {"amplitude": {"symmetry": "mirror"}}}
    name = pick(*idle)
    return found | {name: idle[name]}

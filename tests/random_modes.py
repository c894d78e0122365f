"""Random specs with modes, products and codebooks, on top of all of `random_hardware`."""

import brute_force
import numpy as np
import random_hardware
import random_specs
from random_specs import chooser

CUTS = ("azimuth", "elevation")


def _element(rng, folder, moves):
    """One that a product takes."""
    pick = chooser(rng)
    coupled = {"model": "dipole", "axis": pick("x", "y", "z"), "coupling": True, "source_ohms": rng.uniform(20, 150)}
    return pick(
        {"model": "isotropic"},
        {"model": "cosine", "exponent": rng.uniform(1, 4), "facing": pick("z", "z", "x")},
        {"model": "dipole", "axis": pick("x", "y", "z")},
        {"model": "3gpp", "facing": "z"},  # any other has its poles, where it jumps, at the zenith
        {"file": random_specs.write_element(folder, "lopsided"), "facing": pick("z", "x")},
        {"model": "isotropic"} if moves else coupled,
    )


def _codebook(rng, spec, count):
    hertz = [spec["frequency_hz"], *spec["operating"].get("frequencies_hz", [])]
    tunings = chooser(rng)([{}], [{"frequency_hz": each} for each in hertz])
    return [
        {"theta_deg": theta, "phi_deg": phi, **tuning}
        | {"amplitude": rng.uniform(0.3, 1, count).tolist(), "phase_deg": rng.normal(0, 20, count).tolist()}
        for theta, phi in dict.fromkeys((float(theta), float(phi)) for theta, phi in brute_force.beams(spec))
        for tuning in tunings
    ]


def _mode(rng, spec, folder, count):
    pick, mode, groups, moves = chooser(rng), {}, count, "variables" in spec
    if rng.random() < 0.35 and not moves:
        mode["subarrays"], groups = random_specs.subarrays(rng, spec["geometry"], count)
    if rng.random() < 0.4 and count > 3:
        mode["elements"] = (rng.permutation(count)[: rng.integers(3, count)] + 1).tolist()
    if rng.random() < 0.35:
        mode["element"] = _element(rng, folder, moves)
    weights = {"amplitude": rng.uniform(0.3, 1, groups).tolist(), "phase_deg": rng.normal(0, 15, groups).tolist()}
    states = pick({}, {}, {"step_db": 1.5}, {"phase_bits": 4}, {"phase_states": random_hardware.shifter_table(rng)})
    return mode | {"excitation": pick({}, weights, weights) | states}


def fixed_spec(seed, folder, regions=(*CUTS, "hemisphere", "sphere")):
    """Two modes, and mostly their product; or else no modes, and a codebook. Its geometry may be free."""
    rng, spec = np.random.default_rng([seed, 6]), random_hardware.built_spec(seed, folder, regions)
    pick, count = chooser(rng), random_specs.geometry(np.random.default_rng(seed))[1]
    kind = pick("product", "product", "product", "apart", "codebook")
    for key in ("scan_cone_deg", "scan_step_deg") * (spec["pattern"]["region"] not in CUTS):  # only to save time
        spec["operating"].pop(key, None)
    if kind == "codebook":
        spec["excitation"]["codebook"] = _codebook(rng, spec, count)
        return spec
    moves = "variables" in spec
    if kind == "product" and (spec["element"].get("facing") == "outward" or (moves and "coupling" in spec["element"])):
        spec["element"] = _element(rng, folder, moves)
    spec["modes"] = modes = {name: _mode(rng, spec, folder, count) for name in ("one", "other")}
    if kind == "product":
        modes["both"] = {"product": pick(["one", "other"], ["other", "one"], ["one", "other"], ["one", "one"])}
    elif "plane" not in spec["geometry"]:
        modes["other"]["operating"] = {"steering": pick("phase", "delay", "reload"), "frequencies_hz": [1.1e9]}
    if rng.random() < 0.3:
        modes["one"]["excitation"]["codebook"] = _codebook(rng, spec, count)
    for mode in modes.values():
        mode["cost"] = [{"metric": "level_db", "outside_deg": rng.uniform(5, 50)}]
    return spec


def _variables(rng, table):
    """Frees some weights of the top level or of a mode, and takes out the keys that do not go with that."""
    pick, excitation = chooser(rng), table["excitation"]

    def per():
        return pick({}, {}, {"per": "scan"}, {"per": "condition"})

    amplitude = pick({}, {}, {"bounds": [0.3, 1]}, {"bits": 3}, {"step_db": 2, "bounds": [0.2, 1]}) | per()
    phase = pick({}, {}, {"bounds": [-40, 40]}, {"bits": 3}, {"states": random_hardware.shifter_table(rng)}) | per()
    both = {"amplitude": amplitude, "phase_deg": phase}
    free = pick({}, {"amplitude": amplitude}, {"amplitude": amplitude}, {"phase_deg": phase}, both, {"on": {}})
    for key in ("step_db",) * ("amplitude" in free) + ("phase_bits", "phase_states") * ("phase_deg" in free):
        excitation.pop(key, None)
    table["variables"] = table.get("variables", {}) | free


def problem(seed, folder):
    """A `fixed_spec` on a cut with some weights free, few terms, and a tiny budget."""
    rng, spec = np.random.default_rng([seed, 7]), fixed_spec(seed, folder, CUTS)
    pick, modes = chooser(rng), spec.get("modes", {})
    for table in (spec, *(mode for mode in modes.values() if "product" not in mode)):
        _variables(rng, table)
    limits = [{"metric": "hpbw_deg", "max": 90}, {"metric": "directivity_dbi", "min": 2}]
    limits += [{"metric": "active_elements", "min": 3}, {"metric": "dynamic_range_db", "max": 25}]
    limits += [{"metric": "level_db", "outside_deg": 45, "max": -6}]
    spec["cost"] = pick(spec["cost"][2:3], [{"metric": "sll_db"}], [] if modes else spec["cost"][2:3])
    for table in (spec, *modes.values()):
        table["constraint"] = pick([], [], [pick(*limits)])
    named = {"name": pick("pso", "de", "cmaes"), "population": 6, "polish": pick(False, True)}
    return spec | {"optimizer": pick({}, {}, named) | {"seed": seed}, "budget": {"evaluations": 120}}

"""Random specs that mix feeds, states, cones, upright grids and the 3GPP element with all of `random_specs`."""

import brute_force
import numpy as np
import random_specs
from random_specs import chooser

BAND_HZ = [0.8e9, 1.05e9, 1.3e9]


def shifter_table(rng, count=8):
    """Rows of code, phase and amplitude: uneven, lossy, and not in the order of their codes."""
    phase_deg = (np.arange(count) + rng.uniform(-0.3, 0.3, count)) * 360 / count
    rows = zip(rng.permutation(count).tolist(), phase_deg.tolist(), rng.uniform(0.7, 1, count).tolist(), strict=True)
    return [list(row) for row in rows]


def feed(rng, spec, count):
    pick, size = chooser(rng), spec.get("subarrays", {}).get("size")
    length = pick(count, int(np.prod(size))) if size else count
    table = {"amplitude": rng.uniform(0.4, 1, length).tolist(), "phase_deg": rng.normal(0, 30, length).tolist()}
    by_frequency = {"frequencies_hz": BAND_HZ, "phase_deg": rng.uniform(-60, 60, (3, length)).tolist()}
    horn = {"source": rng.uniform(2, 4, 3).tolist(), "exponent": rng.uniform(0, 10)}
    failed = {"failed": [int(rng.integers(count)) + 1]} if count > 3 else {}
    return pick(table, table | by_frequency, horn, horn | table) | pick({}, failed)


def stand_upright(rng, spec):
    """The reference turns such a pattern, so its zones are about the beam."""
    plane, flat = chooser(rng)("yz", "xz"), spec["pattern"]["region"] == "azimuth"

    def beam():
        return [90 if flat else rng.uniform(55, 125), rng.uniform(-35, 35) + 90 * (plane == "xz")]

    spec["geometry"]["plane"] = plane
    spec["beam"] = dict(zip(("theta_deg", "phi_deg"), beam(), strict=True))
    spec["operating"] |= {"scan_deg": [beam()]} if "scan_deg" in spec["operating"] else {}
    spec["element"].pop("facing", None)
    spec["cost"][:3] = [{"metric": "level_db", "outside_deg": rng.uniform(5, 60)} for _ in range(3)]


def built_spec(seed, folder, regions=("azimuth", "elevation", "hemisphere", "sphere")):
    rng, spec = np.random.default_rng([seed, 5]), random_specs.mixed_spec(seed, folder, regions)
    pick, excitation, operating = chooser(rng), spec["excitation"], spec["operating"]
    count = random_specs.geometry(np.random.default_rng(seed))[1]
    if "variables" in spec and "subarrays" in spec:  # elements on a line may pass each other
        spec["subarrays"] = {"index": brute_force.groups(spec, count).tolist()}
    if rng.random() < 0.8:
        spec["feed"] = feed(rng, spec, count)
    if "phase_bits" not in excitation:
        excitation |= pick({}, {"phase_bits": int(rng.integers(2, 6))}, {"phase_states": shifter_table(rng)})
    excitation |= pick({}, {"step_db": pick(0.5, rng.uniform(0.2, 3))})
    operating["steering"] = pick("phase", "delay", "reload")
    if rng.random() < 0.2:
        spec["element"] = {"model": "3gpp", "facing": pick("x", "y", "z")}
    if spec["geometry"]["kind"] == "rectangular" and spec["geometry"]["rows"] > 1 and rng.random() < 0.8:
        stand_upright(rng, spec)
    if rng.random() < 0.3 and (
        spec["pattern"]["region"] == "azimuth" or "plane" in spec["geometry"] or abs(spec["beam"]["theta_deg"]) < 60
    ):
        operating |= {"scan_cone_deg": rng.uniform(5, 25), "scan_step_deg": pick(20, 40)}
    return spec

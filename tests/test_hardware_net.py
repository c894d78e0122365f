"""Coupled, turned and embedded elements against the brute-force reference, on random specs.

For a long run, which prints each seed that disagrees:  python tests/test_hardware_net.py FIRST LAST
"""

import sys
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import pytest
import random_specs
from brute_force import Pattern, db, unit
from brute_hardware import VectorAntenna, dipole_field, driven
from helpers import evaluate
from made_up_sets import HERTZ, MadeUp
from scipy.spatial.transform import Rotation
from test_net import lobe_disagreements

HIGHER = round(1.1 * HERTZ)
REGIONS = ("azimuth", "elevation", "hemisphere", "sphere")
DB = 0.015  # the files only sample the reference's fields
BY_ANGLES = ["theta", "phi", "slant45", "slant135"]
Z = np.array([0.0, 0, 1])


def places(rng):
    """Two to six positions. Along each axis some are in a row, but no two half-wave wires touch."""
    count = rng.integers(2, 7)
    while True:
        positions = rng.uniform(-0.9, 0.9, (count, 3)) * random_specs.chooser(rng)(1, [1, 1, 0], [1, 1, 0])
        gaps = (positions[:, None] - positions)[np.triu_indices(count, 1)]
        if np.sort(np.abs(gaps), 1)[:, 1].min() > 0.08:
            return positions


def tilts(rng, count):
    return Rotation.from_rotvec(rng.normal(0, 0.5, (count, 3)) * [1, 1, 0])


# Each kind gives a spec's tables, and a function from the weights and a frequency to the field and the reflection.
def coupled(rng, positions, folder):
    name, ohms = random_specs.chooser(rng)("x", "y", "z"), rng.uniform(20, 150)
    axis = np.eye(3)["xyz".index(name)]

    def built(weights, hertz):
        at = positions * hertz / HERTZ
        currents, reflection = driven(at, weights, ohms, axis)
        moments = np.tile(axis, (len(at), 1))
        field = partial(dipole_field, positions=at, currents=currents * 120**0.5, moments=moments)
        return field, db(reflection.max() ** 2)

    return {"element": {"model": "dipole", "axis": name, "coupling": True, "source_ohms": ohms}}, built


def _uncoupled(positions, moments, half_wave):
    def built(weights, hertz):
        at = positions * hertz / HERTZ
        return partial(dipole_field, positions=at, currents=weights, moments=moments, half_wave=half_wave), None

    return built


def turned_dipoles(rng, positions, folder):
    name = random_specs.chooser(rng)("x", "y")
    tables = {"element": {"model": "dipole", "axis": name}}
    if rng.random() < 0.5:
        turns = Rotation.from_rotvec(np.arctan2(positions[:, 1], positions[:, 0])[:, None] * Z)
        tables["element"]["facing"] = "outward"
    else:
        turns = tilts(rng, len(positions))
        tables["geometry.normals"] = turns.apply(Z).tolist()
    return tables, _uncoupled(positions, turns.apply(np.eye(3)["xy".index(name)]), True)


def turned_file(rng, positions, folder):
    made, turns = MadeUp([0], rng.normal(size=(3, 2)) @ [1, 1j], 0, step_deg=5), tilts(rng, len(positions))
    made.write_hfss(folder)
    tables = {"element": {"file": str(folder / "port1.ffd")}, "geometry.normals": turns.apply(Z).tolist()}
    return tables, _uncoupled(positions, turns.as_matrix() @ made.moments[0], False)


def embedded(rng, positions, folder):
    made = MadeUp(positions, rng.normal(size=(3, 2)) @ [1, 1j], 0.3, frequencies=(HERTZ, HIGHER), step_deg=4)
    by_hfss = rng.random() < 0.5
    geometry = made.write_hfss(folder) if by_hfss else made.write_cst(folder) | {"positions": positions.tolist()}

    def built(weights, hertz):
        at, currents = positions * hertz / HERTZ, 1.5**0.5 * 2 * made.admittance[hertz] @ weights
        field = partial(dipole_field, positions=at, currents=currents, moments=made.moments, half_wave=False)
        return field, made.reflection_db(weights, hertz)

    return {"geometry": geometry}, built


KINDS = (coupled, turned_dipoles, turned_file, embedded)


def polarizations(region):
    """Those that have one value in every direction of the region."""
    return ["total", "rhcp", "lhcp"] + ["x", "y"] * (region != "sphere") + BY_ANGLES * (region == "azimuth")


def random_spec(rng, region, positions, tables):
    pick, count = random_specs.chooser(rng), len(positions)

    def beam():
        return [90 if region == "azimuth" else rng.uniform(0, 80), rng.uniform(0, 360)]

    amplitude = rng.uniform(0.2, 1, count) * pick(1, 1, (np.arange(count) != 2))
    operating = pick({}, {"scan_deg": [beam()]}, {"frequencies_hz": [HIGHER], "steering": pick("phase", "delay")})
    # In the azimuth plane a dipole that lies in it or across it lacks some linear polarisations.
    own = pick(*polarizations(region)[: 3 if region == "azimuth" and "coupling" in tables.get("element", {}) else None])
    names = ("level_db", "gain_dbi", "eirp_dbw")
    zones = random_specs.zones(rng, region)[-3:]
    spec = {
        "frequency_hz": HERTZ,
        "geometry": {"kind": "custom", "positions": positions.tolist()},
        "excitation": {"amplitude": amplitude.tolist(), "phase_deg": rng.normal(0, 25, count).tolist()},
        "beam": dict(zip(("theta_deg", "phi_deg"), beam(), strict=True)),
        "pattern": {"region": region, "polarization": own},
        "operating": operating,
        "cost": [
            {"metric": str(name), **zone, **pick({}, {"polarization": pick(*polarizations(region))})}
            for name, zone in zip(rng.permutation(names), zones, strict=True)
        ],
    }
    spec["excitation"]["element_power_w"] = 2.0
    spec["cost"] += [{"metric": name} for name in ("sll_ratio", "shoulder_slope")]
    if region in ("azimuth", "elevation"):
        spec["cost"] += [{"metric": name} for name in ("pattern_area_deg", "cut_directivity_db", "main_lobe_ratio_db")]
        spec["cost"].append({"metric": "sidelobe_excess_db_deg", "above_db": -20})
    return spec


def highest_db(term, pattern, home, view, is_realised):
    """The highest value of a term under one condition."""
    antenna = pattern.antenna
    other = VectorAntenna(antenna.field, antenna.weights, term.get("polarization", antenna.polarization))
    extremes = Pattern(other, pattern.region, *view).extremes(term, home)
    if extremes is None:
        return -np.inf
    if term["metric"] == "level_db":
        return db(extremes[1] / antenna.power(pattern.beam))
    fed = np.abs(antenna.weights) ** 2
    gain = extremes[1] / (fed.sum() if is_realised else antenna.mean_power())
    return db(gain * (2.0 * fed.sum() / fed.max() if term["metric"] == "eirp_dbw" else 1))


def disagreements(seed, folder):
    rng = np.random.default_rng(seed)
    kind, region, positions = KINDS[seed % 4], REGIONS[seed // 4 % 4], places(rng)
    tables, built = kind(rng, positions, folder)
    spec = random_spec(rng, region, positions, tables)
    spec |= {key: table for key, table in tables.items() if "." not in key}
    result = evaluate(spec, **{key: value for key, value in tables.items() if "." in key})
    given, wrong, patterns, highest = spec["excitation"], [], [], []
    for condition in result.conditions:
        view, hertz = (condition.theta_deg, condition.phi_deg), condition.frequency_hz
        delay = hertz / HERTZ if spec["operating"].get("steering") == "delay" else 1
        turns = np.array(given["phase_deg"]) / 360 - delay * positions @ unit(*view)
        weights = given["amplitude"] * np.exp(2j * np.pi * turns)
        field, reflection = built(weights, hertz)
        pattern = Pattern(VectorAntenna(field, weights, spec["pattern"]["polarization"]), region, *view)
        patterns.append(pattern)
        wrong += lobe_disagreements(condition.metrics, pattern)
        highest.append([highest_db(t, pattern, patterns[0], view, reflection is not None) for t in spec["cost"][:3]])
        if reflection is not None and abs(condition.metrics["active_reflection_db"] - reflection) > DB:
            wrong.append(("active_reflection_db", condition.metrics["active_reflection_db"], reflection))
    for term, expected in zip(result.costs, np.max(highest, 0), strict=False):
        if abs(max(term.highest, -60) - max(expected, -60)) > DB:
            wrong.append((term.metric, term.highest, expected))
    return wrong


@pytest.mark.parametrize(
    "seed", [0, 2, 5, 7, 8, 11, 13, 14], ids=lambda seed: f"{KINDS[seed % 4].__name__}-{REGIONS[seed // 4]}"
)
def test_every_metric_equals_the_reference(tmp_path, seed):
    assert disagreements(seed, tmp_path) == []


if __name__ == "__main__":
    seeds, failed = range(int(sys.argv[1]), int(sys.argv[2])), 0
    for seed in seeds:
        with tempfile.TemporaryDirectory() as scratch:
            if wrong := disagreements(seed, Path(scratch)):
                failed += 1
                print(seed, KINDS[seed % 4].__name__, REGIONS[seed // 4 % 4], wrong, flush=True)
    print(f"{len(seeds) - failed} passed, {failed} failed")

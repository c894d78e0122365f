"""Random specs over the whole product of layouts, regions, beams, zones, elements, subarrays, scan, band and bits."""

import brute_force
import numpy as np

# Element files, as functions of the element's own axes.
FIELDS = {
    "lopsided": lambda x, y, z: 1.2 + 0.8 * z + 0.2 * x + 0.1 * y,
    # Its ripples differ in height. Among equal ones, the file's interpolation would decide which is the top.
    "rippled": lambda x, y, z: (1.1 + z + 0.05 * x + 0.03 * y) ** 2 * (1 + 0.02 * np.cos(25 * x)),
    "front only": lambda x, y, z: (0.3 + z) * (z > -1e-9),
}


def write_element(folder, name):
    path = folder / f"{name}.csv"
    if not path.exists():
        theta, phi = np.meshgrid(np.arange(0, 91 if name == "front only" else 181, 2.0), np.arange(0, 360, 2.0))
        t, p = np.radians(theta.ravel()), np.radians(phi.ravel())
        gain = 20 * np.log10(FIELDS[name](np.sin(t) * np.cos(p), np.sin(t) * np.sin(p), np.cos(t)))
        np.savetxt(path, np.c_[theta.ravel(), phi.ravel(), gain], "%.6f", ",", header="theta,phi,gain_db", comments="")
    return str(path)


def chooser(rng):
    return lambda *options: options[rng.integers(len(options))]


def geometry(rng):
    """A `[geometry]` table, and its number of elements."""
    pick, count = chooser(rng), int(rng.integers(2, 11))
    spacing = pick(0.25, 0.5, 0.5, rng.uniform(0.2, 0.9), rng.uniform(0.2, 0.6))
    kind = pick(
        "linear", "linear", "circular", "circular", "rectangular", "rectangular", "other", "plane", "space", "line"
    )
    if kind == "linear":
        return {
            "kind": kind,
            "elements": count,
            "spacing": pick(spacing, rng.uniform(0.2, 0.7, count - 1).tolist()),
        }, count
    if kind == "circular":
        return {"kind": kind, "elements": count, "spacing": pick(spacing, rng.uniform(0.2, 0.9, count).tolist())}, count
    if kind == "rectangular":
        rows, columns = int(rng.integers(1, 4)), int(rng.integers(2, 5))
        lattice = pick("square", "triangular")
        return {"kind": kind, "rows": rows, "columns": columns, "spacing": spacing, "lattice": lattice}, rows * columns
    if kind == "other":
        return pick(
            ({"kind": "elliptical", "elements": count, "semi_axes": rng.uniform(0.3, 1.2, 2).tolist()}, count),
            ({"kind": "rings", "radii": [spacing, 2 * spacing], "counts": [3, 7]}, 10),
            ({"kind": "hexagonal", "radii": [spacing], "counts": [6], "center": True}, 7),
        )
    if kind == "line":
        axis = pick([0, 0, 1], [0, 0, 1], [0, 1, 0], rng.normal(size=3))
        positions = np.outer(np.arange(count) * min(spacing, 0.6), axis / np.linalg.norm(axis))
    else:
        positions = rng.uniform(-1, 1, (count, 3)) * [1, 1, pick(1, 0.4, 0.01) if kind == "space" else 0]
    return {"kind": "custom", "positions": positions.tolist()}, count


def beam(rng, region):
    pick = chooser(rng)
    phi = pick(0.0, 0.0, 90.0, rng.uniform(0, 360), rng.uniform(0, 360))
    if region == "azimuth":
        return [90.0, phi]
    theta = pick(0.0, 90.0, rng.uniform(0, 60), rng.uniform(0, 60), rng.uniform(60, 90), rng.uniform(80, 90))
    other = {"elevation": -theta, "sphere": 180 - theta}.get(region, theta)
    return [pick(theta, other), phi]


def element(rng, folder):
    pick = chooser(rng)
    facing = pick("z", "z", "z", "x", "y", "outward", "outward")
    kind = pick("isotropic", "isotropic", "cosine", "cosine", "dipole", "file")
    if kind == "cosine":
        # Under an exponent of 1, the edges of outward elements make spikes and cracks too narrow for any sample to see.
        blunt = [] if facing == "outward" else [0, 0.3]
        return {"model": kind, "exponent": pick(1, 1, 2, rng.uniform(1, 8), *blunt), "facing": facing}
    if kind == "dipole":
        return {"model": kind, "axis": pick("x", "y", "z"), **pick({}, {}, {"facing": "outward"})}
    if kind == "file":
        return {"file": write_element(folder, pick(*FIELDS)), "facing": facing}
    return {}


def zones(rng, region):
    low, high = {"elevation": (-90, 90), "azimuth": (-180, 180), "hemisphere": (0, 90), "sphere": (0, 180)}[region]
    points = [[rng.uniform(0, 90), rng.uniform(0, 360)]]
    points += [rng.uniform(low, high)] if region in ("azimuth", "elevation") else []
    near = rng.uniform(low, high - 1)
    between = [near, min(near + chooser(rng)(3, 20, 200) * rng.random() + 0.01, high)]
    return [{"at_deg": points}, {"between_deg": between}, {"outside_deg": rng.uniform(2, 80)}]


def fixed_spec(seed, folder, regions=("azimuth", "elevation", "hemisphere", "sphere")):
    """It may be one that is refused, as where the element radiates nothing towards the beam."""
    rng = np.random.default_rng(seed)
    pick = chooser(rng)
    (layout, count), region = geometry(rng), pick(*regions)
    amplitude = pick(np.ones(count), rng.uniform(0.2, 1, count), np.hanning(count + 2)[1:-1])
    amplitude = amplitude * pick(1, 1, 1, np.arange(count) != 1)
    excitation = {"amplitude": amplitude.tolist(), "phase_deg": rng.normal(0, pick(0, 0, 10, 60), count).tolist()}
    operating = pick({}, {}, {"scan_deg": [beam(rng, region)]}) | pick(
        {}, {}, {"frequencies_hz": [pick(0.9e9, 1.02e9, 1.2e9)]}
    )
    spec = {
        "frequency_hz": 1e9,
        "geometry": layout,
        "excitation": excitation | pick({}, {}, {}, {"phase_bits": int(rng.integers(1, 6))}),
        "element": element(rng, folder),
        "beam": dict(zip(("theta_deg", "phi_deg"), beam(rng, region), strict=True)),
        "pattern": {"region": region},
        "operating": operating | {"steering": pick("phase", "delay")},
        "cost": [{"metric": "level_db", **zone} for zone in zones(rng, region)],
    }
    names = ["sll_ratio", "shoulder_slope"]
    if region in ("azimuth", "elevation"):
        names += ["pattern_area_deg", "cut_directivity_db", "main_lobe_ratio_db"]
        spec["cost"].append({"metric": "sidelobe_excess_db_deg", "above_db": -20})
    spec["cost"] += [{"metric": name} for name in names]
    return spec


def subarrays(rng, layout, count):
    """A `[subarrays]` table, and their number."""
    pick, groups = chooser(rng), int(rng.integers(1, count + 1))
    index = np.sort(np.r_[np.arange(groups), rng.integers(groups, size=count - groups)])
    forms = [({"index": rng.permutation(index).tolist()}, groups)]

    def divisor(number):
        return pick(*(k for k in range(1, number + 1) if number % k == 0))

    if layout["kind"] == "linear":
        size = divisor(count)
        forms += [({"sizes": np.bincount(index).tolist()}, groups), ({"size": size}, count // size)]
    if layout["kind"] == "rectangular":
        size = [divisor(layout["columns"]), divisor(layout["rows"])]
        forms += [({"size": size}, count // (size[0] * size[1]))] * 2
    table, groups = pick(*forms)
    return table | {"steering": pick("element", "subarray")}, groups


def free_geometry(rng, layout):
    """The `[variables]` that move the elements of a layout."""
    pick, gaps = chooser(rng), {"bounds": [0.25, rng.uniform(0.3, 0.7)]}
    tied = pick({}, {}, {"symmetry": "mirror"})
    if layout["kind"] == "custom":
        bounds = np.ravel(layout["positions"])[:, None] + [-0.2, 0.2]
        return {"positions": pick({"bounds": bounds.tolist()}, {"bounds": [-1, 1]})}
    return {
        "linear": pick({"spacing": gaps | tied}, {"positions": {"bounds": [-2, 2]} | tied}),
        "circular": {"spacing": gaps},
        "elliptical": {"angles_deg": {}},
        "rectangular": {"spacing": gaps},
    }.get(layout["kind"], {"radii": {"bounds": [0.3, 1.3]}})


def mixed_spec(seed, folder, regions=("azimuth", "elevation", "hemisphere", "sphere")):
    """A `fixed_spec`, which may also have subarrays, coupled dipoles, and a geometry that a very short solve moves."""
    rng, spec = np.random.default_rng([seed, 3]), fixed_spec(seed, folder, regions)
    pick, excitation, count = chooser(rng), spec["excitation"], len(spec["excitation"]["amplitude"])
    if rng.random() < 0.4:
        spec["subarrays"], groups = subarrays(rng, spec["geometry"], count)
        excitation |= {key: excitation[key][:groups] for key in ("amplitude", "phase_deg")}
    if rng.random() < 0.3:
        axis, ohms = pick("x", "y", "z", "z"), rng.uniform(20, 150)
        spec["element"] = {"model": "dipole", "axis": axis, "coupling": True, "source_ohms": ohms}
    if rng.random() < 0.35 and spec.get("subarrays", {}).get("steering") != "subarray":  # that needs fixed positions
        spec["variables"] = free_geometry(rng, spec["geometry"])
        if "positions" in spec["variables"] and "subarrays" in spec:  # elements on a line may pass each other
            spec["subarrays"] = {"index": brute_force.groups(spec, count).tolist()}
        spec |= {"optimizer": {"name": "pso", "population": 4, "seed": seed}, "budget": {"iterations": 2}}
    return spec


def shaped_zone(rng, region):
    """Any zone that has an angle, with any shape that it can take."""
    pick = chooser(rng)
    low, high = {"elevation": (-90, 90), "azimuth": (-180, 180), "hemisphere": (0, 90), "sphere": (0, 180)}[region]
    a, b, c, d = np.sort(rng.uniform(low, high, 4)).tolist()
    near = rng.uniform(2, 40)
    forms = [{"between_deg": [a, c]}, {"between_deg": [[a, b], [c, d]]}, {"outside_deg": near}, {"inside_deg": near}]
    forms += [{"outside_deg": near, "inside_deg": near + rng.uniform(0.1, 60)}]
    if region in ("hemisphere", "sphere"):
        centre, turns = rng.uniform(-0.35, 0.35, 2), np.arange(6) + rng.uniform(0, 0.8, 6)
        star = centre + rng.uniform(0.05, 0.5, (6, 1)) * np.c_[np.cos(turns), np.sin(turns)]
        circle = [*centre.tolist(), pick(0.01, rng.uniform(0.1, 0.9))]
        forms += [{key: area} for key in ("inside_uv", "outside_uv") for area in (star.tolist(), circle)]
    corners = np.sort(rng.uniform(-180 if low else 0, 100, 3))
    lines = np.c_[[-180, *corners[[0, 1, 1, 2]], 180], rng.uniform(-15, 15, 6)].tolist()
    return pick(*forms) | {"shape": pick("flat", "cosecant", {"at_1_deg": 29.0, "per_decade": -25.0}, lines, lines)}


def shaped_spec(seed, folder, region):
    """A fixed design under one condition, with a pencil or a shaped beam. Its shapes may be refused."""
    rng, spec = np.random.default_rng([seed, 2]), fixed_spec(seed, folder, [region])
    pick = chooser(rng)
    del spec["operating"]
    if "file" in spec["element"] or spec["element"].get("facing") == "outward":
        spec["element"] = {}
    spec["excitation"]["element_power_w"] = 2.5
    spec["cost"] = [{"metric": pick("level_db", "gain_dbi", "eirp_dbw"), **shaped_zone(rng, region)}]
    spec["cost"] += [{"metric": pick("level_db", "gain_dbi", "eirp_dbw")}, {"metric": "taper_loss_db"}]
    if rng.random() < 0.5:
        spec["beam"]["coverage"] = shaped_zone(rng, region)
        spec["cost"].append({"metric": "ripple_db"})
    return spec


def crossed_zone(rng, region, most=3):
    """Up to three keys that intersect, which may follow the beam. They may leave nothing."""
    pick, from_beam = chooser(rng), rng.random() < 0.5
    low, high = {"elevation": (-90, 90), "azimuth": (-180, 180), "hemisphere": (0, 90), "sphere": (0, 180)}[region]

    def ranges(low, high):
        a, b, c, d = np.sort(rng.uniform(*((-70, 70) if from_beam else (low, high)), 4)).tolist()
        return pick([a, d], [a, d], [a, c], [[a, b], [c, d]])

    forms = {"between_deg": ranges(low, high), "azimuth_deg": ranges(-120, 240), "elevation_deg": ranges(-30, 90)}
    forms |= {"outside_deg": rng.uniform(2, 40), "inside_deg": rng.uniform(40, 120)}
    for key in ("inside_uv", "outside_uv") * (region in ("hemisphere", "sphere")):
        centre, turns = rng.uniform(-0.25, 0.25, 2), np.arange(6) + rng.uniform(0, 0.8, 6)
        star = centre + rng.uniform(0.2, 1.2 if from_beam else 0.6, (6, 1)) * np.c_[np.cos(turns), np.sin(turns)]
        forms[key] = pick(star.tolist(), [*centre.tolist(), rng.uniform(0.1, 0.9)])
    chosen = rng.choice(list(forms), rng.integers(1, most + 1), replace=False)
    return {str(key): forms[key] for key in chosen} | ({"from_beam": True} if from_beam else {})


def zoned_spec(seed, folder, region):
    """A fixed design that may be scanned, with three levels: in a crossed zone, in one with a shape, and at points."""
    rng, spec = np.random.default_rng([seed, 4]), fixed_spec(seed, folder, [region])
    pick = chooser(rng)
    if "file" in spec["element"] or spec["element"].get("facing") == "outward":
        spec["element"] = {}
    spec["operating"] = pick({}, {"scan_deg": [beam(rng, region)]})
    lines = np.c_[[-400, *np.sort(rng.uniform(-40, 90, 2)), 400], rng.uniform(-15, 15, 4)].tolist()
    points = rng.uniform([-60, -180], [60, 180], (8, 2)).tolist()
    points += rng.uniform(-80, 80, 6).tolist() * (region in ("azimuth", "elevation"))
    zones = [{}, {"shape": lines}, {"at_deg": points}]
    spec["cost"] = [{"metric": "level_db", **crossed_zone(rng, region, 3 - k), **zones[k]} for k in range(3)]
    if region == "elevation":  # where a shape cannot go by phi
        spec["cost"][1].setdefault("elevation_deg", [-90, 90])
    return spec


def problem(seed, folder):
    """A fixed design with some of its weights set free, one cost, and up to two limits."""
    rng, spec = (
        np.random.default_rng([seed, 1]),
        fixed_spec(seed, folder, ("azimuth", "elevation") * 3 + ("hemisphere",)),
    )
    pick, region = chooser(rng), spec["pattern"]["region"]
    if spec["element"].get("facing") == "outward" and region == "hemisphere":  # only to save time
        spec["element"] = {}
    amplitude = pick({}, {}, {"bounds": [0.3, 1]}, {"symmetry": "mirror"})
    spec["variables"] = pick(
        {"amplitude": amplitude},
        {"amplitude": amplitude},
        {"amplitude": amplitude, "phase_deg": pick({}, {}, {"bounds": [-30, 30]}, {"symmetry": "mirror"})},
        {"amplitude": {"bits": 3}, **pick({}, {"phase_deg": {"bits": 3}})},
        {"on": {}},
    )
    if "phase_deg" in spec["variables"]:
        spec["excitation"].pop("phase_bits", None)
    levels = [{"metric": "level_db", **zone} for zone in zones(rng, region)]
    directivity = {"metric": "directivity_dbi", "weight": -rng.uniform(0.3, 3)}
    spec["cost"] = [
        pick(*levels, levels[2], {"metric": pick("sll_db", "sll_ratio")}, directivity, levels[1] | {"weight": -1})
    ]
    limits = [{"metric": "level_db", **zone, "max": rng.uniform(-30, 3)} for zone in zones(rng, region)]
    limits += [{"metric": "fnbw_deg", "max": rng.uniform(20, 170)}] * 3
    limits += [
        {"metric": "directivity_dbi", "min": rng.uniform(0, 12)},
        {"metric": "sll_db", "max": rng.uniform(-25, -3)},
    ]
    limits += [{"metric": "level_db", **zones(rng, region)[0], "min": -15}, {"metric": "dynamic_range_db", "max": 10}]
    spec["constraint"] = [limits[k] for k in rng.choice(len(limits), rng.integers(3), replace=False)]
    return spec

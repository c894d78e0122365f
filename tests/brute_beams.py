"""Zones with shapes, the three kinds of beam, and gain, by brute force on `brute_force`'s patterns.

Imports nothing of arrayspec. Extremes come from many samples, which then close in on the best.
"""

import numpy as np
from brute_force import PATCH, Antenna, Pattern, angle_deg, cone, db, tangents, unit
from matplotlib.path import Path

TURN = np.linspace(0, 360, 20_001)


def lift(uv):
    uv = uv[np.hypot(*uv.T) <= 1]
    return np.c_[uv, np.sqrt(np.maximum(1 - (uv**2).sum(1), 0))]


def shape_db(shape, angle, first):
    if shape == "cosecant":
        return 20 * np.log10(np.abs(np.sin(np.radians(first)) / np.sin(np.radians(angle))))
    if isinstance(shape, dict):
        return shape["at_1_deg"] + shape["per_decade"] * np.log10(np.abs(angle))
    return np.interp(angle, *np.transpose(shape)) if isinstance(shape, list) else 0 * angle


def _on_cut(pattern, keys, upright):
    middle = np.degrees(np.arctan2(pattern.beam @ pattern.on_cut(90), pattern.beam @ pattern.on_cut(0)))
    first, last = (0, 180) if upright else (-90, 90) if pattern.upper else (middle - 180, middle + 180)
    near, far = keys.get("outside_deg", 0), keys.get("inside_deg", 180)
    ranges = keys.get("between_deg") or [
        [max(first, middle - far), middle - near],
        [middle + near, min(last, middle + far)],
    ]
    angle = np.concatenate([np.linspace(a, b, 60_001) for a, b in np.reshape(ranges, (-1, 2)) if b >= a])
    return pattern.on_cut(angle), angle if "between_deg" in keys else np.abs(angle - middle)


def _in_region(pattern, keys):
    """A test for directions, the zone's borders, and the axis that its angle is measured from."""
    area = keys.get("inside_uv") or keys.get("outside_uv")
    axis = unit(0, 0) if "between_deg" in keys else pattern.beam
    ranges = np.reshape(keys.get("between_deg") or [keys.get("outside_deg", 0), keys.get("inside_deg", 180)], (-1, 2))
    corners = [angle for angle, _ in keys["shape"]] if isinstance(keys.get("shape"), list) else []

    def holds(directions):
        away = angle_deg(directions, axis)[:, None]
        if area is None:
            return ((away > ranges[:, 0] - 1e-7) & (away < ranges[:, 1] + 1e-7)).any(1) & pattern.visible(directions)
        uv = directions[:, :2]
        inside = np.hypot(*(uv - area[:2]).T) <= area[2] if np.ndim(area) == 1 else Path(area).contains_points(uv)
        return (inside == ("inside_uv" in keys)) & (directions[:, 2] >= -1e-12)

    borders = [unit(90, TURN), *(cone(axis, angle, TURN) for angle in (*ranges.ravel(), *corners))]
    borders = [border[holds(border)] for border in borders]
    if np.ndim(area) == 1:
        borders.append(lift(area[:2] + area[2] * unit(90, TURN)[:, :2]))
    elif area:
        borders += [lift(np.linspace(a, b, 10_001)) for a, b in zip(area, np.roll(area, 1, 0), strict=True)]
    return holds, np.concatenate(borders), axis


def extremes_db(pattern, keys, upright=False):
    """The lowest and highest power in a zone, in dB, less its shape."""
    if pattern.is_cut:
        directions, angle = _on_cut(pattern, keys, upright)
    else:
        holds, borders, axis = _in_region(pattern, keys)
        grid = pattern.grid[0][::2, ::2].reshape(-1, 3)
        directions = np.concatenate([grid[holds(grid)], borders])
        angle = angle_deg(directions, axis)
    first = np.abs(angle).min()

    def level(directions, angle):
        return 10 * np.log10(pattern.antenna.power(directions) + 1e-30) - shape_db(keys.get("shape"), angle, first)

    levels, found = level(directions, angle), []
    for sign in (-1, 1):
        best = (sign * levels).max()
        for at in directions[np.argsort(-sign * levels)[:400:50]] if not pattern.is_cut else ():
            for size in 0.02 * 0.6 ** np.arange(16):
                patch = at + size * PATCH @ tangents(at)
                patch /= np.linalg.norm(patch, axis=1, keepdims=True)
                heights = np.where(holds(patch), sign * level(patch, angle_deg(patch, axis)), -np.inf)
                at, best = patch[heights.argmax()] if np.isfinite(heights).any() else at, max(best, heights.max())
        found.append(sign * best)
    return np.array(found)


def pattern_of(result):
    """For a result with one condition, from its list of elements."""
    rows = np.array([[e.x, e.y, e.z, e.amplitude, e.phase_deg] for e in result.elements])
    antenna = Antenna(rows[:, :3], rows[:, 3] * np.exp(1j * np.radians(rows[:, 4])), result.spec["element"])
    beam = result.spec["beam"]
    return Pattern(antenna, result.spec["pattern"]["region"], beam["theta_deg"], beam["phi_deg"])


def twin_lobes(pattern, axis):
    """For a difference beam: the two lobes' powers, the highest other top's, and the slope of the field per degree."""
    way = pattern.ways[0] if pattern.is_cut else np.eye(3)["xyz".index(axis)]
    way = way - (way @ pattern.beam) * pattern.beam
    way /= np.linalg.norm(way)
    ahead, behind = (pattern.beam * np.cos(1e-4) + side * way * np.sin(1e-4) for side in (1, -1))
    if pattern.is_cut:
        cut = pattern.circles[0]
        power = np.where(pattern.visible(cut.directions), cut.power, 0)
        tops = power[(power > np.roll(power, 1)) & (power >= np.roll(power, -1))]
        lobes, others = [tops[0], tops[-1]], tops[1:-1]
    else:
        (one, at_one), (other, at_other) = pattern.climb(ahead), pattern.climb(behind)
        tops = [pattern.climb(pattern.grid[0][i, j]) for i, j in pattern._tops()[:10]]
        lobes, others = [one, other], [p for p, at in tops if min(angle_deg(at, at_one), angle_deg(at, at_other)) > 0.5]
    slope = np.sqrt(pattern.antenna.power(np.array([ahead, behind])).mean() / max(lobes)) / np.degrees(1e-4)
    return lobes, max(others), slope


def term_extremes(result, keys):
    """The lowest and highest value of a term on level_db, gain_dbi, eirp_dbw, ripple_db or taper_loss_db."""
    pattern, beam, name = pattern_of(result), result.spec["beam"], keys["metric"]
    upright = result.spec["geometry"].get("axis") == "z"
    power, coverage = np.abs(pattern.antenna.weights) ** 2, beam.get("coverage")
    if name == "ripple_db":
        return np.full(2, np.ptp(extremes_db(pattern, coverage, upright)))
    if name == "taper_loss_db":
        factor = Antenna(pattern.antenna.positions, pattern.antenna.weights, {}).power(pattern.beam)
        return np.full(2, db(len(power) * power.sum() / factor))
    levels = extremes_db(pattern, keys, upright)
    if name == "level_db" and coverage:
        return levels - extremes_db(pattern, coverage | {"shape": "flat"}, upright)[1]
    if name == "level_db":
        twins = "difference" in beam and max(twin_lobes(pattern, beam["difference"])[0])
        return levels - db(twins or pattern.antenna.power(pattern.beam))
    if not any(key.endswith(("_deg", "_uv")) for key in keys):
        levels[:] = levels[1] if coverage or "difference" in beam else db(pattern.lobes[0])
    fed = result.spec["excitation"].get("element_power_w", 1) * power.sum() / power.max()
    return levels - db(pattern.antenna.mean_power()) + (db(fed) if name == "eirp_dbw" else 0)

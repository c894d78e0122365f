"""Zones with shapes, the three kinds of beam, and gain, by brute force on `brute_force`'s patterns.

Imports nothing of arrayspec. Extremes come from many samples, which then close in on the best.
"""

import numpy as np
from brute_force import PATCH, Antenna, Pattern, angle_deg, cone, db, tangents, unit
from matplotlib.path import Path

RANGES = ("between_deg", "elevation_deg", "azimuth_deg")
TURN = np.linspace(0, 360, 12_001)


def lift(uv):
    uv = uv[np.hypot(*uv.T) <= 1]
    return np.c_[uv, np.sqrt(np.maximum(1 - (uv**2).sum(1), 0))]


def shape_db(shape, angle, first):
    if shape == "cosecant":
        return 20 * np.log10(np.abs(np.sin(np.radians(first)) / np.sin(np.radians(angle))))
    if isinstance(shape, dict):
        return shape["at_1_deg"] + shape["per_decade"] * np.log10(np.abs(angle))
    return np.interp(angle, *np.transpose(shape)) if isinstance(shape, list) else 0 * angle


class Zone:
    """A term's zone, as a test for directions. `home` is the pattern of the spec's own beam."""

    def __init__(self, pattern, keys, upright=False, home=None):
        self.pattern, self.keys, self.upright, self.follows = pattern, keys, upright, bool(keys.get("from_beam"))
        # The cut that `between_deg` lies on, and the beam's theta, phi, u and v where the zone follows it.
        self.cut = home if home and "between_deg" in keys and not self.follows else pattern
        self.origin = self.follows * np.array([abs(pattern.theta_deg), pattern.phi_deg + 180 * (pattern.theta_deg < 0)])
        self.home = home or pattern
        self.shift = self.follows * pattern.beam[:2]
        self.middle = pattern.phi_deg if pattern.region == "azimuth" else pattern.theta_deg
        self.ranges = {key: np.reshape(keys[key], (-1, 2)) for key in RANGES if key in keys}
        if "outside_deg" in keys or "inside_deg" in keys:
            self.ranges = {"beam": np.array([[keys.get("outside_deg", 0), keys.get("inside_deg", 180)]])} | self.ranges

    def angle(self, key, directions):
        """An angle round a circle is taken from the start of the key's first range."""
        theta, phi = angle_deg(directions, unit(0, 0)), np.degrees(np.arctan2(directions[:, 1], directions[:, 0]))
        if key == "beam":
            return angle_deg(directions, self.pattern.beam)
        if key == "elevation_deg":
            return (self.origin[0] if self.follows else 90) - theta
        if key == "between_deg" and not self.pattern.is_cut:
            return theta - self.origin[0]
        along = np.degrees(np.arctan2(directions @ self.cut.on_cut(90), directions @ self.cut.on_cut(0)))
        angle = phi - self.origin[1] if key == "azimuth_deg" else along - self.follows * self.middle
        start = self.ranges[key].min() - 1e-6
        return start + (angle - start) % 360

    def keys_hold(self, directions, but=None):
        held = np.ones(len(directions), bool)
        for key, ranges in self.ranges.items():
            angle = self.angle(key, directions)[:, None]
            inside = ((angle > ranges[:, 0] - 1e-7) & (angle < ranges[:, 1] + 1e-7)).any(1)
            if key == "between_deg" and self.pattern.is_cut:
                inside &= np.abs(directions @ np.cross(self.cut.on_cut(0), self.cut.on_cut(90))) < 1e-9
            if key == "azimuth_deg":  # a pole lies at every azimuth; a shape by azimuth has its limits on the meridians
                by_azimuth = "shape" in self.keys and key == next(iter(self.ranges))
                inside = np.where(np.hypot(*directions[:, :2].T) < 1e-12, not by_azimuth, inside)
            held &= inside
        for key in {"inside_uv", "outside_uv"} & self.keys.keys() - {but}:
            area, uv = self.keys[key], directions[:, :2] - self.shift
            inside = np.hypot(*(uv - area[:2]).T) <= area[2] if np.ndim(area) == 1 else Path(area).contains_points(uv)
            held &= (inside == (key == "inside_uv")) & (directions[:, 2] >= -1e-12)
        return held

    def holds(self, directions, but=None):
        visible = directions @ self.cut.on_cut(90) >= -1e-12 if self.upright else self.pattern.visible(directions)
        return self.keys_hold(directions, but) & visible

    def points(self):
        """Those of `at_deg` that the other keys hold."""
        pattern, flat = self.pattern, self.pattern.region == "azimuth"
        if self.follows:
            pairs = [at if isinstance(at, list) else [0, at] if flat else [at, 0] for at in self.keys["at_deg"]]
            pairs = np.array(pairs) + ([pattern.theta_deg, pattern.phi_deg] if pattern.is_cut else self.origin)
            points = unit(*pairs[(np.abs(pairs[:, 0]) <= 90) | (not pattern.upper)].T)
        else:
            points = np.array(
                [unit(*at) if isinstance(at, list) else self.home.on_cut(at) for at in self.keys["at_deg"]]
            )
        return points[self.keys_hold(points)]

    def lines(self):
        """Runs of close directions, each with the key that it bounds: the cut, or all that may be a border."""
        if self.pattern.is_cut:
            return [(self.cut.on_cut(np.linspace(-180, 180, 72_001)), None)]
        lines, shape = [unit(90, TURN)], self.keys.get("shape")
        corners = [angle for angle, _ in shape] if isinstance(shape, list) else []
        for k, (key, ranges) in enumerate(self.ranges.items() or [("beam", np.zeros(0))]):
            for angle in [*ranges.ravel(), *corners * (k == 0)]:
                if key == "azimuth_deg":
                    lines.append(unit(np.linspace(1e-6, 180 - 1e-6, len(TURN)), angle + self.origin[1]))
                elif key == "elevation_deg":
                    lines.append(unit((self.origin[0] if self.follows else 90) - angle, TURN))
                else:
                    lines.append(
                        cone(self.pattern.beam, angle, TURN) if key == "beam" else unit(angle + self.origin[0], TURN)
                    )
        found = [(line, None) for line in lines]
        for key in sorted({"inside_uv", "outside_uv"} & self.keys.keys()):
            if np.ndim(area := self.keys[key]) == 1:
                edges = [area[:2] + area[2] * unit(90, TURN)[:, :2]]
            else:
                edges = [np.linspace(a, b, 4001) for a, b in zip(area, np.roll(area, 1, 0), strict=True)]
            found += [(lift(edge + self.shift), key) for edge in edges]
        return found

    def shape_angle(self, directions):
        return self.angle(next(iter(self.ranges), "beam"), directions)

    def closed_in(self, at, height):
        """The greatest height in the zone near a direction."""
        best, normal = -np.inf, np.cross(self.cut.on_cut(0), self.cut.on_cut(90))
        for size in 1e-4 * 0.5 ** np.arange(14) if self.pattern.is_cut else 0.02 * 0.55 ** np.arange(16):
            moves = np.outer(PATCH[:, 0], np.cross(normal, at)) if self.pattern.is_cut else PATCH @ tangents(at)
            patch = at + size * moves
            patch /= np.linalg.norm(patch, axis=1, keepdims=True)
            heights = np.where(self.holds(patch), height(patch), -np.inf)
            at, best = patch[heights.argmax()] if np.isfinite(heights).any() else at, max(best, heights.max())
        return best


def extremes_db(pattern, keys, upright=False, home=None):
    """The lowest and highest power in a zone, in dB, less its shape. None if the zone is empty."""
    zone = Zone(pattern, keys, upright, home)
    if "at_deg" in keys:
        directions = zone.points()
    else:
        inner = [] if pattern.is_cut else [(pattern.grid[0][::2, ::2].reshape(-1, 3), None)]
        directions = np.concatenate([line[zone.holds(line, key)] for line, key in inner + zone.lines()])
    if not len(directions):
        return None
    first = np.abs(zone.shape_angle(directions)).min()

    def level(directions):
        shape = shape_db(keys.get("shape"), zone.shape_angle(directions), first)
        return 10 * np.log10(pattern.antenna.power(directions) + 1e-30) - shape

    levels, found = level(directions), []
    for sign in (-1, 1):
        starts = [] if "at_deg" in keys else directions[np.argsort(-sign * levels)[: 1 if pattern.is_cut else 400 : 80]]
        closer = [zone.closed_in(at, lambda patch, sign=sign: sign * level(patch)) for at in starts]
        found.append(sign * max([(sign * levels).max(), *closer]))
    return np.array(found)


def sidelobe_in(pattern, keys):
    """The power of the highest sidelobe of a pencil beam in a zone, or None. One that is cut counts at the border."""
    zone, (peak, top, _) = Zone(pattern, keys), pattern.lobes
    if pattern.is_cut:
        turn = np.linspace(0, 2 * np.pi, 360_001)
        line = np.outer(np.cos(turn), pattern.beam) + np.outer(np.sin(turn), pattern.ways[0])
        held = zone.holds(line) & pattern.circles[0].is_outside(turn / (2 * np.pi))
        found = pattern.antenna.power(line[held]).max(initial=0)
        return found if found > pattern.floor else None
    (directions, power), main = pattern.grid, pattern._joined(top, peak / 2)
    tops = [directions[i, j] for i, j in pattern._tops() if not main[i, j] and power[i, j] > pattern.floor]
    levels = pattern.antenna.power(np.reshape(tops, (-1, 3)))
    on_border = []
    for line, key in zone.lines():
        along = np.pad(np.where(zone.holds(line, key), pattern.antenna.power(line), 0), 1)
        on_border += list(line[(along[1:-1] > along[:-2] * (1 + 1e-12)) & (along[1:-1] * (1 + 1e-12) >= along[2:])])
    best = pattern.floor
    for k in np.flatnonzero(zone.holds(np.reshape(tops, (-1, 3))))[:12]:
        if levels[k] > 0.97 * best:
            level, at = pattern.climb(tops[k])
            is_main = level >= peak / 2 and main[directions @ at > np.cos(np.radians(0.6))].any()
            best = max(best, level) if zone.holds(at[None])[0] and not is_main else best
    for start in sorted(on_border, key=lambda at: -pattern.antenna.power(at)):
        if pattern.antenna.power(start) <= best:
            break
        level, at = pattern.climb(start)
        if level < peak / 2 or not main[directions @ at > np.cos(np.radians(0.6))].any():
            best = pattern.antenna.power(start)
    return best if best > pattern.floor else None


def pattern_of(result):
    """For a result with one condition, from its list of elements."""
    rows = np.array([[e.x, e.y, e.z, e.amplitude, e.phase_deg] for e in result.elements])
    antenna = Antenna(rows[:, :3], rows[:, 3] * np.exp(1j * np.radians(rows[:, 4])), result.spec["element"])
    beam = result.spec["beam"]
    return Pattern(antenna, result.spec["pattern"]["region"], beam["theta_deg"], beam["phi_deg"])


def twin_lobes(pattern, axis):
    """For a difference beam: the two lobes' powers, the highest other top's, and the slope of the field per degree.

    In a 2-D region the array lies in the x-y plane, and the lobes on the line of the u-v map that runs along the axis.
    """
    across = np.eye(3)["xyz".index(axis)]
    way = pattern.ways[0] if pattern.is_cut else across - (across @ pattern.beam) * pattern.beam
    way = way / np.linalg.norm(way)
    ahead, behind = (pattern.beam * np.cos(1e-4) + side * way * np.sin(1e-4) for side in (1, -1))
    if pattern.is_cut:
        cut = pattern.circles[0]
        power = np.where(pattern.visible(cut.directions), cut.power, 0)
        tops = power[(power > np.roll(power, 1)) & (power >= np.roll(power, -1))]
        lobes, others = [tops[0], tops[-1]], tops[1:-1]
    else:
        lines = (
            lift(pattern.beam[:2] + np.outer(side * np.arange(1, 40_000) / 20_000, across[:2])) for side in (1, -1)
        )
        lobes = [power[np.argmax(np.diff(power, append=0) < 0)] for power in map(pattern.antenna.power, lines)]
        (_, at_one), (_, at_other) = pattern.climb(ahead), pattern.climb(behind)
        tops = [pattern.climb(pattern.grid[0][i, j]) for i, j in pattern._tops()[:10]]
        others = [p for p, at in tops if min(angle_deg(at, at_one), angle_deg(at, at_other)) > 0.5]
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
    twins = "difference" in beam and max(twin_lobes(pattern, beam["difference"])[0])
    if name == "level_db":
        return levels - db(twins or pattern.antenna.power(pattern.beam))
    if not any(key.endswith(("_deg", "_uv")) for key in keys):
        levels[:] = levels[1] if coverage else db(twins or pattern.lobes[0])
    fed = result.spec["excitation"].get("element_power_w", 1) * power.sum() / power.max()
    return levels - db(pattern.antenna.mean_power()) + (db(fed) if name == "eirp_dbw" else 0)

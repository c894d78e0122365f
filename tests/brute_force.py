"""Every metric by brute force, in plain NumPy, from the definitions in docs/metrics.md. Imports nothing of arrayspec.

Cuts are sampled every 0.005 degrees. A 2-D region is sampled every half degree, and each lobe is then climbed on ever
smaller patches of samples. That suits arrays of up to some five wavelengths across.
"""

from functools import cached_property, partial

import brute_feed
import numpy as np

STEP_DEG = 0.005
CIRCLE = np.radians(np.arange(72_000) * STEP_DEG)
# A round patch, whose highest point lies straight uphill. That of a square one is drawn towards a corner.
_BEARINGS = np.arange(32) * np.pi / 16
PATCH = np.concatenate([[[0, 0]], *(radius * np.c_[np.cos(_BEARINGS), np.sin(_BEARINGS)] for radius in (0.4, 1))])
LOOKS = {"x": [[0, 1, 0], [0, 0, 1], [1, 0, 0]], "y": [[-1, 0, 0], [0, 0, 1], [0, 1, 0]], "z": np.eye(3)}
FRONTS = {"yz": "x", "xz": "y"}  # of upright grids


def unit(theta_deg, phi_deg):
    theta, phi = np.broadcast_arrays(np.radians(theta_deg), np.radians(phi_deg))
    return np.stack([np.sin(theta) * np.cos(phi), np.sin(theta) * np.sin(phi), np.cos(theta)], -1)


def db(ratio):
    return float(10 * np.log10(max(ratio, 1e-30)))


def angle_deg(a, b):
    return np.degrees(np.arctan2(np.linalg.norm(np.cross(a, b), axis=-1), (a * b).sum(-1)))


def tangents(direction):
    x, y, z = direction
    across = np.hypot(x, y)
    cos, sin = (x / across, y / across) if across > 1e-9 else (1, 0)
    return np.array([[z * cos, z * sin, -across], [-sin, cos, 0]])


def cone(axis, radius_deg, turn_deg):
    turn = np.radians(turn_deg)[:, None]
    ring = np.cos(turn) * tangents(axis)[0] + np.sin(turn) * tangents(axis)[1]
    return axis * np.cos(np.radians(radius_deg)) + ring * np.sin(np.radians(radius_deg))


class Antenna:
    """Positions in wavelengths, complex weights, and the `[element]` table of a spec.

    An element file is given as `element["field"]`, the function of its own x, y and z that the file samples.
    Outward elements face away from the z axis as seen from `mounted_at`, by default their positions.
    """

    def __init__(self, positions, weights, element, mounted_at=None):
        self.positions, self.weights, self.element = positions, weights, element
        facing, axis = element.get("facing", "z"), element.get("axis")
        frames = np.tile(LOOKS[axis or ("x" if facing == "outward" else facing)], (len(weights), 1, 1)).astype(float)
        if facing == "outward":
            x, y, _ = (positions if mounted_at is None else mounted_at).T
            for frame, azimuth in zip(frames, np.arctan2(y, x), strict=True):
                cos, sin = np.cos(azimuth), np.sin(azimuth)
                frame[:] = frame @ [[cos, sin, 0], [-sin, cos, 0], [0, 0, 1]]
        self.frames = frames

    def _element(self, frame, directions):
        """The field [M, components] of one element at the origin."""
        x, y, z = frame @ directions.T
        if "field" in self.element:
            return self.element["field"](x, y, z)[:, None]
        if self.element.get("model") == "cosine":
            exponent = self.element.get("exponent", 1)
            return (np.where(z > 1e-11, z, 0) ** (exponent / 2) if exponent else 1.0 * (z > -1e-11))[:, None]
        if self.element.get("model") == "3gpp":
            theta, phi = np.degrees([np.arccos(np.clip(y, -1, 1)), np.arctan2(x, z)])
            vertical, horizontal = (np.minimum(12 * (angle / 65) ** 2, 30) for angle in (theta - 90, phi))
            return 10 ** (-np.minimum(vertical + horizontal, 30) / 20)[:, None]
        if self.element.get("model") == "dipole":
            size = np.where(x * x + y * y > 1e-12, np.cos(np.pi / 2 * z) / np.maximum(x * x + y * y, 1e-12), np.pi / 4)
            return np.cross(directions, frame[2]) * size[:, None]
        return np.ones((len(z), 1))

    def power(self, directions):
        flat = np.reshape(directions, (-1, 3))
        phase = 2 * np.pi * flat @ self.positions.T
        terms = np.cos(phase) + 1j * np.sin(phase)
        if self.element.get("facing") == "outward":
            each = zip(terms.T, self.weights, self.frames, strict=True)
            field = sum((weight * term)[:, None] * self._element(frame, flat) for term, weight, frame in each)
        else:
            field = (terms @ self.weights)[:, None] * self._element(self.frames[0], flat)
        return (field.real**2 + field.imag**2).sum(1).reshape(np.shape(directions)[:-1])

    def in_phase(self, directions):
        """The field [M] if all elements added up. The sum's rounding is a share of this."""
        each = zip(np.abs(self.weights), self.frames, strict=True)
        return sum(size * np.linalg.norm(self._element(frame, directions), axis=1) for size, frame in each)

    def mean_power(self):
        """Gauss-Legendre in theta over each half of the sphere, about the elements' own axis if they share one."""
        nodes, weights = np.polynomial.legendre.leggauss(48)
        theta = np.concatenate([45 * (nodes + 1), 90 + 45 * (nodes + 1)])
        outward = self.element.get("facing") == "outward"
        count = 1500 if outward else 160
        sphere = unit(theta[:, None], (np.arange(count) + 0.5) * 360 / count)
        rings = self.power(sphere if outward else sphere @ self.frames[0]).mean(1)
        return float((rings * np.tile(weights, 2) * np.sin(np.radians(theta))).sum() * np.pi / 8)


class Circle:
    """The main lobe on a great circle that starts at the beam. `half` is the share of the peak that is half power."""

    def __init__(self, antenna, beam, tangent, half=0.5):
        self.directions = np.cos(CIRCLE)[:, None] * beam + np.sin(CIRCLE)[:, None] * tangent
        self.power = power = antenna.power(self.directions)
        count, field = len(power), np.sqrt(power)
        noise = 1e-12 * np.abs(antenna.weights).sum()

        def flanks(top):
            return np.roll(field, -top), np.roll(field[::-1], top + 1)

        def preferred(tops):
            """The highest; of equals the first, or its mirror image if that alone is visible."""
            top = next(top for top in tops if field[top] >= field[tops].max() * (1 - 1e-6))
            x, y, z = self.directions[top]
            if z < -1e-6 and top:  # the beam itself is never given up for an image
                image = np.linalg.norm(self.directions - [x, y, -z], axis=1).argmin()
                mirrored = angle_deg(self.directions[image], np.array([x, y, -z])) < STEP_DEG
                if mirrored and np.isclose(antenna.power(np.array([x, y, -z])), power[top], 1e-9, 0):
                    return image
            return top

        climbs = [np.argmax(np.append(np.diff(side), -1) <= noise) for side in flanks(0)]
        top = preferred(np.array([top for top in (climbs[0], -climbs[1] % count) if top] or [0]))
        while True:
            drops = [np.argmax(side**2 < half * power[top]) for side in flanks(top)]
            lobe = np.arange(top - (drops[1] or count) + 1, top + (drops[0] or count)) % count
            if field[lobe].max() <= field[top] * (1 + 1e-6):
                break
            top = preferred(np.array([lobe[field[lobe].argmax()]]))
        self.top, self.peak = top, power[top]
        self.hpbw = self.fnbw = None
        self.outside, self.nulls, self._ends = np.zeros(count, bool), [], []
        if drops[0]:
            self.hpbw = (drops[0] + drops[1] - 1) * STEP_DEG
            for side, drop, way in zip(flanks(top), drops, (1, -1), strict=True):
                rise = drop + np.argmax(np.append(np.diff(side[drop:]), 1) > noise)
                level = drop + np.flatnonzero(side[drop : rise + 1] <= side[rise] + noise)
                if len(level) > 1:  # where the elements themselves fade, so does the rounding
                    rounding = 1e-12 * antenna.in_phase(self.directions[(top + way * level) % count])
                    level = level[side[level] <= side[level].min() + rounding]
                dead = side[drop : rise + 1] == 0
                self.nulls.append(drop + dead.argmax() if dead.any() else (level[0] + level[-1]) // 2)
                a, b, c = side.take(self.nulls[-1] + np.arange(-1, 2), mode="wrap") ** 2
                self._ends.append(self.nulls[-1] + ((a - c) / (a - 2 * b + c) / 2 if 0 < b < min(a, c) else 0))
            self.fnbw = sum(self.nulls) * STEP_DEG
            self.outside[:] = True
            self.outside[np.arange(top - self.nulls[1], top + self.nulls[0] + 1) % count] = False

    def is_outside(self, turns):
        """Whether angles from the beam lie outside the first nulls, which a parabola places between the samples."""
        after, before = self._ends or (np.inf, 0)
        return (turns * len(self.power) - self.top + before) % len(self.power) > after + before

    def shoulder_slope(self):
        """In dB for a factor of e in the angle from the top."""
        found = []
        sides = np.roll(self.power, -self.top), np.roll(self.power[::-1], self.top + 1)
        for side, null in zip(sides, self.nulls, strict=False):
            slope = np.gradient(side[::10])
            tops = 1 + np.flatnonzero((slope[1:-1] >= slope[:-2]) & (slope[1:-1] > slope[2:]))
            past = tops[10 * tops > null][:1]
            tops = np.concatenate([tops[10 * tops <= null], past[slope[past] > 0]])
            tops = tops[side[10 * tops] < self.peak / 2]
            fine = np.gradient(side)  # each inflection is then placed on the finest samples
            tops = np.array([10 * top - 9 + fine[10 * top - 9 : 10 * top + 10].argmax() for top in tops], int)
            relative = np.abs(fine[tops]) / np.maximum(side[tops], 1e-300)
            found += [10 / np.log(10) * relative.min() * tops[relative.argmin()]] if len(tops) else []
        return min(found, default=None)


class Pattern:
    """An antenna seen in a region, with its beam at theta and phi."""

    def __init__(self, antenna, region, theta_deg, phi_deg, half=0.5):
        self.antenna, self.region, self.half, self.beam = antenna, region, half, unit(theta_deg, phi_deg)
        self.theta_deg, self.phi_deg = theta_deg, phi_deg
        self.is_cut, self.upper = region in ("azimuth", "elevation"), region in ("elevation", "hemisphere")
        ways = {"elevation": unit(theta_deg + 90, phi_deg), "azimuth": unit(90, phi_deg + 90)}
        self.ways = [ways[region]] if self.is_cut else list(ways.values())
        self.floor = 4e-20 * np.abs(antenna.weights).sum() ** 2

    @cached_property
    def circles(self):
        return [Circle(self.antenna, self.beam, way, self.half) for way in self.ways]

    @cached_property
    def grid(self):
        directions = unit(np.arange(181 if self.upper else 361)[:, None] / 2, np.arange(720) / 2 + 0.123)
        return directions, self.antenna.power(directions)

    def visible(self, directions):
        return directions[..., 2] >= (-1e-12 if self.upper else -2)

    def uphill(self, direction, step=0.002):
        """Along the gradient for as long as that rises. A patch would slip off a path that runs along a valley."""
        height = self.antenna.power(direction)
        while True:
            ways = tangents(direction)
            around = direction + 1e-6 * np.r_[ways, -ways]
            slope = np.subtract(*self.antenna.power(around / np.linalg.norm(around, axis=1)[:, None]).reshape(2, 2))
            ahead = direction + step * slope @ ways / (np.linalg.norm(slope) or 1)
            ahead /= np.linalg.norm(ahead)
            if not self.visible(ahead) or not self.antenna.power(ahead) > height * (1 + 1e-9):
                return direction
            direction, height = ahead, self.antenna.power(ahead)

    def climb(self, direction, sign=1, size=0.004):
        height, first = sign * self.antenna.power(direction), size
        for _ in range(3000):
            patch = direction + size * PATCH @ tangents(direction)
            patch[:, 2] = np.maximum(patch[:, 2], 0) if self.upper else patch[:, 2]
            patch /= np.linalg.norm(patch, axis=1, keepdims=True)
            heights = sign * self.antenna.power(patch)
            if heights.max() > height + 1e-12 * abs(height):
                height, direction, size = heights.max(), patch[heights.argmax()], min(2 * size, first)
            elif (size := size / 3) < 1e-7:
                break
        return sign * height, direction

    def _tops(self, sign=1):
        """The grid's local maxima, the highest first."""
        power = sign * self.grid[1]
        padded = np.pad(np.pad(power, ((0, 0), (1, 1)), "wrap"), ((1, 1), (0, 0)), "edge")
        sideways = np.maximum(np.maximum(padded[:, :-2], padded[:, 1:-1]), padded[:, 2:])
        tops = np.argwhere(power >= np.maximum(np.maximum(sideways[:-2], sideways[1:-1]), sideways[2:]))
        return tops[np.argsort(-power[tuple(tops.T)], kind="stable")]

    def _joined(self, direction, level):
        """The samples that are joined to a direction above a level."""
        directions, power = self.grid
        above = power >= level
        joined = above & (directions @ direction > np.cos(np.radians(0.6)))
        while True:
            grown = joined | np.roll(joined, 1, 1) | np.roll(joined, -1, 1)
            grown[1:] |= grown[:-1].copy()
            grown[:-1] |= grown[1:].copy()
            grown &= above
            if np.array_equal(grown, joined):
                return joined
            joined = grown

    @cached_property
    def lobes(self):
        """The power at the main lobe's top, its direction, and the power of the highest sidelobe or None."""
        if self.is_cut:
            cut = self.circles[0]
            side = cut.power[cut.outside & self.visible(cut.directions)].max(initial=0)
            return cut.peak, cut.directions[cut.top], side if side > self.floor else None
        directions, power = self.grid
        peak, top = self.climb(self.uphill(self.beam))
        while True:
            joined = self._joined(top, self.half * peak)
            tops = [(i, j) for i, j in self._tops() if joined[i, j] and power[i, j] > 0.99 * peak][:4]
            higher, at = max([self.climb(directions[ij]) for ij in tops], key=lambda found: found[0], default=(0, 0))
            if higher <= peak * (1 + 2e-6):
                break
            peak, top = higher, at
        side, seen = self.floor, []
        for i, j in self._tops():
            if power[i, j] < max(0.97 * side, self.floor):
                break
            if joined[i, j] or any(np.isclose(power[i, j], other, 1e-9, 0) for other in seen) or len(seen) > 40:
                continue
            seen.append(power[i, j])
            level, at = self.climb(directions[i, j])
            if level < self.half * peak or not joined[directions @ at > np.cos(np.radians(0.6))].any():
                side = max(side, level)
        return peak, top, side if side > self.floor else None

    def extremes(self, term, home):
        """The lowest and highest power in a term's zone. `home` is the pattern of the spec's own beam."""
        if "at_deg" in term:
            points = [unit(*at) if isinstance(at, list) else home.on_cut(at) for at in term["at_deg"]]
            power = self.antenna.power(np.array(points))
        elif self.is_cut and "between_deg" in term:
            power = self._along(home.on_cut, *term["between_deg"])
        elif self.is_cut:
            middle = np.degrees(np.arctan2(self.beam @ self.on_cut(90), self.beam @ self.on_cut(0)))
            first, last = (-90, 90) if self.upper else (middle - 180, middle + 180)
            ranges = (first, middle - term["outside_deg"]), (middle + term["outside_deg"], last)
            power = np.array([p for low, high in ranges if low <= high for p in self._along(self.on_cut, low, high)])
        elif "between_deg" in term:
            power = self._in_band(unit(0, 0), *term["between_deg"])
        else:
            power = self._in_band(self.beam, term["outside_deg"], 180)
        return (power.min(), power.max()) if len(power) else None

    def _along(self, curve, low, high, inside=lambda directions: True):
        """The lowest and highest power on a curve, from even samples that close in on each."""

        def sampled(first, last, count):
            angles = np.linspace(first, last, count)
            return angles, np.where(inside(curve(angles)), self.antenna.power(curve(angles)), np.nan)

        found, whole = [], sampled(low, high, 9001)
        for pick in (np.nanargmin, np.nanargmax) if np.isfinite(whole[1]).any() else ():
            angles, power = whole
            for _ in range(4):
                k = pick(power)
                found.append(power[k])
                angles, power = sampled(angles[max(k - 1, 0)], angles[min(k + 1, len(angles) - 1)], 101)
                if np.isnan(power).all():
                    break
        return np.array(found)

    def on_cut(self, angle):
        if self.region == "azimuth":
            return unit(90, angle)
        across = np.cross([0, 0, 1], np.cross(self.beam, self.ways[0]))
        return np.multiply.outer(np.cos(np.radians(angle)), [0, 0, 1]) - np.multiply.outer(
            np.sin(np.radians(angle)), across
        )

    def _in_band(self, axis, near, far):
        def inside(directions):
            away = angle_deg(directions, axis)
            return (away >= near - 1e-7) & (away <= far + 1e-7) & self.visible(directions)

        directions, power = self.grid
        borders = partial(cone, axis, near), partial(cone, axis, far), partial(unit, 90)
        held = inside(directions)
        found = [level for border in borders for level in self._along(border, 0, 360, inside)]
        found += [power[held].min(), power[held].max()] if held.any() else []
        for sign in (1, -1):
            tops = self._tops(sign)
            away = angle_deg(directions[tuple(tops.T)], axis)  # a top's nearest sample may lie just outside
            beside = ~held[tuple(tops.T)] & (away > near - 1) & (away < far + 1)
            for i, j in (*tops[held[tuple(tops.T)]][:3], *tops[beside][:3]):
                level, at = self.climb(directions[i, j], sign)
                found += [level] if inside(at) else []
        return np.array(found)

    def metrics(self):
        peak, top, side = self.lobes
        found = {"sll_db": side and db(side / peak), "sll_ratio": side and np.sqrt(side / peak)}
        for name in ("fnbw", "hpbw"):
            widths = [getattr(circle, name) for circle in self.circles]
            found[f"{name}_deg"] = None if None in widths else max(widths)
        return found | {"pointing_error_deg": float(angle_deg(top, self.beam))}

    def directivity_dbi(self):
        return db(self.lobes[0] / self.antenna.mean_power())

    def integrals(self, above_db):
        cut = self.circles[0]
        # The midpoint rule, on cells that end at the horizon and are finer beside it: the sidelobes may be a sliver.
        edges = np.linspace(-180, 180, 72_001)
        if self.upper:
            fine = 90 - np.linspace(0, 0.5, 10_001)
            edges = np.unique(np.r_[-fine, edges[np.abs(edges) < 89.5], fine]) - self.theta_deg
        angle, step = np.radians(edges[1:] + edges[:-1]) / 2, np.diff(edges)
        power = (
            self.antenna.power(np.outer(np.cos(angle), self.beam) + np.outer(np.sin(angle), self.ways[0])) / cut.peak
        )
        outside = cut.is_outside(angle / (2 * np.pi))
        main = power @ (step * ~outside)  # 0 if all of the main lobe is below the horizon
        return {
            "sidelobe_excess_db_deg": np.maximum(10 * np.log10(power + 1e-30) - above_db, 0) @ (step * outside),
            "pattern_area_deg": np.sqrt(power) @ step,
            "cut_directivity_db": -db(power @ step / step.sum()),
            "main_lobe_ratio_db": db(main / (power @ (step * outside))) if self.lobes[2] and main else None,
        }


def layout_metrics(positions, amplitude):
    on = positions[amplitude > 0]
    gaps = np.linalg.norm(on[:, None] - on, axis=2)[np.triu_indices(len(on), 1)]
    return {
        "active_elements": len(on),
        "min_separation": gaps.min() if len(gaps) else None,
        "aperture": gaps.max(initial=0),
        "circumference": 2 * np.pi * np.hypot(*positions.T[:2]).mean(),
        "dynamic_range_db": 2 * db(amplitude.max() / amplitude[amplitude > 0].min()),
    }


def groups(spec, count):
    """The number of each element's subarray, from 0. A grid's elements run along x, row by row."""
    given, n = spec.get("subarrays", {"size": 1}), np.arange(count)
    if "sizes" in given:
        return np.repeat(np.arange(len(given["sizes"])), given["sizes"])
    if isinstance(given.get("size"), list):
        (across, down), columns = given["size"], spec["geometry"]["columns"]
        return n // columns // down * (columns // across) + n % columns // across
    return np.array(given["index"]) if "index" in given else n // given["size"]


def beams(spec):
    """Theta and phi of the beam, the scan angles and the cone."""
    operating, region = spec.get("operating", {}), spec["pattern"]["region"]
    theta, phi = spec["beam"]["theta_deg"], spec["beam"]["phi_deg"]
    found = [(theta, phi), *operating.get("scan_deg", [])]
    radius, widest, step = 0, operating.get("scan_cone_deg", 0), operating.get("scan_step_deg", 15)
    while radius < widest:
        radius = min(radius + step, widest)
        if region == "azimuth":
            found += [(theta, phi + radius), (theta, phi - radius)]
        elif region == "elevation":
            found += [(theta + radius, phi), (theta - radius, phi)]
        else:
            count = int(np.ceil(360 * np.sin(np.radians(radius)) / step - 1e-9))
            ring = cone(unit(theta or 1e-7, phi), radius, np.arange(count) * 360 / count)
            found += zip(angle_deg(ring, unit(0, 0)), np.degrees(np.arctan2(ring[:, 1], ring[:, 0])), strict=True)
    if region != "elevation" or spec["geometry"].get("plane") in FRONTS:
        return found
    # A scan in the cut's plane has the cut's signed theta.
    return [(t * np.cos(np.radians(p - phi)), phi) if t == 0 or (p - phi) % 180 == 0 else (t, p) for t, p in found]


def conditions(spec, positions):
    """For each: the beam, the positions in wavelengths, and the weights. Beam, region and weights are written out."""
    excitation, operating, group = spec["excitation"], spec.get("operating", {}), groups(spec, len(positions))
    lists = (np.array(excitation[key]) for key in ("amplitude", "phase_deg"))
    amplitude, phase_deg = (values if len(values) == len(group) else values[group] for values in lists)
    if "step_db" in excitation:
        amplitude = brute_feed.stepped(amplitude, excitation["step_db"])
    shifter = group if spec.get("subarrays", {}).get("steering") == "subarray" else np.arange(len(group))
    centres = np.array([positions[shifter == k].mean(0) for k in shifter])

    def steering(beam, ratio):
        if "feed" not in spec:
            return np.exp(-2j * np.pi * ratio * centres @ unit(*beam))
        feed = brute_feed.factors(spec, positions, group, ratio)
        return brute_feed.steering(feed * np.exp(2j * np.pi * ratio * positions @ unit(*beam)), shifter)

    for beam in beams(spec):
        for ratio in [1, *(hertz / spec["frequency_hz"] for hertz in operating.get("frequencies_hz", []))]:
            wanted = steering(beam, ratio if operating.get("steering") == "reload" else 1)
            weights = amplitude * brute_feed.shifted(wanted * np.exp(1j * np.radians(phase_deg)), excitation)
            if operating.get("steering") == "delay":
                weights = weights * steering(beam, ratio) / wanted
            yield beam, ratio * positions, weights * brute_feed.factors(spec, positions, group, ratio)


def upright_pattern(antenna, region, theta_deg, phi_deg, front, half=0.5):
    """The same pattern, turned so that the middle of its region is the zenith. Zones must be about the beam."""
    ways = Pattern(antenna, region, theta_deg, phi_deg).ways
    turn = np.array([unit(0, 0), unit(90, phi_deg - 90), unit(90, phi_deg)] if region == "elevation" else LOOKS[front])
    antenna.positions, antenna.frames = antenna.positions @ turn.T, antenna.frames @ turn.T
    x, y, z = turn @ unit(theta_deg, phi_deg)
    beam = (90 - theta_deg, 0) if region == "elevation" else np.degrees([np.arccos(z), np.arctan2(y, x)])
    pattern = Pattern(antenna, region, *beam, half)
    pattern.ways = pattern.ways if region == "elevation" else [turn @ way for way in ways]
    return pattern


def patterns(spec, positions, half=0.5, currents=lambda positions, weights: weights):
    """A Pattern for each condition. `currents` gives what radiates, where the elements are coupled."""
    front, region = FRONTS.get(spec["geometry"].get("plane")), spec["pattern"]["region"]
    for beam, places, weights in conditions(spec, positions):
        antenna = Antenna(places, currents(places, weights), {"facing": front or "z"} | spec["element"])
        if front and region in ("elevation", "hemisphere"):
            yield upright_pattern(antenna, region, *beam, front, half)
        else:
            yield Pattern(antenna, region, *beam, half)

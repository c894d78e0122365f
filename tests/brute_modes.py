"""Modes, products of two fields, and codebooks, in plain NumPy on `brute_force`. Imports nothing of arrayspec."""

import brute_feed
import brute_force
import numpy as np
from brute_force import Pattern, unit


def _by_element(table, count):
    """The amplitudes and phases of the top level or of a mode, from its `excitation` and `subarrays`."""
    excitation, group = table.get("excitation", {}), brute_force.groups(table, count)
    lists = (
        np.array(excitation.get(key, [usual] * count), float) for key, usual in (("amplitude", 1), ("phase_deg", 0))
    )
    amplitude, phase_deg = (values if len(values) == count else values[group] for values in lists)
    return brute_feed.stepped(amplitude, excitation["step_db"]) if "step_db" in excitation else amplitude, phase_deg


def _feed_by_element(spec, count):
    feed, group = dict(spec["feed"]), brute_force.groups(spec, count)
    place = [(group[:n] == group[n]).sum() for n in range(count)]
    for key in {"amplitude", "phase_deg"} & feed.keys():
        feed[key] = feed[key] if np.shape(feed[key])[-1] == count else np.array(feed[key])[..., place]
    return feed


def _element(top, own):
    if not own.keys() & {"model", "file"} or all(own.get(key) == top.get(key) for key in ("model", "file")):
        return top | own
    keeps_facing = "facing" in top and own.get("model") not in ("isotropic", "dipole")
    return ({"facing": top["facing"]} if keeps_facing else {}) | own


def alone(spec, name, positions):
    """A spec without modes that radiates as one mode does, but for the entries of its codebooks."""
    mode, count = spec["modes"][name] | {"geometry": spec["geometry"]} if name else {}, len(positions)
    merged = spec | {key: spec.get(key, {}) | mode.get(key, {}) for key in ("beam", "pattern", "operating")}
    (amplitude, phase_deg), (own_amplitude, own_phase_deg) = _by_element(spec, count), _by_element(mode, count)
    used = np.isin(np.arange(count) + 1, mode.get("elements", np.arange(count) + 1))
    excitations = [each.get("excitation", {}) for each in (mode, spec)]
    shifters = ({key: each[key] for key in ("phase_bits", "phase_states") if key in each} for each in excitations)
    merged["excitation"] = next(filter(None, shifters), {}) | {
        "amplitude": amplitude * own_amplitude * used,
        "phase_deg": phase_deg + own_phase_deg,
        "codebook": [entry for each in excitations for entry in each.get("codebook", [])],
    }
    merged |= {"feed": _feed_by_element(spec, count)} if "feed" in spec else {}
    merged |= {"subarrays": mode["subarrays"]} if mode.get("subarrays", {}).get("steering") == "subarray" else {}
    return merged | {"element": _element(spec.get("element", {}), mode.get("element", {}))}


def by_condition(spec):
    """For each condition, a spec whose excitation holds the codebook's entries for it."""
    hertz = [spec.get("frequency_hz"), *spec.get("operating", {}).get("frequencies_hz", [])]
    for theta, phi in brute_force.beams(spec):
        for frequency in hertz:
            excitation = dict(spec["excitation"])
            for entry in excitation["codebook"]:
                off = abs(entry["theta_deg"] - theta) + abs((entry["phi_deg"] - phi + 180) % 360 - 180)
                if off < 1e-4 and entry.get("frequency_hz", frequency) == frequency:
                    excitation["amplitude"] = excitation["amplitude"] * np.array(entry.get("amplitude", 1))
                    excitation["phase_deg"] = excitation["phase_deg"] + np.array(entry.get("phase_deg", 0))
            yield spec | {"excitation": excitation}


class TwoWay:
    """What `Pattern` needs of an antenna whose field is the product of two others'. No virtual array is formed."""

    def __init__(self, one, other):
        self.factors, self.weights = (one, other), np.outer(one.weights, other.weights).ravel()
        self.element = one.element | other.element

    def power(self, directions):
        return self.factors[0].power(directions) * self.factors[1].power(directions)

    def in_phase(self, directions):
        return self.factors[0].in_phase(directions) * self.factors[1].in_phase(directions)

    def mean_power(self):
        """Gauss-Legendre over each octant, since an element's edge may lie in any plane of the axes."""
        nodes, weights = np.polynomial.legendre.leggauss(64)
        theta, phi = ((45 * (nodes + 1) + 90 * np.arange(parts)[:, None]).ravel() for parts in (2, 4))
        shares = np.outer(np.tile(weights, 2) * np.sin(np.radians(theta)), np.tile(weights, 4))
        return float((self.power(unit(theta[:, None], phi)) * shares).sum() / shares.sum())


def two_way(one, other):
    pattern = Pattern(TwoWay(one.antenna, other.antenna), one.region, one.theta_deg, one.phi_deg, one.half)
    pattern.ways = one.ways
    return pattern

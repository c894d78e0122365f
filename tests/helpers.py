"""Short ways to write specs, and the array sum in plain NumPy."""

import sys
from pathlib import Path

import numpy as np

import arrayspec

ROOT = Path(__file__).parent.parent
SPECS, DATA = ROOT / "specs", ROOT / "tests" / "data"
COMMAND = [sys.executable, "-m", "arrayspec"]
SLL = [{"metric": "sll_db"}]


def line(elements, spacing=0.5, **tables):
    return {"geometry": {"kind": "linear", "elements": elements, **({"spacing": spacing} if spacing else {})}, **tables}


def grid(rows, columns=None, spacing=0.5, **tables):
    return {"geometry": {"kind": "rectangular", "rows": rows, "columns": columns or rows, "spacing": spacing}, **tables}


def ring(elements, spacing=0.5, **tables):
    return {
        "geometry": {"kind": "circular", "elements": elements, **({"spacing": spacing} if spacing else {})},
        **tables,
    }


def custom(positions, **tables):
    return {"geometry": {"kind": "custom", "positions": np.asarray(positions).tolist()}, **tables}


def at_most(metric, limit, **zone):
    return {"metric": metric, "max": limit, **zone}


def at_least(metric, limit, **zone):
    return {"metric": metric, "min": limit, **zone}


def outside(angle):
    return [{"metric": "level_db", "outside_deg": angle}]


def evaluate(spec, **overrides):
    return arrayspec.evaluate(arrayspec.load_spec(spec, overrides))


def solve(spec, evaluations=None, threads=1, **overrides):
    budget = {"budget": {"evaluations": evaluations}} if evaluations else {}
    return arrayspec.solve(arrayspec.load_spec(spec, budget | overrides), threads=threads)


def column(result, name):
    return np.array([getattr(element, name) for element in result.elements])


def positions_of(result):
    return np.stack([column(result, axis) for axis in "xyz"], 1)


def weights_of(result):
    return column(result, "amplitude") * np.exp(1j * np.radians(column(result, "phase_deg")))


def unit(theta_deg, phi_deg):
    theta, phi = np.broadcast_arrays(np.radians(theta_deg), np.radians(phi_deg))
    return np.stack([np.sin(theta) * np.cos(phi), np.sin(theta) * np.sin(phi), np.cos(theta)], -1)


def plain_field(result, directions):
    """|sum| of a result's isotropic elements."""
    return np.abs(np.exp(2j * np.pi * directions @ positions_of(result).T) @ weights_of(result))


def plain_cut(result):
    """Sidelobe level and first-null width of a cut, from even samples a 100th of a degree apart."""
    beam, azimuth = result.spec["beam"], result.spec["pattern"]["region"] == "azimuth"
    angles = beam["phi_deg" if azimuth else "theta_deg"] + np.arange(-18_000, 18_000) / 100
    field = plain_field(result, unit(90, angles) if azimuth else unit(angles, beam["phi_deg"]))
    top = low = high = 18_000
    while max(field[top - 1], field[top + 1]) > field[top] * (1 + 1e-12):
        top = low = high = top + (1 if field[top + 1] > field[top] else -1)
    while field[low - 1] <= field[low] * (1 + 1e-12):
        low -= 1
    while field[high + 1] <= field[high] * (1 + 1e-12):
        high += 1
    field, peak = np.where(azimuth | (np.abs(angles) <= 90), field, 0), field[top]
    return 20 * np.log10(max(field[:low].max(), field[high + 1 :].max()) / peak), (high - low) / 100

"""One fixed design of each kind that figures and reports must show. None needs a search."""

import functools

import numpy as np
from helpers import at_least, at_most, custom, evaluate, grid, line, ring

_X = (np.arange(20) - 9.5) / 2
_FLAT = np.sinc(2 * _X * np.sin(np.radians(22))) * np.hamming(22)[1:-1]
_BEAMS = np.sin(np.radians(np.arange(7.0, 36, 2)))
_COSECANT = (np.exp(-2j * np.pi * np.outer(_X, _BEAMS)) @ (1 / _BEAMS)) * np.hamming(26)[3:-3]
_BOWL = np.random.default_rng(0).uniform(-1, 1, (24, 2))
_SQUARE = [[0.1, -0.15], [0.4, -0.15], [0.4, 0.15], [0.1, 0.15]]


def weights(complex_weights):
    return {"amplitude": np.abs(complex_weights).tolist(), "phase_deg": np.angle(complex_weights, deg=True).tolist()}


SPECS = {
    "masks": line(
        16,
        beam={"theta_deg": 10},
        cost=[{"metric": "level_db", "between_deg": [-80, -50]}],
        constraint=[
            at_most("level_db", -20, between_deg=[20, 60]),
            at_most("level_db", -40, at_deg=-20),
            at_least("level_db", -6, inside_deg=3),
        ],
    ),
    "flat_top": line(
        20,
        excitation=weights(_FLAT),
        beam={"coverage": {"between_deg": [-15, 15]}},
        constraint=[at_most("ripple_db", 0.2), at_most("level_db", -30, between_deg=[[-90, -35], [35, 90]])],
    ),
    "cosecant": line(
        20,
        excitation=weights(_COSECANT),
        beam={"coverage": {"between_deg": [11, 32], "shape": "cosecant"}},
        constraint=[at_most("ripple_db", 3), at_most("level_db", -25, between_deg=[-90, -2])],
    ),
    "column": {
        "geometry": {"kind": "linear", "axis": "z", "elements": 10, "spacing": 0.8},
        "beam": {"theta_deg": 96},
        "constraint": [
            at_most("level_db", -18, between_deg=[60, 88]),
            at_least("level_db", -22, between_deg=[96, 120]),
        ],
    },
    "difference": line(
        20,
        excitation={"taper": {"kind": "bayliss", "sll_db": 30}},
        beam={"difference": "x"},
        constraint=[at_most("sll_db", -28)],
    ),
    "difference_2d": grid(8, beam={"difference": "y", "theta_deg": 20}, operating={"scan_deg": [[35, 40]]}),
    "footprint": grid(
        6,
        excitation=weights(np.tile(np.exp(-2j * np.pi * 0.25 * (np.arange(6) - 2.5) / 2), 6)),
        beam={"coverage": {"inside_uv": _SQUARE}},
        constraint=[at_least("gain_dbi", 12, inside_uv=_SQUARE), at_most("gain_dbi", 0, outside_uv=[0.25, 0, 0.45])],
    ),
    "envelope": line(
        64,
        excitation={"element_power_w": 2},
        constraint=[at_most("eirp_dbw", 0, outside_deg=3, shape={"at_1_deg": 40, "per_decade": -25})],
    ),
    "coupled": line(
        8,
        element={"model": "dipole", "axis": "y", "coupling": True},
        operating={"scan_deg": [[30, 0], [50, 0]]},
        constraint=[at_most("active_reflection_db", -8), at_most("level_db", -13, outside_deg=17)],
    ),
    "cross_polar": grid(
        5,
        element={"model": "dipole", "axis": "x"},
        beam={"theta_deg": 35, "phi_deg": 45},
        pattern={"polarization": "x"},
        constraint=[at_most("level_db", -20, inside_deg=12, polarization="y")],
    ),
    "subarrays_line": line(24, subarrays={"size": 3, "steering": "subarray"}, beam={"theta_deg": 8}),
    "subarrays_grid": grid(8, subarrays={"size": [4, 2]}, excitation={"amplitude": [1, 1, 2, 2, 2, 2, 1, 0]}),
    "cylinder": {
        "geometry": {"kind": "cylindrical", "radius": 1.2, "rows": 3, "columns": 7, "spacing": 0.5, "arc_deg": 120},
        "element": {"model": "cosine"},
    },
    "bowl": custom(np.column_stack([_BOWL, 0.4 * (_BOWL**2).sum(1)])),
    "ring": ring(10, constraint=[at_most("level_db", -10, between_deg=[150, 210])]),
    "one": line(1),
}


@functools.cache
def result_of(name):
    return evaluate(SPECS[name] | {"name": name})

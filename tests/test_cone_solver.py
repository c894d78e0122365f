"""The interior-point method against HiGHS and Clarabel."""

import clarabel
import numpy as np
import pytest
from pytest import approx
from scipy import optimize, sparse

from arrayspec.numerics.cone_program import Program
from arrayspec.numerics.interior_point import Status


def line_program(count, seed, parts, mask=None):
    """The lowest sidelobes of an uneven line. With 0 `parts` the field is real; `mask` adds a fixed limit on it."""
    rng = np.random.default_rng(seed)
    x, u = np.cumsum(rng.uniform(0.4, 0.7, count)), np.linspace(3 / count, 1, 3 * count)
    rows = np.cos(2 * np.pi * np.outer(u, x))[:, None] + 0j
    if parts:
        rows = np.exp(2j * np.pi * np.outer(u, x))[:, None] * rng.uniform(0.5, 1, (parts, count))
    program = Program(count + 1)
    top, one = program.form(np.ones(1), count), program.form(np.ones(count), constant=-1)
    program.each_within(rows, top)
    program.positive(program.form(np.eye(count)))
    if parts:
        program.norm_within(np.eye(count), program.form(constant=2 / np.sqrt(count)))
    if mask is not None:
        program.positive(program.form(constant=mask) - top)
    return program, top, one


def by_library(program, cost, zero):
    """The optimum, or None if the library finds the program infeasible."""
    forms = np.vstack([zero, *(cones.reshape(-1, program.size + 1) for cones in program.cones)])
    if all(cones.shape[1] == 1 for cones in program.cones):
        found = optimize.linprog(cost[:-1], -forms[1:, :-1], forms[1:, -1], zero[None, :-1], -zero[-1:], (None, None))
        assert found.status in (0, 2)
        return found.fun
    kinds = [clarabel.ZeroConeT(1)]
    for count, size, _ in (cones.shape for cones in program.cones):
        kinds += [clarabel.NonnegativeConeT(count)] if size == 1 else [clarabel.SecondOrderConeT(size)] * count
    options = clarabel.DefaultSettings()
    options.verbose = False
    problem = sparse.csc_matrix((program.size,) * 2), cost[:-1], sparse.csc_matrix(-forms[:, :-1]), forms[:, -1].copy()
    found = clarabel.DefaultSolver(*problem, kinds, options).solve()
    assert str(found.status).removeprefix("Almost") in ("Solved", "PrimalInfeasible")
    return found.obj_val if "Solved" in str(found.status) else None


@pytest.mark.parametrize(("count", "parts"), [(8, 0), (8, 1), (8, 2), (60, 0), (60, 1), (60, 2), (160, 0), (100, 1)])
def test_optimum_and_bound(count, parts):
    program, top, one = line_program(count, count, parts)
    found, best = program.solve(top, one, lambda: False), by_library(program, top, one)
    assert found.status is Status.SOLVED
    assert found.x[-1] == approx(best, abs=1e-6) and best - 1e-5 < found.lower <= best + 1e-7


@pytest.mark.parametrize("share", [0.1, 0.9, 0.999, 1.001])
@pytest.mark.parametrize(("count", "parts"), [(8, 0), (8, 1), (50, 0), (50, 1)])
def test_infeasible_exactly_where_the_libraries_say(count, parts, share):
    best = by_library(*line_program(count, 1, parts))
    program, top, one = line_program(count, 1, parts, share * best)
    assert (by_library(program, top, one) is None) == (share < 1)
    assert program.solve(top, one, lambda: False).status is (Status.INFEASIBLE if share < 1 else Status.SOLVED)


def test_a_breakdown_is_not_infeasibility():
    program, top, one = line_program(20, 0, 1)
    assert program.solve(top, one, lambda: True).status is Status.BROKE_DOWN
    program.cones[0][0, 1, 3] = np.nan
    assert program.solve(top, one, lambda: False).status is Status.BROKE_DOWN

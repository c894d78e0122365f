"""A primal-dual interior-point method for dense second-order cone programs.

    primal:  minimise c . x        subject to  s = G x + h  in K
    dual:    maximise -h . z       subject to  G^T z = c,  z in K

K is a product of cones {u : u_0 >= |u_1|}; a cone of size 1 is a half-line. The method is Mehrotra's
predictor-corrector with Nesterov and Todd's scaling, as in Vandenberghe, "The CVXOPT Linear and Quadratic Cone Program
Solvers" (2010). The scaling W takes s and z to one point, l = W^-1 s = W z. With the residuals p = G x + h - s and d =
c - G^T z, a step towards the target t solves

    (G^T W^-2 G) dx = G^T W^-1 (t - W^-1 p) - d,     W^-1 ds = W^-1 (G dx + p),     W dz = t - W^-1 ds

General solvers factor sparse matrices. Here every row of G is full, and forming the normal matrix with BLAS is many
times faster; docs/architecture.md has the measurement.
"""

import enum
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import linalg

from arrayspec.support.ndarrays import Floats

REACH = 1e3  # a bound covers unknowns up to this many times the solution's largest
_GAP, _FEASIBLE = 1e-7, 1e-6
_ITERATIONS = 80
_TO_BOUNDARY = 0.99
_REGULARISER = 1e-14  # of the diagonal
_OUT_OF_REACH = 1e6  # a program is infeasible once any solution is shown to need an unknown larger than this


class Status(enum.Enum):
    SOLVED = enum.auto()  # x is feasible; how near to optimal, `lower` says
    INFEASIBLE = enum.auto()  # z certifies that there is no x
    BROKE_DOWN = enum.auto()  # neither was reached, for rounding errors or for lack of time


class Solution(NamedTuple):
    status: Status
    x: Floats
    lower: float  # from a dual solution: no x does better
    work: float  # multiplications


def _determinant(u: Floats) -> Floats:
    """For k vectors [k, q]: u_0^2 - |u_1|^2, which is positive inside the cone."""
    rest = np.linalg.norm(u[:, 1:], axis=1)
    return (u[:, 0] - rest) * (u[:, 0] + rest)


def _product(u: Floats, v: Floats) -> Floats:
    """The Jordan product (u . v, u_0 v_1 + v_0 u_1), which on the central path is a multiple of (1, 0)."""
    return np.column_stack([(u * v).sum(1), u[:, :1] * v[:, 1:] + v[:, :1] * u[:, 1:]])


def _quotient(v: Floats, u: Floats) -> Floats:
    """The x for which `_product(u, x)` is v."""
    first = ((u[:, 0] * v[:, 0] - (u[:, 1:] * v[:, 1:]).sum(1)) / _determinant(u))[:, None]
    return np.hstack([first, (v[:, 1:] - first * u[:, 1:]) / u[:, :1]])


def _rotated(w: Floats, v: Floats, sign: float) -> Floats:
    """Each v [k, q, n] under the hyperbolic rotation that takes (1, 0) to w [k, q], or with sign -1 its inverse."""
    if w.shape[1] == 1:
        return v.copy()
    w0, w1 = w[:, :1, None], sign * w[:, 1:, None]
    along = w1.mT @ v[:, 1:]
    return np.concatenate([w0 * v[:, :1] + along, v[:, 1:] + w1 * (v[:, :1] + along / (1 + w0))], 1)


class _Cones:
    """k cones of one size q: their part of G [k, q, n] and h [k, q], and of the iterates s and z."""

    def __init__(self, rows: Floats, constant: Floats) -> None:
        self.rows, self.constant, self.unit = rows.reshape(constant.size, -1), constant, np.eye(1, constant.shape[1])
        depth = (constant[:, 0] - np.linalg.norm(constant[:, 1:], axis=1)).min()
        self.slack = constant + self.unit * max(0, 1 - depth)
        self.dual = np.tile(self.unit, (len(constant), 1)) / len(constant)

    def rescale(self, x: Floats) -> None:
        """W is `size` times the rotation to `middle`, the point halfway between s and the reflection of z."""
        s, z = np.sqrt(_determinant(self.slack))[:, None], np.sqrt(_determinant(self.dual))[:, None]
        length = np.sqrt(2 + 2 * (self.slack * self.dual).sum(1, keepdims=True) / (s * z))
        self.middle, self.size = (self.slack / s + self.dual / z * (2 * self.unit - 1)) / length, np.sqrt(s / z)
        self.point = self.scaled(self.dual, 1)
        rows = _rotated(self.middle, self.rows.reshape(*self.slack.shape, -1), -1)
        rows /= self.size[..., None]
        self.scaled_rows = rows.reshape(-1, len(x))
        self.primal_residual = (self.rows @ x).reshape(self.slack.shape) + self.constant - self.slack
        self.scaled_residual = self.scaled(self.primal_residual, -1)

    def scaled(self, v: Floats, power: int) -> Floats:
        """W v, or W^-1 v."""
        return _rotated(self.middle, v[..., None], power)[..., 0] * self.size**power

    def overshoot(self, step: Floats) -> float:
        """One over the share of a scaled step that stays in the cones."""
        size = np.sqrt(_determinant(self.point))[:, None]
        seen = _rotated(self.point / size, step[..., None], -1)[..., 0] / size
        return float((np.linalg.norm(seen[:, 1:], axis=1) - seen[:, 0]).max())


class _Step(NamedTuple):
    x: Floats
    slacks: list[Floats]  # W^-1 ds
    duals: list[Floats]  # W dz
    share: float  # that stays in the cones


def _newton_step(
    cones: list[_Cones], factor: tuple[Floats, bool], dual_residual: Floats, targets: list[Floats], passes: int
) -> _Step:
    """A second pass repairs the rounding errors of the first."""
    right = sum((t - c.scaled_residual).ravel() @ c.scaled_rows for c, t in zip(cones, targets, strict=True))
    dx = linalg.cho_solve(factor, right - dual_residual, check_finite=False)
    for _ in range(passes - 1):
        made = sum(c.scaled_rows @ dx @ c.scaled_rows for c in cones)
        dx += linalg.cho_solve(factor, right - dual_residual - made, check_finite=False)
    slacks = [(c.scaled_rows @ dx).reshape(c.slack.shape) + c.scaled_residual for c in cones]
    duals = [target - slack for target, slack in zip(targets, slacks, strict=True)]
    overshoot = max(max(c.overshoot(ds), c.overshoot(dz)) for c, ds, dz in zip(cones, slacks, duals, strict=True))
    return _Step(dx, slacks, duals, min(1.0, _TO_BOUNDARY / max(overshoot, 1e-9)))


def _minimise(cost: Floats, cones: list[_Cones], halted: Callable[[], bool]) -> Solution:
    x, count, rows = np.zeros(len(cost)), sum(len(c.slack) for c in cones), sum(c.slack.size for c in cones)
    status, feasible, work = Status.BROKE_DOWN, x, 0.0
    duals: list[tuple[float, float]] = []  # the value of each iterate, and the size of its residual
    for _ in range(_ITERATIONS):
        for c in cones:
            c.rescale(x)
        normal = sum(c.scaled_rows.T @ c.scaled_rows for c in cones)
        work += rows * len(x) * (len(x) / 2 + 100)
        if not np.isfinite(normal).all():
            break
        gap = sum((c.slack * c.dual).sum() for c in cones)
        pull, dual_value = sum(c.dual.ravel() @ c.rows for c in cones), -sum((c.constant * c.dual).sum() for c in cones)
        dual_residual = cost - pull
        # Any feasible x has z . (G x + h) >= 0. That gives c . x >= -h . z - |d|_1 max|x|, which is weak duality; and
        # |G^T z|_1 max|x| >= -h . z, which is Farkas's lemma.
        duals.append((float(dual_value), float(np.abs(dual_residual).sum())))
        if max(np.abs(c.primal_residual).max() for c in cones) < _FEASIBLE:
            status, feasible = Status.SOLVED, x
            if gap < _GAP * max(1.0, abs(float(cost @ x))):
                break
        elif status is not Status.SOLVED and dual_value > _OUT_OF_REACH * np.abs(pull).sum():
            return Solution(Status.INFEASIBLE, x, math.inf, work)
        if halted():
            break
        try:
            regularised = normal + np.diag(_REGULARISER * np.diagonal(normal) + 1e-30)
            factor = linalg.cho_factor(regularised, check_finite=False)
        except linalg.LinAlgError:
            break
        predictor = _newton_step(cones, factor, dual_residual, [-c.point for c in cones], 1)
        centre = (1 - predictor.share) ** 2 * gap / count
        targets = [
            _quotient(centre * c.unit - predictor.share * _product(ds, dz), c.point) - c.point
            for c, ds, dz in zip(cones, predictor.slacks, predictor.duals, strict=True)
        ]
        step = _newton_step(cones, factor, dual_residual, targets, 2)
        x = x + step.share * step.x
        for c, ds, dz in zip(cones, step.slacks, step.duals, strict=True):
            c.slack, c.dual = c.slack + step.share * c.scaled(ds, 1), c.dual + step.share * c.scaled(dz, -1)
    # Only now is the solution's size known: early iterates may be far smaller.
    reach = REACH * max(np.abs(feasible if status is Status.SOLVED else x).max(), 1e-3)
    lower = max((value - residual * reach for value, residual in duals), default=-math.inf)
    return Solution(status, feasible, lower, work)


def solve(cost: Floats, parts: list[tuple[Floats, Floats]], halted: Callable[[], bool]) -> Solution:
    """`parts` holds G [k, q, n] and h [k, q] for each size of cone.

    The iteration can stall on an infeasible program before it has a certificate. A second program, which always has a
    solution, then decides: minimise t >= -1 subject to G x + h + t (1, 0) in K (Boyd and Vandenberghe, "Convex
    Optimization", 11.4). If its lower bound is positive, there is no x.
    """
    found = _minimise(cost, [_Cones(*part) for part in parts], halted)
    if found.status is not Status.BROKE_DOWN or halted():
        return found
    only_t = np.eye(1, len(cost) + 1, len(cost))
    cones = [_Cones(only_t[None], np.ones((1, 1)))]
    for rows, constant in parts:
        widening = np.broadcast_to(np.eye(constant.shape[1], 1), (*constant.shape, 1))
        cones.append(_Cones(np.concatenate([rows, widening], 2), constant))
    widened = _minimise(only_t[0], cones, halted)
    status = Status.INFEASIBLE if widened.lower > 0 else Status.BROKE_DOWN
    return found._replace(status=status, work=found.work + widened.work)

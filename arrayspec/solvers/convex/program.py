"""A dense second-order cone program, and an interior-point method for it.

The method is Mehrotra's, with Nesterov and Todd's scaling. General solvers factor sparse matrices; here every row is
full, and forming the normal equations with BLAS is many times faster. The tests check it against HiGHS and Clarabel.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import linalg

from arrayspec.support.ndarrays import Complexes, Floats

_GAP = 1e-7
_ITERATIONS = 80
_REACH = 1e3  # a bound covers unknowns up to this many times the solution's largest


class Solution(NamedTuple):
    x: Floats
    lower: float  # from a dual solution: no x does better
    work: float  # multiplications


def _square(u: Floats) -> Floats:
    """For k vectors [k, q], each in a cone u0 >= |u1|: u0^2 - |u1|^2. With q = 1 the cone is a half-line."""
    rest = np.linalg.norm(u[:, 1:], axis=1)
    return (u[:, 0] - rest) * (u[:, 0] + rest)


def _product(u: Floats, v: Floats) -> Floats:
    return np.column_stack([(u * v).sum(1), u[:, :1] * v[:, 1:] + v[:, :1] * u[:, 1:]])


def _quotient(v: Floats, u: Floats) -> Floats:
    """The x for which `_product(u, x)` is v."""
    first = ((u[:, 0] * v[:, 0] - (u[:, 1:] * v[:, 1:]).sum(1)) / _square(u))[:, None]
    return np.hstack([first, (v[:, 1:] - first * u[:, 1:]) / u[:, :1]])


def _rotated(w: Floats, v: Floats, sign: float) -> Floats:
    """Each v [k, q, n] under the hyperbolic rotation that takes (1, 0) to w [k, q], or with sign -1 its inverse."""
    if w.shape[1] == 1:
        return v.copy()
    w0, w1 = w[:, :1, None], sign * w[:, 1:, None]
    along = w1.mT @ v[:, 1:]
    return np.concatenate([w0 * v[:, :1] + along, v[:, 1:] + w1 * (v[:, :1] + along / (1 + w0))], 1)


class _Cones:
    """k cones of one size: the slack `rows @ x + constant`, its dual, and their scaling."""

    def __init__(self, rows: Floats, constant: Floats) -> None:
        self.rows, self.constant, self.unit = rows, constant, np.eye(1, constant.shape[1])
        self.slack = constant + self.unit * max(0, 1 - (constant[:, 0] - np.linalg.norm(constant[:, 1:], axis=1)).min())
        self.dual = np.tile(self.unit, (len(constant), 1)) / len(constant)

    def scale(self, x: Floats) -> None:
        s, z = np.sqrt(_square(self.slack))[:, None], np.sqrt(_square(self.dual))[:, None]
        middle = self.slack / s + self.dual / z * (2 * self.unit - 1)
        self.w, self.eta = (
            middle / np.sqrt(2 + 2 * (self.slack * self.dual).sum(1, keepdims=True) / (s * z)),
            np.sqrt(s / z),
        )
        self.point = self.turned(self.dual, 1)
        scaled = _rotated(self.w, self.rows, -1)
        scaled /= self.eta[..., None]
        self.scaled = scaled.reshape(-1, len(x))
        self.missed = (self.rows.reshape(-1, len(x)) @ x).reshape(self.slack.shape) + self.constant - self.slack
        self.residual = self.turned(self.missed, -1)

    def turned(self, v: Floats, sign: int) -> Floats:
        return _rotated(self.w, v[..., None], sign)[..., 0] * self.eta**sign

    def overshoot(self, step: Floats) -> float:
        """One over the share of a scaled step that stays in the cones."""
        size = np.sqrt(_square(self.point))[:, None]
        seen = _rotated(self.point / size, step[..., None], -1)[..., 0] / size
        return float((np.linalg.norm(seen[:, 1:], axis=1) - seen[:, 0]).max())


def _minimise(cost: Floats, cones: list[_Cones], halted: Callable[[], bool]) -> Solution | None:
    x, count, rows = np.zeros(len(cost)), sum(len(c.slack) for c in cones), sum(c.slack.size for c in cones)
    found, lower, work = None, -math.inf, 0.0
    for _ in range(_ITERATIONS):
        for c in cones:
            c.scale(x)
        gap, work = sum((c.slack * c.dual).sum() for c in cones), work + rows * len(x) * (len(x) / 2 + 100)
        unpaid = cost - sum(c.dual.ravel() @ c.rows.reshape(-1, len(x)) for c in cones)
        normal = sum(c.scaled.T @ c.scaled for c in cones)
        if not np.isfinite(normal).all() or gap > 1e12:
            break
        # Weak duality, less what the dual's residual could be worth.
        dual = -sum((c.constant * c.dual).sum() for c in cones)
        lower = max(lower, dual - np.abs(unpaid).sum() * _REACH * max(np.abs(x).max(), 1e-3))
        if max(np.abs(c.missed).max() for c in cones) < 1e-6:
            found = x.copy()
            if gap < _GAP * max(1.0, abs(float(cost @ x))):
                break
        if halted():
            break
        try:
            factor = linalg.cho_factor(normal + np.diag(1e-14 * np.diagonal(normal) + 1e-30), check_finite=False)
        except linalg.LinAlgError:
            break
        targets = [-c.point for c in cones]
        for last in (False, True):
            pull = sum((t - c.residual).ravel() @ c.scaled for c, t in zip(cones, targets, strict=True)) - unpaid
            step = np.zeros(len(x))
            for _ in range(1 + last):  # the second pass repairs the rounding errors of the first
                step += linalg.cho_solve(
                    factor, pull - sum(c.scaled @ step @ c.scaled for c in cones), check_finite=False
                )
            slacks = [(c.scaled @ step).reshape(c.slack.shape) + c.residual for c in cones]
            moves = [(c, s, t - s) for c, s, t in zip(cones, slacks, targets, strict=True)]
            share = min(1.0, 0.99 / max(1e-9, *(c.overshoot(move) for c, *both in moves for move in both)))
            centre = (1 - share) ** 2 * gap / count
            targets = [_quotient(centre * c.unit - share * _product(s, z), c.point) - c.point for c, s, z in moves]
        x += share * step
        for c, s, z in moves:
            c.slack, c.dual = c.slack + share * c.turned(s, 1), c.dual + share * c.turned(z, -1)
    return None if found is None else Solution(found, lower, work)


class Program:
    """Minimise a linear cost of x. A form is a row of coefficients of x, followed by a constant."""

    def __init__(self, size: int) -> None:
        self.size = size
        self.cones: list[Floats] = []  # each [k, q, size + 1]

    def form(self, coefficients: Floats | None = None, at: int = 0, constant: float = 0.0) -> Floats:
        """Forms whose coefficients start at unknown number `at`."""
        given = np.zeros(0) if coefficients is None else np.asarray(coefficients)
        forms = np.zeros((*given.shape[:-1], self.size + 1))
        forms[..., at : at + given.shape[-1]], forms[..., -1] = given, constant
        return forms

    def positive(self, forms: Floats) -> None:
        self.cones.append(forms.reshape(-1, 1, self.size + 1))

    def each_within(self, rows: Complexes, ceiling: Floats) -> None:
        """|row . x| <= ceiling for each row."""
        real = self.form(rows.real)
        if np.abs(rows.imag).max() <= 1e-9 * np.abs(rows.real).max():
            self.positive(np.concatenate([ceiling - real, ceiling + real]))
        else:
            self.cones.append(np.stack([np.broadcast_to(ceiling, real.shape), real, self.form(rows.imag)], 1))

    def norm_within(self, rows: Floats, ceiling: Floats) -> None:
        self.cones.append(np.vstack([ceiling, self.form(rows)])[None])

    def solve(self, cost: Floats, zero: Floats, halted: Callable[[], bool]) -> Solution | None:
        """With the form `zero` held at zero. None if no solution was reached, as when there is none."""
        pivot = int(np.abs(zero[:-1]).argmax())
        start = np.append(-zero[-1] * zero[:-1] / (zero[:-1] @ zero[:-1]), 1)
        others, ratios = np.delete(np.arange(self.size), pivot), np.delete(zero[:-1], pivot) / zero[pivot]

        def reduced(forms: Floats) -> tuple[Floats, Floats]:
            return np.ascontiguousarray(forms[..., others] - forms[..., pivot, None] * ratios), forms @ start

        sizes = sorted({forms.shape[1] for forms in self.cones})
        cones = [_Cones(*reduced(np.concatenate([f for f in self.cones if f.shape[1] == size]))) for size in sizes]
        with np.errstate(all="ignore"):
            found = _minimise(reduced(cost)[0], cones, halted)
        if found is None:
            return None
        x = start[:-1] + np.insert(found.x, pivot, -ratios @ found.x)
        return found._replace(x=x, lower=found.lower + float(cost @ start))

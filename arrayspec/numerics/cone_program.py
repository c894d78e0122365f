"""A second-order cone program in real unknowns x, written down one constraint at a time.

A form is an affine function of x: a row of its coefficients, followed by its constant.
"""

from collections.abc import Callable

import numpy as np

from arrayspec.numerics.interior_point import Solution, solve
from arrayspec.support.ndarrays import Complexes, Floats

_REAL = 1e-9  # rows whose imaginary parts are below this share are real


def levelled(rows: Complexes) -> Complexes:
    """Rows [..., C], each turned in phase so that it is real if it can be."""
    return np.asarray(rows * np.exp(-0.5j * np.angle((rows**2).sum(-1, keepdims=True))))


class Program:
    def __init__(self, size: int) -> None:
        self.size = size
        # Each [k, q, size + 1]: k cones of q forms, the first no less than the norm of the rest.
        self.cones: list[Floats] = []

    def form(self, coefficients: Floats | None = None, at: int = 0, constant: float = 0.0) -> Floats:
        """Forms whose coefficients start at unknown number `at`."""
        given = np.zeros(0) if coefficients is None else np.asarray(coefficients)
        forms = np.zeros((*given.shape[:-1], self.size + 1))
        forms[..., at : at + given.shape[-1]], forms[..., -1] = given, constant
        return forms

    def positive(self, forms: Floats) -> None:
        self.cones.append(forms.reshape(-1, 1, self.size + 1))

    def each_within(self, rows: Complexes, limits: Floats) -> None:
        """|rows[m] @ x| <= limit for each m, where `rows` is [M, K, n] and `limits` one form or M."""
        rows = levelled(rows) if np.iscomplexobj(rows) else rows
        real = self.form(rows.real)
        limits = np.broadcast_to(limits, real[:, 0].shape)
        if rows.shape[1] == 1 and np.abs(rows.imag).max() <= _REAL * np.abs(rows.real).max():
            self.positive(np.concatenate([limits - real[:, 0], limits + real[:, 0]]))
        else:
            self.cones.append(np.concatenate([limits[:, None], real, self.form(rows.imag)], 1))

    def norm_within(self, rows: Floats, limit: Floats) -> None:
        """|rows @ x| <= limit, for real rows [M, n]."""
        self.cones.append(np.vstack([limit, self.form(rows)])[None])

    def solve(self, cost: Floats, zero: Floats, halted: Callable[[], bool]) -> Solution:
        """Minimise the form `cost` with the form `zero` held at zero, which eliminates the unknown largest in it."""
        pivot = int(np.abs(zero[:-1]).argmax())
        start = np.append(-zero[-1] * zero[:-1] / (zero[:-1] @ zero[:-1]), 1)
        others, ratios = np.delete(np.arange(self.size), pivot), np.delete(zero[:-1], pivot) / zero[pivot]

        def reduced(forms: Floats) -> tuple[Floats, Floats]:
            return np.ascontiguousarray(forms[..., others] - forms[..., pivot, None] * ratios), forms @ start

        sizes = sorted({forms.shape[1] for forms in self.cones})
        parts = [reduced(np.concatenate([forms for forms in self.cones if forms.shape[1] == size])) for size in sizes]
        with np.errstate(all="ignore"):
            found = solve(reduced(cost)[0], parts, halted)
        x = start[:-1] + np.insert(found.x, pivot, -ratios @ found.x)
        return found._replace(x=x, lower=found.lower + float(cost @ start))

"""Building and solving one cone program with Clarabel."""

from collections.abc import Callable
from typing import Any, NamedTuple

import clarabel
import numpy as np
from scipy import sparse

from arrayspec.arrays import Complexes, Floats


class Solution(NamedTuple):
    x: Floats
    lower: float | None  # the dual objective, if the solver vouches for it


class Program:
    """Minimise a linear cost of x. A form is a row of coefficients of x, followed by a constant."""

    def __init__(self, size: int) -> None:
        self.size = size
        self._parts: list[tuple[Any, list[Any]]] = []

    def form(self, coefficients: Floats | None = None, at: int = 0, constant: float = 0.0) -> Floats:
        """Forms whose coefficients start at unknown number `at`."""
        given = np.zeros(0) if coefficients is None else np.asarray(coefficients)
        forms = np.zeros((*given.shape[:-1], self.size + 1))
        forms[..., at : at + given.shape[-1]], forms[..., -1] = given, constant
        return forms

    def _add(self, forms: Floats, cones: list[Any]) -> None:
        self._parts.append((sparse.csr_array(forms.reshape(-1, self.size + 1)), cones))

    def zero(self, form: Floats) -> None:
        self._add(form, [clarabel.ZeroConeT(1)])

    def positive(self, forms: Floats) -> None:
        self._add(forms, [clarabel.NonnegativeConeT(forms.size // (self.size + 1))])

    def each_within(self, rows: Complexes, ceiling: Floats) -> None:
        """|row . x| <= ceiling for each row."""
        real = self.form(rows.real)
        if np.abs(rows.imag).max() <= 1e-9 * np.abs(rows.real).max():
            self.positive(np.concatenate([ceiling - real, ceiling + real]))
        else:
            forms = np.stack([np.broadcast_to(ceiling, real.shape), real, self.form(rows.imag)], 1)
            self._add(forms, [clarabel.SecondOrderConeT(3)] * len(rows))

    def norm_within(self, rows: Floats, ceiling: Floats) -> None:
        self._add(np.vstack([ceiling, self.form(rows)]), [clarabel.SecondOrderConeT(1 + len(rows))])

    def solve(self, cost: Floats, halted: Callable[[], bool]) -> Solution | None:
        """None if there is no solution, or none was reached."""
        forms = sparse.vstack([part for part, _ in self._parts], format="csc")
        settings = clarabel.DefaultSettings()
        settings.verbose, settings.max_threads, settings.direct_solve_method = False, 1, "faer"
        settings.tol_gap_abs = settings.tol_gap_rel = 1e-7
        solver = clarabel.DefaultSolver(
            sparse.csc_matrix((self.size, self.size)),
            cost[:-1],
            sparse.csc_matrix(-forms[:, :-1]),
            forms[:, [-1]].toarray().ravel(),
            [cone for _, cones in self._parts for cone in cones],
            settings,
        )
        solver.set_termination_callback(lambda info: halted())
        found = solver.solve()
        x, status = np.array(found.x), str(found.status)
        if "Infeasible" in status or not np.isfinite(x).all() or found.r_prim > 1e-3:
            return None
        # The dual's small residual is multiplied by x, so it proves nothing about designs with enormous weights.
        vouched = status == "Solved" and np.abs(x).max() < 1e4
        return Solution(x, min(found.obj_val, found.obj_val_dual) if vouched else None)

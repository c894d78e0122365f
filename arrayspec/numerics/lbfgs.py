"""L-BFGS within bounds, for a merit that changes a little from one round to the next.

The direction comes from the compact form of the inverse Hessian (Byrd, Nocedal and Schnabel, "Representations of
Quasi-Newton Matrices and Their Use in Limited Memory Methods", 1994), with steps S and changes of gradient Y:

    H g = gamma g + S^T a - gamma Y^T b,    R b = S g,    R^T a = (D + gamma Y Y^T) b - gamma Y g

R is the upper triangle of S Y^T, and D its diagonal. Unknowns that are pressed against a bound are left out, and each
trial is projected onto the bounds. SciPy's L-BFGS-B cannot keep its memory from one round to the next.
"""

from collections.abc import Callable

import numpy as np
from scipy.linalg.blas import dtrsv

from arrayspec.support.ndarrays import Floats

_MEMORY = 30
_SUFFICIENT, _TRIALS = 1e-4, 6  # Armijo's share of the predicted fall; and trials along one direction
_PATIENCE, _LEAST_GAIN = 10, 2e-5  # a round ends when so many steps gain less than this
_CURVED = 1e-8


class QuasiNewton:
    def __init__(self, low: Floats, high: Floats, longest: float) -> None:
        """No unknown moves by more than `longest` in one step."""
        self.low, self.high, self.longest = low, high, longest
        self._bounded = bool(np.isfinite([low, high]).any())
        self._steps, self._changes = np.zeros((2, _MEMORY, len(low)))
        self._sy, self._yy = np.zeros((2, _MEMORY, _MEMORY))
        self._count = 0  # of pairs so far; the newest is in row (count - 1) % _MEMORY

    def _remember(self, step: Floats, change: Floats) -> None:
        if step @ change > _CURVED * np.linalg.norm(step) * np.linalg.norm(change):
            row, self._count = self._count % _MEMORY, self._count + 1
            self._steps[row], self._changes[row] = step, change
            self._sy[:, row] = self._steps @ change
            self._yy[row] = self._yy[:, row] = self._changes @ change

    def _direction(self, gradient: Floats) -> Floats:
        if not self._count:
            return gradient * (-0.1 * self.longest / (np.abs(gradient).max() + 1e-300))
        rows = np.arange(max(self._count - _MEMORY, 0), self._count) % _MEMORY
        r, yy = self._sy[rows[:, None], rows], self._yy[rows[:, None], rows]
        gamma, both = r[-1, -1] / yy[-1, -1], np.zeros((2, _MEMORY))
        both[1, rows] = b = dtrsv(r, (self._steps @ gradient)[rows])
        both[0, rows] = dtrsv(r, r.diagonal() * b + gamma * (yy @ b - (self._changes @ gradient)[rows]), trans=1)
        return gamma * (both[1] @ self._changes - gradient) - both[0] @ self._steps

    def minimise(self, merit: Callable[[Floats], tuple[float, Floats]], x: Floats, done: Callable[[], bool]) -> Floats:
        value, gradient = merit(x)
        values = [value]
        while not done() and (len(values) <= _PATIENCE or values[-_PATIENCE - 1] - value > _LEAST_GAIN):
            free = self._bounded and ~(((x <= self.low) & (gradient > 0)) | ((x >= self.high) & (gradient < 0)))
            direction = self._direction(gradient * free) * free if self._bounded else self._direction(gradient)
            length = min(1.0, self.longest / (np.abs(direction).max() + 1e-300))
            for _ in range(_TRIALS):
                trial = np.clip(x + length * direction, self.low, self.high)
                predicted = min(gradient @ (trial - x), 0.0)
                new_value, new_gradient = merit(trial)
                if new_value <= value + _SUFFICIENT * predicted or done():
                    break
                # To the lowest point of the parabola through what is known, within reason.
                length *= min(max(-predicted / (2 * (new_value - value - predicted) + 1e-300), 0.1), 0.5)
            change = new_gradient - gradient
            if new_value < value:
                self._remember(trial - x, change * free if self._bounded else change)
                x, value, gradient = trial, new_value, new_gradient
            elif self._count:
                self._count = 0
            else:
                break
            values.append(value)
        return x

"""Non-negative least squares (Lawson and Hanson, "Solving Least Squares Problems", chapter 23).

SciPy's own solves the normal equations in versions 1.12 to 1.14, and fails there on columns that repeat.
"""

import numpy as np
from scipy.linalg import qr_delete, qr_insert, solve_triangular

from arrayspec.support.ndarrays import Floats

_ROUNDING = 1e-9  # of a column's length
_MOST_PASSES = 3  # over the columns


def non_negative(matrix: Floats, wanted: Floats) -> Floats:
    """The x >= 0 with the least |matrix @ x - wanted|. The columns in use are kept as a QR factorisation."""
    if len(matrix) > matrix.shape[1] + 1:
        reduced = np.asarray(np.linalg.qr(np.column_stack([matrix, wanted]), "r"))
        matrix, wanted = reduced[:, :-1], reduced[:, -1]
    rows, columns = matrix.shape
    q, r, used, x = np.eye(rows), np.zeros((rows, 0)), list[int](), np.zeros(columns)
    lengths = np.linalg.norm(matrix, axis=0)
    for _ in range(_MOST_PASSES * columns):
        rest = q[:, len(used) :] @ (wanted @ q[:, len(used) :])
        gains = rest @ matrix - _ROUNDING * lengths * np.linalg.norm(rest)
        if gains.max() <= 0:
            break
        best = int(gains.argmax())
        q, r = qr_insert(q, r, matrix[:, best], len(used), "col", check_finite=False)
        used.append(best)
        while ((free := solve_triangular(r[: len(used)], wanted @ q[:, : len(used)])) < 0).any():
            # Go towards that solution until an unknown reaches zero, and drop its column.
            shares = np.where(free < 0, x[used] / np.maximum(x[used] - free, 1e-300), np.inf)
            first = int(shares.argmin())
            x[used] += shares[first] * (free - x[used])
            x[used.pop(first)] = 0.0
            q, r = qr_delete(q, r, first, which="col", check_finite=False)
        x[used] = free
    return x

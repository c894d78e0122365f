"""How finely a pattern is sampled.

Samples only bracket the lobes; each peak, null and half-power point is then pinned down on the array sum itself. A step
is given as the largest change of any element's phase, in radians, so that the step in angle is that over kR. The
narrowest ordinary lobe is about pi such radians wide.
"""

import math
from typing import NamedTuple


class Accuracy(NamedTuple):
    cut_step: float
    grid_step: float
    least_samples: int  # on a whole circle
    least_rings: int  # of the quadrature over the sphere
    passes: int  # of refinement for each point on a circle; each narrows its window sevenfold
    exhaustive: bool  # refine every lobe that could be the highest, not only those that the samples say are


SEARCH = Accuracy(0.7, 0.7, 64, 32, 1, False)  # for scoring populations: within 0.01 dB on 98% of designs
FINE = Accuracy(0.2, 0.45, 256, 32, 3, True)  # for gradients and proofs
DENSE = Accuracy(0.04, 0.3, 3600, 96, 4, True)  # for every figure that is reported


def is_nearly_flat(width: float, height: float) -> bool:
    """Whether a grid of u and v resolves the lobes of an array of this longer side and height, in wavelengths.

    Beside the horizon, one step in u is a step of about sqrt(step) in z. Over that the heights must change no phase by
    much more than the step itself does.
    """
    return height <= 0.5 * math.sqrt(width)

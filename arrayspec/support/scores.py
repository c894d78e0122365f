"""One number that ranks designs: any that meets all constraints before any that does not (Deb's feasibility rule)."""

import numpy as np

from arrayspec.support.ndarrays import Floats

INFEASIBLE = 1e30  # scores from here up are of designs that miss a constraint


def ranked_scores(cost: Floats, violation: Floats) -> Floats:
    """The cost where nothing is violated, and else INFEASIBLE * (1 + violation)."""
    return np.where(violation > 0, INFEASIBLE * (1 + violation), cost)

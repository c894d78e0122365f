"""Checks that `[subarrays]` fits the layout and the variables."""

import numpy as np

from arrayspec.geometry.subarrays import mirrored_sizes
from arrayspec.spec.bounds import bounds_and_ties, even_positions, line_axis
from arrayspec.spec.fields import Problem, Problems
from arrayspec.spec.model import Spec


def _size(spec: Spec, size: int | list[int], count: int) -> Problems:
    grid = [getattr(spec.geometry, key, 0) for key in ("columns", "rows")]
    if not all(grid) and isinstance(size, list):
        yield Problem("subarrays.size", f"is a pair, which needs a grid; a {spec.geometry.kind} layout takes a number")
    elif np.any((grid if all(grid) else count) % np.array(size)):
        whole = f"{grid[0]} columns and {grid[1]} rows" if all(grid) else f"{count} elements"
        yield Problem(
            "subarrays.size", f"{size} does not divide the {whole}; for unequal subarrays give sizes or index"
        )


def _free_sizes(spec: Spec, subarrays: int, count: int) -> Problems:
    if subarrays > count:
        yield Problem("subarrays.count", f"is more than the {count} elements")
        return
    if spec.variables.sizes is None:
        if count % subarrays:
            yield Problem(
                "subarrays.count", f"does not divide the {count} elements; add [variables.sizes], or give sizes"
            )
        return
    if spec.variables.of_geometry:
        yield Problem("variables.sizes", f"cannot be free together with {spec.variables.of_geometry[0]}")
    for key in ("amplitude", "phase_deg", "taper", "file"):
        if not isinstance(getattr(spec.excitation, key), float | None):
            yield Problem(("excitation", key), "is for fixed subarrays; with free sizes, free the weights too")
    for name, variable in spec.variables.given.items():
        if variable.symmetry == "mirror" and spec.variables.sizes.symmetry != "mirror":
            yield Problem(
                f"variables.{name}.symmetry", "needs subarrays that are mirrored too; give it to variables.sizes"
            )
    found = bounds_and_ties(spec, "sizes")
    low, high = found.start, found.start + found.span
    if (found.low > found.high).any() or not low.sum() <= count <= high.sum():
        yield Problem("variables.sizes.bounds", f"hold no {subarrays} whole sizes that add up to the {count} elements")
    elif spec.variables.sizes.symmetry == "mirror":
        sizes = mirrored_sizes(low[None], low, high, count)[0]
        if sizes.sum() != count or (sizes < low).any() or (sizes > high).any():
            yield Problem("variables.sizes.symmetry", f"no {subarrays} mirrored sizes add up to the {count} elements")


def subarrays(spec: Spec) -> Problems:
    given = spec.subarrays
    if spec.variables.sizes and (given is None or given.count is None):
        yield Problem("variables.sizes", "needs [subarrays] with count, the number of subarrays")
        return
    if given is None:
        return
    count = len(even_positions(spec))
    if given.steering == "subarray" and spec.variables.of_geometry:
        yield Problem(
            "subarrays.steering", f"by subarray needs fixed positions, but {spec.variables.of_geometry[0]} is free"
        )
    if given.size is not None:
        yield from _size(spec, given.size, count)
    elif given.index is not None:
        if len(given.index) != count:
            yield Problem("subarrays.index", f"has {len(given.index)} values, but needs {count}: one for each element")
    elif line_axis(spec) is None:
        yield Problem(("subarrays", "sizes" if given.sizes else "count"), "needs a linear layout; give size or index")
    elif given.count is not None:
        yield from _free_sizes(spec, given.count, count)
    elif sum(given.sizes or []) != count:
        yield Problem("subarrays.sizes", f"add up to {sum(given.sizes or [])}, but there are {count} elements")

"""How large a spec's array can be, and the limits on that."""

import numpy as np

from arrayspec import limits
from arrayspec.spec import meaning
from arrayspec.spec.bounds import bounds_and_ties, even_positions
from arrayspec.spec.fields import Problem, Problems
from arrayspec.spec.model import Spec, layout_of, wavelength_of


def extent(spec: Spec) -> float:
    """The most that the array can measure across, in the spec's unit."""
    shape, corners = layout_of(spec), even_positions(spec)
    if shape.key in spec.variables.given:
        free = bounds_and_ties(spec, shape.key)
        corners = np.concatenate([corners, *shape.place(np.array([free.start + free.span, free.start + 1e-12]))])
    return float(np.linalg.norm(np.ptp(corners, axis=0)))


def electrical_size(spec: Spec) -> Problems:
    highest = max(meaning.frequency_ratio(spec, hertz) for hertz in meaning.frequencies(spec))
    size, region = extent(spec) / wavelength_of(spec) * highest, spec.pattern.region
    flat = region == "hemisphere" and layout_of(spec).dimensions < 3 and spec.element.facing != "outward"
    limit = limits.FLAT_REGION_WAVELENGTHS if flat else limits.REGION_WAVELENGTHS
    limit = limits.CUT_WAVELENGTHS if meaning.views(spec)[0].is_cut else limit
    if not size <= limit:
        message = f"can be {size:,.0f} wavelengths across; the limit for the region '{region}' is {limit:,}"
        yield Problem("geometry", f"{message}. Are unit and frequency_hz right?")

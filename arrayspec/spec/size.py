"""How large a spec's array can be, and the limits on that."""

import numpy as np

from arrayspec import limits
from arrayspec.pattern.accuracy import is_nearly_flat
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


def _elements_are_alike(spec: Spec) -> bool:
    """Whether all have one pattern and face one way, so that there is an array factor."""
    turned = spec.element.facing == "outward" or getattr(spec.geometry, "normals", None) is not None
    return not turned and spec.geometry.kind != "embedded"


def _is_flat(spec: Spec, wavelength: float) -> bool:
    """Whether the array lies in a horizontal plane, or is fixed and nearly does."""
    shape = layout_of(spec)
    if shape.dimensions < 3:
        return spec.geometry.front is None
    *widths, height = np.ptp(even_positions(spec), axis=0) / wavelength
    return shape.key not in spec.variables.given and is_nearly_flat(max(widths), height)


def electrical_size(spec: Spec) -> Problems:
    highest = max(meaning.frequency_ratio(spec, hertz) for hertz in meaning.frequencies(spec))
    wavelength, region = wavelength_of(spec) / highest, spec.pattern.region
    size, limit, hint = extent(spec) / wavelength, limits.REGION_WAVELENGTHS, ""
    if meaning.views(spec)[0].is_cut:
        limit = limits.CUT_WAVELENGTHS
    elif size > limit and _elements_are_alike(spec):
        if region == "hemisphere" and _is_flat(spec, wavelength):
            limit = limits.FLAT_REGION_WAVELENGTHS
        elif size <= limits.FLAT_REGION_WAVELENGTHS:
            hint = (
                " An array this large is measured only over the region 'hemisphere' above the x-y plane,"
                " and only if the range of its"
                " heights is at most half the square root of its width, both in wavelengths."
            )
    if not size <= limit:
        message = f"can be {size:,.0f} wavelengths across; the limit for the region '{region}' is {limit:,}"
        keys = "unit, frequency_hz and wave_speed_m_s" if spec.wave_speed_m_s else "unit and frequency_hz"
        yield Problem("geometry", f"{message}. Are {keys} right?{hint}")

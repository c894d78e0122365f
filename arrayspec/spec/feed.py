"""What `[feed]` means, and whether it fits the array."""

from typing import Any

import numpy as np

from arrayspec.geometry.illumination import Illumination
from arrayspec.spec.bounds import along_line, even_positions, grid_sites, subarray_index
from arrayspec.spec.fields import Problem, Problems
from arrayspec.spec.model import Spec, wavelength_of
from arrayspec.support.ndarrays import Floats, Ints
from arrayspec.units import frequency_text

_IN_PLANE = 1e-6  # wavelengths
_SAME_FREQUENCY = 1e-6  # of itself


def places(spec: Spec) -> tuple[Ints, int] | None:
    """Each element's place within its subarray, and the number of places. None unless all subarrays are alike."""
    index = subarray_index(spec)
    if spec.subarrays is None or index is None or spec.variables.sizes:
        return None
    if spec.subarrays.size is not None and (columns := getattr(spec.geometry, "columns", 0)):
        across, along = np.broadcast_to(spec.subarrays.size, 2)
        row, column = np.divmod(grid_sites(spec.geometry), columns)
        return row % along * across + column % across, int(across * along)
    sizes = np.bincount(index)
    if np.ptp(sizes):
        return None
    return np.argsort(np.lexsort((along_line(spec), index))) % sizes[0], int(sizes[0])


def _at(spec: Spec, rows: Floats, hertz: float | None) -> Floats:
    """Each element's value, from rows [frequencies, elements or places] with straight lines between them."""
    assert spec.feed is not None
    values, known = rows[0], spec.feed.frequencies_hz or []
    if len(rows) > 1:
        place = float(np.interp(hertz or 0.0, known, np.arange(len(known))))
        below = min(int(place), len(rows) - 2)
        values = rows[below] + (place - below) * (rows[below + 1] - rows[below])
    within = None if len(values) == len(even_positions(spec)) else places(spec)
    return values if within is None else values[within[0]]


def by_element(spec: Spec) -> dict[str, list[Any]]:
    """The feed's lists, with a value for each element also where they give one for each place in a subarray."""
    lists = {key: np.array(rows) for key in ("amplitude", "phase_deg") if (rows := getattr(spec.feed, key))}
    within, count = places(spec), len(even_positions(spec))
    return {key: rows[..., within[0]].tolist() for key, rows in lists.items() if within and rows.shape[-1] != count}


def illumination(spec: Spec, hertz: float | None) -> Illumination | None:
    feed = spec.feed
    if feed is None:
        return None
    given = np.ones(len(even_positions(spec)), complex)
    if feed.amplitude is not None:
        given *= _at(spec, np.atleast_2d(feed.amplitude), hertz)
    if feed.phase_deg is not None:
        given *= np.exp(1j * _at(spec, np.unwrap(np.radians(np.atleast_2d(feed.phase_deg)), axis=0), hertz))
    given[np.array(feed.failed or [], int) - 1] = 0
    horn = None if feed.source is None else np.array(feed.source) / wavelength_of(spec)
    ratio = hertz / spec.frequency_hz if hertz and spec.frequency_hz else 1.0
    return Illumination(
        given, horn, feed.exponent or 0.0, ratio, None if spec.variables.sizes else subarray_index(spec)
    )


def lit(spec: Spec) -> Floats:
    """The size of each element's factor at the design frequency, in the uniform array."""
    feed, positions = illumination(spec, spec.frequency_hz), even_positions(spec) / wavelength_of(spec)
    return np.ones(len(positions)) if feed is None else np.abs(feed.factors(positions[None])[0])


def _horn(spec: Spec, source: list[float]) -> Problems:
    positions, horn = even_positions(spec) / wavelength_of(spec), np.array(source) / wavelength_of(spec)
    _, sizes, axes = np.linalg.svd(positions - positions[0], full_matrices=False)
    spanned, ray = axes[sizes > _IN_PLANE], horn - positions[0]
    if np.linalg.norm(horn) < _IN_PLANE:
        yield Problem("feed.source", "is at the origin, which the horn looks at; move it in front of the array's plane")
    elif np.linalg.norm(positions - horn, axis=1).min() < _IN_PLANE:
        yield Problem("feed.source", "is on an element; move the horn in front of the array's plane")
    elif len(spanned) < 3 and np.linalg.norm(ray - spanned.T @ (spanned @ ray)) < _IN_PLANE:
        where = "in the array's plane" if len(spanned) == 2 else "on the array's line"
        yield Problem("feed.source", f"lies {where}, so the horn would light it edge-on; move it in front")


def _band(spec: Spec, known: list[float]) -> Problems:
    covers = f"runs from {frequency_text(known[0])} to {frequency_text(known[-1])}"
    if spec.frequency_hz is None:
        yield Problem("feed", f"{covers}; set frequency_hz at the top of the spec")
        return
    for hertz in (spec.frequency_hz, *spec.operating.frequencies_hz):
        if not known[0] * (1 - _SAME_FREQUENCY) <= hertz <= known[-1] * (1 + _SAME_FREQUENCY):
            yield Problem("feed", f"{covers}, and {frequency_text(hertz)} is needed")
            return


def lengths_wanted(spec: Spec, length: int) -> str:
    """What a list of the feed's values needs, if it is not as long as that."""
    count, within = len(even_positions(spec)), places(spec)
    if length == count or (within and length == within[1]):
        return ""
    also = f"; or {within[1]}, one for each place in a subarray" if within else ""
    return f"needs {count}: one for each element{also or ', since the subarrays differ' * bool(spec.subarrays)}"


def _keys(spec: Spec) -> Problems:
    assert spec.feed is not None
    feed, count = spec.feed, len(even_positions(spec))
    for key in ("amplitude", "phase_deg"):
        values = getattr(feed, key)
        if values is not None and (wanted := lengths_wanted(spec, np.shape(values)[-1])):
            yield Problem(("feed", key), f"has {np.shape(values)[-1]} values, but {wanted}")
    for k, number in enumerate(feed.failed or []):
        if not 1 <= number <= count:
            yield Problem(("feed", "failed", k), f"there is no element {number}; they are numbered from 1 to {count}")
    if feed.source is not None:
        yield from _horn(spec, feed.source)
    if feed.frequencies_hz and len(feed.frequencies_hz) > 1:
        yield from _band(spec, feed.frequencies_hz)


def check(spec: Spec) -> Problems:
    if spec.feed is None:
        return
    faults = list(_keys(spec))
    yield from faults
    if not faults and not lit(spec).any():
        yield Problem("feed", "leaves no element that radiates")

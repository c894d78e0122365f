"""The ranges of a spec's variables, and which of their values are tied."""

from typing import Any, NamedTuple

import numpy as np

from arrayspec import limits
from arrayspec.geometry.subarrays import index_of
from arrayspec.geometry.symmetry import Rotational, partners
from arrayspec.spec.fields import Problem
from arrayspec.spec.geometry import Layout, Rectangular
from arrayspec.spec.model import Spec, layout_of, wavelength_of
from arrayspec.support.ndarrays import Floats, Ints

DEFAULT_BOUNDS = {
    "amplitude": [0.0, 1.0],
    "phase_deg": [-180.0, 180.0],
    "angles_deg": [0.0, 360.0],
    "on": [0.0, 1.0],
    "sizes": [1.0, float(limits.ELEMENTS)],
}
_DEEPEST_DB = 60.0  # below the upper bound: the range of an attenuator whose lower bound is 0


class BoundsAndTies(NamedTuple):
    """Value k is `start[k] + span[k] * u[source[k]]` for a u in the unit cube. A value that cannot move has no span."""

    low: Floats
    high: Floats
    start: Floats
    span: Floats
    source: Ints
    size: int  # of u


def bounds(spec: Spec, name: str, size: int, dimensions: int = 1) -> tuple[Floats, Floats]:
    given = getattr(getattr(spec.variables, name), "bounds", None) or DEFAULT_BOUNDS.get(name)
    if given is None:
        raise Problem(f"variables.{name}.bounds", "is missing; give [low, high]")
    pairs = np.array(given, float).reshape(-1, 2)
    if np.ndim(given) == 2 and len(pairs) not in (1, dimensions, size):
        axes = f", one for each of the {dimensions} axes," if dimensions > 1 else ""
        raise Problem(f"variables.{name}.bounds", f"has {len(pairs)} pairs, but needs one{axes} or {size}")
    low, high = np.resize(pairs, (size, 2)).T
    return low, high


def step_db(spec: Spec) -> float | None:
    """The step of the attenuators."""
    return (spec.variables.amplitude and spec.variables.amplitude.step_db) or spec.excitation.step_db


def _lowest_step(least: Floats, most: Floats, step: float) -> Floats:
    """The lowest amplitudes that are whole steps below `most`, and not below `least`."""
    is_open = (least <= 0) | (most <= 0)
    depth_db = np.where(is_open, _DEEPEST_DB, 20 * np.log10(np.where(is_open, 1, most) / np.where(is_open, 1, least)))
    return np.asarray(most * 10 ** (-step * np.floor(np.maximum(depth_db, 0) / step + 1e-9) / 20))


def even_values(spec: Spec) -> Floats:
    """The layout's values in the uniform array with which a design is compared: as given, or else as even as can be."""
    layout = layout_of(spec)
    if layout.given is not None:
        return layout.given
    low, high = bounds(spec, layout.key, layout.size, layout.dimensions)
    half_wave, count = wavelength_of(spec) / 2, layout.size // layout.dimensions
    if layout.key == "spacing":
        return np.clip(half_wave, low, high)
    if np.ptp(low.reshape(count, -1), axis=0).any() or np.ptp(high.reshape(count, -1), axis=0).any():
        return (low + high) / 2  # each value has a range of its own
    if layout.key != "positions":
        return low + (high - low) * np.arange(1, count + 1) / count
    if layout.dimensions == 1:
        return (low + high) / 2 + np.minimum(half_wave, (high - low) / max(count - 1, 1)) * (
            np.arange(count) - (count - 1) / 2
        )
    # A sunflower spiral and its image through the centre fill an ellipse evenly with any number of points.
    turn = np.arange(count // 2) + 0.5
    spiral = np.sqrt(turn / max(count // 2, 1)) * np.exp(0.5j * np.pi * (3 - np.sqrt(5)) * turn)
    points = np.concatenate([spiral, np.zeros(count % 2), -spiral[::-1]])
    return (low + high) / 2 + (high - low) / 2 * np.stack([points.real, points.imag], 1).ravel()


def even_positions(spec: Spec) -> Floats:
    """Positions [N, 3] of the uniform array, in the spec's unit."""
    return layout_of(spec).place(even_values(spec)[None])[0]


def line_axis(spec: Spec) -> str | None:
    """The axis of a linear layout."""
    return getattr(spec.geometry, "axis", "x") if spec.geometry.kind == "linear" else None


def along_line(spec: Spec) -> Ints:
    """Each element's place from the negative end of a line; in any other layout, its own number."""
    positions, axis = even_positions(spec), line_axis(spec)
    if axis is None:
        return np.arange(len(positions))
    return np.argsort(np.argsort(positions[:, "xyz".index(axis)], kind="stable"))


def grid_sites(geometry: Any) -> Ints:
    """The numbers of the sites, along the rows of a grid, that its `radius` leaves."""
    if not isinstance(geometry, Rectangular) or geometry.radius is None:
        return np.arange(geometry.rows * geometry.columns)
    layout = geometry.model_copy(update={"radius": None}).layout(None)
    assert layout.given is not None
    return np.flatnonzero(geometry.within(layout.place(layout.given[None])[0]))


def subarray_index(spec: Spec) -> Ints | None:
    """Each element's subarray, numbered from 0. Sizes that are free are taken as even as they can be."""
    given, geometry = spec.subarrays, spec.geometry
    if given is None:
        return None
    rank = along_line(spec)
    if given.index is not None:
        labels = np.array(given.index)
    elif given.size is None:
        sizes = given.sizes or np.diff(np.arange((given.count or 1) + 1) * len(rank) // (given.count or 1))
        labels = index_of(np.array([sizes]), rank)[0]
    elif columns := getattr(geometry, "columns", 0):
        across, along = np.broadcast_to(given.size, 2)
        row, column = np.divmod(grid_sites(geometry), columns)
        labels = row // along * columns + column // across
    else:
        labels = rank // given.size
    return np.asarray(np.unique(labels, return_inverse=True)[1])


def rotational(spec: Spec) -> Rotational | None:
    variable = spec.variables.positions
    if variable is None or variable.order is None:
        return None
    layout, key = layout_of(spec), "variables.positions"
    low, high = (
        side.reshape(-1, layout.dimensions) for side in bounds(spec, "positions", layout.size, layout.dimensions)
    )
    if layout.dimensions != 2 or np.ptp(low, axis=0).any() or np.ptp(high, axis=0).any() or (low == high).any():
        raise Problem(
            f"{key}.symmetry", "rotational needs a custom layout in x and y, with the same bounds for all elements"
        )
    if len(low) % variable.order > 1 or len(low) < variable.order:
        raise Problem(f"{key}.order", f"must divide the {len(low)} elements, or leave just one for the centre")
    return Rotational(variable.order, (low[0] + high[0]) / 2, (high[0] - low[0]) / 2)


def _mirrored_subarrays(spec: Spec, name: str, twin: Ints, index: Ints) -> Ints:
    """For each subarray, the one opposite."""
    if spec.variables.sizes:
        return np.arange(index.max() + 1)[::-1]
    opposite = index[twin[np.unique(index, return_index=True)[1]]]
    if not np.array_equal(opposite[index], index[twin]):
        raise Problem(f"variables.{name}.symmetry", "needs subarrays of which each has one opposite the centre")
    return opposite


def _mirror(spec: Spec, name: str, layout: Layout, low: Floats, high: Floats) -> tuple[Ints, float, Floats]:
    """For each value its partner, which is `sign * value + shift`."""
    positions, size = even_positions(spec), len(low)
    count, line = len(positions), spec.geometry.kind == "linear"
    twin = partners(positions)
    if line and twin is None:
        rank = along_line(spec)
        twin = np.argsort(rank)[::-1][rank]
    if name == "radii" or (name == "spacing" and spec.geometry.kind == "rectangular"):
        return np.arange(size), 1.0, np.zeros(size)
    if name == "spacing" and line:
        return np.arange(size)[::-1], 1.0, np.zeros(size)
    if name in ("spacing", "angles_deg") and count % 2 == 0:
        return (np.arange(size) + size // 2) % size, 1.0, np.full(size, 180.0 * (name == "angles_deg"))
    if twin is None or name in ("spacing", "angles_deg"):
        raise Problem(f"variables.{name}.symmetry", "needs a layout in which each element has one opposite the centre")
    if name != "positions":
        index = subarray_index(spec)
        return twin if index is None else _mirrored_subarrays(spec, name, twin, index), 1.0, np.zeros(size)
    axes = layout.dimensions
    twice_centre = low.reshape(-1, axes).min(0) + high.reshape(-1, axes).max(0)
    return (axes * twin[:, None] + np.arange(axes)).ravel(), -1.0, np.resize(twice_centre, size)


def bounds_and_ties(spec: Spec, name: str) -> BoundsAndTies:
    """Weights have a value for each element; but one for each subarray where the subarrays' sizes are free."""
    layout, index = layout_of(spec), subarray_index(spec)
    if name == layout.key:
        found, turned = _tied(spec, name, layout.size, layout.dimensions), rotational(spec)
        if turned is None:
            return found
        free = 2 * (layout.size // 2 // turned.order)  # the other values are not used
        leads = np.arange(layout.size) < free
        return found._replace(span=found.span * leads, source=found.source * leads, size=free)
    if index is None:
        return _tied(spec, name, len(even_positions(spec)), 1)
    found = _tied(spec, name, index.max() + 1, 1)
    if spec.variables.sizes:
        return found
    low, high, start, span, source = (values[index] for values in found[:5])
    return BoundsAndTies(low, high, start, span, source, found.size)


def _tied(spec: Spec, name: str, size: int, dimensions: int) -> BoundsAndTies:
    layout = layout_of(spec)
    low, high = bounds(spec, name, size, dimensions)
    if name == "sizes":
        low, high = np.maximum(np.ceil(low), 1), np.minimum(np.floor(high), len(even_positions(spec)) - size + 1)
    if name in ("spacing", "radii", "amplitude") and low.min(initial=0) < 0:
        advice = "; free phase_deg too" if name == "amplitude" else ""
        raise Problem(f"variables.{name}.bounds", f"must not be negative{advice}")
    if name == "amplitude" and not high.any():
        raise Problem(f"variables.{name}.bounds", "allow nothing but zero")
    if name in ("spacing", "radii"):
        if not high.all():
            raise Problem(f"variables.{name}.bounds", "must each allow more than zero")
        low = np.maximum(low, 1e-6 * high)  # no layout is defined where lengths are exactly zero
    own = np.arange(size)
    mirrored = spec.variables.given[name].symmetry == "mirror"
    twin, sign, shift = _mirror(spec, name, layout, low, high) if mirrored else (own, 1.0, np.zeros(size))
    # A pair is led by its first value, which must keep both within their bounds.
    ends = sign * (np.array([low[twin], high[twin]]) - shift)
    if name == "angles_deg":
        ends = np.where(high[twin] - low[twin] >= 360, [[-np.inf], [np.inf]], ends)
    least, most = np.maximum(low, ends.min(0)), np.minimum(high, ends.max(0))
    if sign < 0:
        least, most = np.where(twin == own, shift / 2, least), np.where(twin == own, shift / 2, most)
    if name.endswith("_deg"):
        most = np.minimum(most, least + 360)
    leader, follows = np.minimum(own, twin), twin < own
    if (least > most + 1e-12)[leader].any():
        raise Problem(f"variables.{name}.bounds", "leave no value for some mirrored pair")
    if name == "amplitude" and (step := step_db(spec)):
        low = least = _lowest_step(least, most, step)
    start, span = least[leader], np.maximum(most - least, 0)[leader]
    start, span = np.where(follows, sign * start + shift, start), np.where(follows, sign * span, span)
    moving = (span != 0) & ~follows
    return BoundsAndTies(low, high, start, span, np.maximum(moving.cumsum() - 1, 0)[leader], int(moving.sum()))

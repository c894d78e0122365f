"""The ranges of a spec's variables, and which of their values are tied."""

from typing import NamedTuple

import numpy as np

from arrayspec.geometry.symmetry import partners
from arrayspec.spec.fields import Problem
from arrayspec.spec.geometry import Layout
from arrayspec.spec.model import Spec, layout_of, wavelength_of
from arrayspec.support.ndarrays import Floats, Ints

DEFAULT_BOUNDS = {"amplitude": [0.0, 1.0], "phase_deg": [-180.0, 180.0], "angles_deg": [0.0, 360.0], "on": [0.0, 1.0]}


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


def _mirror(spec: Spec, name: str, layout: Layout, low: Floats, high: Floats) -> tuple[Ints, float, Floats]:
    """For each value its partner, which is `sign * value + shift`."""
    positions, size = even_positions(spec), len(low)
    count, line = len(positions), spec.geometry.kind == "linear"
    twin = partners(positions)
    if line and twin is None:
        order = np.argsort(positions[:, 0], kind="stable")
        twin = order[::-1][np.argsort(order)]
    if name == "radii" or (name == "spacing" and spec.geometry.kind == "rectangular"):
        return np.arange(size), 1.0, np.zeros(size)
    if name == "spacing" and line:
        return np.arange(size)[::-1], 1.0, np.zeros(size)
    if name in ("spacing", "angles_deg") and count % 2 == 0:
        return (np.arange(size) + size // 2) % size, 1.0, np.full(size, 180.0 * (name == "angles_deg"))
    if twin is None or name in ("spacing", "angles_deg"):
        raise Problem(f"variables.{name}.symmetry", "needs a layout in which each element has one opposite the centre")
    if name != "positions":
        return twin, 1.0, np.zeros(size)
    axes = layout.dimensions
    twice_centre = low.reshape(-1, axes).min(0) + high.reshape(-1, axes).max(0)
    return (axes * twin[:, None] + np.arange(axes)).ravel(), -1.0, np.resize(twice_centre, size)


def bounds_and_ties(spec: Spec, name: str) -> BoundsAndTies:
    layout = layout_of(spec)
    size, dimensions = (layout.size, layout.dimensions) if name == layout.key else (len(even_positions(spec)), 1)
    low, high = bounds(spec, name, size, dimensions)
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
    start, span = least[leader], np.maximum(most - least, 0)[leader]
    start, span = np.where(follows, sign * start + shift, start), np.where(follows, sign * span, span)
    moving = (span != 0) & ~follows
    return BoundsAndTies(low, high, start, span, np.maximum(moving.cumsum() - 1, 0)[leader], int(moving.sum()))

"""Filling in the defaults that depend on other keys."""

from pathlib import Path
from typing import Any

import numpy as np

from arrayspec.geometry.directions import angles_deg
from arrayspec.spec.bounds import DEFAULT_BOUNDS, bounds, even_positions, line_axis
from arrayspec.spec.fields import Problem
from arrayspec.spec.geometry import Custom, Cylindrical, Embedded, Linear
from arrayspec.spec.model import Spec, layout_of, with_keys

_ELEMENT_DEFAULTS: dict[str, dict[str, Any]] = {
    "cosine": {"exponent": 1.0, "facing": "z"},
    "dipole": {"axis": "z"},
    "3gpp": {"facing": "z", "gain_dbi": 8.0},
}
_SOURCE_OHMS = 50.0
_UPRIGHT_DEG = 45.0  # where all normals are this far from +z, as on a cylinder or a cone, elements stand upright


def _faces_outward(spec: Spec) -> bool:
    geometry = spec.geometry
    if isinstance(geometry, Custom) and geometry.normals:
        return bool(angles_deg(np.array(geometry.normals, float))[0].min() >= _UPRIGHT_DEG - 1e-9)
    return isinstance(geometry, Cylindrical)


def fill_facing(spec: Spec, folder: Path) -> Spec:
    """The way that elements face where the layout says it, and the spec does not."""
    element = spec.element
    if element.facing is not None or (element.file is None and element.model in (None, "isotropic")):
        return spec
    if _faces_outward(spec):
        return with_keys(spec, "element", facing="outward")
    front = spec.geometry.front or ("x" if element.model == "3gpp" and line_axis(spec) == "z" else None)
    if front and element.model != "dipole":
        return with_keys(spec, "element", facing=front)
    has_normals = isinstance(spec.geometry, Custom) and spec.geometry.normals
    return with_keys(spec, "element", facing="z") if has_normals and element.file else spec


def fill_element(spec: Spec, folder: Path) -> Spec:
    element = spec.element
    if isinstance(getattr(spec, "geometry", None), Embedded):  # a spec whose geometry has faults has none
        for key in element.model_dump(exclude_none=True):
            raise Problem(("element", key), "does not apply to an embedded layout, whose files hold the elements")
        return spec
    if element.file is not None:
        boresight = element.boresight or "z"
        return with_keys(spec, "element", boresight=boresight, facing=element.facing or boresight)
    spec._gains, model = [], element.model or "isotropic"
    usual = _ELEMENT_DEFAULTS.get(model, {}) | ({"source_ohms": _SOURCE_OHMS} if element.coupling else {})
    return with_keys(spec, "element", model=model, **{k: v for k, v in usual.items() if getattr(element, k) is None})


def fill_bounds(spec: Spec, folder: Path) -> Spec:
    for name, variable in spec.variables.given.items():
        if getattr(variable, "bounds", True) is None and name in DEFAULT_BOUNDS:
            spec = with_keys(spec, "variables", **{name: variable.model_copy(update={"bounds": DEFAULT_BOUNDS[name]})})
    positions = spec.variables.positions
    if positions and positions.inside and positions.bounds is None and hasattr(spec, "geometry"):
        outline = np.array(positions.inside)
        corners = outline if outline.ndim == 2 else outline[:2] + outline[2] * np.array([[-1], [1]])
        box, axis = np.array([corners.min(0), corners.max(0)]).T.tolist(), line_axis(spec)
        boxed = positions.model_copy(update={"bounds": box[axis == "y"] if axis else box})
        spec = with_keys(spec, "variables", positions=boxed)
    return spec


def _is_flat(spec: Spec) -> bool:
    layout = layout_of(spec)
    if layout.dimensions == 3 and spec.variables.positions is not None:
        return not np.ptp(np.array(bounds(spec, "positions", layout.size, 3))[:, 2::3])
    return not np.ptp(even_positions(spec)[:, 2])


def fill_view(spec: Spec, folder: Path) -> Spec:
    theta, region, front = spec.beam.theta_deg, spec.pattern.region, spec.geometry.front
    axis = spec.geometry.axis if isinstance(spec.geometry, Linear) else None
    if region is None:
        region = spec.geometry.region if axis or front or _is_flat(spec) else "sphere"  # type: ignore[assignment]
        if region == "azimuth" and theta not in (None, 90):
            region = "hemisphere"
    if axis == "y" and region == "elevation" and not theta and "phi_deg" not in spec.beam.model_fields_set:
        spec = with_keys(spec, "beam", phi_deg=90.0)  # the beam stays at the zenith; at phi 0 the cut has no lobes
    if front == "y" and "phi_deg" not in spec.beam.model_fields_set:
        spec = with_keys(spec, "beam", phi_deg=90.0)
    usual_theta = 90.0 if region == "azimuth" or front or axis == "z" or _faces_outward(spec) else 0.0
    spec = with_keys(spec, "beam", theta_deg=usual_theta if theta is None else theta)
    return with_keys(spec, "pattern", region=region)

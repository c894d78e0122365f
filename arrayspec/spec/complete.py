"""Reading the files that a spec names, and filling in the defaults that depend on other keys."""

from pathlib import Path
from typing import Any

import numpy as np

from arrayspec import limits
from arrayspec.errors import ArrayspecError
from arrayspec.formats.patterns import read_pattern
from arrayspec.formats.positions import read_positions
from arrayspec.formats.text import read_text
from arrayspec.spec.bounds import DEFAULT_BOUNDS, bounds, even_positions
from arrayspec.spec.fields import Problem
from arrayspec.spec.geometry import Custom
from arrayspec.spec.model import Spec, layout_of

_ELEMENT_DEFAULTS: dict[str, dict[str, Any]] = {"cosine": {"exponent": 1.0, "facing": "z"}, "dipole": {"axis": "z"}}


def _with(spec: Spec, table: str, **values: Any) -> Spec:
    return spec.model_copy(update={table: getattr(spec, table).model_copy(update=values)})


def _path(folder: Path, name: str) -> Path:
    """Specs travel between systems, so a backslash may part folders."""
    return folder / name.replace("\\", "/")


def read_geometry(spec: Spec, folder: Path) -> Spec:
    """Positions from a file become part of the spec, so that results and workers do not need the file."""
    geometry = spec.geometry
    if not isinstance(geometry, Custom) or geometry.file is None:
        return spec
    if geometry.positions is not None:
        raise Problem("geometry.file", "cannot be given together with positions")
    path = _path(folder, geometry.file)
    try:
        positions = read_positions(read_text(path, limits.SPEC_BYTES), str(path), geometry.unit, spec.frequency_hz)
    except ArrayspecError as error:
        raise Problem("geometry.file", str(error)) from None
    if len(positions) > limits.ELEMENTS or np.abs(positions).max() > 1e9:
        raise Problem("geometry.file", f"{path}: the limits are {limits.ELEMENTS:,} rows and coordinates of 1e9")
    spec._inputs = [*spec._inputs, path]
    return _with(spec, "geometry", file=None, positions=positions.tolist())


def read_element(spec: Spec, folder: Path) -> Spec:
    element = spec.element
    if element.file is None:
        spec._gains, model = [], element.model or "isotropic"
        usual = _ELEMENT_DEFAULTS.get(model, {})
        return _with(spec, "element", model=model, **{k: v for k, v in usual.items() if getattr(element, k) is None})
    boresight = element.boresight
    if not spec._gains:
        path = _path(folder, element.file)
        try:
            spec._gains, usual_boresight = read_pattern(path)
        except ArrayspecError as error:
            raise Problem("element.file", str(error)) from None
        spec._inputs, boresight = [*spec._inputs, path], boresight or usual_boresight  # type: ignore[assignment]
    return _with(spec, "element", boresight=boresight or "z", facing=element.facing or boresight or "z")


def fill_bounds(spec: Spec, folder: Path) -> Spec:
    for name, variable in spec.variables.given.items():
        if getattr(variable, "bounds", True) is None and name in DEFAULT_BOUNDS:
            spec = _with(spec, "variables", **{name: variable.model_copy(update={"bounds": DEFAULT_BOUNDS[name]})})
    return spec


def _is_flat(spec: Spec) -> bool:
    layout = layout_of(spec)
    if layout.dimensions == 3 and spec.variables.positions is not None:
        return not np.ptp(np.array(bounds(spec, "positions", layout.size, 3))[:, 2::3])
    return not np.ptp(even_positions(spec)[:, 2])


def fill_view(spec: Spec, folder: Path) -> Spec:
    theta, region = spec.beam.theta_deg, spec.pattern.region
    if region is None:
        region = spec.geometry.region if _is_flat(spec) else "sphere"  # type: ignore[assignment]
        if region == "azimuth" and theta not in (None, 90):
            region = "hemisphere"
    spec = _with(spec, "beam", theta_deg=90.0 * (region == "azimuth") if theta is None else theta)
    return _with(spec, "pattern", region=region)

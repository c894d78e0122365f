"""Reading the files that a spec names. Their content becomes part of it, so workers do not need them."""

import contextlib
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from arrayspec import limits
from arrayspec.errors import ArrayspecError
from arrayspec.formats import gain_table
from arrayspec.formats.gains import Gains
from arrayspec.formats.patterns import read_pattern
from arrayspec.formats.positions import read_positions
from arrayspec.formats.text import one_line
from arrayspec.formats.weights import Weights, read_weights
from arrayspec.formats.workbook import read_text_or_sheet
from arrayspec.spec import embedded, meaning
from arrayspec.spec.bounds import even_positions
from arrayspec.spec.columns import chosen
from arrayspec.spec.fields import Problem
from arrayspec.spec.geometry import Custom, Embedded
from arrayspec.spec.model import Reading, Spec, with_keys
from arrayspec.support.ndarrays import Floats
from arrayspec.units import frequency_text

_LARGEST = 1e9  # as for a number in the spec itself
_IN_PHASE = 0.7  # of the sum of the amplitudes: weights that add up to this much form a beam
_PHASE_DECIMALS = 7  # past these, taking the steering out of an exported phase leaves only rounding


@contextlib.contextmanager
def _reading(table: str, folder: Path, name: str) -> Iterator[Path]:
    """The file's path; errors in the block are faults of its key. Specs travel, so a backslash may part folders."""
    try:
        yield folder / name.replace("\\", "/")
    except ArrayspecError as error:
        raise Problem((table, "file"), str(error)) from None


def _note(spec: Spec, path: Path, how: str, warnings: Sequence[str]) -> None:
    reading = Reading(one_line(f"{path.name}: {how}"), [one_line(f"{path.name}: {text}") for text in warnings])
    spec._inputs, spec._readings = [*spec._inputs, path], [*spec._readings, reading]


def read_geometry(spec: Spec, folder: Path) -> Spec:
    given = spec.geometry
    if isinstance(given, Embedded):
        return embedded.read(spec, given, folder)
    spec._ports = None
    if not isinstance(given, Custom) or given.file is None:
        return spec
    if given.positions is not None:
        raise Problem("geometry.file", "cannot be given together with positions")
    with _reading("geometry", folder, given.file) as path:
        text = read_text_or_sheet(path, limits.SPEC_BYTES, given.sheet)
        found = read_positions(text, str(path), chosen(given.file_columns), given.unit, spec.frequency_hz)
    if len(found.values) > limits.ELEMENTS or np.abs(found.values).max() > _LARGEST:
        raise Problem("geometry.file", f"{path}: the limits are {limits.ELEMENTS:,} rows and coordinates of 1e9")
    warnings = list(found.warnings)
    if found.weights and spec.excitation.file is None:
        warnings.append(
            f"The weights in {', '.join(found.weights)} are not used. To read amplitude and phase from there, "
            f'set excitation.file = "{given.file}".'
        )
    _note(spec, path, found.how, warnings)
    return with_keys(spec, "geometry", positions=found.values.tolist(), **dict.fromkeys(("file", *given.reading_keys)))


def _extent(tables: list[Gains]) -> str:
    first = tables[0]
    text = f"{len(first.theta_deg)} x {len(first.phi_deg)} directions"
    if len(tables) > 1:
        return f"{text} at {len(tables)} frequencies"
    return f"{text} at {frequency_text(first.frequency_hz)}" if first.frequency_hz else text


def read_element(spec: Spec, folder: Path) -> Spec:
    given = spec.element
    if given.file is None or spec._gains:
        return spec
    angles = {"theta": given.cut_theta_deg, "phi": given.cut_phi_deg}
    cut_deg = {name: angle for name, angle in angles.items() if angle is not None}
    with _reading("element", folder, given.file) as path:
        found = read_pattern(
            path, given.sheet, gain_table.Options(chosen(given.file_columns), given.gain_unit, cut_deg)
        )
    spec._gains = found.tables
    _note(spec, path, f"{found.how}; {_extent(found.tables)}", found.warnings)
    return with_keys(spec, "element", boresight=given.boresight or found.boresight)


def _includes_steering(spec: Spec, found: Weights, phase_deg: Floats, path: Path) -> bool:
    if spec.excitation.includes_steering is not None:
        return spec.excitation.includes_steering
    if found.is_export:
        return True
    amplitude = np.ones(len(phase_deg)) if found.amplitude is None else found.amplitude
    # The field towards the beam, under either reading.
    if_added = abs(amplitude @ np.exp(1j * np.radians(phase_deg)))
    if_included = abs(amplitude @ np.exp(1j * np.radians(phase_deg - meaning.steering_deg(spec))))
    if if_added < _IN_PHASE * amplitude.sum() < if_included:
        raise Problem(
            "excitation.file",
            f"{path}: its phases already point to the beam, and steering would be added to them; "
            "set excitation.includes_steering to true, or to false if that is meant",
        )
    return False


def read_excitation(spec: Spec, folder: Path) -> Spec:
    given = spec.excitation
    if given.file is None:
        return spec
    with _reading("excitation", folder, given.file) as path:
        text = read_text_or_sheet(path, limits.SPEC_BYTES, given.sheet)
        found = read_weights(text, str(path), chosen(given.file_columns), given.amplitude_unit, given.phase_unit)
    read = {"amplitude": found.amplitude, "phase_deg": found.phase_deg}
    columns = {key: values for key, values in read.items() if values is not None}
    count, how = len(even_positions(spec)), found.how
    for key, values in columns.items():
        if getattr(given, key) is not None or (key == "amplitude" and given.taper):
            raise Problem("excitation.file", f"{path}: gives {key}, and so does the spec; see excitation.file_columns")
        if len(values) != count:
            raise Problem("excitation.file", f"{path}: has {len(values)} rows, but needs {count}: one for each element")
        if np.abs(values).max() > _LARGEST:
            raise Problem("excitation.file", f"{path}: {key} is over the limit of 1e9")
    if found.amplitude is not None and not found.amplitude.any():
        raise Problem("excitation.file", f"{path}: the amplitudes are all zero; at least one element must radiate")
    if found.phase_deg is not None and _includes_steering(spec, found, found.phase_deg, path):
        if spec.variables.of_geometry:
            raise Problem("excitation.file", f"{path}: its phases include steering, which needs fixed positions")
        added = (found.phase_deg - meaning.steering_deg(spec) + 180) % 360 - 180
        columns["phase_deg"], how = added.round(_PHASE_DECIMALS) + 0.0, f"{how}, steering included"
    elif found.phase_deg is not None:
        how += ", on top of steering"
    _note(spec, path, how, found.warnings)
    lists = {key: values.tolist() for key, values in columns.items()}
    return with_keys(spec, "excitation", **lists, **dict.fromkeys(("file", *given.reading_keys)))

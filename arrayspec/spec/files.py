"""Reading the files that a spec names. Their content becomes part of it, so workers do not need them."""

import contextlib
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
from pydantic import TypeAdapter, ValidationError

from arrayspec import limits
from arrayspec.errors import ArrayspecError
from arrayspec.formats import gain_table, states
from arrayspec.formats.gains import Gains
from arrayspec.formats.patterns import read_pattern
from arrayspec.formats.positions import read_positions
from arrayspec.formats.text import one_line
from arrayspec.formats.weights import WeightTable, read_weights
from arrayspec.formats.workbook import read_text_or_sheet
from arrayspec.spec import embedded, feed, meaning
from arrayspec.spec.bounds import even_positions
from arrayspec.spec.columns import chosen
from arrayspec.spec.fields import Problem, StateRows
from arrayspec.spec.geometry import Custom, Embedded
from arrayspec.spec.model import FileRead, Spec, wave_speed, wavelength_of, with_keys
from arrayspec.support.ndarrays import Complexes, Floats
from arrayspec.units import frequency_text

_LARGEST = 1e9  # as for a number in the spec itself
_IN_PHASE = 0.7  # of the sum of the amplitudes: weights that add up to this much form a beam
_PHASE_DECIMALS = 7  # past these, taking the steering out of an exported phase leaves only rounding


@contextlib.contextmanager
def _reading(key: str, folder: Path, name: str) -> Iterator[Path]:
    """The file's path; errors in the block are faults of its key. Specs travel, so a backslash may part folders."""
    try:
        yield folder / name.replace("\\", "/")
    except ArrayspecError as error:
        raise Problem(key, str(error)) from None


def _note(spec: Spec, path: Path, how: str, warnings: Sequence[str]) -> None:
    reading = FileRead(one_line(f"{path.name}: {how}"), [one_line(f"{path.name}: {text}") for text in warnings])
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
    with _reading("geometry.file", folder, given.file) as path:
        text = read_text_or_sheet(path, limits.SPEC_BYTES, given.sheet)
        found = read_positions(
            text, str(path), chosen(given.file_columns), given.unit, spec.frequency_hz, wave_speed(spec)
        )
    if len(found.values) > limits.ELEMENTS or np.abs(found.values).max() > _LARGEST:
        raise Problem("geometry.file", f"{path}: the limits are {limits.ELEMENTS:,} rows and coordinates of 1e9")
    warnings = list(found.warnings)
    if found.weights and spec.excitation.file is None:
        warnings.append(
            f"The weights in {', '.join(found.weights)} are not used. To read amplitude and phase from there, "
            f'set excitation.file = "{given.file}".'
        )
    _note(spec, path, found.how, warnings)
    spec._position_columns = {(path, given.sheet): found.columns}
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
    is_upright = getattr(getattr(spec, "geometry", None), "axis", None) == "z"  # a geometry with faults is not there
    options = gain_table.TableOptions(chosen(given.file_columns), given.gain_unit, cut_deg, both_sides=not is_upright)
    with _reading("element.file", folder, given.file) as path:
        found = read_pattern(path, given.sheet, options)
    spec._gains = found.tables
    _note(spec, path, f"{found.how}; {_extent(found.tables)}", found.warnings)
    return with_keys(spec, "element", boresight=given.boresight or found.boresight)


def _includes_steering(spec: Spec, found: WeightTable, phase_deg: Floats, path: Path) -> bool:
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


def _feed_factors(spec: Spec) -> Complexes | None:
    found = feed.illumination(spec, spec.frequency_hz)
    return None if found is None else found.factors(even_positions(spec)[None] / wavelength_of(spec))[0]


def read_excitation(spec: Spec, folder: Path) -> Spec:
    given = spec.excitation
    if given.file is None:
        return spec
    with _reading("excitation.file", folder, given.file) as path:
        text = read_text_or_sheet(path, limits.SPEC_BYTES, given.sheet)
        columns_named, taken = chosen(given.file_columns), spec._position_columns.get((path, given.sheet), [])
        found = read_weights(text, str(path), columns_named, given.amplitude_unit, given.phase_unit, taken)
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
    if found.is_export and (factors := _feed_factors(spec)) is not None:  # it lists what is radiated
        if "amplitude" in columns:
            columns["amplitude"] = columns["amplitude"] / np.where(factors == 0, 1.0, np.abs(factors))
        if found.phase_deg is not None:
            columns["phase_deg"] = found.phase_deg - np.degrees(np.angle(factors))
        how += ", with the feed taken out"
    if found.phase_deg is not None and _includes_steering(spec, found, found.phase_deg, path):
        if spec.variables.of_geometry:
            raise Problem("excitation.file", f"{path}: its phases include steering, which needs fixed positions")
        added = (columns["phase_deg"] - meaning.steering_deg(spec) + 180) % 360 - 180
        columns["phase_deg"], how = added.round(_PHASE_DECIMALS) + 0.0, f"{how}, steering included"
    elif found.phase_deg is not None:
        how += ", on top of steering"
    lists = {key: values.tolist() for key, values in columns.items()}
    if found.strongest_w and given.element_power_w is None:
        if not 1 / _LARGEST <= found.strongest_w <= _LARGEST:
            raise Problem("excitation.file", f"{path}: the highest power is not between 1e-9 and 1e9 W")
        lists["element_power_w"], how = found.strongest_w, f"{how}; element_power_w is {found.strongest_w:.4g}"
    _note(spec, path, how, found.warnings)
    return with_keys(spec, "excitation", **lists, **dict.fromkeys(("file", *given.reading_keys)))


def _by_frequency(spec: Spec, found: WeightTable, path: Path) -> dict[str, list[float] | list[list[float]]]:
    """A feed's columns as its keys. Within each frequency, the rows stay in their order."""
    read = {"amplitude": found.amplitude, "phase_deg": found.phase_deg}
    columns = {key: values for key, values in read.items() if values is not None}
    hertz = np.zeros(len(next(iter(columns.values())))) if found.frequency_hz is None else found.frequency_hz
    known, counts = np.unique(hertz, return_counts=True)
    for each, count in zip(known, counts, strict=True):
        at = "" if found.frequency_hz is None else f" at {frequency_text(each)}"
        if wanted := feed.lengths_wanted(spec, count) or f"{counts[0]} at the lowest frequency" * int(
            count != counts[0]
        ):
            raise Problem("feed.file", f"{path}: has {count} rows{at}, but {wanted}")
    if max(np.abs(values).max() for values in columns.values()) > _LARGEST:
        raise Problem("feed.file", f"{path}: a value is over the limit of 1e9")
    if len(known) == 1:
        return {key: values.tolist() for key, values in columns.items()}
    if not 1 <= known[0] <= known[-1] <= 1e16:
        raise Problem("feed.file", f"{path}: the frequencies must be from 1 to 1e16 Hz")
    order = np.argsort(hertz, kind="stable").reshape(len(known), -1)
    return {"frequencies_hz": known.tolist()} | {key: values[order].tolist() for key, values in columns.items()}


def read_feed(spec: Spec, folder: Path) -> Spec:
    given = spec.feed
    if given is not None and given.source is not None and given.exponent is None:
        spec = with_keys(spec, "feed", exponent=1.0)
    if given is None or given.file is None:
        return spec
    with _reading("feed.file", folder, given.file) as path:
        text = read_text_or_sheet(path, limits.SPEC_BYTES, given.sheet)
        columns, taken = chosen(given.file_columns), spec._position_columns.get((path, given.sheet), [])
        found = read_weights(text, str(path), columns, given.amplitude_unit, given.phase_unit, taken, "feed")
    values = _by_frequency(spec, found, path)
    for key in values:
        if getattr(given, key) is not None:
            raise Problem("feed.file", f"{path}: gives {key}, and so does the spec; see feed.file_columns")
    _note(spec, path, found.how, found.warnings)
    return with_keys(spec, "feed", **values, **dict.fromkeys(("file", *given.reading_keys)))


def _state_rows(spec: Spec, key: str, folder: Path, name: str) -> list[list[float]]:
    with _reading(key, folder, name) as path:
        found = states.read_states(read_text_or_sheet(path, limits.SPEC_BYTES, None), str(path))
    try:
        TypeAdapter(StateRows).validate_python(found.rows)
    except ValidationError as error:
        raise Problem(key, f"{path}: {error.errors()[0]['msg'].removeprefix('Value error, ')}") from None
    _note(spec, path, found.how, found.warnings)
    return found.rows


def read_states(spec: Spec, folder: Path) -> Spec:
    if isinstance(name := spec.excitation.phase_states, str):
        spec = with_keys(spec, "excitation", phase_states=_state_rows(spec, "excitation.phase_states", folder, name))
    if (phase := spec.variables.phase_deg) and isinstance(phase.states, str):
        rows = _state_rows(spec, "variables.phase_deg.states", folder, phase.states)
        spec = with_keys(spec, "variables", phase_deg=phase.model_copy(update={"states": rows}))
    return spec

"""From a source to a complete, checked spec, or to one error that lists every problem."""

import functools
import os
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Annotated, Any, NamedTuple

from pydantic import ConfigDict, TypeAdapter, ValidationError

from arrayspec.errors import ArrayspecError, near_miss
from arrayspec.formats.gains import Gains
from arrayspec.formats.port_set import PortSet
from arrayspec.spec import checks, complete, element_checks, files, impossible, messages, size, term_checks
from arrayspec.spec.fields import Problem
from arrayspec.spec.model import FORMAT, Spec, as_data
from arrayspec.spec.source import Source, from_data, from_file


class Step(NamedTuple):
    """One stage of validation: it fills in part of the spec, or checks it.

    A step whose needs have faults is skipped, so that one fault gives one message.
    """

    needs: str  # tables of the spec, and what earlier steps vouch for
    vouches: str = ""
    fill: Callable[[Spec, Path], Spec] | None = None  # returns a fuller spec, or raises a Problem
    check: Callable[[Spec], Iterator[Problem]] | None = None


_STEPS = (
    Step("frequency_hz geometry", "units", check=checks.units),
    Step("frequency_hz geometry", "positions", fill=files.read_geometry),
    Step("element geometry", fill=complete.fill_facing),
    Step("element", "element_file", fill=files.read_element),
    Step("element_file", "gains", fill=complete.fill_element),
    Step("variables", "bounds", fill=complete.fill_bounds),
    Step("positions bounds", "layout", check=checks.layout),
    Step("layout units subarrays", "ties", check=checks.variables),
    Step("ties optimizer", check=checks.population),
    Step("ties excitation", "listed_weights", check=checks.excitation),
    Step("frequency_hz operating", "conditions", check=checks.operating),
    Step("ties beam pattern", "region", fill=complete.fill_view),
    Step("region listed_weights", "weights", fill=files.read_excitation),
    Step("region conditions", "views", check=checks.beams),
    Step("views", check=size.electrical_size),
    Step("views cost constraint", "terms", check=term_checks.terms),
    Step("terms gains", check=element_checks.element),
    Step("variables cost constraint", check=checks.purpose),
)
_WORTH_SOLVING = Step("terms weights", check=impossible.limits)


def refuse_newer(data: Mapping[str, Any], label: str) -> None:
    version = data.get("format")
    if isinstance(version, int) and FORMAT < version < 10**9:
        raise ArrayspecError(
            f"{label}: has format {version}, but this arrayspec reads up to {FORMAT}; upgrade arrayspec"
        )


@functools.cache
def _adapter(table: str) -> TypeAdapter[Any]:
    field = Spec.model_fields[table]
    kind: Any = Annotated[field.annotation, *field.metadata] if field.metadata else field.annotation
    is_model = any(model is field.annotation for model in messages.sections_in(field.annotation))
    return TypeAdapter(kind, config=None if is_model else ConfigDict(strict=True, allow_inf_nan=False))


def validate(
    source: Source, gains: list[Gains] | None = None, solved: bool = False, ports: PortSet | None = None
) -> Spec:
    """`gains` and `ports` stand in for the content of `element.file` and of an embedded set.

    A spec that was `solved` opens even if it is hopeless.
    """
    refuse_newer(source.data, source.label)
    unknown = [key for key in source.data if key not in Spec.model_fields]
    problems = [messages.unknown_key((key,), source.data) for key in unknown]
    # A table that is absent may be the one whose name is misspelt.
    sound = Spec.model_fields.keys() - {near_miss(key, Spec.model_fields) for key in unknown}
    tables = {}
    for key in Spec.model_fields.keys() & source.data.keys():
        try:
            tables[key] = _adapter(key).validate_python(source.data[key])
        except ValidationError as error:
            problems += messages.problems(error, key, source.data)
            sound.discard(key)
    if "geometry" not in source.data and "geometry" in sound:
        problems.append(Problem("geometry", "is missing; every spec needs a [geometry] table"))
        sound.discard("geometry")
    spec = Spec.model_construct(**tables)
    spec._gains, spec._ports, spec._inputs = gains or [], ports, [source.path] if source.path else []
    for step in _STEPS if solved else (*_STEPS, _WORTH_SOLVING):
        if sound >= set(step.needs.split()):
            spec, found = _take(step, spec, source.path.parent if source.path else Path())
            problems += found
            if not found:
                sound.add(step.vouches)
    if problems:
        raise ArrayspecError("\n".join(dict.fromkeys(text for _, text in sorted(map(source.describe, problems)))))
    return spec


def _take(step: Step, spec: Spec, folder: Path) -> tuple[Spec, list[Problem]]:
    try:
        filled = step.fill(spec, folder) if step.fill else spec
        return filled, list(step.check(filled)) if step.check else []
    except Problem as problem:
        return spec, [problem]


def revalidate(spec: Spec, changes: Mapping[str, Any] | None = None) -> Spec:
    """A spec that was built or changed in Python, checked as one from a file is."""
    checked = validate(from_data(as_data(spec), spec.name).setting(changes or {}), spec._gains, ports=spec._ports)
    checked._inputs = [*spec._inputs, *checked._inputs]
    checked._readings = [*spec._readings, *checked._readings]
    return checked


def require_fixed(spec: Spec) -> Spec:
    if spec.variables.given:
        place = spec._inputs[0] if spec._inputs else spec.name
        raise ArrayspecError(f"{place}: has [variables], but evaluate measures a fixed design; use solve")
    return spec


def load_spec(source: str | os.PathLike[str] | Mapping[str, Any], overrides: Mapping[str, Any] | None = None) -> Spec:
    """Read a TOML file, or take its content as a mapping. `overrides` maps keys such as "optimizer.seed" to values.

    Raises ArrayspecError with one line for each problem.
    """
    found = from_data(source) if isinstance(source, Mapping) else from_file(Path(source))
    return validate(found.setting(overrides or {}))

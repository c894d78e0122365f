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
from arrayspec.spec import (
    bases,
    board,
    checks,
    complete,
    element_checks,
    feed,
    files,
    impossible,
    messages,
    modes,
    names,
    size,
    start,
    term_checks,
)
from arrayspec.spec.fields import Problem
from arrayspec.spec.model import Spec, as_data, has_variables
from arrayspec.spec.source import SpecSource, from_data, from_file, from_mapping, refuse_newer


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
    Step("excitation variables", "states", fill=files.read_states),
    Step("ties feed", "feed_file", fill=files.read_feed),
    Step("feed_file operating", "factors", check=feed.check),
    Step("frequency_hz operating", "band", check=checks.operating),
    Step("ties beam pattern", "region", fill=complete.fill_view),
    Step("region band", "conditions", check=checks.conditions),
    Step("conditions listed_weights factors", "weights", fill=files.read_excitation),
    Step("weights", check=checks.radiates),
    Step("cost constraint", check=names.check),
    Step("errors units subarrays modes", check=checks.errors),
)
_OF_BEAM = (  # the top level's, or else each mode's
    Step("region conditions", "views", check=checks.beams),
    Step("views", check=size.electrical_size),
    Step("views cost constraint", "terms", check=term_checks.terms),
    Step("terms gains", check=element_checks.element),
)
_PURPOSE = Step("variables cost constraint modes", check=checks.purpose)
_CODEBOOK = Step("views weights", check=modes.check_codebook)
_WORTH_SOLVING = Step("terms weights states", check=impossible.limits)
_BOARD = Step("terms weights", check=board.check)
_MODE_KEYS = Step("modes weights states gains cost constraint", "mode_keys", check=modes.check_keys)
_START = Step("start_file cost constraint", check=start.check)
_BETWEEN_MODES = Step("views", "terms", check=modes.check)


@functools.cache
def _adapter(table: str) -> TypeAdapter[Any]:
    field = Spec.model_fields[table]
    kind: Any = Annotated[field.annotation, *field.metadata] if field.metadata else field.annotation
    is_model = any(model is field.annotation for model in messages.sections_in(field.annotation))
    return TypeAdapter(kind, config=None if is_model else ConfigDict(strict=True, allow_inf_nan=False))


class Contents(NamedTuple):
    """What stands in for the files of the elements: `element.file`, also of each mode, and an embedded set."""

    gains: list[Gains] | None = None
    ports: PortSet | None = None
    mode_gains: Mapping[str, list[Gains]] = {}

    @classmethod
    def of(cls, spec: Spec) -> "Contents":
        return cls(spec._gains, spec._ports, {name: own._gains for name, own in spec._modes.items()})


class _Validation:
    """Of one spec: the user's, or a mode's own."""

    def __init__(self, data: dict[str, Any], folder: Path, contents: Contents) -> None:
        self.folder = folder
        unknown = [key for key in data if key not in Spec.model_fields]
        self.problems = [messages.unknown_key((key,), data) for key in unknown]
        # A table that is absent may be the one whose name is misspelt.
        meant = {near_miss(key, [*Spec.model_fields, bases.EXTENDS]) for key in unknown}
        self.sound = (
            data.keys() & Spec.model_fields.keys() if bases.EXTENDS in meant else {*Spec.model_fields}
        ) - meant
        tables = {}
        for key in Spec.model_fields.keys() & data.keys():
            try:
                tables[key] = _adapter(key).validate_python(data[key])
            except ValidationError as error:
                self.problems += messages.problems(error, key, data)
                self.sound.discard(key)
        if "geometry" not in data and "geometry" in self.sound:
            self.problems.append(Problem("geometry", "is missing; every spec needs a [geometry] table"))
            self.sound.discard("geometry")
        self.spec = Spec.model_construct(**tables)
        self.spec._gains, self.spec._ports = contents.gains or [], contents.ports

    def take(self, *steps: Step) -> None:
        for step in steps:
            if self.sound >= set(step.needs.split()):
                self.spec, found = _take(step, self.spec, self.folder)
                self.problems += found
                if not found:
                    self.sound.add(step.vouches)

    def take_modes(self, contents: Contents, solved: bool) -> None:
        """Products come last, since they depend on their factors."""
        spec, top, faults = self.spec, as_data(self.spec), len(self.problems)
        spec._modes = {}
        for name, mode in sorted(spec.modes.items(), key=lambda item: bool(item[1].product)):
            if not set(mode.product or ()) <= spec._modes.keys():
                continue
            gains = contents.mode_gains.get(name) if "file" in (mode.element or {}) else spec._gains
            own = _Validation(modes.data_of(spec, top, name), self.folder, Contents(gains, spec._ports))
            own.take(
                *_STEPS, *_OF_BEAM, _CODEBOOK, *[_WORTH_SOLVING._replace(check=impossible.of_pattern)] * (not solved)
            )
            self.problems += (modes.placed(spec, name, problem) for problem in own.problems)
            if not own.problems:
                spec._modes[name] = own.spec
                spec._inputs = [*spec._inputs, *own.spec._inputs]
                spec._readings = [*spec._readings, *own.spec._readings]
        if len(self.problems) == faults:
            self.spec = spec.model_copy(update={"modes": {n: modes.with_files_read(spec, n) for n in spec.modes}})
            self.spec._modes = {name: spec._modes[name] for name in spec.modes}
            self.sound.add("views")


def validate(source: SpecSource, contents: Contents | None = None, solved: bool = False) -> Spec:
    """A spec that was `solved` opens even if it is hopeless."""
    refuse_newer(source.data, source.label)
    contents = contents or Contents()
    found = _Validation(source.data, source.path.parent if source.path else Path(), contents)
    found.spec._inputs = [file.path for file in source.files]
    found.take(*_STEPS, _PURPOSE)
    if source.data.get("modes"):
        found.take(_MODE_KEYS)
        if "mode_keys" in found.sound:
            found.take_modes(contents, solved)
        found.take(_BETWEEN_MODES)
    else:
        found.take(*_OF_BEAM)
    found.take(_CODEBOOK, *[_BOARD, _WORTH_SOLVING] * (not solved))
    read_start = functools.partial(
        start.read, validate=lambda own: validate(own, Contents(ports=found.spec._ports), True)
    )
    found.take(Step("ties optimizer modes start", "start_file", fill=read_start), _START)
    if found.problems:
        described = sorted(map(source.describe, modes.joined(found.problems)))
        raise ArrayspecError("\n".join(dict.fromkeys(text for _, text in described)))
    return found.spec


def _take(step: Step, spec: Spec, folder: Path) -> tuple[Spec, list[Problem]]:
    try:
        filled = step.fill(spec, folder) if step.fill else spec
        return filled, list(step.check(filled)) if step.check else []
    except Problem as problem:
        return spec, [problem]


def revalidate(spec: Spec, changes: Mapping[str, Any] | None = None) -> Spec:
    """A spec that was built or changed in Python, checked as one from a file is."""
    source = from_data(as_data(spec), spec.name).setting(changes or {})
    same_element = not any("element" in key for key in source.changed)  # else its file is read again
    checked = validate(source, Contents.of(spec) if same_element else Contents(ports=spec._ports))
    checked._inputs = [*spec._inputs, *checked._inputs]
    checked._readings = [*spec._readings, *checked._readings]
    return checked


def require_fixed(spec: Spec) -> Spec:
    if has_variables(spec):
        place = spec._inputs[0] if spec._inputs else spec.name
        raise ArrayspecError(f"{place}: has [variables], but evaluate measures a fixed design; use solve")
    return spec


def source_of(source: str | os.PathLike[str] | Mapping[str, Any]) -> SpecSource:
    return from_mapping(source) if isinstance(source, Mapping) else from_file(Path(source))


def load_spec(source: str | os.PathLike[str] | Mapping[str, Any], overrides: Mapping[str, Any] | None = None) -> Spec:
    """Read a TOML file, or take its content as a mapping. `overrides` maps keys such as "optimizer.seed" to values.

    Raises ArrayspecError with one line for each problem.
    """
    return validate(source_of(source).setting(overrides or {}))

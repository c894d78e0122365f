"""`[modes]` and `per`: each mode as a spec of its own, the checks between modes, and a codebook's beams.

A mode's own spec has the top level's layout and feed, the tables that it inherits with its overrides, and its own
weights. Its terms come first, and then those of the top level that hold for every mode. So every check, and every
function that says what a spec means, serves modes as they are.
"""

import math
import re
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np

from arrayspec import limits
from arrayspec.errors import choices
from arrayspec.metrics.catalogue import METRICS
from arrayspec.pattern.view import View
from arrayspec.spec import elements, feed, meaning
from arrayspec.spec.bounds import even_positions
from arrayspec.spec.fields import Key, Problem, Problems
from arrayspec.spec.model import Spec
from arrayspec.spec.names import TERM_LISTS
from arrayspec.spec.sections import Beamforming, Mode, TermKeys
from arrayspec.support.ndarrays import Bools
from arrayspec.units import frequency_text

INHERITED = ("beam", "pattern", "operating", "element")
WEIGHTS = ("amplitude", "phase_deg", "on")
_OF_ARRAY = ("name", "frequency_hz", "wave_speed_m_s", "geometry")
BEAM_KINDS, _ELEMENT_KINDS = ("coverage", "difference"), ("model", "file")
_MOST_NAMED = 4  # modes, in one message
_SAME_DEG, _SAME_FREQUENCY = 1e-5, 1e-9


def holds_for_each(term: TermKeys) -> bool:
    """Whether a term of the top level is taken in every mode, and not once of the elements that any mode uses."""
    return not METRICS[term.metric].kind.of_layout


def _inherited(table: str, top: dict[str, Any], own: dict[str, Any]) -> dict[str, Any]:
    """Key by key. Another kind of beam or element leaves the keys of the former kind behind."""
    if table == "beam" and own.keys() & BEAM_KINDS:
        top = {key: value for key, value in top.items() if key not in BEAM_KINDS}
    if table == "element" and any(own.get(key, top.get(key)) != top.get(key) for key in _ELEMENT_KINDS):
        looks = "file" in own or own.get("model") in ("cosine", "3gpp")
        top = {key: value for key, value in top.items() if key == "facing" and looks}
    return top | own


def _shared_hardware(spec: Spec, mode: Mode) -> dict[str, Any]:
    """The keys of `[excitation]` that stand for the top level's shifters and amplifiers, unless a mode has its own."""
    phase, own = mode.variables.phase_deg, mode.excitation
    keys: dict[str, Any] = (
        {} if own.element_power_w or own.file else {"element_power_w": spec.excitation.element_power_w}
    )
    if not (own.phase_bits or own.phase_states or (phase and (phase.bits or phase.states))):
        bits = meaning.bits(spec, "phase_deg") if spec.variables.phase_deg else spec.excitation.phase_bits
        keys |= {"phase_bits": bits, "phase_states": meaning.state_rows(spec)}
    return {key: value for key, value in keys.items() if value is not None}


def data_of(spec: Spec, top: dict[str, Any], name: str) -> dict[str, Any]:
    """A mode's own spec, from the top level's data. A product of a sum and a difference beam is a difference beam."""
    mode, own = spec.modes[name], top["modes"][name]
    data = {key: top[key] for key in _OF_ARRAY if key in top}
    data |= {table: _inherited(table, top[table], own.get(table, {})) for table in INHERITED}
    data["excitation"] = _shared_hardware(spec, mode) | own.get("excitation", {})
    data["variables"] = {key: top["variables"][key] for key in spec.variables.of_geometry} | own.get("variables", {})
    data |= {"subarrays": own["subarrays"]} if mode.subarrays else {}
    data |= {"feed": top["feed"] | feed.by_element(spec)} if spec.feed else {}
    for table in TERM_LISTS:
        shared = (term for term, keys in zip(top[table], getattr(spec, table), strict=True) if holds_for_each(keys))
        data[table] = [*own.get(table, []), *({k: v for k, v in term.items() if k != "name"} for term in shared)]
    axes = [axis for factor in mode.product or () if (axis := spec._modes[factor].beam.difference)]
    if len(axes) == 1 and not data["beam"].keys() & BEAM_KINDS:
        data["beam"]["difference"] = axes[0]
    return data


class InModes(Problem):
    """A fault at a key of the top level, which shows in some modes."""

    def __init__(self, key: Key, fault: str, names: list[str]) -> None:
        more = f" and {len(names) - _MOST_NAMED} more" * (len(names) > _MOST_NAMED)
        listed = ", ".join(f"'{name}'" for name in names[:_MOST_NAMED])
        super().__init__(key, f"in the mode{'s' * (len(names) > 1)} {listed}{more}: {fault}")
        self.fault, self.names = fault, names


def joined(problems: Iterable[Problem]) -> Problems:
    """One for each fault that several modes share."""
    shared: dict[tuple[Key, str], list[str]] = {}
    for problem in problems:
        if isinstance(problem, InModes):
            shared.setdefault((problem.key, problem.fault), []).extend(problem.names)
        else:
            yield problem
    yield from (InModes(*fault, names) for fault, names in shared.items())


def placed(spec: Spec, name: str, problem: Problem) -> Problem:
    """A fault of a mode's own spec, at the key that the user wrote."""
    mode, (table, *rest) = spec.modes[name], problem.key
    if table in TERM_LISTS and rest and int(rest[0]) >= len(own := getattr(mode, str(table))):
        shared = [k for k, term in enumerate(getattr(spec, str(table))) if holds_for_each(term)]
        return InModes((table, shared[int(rest[0]) - len(own)], *rest[1:]), str(problem), [name])
    if table in INHERITED:
        is_own = bool(rest) and rest[0] in (getattr(mode, str(table)) or {})
    else:
        is_own = table in Mode.model_fields and not (table == "variables" and rest and rest[0] not in WEIGHTS)
    return problem.under("modes", name) if is_own else InModes(problem.key, str(problem), [name])


def with_files_read(spec: Spec, name: str) -> Mode:
    """The mode with the content of the files that its own spec has read, so that nothing needs them again."""
    mode, own = spec.modes[name], spec._modes[name]
    excitation = own.excitation.model_copy(update=dict.fromkeys(_shared_hardware(spec, mode)))
    variables = own.variables.model_copy(update=dict.fromkeys(own.variables.of_geometry))
    return mode.model_copy(update={"excitation": excitation, "variables": variables})


def name_fault(name: str) -> str | None:
    if re.fullmatch(r"[\w-]{1,60}", name) and not name.isdigit():
        return None
    return "must be named with letters, digits, '_' and '-', up to 60, and not with a number alone"


def _product(spec: Spec, name: str, factors: list[str]) -> Problems:
    mode = spec.modes[name]
    for k, factor in enumerate(factors):
        if factor not in spec.modes:
            others = [other for other, each in spec.modes.items() if not each.product]
            yield Problem(("product", k), f"there is no mode '{factor}'; {choices(factor, others)}")
        elif spec.modes[factor].product:
            yield Problem(("product", k), f"'{factor}' is a product itself; the factors must be modes with weights")
    given = {"elements": mode.elements, "subarrays": mode.subarrays, "element": mode.element}
    given |= {key: getattr(mode, key).model_dump(exclude_none=True) for key in ("excitation", "variables")}
    for key in filter(given.get, given):
        yield Problem(key, "does not apply to a product, which has terms and no weights; give it to a factor")


def _own_keys(spec: Spec, name: str) -> Problems:
    mode, count = spec.modes[name], len(even_positions(spec))
    if fault := name_fault(name):
        yield Problem((), fault)
    for key in mode.variables.given.keys() - WEIGHTS:
        yield Problem(("variables", key), f"belongs to the layout, which all modes share; make it [variables.{key}]")
    for k, number in enumerate(mode.elements or ()):
        if not 1 <= number <= count:
            yield Problem(("elements", k), f"there is no element {number}; they are numbered from 1 to {count}")
        elif number in (mode.elements or ())[:k]:
            yield Problem(("elements", k), f"element {number} is listed twice")
    if mode.product:
        yield from _product(spec, name, mode.product)


def check_keys(spec: Spec) -> Problems:
    """What must hold before the modes' own specs can be made."""
    if len(spec.modes) > limits.MODES:
        yield Problem("modes", f"has {len(spec.modes)} modes; the limit is {limits.MODES}. For a codebook, use per")
        return
    for name in spec.modes:
        yield from (problem.under("modes", name) for problem in _own_keys(spec, name))


def used(spec: Spec, name: str) -> Bools:
    """Which elements a mode may use."""
    numbers = np.arange(len(even_positions(spec))) + 1
    return np.isin(numbers, (spec.modes[name].elements if name else None) or numbers)


def radiating(spec: Spec, name: str) -> Bools:
    """Those, and with coupled dipoles all others too, since currents are induced in them."""
    return used(spec, name) | bool(spec._modes[name].element.coupling)


def _conditions(own: Spec) -> tuple[list[Any], ...]:
    hertz = meaning.frequencies(own)
    steering = [own.operating.steering] * (len(hertz) > 1)
    return [(view.beam.round(9) + 0.0).tolist() for view in meaning.views(own)], hertz, steering


def _factors(spec: Spec, name: str, names: list[str]) -> Problems:
    key, factors = ("modes", name, "product"), [spec._modes[factor] for factor in names]
    one, other, own = map(_conditions, [*factors, spec._modes[name]])
    for k, what in enumerate(("beam directions", "frequencies", "kinds of steering")):
        if one[k] != other[k]:
            yield Problem(key, f"'{names[0]}' and '{names[1]}' have different {what}, so they cannot be multiplied")
            break
        if own[k] != one[k]:
            yield Problem(key, f"its factors have other {what} than it has; give it the same beam and operating")
            break
    kinds = {(each.element.model, each.element.facing) for each in factors if each.element.model != "isotropic"}
    if len(kinds) > 1 and any(model == "3gpp" for model, _ in kinds):
        yield Problem(key, "multiplies the 3gpp element by another, which no table holds exactly; use it in both modes")
    for factor, each in zip(names, factors, strict=True):
        if each._ports is not None or not elements.mounting(each).is_shared:
            yield Problem(key, f"needs elements that are alike and face one way, and those of '{factor}' do not")
        elif each.element.coupling and spec.variables.of_geometry:
            yield Problem(key, f"needs fixed positions, since the dipoles of '{factor}' are coupled")
    for table in TERM_LISTS:
        for k, term in enumerate(getattr(spec._modes[name], table)):
            if term.polarization:
                cure = "a product has no polarisation; give its factors one in their pattern"
                yield placed(spec, name, Problem((table, k, "polarization"), cure))
    places = even_positions(spec)
    first, second = (places[radiating(spec, factor)] for factor in names)
    if (
        (count := len(first) * len(second)) > limits.ELEMENTS
        and count <= limits.PAIRS
        and not spec.variables.of_geometry
    ):
        count = len(np.unique((first[:, None] + second).reshape(-1, 3).round(9), axis=0))
    if count > limits.ELEMENTS:
        yield Problem(key, f"makes {count:,} virtual elements; the limit is {limits.ELEMENTS:,}")


def _has_both_halves(spec: Spec, name: str) -> bool:
    signs = meaning.beam(spec._modes[name]).added_phase(even_positions(spec))
    return bool(np.ptp(np.asarray(signs)[used(spec, name)]))


def check(spec: Spec) -> Problems:
    """Between the modes, once each has its own spec."""
    shared = meaning.fixed_amplitude(spec) if not spec.variables.amplitude else 1.0
    for name, mode in spec.modes.items():
        own = spec._modes[name]
        amplitude = 1.0 if own.variables.amplitude else meaning.fixed_amplitude(own)
        if mode.product:
            yield from _factors(spec, name, mode.product)
        elif not (used(spec, name) * shared * amplitude * feed.lit(spec)).any():
            yield Problem(("modes", name), "has no element that radiates, with the top level's weights and feed")
        elif own.beam.difference and not spec.variables.of_geometry and not _has_both_halves(spec, name):
            fault = "all lie on one side of the whole array's middle, at which a difference beam changes sign"
            yield Problem(("modes", name, "elements"), fault)
    count = sum(len(beams_of(own)) for own in spec._modes.values())
    if count > limits.CONDITIONS:
        yield Problem("modes", f"make {count:,} conditions together; the limit is {limits.CONDITIONS}")


class BeamKey(NamedTuple):
    """What has values of its own in a codebook: a scan angle, at one frequency or at all."""

    theta_deg: float
    phi_deg: float
    frequency_hz: float | None = None

    def serves(self, view: View, hertz: float | None) -> bool:
        is_tuned = self.frequency_hz is None or math.isclose(self.frequency_hz, hertz or 0.0, rel_tol=_SAME_FREQUENCY)
        return is_tuned and abs(self.theta_deg - view.theta_deg) + abs(self.phi_deg - view.phi_deg) < _SAME_DEG

    def __str__(self) -> str:
        at = f" at {frequency_text(self.frequency_hz)}" if self.frequency_hz else ""
        return f"theta {self.theta_deg:.10g}, phi {self.phi_deg:.10g}{at}"

    @classmethod
    def of(cls, entry: Beamforming) -> "BeamKey":
        return cls(entry.theta_deg, entry.phi_deg, entry.frequency_hz)


def beams_of(spec: Spec) -> list[tuple[View, float | None]]:
    """The conditions of a spec, or of all its modes."""
    specs = spec._modes.values() if spec.modes else [spec]
    return [(view, hertz) for own in specs for view in meaning.views(own) for hertz in meaning.frequencies(own)]


def _entries(spec: Spec, beams: list[tuple[View, float | None]]) -> Iterator[tuple[Key, str]]:
    count, first = len(even_positions(spec)), dict[tuple[BeamKey, str], int]()
    for k, entry in enumerate(spec.excitation.codebook or ()):
        if not any(BeamKey.of(entry).serves(*beam) for beam in beams):
            yield (k,), f"is for {BeamKey.of(entry)}, and no condition has that beam"
        for key in (key for key in ("amplitude", "phase_deg") if getattr(entry, key)):
            if len(values := getattr(entry, key)) != count:
                yield (k, key), f"has {len(values)} values, but needs {count}: one for each element"
            elif (other := first.setdefault((BeamKey.of(entry), key), k)) != k:
                yield (k, key), f"is given for this beam by codebook.{other} too"


def _codebook(spec: Spec, beams: list[tuple[View, float | None]]) -> Iterator[tuple[Key, str]]:
    entries, faults = spec.excitation.codebook or [], list(_entries(spec, beams))
    yield from faults
    if faults or not entries:
        return
    shared = feed.lit(spec) * meaning.fixed_amplitude(spec)
    for view, hertz in beams:
        serving = [k for k, entry in enumerate(entries) if BeamKey.of(entry).serves(view, hertz)]
        if not serving:
            yield (), f"has no entry for the beam at {BeamKey(view.theta_deg, view.phi_deg, hertz)}"
            return
        sizes = math.prod((np.array(entries[k].amplitude or 1.0) for k in serving), start=shared)
        if not (spec.variables.amplitude or np.any(sizes)):
            yield (serving[-1], "amplitude"), "leaves none of the elements that [excitation] and [feed] switch on"


def check_codebook(spec: Spec) -> Problems:
    for key, fault in _codebook(spec, beams_of(spec)):
        yield Problem(("excitation", "codebook", *key), fault)
    for name, variable in spec.variables.given.items():
        if getattr(variable, "per", None) and spec.variables.sizes:
            yield Problem(("variables", name, "per"), "needs subarrays of fixed sizes")

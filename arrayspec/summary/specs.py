"""What `check` says of a spec's modes and codebooks."""

from collections.abc import Iterator

from arrayspec.spec import meaning, modes
from arrayspec.spec.model import Spec

_MOST_MODES = 12


def _count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'s' * (number != 1)}"


def _free(spec: Spec) -> list[str]:
    given = spec.variables.given
    pers = {name: getattr(given[name], "per", None) for name in modes.WEIGHTS if name in given}
    return [f"{name} per {per}" if per else name for name, per in pers.items()]


def _mode(spec: Spec, name: str) -> str:
    own, factors = spec._modes[name], spec.modes[name].product
    parts = [f"{meaning.beam(own).kind} beam", _count(len(modes.beams_of(own)), "condition")]
    parts.append(" times ".join(factors) if factors else _count(int(modes.used(spec, name).sum()), "element"))
    return f"mode {name}: {', '.join(parts)}" + f"; its own {' and '.join(_free(own))}" * bool(_free(own))


def modes_in_brief(spec: Spec) -> Iterator[str]:
    yield from (_mode(spec, name) for name in list(spec.modes)[:_MOST_MODES])
    if len(spec.modes) > _MOST_MODES:
        yield f"and {_count(len(spec.modes) - _MOST_MODES, 'more mode')}"
    if spec.excitation.codebook or any(" per " in text for text in _free(spec)):
        yield f"a codebook for {_count(len(modes.beams_of(spec)), 'condition')}"

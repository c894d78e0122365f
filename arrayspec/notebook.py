"""The commands `plot`, `tolerance`, `export`, `sweep` and `report` as Python functions, which write no files."""

import numbers
import os
import threading
import warnings
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any

from arrayspec import driver, limits
from arrayspec.errors import ArrayspecError, choices
from arrayspec.findings import export as exports
from arrayspec.result import Result
from arrayspec.spec.errors import LARGEST
from arrayspec.spec.load import revalidate, source_of, validate
from arrayspec.spec.model import Spec
from arrayspec.spec.source import as_plain
from arrayspec.studies import files
from arrayspec.studies import sweep as sweeps
from arrayspec.studies import tolerance as tolerances
from arrayspec.studies.runs import Finished

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def _check_result(result: object) -> None:
    if not isinstance(result, Result):
        kind = type(result).__name__
        raise ArrayspecError(f"result must be a Result, from solve, evaluate or load_result; not a {kind}")


def _number(name: str, value: Any, low: float, high: float, whole: bool = False) -> Any:
    kind = numbers.Integral if whole else numbers.Real
    if isinstance(value, bool) or not isinstance(value, kind) or not low <= float(value) <= high:
        raise ArrayspecError(f"{name} must be a {'whole ' * whole}number from {low:g} to {high:g}, not {value!r}")
    return int(value) if isinstance(value, numbers.Integral) and whole else float(value)


def _threads(threads: int | None) -> int | None:
    return None if threads is None else _number("threads", threads, 1, 2**31, True)


def plot(result: Result) -> dict[str, "Figure"]:
    """The result's matplotlib figures, by the names of the files that `solve` writes: "pattern", "layout" and so on."""
    from arrayspec.plots import design, shown, still

    _check_result(result)
    with driver.computing(None):
        charts = design.charts(shown.Shown(result))
    return {name: still.figure(chart) for name, chart in charts.items()}


def tolerance(
    result: Result,
    *,
    amplitude_db: float | None = None,
    phase_deg: float | None = None,
    position: float | None = None,
    failure_rate: float | None = None,
    subarray_amplitude_db: float | None = None,
    subarray_phase_deg: float | None = None,
    trials: int = 1000,
    seed: int = 0,
    threads: int | None = None,
) -> dict[str, Any]:
    """Build the design many times with random errors, and return what tolerance.json would hold.

    The errors are rms, and `position` is in the spec's unit. By default the spec's, or else 0.5 dB and 5 degrees.
    """
    _check_result(result)
    sizes = amplitude_db, phase_deg, position, failure_rate, subarray_amplitude_db, subarray_phase_deg
    given = zip(LARGEST, sizes, strict=True)
    errors = {name: _number(name, value, 0, LARGEST[name]) for name, value in given if value is not None}
    trials, seed = _number("trials", trials, 1, limits.TRIALS, True), _number("seed", seed, 0, 2**63, True)
    with driver.computing(_threads(threads)):
        chosen = tolerances.chosen(result, errors)
        return tolerances.study(result, chosen, trials, seed, threading.Event(), lambda done, total: None)


def export(result: Result, format: str = "csv", *, frequency_hz: float | None = None, mode: str | None = None) -> str:
    """The text of a file for another program: "csv", "codes", "nec", "nec-ports", "hfss" or "cst".

    What the format leaves out comes as warnings. `frequency_hz` is for a design that has no frequency of its own.
    Without a `mode`, "csv" and "codes" have all modes.
    """
    _check_result(result)
    form = str(format).lower()
    if form not in exports.FORMATS:
        raise ArrayspecError(f"unknown format '{format}'; {choices(form, exports.FORMATS)}")
    hertz = None if frequency_hz is None else _number("frequency_hz", frequency_hz, 1, 1e16)
    text, notes = exports.export(result, form, hertz, mode)
    for note in notes:
        warnings.warn(note, stacklevel=2)
    return text


def _varied(vary: Any) -> dict[str, list[Any]]:
    varied = {}
    for key, values in vary.items() if isinstance(vary, Mapping) else ():
        is_several = isinstance(values, Iterable) and not isinstance(values, str | Mapping)
        varied[str(key).strip().lower()] = as_plain(list(values), str(key)) if is_several else []
    if not varied or len(varied) < len(vary) or not all(varied.values()):
        raise ArrayspecError('vary must map keys to lists of values, as in {"constraint.0.max": [30, 40, 50]}')
    return varied


def sweep(
    spec: Spec | str | os.PathLike[str] | Mapping[str, Any],
    vary: Mapping[str, Iterable[Any]],
    *,
    paired: bool = False,
    against: str | None = None,
    threads: int | None = None,
) -> dict[str, Any]:
    """Solve a spec at several values of its keys, one point after another, and return what sweep.json would hold.

    Each run's "result" is the Result itself. `spec` is a Spec, or what `load_spec` takes.
    """
    if not isinstance(spec, Spec | str | os.PathLike | Mapping):
        raise ArrayspecError(f"spec must be a Spec, a path or a mapping; not a {type(spec).__name__}")
    source, against = spec if isinstance(spec, Spec) else source_of(spec), against and str(against).lower()

    def spec_at(values: dict[str, Any]) -> Spec:
        return revalidate(source, values) if isinstance(source, Spec) else validate(source.setting(values))

    points = sweeps.points(spec_at, _varied(vary), paired, against)
    done = [(values, Finished("", driver.run(point, _threads(threads)))) for values, point in points]
    study = sweeps.summarise(done, against)
    return study | {"runs": [run | {"result": own.result} for run, (_, own) in zip(study["runs"], done, strict=True)]}


def report(result: Result | Mapping[str, Any]) -> str:
    """The text of the HTML report of a Result, or of what `sweep` or `tolerance` returns."""
    from arrayspec.plots import reports

    if isinstance(result, Result):
        with driver.computing(None):
            return reports.of_result(result)
    data = dict(result) if isinstance(result, Mapping) else {}
    if isinstance(runs := data.get("runs"), list):  # the page shows no run's own result, so a name will do for it
        data["runs"] = [run | {"result": "runs/unsaved.json"} if isinstance(run, dict) else run for run in runs]
    if (study := files.as_study(data, "result")) is None:
        raise ArrayspecError(
            f"result must be a Result, or what sweep or tolerance returns; not this {type(result).__name__}"
        )
    return reports.of_study(*study)

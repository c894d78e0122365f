"""The commands `plot`, `tolerance` and `export` as Python functions, which write no files."""

import numbers
import threading
import warnings
from typing import TYPE_CHECKING, Any

from arrayspec import driver, limits
from arrayspec.errors import ArrayspecError, choices
from arrayspec.report import export as exports
from arrayspec.result import Result
from arrayspec.studies import tolerance as tolerances

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_LARGEST_ERRORS = {"amplitude_db": 20, "phase_deg": 180, "position": 1e9, "failure_rate": 1}


def _check_result(result: object) -> None:
    if not isinstance(result, Result):
        kind = type(result).__name__
        raise ArrayspecError(f"result must be a Result, from solve, evaluate or load_result; not a {kind}")


def _number(name: str, value: Any, low: float, high: float, whole: bool = False) -> Any:
    kind = numbers.Integral if whole else numbers.Real
    if isinstance(value, bool) or not isinstance(value, kind) or not low <= float(value) <= high:
        raise ArrayspecError(f"{name} must be a {'whole ' * whole}number from {low:g} to {high:g}, not {value!r}")
    return int(value) if isinstance(value, numbers.Integral) and whole else float(value)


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
    trials: int = 1000,
    seed: int = 0,
    threads: int | None = None,
) -> dict[str, Any]:
    """Build the design many times with random errors, and return what tolerance.json would hold.

    The errors are rms, and `position` is in the spec's unit. With none given they are 0.5 dB and 5 degrees.
    """
    _check_result(result)
    given = zip(tolerances.Errors._fields, (amplitude_db, phase_deg, position, failure_rate), strict=True)
    errors = {name: _number(name, value, 0, _LARGEST_ERRORS[name]) for name, value in given if value is not None}
    trials, seed = _number("trials", trials, 1, limits.TRIALS, True), _number("seed", seed, 0, 2**63, True)
    with driver.computing(None if threads is None else _number("threads", threads, 1, 2**31, True)):
        chosen = tolerances.Errors(**errors) if errors else tolerances.USUAL
        return tolerances.study(result, chosen, trials, seed, threading.Event(), lambda done, total: None)


def export(result: Result, format: str = "csv", *, frequency_hz: float | None = None) -> str:
    """The text of a file for another program: "csv", "nec", "nec-ports", "hfss" or "cst".

    What the format leaves out comes as warnings. `frequency_hz` is for a design that has no frequency of its own.
    """
    _check_result(result)
    form = str(format).lower()
    if form not in exports.WRITERS:
        raise ArrayspecError(f"unknown format '{format}'; {choices(form, exports.WRITERS)}")
    hertz = None if frequency_hz is None else _number("frequency_hz", frequency_hz, 1, 1e16)
    text, notes = exports.export(result, form, hertz)
    for note in notes:
        warnings.warn(note, stacklevel=2)
    return text

"""`solve` and `evaluate`: from specs to folders of results."""

import itertools
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, NamedTuple

import typer

from arrayspec.cli import options, terminal
from arrayspec.cli.failures import ConstraintNotMet
from arrayspec.cli.options import Json, Out, PlotFormats, Plots, Settings, SpecPath, SpecPaths, Threads
from arrayspec.errors import ArrayspecError

if TYPE_CHECKING:
    from arrayspec.result import Result
    from arrayspec.spec.model import Spec

_FIGURES = ("pattern", "polar", "layout", "uv", "conditions", "scan", "beams", "missed", "missed_uv", "reflection")
_MOST_IN_PROGRESS = 3  # metrics


class _How(NamedTuple):
    threads: int | None
    forms: list[str]  # of the plots
    json: bool  # then the summary goes to standard error


def figures(modes: Iterable[str]) -> list[str]:
    """The names of all that a result may have."""
    return [*_FIGURES, "convergence", *(f"{mode}.{name}" for mode in modes for name in _FIGURES)]


def draw(result: "Result", folder: Path, forms: list[str], threads: int | None) -> list[str]:
    from arrayspec import driver, output
    from arrayspec.plots import design, shown, still

    with driver.computing(threads):
        return output.write(folder, still.files(design.charts(shown.Shown(result)), forms))


def _outdated_by(result: "Result", folder: Path) -> list[str]:
    """The files that other commands and earlier runs make of a design, unless the folder has this very design."""
    from arrayspec import output
    from arrayspec.result import RESULT_FILE

    if output.holds(folder / RESULT_FILE, {key: getattr(result, key) for key in ("spec", "design", "metrics")}):
        return []
    plots = output.plot_names([*figures(output.earlier_modes(folder)), "tolerance"])
    return [output.REPORT_FILE, "tolerance.json", "tolerance.html", *plots]


def _run(spec: "Spec", folder: Path, inputs: list[Path], how: _How) -> tuple["Result", bool]:
    """The result, once it is written and shown, and whether the run was interrupted."""
    from arrayspec import output

    output.prepare(folder, [*output.result_names(spec), *output.plot_names(figures(spec.modes), how.forms)], inputs)
    with terminal.interruptible() as stop, terminal.Display(stop) as display:
        from arrayspec import driver
        from arrayspec.spec.model import as_data
        from arrayspec.summary import numbers, results, terms

        keys = terms.terms_of(as_data(spec))

        def report(progress: driver.Progress) -> None:
            best = "  ".join(
                f"{terms.metric_label(name, None, keys)} {numbers.figure(name, value, keys)}"
                for name, value in list(progress.metrics.items())[:_MOST_IN_PROGRESS]
            )
            if best and not progress.feasible:
                best += "  (not yet feasible)"
            display.show(progress.share, best, progress.seconds)

        result = driver.run(spec, how.threads, stop, report)
        outdated = _outdated_by(result, folder)
        names = output.write_result(result, folder)
        try:
            if how.forms and not stop.is_set():
                display.show(1, "drawing")
                names += draw(result, folder, how.forms, how.threads)
        finally:
            stale = output.set_aside(folder, [name for name in outdated if name not in names], inputs)
    shown = terminal.console(stderr=how.json)
    terminal.show_summary(shown, results.summary(result))
    terminal.show_files(shown, folder, names, stale)
    return result, stop.is_set()


def _run_one(spec: "Spec", out: Path | None, how: _How) -> None:
    from arrayspec import output

    result, interrupted = _run(spec, out or output.default_folder(spec.name), spec._inputs, how)
    if how.json:
        print(result.to_json(), end="")
    if interrupted:
        raise typer.Exit(terminal.INTERRUPTED)
    if result.status == "infeasible":
        raise ConstraintNotMet


def solve(
    spec: SpecPath,
    start: Annotated[
        Path | None, typer.Option(metavar="RESULT", help="A result or a design.toml to begin at.", readable=False)
    ] = None,
    out: Out = None,
    settings: Settings = None,
    threads: Threads = None,
    plots: Plots = True,
    plot_format: PlotFormats = None,
    json: Json = False,
) -> None:
    """Search for the best design that a spec allows."""
    from arrayspec.spec.load import validate

    source = options.source(spec, settings)
    if start:
        source = source.setting({"optimizer.start": str(start.absolute())})
    _run_one(validate(source), out, _How(threads, options.plot_forms(plots, plot_format), json))


def _fixed(path: Path, settings: list[str] | None) -> "Spec":
    from arrayspec.spec.load import require_fixed, validate

    return require_fixed(validate(options.source(path, settings)))


def _own_folders(names: list[str], parent: Path | None) -> list[Path]:
    """Specs of one name get a number. Some file systems do not tell cases apart."""
    from arrayspec import output

    folders: dict[str, Path] = {}
    for name in names:
        first = output.default_folder(name, parent)
        numbered = (first.with_name(f"{first.name}-{number}") for number in itertools.count(2))
        folder = next(each for each in itertools.chain([first], numbered) if each.name.lower() not in folders)
        folders[folder.name.lower()] = folder
    return list(folders.values())


def _run_each(paths: list[Path], settings: list[str] | None, out: Path | None, how: _How) -> list["Result | None"]:
    """None for a spec that is bad, which does not keep the others from being measured."""
    specs: dict[int, Spec] = {}
    for k, path in enumerate(paths):
        try:
            specs[k] = _fixed(path, settings)
        except ArrayspecError as error:
            terminal.complain(error)
    inputs = [*paths, *(path for spec in specs.values() for path in spec._inputs)]
    results: dict[int, Result] = {}
    for (k, spec), folder in zip(specs.items(), _own_folders([s.name for s in specs.values()], out), strict=True):
        try:
            results[k], interrupted = _run(spec, folder, inputs, how)
        except ArrayspecError as error:
            terminal.complain(error)
            continue
        if interrupted:
            raise typer.Exit(terminal.INTERRUPTED)
        terminal.console(stderr=how.json).print()
    return [results.get(k) for k in range(len(paths))]


def evaluate(
    specs: SpecPaths,
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Output folder, by default results/<name>; of several, their parent."),
    ] = None,
    settings: Settings = None,
    threads: Threads = None,
    plots: Plots = True,
    plot_format: PlotFormats = None,
    json: Json = False,
) -> None:
    """Measure fixed designs. Exits with 1 if any misses a constraint."""
    how = _How(threads, options.plot_forms(plots, plot_format), json)
    if len(specs) == 1:
        _run_one(_fixed(specs[0], settings), out, how)
        return
    from arrayspec.formats.json_text import json_text
    from arrayspec.summary.results import verdicts

    results = _run_each(specs, settings, out, how)
    terminal.show_summary(terminal.console(stderr=json), [verdicts(list(map(str, specs)), results)])
    if json:
        print(json_text([result and result.model_dump() for result in results]), end="")
    if not all(results):
        raise typer.Exit(terminal.USAGE)
    if any(result and result.status == "infeasible" for result in results):
        raise ConstraintNotMet

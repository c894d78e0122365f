"""Commands on one spec or one result."""

from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from arrayspec.cli import options, terminal
from arrayspec.cli.failures import ConstraintNotMet
from arrayspec.cli.options import Json, Out, OutBeside, PlotFormats, Plots, ResultPath, Settings, SpecPath, Threads
from arrayspec.errors import ArrayspecError

if TYPE_CHECKING:
    from arrayspec.result import Result
    from arrayspec.spec.model import Spec

FIGURES = ("pattern", "polar", "layout", "convergence", "uv", "conditions", "missed", "reflection")


class ExportFormat(StrEnum):
    csv = "csv"
    nec = "nec"
    nec_ports = "nec-ports"
    hfss = "hfss"
    cst = "cst"


def _draw(result: "Result", folder: Path, forms: list[str], threads: int | None) -> list[str]:
    from arrayspec import driver, output
    from arrayspec.plots import design, shown, still

    with driver.computing(threads):
        return output.write(folder, still.files(design.charts(shown.Shown(result)), forms))


def _run(spec: "Spec", out: Path | None, threads: int | None, forms: list[str], json: bool) -> None:
    from arrayspec import output

    folder = out or output.default_folder(spec.name)
    figures = [f"{name}.{form}" for name in FIGURES for form in forms]
    output.prepare(folder, [*output.result_names(bool(spec._gains)), *figures], spec._inputs)
    with terminal.interruptible() as stop, terminal.Display(stop) as display:
        from arrayspec import driver
        from arrayspec.summary import blocks, results

        def report(progress: driver.Progress) -> None:
            best = "  ".join(
                f"{name} {blocks.figure(name, value)}" for name, value in list(progress.metrics.items())[:3]
            )
            if best and not progress.feasible:
                best += "  (not yet feasible)"
            display.show(progress.share, best, progress.seconds)

        result = driver.run(spec, threads, stop, report)
        names = output.write_result(result, folder)
        if forms and not stop.is_set():
            display.show(1, "drawing")
            names += _draw(result, folder, forms, threads)
    shown = terminal.console(stderr=json)
    terminal.show_summary(shown, results.summary(result))
    terminal.show_files(shown, folder, names)
    if json:
        print(result.to_json(), end="")
    if stop.is_set():
        raise typer.Exit(terminal.INTERRUPTED)
    if result.status == "infeasible":
        raise ConstraintNotMet


def solve(
    spec: SpecPath,
    out: Out = None,
    settings: Settings = None,
    threads: Threads = None,
    plots: Plots = True,
    plot_format: PlotFormats = None,
    json: Json = False,
) -> None:
    """Search for the best design that a spec allows."""
    from arrayspec.spec.load import validate

    _run(validate(options.source(spec, settings)), out, threads, options.plot_forms(plots, plot_format), json)


def evaluate(
    spec: SpecPath,
    out: Out = None,
    settings: Settings = None,
    threads: Threads = None,
    plots: Plots = True,
    plot_format: PlotFormats = None,
    json: Json = False,
) -> None:
    """Measure a fixed design. Exits with 1 if it misses a constraint."""
    from arrayspec.spec.load import require_fixed, validate

    checked = require_fixed(validate(options.source(spec, settings)))
    _run(checked, out, threads, options.plot_forms(plots, plot_format), json)


def check(
    specs: Annotated[list[Path], typer.Argument(metavar="SPEC...", help="TOML specs.", readable=False)],
    settings: Settings = None,
) -> None:
    """Validate specs without running them."""
    from arrayspec.spec.load import validate

    faulty = False
    for path in specs:
        try:
            checked = validate(options.source(path, settings))
            terminal.say(terminal.console(), f"{path}: ok")
            terminal.show_readings(terminal.console(), checked._readings)
        except ArrayspecError as error:
            terminal.complain(error)
            faulty = True
    raise typer.Exit(terminal.USAGE * faulty)


def plot(result: ResultPath, out: OutBeside = None, plot_format: PlotFormats = None) -> None:
    """Draw a result's figures again."""
    from arrayspec import output
    from arrayspec.result import load_result, result_file

    loaded, file, forms = load_result(result), result_file(result), options.plot_forms(True, plot_format)
    folder = out or file.parent
    output.prepare(folder, [f"{name}.{form}" for name in FIGURES for form in forms], [file])
    with terminal.Display():
        names = _draw(loaded, folder, forms, None)
    terminal.show_files(terminal.console(), folder, names)


def export(
    result: ResultPath,
    form: Annotated[ExportFormat, typer.Option("--format", case_sensitive=False, help="The program to write for.")],
    out: Annotated[Path | None, typer.Option(metavar="FILE", help="By default, standard output.")] = None,
    frequency_hz: Annotated[
        float | None,
        typer.Option(min=1, max=1e16, metavar="HZ", callback=options.finite, help="For a design in wavelengths."),
    ] = None,
) -> None:
    """Write a result's elements as CSV, or for NEC-2, HFSS or CST; or those of every point of a sweep as CSV."""
    from arrayspec import output
    from arrayspec.report.export import export as convert
    from arrayspec.result import ELEMENT_FILE, load_result
    from arrayspec.studies import codebook, files

    file = files.file_in(result)
    study, inputs = files.load_study(file), [file, file.with_name(ELEMENT_FILE)]
    if study is None:
        text, notes = convert(load_result(file), form, frequency_hz)
    elif study.kind == "sweep" and form == ExportFormat.csv:
        text, notes = codebook.codebook(study.content, file.parent, frequency_hz)
        inputs += codebook.run_files(study.content, file.parent)
    elif study.kind == "sweep":
        raise ArrayspecError(f"{file}: a sweep is exported as csv only; for {form}, export one of its files in runs/")
    else:
        raise ArrayspecError(f"{file}: is a {study.kind} study, which holds no design; export a result or a sweep")
    for note in notes:
        terminal.say(terminal.console(stderr=True), f"note: {note}", "yellow")
    if out is None:
        print(text, end="")
        return
    if out.suffix.lower() == ".toml":
        raise ArrayspecError(f"{out}: is named like a spec; give the export another suffix")
    output.prepare(out.parent, [out.name], inputs)
    output.write(out.parent, {out.name: text})
    terminal.say(terminal.console(), f"Wrote {out}")


def report(
    result: Annotated[
        Path,
        typer.Argument(metavar="RESULT", help="The JSON file of a result or a study, or its folder.", readable=False),
    ],
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="By default report.html, or sweep.html and so on, beside it.")
    ] = None,
) -> None:
    """Write one HTML file, with figures to zoom and turn, that needs no network."""
    from arrayspec import output
    from arrayspec.result import RESULT_FILE, load_result
    from arrayspec.studies import files

    file = files.file_in(result)
    loaded = files.load_study(file) or load_result(file)
    out = out or file.with_name("report.html" if file.name == RESULT_FILE else f"{file.stem}.html")
    output.prepare(out.parent, [out.name], [file])
    if out.suffix.lower() not in (".html", ".htm") and out.exists():
        raise ArrayspecError(f"{out}: exists, and is not named like a report; choose another --out")
    with terminal.Display():
        from arrayspec import driver
        from arrayspec.plots import reports

        with driver.computing(None):
            text = reports.of_study(*loaded) if isinstance(loaded, files.Study) else reports.of_result(loaded)
    output.write(out.parent, {out.name: text})
    terminal.say(terminal.console(), f"Wrote {out}")

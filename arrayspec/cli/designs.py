"""Commands that read a spec or a result, and search nothing."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from arrayspec.cli import options, terminal
from arrayspec.cli.options import OutBeside, PlotFormats, ResultPath, Settings, SpecPaths
from arrayspec.cli.solving import draw, figures
from arrayspec.errors import ArrayspecError


class ExportFormat(StrEnum):
    csv = "csv"
    nec = "nec"
    nec_ports = "nec-ports"
    hfss = "hfss"
    cst = "cst"
    codes = "codes"


def check(
    specs: SpecPaths,
    settings: Settings = None,
) -> None:
    """Validate specs without running them."""
    from arrayspec.spec.load import validate
    from arrayspec.summary.specs import modes_in_brief

    faulty = False
    for path in specs:
        try:
            checked = validate(options.source(path, settings))
            terminal.say(terminal.console(), f"{path}: ok")
            terminal.show_readings(terminal.console(), checked._readings)
            for line in modes_in_brief(checked):
                terminal.say(terminal.console(), line)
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
    output.prepare(folder, output.plot_names(figures(loaded.modes), forms), [file])
    with terminal.Display():
        names = draw(loaded, folder, forms, None)
    terminal.show_files(terminal.console(), folder, names)


def export(
    result: ResultPath,
    form: Annotated[ExportFormat, typer.Option("--format", case_sensitive=False, help="The program to write for.")],
    out: Annotated[Path | None, typer.Option(metavar="FILE", help="By default, standard output.")] = None,
    frequency_hz: Annotated[
        float | None,
        typer.Option(min=1, max=1e16, metavar="HZ", callback=options.finite, help="For a design in wavelengths."),
    ] = None,
    mode: Annotated[
        str | None, typer.Option(metavar="NAME", help="One of the design's modes. By default csv and codes have all.")
    ] = None,
) -> None:
    """Write a result's elements as CSV, as a beam table of codes, or for NEC-2, HFSS or CST; or a sweep's as CSV."""
    from arrayspec import output
    from arrayspec.findings.export import export as convert
    from arrayspec.result import element_file, load_result
    from arrayspec.studies import codebook, files

    file = files.file_in(result)
    study, inputs = files.load_study(file), [file]
    if study is None:
        loaded = load_result(file)
        text, notes = convert(loaded, form, frequency_hz, mode)
        inputs += [file.parent / element_file(name) for name in ("", *loaded.modes)]
    elif study.kind == "sweep" and form == ExportFormat.csv:
        text, notes = codebook.codebook(study.content, file.parent, frequency_hz, mode)
        inputs += codebook.run_files(study.content, file.parent)
    elif study.kind == "sweep":
        raise ArrayspecError(f"{file}: a sweep is exported as csv only; for {form}, export one of its files in runs/")
    else:
        raise ArrayspecError(f"{file}: is a {study.kind} study, which holds no design; export a result or a sweep")
    terminal.show_notes([*files.passed_over(result), *notes])
    if out is None:
        print(text, end="")
        return
    if out.suffix.lower() == ".toml":
        raise ArrayspecError(f"{out}: is named like a spec; give the export another suffix")
    output.prepare(out.parent, [out.name], inputs)
    output.write(out.parent, {out.name: text})
    terminal.say(terminal.console(), f"Wrote {out}")


def diff(
    a: Annotated[Path, typer.Argument(metavar="A", help="A result.json, or its folder.", readable=False)],
    b: Annotated[Path, typer.Argument(metavar="B", help="Another.", readable=False)],
    json: Annotated[
        bool, typer.Option("--json", help="Print JSON on standard output, and nothing else there.")
    ] = False,
) -> None:
    """Show what changed from one result to another: in the spec, the figures and the elements."""
    from arrayspec.formats.json_text import json_text
    from arrayspec.result import load_result
    from arrayspec.studies.diff import difference
    from arrayspec.summary.differences import summary

    found = difference(load_result(a), load_result(b))
    terminal.show_summary(terminal.console(stderr=json), summary(found))
    if json:
        print(json_text(found), end="")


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
    out = out or file.with_name(output.REPORT_FILE if file.name == RESULT_FILE else f"{file.stem}.html")
    output.prepare(out.parent, [out.name], [file])
    if out.suffix.lower() not in (".html", ".htm") and out.exists():
        raise ArrayspecError(f"{out}: exists, and is not named like a report; choose another --out")
    terminal.show_notes(files.passed_over(result))
    with terminal.Display():
        from arrayspec import driver
        from arrayspec.plots import reports

        with driver.computing(None):
            text = reports.of_study(*loaded) if isinstance(loaded, files.Study) else reports.of_result(loaded)
    output.write(out.parent, {out.name: text})
    terminal.say(terminal.console(), f"Wrote {out}")
